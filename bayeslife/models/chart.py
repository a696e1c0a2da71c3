"""What a kernel can tell the sampler about the shape of its posterior. None of it changes a result."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayeslife.arrays import Array, Tensor
from bayeslife.models.numerics.namespace import Namespace


@dataclass(frozen=True)
class Chart:
    """A one-to-one change of the coordinates `moved`, after which the posterior is more nearly normal.

    Any `latent` coordinates are standard normal, and act only in proportion to e^`drivers[0]`. Each
    coordinate is named by its place.
    """

    moved: Sequence[int] = ()
    drivers: Sequence[int] = ()
    latent: Sequence[int] = ()

    def inward(self, theta: Array) -> Array:
        """The changed coordinates."""
        return theta

    def outward(self, xp: Namespace, changed: Tensor) -> tuple[Tensor, Tensor]:
        """The inverse of `inward`, and the log of its Jacobian's determinant."""
        return changed, 0.0

    def acting(self, xp: Namespace, drivers: Tensor) -> Tensor:
        """The changed drivers as the tests feel them."""
        return drivers
