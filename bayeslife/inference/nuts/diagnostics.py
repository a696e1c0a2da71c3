"""Checks of a set of chains, by the formulas of Vehtari and others (2021).

ArviZ gives the same numbers, but one parameter at a time, which takes as long as the sampling.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from bayeslife.arrays import Array
from bayeslife.errors import FitError

MOST_R_HAT = 1.01
MOST_DIVERGENT = 0.005
LEAST_ESS_SHARE = 0.25
_ENOUGH_ESS = 1000


def least_ess(draws: int) -> float:
    """How many independent draws this many must be worth."""
    return min(LEAST_ESS_SHARE * draws, _ENOUGH_ESS)


def _normal_scores(series: Array) -> Array:
    """Each parameter's draws as the normal quantiles of their ranks. Ties share their mean rank."""
    size, scores = series[0].size, np.empty(series.shape)
    # Ranks counted from 0, and doubled.
    table = special.ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))
    for values, out in zip(series.reshape(-1, size), scores.reshape(-1, size), strict=True):
        rising = values[order := values.argsort()]
        ends = np.flatnonzero(np.concatenate([[True], rising[1:] != rising[:-1], [True]]))
        out[order] = table[ends[:-1] + ends[1:] - 1].repeat(np.diff(ends))
    return scores


def _variances(series: Array) -> tuple[Array, Array]:
    """Each parameter's variance over all chains, and that within a chain."""
    length, within = series.shape[2], series.var(axis=2).mean(axis=1)
    return within + series.mean(axis=2).var(axis=1, ddof=1), within * length / (length - 1)


def _ess(series: Array) -> Array:
    """The effective sample sizes, from Geyer's positive, falling sums of pairs of autocorrelations."""
    (total, within), length, size = _variances(series), series.shape[2], series[0].size
    padded = fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(series - series.mean(axis=2, keepdims=True), padded)
    covariance = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded) / length
    rho = 1 - (within[:, None] - covariance[:, : max((length - 1) // 2, 1) * 2]) / total[:, None]
    rho[:, 0] = 1.0
    pairs = np.minimum.accumulate(rho[:, ::2] + rho[:, 1::2], axis=1)
    counted = (pairs[:, :-1] > 0).sum(axis=1)
    summed = np.maximum(pairs[:, :-1], 0.0).sum(axis=1)
    last = np.maximum(rho[np.arange(len(rho)), 2 * counted], 0.0)
    return size / np.maximum(2 * summed - 1 + last, 1 / np.log10(size))


@dataclass(frozen=True)
class Diagnostics:
    """Checks of whether the sampler's draws can be trusted, as a posterior's `diagnostics`.

    The sampler makes several independent runs, called chains. Each check gives the worst value over
    all parameters. Printing a fit or an answer repeats any check that failed.

    Attributes:
        r_hat: How well the chains agree (the rank-normalised split R-hat). It is 1 if they agree
            fully, and at most 1.01 is sound.
        ess_bulk: How many independent draws the draws are worth (the bulk effective sample size).
            A quarter of the draws, or 1,000, is sound.
        divergent: The share of the sampler's moves that broke down, which can leave part of the
            posterior unexplored. Under 0.005 is sound.
        draws: The number of draws kept, over all chains.
        attempts: How many times the sampler ran. When a check fails, it runs for longer, with
            smaller steps, or in coordinates that suit the posterior better.
    """

    r_hat: float
    ess_bulk: float
    divergent: float
    draws: int
    attempts: int = 1

    @classmethod
    def of(cls, series: Array, divergent: float, attempts: int) -> "Diagnostics":
        """For the samplers: check a set of chains.

        Args:
            series: The draws, shaped (parameter, chain, draw).
            divergent: The share of the sampler's moves that broke down.
            attempts: How many times the sampler ran.

        Returns:
            The worst value of each check over the parameters that vary.
        """
        series = series[np.ptp(series, axis=(1, 2)) > 1e-9 * np.abs(series).max(axis=(1, 2))]
        if not len(series):
            raise FitError("The sampler could not move from its start.")
        half = series.shape[2] // 2
        halves = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
        bulk = _normal_scores(halves)
        tails = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        with np.errstate(all="ignore"):
            r_hat = np.sqrt(np.fmax(*(np.divide(*_variances(each)) for each in (bulk, tails))))
            return cls(
                float(r_hat.max()), float(_ess(bulk).min()), divergent, series[0].size, attempts
            )

    @property
    def problems(self) -> list[str]:
        """A phrase for each check that failed. The list is empty if all passed."""
        least = least_ess(self.draws)
        checks = {
            f"the chains disagree (R-hat {self.r_hat:.3f})": self.r_hat <= MOST_R_HAT,
            f"the draws are worth only {self.ess_bulk:.0f} independent ones": self.ess_bulk
            >= least,
            f"{self.divergent:.1%} of the transitions diverged": self.divergent < MOST_DIVERGENT,
        }
        return [problem for problem, sound in checks.items() if not sound]

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def usable(self) -> bool:
        """Whether a comparison may give this fit weight: R-hat at most 1.05, and under 10% divergent."""
        return self.r_hat <= 1.05 and self.divergent < 0.1
