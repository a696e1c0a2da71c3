"""Covariates, temperature and batches that scale the strength."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import bayeslife as bl
from bayeslife.inference.target import Target
from bayeslife.models.effects.new_batch import longer_by_chance
from bayeslife.models.families import FAMILIES
from bayeslife.models.numerics.namespace import NUMPY

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")

SCOPE = {"unit": "cycles", "stress": (280, 420), "stress_measure": "amplitude"}
KNEE = {"knee_stress": 300, "knee_life": 1e6, "b1": 0.11, "b2": 0.015, "sigma": 0.03}
LIMIT = {"log_A": 7.2, "b": 0.11, "sigma": 0.04, "limit": 290, "limit_sigma": 0.025}
CURVES = {
    "knee": (bl.StrengthCurve("knee", "weibull"), KNEE),
    "sharp limit": (bl.StrengthCurve("sharp_limit"), LIMIT),
    "Stromeyer": (bl.Stromeyer(), {"b0": 20, "b1": -1.6, "sigma": 0.4, "limit": 250}),
    "line": (bl.StressLife(), {"scale_0": 21, "scale_1": -0.025, "shape_0": 3}),
    "Coleman": (bl.Coleman(), {"log_rate": -65, "exponent": 9, "shape": 3}),
}
BLOCKS = bl.LoadProgram("cycles").steps([340, 230], [100, 900]).repeat(10**5)
STEPS = bl.LoadProgram("cycles").steps([260, 340], [30_000, np.inf])


def on_strength(curve, params, on="strength", **conditions):
    model, own = CURVES[curve]
    return replace(model, effects_on=on).known(own | params, **SCOPE, **conditions)


def plain(curve, **conditions):
    return CURVES[curve][0].known(CURVES[curve][1], **SCOPE, **conditions)


def two_makers(on, seed, each=4):
    """The second is 8% stronger, or lasts twice as long."""
    rng, x = np.random.default_rng(seed), np.repeat([0.0, 1.0], 7 * each)
    stress = np.tile(np.repeat([420.0, 380, 345, 325, 310, 295, 280], each), 2)
    above = np.log(stress / 300 / 1.08 ** (x * (on == "strength"))) - 0.03 * rng.normal(size=x.size)
    life = 1e6 * np.exp(-above / np.where(above > 0, 0.11, 0.015)) * 2 ** (x * (on == "life"))
    return bl.LifeData(
        np.minimum(life, 1e7), stress, failed=life < 1e7, unit="cycles", covariates={"x": x}
    )


@pytest.mark.parametrize("curve", CURVES)
def test_a_term_on_strength_scales_every_load(curve):
    fit, base = on_strength(curve, {"strength_x": 0.1}, x=(0, 2)), plain(curve)
    for life in (1e5, 1e8):
        expected = base.design_load(life).value * np.exp(0.1)
        assert fit.design_load(life, x=2).value == pytest.approx(expected, rel=1e-6)
    # Haibach's exponent is taken from the highest tested load, which does not move.
    expected = base.design_factor(BLOCKS, life=2e6).value * np.exp(0.1)
    assert fit.design_factor(BLOCKS, life=2e6, x=2).value == pytest.approx(expected, rel=0.015)


def test_both_terms_act_and_temperature_counts_by_the_degree():
    params = {"strength_temperature": -0.002, "activation_energy": 0, "strength_x": 0, "x": 0.5}
    fit = on_strength("knee", params, "both", temperature=(20, 120), x=(0, 2))
    expected = plain("knee").design_load(1e7 / np.exp(0.5)).value * np.exp(-0.1)
    assert fit.design_load(1e7, temperature=120, x=2).value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("on", ["strength", "both"])
@pytest.mark.parametrize("curve", CURVES)
def test_a_new_batch_is_the_mixture_over_its_strength(curve, on):
    life_scatter = 0.3 * (on == "both")
    params = {"batch_strength_scatter": 0.06} | ({"batch_scatter": 0.3} if on == "both" else {})
    first = plain(curve).mixture.components[0]
    new, u = on_strength(curve, params, on, batch=["a", "b"]), np.linspace(-8, 8, 1601)

    def exact(life, stress):
        within = first.kernel.at(first.theta, {"stress": stress * np.exp(-0.06 * u)})
        with np.errstate(all="ignore"):
            risks = np.exp(within.log_cdf(np.log(life) - life_scatter * u))[0]
        return integrate.simpson(risks * stats.norm.pdf(u), x=u)

    for p in (1e-5, 0.05, 0.6):
        assert exact(3e6, new.design_load(3e6, p).value) == pytest.approx(p, rel=2e-3)
    assert exact(new.life_quantile(0.1, stress=290).value, 290) == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize("on", ["life", "strength"])
def test_a_new_batchs_predictive_load_from_few_draws_has_its_risk_in_all(on):
    rng, batch, length = np.random.default_rng(1), np.arange(30) // 5, 3.0 ** (np.arange(30) % 2)
    stress = np.resize([400.0, 340, 290], 30)
    scatter = 0.5 * rng.normal(size=6)[batch] + 0.3 * rng.normal(size=30)
    life = 1e5 * (stress / 400) ** -9 * np.exp(scatter) / length**0.3
    data = bl.LifeData(life, stress, batch=batch, length=length, unit="cycles")
    fit = bl.StrengthCurve("flexible", effects_on=on).fit(data, seed=1)
    (drawn,), u = fit.mixture.components, np.linspace(-6, 6, 61)
    at = {"stress": fit.predictive_load(1e6, 0.01, length=10), "length": 10, "batch_effect": u}
    risks = np.exp(drawn.kernel.at(drawn.theta, at).log_cdf(np.log(1e6))).mean(axis=0)
    assert np.average(risks, weights=stats.norm.pdf(u)) == pytest.approx(0.01, rel=0.12)


@pytest.mark.parametrize("curve", ["knee", "sharp limit"])
def test_a_new_batch_under_a_program_is_an_uncertain_factor_on_its_loads(curve):
    new = on_strength(curve, {"batch_strength_scatter": 0.05}, batch=["a", "b"])
    factor = stats.lognorm(0.05)
    expected = plain(curve).failure_probability(8e5, program=BLOCKS, load_factor=factor).value
    assert 1e-3 < expected < 0.5
    assert new.failure_probability(8e5, program=BLOCKS).value == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("family", ["weibull", "loglogistic"])
@pytest.mark.parametrize("ratio", [0.02, 0.69, 0.9, 4.0, 40.0])
def test_the_table_of_a_family_matches_integration(family, ratio):
    life = longer_by_chance(FAMILIES[family](NUMPY, 0.0, 0.0), np.array([ratio]))
    e = np.linspace(-60, 40, 40_001)
    density = {"weibull": stats.gumbel_l, "loglogistic": stats.logistic}[family].pdf(e)
    for p in (1e-12, 1e-4, 0.05, 0.5, 0.999):
        y = life.quantile(np.float64(p))
        assert integrate.simpson(density * stats.norm.cdf(y, e, ratio), x=e) == pytest.approx(
            p, 2e-3
        )
        assert np.exp(life.log_cdf(y)) == pytest.approx(p, rel=5e-4)
        assert np.exp(life.log_survival(y)) == pytest.approx(1 - p, rel=5e-4)


def test_on_basquins_line_the_two_kinds_of_batch_are_one_model():
    rng, batch = np.random.default_rng(1), np.repeat(np.arange(6), 4)
    loads = [400, 300, 350, STEPS] * 6
    truth = bl.StrengthCurve("basquin").known({"log_A": 7.2, "b": 0.11, "sigma": 0.02}, **SCOPE)
    tests = truth.simulate(bl.Plan(loads, 1), seed=1)
    life = tests.life * np.exp(0.3 * rng.normal(size=6))[batch] ** (np.arange(24) % 4 < 3)
    stress = np.array([400, 300, 350, np.nan] * 6)
    data = bl.LifeData(life, stress, program=tests.program, batch=batch, unit="cycles")
    a, b = (bl.StrengthCurve("basquin", effects_on=on).mle(data) for on in ("life", "strength"))
    assert b.log_likelihood == pytest.approx(a.log_likelihood, abs=1e-3)
    expected = a.params["batch_scatter"] * a.params["b"]
    assert b.params["batch_strength_scatter"] == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("ratios", [False, True])
def test_the_cap_on_a_fatigue_limit_moves_with_the_strength(ratios):
    rule = {"mean_stress": "walker"} if ratios else {}
    model = bl.Stromeyer(effects_on="strength", **rule)
    params = CURVES["Stromeyer"][1] | {"sigma": 0.05, "strength_x": 0.3}
    own = {"ratio": [-1, 0] * 8} if ratios else {}
    params |= {"walker_exponent": 0.8} if ratios else {}
    truth = model.known(params, x=(0, 1), **SCOPE, **own)
    loads = (
        np.repeat([220, 240, 280, 340, 305, 340, 400, 460], 2) / np.array([1, 2**0.2] * 8) ** ratios
    )
    plan = bl.Plan(loads, 2, x=[0] * 8 + [1] * 8, **own)
    fit = model.mle(truth.simulate(plan, seed=1))
    assert fit.params["limit"] == pytest.approx(250, rel=0.005)
    assert fit.params["strength_x"] == pytest.approx(0.3, abs=0.005)


def test_the_default_takes_the_way_that_the_tests_call_for():
    def ways(data):
        return {m.effects_on for m in bl.candidates(data) if isinstance(m, bl.StrengthCurve)}

    assert ways(two_makers("strength", 0)) == {"strength"}
    assert ways(two_makers("life", 0, each=20)) == {None}
    tests = two_makers("strength", 0)
    straight = tests[tests.stress > 340]
    assert ways(straight) == {None, "strength"}
    assert ways(tests[tests.conditions["x"] == 0]) == {None}


@pytest.mark.long
def test_the_default_finds_a_gain_in_strength_at_every_life():
    fit = bl.analyse(two_makers("strength", 2), seed=1, draws=250)
    for life in (1e5, 1e7):
        old, new = (fit.design_load(life, 0.5, x=x).value for x in (0, 1))
        assert new / old == pytest.approx(1.08, abs=0.02)


def test_the_peak_with_batches_is_that_of_the_mixed_model():
    rng, batch = np.random.default_rng(1), np.repeat(np.arange(40), 3)
    stress = np.tile([400.0, 340, 280], 40)
    logs = 65 - 9 * np.log(stress) + 0.5 * rng.normal(size=40)[batch] + 0.25 * rng.normal(size=120)
    model, data = (
        bl.StressLife("lognormal", "power"),
        bl.LifeData(np.exp(logs), stress, batch=batch),
    )
    target = Target.of(model, data, None, None)
    peak, classical = target.mode(), model.mle(data).params
    found = target.kernel.report(peak.theta[None])
    assert found["batch_scatter"] == pytest.approx(classical["batch_scatter"], rel=0.03)
    misses = (logs - classical["scale_0"] - classical["scale_1"] * np.log(stress)).reshape(40, 3)
    shrunk = 1 / (1 + classical["shape_0"] ** 2 / 3 / classical["batch_scatter"] ** 2)
    effects = [found[f"batch[{n}]"][0] for n in range(40)]
    assert effects == pytest.approx(shrunk * misses.mean(axis=1), abs=0.02)


def test_it_is_saved_and_refused_where_it_has_no_meaning(tmp_path):
    data = two_makers("strength", 1)
    fit = bl.StrengthCurve("knee", effects_on="strength").mle(data)
    fit.save(tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").params == fit.params
    assert bl.StressLife(effects_on="life") == bl.StressLife()
    with pytest.raises(bl.DataError, match="effects_on"):
        bl.StressLife(effects_on="load")
    with pytest.raises(bl.DataError, match="takes no effects_on"):
        bl.StressLife(effects_on="strength").mle(bl.LifeData([1, 2, 3]))


@pytest.mark.long
def test_a_cable_of_a_new_batch_is_one_under_an_uncertain_load():
    new = on_strength("knee", {"batch_strength_scatter": 0.05}, batch=["a", "b"], length=1)
    cables = [bl.bundles.Cable(fit, wires=7, seed=1) for fit in (new, plain("knee", length=1))]
    expected = cables[1].design_load(2e6, load_factor=stats.lognorm(0.05)).value
    assert cables[0].design_load(2e6).value == pytest.approx(expected, rel=0.005)


def test_surviving_a_proof_load_tells_of_a_new_batch():
    new = on_strength("sharp limit", {"batch_strength_scatter": 0.05}, batch=["a", "b"])
    first, proof = (
        plain("sharp limit").mixture.components[0],
        bl.LoadProgram("cycles").hold(380, 4e4),
    )
    u, survivals = np.linspace(-6, 6, 121), []
    for life in (4e4, 1e6):
        at = {"program": proof.hold(280, 1e6), "factor": np.exp(-0.05 * u)[:, None]}
        with np.errstate(all="ignore"):
            logs = first.kernel.at(first.theta[[0] * len(u)], at).log_survival(np.log(life))
        survivals.append(np.exp(logs[:, 0]) @ stats.norm.pdf(u))
    found = new.failure_probability(9.6e5, stress=280, after=proof).value
    assert found == pytest.approx(1 - survivals[1] / survivals[0], rel=0.01)
    life = new.life_quantile(0.05, program=BLOCKS).value
    assert new.failure_probability(life, program=BLOCKS).value == pytest.approx(0.05, rel=0.01)
