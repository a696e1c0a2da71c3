"""Equal load sharing: n fibres of sorted strengths X_i carry max (n - i + 1) X_i.

The bundle breaks under a total load P if, for every i, at least i fibres are weaker than
P/(n - i + 1). Daniels' alternating recursion for that loses every digit by n = 100. Here the count
of weaker fibres is followed as a Poisson process that is made to end at n, so that all terms are
positive, and each step is one short convolution over the counts that still matter.
"""

import math

import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.compiling import jit
from bayeslife.bundles.strength.hazard import log_hazard, log_strength_at
from bayeslife.models.families import Distribution


def link_hazard(fibre: Distribution, n: int, log_load: float, smallest: float) -> float:
    """-ln P(the bundle holds this load per fibre).

    The chances of breaking and of holding both keep their digits down to `smallest`.
    """
    with np.errstate(over="ignore"):
        hazards = np.exp(log_hazard(fibre, log_load + np.log(n / np.arange(n, 0, -1))))
    # Each of n steps drops a few terms, and the end at n can magnify one by sqrt(2 pi n).
    breaks, holds = _chances(hazards, max(smallest * 1e-14 / n**1.5, 1e-305))
    if breaks < 0.5:
        return -math.log1p(-breaks)
    return -math.log(holds) if holds > 0 else math.inf


@jit()
def _chances(hazards: Array, negligible: float) -> tuple[float, float]:
    """P(breaks) and P(holds), from the fibre's H at the stress on n, n - 1, ..., 1 survivors."""
    n = len(hazards)
    log_factorial = np.empty(n + 1)
    for count in range(n + 1):
        log_factorial[count] = math.lgamma(count + 1.0)
    log_end = n * math.log(n) - n - log_factorial[n]
    mass, moved, steps = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    mass[0], low, high, hazard, holds = 1.0, 0, 0, 0.0, 0.0
    while True:
        # With `low` fibres broken at the least, no bundle can come to rest before this stress.
        stage, previous = low, hazard
        hazard = max(hazards[stage], previous)
        rate, rest = -n * math.exp(-previous) * math.expm1(previous - hazard), n * math.exp(-hazard)
        if rest == 0:
            # Every fibre is weaker than this stress, so all that is left breaks.
            breaks = 0.0
            for count in range(low, high + 1):
                breaks += mass[count] * _poisson(n - count, rate, log_factorial, log_end)
            return breaks, holds

        least, most = _poisson_terms(steps, rate, n - low, log_factorial, negligible)
        top = min(high + most, n)
        moved[low : top + 1] = 0.0
        for step in range(least, most + 1):
            source, target = mass[low : high + 1], moved[low + step : top + 1]
            for index in range(min(len(source), len(target))):
                target[index] += steps[step] * source[index]
        mass, moved = moved, mass

        holds += mass[stage] * _poisson(n - stage, rest, log_factorial, log_end)
        low, high = stage + max(least, 1), top
        while low <= high and (
            mass[low] * _poisson(n - low, rest, log_factorial, log_end) < negligible
        ):
            low += 1
        if low > high:
            return 0.0, holds
        while mass[high] * _poisson(n - high, rest, log_factorial, log_end) < negligible:
            high -= 1
        if low == n:
            return mass[n] * _poisson(0, rest, log_factorial, log_end), holds


@jit()
def _poisson(count: int, rate: float, log_factorial: Array, log_divisor: float) -> float:
    power = count * np.log(rate) if count else 0.0
    return math.exp(power - rate - log_factorial[count] - log_divisor)


@jit()
def _poisson_terms(
    terms: Array, rate: float, limit: int, log_factorial: Array, negligible: float
) -> tuple[int, int]:
    """Fill in the Poisson probabilities up to `limit` that matter. Gives the first and last."""
    least = most = min(int(rate), limit)
    terms[most] = _poisson(most, rate, log_factorial, 0.0)
    while most < limit and terms[most] > negligible:
        most += 1
        terms[most] = terms[most - 1] * rate / most
    while least > 0 and terms[least] > negligible:
        terms[least - 1] = terms[least] * least / rate
        least -= 1
    return least, most


@jit()
def equal_strengths(
    tables: Array, n: int, links: int, chains: int, rng: np.random.Generator
) -> Array:
    """The strength per fibre of chains of bundles: the same chains, for each table of a fibre."""
    strengths = np.full((len(tables), chains), np.inf)
    log_shares, log_hazards = np.empty(n), np.empty(n)
    for broken in range(n):
        log_shares[broken] = math.log((n - broken) / n)
    for chain in range(chains):
        for _ in range(links):
            # Sorted exponentials have independent spacings, so nothing needs sorting.
            hazard = 0.0
            for broken in range(n):
                hazard += rng.standard_exponential() / (n - broken)
                log_hazards[broken] = np.log(hazard)
            for draw in range(len(tables)):
                table, peak = tables[draw], -np.inf
                for broken in range(n):
                    peak = max(
                        peak, log_shares[broken] + log_strength_at(table, log_hazards[broken])
                    )
                strengths[draw, chain] = min(strengths[draw, chain], math.exp(peak))
    return strengths
