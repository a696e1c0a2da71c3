"""Rainflow matrices, turned into tables with a row for each filled cell."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayeslife.data.account import Account
from bayeslife.data.reading.cells import folded, is_missing
from bayeslife.data.reading.classes import is_class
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
    r"\\|(?:/|\||\bvs\b\.?|\bby\b| x )(?![^\[(]*[\])])|(?<=from)[-_ ](?=to)|(?<=range)-",
    re.IGNORECASE,
)
_DOWN, _ACROSS = r"↓|[\[(][Rr]ows?[\])]", r"→|[\[(][Cc]ol\w*[\])]"
_TOTAL = re.compile(r"\w*totals?|sum(?:me)?|all|gesamt|\u03c3")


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
    # The matrix may stand to the right of empty columns, or of one that names its side.
    places = ([at for at, cell in enumerate(row.cells) if _is_load(cell)] for row in grid.rows)
    margin = min((filled[0] for filled in places if len(filled) > 1), default=0)
    rows = [Row(number, cells[margin:] or [""]) for number, cells in grid.rows]
    for at, (_, (corner, *tops)) in enumerate(rows[:HEAD_ROWS]):
        if any(map(_is_load, tops)) and not _is_load(corner):
            above = [str(cell) for cell in rows[at - 1].cells[1:] if cell != "" and at]
            if names := _axes(str(corner).lstrip("# "), above, _down(grid.rows[at:], margin)):
                break
            if is_missing(corner) and sum(map(_is_load, tops)) == len(tops) > 1 >= len(above):
                raise DataError(
                    f"{grid.source} looks like a matrix. Name its rows and then its columns in the "
                    "corner, as in 'Range \\ Mean (MPa)' or 'From \\ To (MPa)'."
                )
    else:
        return None
    found, number = [], grid.rows[at].number
    for line, (side, *counts) in rows[at + 1 :]:
        if (
            is_comment([side])
            or _TOTAL.fullmatch(folded(str(side)))
            or not count_numbers([side, *counts])
        ):
            continue
        if not all(map(is_missing, counts[len(tops) :])):
            raise DataError(
                f"{grid.source}, {grid.noun} {line} is longer than the top of the matrix."
            )
        filled = [pair for pair in zip(tops, counts, strict=False) if not is_missing(pair[1])]
        found += [
            (line, side, *pair) for pair in filled if not _TOTAL.fullmatch(folded(str(pair[0])))
        ]
    if not found:
        return None
    lines, *cells = zip(*found, strict=True)
    titles = tuple(" ".join(map(str, row.cells)).strip("# ") for row in grid.rows[:at])
    columns = [
        Column(name, cells[at], at + 1, titles=titles) for at, name in enumerate([*names, "count"])
    ]
    account.understood.append(
        f"It is a matrix, with {names[0]!r} down its side and {names[1]!r} along {grid.noun} {number}."
    )
    return Table(
        Sheet(columns, Places(lines, f"{grid.noun} {{number}}"), grid.usual_decimal),
        [],
        options,
        account,
    )


def _is_load(cell: Any) -> bool:
    return is_number(cell) or is_class(cell)


def _down(rows: list[Row], margin: int) -> list[str]:
    """The words left of the matrix that begins with these rows, or just below its corner."""
    beside = [cell for _, cells in rows if any(map(_is_load, cells)) for cell in cells[:margin]]
    below = [cell for _, cells in rows[1:2] for cell in cells[margin : margin + 1]]
    return [str(c) for c in dict.fromkeys(beside + below) if c != "" and not _is_load(c)]


def _axes(corner: str, above: list[str], down: list[str]) -> list[str]:
    """The headings of the rows and of the columns: from the corner, with any that stand in the
    row above or down the side."""
    names = [name.strip() for name in _BETWEEN.split(corner) if name]
    names += above * (len(names) < 2)
    names = down + names if len(names) < 2 else names
    if len(names) != 2:
        return []
    if re.search(_ACROSS, names[0]) and re.search(_DOWN, names[-1]):
        names.reverse()
    names = [re.sub(f"{_DOWN}|{_ACROSS}", "", name).strip() for name in names]
    roles = {role_of(Column(name, [""], 0)) for name in names}
    if roles not in _AXES:
        return []
    # A unit that stands once is that of both.
    unit = max(split_heading(name)[1] for name in names)
    return [name if split_heading(name)[1] or not unit else f"{name} [{unit}]" for name in names]
