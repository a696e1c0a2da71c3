"""What any design shows of the single fibre: the breaks seen, and the stresses at risk."""

from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array


@dataclass(frozen=True)
class Exposure:
    """Breaks at known stresses, and the intervals (low, high] in which a break would have shown.

    An owner is a bundle or an original fibre, counted from 0.

    Attributes:
        break_owner: The owner of each break.
        break_stress: The fibre's strength there.
        break_size: How many breaks it brought, itself included.
        owner: The owner of each interval. Every owner has one interval that starts at 0.
        low: The stress at which each interval starts.
        high: The stress at which it ends.
        weight: How much fibre was at risk in it, as a multiple of the owner's length.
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
