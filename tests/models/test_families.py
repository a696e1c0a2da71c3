import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import every_kind_of_censoring

import bayeslife as bl
from bayeslife.models.curves.forms import least_curvature, positive_slope
from bayeslife.models.effects.new_batch import NewBatch
from bayeslife.models.families import FAMILIES
from bayeslife.models.likelihood import apart, log_terms, outcomes
from bayeslife.models.numerics.namespace import NUMPY

SCIPY = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


@pytest.mark.parametrize("family", FAMILIES)
@given(z=st.floats(-45, 45), p=st.floats(1e-9, 1 - 1e-9))
def test_families_match_scipy_far_into_both_tails(family, z, p):
    ours, theirs = FAMILIES[family](NUMPY, 2.0, np.log(0.7)), SCIPY[family](2.0, 0.7)
    y = np.float64(2 + 0.7 * z)
    assert ours.log_density(y) == pytest.approx(theirs.logpdf(y))
    assert ours.log_survival(y) == pytest.approx(theirs.logsf(y))
    assert ours.log_cdf(y) == pytest.approx(theirs.logcdf(y))
    assert ours.quantile(p) == pytest.approx(theirs.ppf(p))


def test_each_kind_of_censoring_matches_scipy():
    data, life = every_kind_of_censoring(), stats.weibull_min(1.3, scale=800)
    ours = log_terms(NUMPY, bl.families.Weibull(NUMPY, np.log(800), -np.log(1.3)), outcomes(data))
    exact = np.where(data.failed, life.pdf(data.life), life.sf(data.life))
    between = life.cdf(data.life) - life.cdf(data.last_intact)
    expected = np.where(np.isnan(between), exact, between) / life.sf(data.entry)
    np.testing.assert_allclose(ours, np.log(expected))


@given(st.lists(st.integers(0, 11), min_size=1, max_size=20))
def test_each_kind_of_censoring_has_the_same_terms_when_set_apart(chosen):
    rows = outcomes(every_kind_of_censoring()[chosen])
    life, found = bl.families.Weibull(NUMPY, 6.0, 0.2), np.full(len(chosen), np.nan)
    for places, part in apart(rows):
        found[places] = log_terms(NUMPY, life, part)
    np.testing.assert_allclose(found, log_terms(NUMPY, life, rows))


@pytest.mark.parametrize("side", [-1, 1])
def test_an_interval_40_deviations_out_keeps_its_value(side):
    ends = np.sort(np.exp(side * np.array([40.0, 41.0])))
    rows = outcomes(bl.LifeData([ends[1]], last_intact=[ends[0]]))
    with np.errstate(all="ignore"):
        ours = log_terms(NUMPY, bl.families.LogNormal(NUMPY, 0.0, 0.0), rows)
    assert ours == pytest.approx(stats.norm.logsf(40))


@given(st.floats(-8, 8), st.floats(-30, -0.1), st.floats(0.1, 3))
def test_shape_coordinates_cover_just_the_positive_polynomials(free, low, high):
    x, u = {"u_low": low, "u_high": high}, np.linspace(low, high, 20001)
    assert (1 + positive_slope(NUMPY, free, x) * u).min() > 0
    lowest = (1 + free * u + least_curvature(NUMPY, free, x) * u**2).min()
    assert lowest == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scatter", [0.01, 0.4, 0.7, 5.0])
@pytest.mark.parametrize("p", [1e-4, 0.05, 0.5])
def test_a_new_batch_matches_adaptive_integration(family, scatter, p):
    base = FAMILIES[family](NUMPY, np.array([1.0]), np.log([0.5]))
    y = NewBatch(NUMPY, base, np.array([scatter])).quantile(np.float64(p)).item()
    within = SCIPY[family](1.0, 0.5)
    risk, _ = integrate.quad(
        lambda e: stats.norm.pdf(e) * within.cdf(y - scatter * e),
        -9,
        9,
        points=[0, np.clip((y - 1) / scatter, -8, 8)],
    )
    assert risk == pytest.approx(p, rel=2e-3)
