"""The distribution of a bundle's strength, where it is known without simulation."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.bundles.strength.bundle import Bundle, log_median
from bayeslife.bundles.strength.sharing import CriticalCluster
from bayeslife.bundles.strength.solving import Law, chances, load_at, risks_of
from bayeslife.errors import DataError, probability, warn
from bayeslife.progress import tracked

DRAWS = 2000
_FEW_DRAWS = 10
_SMALLEST = 1e-280


def strength_cdf(
    load_per_fibre: ArrayLike,
    n: int,
    fibre: Any,
    *,
    method: str = "exact",
    sharing: CriticalCluster | None = None,
    links: float = 1,
    length: float | None = None,
    gauge_length: float | None = None,
    draws: int = DRAWS,
    progress: bool = True,
    **conditions: Any,
) -> Any:
    """The probability that a bundle of `n` fibres breaks under `n * load_per_fibre`.

    Under equal sharing a bundle of sorted strengths X_i carries max (n - i + 1) X_i. For a
    posterior this is the predictive probability: the mean over its draws.

    Args:
        load_per_fibre: In the unit of the fibre's strength. An array gives an array.
        n: The number of fibres.
        fibre: A frozen SciPy distribution, a model with known parameters or a fit of strengths.
        method: "exact", or the normal approximation of "daniels", "smith" or "barbour".
        sharing: None for equal sharing, or a `CriticalCluster`.
        links: The number of independent bundles in series, which need not be whole:
            P = 1 - (1 - P_bundle)^links.
        length: The length of one bundle. By default, that which the fibre was tested at.
        gauge_length: The length that a SciPy distribution describes. It is carried from there to
            any other as a weakest link. A fit uses its own law of length.
        draws: The most draws of a posterior to use.
        progress: Whether a posterior's array shows a progress bar on a terminal.
        conditions: The fit's other conditions, such as `temperature=`.
    """
    loads = _numbers("load_per_fibre", load_per_fibre)
    if not (loads >= 0).all():
        raise DataError(f"load_per_fibre must be zero or more, not {loads[~(loads >= 0)][0]}.")
    bundle = Bundle.of(fibre, n, sharing, links, length, gauge_length, draws, conditions)
    hazards_at = risks_of(bundle, Law.of(bundle, method))
    risks, caveats = np.array(loads > 0, float), []
    for index, load in _each(loads, bundle, progress):
        if 0 < load < math.inf:
            hazards = _resolved(hazards_at, math.log(load))
            risks[index] = chances(hazards)[0]
            caveats += _few_draws(hazards, load)
    warn(caveats[:1])
    return risks if risks.ndim else float(risks)


def strength_quantile(
    p: ArrayLike,
    n: int,
    fibre: Any,
    *,
    method: str = "exact",
    sharing: CriticalCluster | None = None,
    links: float = 1,
    length: float | None = None,
    gauge_length: float | None = None,
    draws: int = DRAWS,
    progress: bool = True,
    **conditions: Any,
) -> Any:
    """The load per fibre under which a bundle breaks with probability `p`; 0 if none is so safe.

    It is the inverse of `strength_cdf`, and takes the same arguments. For a posterior it is the
    predictive strength; `design_strength` gives a credible interval.
    """
    levels = _numbers("p", p)
    for level in levels.ravel().tolist():
        probability("p", level)
    bundle = Bundle.of(fibre, n, sharing, links, length, gauge_length, draws, conditions)
    hazards_at = risks_of(bundle, Law.of(bundle, method))
    loads, caveats = np.zeros(levels.shape), []
    if bundle.valid.any():
        guess = log_median(bundle.fibres[bundle.valid.argmax()].at())
        for index, level in _each(levels, bundle, progress):
            load = load_at(lambda *at: chances(hazards_at(*at)), float(level), guess, 0.1)
            loads[index] = load
            if 0 < load < math.inf and len(bundle.fibres) > 1:
                caveats += _few_draws(hazards_at(math.log(load), level), load)
    warn(caveats[:1])
    return loads if loads.ndim else float(loads)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        numbers = np.asarray(values)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf":
        raise DataError(f"{name} must be a number or an array of numbers, not {values!r}.")
    return numbers.astype(float)


def _each(values: Array, bundle: Bundle, progress: bool) -> Iterable[tuple[Any, float]]:
    shown = progress and len(bundle.fibres) > 1 and values.size > 1
    entries = np.ndenumerate(values)
    return tracked(entries, values.size, "Bundle strengths", shown=True) if shown else entries


def _resolved(hazards_at: Callable[[float, float], Array], log_load: float) -> Array:
    """The draws' hazards, worked out finely enough for their mean risk, however small that is."""
    smallest = 1e-10
    while True:
        hazards = hazards_at(log_load, smallest)
        risk = chances(hazards)[0]
        if risk >= smallest or smallest == _SMALLEST:
            return hazards
        smallest = max(risk / 2 or smallest**4, _SMALLEST)


def _few_draws(hazards: Array, load: float) -> list[str]:
    """A warning if the mean risk is that of a handful of draws."""
    risks = -np.expm1(-hazards)
    if len(risks) == 1:
        return []
    shares = risks / risks.max() if risks.any() else np.ones(1)
    if shares.sum() ** 2 / (shares**2).sum() >= _FEW_DRAWS:
        return []
    return [
        f"The predictive risk at a load of {load:.4g} rests on fewer than {_FEW_DRAWS} of the "
        f"{len(risks):,} draws, and is likely too low. Use more draws, or the bound of design_strength."
    ]
