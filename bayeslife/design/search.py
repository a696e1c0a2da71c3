"""The search for the highest safe load."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bayeslife.arrays import Array

_DOWN = np.concatenate([0.94 ** np.arange(1, 49), 0.05 * 0.5 ** np.arange(1, 16)])
_UP = np.concatenate([1.05 ** np.arange(1, 23), 3 * 1.5 ** np.arange(1, 10)])
_INVALID = 1e4


def safe_loads(
    excess: Callable[[Array, Array], Array], cases: int, tested: tuple[float, float]
) -> Array:
    """For each case, the load nearest the tests at which the risk equals its target; 0 if none.

    `excess(which, loads)` is above 0 where those cases are unsafe, and NaN where their model is
    not valid. An unsafe case is followed down from the lowest tested load until it is safe, and
    has no safe load if it turns invalid first. A safe case is followed up until it is not; if it
    never is, the highest tested load is all that can be claimed, and none if its risk falls as
    the load rises.
    """
    lowest, highest = tested
    everyone = np.arange(cases)
    with np.errstate(all="ignore"):
        first = excess(everyone, np.full(cases, lowest))
        loads, held = np.zeros(cases), everyone[first <= 0]
        if held.size:
            top = excess(held, np.full(held.size, highest))
            loads[held] = np.where(top < first[held], 0.0, highest)

        def rising(which: Array, loads: Array) -> Array:
            return np.nan_to_num(-_bounded(excess(which, loads)), nan=-_INVALID)

        upwards = np.concatenate([np.geomspace(lowest, highest, 17)[1:], highest * _UP])
        which, safe, _ = _crossing(rising, held, lowest, upwards)
        loads[which] = safe

        def falling(which: Array, loads: Array) -> Array:
            return np.nan_to_num(_bounded(excess(which, loads)), nan=-_INVALID)

        which, edge, beyond = _crossing(falling, everyone[first > 0], lowest, lowest * _DOWN)
        loads[which] = np.where(beyond > -_INVALID, edge, 0.0)
    return loads


def _bounded(values: Array) -> Array:
    return np.clip(values, -_INVALID / 2, _INVALID / 2)


def _crossing(
    function: Callable[[Array, Array], Array], which: Array, start: float, grid: Array
) -> tuple[Array, Array, Array]:
    """The cases whose function turns negative along the grid, where, and its value just past."""
    from scipy.optimize.elementwise import find_root

    ended, cells = [which[:0]], [np.empty((0, 2))]
    for cell in pairwise([start, *grid]):
        if not which.size:
            break
        over = function(which, np.full(which.size, cell[1])) < 0
        ended.append(which[over])
        cells.append(np.tile(sorted(cell), (int(over.sum()), 1)))
        which = which[~over]
    which = np.concatenate(ended)
    if not which.size:
        return which, np.empty(0), np.empty(0)
    root = find_root(
        lambda loads, cases: function(cases.astype(int), loads),
        tuple(np.concatenate(cells).T),
        args=(which,),
        tolerances={"xrtol": 1e-11, "fatol": 1e-10},
    )
    # A true root may have a cliff to invalidity further out in its bracket.
    return which, root.x, np.where(np.abs(root.f_x) < 1e-6, 0.0, np.minimum(*root.f_bracket))
