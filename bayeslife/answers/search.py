"""The searches for the highest safe load."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from bayeslife.arrays import Array

_INVALID = 1e4
_FARTHEST = 600.0
# In ln(load): how far a search goes below the lowest tested load, and above the highest.
_DEEPEST, _HIGHEST = 13.4, 4.75
# Its longest first steps. Where the risk may turn, a step up could pass over an unsafe range, while
# one down can only pass over a safe one.
_STRIDE, _WARY_UP, _WARY_DOWN = 0.5, 0.05, 0.2
EXACT, ROUGH, SAMPLED = 1e-10, 1e-6, 1e-3
"""Tolerances: for a formula, for a quadrature, and for costly draws, whose noise is far greater."""


def safe_loads(
    excess: Callable[[Array, Array], Array],
    cases: int,
    tested: tuple[float, float],
    *,
    tolerance: float = EXACT,
    may_turn: bool = True,
    start: Array | float | None = None,
) -> Array:
    """For each case, the load nearest the tests at which the risk equals its target; 0 if none.

    `excess(which, loads)` is above 0 where those cases are unsafe, and NaN where their model is
    not valid. An unsafe case is followed down from the lowest tested load until it is safe, and
    has no safe load if it turns invalid first. A safe case is followed up until it is not; if it
    never is, the highest tested load is all that can be claimed, and none if its risk falls as
    the load rises. The search begins at `start` instead, where that is above 0, and takes longer
    steps unless the risk `may_turn`.
    """
    (lowest, highest), everyone = tested, np.arange(cases)
    origin = np.full(cases, lowest) if start is None else np.where(start, start, [lowest] * cases)
    with np.errstate(all="ignore"):
        first = excess(everyone, origin)
        side = np.where(first > 0, -1.0, 1.0)

        # A model that is not valid at a load ends the search there, from either side.
        def ahead(which: Array, distance: Array) -> Array:
            sign = side[which]
            return -sign * excess(which, origin[which] * np.exp(sign * distance))

        up = side > 0
        reach = np.where(
            up, _HIGHEST + np.log(highest / origin), _DEEPEST - np.log(lowest / origin)
        )
        stride = np.where(up, _WARY_UP, _WARY_DOWN) if may_turn else _STRIDE
        distance, valid = crossing(ahead, np.abs(first), reach, stride, tolerance)
        loads = np.where(
            np.isfinite(distance) & (up | valid), origin * np.exp(side * distance), 0.0
        )
        if (never := everyone[up & np.isinf(distance)]).size:
            bottom, top = (excess(never, np.full(never.size, load)) for load in tested)
            loads[never] = np.where(top < bottom, 0.0, highest)
    return loads


def _bounded(values: Array) -> Array:
    """Finite values, with NaN below them all."""
    return np.fmax(np.minimum(np.maximum(values, -_INVALID / 2), _INVALID / 2), -_INVALID)


def crossing(
    function: Callable[[Array, Array], Array],
    values: Array,
    reach: Array | float,
    stride: Array | float,
    tolerance: float,
) -> tuple[Array, Array]:
    """How far on each case's `function(which, distance)` turns negative, and whether it is valid there.

    `values` are those at the distance 0. The distance is NaN where they are, and infinite if it lies
    beyond `reach`. Each step is to where the last two values point, but for a limit that starts at
    `stride`. So a straight function's root is found in closed form, and confirmed by one more value.
    """
    found, valid = np.where(np.isnan(values), np.nan, np.inf), np.ones(len(values), bool)
    reach, stride = (np.broadcast_to(each, found.shape) for each in (reach, stride))
    which = np.flatnonzero(np.isinf(found))
    a, f_a, step = np.zeros(which.size), _bounded(values[which]), np.minimum(stride[which], 0.05)
    crossed, cells, least = [which[:0]], [np.empty((4, 0))], tolerance
    while which.size:
        b = np.minimum(a + step, reach[which])
        f_b = _bounded(function(which, b))
        hit = np.abs(f_b) < tolerance
        found[which[hit]], over = b[hit], np.flatnonzero(f_b <= -tolerance)
        crossed.append(which[over])
        cells.append(np.array([each[over] for each in (a, f_a, b, f_b)]))
        # The least step grows, or a function that only nears zero would be followed for ever.
        step, least = np.where(f_a > f_b, f_b * (b - a) / (f_a - f_b), np.inf), least * 5
        step = np.minimum(np.maximum(step, least), stride[which] * (1 + b))
        going = np.flatnonzero((f_b >= tolerance) & (b < reach[which]))
        which, a, f_a, step = which[going], b[going], f_b[going], step[going]
    which = np.concatenate(crossed)
    found[which], valid[which] = _roots(function, which, tolerance, *np.hstack(cells))
    return found, valid


def _roots(
    function: Callable[[Array, Array], Array],
    which: Array,
    tolerance: float,
    a: Array,
    f_a: Array,
    b: Array,
    f_b: Array,
) -> tuple[Array, Array]:
    """Each case's change of sign between a and b, and whether it is a root or a cliff, and not the
    edge of a valid model.

    This is Chandrupatla's method. SciPy's spends twice as long on its own work as on the function.
    """
    roots, valid, left = np.empty(len(which)), np.empty(len(which), bool), np.arange(len(which))
    share = np.where(f_a - f_b < _INVALID / 2, np.clip(f_a / (f_a - f_b), 1e-6, 1 - 1e-6), 0.5)
    while left.size:
        x = a + share * (b - a)
        f_x = _bounded(function(which[left], x))
        # The newest point becomes a, and c is the end that has dropped out of the bracket.
        same = (f_x < 0) == (f_a < 0)
        c, f_c = np.where(same, a, b), np.where(same, f_a, f_b)
        a, f_a, b, f_b = x, f_x, np.where(same, b, a), np.where(same, f_b, f_a)
        least = tolerance / 4 / np.abs(b - a)
        if (done := (np.abs(f_a) < tolerance) | (least > 0.5)).any():
            at, ends = left[done], np.array([f_a[done], f_b[done]])
            roots[at] = np.where(np.abs(ends[0]) <= np.abs(ends[1]), a[done], b[done])
            small = np.abs(ends).min(axis=0) < max(tolerance, ROUGH)
            valid[at] = small | (ends.min(axis=0) > -_INVALID)
            going = np.flatnonzero(~done)
            left, a, f_a, b, f_b, c, f_c, least = (
                each[going] for each in (left, a, f_a, b, f_b, c, f_c, least)
            )
        place, rise = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b)
        smooth = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
        parabola = f_a / (f_b - f_c) * (f_c / (f_b - f_a) - (c - a) / (b - a) * f_b / (f_c - f_a))
        share = np.minimum(np.maximum(np.where(smooth, parabola, 0.5), least), 1 - least)
    return roots, valid


def load_at(
    chances_at: Callable[[float, float], tuple[float, float]],
    p: float,
    guess: float,
    step: float,
    tolerance: float = 1e-11,
) -> float:
    """The strength or life at which the chance of failing is `p`, searched from its log, `guess`.

    `chances_at` takes such a log and the smallest chance that must be accurate. It gives the chances
    of failing and of holding, of which the first must never fall.
    """
    from scipy.optimize import brentq

    smallest, target = min(p, 1 - p), special.ndtri(p)

    @cache
    def excess(y: float) -> float:
        # On normal paper a distribution is nearly straight, so few steps are needed.
        breaks, holds = chances_at(y, smallest)
        score = special.ndtri(breaks) if breaks < 0.5 else -special.ndtri(holds)
        return float(np.clip(score, -40, 40) - target)

    guess = float(np.clip(guess, 1 - _FARTHEST, _FARTHEST - 1))
    direction = -1 if excess(guess) > 0 else 1
    near, far = guess, guess + direction * step
    while direction * excess(far) < 0:
        if direction * far >= _FARTHEST:
            return math.inf if direction > 0 else 0.0
        step *= 3
        near, far = far, float(np.clip(far + direction * step, -_FARTHEST, _FARTHEST))
    return math.exp(brentq(excess, near, far, xtol=tolerance))
