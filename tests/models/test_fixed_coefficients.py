"""Curves with a fixed coefficient, whose best fit may lie on the edge of the model."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import FIXTURES

import bayeslife as bl

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")


@pytest.fixture(scope="module")
def data():
    path = FIXTURES / "cases" / "knee_limit.csv"
    return bl.read(path, life="Cycles", stress="Stress", failed="Result")


def flat_knee(data, log_stress, log_life, b1, sigma):
    """The log-likelihood of a lognormal knee with no second slope, by SciPy."""
    x = 2 * (np.log(data.life) - log_life)
    z = (np.log(data.stress) - log_stress - b1 / 2 * np.logaddexp(0, -x)) / sigma
    density = stats.norm.logpdf(z) + np.log(b1 / sigma / data.life) - np.logaddexp(0, x)
    return np.where(data.failed, density, stats.norm.logsf(z)).sum()


def highest(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 5000}
    return -optimize.minimize(
        lambda v: -function(*v), start, method="Nelder-Mead", options=options
    ).fun


@pytest.mark.parametrize("more", [{}, {"b2": 0}])
def test_a_stated_knee_with_a_flat_second_slope(data, more):
    fit = bl.StrengthCurve("knee", fixed={"knee_stress": 245} | more).mle(data)
    best = highest(lambda *v: flat_knee(data, np.log(245), *v), [13.7, 0.17, 0.05])
    assert fit.log_likelihood == pytest.approx(best, abs=1e-5)
    assert fit.params["knee_stress"] == pytest.approx(245)
    assert fit.design_load(1e7).bound() == pytest.approx(221, abs=0.5)


def test_the_bound_of_a_flat_knee_is_where_its_profile_has_fallen_far_enough(data):
    fit = bl.StrengthCurve("knee", fixed={"b2": 0}).mle(data)
    assert (fit.params["b2"], fit.n_parameters) == (0, 4)
    bound, z = fit.design_load(1e7).bound(), stats.norm.ppf(0.95)

    def through_the_bound(log_life, b1, sigma):
        above = b1 / 2 * np.logaddexp(0, 2 * (log_life - np.log(1e7)))
        return flat_knee(data, np.log(bound) + z * sigma - above, log_life, b1, sigma)

    profile = highest(through_the_bound, [13.7, 0.17, 0.05])
    assert 2 * (fit.log_likelihood - profile) == pytest.approx(z**2, abs=1e-3)


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("knee", ["b1"]),
        ("knee", ["b2"]),
        ("knee", ["b1", "knee_stress"]),
        ("knee", ["knee_life", "knee_stress", "b2"]),
        ("coffin_manson", ["log_A"]),
        ("coffin_manson", ["log_B", "c"]),
        ("coffin_manson", ["b", "log_A"]),
    ],
)
def test_fixing_coefficients_at_their_estimates_changes_nothing(data, form, names, tmp_path):
    free = bl.StrengthCurve(form).mle(data)
    fixed = {name: round(free.params[name], 9) for name in names}
    bl.StrengthCurve(form, fixed=fixed).mle(data).save(tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    assert fit.params == pytest.approx(free.params, rel=1e-3, abs=1e-7)
    assert fit.n_parameters == 5 - len(names)


def test_a_flat_knee_can_be_sampled_and_known(data):
    model = bl.StrengthCurve("knee", fixed={"b2": 0})
    fit = model.fit(data, seed=1, draws=400)
    known = model.known(fit.params, like=data)
    for each in (fit, known):
        assert each.design_load(1e10).value == pytest.approx(each.design_load(1e30).value)
    assert known.life_quantile(0.5, stress=200).value == np.inf
    assert known.design_load(1e30, 0.5).value == pytest.approx(fit.params["knee_stress"])


def test_no_fatigue_limit_is_the_power_law(data):
    line = bl.StressLife("lognormal", "power").mle(data)
    fit = bl.Stromeyer(fixed={"limit": 0}).mle(data)
    assert fit.log_likelihood == pytest.approx(line.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (bl.Stromeyer(fixed={"limit": 245}), "240"),
        (bl.CastilloCanteli(fixed={"C": np.log(245)}), "240"),
        (bl.Stromeyer(fixed={"limit": -5}), "above zero"),
        (bl.StrengthCurve("knee", fixed={"knee_stress": 0}), "above zero"),
    ],
)
def test_a_value_that_cannot_be_is_refused_with_its_cause(data, model, cause):
    with pytest.raises(bl.DataError, match=cause):
        model.mle(data)


@pytest.mark.parametrize("stated", [{}, {"walker_exponent": 0.2}])
@pytest.mark.parametrize(
    ("kind", "fixed"), [(bl.Bolotin, {"s0": 200, "N0": 0}), (bl.Stromeyer, {"limit": 200})]
)
def test_a_stated_threshold_is_judged_at_the_exponent_that_suits_it(kind, fixed, stated):
    equivalent, ratio = np.repeat([215.0, 250, 300, 400], 16), np.resize([-1, 0.5], 64)
    life = 1e6 * ((equivalent - 200) / 50) ** -2 * np.random.default_rng(1).weibull(4, 64)
    # At an exponent of 1/2 the lowest of these stresses would count as 142.
    amplitude = equivalent * ((1 - ratio) / 2) ** 0.8
    tests = bl.LifeData(life, amplitude, ratio=ratio, stress_measure="amplitude")
    model = kind("weibull", fixed=fixed | stated)
    for fit in (model.mle(tests), model.fit(tests, seed=1, draws=300)):
        assert fit.params["walker_exponent"] == pytest.approx(0.2, abs=0.01)
    with pytest.raises(bl.DataError, match="lower"):
        kind(fixed=dict.fromkeys(fixed, 0) | {next(iter(fixed)): 220}).mle(tests)


@pytest.mark.parametrize(
    "more",
    [
        {"temperature": [20, 60]},
        {"length": [1, 2]},
        {"batch": ["a", "b"]},
        {"ratio": [-1, -0.8]},
    ],
    ids=lambda more: next(iter(more)),
)
@pytest.mark.parametrize("name", ["knee_stress", "b1"])
def test_fixing_a_coefficient_at_its_estimate_changes_nothing_beside_another_term(more, name):
    stress = np.repeat([400, 350, 300, 260, 240, 230], 10)
    life = 1e6 * (stress / 250) ** np.where(stress > 250, -6, -25)
    life = life * np.exp(np.random.default_rng(0).normal(0, 0.3, 60) + np.tile([0, -0.4], 30))
    columns = {key: np.tile(values, 30) for key, values in more.items()}
    tests = bl.LifeData(life, stress, unit="cycles", stress_measure="amplitude", **columns)
    free = bl.StrengthCurve("knee").mle(tests)
    held = bl.StrengthCurve("knee", fixed={name: free.params[name]}).mle(tests)
    assert held.log_likelihood == pytest.approx(free.log_likelihood, abs=1e-5)
    assert held.params == pytest.approx(free.params, rel=1e-3)
    assert held.n_parameters == free.n_parameters - 1


def test_a_coefficient_whose_curvatures_cancel_is_not_taken_for_linear():
    model = bl.StrengthCurve("basquin", mean_stress="goodman", tensile_strength=2000)
    scope = {"unit": "cycles", "stress": (200, 400), "stress_measure": "range", "ratio": (-1, 0.5)}
    params = {"log_A": 7.0, "b": 0.1, "sigma": 0.04}
    assert model.known(params, **scope).params == pytest.approx(params)
