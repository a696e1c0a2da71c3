"""The coordinates of a fit that can be compared with those of another series."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayeslife.arrays import Array
from bayeslife.models.population import Spread
from bayeslife.priors.prior import Prior

KINDS = ("slope", "scatter", "bend")


@dataclass(frozen=True)
class Alike:
    """Those of `Kernel.alike` that keep their default prior, and any that a population covers.

    Attributes:
        names: Their names, in the order of `KINDS`.
        kinds: What each describes.
        places: Where each stands in theta.
        factors: What each is multiplied by, to mean the same in every series.
        mean: The mean of their prior, after that.
        covariance: Likewise.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    places: list[int]
    factors: Array
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, prior: Prior, kinds: Collection[str]) -> Self:
        """Those of these kinds, from one model's prior for one series."""
        parameters, (covered, normals) = prior.kernel.parameters, prior.populations
        names = list(parameters)
        known = {names[place]: ("bend", 1.0) for place in covered} | dict(prior.kernel.alike)
        known = {name: pair for name, pair in known.items() if pair[0] in kinds}
        places = [place for place in prior.defaulted.tolist() if names[place] in known]
        places.sort(key=lambda place: KINDS.index(known[names[place]][0]))
        mean = np.array([parameter.mean for parameter in parameters.values()], dtype=float)
        covariance = np.diag([float(parameter.sd) ** 2 for parameter in parameters.values()])
        if normals:
            squares = [root @ root.T + np.outer(centre, centre) for centre, root in normals]
            mean[covered] = middle = np.mean([centre for centre, _ in normals], axis=0)
            covariance[np.ix_(covered, covered)] = np.mean(squares, 0) - np.outer(middle, middle)
        own = tuple(names[place] for place in places)
        factors = np.array([known[name][1] for name in own])
        scaled = covariance[np.ix_(places, places)] * np.outer(factors, factors)
        described = tuple(known[name][0] for name in own)
        return cls(own, described, places, factors, mean[places] * factors, scaled)

    def values(self, theta: Array) -> Array:
        """Their comparable values at these points."""
        return theta[:, self.places] * self.factors

    def spread(self, mean: Array, covariance: Array) -> Spread:
        """The prior of the fit's own coordinates, from the moments of their comparable values."""
        own = covariance / np.outer(self.factors, self.factors)
        return Spread.of(self.names, mean / self.factors, own, 0.0, digits=12)
