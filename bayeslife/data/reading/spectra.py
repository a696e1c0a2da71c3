"""Reading tables of counted cycles: lists, histograms and matrices."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns
from bayeslife.data.cycles import NO_CYCLE
from bayeslife.data.loads import checked_detail, counted_block
from bayeslife.data.reading.classes import at_worst
from bayeslife.data.reading.headings import listed
from bayeslife.data.reading.load_columns import (
    LoadFile,
    advising_keys,
    counted_file,
    headed,
    read_loads,
    read_others,
    refuse_unused,
    take_headed,
    take_one,
)
from bayeslife.data.reading.matrices import matrix_table
from bayeslife.data.reading.measures import cycles_per_count
from bayeslife.data.reading.opening import Source, Table, named_columns
from bayeslife.data.reading.roles import is_cumulative, is_label, name_of, role_of
from bayeslife.data.reading.sheet import Column
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

_SIZES = ("range", "amplitude", "mean", "ratio", "minimum", "maximum")
_COLUMNS = ("count", *_SIZES, "repeat", "temperature")
_OPTIONS = ("stress_unit", "temperature_unit", "cumulative", "duration")
_LOADS = ("range", "amplitude", "mean", "minimum", "maximum", "from", "to")
# The columns that settle a cycle, in order of preference.
_FORMS = (
    *((size, level) for level in ("mean", "ratio") for size in ("range", "amplitude")),
    ("minimum", "maximum"),
    ("from", "to"),
    *(("maximum", other) for other in ("ratio", "range", "amplitude", "mean")),
    *((size, "minimum") for size in ("range", "amplitude")),
    ("range",),
    ("amplitude",),
)
_LOAD_WORDS = frozenset(
    {"stress", "load", "force", "strain", "cycle", "value", "level", "sigma", "contrainte"}
)
# When a cycle happened, and what someone worked out from it.
_RESULTS = frozenset({"start", "end", "i", "time", "timestamp", "damage", "level", "class"})
_COUNTER = re.compile(r"^cycle$|\b(?:total|elapsed|counter|index)\b|cycles? (?:no|nr|num)")
_MAY_BE_SUMMED = re.compile(r"(?i)\b(?:sum(?:me)?|acc|running|above)\b|Σ ?n|cycles ?>")
# So many counts in a row are no histogram, if each is one more than the last.
_SURELY_A_COUNTER = 10


@advising_keys()
def read_cycles(source: Source, options: Mapping[str, Any]) -> LoadFile:
    """The cycles of a table with one row for each size of them or for each cycle, or of a matrix."""
    named = named_columns(options, _COLUMNS, _OPTIONS)
    try:
        return _listed(Table(source, list(named.values()), options), named, options)
    except DataError:
        if (table := matrix_table(source, options)) is None:
            raise
    return _listed(table, named, options)


def _listed(table: Table, named: Mapping[str, str], options: Mapping[str, Any]) -> LoadFile:
    found = _columns(table, named)
    loads = at_worst(table, {role: column for role, column in found.items() if role in _LOADS})
    values, unit = read_loads(table, loads)
    values |= read_others(table, found)
    columns = Columns("load", values[next(iter(loads))], table.origin(found))
    detail = checked_detail(columns, values.pop("temperature", None), None)
    values = {role: columns.numbers(role, column) for role, column in values.items()}
    ranges, means = _ranges_and_means(columns, values)
    if "count" in found:
        counts = _counts(table, columns, found["count"], ranges, options.get("cumulative"))
    else:
        counts = np.ones(len(ranges))
        table.tell("No column counts the cycles, so each row counts once.")
    if np.isnan(means).all():
        table.tell("The cycles state no mean.")

    def harmless(column: Column) -> bool:
        role = role_of(column)
        if role in (*_LOADS, "ratio"):
            return role in found or not np.isnan(means).all()
        if "count" in found:
            return role == "count" or is_cumulative(column) or is_label(column, _RESULTS)
        # With no counts, a column headed "No." may hold them.
        return is_label(column, _RESULTS) and not is_label(column, ["level", "class"])

    refuse_unused(table, harmless, "count=, repeat=, mean= or temperature=")
    counts = counts * values.get("repeat", 1)
    block = counted_block(ranges, means, counts, detail.temperature if detail else None)
    return counted_file(table, block, unit, options.get("duration"))


def _columns(table: Table, named: Mapping[str, str]) -> dict[str, Column]:
    """The columns that were named, and those whose headings complete them."""
    found = table.find(named)
    if [role_of(found[end]) for end in ("minimum", "maximum") if end in found] == ["from", "to"]:
        found["from"], found["to"] = found.pop("minimum"), found.pop("maximum")
    for role, column in found.items():
        if role != (said := role_of(column)) and role in _SIZES and said in _SIZES:
            raise DataError(
                f"Column {column.heading!r} says that it holds the {said}, but is given as the "
                f"{role}. Give {option(said, column.heading)}, or correct the heading."
            )
    given = found.keys() & {*_LOADS, "ratio"}
    offered = {role: headed(table, role) for role in (*_LOADS, "ratio")}
    for form in _FORMS:
        first = [found[form[0]]] if form[0] in found else offered[form[0]]
        # Beside a "stress range", a "mean wind speed" is no mean stress.
        usual = _LOAD_WORDS.union(*(name_of(column).split() for column in first))
        fitting = {
            role: [
                c
                for c in offered[role]
                if sum(len(w) > 2 and w not in usual for w in name_of(c).split()) < 2
            ]
            for role in form
            if role not in found
        }
        if given <= set(form) and all(fitting.values()):
            break
    else:
        raise DataError(
            "A table of cycles needs range= or amplitude=, perhaps with mean= or ratio=, or else "
            "maximum= with one other of these or with minimum=. "
            f"Its columns are {listed(table.sheet.columns)}."
        )
    for role, columns in fitting.items():
        found |= take_one(table, role, columns)
    take_headed(table, found, ("count", "repeat", "temperature"))
    return found


def _ranges_and_means(columns: Columns, values: dict[str, Array]) -> tuple[Array, Array]:
    """Each row's range, and its mean or NaN, from whichever columns it has."""
    for role in values.keys() & {"range", "amplitude"}:
        columns.refuse(role, values[role] < 0, values[role], "It cannot be negative.")
    if "ratio" in values:
        columns.refuse("ratio", values["ratio"] == 1, values["ratio"], NO_CYCLE)
    if "amplitude" in values:
        values["range"] = 2 * values["amplitude"]
    match values:
        case {"from": one, "to": other}:
            _refuse_classes(one, other)
            return np.abs(one - other), (one + other) / 2
        case {"range": ranges, "mean": means}:
            return ranges, means
        case {"range": ranges, "ratio": ratio}:
            return ranges, ranges / 2 * (1 + ratio) / (1 - ratio)
        case {"range": ranges, "maximum": high}:
            return ranges, high - ranges / 2
        case {"range": ranges}:
            return ranges, values.get("minimum", np.nan) + ranges / 2
        case {"maximum": high, "ratio": ratio}:
            low = high * ratio
        case {"maximum": high, "mean": means}:
            low = 2 * means - high
        case _:
            low, high = values["minimum"], values["maximum"]
            if re.search(r"(?i)\b(?:bin|class)", columns.origin.columns["minimum"]):
                _refuse_classes(low, high)
    columns.refuse("maximum", low > high, high, "It lies below the cycle's minimum.")
    return high - low, (high + low) / 2


def _refuse_classes(low: Array, high: Array) -> None:
    """Refuse ends of cycles that never overlap, in whatever order the rows are."""
    gaps = np.sort(low)[1:] - high[np.argsort(low)][:-1]
    if len(gaps) and (low < high).all() and (gaps >= 0).all() and (len(gaps) > 1 or not gaps[0]):
        raise DataError(
            "The two ends follow on from row to row, as the limits of classes do, so they are not "
            "the ends of cycles. Name the upper limits with range= or amplitude=."
        )


def _counts(
    table: Table, columns: Columns, column: Column, ranges: Array, cumulative: Any
) -> Array:
    """The cycles of each row, from a column of counts, of running totals or of cycles' numbers."""
    written, _, in_cells = table.numbers(column)
    factor = cycles_per_count(column, in_cells)
    counts = columns.numbers("count", written)
    columns.refuse("count", counts < 0, counts, "It cannot be negative.")
    if not isinstance(cumulative, bool | None):
        raise DataError(f"Give {option('cumulative', True)} or {option('cumulative', False)}.")
    if cumulative is False and is_cumulative(column):
        raise DataError(
            f"Column {column.heading!r} says that it is cumulative. Leave out "
            f"{option('cumulative', False)}, or correct the heading."
        )
    steps, counter, how = np.diff(counts), _COUNTER.search(name_of(column)), "Count is"
    rising = cumulative is None and len(steps) and (steps > 0).all()
    one_way = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    if cumulative or is_cumulative(column):
        # Totals run down the rows or up them, or with the size in a table that was sorted otherwise.
        rows, by_size = np.arange(len(counts)), np.lexsort((-counts, ranges))
        orders = (rows, rows[::-1], by_size[::-1], by_size)
        order = next((o for o in orders if (np.diff(counts[o]) >= 0).all()), rows)
        mend = "A cumulative count cannot fall and rise again."
        columns.refuse("count", np.diff(counts[order], prepend=0) < 0, counts, mend)
        counts[order], how = np.diff(counts[order], prepend=0), "Counts are the differences of"
    elif rising and (steps == 1).all() and (counter or len(counts) >= _SURELY_A_COUNTER):
        counts, how = np.ones(len(counts)), "Each row is one cycle, numbered in"
    elif (rising and (counter or (len(steps) > 2 and np.allclose(steps, steps[0])))) or (
        cumulative is None and one_way and _MAY_BE_SUMMED.search(column.heading)
    ):
        raise DataError(
            f"Column {column.heading!r} goes one way from row to row, as a running total does. If it is "
            f"one, give {option('cumulative', True)}. If it counts each row's own cycles, give "
            f"{option('cumulative', False)}."
        )
    times = f", multiplied by {factor:,.10g}" * (factor != 1)
    table.tell(f"{how} column {column.heading!r}{times}.")
    return counts * factor
