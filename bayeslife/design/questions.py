"""The design questions, written once for every kind of fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.data.conditions import programs
from bayeslife.data.units import life_text, to_life
from bayeslife.design import quantities
from bayeslife.design.caveats import reversal
from bayeslife.design.estimate import Estimate, percent
from bayeslife.design.mixture import Mixture
from bayeslife.design.predictive import LoadSearch
from bayeslife.design.quantities import Quantity, asked_life, load_quantity, strength_quantity
from bayeslife.design.table import design_table
from bayeslife.design.two_slopes import two_slope_curve
from bayeslife.design.wording import where
from bayeslife.errors import DataError, positive, probability


class Questions(ABC):
    """What any fit answers. Every question takes the other conditions as keywords."""

    mixture: Mixture

    @abstractmethod
    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate: ...

    def design_load(
        self,
        life: float | str,
        p: float = 0.05,
        *,
        prob: float = 0.9,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> Estimate:
        """The load under which a fraction `p` of specimens fails within `life`.

        Args:
            life: Text such as "100 yr" or "2e6 cycles", or a number in the data's unit.
            p: The fraction that may fail.
            prob: The probability in the interval.
            safety_factor: What the load is divided by.
            conditions: Those of service, such as `length=` or `temperature=`.

        Returns:
            The load in the data's unit of stress, with its interval. A draw with no safe load
            counts as zero. Sign for its `predictive` value or its `bound`, not for its `value`.
        """
        quantity = load_quantity(self.mixture.scope, life, p, safety_factor, conditions)
        answer = self._answer(quantity, conditions, probability("prob", prob))
        load, duration = answer.value * safety_factor, to_life(life, self.mixture.scope.unit)
        answer = self.mixture.placed(answer, duration, conditions | {"stress": load}, p)
        doubts = reversal(
            self.mixture.scope, self.mixture.asked(conditions, quantity), load, duration, p
        )
        answer = replace(answer, warnings=(*answer.warnings, *doubts))
        return self._with_predictive(
            answer, LoadSearch.of_load(self.mixture, life, p, safety_factor, conditions)
        )

    def design_table(
        self,
        lives: Iterable[float | str] | float | str,
        p: Iterable[float] | float = 0.05,
        *,
        prob: float = 0.9,
        confidence: float = 0.95,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """The `design_load` at each of these lives and fractions.

        Args:
            lives: Each as text such as "100 yr", or as a number in the data's unit.
            p: One or more fractions that may fail.
            prob: The probability in the interval.
            confidence: That of the one-sided bound.
            safety_factor: What every load is divided by.
            conditions: Those of service, such as `length=` or `temperature=`.

        Returns:
            A row for each life and fraction: `life` in the data's unit, `p`, and in its unit of
            stress `predictive_load` (NaN from a classical fit), `bound`, `value`, `lower` and
            `upper`. `extrapolated` marks a life, a load to sign, a condition or a fraction that
            lies beyond the tests.

        Example:
            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> fit.design_table(["1 d", "100 yr"])["extrapolated"].tolist()
            [False, True]
        """
        ask = partial(self.design_load, prob=prob, safety_factor=safety_factor, **conditions)
        return design_table(self.mixture, ask, lives, p, confidence, safety_factor, conditions)

    def two_slope_curve(
        self,
        shortest: float | str,
        longest: float | str,
        p: float = 0.05,
        *,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> pd.Series:
        """A design curve N = ND (S/SD)^-k, with k = k_1 above SD and k_2 below it.

        Between the two lives it lies on or below the predictive load, and as close as two lines
        can. It says nothing outside them.

        Args:
            shortest: The life at which the range begins, such as "1e4 cycles".
            longest: The life at which it ends.
            p: The fraction that may fail.
            safety_factor: What the loads are divided by.
            conditions: Those of service, such as `length=` or `temperature=`.

        Returns:
            The keys of pyLife's `WoehlerCurve`: `k_1`, `k_2`, `ND`, `SD`, `failure_probability`,
            and `TN` and `TS`, which are 1 since the curve already allows for the scatter. Then the
            range as `shortest` and `longest`, and the `largest_gap`, as a share of the predictive
            load. Lives are in single cycles, or else in the data's unit, which is the series' name.
        """
        if (
            self.design_load(longest, p, safety_factor=safety_factor, **conditions).predictive
            is None
        ):
            raise DataError(
                "A classical fit has no predictive load for a curve to lie below. Use the model's "
                "fit, or the bounds of design_table."
            )
        data = self.mixture.scope
        search = partial(
            LoadSearch.of_load, self.mixture, p=p, factor=safety_factor, given=conditions
        )
        ends = to_life(shortest, data.unit), to_life(longest, data.unit)
        return two_slope_curve(data, search, *ends)

    def _with_predictive(self, answer: Estimate, search: LoadSearch) -> Estimate:
        """The answer with its predictive value, if this kind of fit has one."""
        return answer

    def life_quantile(self, p: float, *, prob: float = 0.9, **conditions: Any) -> Estimate:
        """The life by which a fraction `p` fails at `stress=`, in the data's unit."""
        if self.mixture.scope.response == "strength":
            raise DataError(
                "These data are strengths, so they have no life: ask for design_strength."
            )
        quantity = Quantity(
            f"Life by which {percent(probability('p', p))} fail{where(conditions)}",
            self.mixture.scope.unit or "",
            partial(quantities.log_life, p=p),
            -math.inf,
            np.exp,
            cautious="lower",
        )
        return self._life(quantity, p, prob, conditions)

    def _life(
        self, quantity: Quantity, p: float, prob: float, conditions: Mapping[str, Any]
    ) -> Estimate:
        """A life that can be told once the fraction `p` has failed. A program may end before that."""
        program, outlast = programs(self.mixture.scope, conditions).get("program"), 0.0
        if program is not None and program.duration < math.inf:
            for component, at in self.mixture.asked(conditions, quantity):
                left = quantities.log_survival(
                    component.kernel, component.theta, at, program.duration
                )
                outlast += component.weight * (left > math.log1p(-p)).mean()
        if outlast >= 0.5:
            raise DataError(
                f"The program [{program}] ends before enough specimens have failed. Lengthen it, for "
                "example with repeat."
            )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        if outlast or (program is not None and answer.upper == math.inf):
            beyond = "A life beyond the program's end counts as infinite. Lengthen the program."
            answer = replace(answer, warnings=(*answer.warnings, beyond))
        return self.mixture.placed(answer, answer.value, conditions, min(p, 0.5))

    def design_strength(
        self, p: float = 0.05, *, prob: float = 0.9, safety_factor: float = 1.0, **conditions: Any
    ) -> Estimate:
        """From strength tests: the load under which a fraction `p` breaks, over `safety_factor`."""
        quantity = strength_quantity(self.mixture.scope, p, safety_factor, conditions)
        answer = self._answer(quantity, conditions, probability("prob", prob))
        search = LoadSearch.of_strength(self.mixture, p, safety_factor, conditions)
        return self._with_predictive(self.mixture.placed(answer, 0.0, conditions, p), search)

    def virtual_length(
        self, length: float, reference: float = 1.0, *, prob: float = 0.9
    ) -> Estimate:
        """k = q(length)/q(reference): how many independent `reference` lengths it behaves as.

        Survival at `length` is that at `reference` to the power k. The weakest link has
        k = length/reference.
        """
        ends = positive("length", length), positive("reference", reference)
        quantity = Quantity(
            f"Virtual length of {length:g}, in lengths of {reference:g}",
            "",
            lambda kernel, theta, _: quantities.log_length_ratio(kernel, theta, *ends),
            math.inf,
            np.exp,
            conditional=False,
        )
        return self.mixture.placed(
            self._answer(quantity, {}, probability("prob", prob)), 0.0, {"length": length}
        )

    def failure_probability(
        self, life: float | str | None = None, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The fraction that fails by `life` at `stress=`, or under `program=` (by default, by its
        end). Its `predictive` value is the risk with all uncertainty counted."""
        duration = asked_life(self.mixture.scope, life, conditions)
        quantity = Quantity(
            f"Probability of failure {'by' if self.mixture.scope.response == 'life' else 'under'} "
            f"{life_text(life or duration, self.mixture.scope.response_unit)}{where(conditions)}",
            "",
            partial(quantities.log_risk, life=duration),
            0.0,
            np.exp,
            cautious="upper",
            averaged=True,
        )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        return self.mixture.placed(answer, duration, conditions)
