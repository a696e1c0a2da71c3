"""A fit on a console and in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

_DIGITS = "{:.4g}".format


def as_text(title: str, lines: Sequence[str], table: pd.DataFrame, warnings: Sequence[str]) -> str:
    """Plain text."""
    shown = table.to_string(float_format=_DIGITS)
    return "\n".join([title, *lines, shown, *(f"Warning: {warning}" for warning in warnings)])


def as_html(title: str, lines: Sequence[str], table: pd.DataFrame, warnings: Sequence[str]) -> str:
    """HTML in which the user's text stays text."""
    return (
        f"<div><p><strong>{escape(title)}</strong><br>{'<br>'.join(map(escape, lines))}</p>"
        + table.to_html(float_format=_DIGITS, border=0)
        + "".join(f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings)
        + "</div>"
    )
