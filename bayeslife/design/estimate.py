"""An answer with its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from bayeslife.arrays import Array
from bayeslife.errors import check_choice, probability


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A quantity with an equal-tailed interval: credible from draws, profile-likelihood from MLE.

    Attributes:
        quantity: What was asked, in words.
        value: The median of the draws, or the maximum-likelihood value. NaN if a classical fit
            has no valid answer.
        lower: The lower end of the interval.
        upper: The upper end.
        prob: The probability in the interval.
        unit: The unit of the three numbers, where known.
        draws: One value for each posterior draw. None from a classical fit.
        invalid_share: The share of draws with no valid answer. They count at their worst: as
            zero load, zero life or certain failure.
        notes: How far the question lies from the tests, and what was assumed.
        warnings: Reasons to distrust the answer.
    """

    quantity: str
    value: float
    lower: float
    upper: float
    prob: float
    unit: str
    draws: Array | None
    invalid_share: float
    _limit: Callable[[float], float]
    notes: tuple[str, ...] = field(default=())
    warnings: tuple[str, ...] = field(default=())

    def bound(self, confidence: float = 0.95, side: Literal["lower", "upper"] = "lower") -> float:
        """The one-sided bound that holds with this probability.

        On a design load, p=0.10 with 0.95 is a B-basis value and p=0.01 an A-basis value. For a
        failure probability the cautious side is "upper".
        """
        check_choice("side", side, ("lower", "upper"))
        level = probability("confidence", confidence)
        return self._limit(1 - level if side == "lower" else level)

    @property
    def headline(self) -> str:
        """The answer in one sentence."""
        if math.isnan(self.value):
            return f"{self.quantity}: no valid answer."
        kind = "profile-likelihood" if self.draws is None else "credible"
        return (
            f"{self.quantity}: {with_unit(self.value, self.unit)} ({percent(self.prob)} {kind} "
            f"interval {number(self.lower)} to {number(self.upper)})."
        )

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"Warning: {w}" for w in self.warnings), *self.notes])


def number(value: float) -> str:
    """Three significant digits, or all the whole ones up to ten million."""
    return (
        f"{value:,.0f}"
        if 999.5 <= abs(value) < 1e7
        else f"{value:#.3g}".rstrip(".")
        if value
        else "0"
    )


def with_unit(value: float, unit: str) -> str:
    """A rounded number and its unit."""
    return f"{number(value)}{'' if unit.startswith('%') else ' '}{unit}".strip()


def percent(share: float) -> str:
    """0.05 as "5%"."""
    return f"{share * 100:.4g}%"
