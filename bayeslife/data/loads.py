"""The loads and times that a user gives for a program, checked and turned into segments."""

import math
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns
from bayeslife.data.cycles import NO_CYCLE
from bayeslife.data.segments import Detail, Segments
from bayeslife.data.units import ZERO_CELSIUS
from bayeslife.errors import DataError, finite

_NEGATIVE = "A load cannot be negative: give tension as positive, and slack as 0."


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
