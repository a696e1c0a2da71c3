"""Priors from populations of real curves, and learning them."""

import numpy as np
import pytest
from scipy import special, stats
from support import creep_tests, error_of_mean

import bayeslife as bl
from bayeslife.inference.hierarchy import predictive
from bayeslife.inference.target import Target
from bayeslife.models.population import Spread
from bayeslife.priors.files import read
from bayeslife.priors.populations import usual
from bayeslife.workflows.analyse import weighted_candidates

DRIFTING = bl.StrengthCurve("drifting", "loglogistic")
FATIGUE = ("composites", "composites", "alloys", "welds")


def shipped(name):
    return read(name).statements[0]


def welds(seed=0, slope=3, scatter=0.3, level=2e12, each=4):
    stress = np.repeat([100.0, 150, 220], each)
    noise = np.random.default_rng(seed).normal(0, scatter, stress.size)
    return bl.LifeData(
        level / 150**3 * (150 / stress) ** slope * np.exp(noise), stress, unit="cycles"
    )


def normal(population, names):
    parts = [population.parts[part] for part in ("drifting", "pace")]
    mean, covariance = np.concatenate([part.mean for part in parts]), np.zeros((6, 6))
    covariance[:5, :5], covariance[5:, 5:] = (part.covariance for part in parts)
    used = [[*parts[0].names, "pace"].index(name) for name in names]
    return stats.multivariate_normal(mean[used], covariance[np.ix_(used, used)])


@pytest.mark.parametrize("named", [FATIGUE, ("welds",)])
def test_the_prior_is_the_mixture_of_the_populations_normals(named):
    prior = Target.of(DRIFTING, welds(), named[0] if len(named) == 1 else None, None).prior
    theta, priors = prior.draws(20_000, np.random.default_rng(0)), prior.kernel.parameters
    names = ["slope", "sigma", "walk", "drift", "ceiling", "pace"]
    own = theta[:, [list(priors).index(name) for name in names]]
    kinds = [shipped(named[0])] if len(named) == 1 else usual(welds())
    assert tuple(each.name for each in kinds) == named
    normals = [normal(each, names) for each in kinds]
    expected = special.logsumexp([each.logpdf(own) for each in normals], axis=0, b=1 / len(named))
    for place, (name, each) in enumerate(priors.items()):
        expected += 0 if name in names else stats.norm(each.mean, each.sd).logpdf(theta[:, place])
    # The mass is over coordinates in units of their standard deviations.
    found = prior.log_density(theta) - prior.log_mass - sum(np.log(p.sd) for p in priors.values())
    np.testing.assert_allclose(found, expected, atol=1e-8)
    reference = np.vstack([each.rvs(20_000, random_state=1) for each in normals])
    np.testing.assert_allclose(own.mean(axis=0), reference.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.corrcoef(own.T), np.corrcoef(reference.T), atol=0.04)


def test_the_mixture_makes_small_scatters_rarer():
    for mixed in usual(welds()):
        ends = []
        for part in (shipped(mixed.name).parts["drifting"], mixed.parts["drifting"]):
            given_slope = part.sd[1] * np.sqrt(1 - part.correlation[0][1] ** 2)
            ends.append(stats.norm(part.mean[1], given_slope).ppf([0.05, 0.7]))
        assert (ends[1] > ends[0]).all()


def test_a_belief_holds_beside_a_population():
    sample = DRIFTING.sample_prior(welds(), ["welds", bl.priors.load(60, 80, life=2e6)], seed=1)
    loads = sample.design_load(2e6).draws
    assert np.mean((loads > 60) & (loads < 80)) == pytest.approx(0.9, abs=0.025)


@pytest.mark.long
def test_nuts_samples_the_mixture_times_the_likelihood():
    few = welds()[[0, 5, 10]]
    fit = DRIFTING.fit(few, seed=1)
    theta = fit.target.prior.draws(400_000, np.random.default_rng(1))
    level = fit.target.kernel.parameters["level"]
    near = stats.norm(level.mean, 0.25)
    theta[:, 0] = near.rvs(len(theta), random_state=1)
    logs = fit.target.likelihood().total(theta) - near.logpdf(theta[:, 0])
    weights = special.softmax(logs + stats.norm(level.mean, level.sd).logpdf(theta[:, 0]))
    ours = fit.mixture.points(4000)[1]
    error = np.hypot(error_of_mean(fit), 5 * np.linalg.norm(weights))
    assert (abs(ours.mean(axis=0) - weights @ theta) < error * ours.std(axis=0)).all()


def test_the_pace_multiplies_the_slope_beyond_the_tests_alone():
    data = welds()
    target = Target.of(DRIFTING, data, None, None)
    theta = np.tile(target.prior.space.origin, (2, 1))
    theta[:, [list(target.kernel.parameters).index(n) for n in ("drift", "pace")]] = (
        [0, 0],
        [0, 0.4],
    )
    lives = data.life.max() * np.exp([-30.0, -31, 30, 31])
    life = target.kernel.at(theta, {"stress": 1.0})
    # The logit of the risk is linear in the log of the strength.
    z = life.log_cdf(np.log(lives)) - life.log_survival(np.log(lives))
    slopes = z[:, 1::2] - z[:, ::2]
    assert slopes[1] / slopes[0] == pytest.approx([1, 2 - np.exp(-0.4)], rel=1e-3)


def test_a_sharp_limit_is_a_line_times_the_share_above_their_limit():
    params = {"log_A": 9.0, "b": 0.22, "limit": 300.0, "limit_sigma": 0.05, "sigma": 0.15}
    known = bl.StrengthCurve("sharp_limit").known(params, unit="cycles", stress=(250, 600))
    for stress, life in ((290, 1e7), (330, 1e6), (600, 1e5)):
        above = stats.norm.cdf(np.log(stress / 300) / 0.05)
        expected = above * stats.norm.cdf((np.log(stress) - 9 + 0.22 * np.log(life)) / 0.15)
        assert known.failure_probability(life, stress=stress).value == pytest.approx(expected)
    assert known.design_load(1e12).value == pytest.approx(300 * np.exp(-1.644854 * 0.05), rel=1e-5)
    data = known.simulate(bl.Plan([280, 300, 320, 400, 600], 200, stop=1e8), seed=1)
    assert bl.StrengthCurve("sharp_limit").mle(data).params == pytest.approx(params, rel=0.2)


def test_softening_recovers_isotherms_that_fan_out():
    rng = np.random.default_rng(1)
    celsius, hours = np.repeat([500.0, 575, 650], 60), np.tile(np.geomspace(10, 1e4, 60), 3)
    # Lines that meet exactly at 700, which the model's formula only comes close to.
    stress = 700 * (200 / 700 * (hours / 300) ** -0.1) ** np.exp(5.5 * (1 - 848 / (celsius + 273)))
    data = bl.LifeData(
        hours * np.exp(rng.normal(0, 0.1, 180)), stress, unit="h", temperature=celsius
    )
    fit = bl.StrengthCurve("basquin", temperature_law="softening").mle(data)
    for row in (0, 59, 90, 120, 179):
        found = fit.design_load(hours[row], 0.5, temperature=celsius[row]).value
        assert found == pytest.approx(stress[row], rel=0.015)


def test_the_default_tells_steels_from_fibres(ropes):
    assert {getattr(model, "form", "") for model in bl.candidates(creep_tests())} == {"drifting"}
    assert DRIFTING not in bl.candidates(ropes)
    assert not any(
        m.law_of_load == "drifting" for m in weighted_candidates(creep_tests(), None, "fibres")
    )
    assert list(bl.analyse(ropes, "creep_steels", seed=1, draws=200).weights) == [DRIFTING.name]


def test_the_default_leaves_out_the_curve_that_cannot_hold_a_belief():
    assert len(weighted_candidates(welds(), None, "welds")) == 2
    assert weighted_candidates(welds(), None, ["welds", bl.priors.shape(1, 3)]) == {DRIFTING: 1}


def test_a_population_is_refused_where_it_cannot_hold(ropes):
    for attempt, cause in (
        (lambda: bl.analyse(ropes, "welds"), "lives in cycles"),
        (lambda: bl.StressLife().fit(welds(), "welds"), "for a StrengthCurve"),
        (lambda: bl.analyse(welds(), ["welds", "alloys"]), "one population"),
        (lambda: bl.priors.pool(["welds", "alloys"]), "beside the pool"),
        (lambda: bl.learn([welds(), ropes]), "series 2"),
        (lambda: bl.learn({"flat": welds()[:4]}), "series flat"),
    ):
        with pytest.raises(bl.DataError, match=cause):
            attempt()


@pytest.mark.parametrize(
    "damage", [("sd = [", "sd = [-"), ("[1.0, ", "[2.0, "), ('"cycles"', '"x"')]
)
def test_a_damaged_file_is_refused(tmp_path, damage):
    shipped("welds").save(path := tmp_path / "mine.toml")
    assert read(path).statements == (shipped("welds"),)
    path.write_text(path.read_text().replace(*damage, 1))
    with pytest.raises(bl.DataError, match=r"population needs|lives is wrong.*'cycles' or 'time'"):
        read(path)


def test_the_hierarchy_finds_the_spread_behind_noisy_series():
    rng, prior = np.random.default_rng(0), Spread(("a", "b"), (0, 0), (2, 2), ((1, 0), (0, 1)))
    truth = rng.multivariate_normal([1, -0.5], [[0.64, 0.4], [0.4, 1]], 300)
    # Each series sees its own value with an error of 0.5, so its posterior is normal.
    precision = 1 / 0.25 + 1 / 4
    centres = (truth + rng.normal(0, 0.5, truth.shape)) / 0.25 / precision
    found = predictive([rng.normal(c, precision**-0.5, (200, 2)) for c in centres], prior, rng)
    assert found.mean == pytest.approx(truth.mean(axis=0), abs=0.1)
    assert found.covariance == pytest.approx(np.cov(truth.T), abs=0.15)


@pytest.mark.long
def test_an_archive_lends_its_slope_and_not_its_strength(tmp_path):
    archive = [welds(seed, slope=8, level=2e12 * (1 + seed)) for seed in range(8)]
    bl.learn(archive, "ours", seed=1, progress=False).save(path := tmp_path / "ours.toml")
    weak = welds(9, slope=8, level=2e10, each=6)[6:12]
    fit = DRIFTING.fit(weak, path, seed=1)
    middle = np.exp(np.log(weak.life).mean())
    assert fit.design_load(middle, 0.5).value == pytest.approx(150, rel=0.02)
    assert fit.design_load(10 * middle, 0.5).value == pytest.approx(150 * 10**-0.125, rel=0.08)
    fit.save(tmp_path / "fit.nc")
    path.unlink()
    assert bl.load(tmp_path / "fit.nc").priors == fit.priors
