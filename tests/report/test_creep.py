"""Tests at several temperatures: the table, the equation, the plots and the report."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import creep_tests

import bayeslife as bl
from bayeslife import cli
from bayeslife.study.definition import parsed

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")

LINE = bl.StressLife("lognormal", "power", temperature_law="larson_miller")


def saved(folder):
    data = creep_tests(stop=30_000)
    columns = {"hours": data.life, "MPa": data.stress, "celsius": data.conditions["temperature"]}
    pd.DataFrame(columns | {"failed": data.failed * 1}).to_csv(folder / "creep.csv", index=False)
    return {"life": "hours", "stress": "MPa", "temperature": "celsius", "failed": "failed"}


def test_a_table_over_conditions_equals_the_single_questions():
    fit = LINE.mle(creep_tests(maker=True))
    table = fit.design_table([1e3, 1e4], temperature=np.array([550, 600]), maker=["b", "a"])
    assert list(table)[:4] == ["temperature", "maker", "life", "p"]
    assert len(table.drop_duplicates(["temperature", "maker", "life"])) == 8
    for row in table.itertuples():
        alone = fit.design_load(row.life, temperature=row.temperature, maker=row.maker)
        assert row.value == alone.value
    assert fit.design_table(1e3, temperature=["550 C"], maker="a")["temperature"].tolist() == [550]
    with pytest.raises(bl.DataError):
        fit.design_table(1e3, temperature=[], maker="a")


def test_the_isotherms_are_labelled_and_mark_the_loads_to_sign():
    fit = LINE.mle(creep_tests(stop=30_000))
    ax = bl.plots.isotherms(fit, "1e4 h", temperature=[550, "575 C"], ax=Figure().subplots())
    assert {f"{t} °C" for t in (500, 550, 575, 650)} <= {text.get_text() for text in ax.texts}
    marks = [y for line in ax.lines if line.get_marker() == "D" for y in line.get_ydata()]
    assert sorted(marks) == [fit.design_load(1e4, temperature=t).to_sign for t in (575, 550)]


def test_measured_temperatures_are_grouped_and_every_specimen_is_drawn():
    data = creep_tests()
    heat = data.conditions["temperature"] + np.linspace(-2, 2, 36)
    data = bl.LifeData(data.life, data.stress, unit="h", temperature=heat)
    for plot, shown in (
        (bl.plots.isotherms, LINE.mle(data)),
        (bl.plots.master_curve, bl.codes.master_curve(data, 1e4, temperature=550)),
    ):
        ax = plot(shown, ax=Figure().subplots())
        groups = [line for line in ax.lines if line.get_label().startswith("about")]
        assert [len(line.get_xdata()) for line in groups] == [12, 12, 12]


def test_a_study_states_its_table_its_laws_and_its_master_curves(tmp_path):
    content = {
        "method": "mle",
        "data": {"file": "creep.csv", **saved(tmp_path)},
        "models": [{"law": "power", "temperature_law": ["arrhenius", "manson_haferd"]}],
        "questions": [{"life": "1e4 h", "temperature": 550}],
        "design_table": {"lives": [1e3, 1e4], "p": [0.05, 0.1], "temperature": [520, "550 C", 600]},
        "codes": [{"method": "master_curve", "parameter": "orr_sherby_dorn", "temperature": 600}],
    }
    results = parsed(content, "creep", tmp_path).run()
    assert (len(results.table), len(results.design.table)) == (2, 12)
    load = results.fit.design_load(1e4, 0.1, temperature=600).to_sign
    assert float(results.design.cells().iloc[3, -1].strip("* ")) == pytest.approx(load, rel=0.005)
    alone = bl.codes.master_curve(
        results.fit.data, 1e4, temperature=600, parameter="orr_sherby_dorn"
    )
    assert results.classical[0].result.value == alone.value
    assert results.classical[0].ours == results.fit.design_load(1e4, temperature=600).to_sign


@pytest.mark.long
def test_repeated_flags_give_one_table_and_the_plots_of_creep(tmp_path):
    flags = [word for key, value in saved(tmp_path).items() for word in (f"--{key}", value)]
    flags += [
        "--design-life",
        "1.2e4 h",
        "--design-temperature",
        "550",
        "--design-temperature",
        "575",
    ]
    flags += ["--model", "stress_life:law=power,family=lognormal,temperature_law=larson_miller"]
    flags += ["--out", str(tmp_path / "out")]
    cli.app(["fit", str(tmp_path / "creep.csv"), *flags], standalone_mode=False)
    found = json.loads((tmp_path / "out" / "answers.json").read_text())
    table = pd.read_csv(tmp_path / "out" / "design_table.csv").set_index(["life", "temperature"])
    signed = [answer["to_sign"] for answer in found["answers"]]
    assert table["to_sign"][1.2e4].to_dict() == pytest.approx(
        dict(zip((550, 575), signed, strict=True))
    )
    assert found["codes"][0]["method"] == "master_curve"
    assert found["codes"][0]["ours"] == signed[0]
    assert {"isotherms.png", "master_curve.png"} <= {p.name for p in (tmp_path / "out").iterdir()}
