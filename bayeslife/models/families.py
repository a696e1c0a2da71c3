"""The families of scatter, for a model of your own to return from its `life` method.

Each is a distribution of y = ln(life), with life in the data's unit. Working in logs keeps the
chance of a very long runout from rounding to zero.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from bayeslife.arrays import Tensor
from bayeslife.models.numerics.namespace import Namespace

__all__ = ["Distribution", "LogLogistic", "LogNormal", "Weibull"]


@dataclass(frozen=True)
class Distribution(ABC):
    """The distribution of y = ln(life), with life in the data's unit.

    For a family of your own, subclass it as a frozen dataclass and define `log_density`,
    `log_survival` and `quantile`. The methods work on arrays, element by element, and give NaN where
    the model is not valid.

    Args:
        xp: The array functions that `Model.life` was given, such as `xp.exp` and `xp.where`.
    """

    xp: Namespace

    @abstractmethod
    def log_density(self, y: Tensor) -> Tensor:
        """The log of the probability density of ln(life). A failure adds this to the likelihood.

        Args:
            y: The natural log of a life.

        Returns:
            ln f(y). This is the density of y; that of the life itself is smaller by the factor exp(y).
        """

    @abstractmethod
    def log_survival(self, y: Tensor) -> Tensor:
        """The log of the fraction that is still unbroken. A runout adds this to the likelihood.

        Args:
            y: The natural log of a life.

        Returns:
            ln P(ln life > y).
        """

    @abstractmethod
    def quantile(self, p: Tensor) -> Tensor:
        """The log of the life by which a given fraction has failed.

        Args:
            p: The fraction failed, between 0 and 1.

        Returns:
            The y for which P(ln life <= y) = p.
        """

    def log_cdf(self, y: Tensor) -> Tensor:
        """The log of the fraction that has failed.

        Args:
            y: The natural log of a life.

        Returns:
            ln P(ln life <= y).
        """
        return self.xp.log1mexp(self.log_survival(y))

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        """How far the fraction that has failed exceeds a target, on any scale. NumPy only.

        A design load is where this is zero. The search for it takes two steps if the scale is
        straight in ln(stress), so a family that has such a scale may override this.

        Args:
            y: The natural log of a life.
            p: The target, between 0 and 1.

        Returns:
            A number with the sign of P(ln life <= y) - p. By default it is the log of their ratio.
        """
        return self.log_cdf(y) - self.xp.log(p)

    def log_between(self, low: Tensor, high: Tensor) -> Tensor:
        """The log of the fraction that fails between two inspections.

        Args:
            low: The natural log of the life at the earlier inspection.
            high: The same for the later one.

        Returns:
            ln P(low < ln life <= high).
        """
        # Subtract in whichever tail is the small one: the other rounds to 1 - 1.
        xp, survival = self.xp, self.log_survival(low)
        late = survival < -0.7
        smaller = xp.where(late, self.log_survival(high), self.log_cdf(low))
        larger = xp.where(late, survival, self.log_cdf(high))
        return larger + xp.log1mexp(xp.minimum(smaller - larger, -1e-100))


@dataclass(frozen=True)
class LocationScale(Distribution):
    """A family in which ln(life) = location + exp(log_scatter) z, for a standard variable z."""

    location: Tensor
    log_scatter: Tensor

    shape_power: ClassVar[int] = 1
    """The family's customary shape parameter is scatter ** shape_power."""

    label: ClassVar[str]
    """The family's name in a sentence."""

    standard_variable: ClassVar[str]
    """The quantile of its standard variable at the fraction {p}, as a spreadsheet would have it."""

    standard_fraction: ClassVar[str]
    """The inverse of that: the fraction below the value {z}."""

    def z(self, y: Tensor) -> Tensor:
        """Turn ln(life) into the family's standard variable.

        Args:
            y: The natural log of a life.

        Returns:
            z = (y - location)/exp(log_scatter).
        """
        return (y - self.location) * self.xp.exp(-self.log_scatter)

    def from_z(self, z: Tensor) -> Tensor:
        """Turn the family's standard variable into ln(life).

        Args:
            z: A value of the standard variable.

        Returns:
            y = location + exp(log_scatter) z.
        """
        return self.location + self.xp.exp(self.log_scatter) * z

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return y - self.quantile(p)


class Weibull(LocationScale):
    """Weibull lives: survival to the life t is exp(-(t/alpha)^beta).

    In terms of y = ln(life), ln S = -exp(z), where z = (y - location)/exp(log_scatter).

    Args:
        xp: The array functions that `Model.life` was given.
        location: ln(alpha), the log of the life by which 63.2% fail, in the data's unit of life.
        log_scatter: ln(1/beta), where beta is the shape: the slope on a Weibull plot.

    Example:
        The median life for alpha = 100 and beta = 2, from a model of your own:

        >>> class Plain(bl.Model):
        ...     def parameters(self, data):
        ...         return {"level": bl.Parameter(0, 5), "log_scatter": bl.Parameter(0, 1)}
        ...
        ...     def life(self, xp, params, conditions):
        ...         return bl.families.Weibull(xp, params["level"], params["log_scatter"])
        >>> lives = Plain().known({"level": np.log(100), "log_scatter": np.log(1 / 2)})
        >>> round(lives.life_quantile(0.5).value, 1)
        83.3
    """

    label = "Weibull"
    standard_variable = "ln(-ln(1 - {p}))"
    standard_fraction = "1 - exp(-exp({z}))"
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
    """Lognormal lives: ln(life) is normal, with the mean mu and the standard deviation sigma.

    Survival is Phi(-z), where z = (ln(life) - mu)/sigma and Phi is the normal distribution function.

    Args:
        xp: The array functions that `Model.life` was given.
        location: mu, the natural log of the median life, in the data's unit of life.
        log_scatter: ln(sigma).
    """

    label = "lognormal"
    standard_variable = "normsinv({p})"
    standard_fraction = "normsdist({z})"

    def log_density(self, y: Tensor) -> Tensor:
        return -0.5 * self.z(y) ** 2 - 0.5 * math.log(2 * math.pi) - self.log_scatter

    def log_survival(self, y: Tensor) -> Tensor:
        return self.xp.log_ndtr(-self.z(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.xp.log_ndtr(self.z(y))

    def quantile(self, p: Tensor) -> Tensor:
        return self.from_z(self.xp.ndtri(p))


class LogLogistic(LocationScale):
    """Log-logistic lives: survival to the life t is 1/(1 + (t/alpha)^beta).

    It resembles the lognormal, but has more very short and very long lives.

    Args:
        xp: The array functions that `Model.life` was given.
        location: ln(alpha), the log of the median life, in the data's unit of life.
        log_scatter: ln(1/beta), where beta is the shape.
    """

    label = "log-logistic"
    standard_variable = "ln({p}/(1 - {p}))"
    standard_fraction = "1/(1 + exp(-{z}))"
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
