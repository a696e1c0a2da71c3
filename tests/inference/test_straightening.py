"""Curved coordinates change how fast a posterior is sampled, and never the posterior."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayeslife as bl
from bayeslife.inference.nuts import engines, runs
from bayeslife.inference.nuts.cut_prior import Frame, framed
from bayeslife.inference.nuts.straightening import Straightening
from bayeslife.inference.target import Target
from bayeslife.models.numerics.namespace import NUMPY


def any_map(rng, size, strength):
    later = np.triu(np.ones((size, size)), 1)
    centre, log_width = strength * rng.normal(size=(2, size))
    shifts, stretches = strength * rng.normal(size=(2, size, size, 3)) * later[..., None]
    slopes, skew = strength * rng.normal(size=(size, size)) * later, rng.uniform(-0.6, 0.6, size)
    return Straightening(centre, log_width, skew, slopes, shifts, stretches, 0.0)


def log_determinant(function, point):
    columns = [function(point + d) - function(point - d) for d in 1e-6 * np.eye(len(point))]
    return np.linalg.slogdet(np.array(columns) / 2e-6)[1]


@given(st.integers(0, 1000), st.integers(1, 5))
def test_any_map_has_its_inverse_and_its_jacobian(seed, size):
    rng = np.random.default_rng(seed)
    curved, u = any_map(rng, size, 0.3), 2 * rng.normal(size=(4, size))
    w, log_jacobian = curved(NUMPY, u)
    assert curved.inverse(w) == pytest.approx(u, abs=1e-8)
    by_differences = [log_determinant(lambda v: curved(NUMPY, v)[0], point) for point in u]
    assert log_jacobian == pytest.approx(by_differences, abs=1e-5)


@pytest.mark.parametrize("form", ["flexible", "drifting", "sharp_limit"])
@pytest.mark.parametrize("fixed", [{}, {"sigma": 0.05}])
def test_a_chart_has_its_jacobian_and_the_modes_spread(ropes, form, fixed):
    target = Target.of(bl.StrengthCurve(form, fixed=fixed), ropes, None, None)
    mode, space = target.mode(), target.prior.space
    frame = Frame(mode.theta, mode.basis, 0 * mode.theta).charted(target.kernel.chart, space)
    assert frame.chart is target.kernel.chart
    u = 1.5 * np.random.default_rng(1).normal(size=(5, len(space.free)))
    theta, log_jacobian = frame.placed(NUMPY, u)
    assert theta == pytest.approx(space.point(theta[:, space.free]))
    found = [log_determinant(lambda v: frame.points(v)[space.free], point) for point in u]
    assert np.ptp(found - log_jacobian) < 1e-5
    assert frame.chart.outward(NUMPY, frame.chart.inward(theta))[0] == pytest.approx(theta)
    straight = frame.straight()
    assert straight.origin == pytest.approx(mode.theta)
    assert straight.basis @ straight.basis.T == pytest.approx(mode.basis @ mode.basis.T, abs=1e-3)


def framed_on(theta):
    size = theta.shape[1]
    return Frame(np.zeros(size), np.eye(size), np.zeros(size)).straightened(theta, np.eye(size))


def test_a_funnel_that_bends_becomes_normal_whichever_coordinate_leads():
    a, b = np.random.default_rng(1).normal(size=(2, 3000))
    theta = np.column_stack([np.hypot(1, 2 * a) + 0.3 * np.exp(a / 2) * b, a])
    u = framed_on(theta).coordinates(theta)
    assert np.abs(u - np.column_stack([a, b])).mean() < 0.1


def test_normal_draws_are_only_whitened():
    theta = np.random.default_rng(1).normal(size=(3000, 4)) @ np.tril(np.ones((4, 4)))
    assert framed_on(theta).straightening is None


def test_a_map_that_fits_badly_still_gives_students_posterior(ropes):
    target = Target.of(bl.StressLife("lognormal"), ropes, "reference", None)
    frame = framed(target, target.mode(), np.random.default_rng(1))
    frame = replace(frame, straightening=any_map(np.random.default_rng(2), 3, 0.2))
    theta, _ = engines.run(target, frame, seed=1, chains=4, tune=400, draws=4000, accept=0.9)
    line = stats.linregress(ropes.stress, np.log(ropes.life))
    exact = stats.t(len(ropes) - 2, line.slope, line.stderr)
    ranks = exact.cdf(target.kernel.report(theta)["scale_1"])
    error = 5 / np.sqrt(runs.diagnosed(target, theta, 0.0).ess_bulk)
    assert ranks.mean() == pytest.approx(0.5, abs=error * np.sqrt(1 / 12))
    assert np.mean(np.abs(ranks - 0.5) > 0.4) == pytest.approx(0.2, abs=error * 0.4)
