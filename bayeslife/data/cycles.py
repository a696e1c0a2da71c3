"""The ways to state a load cycle: a stress in some measure, and the ratio of minimum to maximum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

MEASURES = ("maximum", "amplitude", "range")
NO_CYCLE = "A stress ratio of 1 is a constant load, and no cycle."
# Stands in for the ratio of a cycle whose maximum is zero.
_STEEPEST = 1e9


def checked_ratio(ratio: Any) -> Array:
    """Refuse a stress ratio of 1, which is a constant load and no cycle."""
    ratios = np.asarray(ratio, dtype=float)
    if (ratios == 1).any():
        raise DataError(NO_CYCLE)
    return ratios


def per_amplitude(measure: str | None, ratio: Any) -> Array:
    """A cycle's stress in this measure, over its amplitude.

    The "maximum" of a cycle wholly in compression (a ratio above 1) is the size of its peak.
    """
    if measure is None:
        raise DataError(
            "The stress of these tests could be any measure of a cycle. Say what it is with "
            f"{' or '.join(option('stress_measure', name) for name in MEASURES)}."
        )
    ratio = checked_ratio(ratio)
    if measure == "maximum":
        return 2 * np.where(ratio > 1, ratio, 1.0) / np.abs(1 - ratio)
    return np.full(ratio.shape, 1.0 if measure == "amplitude" else 2.0)


def ratio_of(minimum: Array, maximum: Array) -> Array:
    """minimum/maximum, with a cycle that peaks at zero counted as compression."""
    return np.where(maximum == 0, _STEEPEST, minimum / np.where(maximum == 0, 1.0, maximum))


@dataclass(frozen=True)
class AtMean:
    """Stands for the ratio in a question that holds the mean stress. Its stress is then an amplitude."""

    mean: Any

    def cycle(self, measure: str | None, amplitude: Any) -> tuple[Array, Array]:
        """The stress in this measure, and the ratio, that go with an amplitude."""
        amplitude = np.maximum(amplitude, 1e-12 * np.abs(self.mean))
        ratio = ratio_of(self.mean - amplitude, self.mean + amplitude)
        return amplitude * per_amplitude(measure, ratio), ratio


def mean_in(conditions: Mapping[str, Any]) -> AtMean | None:
    """The mean stress that these conditions hold, if they hold one."""
    return ratio if isinstance(ratio := conditions.get("ratio"), AtMean) else None
