"""A target reliability, an uncertain load and the partial factor."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayeslife as bl
from bayeslife.answers.load_factor import LoadFactor
from bayeslife.study.definition import parsed

A, M, SIGMA, N = math.log(2e12), 3, 0.45, 2e6
WIDE = stats.lognorm(0.25)


def curve(family="lognormal", shape=SIGMA):
    params = {"scale_0": A, "scale_1": -M, "shape_0": shape}
    return bl.StressLife(family, "power").known(params, unit="cycles", stress=(50, 200))


def closed_form(beta, s, sigma=SIGMA):
    return math.exp((A - math.log(N) - beta * math.hypot(sigma, M * s)) / M)


def kinds(answer):
    return {caveat.kind for caveat in answer.caveats}


@pytest.fixture(scope="module")
def wires():
    return bl.StressLife("lognormal", "power").fit(bl.datasets.wire_stress_range(), seed=1)


@pytest.mark.parametrize(
    ("beta", "known", "uncertain"),
    [(1.645, 78.13, 61.90), (3.04, 63.38, 41.22), (3.8, 56.55, 33.03)],
)
def test_reference_loads(beta, known, uncertain):
    assert curve().design_load(N, beta=beta).to_sign == pytest.approx(known, abs=0.006)
    found = curve().design_load(N, beta=beta, load_factor=WIDE).to_sign
    assert found == pytest.approx(uncertain, abs=0.006)


def test_reference_partial_factor():
    found = bl.codes.partial_factor(curve(), N)
    assert (found.characteristic, found.design) == pytest.approx((78.13, 63.38), abs=0.006)
    assert found.to_sign == pytest.approx(1.233, abs=5e-4)


@pytest.mark.parametrize("p", [0.5, 1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize(("s", "sigma"), [(0.25, 0.45), (0.01, 0.9), (0.5, 0.01)])
def test_far_tail_whichever_scatter_is_the_wider(p, s, sigma):
    model, factor = curve(shape=sigma), stats.lognorm(s)
    load = closed_form(-special.ndtri(p), s, sigma)
    risk = model.failure_probability(N, stress=load, load_factor=factor)
    assert risk.predictive == pytest.approx(p, rel=0.005)
    assert model.life_quantile(p, stress=load, load_factor=factor).value == pytest.approx(N, 0.002)


@pytest.mark.parametrize(
    ("given", "density"),
    [
        (stats.uniform(0.8, 0.5),) * 2,
        (stats.gamma(20, scale=0.05),) * 2,
        ({"distribution": "gumbel", "mean": 1.1, "cov": 0.2}, stats.gumbel_r(1.00099, 0.171533)),
        ({"distribution": "normal", "cov": 0.4}, stats.truncnorm(-2.5, np.inf, 1, 0.4)),
        ({"distribution": "lognormal", "median": 1, "cov": 0.253958}, WIDE),
    ],
)
def test_other_distributions_against_scipy(given, density):
    def part(b):
        return density.pdf(b) * -math.expm1(-((N * (25 * b) ** M / 2e12) ** 4))

    expected = integrate.quad(part, max(density.ppf(0), 0), min(density.ppf(1), 9), epsabs=0)[0]
    found = curve("weibull", 4).failure_probability(N, stress=25, load_factor=given)
    assert found.value == pytest.approx(expected, rel=0.002)


def test_a_cliff_and_invalid_loads():
    factor = LoadFactor.of(WIDE)

    def log_risks(which, logs):
        cliff = np.where(logs > 1.1, 0.0, -np.inf)
        beyond, below = np.where(logs > 1.1, np.nan, -np.inf), np.where(logs < -0.1, np.nan, cliff)
        return np.choose(which, [cliff, beyond, below, np.nan * logs])

    risks = np.exp(factor.log_mean(log_risks, 4))
    assert risks[:3] == pytest.approx(special.ndtr(-4.4), rel=0.002)
    assert np.isnan(risks[3])


def test_programs_and_their_safety_factor():
    steps = bl.LoadProgram("cycles").steps([100, 50], [1e6, 8e6])
    found = curve().design_factor(steps, beta=3.8, load_factor=WIDE, safety_factor=1.25)
    assert found.to_sign == pytest.approx(closed_form(3.8, 0.25) / 100 / 1.25, rel=3e-4)
    at = steps.scaled(1.25 * found.to_sign)
    left = curve().surviving_fraction(at, load_factor=WIDE).value
    assert 1 - left == pytest.approx(special.ndtr(-3.8), rel=0.01)
    life = curve().life_quantile(beta=3.8, program=at.repeat(2), load_factor=WIDE).value
    assert life == pytest.approx(9e6, rel=0.01)


def test_a_proof_load_is_not_multiplied():
    proof, scores = bl.LoadProgram("cycles").hold(200, 1e5), np.linspace(-6, 6, 49)
    each = [
        curve().failure_probability(N, stress=60 * math.exp(z / 4), after=proof).value
        for z in scores
    ]
    found = curve().failure_probability(N, stress=60, after=proof, load_factor=WIDE)
    assert found.value == pytest.approx(special.softmax(-(scores**2) / 2) @ each, rel=0.003)


def test_mean_and_simulated_lives():
    spread = math.hypot(SIGMA, M * 0.25)
    mean = curve().remaining_life(None, "mean", stress=100, load_factor=WIDE).value
    assert mean == pytest.approx(N * math.exp(spread**2 / 2), rel=1e-4)
    lives = curve().predictive_lives(20_000, seed=1, stress=100, load_factor=WIDE)
    assert np.log(lives).std() == pytest.approx(spread, rel=0.03)


def test_strengths():
    tests = bl.LifeData(strength=[2.9, 3.1, 3.3, 3.0, 3.4, 2.7])
    logs, fit = np.log(tests.life), bl.StressLife("lognormal").mle(tests)
    found = fit.design_strength(beta=3, load_factor=WIDE).value
    assert math.log(found) == pytest.approx(
        logs.mean() - 3 * math.hypot(logs.std(), 0.25), abs=3e-4
    )


def test_a_bundle_against_brute_force():
    fibre, rng = stats.weibull_min(5), np.random.default_rng(1)
    strengths = (np.sort(fibre.rvs((40_000, 20), rng)) * np.arange(20, 0, -1) / 20).max(axis=1)
    found = bl.bundles.design_strength(n=20, fibre=fibre, beta=4.75, load_factor=WIDE).to_sign
    assert WIDE.sf(strengths / found).mean() == pytest.approx(special.ndtr(-4.75), rel=0.1)
    risk = bl.bundles.strength_cdf(0.4, 20, fibre, load_factor=WIDE)
    assert risk == pytest.approx(WIDE.sf(strengths / 0.4).mean(), rel=0.02)
    simulated = bl.bundles.simulate_strength(20, fibre, bundles=20_000, seed=1, load_factor=WIDE)
    assert simulated.design_strength(beta=-special.ndtri(risk)).value == pytest.approx(
        0.4, rel=0.02
    )


def test_a_posterior_against_the_closed_form_of_each_draw(wires):
    a, slope, sigma = (wires.parameter(n).draws for n in ("scale_0", "scale_1", "shape_0"))

    def risk(load):
        scores = (math.log(1000) - a - slope * math.log(load)) / np.hypot(sigma, slope / 4)
        return special.ndtr(scores).mean()

    found = wires.design_load(1000, 1e-4, load_factor=WIDE)
    assert risk(found.predictive) == pytest.approx(1e-4, rel=0.03)
    life = wires.life_quantile(1e-4, stress=found.predictive, load_factor=WIDE)
    assert life.predictive == pytest.approx(1000, rel=0.02)
    mean = wires.failure_probability(1000, stress=90, load_factor=WIDE).predictive
    assert mean == pytest.approx(risk(90), rel=0.03)


def test_a_classical_bound_against_its_own_profile():
    data = bl.datasets.wire_stress_range()
    fit = bl.StressLife("lognormal", "power").mle(data)
    bound = fit.design_load(1000, beta=2, load_factor=WIDE).to_sign

    def deviance(free):
        slope, sigma = free
        a = math.log(1000) - slope * math.log(bound) + 2 * math.hypot(sigma, slope / 4)
        lives = stats.lognorm(sigma, scale=np.exp(a) * data.stress**slope)
        terms = np.where(data.failed, lives.logpdf(data.life), lives.logsf(data.life))
        return 2 * (fit.log_likelihood - terms @ data.count)

    least = optimize.minimize(deviance, [-4, 0.9], method="Nelder-Mead").fun
    assert least == pytest.approx(1.645**2, abs=0.01)


def test_no_load_is_signed_that_the_factor_takes_beyond_the_tests(wires):
    found = wires.design_load(1, load_factor=WIDE)
    assert found.to_sign == pytest.approx(700 / WIDE.ppf(0.95), rel=1e-4)
    assert "above_tests" in kinds(wires.life_quantile(0.05, stress=600, load_factor=WIDE))
    assert "above_tests" not in kinds(wires.life_quantile(0.05, stress=600))


def test_a_risk_too_small_says_what_the_tests_support(wires):
    found = wires.design_load(1000, beta=4.7, safety_factor=2, load_factor=stats.lognorm(0.01))
    (advice,) = (caveat for caveat in found.caveats if caveat.kind == "risk_too_small")
    assert found.to_sign is None
    assert advice.facts["load"] == wires.design_load(1000).to_sign
    assert bl.codes.partial_factor(wires, 1000, beta=5).to_sign is None
    assert "risk_too_small" not in kinds(wires.design_load(1e7, beta=4.7))


def test_a_table_by_beta():
    table = curve().design_table(
        N, beta=[3.04, 3.8], load_factor={"distribution": "gumbel", "cov": 1e-6}
    )
    assert table["beta"].tolist() == [3.04, 3.8]
    assert table["p"].tolist() == pytest.approx([1.183e-3, 7.235e-5], rel=1e-3)
    assert table["to_sign"].tolist() == pytest.approx([63.38, 56.55], abs=0.006)


def test_a_covariate_keeps_its_name():
    def fitted(name):
        lives = {"life": [9, 4, 2, 1.2, 14, 7, 3, 2.5], "stress": [1, 2, 3, 4] * 2}
        return bl.StressLife().mle(bl.LifeData(**lives, covariates={name: [0] * 4 + [1] * 4}))

    expected = fitted("angle").design_load(5, angle=1).value
    for name in ("beta", "load_factor"):
        assert fitted(name).design_load(5, **{name: 1}).value == pytest.approx(expected)
        assert fitted(name).design_table(5, **{name: [1]})["value"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("asked", "named"),
    [
        ({"p": 0.05, "beta": 3}, "p or beta"),
        ({"beta": -3.8}, "beta"),
        ({"beta": "3.8"}, "beta"),
        ({"load_factor": stats.norm(1, 0.1)}, "can be negative"),
        ({"load_factor": stats.uniform(-0.1, 2)}, "can be negative"),
        ({"load_factor": stats.lognorm}, "load factor"),
        ({"load_factor": stats.lognorm(-1)}, "load factor"),
        ({"load_factor": stats.lognorm([0.1, 0.2])}, "load factor"),
        ({"load_factor": stats.poisson(2)}, "continuous"),
        ({"load_factor": stats.lognorm(25)}, "orders of magnitude"),
        ({"load_factor": -1}, "load_factor"),
        ({"load_factor": "lognormal"}, "load_factor"),
        ({"load_factor": {"distribution": "gumbel", "cov": 10}}, "cov"),
        ({"load_factor": {"distribution": "gumbel", "sd": 0.1}}, "sd"),
    ],
)
def test_bad_input_is_named(asked, named):
    for ask in (curve().design_load, curve().design_table):
        with pytest.raises(bl.DataError, match=named):
            ask(N, **asked)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(bl.DataError, match="takes no beta"):
        curve().failure_probability(N, stress=50, beta=3)
    with pytest.raises(bl.DataError, match="does not depend on stress"):
        bl.VirtualLength().mle(bl.datasets.wire_length()).life_quantile(
            0.1, length=9, load_factor=2
        )
    with pytest.raises(bl.DataError, match="load_factor"):
        bl.codes.partial_factor(curve(), N, load_factor=WIDE)
    with pytest.raises(bl.DataError, match="alpha"):
        bl.codes.partial_factor(curve(), N, alpha=80)


def test_a_study(tmp_path):
    data = bl.datasets.wire_stress_range()
    factor = {"distribution": "gumbel", "mean": 1, "cov": 0.1}
    content = {
        "method": "mle",
        "data": {"dataset": "wire_stress_range"},
        "models": [{"family": "lognormal", "law": "power"}],
        "questions": [{"life": 1000, "beta": 2.5, "load_factor": factor}],
        "codes": [{"method": "partial_factor"}],
    }
    study = parsed(content, "wires", tmp_path)
    study.rehearse()
    found, fit = json.loads(study.run().json()), bl.StressLife("lognormal", "power").mle(data)
    (answer,), expected = found["answers"], fit.design_load(1000, beta=2.5, load_factor=factor)
    assert 0 < answer["to_sign"] == pytest.approx(expected.to_sign)
    assert answer["question"]["beta"] == 2.5
    assert "gumbel" in answer["question"]["load_factor"]
    assert {row["life"]: row["to_sign"] for row in found["design_table"]}[1000] == answer["to_sign"]
    assert found["partial_factors"][0]["value"] == pytest.approx(
        bl.codes.partial_factor(fit, 1000, 2.5).value
    )
    assert found["codes"] == []
