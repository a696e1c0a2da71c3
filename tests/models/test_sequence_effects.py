from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import TWARON_STEPS, step, yarn

import bayeslife as bl
from bayeslife.data.programmed import constant
from bayeslife.models.likelihood import Likelihood

P = bl.LoadProgram("min")
MEANS = {300: 660.0, 325: 36.9}
ZIGZAG = (
    P.ramp(324, duration=9).ramp(240, duration=400).hold(0, 5).hold(318, 3).ramp(330, duration=40)
)


def G(k):
    return special.gamma(1 + 1 / k)


def model_a(ratio, **options):
    """`ratio` is f(325)/f(300)."""
    return yarn(bl.ModelA(**options), threshold_exponent=np.log(ratio) / np.log(325 / 300))


def twaron_conditioned(**changes):
    exponent = np.log(330.2 / 29.32) / np.log(325 / 300)
    params = {
        "log_rate": -np.log(330.2) - exponent * np.log(300),
        "exponent": exponent,
        "shape": 4.208,
    }
    params |= {"hazard_ratio": 0.0363, "conditioning_time": 21.24} | changes
    return bl.Conditioning().known(params, unit="min", stress=(300, 325))


def survival(known, times, **at):
    kernel, theta = known.mixture.points(1)
    with np.errstate(all="ignore"):
        return np.exp(kernel.at(theta, at).log_survival(np.log(times)))[0]


def moments(known, first, u, second, means=MEANS):
    """The mean and variance of the life fraction in a single step."""
    program, grid = step(first, u * means[first], second), np.linspace(1e-9, 1, 8001)
    early, late = u * grid, u + 8 * grid
    parts = [(early, early * means[first]), (late, u * means[first] + (late - u) * means[second])]
    curves = [(x, survival(known, t, program=program)) for x, t in parts]
    mean, square = (sum(np.trapezoid(n * x ** (n - 1) * s, x) for x, s in curves) for n in (1, 2))
    return mean, square - mean**2


def extreme(known, first, second, near):
    nudge = 0.002
    low, middle, high = (moments(known, first, near + d, second)[0] for d in (-nudge, 0, nudge))
    return near - nudge * (high - low) / (2 * (high - 2 * middle + low))


def test_every_program_has_the_same_life_fraction_in_the_regular_class():
    for first, u, second in ((300, 0.1, 325), (325, 0.9, 300)):
        assert moments(yarn(bl.Coleman()), first, u, second) == pytest.approx(
            (1, G(1.5) / G(3) ** 2 - 1), abs=1e-6
        )


def test_model_a():
    known = model_a(2.0)
    assert moments(known, 325, 0.5, 300)[0] == pytest.approx(1.228709, abs=1e-5)
    assert moments(known, 300, 0.5, 325)[0] == pytest.approx(0.636232, abs=1e-5)
    assert extreme(known, 325, 300, 0.776) == pytest.approx(0.776458, abs=1e-5)
    assert extreme(known, 300, 325, 0.518) == pytest.approx(0.518085, abs=1e-5)
    up = step(300, 330, 325)
    assert -np.diff(survival(known, [330, 330 + 1e-7], program=up)) == pytest.approx(
        0.424211, abs=1e-5
    )
    data = known.simulate(bl.Plan([up, step(325, 18.45, 300)], 2000), seed=1)
    assert (data.life == 330).sum() / 2000 == pytest.approx(0.424211, abs=0.035)
    late = data.life[2000:][data.life[2000:] > 18.45]
    assert (late.min() - 18.45) / 660 == pytest.approx(0.25, abs=0.003)


def test_model_b():
    falling, rising = (yarn(bl.ModelB(), shapes) for shapes in ((4, 2), (2, 4)))
    assert moments(falling, 300, 0.5, 325)[0] == pytest.approx(1.267289, abs=1e-5)
    assert moments(rising, 300, 0.5, 325)[0] == pytest.approx(0.762045, abs=1e-5)
    assert extreme(falling, 300, 325, 0.539) == pytest.approx(0.539353, abs=1e-5)
    assert extreme(rising, 300, 325, 0.270) == pytest.approx(0.269676, abs=1e-5)
    stepped = falling.failure_probability(132 + 0.3 * 36.9, program=step(300, 132, 325)).value
    assert (stepped, falling.failure_probability(330, stress=300).value) == pytest.approx(
        (0.085, 0.041), abs=5e-4
    )


def test_the_conditioning_model_on_twaron():
    known = twaron_conditioned()
    assert known.params["exponent"] == pytest.approx(30.3, abs=0.06)
    means = {s: known.remaining_life(None, "mean", stress=s).value for s in (300, 325)}
    assert list(means.values()) == pytest.approx([659.9, 36.90], rel=3e-4)
    tests = [(300, 60, 325), (300, 300, 325), (325, 20, 300), (325, 35, 300)]
    found = [
        moments(known, first, time / means[first], second, means) for first, time, second in tests
    ]
    expected = [(1.4497, 0.1932), (1.3219, 0.1789), (1.1101, 0.1228), (1.0445, 0.1549)]
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-3)
    assert [moments(known, s, 1, s, means)[1] for s in means] == pytest.approx(
        [0.072, 0.128], abs=1e-3
    )
    at_200 = [k.remaining_life(None, "mean", stress=200).value for k in (yarn(bl.Coleman()), known)]
    assert at_200[0] / at_200[1] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("k", [0.3, 1.0, 4.208, 12.0])
def test_conditioning_matches_its_incomplete_gamma_form(k):
    known, times = twaron_conditioned(shape=k), np.geomspace(0.01, 400, 30)
    w, z = times / 330.2, 21.24 / 330.2
    exact = 0.0363 * w**k + (1 - 0.0363) * z**k * special.gamma(k + 1) * special.gammainc(k, w / z)
    kernel, theta = known.mixture.points(1)
    for at in ({"stress": 300}, {"program": P.steps([300, 300], [5, np.inf])}):
        life = kernel.at(theta, at)
        assert -life.log_survival(np.log(times))[0] == pytest.approx(
            exact, rel=1e-6 if k >= 1 else 3e-5
        )
        assert np.exp(life.quantile(-np.expm1(-exact)))[0] == pytest.approx(
            times, rel=1e-5 if k >= 1 else 2e-4
        )


def fine_history(known, law="power"):
    """Midpoints of a fine grid over ZIGZAG, its steps, and the load and kappa there."""
    corners = [0, 9, 409, 414, 417, 457]
    edges = np.unique([np.linspace(*ends, 40_001) for ends in pairwise(corners)])
    load = np.maximum(ZIGZAG.load((edges[1:] + edges[:-1]) / 2), 1e-9)
    v = np.log(load) if law == "power" else load
    return edges, v, np.exp(known.params["log_rate"] + known.params["exponent"] * v)


@pytest.mark.parametrize("law", ["power", "exponential"])
def test_model_a_finds_the_peak_inside_a_falling_ramp(law):
    known = model_a(1.6)
    if law == "exponential":
        params = {"log_rate": -41, "exponent": 0.115, "shape": 3, "threshold_exponent": 0.02}
        known = bl.ModelA(law).known(params, unit="min", stress=(300, 325))
    edges, v, kappa = fine_history(known, law)
    f = np.exp(known.params["threshold_exponent"] * (v - v.max()))
    loading = f * np.cumsum(kappa / f * np.diff(edges))
    assert 9 < edges[loading[:80_000].argmax()] < 200
    hazard = -np.log(survival(known, edges[30_000::1001], program=ZIGZAG))
    assert hazard == pytest.approx(np.maximum.accumulate(loading)[29_999::1001] ** 3, rel=1e-3)


def test_model_b_follows_its_differential_equation_on_ramps():
    known = yarn(bl.ModelB(), (4, 2))
    a, b = known.params["log_rate"], known.params["exponent"]

    def speed(t, z):
        s = max(float(ZIGZAG.load(t)), 1e-9)
        k = 4 * 0.5 ** np.clip(np.log(s / 300) / np.log(325 / 300), 0, 1)
        return k * np.exp(a + b * np.log(s) - z / k)

    times, start = (
        [8.9, 12, 30, 400, 416, 430, 457],
        4 * (a + b * np.log(288) + np.log(8 / (b + 1))),
    )
    exact = integrate.solve_ivp(speed, (8, 457), [start], t_eval=times, rtol=1e-8, max_step=1).y[0]
    assert np.log(-np.log(survival(known, np.array(times), program=ZIGZAG))) == pytest.approx(
        exact, abs=0.01
    )


def test_conditioning_follows_its_hazard_on_ramps_and_rests():
    known = twaron_conditioned(conditioning_time=150)
    edges, v, kappa = fine_history(known)
    w, loaded = np.cumsum(kappa * np.diff(edges)), np.cumsum((v > np.log(1e-9)) * np.diff(edges))
    hazard = np.cumsum(
        np.diff(w**4.208, prepend=0) * (0.0363 + (1 - 0.0363) * np.exp(-loaded / 150))
    )
    found = -np.log(survival(known, edges[30_000::1001], program=ZIGZAG))
    assert found == pytest.approx(hazard[29_999::1001], rel=1e-4)


@pytest.mark.parametrize(
    "known",
    [
        model_a(1.5),
        model_a(0.8, family="lognormal"),
        yarn(bl.ModelB(), (4, 2)),
        twaron_conditioned(),
    ],
    ids=["A", "A<1", "B", "C"],
)
def test_density_survival_and_simulation_agree(known):
    program = (
        P.ramp(322, duration=9).hold(duration=4).ramp(295, duration=90).hold(310, 60).ramp(rate=0.1)
    )
    times = np.array([8.0, 11, 15, 60, 110, 160, 200, 260])
    density = Likelihood(
        known.mixture.points(1)[0], bl.LifeData(times, program=program, unit="min")
    ).terms(known.mixture.points(1)[1])
    slope = (
        survival(known, times - 1e-4, program=program)
        - survival(known, times + 1e-4, program=program)
    ) / 2e-4
    # Model B's ramps are cut into pieces of one shape, and its density is that of the uncut ramp.
    assert np.exp(density[0]) == pytest.approx(
        slope, rel=0.03 if isinstance(known.model, bl.ModelB) else 1e-4, abs=1e-11
    )
    lives = known.simulate(bl.Plan(program, 2000), seed=2).life
    counts = np.histogram(lives, [0, *times[1:] + 1, np.inf])[0]
    expected = -2000 * np.diff([1, *survival(known, times[1:] + 1, program=program), 0])
    assert not counts[expected < 1e-6].any()
    assert ((counts - expected) ** 2 / (expected + 1)).sum() < stats.chi2.isf(0.001, 7)


@pytest.mark.filterwarnings("ignore:The maximum lies")
def test_model_as_smooth_density_is_nowhere_below_the_true_one_and_is_finite():
    data = model_a(1.5).simulate(bl.Plan([300, 325, *TWARON_STEPS, ZIGZAG], 10), seed=1)
    stress, minute = np.where(constant(data.program), data.stress, np.nan), np.floor(data.life)
    binned = bl.LifeData(minute + 1, stress, last_intact=minute, program=data.program, unit="min")
    for specimens in (data, binned):
        kernel, peak = bl.ModelA().mle(specimens).mixture.points(1)
        theta = peak + np.random.default_rng(0).normal(size=(200, 4)) * 0.05
        true, soft = (
            Likelihood(kernel, specimens).softened(width).terms(theta) for width in (0, 1)
        )
        assert np.isneginf(true).any()
        assert np.isfinite(soft).all()
        assert (soft >= true - 1e-9).all()


@pytest.mark.filterwarnings("ignore:The maximum lies")
def test_model_as_maximum_against_its_gap_beats_a_dense_search():
    known = model_a(1.5)
    fit = bl.ModelA().mle(known.simulate(bl.Plan([300, 325, *TWARON_STEPS], 50), seed=1))
    optimum, rng = fit.maximum.optimum, np.random.default_rng(0)
    near = (
        optimum.theta + (rng.normal(size=(3000, 4)) * rng.random((3000, 1)) ** 2) @ optimum.basis.T
    )
    assert fit.maximum.likelihood.total(near).max() < fit.log_likelihood + 1e-3
    assert any("only just escapes" in warning for warning in fit.warnings)
    found = fit.parameter("threshold_exponent", prob=0.99)
    assert found.lower < known.params["threshold_exponent"] < found.upper
    assert np.isfinite(fit.kld)


def test_what_the_tests_cannot_tell_is_refused():
    steady = yarn(bl.Coleman()).simulate(bl.Plan([300, 325], 20), seed=1)
    with pytest.raises(bl.FitError, match="cannot tell model A"):
        bl.ModelA().mle(steady)
    twin = bl.StressLife(law="inverse_power", shape="exp_linear").mle(steady)
    assert bl.ModelB().mle(steady).log_likelihood == pytest.approx(twin.log_likelihood, abs=1e-7)
    stepped = steady + yarn(bl.Coleman()).simulate(bl.Plan(TWARON_STEPS, 3), seed=1)
    with pytest.raises(bl.DataError, match="too coarse"):
        bl.ModelA(resolution="10 min").mle(stepped)


def test_a_threshold_that_falls_with_load_breaks_on_unloading_and_is_not_in_the_default_prior():
    assert model_a(0.8).residual_strength(P.hold(300, 100), "mean", rate=3000).value < 1e-6
    data = yarn(bl.Coleman()).simulate(bl.Plan([300, 325, *TWARON_STEPS], 3), seed=1)
    usual, lifted = (
        bl.ModelA().sample_prior(data, physical=choice, seed=1) for choice in ("auto", None)
    )
    assert (
        lifted.parameter("threshold_exponent").lower
        < 0
        < usual.parameter("threshold_exponent").draws.min()
    )
