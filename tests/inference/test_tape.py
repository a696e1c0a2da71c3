"""The sampler's tape gives NumPy's values and their derivatives, for any formula and every model."""

import os
import subprocess
import sys
from functools import partial
from itertools import product

import numpy as np
import pytest
from every_kind import cases
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support import every_kind_of_censoring

import bayeslife as bl
from bayeslife.inference.density import PosteriorDensity
from bayeslife.inference.nuts import nutpie_sampler
from bayeslife.inference.nuts.cut_prior import framed
from bayeslife.inference.nuts.tape import arrays
from bayeslife.inference.nuts.tape.arrays import RECORDING, recorded
from bayeslife.inference.target import Target
from bayeslife.models.numerics.namespace import NUMPY

TABLE = np.array([3.0, 1.0, 4.0, 1.5, 9.0])
MATRIX = np.array([[0.0, 1.0, 2.5], [1.0, -3.0, 0.0]])


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def check(formula, point):
    value, gradient = recorded(partial(formula, RECORDING), len(point))(point)
    plain = partial(formula, NUMPY)
    assert value == pytest.approx(plain(point), rel=1e-11, abs=1e-12)
    np.testing.assert_allclose(gradient, differences(plain, point), rtol=1e-5, atol=1e-6)


LOGICAL = (np.bitwise_and, np.bitwise_or, np.invert)


@pytest.mark.parametrize(
    "function",
    [function for function in arrays._ELEMENTWISE if function not in (*LOGICAL, np.matmul)],
    ids=lambda function: function.__name__,
)
def test_each_elementwise_function_is_numpys(function):
    def formula(xp, x):
        # Parameters meet parameters, and the known numbers that have shortcuts.
        first = xp.concatenate([x, x, [0.7, 1.0]]) + (function is np.arccosh) * 1.5
        second = xp.concatenate([x[::-1] + 0.1, [1.0, 2.0, 0.5], x[:2]])
        result = function(*(first * (0.9 if function is np.arctanh else 1), second)[: function.nin])
        return xp.sum(result * np.arange(1.0, 9.0))

    check(formula, np.array([0.3, 0.55, 0.8]))


@pytest.mark.parametrize(
    "function",
    [function for function in arrays._ELEMENTWISE if function not in (*LOGICAL, np.matmul)],
    ids=lambda function: function.__name__,
)
@np.errstate(all="ignore")
def test_each_elementwise_function_is_numpys_at_zeros_ties_and_infinities(function):
    tape = recorded(lambda x: function(*x), function.nin)
    values = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1.0, -1.0, 3.0, -2.0]
    for point in product(values, repeat=function.nin):
        assert tape(point)[0] == pytest.approx(float(function(*point)), nan_ok=True), point


@pytest.mark.parametrize("formula", [lambda x: x.astype("int64") & 2, lambda x: np.dot(x[0], x)])
def test_what_the_tape_would_get_wrong_is_refused(formula):
    with pytest.raises(NotImplementedError, match="only"):
        recorded(lambda x: formula(x).sum(), 2)


def test_nothing_is_read_beyond_a_table_or_a_point():
    def looked_up(x):
        index = x.astype("int64")
        return RECORDING.take(TABLE, index[0]) + RECORDING.take(TABLE + 1, index[1])

    tape = recorded(looked_up, 2)
    assert tape([4, -5])[0] == 9 + 4
    assert np.isnan([tape(point)[0] for point in ([5, 0], [0, -6], [np.nan, 0])]).all()
    with pytest.raises(ValueError, match="size 1"):
        tape([0])


def root_of_two_plus(xp, x):
    near = xp.iterated(
        lambda z, _: [(z + (2 + x) / z) / 2, z],
        [xp.ones_like(x), xp.zeros_like(x)],
        lambda z, before: xp.abs(z - before) > 1e-13,
        50,
    )[0]
    return xp.sum((near + (2 + x) / near) / 2)


def in_pieces(xp, x):
    # Two lists of parameters, one of them read twice, and a place in every cell.
    lists, edges = x * np.array([[1.0], [-2.0]]), xp.sum(x**2) * np.array([0.1, 0.2])
    places = xp.sum(x**2) * np.array([[0.05], [0.15], [0.3], [0.31]])
    own, known = xp.pieces(edges, places, lists, TABLE[:3])
    return xp.sum(own**2 * known * places) + xp.sum(lists**3)


FORMULAS = {
    "pieces": in_pieces,
    "logic": lambda xp, x: xp.sum(xp.where(~(x > 0) | ((x > 1) & (MATRIX > 0)), x**2, x**3)),
    "known choice": lambda xp, x: xp.sum(xp.where(MATRIX > 0, xp.exp(x), 2.0) * MATRIX - x / 1.0),
    "reductions": lambda xp, x: (
        (x * MATRIX).max(axis=1).prod() + xp.min(x) + (x + MATRIX).mean(axis=(0, 1))
    ),
    "kept axes": lambda xp, x: xp.sum(xp.sum(x * MATRIX, axis=-1, keepdims=True) * x),
    "empty": lambda xp, x: xp.sum(x[:0]) + x[0],
    "cumsum": lambda xp, x: xp.sum(xp.cumsum(x * MATRIX, axis=-1) ** 2),
    "products": lambda xp, x: xp.dot(MATRIX @ x, x @ MATRIX.T),
    "shapes": lambda xp, x: xp.sum(xp.stack([x, -x]).T.reshape(2, 3)[:, [2, 0, 0]] * MATRIX),
    "special": lambda xp, x: xp.sum(xp.softplus(x) + xp.log1mexp(-xp.exp(x)) + xp.clip(x, -1, 1)),
    "table": lambda xp, x: xp.sum(xp.take(TABLE, (x + 2.5).astype("int64")) * x),
    "carried": lambda xp, x: xp.sum(xp.carried(x * MATRIX, xp.exp(x / 4))),
    "loop": root_of_two_plus,
    "sum of truths": lambda xp, x: xp.sum(x * ((x > 0) + (x > 1)[::-1] + (MATRIX > 0))),
    "count of truths": lambda xp, x: xp.sum(x * (xp.cumsum(x > -1) + (x > -1).sum() + (x > 0))),
    "truths as numbers": lambda xp, x: xp.sum(x * ((x > 0).astype(float) + (x > -1))),
    "chosen truths": lambda xp, x: xp.sum(x * ~xp.where(x > 1, x < 1.5, xp.stack([x > 0]))),
    "any and all": lambda xp, x: x[0] * xp.any(x[:2]) + x[1] * xp.all(x * MATRIX[:1] + x),
    "one bound": lambda xp, x: xp.sum(xp.clip(x, 0, None) + 2 * xp.clip(x, None, 1)),
    "negative zero": lambda xp, x: xp.sum(xp.exp(1 / -xp.maximum(x, 0))),
    "from the end": lambda xp, x: xp.sum(
        xp.take(TABLE, x.astype("int64")) * x + xp.take(MATRIX, x.astype("int64"))
    ),
    "no parameter": lambda xp, x: xp.sum(0 * x) + 2.5,
}
OFF_THE_KINKS = st.integers(-19, 19).map(lambda tenths: tenths / 10 + 0.013)


@pytest.mark.parametrize("name", FORMULAS)
@given(st.lists(OFF_THE_KINKS, min_size=3, max_size=3))
def test_formulas_on_arrays_are_numpys(name, point):
    with np.errstate(divide="ignore"):
        check(FORMULAS[name], np.array(point) + np.array([0.0, 0.007, 0.021]))


STEPS = [
    np.add,
    np.subtract,
    np.multiply,
    np.logaddexp,
    lambda x, y: np.tanh(x) - y[::-1],
    lambda x, y: x / (2 + np.sin(y)),
    lambda x, y: np.where([True, False, True], x, 0.5) + y.mean(),
    lambda x, y: np.exp(np.arctan(x)) + y[0],
]


@given(st.lists(st.tuples(st.sampled_from(STEPS), st.integers(), st.integers()), max_size=12))
def test_any_web_of_shared_and_unused_results_has_its_gradient(steps):
    def formula(_, x):
        found = [x]
        for step, first, second in steps:
            found.append(np.arctan(step(found[first % len(found)], found[second % len(found)])))
            found.append(found[-1] + found[first % len(found)] / 2)
        return found[-1].sum() + found[len(found) // 2][1]

    check(formula, np.array([0.3, -0.55, 0.8]))


def test_a_loop_ends_at_its_limit():
    def counted(x):
        return RECORDING.iterated(lambda n: [n + 1], [x], lambda n: n > 0, 7)[0].sum()

    assert recorded(counted, 1)([0.5]) == (7.5, 0)


def test_the_normal_tail_and_quantile_are_scipys():
    tail, quantile = recorded(RECORDING.log_ndtr, 1), recorded(RECORDING.ndtri, 1)
    for z in (-1e4, -200, -35.001, -34.999, -6, -1, 0, 0.5, 8, 30, 50):
        slope = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))
        assert tail([z])[0] == pytest.approx(special.log_ndtr(z), rel=1e-12, abs=0)
        assert tail([z])[1] == pytest.approx(slope, rel=1e-7)
    for p in (1e-300, 1e-20, 0.05, 0.4999, 0.5, 0.7, 1 - 1e-12):
        assert quantile([p])[0] == pytest.approx(special.ndtri(p), rel=1e-12, abs=1e-12)
        assert quantile([p])[1] == pytest.approx(1 / stats.norm.pdf(special.ndtri(p)), rel=1e-9)
    assert [quantile([p])[0] for p in (0, 1)] == [-np.inf, np.inf]


def test_an_overflow_in_a_branch_not_taken_spoils_nothing():
    tape = recorded(lambda x: np.where(x > 0, 2 * x, np.log(-x) * np.exp(x**2)), 1)
    assert tape([100.0]) == (200, 2)


@pytest.mark.parametrize("function", [np.maximum, np.minimum, np.logaddexp])
def test_an_invalid_value_is_not_lost(function):
    tape = recorded(lambda x: function(x[0], x[1]), 2)
    assert np.isnan([tape([np.nan, 1])[0], tape([1, np.nan])[0]]).all()


BELIEF = [bl.priors.load(40, 50, life="1 yr")]


@pytest.mark.parametrize(
    ("kind", "priors"),
    [(kind, None) for kind in (*cases(), "censored")]
    + [(kind, BELIEF) for kind in ("line", "knee", "random_limit")],
)
def test_every_kind_of_model_has_numpys_density_and_its_gradient(kind, priors):
    model, data = cases().get(kind, (bl.StressLife("lognormal"), every_kind_of_censoring()))
    target, rng = Target.of(model, data, priors, "auto"), np.random.default_rng(1)
    density = PosteriorDensity.of(target, framed(target, target.mode(), rng))
    tape = nutpie_sampler.taped(density)
    misses = density.misses(lambda u: tape(u)[0])
    assert len(misses) >= 2
    assert misses.max() < 1e-5
    point = 0.2 * rng.normal(size=tape.size)
    slopes = differences(lambda u: tape(u)[0], point, 1e-4)
    np.testing.assert_allclose(tape(point)[1], slopes, rtol=1e-3, atol=1e-3)


SECOND_PROCESS = """
import sys, bayeslife as bl
from bayeslife.inference.nuts import nutpie_sampler
fit = bl.StressLife("lognormal").fit(bl.datasets.aramid_ropes(), seed=1)
compiled = nutpie_sampler.applier(), nutpie_sampler.player(), nutpie_sampler._copier()
print(fit.params, "pytensor" in sys.modules, *(each.cache_hits for each in compiled))
"""


@pytest.mark.usefixtures("same_draws_elsewhere")
def test_another_process_gives_the_same_draws_and_compiles_nothing(ropes):
    fit = bl.StressLife("lognormal").fit(ropes, seed=1)
    command = [sys.executable, "-c", SECOND_PROCESS]
    # Parallel tests may have spoilt the shared cache, which the first run then fills again.
    for _ in range(2):
        output = subprocess.run(command, capture_output=True, text=True, check=True)
    assert output.stdout.strip() == f"{fit.params} False 1 1 1"


EVERY_KIND = """
import sys, numpy as np, bayeslife as bl
from every_kind import cases
from numba.core import event
from support import every_kind_of_censoring
from bayeslife.inference.nuts import nutpie_sampler
from bayeslife.inference.density import PosteriorDensity
from bayeslife.inference.target import Target
from bayeslife.inference.nuts.cut_prior import framed
censored = [(bl.StressLife(family), every_kind_of_censoring()) for family in bl.families.FAMILIES]
with event.install_recorder("numba:run_pass") as passes:
    for model, data in (*cases().values(), *censored):
        target = Target.of(model, data, None, "auto")
        frame = framed(target, target.mode(), np.random.default_rng(1))
        nutpie_sampler.taped(PosteriorDensity.of(target, frame))
print(sorted({each.data["qualname"] for _, each in passes.buffer}), "pytensor" in sys.modules)
"""


@pytest.mark.long
def test_no_kind_of_model_or_censoring_compiles_in_a_second_process(tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", EVERY_KIND]
    first, second = (
        subprocess.check_output(command, text=True, env=os.environ | environment) for _ in range(2)
    )
    assert "_play_rows" in first
    assert second.strip() == "[] False"


@pytest.mark.parametrize(
    "model", [bl.StrengthCurve("knee"), bl.StrengthCurve("drifting", "loglogistic"), bl.Stromeyer()]
)
def test_a_bent_curve_under_step_tests_has_numpys_density_and_its_gradient(model):
    line = bl.StrengthCurve("basquin").known(
        {"log_A": 7.2, "b": 0.11, "sigma": 0.05}, unit="cycles", stress=(260, 380)
    )
    steps = bl.LoadProgram("cycles").steps
    stepped = [steps([260, 340], [5e5, np.inf]), steps([340, 260], [5e4, np.inf])]
    data = line.simulate(bl.Plan([260, 300, 380, *stepped], 4), seed=1)
    target, rng = Target.of(model, data, None, "auto"), np.random.default_rng(1)
    density = PosteriorDensity.of(target, framed(target, target.mode(), rng))
    tape = nutpie_sampler.taped(density)
    assert density.misses(lambda u: tape(u)[0]).max() < 1e-5
    for point in 0.5 * rng.normal(size=(3, tape.size)):
        slopes = differences(lambda u: float(density(NUMPY, u)), point, 1e-3)
        np.testing.assert_allclose(tape(point)[1], slopes, rtol=2e-3, atol=2e-3)


def entered_late():
    """Each specimen counts only because it outlasted a first step of load."""
    stress, steps = np.resize([400.0, 340, 300, 260], 24), bl.LoadProgram("cycles").steps
    life = np.exp(13.5 - 8 * np.log(stress / 320) + 0.4 * np.random.default_rng(1).normal(size=24))
    programs = [steps([330, load], [1e4, np.inf]) for load in stress]
    return bl.LifeData(life, program=programs, entry=1e4, unit="cycles")


@pytest.mark.parametrize("kind", [*cases(), "late drifting", "late flexible", "late knee"])
@np.errstate(all="ignore")
def test_the_far_tails_hold_no_false_peak_for_a_chain_to_fall_into(kind):
    model, data = cases().get(kind) or (bl.StrengthCurve(kind[5:]), entered_late())
    target, rng = Target.of(model, data, None, "auto"), np.random.default_rng(1)
    density = PosteriorDensity.of(target, frame := framed(target, target.mode(), rng))
    tape = nutpie_sampler.taped(density)
    points = rng.normal(size=(1000, tape.size)) * np.geomspace(0.5, 30, 1000)[:, None]
    prior = target.prior.log_density(theta := frame.placed(NUMPY, points)[0])
    # Beyond this a slope may be e^100, which doubles cannot follow and no chain can reach.
    reachable = prior > prior[0] - 200
    for values in ([tape(u)[0] for u in points], density.likelihood.total(theta) + prior):
        found = np.where(reachable, values, -np.inf)
        assert np.nanmax(found[100:]) < np.nanmax(found[:100]) + 5
