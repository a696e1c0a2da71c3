"""The arithmetic of spectra in service: their times, their mixture, and one from a formula."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.cycles import checked_ratio
from bayeslife.data.loads import counted_block
from bayeslife.data.segments import Block
from bayeslife.data.units import UNITS, split_life
from bayeslife.doubts.edge import either
from bayeslife.errors import DataError, finite, positive

YEAR = UNITS["yr"].size
_CLASSES = 40
# Each class stands at the range that does its damage under this exponent, midway among real ones.
_EXPONENT = 4.5
# A short record will be repeated, so its histogram reaches the largest range of a long service.
_LONG_SERVICE = 1e8


def is_time(life: Any) -> bool:
    """Whether a life is text that states a time, such as "20 yr"."""
    unit = split_life(life)[1] if isinstance(life, str) else None
    return unit is not None and UNITS[unit].base == "s"


def seconds(name: str, time: Any) -> float:
    """The seconds in text such as "10 min"."""
    try:
        if is_time(time):
            value, unit = split_life(time)
            return value * UNITS[str(unit)].size
    except DataError:
        pass
    raise DataError(f"{name} is a time above zero with its unit, such as '10 min', not {time!r}.")


def time_text(span: float) -> str:
    """Some seconds, in the largest usual unit that they fill."""
    unit = next((u for u in ("yr", "d", "h", "min") if span >= UNITS[u].size * (1 - 1e-9)), "s")
    return f"{span / UNITS[unit].size:.6g} {unit}"


def passes_in(time: str, own: float | None, name: str) -> float:
    """How often the spectrum of this name, which stands for its `own` seconds, runs in a time."""
    span = seconds("A time of service", time)
    if own is None:
        raise DataError(
            f"The program [{name}] has no duration, so {time} is no known number of its cycles. "
            "Give a signal or counted cycles the time that they stand for, such as "
            f"{either('duration=', 'duration = ')}'10 min'. To join such records, combine them."
        )
    if not span / own < 1e90:
        raise DataError(f"{time} is too long a time of service.")
    return span / own


def mixed(
    times: Sequence[float | None], weights: Any, amounts: Any, duration: str | None
) -> tuple[Array, float | None]:
    """How often each record runs in `LoadProgram.combined`, and the seconds of the whole."""
    if weights is not None and amounts is not None:
        raise DataError("Give either weights or amounts.")
    span = None if duration is None else seconds("duration", duration)
    if weights is not None:
        return _passes_by_share(times, weights, span or YEAR), span or YEAR
    passes = _passes_by_amount(times, [1] * len(times) if amounts is None else amounts, span)
    return passes, span or (None if None in times else float(passes @ np.array(times)))


def _passes_by_share(times: Sequence[float | None], weights: Any, span: float) -> Array:
    """How often each record, of these times in seconds, runs if it has its weight's share of `span`."""
    shares = np.array([finite("A weight", w) for w in _one_each("weights", weights, len(times))])
    if shares.min() < 0 or not shares.any():
        raise DataError(
            f"The weights are shares of the time, so none is below zero and some are above: "
            f"not {shares.tolist()[:10]}."
        )
    shares /= shares.max()
    return shares / shares.sum() * span / _known(times, range(len(times)))


def _passes_by_amount(times: Sequence[float | None], amounts: Any, span: float | None) -> Array:
    """How often each record runs, from a number of passes or a time for each, all within `span`."""
    passes, spent = [], 0.0
    for place, amount in enumerate(_one_each("amounts", amounts, len(times))):
        if isinstance(amount, str):
            spent += (own := seconds("An amount in text", amount))
            amount = own / _known(times, [place])[0]
        passes.append(finite("An amount", amount))
    if min(passes) < 0 or not any(passes):
        raise DataError("The amounts must add up to some time, and none can be below zero.")
    if span is not None and spent > span * (1 + 1e-9):
        raise DataError(
            f"The amounts add up to {time_text(spent)}, which is more than the duration of "
            f"{time_text(span)}."
        )
    return np.array(passes)


def _one_each(name: str, values: Any, size: int) -> list[Any]:
    found = list(values) if np.iterable(values) and not isinstance(values, str | dict) else []
    if len(found) != size:
        raise DataError(f"{name} must be a list with one entry for each of the {size} records.")
    return found


def _known(times: Sequence[float | None], places: Sequence[int]) -> Array:
    for place in places:
        if times[place] is None:
            raise DataError(
                f"Record {place + 1} has no duration, so it can take no share of the time. Give it "
                "a duration, or give its number of passes as an amount."
            )
    return np.array([times[place] for place in places])


def weibull_block(
    shape: float, cycles: float, scale: Any, largest: Any, mean: Any, ratio: Any
) -> Block:
    """A histogram of this many ranges from a Weibull distribution, as `LoadProgram.from_weibull` has it."""
    shape, cycles = positive("shape", shape), positive("cycles", cycles)
    if not 0.2 <= shape <= 100:
        raise DataError(f"The shape of a Weibull of ranges lies from 0.2 to 100, not {shape:g}.")
    if (scale is None) == (largest is None):
        raise DataError("A Weibull of ranges needs either its scale or its largest range.")
    if mean is not None and ratio is not None:
        raise DataError("Give the cycles either a mean or a ratio.")
    if largest is not None:
        if cycles < 2:
            raise DataError("The largest range is the one exceeded once, so it needs more cycles.")
        scale = positive("largest", largest) / math.log(cycles) ** (1 / shape)
    # The edges are cumulative hazards. They are closer among the small ranges.
    top = math.log(max(cycles, _LONG_SERVICE))
    edges = np.append(top * np.linspace(0, 1, _CLASSES) ** 1.5, np.inf)
    order = 1 + _EXPONENT / shape
    shares, below = -np.diff(np.exp(-edges)), special.gammainc(order, edges)
    parts = np.where(below[1:] < 0.5, np.diff(below), -np.diff(special.gammaincc(order, edges)))
    ranges = positive("scale", scale) * (special.gamma(order) * parts / shares) ** (1 / _EXPONENT)
    means = np.full(_CLASSES, np.nan if mean is None else finite("mean", mean))
    if ratio is not None:
        means = ranges / 2 * (1 + finite("ratio", ratio)) / (1 - checked_ratio(ratio))
    return counted_block(ranges, means, cycles * shares)


def power_mean(blocks: Sequence[Block], slope: float) -> float:
    """(sum of n S^slope / sum of n)^(1/slope), over the holds or the counted cycles of these blocks."""
    if len({block.detail and block.detail.measure for block in blocks}) > 1:
        raise DataError("An equivalent load is of counted cycles or of steps, and not of both.")
    counts = np.concatenate([block.segments.duration * block.times for block in blocks])
    if any(block.segments.slope.any() for block in blocks) or not np.isfinite(counts).all():
        raise DataError("An equivalent load needs a program that ends, and has no ramps.")
    loads = np.concatenate([block.segments.load for block in blocks])
    if not (top := loads.max()):
        return 0.0
    return float(top * np.average((loads / top) ** slope, weights=counts) ** (1 / slope))
