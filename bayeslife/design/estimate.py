"""An answer with its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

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
        draws: One value for each posterior draw; just one from known parameters, which leave no
            interval. None from a classical fit.
        invalid_share: The share of draws with no valid answer. They count at their worst: as
            zero load, zero life or certain failure.
        notes: How far the question lies from the tests, and what was assumed.
        warnings: Reasons to distrust the answer.
        monte_carlo_error: The standard error of `value` if it comes from simulated bundles. It
            is no part of the interval, which is the doubt about the parameters.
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
    monte_carlo_error: float = 0.0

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
        doubts = []
        if self.draws is None or len(self.draws) > 1:
            ends = f"{number(self.lower)} to {number(self.upper)}"
            doubts.append(f"{percent(self.prob)} {kind} interval {ends}")
        if self.monte_carlo_error:
            doubts.append(f"Monte-Carlo error {self.monte_carlo_error:.2g}")
        said = f" ({'; '.join(doubts)})" if doubts else ""
        return f"{self.quantity}: {with_unit(self.value, self.unit)}{said}."

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"Warning: {w}" for w in self.warnings), *self.notes])


def from_draws(quantity: str, draws: Array, prob: float, unit: str, **more: Any) -> Estimate:
    """The median and the equal-tailed interval of draws."""
    draws.flags.writeable = False
    limit = partial(quantile, draws)
    ends = limit((1 - prob) / 2), limit((1 + prob) / 2)
    invalid = more.pop("invalid_share", 0.0)
    return Estimate(quantity, limit(0.5), *ends, prob, unit, draws, invalid, limit, **more)


def quantile(draws: Array, level: float) -> float:
    """A quantile of draws, some of which may be infinite."""
    with np.errstate(invalid="ignore"):
        value = float(np.quantile(draws, level))
    return float(np.quantile(draws, level, method="lower")) if math.isnan(value) else value


def number(value: float) -> str:
    """Three significant digits, or all the whole ones up to ten million. Just under 1, more."""
    if 0.99 < value < 1 - 1e-12:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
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
