import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayeslife as bl
from bayeslife import flaws

LAW = flaws.CrackGrowth(
    growth_scale=1e-4, exponent=2, fatigue_toughness=100, threshold=3, fracture_toughness=60
)
# With no threshold and no speeding up, N = PARIS_CYCLES ln(critical size/a0).
PARIS = replace(LAW, threshold=0, alpha=1e12)
PARIS_CYCLES = 1e4 / math.pi
LOAD = {"stress_range": 100, "stress_ratio": 0.5}
FLAW = stats.lognorm(0.4, scale=5e-4)
SURE = 0.9999


def toughened(law, factor):
    names = ("fatigue_toughness", "threshold", "fracture_toughness")
    return replace(law, **{name: factor * getattr(law, name) for name in names})


def plain_life(law, start, stop=math.inf):
    def slowness(a):
        dk = law.geometry * 100 * math.sqrt(math.pi * a)
        reserve = (1 - (2 * dk / law.fracture_toughness) ** 2) ** (1 / law.alpha) - law.microdamage
        drive = ((dk - law.threshold) / law.fatigue_toughness) ** law.exponent
        return reserve / (law.growth_scale * drive)

    end = min(stop, law.critical_size(**LOAD))
    knots = start + (end - start) * np.geomspace(1e-9, 0.5, 12)
    return integrate.quad(slowness, start, end, points=knots, epsabs=0, epsrel=1e-9, limit=500)[0]


def holds(interval, true):
    return interval.lower <= true <= interval.upper


@pytest.mark.parametrize(
    ("omega", "critical", "life"), [(0, 0.0286479, 18726.48), (0.2, 0.0275020, 14434.91)]
)
def test_the_reference_values(omega, critical, life):
    law = replace(LAW, microdamage=omega)
    assert law.critical_size(**LOAD) == pytest.approx(critical, rel=1e-5)
    assert law.life(0.001, **LOAD) == pytest.approx(life, rel=1e-6)


@given(st.floats(0.5, 10), st.floats(0.5, 6), st.floats(0, 0.6), st.floats(-6, 1))
def test_life_agrees_with_adaptive_integration_down_to_the_threshold(m, alpha, omega, above):
    law = replace(LAW, exponent=m, alpha=alpha, microdamage=omega, geometry=1.12)
    flaw = (3 / 112) ** 2 / math.pi * (1 + 10**above)
    assert law.life(flaw, **LOAD) == pytest.approx(plain_life(law, flaw), rel=1e-6)


def test_a_flaw_below_the_threshold_lasts_for_ever_and_a_critical_one_not_at_all():
    assert LAW.life(2e-4, **LOAD) == math.inf
    assert LAW.life(0.03, **LOAD) == 0
    assert LAW.life(2e-4, stress_range=100, stress_ratio=0.99) == 0


def test_with_no_scatter_every_specimen_has_the_deterministic_life():
    assert LAW.simulate(0.001, **LOAD, specimens=5).lives == pytest.approx(18726.48, rel=1e-6)
    tough = LAW.simulate(0.001, **LOAD, toughness_between=1.1, toughness_along=1.2, specimens=5)
    assert tough.lives == pytest.approx(plain_life(toughened(LAW, 1.32), 0.001))


@pytest.mark.parametrize("cell", [3e-5, 1e-3, 1.0])
def test_cells_of_one_toughness_add_up_to_the_deterministic_life(cell):
    along = stats.uniform(1, 1e-12)
    found = LAW.simulate(0.001, **LOAD, toughness_along=along, cell_size=cell, specimens=3, seed=1)
    assert found.lives == pytest.approx(plain_life(LAW, 0.001), rel=1e-7)


@pytest.mark.parametrize("length", [0.2, 10, 1e7])
def test_poisson_flaws_give_the_weakest_link(length):
    found = LAW.simulate(FLAW, **LOAD, length=length, flaws_per_length=3, specimens=40_000, seed=1)
    for p in (0.01, 0.3):
        life = LAW.life(FLAW.isf(-math.log1p(-p) / (3 * length)), **LOAD)
        assert holds(found.failure_probability(life, prob=SURE), p)
        assert holds(found.life_quantile(p, prob=SURE), life)
    harmless = math.exp(-3 * length * FLAW.sf(0.03**2 / math.pi))
    assert np.isinf(found.lives).mean() == pytest.approx(harmless, abs=0.01)


@pytest.mark.parametrize(
    "along", [stats.rayleigh(0.7, 0.25), stats.lognorm(0.2)], ids=["floored", "unbounded"]
)
def test_the_weakest_link_holds_with_scatter_along_the_crack(along):
    given = LOAD | {"toughness_along": along, "cell_size": 2e-3, "seed": 1}
    single = LAW.simulate(FLAW, **given, specimens=60_000)
    long = LAW.simulate(FLAW, **given, length=4, flaws_per_length=3, specimens=5000)
    for p in (0.02, 0.1, 0.2):
        life = single.life_quantile(p).value
        assert long.failure_probability(life).value == pytest.approx(-math.expm1(-12 * p), abs=0.03)


def test_toughness_between_specimens_is_shared_by_all_their_flaws():
    between, life = stats.lognorm(0.15), 8000
    found = PARIS.simulate(
        FLAW, **LOAD, length=10, flaws_per_length=3, toughness_between=between, seed=1
    )

    def fatal_share(t):
        return FLAW.sf(PARIS.critical_size(**LOAD) * t**2 * math.exp(-life / PARIS_CYCLES / t**2))

    shared = between.expect(lambda t: -math.expm1(-30 * fatal_share(t)), lb=0.2, ub=5)
    independent = -math.expm1(-30 * between.expect(fatal_share, lb=0.2, ub=5))
    interval = found.failure_probability(life, prob=SURE)
    assert holds(interval, shared)
    assert not holds(interval, independent)


def test_toughness_along_the_crack_is_drawn_anew_in_each_cell():
    """Mean and variance, summed over cells, where the last cells add next to nothing."""
    law, along = replace(PARIS, exponent=6), stats.uniform(0.9, 0.2)
    found = law.simulate(0.001, **LOAD, toughness_along=along, cell_size=2e-4, seed=1)
    cells = -np.diff((0.001 + 2e-4 * np.arange(140)) ** -2.0) / (2e-4 * math.pi**3)
    mean, square = along.moment(6), along.moment(12)
    assert found.lives.mean() == pytest.approx(mean * cells.sum(), rel=0.006)
    assert found.lives.var() == pytest.approx((square - mean**2) * (cells**2).sum(), rel=0.06)


def test_a_tough_cell_arrests_a_crack():
    along = stats.uniform(0.8, 0.4)
    found = LAW.simulate(3e-4, **LOAD, toughness_along=along, cell_size=3e-5, seed=1)
    passes = along.cdf(100 * np.sqrt(math.pi * (3e-4 + 3e-5 * np.arange(20))) / 3).prod()
    assert holds(found.failure_probability(1e300, prob=SURE), passes)


def test_the_intervals_cover_and_admit_what_too_few_specimens_cannot_show():
    rng = np.random.default_rng(1)
    samples = [flaws.SimulatedLives(rng.exponential(size=200)) for _ in range(300)]
    assert 0.87 < np.mean([holds(s.life_quantile(0.5), math.log(2)) for s in samples]) < 0.96
    assert samples[0].life_quantile(1e-4).lower == 0
    assert samples[0].life_quantile(1 - 1e-4).upper == math.inf
    assert samples[0].failure_probability(1e-9) == pytest.approx((0, 0, 1 - 0.05 ** (1 / 200)))


def test_the_seed_decides_the_lives():
    first, again, other = (LAW.simulate(FLAW, **LOAD, specimens=9, seed=s).lives for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_memory_does_not_grow_with_the_number_of_flaws():
    given = {"toughness_along": stats.lognorm(0.1), "cell_size": 1.0, "specimens": 4, "seed": 1}
    tracemalloc.start()
    LAW.simulate(FLAW, **LOAD, length=1e5, flaws_per_length=1, **given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flaw": stats.norm(1e-3, 1e-4)}, "flaw cannot be negative"),
        ({"flaw": stats.lognorm}, "frozen SciPy distribution"),
        ({"flaw": stats.lognorm(-1)}, "one valid value"),
        ({"flaw": "1 mm"}, "flaw must be a finite number"),
        ({"stress_ratio": 1}, "must be below 1"),
        ({"length": 5}, "both length and flaws_per_length"),
        ({"specimens": 0}, "specimens must be a whole number"),
        ({"toughness_along": stats.lognorm(0.1)}, "needs cell_size"),
        ({"toughness_along": stats.lognorm(0.1), "cell_size": 1e-9}, "Check its unit"),
        (
            {"toughness_along": FLAW, "cell_size": 1, "length": 1e6, "flaws_per_length": 1},
            "Give it a floor",
        ),
    ],
)
def test_a_bad_simulation_is_named(change, message):
    with pytest.raises(bl.DataError, match=message):
        LAW.simulate(**{"flaw": FLAW} | LOAD | change)


@pytest.mark.parametrize("change", [{"exponent": 0}, {"threshold": 60}, {"microdamage": 1}])
def test_a_bad_law_is_named(change):
    with pytest.raises(bl.DataError, match=next(iter(change))):
        replace(LAW, **change)
