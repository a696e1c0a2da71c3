"""Profile-likelihood limits of any function of the parameters."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.inference.classical.mle import Maximum

_STEP = 1e-4
_FARTHEST = 30.0
# In standard errors. The quantity is stationary at its limit, so it is off by the square of this.
_SETTLED, _ROUGHLY_SETTLED = 1e-4, 2e-2
# A quantity's own rounding can keep a search circling. It ends once it has been this near its best,
# in standard errors, so many times.
_NEARBY, _MOST_RETURNS = 1e-3, 25


def profile_limit(
    maximum: Maximum,
    quantity: Callable[[Array], Array],
    level: float,
    *,
    stop_at: float | None = None,
    rough: bool = False,
) -> float:
    """The limit that the quantity lies below with one-sided confidence `level`.

    It is the extreme of the quantity over the region where 2 (max - log-likelihood) <= z_level^2.
    The search may end as soon as it passes `stop_at`. It asks less of a `rough` quantity, whose own
    error would keep it from settling.
    """
    from scipy.optimize import minimize

    z = float(special.ndtri(level))
    optimum, size, sign = maximum.optimum, maximum.size, np.sign(z)
    stencil = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    @np.errstate(all="ignore")
    def slack_at(points: Array) -> Array:
        theta = optimum.theta + points @ optimum.basis.T
        slack = 1 - 2 * (optimum.value - maximum.smooth.total(theta)) / z**2
        return np.where(slack > -np.inf, slack, -1e6)

    @np.errstate(all="ignore")
    def measure(points: Array) -> tuple[Array, Array]:
        return sign * quantity(optimum.theta + points @ optimum.basis.T), slack_at(points)

    if size == 0 or z == 0:
        return float(quantity(optimum.theta[None])[0])
    settled = _ROUGHLY_SETTLED if rough else _SETTLED
    if (found := _near_quadratic(measure, stencil, abs(z), settled)) is not None:
        return float(sign * found)
    near, _ = measure(stencil)
    gradient = near[1 : size + 1] - near[size + 1 :]
    scale = float(np.linalg.norm(gradient)) / (2 * _STEP)
    if not 0 < scale < np.inf:
        gradient, scale = np.ones(size), 1.0
    rays = np.vstack([gradient / np.linalg.norm(gradient), np.eye(size), -np.eye(size)])
    edge = _boundary(slack_at, abs(z) * rays)
    heights = np.nan_to_num(measure(edge)[0], nan=-np.inf, posinf=np.inf)
    best = max(heights.max(), near[0])
    if not np.isfinite(best) or (stop_at is not None and best >= sign * stop_at):
        return float(sign * best)

    on_edge: list[float] = []

    @lru_cache(maxsize=2)
    def local(key: bytes) -> tuple[Array, Array]:
        """The scaled objective and the slack, and their gradients."""
        nonlocal best
        height, slack = measure(np.frombuffer(key) + stencil)
        if abs(slack[0]) < _NEARBY:
            on_edge.append(height[0])
        if slack[0] > -1e-6 and height[0] > best:
            best = height[0]
        with np.errstate(over="ignore"):
            both = np.nan_to_num([(near[0] - height) / scale, slack], posinf=1e6, neginf=-1e6)
        return both[:, 0], (both[:, 1 : size + 1] - both[:, size + 1 :]) / (2 * _STEP)

    def stop_if_done(_: Array) -> None:
        returns = (np.abs(np.subtract(on_edge, best)) < _NEARBY * scale).sum()
        if returns > _MOST_RETURNS or (stop_at is not None and best >= sign * stop_at):
            raise StopIteration

    with suppress(StopIteration):
        minimize(
            lambda v: (local(v.tobytes())[0][0], local(v.tobytes())[1][0].copy()),
            edge[heights.argmax()],
            jac=True,
            method="SLSQP",
            bounds=[(-2 * _FARTHEST * abs(z), 2 * _FARTHEST * abs(z))] * size,
            constraints={
                "type": "ineq",
                "fun": lambda v: local(v.tobytes())[0][1],
                "jac": lambda v: local(v.tobytes())[1][1].copy(),
            },
            callback=stop_if_done,
            # Asked for more than the likelihood's rounding allows, the search would never settle.
            options={"ftol": max(1e-9, 1e-11 * abs(optimum.value)), "maxiter": 100},
        )
    return float(sign * best)


def _near_quadratic(
    measure: Callable[[Array], tuple[Array, Array]], stencil: Array, radius: float, settled: float
) -> float | None:
    """The extreme in a few steps, where the region is nearly a ball, as it is with many specimens.

    Each step goes to the extreme of the quantity's tangent on the ball that has the likelihood's
    value and slope. None if the steps do not shrink fast: the region then needs a full search.
    """
    size = stencil.shape[1]
    point, longest = np.zeros(size), np.inf
    while True:
        both = np.array(measure(point + stencil))
        if not np.isfinite(both).all():
            return None
        rise, slope = (both[:, 1 : size + 1] - both[:, size + 1 :]) / (2 * _STEP)
        outwards = -slope * radius**2 / 2
        room = both[1, 0] * radius**2 + outwards @ outwards
        if room <= 0 or not rise.any():
            return None
        step = np.sqrt(room) * rise / np.linalg.norm(rise) - outwards
        length = float(np.linalg.norm(step))
        if length < settled:
            return float(both[0, 0] + rise @ step)
        if length > longest:
            return None
        point, longest = point + step, length / 4


def _boundary(slack: Callable[[Array], Array], rays: Array) -> Array:
    """A point on each ray just inside the region, which a quadratic likelihood leaves at 1."""
    inside, outside = np.zeros(len(rays)), np.full(len(rays), _FARTHEST)
    radius = np.ones(len(rays))
    for _ in range(10):
        within = slack(rays * radius[:, None]) >= 0
        inside, outside = np.where(within, radius, inside), np.where(within, outside, radius)
        radius = np.minimum(2 * radius, (inside + outside) / 2)
    return rays * inside[:, None]
