"""Coordinates in which the posteriors of two curves by strength are quicker to sample."""

from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array, Tensor
from bayeslife.models.chart import Chart
from bayeslife.models.curves.strength import DECADE
from bayeslife.models.numerics.namespace import NUMPY, Namespace


class UnderCeiling(Chart):
    """The tests see the slope, the walk and the drift only as the ceiling has damped them.

    So the damped slope and the gap up to the ceiling take the places of the slope and the ceiling.
    """

    def inward(self, theta: Array) -> Array:
        changed, (slope, ceiling) = theta.copy(), self.moved
        changed[..., ceiling] -= theta[..., slope]
        changed[..., slope] -= NUMPY.softplus(-2 * changed[..., ceiling]) / 2
        return changed

    def outward(self, xp: Namespace, changed: Tensor) -> tuple[Tensor, Tensor]:
        damped, gap = (xp.item(changed, place) for place in self.moved)
        slope, ceiling = np.eye(changed.shape[-1])[list(self.moved)]
        lost = xp.softplus(-2 * gap) / 2
        return changed + slope * lost + ceiling * (damped + lost), 0.0

    def acting(self, xp: Namespace, drivers: Tensor) -> Tensor:
        log_walk, drift, gap = (xp.item(drivers, place) for place in range(3))
        damping = xp.softplus(-2 * gap)
        return xp.concatenate([log_walk - damping, drift * xp.exp(-damping), gap], axis=-1)


@dataclass(frozen=True)
class AtWall(Chart):
    """A sharp limit cannot lie far above the `lowest` ln(stress) that broke a specimen.

    That wall is as thin as the limit's scatter. So the limit's coordinate v counts in that scatter
    near the wall, and in decades of life far from it: limit = wall + asinh(width sinh v).
    `offset` is ln(pivot/central life).
    """

    lowest: float = 0.0
    offset: float = 0.0

    def _wall(self, xp: Namespace, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The middle of its slope and a width, both in decades. These multiples sampled best."""
        level, log_slope, log_scatter = (xp.item(theta, place) for place in (0, 1, 4))
        decades = xp.exp(-log_slope) / DECADE
        scatter = xp.exp(log_scatter) * decades
        return (level - self.lowest) * decades - self.offset / DECADE - scatter, 0.6 * scatter

    def inward(self, theta: Array) -> Array:
        changed, (wall, width) = theta.copy(), self._wall(NUMPY, theta)
        changed[..., 3:4] = np.arcsinh(np.sinh(theta[..., 3:4] - wall) / width)
        return changed

    def outward(self, xp: Namespace, changed: Tensor) -> tuple[Tensor, Tensor]:
        v, (wall, width) = xp.item(changed, 3), self._wall(xp, changed)
        rise = width * xp.sinh(v)
        log_jacobian = xp.log((width**2 + rise**2) / (1 + rise**2))[..., 0] / 2
        limit = np.eye(changed.shape[-1])[3]
        return changed * (1 - limit) + limit * (wall + xp.arcsinh(rise)), log_jacobian
