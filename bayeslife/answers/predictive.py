"""The answer at which the risk, averaged over all draws and models, meets its target."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayeslife.answers import quantities
from bayeslife.answers.components import Asked, Component
from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.posing import load_quantity
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.search import EXACT, load_at, safe_loads
from bayeslife.answers.uncertain_load import exposures, is_dear, multiplied, over_batches, tolerance
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS
from bayeslife.doubts.caveat import Caveat, doubt

_FEWEST_DRAWS = 5
# At a known, constant load, so many draws all count in a predictive value.
_ALL_AFFORDED = 60_000
# Draws that were ranked at one load or life serve for an answer within this ratio of it.
_SAME_RANKS = {"stress": 1.15, "factor": 1.15, "life": 3.0}
# Where each draw is dear, so many are ranked for each that is afforded, unless the risk is rare.
_RANKED_EACH, _RARE = 10, 0.01
_MOST_RANKINGS, _RAREST_RANKED, _FEWEST_PICKED = 3, 1e-6, 100


class Predictive(NamedTuple):
    """An answer with all uncertainty counted.

    Attributes:
        value: The predictive load or life, or the mean of a probability over the draws.
        risk_at_median: For a load, the risk of signing for the median design load instead.
        caveats: Any doubt about that average.
    """

    value: float
    risk_at_median: float | None = None
    caveats: Sequence[Caveat] = ()


def few_draws(shares: Array) -> list[Caveat]:
    """A stop if a mean risk is that of a handful of draws, which add these shares to it."""
    if len(shares) == 1 or not shares.any():
        return []
    scaled = shares / shares.max()
    if scaled.sum() ** 2 >= _FEWEST_DRAWS * (scaled**2).sum():
        return []
    return [doubt("few_draws", size=len(shares))]


@dataclass(frozen=True)
class PredictiveSearch:
    """The risk against the one thing that a question finds: a stress, a factor or a life.

    Under a load factor or Miner's rule, the mean over all draws would take too long. They are then
    ranked by their risk, and the worst count singly while one stands for more and more of the safer.

    Attributes:
        counts: For each component of draws so picked, the share of its model that each stands for.
    """

    asked: Asked
    quantity: Quantity
    life: float
    p: float
    counts: Sequence[Array] = ()

    @classmethod
    def of(cls, asked: Asked, quantity: Quantity, roughly: float = 0.0) -> Self:
        """For a quantity that has a claim. One that finds a risk may know it `roughly`."""
        claim: Any = quantity.claim
        p = claim.p or roughly
        telling, many = [], sum(len(component.theta) for component, _ in asked) > _ALL_AFFORDED
        for component, at in asked:
            dear = factor_in(at) or is_dear(component.kernel, at)
            plain = not (many or dear or at.keys() & {*PROGRAMS})
            size = len(component.theta) if plain else component.telling(p)
            if dear and p > _RARE:
                # Ranking has its cost too.
                size = min(size, _RANKED_EACH * component.afforded(quantity, at))
            telling.append((replace(component, theta=evenly(component.theta, size)), at))
        return cls(telling, quantity, claim.life, claim.p or min(max(p, _RAREST_RANKED), 0.5))

    def shares(self, tried: float) -> Array:
        """What each draw adds to the risk. One that is not valid there counts as failing."""
        if self._unpicked:
            return self._picked(tried).shares(tried)
        found = []
        for place, (component, at) in enumerate(self.asked):
            own, life = self._trying(at, tried)
            risks = quantities.risks(component.kernel, component.theta, own, life)[:, 0]
            each = self.counts[place] if self.counts else 1 / len(risks)
            found.append(np.fmin(risks, 1.0) * (component.weight * each))
        return np.concatenate(found)

    def risk(self, tried: float = math.nan) -> float:
        """The predictive probability of failure. A question that varies nothing tries nothing."""
        return float(self.shares(tried).sum())

    def load(self, guess: float = 0.0) -> float:
        """The predictive stress or factor, searched from any guess; 0 if there is none."""
        return self._solved(guess or self.quantity.tested[0])[1]

    def predicted(self, values: Array, median: float) -> Predictive:
        """The answer, from each draw's own value and their median, both as they were evaluated."""
        by_life = self.quantity.varied == "life"
        usable = values[np.isfinite(values) & (by_life | (values > 0))]
        guess = float(np.quantile(usable, min(self.p, 0.5))) if usable.size else float(not by_life)
        if by_life:
            guess, median = math.exp(np.clip(guess, -700, 700)), math.exp(min(median, 700))
        search, found = self._solved(guess)
        answer = found if not by_life else math.log(found) if found else -math.inf
        caveats = few_draws(search.shares(found)) if 0 < found < math.inf else []
        size = sum(len(component.theta) for component, _ in self.asked)
        return Predictive(
            float(self.quantity.finished(np.array(answer))),
            search.risk(median) if 0 < median < 1e300 and not self.quantity.brief else None,
            [replace(caveat, facts={"size": size}) for caveat in caveats],
        )

    def _solved(self, guess: float) -> tuple[Self, float]:
        """The load or life at which the risk is `p`, after the search that found it."""
        if self._unpicked:
            for _ in range(_MOST_RANKINGS):
                search, found = self._picked(guess)._solved(guess)
                ratio, guess = found / guess, found
                near = _SAME_RANKS[str(self.quantity.varied)]
                if not 0 < found < math.inf or 1 / near < ratio < near:
                    break
            return search, found
        if self.quantity.varied == "life":
            step, within = (0.1, 1e-11) if self._tolerance == EXACT else (0.5, 1e-3)
            return self, load_at(self._chances, self.p, math.log(guess), step, within)
        return self, float(self.loads(lambda _, load: np.array([self.risk(load[0])]), 1, guess)[0])

    def loads(
        self, risks: Callable[[Array, Array], Array], cases: int, guess: float = 0.0
    ) -> Array:
        """The load at which each case's `risks(which, loads)` is `p`."""

        def excess(which: Array, loads: Array) -> Array:
            # On normal paper the risk is nearly straight, so few steps are needed.
            return special.ndtri(np.minimum(risks(which, loads), 1.0)) - special.ndtri(self.p)

        tested, turns = self.quantity.tested, any(m.kernel.may_bend_back for m, _ in self.asked)
        start = min(guess, tested[0]) if turns else guess
        return safe_loads(
            excess, cases, tested, tolerance=self._tolerance, may_turn=turns, start=start
        )

    @property
    def _tolerance(self) -> float:
        return max(tolerance(m.kernel, m.theta, at) for m, at in self.asked)

    def _chances(self, log_life: float, _: float) -> tuple[float, float]:
        risk = self.risk(math.exp(log_life))
        return risk, max(1 - risk, 0.0)

    def _trying(self, at: dict[str, Any], tried: float) -> tuple[dict[str, Any], float]:
        """The conditions and the life, with this value of what is varied."""
        if (varied := self.quantity.varied) == "life":
            return at, min(tried, at["program"].duration if "program" in at else math.inf)
        return at | ({varied: tried} if varied else {}), self.life

    @cached_property
    def costly(self) -> bool:
        """Whether only some of the draws can be afforded."""
        return any(self._size(component, at) < len(component.theta) for component, at in self.asked)

    @property
    def _unpicked(self) -> bool:
        return not self.counts and self.costly

    def _size(self, component: Component, at: dict[str, Any]) -> int:
        """How many draws to pick. Being ranked, they need be far fewer than those of an interval."""
        size = component.afforded(self.quantity, at, alone=True)
        kernel = component.kernel
        if not (
            factor_in(at) or over_batches(kernel, at) or exposures(kernel, component.theta, at)
        ):
            return size
        return max(size // 4, min(size, _FEWEST_PICKED))

    def _picked(self, tried: float) -> Self:
        """The same search on a few draws of each model, which stand for all of them near `tried`."""
        asked, counts = [], []
        for component, at in self.asked:
            theta, size = component.theta, self._size(component, at)
            edges = np.arange(len(theta) + 1)
            if size < len(theta):
                edges = np.unique(
                    np.round(len(theta) * np.linspace(0, 1, size + 1) ** 3).astype(int)
                )
                order = np.argsort(-self._dangers(component, at, tried))
                theta = theta[order[(edges[1:] + edges[:-1] - 1) // 2]]
            asked.append((Component(component.kernel, theta, component.weight), at))
            counts.append(np.diff(edges) / len(component.theta))
        return replace(self, asked=asked, counts=counts)

    @np.errstate(all="ignore")
    def _dangers(self, component: Component, at: dict[str, Any], tried: float) -> Array:
        """Roughly the normal score of each draw's risk, as if the excess were straight in the scores
        of the part and of the load factor. One that is not valid comes first."""
        (own, life), factor = self._trying(at, tried), factor_in(at)
        reach = max(-special.ndtri(self.p), 2.0) * (0.7 if factor else 1.0)

        def excess(part: float, load: float) -> Array:
            loaded, shift = multiplied(without_factor(own), factor.log_at(load) if factor else 0.0)
            if over_batches(component.kernel, at):
                loaded, part = loaded | {"batch_effect": 0.7 * part}, 0.7 * part
            lives = component.kernel.at(component.theta, loaded)
            found = lives.excess(np.log(life) + shift, special.ndtr(part))[:, 0]
            return np.clip(found, -1e3, 1e3)

        corner = excess(-reach, reach)
        by_part = corner - excess(0.0, reach)
        by_load = corner - excess(-reach, 0.0) if factor else 0.0
        score = (corner - by_part - by_load) / (np.hypot(by_part, by_load) + 1e-9)
        return np.fmin(score, np.inf)


@dataclass(frozen=True)
class PredictiveCurve:
    """The predictive load against life, for a constant load and with no safety factor."""

    fit: Mixture
    p: float
    given: Mapping[str, Any]

    def loads(self, lives: Array) -> Array:
        """The predictive load for each of these lives, which are in order."""
        if shared := self._shared:
            return shared.loads(lambda which, loads: self.risks(lives[which], loads), len(lives))
        found = [0.0]
        for life in lives:
            found.append(self._search(life).load(found[-1]))
        return np.array(found[1:])

    def risks(self, lives: Array, loads: Array) -> Array:
        """The predictive risk by each life, under its load."""
        if not self._shared:
            return np.array([self._search(t).risk(s) for t, s in zip(lives, loads, strict=True)])
        total = np.zeros(len(lives))
        for component, at in self._shared.asked:
            risks = quantities.risks(
                component.kernel, component.theta, at | {"stress": loads}, lives
            )
            total += component.weight * np.fmin(risks, 1.0).mean(axis=0)
        return total

    @cached_property
    def _shared(self) -> PredictiveSearch | None:
        """The draws of which one pass serves all lives. A cable is simulated anew for each."""
        plain = type(self.fit) is Mixture and not (factor_in(self.given) or self.given.get("after"))
        search = self._search(1.0) if plain else None
        return None if search and search.costly else search

    def _search(self, life: float) -> PredictiveSearch:
        quantity = load_quantity(self.fit.scope, float(life), self.p, 1.0, self.given)
        return PredictiveSearch.of(self.fit.asked(self.given, quantity), quantity)
