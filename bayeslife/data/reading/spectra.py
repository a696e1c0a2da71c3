"""Reading load signals and tables of counted cycles."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Columns
from bayeslife.data.cycles import NO_CYCLE, ratio_of
from bayeslife.data.rainflow import GAP, rainflow
from bayeslife.data.reading.headings import closeness
from bayeslife.data.reading.measures import cycles_per_count
from bayeslife.data.reading.opening import SETTINGS, Source, Table, given_as_text
from bayeslife.data.reading.tables import read_loads
from bayeslife.data.segments import Block, Detail, Segments
from bayeslife.errors import DataError, check_choice, check_size

_PAIRS = (
    ("range", "mean"),
    ("amplitude", "mean"),
    ("range", "ratio"),
    ("amplitude", "ratio"),
    ("minimum", "maximum"),
)
_COLUMNS = ("count", "range", "amplitude", "mean", "ratio", "minimum", "maximum")


class Spectrum(NamedTuple):
    """Counted cycles, the unit of their loads, and the account of their reading."""

    block: Block
    stress_unit: str
    account: Account


def read_signal(source: Any, options: Mapping[str, Any]) -> Spectrum:
    """The cycles of a list of loads, or of a column of them."""
    for key in options:
        check_choice("option", key, ("load", "repeating", *SETTINGS))
    repeating = bool(options.get("repeating", True))
    if not isinstance(source, str | PathLike | pd.DataFrame):
        return Spectrum(_block(*rainflow(source, repeating=repeating).to_numpy().T), "", Account())
    wanted = given_as_text(load=options.get("load"))
    table = Table(source, list(wanted.values()), options)
    if not wanted and len(table.unused) != 1:
        listed = ", ".join(repr(column.heading) for column in table.unused[:20])
        raise DataError(f"Name the column of the signal with load=. The columns are {listed}.")
    found = table.find(wanted) if wanted else {"load": table.unused[0]}
    table.take(found)
    values, unit = read_loads(table, found)
    columns = Columns("load", values["load"], table.origin(found))
    columns.refuse("load", np.isnan(values["load"]), values["load"], GAP)
    if not options.get("where"):
        # In a file of one column, an empty line is a missing point.
        skipped = np.diff(table.sheet.places.numbers, prepend=table.sheet.places.numbers[0]) > 1
        mend = f"The line before it holds no load. {GAP} If no load is missing, delete that line."
        columns.refuse("load", skipped, values["load"], mend)
    block = _block(
        *rainflow(columns.numbers("load", values["load"]), repeating=repeating).to_numpy().T
    )
    return Spectrum(
        block, unit, table.close(f"In all: {columns.size:,} points, with {_tally(block)}.")
    )


def read_cycles(source: Source, options: Mapping[str, Any]) -> Spectrum:
    """The cycles of a table with one row for each size of them."""
    for key in options:
        check_choice("option", key, (*_COLUMNS, *SETTINGS))
    named = given_as_text(**{key: options.get(key) for key in _COLUMNS})
    table = Table(source, list(named.values()), options)
    plain = {k: k for k in _COLUMNS if any(closeness(k, c.heading) for c in table.sheet.columns)}
    names = plain | named
    pairs = [pair for pair in _PAIRS if named.keys() <= {*pair, "count"} <= names.keys()]
    if not pairs:
        raise DataError(
            "A table of cycles needs the column count=, and range= or amplitude= with mean= or "
            "ratio=, or else minimum= with maximum=."
        )
    found = table.find({key: names[key] for key in ("count", *pairs[0])})
    values, unit = read_loads(
        table, {k: c for k, c in found.items() if k not in ("count", "ratio")}
    )
    counts, _, in_cells = table.numbers(found["count"])
    factor = cycles_per_count(found["count"], in_cells)
    values["count"] = counts * factor
    if factor != 1:
        table.account.understood.append(
            f"Column {found['count'].heading!r} was multiplied by {factor:,.10g}."
        )
    if "ratio" in found:
        values["ratio"] = table.numbers(found["ratio"], "ratio").values
    columns = Columns("count", values["count"], table.origin(found))
    values = {key: columns.numbers(key, column) for key, column in values.items()}
    for key in values.keys() & {"count", "range", "amplitude"}:
        columns.refuse(key, values[key] < 0, values[key], "It cannot be negative.")
    if "minimum" in values:
        low, high = values["minimum"], values["maximum"]
        columns.refuse("minimum", low > high, low, "It lies above the maximum.")
        values |= {"range": high - low, "mean": (high + low) / 2}
    ranges = values["range"] if "range" in values else 2 * values["amplitude"]
    if "ratio" in values:
        columns.refuse("ratio", values["ratio"] == 1, values["ratio"], NO_CYCLE)
        values["mean"] = ranges / 2 * (1 + values["ratio"]) / (1 - values["ratio"])
    block = _block(ranges, values["mean"], values["count"])
    return Spectrum(block, unit, table.close(f"In all: {_tally(block)}."))


def _block(ranges: Array, means: Array, counts: Array) -> Block:
    kept = (ranges > 1e-12 * np.abs(means)) & (counts > 0)
    if not kept.any():
        raise DataError("There is no cycle to count: the load never changes.")
    sizes, index = np.unique(ranges[kept] + 1j * means[kept], return_inverse=True)
    check_size("segments", len(sizes), "The spectrum")
    ranges, means = sizes.real, sizes.imag
    detail = Detail(ratio_of(means - ranges / 2, means + ranges / 2), np.nan * ranges, "range")
    return Block(Segments(ranges, 0 * ranges, np.bincount(index, counts[kept])), 1, detail)


def _tally(block: Block) -> str:
    return f"{block.period:,g} cycles a pass, of ranges up to {block.segments.load.max():g}"
