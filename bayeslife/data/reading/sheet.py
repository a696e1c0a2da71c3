"""A table on its way in: rows as the source has them, then columns under their headings."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from pandas.api.types import is_scalar

from bayeslife.arrays import Array
from bayeslife.data.reading.cells import is_blank, shown, written
from bayeslife.errors import DataError, check_size

SPACES = " "


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide."""
    for name, amount in (("rows", rows), ("columns", columns), ("cells", rows * columns)):
        check_size(name, amount, source)


class Row(NamedTuple):
    """The cells of a row, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[Any]


@dataclass(frozen=True)
class Grid:
    """The filled rows of a text file, or of a worksheet, which has no `separator`.

    Attributes:
        merged: For each row's number and place that a cell above is merged into, that cell's row.
        scaled: The places of the columns whose formats show thousands or millions.
        ruled: Whether rules of conditional formatting put marks on numbers.
        encoding: That of a text file.
        usual_decimal: The decimal mark that its form implies, if any.
    """

    source: str
    rows: list[Row]
    separator: str | None = None
    merged: Mapping[tuple[int, int], int] = field(default_factory=dict)
    scaled: Collection[int] = ()
    ruled: bool = False
    encoding: str = ""
    usual_decimal: str | None = None

    @property
    def noun(self) -> str:
        """What the user calls a row."""
        return "row" if self.separator is None else "line"


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under a heading.

    Attributes:
        position: Its number in the source, from 1.
        unit: Its cell in a row of units.
        above: Its cell in the row above the headings.
        aliases: Other names for it: the lines of a heading that runs over two.
        titles: The lines of text above and below its table.
        shown: What a workbook does to it: "merged", "scaled" or "ruled", as in `Grid`.
    """

    heading: str
    cells: Any
    position: int
    unit: str = ""
    above: str = ""
    aliases: tuple[str, ...] = ()
    categorical: bool = False
    titles: tuple[str, ...] = ()
    shown: tuple[str, ...] = ()

    @property
    def typed(self) -> bool:
        """Whether the cells are an array of numbers already."""
        return isinstance(self.cells, np.ndarray)

    def distinct(self) -> list[Any]:
        """Each different value once, in order of appearance."""
        return pd.unique(self.cells).tolist() if self.typed else list(dict.fromkeys(self.cells))

    @cached_property
    def rough(self) -> Array:
        """Its numbers by the likelier decimal mark, and NaN for all else: for evidence, not fits."""
        if self.typed:
            return self.cells.astype(float)
        with suppress(TypeError, ValueError):
            return np.array(self.cells, dtype=float)
        numbers = {cell: number for cell in self.distinct() if (number := written(cell))}
        comma = any(number.with_point is None for number in numbers.values())
        values = {cell: n.with_comma if comma else n.with_point for cell, n in numbers.items()}
        return np.array([values.get(cell) for cell in self.cells], dtype=float)

    @property
    def amounts(self) -> Array:
        """The rough numbers alone, without the rows that hold none."""
        return self.rough[np.isfinite(self.rough)]


class Places(Sequence[str]):
    """The name of each row in a message, worked out only when one is needed."""

    def __init__(self, numbers: Sequence[int], pattern: str, rows: Array | None = None) -> None:
        self.numbers = np.asarray(numbers)
        self._pattern = pattern
        self._rows = np.arange(1, len(numbers) + 1) if rows is None else rows

    def taking(self, rows: Array) -> "Places":
        """Those of some rows, which keep their names."""
        return Places(self.numbers[rows].tolist(), self._pattern, self._rows[rows])

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: Any) -> Any:
        return self._pattern.format(row=self._rows[position], number=self.numbers[position])


@dataclass(frozen=True)
class Sheet:
    """Columns of one length. `usual_decimal` is the mark that the source's form implies, if any."""

    columns: list[Column]
    places: Places
    usual_decimal: str | None = None

    def taking(self, rows: Array) -> "Sheet":
        """The rows at these positions."""
        columns = [
            replace(c, cells=c.cells[rows] if c.typed else [c.cells[row] for row in rows])
            for c in self.columns
        ]
        return replace(self, columns=columns, places=self.places.taking(rows))

    def refuse_row(self, column: Column, position: int, mend: str) -> NoReturn:
        """Raise for one cell."""
        cell = column.cells[position]
        cell = cell.item() if isinstance(cell, np.generic) else cell
        found = "missing" if is_blank(cell) else shown(cell)
        raise DataError(
            f"Column {column.heading!r}, {self.places[position]}: the value is {found}. {mend}"
        )

    def refuse(self, column: Column, cell: Any, mend: str) -> NoReturn:
        """Raise for the first row that holds `cell`."""
        matches = is_blank if is_blank(cell) else lambda other: other == cell
        position = next(index for index, other in enumerate(column.cells) if matches(other))
        self.refuse_row(column, position, mend)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """The columns of a DataFrame, with every row kept."""
    check_shape("The DataFrame", *frame.shape)
    columns = []
    for at, (heading, series) in enumerate(frame.items(), 1):
        cells: Any = series.to_numpy()
        if not (isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"):
            cells = ["" if is_blank(c) else c if is_scalar(c) else str(c) for c in series.tolist()]
        columns.append(Column(str(heading), cells, at, categorical=series.dtype == "category"))
    return Sheet(columns, Places(range(len(frame)), "row {row}"), usual_decimal=".")
