"""Splitting text into rows of cells, and finding out what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

from bayeslife.data.reading import limits
from bayeslife.data.reading.cells import written
from bayeslife.data.reading.rows import (
    count_numbers,
    find_headings,
    is_comment,
    is_specimen,
    names_in,
)
from bayeslife.data.reading.sheet import SPACES, Grid, Row
from bayeslife.data.reading.status import word_outcome
from bayeslife.errors import DataError

# In order of preference: a comma or a space may be part of a number.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}

_DECLARED = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|((?:[>≥]=? *|(?i:run (?=out\b)))?[^ \t]+)')
_WORD_WITH_UNIT = re.compile(r'"([^"]*)"|([^ \t\[(]*(?: ?[\[(][^\])]{0,40}[\])])|[^ \t]+)')
_LINK = re.compile(r" (of|to|in) ")
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_LONGEST_LINE = 100_000


def text_grid(source: str, text: str, names: Sequence[str]) -> Grid:
    """The filled rows of a text file. `names` are the headings that the user asked for."""
    limits.check_limit(source, text.count("\n"), limits.ROWS, "rows")
    lines = text.split("\n")
    limits.check_limit(source, max(map(len, lines)), _LONGEST_LINE, "characters in a line")
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _likeliest(source, lines, names)
    if separator != SPACES:
        limits.check_limit(source, text.count(separator), limits.CELLS, "cells")
    rows, cells = [], 0
    for row in _rows(source, lines, separator):
        rows.append(row)
        cells += len(row.cells)
        if cells > limits.CELLS or len(row.cells) > limits.COLUMNS:
            limits.check_limit(source, len(row.cells), limits.COLUMNS, "columns")
            limits.check_limit(source, cells, limits.CELLS, "cells")
    return _aligned(Grid(source, rows, separator), lines, names)


def _likeliest(source: str, lines: list[str], names: Sequence[str]) -> str:
    """The separator that puts the most numbers under headings, those asked for if it can."""
    head = list(islice(filter(str.strip, lines), limits.HEAD_ROWS))
    # Fewer lines of a wide table say as much, and keep the search quick.
    sizes = accumulate(map(len, head))
    head = head[: max(10, sum(size <= _LONGEST_LINE for size in sizes))]
    present = [mark for mark in SEPARATORS if any(mark in line for line in head)]
    scores = {mark: _score(source, head, mark, names) for mark in present}
    best = max(present, key=scores.__getitem__, default=";")
    if present and scores[best][1]:
        return best
    # No table of several columns. Either it has one, or a later check will say what is wrong.
    numbers = [line for line in head if written(line.strip('"'))]
    words = [line for line in head if not written(line.strip('"')) and not is_comment([line])]
    split_heading = any("," in line for line in numbers) and any("," in w for w in words[-1:])
    if len(numbers) >= len(words) and not split_heading:
        return ";"
    return next((mark for mark in present if mark in head[-1]), best)


def _score(source: str, lines: list[str], separator: str, names: Sequence[str]) -> tuple[bool, int]:
    found = _rows(source, lines, separator, strict=False)
    rows = [Row(number, cells[: limits.COLUMNS]) for number, cells in found]
    rows = [row for row in rows if any(row.cells)]
    grid = _aligned(Grid(source, rows, separator), lines, names)
    position = find_headings(grid, names)
    if position is None:
        return False, 0
    width = len(grid.rows[position].cells)
    body = [cells for _, cells in grid.rows[position + 1 :] if len(cells) > 1]
    if separator == SPACES:
        body = [cells for cells in body if len(cells) == width]
    numbers = sum(count_numbers(cells) for cells in body if not any(cells[width:]))
    return numbers > 0 and names_in(grid.rows[position].cells, names) == len(names), numbers


def _rows(source: str, lines: list[str], separator: str, strict: bool = True) -> Iterator[Row]:
    if separator == SPACES:
        for number, line in enumerate(lines, start=1):
            if any(cells := _split(_WORD, line)):
                yield Row(number, cells)
        return
    # A lone quotation mark in a comment must not swallow the rows below it.
    feed = (
        (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line) + "\n"
        for line in lines
    )
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if strict and reader.line_num > number:
                spanned = lines[number - 1 : reader.line_num]
                _check_quotes(source, number, spanned, separator, len(cells))
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise _open_quote(source, number) from error


def _check_quotes(source: str, number: int, lines: list[str], separator: str, width: int) -> None:
    """A cell may run over several lines, but ditto or inch marks must not hide specimens in it."""
    rows = [line.split(separator) for line in lines]
    whole = sum(len(cells) >= width and is_specimen(cells) for cells in rows)
    if whole > 1 or sum(line.count('"') for line in lines) % 2:
        raise _open_quote(source, number)


def _open_quote(source: str, number: int) -> DataError:
    return DataError(
        f"{source}, line {number}: a quotation mark opens here and takes in the lines below. "
        "Close it or remove it."
    )


def _split(pattern: re.Pattern[str], line: str) -> list[str]:
    return [quoted or bare.strip() for quoted, bare in pattern.findall(line)]


def _aligned(grid: Grid, lines: list[str], names: Sequence[str]) -> Grid:
    """Where blanks separate the cells, keep together the words of one heading or one value."""
    head = grid.rows[: limits.HEAD_ROWS]
    data = [row for row in head if is_specimen(row.cells)]
    if not data:
        return grid
    sizes = [max(at for at, cell in enumerate(row.cells, start=1) if cell) for row in data]
    widths = [width for width, _ in Counter(sizes).most_common(3)]
    table = [row for row, size in zip(data, sizes, strict=True) if size == widths[0]]
    serial = all(row.cells[0].lstrip("#") == str(at) for at, row in enumerate(table, start=1))
    # Under "# life hours", 12,5 is more likely one number than two.
    if grid.separator == "," and widths[0] < 3:
        return grid
    only_comments = all(is_comment(row.cells) for row in head if row.number < table[0].number)
    for position, (number, cells) in enumerate(head):
        if number >= table[0].number or is_specimen(cells):
            continue
        unsplit = not any(cells[1:]) and (grid.separator == "\t" or only_comments)
        if grid.separator == SPACES or unsplit:
            line = lines[number - 1].strip() if grid.separator == SPACES else cells[0]
            grid.rows[position] = Row(number, _heading_cells(line, widths, serial))
    found = find_headings(grid, names) if grid.separator == SPACES else None
    if found is not None:
        width = len(grid.rows[found].cells)
        for position, (number, cells) in enumerate(grid.rows):
            if position > found and len(cells) > width and not is_comment(cells):
                grid.rows[position] = Row(number, _value_cells(lines[number - 1], cells, width))
    return grid


def _heading_cells(line: str, widths: list[int], serial: bool) -> list[str]:
    """The line split into as many headings as the rows have cells, if that can be done.

    A leading # is itself a heading only where the rows start with `serial` numbers.
    """
    bare = line.lstrip("# \t")
    if all(word[0] in "[(" for word in bare.split()):
        splits = [bare.split()]
    else:
        wide = [cell.strip('"') for cell in _WIDE_GAP.split(bare)]
        phrases = _split(_WORD_WITH_UNIT, _LINK.sub("\0\\1\0", bare))
        linked = [phrase.replace("\0", " ") for phrase in phrases]
        splits = [wide, linked, _split(_WORD_WITH_UNIT, bare)]
    if not splits[-1]:
        return [line]
    nearest = splits[-1]
    if line[0] == "#":
        numbered = [["#", *cells] for cells in splits if serial]
        splits = [["#" + cells[0], *cells[1:]] for cells in splits] + numbered
        nearest = ["#" + nearest[0], *nearest[1:]]
    return next((cells for width in widths for cells in splits if len(cells) == width), nearest)


def _value_cells(line: str, cells: list[str], width: int) -> list[str]:
    """A row with too many words: "2000 runout" is one cell, as is text between wide gaps."""
    joined: list[str] = []
    for cell in cells:
        if joined and written(joined[-1]) and len(cell) > 1 and word_outcome(cell) is False:
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    wide = _WIDE_GAP.split(line.strip())
    return next((split for split in (wide, joined) if len(split) == width), cells)
