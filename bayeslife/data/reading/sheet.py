"""A table on its way in: rows as the source has them, then columns under their headings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bayeslife.data.reading import limits
from bayeslife.data.reading.cells import is_blank, shown
from bayeslife.errors import DataError

SPACES = " "


@dataclass
class Account:
    """What was understood so far, and what the user should check."""

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Row(NamedTuple):
    """The cells of a row, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[Any]


@dataclass(frozen=True)
class Grid:
    """The filled rows of a text file, or of a worksheet, which has no `separator`."""

    source: str
    rows: list[Row]
    separator: str | None = None

    @property
    def noun(self) -> str:
        """What the user calls a row."""
        return "row" if self.separator is None else "line"


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under a heading. `unit` is from a row of units, and `above` from the row above."""

    heading: str
    cells: Any
    unit: str = ""
    above: str = ""
    categorical: bool = False

    @property
    def typed(self) -> bool:
        """Whether the cells are an array of numbers already."""
        return isinstance(self.cells, np.ndarray)

    def distinct(self) -> list[Any]:
        """Each different value once, in order of appearance."""
        return pd.unique(self.cells).tolist() if self.typed else list(dict.fromkeys(self.cells))


class Places(Sequence[str]):
    """The name of each row in a message, worked out only when one is needed."""

    def __init__(self, numbers: Sequence[int], pattern: str) -> None:
        self._numbers = numbers
        self._pattern = pattern

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, position: Any) -> Any:
        return self._pattern.format(row=position + 1, number=self._numbers[position])


@dataclass(frozen=True)
class Sheet:
    """Columns of one length.

    Attributes:
        usual_decimal: The mark that the source's form implies, if any.
        guessed_encoding: Whether its words may be garbled, since their encoding was a guess.
    """

    columns: list[Column]
    places: Places
    usual_decimal: str | None = None
    guessed_encoding: bool = False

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
    limits.check_shape("The DataFrame", *frame.shape)
    columns = [_frame_column(str(heading), series) for heading, series in frame.items()]
    return Sheet(columns, Places(range(len(frame)), "row {row}"), usual_decimal=".")


def _frame_column(heading: str, series: pd.Series) -> Column:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return Column(heading, series.to_numpy())
    cells = [
        "" if is_blank(cell) else cell if pd.api.types.is_scalar(cell) else str(cell)
        for cell in series.tolist()
    ]
    return Column(heading, cells, categorical=isinstance(series.dtype, pd.CategoricalDtype))
