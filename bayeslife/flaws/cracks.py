"""Bolotin's law of fatigue crack growth."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.errors import DataError, finite, positive, whole
from bayeslife.flaws.growth import GrowthLaw, Loaded
from bayeslife.flaws.lives import SimulatedLives
from bayeslife.flaws.scatter import Scatter
from bayeslife.flaws.specimens import CRACKS_AT_ONCE, Specimens

_MOST_CELLS = 100_000
_MOST_CRACKS = 1e8


@dataclass(frozen=True, kw_only=True)
class CrackGrowth(GrowthLaw):
    """da/dN = lambda ((dK - dKth)/Kf)^m / ((1 - Kmax^2/KIc^2)^(1/alpha) - omega), above dKth.

    dK = Y dS sqrt(pi a), and Kmax = dK/(1 - stress ratio). The crack breaks the wire when the
    denominator reaches zero. Units must agree: say MPa, m and MPa sqrt(m).

    Args:
        growth_scale: lambda, a length.
        exponent: m.
        fatigue_toughness: Kf.
        fracture_toughness: KIc.
        threshold: dKth.
        alpha: The smaller it is, the sooner the crack speeds up towards fracture.
        microdamage: omega, the damage ahead of the crack: a constant from 0 to below 1.
        geometry: Y, a constant.
    """

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("threshold", "microdamage"):
                positive(name, value)
        if not 0 <= finite("threshold", self.threshold) < self.fracture_toughness:
            raise DataError(
                f"threshold must be at least 0 and below fracture_toughness, not {self.threshold!r}."
            )
        if not 0 <= finite("microdamage", self.microdamage) < 1:
            raise DataError(
                f"microdamage must be at least 0 and below 1, not {self.microdamage!r}."
            )

    def critical_size(self, *, stress_range: float, stress_ratio: float) -> float:
        """The size of the crack at fracture, where Kmax = KIc sqrt(1 - omega^alpha)."""
        return self._under(stress_range, stress_ratio).critical

    def life(self, flaw: float, *, stress_range: float, stress_ratio: float) -> float:
        """The cycles to fracture from a flaw of this size.

        It is 0 if the flaw is already critical, and otherwise infinite if dK is not above dKth.
        """
        loaded = self._under(stress_range, stress_ratio)
        return float(loaded.cycles(np.array([positive("flaw", flaw)]), np.ones(1))[0])

    def simulate(
        self,
        flaw: Any,
        *,
        stress_range: float,
        stress_ratio: float,
        length: float | None = None,
        flaws_per_length: float | None = None,
        toughness_between: Any = 1.0,
        toughness_along: Any = 1.0,
        cell_size: float | None = None,
        specimens: int = 10_000,
        seed: int | None = None,
    ) -> SimulatedLives:
        """Simulate specimens, each of which fails with the first of its cracks.

        `flaw` and the two factors on toughness are numbers or frozen SciPy distributions. Each
        factor multiplies Kf, dKth and KIc together.

        Args:
            flaw: The initial size of a flaw.
            stress_range: dS.
            stress_ratio: The least stress of a cycle over the greatest.
            length: The specimens' length. If it is left out, each has exactly one flaw.
            flaws_per_length: The mean of the Poisson number of flaws in a unit of `length`.
            toughness_between: A factor drawn once for a specimen, and shared by all its cracks.
            toughness_along: A factor drawn anew for each cell of each crack's path.
            cell_size: The length of those cells, in the unit of `flaw`.
            specimens: The number to simulate.
            seed: The same seed gives the same lives.
        """
        loaded, size = self._under(stress_range, stress_ratio), whole("specimens", specimens, 1)
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        between = Scatter("toughness_between", toughness_between)
        along = Scatter("toughness_along", toughness_along)
        flaws = _mean_flaws(length, flaws_per_length)
        cell = math.inf if cell_size is None else positive("cell_size", cell_size)
        if along.varies:
            _check_cells(loaded, between, along, cell, size * (flaws or 1))
        source = Specimens(loaded, Scatter("flaw", flaw), between, along, cell, flaws)
        blocks = [min(CRACKS_AT_ONCE, size - done) for done in range(0, size, CRACKS_AT_ONCE)]
        return SimulatedLives(np.concatenate([source.lives(block, rng) for block in blocks]))

    def _under(self, stress_range: float, stress_ratio: float) -> Loaded:
        if finite("stress_ratio", stress_ratio) >= 1:
            raise DataError(
                "stress_ratio is the least stress of a cycle over the greatest, so it must be "
                f"below 1, not {stress_ratio!r}."
            )
        return Loaded(self, positive("stress_range", stress_range), stress_ratio)


def _mean_flaws(length: float | None, flaws_per_length: float | None) -> float | None:
    if (length is None) != (flaws_per_length is None):
        raise DataError("Give both length and flaws_per_length, or neither for a single flaw.")
    if length is None:
        return None
    return positive("length", length) * positive("flaws_per_length", flaws_per_length)


def _check_cells(
    loaded: Loaded, between: Scatter, along: Scatter, cell: float, cracks: float
) -> None:
    """Refuse scatter along the crack that has no scale, or that would take hours."""
    if cell == math.inf:
        raise DataError("toughness_along needs cell_size, the length over which it is constant.")
    median = np.array(0.5)
    path = loaded.critical * float(between.exceeded_by(median) * along.exceeded_by(median)) ** 2
    if path / cell > _MOST_CELLS:
        raise DataError(
            f"cell_size={cell:g} cuts a crack's path of {path:.3g} into more than {_MOST_CELLS:,} "
            "cells. Check its unit, or make it larger."
        )
    if along.least == 0 and cracks > _MOST_CRACKS:
        raise DataError(
            f"toughness_along reaches down to 0, so all {cracks:.3g} flaws would have to be "
            "followed. Give it a floor (SciPy's loc=), or simulate fewer specimens."
        )
