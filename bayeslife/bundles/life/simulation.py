"""Monte-Carlo lives of one bundle under a constant load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.bundles.life import kernels
from bayeslife.bundles.life.answers import Answer, clipping, middle_draw, runner
from bayeslife.bundles.life.breakdown import Breakdown
from bayeslife.bundles.life.bundle import Bundle, plain_lives
from bayeslife.bundles.life.element import Element
from bayeslife.bundles.life.kernels import Stages
from bayeslife.bundles.life.population import Population
from bayeslife.bundles.seeds import Chunk, chunked, root_seed
from bayeslife.design.estimate import Estimate
from bayeslife.errors import DataError, positive, probability, warn, whole
from bayeslife.parallel import Workers

_CHUNK_ELEMENTS = 2**17
_DEPTH = 20.0
_TOLERANCE = 1e-9
_SEQUENCE_DRAWS = 201


@dataclass(frozen=True, eq=False, repr=False)
class BundleLives:
    """The result of `simulate_life`.

    Attributes:
        lives: A row of simulated lives for each draw of the fibre, in its unit. Column j is the
            same bundle of random numbers in every row. An invalid draw's lives are zero.
        mean: The mean life. Its interval is over the rows, and its Monte-Carlo error within one.
    """

    lives: Array
    mean: Estimate

    def __repr__(self) -> str:
        return repr(self.mean)


def simulate_life(
    fibre: Any,
    n: int,
    stress: float,
    bundles: int = 1000,
    *,
    breakdown: Breakdown | None = None,
    damage: str = "additive",
    sharing: str = "equal_load",
    area_cv: float = 0.0,
    area: str = "nominal",
    draws: int = 200,
    prob: float = 0.9,
    seed: int | None = None,
    executor: Workers = None,
    progress: bool = True,
    **conditions: Any,
) -> BundleLives:
    """The lives of bundles of `n` fibres, each loaded to `stress` a fibre.

    With the fibres' Z sorted and S_k the stress until failure k, life = sum w_k/kappa(S_k).

    Args:
        fibre: A fit, a model with known parameters, or a SciPy distribution of Z.
        bundles: How many to simulate. All draws share them.
        breakdown: kappa, for a SciPy distribution.
        damage: "additive" has w_k = z_k - z_(k-1), and "none" w_k = z_k. The product laws
            "linear", "root" and "square" have w_k = z_k prod_(j<k) (1 - (w_j/z_k)^(1, 1/2, 2)).
        sharing: "equal_load" has S_k = stress n/(n - k + 1). "equal_stress" divides the load by
            the area that stands.
        area_cv: The standard deviation of the areas over their mean. They are normal, cut at zero.
        area: The load is `stress` times the "nominal" area, or each bundle's "actual" one.
        draws: The most draws of a posterior to use.
        conditions: Those of the fit, such as `temperature=`. `length=` is that of the bundle.
    """
    bundle = Bundle(n, damage, sharing, area_cv, area)
    stress, bundles = positive("stress", stress), whole("bundles", bundles, 2)
    probability("prob", prob)
    population = Population.of(fibre, breakdown, draws, conditions)
    warn(clipping(population))
    chunks = chunked(bundles, max(_CHUNK_ELEMENTS // (n + 16), 1), root_seed(seed))
    valid = population.valid_at(stress)
    elements = [e for e, usable in zip(population.elements, valid, strict=True) if usable]
    if len(elements) == 1:
        tables = _tables(bundle, elements[0], stress)
        tasks = [partial(_chunk, *tables, chunk) for chunk in chunks]
    else:
        tasks = [partial(_all_chunks, bundle, element, stress, chunks) for element in elements]
    lives = np.zeros((len(population), bundles))
    if tasks:
        found = runner(executor, progress)(tasks, "Simulating bundles")
        lives[valid] = np.concatenate(found).reshape(-1, bundles)
    lives.flags.writeable = False
    means = np.where(valid, lives.mean(axis=1), np.nan)
    answer = Answer(f"Mean life of a bundle of {n:,} at stress {stress:g}", population.unit, means)
    typical = lives[middle_draw(means)]
    error, doubts = _standard_error(typical), _heavy_tail(typical)
    mean = answer.estimate(population, bundle, stress, prob, error=error, warnings=doubts)
    return BundleLives(lives, mean)


def _heavy_tail(lives: Array) -> list[str]:
    if not lives.max() > max(0.1, 10 / len(lives)) * lives.sum():
        return []
    return [
        f"One bundle holds {lives.max() / lives.sum():.0%} of all the simulated life, so the mean "
        "and its Monte-Carlo error may both be far too low. Raise bundles=."
    ]


def _standard_error(lives: Array) -> float:
    longest = lives.max()
    if not 0 < longest < np.inf:
        return float(longest)
    return float(longest * (lives / longest).std(ddof=1) / math.sqrt(len(lives)))


def _tables(bundle: Bundle, element: Element, stress: float) -> tuple[Stages, float, float]:
    loaded = element.under(stress)
    stages, unit = bundle.stages(loaded, _DEPTH, _TOLERANCE)
    return stages, unit + loaded.level, element.batch_scatter


def _chunk(stages: Stages, log_unit: float, batch_scatter: float, chunk: Chunk) -> Array:
    rng = chunk.generator()
    lives = plain_lives(rng, stages, chunk.size)
    with np.errstate(over="ignore"):
        return lives * np.exp(log_unit + batch_scatter * rng.standard_normal(len(lives)))


def _all_chunks(bundle: Bundle, element: Element, stress: float, chunks: Sequence[Chunk]) -> Array:
    tables = _tables(bundle, element, stress)
    return np.concatenate([_chunk(*tables, chunk) for chunk in chunks])


def life_sequence(
    fibre: Any,
    n: int,
    stress: float,
    *,
    breakdown: Breakdown | None = None,
    damage: str = "additive",
    sharing: str = "equal_load",
    area_cv: float = 0.0,
    area: str = "nominal",
    seed: int | None = None,
    **conditions: Any,
) -> pd.DataFrame:
    """The failures of one simulated bundle, in order. The arguments are those of `simulate_life`.

    The columns are `failure` (1 to n), its `time`, and the `duration` and `stress` of the stage
    that it ends. A posterior gives one of its draws, at random.
    """
    bundle, stress = Bundle(n, damage, sharing, area_cv, area), positive("stress", stress)
    population = Population.of(fibre, breakdown, _SEQUENCE_DRAWS, conditions)
    warn(clipping(population))
    valid = population.valid_at(stress)
    if not valid.any():
        raise DataError(f"At stress {stress:g} the fitted life is not valid, or does not fall.")
    rng = np.random.default_rng(root_seed(seed))
    gaps, own = rng.standard_exponential(n), np.zeros(n)
    while (unset := own <= 0).any():
        own[unset] = 1 + area_cv * rng.standard_normal(unset.sum())
    areas = np.cumsum(own)[::-1].copy()
    element = population.elements[rng.choice(np.flatnonzero(valid))]
    stages, log_unit, batch_scatter = _tables(bundle, element, stress)
    durations = np.zeros(n)
    kernels.one_life(stages._replace(tolerance=0.0), gaps, areas, durations, np.empty(n))
    durations *= np.exp(log_unit + batch_scatter * rng.standard_normal())
    table = pd.DataFrame(
        {
            "failure": np.arange(1, n + 1),
            "time": np.cumsum(durations),
            "duration": durations,
            "stress": stress * (areas[0] if area == "actual" else n) / areas,
        }
    )
    table.attrs["unit"] = population.unit
    return table
