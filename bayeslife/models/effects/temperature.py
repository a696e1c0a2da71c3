"""The laws of temperature under which isotherms are not parallel: Larson-Miller and Manson-Haferd.

With y the ln(life) at the middle temperature T0, each law makes that at T

    y + w (effect + stretch (y - pivot))

where w runs from -1 to 1 over the tests, and the pivot is their typical ln(life). For Larson-Miller
w is linear in 1/T and the stretch is known. For Manson-Haferd w is linear in T and the stretch is
fitted. Every percentile of life moves so, which lets the laws take any curve.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS, ZERO_CELSIUS, conversion
from bayeslife.models.damage.additive import UnderLoad
from bayeslife.models.damage.conditioning import SteadilyConditioned
from bayeslife.models.effects.covariates import EFFECT_SD, Accelerated, at_centre, slowed
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.printing import Coefficients, total

TEMPERATURE_LAWS = {"larson_miller": "Larson-Miller", "manson_haferd": "Manson-Haferd"}
# Of T0/(T0 - T_a), which is 0 for parallel isotherms, and 2 for a T_a of half T0.
_CONVERGENCE_SD = 2.0
_DECADE = math.log(10)


def hours_in(unit: str | None) -> float:
    """The hours in a unit of time, since the laws' constants are quoted for hours. Otherwise 1."""
    return conversion(unit, "h") if unit and UNITS[unit].base == "s" else 1.0


@dataclass(frozen=True)
class Stretched(Distribution):
    """ln(life) times a known factor."""

    base: Distribution
    factor: Tensor

    def log_density(self, y: Tensor) -> Tensor:
        return self.base.log_density(y / self.factor) - self.xp.log(self.factor)

    def log_survival(self, y: Tensor) -> Tensor:
        return self.base.log_survival(y / self.factor)

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.base.log_cdf(y / self.factor)

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return self.base.excess(y / self.factor, p)

    def quantile(self, p: Tensor) -> Tensor:
        return self.base.quantile(p) * self.factor


class Converging(Accelerated):
    """Carries an inner kernel, which describes the middle temperature, to any other by such a law."""

    def __init__(self, inner: Kernel, data: LifeData, law: str) -> None:
        super().__init__(inner, data, ["temperature"])
        self.larson = law == "larson_miller"
        self.log_hours = math.log(hours_in(data.unit))
        kelvin = data.conditions["temperature"] + ZERO_CELSIUS
        low, high = float(kelvin.min()), float(kelvin.max())
        # Half the range over the middle is the same in T as in 1/T.
        self.reach = (high - low) / (high + low)
        self.middle = 2 / (1 / low + 1 / high) if self.larson else (low + high) / 2
        centred = np.log(at_centre(data, ["temperature"]).life)
        self.pivot = float(np.average(centred, weights=data.count))
        self.constants = inner.constants | {"pivot": self.pivot, "heat_reach": self.reach}
        start = (list(self.parameters.values())[-1].start or 0.0) * (1 if self.larson else -1)
        effect = Parameter(0.0, EFFECT_SD, start, meaning="the effect of temperature")
        stretch = Parameter(
            0.0, _CONVERGENCE_SD, flat=False, role="minor", meaning="the convergence of isotherms"
        )
        self.parameters = inner.parameters | {"effect of temperature": effect}
        self.parameters |= {} if self.larson else {"convergence of isotherms": stretch}

    def regressors(self, conditions: Mapping[str, Any]) -> Numbers:
        ratio = (np.asarray(conditions["temperature"], dtype=float) + ZERO_CELSIUS) / self.middle
        return {"heat": ((1 / ratio if self.larson else ratio) - 1) / self.reach}

    def moved(self, xp: Namespace, theta: Tensor, x: Numbers) -> tuple[Tensor, Tensor]:
        stretch = x["heat_reach"] * (1.0 if self.larson else xp.item(theta, self.first + 1))
        shift = x["heat"] * (xp.item(theta, self.first) - stretch * x["pivot"])
        # Through its log, so that it is NaN past the temperature at which the curve turns over.
        return shift, xp.exp(xp.log1p(x["heat"] * stretch))

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        life, (shift, factor) = self.inner.life(xp, theta, x), self.moved(xp, theta, x)
        if isinstance(life, UnderLoad):
            return life.stretched(factor).slowed(shift)
        if isinstance(life, SteadilyConditioned):
            # As under a program, where the conditioning still dies away exponentially in time.
            wider = life.log_scatter + xp.log(factor)
            location, log_tau = life.location * factor, life.log_tau * factor
            return slowed(
                replace(life, location=location, log_scatter=wider, log_tau=log_tau), shift
            )
        return slowed(Stretched(xp, life, factor), shift)

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        effect, pivot = xp.item(theta, self.first) / self.reach, self.pivot + self.log_hours
        if self.larson:
            own = {"larson_miller_constant": (effect - pivot) / _DECADE}
        else:
            # Not T_a and t_a themselves, which run off to infinity as the isotherms turn parallel.
            stretch = xp.item(theta, self.first + 1)
            own = {
                "temperature_slope": (effect - stretch * pivot) / (self.middle * _DECADE),
                "temperature_stretch": stretch / self.middle,
            }
        return self.inner.coefficients(xp, theta) | own

    def printed_life(self, c: Coefficients, life: str) -> tuple[str, str]:
        """The life at the middle temperature that equals this one, and the line that defines it."""
        hours = math.exp(self.log_hours)
        unit = "" if hours == 1 else f"/{hours:.7g}"
        log = f"log10({life})" if hours == 1 else f"log10({hours:.7g}*{life})"
        if self.larson:
            constant = c["larson_miller_constant"]
            parameter = f"(T + {ZERO_CELSIUS})*({total((constant, ''), first=log)})"
            power = total((-constant, ""), first=f"{parameter}/{self.middle:.7g}")
        else:
            above = f"({total((ZERO_CELSIUS - self.middle, ''), first='T')})"
            shifted = total((-c["temperature_slope"], above), first=log)
            power = f"({shifted})/({total((c['temperature_stretch'], above), first='1')})"
        return "M", f"M = 10^({power}){unit}"
