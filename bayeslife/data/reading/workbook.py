"""The rows of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from itertools import islice
from typing import Any

from bayeslife.data.reading import limits
from bayeslife.data.reading.rows import find_headings, is_specimen, names_in
from bayeslife.data.reading.sheet import Grid, Row
from bayeslife.errors import DataError, unknown

_EXCEL_ROWS = 1_048_576
_UNCALCULATED = "formula with no saved result: open and save the workbook"
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip archive, as xlsx is, whatever the file is called."""
    return content.startswith(b"PK\x03\x04")


def workbook_grid(
    source: str, content: bytes, sheet: str | None, names: Sequence[str]
) -> tuple[Grid, str, list[str]]:
    """The rows of the sheet of specimens, its name, and the names of the other sheets."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member's declared size.
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit(source, unpacked, limits.UNPACKED_BYTES, "bytes when unpacked")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(source, content, sheet, names)
    except (DataError, ImportError):
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl in a dozen ways.
        raise DataError(
            f"{source} is damaged, or is not an xlsx workbook. Save it again as .xlsx or as CSV."
        ) from error


def _read(
    source: str, content: bytes, sheet: str | None, names: Sequence[str]
) -> tuple[Grid, str, list[str]]:
    from openpyxl import load_workbook

    def opened(results: bool) -> Any:
        return closing(
            load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)
        )

    with opened(results=True) as book:
        title = _chosen(source, book, sheet, names)
        others = [page.title for page in book.worksheets if page.title != title]
        rows = list(_rows(source, book[title]))
        if _may_hold_formulas(content):
            with opened(results=False) as formulas:
                rows = _with_uncalculated(source, rows, book[title], formulas[title])
    return Grid(f"{source}, sheet {title!r}", rows), title, others


def _chosen(source: str, book: Any, sheet: str | None, names: Sequence[str]) -> str:
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        for title in titles:
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise unknown("sheet", sheet, titles)
    if len(titles) == 1:
        return titles[0]
    found = {}
    for page in book.worksheets:
        grid = Grid(source, list(islice(_rows(source, page), limits.HEAD_ROWS)))
        position = find_headings(grid, names)
        if position is not None and any(is_specimen(row.cells) for row in grid.rows[position:]):
            found[page.title] = names_in(grid.rows[position].cells, names)
    best = [title for title, matches in found.items() if matches == max(found.values())]
    if len(best) > 1:
        raise DataError(
            f"{source} has a table on each of the sheets {', '.join(map(repr, best))}. "
            f"Say which holds the specimens, as in sheet={best[0]!r}."
        )
    return (best or titles)[0]


def _cells(source: str, page: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    # Some programs declare the size of a sheet wrongly, and rows beyond it would be lost.
    page.reset_dimensions()
    seen = 0
    for number, cells in enumerate(page.iter_rows(), start=1):
        seen += len(cells)
        limits.check_limit(source, number, _EXCEL_ROWS, "rows")
        limits.check_limit(source, seen, limits.CELLS, "cells")
        yield number, cells


def _rows(source: str, page: Any) -> Iterator[Row]:
    for number, cells in _cells(source, page):
        values = [_as_displayed(cell) for cell in cells]
        while values and values[-1] == "":
            values.pop()
        if values:
            limits.check_limit(source, len(values), limits.COLUMNS, "columns")
            yield Row(number, values)


def _as_displayed(cell: Any) -> Any:
    """A cell's value, with the "%" or ">" that its number format shows."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    style = (cell.number_format or "").split(";")[0]
    # Exponent form keeps 1.234 from being taken for a number with a thousands separator.
    if "%" in style and "%" in _LITERALS.sub("", style):
        return f"{Decimal(repr(value)) * 100:e}%"
    if ">" in style and ">" in re.sub(r"\[[^\]]*\]", "", style):
        return f">{Decimal(repr(value)):e}"
    return value


def _may_hold_formulas(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (name for name in archive.namelist() if name.endswith(".xml"))
        return any(re.search(rb"[<:]f[ >/]", archive.read(name)) for name in parts)


def _with_uncalculated(source: str, rows: list[Row], results: Any, formulas: Any) -> list[Row]:
    """Mark formulas that no spreadsheet has worked out, which would pass for empty cells."""
    by_number = dict(rows)
    for (number, values), (_, cells) in zip(
        _cells(source, results), _cells(source, formulas), strict=True
    ):
        for position, (value, cell) in enumerate(zip(values, cells, strict=True)):
            if cell.data_type == "f" and value.value is None and value.data_type == "n":
                row = by_number.setdefault(number, [])
                row += [""] * (position + 1 - len(row))
                row[position] = _UNCALCULATED
    return [Row(number, by_number[number]) for number in sorted(by_number)]
