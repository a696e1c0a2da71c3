"""The one way in for every reader: a table to take columns from, and the account of it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Origin
from bayeslife.data.reading.doubts.summaries import without_spare_rows, without_summaries
from bayeslife.data.reading.formats.books import is_workbook
from bayeslife.data.reading.formats.decoding import decode, load
from bayeslife.data.reading.formats.text import SEPARATORS, text_grid
from bayeslife.data.reading.formats.workbook import workbook_grid
from bayeslife.data.reading.headings import find_column, listed
from bayeslife.data.reading.labels import read_labels, rows_holding
from bayeslife.data.reading.layout import lay_out
from bayeslife.data.reading.numbers import MARKS, NumberReader, Numbers
from bayeslife.data.reading.sheet import Column, Grid, Sheet, frame_sheet
from bayeslife.doubts.caveat import doubt
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, check_choice
from bayeslife.files import at_home

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

SETTINGS = ("decimal", "encoding", "sheet", "where", "ignore")
"""The options that every reader takes."""


def given_as_text(**options: Any) -> dict[str, str]:
    """The options that were given, as text: a study file may hold `sheet = 2024`."""
    for key, value in options.items():
        if not isinstance(value, str | int | float | tuple | None):
            raise DataError(f"{option(key)} must be a name, not a {type(value).__name__}.")
    return {key: str(value) for key, value in options.items() if value is not None}


def given_as_names(key: str, value: Any) -> list[str]:
    """An option that is one name or a list of them, as a list of text."""
    if isinstance(value, Mapping):
        raise DataError(f"{option(key)} must be a name, or a list of names.")
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(name) for name in (value if several else [value]) if name is not None]


def named_columns(
    options: Mapping[str, Any], columns: Sequence[str], others: Sequence[str]
) -> dict[str, str]:
    """The headings that the options `columns` give. Besides them, only `others` and settings pass."""
    for name in options:
        check_choice("option", name, (*columns, *others, *SETTINGS))
    return given_as_text(**{name: options.get(name) for name in columns})


def settings_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `SETTINGS` that were given, checked."""
    settings: dict[str, Any] = given_as_text(**{key: options.get(key) for key in SETTINGS[:3]})
    if (decimal := settings.get("decimal", ".")) not in MARKS:
        raise DataError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
    if not isinstance(where := options.get("where"), Mapping | None):
        raise DataError(f"Say which rows to keep, as in {option('where', {'R': -1})}.")
    lists = {"where": dict(where or {}), "ignore": given_as_names("ignore", options.get("ignore"))}
    return settings | {key: value for key, value in lists.items() if value}


class Table:
    """An opened file or DataFrame. A reader finds its columns, reads them, and closes it.

    Args:
        source: The file or DataFrame, or a sheet that is taken as it is.
        names: The headings to look for.
        options: The reader's keywords.
        account: What was understood of a sheet's file, if anything.

    Attributes:
        sheet: The rows that count: no summaries, and only those that `where` selects.
        account: What was understood so far. A reader adds what only it can know.
        settings: The settings with which the source reads the same way again.
    """

    def __init__(
        self,
        source: Source | Sheet,
        names: Sequence[str],
        options: Mapping[str, Any],
        account: Account | None = None,
    ) -> None:
        self.account, self.settings = account or Account(), settings_of(options)
        self._options, self._hint = options, ""
        self._used: set[int] = set()
        self._labels: set[int] = set()
        self._ignored: set[int] = set()
        where = self.settings.get("where", {})
        if not isinstance(source, Sheet):
            whole = self._opened(source, [*names, *map(str, where)])
            source = without_summaries(without_spare_rows(whole, names, self.account), self.account)
        self.rearrange(source)
        for name, wanted in where.items():
            (column,) = self.find({name: str(name)}).values()
            kept = self.holding(column, wanted)
            self.tell(f"Kept {kept.sum()} of {len(kept)} rows, by column {column.heading!r}.")
            self.rearrange(self.sheet.taking(np.flatnonzero(kept)))
            # A column that still holds several values may still matter.
            if isinstance(wanted, list | tuple) and len(wanted) > 1:
                self._used.discard(column.position)
        if ignored := self.find({name: name for name in self.settings.get("ignore", ())}).values():
            self._ignored = {column.position for column in ignored}
            headings = [repr(column.heading) for column in ignored]
            self.account.caveats.append(doubt("columns_ignored", columns=headings))

    def stated(self, key: str) -> str:
        """An option such as a unit, as text. It is empty if it was not given."""
        return given_as_text(**{key: self._options.get(key)}).get(key, "")

    def tell(self, sentence: str) -> None:
        """Add to what was understood."""
        self.account.understood.append(sentence)

    def rearrange(self, sheet: Sheet) -> None:
        """Go on with these rows and columns. Columns that were found before must be found anew."""
        self.sheet = sheet
        self._reader = NumberReader(sheet, self.settings.get("decimal"), self._labels, self.account)

    def find(self, names: Mapping[str, str], labels: Collection[str] = ()) -> dict[str, Column]:
        """The column that each name means, under the same key. Those keyed `labels` hold names."""
        try:
            found = {key: find_column(self.sheet.columns, name) for key, name in names.items()}
        except DataError as error:
            raise self.hinted(error) from None
        self.take(found, labels)
        return found

    def take(self, columns: Mapping[str, Column], labels: Collection[str] = ()) -> None:
        """Count as used these columns, which the reader has picked by itself."""
        for column in columns.values():
            if column.position in self._ignored:
                raise DataError(
                    f"Column {column.heading!r} is both used and named in {option('ignore')}. "
                    "Leave out one of them."
                )
        self._used.update(column.position for column in columns.values())
        self._labels.update(column.position for key, column in columns.items() if key in labels)

    def hinted(self, error: DataError) -> DataError:
        """The error for a name that was not found, with a word if the file's names may be garbled."""
        return DataError(f"{error} {self._hint}".strip())

    def numbers(self, column: Column, role: str = "covariate") -> Numbers:
        """The numbers of a column. Its `role` decides which units and marks they may carry."""
        return self._reader.read(column, role)

    def labels(self, column: Column) -> Array:
        """The names in a column, alike however the file was saved."""
        return read_labels(self.sheet, column, self._reader)

    def origin(self, columns: Mapping[str, Column]) -> Origin:
        """What messages call these columns, and the rows."""
        return Origin({key: column.heading for key, column in columns.items()}, self.sheet.places)

    @property
    def unused(self) -> list[Column]:
        """The columns that no one has asked for."""
        return [column for column in self.sheet.columns if column.position not in self._used]

    def close(self, tally: str) -> Account:
        """The finished account, which ends with the unused columns and the reader's `tally`."""
        left = {column.position for column in self.unused} | self._ignored
        if unused := [column for column in self.sheet.columns if column.position in left]:
            self.tell(f"Columns not used: {listed(unused)}.")
        self.account.understood[:] = dict.fromkeys([*self.account.understood, tally])
        self.account.caveats[:] = dict.fromkeys(self.account.caveats)
        return self.account

    def holding(self, column: Column, wanted: Any) -> Array:
        """Which cells of a column hold what `where` asks for. That condition becomes a caveat."""
        try:
            kept, values = rows_holding(column, wanted, self._reader)
        except DataError as error:
            raise self.hinted(error) from None
        self.account.caveats.append(doubt("only_rows", column=column.heading, values=values))
        return kept

    def part(self, name: str, column: Column, kept: Array) -> "Table":
        """A table of its own for the rows that share a value in the column of this name."""
        part = copy(self)
        part.account, part._used, part._labels = deepcopy((self.account, self._used, self._labels))
        # The few rows of a part may not show the decimal mark.
        comma = {"decimal": ","} if self._reader.has_decimal_comma() else {}
        where = self.settings.get("where", {}) | {name: column.cells[kept.argmax()]}
        part.settings = self.settings | comma | {"where": where}
        part.tell(f"The series are named in column {column.heading!r}.")
        part.rearrange(self.sheet.taking(np.flatnonzero(kept)))
        return part

    def _opened(self, source: Source, names: Sequence[str]) -> Sheet:
        if isinstance(source, pd.DataFrame):
            _check_no_sheet("A DataFrame", self.settings)
            return frame_sheet(source)
        if not isinstance(source, str | PathLike):
            kind = type(source).__name__
            raise DataError(f"Give the path of a file or a DataFrame, not a {kind}.")
        path = at_home(source)
        grid = open_grid(path, load(path), names, self.settings, self.account)
        if "encoding" not in self.settings and grid.encoding[:3] not in ("", "utf"):
            example = option("encoding", "cp1251")
            self._hint = f"The file is not in UTF-8. If it is garbled, give one like {example}."
        return lay_out(grid, names, self.account)


def open_grid(
    path: Path, content: bytes, names: Sequence[str], settings: dict[str, Any], account: Account
) -> Grid:
    """The filled rows of a file's content. The sheet that was chosen goes into `settings`."""
    if is_workbook(content):
        grid, settings["sheet"], others = workbook_grid(
            str(path), content, settings.get("sheet"), names
        )
        unread = f" Sheets not read: {', '.join(map(repr, others))}." if others else ""
        account.understood.append(f"Read sheet {settings['sheet']!r} of {path.name}.{unread}")
        return grid
    _check_no_sheet(str(path), settings)
    text, encoding = decode(str(path), content, settings.get("encoding"))
    grid = text_grid(str(path), text, names, settings.get("decimal"))
    several = any(len(row.cells) > 1 for row in grid.rows)
    form = f"separated by {SEPARATORS[str(grid.separator)]}" if several else "in one column"
    account.understood.append(f"Read {path.name} as {encoding.upper()} text, {form}.")
    return replace(grid, encoding=encoding)


def _check_no_sheet(source: str, settings: Mapping[str, Any]) -> None:
    if "sheet" in settings:
        raise DataError(
            f"{source} is not a workbook, so it has no sheets. Leave out {option('sheet')}."
        )
