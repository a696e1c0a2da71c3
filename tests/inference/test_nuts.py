import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats
from support import error_of_mean, sampling_error, weibull_tests

import bayeslife as bl
from bayeslife.data.units import to_life
from bayeslife.inference.nuts import cut_prior, engines, runs
from bayeslife.inference.nuts.diagnostics import Diagnostics


def test_the_exact_bayesian_answers(ropes):
    fit = bl.StressLife("lognormal").fit(ropes, priors="reference", seed=1, draws=15_000)
    load = fit.design_load(life="100 yr", p=0.05)
    for level, exact in ((0.05, 31.177), (0.5, 44.140), (0.95, 51.088)):
        found = np.quantile(load.draws, level)
        assert found == pytest.approx(exact, abs=sampling_error(fit, load, level))
    # The predictive risk at the exact predictive load is the mean of each draw's own.
    level, slope, scatter = (fit.parameter(name).draws for name in fit.params)
    century = np.log(to_life("100 yr", ropes.unit))
    risks = stats.norm.cdf(century, level + slope * 38.711, scatter)
    assert risks.mean() == pytest.approx(0.05, abs=error_of_mean(fit) * risks.std())
    predictive = fit.predictive_load(life="100 yr", p=0.05)
    risks = stats.norm.cdf(century, level + slope * predictive, scatter)
    assert risks.mean() == pytest.approx(0.05, abs=error_of_mean(fit) * risks.std())

    line, n = stats.linregress(ropes.stress, np.log(ropes.life)), len(ropes)
    spread = np.var(ropes.stress) * n
    scale = line.stderr * np.sqrt(spread * (1 + 1 / n) + (60 - ropes.stress.mean()) ** 2)
    student = stats.t(n - 2, line.intercept + 60 * line.slope, scale)
    assert (
        stats.kstest(np.log(fit.predictive_lives(3000, seed=1, stress=60)), student.cdf).pvalue
        > 1e-6
    )


def test_a_seed_repeats_a_fit_and_no_seed_records_one(ropes, rope_fit):
    draws = rope_fit.parameter("scale_1").draws
    np.testing.assert_array_equal(
        rope_fit.model.fit(ropes, seed=1).parameter("scale_1").draws, draws
    )
    fresh = rope_fit.model.fit(ropes, draws=300)
    assert fresh.params != rope_fit.params
    assert rope_fit.model.fit(ropes, seed=fresh.seed, draws=300).params == fresh.params


def test_the_physical_range_is_exactly_a_truncated_prior(ropes, monkeypatch):
    model = bl.StressLife("weibull", "inverse_power", "quadratic")
    uncut = model.fit(ropes, seed=1, physical=None, draws=15_000)
    slope, bend = (uncut.parameter(name).draws for name in ("scale_1", "scale_2"))
    rising = (slope + 2 * bend * np.log(25) < 0) & (slope + 2 * bend * np.log(86) < 0)
    assert 0.1 < rising.mean() < 0.5
    for share_that_needs_a_wall in (0.0, 1.0):
        monkeypatch.setattr(cut_prior, "_BARRIER_BELOW_SHARE", share_that_needs_a_wall)
        cut = model.fit(ropes, seed=2, physical=(25, 86), draws=2000)
        levels = np.array([0.1, 0.5, 0.9])
        ranks = (cut.parameter("scale_2").draws[:, None] < np.quantile(bend[rising], levels)).mean(
            0
        )
        error = np.hypot(error_of_mean(cut), error_of_mean(uncut) / np.sqrt(rising.mean()))
        assert (np.abs(ranks - levels) < error * np.sqrt(levels * (1 - levels))).all()


def test_a_cut_far_out_in_the_tail_is_still_sampled_exactly():
    rng, stress = np.random.default_rng(1), np.repeat([60.0, 80.0], 30)
    data = bl.LifeData(np.exp(0.08 * stress + rng.normal(size=60)), stress)
    line = stats.linregress(stress, np.log(data.life))
    student = stats.t(58, line.slope, line.stderr)
    assert student.cdf(0) < 1e-6
    with pytest.warns(bl.FitWarning, match="Prior and data conflict"):
        fit = bl.StressLife("lognormal").fit(data, "reference", seed=1, draws=2000)
    slope = fit.parameter("scale_1")
    assert fit.diagnostics.ok
    for level, found in ((0.5, slope.value), (0.05, slope.lower)):
        exact = student.ppf(level * student.cdf(0))
        assert found == pytest.approx(exact, abs=sampling_error(fit, slope, level))


def test_a_poor_first_attempt_is_mended(ropes, monkeypatch):
    monkeypatch.setattr(runs, "_ATTEMPTS", ((0.2, 1), *runs._ATTEMPTS[1:]))
    found = bl.StressLife(shape="exp_quadratic").fit(ropes, seed=1).diagnostics
    assert found.attempts > 1
    assert found.ok


def test_slow_chains_are_run_on_and_keep_their_posterior(ropes, monkeypatch):
    runs, run = [], engines.run

    def sticky(target, frame, **settings):
        # Each draw six times over: the right posterior, explored slowly.
        theta, found = run(target, frame, **settings)
        runs.append(theta)
        slow = np.arange(settings["draws"]) // 6
        assert settings["accept"] <= 0.95
        return theta[:, slow], {name: values[:, slow] for name, values in found.items()}

    monkeypatch.setattr(engines, "run", sticky)
    fit = bl.StressLife("lognormal").fit(ropes, priors="reference", seed=1)
    assert fit.diagnostics.ok
    assert fit.diagnostics.attempts > 1
    assert all(np.isin(theta[..., 0], fit._chains.theta[..., 0]).any() for theta in runs)
    line, slope = stats.linregress(ropes.stress, np.log(ropes.life)), fit.parameter("scale_1")
    for level in (0.05, 0.5, 0.95):
        exact = stats.t(len(ropes) - 2, line.slope, line.stderr).ppf(level)
        found = np.quantile(slope.draws, level)
        assert found == pytest.approx(exact, abs=sampling_error(fit, slope, level))


def test_what_cannot_be_mended_is_flagged_in_the_answer(ropes, monkeypatch):
    monkeypatch.setattr(runs, "_ATTEMPTS", ((0.2, 1),))
    with pytest.warns(bl.FitWarning, match="sampler is in doubt"):
        fit = bl.StressLife(shape="exp_quadratic").fit(ropes, seed=1)
    assert "sampler is in doubt" in str(fit.design_load("100 yr"))


def test_diagnostics_are_arvizs(rope_fit):
    draws = np.round(rope_fit.parameter("shape_1").draws.reshape(1, 4, 1000), 3)
    found = Diagnostics.of(draws, 0.0, 1)
    assert found.r_hat == pytest.approx(array_stats.rhat(draws[0]), abs=1e-9)
    assert found.ess_bulk == pytest.approx(array_stats.ess(draws[0], method="bulk"))


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.6, 0.97])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 401), (3, 30)])
def test_diagnostics_of_several_parameters_are_arvizs_worst(memory, shape):
    draws = signal.lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(3, *shape)))
    draws[1] = np.maximum(draws[1], 0.0)
    found = Diagnostics.of(draws, 0.0, 1)
    assert found.r_hat == pytest.approx(array_stats.rhat(draws).max(), abs=1e-9)
    assert found.ess_bulk == pytest.approx(array_stats.ess(draws).min(), rel=0.01)


def test_chains_that_disagree_are_found():
    draws = np.random.default_rng(1).normal(size=(1, 4, 1000))
    assert Diagnostics.of(draws, 0.0, 1).ok
    draws[0, 0] += 1
    assert "chains disagree" in Diagnostics.of(draws, 0.0, 1).problems[0]


def test_flat_priors_are_refused_where_the_posterior_would_be_improper():
    with pytest.raises(bl.FitError, match="no proper posterior"):
        bl.StressLife().fit(weibull_tests(1, stop=0.001), "reference")


def test_default_priors_stay_weak_beside_31_ropes(ropes):
    fit = bl.StressLife("lognormal").fit(ropes, seed=1, draws=4000)
    load = fit.design_load("100 yr")
    # The priors may move it by under 1%, beside an interval of 20.
    assert load.value == pytest.approx(44.140, abs=0.4 + sampling_error(fit, load))
