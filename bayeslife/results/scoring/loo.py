"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, and WAIC."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayeslife.arrays import Array, evenly
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, FitError
from bayeslife.inference.evidence import bridged
from bayeslife.inference.nuts import runs
from bayeslife.inference.target import Target
from bayeslife.models.effects.batches import Batched, BatchLikelihood
from bayeslife.models.likelihood import Likelihood

_HIGHEST_K = 0.7
_MOST_REFITS = 12
_REFIT_DRAWS = (400, 8000)
_GOOD_ERROR = 0.2
_USABLE_ERROR = 1.0
_ROWS_PER_BLOCK = 500
# Enough for a batch's score to a thousandth.
_BATCH_NODES = 11
# Importance ratios within exp(this) of each other need no smoothing, and have no tail to fit.
_HARMLESS_RANGE = 2.0
# This many terms with the widest ratios are smoothed even so, to give the largest Pareto k a meaning.
_ALWAYS_SMOOTHED = 8


@dataclass(frozen=True, repr=False)
class Loo:
    """How well a model predicts tests that it has not seen. `Posterior.loo` returns it.

    Each specimen (or batch) is left out in turn, and scored by the log of the probability density that
    the fit of the others gives to its result. The sum of these scores is the expected log predictive
    density, `elpd`. Only differences between models of the same tests mean anything: higher is better,
    and a difference below about 4 is small.

    Most scores need no refit. They come from reweighting the draws of the full fit (Pareto-smoothed
    importance sampling). Where `pareto_k` shows that this fails, the model is refitted without the
    specimen, for at most 12 specimens, and not at all if the tests have no failures. With batches,
    the reweighting is first tried again with the batch's own effect integrated out.

    Attributes:
        terms: The score of one specimen of each row of the data, or of each batch.
        counts: How many specimens or batches each term stands for.
        pareto_k: For each term, how far the fit leans on that one result. Above `k_limit` the
            reweighting is unreliable. It is given as 0 for most terms whose weights lie within a
            factor of about seven of each other, since those need no smoothing.
        refitted: For each term, whether it comes from a refit, which is joined to the full fit by
            bridge sampling.
        fitted: The score of each term when it is not left out.
        variances: The variance of each term's log-likelihood over the draws.
        k_limit: The highest reliable `pareto_k`: min(1 - 1/log10(draws), 0.7), as in ArviZ.
    """

    terms: Array
    counts: Array
    pareto_k: Array
    refitted: Array
    fitted: Array
    variances: Array
    k_limit: float = _HIGHEST_K

    @property
    def elpd(self) -> float:
        """The model's score: the sum over specimens of ln p(this result | all the other results)."""
        return float(self.counts @ self.terms)

    @property
    def se(self) -> float:
        """The standard error of `elpd`, from the scatter of its terms."""
        return standard_error(self.terms, self.counts)

    @property
    def p_loo(self) -> float:
        """The effective number of parameters: how much better the tests score when not left out."""
        return float(self.counts @ self.fitted) - self.elpd

    @property
    def p_waic(self) -> float:
        """The effective number of parameters according to WAIC: the sum of `variances`."""
        return float(self.counts @ self.variances)

    @property
    def elpd_waic(self) -> float:
        """An older estimate of `elpd` (WAIC): the sum of `fitted`, less `p_waic`."""
        return float(self.counts @ self.fitted) - self.p_waic

    @property
    def unreliable(self) -> int:
        """The number of terms whose `pareto_k` is too high, and that were not refitted."""
        return int((~(self.pareto_k <= self.k_limit) & ~self.refitted).sum())

    def __repr__(self) -> str:
        return (
            f"elpd_loo {self.elpd:.2f} (se {self.se:.2f}), p_loo {self.p_loo:.2f}, largest Pareto k "
            f"{self.pareto_k.max():.2f}, {self.refitted.sum()} refitted, {self.unreliable} unreliable"
        )


def standard_error(terms: Array, counts: Array) -> float:
    """The standard error of a sum of terms: sqrt(n var)."""
    return math.sqrt(counts @ (terms - np.average(terms, weights=counts)) ** 2)


def by_specimen(target: Target, theta: Array, rng: np.random.Generator) -> Loo:
    """Leave out one specimen at a time."""
    data, everything = target.data, Likelihood(target.kernel, target.scope)
    rows = np.arange(len(target.scope))

    def terms(points: Array, chosen: Array) -> Array:
        return everything.reweighted(np.isin(rows, chosen) * 1.0).terms(points)

    def removed(row: int) -> Array:
        return rows[: len(data)] == row

    steadier = partial(_given_batch, target) if isinstance(target.kernel, Batched) else None
    return _loo(target, theta, rng, terms, data.count, removed, steadier)


def _given_batch(target: Target, theta: Array, rows: Array) -> Array:
    """The log-likelihood of each of these rows given the rest of its batch, whatever its effect.

    One of a few specimens moves its batch's effect too far for reweighting, but not the other
    coordinates.
    """
    kernel: Any = target.kernel
    batch = np.unique(target.scope.conditions["batch"], return_inverse=True)[1]
    found, left = np.empty((len(theta), len(rows))), np.arange(len(rows))
    while left.size:
        # One row of each batch at a time.
        batches, firsts = np.unique(batch[rows[left]], return_index=True)
        own, out = np.isin(batch, batches), np.isin(np.arange(len(batch)), rows[left[firsts]])
        whole, rest = (
            BatchLikelihood(kernel, target.scope[own], _BATCH_NODES, counts[own]).terms(theta)
            for counts in (target.weights, target.weights - out)
        )
        found[:, left[firsts]], left = whole - rest, np.delete(left, firsts)
    return found


def by_batch(target: Target, theta: Array, rng: np.random.Generator) -> Loo:
    """Leave out one batch at a time, and predict it as a new one."""
    data, kernel = target.data, target.kernel
    if "batch" not in data.conditions:
        raise DataError(f"Leaving out batches needs data with {option('batch')}.")
    names, batch = np.unique(data.conditions["batch"], return_inverse=True)

    def terms(points: Array, chosen: Array) -> Array:
        if isinstance(kernel, Batched):
            return BatchLikelihood(kernel, data[np.isin(batch, chosen)], _BATCH_NODES).terms(points)
        parts = [data[batch == index] for index in chosen]
        return np.column_stack([Likelihood(kernel, part).total(points) for part in parts])

    return _loo(target, theta, rng, terms, np.ones(len(names)), lambda b: data.count * (batch == b))


def _loo(
    target: Target,
    theta: Array,
    rng: np.random.Generator,
    terms: Callable[..., Array],
    counts: Array,
    removed: Callable[[int], Array],
    steadier: Callable[[Array, Array], Array] | None = None,
) -> Loo:
    units = np.arange(len(counts))
    blocks = np.array_split(units, math.ceil(len(units) / _ROWS_PER_BLOCK))
    elpd, k, fitted, variances = np.hstack([_smoothed(terms(theta, block).T) for block in blocks])
    limit = min(1 - 1 / math.log10(len(theta)), _HIGHEST_K)
    if steadier and (shaky := units[~(k <= limit)]).size:
        elpd[shaky], k[shaky], *_ = _smoothed(steadier(theta, shaky).T)
    if target.kernel.discontinuous:
        k[_at_cliff(theta, terms, units)] = np.inf
    refitted = np.zeros(len(units), dtype=bool)
    worst_first = np.argsort(-np.nan_to_num(k, nan=np.inf))
    # With no failures the scores cannot rank models, so refits would be wasted. A user's own PyMC
    # model cannot be refitted from here.
    most = _MOST_REFITS if target.scope.failures and not target.imported else 0
    for unit in worst_first[~(k[worst_first] <= limit)][:most]:
        exact = _refitted(
            target.without(removed(unit)), theta, rng, partial(terms, chosen=units[[unit]])
        )
        if exact is not None:
            elpd[unit], refitted[unit] = exact, True
    return Loo(elpd, counts, k, refitted, fitted, variances, limit)


def _at_cliff(theta: Array, terms: Callable[..., Array], units: Array) -> Array:
    """The terms that alone rule out points near the posterior.

    Leaving one out opens up a region with no draws in it, which no reweighting can see.
    """
    points = evenly(theta, 400)
    points = points + 0.7 * (np.roll(points, len(points) // 2, axis=0) - points.mean(axis=0))
    with np.errstate(all="ignore"):
        barred = np.isneginf(terms(points, units))
    return (barred & (barred.sum(axis=1, keepdims=True) == 1)).mean(axis=0) > 0.01


def _refitted(
    without: Target, theta: Array, rng: np.random.Generator, term: Callable[[Array], Array]
) -> float | None:
    """The left-out log density from a refit; a longer one if it barely overlaps the full fit."""
    # Under flat priors the rest may have no proper posterior, as when only the specimen left out
    # fixed the slope. NUTS would then wander for hours.
    if without.on_a_ridge() or not np.isfinite(seen := term(theta)[:, 0]).all():
        return None
    for draws in _REFIT_DRAWS:
        try:
            refit = runs.sample(without, rng, draws=draws, chains=2, rough=True)
        except FitError:
            return None
        if not refit.diagnostics.usable:
            return None
        # The refit's draws alone would do, but few of them come near an outlier.
        unseen = np.fmax(term(refit.points)[:, 0], -np.inf)
        estimate, shared = bridged(seen, unseen)
        if (error := shared**-0.5) < _GOOD_ERROR:
            break
    return estimate if error < _USABLE_ERROR else None


def _smoothed(terms: Array) -> Array:
    """elpd, k, the fitted density and the variance, from log-likelihoods shaped (term, draw)."""
    from arviz_stats.base import array_stats

    log_weights, k = -terms, np.zeros(len(terms))
    with np.errstate(all="ignore"):
        ranges = np.ptp(terms, axis=1)
        widest = np.sort(ranges)[-_ALWAYS_SMOOTHED:][0]
        rough = np.flatnonzero(ranges >= np.clip(widest, 0.1, _HARMLESS_RANGE))
        for index in rough:
            try:
                # It takes log-likelihoods, and negates them itself.
                log_weights[index], k[index] = array_stats.psislw(terms[index])
            except ValueError:
                k[index] = np.inf
        # Unsmoothed, the weights cancel the likelihoods.
        elpd = -_log_mean_exp(log_weights)
        elpd[rough] += _log_mean_exp(log_weights[rough] + terms[rough])
        fitted = _log_mean_exp(terms)
        return np.array([elpd, k, fitted, terms.var(axis=1, ddof=1)])


def _log_mean_exp(values: Array) -> Array:
    """Along the last axis. SciPy's logsumexp was a large share of a study's time."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(values - top[..., None]).mean(axis=-1))
