"""The questions about a varying load, and simulated tests."""

import math
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from bayeslife.data.plan import Plan
from bayeslife.data.program import LoadProgram
from bayeslife.data.table import LifeData
from bayeslife.design import quantities
from bayeslife.design.estimate import Estimate, percent
from bayeslife.design.predictive import LoadSearch
from bayeslife.design.quantities import Quantity, asked_life, factor_quantity
from bayeslife.design.questions import Questions
from bayeslife.design.trials import Trial
from bayeslife.design.wording import where
from bayeslife.errors import DataError, positive, probability, settled_seed
from bayeslife.models.simulation import NEARLY_ALL

Share: TypeAlias = float | Literal["mean"]


class ServiceQuestions(Questions):
    """What a model of damage answers besides. `after=` is a program that was survived first."""

    def surviving_fraction(
        self, program: LoadProgram, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The fraction that is unbroken at the end of a program, such as a proof load."""
        conditions = {"program": program, **conditions}
        duration = asked_life(self.mixture.scope, None, conditions)
        quantity = Quantity(
            f"Surviving fraction{where(conditions)}",
            "",
            partial(quantities.log_survival, life=duration),
            -math.inf,
            np.exp,
            cautious="lower",
            averaged=True,
        )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        return self.mixture.placed(answer, duration, conditions)

    def design_factor(
        self,
        program: LoadProgram,
        p: float = 0.05,
        *,
        life: float | str | None = None,
        prob: float = 0.9,
        **conditions: Any,
    ) -> Estimate:
        """The factor on every load of a program under which a fraction `p` fails by its end.

        If its `predictive` value is above 1, the program as it stands meets the target.
        `life` ends it sooner.
        """
        conditions = {"program": program, **conditions}
        quantity = factor_quantity(self.mixture.scope, life, p, conditions)
        answer = self._answer(quantity, conditions, probability("prob", prob))
        scaled = {"program": program.scaled(answer.value)} if answer.value > 0 else {}
        search = LoadSearch.of_factor(self.mixture, life, p, conditions)
        duration = asked_life(self.mixture.scope, life, conditions)
        return self._with_predictive(
            self.mixture.placed(answer, duration, conditions | scaled, p), search
        )

    def remaining_life(
        self, after: LoadProgram | None, p: Share, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The further life at `stress=` by which a fraction `p` of the survivors fail, or its "mean".

        With None for `after`, it is that of new specimens.
        """
        conditions = {**conditions, "after": after}
        if p != "mean":
            return self.life_quantile(p, prob=prob, **conditions)
        words, unit = f"Mean life{where(conditions)}", self.mixture.scope.response_unit
        quantity = Quantity(
            words, unit, quantities.log_mean_life, -math.inf, np.exp, cautious="lower"
        )
        return self._life(quantity, NEARLY_ALL, prob, conditions)

    def residual_strength(
        self,
        after: LoadProgram | None,
        p: Share,
        *,
        rate: float,
        prob: float = 0.9,
        **conditions: Any,
    ) -> Estimate:
        """The load by which a fraction `p` of the survivors break, or their "mean" strength.

        The load rises from zero by `rate` in each of the data's units of time. With None for
        `after`, it is the strength of new specimens.
        """
        if {"stress", "program"} & conditions.keys():
            raise DataError("A strength is found on a ramp, so it takes no stress= or program=.")
        conditions, unit = {**conditions, "after": after}, self.mixture.scope.unit
        share = (
            "Mean strength"
            if p == "mean"
            else f"Strength by which {percent(probability('p', p))} break"
        )
        speed = f"{positive('rate', rate):g}" + (f"/{unit}" if unit else "")
        quantity = Quantity(
            f"{share} at a rate of {speed}{where(conditions)}",
            self.mixture.scope.stress_unit,
            quantities.log_mean_life if p == "mean" else partial(quantities.log_life, p=p),
            -math.inf,
            lambda log_time: rate * np.exp(log_time),
            cautious="lower",
        )
        ramp = {"program": LoadProgram().ramp(rate=rate)}
        answer = self._answer(quantity, conditions | ramp, probability("prob", prob))
        reached = conditions | ramp | {"stress": answer.value}
        return self.mixture.placed(answer, 0.0, reached, 0.5 if p == "mean" else p)

    def simulate(self, plan: Plan, *, seed: int | None = None) -> LifeData:
        """The results of running a plan once, under one draw of the parameters.

        Each batch that the plan names is a new one.
        """
        rng = np.random.default_rng(settled_seed(seed))
        components = self.mixture.able_to_run(plan)
        component = components[
            rng.choice(len(components), p=[component.weight for component in components])
        ]
        trial = Trial.of(plan, component.kernel, self.mixture.scope)
        return trial.recorded(trial.lives(rng.choice(component.theta, 1), rng)[0])
