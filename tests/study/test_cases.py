"""The command on inputs that are easy to misread, and in places that are hard to write to."""

import copy
import json
import math
import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from support import FIXTURES, ROOT

import bayeslife as bl
from bayeslife import cli
from bayeslife.files import OutputFolder
from bayeslife.limits import MOST
from bayeslife.plots.axes import literal
from bayeslife.plots.fonts import fonts_for
from bayeslife.study.definition import parsed, read_study

COLUMNS = "--life hours --stress stress --failed status --design-life '1 yr' --mle"
KELVIN = "--life life --stress stress --failed status --temperature 6 --design-life '1 yr' --mle"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    shutil.copytree(FIXTURES / "cases", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["bayeslife", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output

    return run


def answer(output):
    return json.loads(output.out)["answers"][0]["value"]


def test_a_program_of_1200_months_is_a_century(command):
    assert answer(command("run prog_months.toml --json", 3)) == pytest.approx(1.0)


def test_what_a_reader_notes_reaches_the_terminal_and_the_report(command, tmp_path):
    output = command("fit summary_rows.csv --strength strength --mle --out a")
    files = (tmp_path / "a" / name for name in ("report.html", "answers.json"))
    for text in (output.out, *(file.read_text(encoding="utf-8") for file in files)):
        assert "summarise other rows" in text


def test_a_switch_in_quotation_marks_is_refused(command):
    assert "zhurkov as true or false" in command("run zhurkov_text.toml", 2).err


@pytest.mark.parametrize(
    ("switch", "lines"),
    [
        ("batches", 'batches = "false"'),
        (
            "repeating",
            '[[programs]]\nname="p"\nsignal="base.csv"\nload="stress"\nrepeating="false"',
        ),
    ],
)
def test_no_switch_takes_the_word_false_for_true(command, tmp_path, switch, lines):
    (tmp_path / "s.toml").write_text(f'models = [{{}}]\n[data]\ndataset = "aramid_ropes"\n{lines}')
    assert f"{switch} as true or false" in command("run s.toml", 2).err


def test_an_empty_cell_can_be_named_as_the_mark_of_a_runout(command, tmp_path):
    (tmp_path / "x.csv").write_text("hours,broke\n10,x\n14,x\n35,x\n50,\n50,\n")
    output = command("fit x.csv --life hours --failed broke --runout-value '' --mle --json")
    assert json.loads(output.out)["data"]["runouts"] == 2


def test_a_covariate_of_real_tests_gives_the_regression_line(command):
    path = ROOT / "bayeslife" / "data" / "tables" / "wire_frequency.csv"
    shutil.copy(path, "wires.csv")
    flags = "--covariate frequency_hz --design-covariate Frequency_Hz=10 --p 0.5 --mle --json"
    output = command(f"fit wires.csv {flags} --model stress_life:family=lognormal")
    wires = pd.read_csv(path)
    line = np.polyfit(wires["frequency_hz"], np.log(wires["kilocycles"]), 1)
    assert answer(output) == pytest.approx(np.exp(np.polyval(line, 10)), rel=1e-5)


def test_a_model_with_no_term_for_temperature_is_not_told_to_test_at_two(command):
    models = json.loads(command("run mle_mixed.toml --json", 3).out)["models"]
    assert "two or more" not in str(models)


def test_a_classical_answer_can_be_pickled(ropes):
    load = bl.StressLife().mle(ropes).design_load("100 yr")
    again = pickle.loads(pickle.dumps(load))
    assert (repr(again), again.bound(0.99)) == (repr(load), load.bound(0.99))
    with pytest.raises(bl.DataError, match="save the fit"):
        again.bound(0.83)
    assert copy.deepcopy(load).bound(0.83) == load.bound(0.83)


def test_a_comparison_with_no_seed_resumes(ropes, tmp_path, monkeypatch):
    def compared():
        return bl.compare([bl.StressLife()], ropes, resume=tmp_path, draws=200, chains=2)

    first = compared()
    monkeypatch.delattr(bl.Posterior, "sampled")
    assert compared().table.equals(first.table)


def test_a_design_temperature_may_be_on_any_scale(command, tmp_path):
    text = (tmp_path / "kelvin.csv").read_text().replace("Temperature", "T [K]")
    (tmp_path / "k.csv").write_text(text)
    runs = [
        command(f"fit k.csv {KELVIN} --json --design-temperature '{written}'")
        for written in ("20 C", "68 F", "293.15 K")
    ]
    assert len({answer(run) for run in runs}) == 1
    command(f"fit k.csv {KELVIN} --design-temperature 20", 2)


def test_a_bare_scale_is_stated_by_a_flag_and_the_written_study_repeats_it(command):
    line = f"fit kelvin.csv {KELVIN} --json --design-temperature '20 C' --ignore batch"
    assert "--temperature-unit K" in command(line, 2).err
    output = command(f"{line} --temperature-unit K --out a")
    assert answer(command("run a/study.toml --json --out b")) == answer(output)


def test_where_filters_and_the_written_study_repeats_it(command):
    flags = "--where batch='spool a' --where Temperature=293 --where Temperature=313"
    flags += " --ignore Temperature"
    output = command(f"fit kelvin.csv --life life --mle --json --failed status --out a {flags}")
    kept = pd.read_csv("kelvin.csv").query("Batch == 'Spool A' and Temperature < 320")
    first, again = map(json.loads, (output.out, command("run a/study.toml --json --out b").out))
    assert first["data"]["specimens"] == len(kept)
    # A warning names flags in one, and a study's keys in the other.
    assert again | {"warnings": None} == first | {"warnings": None}


def test_inspections_and_entries_have_their_flags(command, tmp_path):
    (tmp_path / "i.csv").write_text("in,from,to,n\n0,0,50,2\n10,50,90,5\n0,90,200,0\n0,200,inf,9\n")
    output = command("fit i.csv --life to --last-intact from --entry in --count n --mle --json")
    data = bl.LifeData(
        [50, 90, 200],
        failed=[1, 1, 0],
        last_intact=[0, 50, None],
        entry=[0, 10, 0],
        count=[2, 5, 9],
    )
    best = json.loads(output.out)["models"][0]["model"]
    assert answer(output) == pytest.approx(bl.StressLife(best).mle(data).life_quantile(0.05).value)


def test_tests_under_programs_have_their_flags(command, tmp_path):
    (tmp_path / "p.csv").write_text("name,MPa,hours\nup,60,50\nup,85,900\n")
    frame = pd.read_csv("base.csv").assign(name=["up"] * 2 + [""] * 10)
    frame.assign(stress=frame["stress"].where(frame["name"] == "")).to_csv("s.csv", index=False)
    flags = "--program name --programs p.csv:names=name,load=MPa,duration=hours"
    output = command(f"fit s.csv {COLUMNS} {flags} --json --out a")
    up = bl.LoadProgram("h", stress_unit="MPa").steps([60, 85], [50, 900])
    data = bl.read(
        "s.csv", life="hours", stress="stress", failed="status", program="name", programs={"up": up}
    )
    models = [
        bl.Coleman(law, family=family)
        for law in ("power", "exponential")
        for family in ("weibull", "lognormal")
    ]
    best = min((model.mle(data) for model in models), key=lambda fit: fit.aic)
    assert answer(output) == pytest.approx(best.design_load("1 yr").value)
    assert command("run a/study.toml --json --out b").out == output.out


@pytest.mark.parametrize(
    "path", sorted((FIXTURES / "cases" / "too-large").glob("*.toml")), ids=lambda p: p.stem
)
def test_a_study_that_is_too_large_is_refused_at_its_limit(command, path):
    assert "over the limit of" in command(f"run too-large/{path.name}", 2).err.splitlines()[-1]


def test_the_manual_lists_every_limit():
    listed = re.findall(r"^\| (.+) \| ([\d,]+) \|$", (ROOT / "docs" / "files.md").read_text(), re.M)
    for name, most in MOST.items():
        assert any(name in words and stated == f"{most:,}" for words, stated in listed), name


def test_a_format_in_quotation_marks_needs_no_upgrade(command, tmp_path):
    (tmp_path / "s.toml").write_text('format = "1"')
    assert "like format = 1" in command("run s.toml", 2).err


def test_a_folder_that_cannot_be_made_is_refused_before_the_fit(command):
    for out in ("x" * 300, "base.csv/results"):
        output = command(f"fit base.csv {COLUMNS} --out {out}", 2)
        assert (output.out, "Cannot make the folder" in output.err) == ("", True)


def test_a_classical_run_sets_a_sampled_one_aside(command, tmp_path):
    earlier = {"fits.nc": "hours of sampling", "design_loads.png": "a plot", "answers.json": "{}"}
    for name, content in earlier.items():
        OutputFolder(tmp_path / "out").write(name, content)
    assert "moved to out/earlier-1" in command(f"fit base.csv {COLUMNS} --out out").err.replace(
        os.sep, "/"
    )
    assert {p.name: p.read_text() for p in (tmp_path / "out" / "earlier-1").iterdir()} == earlier
    assert not (tmp_path / "out" / "fits.nc").exists()
    command("run out/study.toml --out out")
    assert (tmp_path / "out" / "study.toml").exists()
    command("run prog_months.toml --out out", 3)
    assert not (tmp_path / "out" / "study.toml").exists()


def test_a_study_that_was_set_aside_still_finds_its_files(command, tmp_path):
    (tmp_path / "mine.toml").write_text('[[belief]]\nkind="shape"\nlow=1\nhigh=3\nsource="Us"')
    (tmp_path / "p.csv").write_text("stress,hours\n60,10\n")
    study = """
        priors = "../mine.toml"
        data = { file = "../base.csv", life = "hours", stress = "stress", failed = "status" }
        programs = [{ name = "p", file = "../p.csv", load = "stress", duration = "hours" }]
        models = [{}]
    """
    for name, content in {"study.toml": study, "fits.nc": "hours of sampling"}.items():
        OutputFolder(tmp_path / "out").write(name, content)
    before = read_study("out/study.toml")
    command(f"fit base.csv {COLUMNS} --out out")
    after = read_study("out/earlier-1/study.toml")
    assert (after.classical, after.data) == (False, before.data)
    assert after.understood == before.understood
    assert [item.source for item in after.priors.items] == ["Us"]


@pytest.mark.long
def test_no_terminal_costs_the_results(command, tmp_path):
    shutil.copy("base.csv", "próba-łódź.csv")
    line = [sys.executable, "-m", "bayeslife", "fit", "próba-łódź.csv", *shlex.split(COLUMNS)]
    narrow = subprocess.run(
        line, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (narrow.returncode, b"Design load" in narrow.stdout) == (0, True)
    with subprocess.Popen(
        [*line, "--out", "o"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as closed:
        closed.stdout.close()
    assert closed.returncode == 0
    assert all((tmp_path / out / "report.html").exists() for out in ("próba-łódź-results", "o"))


def test_saving_to_a_full_disk_is_an_error_that_keeps_the_old_file(tmp_path):
    pytest.importorskip("resource")
    script = (
        "import resource, bayeslife as bl\n"
        "fit = bl.StressLife().mle(bl.datasets.aramid_ropes())\n"
        "fit.save('~/fit.nc')\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
        "try: fit.save('~/fit.nc')\n"
        "except bl.DataError as error: print(error)\n"
        "print(bl.load('~/fit.nc').params == fit.params)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"HOME": str(tmp_path)}, text=True
    )
    assert re.fullmatch(r"Cannot write .*fit.nc: File too large.\nTrue\n", printed)
    assert [path.name for path in tmp_path.glob("*.*") if path.is_file()] == ["fit.nc"]


def test_the_keys_of_a_programs_file_are_not_turned_into_flags(command, tmp_path):
    (tmp_path / "p.csv").write_text("MPa;hours\n60;1.500\n85;2.500\n")
    error = command(f"fit base.csv {COLUMNS} --programs p.csv:load=MPa,duration=hours", 2).err
    assert error.startswith("Error: --programs: ")
    assert 'decimal = "."' in error


def test_advice_names_flags_in_every_output(command, tmp_path):
    (tmp_path / "few.csv").write_text("hours\n12\n31\n55\n")
    printed = command("fit few.csv --life hours --mle --out a").out
    files = (tmp_path / "a" / name for name in ("answers.json", "table.csv", "report.html"))
    for text in (printed, *(file.read_text(encoding="utf-8") for file in files)):
        assert "state it as a shape in a prior file (--priors)" in text
        assert "priors.shape" not in text


@pytest.mark.filterwarnings("error")
def test_labels_in_any_script_are_drawn_without_boxes():
    # Matplotlib ships STIX, which has these circled letters, and its usual font has not.
    assert literal("Ⓐ") == "<24B6>"
    assert font_manager.findfont("STIXGeneral", fallback_to_default=False)
    with fonts_for(["Ⓐ批次é"]) as lacking:
        assert literal("Ⓐé") == "Ⓐé"
        assert ("批" in literal("批")) == ("批" not in lacking)
        figure = Figure()
        figure.suptitle(literal("Ⓐ批次é"))
        figure.draw_without_rendering()


def test_the_rehearsal_binds_the_models_with_their_priors(tmp_path, ropes):
    ropes.to_frame()[["life", "stress"]].assign(length=2).to_csv(tmp_path / "a.csv", index=False)
    belief = 'kind="length_exponent"\nlow=0.4\nhigh=0.8\nsource="x"'
    (tmp_path / "p.toml").write_text(f'format=1\ntitle="x"\n[[belief]]\n{belief}\n')
    data = {"file": "a.csv", "unit": "d", **{name: name for name in ("life", "stress", "length")}}
    content = {"data": data, "models": {}, "questions": [{"life": "1 yr", "length": 100}]}
    study = parsed(content | {"priors": "p.toml", "draws": 200}, "study", tmp_path)
    study.rehearse()
    (row,) = study.run().table.itertuples()
    assert row.design_load > 0
    assert math.isnan(row.mle_design_load)
    with pytest.raises(bl.DataError, match="no term for length"):
        parsed(content, "study", tmp_path).rehearse()


def test_the_rehearsal_leaves_the_length_of_a_program_to_the_fit(tmp_path):
    content = {
        "method": "mle",
        "data": {"dataset": "aramid_ropes"},
        "models": {},
        "programs": [{"name": "h", "unit": "d", "parts": [{"hold": 60, "duration": 1000}]}],
        "questions": [{"ask": "life_quantile", "p": 0.5, "program": "h"}],
    }
    study = parsed(content, "study", tmp_path)
    study.rehearse()
    steady = bl.StressLife().mle(study.data).life_quantile(0.5, stress=60)
    assert study.run().answers[0].estimate.value == pytest.approx(steady.value, rel=1e-4)
