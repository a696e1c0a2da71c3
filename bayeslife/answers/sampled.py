"""The design questions, answered from draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from bayeslife.answers.components import Asked, Component
from bayeslife.answers.estimate import Claim, Estimate, from_draws, quantile, with_caveats
from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.answers.posing import posed
from bayeslife.answers.predictive import Predictive, PredictiveSearch
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.question import Question
from bayeslife.answers.service import ServiceQuestions
from bayeslife.answers.uncertain_load import multiplied
from bayeslife.arrays import Array
from bayeslife.data.program import LoadProgram
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.errors import DataError, settled_seed, warn, whole
from bayeslife.models.simulation import lives_at

_POOLED_DRAWS = 20_000


class Sampled(ServiceQuestions):
    """The questions, answered from draws of one or several models."""

    def predictive_load(
        self,
        life: float | str,
        p: float | None = None,
        *,
        beta: float | None = None,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> float:
        """The load at which the risk of failure within `life` is `p`, with all uncertainty counted.

        The risk is averaged over all draws of the parameters, so it covers both the scatter between
        specimens and what the tests leave unknown. A draw that is not valid at a load counts as
        failing there. This is the `predictive` of `design_load`, and that answer's cautions and
        stops are each issued as a `FitWarning`. To sign, use that answer's `to_sign`.

        Args:
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit.
            p: The risk that is accepted. By default it is 0.05, for 5%.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            safety_factor: A number of at least 1 that divides the load.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The load in the data's unit of stress, or 0 if no load is safe.

        Example:
            >>> fit = bl.StressLife().fit(bl.datasets.aramid_ropes(), seed=1)
            >>> 20 < fit.predictive_load("100 yr", p=0.05) < 32
            True
        """
        answer = self.design_load(life, p, beta=beta, safety_factor=safety_factor, **conditions)
        return _predictive(answer)

    def predictive_factor(
        self,
        program: LoadProgram,
        p: float | None = None,
        *,
        beta: float | None = None,
        life: float | str | None = None,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> float:
        """The factor on a program's loads at which the risk is `p`, with all uncertainty counted.

        It is to `design_factor` what `predictive_load` is to `design_load`.

        Args:
            program: The loads of service against time.
            p: The risk of failure by the program's end that is accepted, by default 0.05.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            life: A life at which to stop short of the program's end, as in `design_factor`.
            safety_factor: A number of at least 1 that divides the factor.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The factor, or 0 if none is safe. Above 1, the program as it stands meets the target.
        """
        answer = self.design_factor(
            program, p, beta=beta, life=life, safety_factor=safety_factor, **conditions
        )
        return _predictive(answer)

    def predictive_strength(
        self,
        p: float | None = None,
        *,
        beta: float | None = None,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> float:
        """From strength tests, the load at which the risk is `p`, with all uncertainty counted.

        It is to `design_strength` what `predictive_load` is to `design_load`.

        Args:
            p: The risk of breaking that is accepted, by default 0.05.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            safety_factor: A number of at least 1 that divides the load.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The load in the unit of the tests, or 0 if no load is safe.
        """
        answer = self.design_strength(p, beta=beta, safety_factor=safety_factor, **conditions)
        return _predictive(answer)

    def predictive_lives(
        self, size: int = 4000, *, seed: int | None = None, **conditions: Any
    ) -> Array:
        """Simulate the lives of new specimens, each with its own draw of the parameters.

        Args:
            size: The number of specimens.
            seed: A whole number. The same seed gives the same result. By default a new one is
                drawn.
            **conditions: The load, as `stress=` (in the data's unit) or as `program=`, and the
                other conditions of service, as in `design_load`.

        Returns:
            An array of lives in the data's unit, or in years under a spectrum that has a duration.
            A specimen that never fails, or that outlasts the program, has an infinite life.
        """
        scope, rng = self.mixture.scope, np.random.default_rng(settled_seed(seed))
        ask = "design_strength" if scope.response == "strength" else "life_quantile"
        quantity, given = posed(scope, Question(ask, {"p": 0.5, **conditions}))
        asked = self.mixture.asked(given, quantity)
        counts = rng.multinomial(
            whole("size", size, 1), [component.weight for component, _ in asked]
        )
        lives = []
        for (component, at), count in zip(asked, counts, strict=True):
            own, shift = at, 0.0
            if factor := factor_in(at):
                logs = factor.log_at(rng.standard_normal((count, 1)))
                own, shift = multiplied(without_factor(at), logs)
            with np.errstate(all="ignore"):
                life = component.kernel.at(rng.choice(component.theta, count), own)
            lives.append((lives_at(life, rng.random((count, 1))) * np.exp(-shift))[:, 0])
        return rng.permutation(np.concatenate(lives)) / cast(Claim, quantity.claim).scale

    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate:
        asked = self.mixture.asked(given, quantity)
        evaluated = [(component, component.values(quantity, at)) for component, at in asked]
        invalid = sum(component.weight * np.isnan(values).mean() for component, values in evaluated)
        finished = [(component, quantity.finished(values)) for component, values in evaluated]
        draws = _pooled(finished)
        worst = float(quantity.finished(np.array(np.nan)))
        lacking = invalid_draws(float(invalid), prob, bool(quantity.solves_for), worst)
        found = from_draws(quantity.words, draws, prob, quantity.unit, invalid_share=float(invalid))
        return with_caveats(found, [*self.caveats, *lacking, *self._about(found, quantity, asked)])

    def _about(self, estimate: Estimate, quantity: Quantity, asked: Asked) -> list[Caveat]:
        """This kind of fit's own caveats on one answer. By default there are none."""
        return []

    def _predicted(self, quantity: Quantity, given: Mapping[str, Any]) -> Predictive | None:
        finds, asked = quantity.claim and quantity.claim.finds, self.mixture.asked(given, quantity)
        if not quantity.varied and finds not in ("risk", "survival"):
            return None
        each = [(component, component.values(quantity, at)) for component, at in asked]
        if len(each) == 1 and len(only := each[0][1]) == 1:
            return Predictive(float(quantity.finished(only)[0]))
        if not quantity.varied:
            mean = float(sum(m.weight * quantity.finished(values).mean() for m, values in each))
            if all(len(values) == len(m.theta) for m, values in each):
                return Predictive(mean)
            # A small risk may rest on a few draws, which those values can have missed.
            search = PredictiveSearch.of(asked, quantity, mean if finds == "risk" else 1 - mean)
            risk = min(search.risk(), 1.0)
            return Predictive(risk if finds == "risk" else 1 - risk)
        values = _pooled([(m, np.where(np.isnan(v), quantity.worst, v)) for m, v in each])
        return PredictiveSearch.of(asked, quantity).predicted(values, quantile(values, 0.5))


def _predictive(answer: Estimate) -> float:
    """An answer's predictive value, with its warnings. A cable of a classical fit has none."""
    if answer.predictive is None:
        raise DataError("A predictive value averages over draws, so it needs fit() and not mle().")
    warn(answer.warnings)
    return answer.predictive


def invalid_draws(share: float, prob: float, load: bool, worst: float) -> list[Caveat]:
    """The caveat on draws that have no valid answer, or no safe `load`, and count as the `worst`."""
    found = doubt("invalid_draws", share=share, load=load, worst=worst)
    # A few such draws cannot reach the interval, so they are worth only a note.
    return [replace(found, severity="caution") if share >= (1 - prob) / 10 else found] * (share > 0)


def _pooled(each: list[tuple[Component, Array]]) -> Array:
    """The draws of several models as one sample, in which each model has its weight's share.

    They are picked at evenly spaced ranks, not at random, so that pooling adds no noise.
    """
    if len(each) == 1:
        return each[0][1]
    values = np.concatenate([draws for _, draws in each])
    weights = np.concatenate([np.full(len(draws), m.weight / len(draws)) for m, draws in each])
    order = np.argsort(values)
    ranks = (np.arange(_POOLED_DRAWS) + 0.5) / _POOLED_DRAWS
    chosen = order[np.searchsorted(np.cumsum(weights[order]), ranks * weights.sum())]
    return values[np.sort(chosen)]
