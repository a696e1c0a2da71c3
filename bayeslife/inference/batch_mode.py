"""The peak of a posterior with batches, at a cost in proportion to their number.

A search over every effect would cost their number cubed. And its peak would overstate their scatter,
since small scores with a large scatter have the higher density.
"""

from dataclasses import replace

import numpy as np

from bayeslife.arrays import Array
from bayeslife.inference.classical.newton import Optimum, maximise, slopes
from bayeslife.models.effects.batches import Batched, BatchLikelihood
from bayeslife.models.space import Space
from bayeslife.priors.prior import Prior

# The peak only places and scales the chains, so a rough integral will do.
_NODES, _TOLERANCE = 3, 0.05
# That integral is not quite smooth. Dividing it by this squared widens Newton's differences so much.
_WIDER = 40.0


class BatchPeak:
    """Finds the peak with the effects integrated out, and then each effect's own about it."""

    def __init__(self, kernel: Batched, prior: Prior, weights: Array) -> None:
        space, tests = prior.space, prior.data[weights > 0]
        shared = space.free < kernel.first_effect
        self.prior, self.whole = prior, space
        self.space = Space(space.origin, space.basis[:, shared], space.free[shared])
        self.likelihood = BatchLikelihood(kernel, tests, _NODES, weights[weights > 0]).softened()
        self.tested = kernel.first_effect + np.flatnonzero(
            np.isin(kernel.names, tests.conditions["batch"])
        )

    def climbed(self) -> Optimum:
        """The peak in the coordinates that the batches share."""

        def flattened(theta: Array) -> Array:
            return (self.likelihood.total(theta) + self.prior.log_density(theta)) / _WIDER**2

        found = maximise(flattened, self.space.origin, self.space.basis, _TOLERANCE / _WIDER**2)
        return replace(found, value=found.value * _WIDER**2, basis=found.basis / _WIDER)

    def with_effects(self, peak: Optimum) -> Optimum:
        """That peak in all the coordinates. Each effect follows the shared ones, and has one column
        of its own, so that a sampler's work stays in proportion too."""
        with np.errstate(all="ignore"):
            modes, spreads = (
                np.nan_to_num(a[0]) for a in self.likelihood.effects(peak.theta[None])
            )
            follow = slopes(lambda t: self.likelihood.effects(t)[0], peak.theta, peak.basis, 0.05)
        theta, shared = peak.theta.copy(), peak.basis.copy()
        own = self.whole.basis[:, len(self.space.free) :].copy()
        theta[self.tested], shared[self.tested] = modes, np.nan_to_num(follow.T)
        own[self.tested] *= np.where(spreads > 0, spreads, 1.0)[:, None]
        # As the density of all the coordinates, so that Laplace's evidence is found as for any peak.
        value = peak.value - np.log(own.sum(axis=0)).sum()
        return replace(peak, theta=theta, value=value, basis=np.hstack([shared, own]))
