import math
import subprocess
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayeslife as bl
from bayeslife.bundles import CriticalCluster, design_strength, strength_cdf, strength_quantile
from bayeslife.bundles.fibres import Fibre
from bayeslife.bundles.strength.normal import peak_of

WEIBULL = stats.weibull_min(5)


def daniels_recursion(load, n, cdf=lambda x: 1 - (-(x**5)).exp()):
    """The alternating sum in extended precision, for G_m/m! and nested as Horner would."""
    with localcontext(prec=150 + n // 4) as context:
        total, scaled = Decimal(load) * n, [Decimal(1)]
        for m in range(1, n + 1):
            risk, nested = cdf(total / m), Decimal(0)
            for k in range(m, 0, -1):
                nested = (scaled[m - k] - nested) * risk / k
            scaled.append(nested)
        return float(context.multiply(scaled[n], math.factorial(n)))


@pytest.mark.parametrize(
    ("n", "loads", "risks"),
    [
        (1, [0.6, 0.063, 0.016], [0.07481355535, 9.924360505e-7, 1.048575999e-9]),
        (2, [0.6, 0.17, 0.084], [0.1316036050, 1.267060947e-6, 1.101800576e-9]),
        (6, [0.6, 0.29, 0.22], [0.1727082866, 1.135977097e-6, 1.670905915e-9]),
        (40, [0.6, 0.44, 0.405], [0.2789233798, 5.598742876e-7, 1.480712556e-9]),
        (100, [0.6, 0.49, 0.465], [0.3466162023, 7.039387063e-7, 1.639699094e-9]),
        (500, [0.6, 0.545, 0.53], [0.5202464385, 1.812515542e-6, 1.255126257e-9]),
    ],
)
def test_the_reference_table_both_ways(n, loads, risks):
    np.testing.assert_allclose(strength_cdf(loads, n=n, fibre=WEIBULL), risks, rtol=1e-8)
    np.testing.assert_allclose(strength_quantile(risks, n=n, fibre=WEIBULL), loads, rtol=1e-8)


@pytest.mark.parametrize(("n", "load"), [(1000, 0.547), (150, 0.25), (150, 0.68), (3, 1e-12)])
def test_against_extended_precision(n, load):
    expected = daniels_recursion(
        load,
        n,
    )
    assert strength_cdf(load, n, WEIBULL) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("load", [0.1, 0.27, 0.6])
def test_a_fibre_with_a_greatest_strength(load):
    expected = daniels_recursion(load, 30, lambda x: min(x, Decimal(1)))
    assert strength_cdf(load, 30, stats.uniform()) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "fibre", [stats.lognorm(0.3), stats.norm(1, 0.4), stats.gamma(7), stats.weibull_min(2, 0.5)]
)
def test_two_fibres_have_a_closed_form(fibre):
    loads = fibre.ppf([0.01, 0.3, 0.9])
    first, second = fibre.cdf(loads), fibre.cdf(2 * loads)
    np.testing.assert_allclose(strength_cdf(loads, 2, fibre), first * (2 * second - first), 1e-12)


def test_one_fibre_is_its_own_distribution_in_both_tails():
    levels = np.array([1e-200, 1e-9, 0.5, 1 - 1e-12])
    np.testing.assert_allclose(strength_quantile(levels, 1, WEIBULL), WEIBULL.ppf(levels), 1e-9)


def test_a_number_gives_a_float_and_an_array_its_own_shape():
    assert type(strength_cdf(0.6, n=100, fibre=WEIBULL)) is float
    assert type(strength_quantile(np.float32(0.5), n=100, fibre=WEIBULL)) is float
    assert strength_cdf([[0, 1e-9], [50, np.inf]], 100, WEIBULL).tolist() == [[0, 0], [1, 1]]
    assert strength_quantile([], 100, WEIBULL).shape == (0,)


def test_no_load_is_safe_where_too_many_fibres_have_no_strength():
    assert strength_quantile(1e-3, 2, stats.norm(1, 1)) == 0


@given(
    st.integers(1, 300),
    st.floats(0.7, 60),
    st.floats(-9, 9),
    st.floats(-14, -0.01),
    st.floats(1, 1e6),
)
def test_the_quantile_inverts_the_cdf_in_any_unit(n, shape, log_scale, log_p, links):
    p, scale = 10**log_p, 10**log_scale
    load = strength_quantile(p, n, stats.weibull_min(shape, scale=scale), links=links)
    risk = strength_cdf(load / scale, n, stats.weibull_min(shape), links=links)
    assert risk == pytest.approx(p, rel=1e-7, abs=0)


@given(st.integers(2, 200), st.floats(1, 30), st.floats(0.2, 1.2))
def test_risk_rises_with_load_and_lies_between_all_and_any_fibre_breaking(n, shape, load):
    fibre = stats.weibull_min(shape)
    risk, more = strength_cdf([load, 1.01 * load], n, fibre)
    assert fibre.cdf(load) ** n - 1e-280 <= risk * (1 + 1e-10)
    assert risk <= min(more, -math.expm1(n * fibre.logsf(load))) * (1 + 1e-10)


def test_a_chain_breaks_where_any_link_does():
    risks = strength_cdf([0.49, 0.6], 100, WEIBULL, links=7.5)
    np.testing.assert_allclose(
        risks, 1 - (1 - np.array([7.039387063e-7, 0.3466162023])) ** 7.5, 1e-8
    )


def test_a_distribution_is_carried_to_another_length_as_a_weakest_link():
    longer = strength_cdf(0.49 * 32**-0.2, 100, WEIBULL, length=320, gauge_length=10)
    assert longer == pytest.approx(7.039387063e-7, rel=1e-8)


def test_the_constants_of_the_normal_approximations():
    expected = (0.7247797, 0.5933994, 0.2792149, 0.3965181)
    assert peak_of(Fibre(WEIBULL).at()) == pytest.approx(expected, abs=1e-7)
    # For the uniform, x = 1/2, f = 1 and f' = 0.
    assert peak_of(Fibre(stats.uniform()).at()) == pytest.approx((0.5, 0.25, 0.25, 32 ** (-1 / 3)))


@pytest.mark.parametrize(
    ("method", "risk"), [("daniels", 1.06e-4), ("smith", 6.51e-6), ("barbour", 1.33e-6)]
)
def test_the_normal_approximations_in_the_tail(method, risk):
    assert strength_cdf(0.49, 100, WEIBULL, method=method) == pytest.approx(risk, rel=5e-3)
    assert strength_quantile(risk, 100, WEIBULL, method=method) == pytest.approx(0.49, abs=5e-5)


@pytest.mark.parametrize(
    ("n", "shift", "narrowing"), [(40, 0.926, 0.199), (100, 0.941, 0.223), (500, 0.962, 0.258)]
)
def test_exact_moments_approach_the_corrections(n, shift, narrowing):
    a, c, b = 0.5933994, 0.2792149, 0.3965181
    low, high = strength_quantile([1e-12, 1 - 1e-12], n, WEIBULL)
    loads = np.linspace(low, high, 81)
    holds = 1 - strength_cdf(loads, n, WEIBULL)
    mean = integrate.simpson(holds, x=loads)
    variance = integrate.simpson(2 * (loads - low) * holds, x=loads) - mean**2
    assert (low + mean - a) / (b * n ** (-2 / 3)) == pytest.approx(shift, abs=1e-3)
    assert (c**2 / n - variance) / (b**2 * n ** (-4 / 3)) == pytest.approx(narrowing, abs=1e-3)


@pytest.mark.parametrize("fibre", [WEIBULL, stats.lognorm(0.2, scale=3000)])
def test_each_correction_comes_closer_for_a_large_bundle(fibre):
    exact = strength_quantile(1e-9, 10_000, fibre)
    errors = [
        1 - strength_quantile(1e-9, 10_000, fibre, method=method) / exact
        for method in ("barbour", "smith", "daniels")
    ]
    assert abs(errors[0]) < 2e-4 < errors[1] < errors[2] < 5e-3


# Phoenix & Beyerlein's four-fibre composite.
LINK, LINKS = 0.15, 1333


@pytest.fixture(scope="module")
def carbon():
    like = bl.LifeData(strength=[4000, 5000], length=[10, 10], stress_unit="MPa")
    parameters = {"m": 4500.0**-5 * 10**-0.6, "length_exponent": 0.6, "delta": 5}
    return bl.VirtualLength("power").known(parameters, like=like)


@pytest.mark.parametrize(
    ("size", "printed", "exact"),
    [(1, 1, 1), (2, 12.642, 11.142), (3, 809.09, 660.81), (4, 828504, 665338)],
)
def test_the_coefficients_of_the_clusters(size, printed, exact):
    for flag, coefficient in ((True, printed), (False, exact)):
        cluster = CriticalCluster(1, size=size, printed=flag)
        risk = strength_cdf(0.01, 4, WEIBULL, sharing=cluster, gauge_length=1)
        assert risk / (4 * 0.01 ** (5 * size)) == pytest.approx(coefficient, rel=5e-5)


def test_the_four_fibre_composite(carbon):
    characteristic = -math.expm1(-1)
    assert strength_quantile(characteristic, 1, carbon, length=LINK) == pytest.approx(
        7448.7, abs=0.1
    )
    options = {"sharing": CriticalCluster(LINK, printed=True), "length": LINKS * LINK}
    assert strength_quantile([characteristic, 1e-6], 4, carbon, **options) == pytest.approx(
        [2833.5, 1420.1], abs=0.1
    )
    assert design_strength(1e-6, 4, carbon, **options).value == pytest.approx(1420.1, abs=0.1)
    chain = strength_quantile(1e-6, 4, carbon, length=LINK, links=LINKS**0.6)
    assert chain == pytest.approx(1446.3, abs=0.1)
    wider = {"sharing": CriticalCluster(0.25, printed=True), "length": 200}
    assert strength_quantile(characteristic, 4, carbon, **wider) == pytest.approx(2706, rel=1e-3)


def test_the_composites_single_fibres(carbon):
    long_fibre = strength_quantile(-math.expm1(-1), 1, carbon, length=10 * 200_000)
    assert long_fibre == pytest.approx(1040.13, abs=0.01)
    narrow = stats.weibull_min(30, scale=4500)
    assert strength_cdf(2800, 1, narrow) == pytest.approx(6.582e-7, rel=1e-3)


@given(st.integers(1, 8), st.sampled_from([WEIBULL, stats.fisk(4), stats.lognorm(1.5)]))
def test_the_exact_cluster_is_the_tail_of_equal_sharing_and_the_printed_one_bounds_it(n, fibre):
    load = fibre.ppf(1e-6) / n
    exact, printed = (
        strength_cdf(load, n, fibre, sharing=CriticalCluster(1, printed=flag), gauge_length=1)
        for flag in (False, True)
    )
    assert exact == pytest.approx(strength_cdf(load, n, fibre), rel=1e-5, abs=0)
    assert printed >= exact * (1 - 1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"load_per_fibre": -1}, "zero or more, not -1"),
        ({"load_per_fibre": [1, np.nan]}, "zero or more, not nan"),
        ({"load_per_fibre": "high"}, "must be a number"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"links": 0.5}, "at least 1"),
        ({"method": "Daniel"}, "Did you mean 'daniels'"),
        ({"fibre": stats.weibull_min}, "frozen"),
        ({"fibre": stats.poisson(3)}, "frozen continuous"),
        ({"fibre": stats.weibull_min(-5)}, "not valid"),
        ({"fibre": stats.weibull_min([4, 5])}, "one value for each parameter"),
        ({"fibre": stats.uniform(1, 0.5), "method": "smith"}, "smooth peak"),
        ({"fibre": stats.fisk(0.8), "method": "daniels"}, "smooth peak"),
        ({"fibre": stats.weibull_min(200), "method": "barbour", "n": 1}, "negative"),
        ({"length": 5}, "gauge_length="),
        ({"temperature": 20}, "takes no temperature"),
        ({"sharing": "local"}, "sharing must be None"),
        ({"sharing": CriticalCluster(0.1)}, "gauge_length="),
        ({"sharing": CriticalCluster(2), "gauge_length": 1}, "exceeds the bundle's length"),
        ({"sharing": CriticalCluster(1, size=5), "gauge_length": 1}, "as many fibres"),
        ({"sharing": CriticalCluster(1), "gauge_length": 1, "n": 99}, "at most 20"),
        ({"sharing": CriticalCluster(1), "gauge_length": 1, "method": "smith"}, "equal sharing"),
        ({"sharing": bl.bundles.LocalSharing(1), "gauge_length": 1}, "simulate_strength"),
    ],
)
def test_bad_questions_are_refused(change, words):
    with pytest.raises(bl.DataError, match=words):
        strength_cdf(**{"load_per_fibre": 0.5, "n": 4, "fibre": WEIBULL} | change)


def test_a_percentage_is_not_taken_for_a_probability():
    with pytest.raises(bl.DataError, match="between 0 and 1"):
        strength_quantile([0.5, 5], 4, WEIBULL)


def test_importing_bundles_leaves_the_heavy_libraries_alone():
    code = "import sys, bayeslife.bundles; sys.exit(len({'pymc', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
