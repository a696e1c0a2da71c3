"""The hierarchy of several series, against one large normal distribution for each point of its grid."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special, stats

from bayeslife.inference import borrowing
from bayeslife.inference.borrowing import Hierarchy

KINDS = ["slope", "scatter", "scatter"]
CENTRE, ROOT = np.array([-2.0, -3.0, 0.0]), np.array([[0.8, 0, 0], [0.3, 0.5, 0], [0.1, -0.2, 1]])


def observed(peaks, errors):
    """The hierarchy of series whose likelihoods are exactly normal."""
    before = np.linalg.inv(ROOT @ ROOT.T)
    covariances = np.linalg.inv(np.linalg.inv(errors) + before)
    pulls = np.linalg.solve(errors, peaks[..., None]) + (before @ CENTRE)[:, None]
    return Hierarchy(KINDS, CENTRE, ROOT, (covariances @ pulls)[..., 0], covariances)


def made_up(seed, size, spread):
    rng = np.random.default_rng(seed)
    roots = 0.04 * rng.normal(size=(size, 3, 3))
    errors = roots @ roots.transpose(0, 2, 1) + 0.01 * np.eye(3)
    return CENTRE + (rng.normal(size=3) + spread * rng.normal(size=(size, 3))) @ ROOT.T, errors


def by_brute_force(peaks, errors):
    size, noise, found = len(peaks), linalg.block_diag(*errors), []
    together = [[1, borrowing.TOGETHER], [borrowing.TOGETHER, 1]]
    for cell in map(list, product(range(len(borrowing._SCORES)), repeat=2)):
        x = borrowing._SCORES[cell]
        apart = special.ndtr(x[[0, 1, 1]]) ** borrowing.POWER
        prior = np.kron(np.ones((size, size)), ROOT * (1 - apart**2) @ ROOT.T)
        prior += np.kron(np.eye(size), ROOT * apart**2 @ ROOT.T)
        off, gain = (peaks - CENTRE).ravel(), prior @ np.linalg.inv(prior + noise)
        weight = stats.multivariate_normal(cov=together).pdf(x) * borrowing._WIDTHS[cell].prod()
        weight *= stats.multivariate_normal(cov=prior + noise).pdf(off)
        found.append((weight, gain @ off, prior - gain @ prior + np.outer(gain @ off, gain @ off)))
    weights, means, squares = map(np.array, zip(*found, strict=True))
    mean = np.average(means, 0, weights)
    return CENTRE + mean.reshape(size, 3), np.average(squares, 0, weights) - np.outer(mean, mean)


@pytest.mark.parametrize("spread", [0.0, 0.3, 1.0])
def test_joint_covariance_is_that_of_the_whole_model(spread):
    peaks, errors = made_up(1, 4, spread)
    both = [9, 10, 11, 3, 4, 5]
    wanted = by_brute_force(peaks, errors)[1][np.ix_(both, both)]
    assert observed(peaks, errors).joint(3, 1) == pytest.approx(wanted, abs=3e-5)


def test_borrowed_prior_and_own_tests_give_the_hierarchy_s_posterior():
    peaks, errors = made_up(2, 6, 0.05)
    means, covariance = by_brute_force(peaks, errors)
    for k, (centre, prior) in enumerate(zip(*observed(peaks, errors).borrowed(), strict=True)):
        gain = prior @ np.linalg.inv(prior + errors[k])
        own = covariance[3 * k : 3 * k + 3, 3 * k : 3 * k + 3]
        assert centre + gain @ (peaks[k] - centre) == pytest.approx(means[k], abs=0.01)
        assert prior - gain @ prior == pytest.approx(own, abs=2e-4)


def test_series_unlike_the_others_is_pulled_no_further_than_by_the_hierarchy():
    peaks, errors = made_up(3, 6, 0.05)
    peaks[0, 0] += 1.5
    (centre, *_), (prior, *_) = observed(peaks, errors).borrowed()
    found = centre + prior @ np.linalg.solve(prior + errors[0], peaks[0] - centre)
    assert by_brute_force(peaks, errors)[0][0, 0] - 0.01 < found[0] < peaks[0, 0]


def test_series_that_show_nothing_lend_nothing():
    centres, priors = observed(
        np.tile(CENTRE + 1, (5, 1)), np.tile(1e6 * np.eye(3), (5, 1, 1))
    ).borrowed()
    assert centres == pytest.approx(np.tile(CENTRE, (5, 1)))
    assert priors == pytest.approx(np.tile(ROOT @ ROOT.T, (5, 1, 1)))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 7), st.floats(0, 2))
def test_borrowing_never_widens_the_prior_nor_depends_on_the_order(seed, size, spread):
    peaks, errors = made_up(seed, size, spread)
    centres, priors = observed(peaks, errors).borrowed()
    assert np.linalg.eigvalsh(ROOT @ ROOT.T - priors).min() > -1e-9
    assert observed(peaks[::-1], errors[::-1]).borrowed()[1][::-1] == pytest.approx(
        priors, abs=1e-7
    )
    assert np.abs(centres - CENTRE).max() <= 2 * np.abs(peaks - CENTRE).max()
