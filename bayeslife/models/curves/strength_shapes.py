"""Falling curves of ln(strength) against y = ln(life), each with its slope and its inverse."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from bayeslife.arrays import Tensor
from bayeslife.models.numerics.namespace import NUMPY, Namespace, cached_if_possible

_TINY = 1e-100
_MOST_STEPS = 60
# The tape and PyTensor have no values to test while the formula runs, so they take this many steps.
_GRAPH_STEPS = 4


@dataclass(frozen=True)
class Shape(ABC):
    """ln h(y)."""

    xp: Namespace

    @abstractmethod
    def log_strength(self, y: Tensor) -> Tensor:
        """ln h."""

    @abstractmethod
    def slope(self, y: Tensor) -> Tensor:
        """-d ln h/dy, which is above zero."""

    @abstractmethod
    def log_life(self, log_strength: Tensor) -> Tensor:
        """The inverse of `log_strength`; infinite below a limit."""


@dataclass(frozen=True)
class Straight(Shape):
    """ln h = intercept - b y."""

    intercept: Tensor
    b: Tensor

    def log_strength(self, y: Tensor) -> Tensor:
        return self.intercept - self.b * y

    def slope(self, y: Tensor) -> Tensor:
        return self.b

    def log_life(self, log_strength: Tensor) -> Tensor:
        return (self.intercept - log_strength) / self.b


@dataclass(frozen=True)
class TwoSlopes(Shape):
    """Two lines that meet at (`knee`, `height`), rounded off over `width` in y."""

    height: Tensor
    knee: Tensor
    early: Tensor
    late: Tensor
    width: Tensor

    def _past_knee(self, y: Tensor) -> Tensor:
        # One division serves all the specimens.
        return (y - self.knee) * (1 / self.width)

    def log_strength(self, y: Tensor) -> Tensor:
        xp, x = self.xp, self._past_knee(y)
        early, late = self.width * self.early, self.width * self.late
        return self.height + early * xp.softplus(-x) - late * xp.softplus(x)

    def slope(self, y: Tensor) -> Tensor:
        xp, x = self.xp, self._past_knee(y)
        return self.early * xp.exp(-xp.softplus(x)) + self.late * xp.exp(-xp.softplus(-x)) + _TINY

    def log_life(self, log_strength: Tensor) -> Tensor:
        drop = (self.height - log_strength) * (1 / self.width)
        return self.knee + self.width * self.xp.rowwise(_dropped, drop, self.early, self.late)


def _dropped(xp: Namespace, drop: Tensor, early: Tensor, late: Tensor) -> Tensor:
    """Where two rounded lines have dropped so far, in widths: by Halley's steps from the asymptotes."""
    bend, x = early - late, drop / (xp.where(drop < 0, early, late) + _TINY)
    for left in range(_MOST_STEPS if xp is NUMPY else _GRAPH_STEPS, 0, -1):
        # At the root, the last step alone carries the whole gradient.
        before = xp.softplus(-(x := xp.constant(x) if left == 1 else x))
        short, share = drop + bend * before - late * x, -xp.expm1(-before)
        slope = late + _TINY + bend * share
        onward = xp.maximum(slope - short * bend * share * (1 - share) / (2 * slope), 0.3 * slope)
        step = short / xp.constant(onward)
        x = x + step
        # Each step cubes the error.
        if xp is NUMPY and not (np.abs(step) > 1e-5 * (1 + np.abs(x))).any():
            break
    return x


@dataclass(frozen=True)
class Hyperbola(Shape):
    """The upper branch of (ln h - E)(ln h + A y - B) = C."""

    A: Tensor
    B: Tensor
    C: Tensor
    E: Tensor

    def _above_limit(self, y: Tensor) -> Tensor:
        xp, line = self.xp, self.B - self.A * y - self.E
        larger = (xp.abs(line) + xp.sqrt(line**2 + 4 * self.C)) / 2
        return xp.where(line > 0, larger, self.C / larger)

    def log_strength(self, y: Tensor) -> Tensor:
        return self.E + self._above_limit(y)

    def slope(self, y: Tensor) -> Tensor:
        return self.A / (1 + self.C / self._above_limit(y) ** 2)

    def log_life(self, log_strength: Tensor) -> Tensor:
        xp, fails = self.xp, log_strength > self.E
        above = xp.where(fails, log_strength - self.E, 1.0)
        return xp.where(fails, (self.B - log_strength + self.C / above) / self.A, np.inf)


@dataclass(frozen=True)
class Spline(Shape):
    """A curve whose slope runs straight from one knot's to the next, and is constant beyond.

    `knots` and `slopes` lie on a last axis of their own. ln h is `height` at y = `centre`.
    """

    height: Tensor
    centre: Tensor
    knots: Tensor
    slopes: Tensor

    @cached_property
    def _cells(self) -> list[Tensor]:
        """For each piece, the outer two included: y, the fall from the first knot and the slope at
        its knot, and the rate at which the slope changes."""
        count = self.xp.static_length(self.slopes)
        left, right = (np.clip(np.arange(count + 1) - back, 0, count - 1) for back in (1, 0))
        first, last = self.slopes[..., left], self.slopes[..., right]
        lengths, within = self.knots[right] - self.knots[left], (right > left) * 1.0
        falls = self.xp.cumsum((first + last) * (lengths / 2), axis=-1)[..., left]
        return [self.knots[left], falls, first, (last - first) * (within / (lengths + 1 - within))]

    def _at(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The fall of ln h from the first knot to y, and the slope there."""
        if self.xp is NUMPY:
            return _looped(_fall, 2)(y, self.knots, self.slopes)
        knot, fall, first, bend = self.xp.pieces(self.knots, y, *self._cells)
        slope = first + bend * (y - knot)
        return fall + (first + slope) * (y - knot) * 0.5, slope

    def log_strength(self, y: Tensor) -> Tensor:
        return self.height + self._at(self.centre)[0] - self._at(y)[0]

    def slope(self, y: Tensor) -> Tensor:
        return self.xp.maximum(self._at(y)[1], _TINY)

    def log_life(self, log_strength: Tensor) -> Tensor:
        xp, drop = self.xp, self.height + self._at(self.centre)[0] - log_strength
        if xp is NUMPY:
            return _looped(_reached, 1)(drop, self.knots, self.slopes)
        knot, fall, first, bend = xp.pieces(self._cells[1][..., 1:], drop, *self._cells)
        twice = 2 * (drop - fall)
        return knot + twice / (first + xp.sqrt(xp.maximum(first**2 + bend * twice, _TINY)))


@cache
def _looped(function: Callable[..., None], results: int) -> Any:
    """Questions spend most of their time on a spline, and a loop need not visit every knot."""
    import numba

    types, layout = "f8" + ", f8[:]" * (2 + results), ",".join(["()"] * results)
    compiler = partial(numba.guvectorize, f"void({types})", f"(),(k),(k)->{layout}")
    loop = cached_if_possible(compiler, function)
    # Comparing a NaN sets the processor's flag, where NumPy's own functions pass it on in silence.
    return np.errstate(all="ignore")(lambda *arrays: loop(*arrays))


def _fall(y: float, knots: Tensor, slopes: Tensor, out: Tensor, slope: Tensor) -> None:
    fall, k = 0.0, 0
    while k < len(knots) - 1 and y > knots[k + 1]:
        fall += (slopes[k] + slopes[k + 1]) / 2 * (knots[k + 1] - knots[k])
        k += 1
    slope[0], past = slopes[k], y - knots[k]
    if k < len(knots) - 1 and past > 0:
        slope[0] += (slopes[k + 1] - slopes[k]) * past / (knots[k + 1] - knots[k])
    out[0] = fall + (slopes[k] + slope[0]) / 2 * past


def _reached(fall: float, knots: Tensor, slopes: Tensor, out: Tensor) -> None:
    k = 0
    while k < len(knots) - 1 and fall > 0:
        length = knots[k + 1] - knots[k]
        whole = (slopes[k] + slopes[k + 1]) / 2 * length
        if fall <= whole:
            last = max(slopes[k] ** 2 + 2 * (slopes[k + 1] - slopes[k]) * fall / length, 0.0) ** 0.5
            out[0] = knots[k] + 2 * fall / (slopes[k] + last)
            return
        fall, k = fall - whole, k + 1
    out[0] = knots[k] + fall / slopes[k]
