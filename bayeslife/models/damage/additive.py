"""Life under a varying load: Coleman's damage, and what all models of it share.

Loads x are in units of a central one. Damage grows at the rate

    kappa = exp(exponent v(x) - level),   with v = ln x (power law) or x - 1 (exponential law)

A model turns the history up to a time into a score z, and the specimen has failed once z passes
its own standard variable. Segments lie on the last axis.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.segments import Segments
from bayeslife.models.families import Distribution, Weibull
from bayeslife.models.numerics.namespace import NUMPY, Namespace

NOTHING = -1e12
"""The log of zero, kept finite for the sake of gradients."""

ROUNDING = 1e-13
_ENDLESS = 1e100
_SLACK = 1e-30
_MOST_STEPS = 200
_FEW_SEGMENTS = 32


class History(NamedTuple):
    """Segments as a formula reads them. `slope` is None if all are holds."""

    load: Tensor
    slope: Tensor
    start: Tensor
    duration: Tensor

    @staticmethod
    def inputs(segments: Segments, centre: float) -> Numbers:
        """Segments as the inputs of a kernel."""
        segments = Segments(*np.broadcast_arrays(*segments))
        segments = segments._replace(duration=np.minimum(segments.duration, _ENDLESS))
        x = {
            "load": segments.load / centre,
            "start": segments.starts,
            "duration": segments.duration,
        }
        return x | ({"slope": segments.slope / centre} if segments.slope.any() else {})

    @classmethod
    def of(cls, x: Numbers) -> "History":
        """From a kernel's inputs."""
        return cls(x["load"], x.get("slope"), x["start"], x["duration"])

    def elapsed(self, xp: Namespace, t: Tensor) -> Tensor:
        """The time spent in each segment before t."""
        since = inner(xp, t) - self.start
        return xp.where(since > ROUNDING * self.start, xp.minimum(since, self.duration), 0.0)

    def after(self, elapsed: Tensor) -> Tensor:
        """The load this long into each segment."""
        return self.load if self.slope is None else self.load + self.slope * elapsed

    def now(self, xp: Namespace, t: Tensor) -> Tensor:
        """The load at t: at a step the higher one, and below zero after the end."""
        moment = inner(xp, t)
        begun = self.start <= moment * (1 + ROUNDING)
        running = begun & (self.start + self.duration >= moment * (1 - ROUNDING))
        loads = xp.maximum(self.after(self.elapsed(xp, t)), 0.0)
        return xp.max(xp.where(running, loads, -1.0), axis=-1)


def inner(xp: Namespace, value: Tensor) -> Tensor:
    """A value of each specimen, shaped to broadcast against its segments."""
    return xp.expand_dims(value, -1)


def log_exprel(xp: Namespace, z: Tensor) -> Tensor:
    """ln((e^z - 1)/z)."""
    tiny = xp.abs(z) < 1e-4
    size = xp.where(tiny, 1.0, xp.abs(z))
    return xp.where(tiny, z / 2 + z**2 / 24, xp.maximum(z, 0.0) + xp.log(-xp.expm1(-size) / size))


def log_total(xp: Namespace, logs: Tensor) -> Tensor:
    """ln of the sum over segments."""
    if xp is NUMPY and logs.shape[-1] <= _FEW_SEGMENTS:
        # NumPy is several times slower along a short last axis.
        logs = np.ascontiguousarray(np.moveaxis(logs, -1, 0))
        return (top := logs.max(axis=0)) + np.log(np.exp(logs - top).sum(axis=0))
    top = xp.constant(xp.max(logs, axis=-1))
    return top + xp.log(xp.sum(xp.exp(logs - inner(xp, top)), axis=-1))


def log_earlier(xp: Namespace, logs: Tensor) -> Tensor:
    """ln of the sum over the segments before each."""
    top = inner(xp, xp.constant(xp.max(logs, axis=-1)))
    sums = xp.cumsum(xp.exp(logs - top), axis=-1)
    before = xp.concatenate([xp.zeros_like(sums[..., :1]), sums[..., :-1]], axis=-1)
    return xp.where(before > 1e-280, top + xp.log(xp.maximum(before, 1e-280)), NOTHING)


class Rate(NamedTuple):
    """kappa, the share of a characteristic life that a unit of time uses up."""

    xp: Namespace
    power: bool
    level: Tensor
    exponent: Tensor

    @property
    def inner(self) -> "Rate":
        """Shaped to broadcast against one more axis."""
        return self._replace(
            level=inner(self.xp, self.level), exponent=inner(self.xp, self.exponent)
        )

    def v(self, load: Tensor) -> Tensor:
        """The law's function of load."""
        return self.xp.log(self.xp.maximum(load, _SLACK)) if self.power else load - 1

    def log(self, load: Tensor) -> Tensor:
        """ln kappa; nothing at a load below zero, which marks the end of a history."""
        return self.xp.where(load < 0, NOTHING, self.exponent * self.v(load) - self.level)

    def log_damage(self, history: History, elapsed: Tensor) -> Tensor:
        """ln of the integral of kappa over the elapsed part of each segment, in closed form."""
        xp, first = self.xp, self.v(history.load)
        mean = self.exponent * first
        if history.slope is not None:
            last = self.v(history.after(elapsed))
            top, fall = xp.maximum(first, last), -xp.abs(last - first)
            mean = self.exponent * top + log_exprel(xp, (self.exponent + float(self.power)) * fall)
            if self.power:
                mean = mean - log_exprel(xp, fall)
        begun = elapsed > 0
        return xp.where(begun, xp.log(xp.where(begun, elapsed, 1.0)) + mean - self.level, NOTHING)


class Score(NamedTuple):
    """z just before a time, and ln dz/dt."""

    z: Tensor
    log_speed: Tensor


@dataclass(frozen=True)
class UnderLoad(Distribution):
    """ln(life) under a history. One that outlasts the history has an infinite life."""

    standard: Distribution
    rate: Rate
    log_scatter: Tensor
    history: History
    _recent: list[Any] = field(default_factory=list, init=False, compare=False, repr=False)

    @abstractmethod
    def score(self, t: Tensor) -> Score:
        """The score at time t."""

    def slowed(self, shift: Tensor) -> Self:
        """The same, for a material whose life at every constant load is e^shift times as long."""
        return replace(self, rate=self.rate._replace(level=self.rate.level + shift))

    def stretched(self, factor: Tensor) -> Self:
        """The same, for a material whose ln(life) at every constant load is this many times as large."""
        level, exponent = self.rate.level * factor, self.rate.exponent * factor
        rate = self.rate._replace(level=level, exponent=exponent)
        return replace(self, rate=rate, log_scatter=self.log_scatter + self.xp.log(factor))

    def scores_if_slowed(self, shifts: Array, t: Array) -> Score:
        """The scores under each of these shifts, which lie on a new first axis."""
        return self.slowed(shifts).score(t)

    def _at(self, y: Tensor) -> Score:
        # Censoring asks for the density and for survival at the same y.
        if not (self._recent and self._recent[0] is y):
            self._recent[:] = y, self.score(self.xp.exp(y))
        return self._recent[1]

    def log_density(self, y: Tensor) -> Tensor:
        z, log_speed = self._at(y)
        return self.standard.log_density(z) + log_speed + y

    def log_survival(self, y: Tensor) -> Tensor:
        return self.standard.log_survival(self._at(y).z)

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.standard.log_cdf(self._at(y).z)

    def quantile(self, p: Array) -> Array:
        """In NumPy only: by bisection over the segments, then Newton's method within one."""
        target = self.standard.quantile(p) + 0 * self.score(np.ones(())).z
        starts, durations = (
            np.broadcast_to(column, (*target.shape, column.shape[-1]))
            for column in self.history[2:]
        )

        def of(index: Array) -> list[Array]:
            index = np.minimum(index, starts.shape[-1] - 1)[..., None]
            return [np.take_along_axis(column, index, -1)[..., 0] for column in (starts, durations)]

        low, high = np.zeros(target.shape, int), np.full(target.shape, starts.shape[-1])
        while (low < high).any():
            middle = (low + high) // 2
            reached = (self.score(np.add(*of(middle))).z >= target) | (low == high)
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        never = low == starts.shape[-1]
        start, duration = of(low)
        life = np.where(never, np.inf, start + self._into(start, duration, target, never))
        return np.where(np.isnan(target), np.nan, np.log(life))

    def _into(self, start: Array, duration: Array, target: Array, never: Array) -> Array:
        """How long into its segment each score reaches its target; 0 if a step takes it there."""
        low, high = np.log(np.maximum(4 * ROUNDING * start, 1 / _ENDLESS)), np.log(duration)
        at_once = self.score(start + np.exp(low)).z >= target
        done, last_step = at_once | never, high - low
        point = np.where(duration < _ENDLESS, high, np.clip(self.rate.level, low, high))
        for _ in range(_MOST_STEPS):
            if done.all():
                break
            z, log_speed = self.score(start + np.exp(point))
            low, high = np.where(z < target, point, low), np.where(z < target, high, point)
            step = (target - z) * np.exp(-log_speed - point)
            sound = (
                (point + step >= low) & (point + step <= high) & (abs(step) <= abs(last_step) / 2)
            )
            last_step = np.where(done, 0.0, np.where(sound, step, (low + high) / 2 - point))
            point = point + last_step
            done |= abs(last_step) < 1e-11 + ROUNDING * start * np.exp(-point) / 100
        return np.where(at_once, 0.0, np.exp(point))


class Additive(UnderLoad):
    """The regular class: z = ln(w)/scatter, with w the integral of kappa."""

    def score(self, t: Tensor) -> Score:
        xp, history = self.xp, self.history
        log_w = log_total(xp, self.rate.inner.log_damage(history, history.elapsed(xp, t)))
        log_speed = self.rate.log(history.now(xp, t)) - log_w - self.log_scatter
        return Score(log_w * xp.exp(-self.log_scatter), log_speed)


_EFFECTS = np.linspace(-7.0, 7.0, 113)
_LOG_MASSES = special.log_softmax(-0.5 * _EFFECTS**2)


@dataclass(frozen=True)
class UnknownBatch(UnderLoad):
    """A model whose lives share an unknown Normal(0, scatter) effect on their logs. NumPy only.

    Its score is the log of the mixture's cumulative hazard.
    """

    within: UnderLoad
    scatter: Array

    @classmethod
    def of(cls, within: UnderLoad, scatter: Array) -> "UnknownBatch":
        """The mixture of `within`."""
        xp = within.xp
        return cls(xp, Weibull(xp, 0.0, 0.0), within.rate, 0.0, within.history, within, scatter)

    def score(self, t: Array) -> Score:
        depth = max(np.ndim(t), self.scatter.ndim, self.history.load.ndim - 1)
        effects, masses = (values.reshape(-1, *[1] * depth) for values in (_EFFECTS, _LOG_MASSES))
        each = self.within
        z, log_speed = each.scores_if_slowed(self.scatter * effects, t)
        cdf, survival, density = (
            special.logsumexp(masses + logs, axis=0)
            for logs in (
                each.standard.log_cdf(z),
                each.standard.log_survival(z),
                np.nan_to_num(each.standard.log_density(z) + log_speed, nan=NOTHING),
            )
        )
        rare = np.where(cdf < -37, cdf, np.log(-np.log1p(-np.exp(cdf))))
        log_hazard = np.where(cdf < -1, rare, np.log(-survival))
        return Score(log_hazard, density - survival - log_hazard)
