"""The physics as a prior: over a stated range of load, life must rise as load falls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from bayeslife.arrays import Tensor
from bayeslife.data.conditions import central, tested_loads
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, positive
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import Namespace

Physical: TypeAlias = Literal["auto"] | float | Sequence[float] | None
"""A range of load, its lower end alone, None for no such prior, or "auto"."""

_DEFAULT_SHARE_OF_LOWEST = 0.5
_FRACTIONS = (np.float64(0.05), np.float64(0.5))
# Curves bend back at the ends first, so the first and last cells are short enough to be slopes.
_STATIONS = np.array([0.0, 0.001, *np.linspace(0, 1, 10)[1:-1], 0.999, 1.0])
_ENDLESS = 1e6


@dataclass(frozen=True)
class PhysicalRange:
    """Between these loads the model is valid, and its 5% and median lives rise as load falls."""

    low: float
    high: float

    @classmethod
    def of(cls, physical: Any, data: LifeData) -> "PhysicalRange | None":
        """The range that a `physical=` argument means. "auto" starts at half the lowest test."""
        if physical is None or physical is False or data.stress is None:
            return None
        lowest, highest = tested_loads(data)
        if isinstance(physical, str) and physical == "auto":
            return cls(_DEFAULT_SHARE_OF_LOWEST * lowest, highest)
        ends = (physical, highest) if np.ndim(physical) == 0 else tuple(physical)
        if len(ends) != 2 or positive("physical", ends[0]) >= positive("physical", ends[1]):
            raise DataError(f"physical must be a lower and a higher load, not {ends!r}.")
        return cls(float(ends[0]), float(ends[1]))

    def __str__(self) -> str:
        return f"the 5% and median lives rise as the load falls from {self.high:g} to {self.low:g}"

    def rises(self, xp: Namespace, kernel: Kernel, data: LifeData, theta: Tensor) -> list[Tensor]:
        """How fast ln(life) gains across each cell of the range: all at least 0 if physical."""
        # Loads on a leading axis, so that NumPy's inner loops run over the many points.
        at = central(data) | {
            "stress": self.high * (self.low / self.high) ** _STATIONS[:, None, None]
        }
        life = kernel.typical.life(xp, theta, kernel.typical.inputs(at) | kernel.constants)
        curves = [xp.clip(life.quantile(p), -_ENDLESS, _ENDLESS) for p in _FRACTIONS]
        rises = [(curve[1:] - curve[:-1]) / np.diff(_STATIONS)[:, None, None] for curve in curves]
        return [rise[cell] for rise in rises for cell in range(len(_STATIONS) - 1)]
