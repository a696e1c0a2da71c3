"""One draw of a fibre, taken apart as ln(life) = ln Z + level(stress).

The *level* is ln of one fixed quantile of life, so it is the fibre's S-N curve. An *element* is a
fibre in that form.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.bundles.fibres import Fibre
from bayeslife.bundles.life.breakdown import Breakdown
from bayeslife.models.effects.covariates import Shifted
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter
from bayeslife.models.numerics.namespace import Namespace

NEVER = -1e4
"""The level, against that of the applied stress, of a stress that breaks a fibre at once."""

# Above this cumulative hazard a probability is too near 1 to name its quantile.
_MOST_HAZARD = 16.0
_SCAN = np.exp(np.concatenate([np.arange(0, 3, 1 / 128), np.arange(3, 30, 1 / 8)]))


class Ruled(Kernel):
    """A SciPy distribution of Z and a breakdown rule, as a kernel. Its one coordinate is 0."""

    monotone = True

    def __init__(self, z: Fibre, rule: Breakdown) -> None:
        self.z, self.rule, self.parameters = z, rule, {"shift": Parameter(0.0, 0.0)}
        self.conditions, self.constants = ("stress",), {}

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return {"stress": conditions["stress"]}

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return Shifted(xp, self.z.at(), xp.item(theta, 0) - self.rule._log_rate(x["stress"]))


@dataclass(frozen=True)
class Element:
    """One draw of a fibre, within one batch.

    Attributes:
        fibre: Its life at any stress.
        anchor: The failed fraction whose ln(life) is the level.
        batch_scatter: The standard deviation of ln(life) between batches; 0 for a named one.
    """

    fibre: Fibre
    anchor: float
    batch_scatter: float = 0.0

    def level(self, stress: Array | float) -> Array:
        """-ln kappa, up to a constant. NaN where the model is not valid."""
        with np.errstate(all="ignore"):
            found = self.fibre.at(stress=np.ravel(stress)).quantile(np.float64(self.anchor))
        return np.reshape(found, np.shape(stress))

    def under(self, stress: float) -> "LoadedElement":
        """The element in a bundle that starts at this stress."""
        levels = self.level(stress * _SCAN)
        with np.errstate(invalid="ignore"):
            wrong = np.flatnonzero(~(np.diff(levels) <= 1e-9))
        ceiling = _SCAN[max(wrong[0] - 1, 0)] if wrong.size else np.inf
        return LoadedElement(self, stress, float(levels[0]), float(ceiling))


@dataclass(frozen=True)
class LoadedElement:
    """An element at an applied stress, and at the multiples of it that broken neighbours bring.

    Attributes:
        level: The element's level at the applied stress.
        ceiling: The multiple beyond which the fitted life turns invalid or rises again. No test
            supports a recovery, so there a fibre breaks at once.
    """

    element: Element
    stress: float
    level: float
    ceiling: float

    def log_slowness(self, ratio: Array) -> Array:
        """ln of the life at `ratio` times the applied stress, over the life at that stress."""
        found = self.element.level(self.stress * np.minimum(ratio, self.ceiling)) - self.level
        found = np.where(ratio < 1, np.fmax(found, 0.0), np.minimum(found, 0.0))
        return np.where(ratio > self.ceiling, NEVER, np.fmax(found, NEVER))

    def slope(self, ratio: Array) -> Array:
        """d ln(slowness)/d ln(ratio), and 0 beyond the ceiling."""
        step = 1e-5
        held = self.stress * np.minimum(ratio, self.ceiling)
        rise = self.element.level(held * np.exp(step)) - self.element.level(held * np.exp(-step))
        return np.where(ratio > self.ceiling, 0.0, np.nan_to_num(rise / (2 * step), neginf=0.0))

    def log_lives(self, log_hazard: Array) -> Array:
        """ln(life) less the level, at each of these rising ln(cumulative hazard)."""
        with np.errstate(all="ignore"):
            life = self.element.fibre.at(stress=self.stress)
            return _inverse_hazard(life, log_hazard) - self.level

    def relative_lives(self, hazards: Array) -> Array:
        """The lives at these rising cumulative hazards, over the last of them. None is quite 0."""
        log_z = np.maximum(self.log_lives(np.log(hazards)), NEVER)
        return np.exp(np.maximum(log_z - log_z[-1], -700))


def _inverse_hazard(life: Distribution, log_hazard: Array) -> Array:
    """Quantiles as far as they hold, and then the inverse of the log survival.

    Quantiles give out early for a fibre far shorter than the tested ones, whose median lies deep
    in the upper tail of theirs.
    """

    def hazard_at(y: Array) -> Array:
        return np.log(-np.ravel(life.log_survival(y)))

    plain = log_hazard[log_hazard < np.log(_MOST_HAZARD)]
    y = np.ravel(life.quantile(-np.expm1(-np.exp(plain))))
    checked = np.arange(len(y) - 1, -1, -64)
    held = checked[np.abs(hazard_at(y[checked]) - plain[checked]) < 1e-7]
    last = held[0] if held.size else len(y) - 1
    if last == len(log_hazard) - 1:
        return y
    reaches = y[last] + 2.0 ** np.arange(-10, 14)
    far = reaches[min(int((hazard_at(reaches) < log_hazard[-1]).sum()), len(reaches) - 1)]
    beyond = np.linspace(y[last], far, 2 * (len(log_hazard) - last) + 512)
    reached = hazard_at(beyond)
    reached[0] = plain[last]
    known = reached < np.inf
    wanted, reached, beyond = log_hazard[last + 1 :], reached[known], beyond[known]
    # Some log survivals give out too. The tail then goes on as a power law, which keeps a heavy
    # one heavy and a bounded one bounded.
    back = max(last - 16, 0)
    power = np.nan_to_num((y[last] - y[back]) / (np.exp(plain[last]) - np.exp(plain[back])))
    further = power * np.maximum(np.exp(wanted) - np.exp(reached[-1]), 0.0)
    return np.concatenate([y[: last + 1], np.interp(wanted, reached, beyond) + further])
