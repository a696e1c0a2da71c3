"""What every reader does first and last: open its source as a sheet, and say what it left."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayeslife.data.reading.decoding import GUESSED, decode, load
from bayeslife.data.reading.headings import find_column
from bayeslife.data.reading.layout import lay_out
from bayeslife.data.reading.numbers import MARKS
from bayeslife.data.reading.sheet import Account, Column, Sheet, frame_sheet
from bayeslife.data.reading.text import SEPARATORS, text_grid
from bayeslife.data.reading.workbook import is_workbook, workbook_grid
from bayeslife.errors import DataError

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

ENCODING_HINT = f"The file was read as {GUESSED}: for another, give one like encoding='cp1251'."


def given_as_text(**options: Any) -> dict[str, str]:
    """The options that were given, as text: a study file may hold `sheet = 2024`."""
    for key, value in options.items():
        if not isinstance(value, str | int | float | tuple | None):
            raise DataError(f"{key}= must be a name, not a {type(value).__name__}.")
    return {key: str(value) for key, value in options.items() if value is not None}


def open_sheet(
    source: Source, names: Sequence[str], settings: dict[str, str], account: Account
) -> Sheet:
    """The table that has these headings. The name of its worksheet goes into `settings`."""
    if settings.get("decimal", ".") not in MARKS:
        raise DataError(f"decimal must be '.' or ',', not {settings['decimal']!r}.")
    if isinstance(source, pd.DataFrame):
        _check_no_sheet("A DataFrame", settings)
        return frame_sheet(source)
    if not isinstance(source, str | PathLike):
        raise DataError(f"Give the path of a file or a DataFrame, not a {type(source).__name__}.")
    path = Path(source)
    content = load(path)
    if is_workbook(content):
        grid, title, others = workbook_grid(str(path), content, settings.get("sheet"), names)
        settings["sheet"] = title
        unread = f" Sheets not read: {', '.join(map(repr, others))}." if others else ""
        account.understood.append(f"Read sheet {title!r} of {path.name}.{unread}")
        return lay_out(grid, names, account)
    _check_no_sheet(str(path), settings)
    text, encoding = decode(str(path), content, settings.get("encoding"))
    grid = text_grid(str(path), text, names)
    several = any(len(row.cells) > 1 for row in grid.rows)
    form = f"separated by {SEPARATORS[str(grid.separator)]}" if several else "in one column"
    account.understood.append(f"Read {path.name} as {encoding} text, {form}.")
    guessed = encoding == GUESSED and "encoding" not in settings
    return replace(lay_out(grid, names, account), guessed_encoding=guessed)


def _check_no_sheet(source: str, settings: Mapping[str, str]) -> None:
    if "sheet" in settings:
        raise DataError(f"{source} is not an xlsx workbook, so it has no sheets. Leave out sheet=.")


@contextmanager
def hinting_at_encoding(sheet: Sheet) -> Iterator[None]:
    """Where a column is not found among headings that may be garbled, say so in the error."""
    try:
        yield
    except DataError as error:
        if sheet.guessed_encoding and not all(c.heading.isascii() for c in sheet.columns):
            raise DataError(f"{error} {ENCODING_HINT}") from None
        raise


def find_columns(sheet: Sheet, names: Mapping[str, str]) -> dict[str, Column]:
    """The column that each name means, under the same key."""
    with hinting_at_encoding(sheet):
        return {key: find_column(sheet.columns, name) for key, name in names.items()}


def unused_columns(sheet: Sheet, *chosen: Mapping[str, Column]) -> list[Column]:
    """The columns that are not among those chosen."""
    used = {column for columns in chosen for column in columns.values()}
    return [column for column in sheet.columns if column not in used]


def note_unused(unused: Sequence[Column], account: Account) -> None:
    """Put the columns that were not read into the account."""
    if unused:
        listed = ", ".join(repr(column.heading) for column in unused[:20])
        account.understood.append(f"Columns not used: {listed}{', ...' * (len(unused) > 20)}.")
