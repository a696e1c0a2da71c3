"""Haibach's rule, for any curve: small cycles do damage once larger ones have.

In logs, a specimen's curve is followed down to its knee, where its exponent reaches m = 2k - 1,
which is at least 3. It then goes on along that tangent. k is the mean exponent of the median curve
from the highest tested load to the knee. If the largest cycle so far lies below the knee, the line
starts from that cycle, so that cycles wholly below a limit do no damage. NumPy only.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.cycles import per_amplitude
from bayeslife.data.table import LifeData
from bayeslife.models.effects.mean_stress import MeanStressed
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.memory import DrawMemory
from bayeslife.models.numerics.namespace import NUMPY

# The knee is found at these normal scores of the percentile, and interpolated between them.
_SCORES = np.array([-6.0, -4.5, -3.5, -2.5, -1.65, -0.8, 0.0, 0.8, 1.65, 3.0, 6.6])
# As shares of the way down from the highest tested load, in logs.
_DEPTHS = np.linspace(0, 1, 25)[1:] ** 1.5
# The steps of the search for a knee, in ln(load).
_STEPS = 0.2 / 2.0 ** np.array([0, 0, 1, 2, 3, 4, 5, 6])
# The tangent fades out over this much of ln(load), so that the damage has no jump.
_FADE = 0.004
# For a curve on which the median specimen never fails at any tested load: that of unwelded steel.
_USUAL_EXPONENT = 5.0
# Small cycles do their damage by growing cracks, whose exponent is about this at the least. Without
# it, a curve that is nearly upright at its highest loads would let any load do the same damage.
_LEAST_EXPONENT = 3.0


@dataclass(frozen=True)
class Continued:
    """The rule under one list of exposures, which lie on the last axis.

    Attributes:
        exponent: m.
        knees: ln(load) at the knee, with a first axis for `_SCORES`.
        heights: Likewise, ln(life) + m ln(load) there, less `levels`.
        levels: What each exposure's other conditions add to ln(life).
        sizes: ln(load) at each exposure's first end and, if there are ramps, at its last.
        last: For each exposure, the last of those beside it. None if all run side by side.
        tops: The largest of the first sizes up to then.
    """

    exponent: Array
    knees: Array
    heights: Array
    levels: Array
    sizes: list[Array]
    last: Array | None
    tops: Array

    def shortened(self, u: Array, lives: list[Array], more: Any = 0.0) -> list[Array]:
        """ln(life) at each end under the rule, from the curve's own at the percentile u, where
        every load counts as e^more times as high."""
        place = np.interp(special.ndtri(u), _SCORES, np.arange(len(_SCORES)))
        knee, height = (_between(table, place) for table in (self.knees, self.heights))
        knee, height = knee - more, height - self.exponent * more
        from_top = _so_far(np.fmin, lives[0] - self.levels, self.last)
        found = []
        for size, life in zip(self.sizes, lives, strict=True):
            outside = np.maximum(size - knee, knee - self.tops) / _FADE
            with np.errstate(divide="ignore"):
                tangent = height - self.exponent * size - np.log1p(-np.clip(outside, 0, 1))
            line = np.fmin(tangent, from_top + self.exponent * np.abs(self.tops - size))
            found.append(np.where(line + self.levels < life, line + self.levels, life))
        return found


def _between(table: Array, place: Array) -> Array:
    """Linear interpolation along the first axis."""
    place = np.nan_to_num(place) + np.zeros(table.shape[1:])
    table = np.expand_dims(table, tuple(range(1, place.ndim - table.ndim + 2)))
    cell = np.minimum(place.astype(int), len(table) - 2)
    low, high = (np.take_along_axis(table, (cell + step)[None], 0)[0] for step in (0, 1))
    with np.errstate(invalid="ignore"):
        return low + (place - cell) * (high - low)


def _so_far(extreme: np.ufunc, values: Array, last: Array | None) -> Array:
    """The extreme over each exposure, those beside it and those before it."""
    if last is None:
        return extreme.reduce(values, axis=-1, keepdims=True)
    values, last = np.broadcast_arrays(values, last)
    return np.take_along_axis(extreme.accumulate(values, axis=-1), last, -1)


class Haibach:
    """Finds the knees of one kernel's curves. Under a rule of mean stress, loads are its amplitudes."""

    def __init__(self, curve: Kernel, rule: MeanStressed | None, data: LifeData) -> None:
        self.curve, self.rule, self.per_load = curve, rule, 1.0
        loads = data.conditions["stress"]
        if rule:
            loads = rule.rule.equivalent(loads, data.conditions["ratio"])
            self.per_load = float(per_amplitude(data.stress_measure, -1.0))
        self.top = float(np.log(loads.max()))
        self.bottom = float(np.log(loads.min() / (2 if curve.may_bend_back else 4)))
        self.memory = DrawMemory()

    def under(
        self, at: Mapping[str, Array], loads: list[Array], start: Array, theta: Array
    ) -> Continued:
        """The rule for exposures that have these conditions, loads at their ends, and starts."""
        deeper, sizes = theta[:, None, :], [np.log(np.maximum(load, 1e-30)) for load in loads]
        if self.rule:
            sizes = [self.rule.log_equivalent(deeper, np.exp(s), at["ratio"]) for s in sizes]
            at = {**at, "ratio": np.array([-1.0])}
        at = {k: v.ravel()[:1] if (v == v.flat[0]).all() else v for k, v in at.items()}
        reference = {name: value.flat[0] for name, value in at.items()}
        own = theta[:, : len(self.curve.parameters)]
        with np.errstate(all="ignore"):
            topic = tuple(reference.items())
            table = self.memory.rows(topic, own, lambda new: self._table(own[new], reference)).T
        levels = np.zeros(())
        if any(value.size > 1 for value in at.values()):
            here, there = (self._lives(deeper, c, self.top, 0.5) for c in (at, reference))
            levels = np.where(np.isfinite(here + there), here - there, 0.0)
        last = None
        if (later := np.diff(start, axis=-1, append=np.inf) > 0)[..., :-1].any():
            ends = np.where(later, np.arange(later.shape[-1]), later.shape[-1] - 1)
            last = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
        exponent, knees, heights = np.split(table[..., None, None], [1, 1 + len(_SCORES)])
        tops = _so_far(np.fmax, sizes[0], last)
        return Continued(exponent[0], knees, heights, levels, sizes, last, tops)

    def _lives(self, theta: Array, at: Mapping[str, Any], size: Any, u: Any) -> Array:
        """ln(life), which is infinite where the curve is not valid."""
        x = self.curve.inputs({**at, "stress": self.per_load * np.exp(size)})
        lives = self.curve.life(NUMPY, theta, x | self.curve.constants).quantile(np.asarray(u))
        return np.where(np.isnan(lives), np.inf, lives)

    def _table(self, theta: Array, at: Mapping[str, Any]) -> Array:
        """A row for each point: m, then the `knees` and the `heights` of `Continued`."""
        k, size = self._median_knee(theta, at)
        exponent = np.maximum(2 * k - 1, _LEAST_EXPONENT)

        def height_at(size: Array) -> Array:
            return self._lives(theta, at, size, special.ndtr(_SCORES)) + exponent * size

        # The tangent is the lowest line of its slope that touches the curve.
        size = size + 0 * _SCORES
        height = height_at(size)
        for step in _STEPS:
            for tried in (size + step, np.maximum(size - step, self.bottom)):
                found = height_at(tried)
                better = (found < height) | (np.isinf(height) & (tried > size))
                size, height = np.where(better, tried, size), np.where(better, found, height)
        return np.hstack([exponent, size, height])

    def _median_knee(self, theta: Array, at: Mapping[str, Any]) -> tuple[Array, Array]:
        """k, and roughly the ln(load) at which the median curve first reaches 2k - 1."""
        shortest, deepest = self._lives(theta, at, self.top, 0.5), self.top - self.bottom
        depths = deepest * _DEPTHS + 0 * theta[:, :1]
        for _ in range(2):
            lives = self._lives(theta, at, self.top - depths, 0.5)
            mean = (lives - shortest) / depths
            onward = np.maximum(np.diff(lives) / np.diff(depths), 1e-9)
            past = 1 - (mean[:, :-1] + mean[:, 1:] - 1) / onward
            past = np.clip(np.nan_to_num(past, nan=1.0), -1, 1)
            past[:, -1] = np.maximum(past[:, -1], 1e-12)
            first = (past > 0).argmax(axis=1)[:, None]
            (early, late), (short, over), (near, far) = (
                [np.take_along_axis(column, i, 1) for i in (np.maximum(first - 1, 0), first)]
                for column in (mean, past, depths)
            )
            # Look again, more closely, around the crossing.
            end = np.minimum(near + 4 * np.where(first > 0, far - near, near), deepest)
            depths = near + (end - near) * np.linspace(0, 1, len(_DEPTHS))
        k = early + (late - early) * np.where(first > 0, short / (short - over), 0.0)
        size = _STEPS[-1] * np.round((self.top - far) / _STEPS[-1])
        return np.where(np.isfinite(k), k, _USUAL_EXPONENT), size
