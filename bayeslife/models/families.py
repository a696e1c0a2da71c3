"""Distributions of y = ln(life). Working in logs keeps far runouts finite."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from bayeslife.arrays import Tensor
from bayeslife.models.numerics.namespace import Namespace

__all__ = ["Distribution", "LogLogistic", "LogNormal", "Weibull"]


@dataclass(frozen=True)
class Distribution(ABC):
    """The distribution of y = ln(life). Its methods give NaN where the model is not valid."""

    xp: Namespace

    @abstractmethod
    def log_density(self, y: Tensor) -> Tensor:
        """ln of the density of y."""

    @abstractmethod
    def log_survival(self, y: Tensor) -> Tensor:
        """ln P(ln life > y)."""

    @abstractmethod
    def quantile(self, p: Tensor) -> Tensor:
        """The y by which a fraction p has failed."""

    def log_cdf(self, y: Tensor) -> Tensor:
        """ln P(ln life <= y)."""
        return self.xp.log1mexp(self.log_survival(y))

    def log_between(self, low: Tensor, high: Tensor) -> Tensor:
        """ln P(low < ln life <= high)."""
        # Subtract in whichever tail is the small one: the other rounds to 1 - 1.
        xp, survival = self.xp, self.log_survival(low)
        late = survival < -0.7
        smaller = xp.where(late, self.log_survival(high), self.log_cdf(low))
        larger = xp.where(late, survival, self.log_cdf(high))
        return larger + xp.log1mexp(xp.minimum(smaller - larger, -1e-100))


@dataclass(frozen=True)
class LocationScale(Distribution):
    """y = location + exp(log_scatter) z, for a standard variable z."""

    location: Tensor
    log_scatter: Tensor

    shape_power: ClassVar[int] = 1
    """The family's customary shape parameter is scatter ** shape_power."""

    def z(self, y: Tensor) -> Tensor:
        """y in standard units."""
        return (y - self.location) * self.xp.exp(-self.log_scatter)

    def from_z(self, z: Tensor) -> Tensor:
        """The inverse of `z`."""
        return self.location + self.xp.exp(self.log_scatter) * z


class Weibull(LocationScale):
    """ln S = -e^z, with location ln(alpha) and scatter 1/beta."""

    shape_power = -1

    def log_density(self, y: Tensor) -> Tensor:
        z = self.z(y)
        return z - self.xp.exp(z) - self.log_scatter

    def log_survival(self, y: Tensor) -> Tensor:
        return -self.xp.exp(self.z(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        # Below -37, ln F equals z to double precision, long before e^z underflows.
        xp, z = self.xp, self.z(y)
        return xp.where(z < -37, z, xp.log(-xp.expm1(-xp.exp(xp.clip(z, -37.0, 6.0)))))

    def quantile(self, p: Tensor) -> Tensor:
        return self.from_z(self.xp.log(-self.xp.log1p(-p)))


class LogNormal(LocationScale):
    """S = Phi(-z), with location mu and scatter sigma."""

    def log_density(self, y: Tensor) -> Tensor:
        return -0.5 * self.z(y) ** 2 - 0.5 * math.log(2 * math.pi) - self.log_scatter

    def log_survival(self, y: Tensor) -> Tensor:
        return self.xp.log_ndtr(-self.z(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.xp.log_ndtr(self.z(y))

    def quantile(self, p: Tensor) -> Tensor:
        return self.from_z(self.xp.ndtri(p))


class LogLogistic(LocationScale):
    """S = 1/(1 + e^z), with location ln(alpha) and scatter 1/beta."""

    shape_power = -1

    def log_density(self, y: Tensor) -> Tensor:
        z = self.z(y)
        return z - 2 * self.xp.softplus(z) - self.log_scatter

    def log_survival(self, y: Tensor) -> Tensor:
        return -self.xp.softplus(self.z(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return -self.xp.softplus(-self.z(y))

    def quantile(self, p: Tensor) -> Tensor:
        return self.from_z(self.xp.log(p) - self.xp.log1p(-p))


FAMILIES: dict[str, type[LocationScale]] = {
    "weibull": Weibull,
    "lognormal": LogNormal,
    "loglogistic": LogLogistic,
}
