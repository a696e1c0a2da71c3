"""Taking the table out from among titles, comments, units and notes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import mode
from typing import Any

from bayeslife.data.account import Account
from bayeslife.data.reading.cells import is_missing, shown
from bayeslife.data.reading.headings import closeness, column_number, is_unit
from bayeslife.data.reading.rows import (
    HEAD_ROWS,
    are_units,
    continues,
    count_numbers,
    find_headings,
    is_comment,
    is_note,
    is_number,
    is_numbered,
    is_ruler,
    is_specimen,
)
from bayeslife.data.reading.sheet import SPACES, Column, Grid, Places, Row, Sheet, check_shape
from bayeslife.errors import DataError

_UNFINISHED = re.compile(r"(?i)\b(?:to|of|at|until|in)$")


def lay_out(grid: Grid, names: Sequence[str], account: Account) -> Sheet:
    """The columns of the table. Every row that is left out goes into the account."""
    if not grid.rows:
        raise DataError(f"{grid.source} is empty.")
    if (position := find_headings(grid, names)) is None:
        position = _first_of_numbers(grid, names)
        top, below = Row(0, [""] * len(grid.rows[position].cells)), grid.rows[position:]
        account.understood.append("There are no headings, so the columns go by their numbers.")
    else:
        top, *below = grid.rows[position:]
        account.understood.append(f"The headings are on {grid.noun} {top.number}.")
    above, width = grid.rows[:position], len(top.cells)
    if grid.separator is None:
        width = max(len(row.cells) for row in grid.rows[position:])
    check_shape(grid.source, len(below), width)
    if second := _second_line(top, below, width):
        account.understood.append(f"They go on in {grid.noun} {below.pop(0).number}.")
    if units := _unit_row(grid, below, width):
        account.understood.append(f"The units are on {grid.noun} {units.number}.")
    body, skipped = _body(grid, top, units, below, account)
    if not body:
        raise DataError(f"{grid.source} holds no rows below its headings.")
    account.understood += _left_out(grid, position, above + skipped)

    def texts(cells: Sequence[Any]) -> list[str]:
        return [" ".join(str(cell).split()) for cell in cells] + [""] * (width - len(cells))

    headings = texts(top.cells)
    headings[0] = headings[0].lstrip("# ") or headings[0]
    labels = texts(_units_by_column(grid, units, body, width))
    groups = texts(above[-1].cells if above and above[-1].number == top.number - 1 else [])
    columns = []
    for index, cells in enumerate(zip(*_rectangle(grid, top, body, width), strict=True)):
        heading, aliases = _joined(groups[index], headings[index], texts(second)[index], names)
        if heading or not top.number or any(cell != "" for cell in cells):
            heading = heading or f"column {index + 1}"
            columns.append(Column(heading, cells, index + 1, labels[index], groups[index], aliases))
    return _sheet(grid, columns, body)


def _sheet(grid: Grid, columns: list[Column], body: list[Row]) -> Sheet:
    """The columns, with merged cells filled in and with the text around them."""
    places = {row.number: at for at, row in enumerate(body)}
    around = [row for row in grid.rows if row.number not in places][:HEAD_ROWS]
    headings = {text for column in columns for text in (column.heading, *column.aliases)}
    titles = tuple(
        " ".join(str(c) for c in row.cells if c != "")
        for row in around
        if headings.isdisjoint(row.cells)
    )
    for index, column in enumerate(columns):
        cells, at = list(column.cells), column.position - 1
        merged = [
            (n, top)
            for (n, place), top in grid.merged.items()
            if place == at and {n, top} <= places.keys()
        ]
        for number, top in merged:
            cells[places[number]] = cells[places[top]]
        done = {"merged": merged, "scaled": at in grid.scaled, "ruled": grid.ruled}
        columns[index] = replace(
            column, cells=cells, titles=titles, shown=tuple(filter(done.get, done))
        )
    pattern = "row {number}" if grid.separator is None else "row {row} (line {number})"
    return Sheet(columns, Places(list(places), pattern), grid.usual_decimal)


def _first_of_numbers(grid: Grid, names: Sequence[str]) -> int:
    """The position at which a table with no headings begins. Its columns must be named by number."""
    found = [
        (at, cells) for at, (_, cells) in enumerate(grid.rows[:HEAD_ROWS]) if is_specimen(cells)
    ]
    usual = mode([len(cells) for _, cells in reversed(found)] or [0])
    # Prose may hold a number, but it has another length and does not begin with one.
    first = next((at for at, cells in found if len(cells) == usual or is_number(cells[0])), None)
    if first is None or not names or not all(map(column_number, names)):
        raise DataError(
            f"{grid.source} has no headings above its numbers. Add a row that names the columns, or "
            "give each column by its number, from 1."
        )
    return first


def _second_line(top: Row, below: list[Row], width: int) -> list[Any]:
    """The cells of the row below the headings, if it has words where the specimens have numbers."""
    first = next((row.cells for row in below[1:HEAD_ROWS] if is_specimen(row.cells)), None)
    if first is None or not continues(top, below[0]):
        return []
    cells = below[0].cells
    over_numbers = any(word != "" and is_number(x) for word, x in zip(cells, first, strict=False))
    # One cell alone is more likely the title of a series.
    several = sum(cell != "" for cell in cells) > 1 or cells[0] == ""
    if are_units(cells) or cells == top.cells or any(cells[width:]) or not over_numbers:
        return []
    return cells if several or _UNFINISHED.search(str(top.cells[0])) else []


def _joined(above: str, own: str, below: str, names: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """A heading with its other line, if it has one, and the lines by which it may also be named."""
    if below:
        return f"{own} {below}".strip(), (own, below)
    both = f"{above} {own}".strip()
    asked = any(closeness(name, both) > closeness(name, own) for name in names)
    if above and (asked or _UNFINISHED.search(above) or (not own and not is_number(above))):
        return both, (own, above)
    return own, ()


def _unit_row(grid: Grid, below: list[Row], width: int) -> Row | None:
    """The row of units, if there is one. Neither a specimen nor a comment may pass for it."""
    rows = [row for row in below[:HEAD_ROWS] if not is_ruler(row.cells)]
    if not rows or not are_units(rows[0].cells) or any(rows[0].cells[width:]):
        return None
    labels = [str(cell).lstrip("# ") for cell in rows[0].cells]
    if is_comment(rows[0].cells) and not all(is_missing(x) or is_unit(x) for x in labels):
        return None
    # "1000 h" may be a life, and "S" under the status is not seconds.
    firm = [
        at
        for at, label in enumerate(labels)
        if is_unit(label) and not is_number(label.replace("10^", "x10^"))
    ]
    first = next((row.cells for row in rows[1:] if is_specimen(row.cells)), [])
    if grid.separator != SPACES or len(labels) == width:
        firm = [at for at in firm if at < len(first) and is_number(first[at])]
    return rows[0] if firm else None


def _units_by_column(grid: Grid, units: Row | None, body: list[Row], width: int) -> list[str]:
    if units is None:
        return []
    labels = [str(cell).lstrip("# ") for cell in units.cells]
    if grid.separator == SPACES:
        labels = [label for label in labels if label]
    if grid.separator != SPACES or len(labels) == width:
        return labels
    numeric = [index for index, cell in enumerate(body[0].cells) if is_number(cell)]
    if len(numeric) != len(labels):
        raise DataError(
            f"{grid.source}, line {units.number}: {len(labels)} units under {width} headings. "
            "Put - under each heading that has no unit."
        )
    by_column = dict(zip(numeric, labels, strict=True))
    return [by_column.get(index, "") for index in range(width)]


def _body(
    grid: Grid, top: Row, units: Row | None, below: list[Row], account: Account
) -> tuple[list[Row], list[Row]]:
    """The specimens, and the rows between them that are known to be none."""
    repeats = [top.cells, units.cells if units else None]
    # Where no row of numbers lacks a #, the specimens are numbered #1, #2, ...
    numbered = not any(is_specimen(row.cells) and not is_comment(row.cells) for row in below)
    body: list[Row] = []
    skipped: list[Row] = []
    for row in below:
        cells, first = row.cells, row.cells[0]
        if row is units:
            continue
        # The quick way for most rows, which start with a number or a name like "S12".
        if not isinstance(first, str) or (
            first[-1:].isdigit() and first[0] != "#" and cells not in repeats
        ):
            body.append(row)
        elif is_comment(cells):
            (body if numbered and is_numbered(cells) else skipped).append(row)
        elif cells in repeats or is_ruler(cells):
            skipped.append(row)
        else:
            body.append(row)
    notes = []
    while len(top.cells) > 1 and len(body) > 1 and is_note(body[-1].cells):
        notes.append(body.pop())
    for number, cells in notes[:-6:-1]:
        note = shown("".join(cells))
        account.understood.append(f"Skipped {grid.noun} {number}, a note below the table: {note}.")
    return body, skipped


def _rectangle(grid: Grid, top: Row, body: list[Row], width: int) -> list[list[Any]]:
    """Rows of one width. Where a comma or a space may be in a number, only words may be absent."""
    rows = [row.cells for row in body]
    shortest, longest = min(map(len, rows)), max(map(len, rows))
    may_pad = grid.separator not in (",", SPACES) or not (
        any(count_numbers(cells[shortest:width]) for cells in rows if len(cells) > shortest)
        or (grid.separator == SPACES and longest < width)
    )
    named = max((at for at, cell in enumerate(top.cells, 1) if cell != ""), default=width)
    for position, (number, cells) in enumerate(body):
        # An unquoted 1,234 spills into the column that a trailing comma makes, or pushes an empty
        # last cell past the headings.
        spilt = grid.separator == "," and (
            (named < min(width, len(cells)) and cells[named].isdigit())
            or (len(cells) > width >= shortest and is_number(cells[width - 1]))
        )
        if spilt or any(cells[width:]) or (len(cells) < width and not may_pad):
            mark = {",": "comma", SPACES: "space"}.get(grid.separator or "", "separator")
            raise DataError(
                f"{grid.source}, line {number}: {len(cells)} cells under {named} headings. Look for a "
                f"stray or missing {mark}, put text that holds one in quotation marks, or start a "
                "comment with #."
            )
        if len(cells) != width:
            rows[position] = cells[:width] + [""] * (width - len(cells))
    return rows


def _left_out(grid: Grid, start: int, skipped: list[Row]) -> Iterator[str]:
    """Sentences on the `skipped` rows, and on the empty ones from the position `start` on."""
    if skipped:
        numbers = ", ".join(str(row.number) for row in skipped[:10])
        more = f" and {len(skipped) - 10} more" * (len(skipped) > 10)
        noun = grid.noun + "s" * (len(skipped) > 1)
        yield f"Skipped {noun} {numbers}{more} (titles, comments, rules or repeated headings)."
    rows = grid.rows[start:]
    empty = rows[-1].number - rows[0].number + 1 - len(rows)
    if empty and grid.separator is not None:
        empty -= sum("".join(row.cells).count("\n") for row in rows[:-1])
    if empty > 0:
        yield f"Empty rows skipped: {empty}."
