"""From a rough fit of each series to the prior that the others lend it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.catalogue import Model
from bayeslife.data.conditions import varies
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, FitError
from bayeslife.inference.alike import KINDS, Alike
from bayeslife.inference.borrowing import Hierarchy
from bayeslife.inference.nuts import runs
from bayeslife.inference.target import Target
from bayeslife.models.population import Population, Spread, pooled
from bayeslife.priors.physical import Physical
from bayeslife.priors.populations import lives_of
from bayeslife.priors.statements import Statements
from bayeslife.results.comparison import Comparison
from bayeslife.results.contrast import Shared
from bayeslife.results.scoring import loo
from bayeslife.results.scoring.weights import pseudo_bma_plus
from bayeslife.storage.netcdf import Record
from bayeslife.workflows.compare import fitted_here

_CHAINS, _DRAWS = 2, 1000
# A model with so little weight guards against a faulty series, which says nothing of the others.
_A_GUARD = 0.03
# This over its failures, counted as at least five, is added to the log of the scatter that a series
# borrows. Some real series mix unlike specimens, which neither a few tests nor the other series show.
_MARGIN, _FEWEST = 1.5, 5


@dataclass(frozen=True)
class Series:
    """All that the fits of one series depend on.

    `models` holds their weights before the tests, and `kinds` says what may be borrowed.
    """

    data: LifeData
    models: Mapping[Model, float]
    priors: Statements
    physical: Physical
    seed: int
    kinds: Sequence[str] = KINDS

    def target(self, model: Model) -> Target:
        """One model's posterior density."""
        return Target.of(model, self.data, self.priors, self.physical)

    def fitted(self, draws: int, chains: int) -> Comparison:
        """The average of its models."""
        settings = self.priors, self.physical, self.seed, draws, chains
        return fitted_here(self.models, self.data, *settings)

    def lent(self, parts: Mapping[str, Spread], pivot: float, others: int) -> "Series":
        """The series with these priors for its models, by their names, beside any population's."""
        kind = self.priors.population or Population("", lives_of(self.data), {})
        name = "the other series" if others == 1 else f"the {others} other series"
        name += f", as far as the tests agree{', and of ' * bool(kind.name)}{kind.name}"
        lent = replace(kind, name=name, parts={**kind.parts, **parts}, pivot=pivot)
        items = (*(item for item in self.priors.items if item != kind), lent)
        return replace(self, priors=replace(self.priors, items=items))


def rough_fits(series: Series) -> Record:
    """For each model that can be sampled: the moments of its `Alike` coordinates, and its weight."""
    rng, found, terms, before = np.random.default_rng(series.seed), dict[str, Any](), [], []
    for model, weight in series.models.items():
        # Whatever went wrong, the series' own fit will report it.
        with suppress(Exception):
            target = series.target(model)
            chains = runs.sample(target, rng, _DRAWS, _CHAINS, rough=True)
            if chains.diagnostics.usable:
                values = Alike.of(target.prior, series.kinds).values(chains.points)
                terms.append(score := loo.by_specimen(target, chains.points, rng).terms)
                before.append(weight)
                covariance = np.atleast_2d(np.cov(values.T))
                found[model.name] = {"mean": values.mean(axis=0), "covariance": covariance}
    if found:
        scores = np.nan_to_num(terms, nan=-1e6, neginf=-1e6)
        shares = pseudo_bma_plus(scores, series.data.count[: len(score)], rng, np.log(before))
        for own, share in zip(found.values(), shares, strict=True):
            own["weight"] = share
    return found


class Lending:
    """Several series, and the models that two or more of them have in common."""

    def __init__(self, series: Mapping[str, Series]) -> None:
        failed = [np.log(s.data.life[s.data.failed]) for s in series.values() if s.data.failures]
        if not any(varies(own.data, "stress") for own in series.values()):
            # Or each would seem to have been told its slope by the others.
            series = {name: replace(own, kinds=["scatter"]) for name, own in series.items()}
        self.series = series
        self.pivot = float(np.median([lives.mean() for lives in failed] or [0.0]))
        # Models can share only if they have the same coordinates, which priors and tests may change.
        having: dict[tuple[str, tuple[str, ...]], dict[str, Alike]] = {}
        for name, own in series.items():
            for model in own.models if own.data.failures else ():
                with suppress(DataError, FitError):
                    if (alike := Alike.of(own.target(model).prior, own.kinds)).names:
                        having.setdefault((model.name, alike.names), {})[name] = alike
        by_size = sorted(having.items(), key=lambda pair: len(pair[1]))
        self.alike = {model: each for (model, _), each in by_size if len(each) > 1}
        self.common = {
            model: pooled((own.mean, own.covariance) for own in each.values())
            for model, each in self.alike.items()
        }

    def starts(self) -> dict[str, Series]:
        """Each series that has a model in common with another, under their common prior."""
        priors = {model: dict.fromkeys(self.alike[model], at) for model, at in self.common.items()}
        return self._under(priors)

    def settled(self, fits: Mapping[str, Record]) -> tuple[dict[str, Series], dict[str, Shared]]:
        """From the `rough_fits` of `starts`: every series under what it borrows, and what they share."""
        priors, shared = {}, {}
        for model, each in self.alike.items():
            if len(names := [name for name in each if model in fits[name]]) < 2:
                continue
            moments = ([fits[name][model][key] for name in names] for key in ("mean", "covariance"))
            centre, covariance = self.common[model]
            root, kinds = np.linalg.cholesky(covariance), each[names[0]].kinds
            hierarchy = Hierarchy(kinds, centre, root, *map(np.array, moments))
            shared[model] = Shared(names, hierarchy)
            means, covariances = hierarchy.borrowed()
            if "scatter" in kinds:
                failures = [max(self.series[name].data.failures, _FEWEST) for name in names]
                means[:, kinds.index("scatter")] += _MARGIN / np.array(failures)
            priors[model] = dict(zip(names, zip(means, covariances, strict=True), strict=True))
        lent = {
            name: replace(own, models=_reweighed(name, own, fits))
            for name, own in self._under(priors).items()
        }
        return {**self.series, **lent}, shared

    def _under(self, priors: Mapping[str, Mapping[str, tuple[Array, Array]]]) -> dict[str, Series]:
        found = {}
        for name, own in self.series.items():
            models = [model for model, each in priors.items() if name in each]
            parts = {m: self.alike[m][name].spread(*priors[m][name]) for m in models}
            if parts:
                found[name] = own.lent(parts, self.pivot, max(len(priors[m]) for m in models) - 1)
        return found


def _reweighed(name: str, series: Series, fits: Mapping[str, Record]) -> dict[Model, float]:
    """The models' weights as the other series have them. Those before the tests count as one more."""
    own = {model.name for model in series.models}
    others = [each for other, each in fits.items() if other != name and each.keys() == own]
    found = {}
    for model, weight in series.models.items():
        shown = [each[model.name]["weight"] for each in others if weight > _A_GUARD]
        found[model] = (weight + sum(shown)) / (1 + len(shown))
    return {model: weight / sum(found.values()) for model, weight in found.items()}
