"""What a spreadsheet shows for a number: the marks and units that its format puts around it."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from bayeslife.data.reading.cells import plain, written
from bayeslife.data.reading.rows import is_number
from bayeslife.data.reading.sheet import Row

_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|(?i:general)|[eE][-+](?=[0#])|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)\]")
_DIGITS = re.compile(r"[0-9](?:[0-9.,' /]*[0-9])?(?:[eE][-+]?[0-9]+)?")
# What says that the digits shown are thousands or millions, and so undoes a scaling comma.
_MULTIPLE = re.compile(r"(?:[kKM]|Mio\.?|Tsd\.?|mn|thousand|million)(?!\w)")


class Dressed(NamedTuple):
    """A number with the text before and after it, and the power of ten by which it is shown."""

    value: float
    before: str = ""
    after: str = ""
    power: int = 0

    def text(self, marked: bool = True) -> str:
        """In full precision, with a zero added to keep 1.234 from passing for a grouped thousand."""
        digits = re.sub(r"\.\d{3}$", r"\g<0>0", f"{Decimal(repr(self.value)).scaleb(self.power):f}")
        return f"{self.before}{digits} {self.after}".strip() if marked else digits


def formatted(value: float, style: str) -> Any:
    """A number as an Excel format shows it: itself, `Dressed`, or words in its place."""
    sections = _sections(style)
    usual = [("<", 0.0) if at else (">=" if len(sections) == 2 else ">", 0.0) for at in range(2)]
    chosen = sections[-1]
    for section, condition in zip(sections[:-1], usual, strict=False):
        if _meets(value, *(section.condition or condition)):
            chosen = section
            break
    if chosen.condition and not _meets(value, *chosen.condition):
        return value
    if not chosen.has_digits:
        return _in_words(value, chosen.before)
    return _dressed(value, chosen.before, chosen.after, chosen.power)


def rendered(value: float, text: str) -> Any:
    """The same, from the text that an OpenDocument sheet keeps beside the number."""
    text = plain(text)
    digits = _DIGITS.search(text)
    if digits is None:
        return _in_words(value, text)
    after = text[digits.end() :]
    number, power = written(digits[0]), 2 * ("%" in after)
    readings = [x for x in (number[:2] if number else ()) if x]
    # Digits that are nowhere near the value, and near a thousandth of it, have been scaled.
    for trial in (power, -3, -6, -9):
        if any(0.5 <= abs(value) * 10.0**trial / x <= 1.5 for x in readings):
            power = trial
            break
    return _dressed(value, text[: digits.start()], after, power)


def as_text(rows: list[Row]) -> list[Row]:
    """Rows with each `Dressed` number written out, to be read as any typed cell is.

    Text that means nothing to the reader is dropped where every number of its column bears it.
    """
    kinds: dict[int, set[tuple[str, str]]] = {}
    for row in rows:
        for at, cell in enumerate(row.cells):
            if not isinstance(cell, str):
                marks = (cell.before, cell.after) if isinstance(cell, Dressed) else ("", "")
                kinds.setdefault(at, set()).add(marks)
    for row in rows:
        for at, cell in enumerate(row.cells):
            if isinstance(cell, Dressed):
                bears = len(kinds[at]) > 1 or "<" in cell.before or is_number(cell.text())
                row.cells[at] = cell.text(bears)
    return rows


class _Section(NamedTuple):
    condition: tuple[str, float] | None
    before: str
    after: str
    power: int
    has_digits: bool


@lru_cache(maxsize=256)
def _sections(style: str) -> list[_Section]:
    """The parts of a format that are for numbers: at most three, split at semicolons."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(style):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts[:3] if "@" not in tokens] or [_section(["0"])]


def _section(tokens: list[str]) -> _Section:
    found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    places = [at for at, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]
    first, last = (places[0], places[-1]) if places else (len(tokens), len(tokens))
    commas = len(re.match(r"\.?(,*)", "".join(tokens[last + 1 :]))[1])  # type: ignore[index]

    def shown(part: list[str]) -> str:
        kept = (token for token in part if token[0] not in "_*[,.")
        return "".join(t[1:] if t[0] == "\\" else t.strip('"') for t in kept)

    return _Section(
        (found[1], float(found[2])) if found else None,
        shown(tokens[:first]),
        shown(tokens[last + 1 :]),
        2 * ("%" in tokens) - 3 * commas,
        bool(places),
    )


def _meets(value: float, comparison: str, edge: float) -> bool:
    return ("<" if value < edge else ">" if value > edge else "=") in comparison


def _in_words(value: float, text: str) -> Any:
    """Words in place of a number count, as "Runout" does for 1. A dash for zero does not."""
    return text.strip() if re.search(r"\w", text) else value


def _dressed(value: float, before: str, after: str, power: int) -> Any:
    before, after = plain(before).strip("+-(.,$€£ "), plain(after)
    after = after if "(" in after else after.strip(")$€£ ")
    if power < 0 and (multiple := _MULTIPLE.match(after)):
        after, power = after[multiple.end() :].strip(), 0
    return Dressed(value, before, after, power) if before or after or power else value
