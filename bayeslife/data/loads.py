"""The loads and times that a user gives for a program, checked and turned into segments."""

import math
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns
from bayeslife.data.cycles import NO_CYCLE, per_amplitude, ratio_of
from bayeslife.data.segments import Block, Detail, Segments
from bayeslife.data.units import ZERO_CELSIUS
from bayeslife.errors import DataError, finite

_NEGATIVE = "A load cannot be negative: give tension as positive, and slack as 0."
# More counted cycles than this are pooled, in so many classes of range and of mean.
_MOST_EXACT, _RANGES, _MEANS = 500_000, 1000, 128
_AT_ONCE = 1 << 17


def checked_load(load: float) -> float:
    """A single load, which is zero or more."""
    if finite("load", load) < 0:
        raise DataError(f"The load is {load:g}. {_NEGATIVE}")
    return float(load)


def through_points(
    columns: Columns, time_key: str, times: Any, load_key: str, loads: Any
) -> Segments:
    """Straight lines through logged points. Two loads at one time make a step."""
    time, load = columns.numbers(time_key, times), columns.numbers(load_key, loads)
    columns.refuse(load_key, load < 0, load, _NEGATIVE)
    mend = "Time runs backwards here. Sort the rows, or name the durations as such."
    columns.refuse(time_key, np.diff(time, prepend=time[0]) < 0, time, mend)
    mend = "A history begins at time 0: add that point, or subtract the first time."
    columns.refuse(time_key, time[:1] != 0, time, mend)
    columns.refuse(time_key, time[-1:] == 0, time, "A history needs a later time too.")
    kept = np.flatnonzero(np.diff(time))
    duration = np.diff(time)[kept]
    return Segments(load[kept], np.diff(load)[kept] / duration, duration)


def from_rows(
    columns: Columns, load_key: str, loads: Any, ends: Any, time_key: str, times: Array
) -> Segments:
    """A hold for each row, or a ramp where `ends` has a load. A last hold may be endless."""
    load = columns.numbers(load_key, loads)
    final = load if ends is None else np.where(np.isnan(ends), load, ends)
    columns.refuse(load_key, load < 0, load, _NEGATIVE)
    columns.refuse("ramp_to", final < 0, final, _NEGATIVE)
    endless = (np.arange(len(load)) == len(load) - 1) & (times == math.inf) & (final == load)
    duration = np.where(endless, np.inf, columns.numbers(time_key, np.where(endless, 1, times)))
    mend = "A duration must be above zero: time cannot stand still or run backwards."
    columns.refuse(time_key, duration <= 0, duration, mend)
    return Segments(load, (final - load) / duration, duration)


def checked_detail(columns: Columns, temperature: Any, ratio: Any) -> Detail | None:
    """The temperature and the stress ratio of each segment; None if neither is given."""
    if temperature is None and ratio is None:
        return None
    celsius, ratios = (
        columns.numbers(key, np.nan if values is None else values, blanks=True)
        for key, values in (("temperature", temperature), ("ratio", ratio))
    )
    columns.refuse(
        "temperature", celsius <= -ZERO_CELSIUS, celsius, "It is in deg C, above -273.15."
    )
    columns.refuse("ratio", ratios == 1, ratios, NO_CYCLE)
    return Detail(ratios, celsius)


def in_measure(block: Block, measure: str, of_steps: str | None = None) -> Block | None:
    """The block with its cycles in this measure; None if that needs a ratio which it lacks.

    Counted cycles know their own measure. If that `of_steps` is given, only steps are converted.
    """
    (load, slope, duration), times, detail = block
    counted = detail.measure if detail else None
    if bool(counted) == bool(of_steps) or counted == measure:
        return block
    ratio = detail.ratio if detail else np.nan
    factor = per_amplitude(measure, ratio) / per_amplitude(str(counted or of_steps), ratio)
    if np.isnan(factor).any():
        return None
    detail = detail._replace(measure=measure) if detail and counted else detail
    return Block(Segments(load * factor, slope * factor, duration), times, detail)


def counted_block(
    ranges: Array, means: Array, counts: Array, temperatures: Array | None = None
) -> Block:
    """Counted cycles as a block, with equal ones as one segment. A mean that is not stated is NaN."""
    if temperatures is None and len(ranges) > _MOST_EXACT and ranges.any():
        ranges, means, counts = _pooled(ranges, means, counts)
    kept = (ranges > 1e-12 * np.fmax(np.abs(means), 0)) & (counts > 0)
    if not kept.any():
        raise DataError("There is no cycle to count: the load never changes.")
    ranges, means, counts = ranges[kept], means[kept], counts[kept]
    degrees = np.nan * ranges if temperatures is None else temperatures[kept]
    order = np.lexsort((degrees, means, ranges))
    sizes = np.array([ranges, means, degrees])[:, order]
    new = np.append(True, np.diff(np.nan_to_num(sizes, nan=-ZERO_CELSIUS)).any(axis=0))
    ranges, means, degrees = sizes[:, new]
    detail = Detail(ratio_of(means - ranges / 2, means + ranges / 2), degrees, "range")
    return Block(
        Segments(ranges, 0 * ranges, np.bincount(new.cumsum() - 1, counts[order])), 1, detail
    )


def _pooled(ranges: Array, means: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Narrow classes of cycles, each at the average of its own.

    A class is 0.3% wide at the largest range and 1% at a tenth of it. Under a power law of exponent
    m, a width w changes the damage by about (m w)^2/24.
    """
    top, low, spread = ranges.max(), means.min(), np.ptp(means) or 1
    sums = np.zeros((3, _RANGES * _MEANS))
    for start in range(0, len(ranges), _AT_ONCE):
        size, mean, count = (c[start : start + _AT_ONCE] for c in (ranges, means, counts))
        depth = np.log1p(-np.log(np.maximum(size / top, 1e-8))) / 0.003
        level = np.nan_to_num((mean - low) / spread * (_MEANS - 1))
        index = depth.astype(int) * _MEANS + level.astype(int)
        for total, weights in zip(sums, (count * size, count * mean, count), strict=True):
            total += np.bincount(index, weights, len(total))
    ranges, means, counts = sums[:, sums[2] > 0]
    return ranges / counts, means / counts, counts
