"""Splitting text into rows of cells, and finding out what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice

from bayeslife.data.reading.cells import folded, written
from bayeslife.data.reading.headings import column_number, stress_level
from bayeslife.data.reading.rows import (
    HEAD_ROWS,
    are_units,
    continues,
    find_headings,
    is_comment,
    is_number,
    is_specimen,
)
from bayeslife.data.reading.sheet import SPACES, Grid, Row
from bayeslife.data.reading.status import word_outcome
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, check_size

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}

_DECLARED = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|((?:[>≥]=? *|(?i:run (?=out\b)))?[^ \t]+)')
_WORD_WITH_UNIT = re.compile(r'"([^"]*)"|([^ \t\[(]*(?: ?[\[(][^\])]{0,40}[\])])|[^ \t]+)')
_LINK = re.compile(r" (of|to|in) ")
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
# A lone number that is padded into its field is a program's print, which groups no thousands.
_PRINTED = re.compile(r"(?m)^  +-?\d+\.\d+ *$")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 40, 20_000


def text_grid(source: str, text: str, names: Sequence[str], decimal: str | None) -> Grid:
    """The filled rows of a text file. `names` are the headings that the user asked for."""
    check_size("rows", text.count("\n"), source)
    lines = text.split("\n")
    check_size("characters in a line", max(map(len, lines)), source)
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(source, lines, names, decimal)
    if separator != SPACES:
        check_size("cells", text.count(separator), source)
    rows, cells = [], 0
    for row in _rows(source, lines, separator):
        rows.append(row)
        check_size("columns", len(row.cells), source)
        check_size("cells", cells := cells + len(row.cells), source)
    point = "." if separator == "," or _PRINTED.search(text[:_SAMPLE_CHARACTERS]) else None
    grid = _aligned(Grid(source, rows, separator, usual_decimal=point), lines, names)
    return _single_tabs(grid, names) if separator == "\t" else grid


def _separator(source: str, lines: list[str], names: Sequence[str], decimal: str | None) -> str:
    """What separates the cells, as CleverCSV judges from the table. One column is given a semicolon."""
    head = list(islice(filter(str.strip, lines), HEAD_ROWS))
    if list(map(column_number, names)) == [1] and all("," in x and is_number(x) for x in head):
        if head and decimal is None:
            raise DataError(
                f"{source} has no headings, so {head[0]!r} may be one number or two. Give "
                f"{option('decimal', ',')} for one, or {option('decimal', '.')} for two."
            )
        return ";" if decimal == "," else ","
    top, *body = _sample(head, names) or [""]
    # Below a heading that has none, the comma of 12,5 or the space of "12 h" belongs to the number.
    several = any((column_number(name) or 0) > 1 for name in names)
    lone = [line for line in body if written(line.strip('"')) and not several]
    marks = [
        mark
        for mark in SEPARATORS
        if sum(_parts_numbers(mark, line) for line in body) >= max(len(body) / 3, 1 - (mark in top))
        and (2 * len(lone) <= len(body) or (mark in top and any(mark in line for line in lone)))
    ]
    if len(marks) < 2:
        return (marks or [";"])[0]
    from clevercsv import Detector

    found = Detector().detect("\n".join([top, *body]), delimiters=marks, method="consistency")
    return found.delimiter if found and found.delimiter else marks[0]


def _sample(head: list[str], names: Sequence[str]) -> list[str]:
    """Some lines of the table without the prose above it, or the blanks that only line it up."""
    wanted = [folded(name) for name in names if not column_number(name)]
    data = [at for at, line in enumerate(head) if _is_data(line)]
    above = range(data[-1] if data else len(head))
    named = [
        at
        for at in above
        if wanted and at not in data and all(name in folded(head[at]) for name in wanted)
    ]
    top = (named or [at for at in above if at not in data] or [0])[-1]
    sample = head[top : top + 1] + [head[at] for at in data if at > top][:_SAMPLE_LINES]
    sample = [re.sub(r" *([\t;|,]) *| +", lambda gap: gap[1] or " ", x.strip("# ")) for x in sample]
    sizes = accumulate(map(len, sample))
    return sample[: max(3, sum(size <= _SAMPLE_CHARACTERS for size in sizes))]


def _is_data(line: str) -> bool:
    """Whether a line begins with a number or has one between separators, as prose does not."""
    marks = [mark for mark in "\t;|," if mark in line] or [SPACES]
    return is_specimen(line.split()[:1]) or any(_parts_numbers(mark, line) for mark in marks)


def _parts_numbers(mark: str, line: str) -> bool:
    return mark in line and is_specimen([part.strip('" ') for part in line[:2000].split(mark)])


def _rows(source: str, lines: list[str], separator: str) -> Iterator[Row]:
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
            if reader.line_num > number and _hides_rows(
                lines[number - 1 : reader.line_num], separator, len(cells)
            ):
                raise csv.Error
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{source}, line {number}: a quotation mark opens here and takes in the lines below. "
            "Close it or remove it."
        ) from error


def _hides_rows(lines: list[str], separator: str, width: int) -> bool:
    """A cell may run over several lines, but ditto or inch marks must not hide specimens in it."""
    rows = [line.split(separator) for line in lines]
    whole = sum(len(cells) >= width and is_specimen(cells) for cells in rows)
    return whole > 1 or "".join(lines).count('"') % 2 == 1


def _split(pattern: re.Pattern[str], line: str) -> list[str]:
    return [quoted or bare.strip() for quoted, bare in pattern.findall(line)]


def _aligned(grid: Grid, lines: list[str], names: Sequence[str]) -> Grid:
    """Where blanks separate the cells, keep together the words of one heading or one value."""
    head = grid.rows[:HEAD_ROWS]
    for position, (number, _) in enumerate(head if grid.separator == SPACES else ()):
        levels = re.findall(r"\S*\d ?[^\d\s]\S*", lines[number - 1])
        whole = "".join("".join(levels).split()) == "".join(lines[number - 1].split())
        if whole and len(levels) > 1 and all(map(stress_level, levels)):
            head[position] = grid.rows[position] = Row(number, levels)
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
        _align_second_line(grid, lines, found)
        found = find_headings(grid, names) or 0
        width = len(grid.rows[found].cells)
        for position, (number, cells) in enumerate(grid.rows):
            if position > found and len(cells) > width and not is_comment(cells):
                grid.rows[position] = Row(number, _value_cells(lines[number - 1], cells, width))
    return grid


def _align_second_line(grid: Grid, lines: list[str], found: int) -> None:
    """Where only some headings run on to a second line, put each word under the one above it."""
    rows = grid.rows
    lower = found + 1 if found + 1 < len(rows) and not is_specimen(rows[found + 1].cells) else found
    if lower == 0 or not continues(rows[lower - 1], rows[lower]) or are_units(rows[lower].cells):
        return
    first, second = (lines[row.number - 1].expandtabs() for row in rows[lower - 1 : lower + 1])
    upper = rows[lower - 1].cells
    width = next((len(row.cells) for row in rows[lower:] if is_specimen(row.cells)), 0)
    if len(upper) != width or len(rows[lower].cells) == width or width < 2:
        return
    middles, end = [], 0
    for heading in upper:
        end = max(first.find(heading, end), end) + len(heading)
        middles.append(end - len(heading) / 2)
    cells = [""] * width
    for word in re.finditer(r"\S+(?: \S+)*", second):
        at = min(range(width), key=lambda at: abs(middles[at] - sum(word.span()) / 2))
        cells[at] = f"{cells[at]} {word[0]}".strip()
    rows[lower] = Row(rows[lower].number, cells)


def _single_tabs(grid: Grid, names: Sequence[str]) -> Grid:
    """Tabs that were doubled to line things up count once, if then every row is full and alike."""
    found = find_headings(grid, names) or 0
    table = [row for row in grid.rows[found + 1 :] if "" in row.cells and is_specimen(row.cells)]
    if not table:
        return grid
    top = grid.rows[found]
    headings = [cell for cell in top.cells if cell]
    places = {tuple(at for at, cell in enumerate(row.cells) if cell) for row in (top, *table)}
    if len(places) == 1 or any(len(filled) != len(headings) for filled in places):
        return grid
    rows = [Row(number, [cell for cell in cells if cell]) for number, cells in grid.rows[found:]]
    kinds = {tuple(map(is_number, row.cells)) for row in rows[1:] if is_specimen(row.cells)}
    return grid if len(kinds) > 1 else replace(grid, rows=grid.rows[:found] + rows)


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
