import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from every_kind import cases
from scipy import stats
from support import error_of_mean, every_kind_of_censoring

import bayeslife as bl
from bayeslife import priors
from bayeslife.inference import no_failures
from bayeslife.inference.density import PosteriorDensity
from bayeslife.inference.nuts.nutpie_sampler import taped
from bayeslife.inference.pymc import importing, variables
from bayeslife.inference.pymc.generative import first_frame
from bayeslife.inference.pymc.graph import PYTENSOR
from bayeslife.inference.stack import group, inference_data
from bayeslife.inference.target import Target

# Interpreting these small graphs is quicker than compiling them.
INTERPRETED = pytensor.compile.mode.Mode("py", None)


@pytest.fixture
def uncompiled():
    # A loop's body does not inherit the mode.
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED), np.errstate(all="ignore"):
        yield


def function(model, outputs):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", mode=INTERPRETED
    )


def point(model, target, theta, prefix=""):
    """The values that give the model's variables these coordinates."""
    found = {}
    for name, places in variables.named(target.prior).items():
        variable = model[prefix + name]
        own = theta[places] if variable.ndim else theta[places[0]]
        value = pytensor.tensor.as_tensor(model.rvs_to_transforms[variable].forward(own))
        found[model.rvs_to_values[variable].name] = value.eval(mode=INTERPRETED)
    return found


def assert_same_density(description, data, stated=None):
    target, model = Target.of(description, data, stated, "auto"), description.to_pymc(data, stated)
    frame = first_frame(target)
    tape, names = (
        taped(PosteriorDensity.of(target, frame)),
        list(target.kernel.report(frame.origin)),
    )
    weight = model.named_vars.get("draw_weight", pytensor.tensor.ones(()))
    at, gaps = (
        function(model, [model.logp(jacobian=False), weight, *(model[name] for name in names)]),
        [],
    )
    for u in np.random.default_rng(1).normal(size=(4, tape.size)):
        theta = frame.points(u[None])
        density, counts, *values = at(point(model, target, theta[0]))
        gaps.append(density - tape(u)[0])
        true = target.likelihood().total(theta) + target.prior.log_density(theta)
        true = np.where(target.prior.admissible(theta), true, -np.inf)
        assert counts == pytest.approx(np.exp(true[0] - tape(u)[0]), rel=2e-3)
        assert values == pytest.approx([v[0] for v in target.kernel.report(theta).values()])
    assert np.ptp(gaps) < (2e-3 if target.prior.features else 1e-6)


@pytest.mark.parametrize("kind", cases())
@pytest.mark.long
def test_each_kinds_fast_density_is_that_of_its_pymc_model(kind, uncompiled):
    assert_same_density(*cases()[kind])


STATED = {
    "a barrier": (bl.StressLife(law="inverse_power", scale="quadratic"), None),
    "flat": (bl.StressLife(shape="exp_linear"), "reference"),
    "fixed": (bl.StressLife(fixed={"scale_0": 24.0}), None),
    "beliefs": (bl.StressLife(), [priors.shape(1, 3), priors.load(40, 55, life="100 yr")]),
    "a coefficient": (bl.StressLife(), {"scale_0": stats.uniform(20, 5)}),
    "earlier": (bl.StressLife(), priors.earlier(bl.datasets.aramid_ropes()[::3], discount=0.5)),
}


@pytest.mark.parametrize("kind", STATED)
def test_so_it_is_under_each_kind_of_prior(kind, ropes, uncompiled):
    assert_same_density(STATED[kind][0], ropes, STATED[kind][1])


@pytest.mark.parametrize("stated", [None, [priors.shape(1, 3)]])
def test_so_it_is_under_a_mixture_of_populations(stated, uncompiled):
    assert_same_density(bl.StrengthCurve("sharp_limit"), bl.datasets.wire_stress_range(), stated)


@pytest.mark.parametrize("stated", [None, [priors.shape(1, 3), priors.load(55, 70, life=500)]])
def test_a_brake_changes_no_distribution(stated, uncompiled):
    curve, data = cases()["sharp_limit"]
    model = curve.to_pymc(data, stated)
    (transform,) = (each for each in model.rvs_to_transforms.values() if each and each.brake)
    u = pytensor.tensor.as_tensor(np.linspace(-1, 1, 50)[:, None] + 0 * transform.centre)
    x, step = transform.backward(u), 1e-6
    slopes = (transform.backward(u + step) - transform.backward(u - step)).eval() / (2 * step)
    assert np.ptp(np.log(slopes), axis=0).max() > 0.1
    assert transform.log_jac_det(u).eval().ravel() == pytest.approx(np.log(slopes).sum(1), abs=1e-6)
    assert transform.forward(x).eval() == pytest.approx(u.eval())


def test_from_pymc_does_not_take_a_brake_for_an_added_term(uncompiled):
    curve, data = cases()["sharp_limit"]
    model, target = curve.to_pymc(data), Target.of(curve, data, None, "auto")
    at, frame = function(model, [model.logp()]), first_frame(target)
    theta = frame.points(0.3 * np.random.default_rng(1).normal(size=(100, len(frame.origin))))
    (lp,) = np.array([at(point(model, target, own)) for own in theta]).T
    columns = {name: theta[:, at] for name, (at,) in variables.named(target.prior).items()}
    seal = {"posterior_check__": ("entry", model["posterior_check__"].get_value())}
    groups = {"posterior": columns, "sample_stats": {"lp": lp}}
    groups = {
        name: xr.Dataset({key: (("chain", "draw"), v.reshape(2, -1)) for key, v in own.items()})
        for name, own in groups.items()
    }
    idata = inference_data(groups | {"constant_data": xr.Dataset(seal)})
    _, (draws,) = importing.coordinates(curve, idata, data, None, None, "auto")
    assert draws.theta.reshape(theta.shape) == pytest.approx(theta)


def test_pymc_draws_from_that_mixture_too(uncompiled):
    curve, wires = bl.StrengthCurve("sharp_limit"), bl.datasets.wire_stress_range()
    model, prior = curve.to_pymc(wires), Target.of(curve, wires, None, "auto").prior
    assert "NormalMixture" in model.str_repr()
    drawn = pm.draw(model.free_RVs, 600, random_seed=1, mode=INTERPRETED)
    named = {v.name: values[None] for v, values in zip(model.free_RVs, drawn, strict=True)}
    theirs, ours = (
        variables.coordinates(prior, named)[0],
        prior.uncut(4000, np.random.default_rng(1)),
    )
    assert stats.ks_2samp(theirs, ours).pvalue.min() > 1e-5
    assert np.corrcoef(theirs.T) == pytest.approx(np.corrcoef(ours.T), abs=0.2)


def test_the_picture_shows_each_parameter_and_what_follows_from_it():
    model = bl.StrengthCurve("basquin").to_pymc(cases()["batches"][1])
    parents = pm.model_graph.ModelGraph(model).make_compute_graph()
    free = {"level", "log_b", "log_sigma", "log_batch_scatter", "batch_scores"}
    coefficients = {
        "log_A",
        "b",
        "sigma",
        "batch_scatter",
        *(f"batch[{name}]" for name in "ABCDEF"),
    }
    assert set(parents) == {*free, *coefficients, "life"}
    assert parents["life"] == free
    assert (parents["b"], parents["sigma"]) == ({"log_b"}, {"log_sigma"})
    assert model.coords["batch"] == tuple("ABCDEF")
    stated = stats.norm(np.log(0.5), 1).logpdf(0.3)
    assert pm.logp(model["log_batch_scatter"], 0.3).eval(mode=INTERPRETED) == pytest.approx(stated)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_the_pymc_density_is_the_likelihood_that_mle_uses(family):
    data = every_kind_of_censoring()
    model = bl.StressLife(family, shape="exp_linear").to_pymc(data)
    values = dict(zip(map(str, model.value_vars), [0.3, -0.2, 0.1, 0.4], strict=True))
    names = ["scale_0", "scale_1", "shape_0", "shape_1"]
    (terms,) = model.logp(model["life"], sum=False)
    terms, *found = function(model, [terms, *(model[name] for name in names)])(values)
    fixed = dict(zip(names, map(float, found), strict=True))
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
    (level,) = model.free_RVs
    truth = {model.value_vars[0].name: model.rvs_to_transforms[level].forward(0.0)}
    assert np.isfinite(model.compile_logp(mode=INTERPRETED)(truth))
    assert np.isfinite(model.compile_dlogp(mode=INTERPRETED)(truth)).all()


@pytest.mark.long
def test_sampling_against_the_physical_range_is_clean_and_agrees_with_fit(ropes, tmp_path):
    description = bl.StressLife(law="inverse_power", scale="quadratic")
    with description.to_pymc(ropes):
        trace = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    ours, theirs = description.fit(ropes, seed=1), description.from_pymc(trace, ropes, seed=1)
    # With a hard wall it is 89%.
    assert theirs.diagnostics.divergent < 0.02
    weights = trace.posterior["draw_weight"].values
    assert theirs.dropped == (weights == 0).sum() > 200
    for name in ours.params:
        by_hand, draws = trace.posterior[name].values, ours.parameter(name).draws
        error = np.hypot(error_of_mean(ours), error_of_mean(theirs)) * draws.std()
        assert np.average(by_hand, weights=weights) == pytest.approx(draws.mean(), abs=error)
        assert theirs.parameter(name).draws.mean() == pytest.approx(draws.mean(), abs=error)
    first = trace.log_likelihood["life"].values[0, weights[0].astype(bool).argmax()]
    assert first == pytest.approx(theirs.idata.log_likelihood["life"].values[0, 0])

    assert theirs.describe_priors() == ours.describe_priors()
    assert theirs.sensitivity("100 yr").likelihood > 0
    theirs.save(tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").params == theirs.params
    with pytest.raises(bl.DataError, match="not those of to_pymc with these priors"):
        description.from_pymc(trace, ropes, priors="reference")
    with pytest.raises(bl.DataError, match=f"another model, {description.name}"):
        bl.StressLife("lognormal", "inverse_power", "quadratic").from_pymc(trace, ropes)
    # As if a term had been added to the model: its prior is then no longer known.
    lp = next(name for name in ("lp", "logp") if name in trace.sample_stats)
    trace.sample_stats[lp].values[:] -= 4 * trace.posterior["shape_0"].values
    extended = description.from_pymc(trace, ropes, seed=1)
    assert "Prior: that of the PyMC model that was sampled." in extended.describe_priors()
    assert extended.params == pytest.approx(theirs.params)
    # The weights still hold the range that the model was built with.
    lifted = description.from_pymc(trace, ropes, physical=None, seed=1)
    assert lifted.params == pytest.approx(theirs.params)
    constants = group(trace, "constant_data")
    lacking = {"posterior": group(trace, "posterior").drop_vars("draw_weight")}
    with pytest.raises(bl.DataError, match="lack draw_weight"):
        description.from_pymc(inference_data(lacking | {"constant_data": constants}), ropes)


def test_a_pool_has_a_part_for_each_view_and_they_are_weighed_as_in_a_fit(ropes):
    line, views = bl.StressLife(), [priors.shape(0.5, 0.8), priors.shape(0.7, 1.0)]
    pool = priors.pool(views)
    model, draws = line.to_pymc(ropes, pool), {}
    for k, view in enumerate(views, start=1):
        fit = line.fit(ropes, view, seed=k, chains=2)
        theta = fit.mixture.components[0].theta.reshape(2, 1000, -1)
        for name, (place,) in variables.named(fit.target.prior).items():
            draws[model[f"view_{k}::{name}"].name] = (("chain", "draw"), theta[..., place])
        draws[f"view_{k}::draw_weight"] = (("chain", "draw"), np.ones((2, 1000)))
    seals = {v.name: ("entry", v.get_value()) for v in model.data_vars if "posterior" in v.name}
    idata = inference_data({"posterior": xr.Dataset(draws), "constant_data": xr.Dataset(seals)})
    theirs, ours = line.from_pymc(idata, ropes, priors=pool), line.fit(ropes, pool, seed=1)
    shares = [float(fit.idata.sample_stats["view"].mean()) for fit in (theirs, ours)]
    assert 0.02 < shares[0] == pytest.approx(shares[1], abs=0.03)
    with pytest.raises(bl.DataError, match="of a pool"):
        line.from_pymc(idata, ropes)


@pytest.mark.parametrize("kind", ["castillo_canteli", "miner"])
@pytest.mark.long
def test_pymc_differentiates_through_a_root_search_and_a_threshold(kind, uncompiled):
    description, data = cases()[kind]
    model = description.to_pymc(data)
    density, gradient = model.compile_logp(), model.compile_dlogp()

    def at(u):
        return dict(zip(map(str, model.value_vars), u, strict=True))

    u = np.full(len(model.value_vars), 0.1)
    differences = [(density(at(u + h)) - density(at(u - h))) / 2e-5 for h in 1e-5 * np.eye(len(u))]
    assert gradient(at(u)) == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_a_constant_stays_constant_in_the_gradient_that_pymc_takes():
    with pm.Model() as model:
        x = pm.Flat("x")
        pm.Potential("product", x * PYTENSOR.constant(x))
    assert model.compile_dlogp(mode=INTERPRETED)({"x": 3.0}) == pytest.approx([3.0])


def test_with_no_failures_the_expected_number_is_exponential_and_the_rest_keep_their_prior():
    data = bl.LifeData([100.0, 200.0, 400.0], failed=[0, 0, 0], count=[3, 2, 1])
    model = bl.StressLife().to_pymc(data)
    at = function(model, [model.logp(), model["scale_0"], model["shape_0"]])
    target = Target.of(bl.StressLife(), data, None, "auto")
    frame, differences = first_frame(target), []
    for theta in frame.points(0.3 * np.random.default_rng(1).normal(size=(8, 2))):
        found, level, shape = at(point(model, target, theta))
        expected = data.count @ (data.life / np.exp(level)) ** shape
        # The density of (level, ln shape), in which H changes at the rate shape * H.
        exact = stats.expon.logpdf(expected) + np.log(shape * expected)
        exact += stats.norm(0, 1.5).logpdf(np.log(shape))
        in_numpy = no_failures.log_density(target, theta[None])
        differences.append([np.squeeze(each - exact) for each in (found, in_numpy)])
    assert np.ptp(differences, axis=0).max() < 1e-4


def test_a_batch_may_have_a_slash_in_its_name(ropes):
    data = bl.LifeData(ropes.life, ropes.stress, batch=np.resize(["12/23", "01/24"], len(ropes)))
    assert "batch[12|23]" in bl.StressLife().to_pymc(data).named_vars


def test_the_prior_predictive_honours_beliefs_and_weighs_by_the_physical_range(ropes, uncompiled):
    with bl.StressLife().to_pymc(ropes, [priors.shape(3, 5), priors.exponent(10, 30)]):
        drawn = pm.sample_prior_predictive(
            600, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    counted = drawn.prior["draw_weight"].values > 0
    shape = drawn.prior["shape_0"].values[counted]
    assert ((shape > 3) & (shape < 5)).mean() == pytest.approx(0.9, abs=0.06)
    assert (drawn.prior["scale_1"].values[counted] < 0).all()
    assert drawn.prior_predictive["life"].shape == (1, 600, 31)


def test_pymc_can_copy_and_alter_the_model(ropes, uncompiled):
    altered = pm.do(bl.StressLife().to_pymc(ropes), {"log_shape_0": 0.0})
    assert {variable.name for variable in altered.free_RVs} == {"level", "slope"}
    assert np.isfinite(altered.compile_logp()(altered.initial_point()))


def test_arviz_reads_a_fit(rope_fit):
    assert list(az.summary(rope_fit.idata).index) == list(rope_fit.params)
    theirs = az.loo(rope_fit.idata)
    elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
    assert elpd == pytest.approx(rope_fit.loo().elpd, abs=0.15)
