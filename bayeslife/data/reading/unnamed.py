"""The columns that the user did not name: one may be the life, and others may matter."""

import re
from collections.abc import Sequence
from itertools import filterfalse, islice

from bayeslife.data.account import Account
from bayeslife.data.reading.cells import folded, is_missing, written
from bayeslife.data.reading.headings import (
    LIFE_UNITS,
    STRESS_UNITS,
    TEMPERATURE_UNITS,
    split_heading,
    stated_unit,
    words,
)
from bayeslife.data.reading.numbers import LABEL_WORDS
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.status import (
    ANSWERS,
    MENTIONS_RUNOUT,
    code,
    heading_sense,
    word_outcome,
)
from bayeslife.errors import DataError

OVERLOOKED = "but was not used"

_LIFE_WORDS = frozenset({"life", "lifetime", "time", "duration", "endurance", "nf", "ttf", "tr"})
_CONDITION = re.compile(r"stress|load|force|strain|pressure|temp|length|diameter|freq|ratio|ampl")
_COUNT = re.compile(
    r"n|counts?|qty|quantity|freq(uency)?|weights?|number|num|replicates|repeats|anzahl"
    r"|multiplicity|(n|no|num|number|count)?(of|in)?(specimens|samples|units|items|group|state)"
    r"|(specimen|sample|unit)count"
)
# An analysis in whole per cent may hold only 0 and 1.
_ELEMENT = re.compile(r"Al|Co|Cr|Cu|Fe|Hf|Mg|Mn|Mo|Nb|Ni|Pb|Re|Si|Sn|Ta|Ti|Zn|Zr")
_FEW = 8


def only_life(unnamed: Sequence[Column], account: Account) -> Column:
    """The one column that can be the life: it holds numbers, and is not named as something else."""
    candidates = [
        column
        for column in unnamed
        if any(written(cell) for cell in column.cells[:50])
        and (named_as_life(column) or not _named_otherwise(column))
    ]
    if len(candidates) != 1:
        headings = ", ".join(repr(column.heading) for column in (candidates or unnamed)[:10])
        found = "Several columns could be" if candidates else "No column is clearly"
        raise DataError(f"{found} the life: {headings or 'all are in use'}. Name it with life=.")
    (column,) = candidates
    if not named_as_life(column):
        account.warnings.append(
            f"Column {column.heading!r} was taken for the life, as the only one left. "
            "Confirm it with life=."
        )
    return column


def named_as_life(column: Column) -> bool:
    """Whether the heading or the unit of a column is that of a life."""
    found = words(column.heading)
    in_life_units = any(word in LIFE_UNITS for word in words(stated_unit(column)))
    named = any(word in _LIFE_WORDS or (word in LIFE_UNITS and len(word) > 3) for word in found)
    return named or (in_life_units and not _CONDITION.search(column.heading.lower()))


def _named_otherwise(column: Column) -> bool:
    unit = set(words(stated_unit(column)))
    # N is a number of cycles as often as of specimens.
    if folded(split_heading(column.heading)[0]) == "n":
        return False
    return bool(
        _CONDITION.search(column.heading.lower())
        or unit & {*STRESS_UNITS, *TEMPERATURE_UNITS, "mm", "cm", "m", "hz"}
        or (words(column.heading) and LABEL_WORDS.issuperset(words(column.heading)))
        or column.heading == "#"
        or _COUNT.fullmatch(folded(column.heading))
        or is_status(column, has_status=False)
    )


def overlooked(unused: Sequence[Column], *, has_status: bool, has_count: bool) -> dict[Column, str]:
    """A warning for each unused column that would change the answer if it is what it seems."""
    found = {}
    for column in unused:
        name = repr(column.heading)
        if is_status(column, has_status):
            found[column] = (
                f"Column {name} looks like a status {OVERLOOKED}, and runouts read as "
                f"failures give a wrong answer. To use it, give failed={name}."
            )
        elif not has_count and _is_count(column):
            found[column] = (
                f"Column {name} looks like a count of specimens {OVERLOOKED}, so each row is "
                f"one specimen. To use it, give count={name}."
            )
        elif _holds_life_units(column):
            found[column] = (
                f"Column {name} holds several units of life, but all lives were read in one."
            )
    return found


def is_status(column: Column, has_status: bool) -> bool:
    """Whether a column looks as if it tells failures from runouts."""
    distinct = column.distinct()
    if MENTIONS_RUNOUT.search("\n".join(c for c in distinct if isinstance(c, str)).lower()):
        return True
    values = list(islice(filterfalse(is_missing, distinct), _FEW + 1))
    if not values or len(values) > _FEW:
        return False
    codes = set(map(code, values))
    name, unit = split_heading(column.heading)
    if all(map(written, values)) and (_ELEMENT.fullmatch(name) or "%" in unit + column.unit):
        return False
    named = heading_sense(column.heading) is not None
    outcomes = {status: word_outcome(status) for status in codes}
    spelt = {status for status, outcome in outcomes.items() if outcome is not None}
    if spelt == codes and (named or len(codes) > 1):
        return True
    if codes <= {"0", "1", "f", *ANSWERS}:
        return named or (not has_status and (len(codes) > 1 or codes <= ANSWERS.keys()))
    if has_status:
        return False
    small = all(written(status) is None or len(status) <= 2 for status in codes)
    return (named and small) or any(len(status) > 1 for status in spelt)


def _is_count(column: Column) -> bool:
    name, unit = split_heading(column.heading)
    if not _COUNT.fullmatch(folded(name)) or "hz" in words(f"{unit} {column.unit}"):
        return False
    codes = [code(cell) for cell in column.distinct() if not is_missing(cell)]
    serial = len(codes) > 3 and codes == [str(row + 1) for row in range(len(column.cells))]
    # Counts that are all 1 change nothing.
    return all(map(str.isdigit, codes)) and bool(set(codes) - {"1"}) and not serial


def _holds_life_units(column: Column) -> bool:
    values = column.distinct()
    units = {LIFE_UNITS.get(folded(str(cell))) for cell in values[:_FEW]}
    return None not in units and len(units) > 1
