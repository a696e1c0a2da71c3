"""The search for a safe load, against roots that are known."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from every_kind import cases
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayeslife as bl
from bayeslife.answers import quantities
from bayeslife.answers.components import Component
from bayeslife.answers.question import Question
from bayeslife.answers.search import safe_loads
from bayeslife.answers.uncertain_load import life_at
from bayeslife.data import conditions
from bayeslife.models.kernel import Demands
from bayeslife.models.numerics.memory import DrawMemory
from bayeslife.models.space import Space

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


@pytest.mark.parametrize(
    ("family", "standard"),
    [("weibull", stats.gumbel_l), ("lognormal", stats.norm), ("loglogistic", stats.logistic)],
)
@given(st.floats(-30, 8))
def test_the_risk_that_is_searched_is_scipys_far_into_both_tails(family, standard, z):
    ropes = bl.datasets.aramid_ropes()
    kernel = bl.StressLife(family).kernel_for(ropes, Demands())
    # Every coordinate but the level is zero, so the scatter is 1 and stress has no effect.
    theta = np.array([[2.0, 0, 0, 0, 0, 0]])
    found = quantities.risks(kernel, theta, {"stress": 70.0}, np.exp(2 + z))
    np.testing.assert_allclose(found, standard.cdf(z), rtol=1e-11)


def near_the_start(model, data, size=5):
    kernel = model.kernel_for(data, Demands())
    space = Space.of(kernel)
    steps = np.random.default_rng(1).normal(0, 0.02, (size, space.basis.shape[1]))
    return kernel, space.origin + steps @ space.basis.T


# The others take no stress, or need more of a question than a load.
KINDS = [name for name in cases() if name not in ("virtual_length", "bursts", "breaks", "tree")]


@pytest.mark.parametrize("loading", ["constant", "proved", "program"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kinds_shortcut_to_its_design_load_gives_the_risk(kind, loading):
    model, data = cases()[kind]
    (kernel, theta), (low, high) = near_the_start(model, data), conditions.tested_loads(data)
    at = {name: data.conditions[name][0] for name in set(kernel.conditions) - {"stress", "batch"}}
    life, name = float(data.life.max()), "factor" if loading == "program" else "stress"
    if loading == "proved":
        at["after"] = bl.LoadProgram(data.unit).hold(low, life / 100)
    if loading == "program":
        at["program"] = bl.LoadProgram(data.unit).steps([high, low], [life / 10, life])
    tested = (0.5, 1.0) if loading == "program" else (low, high)
    loads = quantities.design_loads(kernel, theta, at, life, 0.05, tested, name)[:, None]
    # At a fatigue limit the risk jumps past its target.
    below, above = (
        quantities.risks(kernel, theta, at | {name: loads * by}, life) for by in (0.9995, 1.0005)
    )
    assert (below < 0.05).all()
    assert (above > 0.05).all()


@pytest.mark.parametrize("kind", ["knee", "drifting", "length", "mean_stress"])
def test_a_closed_form_needs_no_search(kind, monkeypatch):
    model, data = cases()[kind]
    if isinstance(model, bl.StressLife):
        model = bl.StressLife(law="power", mean_stress=model.mean_stress)
    (kernel, theta), calls = near_the_start(model, data), []
    at = {name: data.conditions[name][0] for name in set(kernel.conditions) - {"stress"}}
    monkeypatch.setattr(quantities, "life_at", lambda *a: calls.append(a) or life_at(*a))
    quantities.design_loads(kernel, theta, at, float(np.median(data.life)), 0.05, TESTED)
    assert len(calls) <= 4


@given(st.lists(st.lists(st.integers(-3, 3), min_size=1, max_size=6), min_size=1, max_size=5))
def test_a_draw_is_worked_out_once_in_whatever_company_it_comes(requests):
    memory, worked = DrawMemory(), []
    for numbers in requests:
        draws = np.column_stack([numbers, np.negative(numbers)]) * 1.0

        def cubes(new, draws=draws):
            worked.extend(draws[new, 0])
            return draws[new] ** 3

        np.testing.assert_array_equal(memory.rows("cubes", draws, cubes), draws**3)
    assert len(worked) == len(set(worked))


def test_a_few_holds_do_the_damage_of_a_ramp(ropes):
    kernel, theta = near_the_start(bl.StressLife(), ropes)
    ramp = bl.LoadProgram("d").ramp(80, duration=2.0)
    found = quantities.log_risk(kernel, theta, {"program": ramp}, 2.0)
    lives = kernel.at(theta, {"stress": np.linspace(0, 80, 4001)[1:] - 0.01})
    log_damage = np.log(2 * np.exp(-lives.location).mean(axis=1))
    expected = stats.gumbel_l.logcdf(log_damage * np.exp(-lives.log_scatter[:, 0]))
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_light_model_keeps_the_one_draw_that_carries_a_small_risk(small_comparison):
    heavy = small_comparison.mixture.components[0]
    theta = np.repeat(heavy.theta[:1], 4000, axis=0)
    theta[:, 0] += 30 + np.linspace(0, 1, 4000)
    weak = theta.copy()
    weak[1237, 0] -= 100
    fit = copy.copy(small_comparison)
    both = [Component(heavy.kernel, theta, 0.99), Component(heavy.kernel, weak, 0.01)]
    fit.mixture = replace(fit.mixture, components=both)
    service = bl.LoadProgram("d").steps([60, 50], [1, 9])
    found = fit._predicted(*fit._posed(Question("failure_probability", {"program": service})))
    assert found.value == pytest.approx(0.01 / 4000, rel=0.01)
