"""What the effects that scale the stress share: a fatigue limit's cap must move with them."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.models.damage.additive import log_total
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Wrapper
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.reparameterised import ReparameterisedKernel

# In ln(stress). A sharp corner between two conditions' lowest failures would stall Newton's method.
_ROUNDED_OVER = 0.02


class Rescaled(Wrapper):
    """Reads a curve at an equivalent stress, which depends on this wrapper's coordinates."""

    curve: Kernel

    lowest: Numbers
    """The lowest failure under each set of conditions: its inputs of `log_factor`, and its "height"
    in ln(stress) over the one that the curve was given. Empty if nothing depends on them."""

    @abstractmethod
    def log_factor(self, xp: Namespace, theta: Tensor, x: Numbers) -> Tensor:
        """ln of the equivalent stress over the one in the inputs."""

    def _lifts(self, xp: Namespace, theta: Tensor) -> Tensor:
        """The same for the `lowest` failures, by this wrapper and any within it."""
        return self.log_factor(xp, theta, self.lowest)

    def _moved(self, xp: Namespace, theta: Tensor) -> Numbers:
        """The curve's `stress_constants`, moved with the lowest equivalent stress that failed.

        They cap its fatigue limit there. Left where they began, they could rule out the true one.
        """
        if not self.lowest:
            return {}
        logs = -(self.lowest["height"] + self._lifts(xp, theta)) / _ROUNDED_OVER
        mean = log_total(xp, logs) - math.log(len(self.lowest["height"]))
        shift = xp.expand_dims(-_ROUNDED_OVER * mean, -1)
        return {
            name: self.constants[name] + shift if logged else self.constants[name] * xp.exp(shift)
            for name, logged in self.curve.stress_constants.items()
        }

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        restressed = self.inner.restressed(xp, x, self.log_factor(xp, theta, x))
        return self.inner.life(xp, theta, x | restressed | self._moved(xp, theta))

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        found = self.inner.coefficients(xp, theta)
        if self.lowest and isinstance(self.curve, ReparameterisedKernel):
            return found | self.curve.published(xp, theta, self.constants | self._moved(xp, theta))
        return found


def lowest_of_each(height: Array, columns: Sequence[Array]) -> Array:
    """The row with the least height among each set of rows that agree in these columns."""
    order = np.argsort(height)
    return order[np.unique(np.column_stack(columns)[order], axis=0, return_index=True)[1]]
