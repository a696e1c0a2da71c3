"""Newton's method on any log density that takes a stack of points.

Derivatives are central differences, taken in one call and in coordinates that are whitened anew
at every step, so they are accurate at any scale and a model need supply none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from bayeslife.arrays import Array

LogDensity: TypeAlias = Callable[[Array], Array]

_STEP = 2e-3
_MOST_ITERATIONS = 150
# A search that has gained nothing in so many steps, and still has a long axis, is on a level ridge.
_PATIENCE = 10
_MOST_RESTARTS = 12
_SHORTER = 0.5 ** np.arange(1, 13)


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. If it converged, basis @ basis.T is the inverse of minus the Hessian."""

    theta: Array
    value: float
    basis: Array
    converged: bool


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size, 1)
    eye = np.eye(size)
    half = np.vstack([eye, eye[rows] + eye[columns]])
    return _STEP * np.vstack([np.zeros(size), half, -half]), rows, columns


def _derivatives(values: Array, size: int) -> tuple[Array, Array]:
    _, rows, columns = _stencil(size)
    plus, minus = np.split(values[1:] - values[0], 2)
    bends = (plus + minus) / _STEP**2
    hessian = np.diag(bends[:size])
    hessian[rows, columns] = hessian[columns, rows] = (
        bends[size:] - bends[rows] - bends[columns]
    ) / 2
    return (plus[:size] - minus[:size]) / (2 * _STEP), hessian


def maximise(
    log_density: LogDensity, start: Array, scales: Array, tolerance: float = 1e-9
) -> Optimum:
    """Climb from `start` within the span of the columns of `scales`, at most one of them a step,
    until the log density has less than about `tolerance` to gain."""
    size = scales.shape[1]
    if size == 0:
        value = float(log_density(start[None])[0])
        return Optimum(start, value, scales, bool(np.isfinite(value)))
    stencil, in_scales = _stencil(size)[0], np.linalg.pinv(scales)
    theta, basis = start, 0.05 * scales
    values = log_density(theta + stencil @ basis.T)
    heights = [-np.inf] * _PATIENCE
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(values[0]):
            break
        if not np.isfinite(values).all():
            basis = basis / 10
            values = log_density(theta + stencil @ basis.T)
            continue
        gradient, hessian = _derivatives(values, size)
        curvatures, axes = np.linalg.eigh(-hessian)
        lengths = np.maximum(np.abs(curvatures), 1e-4) ** -0.5
        pull, basis = lengths * (gradient @ axes), basis @ axes * lengths
        noise = tolerance + 1e-14 * abs(values[0])
        if pull @ pull < noise and np.abs(np.log(lengths)).max() < 0.5:
            return Optimum(theta + basis @ pull, float(values[0]), basis, curvatures.min() > 0)
        heights.append(values[0])
        longest, gain = np.abs(in_scales @ basis).max(), values[0] - heights[-_PATIENCE]
        if longest > 1e4 or (longest > 1 and gain < 100 * tolerance):
            break
        step = basis @ pull
        step /= max(1.0, np.abs(in_scales @ step).max())
        best = values[0]
        values = log_density(theta + step + stencil @ basis.T)
        if not values[0] > best - noise:
            tried = np.nan_to_num(log_density(theta + np.outer(_SHORTER, step)), nan=-np.inf)
            if tried.max() < best - noise:
                return Optimum(theta, float(best), basis, False)
            step = step * _SHORTER[tried.argmax()]
            values = log_density(theta + step + stencil @ basis.T)
        theta = theta + step
    return Optimum(theta, float(values[0]), basis, False)


def maximise_rough(log_density: LogDensity, start: Array, basis: Array) -> Optimum:
    """Climb with no derivatives, to a peak that may lie on a kink or against a cliff.

    The columns of `basis` are about one standard error long, and are handed back as they are.
    """
    from scipy.optimize import minimize

    def depth(u: Array) -> float:
        return -float(
            np.nan_to_num(log_density((start + basis @ u)[None])[0], nan=-1e100, neginf=-1e100)
        )

    rng, size = np.random.default_rng(0), basis.shape[1]
    best, gain = np.zeros(size), np.inf
    # A simplex flattens against a cliff, so it is set up anew until that gains nothing.
    for _ in range(_MOST_RESTARTS):
        simplex = best + 0.3 * np.vstack(
            [np.zeros(size), np.linalg.qr(rng.normal(size=(size, size)))[0]]
        )
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-5}
        found = minimize(depth, best, method="Nelder-Mead", options=options)
        best, gain = found.x, depth(best) - found.fun
        if gain < 1e-4:
            break
    value = float(log_density((start + basis @ best)[None])[0])
    return Optimum(start + basis @ best, value, basis, bool(np.isfinite(value) and gain < 1e-4))


def slopes(
    function: Callable[[Array], Array], theta: Array, basis: Array, step: float = 1e-3
) -> Array:
    """The derivative of a function along each column of `basis`, on the first axis."""
    values = function(theta + step * np.vstack([basis.T, -basis.T]))
    plus, minus = np.split(values, 2)
    return (plus - minus) / (2 * step)
