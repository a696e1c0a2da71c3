"""Doubt about what happens after the longest test, which no test can settle.

With x = ln(life/longest test), the curve is read at the life whose log is greater by

    (k - 1) (x + sqrt(x^2 + 1/4))/2

So beyond the tests its slope is k times what it would have been. This is in real time at every
temperature: hot, short tests cannot vouch for years at a cooler one.

k is the `pace` up to 1, and 2 - 1/pace above. Real curves were checked for only a decade or two, and a
steeper one that went on for ever would leave no load at a long life.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter, Wrapper
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.printing import Coefficients

PACE = "pace"
_ROUNDING = 0.25
_ENDLESS = 1e100


@dataclass(frozen=True)
class Clock:
    """ln(life) that runs `pace` times as fast after `end`."""

    xp: Namespace
    end: Tensor
    pace: Tensor

    def inward(self, y: Tensor) -> Tensor:
        """The ln(life) at which the curve is read."""
        x = y - self.end
        return y + (self.pace - 1) / 2 * (x + self.xp.sqrt(x**2 + _ROUNDING))

    def rate(self, y: Tensor) -> Tensor:
        """The derivative of `inward`."""
        x = y - self.end
        return 1 + (self.pace - 1) / 2 * (1 + x / self.xp.sqrt(x**2 + _ROUNDING))

    def outward(self, y: Tensor) -> Tensor:
        """The inverse of `inward`."""
        xp, share = self.xp, (1 - self.pace) / (2 * self.pace)
        t = xp.clip(y - self.end, -_ENDLESS, _ENDLESS)
        return y + share * (t + xp.sqrt(t**2 + self.pace * _ROUNDING))


@dataclass(frozen=True)
class Hastened(Distribution):
    """A distribution that is read by such a clock."""

    base: Distribution
    clock: Clock

    def _read(self, y: Tensor) -> Tensor:
        return self.clock.inward(self.xp.clip(y, -_ENDLESS, _ENDLESS))

    def log_density(self, y: Tensor) -> Tensor:
        return self.base.log_density(self._read(y)) + self.xp.log(self.clock.rate(y))

    def log_survival(self, y: Tensor) -> Tensor:
        return self.base.log_survival(self._read(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.base.log_cdf(self._read(y))

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return self.base.excess(self._read(y), p)

    def quantile(self, p: Tensor) -> Tensor:
        return self.clock.outward(self.base.quantile(p))


def _bounded(xp: Namespace, log_pace: Tensor) -> Tensor:
    return xp.where(log_pace < 0, xp.exp(log_pace), 2 - xp.exp(-log_pace))


class Paced(Wrapper):
    """Gives an inner kernel an uncertain pace after the longest of these tests."""

    def __init__(self, inner: Kernel, data: LifeData) -> None:
        super().__init__(inner)
        self.first = len(inner.parameters)
        self.constants = inner.constants | {"longest_test": float(np.log(data.life.max()))}
        own = Parameter(0.0, 0.5, flat=False, role="minor", meaning="the slope beyond the tests")
        self.parameters = inner.parameters | {PACE: own}

    def clock(self, xp: Namespace, theta: Tensor, x: Numbers) -> Clock:
        """What turns a life into the inner kernel's."""
        return Clock(xp, x["longest_test"], _bounded(xp, xp.item(theta, self.first)))

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return Hastened(xp, self.inner.life(xp, theta, x), self.clock(xp, theta, x))

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        return self.inner.coefficients(xp, theta) | {PACE: xp.exp(xp.item(theta, self.first))}

    def printed_life(self, c: Coefficients, life: str) -> tuple[str, str]:
        """The inner kernel's life in terms of this one, and the line that defines it."""
        x = f"ln({life}/{math.exp(self.constants['longest_test']):.6g})"
        half = (_bounded(NUMPY, math.log(c[PACE])) - 1) / 2
        return "K", f"K = {life}*exp({half:.6g}*({x} + ({x}^2 + {_ROUNDING})^0.5))"
