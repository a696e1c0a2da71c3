"""The columns of a file of loads: those found by their headings, their units, and those left over."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Columns
from bayeslife.data.reading.cells import is_missing
from bayeslife.data.reading.headings import listed, stated_unit
from bayeslife.data.reading.measures import stress_label
from bayeslife.data.reading.opening import Table
from bayeslife.data.reading.roles import is_cumulative, name_of, role_of
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.temperatures import in_celsius
from bayeslife.data.reading.unit_columns import in_row_units
from bayeslife.data.segments import Block
from bayeslife.data.units import is_load_unit, load_factor
from bayeslife.doubts.edge import either, on_the_command_line, option
from bayeslife.errors import DataError

_LOADS = r"\b(?:load|force|stress|strain|value|kraft|last(?:en)?\b|spannung|dehnung|contrainte)\w*"
_UNIT_IN_TITLE = re.compile(
    rf"(?i)(?:{_LOADS}(?: are| is)? [ie]n +|\b(?:unit[sé]?|einheit(?:en)?) ?[:=](?: +(?:s|sec|h)[,;])? +"
    # In brackets too, unless a setting follows, as in "Load (kN): 50".
    rf"|{_LOADS} ?[\[(](?=[^\s\])]+[\])](?![^\w\n]*\d)))"
    r"((?:\w+ of )?[^\s,;()\]]*[^\s,;().\]])"
)


class LoadFile(NamedTuple):
    """The blocks of each program in a file, by name, with the account of their reading.

    Attributes:
        measure: What the heading of the loads says that they are, of a cycle.
        duration: The time of service that a spectrum stands for.
    """

    blocks: dict[str, list[Block]]
    stress_unit: str
    account: Account
    unit: str | None = "cycles"
    measure: str | None = None
    duration: str | None = None


def counted_file(table: Table, block: Block, unit: str, duration: Any, lead: str = "") -> LoadFile:
    """Close a table whose cycles have been counted."""
    cycles = f"{block.period:,.10g} cycles a pass, of ranges up to {block.segments.load.max():g}"
    return LoadFile({"": [block]}, unit, table.close(f"In all: {lead}{cycles}."), duration=duration)


def headed(table: Table, role: str) -> list[Column]:
    """The unused columns whose headings say that they hold this. Only counts may be empty."""
    columns = [column for column in table.unused if role_of(column) == role]
    return [c for c in columns if role == "count" or not all(map(is_missing, c.distinct()))]


def take_headed(table: Table, found: dict[str, Column], roles: Iterable[str]) -> None:
    """Add the columns that their headings give these roles, unless they are `found` already."""
    for role in (role for role in roles if role not in found):
        columns = headed(table, role)
        found |= take_one(table, role, [c for c in columns if not is_cumulative(c)] or columns)


def take_one(table: Table, role: str, columns: list[Column]) -> dict[str, Column]:
    """The only one of these columns, counted as used, under the key `role`; nothing if none."""
    columns = [column for column in columns if name_of(column) == role] or columns
    if len(columns) > 1:
        headings = listed(columns, " or ")
        raise DataError(f"The {role} could be column {headings}. Name one with {option(role)}.")
    table.take(found := {role: columns[0]} if columns else {})
    return found


@contextmanager
def advising_keys() -> Iterator[None]:
    """Word advice for a file of loads. A command's flags, such as --unit, are for its specimens."""
    with on_the_command_line() if either("", "command") else nullcontext():
        yield


def load_label(table: Table, column: Column, in_cells: str) -> str:
    """The unit of a column of loads. That of a strain says so, lest it pass for a stress."""
    unit, name = stress_label(column, in_cells, table.stated("stress_unit")), name_of(column)
    titled = set(filter(is_load_unit, _UNIT_IN_TITLE.findall("\n".join(column.titles))))
    unit = unit or " or ".join(sorted(titled))
    if not re.search(r"strain(?! ga)|dehnung|déformation", name):
        return unit
    if unit in ("", "1") and re.search(r"[\[(] ?[-1] ?[\])]|^[-1]$", column.unit or column.heading):
        return "mm/mm"
    micro = "micro" in name or re.fullmatch(r"x? ?(?:10\^|1e)-0?6", stated_unit(column).lower())
    return {"%": "% strain", "": "µm/m" if micro else "strain"}.get(unit, unit)


def read_loads(table: Table, found: Mapping[str, Column]) -> tuple[dict[str, Array], str]:
    """The numbers of these columns in the first unit that any of them states, and that unit."""
    read = {role: table.numbers(column, "stress") for role, column in found.items()}
    read = in_row_units(table, "load", next(iter(found.values())), read)
    units = {role: load_label(table, found[role], read[role].unit) for role in found}
    unit = next(filter(None, units.values()), "")
    values = {}
    for role, column in found.items():
        what = f"The loads of column {column.heading!r}"
        values[role] = read[role].values * load_factor(units[role], unit, what)
        noun = "The end of a ramp" if role == "ramp_to" else role.title()
        table.tell(
            f"{noun} is column {column.heading!r}, in {units[role] or unit or 'the unit of the tests'}."
        )
    return values, unit


def read_others(table: Table, found: Mapping[str, Column]) -> dict[str, Array]:
    """Each row's "repeat", "ratio" and "temperature" in degrees Celsius, where they have a column."""
    values = {}
    for role in filter(found.__contains__, ("repeat", "ratio", "temperature")):
        numbers = table.numbers(found[role], "count" if role == "repeat" else role)
        if role == "temperature":
            values[role] = in_celsius(table, found[role], numbers)
        else:
            values[role] = numbers.values
            table.tell(f"Each row's {role} is column {found[role].heading!r}.")
    if "repeat" in values:
        values["repeat"] = times = np.where(np.isnan(values["repeat"]), 1.0, values["repeat"])
        columns = Columns("repeat", times, table.origin(found))
        columns.refuse("repeat", ~(times > 0), times, "It must be above zero, or empty for once.")
    return values


def refuse_unused(table: Table, harmless: Callable[[Column], bool], options: str) -> None:
    """Refuse a column of numbers that was not used, unless it numbers the rows or is `harmless`."""
    for column in table.unused:
        # "x3" may be a repeat, and "RT" is a temperature.
        numbers = column.amounts
        filled = [c for c in column.cells if not (is_missing(c) or c == "RT")]
        times = all(re.fullmatch(r"[x\u00d7] ?\d+", str(cell)) for cell in filled)
        if not filled or (2 * len(numbers) < len(filled) and not times):
            continue
        steps = np.diff(numbers)
        serial = (
            (steps == 1).any() and ((steps == 1) | (numbers[1:] <= 1)).all() and numbers[0] <= 1
        )
        if not ((serial and (len(numbers) > 3 or column.position == 1)) or harmless(column)):
            raise DataError(
                f"Column {column.heading!r} holds numbers that may change the loads, and was not "
                f"used. Name it with {options}, or leave it out with {option('ignore', [column.heading])}."
            )
