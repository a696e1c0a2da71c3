"""Unused columns that explain the lives, so that unlike tests are being pooled."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.reading.cells import is_missing
from bayeslife.data.reading.headings import holds_names, words
from bayeslife.data.reading.roles import condition_named, named_as_life
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.unused import not_used
from bayeslife.data.table import LifeData, is_categorical

# The chance of a false refusal: by all of a file's other columns, and by each known condition.
_CHANCE, _CHANCE_IF_NAMED = 0.001, 0.005
_LEAST_SHARE = 0.05
_MOST_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 600, 60, 12
# A column that follows the life or the stress this closely only restates it.
_RESTATES = 0.97
_OPTIONS = {
    "batch": re.compile(r"batch|\blot\b|spool|\bheat\b|charge|plate|panel"),
    "stress": re.compile(r"(?:stress|load|pressure|force)(?!.*ratio)"),
    "covariates": re.compile(r"material|alloy|freq|hertz|humid|environ"),
}
# What is measured or noted during a test, or after it, follows the life and is no cause.
_RESULT = re.compile(
    r"elongation|reduction|creep|residual|final|damage|crack|fail|fractur|ruptur|bruch|predict"
    r"|\b(?:log|ln|lg|lmp|larson|rank|date|datum|start|end|finished|passes)s?\b"
)
_NOTES = re.compile(r"\b(?:comment|remark|note|bemerkung(?:en)?)s?\b")
_VERDICT = re.compile(
    r"br[eo]a?k|grip|valid|outlier|early|premature|short|long|slip|run ?out|retest"
)
_FEWEST_NOTED = 3


class _Candidate(NamedTuple):
    column: Column
    keyword: str
    numeric: bool
    terms: list[Array]


def refuse_pooling(data: LifeData, unused: Sequence[Column]) -> None:
    """Refuse a column that explains what the stress and the used conditions leave.

    It is an F test on ln(life), by least squares.
    """
    rows = _telling_rows(data)
    if len(rows) < 6 or not unused:
        return
    # A runout's life is only where its test was stopped, so it counts as no longer than a failure.
    y = np.log(np.minimum(data.life[rows], data.life[data.failed].max()))
    load = None if data.stress is None else np.log(data.stress[rows])
    base = _used_terms(data, rows, load)
    tried = (_candidate(column, data, rows, load) for column in unused[:_MOST_COLUMNS])
    candidates, found = list(filter(None, tried)), []
    for at, candidate in enumerate(candidates):
        chance, share = _test(y, base, candidate.terms)
        allowed = _CHANCE_IF_NAMED if candidate.keyword else _CHANCE / len(candidates)
        # A number that differs from row to row and leaves no scatter was worked out from the life.
        derived = len(candidate.terms) == 1 and candidate.numeric and share > _RESTATES
        if chance < allowed and share > _LEAST_SHARE and (candidate.keyword or not derived):
            # A known condition goes first, since other columns may only follow it.
            found.append((not candidate.keyword, chance, share, at))
    if found:
        *_, share, at = min(found)
        column, keyword, numeric, _ = candidates[at]
        if keyword in ("", *data.conditions):
            # As batches, a few kinds of test would be answered for a new one drawn at random.
            grouped = not numeric and "batch" not in data.conditions and len(column.distinct()) > 3
            keyword = "batch" if grouped else "covariates"
        raise not_used(column, f"explains {share:.0%} of the scatter in {data.response}", keyword)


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
            terms.append(_indicators(values[rows]) if few else _centred(values[rows])[:, None])
            if load is not None and terms[-1].shape[1] <= _MOST_LEVELS:
                # Each ratio or temperature has a curve of its own.
                terms += [terms[-1] * _centred(load)[:, None] ** power for power in (1, 2)]
    return np.column_stack(terms)


def _candidate(
    column: Column, data: LifeData, rows: Array, load: Array | None
) -> _Candidate | None:
    """The ways in which a column could act on life; None if it cannot be a condition."""
    cells = [column.cells[row] for row in rows]
    levels = np.array(["" if is_missing(cell) else label(cell) for cell in cells])
    values, said = column.rough[rows], " ".join(words(column.heading))
    if _NOTES.search(said):
        levels = _as_conditions(levels, data.failed[rows])
    size, numeric = len(set(levels)), np.isfinite(values[levels != ""]).all()
    keyword = condition_named(column) or next(
        (name for name, pattern in _OPTIONS.items() if pattern.search(said)), ""
    )
    if keyword == "stress" and (load is not None or data.response == "strength"):
        keyword = ""
    # What is noted only of failures, such as where they broke, is a result too.
    outcome = set(levels[~data.failed[rows]]) - set(levels[data.failed[rows]])
    if size < 2 or _RESULT.search(said) or (not keyword and (outcome or named_as_life(column))):
        return None
    # What the used conditions fix, such as the number of a level, is no further cause.
    cells = list(zip(*(values[rows] for values in data.conditions.values()), strict=True))
    if cells and len(set(zip(cells, levels, strict=True))) == len(set(cells)) <= len(rows) / 2:
        return None
    terms, grouped = [], size <= len(rows) / 2
    if numeric and np.isfinite(values).all() and np.ptp(values) > 0:
        whole = size == len(rows) and not (values % 1).any()
        serial = whole and (np.ptp(values) < 3 * len(data) or holds_names(column))
        followed = [data.life[rows], *([load] if load is not None and size > 2 else [])]
        if serial or any(_rank_correlation(values, other) > _RESTATES for other in followed):
            return None
        if not keyword and size > 2 and _follows_life(values, data.life[rows], load):
            return None
        terms.append(_centred(values)[:, None])
    if grouped:
        terms.append(groups := _indicators(levels))
        if load is not None and size <= _MOST_LEVELS:
            terms.append(np.column_stack([groups, groups * _centred(load)[:, None]]))
    return _Candidate(column, keyword, bool(numeric), terms) if terms else None


def _as_conditions(notes: Array, failed: Array) -> Array:
    """The notes that several failures share, but for those on how a test ended."""
    kept = [
        note
        for note, times in Counter(notes[failed]).items()
        if times >= _FEWEST_NOTED
        and not (_RESULT.search(note.lower()) or _VERDICT.search(note.lower()))
    ]
    return np.where(np.isin(notes, kept), notes, "")


def _follows_life(values: Array, life: Array, load: Array | None) -> bool:
    """Whether a column is the life rounded, or numbers the sorted lives at every load."""
    if (np.diff(values[np.lexsort((values, life))]) >= 0).all():
        return True
    if load is None:
        return False
    order = np.lexsort((values, life, load))
    steps = np.diff(values[order])[(np.diff(load[order]) == 0) & (np.diff(life[order]) > 0)]
    return len(steps) > len(set(load)) and bool((steps > 0).all() or (steps < 0).all())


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


def _centred(values: Array) -> Array:
    values = values / (np.abs(values).max() or 1.0)
    return (values - values.mean()) / (values.std() if np.ptp(values) else 1.0)


def _indicators(values: Array) -> Array:
    return (values[:, None] == np.unique(values)).astype(float)


def _rank_correlation(first: Array, second: Array) -> float:
    ranks = [_centred(pd.Series(values).rank().to_numpy()) for values in (first, second)]
    return abs(float(np.mean(ranks[0] * ranks[1])))
