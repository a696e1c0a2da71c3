"""Several series at once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslife as bl
from bayeslife.workflows import groups as workflow

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
QUICK = {"seed": 1, "draws": 300, "progress": False}
LINE = [bl.StressLife("lognormal", "power")]


def curve(gain=1.0, *, exponent=7, scatter=0.04, each=5, **labels):
    """A knee at 2e6 cycles, with evenly spread strengths, so that the truth is there to be found."""
    stress = np.repeat([420.0, 380, 340, 310, 290, 270], each)
    scores = np.tile(special.ndtri((np.arange(each) + 0.5) / each), 6)
    above = np.log(stress / (280 * gain)) - scatter * scores
    lives = 2e6 * np.exp(-above * np.where(above > 0, exponent, 25))
    labels = {"unit": "cycles", "stress_unit": "MPa"} | labels
    return bl.LifeData(np.minimum(lives, 2e7), stress, lives < 2e7, **labels)


def line(seed, size, gain=1.0, **more):
    stress = np.geomspace(100, 200, size)
    lives = 1e15 / (stress / gain) ** 4 * np.exp(np.random.default_rng(seed).normal(0, 0.3, size))
    return bl.LifeData(lives, stress, unit="cycles", **more)


@pytest.fixture(scope="module")
def suppliers():
    return bl.analyse_groups({"old": curve(), "new": curve(1.08)}, seed=1, progress=False)


@pytest.mark.long
@pytest.mark.parametrize("life", [2e5, 2e6, 1e7])
def test_gain_in_strength_is_recovered_at_short_and_long_lives(suppliers, life):
    found = suppliers.contrast("new", "old", life)
    assert found.value == pytest.approx(1.08, abs=0.02)
    assert found.lower < 1.08 < found.upper
    assert found.probability > 0.95
    assert not (found.slope.differs or found.scatter.differs)
    assert suppliers.contrast("old", "new", life).value == pytest.approx(1 / found.value, abs=0.003)


@pytest.mark.long
def test_saved_groups_give_the_same_table_and_plot(suppliers, tmp_path):
    suppliers.save(tmp_path / "groups.nc")
    opened = bl.load(tmp_path / "groups.nc")
    pd.testing.assert_frame_equal(opened.table(1e7), suppliers.table(1e7))
    ax = bl.plots.groups(opened, 1e7)
    marked = [each.get_ydata()[0] for each in ax.lines if each.get_marker() == "D"]
    assert marked == [opened[name].design_load(1e7).to_sign for name in ("old", "new")]


@pytest.mark.long
def test_unlike_slopes_and_scatters_are_told_and_kept():
    series = {"old": curve(), "new": curve(exponent=14, scatter=0.012)}
    found = bl.analyse_groups(series, **QUICK).contrast("new", "old", 2e5)
    assert found.slope.differs and found.slope.value > 1.4
    assert found.scatter.differs and found.scatter.value < 0.55


def test_without_borrowing_the_contrast_is_that_of_independent_fits():
    series = {"a": line(0, 14), "b": line(1, 14, 1.1)}
    groups = bl.analyse_groups(
        series, "reference", models=LINE, borrow=False, seed=1, progress=False
    )
    found = groups.contrast("b", "a", p=0.5, stress=141.4)
    # Under flat priors each median's log is Student's t about the least-squares line.
    logs = []
    for seed, data in enumerate(series.values()):
        y, x = np.log(data.life), np.log(data.stress / 141.4)
        fitted = stats.linregress(x, y)
        logs.append(stats.t(12, fitted.intercept, fitted.intercept_stderr).rvs(100_000, seed))
    wanted = np.quantile(np.exp(logs[1] - logs[0]), [0.05, 0.5, 0.95])
    assert [found.lower, found.value, found.upper] == pytest.approx(wanted, rel=0.025)


def test_five_specimens_take_the_slope_of_an_archive_but_not_its_level():
    weak = bl.LifeData(
        1e15 / 300.0**4 * np.array([0.7, 0.9, 1, 1.1, 1.4]), [150] * 5, unit="cycles"
    )
    series = {seed: line(seed, 30) for seed in range(4)} | {"weak": weak}
    found = bl.analyse_groups(series, models=LINE, **QUICK)["weak"].design_load(2e6, p=0.5)
    assert found.value == pytest.approx((1e15 / 2e6) ** 0.25 / 2, rel=0.08)
    assert "prior_supplies" in {caveat.kind for caveat in found.caveats}


def test_series_all_at_one_stress_lend_no_slope():
    lives = np.exp(np.random.default_rng(0).normal(10, 0.3, (2, 8)))
    series = {k: bl.LifeData(own, [150] * 8, unit="cycles") for k, own in enumerate(lives)}
    assert bl.analyse_groups(series, models=LINE, **QUICK)[0].design_load(1e7).to_sign is None


def test_small_series_is_a_fibre_beside_fibres_and_a_steel_beside_a_steel():
    ropes, stress = bl.datasets.aramid_ropes(), np.geomspace(100, 250, 12)
    scatter = np.exp(np.random.default_rng(0).normal(0, 0.15, 12))
    steel = bl.LifeData(1e14 / stress**5 * scatter, stress, unit="d")

    def models(**others):
        return list(workflow.planned({"few": ropes[::7], **others}, 0)[0]["few"].models)

    assert models(ropes=ropes) == bl.candidates(ropes)
    assert models(ropes=ropes, steel=steel) == bl.candidates(steel)


def test_series_with_batches_has_its_curves_in_common_with_one_that_has_none():
    series = {"spools": line(0, 24, batch=list("abcd") * 6), "plain": line(1, 12)}
    spools, plain = (own.models.keys() for own in workflow.planned(series, 0)[0].values())
    assert spools == plain


def test_series_with_no_failures_is_not_called_the_weaker():
    unbroken = bl.LifeData([1e6] * 6, [100] * 6, failed=[0] * 6, unit="cycles")
    groups = bl.analyse_groups({"old": line(0, 10), "new": unbroken}, models=LINE, **QUICK)
    with pytest.raises(bl.DataError, match="'new'"):
        groups.contrast("new", "old", 1e6)
    assert groups.table(1e6)["ratio"].isna().all()


def test_interrupted_run_resumes_on_any_executor_with_the_same_numbers(tmp_path, monkeypatch):
    series, real, calls = {"a": line(0, 8), "b": line(1, 8)}, workflow._fitted, []
    whole = bl.analyse_groups(series, models=LINE, **QUICK).table(1e6)

    def fitted(draws, chains, own):
        calls.append(own.data)
        if len(calls) == 2:
            raise RuntimeError("interrupted")
        return real(draws, chains, own)

    monkeypatch.setattr(workflow, "_fitted", fitted)
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(RuntimeError):
            bl.analyse_groups(series, models=LINE, resume=tmp_path, executor=executor, **QUICK)
        monkeypatch.setattr(workflow, "rough_fits", None)
        resumed = bl.analyse_groups(
            series, models=LINE, resume=tmp_path, executor=executor, **QUICK
        )
    assert calls == [series["a"], series["b"], series["b"]]
    pd.testing.assert_frame_equal(resumed.table(1e6), whole)


def test_bad_series_keeps_its_row():
    series = {"a": line(0, 8), "bad": bl.LifeData([5e5, 7e5], unit="cycles"), "b": line(1, 8)}
    groups = bl.analyse_groups(series, models=[bl.StrengthCurve("basquin")], **QUICK)
    table = groups.table(1e6)
    assert list(groups) == ["a", "b"] and list(table.index) == ["a", "bad", "b"]
    assert table.loc["bad", "note"] == groups.problems["bad"] != ""
    assert table["to_sign"].notna().tolist() == [True, False, True]
    with pytest.raises(bl.FitError, match="'bad'"):
        groups["bad"]


@pytest.mark.parametrize(
    "labels",
    [
        {"unit": None},
        {"unit": "h"},
        {"stress_unit": ""},
        {"stress_unit": "kN"},
        {"stress_measure": None},
        {"stress_measure": "amplitude"},
    ],
)
def test_missing_or_unlike_unit_is_refused_by_name(labels):
    odd = curve(**{"stress_measure": "range"} | labels)
    with pytest.raises(bl.DataError, match="The series 'odd'"):
        bl.analyse_groups({"usual": curve(stress_measure="range"), "odd": odd})


def test_units_that_convert_are_converted():
    first = line(0, 8, stress_unit="MPa")
    second = bl.LifeData(first.life / 1e3, first.stress / 1e3, unit="kilocycles", stress_unit="GPa")
    groups = bl.analyse_groups({"a": first, "b": second}, models=LINE, **QUICK)
    assert groups.contrast("b", "a", 1e6).value == pytest.approx(1, abs=0.015)


@pytest.mark.long
def test_two_stages_agree_with_sampling_the_whole_hierarchy_in_pymc():
    import pymc as pm

    series = {"a": line(0, 14), "b": line(1, 6, 1.1)}
    groups = bl.analyse_groups(series, models=[bl.StrengthCurve("basquin")], seed=1, progress=False)
    options = {"target_accept": 0.95, "progressbar": False, "compute_convergence_checks": False}
    drawn = pm.sample(
        1000, tune=500, chains=2, cores=1, model=groups.to_pymc(), random_seed=1, **options
    ).posterior
    a, b = (
        drawn[f"{k}::log_A"] - drawn[f"{k}::b"] * np.log(1e8) - 1.645 * drawn[f"{k}::sigma"]
        for k in "ab"
    )
    found = groups.contrast("b", "a", 1e8)
    wanted = np.quantile(b - a, [0.05, 0.5, 0.95])
    assert np.log([found.lower, found.value, found.upper]) == pytest.approx(
        wanted, abs=0.25 * np.ptp(wanted)
    )
