"""Phoenix & Beyerlein's lower tail: the chance that k of a link's n fibres break in turn.

The ith break comes under K_i = n/(n - i + 1) times the load per fibre S. To leading order its chance
is n!/(n - k)! times the volume of {0 < y_1 < ... < y_k, y_i <= H(K_i S)}. The paper takes the box
around that region, the product of the H(K_i S), which is larger. For a Weibull of shape rho both are
n d_k (S/S_delta)^(k rho).
"""

import math

import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.strength.hazard import log_hazard
from bayeslife.models.families import Distribution


def log_cluster_rate(
    fibre: Distribution, n: int, size: int, log_load: float, *, printed: bool
) -> float:
    """ln of the expected number of clusters of `size` breaks in one link."""
    survivors = n - np.arange(size)
    limits = log_hazard(fibre, log_load + np.log(n / survivors))
    if not np.isfinite(limits).all():
        return -math.inf if limits[0] == -math.inf else math.inf
    return float(np.log(survivors).sum() + (limits.sum() if printed else _log_volume(limits)))


def _log_volume(log_limits: Array) -> float:
    """The ordered volume, as a sum of positive terms over how many points lie below each limit."""
    counts = np.arange(len(log_limits) + 1)
    added = counts[:, None] - counts
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))[np.abs(added)]
    volumes, below = np.where(counts == 0, 0.0, -np.inf), -math.inf
    for needed, limit in enumerate(log_limits, 1):
        if limit > below:
            log_width = limit + math.log(-math.expm1(below - limit))
            terms = np.where(added >= 0, volumes + added * log_width - log_factorials, -np.inf)
            volumes, below = np.logaddexp.reduce(terms, axis=1), limit
        volumes[:needed] = -np.inf
    return float(volumes[-1])
