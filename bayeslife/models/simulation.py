"""Drawing lives from any kernel, and averaging over them."""

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.table import LifeData
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel

# A trapezoid rule over the log of the cumulative hazard, which suits both tails.
_LOG_HAZARDS = np.arange(-18.0, 3.6, 0.25)
LEVELS = -np.expm1(-np.exp(_LOG_HAZARDS))
LOG_MASSES = special.log_softmax(_LOG_HAZARDS - np.exp(_LOG_HAZARDS))
"""An expectation is the sum of these masses times its values at the quantiles of `LEVELS`."""


def log_mean(life: Distribution) -> Array:
    """ln of the mean of each distribution in a column; infinite where its tail is too heavy."""
    parts = life.quantile(LEVELS) + LOG_MASSES
    total = special.logsumexp(parts, axis=-1)
    return np.where(parts[..., -1] - total > np.log(1e-3), np.inf, total)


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
        life = kernel.at(theta, {name: column[row] for name, column in data._settings().items()})
        p, entry = rng.random((len(theta), len(row))), data.entry[row]
        if entry.any():
            before = np.where(entry > 0, np.exp(life.log_cdf(np.log(entry))), 0.0)
            p = before + (1 - before) * p
    return np.maximum(lives_at(life, p), entry)
