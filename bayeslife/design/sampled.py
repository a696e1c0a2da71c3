"""The design questions, answered from draws."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.program import LoadProgram
from bayeslife.design.components import Component
from bayeslife.design.estimate import Deferred, Estimate, Predictive, cautious, from_draws
from bayeslife.design.predictive import LoadSearch
from bayeslife.design.quantities import Quantity
from bayeslife.design.service import ServiceQuestions
from bayeslife.errors import settled_seed, whole
from bayeslife.models.simulation import lives_at

_POOLED_DRAWS = 20_000


class Sampled(ServiceQuestions):
    """The questions, answered from draws of one or several models."""

    def predictive_load(
        self, life: float | str, p: float = 0.05, *, safety_factor: float = 1.0, **conditions: Any
    ) -> float:
        """The load at which the predictive probability of failure by `life` is `p`; 0 if none.

        It averages the risk over the draws, where `design_load` gives each draw its own load. A
        draw that is not valid at a load counts as failing there.
        """
        return LoadSearch.of_load(self.mixture, life, p, safety_factor, conditions).load()

    def predictive_factor(
        self,
        program: LoadProgram,
        p: float = 0.05,
        *,
        life: float | str | None = None,
        **conditions: Any,
    ) -> float:
        """The factor on a program's loads at which the predictive probability of failure is `p`."""
        return LoadSearch.of_factor(
            self.mixture, life, p, {"program": program, **conditions}
        ).load()

    def predictive_strength(
        self, p: float = 0.05, *, safety_factor: float = 1.0, **conditions: Any
    ) -> float:
        """From strength tests: the load at which the predictive probability of breaking is `p`."""
        return LoadSearch.of_strength(self.mixture, p, safety_factor, conditions).load()

    def predictive_lives(
        self, size: int = 4000, *, seed: int | None = None, **conditions: Any
    ) -> Array:
        """Lives of new specimens at `stress=`, in the data's unit, each from its own draw.

        One that outlasts a `program=`, or that never fails, has an infinite life.
        """
        rng, asked = np.random.default_rng(settled_seed(seed)), self.mixture.asked(conditions, None)
        counts = rng.multinomial(
            whole("size", size, 1), [component.weight for component, _ in asked]
        )
        lives = []
        for (component, at), count in zip(asked, counts, strict=True):
            with np.errstate(all="ignore"):
                life = component.kernel.at(rng.choice(component.theta, count), at)
            lives.append(lives_at(life, rng.random((count, 1)))[:, 0])
        return rng.permutation(np.concatenate(lives))

    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate:
        evaluated = [(m, m.values(quantity, at)) for m, at in self.mixture.asked(given, quantity)]
        invalid = sum(component.weight * np.isnan(values).mean() for component, values in evaluated)
        finished = [(component, quantity.finished(values)) for component, values in evaluated]
        draws = finished[0][1] if len(finished) == 1 else _pooled(finished)
        warnings = []
        if invalid > 0:
            lack = "no safe load" if quantity.solves_for else "no valid answer"
            share = f"{invalid:.1%}" if invalid >= 0.0005 else "Under 0.1%"
            warnings.append(
                f"{share} of the draws have {lack}, and count as {quantity.finished(np.array(np.nan)):g}."
            )
        # A few such draws cannot reach the interval, so they are worth only a note.
        grave = invalid >= (1 - prob) / 10
        estimate = from_draws(
            quantity.words,
            draws,
            prob,
            quantity.unit,
            invalid_share=float(invalid),
            notes=() if grave else tuple(warnings),
            warnings=tuple(warnings) if grave else (),
        )
        if quantity.cautious:
            mean = None
            if quantity.averaged:
                mean = Deferred(
                    Predictive(float(sum(m.weight * each.mean() for m, each in finished)))
                )
            estimate = cautious(estimate, quantity.cautious, mean)
        return self._annotated(estimate, quantity, finished)

    def _with_predictive(self, answer: Estimate, search: LoadSearch) -> Estimate:
        return cautious(answer, "lower", Deferred(partial(search.beside, answer.value)))

    def _annotated(
        self, estimate: Estimate, quantity: Quantity, each: list[tuple[Component, Array]]
    ) -> Estimate:
        """The estimate, with what this kind of fit has to say about it."""
        return estimate


def _pooled(each: list[tuple[Component, Array]]) -> Array:
    """Equally weighted draws of the mixture, evenly spaced in rank so that they add no noise."""
    values = np.concatenate([draws for _, draws in each])
    weights = np.concatenate([np.full(len(draws), m.weight / len(draws)) for m, draws in each])
    order = np.argsort(values)
    ranks = (np.arange(_POOLED_DRAWS) + 0.5) / _POOLED_DRAWS
    chosen = order[np.searchsorted(np.cumsum(weights[order]), ranks * weights.sum())]
    return values[np.sort(chosen)]
