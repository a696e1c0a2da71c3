"""How the load of a broken fibre passes to the others, where that is not equally."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayeslife.errors import DataError, finite, positive, whole


@dataclass(frozen=True)
class LocalSharing:
    """A rule of load sharing in which a break unloads its fibre only nearby.

    At each point along the bundle, the undamaged fibres share the load equally. The bundle parts
    where none is left.

    Args:
        damage_length: How far on either side of a break its fibre carries nothing, in the unit of
            the bundle's length. If it is that length or more, the rule is equal sharing.
    """

    damage_length: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "damage_length", positive("damage_length", self.damage_length))

    def __str__(self) -> str:
        return f"local sharing with a damage length of {self.damage_length:g}"


@dataclass(frozen=True)
class GeneralSharing:
    """A rule of load sharing in which a broken fibre takes up its load again gradually.

    A fibre's capacity c rises from 0 to 1 with the distance from its nearest break. At each point
    it carries P c/(the sum of all fibres' c) of the total load P. The bundle parts where every c is
    zero. `GeneralSharing([d, d], [0, 1])` is the same rule as `LocalSharing(d)`.

    Args:
        distance: Distances from a break, in rising order and in the unit of the bundle's length. A
            repeated one makes a step.
        capacity: The capacity at each distance, rising from 0 to 1, with straight lines between. It
            must be 0 up to some distance above zero.
    """

    distance: Sequence[float]
    capacity: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("distance", "capacity"):
            given = getattr(self, name)
            if isinstance(given, str) or not np.iterable(given):
                raise DataError(f"{name} must be a list of numbers, not {given!r}.")
            values = tuple(finite(f"Each {name}", value) for value in given)
            if len(values) < 2 or values[0] < 0 or (np.diff(values) < 0).any():
                raise DataError(
                    f"{name} needs two or more values, none negative, that never fall, not {values}."
                )
            object.__setattr__(self, name, values)
        if len(self.distance) != len(self.capacity):
            raise DataError(
                f"There are {len(self.distance)} distances and {len(self.capacity)} capacities. "
                "Give one capacity for each distance."
            )
        if (self.capacity[0], self.capacity[-1]) != (0, 1):
            raise DataError(f"capacity must start at 0 and end at 1, not {self.capacity}.")
        if self._unloaded == 0:
            raise DataError(
                "The capacity must stay 0 for some distance from a break, or the bundle could never "
                "part. Start the profile at a distance above zero."
            )

    @property
    def _unloaded(self) -> float:
        """How far from a break its fibre carries nothing."""
        return self.distance[self.capacity.count(0) - 1]

    def __str__(self) -> str:
        start, end = self._unloaded, self.distance[self.capacity.index(1)]
        span = f"at {end:g}" if start == end else f"between {start:g} and {end:g}"
        return f"general sharing, with capacity regained {span} from a break"


@dataclass(frozen=True)
class CriticalCluster:
    """Phoenix & Beyerlein's lower tail of strength, for a composite of a few fibres.

    The composite is a chain of M short links, and fails when k of the n fibres break in one link.
    For a Weibull fibre of shape rho, and of scale S_delta at the length of a link,

        P(breaks under S) = 1 - exp(-n M^a d_k (S/S_delta)^(k rho))

    M^a is the number of independent links that the bundle behaves as, by the fibre's law of length,
    so an exponent a below 1 is less cautious than independent `links=`. Other families take the
    same leading term.

    The ith break comes under K_i = n/(n - i + 1) times the load. The coefficient d_k is
    (n - 1)!/(n - k)! times the volume of {0 < y_1 < ... < y_k, y_i <= K_i^rho}, which is exact in
    the tail.

    Args:
        link_length: The ineffective length delta, over which the fibres share load equally, in the
            unit of the bundle's length.
        size: The number k of breaks in one link that counts as failure. It is all n by default, and
            at most 20.
        printed: Whether to use the paper's d_k, which has the product of the K_i^rho in place of
            the volume. That is larger, and so cautious.
    """

    link_length: float
    size: int | None = field(default=None, kw_only=True)
    printed: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "link_length", positive("link_length", self.link_length))
        if self.size is not None:
            object.__setattr__(self, "size", whole("size", self.size, 1))
        if not isinstance(self.printed, bool | np.bool_):
            raise DataError(f"printed must be True or False, not {self.printed!r}.")

    def __str__(self) -> str:
        cluster = "all fibres" if self.size is None else f"{self.size} of the fibres"
        coefficient = "printed" if self.printed else "exact"
        return (
            f"failure when {cluster} break in one link of length {self.link_length:g}, by the "
            f"lower tail's leading term with its {coefficient} coefficient"
        )


Sharing = LocalSharing | GeneralSharing | CriticalCluster
