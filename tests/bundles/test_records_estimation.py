"""Simulators against independent ones, and each estimator against the truth."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayeslife as bl
from bayeslife.bundles import BreakRecords, BurstRecords, TreeRecords, nelson_aalen
from bayeslife.bundles.records import simulation
from bayeslife.bundles.strength.hazard import inverse_table
from bayeslife.models.families import Weibull
from bayeslife.models.numerics.namespace import NUMPY

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
WEIBULL = stats.weibull_min(5)
MODEL = bl.StressLife("weibull")
DESIGNS = {
    BurstRecords: {"n": 6, "bundles": 6000},
    BreakRecords: {"n": 6, "bundles": 2500, "length": 1.0, "damage_length": 0.1},
    TreeRecords: {"fibres": 800, "length": 1.0, "clamp": 0.02},
}


@pytest.fixture(scope="module")
def simulated():
    return {kind: kind.simulate(WEIBULL, seed=1, **design) for kind, design in DESIGNS.items()}


def assert_recovers(fit, shape, scale):
    """Within four standard errors."""
    errors = fit.standard_errors
    assert fit.params["shape_0"] == pytest.approx(shape, abs=4 * errors["shape_0"])
    assert fit.params["scale_0"] == pytest.approx(math.log(scale), abs=4 * errors["scale_0"])


def bursts_of(strengths):
    """The trigger and size of each burst, by breaking whatever is overloaded until nothing is."""
    left, found = sorted(strengths), []
    while left:
        trigger, size, load = left[0], len(left), left[0] * len(left)
        while left and left[0] * len(left) <= load:
            left.pop(0)
        found.append((trigger, size - len(left)))
    return found


def test_the_reference_strengths_give_the_reference_bursts():
    class Replayed:
        standard_exponential = iter(
            np.diff([0, 0.1, 0.24, 0.26, 0.6, 1.2, 3]) * range(6, 0, -1)
        ).__next__

    table = inverse_table(Weibull(NUMPY, np.zeros((1, 1)), np.zeros((1, 1))))
    _, loads, sizes = simulation._bursts.py_func(table, 6, np.inf, 1, Replayed)
    assert list(sizes) == [1, 2, 1, 1, 1]
    assert loads / [6, 5, 3, 2, 1] == pytest.approx([0.10, 0.24, 0.60, 1.20, 3.00])
    assert loads.max() == pytest.approx(3)


def test_simulated_bursts_match_the_exact_strength_and_brute_force(simulated):
    records = simulated[BurstRecords]
    weak = (records.events.groupby("bundle")["load"].max() / 6 <= 0.6).mean()
    assert weak == pytest.approx(0.1727082866, abs=4 * math.sqrt(0.143 / len(records)))
    counts = [len(bursts_of(x)) for x in np.random.default_rng(2).weibull(5, (6000, 6))]
    assert stats.ttest_ind(records.to_frame()["observed_breaks"], counts).pvalue > 1e-3


def test_simulated_local_breaks_have_the_reference_strength(simulated):
    strengths = simulated[BreakRecords].events.groupby("bundle")["load"].max() / 6
    assert strengths.mean() == pytest.approx(0.8093, abs=4 * math.hypot(strengths.sem(), 0.0009))


@pytest.mark.parametrize("kind", DESIGNS)
def test_maximum_likelihood_recovers_the_fibre(simulated, kind):
    fit = MODEL.mle(simulated[kind])
    assert_recovers(fit, 5, 1)
    assert fit.standard_errors["shape_0"] < 0.05
    # The scores of whole specimens have the variance that the information claims.
    assert fit.trace == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("kind", DESIGNS)
def test_nelson_aalen_recovers_the_fibre(simulated, kind):
    table = nelson_aalen(simulated[kind], [0.6, 0.8, 1.0], resamples=300, seed=1).table
    assert table["identified"].all()
    assert (abs(table["hazard"] - table["stress"] ** 5) < 4 * table["se"]).all()
    assert table["bootstrap_se"].to_numpy() == pytest.approx(table["se"], rel=0.15)


@pytest.mark.parametrize("kind", DESIGNS)
def test_stopped_tests_recover_the_fibre(kind):
    stop = 1.1 if kind is TreeRecords else 4.0
    records = kind.simulate(WEIBULL, seed=2, stop=stop, **DESIGNS[kind])
    assert 0.05 < records.runouts / len(records) < 0.6
    assert_recovers(MODEL.mle(records), 5, 1)


def test_large_bundles_and_other_families_are_recovered():
    assert_recovers(MODEL.mle(BurstRecords.simulate(WEIBULL, n=400, bundles=12, seed=1)), 5, 1)
    for family, fibre, shape in [
        ("lognormal", stats.lognorm(0.2, scale=30), 0.2),
        ("loglogistic", stats.fisk(8, scale=30), 8),
    ]:
        records = BurstRecords.simulate(fibre, n=20, bundles=300, seed=1)
        fit = bl.StressLife(family).mle(records)
        assert_recovers(fit, shape, 30)
        assert fit.aic < MODEL.mle(records).aic
        tree = TreeRecords.simulate(fibre, fibres=300, length=1, clamp=0.15, seed=1)
        assert_recovers(bl.StressLife(family).mle(tree), shape, 30)


def test_one_large_bundle_is_enough_to_fit():
    fit = MODEL.mle(BurstRecords.simulate(WEIBULL, n=1000, bundles=1, seed=1))
    assert_recovers(fit, 5, 1)
    assert fit.warnings == ()
    assert fit.design_strength(0.001).warnings == ()


@pytest.mark.parametrize(("last", "shape", "scale"), [(1, 4.64, 1.058), (0, 4.70, 1.055)])
def test_plain_interval_censoring_is_biased_as_the_reference_says(simulated, last, shape, scale):
    events = simulated[BurstRecords][:3000].events
    size, load = events["burst"].to_numpy(), events["load"].to_numpy()
    left = 6 - events.groupby("bundle")["burst"].cumsum().to_numpy() + size
    trigger, more = load / left, size > 1
    with np.errstate(divide="ignore"):
        upper = np.minimum(load / (left - size + last), 50)
    censored = bl.LifeData(
        strength=np.append(trigger, upper[more]),
        last_intact=np.append(trigger, trigger[more]),
        count=np.append(0 * size + 1, size[more] - 1),
    )
    fit = MODEL.mle(censored)
    assert_recovers(fit, shape, scale)
    assert fit.params["scale_0"] > 10 * fit.standard_errors["scale_0"]


def test_the_jumps_must_not_count_as_risk(simulated):
    found = simulated[BurstRecords]._exposure
    breaks = found.break_stress[found.break_stress <= 0.8]
    # Each burst's fibres are wrongly taken to be at risk from the trigger before it.
    low = np.where(found.low == 0, 0, np.roll(found.high, 1))
    risk = np.array([found.weight @ ((low < u) & (u <= found.high)) for u in breaks])
    assert (1 / risk).sum() == pytest.approx(0.262, abs=0.015)
    estimate = nelson_aalen(simulated[BurstRecords], 0.8, resamples=20).table.iloc[0]
    assert estimate["hazard"] == pytest.approx(0.330, abs=4 * math.hypot(estimate["se"], 0.002))


@pytest.fixture(scope="module")
def flawed():
    """Binary trees of fibres whose flaws are all laid out before any test."""
    rng, rows = np.random.default_rng(1), []
    for fibre in range(1000):
        strengths = rng.exponential(size=700).cumsum() ** 0.2
        places, waiting = rng.random(700), [("", "r", 0.0, 1.0)]
        while waiting:
            parent, name, start, end = waiting.pop()
            if end - start > 0.08:
                weakest = ((start + 0.02 < places) & (places < end - 0.02)).argmax()
                rows.append((strengths[weakest], end - start, name, parent, fibre))
                cut = places[weakest]
                waiting += [(name, name + "a", start, cut), (name, name + "b", cut, end)]
    *columns, fibre = map(np.array, zip(*rows, strict=True))
    return columns, fibre


def test_trees_from_explicit_flaws_match_the_reference_and_the_simulator(flawed, simulated):
    columns, fibre = flawed
    records = TreeRecords(*columns, fibre=fibre, clamp=0.02)
    assert_recovers(MODEL.mle(records), 5.007, 1.0)
    estimate = nelson_aalen(records, 1.0, resamples=20).table.iloc[0]
    assert estimate["hazard"] == pytest.approx(1.006, abs=4 * math.hypot(estimate["se"], 0.019))
    assert estimate["se"] == pytest.approx(0.019 * math.sqrt(3), rel=0.1)
    for summary in ("size", "mean", "max"):
        own, other = (
            tests.events.groupby("fibre")["strength"].agg(summary)
            for tests in (simulated[TreeRecords], records)
        )
        assert stats.ttest_ind(own, other).pvalue > 1e-3


def test_ignoring_the_parent_or_the_clamps_is_biased_as_the_reference_says(flawed):
    columns, fibre = flawed
    fresh = bl.LifeData(strength=columns[0], length=columns[1] - 0.04)
    forgetful = bl.StressLife(length="independent").mle(fresh)
    unclamped = MODEL.mle(TreeRecords(*columns, fibre=fibre, clamp=0))
    for fit, shape in ((forgetful, 6.59), (unclamped, 4.48)):
        error = fit.standard_errors["shape_0"] * math.sqrt(1 + 1 / 3)
        assert fit.params["shape_0"] == pytest.approx(shape, abs=4 * error)


def test_nelson_aalen_by_hand():
    records = BurstRecords([3, 4, 6, 6.5], [1, 2, 2, 1], n=3, bundle=list("aabb"))
    # At risk: a has 3 fibres on (0, 1] and 2 on (1.5, 2]; b has 3 on (0, 2] and 1 on (6, 6.5].
    with pytest.warns(bl.FitWarning) as caught:
        estimate = nelson_aalen(records, [0.5, 1, 1.2, 2, 4, 6.5, 7], seed=1)
    assert "at risk from 2 to 6," in str(caught[0].message)
    table = estimate.table
    assert list(table["at_risk"]) == [6, 6, 3, 5, 0, 1, 0]
    assert list(table["hazard"]) == pytest.approx(np.cumsum([0, 1 / 6, 0, 2 / 5, 0, 1, 0]))
    assert table["se"][3] == pytest.approx(math.sqrt(1 / 36 + 2 / 25))
    assert list(table["identified"]) == [True] * 4 + [False] * 3
    assert estimate.gaps.tolist() == [[2, 6], [6.5, np.inf]]
    assert table["upper"].isna().tolist() == [True] + [False] * 6
    # H(1) is 1/3, 1/6 or 0 as bundle a is drawn twice, once or never.
    assert table["bootstrap_se"][1] == pytest.approx(1 / 6, rel=4 * estimate.monte_carlo_error)


def test_single_fibres_give_the_textbook_estimate():
    strengths = np.random.default_rng(1).weibull(5, 40)
    table = nelson_aalen(BurstRecords(strengths, 1, n=1, bundle=range(40)), seed=1).table
    assert list(table["hazard"]) == pytest.approx(np.cumsum(1 / np.arange(40, 0, -1)))


@given(st.integers(0, 1000), st.integers(1, 8))
def test_local_sharing_over_the_whole_length_is_equal_sharing(seed, n):
    local = BreakRecords.simulate(WEIBULL, n=n, bundles=5, length=1, damage_length=1, seed=seed)
    bursts = local.events.groupby(["bundle", "load"], as_index=False).size()
    equal = BurstRecords(bursts["load"], bursts["size"], n=n, bundle=bursts["bundle"])
    one, other = (nelson_aalen(x, resamples=20, seed=1).table.astype(float) for x in (local, equal))
    assert one.to_numpy() == pytest.approx(other.to_numpy())
    assert (np.diff(one["hazard"]) > 0).all()


def test_the_bootstrap_interval_covers(simulated):
    covered = []
    for first in range(0, 6000, 40):
        found = nelson_aalen(
            simulated[BurstRecords][first : first + 40], 0.7, resamples=100, seed=1
        )
        covered.append(found.table["lower"][0] < 0.7**5 < found.table["upper"][0])
    assert np.mean(covered) == pytest.approx(0.9, abs=3 * math.sqrt(0.09 / 150))


def test_the_bootstrap_takes_whole_bundles():
    # Bundles that differ widely leave far more doubt than their many breaks suggest.
    events = BurstRecords.simulate(WEIBULL, n=300, bundles=20, seed=1).events
    spread = np.exp(0.15 * special.ndtri((events["bundle"].astype(int) - 0.5) / 20))
    mixed = BurstRecords(events["load"] * spread, events["burst"], n=300, bundle=events["bundle"])
    estimate = nelson_aalen(mixed, 0.55, seed=1).table.iloc[0]
    assert estimate["bootstrap_se"] > 2 * estimate["se"]


def test_too_few_tests_are_said_to_be():
    one = nelson_aalen(BurstRecords([3, 4], [1, 2], n=3))
    assert one.table["lower"].isna().all()
    assert "One bundle cannot be resampled" in repr(one)
    unbroken = BurstRecords([3, 4], 0, n=3, bundle=[1, 2])
    for estimator, words in ((nelson_aalen, "No fibre broke"), (MODEL.mle, "no failures")):
        with pytest.raises(bl.FitError, match=words):
            estimator(unbroken)
    with pytest.raises(bl.DataError, match="Expected BurstRecords"):
        nelson_aalen(bl.LifeData(strength=[1, 2]))


@pytest.mark.parametrize("kind", DESIGNS)
def test_results_depend_on_the_seed_and_not_on_the_threads(kind, monkeypatch):
    monkeypatch.setattr(simulation, "_FIBRES_PER_CHUNK", 60)
    design = {k: 40 if k in ("bundles", "fibres") else v for k, v in DESIGNS[kind].items()}
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(3) as three:
        first, second = (kind.simulate(WEIBULL, seed=4, executor=e, **design) for e in (one, three))
        tables = [
            nelson_aalen(first, resamples=200, seed=1, executor=e).table for e in (one, three)
        ]
    assert first == second != kind.simulate(WEIBULL, seed=5, **design)
    assert len(set(first.life)) == 40
    assert tables[0].equals(tables[1])


def test_a_fit_describes_the_tested_length_and_answers_for_any_other():
    # The distribution is that of length 1, so length x has the scale x^(-1/5).
    short, long = (
        TreeRecords.simulate(
            WEIBULL, fibres=150, length=x, gauge_length=1, clamp=15, seed=x
        ).events.assign(fibre=lambda events, x=x: events["fibre"] + f"/{x}")
        for x in (200, 800)
    )
    fit = MODEL.mle(TreeRecords.read(short))
    assert_recovers(fit, 5, 200**-0.2)
    assert "This is for the tested length, 200." in fit.design_strength().notes
    answer = fit.design_strength(0.05, length=1e4, prob=0.999)
    assert answer.lower < WEIBULL.ppf(0.05) * 1e4**-0.2 < answer.upper < 1.5 * answer.lower

    both = TreeRecords(**{key: [*short[key], *long[key]] for key in short})
    assert "a fit's scale is that of length 400" in repr(both)
    assert_recovers(MODEL.mle(both), 5, 400**-0.2)
    estimate = nelson_aalen(both, 400**-0.2, resamples=20)
    assert estimate.length == 400
    assert estimate.table["hazard"][0] == pytest.approx(1, abs=4 * estimate.table["se"][0])
    with pytest.raises(bl.DataError, match="say at which, with length="):
        MODEL.mle(both).design_strength()


def test_a_fit_or_known_parameters_can_be_the_fibre():
    tests = bl.LifeData(
        strength=np.random.default_rng(1).weibull(5, 50), length=50, stress_unit="N"
    )
    params, design = {"scale_0": 0.0, "shape_0": 5.0}, {"fibres": 300, "length": 400, "clamp": 20}
    linked = bl.StressLife(length="independent").known(params, like=tests)
    assert_recovers(MODEL.mle(TreeRecords.simulate(linked, seed=1, **design)), 5, 8**-0.2)
    bursts = BurstRecords.simulate(MODEL.mle(tests), n=5, bundles=3, seed=1)
    assert (bursts.stress_unit, set(bursts.conditions["length"])) == ("N", {50})
    power = bl.StressLife(length="power").known(params | {"length_exponent": 0.6}, like=tests)
    for fibre, words in ((power, "not the weakest link"), (MODEL.mle(tests), "no term for length")):
        with pytest.raises(bl.DataError, match=words):
            TreeRecords.simulate(fibre, **design)


def test_batches_of_bundles_get_their_own_scatter():
    events = BurstRecords.simulate(WEIBULL, n=12, bundles=80, seed=1).events
    spool = events["bundle"].astype(int) % 8
    effects = special.ndtri((np.arange(8) + 0.5) / 8)
    events = events.assign(load=events["load"] * np.exp(0.2 * effects / effects.std())[spool])
    fit = MODEL.mle(BurstRecords.read(events.assign(batch=spool)))
    assert fit.params["batch_scatter"] == pytest.approx(0.2, abs=0.04)
    assert_recovers(fit, 5, 1)
