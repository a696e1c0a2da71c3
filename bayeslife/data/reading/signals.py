"""Reading a load signal, and counting its cycles."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.loads import counted_block
from bayeslife.data.rainflow import GAP, STAND_IN, stand_ins, unordered_cycles
from bayeslife.data.reading.formats.arrays import SUFFIXES, Arrays
from bayeslife.data.reading.formats.log_heads import like_a_number
from bayeslife.data.reading.formats.logs import Log, Samples
from bayeslife.data.reading.headings import listed, stated_unit
from bayeslife.data.reading.load_columns import LoadFile, advising_keys, counted_file, load_label
from bayeslife.data.reading.measures import life_unit
from bayeslife.data.reading.opening import Table, given_as_text, named_columns, settings_of
from bayeslife.data.reading.roles import name_of, stated_measure
from bayeslife.data.reading.rows import HEAD_ROWS
from bayeslife.data.reading.sheet import Column, Places
from bayeslife.data.spectra import time_text
from bayeslife.data.units import UNITS, is_load_unit
from bayeslife.doubts.edge import either, option
from bayeslife.errors import DataError, check_size
from bayeslife.files import at_home

_CLOCK = re.compile(
    r"(?:(?:running|elapsed|test|total|relative|index level) ?)?"
    r"(?:(?:t|time|timestamp|date|datetime|record|sample|scan|index|seconds|sec|stamp|cycle"
    r"|x value|(?:uhr)?zeit|datum|temps|tempo|tiempo|время|no|nr|column|unnamed) ?)*"
)
# A step in time is a pause if it is this many usual steps, and more than the record over this.
_PAUSE = 100
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


@advising_keys()
def read_signal(source: Any, options: Mapping[str, Any]) -> LoadFile:
    """The cycles of a list of loads, or of a column of them."""
    named = named_columns(options, ["load", "time"], ("repeating", "stress_unit", "duration"))
    names, duration = list(named.values()), options.get("duration")
    if duration is not None and "time" in named:
        raise DataError("Give a signal either its duration or its column of the time.")
    repeating, account = bool(options.get("repeating", True)), Account()
    if not isinstance(source, str | PathLike | pd.DataFrame):
        if "time" in named:
            raise DataError(f"A list of loads has no column of times. Give {option('duration')}.")
        unit = given_as_text(stress_unit=options.get("stress_unit")).get("stress_unit", "")
        block = counted_block(*unordered_cycles(source, repeating))
        return LoadFile({"": [block]}, unit, account, duration=duration)
    settings = settings_of(options)
    where = settings.get("where", {})
    source = source if isinstance(source, pd.DataFrame) else at_home(source)
    if isinstance(source, pd.DataFrame) or source.suffix.lower() in SUFFIXES:
        log: Log | Arrays = Arrays(source)
    else:
        log = Log(source, [*names, *map(str, where)], settings, account)
    # A log of one column is a program's print, which groups no thousands.
    head = replace(log.head, usual_decimal=".") if len(log.head.columns) == 1 else log.head
    # The head holds only the first rows, so `where` waits for the samples.
    table = Table(head, names, {**options, "where": None}, account)
    filters = table.find({name: str(name) for name in where})
    found = table.find(named)
    column, time = found.get("load") or _only_load(table), found.get("time")
    wanted = {filters[name]: value for name, value in where.items()}
    loads, in_cells, span = _loads(log, table, column, wanted, time)
    column = column if stated_unit(column) else replace(column, unit=in_cells)
    unit = load_label(table, column, in_cells)
    _check_is_signal(column, loads, alone=len(log.head.columns) == 1)
    table.tell(f"Load is column {column.heading!r}, in {unit or 'the unit of the tests'}.")
    block = counted_block(*unordered_cycles(loads, repeating))
    duration = f"{span:.17e} s" if span else duration
    return counted_file(table, block, unit, duration, f"{len(loads):,} points, with ")


def _loads(
    log: Log | Arrays,
    table: Table,
    column: Column,
    where: Mapping[Column, Any],
    time: Column | None,
) -> tuple[Array, str, float | None]:
    """The wanted samples of a column, the unit that their cells or a column beside them state, and
    their seconds by any column of the `time`."""
    clock = _clock(log.head.columns, column)
    units = [
        c for c in table.unused if name_of(c) in ("unit", "units") and is_load_unit(str(c.cells[0]))
    ]
    others = [c.position for c in (*where, *units, time) if c is not None]
    samples = log.samples(column.position, clock.position, others)
    if len(doubtful := samples.breaks if clock is column else _gaps(samples)):
        raise DataError(
            f"There is no load just above line {samples.lines(doubtful)[0]}, and no column of times "
            f"shows that none is missing. {GAP} If none is, delete the line above."
        )
    cells, kept = samples.cells, None
    if where:
        held = [_holds(table, c, samples, wanted) for c, wanted in where.items()]
        kept = np.flatnonzero(np.all(held, axis=0))
        cells = {at: own.take(kept) for at, own in cells.items()}

    def places(rows: Array) -> Places:
        noun = "row" if isinstance(log, Arrays) else "line"
        return Places(samples.lines(rows if kept is None else kept[rows]), f"{noun} {{number}}")

    loads, unit = _numbers(table, column, cells[column.position], places)
    unit, *more = cells[units[0].position].unique().to_pylist() if units and not unit else [unit]
    if more:
        raise DataError(
            f"The signal is in both {unit!r} and {more[0]!r}. Keep one with {option('where')}."
        )
    return loads, unit, _span(table, time, cells[time.position], places) if time else None


def _span(table: Table, column: Column, cells: Any, places: Callable[[Array], Places]) -> float:
    """The seconds from the first sample to the last."""
    instead = f"Give {option('duration', '10 min')} in place of {option('time')}."
    if re.search(r":|\d[-/]\d", str(cells[0].as_py())):
        texts = cells.to_pandas().astype(str).str.replace(",", ".")
        moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if moments.isna().all():
            moments = pd.to_timedelta(texts.where(texts.str.contains(":")), errors="coerce")
        times = (moments - moments.iloc[0]).dt.total_seconds().to_numpy()
    else:
        times, in_cells = _numbers(table, column, cells, places, "life")
        unit, factor, _ = life_unit(column, in_cells, None, table.account)
        if unit is None or UNITS[unit].base != "s":
            raise DataError(f"Column {column.heading!r} names no unit of time. {instead}")
        times = times * (factor * UNITS[unit].size)
    steps, span = np.diff(times), float(times[-1] - times[0])
    if not (steps >= 0).all() or not 0 < span < np.inf:
        raise DataError(
            f"Column {column.heading!r} does not hold times that rise from row to row, as numbers or "
            f"like 2024-05-31 13:05:00. {instead}"
        )
    # Time in which nothing was recorded would pass for time with no damage.
    if steps.max() > max(_PAUSE * np.median(steps[steps > 0]), span / _PAUSE):
        raise DataError(
            f"Column {column.heading!r} has a gap of {time_text(steps.max())}. {instead}"
        )
    table.tell(f"The record lasts {time_text(span)}, by column {column.heading!r}.")
    return span


def _check_is_signal(column: Column, loads: Array, *, alone: bool) -> None:
    """Refuse the column of the times, or one of cycles that are counted already."""
    rising = loads[1:] > loads[:-1]
    if len(loads) > 3 and not alone and rising.all():
        raise DataError(
            f"Column {column.heading!r} only rises, as a time does, so it holds no cycles. Name the "
            f"column of the signal with {option('load')}."
        )
    # An oscilloscope's "Amplitude" goes below zero as no size does, and "Peaks" may be all reversals.
    if (measure := stated_measure(column)) is None or loads.min() < 0:
        return
    name = name_of(column)
    if "valley" not in name and not ("peak" in name and (rising[1:] != rising[:-1]).all()):
        raise DataError(
            f"Column {column.heading!r} says that it holds the {measure} of cycles, so it is no signal. "
            f"Read it {either('with from_cycles', 'under the key cycles')}, or correct the heading."
        )


def _only_load(table: Table) -> Column:
    """The one column of numbers that is not the time."""
    columns = table.unused
    if len(columns) > 1:
        columns = [
            c
            for c in columns
            if like_a_number(c.cells[0])
            and not _CLOCK.fullmatch(name_of(c))
            and stated_unit(c) not in ("s", "ms", "sec")
        ]
    if len(columns) != 1:
        raise DataError(
            f"Name the column of the signal with {option('load')}. The columns are {listed(table.unused)}."
        )
    table.take({"load": columns[0]})
    return columns[0]


def _clock(columns: list[Column], load: Column) -> Column:
    """The column by which a line is known for a sample: the time if there is one, or else the load."""
    others = [c for c in columns if c is not load and like_a_number(c.cells[0])]
    return min(others, key=lambda c: len(c.distinct()) < len(c.cells), default=load)


def _gaps(samples: Samples) -> Array:
    """The breaks across which the time does not go on by its usual step."""
    breaks = samples.breaks
    if not len(breaks):
        return breaks
    later = np.append(breaks, np.arange(1, min(max(samples.stamps) + 1, HEAD_ROWS)))
    cells = pa.array([samples.stamps[at] for at in np.append(later, later - 1).tolist()])
    times = _quick(cells)[0]
    if np.isnan(times).all():
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(cells.to_pandas(), errors="coerce", utc=True)
        times = (dates - dates.min()).dt.total_seconds().to_numpy()
    steps = np.subtract(*times.reshape(2, -1))
    usual = np.quantile(steps[len(breaks) :], 0.5, method="lower")
    even = np.abs(steps - usual) < usual / 2
    return breaks[~even[: len(breaks)]] if even.mean() >= 0.5 else breaks


def _holds(table: Table, column: Column, samples: Samples, wanted: Any) -> Array:
    """Which samples hold a wanted value in this column."""
    cells = samples.cells[column.position].combine_chunks().dictionary_encode()
    held = table.holding(replace(column, cells=cells.dictionary.to_pylist()), wanted)
    return held[cells.indices.to_numpy()]


def _numbers(
    table: Table,
    column: Column,
    cells: Any,
    places: Callable[[Array], Places],
    role: str = "stress",
) -> tuple[Array, str]:
    """The loads or times, and the unit in their cells.

    Arrow's reading stands only if the careful reader of every table agrees on the telling cells.
    Otherwise that one reads each different cell.
    """
    head, unit = table.sheet, ""

    def carefully(rows: Array) -> tuple[Array, str]:
        own = replace(column, cells=[cells[row].as_py() for row in rows.tolist()])
        columns = [own if other is column else other for other in head.columns]
        table.rearrange(replace(head, columns=columns, places=places(rows)))
        return table.numbers(own, role)[::2]

    if not len(cells):
        raise DataError(f"No row is left by {option('where')}.")
    if pa.types.is_floating(cells.type):
        loads = cells.to_numpy()
    else:
        loads, telling, done = np.empty(len(cells)), [np.arange(min(len(cells), HEAD_ROWS))], 0
        for chunk in filter(len, cells.chunks):
            loads[done : done + len(chunk)], rows = _quick(chunk)
            telling.append(rows + done)
            done += len(chunk)
        rows = np.unique(np.concatenate(telling))
        if not np.array_equal(carefully(rows)[0], loads[rows], equal_nan=True):
            codes = cells.combine_chunks().dictionary_encode().indices.to_numpy()
            check_size("rows", codes.max(), "Written with units or groups of digits, the signal")
            values, unit = carefully(np.unique(codes, return_index=True)[1])
            loads = values[codes]
    whole = np.isfinite(loads).all()
    if len(at := (stand_ins(loads) if whole else np.flatnonzero(~np.isfinite(loads)))[:1]):
        first = Columns("load", loads[at], Origin({"load": column.heading}, places(at)))
        first.refuse("load", np.ones(1), loads[at], STAND_IN if whole else GAP)
    return loads, unit


def _quick(cells: Any) -> tuple[Array, Array]:
    """Plain numbers with either decimal mark, NaN for all else, and the rows that tell if that is right."""
    telling = []
    if (comma := pc.index(pc.match_substring(cells, ","), True).as_py()) >= 0:
        telling = [comma, max(pc.index(pc.match_substring(cells, "."), True).as_py(), 0)]
        cells = pc.replace_substring(cells, ",", ".")
    try:
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        values = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, "nan").cast(
            pa.float64()
        )
    values = values.to_numpy()
    sizes, plain = np.abs(values), np.isfinite(values)
    # A number below 1 or above 1,000 can prove its decimal mark.
    telling += [
        sizes.argmin(),
        sizes.argmax(),
        (values != np.rint(values)).argmax(),
        plain.argmin(),
    ]
    return values, np.array(telling)
