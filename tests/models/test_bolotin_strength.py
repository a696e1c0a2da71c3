"""Bolotin's equation 6: a Weibull strength with a threshold."""

import numpy as np
import pytest
from scipy import special, stats

import bayeslife as bl
from bayeslife.study.definition import parsed

STRENGTHS = 1500 + 300 * np.random.default_rng(1).weibull(3, 60)
TESTS = bl.LifeData(strength=STRENGTHS, length=2, stress_unit="MPa")
WIRE = {"s0": 1400, "alpha": 3, "log_scale": 3 * np.log(300)}


def test_the_maximum_is_that_of_scipy():
    fit = bl.Bolotin().mle(TESTS)
    shape, threshold, scale = stats.weibull_min.fit(STRENGTHS, 3, loc=1400, scale=400)
    expected = {"alpha": shape, "s0": threshold, "log_scale": shape * np.log(scale)}
    assert fit.params == pytest.approx(expected, rel=1e-4)


def test_with_no_threshold_it_is_the_weibull():
    own, plain = bl.Bolotin(fixed={"s0": 0}), bl.VirtualLength("independent")
    found, expected = (m.mle(TESTS).design_strength(0.01, length=50) for m in (own, plain))
    assert (found.value, found.lower) == pytest.approx((expected.value, expected.lower), rel=1e-5)
    assert "strength_threshold" not in {caveat.kind for caveat in found.caveats}


@pytest.mark.parametrize("length", [0.1, 2, 1e4])
def test_length_scales_the_excess_over_the_threshold(length):
    wire, law = (
        bl.Bolotin().known(WIRE, TESTS),
        stats.weibull_min(3, 1400, 300 / (length / 2) ** (1 / 3)),
    )
    assert wire.design_strength(0.05, length=length).value == pytest.approx(law.ppf(0.05))
    assert wire.failure_probability(1399, length=length).value == 0
    found, expected = (
        bl.bundles.strength_quantile(1e-3, 20, wire, length=length),
        bl.bundles.strength_quantile(1e-3, 20, law),
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("family", ["weibull", "gumbel"])
def test_two_populations_add_their_damage(family):
    first = {"s0_1": 1000, "alpha_1": 2, "log_scale_1": 2 * np.log(3000)}
    second = {f"{name}_2": value for name, value in WIRE.items()}
    wire = bl.Bolotin(family, 2).known(first | second, TESTS)
    f = (600 / 3000) ** 2 + (200 / 300) ** 3
    risk = -np.expm1(-5 * (f if family == "weibull" else np.expm1(f)))
    assert wire.failure_probability(1600, length=10).value == pytest.approx(risk)
    assert wire.design_strength(risk, length=10).value == pytest.approx(1600)


def test_the_posterior_of_the_threshold_is_that_of_quadrature(tmp_path):
    fit = bl.Bolotin().fit(TESTS, seed=1)
    weakest, central, typical = (
        STRENGTHS.min(),
        np.quantile(STRENGTHS, 0.63),
        np.log(STRENGTHS).mean(),
    )
    level, shape, logit = np.meshgrid(
        np.log(central) + np.linspace(-0.03, 0.03, 25),
        np.linspace(2.3, 3.8, 25),
        np.linspace(-13, 9, 111),
        indexing="ij",
        sparse=True,
    )
    s0 = weakest * special.expit(logit)
    alpha = np.exp(shape) * (1 - s0 / central)
    scale = (central - s0) * np.exp(np.exp(shape) * (level - np.log(central)) / alpha)
    log_posterior = sum(stats.weibull_min.logpdf(x, alpha, s0, scale) for x in STRENGTHS)
    for value, mean, sd in ((level, typical, 7.5), (shape, np.log(10), 1.5), (logit, -3, 2.7)):
        log_posterior = log_posterior + stats.norm.logpdf(value, mean, sd)
    weights = special.softmax(log_posterior)
    risk = (weights * stats.weibull_min.cdf(1500, alpha, s0, scale / 50 ** (1 / alpha))).sum()
    fit.save(tmp_path / "wire.nc")
    found = bl.load(tmp_path / "wire.nc").failure_probability(1500, length=100)
    assert found.predictive == pytest.approx(risk, abs=0.03)
    assert "strength_threshold" in {caveat.kind for caveat in found.caveats}


def test_impossible_thresholds_are_refused():
    for s0, cause in ((STRENGTHS.min(), "rules out"), (-1, "cannot be fixed")):
        with pytest.raises(bl.DataError, match=cause):
            bl.Bolotin(fixed={"s0": s0}).mle(TESTS)
    with pytest.raises(bl.DataError, match="term for batch"):
        bl.Bolotin().mle(bl.LifeData(strength=STRENGTHS, batch=["a", "b"] * 30))


def test_a_study_fits_it(tmp_path):
    TESTS.to_frame()[["strength"]].to_csv(tmp_path / "wires.csv", index=False)
    content = {
        "method": "mle",
        "data": {"file": "wires.csv", "strength": "strength"},
        "models": [{"kind": "bolotin"}],
        "questions": [{"ask": "design_strength"}],
    }
    law = stats.weibull_min(*stats.weibull_min.fit(STRENGTHS, 3, loc=1400, scale=400))
    (answer,) = parsed(content, "wires", tmp_path).run().answers
    assert answer.estimate.value == pytest.approx(law.ppf(0.05), rel=1e-4)
