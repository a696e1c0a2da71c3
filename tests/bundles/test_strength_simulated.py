import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayeslife as bl
from bayeslife.bundles import (
    CriticalCluster,
    GeneralSharing,
    LocalSharing,
    design_strength,
    simulate_strength,
    strength_cdf,
    strength_quantile,
)
from bayeslife.bundles.fibres import Fibre
from bayeslife.bundles.strength.general import general_strengths
from bayeslife.bundles.strength.hazard import inverse_table, strength_at, weibull_table
from bayeslife.bundles.strength.local import local_breaks
from bayeslife.bundles.strength.simulation import _between

WEIBULL = stats.weibull_min(5)
RAMP = GeneralSharing([0.05, 0.15], [0, 1])
FOUR_LONG = inverse_table(Fibre(stats.weibull_min(5, scale=4**-0.2)).at())


def step(distance):
    return GeneralSharing([distance, distance], [0, 1])


def simulate(n, sharing, bundles, fibre=WEIBULL, **options):
    options = {"gauge_length": 1, "seed": 1} | options
    return simulate_strength(n, fibre, sharing=sharing, bundles=bundles, **options)


@pytest.mark.parametrize(
    "fibre", [WEIBULL, stats.lognorm(0.3, scale=1e9), stats.fisk(6), stats.weibull_min(3, 0.5)]
)
def test_the_table_inverts_the_hazard(fibre):
    table, hazards = inverse_table(Fibre(fibre).at()), np.geomspace(1e-12, 8, 200)
    found = [strength_at(table, hazard) for hazard in hazards]
    np.testing.assert_allclose(found, fibre.ppf(-np.expm1(-hazards)), rtol=2e-5)


def test_the_table_reaches_the_hazards_of_short_pieces():
    fibre = stats.lognorm(0.3)
    stress = strength_at(inverse_table(Fibre(fibre).at()), 5000.0)
    assert -fibre.logsf(stress) == pytest.approx(5000, rel=1e-5)


@pytest.mark.parametrize(
    "sharing", [None, LocalSharing(3), step(3)], ids=["equal", "local", "general"]
)
@pytest.mark.parametrize(
    ("n", "fibre", "links"), [(1, WEIBULL, 1), (40, WEIBULL, 1), (6, stats.lognorm(0.3), 3)]
)
def test_simulation_follows_the_exact_law_when_a_break_unloads_all_its_fibre(
    n, fibre, links, sharing
):
    options = {"links": links, "length": 3, "gauge_length": 2}
    strengths = simulate(n, sharing, 10_000, fibre, **options).strengths[0]
    levels = np.array([0.005, 0.05, 0.25, 0.5, 0.75, 0.99])
    below = (strengths[:, None] <= strength_quantile(levels, n, fibre, **options)).mean(axis=0)
    assert (abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 10_000)).all()


@pytest.mark.parametrize(
    ("sharing", "mean", "error"),
    [(LocalSharing(0.1), 0.8093, 0.0009), (step(0.1), 0.811, 0.001), (RAMP, 0.821, 0.001)],
)
def test_the_reference_means(sharing, mean, error):
    found = simulate(6, sharing, 20_000).mean()
    assert found.value == pytest.approx(mean, abs=4 * math.hypot(error, found.monte_carlo_error))


@pytest.mark.parametrize(("n", "fibre", "reach"), [(20, WEIBULL, 0.2), (4, stats.uniform(), 0.02)])
def test_a_step_profile_is_local_sharing(n, fibre, reach):
    local, general = (
        simulate(n, sharing, 3000, fibre).strengths[0]
        for sharing in (LocalSharing(reach), step(reach))
    )
    assert stats.ks_2samp(local, general).pvalue > 0.001


def brute_force(n, profile, rng):
    """General sharing by its definition, on every flaw of a Weibull(2) fibre up to a stress of 6."""
    count = rng.poisson(36 * n)
    strength, place = 6 * np.sqrt(rng.random(count)), rng.random(count)
    own = rng.integers(n, size=count), np.arange(count)
    points = np.r_[place, np.linspace(0, 1, 400)]
    capacity, load = np.ones((n, len(points))), 0.0
    while (total := capacity.sum(axis=0)).all():
        with np.errstate(divide="ignore"):
            critical = strength * total[:count] / capacity[own]
        weakest = critical.argmin()
        load, fibre = max(load, critical[weakest]), own[0][weakest]
        regained = np.interp(abs(points - place[weakest]), profile.distance, profile.capacity)
        capacity[fibre] = np.minimum(capacity[fibre], regained)
    return load / n


def test_a_bent_profile_against_brute_force():
    profile, rng = GeneralSharing([0, 0.1, 0.2, 0.6], [0, 0, 0.7, 1]), np.random.default_rng(2)
    expected = [brute_force(3, profile, rng) for _ in range(2500)]
    found = simulate(3, profile, 10_000, stats.weibull_min(2)).strengths[0]
    assert stats.ks_2samp(expected, found).pvalue > 0.001


def test_a_fibre_with_a_greatest_strength_ends_under_a_ramp():
    ramp = GeneralSharing([0.001, 0.004], [0, 1])
    strengths = simulate(3, ramp, 3, stats.uniform(1, 1e-3)).strengths
    assert ((strengths >= 1) & (strengths <= 1.001)).all()


@given(st.integers(1, 12), st.floats(0.05, 8), st.integers(0, 2**30))
def test_a_record_of_breaks_is_possible_and_ends_when_the_bundle_parts(n, reach, seed):
    load, fibre, position = local_breaks(FOUR_LONG, n, 4.0, reach, np.random.default_rng(seed))
    assert (np.diff(load, prepend=0) >= 0).all()
    assert ((position >= 0) & (position < 4)).all()
    same = (fibre[:, None] == fibre) & ~np.eye(len(load), dtype=bool)
    assert (abs(position[:, None] - position)[same] >= reach).all()

    def fewest_left(count):
        starts = position[:count] - reach
        covered = (starts[:, None] >= starts) & (starts[:, None] < position[:count] + reach)
        return n - max((len(set(fibre[:count][row])) for row in covered), default=0)

    assert fewest_left(len(load)) == 0 < fewest_left(len(load) - 1)


@pytest.mark.parametrize("sharing", [LocalSharing, step])
def test_the_units_of_length_and_load_do_not_matter(sharing):
    metres = simulate(5, sharing(0.125), 200, length=2, gauge_length=0.5)
    scaled = stats.weibull_min(5, scale=1e9)
    millimetres = simulate(5, sharing(125), 200, scaled, length=2000, gauge_length=500)
    np.testing.assert_allclose(millimetres.strengths, 1e9 * metres.strengths, rtol=1e-10)


class Pickling(ThreadPoolExecutor):
    def submit(self, *call):
        return super().submit(*pickle.loads(pickle.dumps(call)))


@pytest.mark.parametrize("sharing", [None, LocalSharing(0.1), RAMP])
def test_results_depend_on_the_seed_and_not_on_the_workers(sharing):
    first = simulate(4, sharing, 2500, seed=None)
    for threads in (1, 3):
        with Pickling(threads) as pool:
            again = simulate(4, sharing, 2500, seed=first.seed, executor=pool)
        np.testing.assert_array_equal(again.strengths, first.strengths)
    other = simulate(4, sharing, 2500, seed=first.seed + 1)
    assert len(np.unique([first.strengths, other.strengths])) == 5000


def test_monte_carlo_errors_match_the_scatter_about_the_exact_answers():
    load, answers = strength_quantile(0.1, 10, WEIBULL), []
    for seed in range(100):
        found = simulate(10, None, 500, seed=seed, gauge_length=None)
        answers.append(
            [
                found.design_strength(0.1),
                found.predictive_strength(0.1),
                found.failure_probability(load),
            ]
        )
    for column, exact in zip(zip(*answers, strict=True), (load, load, 0.1), strict=True):
        scores = [(answer.value - exact) / answer.monte_carlo_error for answer in column]
        assert abs(np.mean(scores)) < 0.4 and 0.75 < np.std(scores) < 1.3
        assert column[0].lower == column[0].value == column[0].upper


def test_a_risk_that_no_bundle_showed_is_not_passed_off_as_zero():
    risk = simulate(10, None, 500).failure_probability(0.2)
    assert risk.value == 0 and risk.monte_carlo_error > strength_cdf(0.2, 10, WEIBULL)
    assert "Only 0 of 500" in risk.warnings[0]


def test_design_strength_simulates_what_has_no_formula():
    options = {"sharing": LocalSharing(1), "gauge_length": 1, "seed": 1, "safety_factor": 2}
    found = design_strength(0.05, 6, WEIBULL, **options)
    assert 0 < found.monte_carlo_error < 0.003
    exact = strength_quantile(0.05, 6, WEIBULL) / 2
    assert found.value == pytest.approx(exact, abs=4 * found.monte_carlo_error)
    assert "Monte-Carlo error" in found.headline and "divided by 2" in found.headline


def test_draws_meet_the_same_flaws_and_shapes_can_be_interpolated():
    slopes = np.array([0.2, 0.22, 0.21, 0.2])
    tables = np.array([weibull_table(0.0, slope) for slope in slopes])
    profile, rng = np.array([RAMP.distance, RAMP.capacity]), np.random.default_rng(1)
    found = general_strengths(tables, 6, profile, 0.05, 1, 4000, rng)
    np.testing.assert_allclose(found[3], found[0], rtol=1e-12)
    between = _between(slopes[:2], found[:2], [(math.log(7), 0.21)])
    assert between.mean() == pytest.approx(7 * found[2].mean(), rel=3e-4)
    assert between.std() == pytest.approx(7 * found[2].std(), rel=5e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: LocalSharing(0), "above zero"),
        (lambda: GeneralSharing(0.1, [0, 1]), "list of numbers"),
        (lambda: GeneralSharing([0.2, 0.1], [0, 1]), "never fall"),
        (lambda: GeneralSharing([0.1, 0.2, 0.3], [0, 1]), "one capacity for each"),
        (lambda: GeneralSharing([0.1, 0.2], [0, 0.9]), "end at 1"),
        (lambda: GeneralSharing([0, 0.2], [0, 1]), "could never"),
        (lambda: simulate(4, LocalSharing(0.1), 10, gauge_length=None), "gauge_length="),
        (lambda: simulate(4, LocalSharing(1e-12), 10), "one unit"),
        (lambda: simulate(4, None, 10, links=2.5), "whole number of links"),
        (lambda: simulate(4, None, 10, seed=-1), "seed must be"),
        (lambda: simulate(4, CriticalCluster(0.1), 10), "is a formula"),
        (lambda: simulate(4, None, 100).design_strength(0.001), "bundles=10000"),
        (lambda: design_strength(1e-6, 4, WEIBULL, sharing=RAMP, gauge_length=1), "cannot show"),
    ],
)
def test_bad_simulations_are_refused(make, words):
    with pytest.raises(bl.DataError, match=words):
        make()
