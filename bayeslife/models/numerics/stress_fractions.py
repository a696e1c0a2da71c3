"""The laws of a random share of the stress, and where an integral over two of them matters."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayeslife.arrays import Tensor
from bayeslife.models.families import LocationScale, LogNormal, Weibull
from bayeslife.models.numerics.namespace import Namespace

_SIDES = np.array([-1.0, 1.0])
_TINY = 1e-100


@dataclass(frozen=True)
class StressFraction(ABC):
    """ln(share) = location + scatter z. Its `cost` is how far ln(density of z) lies below its peak."""

    xp: Namespace
    location: Tensor
    scatter: Tensor

    family: ClassVar[type[LocationScale]]
    log_peak: ClassVar[float]
    median: ClassVar[float]
    nodes: ClassVar[int]
    probes: ClassVar[int]
    tightenings: ClassVar[int]
    depth: ClassVar[float]
    """A window ends where its integrand has fallen to exp(-depth) of its peak."""

    @abstractmethod
    def cost(self, z: Tensor) -> Tensor:
        """0 at z = 0, and convex."""

    @abstractmethod
    def cost_slope(self, z: Tensor) -> Tensor:
        """The derivative of `cost`."""

    @abstractmethod
    def reach(self, cost: Tensor, side: Tensor) -> Tensor:
        """The z of this sign that has this cost, or one a little beyond it."""

    @abstractmethod
    def log_tail(self, z: Tensor, side: Tensor) -> Tensor:
        """ln of the probability above z where `side` is 1, and below it where that is -1."""

    @abstractmethod
    def tilted(self) -> "StressFraction":
        """The same law, moved to where its density times the share has its peak."""

    def z(self, log_share: Tensor) -> Tensor:
        """ln(share) in standard units."""
        # One division serves all the nodes of a quadrature.
        return (log_share - self.location) * (1 / self.scatter)

    def from_z(self, z: Tensor) -> Tensor:
        """The inverse of `z`."""
        return self.location + self.scatter * z


class LogNormalFraction(StressFraction):
    """z is standard normal."""

    family, log_peak, median = LogNormal, -0.5 * math.log(2 * math.pi), 0.0
    nodes, probes, tightenings, depth = 16, 2, 2, 14.0

    def cost(self, z: Tensor) -> Tensor:
        return 0.5 * z * z

    def cost_slope(self, z: Tensor) -> Tensor:
        return z

    def reach(self, cost: Tensor, side: Tensor) -> Tensor:
        return side * self.xp.sqrt(2 * cost)

    def log_tail(self, z: Tensor, side: Tensor) -> Tensor:
        return self.xp.log_ndtr(-side * z)

    def tilted(self) -> StressFraction:
        return replace(self, location=self.from_z(self.scatter))


class WeibullFraction(StressFraction):
    """z is smallest extreme value. Its one long tail and one cliff take more nodes."""

    family, log_peak, median = Weibull, -1.0, math.log(math.log(2))
    nodes, probes, tightenings, depth = 40, 4, 5, 16.0

    def _exp(self, z: Tensor) -> Tensor:
        # Past a probability of exp(-1e13) go on along the tangent, lest a gradient be 0 * inf.
        return self.xp.exp(self.xp.minimum(z, 30.0)) * (1 + self.xp.maximum(z - 30.0, 0.0))

    def cost(self, z: Tensor) -> Tensor:
        return self.xp.maximum(self._exp(z) - z - 1, 0.0)

    def cost_slope(self, z: Tensor) -> Tensor:
        return self.xp.exp(self.xp.minimum(z, 30.0)) - 1

    def reach(self, cost: Tensor, side: Tensor) -> Tensor:
        xp = self.xp
        return xp.where(side > 0, xp.log1p(cost + xp.sqrt(2 * cost)), -1 - cost)

    def log_tail(self, z: Tensor, side: Tensor) -> Tensor:
        return self.xp.where(side > 0, -self._exp(z), Weibull(self.xp, 0.0, 0.0).log_cdf(z))

    def tilted(self) -> StressFraction:
        return replace(self, location=self.from_z(self.xp.log1p(self.scatter)))


STRESS_FRACTIONS: dict[str, type[StressFraction]] = {
    "lognormal": LogNormalFraction,
    "weibull": WeibullFraction,
}


def rest(xp: Namespace, log_share: Tensor) -> Tensor:
    """1 - share, where that is not tiny."""
    # Faster than expm1. The extra bit stops PyTensor from rewriting it to that.
    return (1 + 2e-16) - xp.exp(log_share)


@dataclass(frozen=True)
class Window:
    """Where, along own + other = 1, the density of `own` times a function of `other` matters.

    That function is the upper tail where `side` is 1, the lower where -1, and the density if None.
    """

    own: StressFraction
    other: StressFraction
    side: Tensor | None

    @property
    def column(self) -> tuple[int, ...]:
        """The shape of values along a new first axis, which keeps NumPy's inner loops long."""
        numbers = (self.own.location, self.own.scatter, self.other.location, self.other.scatter)
        return (-1, *[1] * max(getattr(number, "ndim", 0) for number in numbers))

    def _facing(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """The other's z on the boundary, or 0 where its tail is near 1; and its derivative."""
        xp = self.own.xp
        left = rest(xp, xp.minimum(self.own.from_z(z), 0.0))
        w = self.other.z(xp.log(left))
        slope = (1 - 1 / left) * (self.own.scatter / self.other.scatter)
        return (w if self.side is None else xp.where(self.side * w > 0, w, 0.0)), slope

    def _opposite(self, w: Tensor) -> Tensor:
        """The z of `own` on the boundary, where the other's is w."""
        xp = self.own.xp
        return self.own.z(xp.log(-xp.expm1(xp.minimum(self.other.from_z(w), -_TINY))))

    def ends(self, cut: Tensor) -> Tensor:
        """The lowest and highest ln(own) that matter below `cut`, on the first axis."""
        xp, own, other, cut = self.own.xp, self.own, self.other, self.own.z(cut)
        near = xp.minimum(cut, 0.0)
        w, _ = self._facing(near)
        least = own.cost(near) + other.cost(w)
        # The highest peak lies between the points where each variable costs least.
        way = xp.where(w > 0, 1.0, -1.0)
        far = way * xp.minimum(way * own.reach(least, way), way * self._opposite(0.0))
        shares = np.linspace(0, 1, max(own.probes, other.probes) + 1)[1:]
        probes = near + (xp.minimum(far, cut) - near) * shares.reshape(self.column)
        costs = own.cost(probes) + other.cost(self._facing(probes)[0])
        budget = xp.minimum(least, xp.min(costs, axis=0)) + max(own.depth, other.depth)

        # Neither variable alone may exceed the budget: a box that holds every peak.
        sides = _SIDES.reshape(self.column)
        ends, edges = own.reach(budget, sides), self._opposite(other.reach(budget, -sides))
        binds = sides * (ends - edges) > 0
        if self.side is not None:
            binds = binds & (self.side * sides < 0)
        return own.from_z(self._tightened(xp.minimum(xp.where(binds, edges, ends), cut), budget))

    def _tightened(self, ends: Tensor, budget: Tensor) -> Tensor:
        """Move each end inward by Newton's method, until the two costs together meet the budget."""
        xp, own, other = self.own.xp, self.own, self.other
        sides, step = _SIDES.reshape(self.column), 0.0
        for _ in range(max(own.tightenings, other.tightenings)):
            tried = ends - sides * step
            w, slope = self._facing(tried)
            excess = own.cost(tried) + other.cost(w) - budget
            outward = sides * (own.cost_slope(tried) + other.cost_slope(w) * slope)
            # The sum is not always convex, so a step may cut into the integrand.
            sound = (excess > -1) & (outward > 0)
            ends = xp.where(sound, tried, ends)
            step = xp.where(sound, xp.maximum(excess, 0.0) / xp.maximum(outward, 1.0), step / 2)
        return ends
