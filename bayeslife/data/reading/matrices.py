"""Rainflow matrices, turned into tables with a row for each filled cell."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayeslife.data.account import Account
from bayeslife.data.reading.cells import folded, is_missing
from bayeslife.data.reading.formats.decoding import load
from bayeslife.data.reading.headings import split_heading
from bayeslife.data.reading.opening import Source, Table, open_grid, settings_of
from bayeslife.data.reading.roles import role_of
from bayeslife.data.reading.rows import HEAD_ROWS, count_numbers, is_comment, is_number
from bayeslife.data.reading.sheet import Column, Grid, Places, Row, Sheet
from bayeslife.errors import DataError
from bayeslife.files import at_home

_AXES = ({"range", "mean"}, {"amplitude", "mean"}, {"from", "to"}, {"minimum", "maximum"})
# What parts the two names in the corner. A stroke within brackets belongs to a unit.
_BETWEEN = re.compile(
    r"\\|(?:/|\||\bvs\b\.?|\bby\b)(?![^\[(]*[\])])|(?<=from)[-_ ](?=to)", re.IGNORECASE
)
_TOTALS = ("total", "totals", "sum", "summe", "all")


def matrix_table(source: Source, options: Mapping[str, Any]) -> Table | None:
    """The cells of a matrix whose corner names its rows and then its columns; None if no matrix."""
    account = Account()
    if isinstance(source, pd.DataFrame):
        frame, corner = source, [source.index.name, source.columns.name]
        if all(corner):
            frame = source.reset_index(names=" \\ ".join(map(str, corner)))
        cells = [list(frame.columns), *frame.astype(object).fillna("").to_numpy().tolist()]
        grid = Grid(
            "The DataFrame",
            [Row(*row) for row in enumerate(cells) if row[1]],
            ",",
            usual_decimal=".",
        )
    else:
        grid = open_grid(at_home(source), load(at_home(source)), [], settings_of(options), account)
    for at, (_, (corner, *tops)) in enumerate(grid.rows[:HEAD_ROWS]):
        if count_numbers(tops) and not is_number(corner):
            above = [str(cell) for cell in grid.rows[at - 1].cells[1:] if cell != "" and at]
            if names := _axes(str(corner).lstrip("# "), above):
                break
            if is_missing(corner) and count_numbers(tops) == len(tops) > 1 and not at:
                raise DataError(
                    f"{grid.source} looks like a matrix. Name its rows and then its columns in the "
                    "corner, as in 'Range \\ Mean (MPa)' or 'From \\ To (MPa)'."
                )
    else:
        return None
    found, number = [], grid.rows[at].number
    for line, (side, *counts) in grid.rows[at + 1 :]:
        if is_comment([side]) or folded(str(side)) in _TOTALS or not count_numbers([side, *counts]):
            continue
        if not all(map(is_missing, counts[len(tops) :])):
            raise DataError(
                f"{grid.source}, {grid.noun} {line} is longer than the top of the matrix."
            )
        filled = [pair for pair in zip(tops, counts, strict=False) if not is_missing(pair[1])]
        found += [(line, side, *pair) for pair in filled if folded(str(pair[0])) not in _TOTALS]
    if not found:
        return None
    lines, *cells = zip(*found, strict=True)
    columns = [Column(name, cells[at], at + 1) for at, name in enumerate([*names, "count"])]
    account.understood.append(
        f"It is a matrix, with {names[0]!r} down its side and {names[1]!r} along {grid.noun} {number}."
    )
    return Table(
        Sheet(columns, Places(lines, f"{grid.noun} {{number}}"), grid.usual_decimal),
        [],
        options,
        account,
    )


def _axes(corner: str, above: list[str]) -> list[str]:
    """The headings of the rows and of the columns, from the corner or from it and the row above."""
    names = [name.strip() for name in _BETWEEN.split(corner)]
    names += above * (len(names) == 1)
    roles = {role_of(Column(name, [""], 0)) for name in names}
    if len(names) != 2 or roles not in _AXES:
        return []
    # A unit that stands once is that of both.
    unit = max(split_heading(name)[1] for name in names)
    return [name if split_heading(name)[1] or not unit else f"{name} [{unit}]" for name in names]
