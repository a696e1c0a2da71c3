"""Drawing lives from any kernel."""

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.table import LifeData
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel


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
        life = kernel.at(theta, {name: column[row] for name, column in data.conditions.items()})
        p, entry = rng.random((len(theta), len(row))), data.entry[row]
        if entry.any():
            before = np.where(entry > 0, np.exp(life.log_cdf(np.log(entry))), 0.0)
            p = before + (1 - before) * p
    return np.maximum(lives_at(life, p), entry)
