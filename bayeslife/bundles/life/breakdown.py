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
    """A rule for the rate kappa at which a stress uses up a fibre, per `unit` of time."""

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
    """The rule kappa = alpha exp(gamma stress), for a fibre whose life is Z/kappa.

    Log life is then a straight line in the stress. Give it as `breakdown=`, beside a SciPy
    distribution of the pure number Z.

    Args:
        alpha: The rate at zero stress, per `unit` of time.
        gamma: The rise of ln(kappa) per unit of stress.
        unit: The unit of time, such as "h". With it, a life can be given as text such as "100 yr".
    """

    alpha: float
    gamma: float

    def _log_rate(self, stress: Array) -> Array:
        return math.log(self.alpha) + self.gamma * stress

    @property
    def _typical_stress(self) -> float:
        return 30 / self.gamma


@dataclass(frozen=True)
class PowerBreakdown(Breakdown):
    """The rule kappa = phi stress^theta, for a fibre whose life is Z/kappa.

    Life is then a straight line on log-log paper. Give it as `breakdown=`, beside a SciPy
    distribution of the pure number Z.

    Args:
        phi: The rate at a stress of 1, per `unit` of time.
        theta: The exponent, which is the slope k of an S-N curve.
        unit: The unit of time, such as "h". With it, a life can be given as text such as "100 yr".
    """

    phi: float
    theta: float

    def _log_rate(self, stress: Array) -> Array:
        return math.log(self.phi) + self.theta * np.log(stress)

    @property
    def _typical_stress(self) -> float:
        return math.exp(np.clip(-math.log(self.phi) / self.theta, -300, 300))
