"""Whether a fit misses its own tests: at a stress level, in a tail, or in the shape of the scatter.

Each life becomes its probability u under the fit, which is uniform if the fit is right. A runout or
an inspection leaves a range of u. The fit has seen these tests, so the checks err towards silence.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayeslife.answers.mixture import Mixture
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import alike_rows, varies
from bayeslife.data.recording import recording
from bayeslife.data.rows import row_settings
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.models.kernel import Kernel
from bayeslife.models.likelihood import risk_since_entry

_Facts: TypeAlias = dict[str, Any]

_DRAWS, _SHAPE_DRAWS = 200, 20
_LEVEL = 0.003
_MOST_GROUPS = 8
# With many specimens any model misses by a little. These are the misses that matter: in standard
# deviations, as a multiple of the expected count, and as a share of all specimens.
_LEAST_SHIFT, _LEAST_EXCESS, _LEAST_GAP = 0.4, 2.0, 0.1
# Cramer-von Mises' statistic at about `_LEVEL`, where location and scale were fitted.
_CRITICAL_SHAPE = 0.24
# Lives that are rounded alike must not make every difference between levels significant.
_LEAST_WITHIN = 0.1
_EDGE = 1e-12


class _Residuals(NamedTuple):
    """For each row: the lowest and highest u that its result allows, and its number of specimens."""

    low: Array
    high: Array
    specimens: Array

    @property
    def exact(self) -> Array:
        return self.high - self.low < 1e-9


def can_judge(kernel: Kernel, data: LifeData) -> bool:
    """Whether the check of fit applies to this model and these tests."""
    return not (recording(data).kind or kernel.discontinuous or data.failures < 5)


def misfits(fit: Mixture, data: LifeData) -> list[Caveat]:
    """A stop if the first model of a fit misses these tests."""
    kernel, theta = fit.components[0].kernel, evenly(fit.components[0].theta, _DRAWS)
    if not can_judge(kernel, data):
        return []
    at = dict(row_settings(data))
    # A classical fit leaves each batch's effect in its residuals, which are then not independent.
    shared = "batch" in kernel.conditions and len(theta) == 1
    if shared:
        del at["batch"]
    with np.errstate(all="ignore"):
        life = kernel.at(theta, at)
    inspected = ~np.isnan(data.last_intact)
    risks = [
        np.broadcast_to(risk_since_entry(life, data, lives), (len(theta), len(data)))
        for lives in (data.life, np.where(data.last_intact > 0, data.last_intact, data.life))
    ]

    def residuals(risk: Array, before: Array) -> _Residuals:
        low = np.where(inspected & (data.last_intact == 0), 0.0, before)
        low, high = np.clip([low, np.where(data.failed, risk, 1.0)], _EDGE, 1 - _EDGE)
        return _Residuals(low.ravel(), high.ravel(), np.tile(data.count, len(low)) / len(low))

    found = drawn = residuals(*(each.mean(axis=0, keepdims=True) for each in risks))
    if "batch" in kernel.conditions:
        # A small batch's effect follows its own lives, so their mean residuals scatter too little.
        drawn = residuals(*(evenly(each, _SHAPE_DRAWS) for each in risks))
    missed = _outlier(found, data)
    if not shared:
        missed = _by_level(found, data) or missed or _in_tails(found) or _in_shape(drawn)
    # Every curve that can flatten to a limit can bend.
    return [doubt("misfit", **missed, bends=bool(kernel.endless))] if missed else []


def _groups(data: LifeData) -> dict[str, Array]:
    """The rows at each stress or under each program; in bands of stress if there are many."""
    if data.stress is None or not (varies(data, "stress") or data.program is not None):
        return {}
    if data.program is not None:
        return {f"under [{name}]": rows for name, rows in alike_rows(data, ["stress"]).items()}
    levels = np.unique(data.stress)
    size = (
        len(levels) if len(levels) <= _MOST_GROUPS else min(_MOST_GROUPS, max(len(levels) // 5, 3))
    )
    return {
        f"at a stress of {' to '.join(dict.fromkeys(f'{s:g}' for s in band[[0, -1]]))}": np.flatnonzero(
            (data.stress >= band[0]) & (data.stress <= band[-1])
        )
        for band in np.array_split(levels, size)
    }


def _by_level(found: _Residuals, data: LifeData) -> _Facts:
    # The mean of each row's normal score, and the information that its range leaves about a shift.
    a, b = special.ndtri(found.low), special.ndtri(found.high)
    fa, fb = (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (a, b))
    mass = np.maximum(found.high - found.low, 1e-9)
    score = np.where(found.exact, b, (fa - fb) / mass)
    information = np.where(found.exact, 1.0, score**2 - (a * fa - b * fb) / mass).clip(0, 1)
    groups = {
        words: rows
        for words, rows in _groups(data).items()
        if found.specimens[rows] @ information[rows] > 0.5
    }
    totals, weights = (
        np.array([found.specimens[rows] @ values[rows] for rows in groups.values()])
        for values in (score, information)
    )
    if len(groups) < 2 or (freedom := weights.sum() - len(groups)) < 3:
        return {}
    # The classical test for lack of fit: the scatter between the groups, against that within them.
    shifts, between = totals / weights, max(len(groups) - 2, 1)
    within = (
        sum(
            found.specimens[rows] @ (score[rows] - shift * information[rows]) ** 2
            for rows, shift in zip(groups.values(), shifts, strict=True)
        )
        / freedom
    )
    worst = int(np.argmax(totals * shifts))
    chance = special.fdtrc(between, freedom, totals @ shifts / between / max(within, _LEAST_WITHIN))
    if chance >= _LEVEL or abs(shifts[worst]) < _LEAST_SHIFT:
        return {}
    return {"how": "level", "group": list(groups)[worst], "early": bool(shifts[worst] < 0)}


def _outlier(found: _Residuals, data: LifeData) -> _Facts:
    row = int(found.high.argmin())
    if data.specimens * found.high[row] >= _LEVEL:
        return {}
    stress = None if data.stress is None else float(data.stress[row])
    return {
        "how": "outlier",
        "life": float(data.life[row]),
        "stress": stress,
        "chance": float(found.high[row]),
    }


def _in_tails(found: _Residuals) -> _Facts:
    size = int(found.specimens.sum())
    for share in (0.01, 0.05):
        for beyond, early in ((found.high < share, True), (found.low > 1 - share, False)):
            seen = int(found.specimens[beyond].sum())
            if (
                seen > _LEAST_EXCESS * share * size
                and special.bdtrc(seen - 1, size, share) < _LEVEL / 2
            ):
                life = share if early else 1 - share
                return {"how": "tail", "seen": seen, "size": size, "share": life, "early": early}
    return {}


def _in_shape(found: _Residuals) -> _Facts:
    """Whether the u are far from uniform. A row with a range of u is spread evenly over it."""
    grid, size = (np.arange(200) + 0.5) / 200, found.specimens.sum()
    widths = np.maximum(found.high - found.low, 1e-9)
    gaps = np.array(
        [np.clip((u - found.low) / widths, 0, 1) @ found.specimens / size - u for u in grid]
    )
    if size * np.mean(gaps**2) < _CRITICAL_SHAPE or np.abs(gaps).max() < _LEAST_GAP:
        return {}
    return {"how": "shape"}
