"""Breakdown rules: how fast a stress uses up a fibre whose life is Z/kappa(stress)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.units import unit_name
from bayeslife.errors import positive


@dataclass(frozen=True)
class Breakdown(ABC):
    """kappa(stress), per `unit` of time."""

    unit: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "unit":
                object.__setattr__(self, name, positive(name, value))
        if self.unit is not None:
            object.__setattr__(self, "unit", unit_name(self.unit))

    @abstractmethod
    def _log_rate(self, stress: Array) -> Array:
        """ln kappa."""

    @property
    @abstractmethod
    def _typical_stress(self) -> float:
        """A stress to start searches from. It changes with the unit of stress as any stress does."""


@dataclass(frozen=True)
class ExponentialBreakdown(Breakdown):
    """kappa = alpha exp(gamma stress), with alpha per `unit` of time and gamma per unit of stress."""

    alpha: float
    gamma: float

    def _log_rate(self, stress: Array) -> Array:
        return math.log(self.alpha) + self.gamma * stress

    @property
    def _typical_stress(self) -> float:
        return 30 / self.gamma


@dataclass(frozen=True)
class PowerBreakdown(Breakdown):
    """kappa = phi stress^theta, per `unit` of time."""

    phi: float
    theta: float

    def _log_rate(self, stress: Array) -> Array:
        return math.log(self.phi) + self.theta * np.log(stress)

    @property
    def _typical_stress(self) -> float:
        return math.exp(np.clip(-math.log(self.phi) / self.theta, -300, 300))
