"""The conditioning model: time under load lowers Coleman's hazard to the share r.

    hazard = k kappa w^(k-1) (r + (1 - r) e^-x),   with x the time under load, over tau

Integrated by parts, H = w^k (r + (1 - r) m) with m = e^-x + integral of (w'/w)^k e^-x' dx'. Under
a constant load that is an incomplete gamma function. A quadrature serves ramps too, and has a
gradient in k.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayeslife.arrays import Tensor
from bayeslife.models.damage import History, Score, UnderLoad, inner, log_earlier, log_total
from bayeslife.models.families import Distribution, Weibull
from bayeslife.models.namespace import Namespace

NODES = 32
# Beyond this x the integrand is below e^-x, and no longer counts beside r.
_SETTLED = 25.0
_ROOTS, _MASSES = np.polynomial.legendre.leggauss(NODES)
# Squared, so that the rule copes with x^k at zero.
_POINTS, _WEIGHTS = ((1 + _ROOTS) / 2) ** 2, _MASSES * (1 + _ROOTS) / 2


def _mixed(xp: Namespace, log_ratio: Tensor, fresh: Tensor) -> Tensor:
    """ln(r + (1 - r) fresh)."""
    return xp.log(xp.exp(log_ratio) * (1 - fresh) + fresh)


@dataclass(frozen=True)
class Conditioned(UnderLoad):
    """Under any history. `loaded` marks the segments with load, and `spent` is their time before each."""

    log_ratio: Tensor
    log_tau: Tensor
    loaded: Tensor
    spent: Tensor

    def slowed(self, shift: Tensor) -> Self:
        return replace(super().slowed(shift), log_tau=self.log_tau + shift)

    def score(self, t: Tensor) -> Score:
        xp, history, rate = self.xp, self.history, self.rate.inner
        k, tau = xp.exp(-self.log_scatter), inner(xp, xp.exp(self.log_tau))
        elapsed = history.elapsed(xp, t)
        own = rate.log_damage(history, elapsed)
        log_w = log_total(xp, own)
        # The cut moves too little of the integral for its gradient to matter.
        reach = self.loaded * xp.constant(xp.clip(_SETTLED * tau - self.spent, 0.0, elapsed))
        times = inner(xp, reach) * _POINTS
        deeper = History(*(None if column is None else inner(xp, column) for column in history))
        so_far = xp.log_add(inner(xp, log_earlier(xp, own)), rate.inner.log_damage(deeper, times))
        share = xp.minimum(so_far - inner(xp, inner(xp, log_w)), 0.0)
        logs = inner(xp, inner(xp, k)) * share - (inner(xp, self.spent) + times) / inner(xp, tau)
        integral = xp.sum(reach / tau * xp.sum(_WEIGHTS * xp.exp(logs), axis=-1), axis=-1)
        fresh = xp.exp(-xp.sum(self.loaded * elapsed / tau, axis=-1))
        mean, now = _mixed(xp, self.log_ratio, fresh + integral), _mixed(xp, self.log_ratio, fresh)
        coleman = self.rate.log(history.now(xp, t)) - log_w - self.log_scatter
        return Score(k * log_w + mean, coleman + now - mean)


@dataclass(frozen=True)
class SteadilyConditioned(Distribution):
    """Under a constant load, at which ln(1/kappa) is `location`."""

    location: Tensor
    log_scatter: Tensor
    log_ratio: Tensor
    log_tau: Tensor

    def _score(self, y: Tensor) -> Score:
        """ln H, and the log of its slope in y."""
        xp, k = self.xp, self.xp.exp(-self.log_scatter)
        log_x = xp.minimum(y - self.log_tau, 600.0)
        log_reach = xp.minimum(log_x, np.log(_SETTLED))
        logs = inner(xp, k) * np.log(_POINTS) - inner(xp, xp.exp(log_reach)) * _POINTS
        integral = xp.exp(log_reach + k * (log_reach - log_x)) * xp.sum(
            _WEIGHTS * xp.exp(logs), axis=-1
        )
        fresh = xp.exp(-xp.exp(log_x))
        mean, now = _mixed(xp, self.log_ratio, fresh + integral), _mixed(xp, self.log_ratio, fresh)
        return Score(k * (y - self.location) + mean, now - mean - self.log_scatter)

    @property
    def _standard(self) -> Weibull:
        return Weibull(self.xp, 0.0, 0.0)

    def log_density(self, y: Tensor) -> Tensor:
        z, log_slope = self._score(y)
        return self._standard.log_density(z) + log_slope

    def log_survival(self, y: Tensor) -> Tensor:
        return self._standard.log_survival(self._score(y).z)

    def log_cdf(self, y: Tensor) -> Tensor:
        return self._standard.log_cdf(self._score(y).z)

    def quantile(self, p: Tensor) -> Tensor:
        # It lies between those with no and with full conditioning. A fixed number of steps can be
        # laid out in a graph, and the last of Newton's alone carries the whole gradient.
        xp, target = self.xp, self._standard.quantile(p)
        half = xp.abs(self.log_ratio) * xp.exp(self.log_scatter) / 2
        y = self.location + (target - self.log_ratio / 2) * xp.exp(self.log_scatter)
        for _ in range(6):
            half = half / 2
            y = y + half * xp.sign(target - self._score(y).z)
        for _ in range(4):
            y = xp.constant(y)
            z, log_slope = self._score(y)
            y = y + (target - z) * xp.exp(-log_slope)
        return y
