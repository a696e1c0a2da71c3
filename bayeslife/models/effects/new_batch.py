"""Life in a batch that was not tested, whose effect is an unknown Normal(0, scatter). NumPy only.

In general that is a mixture over the effect. Three common cases need no such sum: a family of
location and scale under an effect on life, and under one on strength a curve by strength and the
line with a sharp limit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.models.curves.strength import AboveLimit, ByStrength
from bayeslife.models.damage.additive import UnderLoad, UnknownBatch
from bayeslife.models.damage.miner import Summed
from bayeslife.models.effects.covariates import Shifted
from bayeslife.models.effects.pace import Hastened
from bayeslife.models.effects.temperature import Stretched
from bayeslife.models.families import FAMILIES, Distribution, LocationScale, LogNormal, Weibull
from bayeslife.models.numerics.bisection import bisected
from bayeslife.models.numerics.namespace import NUMPY

_REACH, _FIRST_STEP, _MOST_HALVINGS = 8.0, 0.8, 5
# The error of such a sum is at most about the square of its difference from every other node's.
_SETTLED, _UNSETTLED_SHARE, _NEGLIGIBLE = 0.025, 0.02, 1e-16
_FEW = 50
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def longer_by_chance(life: Distribution, scatter: Array) -> Distribution:
    """The life of a new batch, whose effect is on ln(life)."""
    if isinstance(life, UnderLoad):
        return UnknownBatch.of(life, scatter)
    if isinstance(life, Shifted | Stretched):
        own = scatter / life.factor if isinstance(life, Stretched) else scatter
        return replace(life, base=longer_by_chance(life.base, own))
    if type(life) is LogNormal:
        return replace(life, log_scatter=np.log(np.hypot(np.exp(life.log_scatter), scatter)))
    kind: Any = _Tabulated if type(life) in FAMILIES.values() else NewBatch
    return kind(NUMPY, life, scatter)


def is_summed(life: Distribution) -> bool:
    """Whether a new batch's life is left to a `Summation`."""
    while isinstance(life, Shifted | Stretched):
        life = life.base
    return isinstance(life, Summation) and not isinstance(life, _Tabulated)


def stronger_by_chance(life: Distribution, scatter: Array) -> Distribution | None:
    """The same for an effect on ln(strength); None if it has no closed form."""
    if isinstance(life, Shifted | Stretched | Hastened):
        base = stronger_by_chance(life.base, scatter)
        return base and replace(life, base=base)
    if type(life) is ByStrength:
        return replace(life, standard=longer_by_chance(life.standard, scatter / life.sigma))
    if type(life) is AboveLimit and type(life.finite.standard) is LogNormal:
        line, own = life.finite, life.limit_sigma
        both = np.hypot(line.sigma, scatter), np.hypot(own, scatter)
        shared = scatter**2 / (both[0] * both[1])
        return _TwoHurdles(NUMPY, replace(line, sigma=both[0]), life.margin * own / both[1], shared)
    if type(life) is Summed and type(life.standard) is Weibull:
        return _under_program(life, scatter[..., None])
    return None


def _under_program(life: Summed, scatter: Array) -> Summed | None:
    """On a curve by strength one number, sigma e + scatter u, decides the life at every load."""
    curve: Any = life.lives[0]
    while isinstance(curve, Shifted | Stretched | Hastened):
        curve = curve.base
    if type(curve) is not ByStrength:
        return None
    wider = longer_by_chance(curve.standard, scatter / curve.sigma)
    rule: Any = life.shortened

    def shortened(u: Array, lives: list[Array]) -> list[Array]:
        return rule(u, lives, curve.sigma * (curve.standard.quantile(u) - wider.quantile(u)))

    lives: Any = tuple(stronger_by_chance(each, scatter) for each in life.lives)
    return replace(life, lives=lives, shortened=rule and shortened)


def _log_mean(function: Callable[[float, float], Array]) -> Array:
    """ln of the mean of a function of a standard normal score, by ever finer trapezoid sums.

    The function takes the step and the offset of `_scores`, and gives its values on a new first axis.
    """

    def mean(step: float, offset: float) -> Array:
        masses = step / _ROOT_TWO_PI * np.exp(-0.5 * _scores(step, offset) ** 2)
        return np.einsum("s,s...->...", masses, function(step, offset))

    step = 2 * _FIRST_STEP
    found = mean(step, 0.0)
    for halvings in range(_MOST_HALVINGS + 1):
        coarse, found, step = found, (found + mean(step, 0.5)) / 2, step / 2
        unsettled = np.mean(np.abs(found - coarse) > _SETTLED * found + _NEGLIGIBLE)
        # The sums of a few points may agree by chance, and their errors do not average out.
        if unsettled <= _UNSETTLED_SHARE and (halvings > 1 or len(np.atleast_1d(found)) > _FEW):
            break
    return np.log(found)


def _scores(step: float, offset: float, axes: int = 0) -> Array:
    """Even normal scores, ahead of so many further axes."""
    return np.arange(offset * step - _REACH, _REACH + 1e-9, step).reshape(-1, *[1] * axes)


class Summation(Distribution):
    """A life whose every probability is a sum over the batches, and so takes some forty times the
    work."""

    def excess(self, y: Array, p: Array) -> Array:
        return np.clip(special.ndtri_exp(self.log_cdf(y)), -40, 40) - special.ndtri(p)


@dataclass(frozen=True)
class Mixed(Summation):
    """The mixture of the lives `within` the batches of each normal score. Each life has `axes`."""

    within: Callable[[Any], Distribution]
    axes: int

    def _mixed(self, logs: Callable[[Distribution], Array], y: Array) -> Array:
        axes = max(self.axes, np.ndim(y))
        return _log_mean(
            lambda step, offset: np.exp(logs(self.within(_scores(step, offset, axes))))
        )

    def log_density(self, y: Array) -> Array:
        return self._mixed(lambda life: life.log_density(y), y)

    def log_survival(self, y: Array) -> Array:
        return np.minimum(self._mixed(lambda life: life.log_survival(y), y), 0.0)

    def log_cdf(self, y: Array) -> Array:
        return np.minimum(self._mixed(lambda life: life.log_cdf(y), y), 0.0)

    def quantile(self, p: Array) -> Array:
        return _solved(self, p, lambda level, of: self.within(special.ndtri(of)).quantile(level))


_ACROSS = np.linspace(-5.5, 5.5, 11)


@dataclass(frozen=True)
class MixedUnderProgram(Mixed):
    """The same by Miner's rule, where the risk in each batch would take a search of its own.

    In the plane of a specimen's normal score and its batch's, the edge of failure falls. So against
    the diagonal its slope is at most 1, and a few lines along the diagonal give the risk.
    """

    def _log_beyond(self, y: Array, side: float) -> Array:
        across = _ACROSS.reshape(-1, *[1] * max(self.axes, np.ndim(y)))

        def excess(along: Array) -> Array:
            own, batch = ((along + sign * across) / math.sqrt(2) for sign in (1, -1))
            return np.clip(
                self.within(batch).excess(y, special.ndtr(np.minimum(own, 6.5))), -50, 50
            )

        low, high = bisected(lambda along: excess(along) > 0, -10.0, 10.0, 9)
        before, after = excess(low), excess(high)
        edge = low + (high - low) * np.clip(before / (before - after + 1e-300), 0, 1)
        masses = special.softmax(-(across**2) / 2)
        return np.minimum(np.log((masses * special.ndtr(side * edge)).sum(axis=0)), 0.0)

    def log_survival(self, y: Array) -> Array:
        return self._log_beyond(y, -1.0)

    def log_cdf(self, y: Array) -> Array:
        return self._log_beyond(y, 1.0)


def _solved(life: Distribution, p: Array, bound: Callable[[Array, Array], Array]) -> Array:
    """A mixture's quantile. `bound` gives the life at one percentile in the batch at another."""
    # Both parts below their p/2 points, or both below two points whose product is p, bound it.
    p = np.asarray(p)
    low, high = bound(p / 2, p / 2), bound(np.sqrt(p), np.sqrt(p))
    if np.isposinf(high).any():
        for rest in (p**0.95, p**0.05, p**1e-7):
            high = np.fmin(high, bound(p / rest, rest))
        # Whether so many ever fail may rest on the batch, and then no such pair need show it.
        if (open_ended := np.isposinf(high) & np.isfinite(low)).any():
            far = np.where(open_ended, low + 30, high)
            high = np.where(life.log_cdf(far) >= np.log(p), far, high)
    y, before = (low + high) / 2, None
    # Many points are draws, whose noise is far greater. A few may be there for their differences.
    within = 1e-3 if isinstance(life, MixedUnderProgram) or len(np.atleast_1d(y)) > _FEW else 1e-8
    for _ in range(60):
        excess = special.ndtri_exp(life.log_cdf(y)) - special.ndtri(p)
        low, high = np.where(excess < 0, y, low), np.where(excess < 0, high, y)
        if not (unsettled := (np.abs(excess) > within) & (high - low > 10 * within)).any():
            break
        # On normal paper the risk is nearly straight, so secant steps settle it soon.
        step = y - excess * (y - before[0]) / (excess - before[1]) if before else y * np.nan
        step = np.where((step > low) & (step < high), step, (low + high) / 2)
        before, y = (y, excess), np.where(unsettled, step, y)
    return y


@dataclass(frozen=True)
class NewBatch(Summation):
    """ln(life) plus the effect.

    The sum is over the normal score of whichever part is mostly the narrower, so that its terms
    change smoothly however the two scatters compare.
    """

    base: Distribution
    scatter: Array
    # A search for a life asks for the same again and again.
    _percentiles: dict[Any, Array] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def _narrow(self) -> Array:
        spread = (self.base.quantile(0.84) - self.base.quantile(0.16)) / 2
        # Negated, since the spread is NaN where few specimens ever fail, and that base is wide.
        return ~(self.scatter >= spread)

    def _convolve(
        self, y: Array, of_base: Callable[[Array], Array], of_effect: Callable[[Array], Array]
    ) -> Array:
        axes = max(np.ndim(y), self._narrow.ndim)

        def terms(step: float, offset: float) -> Array:
            u = _scores(step, offset, axes)
            if self._narrow.mean() >= 0.5:
                return np.exp(of_base(y - self.scatter * u))
            if (key := (step, offset, axes)) not in self._percentiles:
                self._percentiles[key] = self.base.quantile(special.ndtr(u))
            return of_effect((y - self._percentiles[key]) / self.scatter)

        return _log_mean(terms)

    def log_density(self, y: Array) -> Array:
        peak = 1 / (self.scatter * _ROOT_TWO_PI)
        return self._convolve(y, self.base.log_density, lambda z: peak * np.exp(-0.5 * z**2))

    def log_survival(self, y: Array) -> Array:
        return np.minimum(self._convolve(y, self.base.log_survival, lambda z: special.ndtr(-z)), 0)

    def log_cdf(self, y: Array) -> Array:
        return np.minimum(self._convolve(y, self.base.log_cdf, special.ndtr), 0.0)

    def quantile(self, p: Array) -> Array:
        return _solved(
            self, p, lambda level, of: self.base.quantile(level) + self.scatter * special.ndtri(of)
        )


# A table's rows are even in r/(1 + r), and its columns in a normal score or in asinh(z).
_ROWS, _COLUMNS, _DEEPEST, _WIDEST, _FARTHEST = 65, 257, 9.0, 4.5, 37.0


@dataclass(frozen=True)
class _Tabulated(NewBatch):
    """The same for a family's standard variable e, from one table of z = (e + r u)/sqrt(1 + r^2)."""

    base: LocationScale

    @cached_property
    def _ratio(self) -> Array:
        return self.scatter * np.exp(-self.base.log_scatter)

    def _looked_up(self, which: int, place: Array) -> Array:
        from scipy import ndimage

        row, column = np.broadcast_arrays(1 - 1 / (1 + self._ratio), np.clip(place, -1, 1))
        at = [np.ravel(row) * (_ROWS - 1), np.ravel(column + 1) * (_COLUMNS - 1) / 2]
        table = _tables(type(self.base))[which]
        found = ndimage.map_coordinates(table, np.nan_to_num(at), mode="mirror", prefilter=False)
        # Beyond the table only the order of the values matters. A NaN stays one.
        return np.sinh(found.reshape(row.shape) + (place - column) + 0 * row)

    def _score(self, y: Array) -> Array:
        return self._looked_up(0, np.arcsinh(self.base.z(y) / np.hypot(1, self._ratio)) / _WIDEST)

    def log_survival(self, y: Array) -> Array:
        return special.log_ndtr(-self._score(y))

    def log_cdf(self, y: Array) -> Array:
        return special.log_ndtr(self._score(y))

    def excess(self, y: Array, p: Array) -> Array:
        return self._score(y) - special.ndtri(p)

    def quantile(self, p: Array) -> Array:
        z = self._looked_up(1, special.ndtri(p) / _DEEPEST)
        return self.base.from_z(z * np.hypot(1, self._ratio))


@cache
def _tables(family: type[LocationScale]) -> list[Array]:
    """The cubic splines' coefficients: of asinh of each z's normal score, and of each score's z."""
    from scipy import interpolate, ndimage

    standard, places = family(NUMPY, 0.0, 0.0), np.linspace(-1, 1, _COLUMNS)
    z, nodes = np.sinh(_WIDEST * places)[:, None], np.arange(-50, 50, 0.4)
    side, scores, inverses = np.where(z > 0, -1, 1), [], []
    with np.errstate(all="ignore"):
        for row in np.linspace(0, 1 - 1e-12, _ROWS):
            # The chance of the nearer tail, summed over the narrower part.
            r = row / (1 - row)
            total, u = z * math.hypot(1, r), nodes[np.abs(nodes) < 12]
            if r < 0.7:
                logs = standard.log_cdf(total - r * u), standard.log_survival(total - r * u)
                tail = np.exp(np.where(side > 0, *logs)) @ special.softmax(-(u**2) / 2)
            else:
                masses = special.softmax(standard.log_density(nodes))
                tail = special.ndtr(side * (total - nodes) / r) @ masses
            score = side[:, 0] * np.maximum(special.ndtri(tail), -_FARTHEST)
            known = np.abs(score) < 1.5 * _DEEPEST
            inverse = interpolate.CubicSpline(score[known], _WIDEST * places[known])
            scores.append(np.arcsinh(score))
            inverses.append(inverse(_DEEPEST * places))
    return [ndimage.spline_filter(np.array(table), mode="mirror") for table in (scores, inverses)]


_ANGLES, _ANGLE_WEIGHTS = special.roots_legendre(12)


@dataclass(frozen=True)
class _TwoHurdles(Distribution):
    """`AboveLimit`, where the normal scores of the line and of the limit have a correlation."""

    finite: ByStrength
    margin: Array
    correlation: Array

    def _both(self, z: Array) -> Array:
        """The bivariate normal's distribution function, in Sheppard's form with no negative term."""
        z, margin, half = np.clip(z, -40, 40), self.margin, np.arcsin(self.correlation) / 2
        found = special.ndtr(z) * special.ndtr(margin)
        squares, product = (z**2 + margin**2) / 2, z * margin
        for sine, weight in zip(self._sines, _ANGLE_WEIGHTS / (2 * math.pi), strict=True):
            found = found + weight * half * np.exp((product * sine - squares) / (1 - sine**2))
        return np.minimum(found, 1.0)

    @cached_property
    def _sines(self) -> list[Array]:
        return [np.sin(np.arcsin(self.correlation) * (1 + angle) / 2) for angle in _ANGLES]

    def _log_exposed(self, z: Array) -> Array:
        """ln of the share that can fail, among those whose line has this score."""
        rho = self.correlation
        return special.log_ndtr((self.margin - rho * z) / np.sqrt(1 - rho**2))

    def log_density(self, y: Array) -> Array:
        return self.finite.log_density(y) + self._log_exposed(self.finite._z(y))

    def log_cdf(self, y: Array) -> Array:
        return np.log(self._both(self.finite._z(y)))

    def log_survival(self, y: Array) -> Array:
        z = self.finite._z(y)
        neither = replace(self, margin=-self.margin)._both(-z)
        return np.log(np.minimum(special.ndtr(-z) + special.ndtr(-self.margin) - neither, 1.0))

    def quantile(self, p: Array) -> Array:
        never = special.ndtr(self.margin) <= p * (1 + 1e-9)
        z = special.ndtri(p) + 0 * self.correlation * self.margin
        # The log of the risk is concave, so Newton's steps from below never overshoot.
        for _ in range(40):
            risk = self._both(z)
            log_rise = self._log_exposed(z) - z**2 / 2 - np.log(risk * _ROOT_TWO_PI)
            excess = np.where(never, 0.0, np.log(p / risk))
            z = z + np.clip(np.nan_to_num(excess * np.exp(-log_rise)), -1, 2)
            if not (np.abs(excess) > 1e-8).any():
                break
        line = self.finite
        return np.where(never, np.inf, line.shape.log_life(line.log_stress - line.sigma * z))
