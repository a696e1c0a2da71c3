"""Life and risk under a load that an unknown factor multiplies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeslife.answers.load_factor import LoadFactor, factor_in, without_factor
from bayeslife.answers.search import EXACT, ROUGH, SAMPLED, crossing, safe_loads
from bayeslife.arrays import Array
from bayeslife.data.conditions import PROGRAMS, tested_loads
from bayeslife.models.effects.batches import Batched
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.models.service import InService
from bayeslife.models.simulation import log_mean

_HERMITE, _HERMITE_WEIGHTS = special.roots_hermitenorm(12)
# How far a search for a life looks, in widths of its first bracket.
_WIDTHS = 6.0
_IN_A_NEW_BATCH = 100
_ROWS_AT_ONCE = 20_000
# The normal scores of the percentiles whose critical loads are searched for, and interpolated at.
_NODES = np.array([-8.0, -6.0, -4.5, -3.3, -2.2, -1.2, -0.2, 1.0, 2.6, 5.0])
_FINER = np.interp(np.arange(73) / 8, np.arange(len(_NODES)), _NODES)


def life_at(kernel: Kernel, theta: Array, at: Mapping[str, Any]) -> Distribution:
    """The distribution of ln(life) or ln(strength) at each point, over any load factor in `at`."""
    if (factor := factor_in(at)) is None:
        return kernel.at(theta, at)
    return _OverFactor(NUMPY, kernel, theta, without_factor(at), factor)


def exposures(kernel: Kernel, theta: Array, at: Mapping[str, Any]) -> int:
    """How many lives Miner's rule adds up for each point under these conditions; 0 if none."""
    life = kernel.at(theta, without_factor(at)) if at.keys() & {*PROGRAMS} else None
    each = life.exposures if isinstance(life, InService) else 0
    return each * _IN_A_NEW_BATCH if over_batches(kernel, at) else each


def over_batches(kernel: Kernel, at: Mapping[str, Any]) -> bool:
    """Whether a risk must be worked out for many batches."""
    return isinstance(kernel, Batched) and kernel.mixes(at)


def is_dear(kernel: Kernel, at: Mapping[str, Any]) -> bool:
    """Whether the risk at one point is a quadrature, even under a known, constant load."""
    return kernel.costly or over_batches(kernel, at)


def tolerance(kernel: Kernel, theta: Array, at: Mapping[str, Any], *, rough: bool = False) -> float:
    """How closely to search under these conditions."""
    if kernel.summing and kernel.summing.sampled and exposures(kernel, theta, at):
        return SAMPLED
    drawn = isinstance(kernel, Batched) and not kernel.classical and kernel.mixes(at)
    return ROUGH if rough or drawn or factor_in(at) else EXACT


def log_mean_life(kernel: Kernel, theta: Array, at: Mapping[str, Any]) -> Array:
    """ln of the mean life at each point."""
    roughly = tolerance(kernel, theta, at) == SAMPLED
    with np.errstate(all="ignore"):
        if (factor := factor_in(at)) is None:
            return log_mean(kernel.at(theta, at), roughly=roughly)
        means = [
            log_mean(kernel.at(theta, multiplied(without_factor(at), log)[0]), roughly=roughly)
            for log in factor.log_at(_HERMITE)
        ]
        return special.logsumexp(np.transpose(means), 1, _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum())


def multiplied(at: Mapping[str, Any], logs: Any) -> tuple[dict[str, Any], Any]:
    """The conditions with the load of service e^logs times as high, and what that adds to ln(life).

    The latter is for strength tests, in which the load takes the place of life.
    """
    if "program" not in at and "stress" not in at:
        return dict(at), logs
    name = "factor" if "program" in at else "stress"
    return {**at, name: at.get(name, 1.0) * np.exp(logs)}, 0.0


@dataclass(frozen=True)
class _OverFactor(Distribution):
    """The mixture of a kernel's lives over a load factor. A condition is one value, or a column."""

    kernel: Kernel
    theta: Array
    at: Mapping[str, Any]
    factor: LoadFactor

    def log_density(self, y: Array) -> Array:
        raise NotImplementedError("No question needs the density under a load factor.")

    def log_cdf(self, y: Array) -> Array:
        everyone = np.arange(len(self.theta))
        return np.column_stack([self._log_risk(everyone, each) for each in np.ravel(y)])

    def log_survival(self, y: Array) -> Array:
        return np.log(-np.expm1(self.log_cdf(y)))

    def quantile(self, p: Array) -> Array:
        # The risk is at most p where the factor and the part each use half of it, and at least p
        # where each has the chance sqrt(p).
        everyone, root = np.arange(len(self.theta)), math.sqrt(p)
        low, high = self._life(float(p) / 2), self._life(root)
        end = math.log(min(self.at["program"].duration, 1e100)) if "program" in self.at else 230.0
        start = np.nan_to_num(np.where(np.isfinite(low), low, high - 10), posinf=end, neginf=0.0)
        width = np.where(np.isfinite(high), high - start, 10.0) + 0.01

        def log_life(which: Array, widths: Array) -> Array:
            return np.clip(start[which] + side[which] * widths * width[which], -600.0, end)

        def ahead(which: Array, widths: Array) -> Array:
            y = log_life(which, widths)[:, None]
            return -side[which] * _beyond(self._log_risk(which, y), p)

        # The search starts in the middle of that bracket, and goes well beyond it if it must.
        start, side = start + width / 2, np.ones(len(start))
        first = ahead(everyone, 0 * side)
        side = np.where(first < 0, -1.0, 1.0)
        within = tolerance(self.kernel, self.theta, self.at, rough=True)
        widths, _ = crossing(ahead, np.abs(first), _WIDTHS, 1.0, within)
        return np.where(np.isinf(widths), side * np.inf, log_life(everyone, widths))[:, None]

    def excess(self, y: Array, p: Array) -> Array:
        return _beyond(self.log_cdf(y), p)

    def _life(self, chance: float) -> Array:
        """ln(life) of the part at this percentile, under the factor that this share exceeds."""
        at, shift = multiplied(self.at, math.log(self.factor.exceeded(chance)))
        return self.kernel.at(self.theta, at).quantile(np.float64(chance))[:, 0] - shift

    def _log_risk(self, points: Array, y: Any) -> Array:
        """By one ln(life) for all these points, or by a column of them."""

        def some(which: Array, logs: Array) -> Array:
            rows = points[which]
            own = {k: v[rows] if np.ndim(v) == 2 else v for k, v in self.at.items()}
            at, shift = multiplied(own, logs[:, None])
            life = self.kernel.at(self.theta[rows], at)
            return life.log_cdf((y[which] if np.ndim(y) else y) + shift)[:, 0]

        def log_risks(which: Array, logs: Array) -> Array:
            parts = (slice(n, n + _ROWS_AT_ONCE) for n in range(0, len(which), _ROWS_AT_ONCE))
            return np.concatenate([some(which[part], logs[part]) for part in parts])

        by_table = exposures(self.kernel, self.theta, self.at)
        return self.factor.log_mean(
            self._by_table(points, y) if by_table else log_risks, len(points)
        )

    def _by_table(self, points: Array, y: Any) -> Callable[[Array, Array], Array]:
        """ln(risk) against ln B by Miner's rule, where each such risk would be a root of its own.

        It is read from the critical loads of some percentiles. Those serve every nominal load.
        """
        summing: Any = self.kernel.summing
        name = "factor" if "program" in self.at else "stress"
        own = {key: value for key, value in self.at.items() if key != name}
        draws = np.column_stack([self.theta[points], y + np.zeros((len(points), 1))])
        table = summing.memory.rows(
            ("critical loads", *own.items()),
            draws,
            lambda new: _critical_loads(
                self.kernel, draws[new, :-1], own, name, y[new] if np.ndim(y) else y
            ),
        )
        table = table - np.log(self.at.get(name, 1.0) + 0 * self.theta[:, :1])[points]

        def log_risks(which: Array, logs: Array) -> Array:
            cell = np.clip((table[which] < logs[:, None]).sum(axis=1) - 1, 0, len(_FINER) - 2)
            low, high = table[which, cell], table[which, cell + 1]
            share = (logs - low) / np.maximum(high - low, 1e-12)
            return special.log_ndtr(_FINER[cell] + share * (_FINER[cell + 1] - _FINER[cell]))

        return log_risks


def _critical_loads(
    kernel: Kernel, theta: Array, at: Mapping[str, Any], name: str, y: Any
) -> Array:
    """For each point, ln of the stress or factor at which each percentile of `_FINER` just lasts to y."""
    from scipy.interpolate import PchipInterpolator

    summing: Any = kernel.summing
    nodes = _NODES if summing.sampled else _FINER[::2]
    point, node = np.divmod(np.arange(len(theta) * len(nodes)), len(nodes))
    shares, tested = special.ndtr(nodes)[node, None], np.array(tested_loads(summing.data))
    if name == "factor":
        exposed = summing.remembered(at["program"], np.exp(np.max(y)))
        tested = tested / max(exposed.load.max(), exposed.final.max(), 1e-30)

    def excess(which: Array, loads: Array) -> Array:
        rows = point[which]
        life = kernel.at(theta[rows], {**at, name: loads[:, None]})
        return life.excess(y[rows] if np.ndim(y) else y, shares[which])[:, 0]

    within = tolerance(kernel, theta, at, rough=True)
    loads = safe_loads(excess, len(point), tuple(tested), tolerance=within, may_turn=False)
    logs = np.log(np.maximum(loads, 1e-30 * tested[0])).reshape(len(theta), -1)
    return PchipInterpolator(nodes, np.maximum.accumulate(logs, axis=1), axis=1)(_FINER)


def _beyond(log_risk: Array, p: Any) -> Array:
    """How far a risk exceeds p on normal paper, where it is nearly straight."""
    return np.clip(special.ndtri_exp(log_risk), -40, 40) - special.ndtri(p)
