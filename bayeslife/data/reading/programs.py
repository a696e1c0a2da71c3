"""Reading load programs."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.loads import checked_detail, from_rows, through_points
from bayeslife.data.reading.cells import is_missing
from bayeslife.data.reading.headings import stated_unit, words
from bayeslife.data.reading.measures import in_celsius, life_unit
from bayeslife.data.reading.numbers import LABEL_WORDS
from bayeslife.data.reading.opening import SETTINGS, Source, Table, given_as_text
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.tables import read_loads
from bayeslife.data.reading.unnamed import OVERLOOKED
from bayeslife.data.segments import Block
from bayeslife.data.units import unit_name
from bayeslife.errors import DataError, check_choice, counted

_COLUMNS = ("load", "time", "duration", "ramp_to", "temperature", "ratio")
_MOST_STRAYS = 100
# Any other word in the heading of the times may be a unit.
_PLAIN_WORDS = frozenset({"time", "duration", "step", "hold", "dwell", "segment", "elapsed", "of"})


class ProgramFile(NamedTuple):
    """The segments of each program by name, their units of time and of load, and the account."""

    blocks: dict[str, Block]
    unit: str | None
    stress_unit: str
    account: Account


def read_programs(source: Source, names: str | None, **options: Any) -> ProgramFile:
    """The programs of a file, by the names in one column; or its only one, under no name."""
    for key in options:
        check_choice("option", key, (*_COLUMNS, "unit", *SETTINGS))
    wanted = given_as_text(names=names, **{key: options.get(key) for key in _COLUMNS})
    logged = "time" in wanted
    if (
        "load" not in wanted
        or logged == ("duration" in wanted)
        or (logged and wanted.keys() & _COLUMNS[3:])
    ):
        raise DataError(
            "Name the column load=, and either time= for logged points or duration= for segments. "
            "ramp_to= goes with duration=, and so do temperature= and ratio=."
        )
    wanted["time"] = wanted.pop("time" if logged else "duration")
    table = Table(source, list(wanted.values()), options)
    found = table.find(wanted, ["names"])
    if found["time"] is found["load"]:
        raise DataError(f"Column {found['load'].heading!r} is given as both the load and the time.")
    read, stress_unit = read_loads(table, {k: found[k] for k in ("load", "ramp_to") if k in found})
    loads = read["load"]
    times, unit = _times(table, found["time"], options.get("unit"))
    ends = read.get("ramp_to", np.full(len(loads), np.nan))
    origin, labels = table.origin(found), np.full(len(loads), "")
    if "names" in found:
        labels = Columns("load", loads, origin).labels("names", table.labels(found["names"]))

    stated = {key: table.numbers(found[key], key).values for key in found.keys() & {"ratio"}}
    if "temperature" in found:
        degrees, _, in_cells = table.numbers(found["temperature"], "temperature")
        stated["temperature"] = in_celsius(found["temperature"], degrees, in_cells, table.account)
    programs = {}
    for name, rows in pd.Series(labels).groupby(labels, sort=False).indices.items():
        columns = Columns(
            "load", loads[rows], Origin(origin.columns, table.sheet.places.taking(rows))
        )
        if logged:
            segments = through_points(columns, "time", times[rows], "load", loads[rows])
        else:
            segments = from_rows(columns, "load", loads[rows], ends[rows], "time", times[rows])
        detail = checked_detail(
            columns, *(stated[key][rows] if key in stated else None for key in _COLUMNS[4:])
        )
        programs[str(name)] = Block(segments, 1, detail)
    table.account.warnings += [
        *_overlooked(table.unused, times, loads, logged),
        *_strays(labels.tolist()),
    ]
    steps = counted(sum(len(block.segments.load) for block in programs.values()), "segment")
    account = table.close(f"In all: {counted(len(programs), 'program')}, of {steps}.")
    return ProgramFile(programs, unit, stress_unit, account)


def _times(table: Table, column: Column, given: str | None) -> tuple[Array, str | None]:
    """The times of a program and their unit.

    Times with no unit are taken to be in that of the tests, so a unit that the heading may hold is
    refused or warned of, and never passed over.
    """
    clock = table.numbers(column, "entry")
    unit, factor, unknown = life_unit(
        column, clock.unit, unit_name(given) if given else None, table.account
    )
    if unknown:
        raise DataError(
            f"Column {column.heading!r} is in {unknown!r}, which is not a known unit of life. Write "
            "it as s, min, h, d, wk, months, yr or cycles, or name it with unit=."
        )
    said = words(column.heading)
    if unit is None and len(said) > 1 and not _PLAIN_WORDS.issuperset(said):
        table.account.warnings.append(
            f"Column {column.heading!r} names no known unit, so it is taken to be in that of the "
            "tests. Confirm it with unit=."
        )
    table.account.understood.append(
        f"Time is column {column.heading!r}, in {unit or 'the unit of the tests'}."
    )
    return clock.values * factor, unit


def _overlooked(unused: list[Column], times: Array, loads: Array, logged: bool) -> Iterator[str]:
    """A warning for each unused column that may repeat, ramp or otherwise change the steps."""
    for column in unused:
        filled = np.array([not is_missing(cell) for cell in column.cells])
        values = column.rough[filled]
        if not filled.any() or not np.isfinite(values).all():
            if not logged and 1 < len(column.distinct()) <= len(times) / 2 and _in_blocks(column):
                yield (
                    f"Column {column.heading!r} groups the rows {OVERLOOKED}, so they run as one "
                    f"program. If they are several, give names={column.heading!r} (in Python, to "
                    "LoadProgram.read_all)."
                )
            continue
        steps = np.diff(values)
        serial = (steps == 1).any() and ((steps == 1) | (values[1:] <= 1)).all()
        whole = not (values % 1).any() and values.min() >= 1 and not stated_unit(column)
        with np.errstate(all="ignore"):
            # A running total of the durations, or the load in other terms, adds nothing.
            shares = [steps / times[1:], steps / times[:-1], values / loads] if filled.all() else []
            derived = any(
                len(x) > 1 and x[0] != 0 and np.allclose(x, x[0], rtol=0.01) for x in shares
            )
        named = LABEL_WORDS.issuperset(words(column.heading)) or words(column.heading) == ["step"]
        changing = not logged and (steps.any() or not filled.all())
        if (changing or (whole and values.max() > 1)) and not (serial or derived or named):
            yield (
                f"Column {column.heading!r} holds numbers {OVERLOOKED}, so each row runs once, as its "
                "load and time say. Write out any repeats, and name ends of ramps with ramp_to=."
            )


def _in_blocks(column: Column) -> bool:
    return sum(a != b for a, b in pairwise(column.cells)) == len(column.distinct()) - 1


def _strays(labels: list[str]) -> list[str]:
    """Warnings of a program with one row whose name is another program's with some marks added.

    It may be a misspelt step of that other program.
    """
    rows = Counter(labels)
    lone = [name for name, size in rows.items() if size == 1][:_MOST_STRAYS]
    return [
        f"The program {name!r} has one row. If it is a step of {other!r}, spell the names alike."
        for name in lone
        for other in rows
        if other != name
        and other in name
        and re.fullmatch(rf"(\W|<\w+>)*{re.escape(other)}(\W.*)?", name, re.S)
    ]
