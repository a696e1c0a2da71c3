"""How much a posterior owes to its prior, and whether prior and data agree."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.inference import no_failures
from bayeslife.inference.classical.mle import obstacles
from bayeslife.inference.nuts.chains import Chains
from bayeslife.inference.target import Target
from bayeslife.priors.mixture import PooledPrior

_SENSITIVE = 0.05
_POWER = 1.01
# The prior decides a coordinate whose posterior keeps more than this share of the prior's width. The
# second share is for a kernel with `narrow_priors`.
_UNLEARNT_SHARE = 0.45
_UNLEARNT_OF_NARROW = 0.8
_CONFLICT_TAIL = 0.005
# If the tests lie on this side of a belief, it errs towards safety and may still be signed on.
_KINDER = dict.fromkeys(("shape", "exponent", "life", "load"), "higher") | {
    "length_exponent": "lower"
}
# What the prior decides within a view of a pool is told if the view has this share of the draws.
_TELLING_SHARE = 0.1


@dataclass(frozen=True)
class Sensitivity:
    """How much an answer leans on the prior, and how much on the tests.

    Each is measured by making that source count slightly more or less, and seeing how far the answer's
    distribution moves. This is the power-scaling measure of Kallioinen et al., as in ArviZ. It has no
    unit, and a value above 0.05 means that the answer is sensitive to that source.

    Attributes:
        prior: The sensitivity to the prior, which includes any earlier tests.
        likelihood: The sensitivity to the tests.
    """

    prior: float
    likelihood: float

    @property
    def diagnosis(self) -> str:
        """What the two numbers mean, as a phrase such as "the data decide the answer"."""
        if self.prior <= _SENSITIVE:
            return "the data decide the answer"
        if self.decided_by_prior:
            return "the prior, not the data, decides the answer"
        return "the answer leans on both the prior and the data"

    @property
    def leans_on_prior(self) -> bool:
        """Whether the prior matters to the answer: `prior` is above 0.05."""
        return self.prior > _SENSITIVE

    @property
    def decided_by_prior(self) -> bool:
        """Whether the prior matters, and the tests matter much less or not at all."""
        outweighs = self.likelihood <= _SENSITIVE or self.prior > 1.5 * self.likelihood
        return self.leans_on_prior and outweighs

    def __str__(self) -> str:
        return f"{self.diagnosis} (sensitivity to prior {self.prior:.3f}, to data {self.likelihood:.3f})"


def log_parts(target: Target, theta: Array) -> tuple[Array, Array]:
    """The log prior, with earlier tests but not random effects, and the log-likelihood."""
    prior = target.prior.log_density(theta, latent=False)
    if target.statements.earlier:
        prior = prior + target.without(target.data.count).likelihood().total(theta)
    return prior, _new_only(target).likelihood().total(theta)


def sensitivity(draws: Array, parts: tuple[Array, Array]) -> Sensitivity:
    """The power-scaling sensitivity of a quantity, from its draws and their `log_parts`."""
    from arviz_stats.base import array_stats

    finite = draws[np.isfinite(draws)]
    if not finite.size or np.ptp(finite) == 0:
        return Sensitivity(0.0, 0.0)
    values = np.clip(draws, finite.min(), finite.max())[None]
    if values.min() > 0:
        # On a log scale, or a few huge lives would make up the whole distance.
        values = np.log(values)
    measures = []
    for part in parts:
        lower, upper = (special.softmax((power - 1) * part)[None] for power in (1 / _POWER, _POWER))
        with np.errstate(all="ignore"):
            measure = array_stats.power_scale_sense(values, lower, upper, 1 / _POWER, _POWER)
        measures.append(float(np.nan_to_num(measure)))
    return Sensitivity(*measures)


def leaning(found: Sensitivity, stated: bool) -> list[Caveat]:
    """A note if an answer leans on the prior, or a caution if one that nobody `stated` decides it."""
    measures = {"prior": found.prior, "likelihood": found.likelihood}
    if found.decided_by_prior and not stated:
        return [doubt("answer_by_prior", **measures)]
    return [doubt("leans_on_prior", diagnosis=found.diagnosis, **measures)] * found.leans_on_prior


def decided_by_prior(target: Target, theta: Array) -> list[Caveat]:
    """The caveats that name what the tests could not decide."""
    if isinstance(target.prior, PooledPrior):
        whose = target.prior.likeliest(theta)
        return _distinct(
            decided_by_prior(view, theta[whose == k])
            for k, view in enumerate(target.views)
            if np.mean(whose == k) >= min(_TELLING_SHARE, 1 / len(target.views))
        )
    if no_failures.applies(target):
        return [doubt("no_failures", unidentified=not target.statements.items)]
    prior, parameters = target.prior, list(target.kernel.parameters.items())
    size = sum(parameters[index][1].role != "latent" for index in prior.space.free)
    # What a named population covers is no default: the user has said where it comes from.
    named = target.statements.population
    stated = prior.populations[0] if named else []
    size -= sum(parameters[index][1].role != "latent" for index in stated)
    # A gap that only other series fill is still worth a word.
    filled = target.fixed or bool(named and named.names_a_kind and stated)
    causes = obstacles(target.kernel, target.scope, size, constrained=filled)
    unlearnt = _UNLEARNT_OF_NARROW if target.kernel.narrow_priors else _UNLEARNT_SHARE
    undecided = [
        parameters[index][1].meaning or parameters[index][0]
        for index in prior.defaulted
        if parameters[index][1].role == "main"
        and index not in stated
        and theta[:, index].std() > unlearnt * parameters[index][1].sd
    ]
    found = (
        [doubt("prior_decides", undecided=" and ".join(undecided), unidentified=bool(causes))]
        if undecided
        else []
    )
    return found + ([doubt("prior_supplies", causes=list(causes))] if causes else [])


def conflicts(target: Target, rng: np.random.Generator) -> list[Caveat]:
    """A caveat for each part of the prior that the new tests alone contradict.

    A pool is contradicted only if all its views are. One that is by itself just loses its share.
    """
    if target.views:
        each = [conflicts(view, rng) for view in target.views]
        shared = [caveat for caveat in each[0] if all(caveat in others for others in each)]
        return _distinct(each) if all(len(own) > len(shared) for own in each) else shared
    prior = target.prior
    plain = target
    if prior.features or prior.reference:
        plain = replace(target, prior=replace(prior, features=(), replaced=(), reference=False))
    alone = _new_only(plain).mode()
    theta = alone.theta + rng.normal(size=(2000, alone.basis.shape[1])) @ alone.basis.T
    found = []
    if plain.prior.admissible(theta).mean() < _CONFLICT_TAIL:
        held = prior.physical or "the coefficients lie in the model's physical range"
        found.append(doubt("range_conflict", held=str(held)))
    if prior.features:
        for feature, g in zip(prior.features, prior.g(theta).T, strict=True):
            # A NaN is the log of a value below zero, which is below every believed one.
            g = np.nan_to_num(g, nan=-np.inf)
            believed = feature.marginal.quantile((np.arange(2000) + 0.5) / 2000)
            above = np.searchsorted(believed, g).mean() / len(believed)
            if min(above, 1 - above) < _CONFLICT_TAIL:
                side = "higher" if above > 0.5 else "lower"
                conflict = doubt("belief_conflict", held=str(feature.statement), side=side)
                cautious = _KINDER.get(getattr(feature.statement, "kind", "")) == side
                found.append(replace(conflict, severity="caution") if cautious else conflict)
        if not found and prior.admissible(theta).mean() < _CONFLICT_TAIL:
            found.append(doubt("curves_ruled_out"))
    if target.statements.earlier:
        older = plain.without(target.data.count).mode()
        both = np.hstack([alone.basis, older.basis])
        distance = np.linalg.pinv(both) @ (alone.theta - older.theta)
        if special.chdtrc(alone.basis.shape[1], distance @ distance) < 2 * _CONFLICT_TAIL:
            found.append(doubt("earlier_conflict"))
    return found


def repeats(target: Target) -> list[Caveat]:
    """A caveat if most of the earlier tests are among the new ones too."""
    if not target.statements.earlier:
        return []
    rows = target.scope.to_frame().drop(columns="count")
    new, older = rows[: len(target.data)], rows[len(target.data) :]
    failed = older[older["failed"]].drop_duplicates()
    if len(failed) < 3 or len(failed.merge(new.drop_duplicates())) < 0.8 * len(failed):
        return []
    return [doubt("counted_twice")]


def overridden(target: Target, own: Mapping[str, float]) -> list[Caveat]:
    """A caveat for each of a model's `own` fixed values that the priors fix at another.

    Only a saved fit can have one, since a new one is refused.
    """
    return [
        doubt("fixed_twice", name=name, used=float(value), own=float(own[name]))
        for name, value in target.statements.fixed.items()
        if own.get(name, value) != value
    ]


def unweighed(target: Target, chains: Chains) -> list[Caveat]:
    """A caveat if a saved fit sampled its pool in one piece, and so may have lost a view."""
    return [doubt("views_unweighed")] * (
        bool(target.statements.views) and "view" not in chains.stats
    )


def _distinct(lists: Iterable[list[Caveat]]) -> list[Caveat]:
    return list(dict.fromkeys(caveat for caveats in lists for caveat in caveats))


def _new_only(target: Target) -> Target:
    new = np.arange(len(target.weights)) < len(target.data)
    return target if new.all() else replace(target, weights=target.weights * new)
