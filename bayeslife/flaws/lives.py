"""Simulated lives, and their Monte-Carlo error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayeslife.arrays import Array
from bayeslife.errors import positive, probability


class Interval(NamedTuple):
    """A simulated value, and the range that the Monte-Carlo error alone leaves for it.

    Attributes:
        value: The value among the simulated specimens.
        lower: The lower end of its confidence interval, in the same unit.
        upper: The upper end.
    """

    value: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class SimulatedLives:
    """The result of `CrackGrowth.simulate`.

    Its intervals show only the error of simulating so few specimens. They say nothing of whether
    the inputs are right.

    Attributes:
        lives: The cycles to fracture of each specimen: 0 if it breaks on loading, and infinite if
            none of its cracks runs to fracture.
    """

    lives: Array

    def failure_probability(self, life: float, *, prob: float = 0.9) -> Interval:
        """The fraction of specimens that fails within a life.

        Args:
            life: A number of cycles.
            prob: The least confidence of the interval, which is Clopper and Pearson's.

        Returns:
            The fraction as `value`, with its `lower` and `upper` ends.
        """
        failures = int((self.lives <= positive("life", life)).sum())
        ends = stats.binomtest(failures, len(self.lives)).proportion_ci(probability("prob", prob))
        return Interval(failures / len(self.lives), float(ends.low), float(ends.high))

    def life_quantile(self, p: float, *, prob: float = 0.9) -> Interval:
        """The life by which a fraction `p` of specimens fails.

        Args:
            p: The fraction that has failed.
            prob: The least confidence of the interval, whose ends are two of the sorted lives.

        Returns:
            The cycles as `value`, with its `lower` and `upper` ends. An end is 0, or infinite,
            where there are too few specimens to bound it.
        """
        tail = (1 - probability("prob", prob)) / 2
        low, high = stats.binom.ppf([tail, 1 - tail], len(self.lives), probability("p", p))
        ranked = np.concatenate([[0.0], np.sort(self.lives), [np.inf]])
        value = np.quantile(self.lives, p, method="inverted_cdf")
        return Interval(float(value), float(ranked[int(low)]), float(ranked[int(high) + 1]))
