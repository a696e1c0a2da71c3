"""Two straight lines on log-log paper that stay on or below the predictive curve."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeslife.answers.mixture import Mixture
from bayeslife.answers.predictive import PredictiveCurve
from bayeslife.answers.stints import Nearest
from bayeslife.arrays import Array
from bayeslife.data.units import UNITS, life_text
from bayeslife.errors import DataError, FitError

_NODES_A_DECADE, _LEAST_NODES, _MOST_NODES = 1.5, 7, 25
_STATIONS, _KNEES, _SPARSE = 61, 29, 4
# A finite k keeps every program's arithmetic finite.
_STEEPEST_K = 1000.0
_FIRST_MARGIN = 2e-4


class _Lines(NamedTuple):
    """ln S = height - slope (ln N - knee), with the `early` slope before the knee."""

    gap: float
    knee: float
    height: float
    early: float
    late: float

    def log_load(self, x: Array) -> Array:
        return self.height - np.where(x < self.knee, self.early, self.late) * (x - self.knee)


def two_slope_curve(
    fit: Mixture, lives: tuple[float, float], p: float, factor: float, given: Mapping[str, Any]
) -> pd.Series:
    """The curve between these lives, divided by a safety factor, under pyLife's keys."""
    from scipy.interpolate import PchipInterpolator

    data, (shortest, longest) = fit.scope, lives
    predictive = PredictiveCurve(fit, p, given)
    highest = Nearest.to(data, given).highest if fit.tested else math.inf
    if not shortest < longest:
        raise DataError("A two-slope curve needs a range of life: give the shorter life first.")
    ends = math.log(shortest), math.log(longest)
    count = np.clip(_NODES_A_DECADE * math.log10(longest / shortest), _LEAST_NODES, _MOST_NODES)
    nodes = np.linspace(*ends, math.ceil(count))
    loads = predictive.loads(np.exp(nodes))
    if not loads.all():
        life = life_text(float(f"{math.exp(nodes[loads.argmin()]):.3g}"), data.unit)
        raise FitError(
            f"No load is safe for {life}, so no curve lies below. Ask for shorter lives."
        )
    x = np.linspace(*ends, _STATIONS)
    target = np.minimum(PchipInterpolator(nodes, np.log(loads))(x), math.log(highest))
    knees = x[2 : -2 : (_STATIONS - 1) // _KNEES]
    lines = min(_closest_below(x, target, knee) for knee in knees)
    margin = _margin(predictive, x, lines)
    in_cycles = data.unit is not None and UNITS[data.unit].base == "cycles"
    size, unit = (UNITS[str(data.unit)].size, "cycles") if in_cycles else (1.0, data.unit)
    keys = {
        "k_1": 1 / lines.early,
        "k_2": 1 / lines.late,
        "ND": math.exp(lines.knee) * size,
        "SD": math.exp(lines.height - margin) / factor,
        # With a scatter, a program could move the curve up to another probability.
        "TN": 1.0,
        "TS": 1.0,
        "failure_probability": p,
        "shortest": shortest * size,
        "longest": longest * size,
        "largest_gap": -math.expm1(-lines.gap - margin),
    }
    return pd.Series(keys, name=unit)


def _margin(predictive: PredictiveCurve, x: Array, lines: _Lines) -> float:
    """How far the lines must drop, in ln(load). Their target was interpolated, so the risk itself is
    checked: at some of the stations x, and then at all of those around each peak."""
    some = np.union1d(x[::_SPARSE], lines.knee)
    risks = np.pad(predictive.risks(np.exp(some), np.exp(lines.log_load(some))), 1)
    peaks = some[risks[1:-1] >= np.maximum(risks[:-2], risks[2:])]
    x = x[np.abs(x - peaks[:, None]).min(axis=0) < (_SPARSE - 0.5) * (x[1] - x[0])]
    # The least margin is for the lives between the stations.
    margin = _FIRST_MARGIN
    while margin < 1:
        risks = predictive.risks(np.exp(x), np.exp(lines.log_load(x) - margin + _FIRST_MARGIN))
        if not (x := x[risks > predictive.p]).size:
            return margin
        margin *= 1.5
    raise FitError("A lower load is not always safer here, so no two lines are safe.")


def _closest_below(x: Array, target: Array, knee: float) -> _Lines:
    """The lines with this knee whose largest gap below the target is least, by linear programming."""
    from scipy.optimize import linprog

    ones = np.ones(len(x))
    curve = np.column_stack([ones, np.maximum(knee - x, 0), np.minimum(knee - x, 0)])
    # The mean gap decides for the line that does not hold the largest.
    found = linprog(
        [*(-0.05 * curve.mean(axis=0)), 1.0],
        np.block([[curve, 0 * ones[:, None]], [-curve, -ones[:, None]]]),
        np.concatenate([target, -target]),
        bounds=[(None, None), (1 / _STEEPEST_K, None), (1 / _STEEPEST_K, None), (0, None)],
    )
    height, early, late, gap = found.x.tolist()
    return _Lines(gap, float(knee), height, early, late)
