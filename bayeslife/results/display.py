"""A fit on a console and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import TypeAlias

import pandas as pd

_DIGITS = "{:.4g}".format

Table: TypeAlias = tuple[str, list[str], pd.DataFrame, tuple[str, ...]]
"""A title, lines of text, a table and warnings."""


class Shown(ABC):
    """A result that prints as one `Table`."""

    @abstractmethod
    def _shown(self) -> Table: ...

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def __repr__(self) -> str:
        return as_text(*self._shown())


def as_text(title: str, lines: Sequence[str], table: pd.DataFrame, warnings: Sequence[str]) -> str:
    """Plain text."""
    shown = [] if table.columns.empty else [table.to_string(float_format=_DIGITS)]
    return "\n".join([title, *lines, *shown, *(f"Warning: {warning}" for warning in warnings)])


def as_html(title: str, lines: Sequence[str], table: pd.DataFrame, warnings: Sequence[str]) -> str:
    """HTML in which the user's text stays text."""
    return (
        f"<div><p><strong>{escape(title)}</strong><br>{'<br>'.join(map(escape, lines))}</p>"
        + ("" if table.columns.empty else table.to_html(float_format=_DIGITS, border=0, na_rep=""))
        + "".join(f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings)
        + "</div>"
    )
