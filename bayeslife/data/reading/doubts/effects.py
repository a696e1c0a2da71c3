"""Unused columns that explain the lives, so that unlike tests are being pooled."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.reading.cells import is_missing
from bayeslife.data.reading.headings import TEMPERATURE_UNITS, stated_unit, words
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.unnamed import OVERLOOKED, named_as_life
from bayeslife.data.table import LifeData, is_categorical

# The chance of a false alarm for a column: any, and one whose heading names a known condition.
_CHANCE, _CHANCE_IF_NAMED = 0.001, 0.02
_LEAST_SHARE = 0.05
_MOST_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 600, 60, 12
# A column that ranks the rows as the life or the stress does only restates it.
_RESTATES = 0.97
_OPTIONS = {
    "temperature": re.compile(r"temp|celsius|kelvin|fahrenheit"),
    "length": re.compile(r"length|länge|longueur"),
    "batch": re.compile(r"batch|\blot\b|spool|\bheat\b|charge|plate|panel"),
    "stress": re.compile(r"(?:stress|load|pressure|force)(?!.*ratio)"),
    "ratio": re.compile(r"(stress|load|^r)[ _-]?ratio\b|^ratio$|^r$"),
    "covariates": re.compile(r"ratio\b|material|alloy|freq|hertz|humid|environ"),
}


class _Candidate(NamedTuple):
    column: Column
    option: str
    levels: Array
    numeric: bool
    terms: list[Array]


def pooled(data: LifeData, unused: Sequence[Column]) -> Iterator[str]:
    """A warning for each column that explains what the stress and the used conditions leave.

    It is an F test on ln(life), by least squares.
    """
    rows = _telling_rows(data)
    if len(rows) < 6 or not unused:
        return
    y = np.log(data.life[rows])
    load = None if data.stress is None else np.log(data.stress[rows])
    base = _used_terms(data, rows, load)
    tried = (_candidate(column, data, rows, load) for column in unused[:_MOST_COLUMNS])
    left = [candidate for candidate in tried if candidate is not None]
    while True:
        tests = sorted((*_test(y, base, c.terms), at) for at, c in enumerate(left))
        found = [
            (share, left[at])
            for chance, share, at in tests
            if chance < (_CHANCE_IF_NAMED if left[at].option else _CHANCE) and share > _LEAST_SHARE
        ]
        if not found:
            return
        # A known condition goes first, since other columns may only follow it.
        for share, candidate in [pair for pair in found if pair[1].option][:1] or found[:3]:
            yield _warning(candidate, share, data)
            base = np.column_stack([base, *candidate.terms])
            # What the stress and this column fix, such as the number of a level, is no further cause.
            cells = list(zip(candidate.levels, y * 0 if load is None else load, strict=True))
            left = [
                c for c in left if len(set(zip(cells, c.levels, strict=True))) > len(set(cells))
            ]


def _telling_rows(data: LifeData) -> Array:
    """The rows to test on: the failures, and the runouts that outlasted most of them.

    Of a long table, only some stretches of rows are taken.
    """
    failures = data.life[data.failed]
    rows = np.flatnonzero(data.failed | (data.life >= np.quantile([*failures, 0], 0.9)))
    if len(rows) <= _MOST_ROWS:
        return rows if len(failures) else rows[:0]
    starts = np.linspace(0, len(rows) - 30, _MOST_ROWS // 30).astype(int)
    return rows[(starts[:, None] + np.arange(30)).ravel()]


def _used_terms(data: LifeData, rows: Array, load: Array | None) -> Array:
    terms = [np.ones((len(rows), 1))]
    if load is not None:
        # A cubic, so that a bend in the curve is not laid to a column that follows the stress.
        terms += [_centred(load) ** power for power in (1, 2, 3)]
    if data.program is not None:
        terms.append(_indicators(pd.factorize(data.program[rows])[0]))
    for name, values in data.conditions.items():
        if name != "stress":
            few = is_categorical(values) or len(np.unique(values[rows])) <= _MOST_LEVELS
            terms.append(_indicators(values[rows]) if few else _centred(values[rows]))
    return np.column_stack(terms)


def _candidate(
    column: Column, data: LifeData, rows: Array, load: Array | None
) -> _Candidate | None:
    """The ways in which a column could act on life; None if it cannot be a condition."""
    cells = [column.cells[row] for row in rows]
    levels = np.array(["" if is_missing(cell) else label(cell) for cell in cells])
    values, size = column.rough[rows], len(set(levels))
    numeric = np.isfinite(values[levels != ""]).all()
    said = " ".join(words(column.heading))
    option = next((name for name, pattern in _OPTIONS.items() if pattern.search(said)), "")
    if option == "stress" and (load is not None or data.response == "strength"):
        option = ""
    if stated_unit(column).lower().strip("° ") in TEMPERATURE_UNITS:
        option = "temperature"
    # What is noted only of failures, such as where they broke, follows the life and is no cause.
    outcome = not option and set(levels[~data.failed[rows]]) - set(levels[data.failed[rows]])
    if size < 2 or outcome or (named_as_life(column) and not option):
        return None
    terms, grouped = [], size <= len(rows) / 2
    if numeric and np.isfinite(values).all() and np.ptp(values) > 0:
        serial = size == len(rows) and not (values % 1).any() and np.ptp(values) < 3 * len(data)
        followed = [data.life[rows], *([load] if load is not None and size > 2 else [])]
        if serial or any(_rank_correlation(values, other) > _RESTATES for other in followed):
            return None
        terms.append(_centred(values)[:, None])
    if grouped and (load is None or option or not _one_to_one(levels, load)):
        terms.append(groups := _indicators(levels))
        if load is not None and size <= _MOST_LEVELS:
            terms.append(np.column_stack([groups, groups * _centred(load)[:, None]]))
    return _Candidate(column, option, levels, bool(numeric), terms) if terms else None


def _test(y: Array, base: Array, alternatives: list[Array]) -> tuple[float, float]:
    """How well a column explains the lives: the test's p-value, and the share of variance removed."""
    from scipy import special

    def left(terms: Array) -> tuple[float, int]:
        coefficients, _, rank, _ = np.linalg.lstsq(terms, y, rcond=1e-9)
        return float(((y - terms @ coefficients) ** 2).sum()), len(y) - int(rank)

    (before, free), results = left(base), [(1.0, 0.0)]
    for terms in alternatives:
        after, still_free = left(np.column_stack([base, terms]))
        if 2 <= still_free < free and after < before > 1e-12:
            ratio = (before - after) / (free - still_free) / max(after / still_free, 1e-300)
            chance = special.fdtrc(free - still_free, still_free, ratio) * len(alternatives)
            results.append((float(chance), 1 - after / still_free / (before / free)))
    return min(results)


def _warning(candidate: _Candidate, share: float, data: LifeData) -> str:
    heading, option = candidate.column.heading, candidate.option
    if option in ("", *data.conditions):
        option = "covariates" if candidate.numeric or "batch" in data.conditions else "batch"
    use = f"covariates={[heading]!r}" if option == "covariates" else f"{option}={heading!r}"
    first = next((str(level) for level in candidate.levels if level), "")
    return (
        f"Column {heading!r} explains {share:.0%} of the scatter in {data.response} {OVERLOOKED}, so "
        f"unlike tests are pooled. Keep one kind, as with where={ {heading: first}!r}, or give {use}."
    )


def _centred(values: Array) -> Array:
    values = values / (np.abs(values).max() or 1.0)
    return (values - values.mean()) / (values.std() if np.ptp(values) else 1.0)


def _indicators(values: Array) -> Array:
    return (values[:, None] == np.unique(values)).astype(float)


def _one_to_one(levels: Array, load: Array) -> bool:
    return len(set(zip(levels, load, strict=True))) == len(set(levels)) == len(set(load))


def _rank_correlation(first: Array, second: Array) -> float:
    ranks = [_centred(pd.Series(values).rank().to_numpy()) for values in (first, second)]
    return abs(float(np.mean(ranks[0] * ranks[1])))
