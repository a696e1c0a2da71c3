"""An answer with its uncertainty."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import check_choice, probability

Side: TypeAlias = Literal["lower", "upper"]

MISFIT = "The best model misses the tests"
"""How a failed check of fit begins. It is printed above the answer, not below."""


class Predictive(NamedTuple):
    """An answer with all uncertainty counted.

    For a load, `p` is the risk that was asked for, and `risk_at_median` the predictive risk at the
    median design load. For a probability both are None.
    """

    value: float
    p: float | None = None
    risk_at_median: float | None = None


class Deferred:
    """A predictive answer that is worked out when first wanted, and is pickled as its value."""

    def __init__(self, source: Predictive | Callable[[], Predictive]) -> None:
        self._source = source

    def __call__(self) -> Predictive:
        if not isinstance(self._source, Predictive):
            self._source = self._source()
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self(),)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A quantity with an equal-tailed interval: credible from draws, profile-likelihood from MLE.

    For a load, sign for `predictive` or a `bound`, and not for `value`. Printing leads with that.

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
        predictive: The answer with all uncertainty counted: the predictive load, strength or
            factor, or the mean of a probability. None where the fit or the question has none.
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
    _cautious: Side | None = None
    _predictive: Callable[[], Predictive] | None = None

    def bound(self, confidence: float = 0.95, side: Side = "lower") -> float:
        """The one-sided bound that holds with this probability.

        On a design load, p=0.10 with 0.95 is a B-basis value and p=0.01 an A-basis value. For a
        failure probability the cautious side is "upper".
        """
        check_choice("side", side, ("lower", "upper"))
        level = probability("confidence", confidence)
        return self._limit(1 - level if side == "lower" else level)

    @property
    def predictive(self) -> float | None:
        """The predictive load, strength or factor, or the mean of a probability; else None."""
        return None if self._predictive is None else self._predictive().value

    @property
    def headline(self) -> str:
        """The answer in one sentence: for a load or a life, the number to sign."""
        return Reading.of(self).lines[0]

    def __repr__(self) -> str:
        first, rest = misfits_first(self.warnings)
        return "\n".join([*first, *Reading.of(self).lines, *rest, *self.notes])

    def _repr_html_(self) -> str:
        first, rest = misfits_first(self.warnings)
        headline, *details = Reading.of(self).lines
        above = "".join(f"<p>{escape(warning)}</p>" for warning in first)
        below = "".join(f"<li>{escape(line)}</li>" for line in (*details, *rest, *self.notes))
        return f"<div>{above}<p><strong>{escape(headline)}</strong></p><ul>{below}</ul></div>"


def cautious(
    estimate: Estimate, side: Side, predictive: Callable[[], Predictive] | None = None
) -> Estimate:
    """The estimate as a number to sign: its predictive value, or else its bound on this side."""
    return replace(estimate, _cautious=side, _predictive=predictive or estimate._predictive)


def misfits_first(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """The warnings to print above an answer, and those to print below it."""
    above = [f"Warning: {warning}" for warning in warnings if warning.startswith(MISFIT)]
    return above, [f"Warning: {warning}" for warning in warnings if not warning.startswith(MISFIT)]


class Reading(NamedTuple):
    """An estimate in words, the number to use first.

    Attributes:
        number: The number that the first line gives.
        name: What that number is, in a few words.
        lines: The sentences.
        risk_at_median: For a load, the predictive risk at the median; None if that is not known.
    """

    number: float
    name: str
    lines: list[str]
    risk_at_median: float | None = None

    @classmethod
    def of(cls, estimate: Estimate, confidence: float = 0.95) -> "Reading":
        """With the one-sided bound at this confidence."""
        words, unit, side = estimate.quantity, estimate.unit, estimate._cautious
        if math.isnan(estimate.value):
            return cls(math.nan, "no valid answer", [f"{words}: no valid answer."])
        central = _with_interval(estimate)
        if side is None or (estimate.draws is not None and len(estimate.draws) == 1):
            return cls(estimate.value, "value", [f"{words}: {central}."])
        middle = "Maximum-likelihood value" if estimate.draws is None else "Median"
        bound, bounding = estimate.bound(confidence, side), f"{percent(confidence)} {side} bound"
        if estimate._predictive is None:
            lead = f"{words}, {bounding}: {with_unit(bound, unit)}.{_sign_for(bound)}"
            return cls(bound, bounding, [lead, f"{middle}: {central}."])
        value, p, risk = estimate._predictive()
        last = f"{bounding.capitalize()}: {with_unit(bound, unit)}."
        if p is None:
            lead = f"{words}, with all uncertainty counted: {number(value)}."
            return cls(value, "predictive mean", [lead, f"{middle}: {central}.", last])
        asked = words.removeprefix("Design ")
        lead = (
            f"Predictive {asked[0].lower()}{asked[1:]}: {with_unit(value, unit)}.{_sign_for(value)}"
        )
        there = (
            ""
            if risk is None
            else f" With all uncertainty counted, the risk there is {rough_percent(risk)}."
        )
        return cls(value, "predictive value", [lead, f"{middle}: {central}.{there}", last], risk)


def _sign_for(value: float) -> str:
    return " Sign for this." if 0 < value < math.inf else " There is nothing to sign for."


def _with_interval(estimate: Estimate) -> str:
    kind, doubts = "profile-likelihood" if estimate.draws is None else "credible", []
    if estimate.draws is None or len(estimate.draws) > 1:
        ends = f"{number(estimate.lower)} to {number(estimate.upper)}"
        doubts.append(f"{percent(estimate.prob)} {kind} interval {ends}")
    if estimate.monte_carlo_error:
        doubts.append(f"Monte-Carlo error {estimate.monte_carlo_error:.2g}")
    return with_unit(estimate.value, estimate.unit) + (f" ({'; '.join(doubts)})" if doubts else "")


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


def rough_percent(share: float) -> str:
    """0.3712 as "37%"."""
    return f"{float(f'{share * 100:.2g}'):g}%"
