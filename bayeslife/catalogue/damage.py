"""The models of life under a varying load."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayeslife.catalogue.model import Model
from bayeslife.catalogue.spellings import load_law
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS, split_life, to_life
from bayeslife.errors import DataError, check_choice, positive
from bayeslife.models.damage.kernels import (
    ColemanKernel,
    ConditioningKernel,
    ModelAKernel,
    ModelBKernel,
)
from bayeslife.models.families import FAMILIES
from bayeslife.models.kernel import Demands, Kernel
from bayeslife.results.known import Known

LOAD_LAWS = ("power", "exponential")


@dataclass(frozen=True)
class _Damage(Model):
    law: str = "power"

    _usual_length_law = "independent"
    _own_histories = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "law", load_law(self.law, LOAD_LAWS))
        check_choice("family", getattr(self, "family", "weibull"), FAMILIES)

    def _title(self) -> str:
        family = getattr(self, "family", "weibull")
        return "/".join([self._kind, self.law, *[family] * (family != "weibull")])

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        if data.response == "strength":
            raise DataError(
                f"The model {self.name} needs to know how fast the load rose. Give the strengths "
                "program=bl.LoadProgram().ramp(rate=...)."
            )
        self._require("stress", conditions)
        return self._of(data, demands)

    def _of(self, data: LifeData, demands: Demands) -> Kernel:
        raise NotImplementedError


@dataclass(frozen=True)
class Coleman(_Damage):
    """Additive damage w = integral of kappa(s) dt under any load s(t): survival is exp(-(L/L0) w^shape).

    L0 is the middle tested length, and kappa is per unit of the data's time.

    Args:
        law: ln kappa = log_rate + exponent ln s ("power"), or log_rate + exponent s ("exponential").
        family: That of w at failure: "weibull", "lognormal" (whose shape is sigma) or "loglogistic".
    """

    family: str = "weibull"

    _kind = "coleman"

    def _of(self, data: LifeData, demands: Demands) -> Kernel:
        return ColemanKernel(data, self.law, FAMILIES[self.family])

    @classmethod
    def from_strength(
        cls,
        mean: float,
        rate: float,
        shape: float,
        exponent: float,
        *,
        law: str = "power",
        unit: str | None = None,
        stress_unit: str = "",
        length: float | None = None,
    ) -> Known:
        """The Weibull fibre that has this mean strength in a ramp from zero.

        Args:
            mean: The mean strength.
            rate: The ramp's rise in load for each unit of time.
            shape: k, the Weibull shape of life. That of strength is k (exponent + 1) by the power law.
            exponent: rho of the power law, or beta (per unit of load) of the exponential one.
            law: "power" or "exponential".
            unit: The unit of time in `rate`. With it, lives can be given like "30 yr".
            stress_unit: A label for printed loads.
            length: The gauge length. With it, questions can be about another.
        """
        from scipy import integrate, optimize

        model, mean, rate = cls(law), positive("mean", mean), positive("rate", rate)
        k, b = positive("shape", shape), positive("exponent", exponent)
        if model.law == "power":
            log_scale = math.log(mean) - math.lgamma(1 + 1 / (k * (b + 1)))
            log_rate = math.log((b + 1) * rate) - (b + 1) * log_scale
        else:

            def excess(log_eta: float) -> float:
                def strength(z: float) -> float:
                    return np.logaddexp(0, log_eta + z / k) * math.exp(z - math.exp(z))

                return integrate.quad(strength, -60, 5, epsabs=0, epsrel=1e-12)[0] - b * mean

            low = min(math.log(b * mean) - math.lgamma(1 + 1 / k), 0.0) - 1
            log_rate = math.log(b * rate) - optimize.brentq(excess, low, b * mean + 1 + 1 / k)
        conditions: dict[str, Any] = {} if length is None else {"length": length}
        return model.known(
            {"log_rate": log_rate, "exponent": b, "shape": k},
            unit=unit,
            stress_unit=stress_unit,
            stress=(mean / 2, mean),
            **conditions,
        )


@dataclass(frozen=True)
class ModelA(_Damage):
    """Knoester's model A: a specimen fails when f(s) w first reaches its threshold.

    ln f is threshold_exponent times the law's ln s or s. A constant load sees Coleman's model. If
    f rises with load, a step up breaks some specimens at once, and a step down gives all a respite.

    Args:
        law: As in `Coleman`.
        family: As in `Coleman`.
        resolution: How finely times were recorded: one second or cycle by default. A failure less
            than this after a step counts as anywhere in that interval.
    """

    family: str = "weibull"
    resolution: float | str | None = field(default=None, kw_only=True)

    _kind = "model_a"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution is not None:
            split_life(self.resolution)

    def _title(self) -> str:
        return super()._title() + (f" resolution={self.resolution}" if self.resolution else "")

    def _of(self, data: LifeData, demands: Demands) -> Kernel:
        usual = None if data.unit is None else 1 / UNITS[data.unit].size
        resolution = usual if self.resolution is None else to_life(self.resolution, data.unit)
        return ModelAKernel(data, self.law, FAMILIES[self.family], resolution, demands)


@dataclass(frozen=True)
class ModelB(_Damage):
    """Knoester's model B: the shape depends on the load, and damage carries over at equal risk.

    ln(shape) is linear in the law's ln s or s, from `shape_low` at the lowest tested load to
    `shape_high` at the highest, and constant beyond. `law` and `family` are as in `Coleman`.
    """

    family: str = "weibull"

    _kind = "model_b"

    def _of(self, data: LifeData, demands: Demands) -> Kernel:
        return ModelBKernel(data, self.law, FAMILIES[self.family])


@dataclass(frozen=True)
class Conditioning(_Damage):
    """Coleman's Weibull hazard, times r + (1 - r) exp(-T/tau) after a time T under load.

    r is `hazard_ratio`, at most 1, and tau is `conditioning_time`. This model is this package's
    own, and has not been validated on raw data. `law` is as in `Coleman`.
    """

    _kind = "conditioning"

    def _of(self, data: LifeData, demands: Demands) -> Kernel:
        return ConditioningKernel(data, self.law)
