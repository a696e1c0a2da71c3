"""The log density that NUTS samples, and NumPy's values of it, by which each engine is checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array, Tensor
from bayeslife.inference.nuts.cut_prior import Frame
from bayeslife.inference.target import Target
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.priors.prior import log_prior

STATS = ("diverging", "energy", "depth", "step_size", "n_steps")
"""What each sampler reports of a draw."""

_PROBES = 6
# Probes this far below the best hold no mass, and there the engines may overflow differently.
_BULK = 40.0
_ROUNDING = 1e-5
# The Jacobian of beliefs is taken by differences, which magnify rounding.
_ROUNDING_WITH_BELIEFS = 1e-2
ANOTHER_FORMULA = 0.1
"""A difference from NumPy's log density that rounding cannot explain."""


@dataclass(frozen=True)
class PosteriorDensity:
    """The smooth, uncut log density of a target in a frame's coordinates u."""

    target: Target
    frame: Frame
    likelihood: Likelihood

    @classmethod
    def of(cls, target: Target, frame: Frame) -> "PosteriorDensity":
        """With any threshold as smooth as the frame has it."""
        return cls(target, frame, target.likelihood(soft=frame.soft))

    def __call__(self, xp: Namespace, u: Tensor) -> Tensor:
        """The log density at one point."""
        frame = self.frame
        theta, log_jacobian = frame.placed(xp, u)
        beyond = xp.maximum(xp.sum(frame.normal * theta) - frame.offset, 0.0)
        kernel, tests = self.target.kernel, self.likelihood
        numbers = self.target.prior.numbers | tests.constants
        total = log_prior(xp, kernel, theta, numbers)
        for places, rows in tests.parts():
            terms = tests.observation.terms(xp, kernel.life(xp, theta, numbers | rows), rows)
            total = total + xp.sum(tests.weights[places] * terms)
        return total + log_jacobian - beyond**2 / 2

    @property
    def rounding(self) -> float:
        """By how much an engine's log density may usually differ from NumPy's."""
        return _ROUNDING_WITH_BELIEFS if self.target.prior.features else _ROUNDING

    def misses(self, value: Callable[[Array], float], *, up_to_constant: bool = False) -> Array:
        """How far an engine's log density of u is from NumPy's, across the bulk of the posterior."""
        target, frame = self.target, self.frame
        u = np.random.default_rng(0).normal(size=(_PROBES, frame.basis.shape[1]))
        u *= np.linspace(0.1, 1.5, _PROBES)[:, None]
        theta, log_jacobian = frame.placed(NUMPY, u)
        expected = self.likelihood.total(theta) + target.prior.log_density(theta)
        expected = expected + log_jacobian - frame.penalty(theta)
        expected = np.where(np.isfinite(expected), expected, -np.inf)
        bulk = expected > expected.max() - _BULK
        found, expected = np.array([value(point) for point in u[bulk]]), expected[bulk]
        if up_to_constant and bulk.any():
            found -= (found - expected)[expected.argmax()]
        return np.nan_to_num(np.abs(found - expected) - 1e-9 * np.abs(expected), nan=np.inf)
