import copy

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import kinds

import bayeslife as bl
from bayeslife.bundles import (
    CriticalCluster,
    LocalSharing,
    design_strength,
    simulate_strength,
    strength_cdf,
    strength_quantile,
)
from bayeslife.bundles.fibres import draws_of
from bayeslife.doubts.caveat import doubt
from bayeslife.plots.bundle_strengths import bundle_strength

TRUTH = stats.weibull_min(5, scale=3000)
STRENGTHS = TRUTH.rvs(80, random_state=3)
DATA = bl.LifeData(strength=STRENGTHS, length=[20] * 80, stress_unit="MPa")
LINKED = bl.StressLife(length="independent")


@pytest.fixture(scope="module")
def comparison():
    return bl.compare([LINKED, bl.StressLife("lognormal", length="independent")], DATA, seed=1)


@pytest.fixture(scope="module")
def posterior(comparison):
    return comparison[LINKED]


def as_scipy(fit, draws):
    """Each Weibull draw as a SciPy distribution, from two of its quantiles."""
    for fibre in draws_of(fit, "strength", draws, {}):
        low, location = fibre.at().quantile(-np.expm1(-np.exp([-1.0, 0.0])))[0]
        yield stats.weibull_min(1 / (location - low), scale=np.exp(location))


def test_each_draw_has_its_own_design_strength(posterior):
    found = design_strength(1e-4, 30, posterior, links=5, safety_factor=1.5, draws=60)
    each = [strength_quantile(1e-4, 30, fibre, links=5) / 1.5 for fibre in as_scipy(posterior, 60)]
    np.testing.assert_allclose(found.draws, each, rtol=1e-9)
    assert found.lower < strength_quantile(1e-4, 30, TRUTH, links=5) / 1.5 < found.upper
    assert (found.unit, found.monte_carlo_error) == ("MPa", 0)
    # Whether 60 draws are enough for so small a risk depends on which they are.
    assert {caveat.kind for caveat in found.caveats if caveat.severity != "note"} <= {"few_draws"}
    assert "This is for the tested length, 20." in found.notes


def test_a_printed_strength_and_a_risk_lead_with_their_predictive_values(posterior):
    simulated = simulate_strength(10, posterior, bundles=400, draws=40, seed=1)
    for found in (design_strength(0.05, 10, posterior, draws=40), simulated.design_strength()):
        bound = np.quantile(found.draws, 0.05)
        assert f"95% lower bound: {bound:,.0f} MPa." in str(found)
        assert found.headline.endswith(f"{found.predictive:,.0f} MPa. Sign for this.")
        expected = strength_quantile(0.05, 10, posterior, draws=40)
        assert found.to_sign == pytest.approx(expected, rel=0.03)
    risk = simulated.failure_probability(2000)
    assert f"95% upper bound: {np.quantile(risk.draws, 0.95):#.3g}." in str(risk)
    assert risk.headline.endswith(f"with all uncertainty counted: {risk.draws.mean():#.3g}.")
    unseen = simulated.failure_probability(100).headline
    assert "bound" not in unseen
    assert "Monte-Carlo error" in unseen


def test_a_posterior_gives_predictive_values(posterior):
    load = strength_quantile(0.05, 100, posterior, draws=100)
    risks = [strength_cdf(load, 100, fibre) for fibre in as_scipy(posterior, 100)]
    assert np.mean(risks) == pytest.approx(0.05, rel=1e-8)
    assert strength_cdf(load, 100, posterior, draws=100) == pytest.approx(0.05, rel=1e-8)


def test_a_predictive_risk_that_rests_on_a_few_draws_warns(posterior):
    with pytest.warns(bl.FitWarning, match="too few of the 50 draws"):
        strength_cdf(1300, 1000, posterior, draws=50)


def test_one_fibre_answers_as_the_fit_does(posterior):
    found = design_strength(0.05, 1, posterior, length=500, draws=40)
    own = posterior.design_strength(0.05, length=500)
    np.testing.assert_allclose(found.draws, own.draws[::100], rtol=1e-9)
    assert set(own.notes) < set(found.notes)


@pytest.mark.parametrize(
    ("family", "sharing"),
    [("weibull", None), ("weibull", LocalSharing(20)), ("lognormal", LocalSharing(20))],
)
def test_the_luck_of_a_simulation_does_not_widen_the_interval(comparison, family, sharing):
    fit = comparison[bl.StressLife(family, length="independent")]
    exact = design_strength(0.1, 5, fit, draws=20)
    run = simulate_strength(5, fit, sharing=sharing, bundles=1000, draws=20, seed=1)
    found = run.design_strength(0.1)
    assert found.value == pytest.approx(exact.value, abs=4 * found.monte_carlo_error)
    # Independent runs would scatter the draws by the whole Monte-Carlo error.
    assert np.std(found.draws - exact.draws) < 0.5 * found.monte_carlo_error


def test_a_simulated_comparison_agrees_with_the_exact_one(comparison):
    run = simulate_strength(8, comparison, bundles=10_000, draws=40, seed=1)
    exact = design_strength(0.05, 8, comparison, draws=40)
    np.testing.assert_allclose(run.design_strength().draws, exact.draws, rtol=0.01)
    predictive = run.predictive_strength()
    assert predictive.value == pytest.approx(
        strength_quantile(0.05, 8, comparison, draws=40), abs=4 * predictive.monte_carlo_error
    )


def test_the_fits_warnings_come_along(posterior):
    doubted = copy.copy(posterior)
    doubted._caveats = (doubt("sampler", problems=["the chains disagree"]),)
    assert "sampler" in kinds(design_strength(0.05, 10, doubted, draws=4), "stop")
    assert simulate_strength(10, doubted, draws=4, seed=1).mean().warnings == doubted.warnings


def test_only_a_bundle_that_rests_on_the_fibres_tail_is_stopped_for_it(posterior):
    assert "too_deep" in kinds(design_strength(1e-9, 2, posterior, draws=4))
    assert kinds(design_strength(1e-9, 500, posterior, draws=4), "stop").keys() == {"few_draws"}


def test_a_classical_fit_says_that_it_leaves_out_the_doubt():
    shape, _, scale = stats.weibull_min.fit(STRENGTHS, floc=0)
    found = design_strength(0.05, 50, bl.StressLife().mle(DATA))
    expected = strength_quantile(0.05, 50, stats.weibull_min(shape, scale=scale))
    assert found.value == pytest.approx(expected, rel=1e-4)
    assert "interval" not in found.headline
    assert any("leaves out the doubt" in warning for warning in found.warnings)


def test_known_parameters_are_a_distribution_at_the_length_of_their_data():
    known = LINKED.known({"scale_0": np.log(3000), "shape_0": 5}, like=DATA)
    assert strength_cdf(0.49 * 3000, 100, known) == pytest.approx(7.039387063e-7, rel=1e-8)
    options = {"sharing": LocalSharing(4), "length": 60, "bundles": 300, "seed": 1}
    found = design_strength(0.1, 6, known, **options)
    assert found.value == pytest.approx(
        design_strength(0.1, 6, TRUTH, gauge_length=20, **options).value
    )
    assert kinds(found) == {"sharing": {"sharing": "local sharing with a damage length of 4"}}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_draw_that_is_not_valid_has_no_strength():
    data = bl.LifeData(strength=STRENGTHS[:30], length=[10, 20, 40] * 10)
    prior = bl.VirtualLength("quadratic").sample_prior(data, seed=1, draws=100)
    own = prior.design_strength(0.5, length=4000)
    invalid = own.draws == 0
    options = {"length": 4000, "draws": 100}
    found = design_strength(0.05, 3, prior, **options)
    assert 0.1 < found.invalid_share == pytest.approx(own.invalid_share)
    assert ((found.draws == 0) >= invalid).all() and found.draws[own.draws > 1].all()
    assert any("count as 0" in warning for warning in found.warnings)
    assert not simulate_strength(3, prior, bundles=5, seed=1, **options).strengths[invalid].any()
    assert strength_quantile(0.05, 3, prior, **options) == 0


def test_what_a_fit_cannot_answer_is_refused(ropes):
    lawless, local = bl.StressLife().mle(DATA), {"sharing": LocalSharing(1)}
    unmeasured = bl.StressLife().mle(bl.LifeData(strength=STRENGTHS))
    power = bl.VirtualLength().mle(bl.LifeData(strength=STRENGTHS, length=[10, 40] * 40))
    spools = bl.LifeData(strength=STRENGTHS * np.tile([1, 1.3], 40), batch=["A", "B"] * 40)
    for fit, options, words in [
        (lawless, {"length": 100}, "no term for length"),
        (lawless, local, "no law of length"),
        (lawless, {"sharing": CriticalCluster(1)}, "no law of length"),
        (lawless, {"gauge_length": 20}, "is for a SciPy distribution"),
        (unmeasured, {"length": 100}, "record no length"),
        (unmeasured, local, "Give the data length="),
        (power, {}, "say at which"),
        (power, local | {"length": 10}, "not the weakest link"),
        (bl.StressLife().mle(spools), {}, "share their batch"),
        (bl.StressLife().mle(ropes), {}, "the fit is of its life"),
    ]:
        with pytest.raises(bl.DataError, match=words):
            design_strength(0.05, 4, fit, **options)


def test_the_plot_shows_the_answers(posterior):
    ax = Figure().subplots()
    assert bundle_strength(posterior, 50, 0.01, draws=6, ax=ax) is ax
    median, low, limit = ax.lines
    assert median.get_xdata()[[0, -1]].tolist() == [1, 50]
    assert low.get_ydata()[-1] == pytest.approx(design_strength(0.01, 50, posterior, draws=6).value)
    assert low.get_ydata()[-1] < limit.get_ydata()[0] < median.get_ydata()[-1]
    assert len(ax.collections) == 2 and "MPa" in ax.get_ylabel()


def test_the_plot_of_a_chain_shows_its_monte_carlo_error():
    options = {"sharing": LocalSharing(1), "gauge_length": 1, "bundles": 400, "seed": 1}
    ax = bundle_strength(TRUTH, 4, against="links", links=8, ax=Figure().subplots(), **options)
    exact = [strength_quantile(0.5, 4, TRUTH, links=links) for links in ax.lines[0].get_xdata()]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), exact, rtol=0.04)
    assert len(ax.containers) == 2
    with pytest.raises(bl.DataError, match="links= above 1"):
        bundle_strength(TRUTH, 4, against="links")
