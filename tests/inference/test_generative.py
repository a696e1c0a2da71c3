import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import every_kind_of_censoring

import bayeslife as bl
from bayeslife import priors

# Interpreting these small graphs is quicker than compiling them.
QUICK = {"mode": "FAST_COMPILE"}


def evaluate(model, outputs, point):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", **QUICK)(
        point
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_the_pymc_density_is_the_likelihood_that_mle_uses(family):
    data = every_kind_of_censoring()
    model = bl.StressLife(family, shape="exp_linear").to_pymc(data)
    point = {"standardised": np.array([0.3, -0.2, 0.1, 0.4])}
    (terms,) = model.logp(model["life"], sum=False)
    terms, *values = evaluate(model, [terms, *model.deterministics], point)
    fixed = {
        variable.name: float(value)
        for variable, value in zip(model.deterministics, values, strict=True)
    }
    assert terms.shape == (data.specimens,)
    held = bl.StressLife(family, shape="exp_linear", fixed=fixed).mle(data)
    assert terms.sum() == pytest.approx(held.log_likelihood, abs=1e-8)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_a_runout_40_deviations_out_has_a_finite_density_and_gradient(family):
    life = np.exp([*np.random.default_rng(1).normal(0, 0.1, 20), 4.0])
    data = bl.LifeData(life, failed=[1] * 20 + [0])
    scatter = {"shape_0": 0.1 if family == "lognormal" else 10.0}
    at_truth = bl.StressLife(family, fixed={"scale_0": 0.0, **scatter}).mle(data)
    scipy = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}[
        family
    ](0, 0.1)
    y = np.log(life[:-1])
    assert at_truth.log_likelihood == pytest.approx((scipy.logpdf(y) - y).sum() + scipy.logsf(4.0))
    assert np.isfinite(bl.StressLife(family).mle(data).log_likelihood)

    model = bl.StressLife(family, fixed=scatter).to_pymc(data)
    levels = [
        evaluate(model, [model["scale_0"]], {"standardised": np.array([u])})[0] for u in (0.0, 1.0)
    ]
    point = {"standardised": np.array([levels[0] / (levels[0] - levels[1])])}
    assert np.isfinite(model.compile_logp(**QUICK)(point))
    assert np.isfinite(model.compile_dlogp(**QUICK)(point)).all()


def test_sampling_by_hand_agrees_with_fit(ropes):
    description = bl.StressLife()
    with description.to_pymc(ropes):
        trace = pm.sample(1000, tune=400, chains=2, cores=1, random_seed=1, progressbar=False)
        lives = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    ours = description.fit(ropes, seed=1)
    for name in ours.params:
        by_hand, draws = trace.posterior[name].values, ours.parameter(name).draws
        assert by_hand.mean() == pytest.approx(draws.mean(), abs=0.15 * draws.std())
    assert trace.log_likelihood["life"].shape == (2, 1000, 31)
    medians = [
        np.median(np.log(x.posterior_predictive["life"].values), axis=(0, 1))
        for x in (lives, ours.idata)
    ]
    np.testing.assert_allclose(*medians, atol=0.3)


def test_the_prior_predictive_honours_beliefs_and_the_physical_range(ropes):
    with bl.StressLife().to_pymc(ropes, [priors.shape(3, 5)]):
        drawn = pm.sample_prior_predictive(600, random_seed=1)
    shape = drawn.prior["shape_0"].values
    assert ((shape > 3) & (shape < 5)).mean() == pytest.approx(0.9, abs=0.04)
    assert (drawn.prior["scale_1"].values < 0).all()
    assert drawn.prior_predictive["life"].shape == (1, 600, 31)


def test_arviz_reads_a_fit(rope_fit):
    assert list(az.summary(rope_fit.idata).index) == list(rope_fit.params)
    theirs = az.loo(rope_fit.idata)
    elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
    assert elpd == pytest.approx(rope_fit.loo().elpd, abs=0.15)
