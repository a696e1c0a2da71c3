"""Reading load programs."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.loads import checked_detail, from_rows, through_points
from bayeslife.data.reading.headings import words
from bayeslife.data.reading.load_columns import (
    LoadFile,
    advising_keys,
    read_loads,
    read_others,
    refuse_unused,
    take_headed,
)
from bayeslife.data.reading.measures import life_unit
from bayeslife.data.reading.opening import Source, Table, given_as_text, named_columns
from bayeslife.data.reading.roles import is_cumulative, is_label, name_of, stated_measure
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.unit_columns import in_row_units
from bayeslife.data.segments import Block, Detail, Segments
from bayeslife.data.units import unit_name
from bayeslife.doubts.edge import either, option
from bayeslife.errors import DataError, check_size, counted

_OF_SEGMENTS = ("ramp_to", "ratio", "repeat")
_COLUMNS = ("load", "time", "duration", "temperature", *_OF_SEGMENTS)
_UNITS = ("unit", "stress_unit", "temperature_unit")
# Any other word in the heading of the times may be a unit.
_PLAIN_WORDS = frozenset(
    {"time", "duration", "step", "hold", "dwell", "segment", "elapsed", "of"}
).union(
    {"holding", "period", "length", "load", "at", "total", "cumulative", "running", "test", "stage"}
)
_PHASES = re.compile(r"phase|stage|step|segment|block|type|kind|mode|remark|comment|note|descr")


@advising_keys()
def read_programs(source: Source, names: str | None, options: Mapping[str, Any]) -> LoadFile:
    """The programs of a file, by the names in one column; or its only one, under no name."""
    if "names" in options:
        raise DataError(
            "LoadProgram.read gives one program. For several, give names= to LoadProgram.read_all."
        )
    wanted = given_as_text(names=names) | named_columns(options, _COLUMNS, _UNITS)
    logged = "time" in wanted
    if (
        "load" not in wanted
        or logged == ("duration" in wanted)
        or (logged and wanted.keys() & _OF_SEGMENTS)
    ):
        raise DataError(
            "Name the column load=, and either time= for logged points or duration= for segments. "
            "ramp_to= goes with duration=, and so do repeat= and ratio=."
        )
    wanted["time"] = wanted.pop("time" if logged else "duration")
    table = Table(source, list(wanted.values()), options)
    found = table.find(wanted, ["names"])
    if found["time"] is found["load"]:
        raise DataError(f"Column {found['load'].heading!r} is given as both the load and the time.")
    take_headed(table, found, ("temperature", *_OF_SEGMENTS * (not logged)))
    values, stress_unit = read_loads(
        table, {k: found[k] for k in ("load", "ramp_to") if k in found}
    )
    values["time"], unit = _times(table, found["time"])
    values |= read_others(table, found)
    origin, labels = table.origin(found), np.full(len(values["load"]), "")
    if "names" in found:
        labels = Columns("load", values["load"], origin).labels(
            "names", table.labels(found["names"])
        )
    running = not logged and is_cumulative(found["time"])
    if running:
        table.tell("Those times are cumulative: each is the end of its step.")
    programs = {}
    for name, rows in pd.Series(labels).groupby(labels, sort=False).indices.items():
        own = {role: column[rows] for role, column in values.items()}
        own["time"] = np.diff(own["time"], prepend=0) if running else own["time"]
        columns = Columns(
            "load", own["load"], Origin(origin.columns, table.sheet.places.taking(rows))
        )
        programs[str(name)] = _logged(columns, own) if logged else _stepped(columns, own)

    refuse_unused(
        table,
        lambda column: is_label(column) or _restates(column.rough, values["time"], values["load"]),
        "temperature=" if logged else "repeat=, ramp_to=, temperature= or ratio=",
    )
    if not logged and "names" not in found:
        _refuse_groups(table.unused)
    if not logged and "ramp_to" not in found:
        _refuse_ramps(table)
    steps = counted(
        sum(len(b.segments.load) for blocks in programs.values() for b in blocks), "segment"
    )
    account = table.close(f"In all: {counted(len(programs), 'program')}, of {steps}.")
    return LoadFile(programs, stress_unit, account, unit, stated_measure(found["load"]))


def _logged(columns: Columns, values: dict[str, Array]) -> list[Block]:
    """Lines through the points. Each is at the hotter of the temperatures at its ends."""
    segments = through_points(columns, "time", values["time"], "load", values["load"])
    if (detail := checked_detail(columns, values.get("temperature"), None)) is not None:
        lasting = np.diff(values["time"]) > 0
        detail = Detail(
            *np.fmax(np.array(detail[:2])[:, :-1], np.array(detail[:2])[:, 1:])[:, lasting]
        )
    return [Block(segments, 1, detail)]


def _stepped(columns: Columns, values: dict[str, Array]) -> list[Block]:
    """A hold or a ramp for each row. A repeated hold lasts longer, and a repeated ramp is a block."""
    load, slope, duration = from_rows(
        columns, "load", values["load"], values.get("ramp_to"), "time", values["time"]
    )
    detail = checked_detail(columns, values.get("temperature"), values.get("ratio"))
    times = values.get("repeat", np.ones(len(load)))
    columns.refuse("repeat", times % 1 != 0, times, "It must be a whole number.")
    check_size("repeats", times.max(), "The program")
    duration, times = np.where(slope, duration, duration * times), np.where(slope, times, 1)
    apart = np.flatnonzero(times > 1)
    check_size("repeated blocks", len(apart), "The program")
    return [
        Block(
            Segments(load[a:b], slope[a:b], duration[a:b]),
            int(times[a]),
            detail and Detail(detail.ratio[a:b], detail.temperature[a:b]),
        )
        for a, b in pairwise(sorted({0, *apart, *apart + 1, len(load)}))
    ]


def _times(table: Table, column: Column) -> tuple[Array, str | None]:
    """The times of a program and their unit.

    Times with no unit are taken to be in that of the tests, so a unit that the heading may hold is
    never passed over.
    """
    (clock,) = in_row_units(
        table, "life", column, {"time": table.numbers(column, "entry")}
    ).values()
    given = unit_name(table.stated("unit")) if table.stated("unit") else None
    unit, factor, unknown = life_unit(column, clock.unit, given, table.account)
    said = words(column.heading)
    if unknown or (unit is None and len(said) > 1 and not _PLAIN_WORDS.issuperset(said)):
        raise DataError(
            f"Column {column.heading!r} names no known unit of life. Write it as s, min, h, d, wk, "
            "months, yr or cycles, or name it with unit=."
        )
    table.tell(f"Time is column {column.heading!r}, in {unit or 'the unit of the tests'}.")
    return clock.values * factor, unit


def _restates(values: Array, times: Array, loads: Array) -> bool:
    """Whether a column is a running total of the durations, or the times or loads in other terms."""
    with np.errstate(all="ignore"):
        totals = np.cumsum(times)
        for other in (totals, totals - times, times, loads):
            scale = values @ other / (other @ other)
            # In two rows, or where nothing changes, any column might be in proportion by chance.
            telling = len(set(other)) > 2 or (np.ptp(other) > 0 and np.isclose(scale, 1))
            if telling and scale and np.allclose(values, scale * other, rtol=0.01):
                return True
    return False


def _refuse_ramps(table: Table) -> None:
    """Refuse steps that are called ramps, which would be read as holds."""
    for column in table.unused:
        if ramps := [cell for cell in column.distinct() if str(cell).lower() in ("ramp", "rampe")]:
            ignore = option("ignore", [column.heading])
            mend = (
                f"Name a column of the ramps' end loads with {option('ramp_to')}, or give {ignore}."
            )
            table.sheet.refuse(column, ramps[0], mend)


def _refuse_groups(unused: list[Column]) -> None:
    """Refuse a column of names that may part the rows into several programs."""
    for column in unused:
        groups = len(column.distinct())
        in_runs = sum(a != b for a, b in pairwise(column.cells)) == groups - 1
        phases = _PHASES.search(name_of(column)) or "" in column.distinct()
        if 1 < groups <= len(column.cells) / 2 and in_runs and not phases:
            raise DataError(
                f"Column {column.heading!r} groups the rows. If they are several programs, give "
                f"{option('names', column.heading)}{either(' to LoadProgram.read_all', '')}. If they "
                f"are one, give {option('ignore', [column.heading])}."
            )
