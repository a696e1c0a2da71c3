"""Every curve under a varying load."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import weibull_tests

import bayeslife as bl
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY

H = bl.LoadProgram("h")
PROOF = H.ramp(75, duration=0.2).hold(duration=1)
DAY = H.hold(45, 18).ramp(55, duration=3).ramp(45, duration=3)
SIGNAL = np.random.default_rng(1).normal(80, 40, 3000).clip(1)


def hot_tests():
    cool = weibull_tests(1, 8, stop=3000, temperature=20)
    hot = weibull_tests(2, 8)
    return cool + bl.LifeData(hot.life / 15, hot.stress, temperature=60, unit="h")


def cyclic_line(**options):
    """Lognormal lives, with a median of (amplitude/600)^-8 under full reversal."""
    params = {"scale_0": 8 * np.log(600), "scale_1": -8, "shape_0": 0.5} | options.pop("params", {})
    scope = {"stress": (60, 120), "ratio": (-1, 0.5), "stress_measure": "amplitude"}
    return bl.StressLife("lognormal", "power", **options).known(params, unit="cycles", **scope)


@pytest.mark.parametrize("law", ["power", "exponential"])
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_coleman_and_stress_life_agree_at_two_temperatures_and_under_histories(law, family):
    data = hot_tests()
    line, coleman = (
        bl.StressLife(family, law).mle(data),
        bl.Coleman(law, family, effects="temperature").mle(data),
    )
    assert line.log_likelihood == pytest.approx(coleman.log_likelihood, abs=1e-6)
    assert line.params["activation_energy"] == pytest.approx(
        coleman.params["activation_energy"], rel=1e-4
    )
    line, coleman = (fit.model.known(fit.params, data) for fit in (line, coleman))
    for ask, tolerance in (
        (lambda fit: fit.design_load("1 yr", temperature=30), 1e-4),
        (
            lambda fit: fit.failure_probability(
                program=H.steps([70, 60], [50, 500]), temperature=30
            ),
            1e-3,
        ),
        (
            lambda fit: fit.failure_probability(
                program=DAY.repeat(400), after=PROOF, temperature=30
            ),
            0.01,
        ),
        (lambda fit: fit.design_factor(DAY.repeat(400), temperature=30), 1e-3),
        (lambda fit: fit.life_quantile(0.1, program=DAY.repeat(40_000), temperature=30), 0.01),
        (lambda fit: fit.remaining_life(PROOF, "mean", stress=60, temperature=30), 1e-3),
        (lambda fit: fit.residual_strength(PROOF, 0.05, rate=100, temperature=30), 1e-3),
    ):
        assert ask(line).value == pytest.approx(ask(coleman).value, rel=tolerance)


def test_coleman_and_stress_life_have_one_likelihood_of_tests_under_programs():
    truth = bl.Coleman().known(
        {"log_rate": -70, "exponent": 15, "shape": 2}, unit="h", stress=(60, 80)
    )
    loads = [
        60,
        80,
        H.hold(60, 900).hold(75),
        H.ramp(rate=1),
        DAY.scaled(1.4).repeat(2) + H.hold(80),
    ]
    data = truth.simulate(bl.Plan(loads, 5, stop=6000), seed=1)
    line, coleman = bl.StressLife(law="power").mle(data), bl.Coleman().mle(data)
    assert line.log_likelihood == pytest.approx(coleman.log_likelihood, abs=0.02)
    assert -line.params["scale_1"] == pytest.approx(coleman.params["exponent"], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (
            bl.StressLife("lognormal", shape="exp_linear"),
            {"scale_0": 20, "scale_1": -0.2, "shape_0": 1, "shape_1": -0.02},
        ),
        (
            bl.StrengthCurve("nishijima", "weibull"),
            {"A": 0.1, "B": 4.7, "C": 0.01, "E": 4.0, "sigma": 0.05},
        ),
        (
            bl.StrengthCurve("knee"),
            {"knee_stress": 65, "knee_life": 800, "b1": 0.1, "b2": 0.03, "sigma": 0.05},
        ),
        (bl.Stromeyer(), {"b0": 14, "b1": -3, "sigma": 0.4, "limit": 56}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_specimen_keeps_its_percentile(model, params):
    known, loads, times = (
        model.known(params, unit="h", stress=(58, 80)),
        [75, 50, 62],
        [40, 9000, 700],
    )

    def damage(u):
        return sum(
            t / known.life_quantile(u, stress=s).value for s, t in zip(loads, times, strict=True)
        )

    risk = optimize.brentq(lambda u: np.log(damage(u)), 1e-9, 1 - 1e-9, xtol=1e-13)
    program = H.steps(loads, times)
    assert known.failure_probability(program=program).value == pytest.approx(risk, rel=1e-5)
    longer = program + H.hold(62)
    assert known.life_quantile(risk, program=longer).value == pytest.approx(sum(times), rel=1e-5)
    kernel, theta = known.mixture.points(1)
    life, y = kernel.at(theta, {"program": longer}), np.log([9500.0])
    rise = (np.exp(life.log_cdf(y + 1e-4)) - np.exp(life.log_cdf(y - 1e-4))) / 2e-4
    assert np.exp(life.log_density(y)) == pytest.approx(rise, rel=1e-3)


@pytest.mark.parametrize("hours", [1, 3, 10])
def test_a_percentile_is_found_beside_a_sharp_bend(hours):
    """A slightly weaker specimen would be above the flat top of the curve, and fail at once."""
    params = {"knee_stress": 80, "knee_life": 100, "b1": 1e-5, "b2": 0.1, "sigma": 0.05}
    known = bl.StrengthCurve("knee", "loglogistic").known(params, unit="h", stress=(50, 80))
    program = H.steps([50, 55], [hours / 2, np.inf])
    data = bl.LifeData([hours], program=[program], unit="h")

    def log_damage(score):
        lives = (known.life_quantile(stats.logistic.cdf(score), stress=s).value for s in (50, 55))
        return np.log(sum(hours / 2 / max(life, 1e-200) for life in lives))

    kernel, theta = known.mixture.points(1)
    life = kernel.life(NUMPY, theta, kernel.constants | Likelihood(kernel, data).inputs)
    expected = stats.logistic.logcdf(optimize.brentq(log_damage, -12, 0))
    assert life.log_cdf(np.log(data.life)) == pytest.approx(expected, abs=1e-3)


def test_tiny_loads_do_no_great_damage_on_a_curve_that_bends_back():
    params = {"scale_0": 60, "scale_1": -13, "shape_0": 8, "shape_1": -2}
    known = bl.StressLife("lognormal", "power", shape="exp_linear").known(
        params, unit="h", stress=(60, 80)
    )
    assert known.failure_probability(1000, stress=0.5).value > 0.4
    plain = known.failure_probability(50, stress=70).value
    rested = known.failure_probability(program=H.steps([70, 0.5, 0], [50, 1000, 1000])).value
    assert rested == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize(
    "model",
    [bl.StressLife(), bl.Coleman("exponential", effects=["temperature"])],
    ids=lambda m: m.name,
)
def test_each_segment_may_have_its_own_temperature(model, tmp_path):
    fit = model.mle(hot_tests())
    known = model.known(fit.params, fit.data)
    year = H.steps([50, 55], [100, 20], temperature=[20, 45]).repeat(30)
    scale = [
        known.life_quantile(1 - np.exp(-1), stress=s, temperature=t).value
        for s, t in ((50, 20), (55, 45))
    ]
    shape = fit.params.get("shape", fit.params.get("shape_0"))
    risk = -np.expm1(-((3000 / scale[0] + 600 / scale[1]) ** shape))
    assert known.failure_probability(program=year).value == pytest.approx(risk, rel=1e-5)
    partly = (H.hold(50, 100) + H.hold(55, 20, temperature=45)).repeat(30)
    assert known.failure_probability(program=partly, temperature=20).value == pytest.approx(
        risk, rel=1e-5
    )
    with pytest.raises(bl.DataError, match="temperature="):
        known.failure_probability(program=partly)
    assert "temperature 90 deg C is outside" in str(
        fit.failure_probability(program=H.hold(50, 1, temperature=90))
    )
    with pytest.raises(bl.DataError, match="no term for temperature"):
        bl.StressLife().mle(weibull_tests(1, temperature=20)).failure_probability(program=year)


@pytest.mark.parametrize("exponent", [3, 8, 25])
@pytest.mark.parametrize("rule", ["walker", "goodman", None])
def test_a_spectrums_damage_is_the_sum_over_its_unbinned_cycles(rule, exponent):
    cycles = bl.rainflow(SIGNAL, repeating=True)
    a, mean = cycles["range"] / 2, cycles["mean"]
    equal = {"walker": (a + mean) ** 0.35 * a**0.65, "goodman": a / (1 - mean / 500), None: a}[rule]
    strength = equal.max() * 1e5 ** (1 / exponent)
    own = {"scale_0": exponent * np.log(strength), "scale_1": -exponent} | (
        {"walker_exponent": 0.65} if rule == "walker" else {}
    )
    known = cyclic_line(
        mean_stress=rule,
        tensile_strength=500 if rule == "goodman" else None,
        params=own,
        ignore=[] if rule else ["ratio"],
    )
    passes = 1 / ((equal / strength) ** exponent).sum()
    program = bl.LoadProgram.from_signal(SIGNAL).repeat(10**12)
    life = known.life_quantile(0.5, program=program).value
    assert life == pytest.approx(passes * len(cycles), rel=0.015)


def test_the_damage_sum_is_stated_believed_or_learnt(tmp_path):
    spectrum = bl.LoadProgram.from_signal(2 * SIGNAL[:40], name="pass").repeat(10**9)
    plain, truth = (cyclic_line(mean_stress="swt", params=own) for own in ({}, {"damage_sum": 0.3}))
    one, less = (known.life_quantile(0.5, program=spectrum).value for known in (plain, truth))
    assert less == pytest.approx(0.3 * one)
    assert truth.design_load(1e6, ratio=0).value == pytest.approx(
        plain.design_load(1e6, ratio=0).value
    )

    steady = truth.simulate(bl.Plan([120, 200] * 2, 10, ratio=[-1, -1, 0.3, 0.3]), seed=1)
    lives = less * np.exp(0.5 * stats.norm.ppf((np.arange(12) + 0.5) / 12))
    data = steady + bl.LifeData(lives, program=spectrum, unit="cycles")
    fit = plain.model.mle(data)
    learnt = fit.parameter("damage_sum")
    assert learnt.lower < 0.3 < learnt.upper < 0.5
    # A sum that was learnt is not doubted again, for this spectrum or for one like it.
    assert fit.life_quantile(0.5, program=spectrum.scaled(1.0001)).value == pytest.approx(
        less, 0.01
    )
    kernel, theta = truth.model.known(truth.params, data).mixture.points(1)
    np.testing.assert_allclose(
        Likelihood(kernel, data).terms(theta)[0, -12:],
        stats.lognorm(0.5, scale=less).logpdf(lives),
        atol=1e-4,
    )
    fit.save(tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").data == data

    believed = plain.model.sample_prior(steady, bl.priors.damage_sum(0.2, 0.6), seed=1).parameter(
        "damage_sum"
    )
    assert (believed.lower, believed.upper) == pytest.approx((0.2, 0.6), rel=0.05)


def test_batches_and_lengths_go_under_a_history_as_in_colemans_model():
    scope = {"unit": "h", "stress": (60, 80), "length": 1, "batch": ["a", "b"]}
    line = bl.StressLife(law="power", length="independent").known(
        {"scale_0": 70, "scale_1": -15, "shape_0": 2, "batch_scatter": 0.7}, **scope
    )
    coleman = bl.Coleman().known(
        {"log_rate": -70, "exponent": 15, "shape": 2, "batch_scatter": 0.7}, **scope
    )
    program = H.steps([55, 62], [500, 100]).repeat(2)
    for ask in (
        lambda fit: fit.failure_probability(program=program, length=10),
        lambda fit: fit.life_quantile(0.05, program=program + H.hold(60), length=10),
    ):
        assert ask(line).value == pytest.approx(ask(coleman).value, rel=1e-3)


def test_a_long_log_is_exact_at_the_asked_time():
    times = np.arange(3000.0)
    log = bl.LoadProgram.from_points(times, 50 + times / 200 + 5 * np.sin(times), "h")
    fits = [model.mle(weibull_tests(1)) for model in (bl.StressLife(), bl.Coleman("exponential"))]
    ours, exact = (
        fit.model.known(fit.params, fit.data).failure_probability(1777, program=log).value
        for fit in fits
    )
    assert ours == pytest.approx(exact, rel=0.015)


def test_what_cannot_be_summed_names_the_cause():
    spectrum, tests = bl.LoadProgram.from_signal(SIGNAL[:20]), weibull_tests(1)
    unstated = bl.LifeData(tests.life, tests.stress, unit="cycles")
    peaks = bl.LifeData(tests.life, tests.stress, unit="cycles", stress_measure="maximum")
    for model, data, program, message in (
        (bl.StressLife(), unstated, spectrum, "stress_measure="),
        (bl.StressLife(), peaks, spectrum, "one ratio=, or by a rule"),
        (bl.StressLife(), tests, spectrum, "one counts cycles"),
        (bl.ModelB(), peaks, spectrum, "order of the loads matters"),
        (bl.StressLife(), tests, H.hold(60, 1, ratio=0.1), "needs a rule of mean_stress="),
    ):
        with pytest.raises(bl.DataError, match=message):
            model.mle(data).failure_probability(program=program)
    with pytest.raises(bl.DataError, match="cannot be repeated together"):
        (spectrum + bl.LoadProgram("cycles").hold(50, 10)).repeat(2)


def test_the_damage_sum_holds_before_a_programs_first_change_of_load():
    params = {"scale_0": np.log(1e3 * 100**3), "scale_1": -3, "shape_0": 2, "damage_sum": 0.3}
    known = bl.StressLife("weibull", "power").known(params, unit="h", stress=(50, 200))
    steps = bl.LoadProgram("h").hold(100, 200).hold(50, 1e5)
    exact = stats.weibull_min(2, scale=300)
    assert known.life_quantile(0.05, program=steps).value == pytest.approx(exact.ppf(0.05))
    assert known.failure_probability(150, program=steps).value == pytest.approx(exact.cdf(150))
    hold = bl.LoadProgram("h").hold(100, 200)
    assert known.failure_probability(150, program=hold).value == pytest.approx(exact.cdf(45))

    kernel, theta = known.mixture.points(1)
    early = bl.LifeData([150.0, 150.0], program=[steps, hold], unit="h")
    expected = [exact.logpdf(150), stats.weibull_min(2, scale=1000).logpdf(150)]
    assert Likelihood(kernel, early).terms(theta)[0] == pytest.approx(expected, abs=1e-4)
