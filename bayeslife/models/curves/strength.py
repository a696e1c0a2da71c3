"""Curves that are specified by strength (Meeker, Escobar, Pascual and others).

Each specimen has a strength at every life, ln X(N) = ln h(N) + sigma e, and fails when that falls
to its stress S. So P(failure by N) = F((ln S - ln h(N))/sigma), and percentile curves cannot cross.

Every form shares three coordinates: ln h at the central life, and the logs of its slope there and
of sigma. They are relative, so their default priors hold in any units.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.models.curves.strength_shapes import Shape
from bayeslife.models.families import Distribution, LocationScale
from bayeslife.models.kernel import Parameter
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.reparameterised import ReparameterisedKernel, straight_line

DECADE = math.log(10)
# Two prior standard deviations span exponents 1/b of 2.5 to 60, and scatters of 1.5% to 17%. Wider
# priors let a few scattered tests pass for a steep curve, on which no load is safe.
_USUAL_SLOPE, _SLOPE_SD = 0.08, 0.8
_USUAL_SIGMA, _SIGMA_SD = 0.05, 0.6
_SHARED = ("level", "slope", "sigma")
# The priors were learnt about the central life, so the pivot stays this near it.
_FAR = 0.75 * DECADE


@dataclass(frozen=True)
class ByStrength(Distribution):
    """ln(life) at one stress. `standard` is the distribution of e."""

    shape: Shape
    standard: Distribution
    sigma: Tensor
    log_stress: Tensor

    def _z(self, y: Tensor) -> Tensor:
        # One division serves all the specimens.
        return (self.log_stress - self.shape.log_strength(y)) * (1 / self.sigma)

    def log_density(self, y: Tensor) -> Tensor:
        log_rise = self.xp.log(self.shape.slope(y)) - self.xp.log(self.sigma)
        return self.standard.log_density(self._z(y)) + log_rise

    def log_survival(self, y: Tensor) -> Tensor:
        return self.standard.log_survival(self._z(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.standard.log_cdf(self._z(y))

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return self._z(y) - self.standard.quantile(p)

    def quantile(self, p: Tensor) -> Tensor:
        return self.shape.log_life(self.log_stress - self.sigma * self.standard.quantile(p))


@dataclass(frozen=True)
class AboveLimit(Distribution):
    """ln(life) where only the specimens whose own limit is below their stress can fail.

    `margin` is ln(stress) less the typical ln(limit), in units of the scatter `limit_sigma`.
    """

    finite: ByStrength
    margin: Tensor
    limit_sigma: Tensor

    @property
    def _log_exposed(self) -> Tensor:
        return self.finite.standard.log_cdf(self.margin)

    def log_density(self, y: Tensor) -> Tensor:
        return self._log_exposed + self.finite.log_density(y)

    def log_survival(self, y: Tensor) -> Tensor:
        immune = self.finite.standard.log_survival(self.margin)
        return self.xp.log_add(immune, self._log_exposed + self.finite.log_survival(y))

    def log_cdf(self, y: Tensor) -> Tensor:
        return self._log_exposed + self.finite.log_cdf(y)

    def quantile(self, p: Tensor) -> Tensor:
        xp = self.xp
        share = xp.exp(xp.minimum(xp.log(p) - self._log_exposed, 0.0))
        return xp.where(share < 1, self.finite.quantile(xp.where(share < 1, share, 0.5)), np.inf)


class StrengthKernel(ReparameterisedKernel):
    """What the forms of `bayeslife.StrengthCurve` share. Each adds its own coordinates to three."""

    monotone = True
    endless = by_strength = True
    narrow_priors = True
    stress_input = ("s", True)
    levels_needed = 3

    label: str
    """The form's name in a sentence."""

    learnt = False
    """Whether the default priors are those of a population of real curves."""

    pivots = False
    """Whether the bend is measured from the constant "pivot", which series can have in common."""

    def __init__(
        self, data: LifeData, family: type[LocationScale], *, classical: bool, pivot: float | None
    ) -> None:
        self.family, self.classical, self.conditions = family, classical, ("stress",)
        y, s = np.log(data.life), np.log(data.conditions["stress"])
        counts = data.count * data.failed if data.failures > 2 else data.count
        centre, middle = (float(np.average(values, weights=counts)) for values in (y, s))
        self.constants = {"central_life": centre, "reach": max(float(np.ptp(y)) / 2, DECADE / 2)}
        offset = 0.0 if pivot is None else float(np.clip(pivot - centre, -_FAR, _FAR))
        self.constants["pivot"] = centre + offset
        self.lowest_failure = float(s[counts > 0].min())
        _, exponent, _ = straight_line(data, s)
        slope = 1 / np.clip(-exponent, 1.0, 200.0) if np.ptp(s) else _USUAL_SLOPE
        # Wide enough that no specimen starts deep in a tail, where Newton steps crawl.
        residual = s - middle + slope * (y - centre)
        sigma = max(float(residual.std()), float(np.abs(residual).max()) / 4, 1e-3)
        self.parameters = {
            "level": Parameter(middle, 1.5, meaning="the strength at the central life"),
            # Never flat, since the likelihood levels off as the curve turns upright.
            "slope": Parameter(
                math.log(_USUAL_SLOPE),
                _SLOPE_SD,
                math.log(slope),
                flat=False,
                meaning="the slope of the curve",
            ),
            "sigma": Parameter(
                math.log(_USUAL_SIGMA), _SIGMA_SD, math.log(sigma), meaning="the scatter"
            ),
        } | self.own_parameters()
        bends = [name for name in self.parameters if self.pivots and name not in _SHARED]
        self.alike = {"slope": ("slope", 1.0), "sigma": ("scatter", 1.0)}
        self.alike |= dict.fromkeys(bends, ("bend", 1.0))

    def own_parameters(self) -> dict[str, Parameter]:
        """The coordinates of the bend."""
        return {}

    @abstractmethod
    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        """The published coefficients of h, from the coordinates by name."""

    @abstractmethod
    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        """h, from its published coefficients."""

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return {"s": np.log(conditions["stress"])}

    def published(self, xp: Namespace, theta: Tensor, x: Numbers) -> Numbers:
        u = self.named(xp, theta)
        return self.curve(xp, u, x) | {"sigma": xp.exp(u["sigma"])}

    def distribution(self, xp: Namespace, c: Numbers, x: Numbers) -> Distribution:
        return ByStrength(xp, self.shape(xp, c, x), self.family(xp, 0.0, 0.0), c["sigma"], x["s"])

    def gaps(self, data: LifeData) -> list[str]:
        levels = len(np.unique(data.conditions["stress"]))
        if levels == 1:
            return ["all tests are at one stress level, so they cannot show its effect"]
        few = f"a bend needs three stress levels and the tests have {levels}"
        return [few] * (levels < self.levels_needed)
