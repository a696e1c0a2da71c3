"""What one cell holds: nothing, a number as people write it, or words."""

import re
import unicodedata
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none"})
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#{3,})$")
DURATION = "h:mm:ss"
"""The unit of cells that hold lengths of time. Their numbers are hours."""

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2019": "'", "\u00d7": "x", "\u200b": None})
_WRITTEN = re.compile(
    r"(?P<above>>=?|≥)? *"
    r"(?P<digits>[-+]?[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]))*(?:[eE][-+]?[0-9]+)?)"
    r" *(?P<suffix>[^0-9;,|\t]*)"
)
_POWER = re.compile(r"(?<![\d.,])(?:([\d.,]+) ?[xX*·⋅] ?)?10 ?\^ ?([-+]?\d\d?)(?!\d)")
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{thousands} '])[0-9]{{3}}"
        rf"(?:(?P=gap)[0-9]{{3}})*)(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for decimal, thousands in ((".", ","), (",", "."))
}
_PUNCTUATION = re.compile(r"[^\w%]|_")
_LONGEST_NUMBER = 100


class Written(NamedTuple):
    """A number in a cell: its value under each decimal mark (None if impossible), and its marks."""

    with_point: float | None
    with_comma: float | None
    above: bool = False
    suffix: str = ""


def plain(text: str) -> str:
    """Text with typographic and full-width forms made ordinary."""
    if not text.isascii():
        # Normalising alone would turn 10³ into 103.
        text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_LOOKALIKES)
    if "^" in text:
        # A workbook's raised text comes after a caret, perhaps in pieces. A raised o is a degree.
        text = re.sub(r"(?<=\^)([-+]?\d*)\^|\^(?=[\s°]|$)", lambda piece: piece[1] or "", text)
        text = re.sub(r"\^[oO0](?= ?[CF]\b)", "°", text)
    return text.strip()


def folded(text: str) -> str:
    """Text without case, spaces and punctuation, for comparing names."""
    return _PUNCTUATION.sub("", plain(text).casefold())


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing at all."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def is_missing(cell: Any) -> bool:
    """Whether a cell is blank or says that it has no value."""
    return cell.strip().lower() in MISSING if isinstance(cell, str) else is_blank(cell)


def written(cell: Any) -> Written | None:
    """The number in a cell, or None if there is none."""
    if isinstance(cell, str):
        return _parsed(cell) if len(cell) <= _LONGEST_NUMBER else None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and not is_blank(cell):
        return Written(float(cell), float(cell))
    if isinstance(cell, timedelta):
        hours = cell / timedelta(hours=1)
        return Written(hours, hours, suffix=DURATION)
    return None


def shown(cell: Any) -> str:
    """A cell as a message quotes it: short, and on one line."""
    if isinstance(cell, float):
        return f"{cell:g}"
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Written | None:
    match = _WRITTEN.fullmatch(_POWER.sub(lambda m: f"{m[1] or 1}e{m[2]}", plain(text)))
    if match is None:
        return None
    point, comma = (_value(match["digits"], decimal) for decimal in ".,")
    if point is None and comma is None:
        return None
    return Written(point, comma, bool(match["above"]), match["suffix"].strip())


def _value(digits: str, decimal: str) -> float | None:
    match = _NUMBER[decimal].fullmatch(digits)
    if match is None:
        return None
    if match["gap"]:
        if "e" in digits.lower():
            return None
        digits = digits.replace(match["gap"], "")
    return float(digits.replace(",", "."))
