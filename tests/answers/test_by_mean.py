"""Questions that hold the mean stress, and the Haigh diagram."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize
from typer.testing import CliRunner

import bayeslife as bl
from bayeslife.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")

LINE = {"log_A": 7.0, "b": 0.1, "sigma": 0.04}
REVERSED = np.exp(7.0 - 0.1 * np.log(1e6))
PER_AMPLITUDE = {"amplitude": lambda r: 1, "range": lambda r: 2, "maximum": lambda r: 2 / (1 - r)}


def known(rule, measure="maximum", ratio=(-1, 0.5), **more):
    model = bl.StrengthCurve("basquin", mean_stress=rule, tensile_strength=more.pop("most", None))
    scope = {"unit": "cycles", "stress": (200, 400), "stress_measure": measure, "ratio": ratio}
    return model.known(LINE | more, **scope)


def cyclic(measure="maximum"):
    ratio, equal = np.repeat([-1, 0.1, 0.5], 8), np.tile(np.linspace(240, 380, 8), 3)
    stress = equal * ((1 - ratio) / 2) ** 0.3 * PER_AMPLITUDE[measure](ratio)
    life = 1e6 * (equal / REVERSED) ** -10 * np.random.default_rng(1).lognormal(0, 0.3, 24)
    return bl.LifeData(life, stress, ratio=ratio, stress_measure=measure, unit="cycles")


@pytest.fixture(scope="module")
def fit():
    return bl.StrengthCurve("basquin").fit(cyclic(), seed=1, draws=300)


@pytest.mark.parametrize("measure", PER_AMPLITUDE)
@pytest.mark.parametrize("mean", [0, 150, 600])
def test_the_amplitude_is_that_of_each_rule(measure, mean):
    def amplitude(model):
        return model.design_load(1e6, 0.5, mean=mean).value

    swt = (np.sqrt(mean**2 + 4 * REVERSED**2) - mean) / 2
    walker = optimize.brentq(lambda a: (mean + a) ** 0.3 * a**0.7 - REVERSED, 1, 999)
    assert amplitude(known("swt", measure)) == pytest.approx(swt)
    assert amplitude(known("goodman", measure, most=2000)) == pytest.approx(
        REVERSED * (1 - mean / 2000)
    )
    model = known("walker", measure, walker_exponent=0.7)
    assert amplitude(model) == pytest.approx(walker)
    assert model.life_quantile(0.5, amplitude=walker, mean=mean).value == pytest.approx(1e6)


def test_a_mean_below_zero_goes_over_evenly_to_compression():
    model = known("swt", ratio=(-1, 0.5, 10), compression_factor=1.3)
    found = [model.design_load(1e6, 0.5, mean=mean).value for mean in (-100, -400)]
    assert found[0] * 1.3 ** (100 / found[0]) == pytest.approx(REVERSED)
    assert found[1] == pytest.approx(REVERSED / 1.3)
    assert known("swt").design_load(1e6, 0.5, mean=-100).value == pytest.approx(REVERSED)


def test_a_ratio_below_the_tests_gets_no_more_credit_than_full_reversal():
    model = known("walker", "amplitude", walker_exponent=0.3)
    assert model.design_load(1e6, 0.5, ratio=-3).value == pytest.approx(REVERSED)
    tested = known("walker", "amplitude", ratio=(-3, 0.5), walker_exponent=0.3)
    assert tested.design_load(1e6, 0.5, ratio=-3).value == pytest.approx(REVERSED * 2**0.7)


def test_the_amplitude_to_sign_has_the_risk_at_the_ratio_that_it_implies(fit):
    answer = fit.design_load(1e6, mean=200)
    amplitude, facts = answer.to_sign, {each.kind: each.facts for each in answer.caveats}
    ratio = (200 - amplitude) / (200 + amplitude)
    assert facts["at_mean"]["ratio"] == pytest.approx(ratio)
    assert fit.design_load(1e6, ratio=ratio).to_sign == pytest.approx(200 + amplitude, rel=1e-5)
    assert fit.failure_probability(1e6, amplitude=amplitude, mean=200).to_sign == pytest.approx(
        0.05, 1e-4
    )
    assert fit.design_load(1e6, mean=200, safety_factor=2).to_sign == pytest.approx(amplitude / 2)


def test_the_verdict_judges_the_cycle_that_is_implied(fit):
    def kinds(answer):
        return {each.kind: each for each in answer.caveats}

    peak = fit.data.stress.max()
    capped = fit.design_load(1e5, mean=peak - 100)
    assert capped.to_sign == pytest.approx(100) and capped.predictive > 100
    assert "ratio" in kinds(capped)["extrapolation"].facts["outside"]
    assert kinds(fit.design_load(1e5, mean=peak + 1))["above_tests"].severity == "stop"
    assert kinds(fit.design_load(1e6, mean=-400))["compression_untested"].severity == "stop"


@pytest.mark.parametrize(
    "asked",
    [
        {"ratio": 0.1},
        {"stress": 300},
        {"amplitude": 50},
        {"after": bl.LoadProgram("cycles").hold(9, 9)},
    ],
)
def test_what_cannot_go_with_a_mean_is_refused(fit, asked):
    with pytest.raises(bl.DataError, match="mean"):
        fit.design_load(1e6, mean=100, **asked)


def test_a_model_with_no_rule_is_refused_and_a_covariate_keeps_the_name():
    data = cyclic()
    with pytest.raises(bl.DataError, match="rule of mean stress"):
        bl.StressLife().mle(data[:8]).design_load(1e6, mean=100)
    named = bl.LifeData(data.life, data.stress, covariates={"mean": data.conditions["ratio"]})
    assert "amplitude" not in bl.StressLife().mle(named).design_load(1e6, mean=0.1).quantity


def test_the_diagram_draws_the_answers_and_dashes_what_was_not_tested(fit):
    ax = bl.plots.haigh(fit, 1e6, ax=Figure().subplots())
    (means, whole), solid = ax.lines[0].get_data(), ax.lines[1].get_ydata()
    for place in (5, 40, 110):
        assert whole[place] == pytest.approx(
            fit.design_load(1e6, mean=means[place]).value, rel=0.01
        )
    ratios = (means - whole) / (means + whole)
    assert (np.isfinite(solid) == ((ratios >= -1) & (ratios <= 0.5))).all()


def test_the_command_answers_by_mean(tmp_path):
    data = cyclic("range")
    data.to_frame()[["life", "stress", "ratio"]].to_csv(tmp_path / "t.csv", index=False)
    flags = "--life life --stress stress --ratio ratio --stress-measure range --unit cycles --mle"
    asked = "--model strength_curve:form=basquin --design-life 1e6 --design-mean 200 --json"
    out = ["--out", str(tmp_path / "out")]
    result = CliRunner().invoke(
        app, ["fit", str(tmp_path / "t.csv"), *f"{flags} {asked}".split(), *out]
    )
    expected = bl.StrengthCurve("basquin").mle(data).design_load(1e6, mean=200)
    assert json.loads(result.stdout)["answers"][0]["to_sign"] == pytest.approx(
        expected.to_sign, 1e-4
    )
    assert {"haigh.png", "stress_life.png"} <= {path.name for path in (tmp_path / "out").iterdir()}
