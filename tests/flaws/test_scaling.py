import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayeslife as bl
from bayeslife import flaws

BUNDLE = {"wires": 7, "breaks": 3, "length": 10.0, "transfer_length": 0.5, "specimen_length": 2.0}


def exact(damage, wires, breaks, length, transfer_length, specimen_length):
    broken = -math.expm1(-damage * transfer_length / specimen_length)
    segment = stats.binom.sf(breaks - 1, wires, broken)
    return -math.expm1(length / transfer_length * math.log1p(-segment))


def test_bolotins_example_needs_five_nines_and_not_the_printed_one():
    needed = flaws.specimen_reliability(0.999, length=100, specimen_length=1)
    assert needed == pytest.approx(0.99999, abs=1e-8)
    assert needed**100 == pytest.approx(0.999)
    inverted = flaws.specimen_reliability(0.999, length=1, specimen_length=100)
    assert inverted == pytest.approx(0.9048, abs=5e-5)


@given(st.floats(0.01, 0.999999), st.floats(0.1, 1e5))
def test_the_allowed_damage_gives_the_target_back(reliability, ratio):
    weibull, gumbel = (
        flaws.allowed_damage(reliability, length=2 * ratio, specimen_length=2, form=form)
        for form in ("weibull", "gumbel")
    )
    assert math.exp(-ratio * weibull) == pytest.approx(reliability, rel=1e-12)
    assert math.exp(-ratio * math.expm1(gumbel)) == pytest.approx(reliability, rel=1e-12)
    # Eq 10 as printed, with 1 - exp(f), is no probability.
    assert math.exp(ratio * math.expm1(gumbel)) > 1


@pytest.mark.parametrize("breaks", [1, 2, 3, 7])
def test_the_bundle_formula_is_the_lower_tail_of_the_binomial(breaks):
    bundle = BUNDLE | {"breaks": breaks}
    found = flaws.bundle_failure_probability(1e-5, **bundle)
    assert found / exact(1e-5, **bundle) == pytest.approx(1, abs=1e-4)


@given(st.floats(1e-4, 2), st.integers(1, 7))
def test_the_bundle_formula_never_understates_the_binomial(damage, breaks):
    bundle = BUNDLE | {"breaks": breaks}
    assert flaws.bundle_failure_probability(damage, **bundle) >= exact(damage, **bundle) * (
        1 - 1e-9
    )


def test_counting_breaks_confirms_the_corrections_to_eq_8():
    damage, bundles = 0.06, 200_000
    rng = np.random.default_rng(1)
    broken = rng.binomial(7, -math.expm1(-damage / 4), size=(bundles, 20))
    counted = (broken >= 3).any(axis=1).mean()
    printed = -math.expm1(-10 / 2 * (0.5 / 2) ** 3 * damage**3)
    assert flaws.bundle_failure_probability(damage, **BUNDLE) == pytest.approx(counted, rel=0.2)
    assert printed < counted / 100


def test_the_stress_shape_of_a_bundle_rises_with_its_transfer_length():
    """With l proportional to s it is (alpha + 1) k - 1, where the paper says (alpha - 1) k."""
    low, high = (
        flaws.bundle_failure_probability(1e-6 * s**5, **BUNDLE | {"transfer_length": 0.1 * s})
        for s in (1.0, 2.0)
    )
    assert math.log2(high / low) == pytest.approx((5 + 1) * 3 - 1)


def test_the_bundle_formula_at_its_extremes():
    assert flaws.bundle_failure_probability(0, **BUNDLE) == 0
    assert flaws.bundle_failure_probability(5, **BUNDLE | {"wires": 30_000, "breaks": 3000}) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"breaks": 8}, "7 wires cannot have"),
        ({"wires": 7.5}, "wires must be a whole number"),
        ({"length": 0.1}, "less than transfer_length"),
        ({"specimen_length": 0}, "specimen_length must be above zero"),
        ({"damage": -1}, "cannot be -1"),
    ],
)
def test_a_bad_bundle_is_named(change, message):
    with pytest.raises(bl.DataError, match=message):
        flaws.bundle_failure_probability(**{"damage": 0.1} | BUNDLE | change)


def test_a_bad_target_is_named():
    with pytest.raises(bl.DataError, match="reliability must lie between 0 and 1"):
        flaws.specimen_reliability(99.9, length=100, specimen_length=1)
    with pytest.raises(bl.DataError, match="Did you mean 'gumbel'"):
        flaws.allowed_damage(0.9, length=100, specimen_length=1, form="gumble")
