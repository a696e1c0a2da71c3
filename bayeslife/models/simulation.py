"""Drawing lives from any kernel, and averaging over them."""

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.rows import row_settings
from bayeslife.data.table import LifeData
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel

_ROOTS, _MASSES = np.polynomial.legendre.leggauss(128)
_SCORES = np.linspace(-4.5, 7.5, 17)
NEARLY_ALL = 1 - 1e-15
_ENDS = np.array([1e-9, NEARLY_ALL])


def log_mean(life: Distribution, *, roughly: bool = False) -> Array:
    """ln of the mean of each distribution in a column; infinite where its tail is too heavy.

    `roughly`, it is the mean of some quantiles, which by Miner's rule cost far less than survival.
    """
    ends = life.quantile(_ENDS)
    high = np.where(np.isfinite(ends[:, 1:]), ends[:, 1:], 0.0)
    low = np.where(np.isfinite(ends[:, :1]), ends[:, :1], high - 40)
    if roughly:
        lives = life.quantile(special.ndtr(_SCORES))
        total = special.logsumexp(lives + special.log_softmax(-(_SCORES**2) / 2), -1)
    else:
        y = low + (high - low) * (1 + _ROOTS) / 2
        parts = life.log_survival(y) + y
        total = np.logaddexp(low[:, 0], special.logsumexp(parts, -1, _MASSES * (high - low) / 2))
    total = np.where(high[:, 0] + np.log1p(-NEARLY_ALL) - total > np.log(1e-3), np.inf, total)
    return np.where(np.isfinite(ends[:, 1]), total, ends[:, 1])


def lives_at(life: Distribution, p: Array) -> Array:
    """The lives at these probabilities, with 0 where the model is not valid."""
    with np.errstate(all="ignore"):
        lives = np.exp(life.quantile(np.clip(p, 1e-300, 1 - 1e-16)))
    return np.where(np.isnan(lives), 0.0, lives)


def replicated_lives(
    kernel: Kernel, theta: Array, data: LifeData, rng: np.random.Generator
) -> Array:
    """For each point, an uncensored life for each specimen of `data`, beyond its entry."""
    row = np.repeat(np.arange(len(data)), data.count)
    with np.errstate(all="ignore"):
        life = kernel.at(theta, {name: column[row] for name, column in row_settings(data).items()})
        p, entry = rng.random((len(theta), len(row))), data.entry[row]
        if entry.any():
            before = np.where(entry > 0, np.exp(life.log_cdf(np.log(entry))), 0.0)
            p = before + (1 - before) * p
    return np.maximum(lives_at(life, p), entry)
