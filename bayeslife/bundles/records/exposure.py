"""What any design shows of the single fibre: the breaks seen, and the stresses at risk."""

from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array


@dataclass(frozen=True)
class Exposure:
    """Breaks at known stresses, and the intervals (low, high] in which a break would have shown.

    Attributes:
        break_owner: The bundle or original fibre of each break, counted from 0.
        break_stress: The fibre's strength there.
        break_size: How many breaks it brought, itself included.
        owner: The bundle or original fibre of each interval. Each has one interval from 0.
        weight: How much fibre was at risk, in the owner's own lengths.
    """

    break_owner: Array
    break_stress: Array
    break_size: Array
    owner: Array
    low: Array
    high: Array
    weight: Array

    def first_interval(self) -> tuple[Array, Array]:
        """For each owner, the stress of its first break or its stop, and the fibre then at risk."""
        first = np.flatnonzero(self.low == 0)
        first = first[np.argsort(self.owner[first])]
        return self.high[first], self.weight[first]

    def gaps(self) -> Array:
        """The intervals below the highest stress in which no fibre was at risk, shaped (gap, 2)."""
        order = np.argsort(self.low)
        low, reached = self.low[order][1:], np.maximum.accumulate(self.high[order])[:-1]
        return np.column_stack([reached, low])[low > reached]
