import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import spools, weibull_tests

import bayeslife as bl
from bayeslife.answers.components import Component
from bayeslife.answers.misfit import misfits
from bayeslife.answers.mixture import Mixture
from bayeslife.inference.target import Target


@pytest.fixture(scope="module")
def fitted():
    data, effects = spools(1, batches=16)
    return data, effects, bl.StressLife().fit(data, seed=1)


def test_a_known_scatter_and_each_effect_are_recovered(fitted):
    data, effects, fit = fitted
    scatter = fit.parameter("batch_scatter")
    assert fit.warnings == ()
    assert scatter.lower < 0.8 < scatter.upper
    assert np.corrcoef([fit.params[f"batch[S{n:02}]"] for n in range(16)], effects)[0, 1] > 0.9
    assert bl.StressLife().mle(data).params["batch_scatter"] == pytest.approx(0.8, rel=0.2)


def test_a_new_spool_is_less_certain_than_pooling_admits(fitted):
    data, effects, fit = fitted
    new, pooled = (
        f.design_load("1 yr") for f in (fit, bl.StressLife(ignore="batch").fit(data, seed=1))
    )
    assert new.upper - new.lower > pooled.upper - pooled.lower
    best, worst = (
        fit.design_load("1 yr", batch=f"S{n:02}").value
        for n in (effects.argmax(), effects.argmin())
    )
    assert worst < new.value < best
    with pytest.raises(bl.DataError, match="Unknown batch 'S99'"):
        fit.design_load("1 yr", batch="S99")


def test_the_scatter_between_batches_counts_towards_p(fitted):
    fit, rng = fitted[2], np.random.default_rng(1)
    first = {name: fit.parameter(name).draws[0] for name in fit.params}
    location = first["scale_0"] + first["scale_1"] * fit.design_load(8766).draws[0]
    lives = np.exp(location + first["batch_scatter"] * rng.normal(size=400_000)) * rng.weibull(
        first["shape_0"], 400_000
    )
    assert (lives < 8766).mean() == pytest.approx(0.05, abs=0.0015)


def test_the_classical_lognormal_fit_is_the_linear_mixed_model():
    data, _ = spools(2, batches=5, each=6)
    y, same = np.log(data.life), np.equal.outer(*[data.conditions["batch"]] * 2)

    def loss(v):
        covariance = np.exp(2 * v[2]) * np.eye(30) + np.exp(2 * v[3]) * same
        return y.sum() - stats.multivariate_normal(
            v[0] + v[1] * (data.stress - 70), covariance
        ).logpdf(y)

    best, fit = optimize.minimize(loss, [6, -0.2, 0, 0]), bl.StressLife("lognormal").mle(data)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert fit.params["batch_scatter"] == pytest.approx(np.exp(best.x[3]), rel=1e-3)
    assert fit.n_parameters == 4
    with pytest.raises(bl.DataError, match="new batch only"):
        fit.design_load("1 yr", batch="S01")


def test_the_classical_weibull_likelihood_matches_adaptive_integration():
    data, _ = spools(3, batches=4, scatter=2.0)
    fit, total = bl.StressLife().mle(data), 0.0
    v = fit.params
    for name in np.unique(data.conditions["batch"]):
        own = data[data.conditions["batch"] == name]
        effects = np.linspace(-8, 8, 8001)[:, None]
        scale = np.exp(v["scale_0"] + v["scale_1"] * own.stress + effects)
        density = stats.weibull_min.pdf(own.life, v["shape_0"], scale=scale).prod(axis=1)
        total += np.log(
            integrate.simpson(
                density * stats.norm.pdf(effects[:, 0], 0, v["batch_scatter"]), x=effects[:, 0]
            )
        )
    assert fit.log_likelihood == pytest.approx(total, abs=1e-6)


def test_identical_batches_give_no_scatter_and_the_pooled_likelihood():
    once = weibull_tests(1, 5)
    data = bl.LifeData(
        np.tile(once.life, 3), np.tile(once.stress, 3), batch=np.repeat([1, 2, 3], 15)
    )
    fit = bl.StressLife().mle(data)
    assert fit.params["batch_scatter"] < 1e-4
    assert fit.log_likelihood == pytest.approx(
        bl.StressLife(ignore="batch").mle(data).log_likelihood
    )


def test_leaving_out_batches_matches_refits_and_prefers_the_hierarchy():
    data, _ = spools(4, batches=6, each=6, scatter=1.2)
    study = bl.compare(
        [bl.StressLife(ignore="batch"), bl.StressLife()], data, seed=1, leave_out="batch"
    )
    assert study.best.model == bl.StressLife()
    assert study.table["weight"][0] > 0.9
    terms, rng = study.best.loo("batch").terms, np.random.default_rng(1)
    assert terms.shape == (6,)
    left_out = data.conditions["batch"] == "S00"
    refit, own = bl.StressLife().fit(data[~left_out], seed=1), data[left_out]
    v = {name: np.tile(refit.parameter(name).draws, 30)[:, None] for name in refit.params}
    effect = v["batch_scatter"] * rng.normal(size=v["batch_scatter"].shape)
    density = stats.weibull_min.pdf(
        own.life, v["shape_0"], scale=np.exp(v["scale_0"] + v["scale_1"] * own.stress + effect)
    )
    assert terms[0] == pytest.approx(np.log(density.prod(axis=1).mean()), abs=0.3)


@pytest.mark.parametrize("ever_failing", [0.5, 0.12, 0.06, 0.02])
def test_a_new_batch_has_the_right_risk_where_few_specimens_ever_fail(ever_failing):
    params = {"b0": 22.0, "b1": -2.0, "sigma": 0.3, "mu_g": np.log(300), "sigma_g": 0.05}
    model, lives, loads = bl.RandomFatigueLimit(), [1e5, 2e5, 1e6, 3e6], [400, 380, 340, 320]
    one = model.known(params, bl.LifeData(lives, loads))
    new = model.known(
        params | {"batch_scatter": 0.4}, bl.LifeData(lives, loads, batch=list("abab"))
    )
    stress = 300 * np.exp(0.05 * stats.norm.ppf(ever_failing))
    effects, weights = np.polynomial.hermite_e.hermegauss(25)

    def exact(life):
        risks = [one.failure_probability(life * np.exp(0.4 * e), stress=stress) for e in effects]
        return np.average([risk.value for risk in risks], weights=weights)

    assert new.failure_probability(1e9, stress=stress).value == pytest.approx(exact(1e9), rel=1e-5)
    life = new.life_quantile(0.05, stress=stress).value
    assert life == np.inf if ever_failing < 0.05 else exact(life) == pytest.approx(0.05, rel=1e-5)


def test_many_small_batches_are_no_misfit():
    rng, batch = np.random.default_rng(1), np.repeat(np.arange(150), 2)
    stress = np.tile([400.0, 280], 150)
    logs = 65 - 9 * np.log(stress) + 0.5 * rng.normal(size=150)[batch] + 0.2 * rng.normal(size=300)
    data = bl.LifeData(np.exp(logs), stress, batch=batch)
    target = Target.of(bl.StressLife("lognormal", "power"), data, None, None)
    peak = target.mode()
    theta = peak.theta + rng.normal(size=(200, peak.basis.shape[1])) @ peak.basis.T
    assert not misfits(Mixture("", data, [Component(target.kernel, theta)]), data)
