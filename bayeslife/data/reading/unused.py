"""Unused columns whose heading or cells show that they would change the answer."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.reading.cells import folded, is_missing
from bayeslife.data.reading.headings import load_unit, split_heading, stated_unit, words
from bayeslife.data.reading.roles import COUNT, condition_named, name_of, role_of
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.status import (
    FAILURE_WORDS,
    MENTIONS_RUNOUT,
    NEUTRAL_WORDS,
    answers_in,
    code,
    heading_sense,
    word_outcome,
)
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

# Readings of one setting differ by less: degrees, a ratio, and a share of the length.
_SCATTER = {"temperature": 5.0, "ratio": 0.05, "length": 0.1}
# An analysis in whole per cent may hold only 0 and 1.
_ELEMENT = re.compile(r"Al|Co|Cr|Cu|Fe|Hf|Mg|Mn|Mo|Nb|Ni|Pb|Re|Si|Sn|Ta|Ti|Zn|Zr")
_STATUS_WORDS = NEUTRAL_WORDS.union(FAILURE_WORDS, {"test", "end", "of", "c"}) - {"type", "code"}
_MARK = re.compile(r"[*†‡§+>↑]+|\(?\b[a-z1-9]\)")
_FEW = 8
_OF_STRESS = re.compile(r"stress|load|strain|spannung|^(?:[s\u03c3ε]|sigma) ?m")


def refuse_plain(data: LifeData, unused: Sequence[Column], named: Mapping[str, Column]) -> None:
    """Refuse a column that is plainly a status, a count or a condition that varies.

    `named` are the columns in use, by their keywords.
    """
    refuse_statuses(unused, data.failed, has_status="failed" in named)
    for column in unused:
        if "count" not in named and _is_count(column):
            raise not_used(column, "looks like a count of specimens", "count")
        keyword = condition_named(column)
        if keyword and keyword not in data.conditions and _varies(column, keyword):
            raise not_used(column, f"holds a {keyword} that varies", keyword)
        if "stress" in named and "ratio" not in data.conditions:
            _refuse_second_stress(column, named["stress"], data)


def _refuse_second_stress(column: Column, stress: Column, data: LifeData) -> None:
    """Refuse a minimum or a mean that differs between tests other than as their stress does.

    It is a straight line in the stress if the ratio, the mean or either end of the cycles is held.
    """
    role, loads = role_of(column), data.conditions["stress"]
    if role not in ("minimum", "mean") or not _OF_STRESS.search(name_of(column)):
        return
    units = {load_unit(stated_unit(each)) for each in (column, stress)} - {None}
    if len(units) < 2 and len(column.amounts) == len(loads):
        line = np.column_stack([loads, np.ones(len(loads))])
        off = column.rough - line @ np.linalg.lstsq(line, column.rough)[0]
        if np.ptp(off / loads) > _SCATTER["ratio"]:
            keyword = "minimum" if role == "minimum" else "covariates"
            raise not_used(column, "shows that the stress ratio varies", keyword)


def refuse_statuses(unused: Sequence[Column], failed: Array, *, has_status: bool) -> None:
    """Refuse a column by which a row that was read as `failed` may be a runout."""
    for column in unused:
        if _contradicts(column, failed, has_status):
            if not has_status:
                raise not_used(column, "may be a status", "failed")
            raise DataError(
                f"Column {column.heading!r} marks a runout in a row that the status calls a failure. "
                f"Correct one of them, or give {option('ignore', [column.heading])}."
            )


def not_used(column: Column, finding: str, keyword: str) -> DataError:
    """The refusal of an unused column, with the words that use, filter or ignore it."""
    name = column.heading
    ways = [f"Use it with {option(keyword, [name] if keyword == 'covariates' else name)}"]
    if keyword not in ("failed", "count", "stress"):
        first = next(label(cell) for cell in column.distinct() if not is_missing(cell))
        ways.append(f"keep one kind of test with {option('where', {name: first})}")
    return DataError(
        f"Column {name!r} {finding}, and was not used. {', '.join(ways)}, or leave it out with "
        f"{option('ignore', [name])}."
    )


def _varies(column: Column, keyword: str) -> bool:
    values = column.amounts
    # "RT" beside 600 is another temperature.
    names = {column.cells[row] for row in np.flatnonzero(np.isnan(column.rough))}
    names = {folded(str(cell)) for cell in names if not is_missing(cell)}
    if names or not len(values):
        return len(names) + bool(len(values)) > 1
    return np.ptp(values) > _SCATTER[keyword] * (np.abs(values).min() if keyword == "length" else 1)


def _contradicts(column: Column, failed: Array, has_status: bool) -> bool:
    """Whether a column may be a status, and calls a runout what was read as a failure."""
    cells = column.cells if column.typed else np.asarray(column.cells, dtype=object)
    said = "" if column.typed else "\n".join(map(str, cells[failed]))
    # A mark says what its footnote says.
    marks = set(filter(_MARK.fullmatch, said.split()))
    notes = (note for title in column.titles for note in re.split("[;,]", title))
    said += "".join(f"\n{note}" for note in notes if marks & {*_MARK.findall(note)})
    if MENTIONS_RUNOUT.search(said.lower()):
        return True
    distinct, (name, unit) = column.distinct(), split_heading(column.heading)
    if len(distinct) > _FEW or _ELEMENT.fullmatch(name) or "%" in unit + column.unit:
        return False
    codes, of_failures = set(map(code, distinct)), set(map(code, set(cells[failed].tolist())))
    sense, answers = heading_sense(column.heading), answers_in(codes, None)
    flags = {status for status in codes if answers.get(status, status == "1")}
    if codes - {""} <= {"0", "1", *answers} and sense == "runout":
        return bool(flags & of_failures)
    if codes - {""} <= {"0", "1", *answers} and codes != {""}:
        # Under another heading either value may be the runout, unless the runouts are known.
        if sense == "failed" and not has_status:
            return not of_failures <= flags
        return not has_status and len(of_failures) > 1 and bool(sense or failed.all())
    runouts = {status for status in of_failures if word_outcome(status) is False}
    # A lone S or C is a runout only beside F, or under a heading that asks for a status.
    if any(len(status) > 1 for status in runouts - {"right"}):
        return True
    if has_status or len(of_failures) < 2:
        return False
    numbers = column.amounts
    asks = set(words(name)) <= _STATUS_WORDS or sense in ("runout", "unclear")
    spelt = any(map(word_outcome, codes)) and (
        runouts or any(len(s) > 1 and word_outcome(s) for s in codes)
    )
    # Several ways of failing are no runouts.
    unsure = not all(map(word_outcome, of_failures))
    return unsure and bool(spelt or (sense and asks and (np.abs(numbers) < 10).all()))


def _is_count(column: Column) -> bool:
    name, unit = split_heading(column.heading)
    named = COUNT.fullmatch(folded(name))
    if not named or "hz" in words(f"{unit} {column.unit}"):
        return False
    counts = column.amounts
    serial = len(counts) > 3 and (np.diff(np.sort(counts)) == 1).all()
    # Under a heading that may mean something else, most rows of a count are single specimens.
    usual = not named["unclear"] or 2 * (counts == 1).sum() >= len(counts)
    return bool((counts > 1).any() and not (counts % 1).any() and usual and not serial)
