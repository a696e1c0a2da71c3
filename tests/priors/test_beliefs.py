import importlib
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import error_of_mean, weibull_tests

import bayeslife as bl
from bayeslife import priors
from bayeslife.inference.target import Target
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.priors.densities import Density, Marginal, as_numbers, log_marginals
from bayeslife.priors.elicitation import UnplacedBelief
from bayeslife.priors.statements import Statements

SHAPE = priors.shape(3, 5)
LIFE = priors.life("2 yr", "40 yr", stress=60, p=0.5)
LOAD = priors.load(40, 55, life="100 yr", p=0.05)
EXPONENT = priors.exponent(30, 40, prob=0.8)
CENTRE = (66.8 + 86) / 2


def preliz():
    try:
        return importlib.import_module("preliz")
    except AttributeError:
        pytest.skip("the last PreliZ for Python 3.11 cannot be imported beside matplotlib 3.11")


def implied(sample, belief):
    """The believed quantity, worked out from the public questions alone."""

    def log_life(p, stress):
        return np.log(sample.life_quantile(p, stress=stress).draws)

    if belief.kind == "shape":
        return np.log(np.log(0.02) / np.log(0.98)) / (
            log_life(0.98, CENTRE) - log_life(0.02, CENTRE)
        )
    if belief.kind == "exponent":
        return (log_life(0.5, CENTRE / 1.001) - log_life(0.5, CENTRE * 1.001)) / (2 * np.log(1.001))
    if belief.kind == "life":
        return np.exp(log_life(belief.p, belief.conditions["stress"])) / 365.25
    return sample.design_load(belief.life, belief.p).draws


SETS = [
    [SHAPE, LIFE, EXPONENT],
    [SHAPE, LOAD],
    [LIFE, LOAD],
    [EXPONENT],
    [LOAD],
    [LOAD, EXPONENT],
    [LIFE],
]


# Model 105 curves too steeply to meet its three beliefs at once: see the test after this one.
@pytest.mark.parametrize("index", sorted(set(range(0, 120, 3)) - {105}))
@pytest.mark.long
def test_the_prior_puts_the_stated_mass_on_each_range(ropes, index):
    beliefs = SETS[index % len(SETS)]
    sample = bl.StressLife.grid()[index].sample_prior(ropes, priors=beliefs, seed=1, draws=5000)
    for belief in beliefs:
        (stated,), draws = belief.opinions, implied(sample, belief)
        below = [(draws < value).mean() for value in stated.values]
        assert below == pytest.approx(stated.levels, abs=0.025)
        assert np.diff(below) == pytest.approx(np.diff(stated.levels), abs=0.03)


@pytest.mark.parametrize("form", ["knee", "nishijima", "flexible"])
def test_on_a_curve_by_strength_a_belief_is_about_the_load_itself(ropes, form):
    prior = Target.of(bl.StrengthCurve(form), ropes, [LOAD, SHAPE], "auto").prior
    theta = prior.draws(50, np.random.default_rng(1))
    loads = 40 * (55 / 40) ** prior.g(theta)[:, :1]
    risks = np.exp(prior.kernel.at(theta, {"stress": loads}).log_cdf(np.log(36525.0)))
    np.testing.assert_allclose(risks, 0.05, rtol=1e-6)


def test_a_model_that_cannot_express_a_set_says_so(ropes):
    model = bl.StressLife.grid()[105]
    # With mu = m exp(a/m), and a from the exponent, mu at 60% is at least e a whatever m is.
    least = np.e * 30 * CENTRE * (1 / 60 - 1 / CENTRE)
    assert model.name == "lognormal/arrhenius/exp_linear/constant"
    assert np.exp(least) > 40 * 365.25 * 86400
    with pytest.raises(bl.FitError, match="contradict each other under this model"):
        model.sample_prior(ropes, [SHAPE, LIFE, EXPONENT])


@pytest.mark.parametrize("belief", [LIFE, LOAD], ids=["life", "load"])
def test_nuts_gives_the_drawn_prior_times_the_likelihood(ropes, belief):
    """The density that NUTS follows, Jacobian included, is the one that is drawn from."""
    model, few = bl.StressLife("weibull", "inverse_power", "exp_linear"), ropes[[3, 14, 25]]
    beliefs = [priors.shape(0.3, 1), belief]
    drawn, fit = (
        model.sample_prior(few, beliefs, seed=1, draws=60_000),
        model.fit(few, beliefs, seed=1),
    )
    v = {name: drawn.parameter(name).draws[:, None] for name in drawn.params}
    with np.errstate(all="ignore"):
        log_alpha = np.exp(v["scale_0"] + v["scale_1"] * np.log(few.stress))
        likelihood = stats.gumbel_l.pdf(np.log(few.life * 86400), log_alpha, 1 / v["shape_0"])
    weights = np.nan_to_num(likelihood).prod(axis=1)
    for name in ("scale_1", "shape_0"):
        ours = fit.parameter(name).draws
        # The weighted draws have an error of their own.
        assert ours.mean() == pytest.approx(
            np.average(v[name][:, 0], weights=weights), abs=(0.05 + error_of_mean(fit)) * ours.std()
        )


def test_a_belief_replaces_the_default_however_far_from_it(ropes):
    sample = (
        bl.StressLife().sample_prior(ropes, [priors.shape(50, 5000)], seed=1).parameter("shape_0")
    )
    assert (sample.lower, sample.upper) == pytest.approx((50, 5000), rel=0.12)


def test_a_lognormal_gets_the_scatter_of_the_believed_weibull(ropes):
    sigma = bl.StressLife("lognormal").sample_prior(ropes, [SHAPE], seed=1).parameter("shape_0")
    assert (sigma.lower, sigma.upper) == pytest.approx(
        np.pi / np.sqrt(6) / np.array([5, 3]), rel=0.015
    )


def test_quantiles_and_pools(ropes):
    model, levels = bl.StressLife(scale="exp_linear"), {0.1: 35, 0.5: 48, 0.75: 51, 0.95: 54}
    draws = (
        model.sample_prior(ropes, priors.load(life="100 yr", quantiles=levels), seed=1)
        .design_load("100 yr")
        .draws
    )
    assert [(draws < value).mean() for value in levels.values()] == pytest.approx(
        list(levels), abs=0.025
    )
    pooled = priors.pool([priors.shape(0.5, 0.7), priors.shape(4, 5)], weights=np.array([3, 1]))
    shape = model.sample_prior(ropes, pooled, seed=1).parameter("shape_0").draws
    assert ((shape > 0.5) & (shape < 0.7)).mean() == pytest.approx(0.75 * 0.9, abs=0.02)
    assert ((shape > 4) & (shape < 5)).mean() == pytest.approx(0.25 * 0.9, abs=0.02)


def test_a_belief_moves_and_narrows_the_load(ropes):
    model = bl.StressLife()
    plain = model.fit(ropes, seed=1).design_load("100 yr")
    steep = model.fit(ropes, [priors.exponent(30, 40)], seed=1)
    flat = model.fit(ropes, [priors.exponent(15, 19)], seed=1).design_load("100 yr")
    believed = steep.design_load("100 yr")
    assert flat.value < plain.value - 5 < plain.value + 5 < believed.value
    assert believed.upper - believed.lower < 0.6 * (plain.upper - plain.lower)
    assert steep.sensitivity("100 yr").leans_on_prior
    assert not model.fit(weibull_tests(1, 40), seed=1).sensitivity("1 yr").leans_on_prior


def test_a_conflict_with_the_data_is_named(ropes):
    with pytest.warns(
        bl.FitWarning, match=r"conflict: the prior holds that the Weibull modulus.*well lower"
    ):
        bl.StressLife().fit(ropes, priors="twaron", seed=1)


@pytest.mark.parametrize(
    ("beliefs", "named", "unnamed"),
    [
        (
            [SHAPE, LIFE, LOAD, EXPONENT],
            ["outnumber", "modulus", "the life in yr", "the load", "exponent"],
            [],
        ),
        (
            [SHAPE, priors.shape(1, 2), LIFE],
            ["priors.pool", "3 and 5", "1 and 2"],
            ["the life in yr"],
        ),
        (
            [SHAPE, LIFE, priors.life("100 yr", "200 yr", stress=75)],
            ["contradict each other", "2 and 40", "100 and 200"],
            ["modulus"],
        ),
    ],
)
def test_beliefs_that_cannot_hold_together_are_named(ropes, beliefs, named, unnamed):
    with pytest.raises(bl.DataError) as caught:
        bl.StressLife().sample_prior(ropes, beliefs)
    assert all(words in str(caught.value) for words in named)
    assert not any(words in str(caught.value) for words in unnamed)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.shape(5, 3), "must rise"),
        (lambda: priors.shape(-1, 3), "above zero"),
        (lambda: priors.shape(3), "either low and high"),
        (lambda: priors.shape(3, 5, prob=90), "between 0 and 1"),
        (lambda: priors.life("2 yr", 40, stress=60), "unit with every life"),
        (lambda: priors.pool([SHAPE, EXPONENT]), "about one quantity"),
        (lambda: priors.parameter("shape_0", "wide"), "continuous distribution"),
        (lambda: priors.parameter("shape_0", stats.poisson(3)), "continuous distribution"),
        (lambda: priors.life(1, 2), "say at which, with stress="),
        (lambda: {"slope": 3.0}, "Choose from: scale_0, scale_1, shape_0"),
        (lambda: {"shape_0": -3.0}, "always above zero"),
        (lambda: "kevlar49_filament", "MPa"),
        (lambda: "reference", "nothing can be drawn"),
    ],
)
def test_bad_priors(ropes, make, message):
    with pytest.raises(bl.DataError, match=message):
        bl.StressLife().sample_prior(ropes, make())


@pytest.mark.parametrize(
    ("name", "make", "scipy"),
    [
        ("shape_0", lambda: pm.Gamma.dist(4, 2), stats.gamma(4, scale=0.5)),
        ("shape_0", lambda: preliz().Uniform(1, 3), stats.uniform(1, 2)),
        ("scale_1", lambda: pm.Normal.dist(-0.3, 0.02), stats.norm(-0.3, 0.02)),
        ("scale_0", lambda: preliz().StudentT(4, 30, 1), stats.t(4, 30, 1)),
    ],
)
def test_a_distribution_on_a_named_parameter(ropes, name, make, scipy):
    draws = (
        bl.StressLife()
        .sample_prior(ropes, {name: make()}, seed=1, physical=None)
        .parameter(name)
        .draws
    )
    assert stats.kstest(draws, scipy.cdf).statistic < 0.025


def test_a_bounded_prior_and_a_fixed_parameter_give_the_truncated_normal(ropes):
    y = np.log(ropes.life) + 0.3 * ropes.stress
    mean, error = y.mean(), 1.5 / np.sqrt(31)
    bounds = mean + 0.5 * error, mean + 4 * error
    given = {
        "scale_0": stats.uniform(bounds[0], bounds[1] - bounds[0]),
        "scale_1": -0.3,
        "shape_0": 1.5,
    }
    fit = bl.StressLife("lognormal").fit(ropes, given, seed=1)
    assert fit.params["scale_1"] == pytest.approx(-0.3)
    assert (
        stats.kstest(
            fit.parameter("scale_0").draws, stats.truncnorm(0.5, 4, mean, error).cdf
        ).statistic
        < 2.7 / fit.diagnostics.ess_bulk**0.5
    )


def test_an_earlier_fit_counts_by_its_discount():
    rng, model = np.random.default_rng(1), bl.StressLife("lognormal", fixed={"shape_0": 1.0})
    old, new = rng.normal(3, 1, 40), rng.normal(3, 1, 10)
    first = model.fit(bl.LifeData(np.exp(old) * 60, unit="min"), "reference", seed=1)
    data, earlier = bl.LifeData(np.exp(new), unit="h"), priors.earlier(first, discount=0.75)
    fit = model.fit(data, earlier, seed=1)
    level = fit.parameter("scale_0").draws
    assert level.mean() == pytest.approx(
        (old.mean() + new.mean()) / 2, abs=error_of_mean(fit) * 20**-0.5
    )
    assert level.std() == pytest.approx(20**-0.5, rel=error_of_mean(fit))
    assert fit.loo().terms.shape == (10,)
    assert model.sample_prior(data, earlier, seed=1).parameter(
        "scale_0"
    ).draws.std() == pytest.approx(10**-0.5, rel=0.07)
    with pytest.warns(bl.FitWarning, match="disagree with the earlier ones"):
        model.fit(bl.LifeData(np.exp(new + 3), unit="h"), earlier, seed=1)


def test_the_same_tests_as_their_own_prior_get_a_warning(ropes):
    with pytest.warns(bl.FitWarning, match="count twice"):
        bl.StressLife().fit(ropes, priors.earlier(ropes), seed=1)


@pytest.mark.parametrize(
    "vague", [stats.gamma(0.01, scale=100), stats.invgamma(0.01, scale=0.01), stats.lognorm(10)]
)
def test_a_vague_prior_keeps_its_shape_over_every_plausible_value(vague):
    marginal, logs = Marginal.from_density(Density.of(vague), sign=1), np.linspace(-3, 3, 25)
    table = log_marginals(NUMPY, logs[:, None], as_numbers([marginal]))[:, 0]
    assert np.ptp(table - vague.logpdf(np.exp(logs)) - logs) < 0.05
    assert marginal.support[0] < -5 < 5 < marginal.support[1]


@pytest.mark.parametrize(
    ("name", "vague"), [("shape_0", stats.gamma(0.001, scale=1000)), ("scale_0", stats.gamma(0.01))]
)
def test_a_prior_too_vague_to_follow_is_refused(ropes, name, vague):
    with pytest.raises(bl.DataError, match="too many orders of magnitude"):
        bl.StressLife("lognormal").fit(ropes, {name: vague})


def test_an_earlier_fits_priors_keep_its_unit_of_life(ropes):
    model, in_years = bl.StressLife(), bl.LifeData([0.01, 0.1], [80, 72], unit="yr")

    def carried(*stated):
        earlier = priors.earlier(SimpleNamespace(data=ropes, priors=stated))
        return Target.of(model, in_years, earlier, "auto").statements

    life, load = carried(priors.life(500, 3000, stress=60), priors.load(40, 55, life=3650)).beliefs
    assert (life.unit, life.opinions[0].values, load.life) == ("d", (500, 3000), "3650 d")
    assert carried({"shape_0": 0.8, "scale_1": -0.3}).fixed == {"shape_0": 0.8, "scale_1": -0.3}
    with pytest.raises(bl.DataError, match=r"scale_0 holds for lives in d.*to_unit\('d'\)"):
        carried({"scale_0": 24})


def test_a_coefficient_fixed_at_two_values_is_refused(ropes):
    model = bl.StressLife(fixed={"shape_0": 2})
    for stated in ({"shape_0": 0.8}, {"shape_0": stats.gamma(4)}, priors.shape(3, 5)):
        with pytest.raises(bl.DataError, match=r"shape_0|modulus"):
            Target.of(model, ropes, stated, "auto")
    assert Target.of(model, ropes, {"shape_0": 2}, "auto").fixed


def varied(name, values):
    tests = weibull_tests(1, 4)
    column = {name: np.resize(values, len(tests))}
    if name == "hz":
        column = {"covariates": column}
    elif name == "ratio":
        column["stress_measure"] = "range"
    return bl.LifeData(tests.life, tests.stress, unit="cycles", **column)


@pytest.mark.parametrize(
    ("name", "values"),
    [("temperature", [20, 60]), ("ratio", [-1, 0.1]), ("length", [1, 10]), ("hz", [5, 50])],
)
def test_a_life_or_a_load_must_name_each_condition_that_varies(name, values):
    tests, model = varied(name, values), bl.StressLife()
    for make in (partial(priors.load, 40, 55, life=1e5), partial(priors.life, 10, 1e4, stress=60)):
        with pytest.raises(UnplacedBelief, match=f"{name}="):
            Target.of(model, tests, make(), "auto")
        assert (
            not Target.of(model, tests, make(**{name: values[0]}), "auto").prior.features[0].assumed
        )
        saved = Target.of(model, tests, Statements((make(),), stored=True), "auto")
        assert list(saved.prior.features[0].assumed) == [name]
    # Under this model no such condition changes the scatter.
    assert Target.of(model, tests, SHAPE, "auto").prior.features


def test_a_slope_must_name_a_condition_only_where_the_model_lets_it_matter():
    tests, slope = varied("temperature", [20, 200]), priors.exponent(8, 9)
    assert Target.of(bl.StressLife(), tests, slope, "auto").prior.features
    with pytest.raises(UnplacedBelief):
        Target.of(bl.StressLife(zhurkov=True), tests, slope, "auto")
    # Or the comparison would go on without the very model in which it matters.
    with pytest.raises(UnplacedBelief):
        bl.compare([bl.StressLife(zhurkov=True), bl.StressLife()], tests, slope, seed=1, draws=100)


def test_a_carried_belief_keeps_the_conditions_of_its_own_tests():
    old = SimpleNamespace(data=varied("temperature", [20]), priors=(priors.load(40, 55, life=1e5),))
    target = Target.of(bl.StressLife(), varied("temperature", [60]), priors.earlier(old), "auto")
    assert target.prior.features[0].probes[0][1]["temperature"] == 20


def test_a_comparison_carries_its_priors_forward(ropes):
    comparison = bl.compare([bl.StressLife()], ropes, LIFE, seed=1, draws=300)
    assert priors.earlier(comparison).priors == (LIFE,)


def test_a_belief_in_another_unit_of_load_is_converted():
    tests = weibull_tests(1, stress_unit="MPa")
    belief = replace(priors.load(0.04, 0.055, life=1e4), stress_unit="GPa")
    loads = bl.StressLife().sample_prior(tests, belief, seed=1).design_load(1e4).draws
    assert np.mean((loads > 40) & (loads < 55)) == pytest.approx(0.9, abs=0.03)
