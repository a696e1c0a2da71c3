from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import public

import bayeslife as bl
from bayeslife.models.numerics.namespace import NUMPY

BASQUIN = {"family": "lognormal", "law": "power"}
RATIOS = np.repeat([-1.0, 0.1, 0.5], 8)
PEAKS = np.resize([300.0, 350, 420, 500], 24)
AMPLITUDES = PEAKS * (1 - RATIOS) / 2
LIVES = np.exp(
    60 - 9 * np.log(PEAKS**0.6 * AMPLITUDES**0.4) + np.random.default_rng(1).normal(0, 0.3, 24)
)


def cyclic(stress=PEAKS, measure="maximum", ratio=RATIOS):
    return bl.LifeData(LIVES, stress, ratio=ratio, stress_measure=measure, unit="cycles")


@pytest.mark.parametrize(
    ("model", "log_likelihood", "params"),
    [
        (
            bl.StressLife(**BASQUIN, mean_stress="walker", fixed={"walker_exponent": 1}),
            -98.948,
            {"scale_1": -1.570, "shape_0": 2.482},
        ),
        (
            bl.StressLife(**BASQUIN, mean_stress="swt"),
            -83.522,
            {"scale_1": -17.142, "shape_0": 1.713},
        ),
        (
            bl.StressLife(**BASQUIN, mean_stress="walker"),
            -77.273,
            {"scale_1": -20.776, "walker_exponent": 0.4223, "shape_0": 1.486},
        ),
        (
            bl.StrengthCurve("basquin", mean_stress="walker"),
            -77.273,
            {"b": 1 / 20.776, "walker_exponent": 0.4223},
        ),
        (bl.Coleman("power", "lognormal", mean_stress="walker"), -77.273, {"exponent": 20.776}),
        (
            bl.Stromeyer(mean_stress="walker"),
            -75.472,
            {"b1": -4.450, "walker_exponent": 0.4249, "sigma": 1.455, "limit": 47.78},
        ),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_reference_fits_at_three_ratios(model, log_likelihood, params):
    columns = {"life": "cycles", "stress": "max_stress", "failed": "failed", "ratio": "ratio"}
    table = pd.read_csv(public("smrd_hcf_multi_r.csv")).drop(columns="hertz")
    data = bl.read(table, **columns, stress_measure="maximum")
    fit = model.mle(data)
    assert fit.log_likelihood + np.log(data.life[data.failed]).sum() == pytest.approx(
        log_likelihood, abs=2e-3
    )
    assert {name: fit.params[name] for name in params} == pytest.approx(params, rel=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        bl.StressLife(law=law, shape="exp_linear", mean_stress="walker")
        for law in ("exponential", "power", "arrhenius")
    ]
    + [
        kind(mean_stress="walker")
        for kind in (bl.StrengthCurve, bl.CastilloCanteli, bl.Bolotin, bl.RandomFatigueLimit)
    ]
    + [bl.Coleman("exponential", mean_stress="walker")],
    ids=lambda model: model.name,
)
def test_every_curve_is_taken_at_walkers_amplitude(model):
    prior = model.sample_prior(cyclic(), seed=1, draws=100)
    kernel, theta = prior.mixture.points(50)
    gamma = kernel.coefficients(NUMPY, theta)["walker_exponent"]
    with np.errstate(all="ignore"):
        lives = kernel.at(theta, {"stress": 450.0, "ratio": 0.2}).quantile(0.3)
        equal = 450 ** (1 - gamma) * 180**gamma
        np.testing.assert_allclose(
            lives, kernel.at(theta, {"stress": equal, "ratio": -1.0}).quantile(0.3), 1e-6
        )


@pytest.mark.parametrize(
    "options", [{"mean_stress": "walker"}, {"mean_stress": "goodman", "tensile_strength": 900}]
)
def test_the_measure_of_stress_changes_only_the_measure_of_the_answer(options):
    model = bl.StressLife(**BASQUIN, **options)
    peak, amplitude, whole = (
        model.mle(cyclic(stress, measure)).design_load(1e6, ratio=0.2).value
        for stress, measure in (
            (PEAKS, "maximum"),
            (AMPLITUDES, "amplitude"),
            (2 * AMPLITUDES, "range"),
        )
    )
    assert (0.4 * peak, whole / 2) == pytest.approx((amplitude, amplitude))


def test_goodmans_rule_is_a_fit_at_his_amplitudes():
    equal = AMPLITUDES / (1 - (PEAKS - AMPLITUDES) / 900)
    fit = bl.StressLife(**BASQUIN, mean_stress="goodman", tensile_strength=900).mle(cyclic())
    assert fit.params == pytest.approx(
        bl.StressLife(**BASQUIN).mle(bl.LifeData(LIVES, equal)).params
    )


def test_compression_has_a_factor_of_its_own_or_is_refused():
    model = bl.StressLife(**BASQUIN, mean_stress="walker")
    with pytest.raises(bl.DataError, match="wholly in compression"):
        model.mle(cyclic()).design_load(1e6, ratio=10)
    reversed_only = cyclic()[RATIOS == -1]
    # At a ratio of 10 the amplitude is 0.45 of the peak, so these count at half their amplitude.
    squeezed = bl.LifeData(
        reversed_only.life, 2 * reversed_only.stress / 0.45, ratio=10, unit="cycles"
    )
    fit = model.mle(cyclic() + squeezed)
    assert fit.params["compression_factor"] == pytest.approx(0.5, rel=0.02)


def test_a_file_may_give_the_two_ends_of_each_cycle(tmp_path):
    table = pd.DataFrame({"cycles": LIVES, "low": PEAKS * RATIOS, "high": PEAKS})
    data = bl.read(table, life="cycles", minimum="low", maximum="high")
    np.testing.assert_allclose([data.stress, data.conditions["ratio"]], [PEAKS, RATIOS])
    fit = bl.StressLife(mean_stress="swt").mle(data)
    fit.save(tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").data.stress_measure == "maximum"
    with pytest.raises(bl.DataError, match="below the maximum"):
        bl.read(table, life="cycles", minimum="high", maximum="low")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cyclic(ratio=1), "ratio of 1"),
        (lambda: cyclic(measure="peak"), "stress_measure"),
        (lambda: bl.StressLife(mean_stress="swt").mle(cyclic(measure=None)), "stress_measure="),
        (lambda: bl.candidates(cyclic(measure=None)), "stress_measure="),
        (lambda: bl.StressLife(mean_stress="swt").mle(bl.LifeData(LIVES, PEAKS)), "needs a ratio"),
        (lambda: bl.StressLife(mean_stress="swt").mle(cyclic()).design_load(1e6), "ratio="),
        (
            lambda: bl.StressLife(mean_stress="swt").mle(cyclic()).design_load(1e6, ratio=1),
            "ratio of 1",
        ),
        (lambda: bl.StressLife(mean_stress="goodman"), "tensile_strength="),
        (
            lambda: bl.StressLife(mean_stress="goodman", tensile_strength=400).mle(cyclic()),
            "above the tensile",
        ),
    ],
)
def test_bad_input_names_the_cause(attempt, message):
    with pytest.raises(bl.DataError, match=message):
        attempt()


@pytest.mark.parametrize("ratio", [-2.0, 0.1])
@pytest.mark.parametrize("cycles", [1e5, 1e7])
def test_goodmans_rule_follows_a_ramp_of_any_length(cycles, ratio):
    fibre = bl.Coleman("power", mean_stress="goodman", tensile_strength=500).known(
        {"log_rate": -np.log(1e3 * cycles * 150.0**8), "exponent": 8, "shape": 0.5},
        unit="cycles",
        stress=(50, 400),
        ratio=ratio,
        stress_measure="maximum",
    )
    peak = np.linspace(0, 400, 100_001)
    reversed_amplitude = peak * (1 - ratio) / 2 / (1 - peak * max(1 + ratio, 0) / 2 / 500)
    damage = np.mean((reversed_amplitude / 150) ** 8) / 1e3
    ramp = bl.LoadProgram("cycles").ramp(400, duration=cycles)
    risk = fibre.failure_probability(program=ramp).value
    assert risk == pytest.approx(-np.expm1(-np.sqrt(damage)), rel=3e-3)


@pytest.mark.parametrize("exponent", [0.25, 0.8])
@pytest.mark.parametrize(
    ("model", "limit_of"),
    [
        (bl.Stromeyer(mean_stress="walker"), lambda found: found["limit"]),
        (bl.Bolotin(mean_stress="walker", fixed={"N0": 0}), lambda found: found["s0"]),
        (bl.CastilloCanteli("gumbel", mean_stress="walker"), lambda found: np.exp(found["C"])),
    ],
)
def test_a_fatigue_limit_is_found_whatever_walkers_exponent_is(model, limit_of, exponent):
    ratio = np.repeat([0.1, 0.5], 40)
    reversed_amplitude = np.tile(np.repeat([210.0, 230, 270, 330, 400], 8), 2)
    scatter = 0.1 * np.log(np.random.default_rng(0).exponential(size=80))
    if isinstance(model, bl.CastilloCanteli):
        log_life = 10 + (0.4 + scatter / 10) / np.log(reversed_amplitude / 200)
    else:
        log_life = 20 - 2 * np.log(reversed_amplitude - 200) + scatter
    amplitude = reversed_amplitude * ((1 - ratio) / 2) ** (1 - exponent)
    data = bl.LifeData(np.exp(log_life), amplitude, ratio=ratio, stress_measure="amplitude")
    fit = model.mle(data)
    assert fit.params["walker_exponent"] == pytest.approx(exponent, abs=0.01)
    assert limit_of(fit.params) == pytest.approx(200, rel=0.02)
    at = {"stress": 250, "ratio": -1}
    known = model.known(fit.params, stress=(210, 400), ratio=-1, stress_measure="amplitude")
    again = known.life_quantile(0.1, **at).value
    assert again == pytest.approx(fit.life_quantile(0.1, **at).value)


@pytest.mark.parametrize("ratio", [-1.5, -4.0])
@pytest.mark.parametrize(
    "model", [bl.StressLife(**BASQUIN), bl.StrengthCurve("knee"), bl.Coleman()]
)
def test_cycles_below_the_tested_ratios_count_as_fully_reversed_however_they_are_given(
    model, ratio
):
    fit = replace(model, mean_stress="swt").mle(cyclic(AMPLITUDES, "amplitude"))
    cycles = pd.DataFrame({"amplitude": [320.0], "ratio": [ratio], "count": [1e5]})
    ways = [
        {"stress": 320, "ratio": ratio},
        {"program": bl.LoadProgram("cycles").hold(320, 1e9), "ratio": ratio},
        {"program": bl.LoadProgram.from_cycles(cycles).repeat(10**4)},
    ]
    reversed_life = fit.life_quantile(0.5, stress=320, ratio=-1).value
    lives = [fit.life_quantile(0.5, **way).value for way in ways]
    assert lives == pytest.approx([reversed_life] * 3, rel=1e-6)
