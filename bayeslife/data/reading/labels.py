"""Columns of names: of batches, categories, programs, bundles and fibres."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.reading.cells import SPREADSHEET_ERROR, is_blank, plain, shown, written
from bayeslife.data.reading.headings import holds_names
from bayeslife.data.reading.numbers import NumberReader
from bayeslife.data.reading.sheet import Column, Sheet
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

_STRAY = re.compile(r"</?\w>|&nbsp;|\x1b\[\d*m|^[*_`]+|[.,;:*_`]+$")


def read_labels(sheet: Sheet, column: Column, reader: NumberReader) -> Array:
    """A column of names of groups, spelt the same way whatever format the file was saved in."""
    if column.typed:
        return column.cells
    names = {cell: plain(label(cell)) for cell in column.distinct()}
    for cell, name in names.items():
        if name.lower() in ("n/a", "nan") or SPREADSHEET_ERROR.match(name):
            sheet.refuse(column, cell, "Name the group that this row belongs to.")
    decimals = all(re.fullmatch(r"\d+(,\d+)?", name) for name in names.values())
    if decimals and any("," in name for name in names.values()) and reader.has_decimal_comma():
        names = {cell: name.replace(",", ".") for cell, name in names.items()}
    names = {cell: _unformatted(name) for cell, name in names.items()}
    spellings: dict[str, str] = {}
    rows = Counter(column.cells)
    # In one row alone, stray markup or punctuation makes no new group.
    bare = {cell: _STRAY.sub("", name) if rows[cell] == 1 else name for cell, name in names.items()}
    for cell in sorted(names, key=lambda cell: bare[cell] != names[cell]):
        other = spellings.setdefault("".join(bare[cell].lower().split()), names[cell])
        if other != names[cell]:
            mend = f"If it is the group {shown(other)}, spell it alike. If not, rename one."
            sheet.refuse(column, cell, mend)
    return np.array([names[cell] for cell in column.cells], dtype=object)


def _unformatted(name: str) -> str:
    """60.0 and 6.0E+01 are 60 in another number format, but 007, 1.10 and 1E3 may be names."""
    return label(float(name)) if re.fullmatch(r"\d+\.0+|\d(\.\d+)?[eE][-+]\d\d?", name) else name


def rows_holding(column: Column, wanted: Any, reader: NumberReader) -> tuple[Array, list[str]]:
    """Which rows hold the value, or one of a list of values, and those values as text.

    Names are compared without regard to case, and numbers as numbers: "0,10" is 0.1.
    """
    values = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    if not values or not all(np.isscalar(value) for value in values):
        raise DataError(
            f"{option('where')} needs a value, or a list of values, for {column.heading!r}."
        )
    comma = reader.has_decimal_comma()

    def name(cell: Any) -> str:
        return (
            "" if is_blank(cell) else " ".join(_unformatted(plain(label(cell))).casefold().split())
        )

    def amount(cell: Any) -> tuple[float | None, str] | None:
        if (number := written(cell)) is None:
            return None
        by_comma = number.with_point is None or (comma and number.with_comma is not None)
        return number.with_comma if by_comma else number.with_point, number.suffix.casefold()

    cells, chosen = column.distinct(), set()
    suffixes = {number[1] for number in map(amount, cells) if number}
    for value in values:
        # By name first, since 1.1 and 1.10 may be two batches.
        found = [cell for cell in cells if name(cell) == name(value)]
        if (number := amount(value)) and not (found and holds_names(column)):
            # "20" finds "20 °C", but "5" finds neither of "5A" and "5B".
            number = (number[0], number[1] or ("".join(suffixes) if len(suffixes) == 1 else ""))
            found += [cell for cell in cells if amount(cell) == number]
        if not found:
            held = ", ".join(map(shown, cells[:10])) + ", ..." * (len(cells) > 10)
            raise DataError(
                f"Column {column.heading!r} never holds {shown(value)}. It holds {held}."
            )
        chosen.update(found)
    kept = [cell in chosen or (is_blank(cell) and "" in values) for cell in column.cells]
    _check_no_dittos(column, kept, values)
    return np.array(kept), [label(value) or "empty" for value in values]


def _check_no_dittos(column: Column, kept: list[bool], values: list[Any]) -> None:
    """Refuse a column that names each group only in its first row, as merged cells are exported."""
    named = [cell for cell in column.distinct() if not is_blank(cell)]
    if "" in values or not 1 < len(named) < len(column.distinct()) or is_blank(column.cells[0]):
        return
    pairs = list(pairwise(column.cells))
    lost = any(keep and is_blank(below) for keep, (_, below) in zip(kept, pairs, strict=False))
    if lost and not any(cell == below and not is_blank(cell) for cell, below in pairs):
        raise DataError(
            f"Column {column.heading!r} is empty in rows that may belong to the value above them. "
            "Fill it in on every row, with - where there is no value."
        )
