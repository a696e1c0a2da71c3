"""Positive inputs that are either a number or a frozen SciPy distribution."""

from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import DataError, positive


class Scatter:
    """A positive input that may be random.

    Attributes:
        given: The number or the distribution.
        varies: Whether it is a distribution.
        least: The lowest value that it can take.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.given, self.varies = given, hasattr(given, "dist") and hasattr(given, "isf")
        if not self.varies:
            if hasattr(given, "support"):
                raise DataError(
                    f"{name} must be a number or a frozen SciPy distribution, such as "
                    "stats.lognorm(0.1, scale=1)."
                )
            self.least = positive(name, given)
            return
        least = given.support()[0]
        if np.ndim(least) or np.isnan(least):
            raise DataError(f"The distribution of {name} needs one valid value for each parameter.")
        if least < 0:
            raise DataError(
                f"{name} cannot be negative, but its distribution reaches {least:g}. Use a "
                "lognormal, a Weibull or a truncated normal."
            )
        self.least = float(least)

    def exceeded_by(self, share: Array) -> Array:
        """The values that these shares of the population exceed."""
        if not self.varies:
            return np.full(share.shape, self.least)
        return np.maximum(self.given.isf(share), self.least)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent values."""
        if not self.varies:
            return np.full(size, self.least)
        return np.asarray(self.given.rvs(size=size, random_state=rng), dtype=float)
