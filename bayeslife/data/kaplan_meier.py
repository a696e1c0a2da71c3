"""The survival curve that the specimens show with no model."""

from typing import Literal

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.table import LifeData


def kaplan_meier(data: LifeData) -> tuple[Array, Array]:
    """The lives at which survival drops, and the survival just after each.

    With truncation it is conditional on reaching the earliest entry. A failure between inspections
    is shared among the drops in its interval by Turnbull's self-consistency rule.
    """
    times, index = np.unique(data.life[data.failed], return_inverse=True)
    counts, intact = data.count[data.failed], data.last_intact[data.failed]
    first = np.where(np.isnan(intact), index, np.searchsorted(times, intact, side="right"))

    def passed(lives: Array, weights: Array, side: Literal["left", "right"]) -> Array:
        """How many of these lives lie before each time; on the "left" side, or at it."""
        where = np.searchsorted(times, lives, side=side)
        return np.cumsum(np.bincount(where, weights, len(times) + 1), dtype=float)[:-1]

    present = passed(data.entry, data.count, "left")
    present -= passed(data.life[~data.failed], data.count[~data.failed], "right")
    drops, survival = np.ones(len(times)), np.ones(len(times))
    for _ in range(1 if (first == index).all() else 500):
        total = np.concatenate([[0.0], np.cumsum(drops)])
        claim = counts / np.maximum(total[index + 1] - total[first], 1e-300)
        steps = np.bincount(first, claim, len(times) + 1) - np.bincount(
            index + 1, claim, len(times) + 1
        )
        deaths = np.maximum(drops * np.cumsum(steps)[:-1], 0.0)
        at_risk = present - np.cumsum(deaths) + deaths
        survival = np.cumprod(np.clip(1 - deaths / np.maximum(at_risk, 1e-300), 0.0, 1.0))
        drops = np.maximum(-np.diff(survival, prepend=1.0), 1e-9)
    return times, survival
