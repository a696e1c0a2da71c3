"""Kinds of row, and the search for the one that holds the headings."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high
from typing import Any

from bayeslife.data.reading.cells import SPREADSHEET_ERROR, is_missing, written
from bayeslife.data.reading.headings import closeness, column_number, is_unit, stress_level
from bayeslife.data.reading.sheet import Grid, Row
from bayeslife.data.reading.status import MENTIONS_RUNOUT, marks_runout, word_outcome

# The headings must lie within this many filled rows of the top.
HEAD_ROWS = 300

_RULER = re.compile(r"[-=_:+|*~ ]+|```\w*")


def is_comment(cells: Sequence[Any]) -> bool:
    """Whether a row starts with a # that is not a spreadsheet's error value."""
    first = cells[0]
    return isinstance(first, str) and first[:1] == "#" and not SPREADSHEET_ERROR.match(first)


def count_numbers(cells: Sequence[Any]) -> int:
    """How many cells hold a number."""
    return sum(map(is_number, cells))


def is_specimen(cells: Sequence[Any]) -> bool:
    """Whether a row could be a specimen: it holds a number, and is no comment."""
    return any(map(is_number, cells)) and (not is_comment(cells) or is_numbered(cells))


def names_in(cells: Sequence[Any], names: Sequence[str]) -> int:
    """How many of the names are headings in this row."""
    headings = [cell for cell in cells if isinstance(cell, str) and cell and not is_number(cell)]
    return sum(any(closeness(name, heading) for heading in headings) for name in names)


def find_headings(grid: Grid, names: Sequence[str]) -> int | None:
    """The position of the row of headings, or None if no row of words lies above numbers."""
    head = [row.cells for row in grid.rows[:HEAD_ROWS]]
    if (wide := _row_of_stresses(head, names)) is not None:
        return wide
    numbers = [count_numbers(cells) if is_specimen(cells) else 0 for cells in head]
    filled = [sum(cell != "" for cell in cells) for cells in head]
    data = [position for position, count in enumerate(numbers) if count]
    usual_size = median_high([filled[position] for position in data] or [1])
    usual_numbers = median_high([numbers[position] for position in data] or [1])
    full = [at for at in data if filled[at] >= usual_size and numbers[at] >= usual_numbers]
    # A specimen's "Failed" must not pass for the heading "failed".
    firm_names = [name for name in names if word_outcome(name) is None]

    def is_candidate(position: int) -> bool:
        if is_ruler(head[position]) or (data and position >= data[-1]):
            return False
        if numbers[position] == 0:
            return True
        return 2 * numbers[position] < filled[position] and names_in(head[position], firm_names) > 0

    def rank(position: int) -> tuple[int, ...]:
        cells = head[position]
        below = next((at for at in data if at > position), position)
        under_headings = position > 0 and filled[position - 1] >= filled[position]
        return (
            names_in(cells, names) if filled[position] > 1 or usual_size == 1 else 0,
            not numbers[position],
            filled[below] <= len(cells) and filled[position] >= usual_size - 1,
            # Of two tables the first is taken, so that the second is never skipped unseen.
            -sum(at < position for at in full),
            not (under_headings and are_units(cells)),
            not is_comment(cells),
            position if data else -position,
        )

    best = max(filter(is_candidate, range(len(head))), key=rank, default=None)
    # Where columns are asked for by number, words above them may be just a title.
    by_number = names and all(map(column_number, names))
    sizes = {usual_size, *(size for at in full for size in (filled[at], len(head[at])))}
    return None if best is not None and by_number and filled[best] not in sizes else best


def continues(upper: Row, lower: Row) -> bool:
    """Whether a row could be the second line of the headings above it."""
    words = [str(cell) for cell in lower.cells if cell != ""]
    odd = any(is_missing(word) or MENTIONS_RUNOUT.search(word.lower()) for word in words)
    plain = not (odd or is_comment(lower.cells) or is_ruler(lower.cells) or is_ruler(upper.cells))
    return plain and lower.number == upper.number + 1 and not re.search(r"\d", "".join(words))


def _row_of_stresses(head: list[list[Any]], names: Sequence[str]) -> int | None:
    """The position of headings such as "380 MPa", which look like numbers but top the table."""
    for position, (cells, below) in enumerate(pairwise(head)):
        if _count_levels(cells) > 1 and not _count_levels(below):
            return position
        if count_numbers(cells) > 1 or (names and names_in(cells, names) == len(names)):
            break
    return None


def _count_levels(cells: Sequence[Any]) -> int:
    return sum(isinstance(cell, str) and stress_level(cell) is not None for cell in cells)


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number, with at most a unit or a runout mark."""
    number = written(cell)
    return number is not None and (
        not number.suffix or marks_runout(number.suffix) or is_unit(number.suffix)
    )


def is_numbered(cells: Sequence[Any]) -> bool:
    """Whether a row starts like "#12" and goes on with numbers."""
    return re.fullmatch(r"#\w*\d\w*", cells[0]) is not None and any(map(is_number, cells[1:]))


def is_ruler(cells: Sequence[Any]) -> bool:
    """Whether a row is a line of dashes or the like."""
    return all(cell == "" or _RULER.fullmatch(str(cell)) for cell in cells)


def are_units(cells: Sequence[Any]) -> bool:
    """Whether a row holds units, a few of them perhaps unknown."""
    words = [str(cell).lstrip("# ") for cell in cells if not is_missing(cell)]
    units = [word for word in words if is_unit(word)]
    others = [word for word in words if word not in units]
    # A lone Y or H names a column more often than it means years or hours.
    firm = [unit for unit in units if unit not in ("Y", "y", "H", "D", "S", "T", "M")]
    return bool(firm) and not count_numbers(others) and len(units) >= len(others) - 1


def is_note(cells: Sequence[Any]) -> bool:
    """Whether a row is one cell of words."""
    words = [cell for cell in cells if cell != ""]
    return (
        len(words) == 1
        and isinstance(words[0], str)
        and not re.match(r"(?!\^|\(?\d\) )\W*\d", words[0])
    )
