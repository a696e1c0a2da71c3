"""Each belief as a function g(theta) of any model's coordinates, with a density on it.

Every feature is built from two quantiles of ln(life) less an origin, q1 and q2, and from theta itself:

    g = (a1 q1 + a2 q2 + weights @ theta + a0)/(b1 (q1 - q2) + b0),   or the log of that

so all kinds of belief share one graph, and differ only in its numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import central, resolve, varies
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.data.units import conversion, load_factor, to_life
from bayeslife.errors import DataError, positive
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.space import Space, linear_form
from bayeslife.priors.beliefs import Belief, ParameterPrior
from bayeslife.priors.densities import Density, Marginal, through_quantiles

_TAIL = 0.02
_UNIT_WEIBULL_SPREAD = math.log(math.log(_TAIL) / math.log1p(-_TAIL))
_LOG_STEP = 0.005
_SQUASH = 1 / 3
# Whether a condition matters is judged on curves this many prior widths from a rough fit.
_NEARBY = 0.2


@dataclass(frozen=True)
class Chance:
    """A stated probability: g lies below about `knot`, exactly when `holds(theta)`."""

    knot: float
    level: float
    holds: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Feature:
    """One g(theta). `value` turns g into the quantity that the user spoke of.

    `assumed` holds the conditions that change it, and that its belief left to the middle of the tests.
    """

    statement: Belief | ParameterPrior
    marginal: Marginal
    probes: tuple[tuple[float, dict[str, Any]], ...]
    terms: dict[str, float]
    value: Callable[[Array], Array]
    claims: tuple[Chance, ...] = ()
    weights: Array | None = field(default=None)
    assumed: dict[str, Any] = field(default_factory=dict)


def of_parameter(
    prior: ParameterPrior, density: Density, kernel: Kernel, data: LifeData
) -> Feature:
    """The feature of a distribution on a named parameter."""
    form = linear_form(kernel, prior.name)
    return Feature(
        prior,
        Marginal.from_density(density, sign=form.sign),
        ((0.5, resolve(data, kernel.typical.conditions, {}, central(data))),) * 2,
        {"a0": form.offset, "b0": 1.0},
        lambda g: form.sign * np.exp(g) if form.sign else g,
        weights=form.weights,
    )


def of_belief(belief: Belief, kernel: Kernel, data: LifeData) -> Feature:
    """The feature of a belief, under this kernel."""
    converted = _in_unit_of(belief, data)
    at = _conditions(converted, kernel.typical, data)
    feature = _feature(converted, kernel, data, at)
    assumed = {
        name: value
        for name, value in at.items()
        if belief.conditions.get(name) is None
        and varies(data, name)
        and (belief.kind, name) != ("load", "stress")
        and (belief.kind in ("life", "load") or _changes(feature, name, kernel, data, at))
    }
    return replace(feature, assumed=assumed)


def _in_unit_of(belief: Belief, data: LifeData) -> Belief:
    """A belief with its loads in the data's unit."""
    if belief.kind != "load" and "stress" not in belief.conditions:
        return belief
    what = f"The loads in the belief that {belief}"
    if (factor := load_factor(belief.stress_unit, data.stress_unit, what)) == 1:
        return belief
    if belief.kind == "load":
        scaled = (replace(o, values=tuple(v * factor for v in o.values)) for o in belief.opinions)
        return replace(belief, opinions=tuple(scaled), stress_unit=data.stress_unit)
    at = {**belief.conditions, "stress": positive("stress", belief.conditions["stress"]) * factor}
    return replace(belief, conditions=at, stress_unit=data.stress_unit)


def _changes(
    feature: Feature, name: str, kernel: Kernel, data: LifeData, at: dict[str, Any]
) -> bool:
    """Whether a condition's tested values move a scatter or a slope by more than the belief's width."""
    assert isinstance(feature.statement, Belief)
    space, column = Space.of(kernel), data.conditions[name]
    spread = _NEARBY * np.random.default_rng(0).normal(size=(32, len(space.free)))
    values = np.unique(column) if is_categorical(column) else np.array([column.min(), column.max()])
    moved = [_feature(feature.statement, kernel, data, at | {name: v}) for v in values.tolist()]
    with np.errstate(all="ignore"):
        theta = space.origin + spread @ space.basis.T
        g = evaluate(NUMPY, kernel, theta, as_numbers(moved, kernel) | kernel.constants)
        ranges = np.ptp(g, axis=1)
    ranges = ranges[np.isfinite(ranges)]
    return bool(ranges.size and np.median(ranges) > feature.marginal.width)


def _feature(belief: Belief, kernel: Kernel, data: LifeData, at: dict[str, Any]) -> Feature:
    if belief.kind == "length_exponent":
        if "length_exponent" not in kernel.report(Space.of(kernel).origin[None]):
            raise DataError(f"Only the power law of length can hold that {belief}.")
        form, (marginal, claims) = linear_form(kernel, belief.kind), _stated(belief, np.asarray)
        return Feature(
            belief,
            marginal,
            ((0.5, at),) * 2,
            {"a0": form.offset, "b0": 1.0},
            np.asarray,
            claims,
            form.weights,
        )
    if belief.kind == "load":
        return _of_load(belief, kernel.typical, data, at)
    factor = 1.0 if belief.unit is None else conversion(belief.unit, data.unit)
    marginal, claims = _stated(belief, lambda values: np.log(values * factor))
    probes: tuple[tuple[float, dict[str, Any]], ...]
    if belief.kind == "life":
        probes, terms = ((belief.p, at),) * 2, {"a1": 1.0, "b0": 1.0}
    elif belief.kind == "shape":
        probes = ((1 - _TAIL, at), (_TAIL, at))
        terms = {"a0": _UNIT_WEIBULL_SPREAD, "b1": 1.0, "logged": 1.0}
    else:
        stresses = at["stress"] * np.exp([-_LOG_STEP, _LOG_STEP])
        probes = tuple((0.5, at | {"stress": stress}) for stress in stresses)
        terms = {"a1": 1.0, "a2": -1.0, "b0": 2 * _LOG_STEP, "logged": 1.0}
    return Feature(belief, marginal, probes, terms, lambda g: np.exp(g) / factor, claims)


def _conditions(belief: Belief, kernel: Kernel, data: LifeData) -> dict[str, Any]:
    stressed = "stress" in kernel.conditions
    if belief.kind in ("load", "exponent") and not stressed:
        raise DataError(f"This model has no stress, so it cannot hold that {belief}.")
    defaults = central(data)
    if belief.kind == "life":
        # A life is meaningless without its stress, while a scatter or a slope describes the curve.
        defaults.pop("stress", None)
    try:
        if "batch" in belief.conditions:
            raise DataError("A belief is about a typical batch, so it takes no batch=.")
        return resolve(data, kernel.conditions, belief.conditions, defaults)
    except DataError as error:
        raise DataError(f"In the belief that {belief}: {error}") from error


def _of_load(belief: Belief, kernel: Kernel, data: LifeData, at: dict[str, Any]) -> Feature:
    # The load itself is a root. Where a straight line through the curve's two ends meets the
    # design life is explicit in theta, and passes each end exactly when the load does. On a curve by
    # strength that line is drawn through the strength to spare, and so gives ln(load) itself.
    stated = belief.opinions[0].values
    low, high = stated[0], stated[-1]
    y = math.log(to_life(belief.life or 0, data.unit))
    marginal, claims = _stated(belief, lambda values: (values - low) / (high - low))

    by_strength = kernel.by_strength and not belief.by_lives
    line = {"of strength": 1.0} if by_strength else {"squash": _SQUASH * kernel.endless}

    def lies_below(load: float) -> Callable[[Array], Array]:
        return lambda theta: kernel.at(theta, at | {"stress": load}).quantile(belief.p)[:, 0] < y

    return Feature(
        belief,
        marginal,
        tuple((belief.p, at | {"stress": end}) for end in (low, high)),
        {"a1": 1.0, "b1": 1.0, "origin": y} | line,
        lambda g: low + g * (high - low),
        tuple(Chance(c.knot, c.level, lies_below(v)) for c, v in zip(claims, stated, strict=True)),
    )


def _stated(belief: Belief, to_g: Callable[[Array], Array]) -> tuple[Marginal, tuple[Chance, ...]]:
    (opinion,) = belief.opinions
    knots = to_g(np.array(opinion.values))
    distribution = through_quantiles(opinion.levels, knots)
    width = np.ptp(knots) / max(np.ptp(special.ndtri(opinion.levels)), 0.1)
    marginal = Marginal.tabulated(distribution, (knots[0] + knots[-1]) / 2, width)
    return marginal, tuple(map(Chance, knots, opinion.levels))


def as_numbers(features: Sequence[Feature], kernel: Kernel) -> Numbers:
    """Several features as the inputs of `evaluate`. The first probes of all precede the second."""
    probes = [feature.probes[index] for index in (0, 1) for feature in features]
    conditions = {name: np.array([at[name] for _, at in probes]) for name in probes[0][1]}
    inputs = kernel.typical.inputs(conditions)
    zero = np.zeros(len(kernel.parameters))

    def each(term: str) -> Array:
        return np.array([feature.terms.get(term, 0.0) for feature in features])

    return {
        **{f"probe:{key}": column for key, column in inputs.items()},
        "p": np.array([p for p, _ in probes]),
        "weights": np.array([zero if f.weights is None else f.weights for f in features]),
        **{term: each(term) for term in ("a1", "a2", "a0", "b1", "b0", "logged", "squash")},
        "origin": np.tile(each("origin"), 2),
        **({"of strength": np.tile(each("of strength"), 2)} if each("of strength").any() else {}),
    }


def fraction(
    xp: Namespace, kernel: Kernel, theta: Tensor, numbers: Numbers
) -> tuple[Tensor, Tensor]:
    """The numerators and denominators, with one entry for each feature on the last axis."""
    x = numbers | {key[6:]: value for key, value in numbers.items() if key.startswith("probe:")}
    life, count = kernel.typical.life(xp, theta, x), xp.static_length(numbers["a0"])
    both = xp.minimum(life.quantile(numbers["p"]), 1e9) - numbers["origin"]
    if "of strength" in numbers:
        spare = -life.excess(numbers["origin"], numbers["p"])
        both = xp.where(numbers["of strength"] > 0, spare, both)
    q1, q2 = both[..., :count], both[..., count:]
    # Below an endurance limit life is infinite. Squashing keeps it finite, and keeps its sign.
    q1, q2 = (q / (1 + numbers["squash"] * xp.maximum(q, 0.0)) for q in (q1, q2))
    linear = xp.sum(theta[..., None, :] * numbers["weights"], axis=-1)
    above = numbers["a1"] * q1 + numbers["a2"] * q2 + linear + numbers["a0"]
    return above, numbers["b1"] * (q1 - q2) + numbers["b0"]


def evaluate(xp: Namespace, kernel: Kernel, theta: Tensor, numbers: Numbers) -> Tensor:
    """g(theta)."""
    above, below = fraction(xp, kernel, theta, numbers)
    ratio = above / below
    logged = numbers["logged"] > 0
    return xp.where(logged, xp.log(xp.where(logged, ratio, 1.0)), ratio)


def with_jacobian(
    xp: Namespace, kernel: Kernel, theta: Tensor, numbers: Numbers
) -> tuple[Tensor, Tensor]:
    """g, and its change along each row of numbers["nudges"] but the first, which is zero.

    Differences, not derivatives: the sampler's gradient then needs no second derivatives.
    """
    g = evaluate(xp, kernel, theta[..., None, :] + numbers["nudges"], numbers)
    return g[..., 0, :], g[..., 1:, :] - g[..., :1, :]


def determinant(matrix: Tensor, xp: Namespace = NUMPY) -> Tensor:
    """By elimination without pivoting, which suits a small matrix near a multiple of identity."""
    product = matrix[..., 0, 0]
    for _ in range(xp.static_length(matrix) - 1):
        matrix = (
            matrix[..., 1:, 1:] - matrix[..., 1:, :1] * matrix[..., :1, 1:] / matrix[..., :1, :1]
        )
        product = product * matrix[..., 0, 0]
    return product
