"""NUTS, run on, or rerun with smaller steps or straighter coordinates, until diagnostics pass."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array, evenly
from bayeslife.errors import FitError
from bayeslife.inference import no_failures, pooled
from bayeslife.inference.nuts import engines
from bayeslife.inference.nuts.chains import Chains as Chains
from bayeslife.inference.nuts.cut_prior import Frame, contradiction, framed
from bayeslife.inference.nuts.diagnostics import MOST_DIVERGENT, Diagnostics, least_ess
from bayeslife.inference.target import Target
from bayeslife.priors.mixture import PooledPrior

_TUNE = 200
# The target acceptance rate and the thinning of each attempt that starts afresh.
_ATTEMPTS = ((0.85, 1), (0.95, 2), (0.99, 4), (0.997, 4))
# On curved posteriors this rate gives the most independent draws for the work.
_ACCEPT_TO_RUN_ON = 0.95
_ACCEPT_IF_STRAIGHT = 0.9
_STRAIGHT_LENGTH = 1.5
_MOST_ADDED = 4.0
_AMPLE = 1.3
_MOST_TOP_UPS = 8
_MOST_COPIES = 12
_SHRUNK = 0.05
_LEAST_INSIDE = 0.3
_LEAST_SOFT = 0.1
_LONGEST_CHAIN = 50_000


class _Run(NamedTuple):
    """One attempt's draws with their statistics, of which each chain has at least `length`."""

    chains: list[dict[str, Array]]
    divergent: float
    length: int


def sample(
    target: Target, rng: np.random.Generator, draws: int, chains: int, *, rough: bool = False
) -> Chains:
    """Draw from a posterior. What cannot be mended is left in the diagnostics.

    A `rough` run is content with chains that are usable, and gives up sooner.
    """
    if isinstance(target.prior, PooledPrior):
        return pooled.sample(
            target,
            target.prior.weights,
            rng,
            lambda view: sample(view, rng, draws, chains, rough=rough),
        )
    if not len(target.prior.space.free):
        raise FitError("Every parameter is fixed, so there is nothing to sample.")
    if no_failures.applies(target):
        theta = no_failures.draws(target, chains * draws, rng).reshape(chains, draws, -1)
        independent = Diagnostics(1.0, float(chains * draws), 0.0, chains * draws)
        return Chains(theta, {"diverging": np.zeros((chains, draws), dtype=bool)}, independent)
    frame = framed(target, target.mode(), rng)
    if target.sampler == "nutpie":
        frame = frame.charted(target.kernel.chart, target.prior.space)
    accept, wanted = _ATTEMPTS[0][0], draws
    runs: list[_Run] = []
    for attempt in range(1, len(_ATTEMPTS) + 1):
        kept, divergent, frame, visited = _admissible_draws(
            target, frame, rng, wanted, chains, accept
        )
        runs.append(_Run(kept, divergent, wanted))
        stats, divergent = _joined(runs, draws)
        theta = stats.pop("theta")
        diagnostics = diagnosed(target, theta, divergent, attempt)
        if rough and (diagnostics.usable or attempt == 2):
            break
        # The first attempt must do better than pass: divergences mark a region being missed.
        if diagnostics.ok and (attempt > 1 or divergent < MOST_DIVERGENT / 2):
            break
        if attempt == len(_ATTEMPTS):
            break
        tuned = target.sampler == "nutpie" and not frame.fixed_step
        if tuned and target.kernel.jagged and stats["step_size"].min() < _SHRUNK:
            # No step is small enough to cross a jump unharmed, so tuning has shrunk it to nothing.
            frame, runs, accept = replace(frame, fixed_step=True), [], _ACCEPT_TO_RUN_ON
            wanted = 2 * draws
            continue
        if target.sampler == "nutpie":
            frame = frame.straightened(visited, target.prior.space.basis)
        if not frame.straightening:
            frame = frame.whitened(theta.reshape(-1, theta.shape[-1]))
        sound = diagnostics.usable and divergent < MOST_DIVERGENT / 2
        if sound and attempt == 1 and frame.straightening:
            # A straightened run is worth several such, so joining them would only dilute it.
            runs, wanted, accept = [], round(_STRAIGHT_LENGTH * draws), _ACCEPT_IF_STRAIGHT
        elif sound:
            # The chains are sound but slow, so they need only be longer.
            more = max(1.5 * least_ess(diagnostics.draws) / diagnostics.ess_bulk - 1, 1)
            wanted = round(min(more * sum(run.length for run in runs), _MOST_ADDED * draws))
            accept = max(accept, _ACCEPT_TO_RUN_ON)
        else:
            accept, thinning = _ATTEMPTS[attempt]
            # If only divergences were amiss, smaller steps will do without longer chains.
            mixed = replace(diagnostics, divergent=0.0, ess_bulk=diagnostics.ess_bulk / _AMPLE).ok
            runs, wanted = [], wanted if mixed else draws * thinning
    return Chains(theta, stats, diagnostics)


def _joined(runs: list[_Run], draws: int) -> tuple[dict[str, Array], float]:
    """Each chain's runs end to end, thinned to `draws`, and their share of divergences."""
    chains = list(zip(*(run.chains for run in runs), strict=True))
    stats = {
        name: np.array(
            [evenly(np.concatenate([part[name] for part in parts]), draws) for parts in chains]
        )
        for name in chains[0][0]
    }
    lengths = [run.length for run in runs]
    return stats, float(np.average([run.divergent for run in runs], weights=lengths))


def diagnosed(target: Target, theta: Array, divergent: float, attempts: int = 1) -> Diagnostics:
    """The checks of draws shaped (chain, draw, coordinate)."""
    # Raw coefficients are nearly collinear and hide some directions, so check coordinates too.
    series = [*np.moveaxis(theta, -1, 0), *target.kernel.report(theta).values()]
    return Diagnostics.of(np.array(series), divergent, attempts)


def _admissible_draws(
    target: Target, frame: Frame, rng: np.random.Generator, wanted: int, chains: int, accept: float
) -> tuple[list[dict[str, Array]], float, Frame, Array]:
    """At least `wanted` draws a chain from the cut density; the share of divergences; the frame as
    it was adjusted; and all the points that NUTS visited."""
    runs: list[tuple[dict[str, Array], Array]] = []
    found = np.zeros(chains, dtype=int)
    while found.min() < wanted:
        if len(runs) == _MOST_TOP_UPS:
            raise FitError(contradiction(target))
        missing = wanted - int(found.min())
        # With room for bad luck among the draws that are dropped.
        length = math.ceil(
            (missing + 3 * math.sqrt(missing * max(1 - frame.share, 0.05))) / frame.share
        )
        theta, stats = engines.run(
            target,
            frame,
            seed=int(rng.integers(2**31)),
            chains=chains,
            tune=round(_TUNE * (1 + 15 * max(accept - 0.85, 0))),
            draws=min(length, max(_LONGEST_CHAIN, 2 * wanted)),
            accept=accept,
        )
        points = theta.reshape(-1, theta.shape[-1])
        admissible = target.accepts(points, rng, frame.soft)
        keep = frame.copies(points, admissible, rng).reshape(chains, -1)
        if keep.max() > _MOST_COPIES:
            # The barrier cuts into the region, so this run may have missed what lies behind it.
            frame = replace(frame.behind(points[admissible]), share=admissible.mean() / 1.5)
            keep[:] = 0
        elif (
            frame.soft > _LEAST_SOFT
            and (inside := _inside(target, points, admissible)) < _LEAST_INSIDE
        ):
            # Most draws lie in the fade beyond the cliff, so make it narrower.
            soft = frame.soft * max(inside / _LEAST_INSIDE, 0.25)
            frame = replace(frame, soft=soft, share=max(2 * keep.mean(), 0.25))
        else:
            frame = replace(frame, share=max(keep.mean(), 0.005))
        runs.append((stats | {"theta": theta}, keep))
        found += keep.sum(axis=1)
    kept = [
        {
            name: np.concatenate([run[name][c].repeat(keep[c], axis=0) for run, keep in runs])
            for name in runs[0][0]
        }
        for c in range(chains)
    ]
    visited = np.vstack([chain for run, _ in runs for chain in run["theta"]])
    return kept, float(np.hstack([run["diverging"] for run, _ in runs]).mean()), frame, visited


def _inside(target: Target, points: Array, accepted: Array) -> float:
    """The share of the draws within the prior's cut that a cliff in the likelihood lets pass."""
    if not (target.kernel.discontinuous and "soft" in target.kernel.constants):
        return 1.0
    return float(accepted.sum() / max(target.prior.admissible(points).sum(), 1))
