"""Reading load programs."""

import inspect
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from bayeslife.data.columns import Columns, Origin
from bayeslife.data.loads import from_rows, through_points
from bayeslife.data.reading.labels import read_labels
from bayeslife.data.reading.measures import life_unit, stress_label
from bayeslife.data.reading.numbers import NumberReader
from bayeslife.data.reading.opening import Source, find_columns, given_as_text, open_sheet
from bayeslife.data.reading.sheet import Account
from bayeslife.data.segments import Segments
from bayeslife.data.units import unit_name
from bayeslife.errors import DataError, check_choice, warn


class ProgramFile(NamedTuple):
    """The segments of each program by name, and their units of time and of load."""

    segments: dict[str, Segments]
    unit: str | None
    stress_unit: str


def read_programs(source: Source, names: str | None, **options: Any) -> ProgramFile:
    """The programs of a file, by the names in one column; or its only one, under no name."""
    for key in options:
        check_choice("option", key, list(inspect.signature(_read).parameters)[2:])
    return _read(source, names, **options)


def _read(
    source: Source,
    names: str | None,
    load: str | None = None,
    time: str | None = None,
    duration: str | None = None,
    ramp_to: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ProgramFile:
    if load is None or (time is None) == (duration is None) or None not in (time, ramp_to):
        raise DataError(
            "Name the column load=, and either time= for logged points or duration= for segments. "
            "ramp_to= goes with duration=."
        )
    wanted = given_as_text(names=names, load=load, time=time or duration, ramp_to=ramp_to)
    account = Account()
    settings = given_as_text(decimal=decimal, encoding=encoding, sheet=sheet)
    table = open_sheet(source, list(wanted.values()), settings, account)
    found = find_columns(table, wanted)
    reader = NumberReader(table, decimal, [found["names"]] if names else [], account)
    read = {key: reader.read(found[key], "stress") for key in ("load", "ramp_to") if key in found}
    units = {stress_label(found[key], numbers.unit, "") for key, numbers in read.items()} - {""}
    if len(units) > 1:
        raise DataError(f"The loads are in both {' and '.join(sorted(units))}. Use one unit.")
    clock = reader.read(found["time"], "entry")
    unit, factor = life_unit(found["time"], clock.unit, unit and unit_name(unit), account)
    times, loads = clock.values * factor, read["load"].values
    ends = read["ramp_to"].values if ramp_to else np.full(len(loads), np.nan)
    headings, labels = (
        {key: column.heading for key, column in found.items()},
        np.full(len(loads), ""),
    )
    if names:
        everything = Columns("load", loads, Origin(headings, table.places))
        labels = everything.labels("names", read_labels(table, found["names"], reader, account))

    programs = {}
    for name in dict.fromkeys(labels.tolist()):
        rows = np.flatnonzero(labels == name)
        columns = Columns("load", loads[rows], Origin(headings, [table.places[r] for r in rows]))
        if time:
            segments = through_points(columns, "time", times[rows], "load", loads[rows])
        else:
            segments = from_rows(columns, "load", loads[rows], ends[rows], "time", times[rows])
        programs[name] = segments
    warn([*account.warnings, *_strays(labels.tolist())])
    return ProgramFile(programs, unit, "".join(units))


def _strays(labels: list[str]) -> list[str]:
    """A warning for a lone row whose name is another's with marks added: that one may lack a step."""
    rows = Counter(labels)
    return [
        f"The program {name!r} has one row. If it is a step of {other!r}, spell the names alike."
        for name in rows
        if rows[name] == 1
        for other in rows
        if other != name
        and other in name
        and re.fullmatch(rf"(\W|<\w+>)*{re.escape(other)}(\W.*)?", name, re.S)
    ]
