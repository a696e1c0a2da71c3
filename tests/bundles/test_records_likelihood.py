"""The likelihoods against reference values, closed forms, exact arithmetic and brute force."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayeslife as bl
from bayeslife.bundles import BreakRecords, BurstRecords, TreeRecords
from bayeslife.bundles.records.volumes import log_volumes
from bayeslife.models.families import FAMILIES
from bayeslife.models.numerics.namespace import NUMPY

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
WEIBULL = stats.weibull_min(5)


def terms(records, shape, scale=1.0, family="weibull"):
    life = FAMILIES[family](NUMPY, np.log([[scale]]), -np.log([[shape]]))
    with np.errstate(all="ignore"):
        return records._observation.terms(NUMPY, life, records._observation.rows(records))[0]


def log_volume(hazards):
    value, slopes = log_volumes(np.array([hazards]), np.arange(len(hazards))[None] * 1.0, True)
    return value[0], slopes[0]


def exact_log_volume(hazards):
    """Steck's determinant, which alternates in sign and so is worked to 400 digits."""
    with localcontext(prec=400):
        survival = [(-Decimal(h)).exp() for h in hazards]
        a, volumes = [survival[0] - s for s in survival[1:]], [Decimal(1)]
        for r in range(1, len(hazards)):
            signed = (volumes[k] * (-a[k]) ** (r - k) / math.factorial(r - k) for k in range(r))
            volumes.append(-sum(signed))
        return volumes[-1].ln()


def test_the_reference_records():
    loads = np.array([0.10, 0.24, 0.60, 1.20, 3.00]) * [6, 5, 3, 2, 1]
    six = BurstRecords(loads, [1, 2, 1, 1, 1], n=6)
    assert terms(six, 1) == pytest.approx([-1.6440095092], abs=1e-9)
    known = bl.StressLife(fixed={"scale_0": 0.0, "shape_0": 5.0})
    one_burst = BurstRecords([2.0], [4], n=4)
    assert known.mle(one_burst).log_likelihood == pytest.approx(-1.4212090191, abs=1e-9)


def test_small_bursts_have_their_closed_forms():
    a1, a2 = np.exp(-0.3) - np.exp(-np.array([0.5, 1.4]))
    assert log_volume([0.3])[0] == 0
    assert log_volume([0.3, 0.5])[0] == pytest.approx(math.log(a1), abs=1e-14)
    assert log_volume([0.3, 0.5, 1.4])[0] == pytest.approx(math.log(a1 * a2 - a1**2 / 2), abs=1e-14)


@pytest.mark.parametrize("r", [10, 150, 3000])
@pytest.mark.parametrize("reach", [0.9, 1e-200])
def test_huge_bursts_have_their_closed_forms(r, reach):
    # Evenly spaced limits count parking functions; equal ones bound a simplex.
    even = -np.log1p(-reach * np.arange(r + 1) / r)
    parking = (r - 1) * math.log(r + 1) + r * math.log(reach / r)
    assert log_volume(even)[0] == pytest.approx(parking - math.lgamma(r + 1), rel=1e-12)
    equal = np.append(0.0, np.full(r, even[-1]))
    assert log_volume(equal)[0] == pytest.approx(
        r * math.log(reach) - math.lgamma(r + 1), rel=1e-12
    )


@pytest.mark.parametrize(("shape", "trigger"), [(5, 0.7), (5, 0.2), (0.5, 0.1), (30, 0.6), (2, 3)])
def test_a_last_burst_of_120_matches_exact_arithmetic(shape, trigger):
    hazards = np.minimum((trigger * 120 / np.arange(120, 0, -1)) ** shape, 1e4)
    assert log_volume(hazards)[0] == pytest.approx(float(exact_log_volume(hazards)), rel=1e-12)


@given(st.lists(st.floats(-7, 1), min_size=2, max_size=30), st.data())
def test_any_burst_and_its_gradient_match_exact_arithmetic(exponents, data):
    hazards = np.cumsum(10.0 ** np.array(exponents))
    value, slopes = log_volume(hazards)
    exact = exact_log_volume(hazards)
    assert value == pytest.approx(float(exact), rel=1e-11, abs=1e-11)
    for moved in {0, data.draw(st.integers(0, len(hazards) - 1))}:
        with localcontext(prec=400):
            step, nearby = Decimal("1e-40"), [Decimal(h) for h in hazards]
            nearby[moved] += step
            slope = float((exact_log_volume(nearby) - exact) / step)
        assert slopes[moved] == pytest.approx(slope, rel=1e-9, abs=1e-12)


def test_the_gradient_of_a_burst_of_500():
    def at(shape):
        return (0.7 * 500 / np.arange(500, 0, -1)) ** shape

    slope = log_volume(at(5))[1] @ (at(5) * np.log(at(1)))
    numeric = (log_volume(at(5 + 1e-5))[0] - log_volume(at(5 - 1e-5))[0]) / 2e-5
    assert slope == pytest.approx(numeric, rel=1e-6)


def test_an_impossible_or_invalid_burst_is_not_a_number_to_trust():
    assert log_volume([0.5, 0.5, 2.0])[0] == -np.inf
    assert np.isnan(log_volume([0.5, np.nan, 2.0])[0])


def gauss(low, high, size=60):
    nodes, weights = special.roots_legendre(size)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def test_the_chance_of_one_single_burst_matches_brute_force():
    u, weights = gauss(0, 3)
    single = BurstRecords(4 * u, 4, n=4, bundle=np.arange(len(u)))
    assert weights @ np.exp(terms(single, 2)) == pytest.approx(0.27128, abs=1e-5)

    strengths = np.sort(np.random.default_rng(1).weibull(2, (400_000, 4)))
    share = ((strengths * [4, 3, 2, 1]).argmax(axis=1) == 0).mean()
    assert share == pytest.approx(0.27128, abs=4 * math.sqrt(0.2 / 400_000))
    # Plain interval censoring, up to the last threshold, is no probability of this at all.
    fibre = stats.weibull_min(2)
    censored = 4 * fibre.pdf(u) * (fibre.cdf(4 * u) - fibre.cdf(u)) ** 3
    assert weights @ censored == pytest.approx(0.640, abs=5e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_outcomes_of_a_stopped_test_have_total_probability_one(family):
    stop, (u, du), (share, dshare) = 1.7, gauss(0, 0.85, 30), gauss(0, 1, 30)

    def chances(loads, bursts):
        loads = np.column_stack(np.broadcast_arrays(*loads))
        bundle = np.repeat(np.arange(len(loads)), len(bursts))
        records = BurstRecords(loads.ravel(), bursts * len(loads), n=2, bundle=bundle)
        return np.exp(terms(records, 2, 1.3, family))

    first, span = np.repeat(2 * u, 30), np.repeat(stop - 2 * u, 30)
    outcomes = [
        chances([[stop]], [0])[0],
        du @ chances([2 * u, stop], [1, 0]),
        du @ chances([2 * u], [2]),
        np.outer(du, dshare).ravel()
        @ (span * chances([first, first + span * np.tile(share, 30)], [1, 1])),
    ]
    assert min(outcomes) > 0.02
    assert sum(outcomes) == pytest.approx(1, abs=1e-6)


def test_bundles_of_one_fibre_are_ordinary_tests():
    strengths, failed = [3.1, 2.2, 4.0, 2.9, 3.6, 4.0], [1, 1, 0, 1, 1, 0]
    for family in FAMILIES:
        plain = bl.StressLife(family).mle(bl.LifeData(strength=strengths, failed=failed))
        fit = bl.StressLife(family).mle(BurstRecords(strengths, failed, n=1, bundle=range(6)))
        assert fit.log_likelihood == pytest.approx(plain.log_likelihood)
        assert fit.params == pytest.approx(plain.params)


def test_the_tree_is_left_truncated_pieces():
    tree = TreeRecords(
        [1.0, 1.3, 1.1, 1.5], [10, 6, 4, 3.5], list("rabc"), ["", "r", "r", "a"],
        clamp=0.5, failed=[1, 1, 1, 0],
    )  # fmt: skip
    u, survived, free = np.array([1.0, 1.3, 1.1, 1.5]), np.array([0, 1, 1, 1.3]), [9, 5, 3, 2.5]
    # The distribution is that of length 10, and the hazard is per unit length.
    expected = np.log(5 * u[:3] ** 4 / 10).sum() - (u**5 - survived**5) @ free / 10
    assert terms(tree, 5) == pytest.approx([expected])


def on_a_grid(events, cells=20_000):
    """One bundle's partial log-likelihood under Weibull(5, 1), cell by cell along its length."""
    n, length, reach = events.iloc[0][["n", "length", "damage_length"]]
    z = (np.arange(cells) + 0.5) * length / cells
    total, before, broken = 0.0, 0.0, []

    def sharing(at):
        near = {}
        for fibre, place in broken:
            near[fibre] = near.get(fibre, 0) | (abs(at - place) < reach)
        return n - sum(near.values(), 0 * at)

    for load, fibre, place in events[["load", "fibre", "position"]].itertuples(index=False):
        if load > before:
            total -= (sharing(z) ** -4.0).mean() * (load**5 - before**5)
            total += np.log(5 * (load / sharing(place)) ** 4 / length) if fibre else 0
        before = load
        broken.append((fibre, place))
    return total


@given(st.integers(0, 1000), st.integers(1, 7), st.floats(0.05, 3), st.sampled_from([None, 0.7]))
def test_the_partial_likelihood_matches_a_fine_grid(seed, n, reach, stop):
    records = BreakRecords.simulate(
        WEIBULL, n=n, bundles=2, length=2.0, damage_length=reach, stop=stop and stop * n, seed=seed
    )
    expected = [on_a_grid(records[index].events) for index in range(2)]
    assert terms(records, 5) == pytest.approx(expected, abs=5e-3)


@given(st.integers(0, 1000), st.integers(1, 30), st.floats(1e-3, 1e3))
def test_a_term_is_free_of_its_unit_and_of_the_other_bundles(seed, n, unit):
    records = BurstRecords.simulate(WEIBULL, n=n, bundles=4, stop=0.66 * n, seed=seed)
    events, own = records.events, terms(records, 4)
    scaled = BurstRecords(events["load"] * unit, events["burst"], n=n, bundle=events["bundle"])
    jacobian = records.to_frame()["observed_breaks"].to_numpy() * math.log(unit)
    assert terms(scaled, 4, unit) + jacobian == pytest.approx(own, abs=1e-8)
    assert terms(records[[3, 0, 3]], 4) == pytest.approx(own[[3, 0, 3]], abs=1e-10)
