"""A brake on PyMC's sampler, for a posterior that is far from normal.

PyMC takes the longest step that its acceptance rate allows, which is too long for the narrow parts of
such a posterior, and a model cannot set that rate. So one variable's transform gets a fine ripple,
which only short steps can follow. Its effect on the log density is bounded, so it causes no divergence
itself. It is one to one and its Jacobian is counted, so no distribution changes.

With the wavenumber k and the depth r, the variable is x = v + 2 atan(r sin kv / (1 - r cos kv)) / k.
This is a Möbius map of the circle, so its inverse is the same with -r.
"""

from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Tensor
from bayeslife.inference import no_failures
from bayeslife.inference.nuts.cut_prior import Frame
from bayeslife.inference.target import Target
from bayeslife.models.numerics.namespace import Namespace

# Together these do about what target_accept=0.95 does. The first is in radians a standard deviation.
_WAVENUMBER = 64.0
_DEPTH = 0.05
_PROBES = 200
_MOST_MISFIT = 2.5


@dataclass(frozen=True)
class Brake:
    """The ripple of the first free coordinate, by its wavenumber."""

    wavenumber: float

    @classmethod
    def needed(cls, target: Target, frame: Frame) -> "Brake | None":
        """One, if the log density is far from the frame's normal one at a tenth of its draws."""
        if no_failures.applies(target):
            return None
        u = np.random.default_rng(0).normal(size=(_PROBES, frame.basis.shape[1]))
        theta = frame.points(u)
        gaps = target.likelihood(soft=frame.soft).total(theta) + target.prior.log_density(theta)
        gaps = np.fmax(gaps - frame.penalty(theta) + np.sum(u**2, axis=1) / 2, -1e100)
        if np.quantile(np.abs(gaps - np.median(gaps)), 0.9) < _MOST_MISFIT:
            return None
        return cls(_WAVENUMBER / float(np.linalg.norm(frame.basis[target.prior.space.free[0]])))

    def ripple(self, xp: Namespace, v: Tensor, *, inverse: bool = False) -> Tensor:
        """x - v at v; or, for the inverse, v - x at x."""
        phase, depth = self.wavenumber * v, -_DEPTH if inverse else _DEPTH
        return 2 * xp.arctan(depth * xp.sin(phase) / (1 - depth * xp.cos(phase))) / self.wavenumber

    def log_slope(self, xp: Namespace, x: Tensor) -> Tensor:
        """ln dx/dv at x."""
        return xp.log((1 + 2 * _DEPTH * xp.cos(self.wavenumber * x) + _DEPTH**2) / (1 - _DEPTH**2))
