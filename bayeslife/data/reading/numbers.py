"""Columns of numbers, with a decimal mark that is decided only on evidence."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.reading.cells import DURATION, Written, folded, is_missing, shown, written
from bayeslife.data.reading.headings import (
    LIFE_UNITS,
    STRESS_UNITS,
    holds_names,
    is_unit,
    load_unit,
    stated_unit,
    words,
)
from bayeslife.data.reading.sheet import Column, Sheet
from bayeslife.data.reading.status import marks_runout, word_outcome
from bayeslife.doubts.edge import option

MARKS = {".": "point", ",": "comma"}

_CELL_UNITS: dict[str, Collection[str]] = {
    "life": LIFE_UNITS,
    "last_intact": LIFE_UNITS,
    "entry": LIFE_UNITS,
    "stress": {*STRESS_UNITS, "kg", "t", "mn"},
    "ratio": ("%", "pct", "percent"),
    "count": (),
}
_ENDLESS = re.compile(r"\+?(?:inf|infinity|∞)", re.IGNORECASE)
_CLOCK = re.compile(r"([>≥]?) ?(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_LASTING = frozenset({*LIFE_UNITS, "life", "duration", "elapsed", "failure"})
_OVER_A_DAY = re.compile(r"\D*(?:(?:2[4-9]|[3-9]\d|\d{3,}):|\d+ day)")
_UNGROUPED = re.compile(r"\W*[0-9]{4}")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_PROVES_POINT = re.compile(r"\.(?![0-9]{3}$)|^[-+]?(?:0[0-9]*|[0-9]{4,})?\.", re.MULTILINE)


class Numbers(NamedTuple):
    """A column's values (NaN where empty), the rows marked as runouts, and the unit in its cells."""

    values: Array
    runouts: Array
    unit: str = ""


class NumberReader:
    """Reads the numbers of one sheet. `labels` are the positions of columns known to hold names."""

    def __init__(
        self, sheet: Sheet, decimal: str | None, labels: Collection[int], account: Account
    ) -> None:
        self._sheet = sheet
        self._decimal = decimal
        self._labels = labels
        self._account = account

    def read(self, column: Column, role: str = "covariate") -> Numbers:
        """The numbers of a column. Its `role` decides which units and marks they may carry."""
        numbers = self._as_written(column, role)
        units = (numbers.unit, *words(stated_unit(column))[:1])
        if role == "ratio" and "%" in map(load_unit, units):
            self._account.understood.append(f"Column {column.heading!r} is read as per cent.")
            return Numbers(numbers.values / 100, numbers.runouts)
        return numbers

    def _as_written(self, column: Column, role: str) -> Numbers:
        values = column.cells.astype(float) if column.typed else self._plain(column)
        if values is not None:
            return Numbers(values, np.zeros(len(values), dtype=bool))
        parsed = {cell: self._parse(column, cell, role) for cell in column.distinct()}
        numbers = {cell: number for cell, number in parsed.items() if number is not None}
        mark = self._mark(column, numbers)
        by_cell = dict.fromkeys(parsed, np.nan)
        for cell, number in numbers.items():
            value = number.with_point if mark == "." else number.with_comma
            if value is None:
                mend = (
                    f"It cannot have a decimal {MARKS[mark]}. Correct it, or {option('decimal')}."
                )
                self._sheet.refuse(column, cell, mend)
            by_cell[cell] = value
        marked = {cell for cell, number in numbers.items() if number.above}
        return Numbers(
            np.array([by_cell[cell] for cell in column.cells], dtype=float),
            np.array([cell in marked for cell in column.cells], dtype=bool),
            self._unit(column, numbers),
        )

    def has_decimal_comma(self) -> bool:
        """Whether the sheet as a whole is known to write 1,5 for one and a half."""
        return self._decimal == "," if self._decimal else set(self._evidence) == {","}

    def _plain(self, column: Column) -> Array | None:
        """The quick way, for a column of ordinary numbers that can be read in only one way."""
        if self._decimal == ",":
            return None
        try:
            text = "\n".join(column.cells)
            if _NOT_PLAIN.search(text):
                return None
            if "." in text and not (self._decimal or _PROVES_POINT.search(text)):
                return None
            return np.array(column.cells, dtype=float)
        except (TypeError, ValueError):
            return None

    def _parse(self, column: Column, cell: Any, role: str) -> Written | None:
        lives = role == "life"
        if is_missing(cell):
            return None
        if role in ("life", "entry") and _ENDLESS.fullmatch(str(cell).strip()):
            return Written(np.inf, np.inf)
        number = written(cell)
        if _CELL_UNITS.get(role) is LIFE_UNITS:
            number = number or _duration(column, cell)
            if number and number.suffix == DURATION and (lives or not number.above):
                return number
        if number is not None and lives:
            says_failed = len(folded(number.suffix)) > 1 and word_outcome(number.suffix)
            if marks_runout(number.suffix):
                return number._replace(above=True, suffix="")
            if says_failed and not number.above:
                return number._replace(suffix="")
        if number is not None and (lives or not number.above) and _suits(number.suffix, role):
            return number
        mend = "It must be a number, with no footnote or remark."
        if _CELL_UNITS.get(role) is LIFE_UNITS and re.fullmatch(r"\d+:\d\d", str(cell)):
            mend = (
                "That may be in hours or in minutes. Add the seconds or the hours, as in 1:30:00."
            )
        elif lives:
            mend += (
                " Write a runout as '>2000' or '2000 runout', and a failure before the first "
                f"inspection with a 0 in {option('last_intact')}."
            )
        return self._sheet.refuse(column, cell, mend)

    def _unit(self, column: Column, numbers: dict[Any, Written]) -> str:
        """The unit written after every number of the column, if any."""
        numbers = {cell: n for cell, n in numbers.items() if n.with_point != np.inf}
        first = next(iter(numbers), None)
        for cell, number in numbers.items():
            one, other = number.suffix, numbers[first].suffix
            if one.lower() != other.lower() or {one, other} == {"MN", "mN"}:
                mend = f"Its unit differs from that of {shown(first)}. Use one, in the heading."
                self._sheet.refuse(column, cell, mend)
        unit = "" if first is None else numbers[first].suffix
        if unit == "S":
            self._sheet.refuse(column, first, "Write 's' for seconds, or 'suspended' in full.")
        return unit

    def _mark(self, column: Column, numbers: dict[Any, Written]) -> str:
        """The decimal mark: given, or proved by this column, or else by all the others."""
        mark = self._decimal or self._evident(column, numbers)
        if mark == "," or any("," in str(cell) for cell in numbers):
            self._account.understood.append(
                f"Column {column.heading!r} was read with a decimal {MARKS[mark]}."
            )
        return mark

    def _evident(self, column: Column, numbers: dict[Any, Written]) -> str:
        """The mark that the file shows. Only the likes of 1,234 need more than their own column."""
        proofs = _proofs(numbers)
        if len(proofs) > 1:
            first, second = proofs.values()
            mend = f"Its decimal mark differs from that of {shown(first)}. Use one throughout."
            self._sheet.refuse(column, second, mend)
        mark = "".join(proofs)
        doubtful = [c for c, n in numbers.items() if len({n.with_point, n.with_comma} - {None}) > 1]
        if not doubtful:
            return mark or "."
        if not mark and len(self._evidence) == 1:
            (mark,) = self._evidence
        # A comma-separated file or a DataFrame uses the point, unless it shows otherwise.
        if not mark and "," not in self._evidence and not any("," in str(c) for c in numbers):
            mark = self._sheet.usual_decimal or ""
        # If 1,234 were a thousand and more, its neighbour 2500 would be written 2,500.
        grouped = [cell for cell in doubtful if mark not in cell]
        ungrouped = any(isinstance(c, str) and _UNGROUPED.match(c) for c in numbers)
        if not mark or (grouped and ungrouped):
            point, comma, *_ = numbers[cell := (grouped or doubtful)[0]]
            ways = f"{option('decimal', '.')} if that is {point:g}, or {option('decimal', ',')}"
            self._sheet.refuse(column, cell, f"Give {ways} if it is {comma:g}.")
        return mark

    @cached_property
    def _evidence(self) -> set[str]:
        """The decimal marks proved by the columns that hold only numbers."""
        marks: set[str] = set()
        for column in self._sheet.columns:
            if not (column.typed or column.position in self._labels or holds_names(column)):
                cells = [cell for cell in column.distinct() if not is_missing(cell)]
                if all(map(written, cells)):
                    marks.update(_proofs({cell: written(cell) for cell in cells}))
        return marks


def _duration(column: Column, cell: Any) -> Written | None:
    """A length of time written as 26:30:00, unless its column may hold times of day."""
    if (clock := _CLOCK.fullmatch(str(cell))) is None:
        return None
    named = not _LASTING.isdisjoint(words(f"{column.heading} {column.unit}"))
    if not (named or any(_OVER_A_DAY.match(str(other)) for other in column.cells)):
        return None
    hours = 24 * int(clock[2] or 0) + int(clock[3]) + int(clock[4]) / 60 + float(clock[5]) / 3600
    return Written(hours, hours, bool(clock[1]), DURATION)


def _suits(suffix: str, role: str) -> bool:
    """Whether this may follow a number. A remark or a multiple, as in "12k", may not."""
    if role in _CELL_UNITS:
        return not suffix or suffix.lower() in _CELL_UNITS[role]
    return not suffix or (
        is_unit(suffix) and suffix[0] not in "[({^" and suffix not in ("k", DURATION)
    )


def _proofs(numbers: dict[Any, Any]) -> dict[str, Any]:
    """For each decimal mark, the first cell that can be read only with it."""
    proofs: dict[str, Any] = {}
    for cell, number in numbers.items():
        if number.with_comma is None:
            proofs.setdefault(".", cell)
        elif number.with_point is None:
            proofs.setdefault(",", cell)
    return proofs
