"""Life above a fatigue limit gamma, which is fixed (Stromeyer) or random (Pascual & Meeker).

    ln N = b0 + b1 ln(S - gamma) + sigma e,    ln gamma = mu_g + sigma_g v

A specimen with gamma >= S never fails. b0, b1 and the limit lie on a long ridge, and the two scatters
can stand in for each other. So the coordinates are the level, slope and whole scatter of the curve at
the central stress, the limit as a share of the lowest stress that failed, and the scatters' ratio.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.models.curves.endurance import Limited, central_priors, lowest_failing, three_levels
from bayeslife.models.families import FAMILIES, Distribution
from bayeslife.models.kernel import Parameter
from bayeslife.models.numerics.fraction_sum import FractionSum
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.numerics.stress_fractions import STRESS_FRACTIONS, StressFraction
from bayeslife.models.printing import Coefficients, Landmark, Symbols, total
from bayeslife.models.reparameterised import ReparameterisedKernel, straight_line

# Long enough to repay each call of NumPy, and short enough to stay in the processor's cache.
_BLOCK = 8192
_MOST_STEPS = 60
_GRAPH_STEPS = 12
# A last step from this near leaves an error of about its square.
_TOLERANCE = 1e-4
_NEAR_ONE = 1 - 1e-15


@dataclass(frozen=True)
class RandomLimit(Distribution):
    """y = level - power ln(1 - A) + sigma e, where A = gamma/S has ln A = margin + sigma_g v.

    A specimen has failed by y if A + B < 1, with ln B = (level - y + sigma e)/power.
    """

    life: type[StressFraction]
    limit: type[StressFraction]
    level: Tensor
    power: Tensor
    sigma: Tensor
    margin: Tensor
    sigma_g: Tensor

    def log_density(self, y: Tensor) -> Tensor:
        return self._blockwise(lambda d, y: d._fractions(y).log_density() - d.xp.log(d.power), y)

    def log_survival(self, y: Tensor) -> Tensor:
        return self._blockwise(lambda d, y: d._fractions(y).log_tail(1), y)

    def log_cdf(self, y: Tensor) -> Tensor:
        return self._blockwise(lambda d, y: d._fractions(y).log_tail(-1), y)

    def quantile(self, p: Tensor) -> Tensor:
        """By Newton's method within a bracket. It is inf where fewer than p ever fail."""
        xp = self.xp
        log_share = xp.log(p) - self._log_failing()
        never = log_share >= 0
        solve = RandomLimit._solved if xp is NUMPY else RandomLimit._solved_in_graph
        share = xp.where(never, 1.0 if xp is NUMPY else 0.5, xp.exp(xp.minimum(log_share, 0.0)))
        return xp.where(never, np.inf, self._blockwise(solve, share))

    def _fractions(self, y: Tensor) -> FractionSum:
        return FractionSum(
            self.limit(self.xp, self.margin, self.sigma_g),
            self.life(self.xp, (self.level - y) / self.power, self.sigma / self.power),
        )

    def _log_failing(self) -> Tensor:
        """ln P(gamma < S)."""
        return self.limit.family(self.xp, self.margin, self.xp.log(self.sigma_g)).log_cdf(0.0)

    def _numbers(self) -> Numbers:
        return {k: getattr(self, k) for k in ("level", "power", "sigma", "margin", "sigma_g")}

    def _rows(self, which: Any) -> "RandomLimit":
        return replace(self, **{name: value[which] for name, value in self._numbers().items()})

    def _blockwise(self, function: Callable[["RandomLimit", Tensor], Tensor], x: Tensor) -> Tensor:
        if self.xp is not NUMPY:
            return self.xp.rowwise(
                lambda xp, x, *own: function(RandomLimit(xp, self.life, self.limit, *own), x),
                x,
                *self._numbers().values(),
            )
        x, *columns = np.broadcast_arrays(x, *self._numbers().values())
        raveled: Numbers = dict(zip(self._numbers(), map(np.ravel, columns), strict=True))
        flat = replace(self, **raveled)
        result, values = np.empty(x.size), x.ravel()
        with np.errstate(all="ignore"):
            for start in range(0, x.size, _BLOCK):
                block = slice(start, start + _BLOCK)
                result[block] = function(flat._rows(block), values[block])
        return result.reshape(x.shape)

    def _terms(self, share: Tensor) -> tuple[Tensor, Tensor]:
        """The quantiles of each of the two random terms of y, among specimens that can fail."""
        xp, share = self.xp, self.xp.clip(share, 1e-300, _NEAR_ONE)
        p = xp.maximum(share * xp.exp(self._log_failing()), 1e-305)
        log_a = self.limit.family(xp, self.margin, xp.log(self.sigma_g)).quantile(p)
        own = self.life.family(xp, self.level, xp.log(self.sigma)).quantile(share)
        return -self.power * xp.log(-xp.expm1(xp.minimum(log_a, -1e-30))), own

    def _start(self, share: Tensor) -> list[Tensor]:
        """A guess that is exact if either scatter vanishes, a bound below and a bound above."""
        xp = self.xp
        (a, b), (a0, b0) = self._terms(share), self._terms(0.5 + 0 * share)
        guess = a0 + b0 + xp.sign(share - 0.5) * xp.sqrt((a - a0) ** 2 + (b - b0) ** 2)
        low, high = sum(self._terms(share / 2)), sum(self._terms(xp.sqrt(share)))
        return [xp.clip(guess, low, high), low, high]

    def _score(self, log_share: Tensor) -> Tensor:
        xp, log_share = self.xp, self.xp.clip(log_share, -700.0, -1e-300)
        early = log_share < -0.7
        score = xp.ndtri(xp.where(early, xp.exp(log_share), -xp.expm1(log_share)))
        return xp.where(early, score, -score)

    def _step(self, share: Tensor, y: Tensor, low: Tensor, high: Tensor) -> list[Tensor]:
        """The next y and bounds, and how far this y missed, in normal scores: near linear in y."""
        xp, fractions, failing = self.xp, self._fractions(y), self._log_failing()
        score = self._score(fractions.log_tail(-1) - failing)
        miss = score - self._score(xp.log(share))
        log_rise = fractions.log_rough_density() - failing + (score**2 + math.log(2 * math.pi)) / 2
        low, high = xp.where(miss < 0, y, low), xp.where(miss > 0, y, high)
        newton = y - miss * self.power * xp.exp(-log_rise)
        # Past a score of 37 the probability has underflowed, and the slope means nothing.
        inside = (newton >= low) & (newton <= high) & (xp.abs(score) < 37)
        otherwise = xp.where(xp.abs(miss) < _TOLERANCE, y, (low + high) / 2)
        return [xp.where(inside, newton, otherwise), low, high, miss]

    def _solved(self, share: Array) -> Array:
        y, low, high = self._start(share)
        left = np.flatnonzero((share < 1) & np.isfinite(y))
        for _ in range(_MOST_STEPS):
            if not left.size:
                break
            y[left], low[left], high[left], miss = self._rows(left)._step(
                share[left], y[left], low[left], high[left]
            )
            left = left[np.abs(miss) >= _TOLERANCE]
        return y

    def _solved_in_graph(self, share: Tensor) -> Tensor:
        xp, start = self.xp, self._start(share)
        y = xp.iterated(
            lambda y, low, high, _: self._step(share, y, low, high),
            [*start, xp.zeros_like(start[0])],
            lambda *state: xp.abs(state[-1]) >= _TOLERANCE,
            _GRAPH_STEPS,
        )[0]
        # At the root, the gradient of one more Newton step is that of the root itself.
        fractions = self._fractions(y)
        log_cdf = fractions.log_tail(-1)
        run = xp.constant(self.power * xp.exp(log_cdf - fractions.log_rough_density()))
        miss = log_cdf - self._log_failing() - xp.log(share)
        return y - (miss - xp.constant(miss)) * run


class _LimitKernel(ReparameterisedKernel):
    """What the two models share: the level, slope and scatter of the curve at the central stress."""

    monotone = True
    endless = True

    def __init__(self, data: LifeData) -> None:
        self.conditions = ("stress",)
        stress, lowest = data.conditions["stress"], lowest_failing(data)
        counts = data.count * data.failed if data.failures else data.count
        centre = max(math.exp(np.average(np.log(stress), weights=counts)), 1.02 * lowest)
        level, slope, scatter = straight_line(data, np.log(stress / centre))
        self.constants = {"lowest": lowest, "central_stress": centre}
        self.stress_constants = dict.fromkeys(self.constants, False)
        self.parameters = central_priors(level, slope, scatter)

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return {"stress": np.asarray(conditions["stress"], dtype=float)}

    def gaps(self, data: LifeData) -> list[str]:
        return three_levels(data)

    def _curve(self, xp: Namespace, theta: Tensor, x: Numbers, height: Tensor) -> Numbers:
        """b0 and b1, if the central stress lies this far above the limit."""
        b1 = -xp.exp(xp.item(theta, 1)) * height / x["central_stress"]
        return {"b0": xp.item(theta, 0) - b1 * xp.log(height), "b1": b1}


class StromeyerKernel(_LimitKernel):
    """The mathematics of `bayeslife.Stromeyer`."""

    def __init__(self, data: LifeData, *, family: str) -> None:
        super().__init__(data)
        self.family = FAMILIES[family]
        self.signs = {"b1": -1, "sigma": 1, "limit": 1}
        self.vanishing = {"limit": "limit"}
        # A logit, so the limit is about uniform between 0 and the lowest stress that failed.
        self.parameters["limit"] = Parameter(
            0.0, 1.7, 1.0, flat=False, role="minor", meaning="the fatigue limit"
        )

    def published(self, xp: Namespace, theta: Tensor, x: Numbers) -> Numbers:
        limit = x["lowest"] * xp.exp(-xp.softplus(-xp.item(theta, 3)))
        limit = 0 * limit if self.absent else limit
        curve = self._curve(xp, theta, x, x["central_stress"] - limit)
        return curve | {"sigma": xp.exp(xp.item(theta, 2)), "limit": limit}

    def distribution(self, xp: Namespace, c: Numbers, x: Numbers) -> Distribution:
        fails = x["stress"] > c["limit"]
        location = c["b0"] + c["b1"] * xp.log(
            xp.where(fails, x["stress"] - c["limit"], x["stress"])
        )
        return Limited(xp, self.family(xp, location, xp.log(c["sigma"])), fails)

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        curve = total((c["b0"], ""), (c["b1"], f"ln({at.S} - SL)"), (c["sigma"], "z"))
        return [f"ln({at.N}) = {curve}", f"SL = {c['limit']:.6g}", at.z(self.family)]

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        return [Landmark("fatigue limit", c["limit"], "stress", "nothing fails below it")]


class RandomFatigueLimitKernel(_LimitKernel):
    """The mathematics of `bayeslife.RandomFatigueLimit`."""

    costly = True

    def __init__(self, data: LifeData, *, life: str, limit: str) -> None:
        super().__init__(data)
        self.fractions = STRESS_FRACTIONS[life], STRESS_FRACTIONS[limit]
        self.signs = {"b1": -1, "sigma": 1, "sigma_g": 1}
        self.parameters["limit"] = Parameter(
            1.8, 1.3, 2.3, flat=False, role="minor", meaning="the fatigue limit"
        )
        self.parameters["ratio"] = Parameter(
            0.0, 1.0, flat=False, role="minor", meaning="the ratio of the two scatters"
        )

    def published(self, xp: Namespace, theta: Tensor, x: Numbers) -> Numbers:
        _, log_slope, log_scatter, place, log_ratio = (xp.item(theta, i) for i in range(5))
        limit = x["lowest"] * xp.softplus(place) / 3
        # A random limit may pass the central stress, so the height above it levels off short of 0.
        knee = (x["central_stress"] - x["lowest"]) / 2
        curve = self._curve(xp, theta, x, knee * _ramp(xp, (x["central_stress"] - limit) / knee))
        log_sigma = log_scatter - xp.softplus(2 * log_ratio) / 2
        return curve | {
            "sigma": xp.exp(log_sigma),
            "mu_g": xp.log(limit),
            "sigma_g": xp.exp(log_sigma + log_ratio - log_slope),
        }

    def distribution(self, xp: Namespace, c: Numbers, x: Numbers) -> Distribution:
        s = xp.log(x["stress"])
        return RandomLimit(
            xp,
            *self.fractions,
            c["b0"] + c["b1"] * s,
            -c["b1"],
            c["sigma"],
            c["mu_g"] - s,
            c["sigma_g"],
        )

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        limits = self.fractions[1].family(NUMPY, c["mu_g"], np.log(c["sigma_g"]))
        meaning = "the median of the specimens' own limits"
        return [Landmark("fatigue limit", np.exp(limits.quantile(0.5)), "stress", meaning)]


def _ramp(xp: Namespace, z: Tensor) -> Tensor:
    """Near z above 2, and never below 1/2."""
    return 0.5 + xp.softplus(z - 0.5)
