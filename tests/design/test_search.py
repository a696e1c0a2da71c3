"""The search for a safe load, against roots that are known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bayeslife.design.search import safe_loads

TESTED = (60.0, 80.0)
LOADS = st.lists(st.floats(0.01, 5000), min_size=1, max_size=8).map(np.array)


@given(LOADS, st.floats(0.1, 200))
def test_a_smooth_root_is_found_below_among_and_above_the_tests(roots, power):
    found = safe_loads(lambda which, loads: (loads / roots[which]) ** power - 1, len(roots), TESTED)
    np.testing.assert_allclose(found, roots, rtol=1e-8)


@given(LOADS)
def test_an_endurance_limit_is_a_safe_load_and_the_edge_of_a_valid_model_is_not(edges):
    def below(value):
        return lambda which, loads: np.where(loads < edges[which], value, 1.0)

    np.testing.assert_allclose(safe_loads(below(-np.inf), len(edges), TESTED), edges, rtol=1e-10)
    assert not safe_loads(below(np.nan), len(edges), TESTED).any()


def test_the_first_root_below_the_tests_is_taken():
    def wavy(_, loads):
        return (loads - 50) * (loads - 30) * (loads - 10)

    np.testing.assert_allclose(safe_loads(wavy, 1, TESTED), 50)
