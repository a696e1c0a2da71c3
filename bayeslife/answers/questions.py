"""The design questions, written once for every kind of fit."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from bayeslife.answers import quantities
from bayeslife.answers.estimate import Claim, Estimate, verdict_of, with_caveats
from bayeslife.answers.load_factor import without_factor
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.placing import reversal
from bayeslife.answers.posing import posed
from bayeslife.answers.predictive import Predictive
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.question import ASKS, Question
from bayeslife.answers.table import design_table
from bayeslife.answers.two_slopes import two_slope_curve
from bayeslife.answers.verdict import concluded
from bayeslife.arrays import evenly
from bayeslife.data.conditions import in_celsius, programs
from bayeslife.data.recording import singles_tested
from bayeslife.data.units import to_life
from bayeslife.doubts.caveat import Caveat, doubt, stops_of, warnings_of
from bayeslife.errors import DataError, FitWarning, positive, probability, warn
from bayeslife.models.simulation import NEARLY_ALL

_USUAL_P = 0.05
# The stops that a larger risk may lift.
_OF_RISK = {"no_safe_load", "no_valid_answer", "few_draws", "too_deep"}


class ShortProgramError(DataError):
    """A program ends before the life that is asked for. Whether it does depends on the fitted values."""


class Questions(ABC):
    """The design questions that every kind of fit answers."""

    mixture: Mixture

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """The doubts about the fit and its tests, each as a `Caveat`. Every answer repeats them."""
        return self._caveats

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit: the cautions and stops among its `caveats`, in words."""
        return warnings_of(self.caveats)

    @cached_property
    def _caveats(self) -> tuple[Caveat, ...]:
        return tuple(self._doubts())

    def _doubts(self) -> Iterable[Caveat]:
        return ()

    @abstractmethod
    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate:
        """The numbers, with the caveats of the fit and of how they were found, but no verdict."""

    def _predicted(self, quantity: Quantity, given: Mapping[str, Any]) -> Predictive | None:
        """The answer with all uncertainty counted. Only draws can give one."""
        return None

    def _posed(self, question: Question) -> tuple[Quantity, Mapping[str, Any]]:
        return posed(self.mixture.scope, question)

    def _grounded(
        self, found: Estimate, quantity: Quantity, given: Mapping[str, Any], answer: float
    ) -> tuple[Estimate, Claim]:
        """The estimate, and what signing `answer` would claim of a tested specimen."""
        return found, cast(Claim, quantity.claim)

    def _concluded(self, question: Question) -> Estimate:
        """The answer, without the search for what would help where its risk is too small."""
        fit, (quantity, given) = self.mixture, self._posed(question)
        quantity = replace(quantity, brief=question.mildest != "note")
        claim: Any = quantity.claim
        outlast = _outlasting(fit, quantity, given)
        found = self._answer(quantity, given, probability("prob", question.prob))
        if outlast is not None and (outlast or found.upper == math.inf):
            found = with_caveats(found, [doubt("program_ends")])
        if quantity.solves_for and question.mildest != "stop":
            asked, load = fit.asked(given, quantity), found.value * claim.scale
            found = with_caveats(found, reversal(fit.scope, asked, load, claim.life, claim.p))
        predictive = self._predicted(quantity, given)
        answer = predictive.value if predictive else found.value
        found, claim = self._grounded(found, quantity, given, answer)
        return concluded(found, claim, fit, predictive, question.confidence)

    def design_load(
        self,
        life: float | str,
        p: float | None = None,
        *,
        beta: float | None = None,
        prob: float = 0.9,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> Estimate:
        """The constant load under which a fraction `p` of specimens fails within `life`.

        Each draw of the parameters has its own such load, and their spread gives the interval. The
        search for it starts at the lowest tested load and goes down until the load is safe. A draw
        that never becomes safe, or whose model turns invalid first, counts as a load of zero, since
        dropping it would bias the answer upwards. If the lowest tested load is safe, the search
        goes up. A draw that is never unsafe then gives the highest tested load, or zero if its risk
        falls as the load rises.

        The answer warns if loads below it, down to half the lowest tested load, are less safe. It
        also warns if `p` is far smaller than so few tests could show.

        Args:
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit.
            p: The fraction of specimens that may fail. By default it is 0.05, for 5%.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            prob: The probability that the interval holds the true value.
            safety_factor: A number of at least 1 that divides the load.
            **conditions: The conditions of service: `length=` in the data's unit, `temperature=` in
                degrees Celsius or as text such as "1000 F", the stress `ratio=`, `batch=`, or a
                covariate by name. `mean=` holds the mean stress in place of the ratio. The answer
                is then an amplitude, and other questions take `amplitude=` for `stress=`.
                Each condition that varied in the tests must be given, except that no
                batch means a new one. `after=` is a `LoadProgram` that was survived first, such as
                a proof load; life then counts from its end. `load_factor=` makes the load uncertain:
                it is the distribution of a factor B, unknown but fixed for the whole life, that
                multiplies the load or the program of service. The risk is then the mean over B,
                and every load is nominal. Give a SciPy or PreliZ distribution of positive numbers,
                or a table like `{"distribution": "gumbel", "mean": 1, "cov": 0.1}`, which may also
                name "lognormal" or "normal", and a "median".

        Returns:
            The load in the data's unit of stress, with its interval. Sign for its `to_sign`, and
            not for its `value`. A classical fit with no valid answer gives NaN and a `FitWarning`.

        Raises:
            DataError: If a condition that varied is not given, the model has no term for one that
                is, or a program states another value for it. Also if both `p` and `beta` are
                given, or the load factor can be negative.

        Example:
            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> load = fit.design_load("100 yr", p=0.05)
            >>> round(load.value, 1), round(load.bound(0.95), 1)
            (34.3, 14.9)
        """
        asked = {"life": life, "p": p, "beta": beta, "prob": prob, "safety_factor": safety_factor}
        return answered(self, Question("design_load", asked | conditions))

    def design_table(
        self,
        lives: Iterable[float | str] | float | str,
        p: Iterable[float] | float | None = None,
        *,
        beta: Iterable[float] | float | None = None,
        prob: float = 0.9,
        confidence: float = 0.95,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """A table of the `design_load` at each of several lives, fractions and conditions.

        Args:
            lives: One or more lives, each as text such as "100 yr" or as a number in the data's
                unit.
            p: One or more fractions of specimens that may fail. By default it is 0.05.
            beta: In place of `p`, one or more reliability indices. The table then has both columns.
            prob: The probability that the interval holds the true value.
            confidence: The probability that the design load lies above the `bound` in the table.
            safety_factor: A number of at least 1 that divides every load.
            **conditions: The conditions of service, as in `design_load`. Any but a load program or
                a load factor may be a list, such as `temperature=[550, 600]`. With `program=`, the
                table is of its `design_factor`, and if that has a duration `life` is in years.

        Returns:
            A row for each combination. Each listed condition has a column, with a temperature in
            degrees Celsius. `life` is in the data's unit. `to_sign` (NaN where
            there is nothing to sign), `predictive_load` (NaN from a classical fit), `bound`,
            `value`, `lower` and `upper` are in its unit of stress.
            `extrapolated` is True if the life, the load to sign for, a condition or the fraction
            `p` lies beyond the tests.

        Example:
            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> fit.design_table(["1 d", "100 yr"])["extrapolated"].tolist()
            [False, True]
        """
        asked = {"prob": prob, "safety_factor": safety_factor}

        def row(own: dict[str, Any]) -> Estimate:
            ask = "design_factor" if "program" in own else "design_load"
            return self._concluded(Question(ask, asked | own, confidence, mildest="stop"))

        return design_table(self.mixture.scope, row, lives, p, conditions | {"beta": beta})

    def two_slope_curve(
        self,
        shortest: float | str,
        longest: float | str,
        p: float | None = None,
        *,
        beta: float | None = None,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> pd.Series:
        """A design S-N curve of two straight lines on log-log paper, for use in other programs.

        The curve is N = ND (S/SD)^-k, with k = k_1 above the stress SD and k = k_2 below it.
        Between the two given lives it lies on or below the predictive load and the highest tested
        one, and as close to them as two lines can. It says nothing outside those lives. Any doubt
        about the loads at those lives is issued as a `FitWarning`.

        Args:
            shortest: The life at which the range begins: text such as "1e4 cycles", or a number in
                the data's unit.
            longest: The life at which it ends.
            p: The fraction of specimens that may fail. By default it is 0.05, for 5%.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            safety_factor: A number of at least 1 that divides the loads.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            A series with the keys of pyLife's `WoehlerCurve`: `k_1`, `k_2`, `ND`, `SD`,
            `failure_probability`, `TN` and `TS`. The last two are 1, since the curve already allows
            for the scatter. It also holds the range as `shortest` and `longest`, and the
            `largest_gap` below the predictive load, as a share of that load. `signed` is 1 if both
            lives have a load to sign, and otherwise 0: do not design with that curve. Lives in any
            multiple of cycles are given in single cycles, and others in the data's unit. The series
            is named after that unit.

        Raises:
            DataError: For a classical fit, which has no predictive load.
            FitError: If no load is safe at some life in the range.
        """
        asked = {"p": p, "beta": beta, "safety_factor": safety_factor, **conditions}
        question, sooner = (
            Question("design_load", asked | {"life": life}, mildest="caution")
            for life in (longest, shortest)
        )
        answer = answered(self, question := question.settled(self.mixture.scope))
        if answer.predictive is None:
            raise DataError(
                "A classical fit has no predictive load for a curve to lie below. Use the model's "
                "fit, or the bounds of design_table."
            )
        first = answered(self, sooner)
        warn(dict.fromkeys([*answer.warnings, *first.warnings]))
        fit, given = self.mixture, in_celsius(self.mixture.scope, question.conditions)
        ends = to_life(shortest, fit.scope.unit), to_life(longest, fit.scope.unit)
        curve = two_slope_curve(fit, ends, question.p, safety_factor, given)
        curve["signed"] = float(None not in (first.to_sign, answer.to_sign))
        return curve

    def life_quantile(
        self,
        p: float | None = None,
        *,
        beta: float | None = None,
        prob: float = 0.9,
        **conditions: Any,
    ) -> Estimate:
        """The life by which a fraction `p` of specimens has failed, under a given load.

        Args:
            p: The fraction failed, such as 0.1 for the B10 life or 0.5 for the median.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            prob: The probability that the interval holds the true value.
            **conditions: The load, as `stress=` (in the data's unit) or as `program=`, and the
                other conditions of service, as in `design_load`.

        Returns:
            The life in the data's unit, with its interval. Sign for its `to_sign`. It is infinite
            where a fatigue limit lets fewer than `p` ever fail. A spectrum that has a duration
            goes on for as long as is needed, and the life is then in years.

        Raises:
            DataError: If the data are strengths, or if the program ends before so many have failed.

        Example:
            The median life of a rope at 70% of its breaking load, in days:

            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> round(fit.life_quantile(0.5, stress=70).value, 1)
            55.8
        """
        asked = {"p": p, "beta": beta, "prob": prob}
        return answered(self, Question("life_quantile", asked | conditions))

    def design_strength(
        self,
        p: float | None = None,
        *,
        beta: float | None = None,
        prob: float = 0.9,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> Estimate:
        """From strength tests, the load under which a fraction `p` of specimens breaks.

        Args:
            p: The fraction of specimens that may break. By default it is 0.05, for 5%.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            prob: The probability that the interval holds the true value.
            safety_factor: A number of at least 1 that divides the load.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The strength in the unit of the tests, with its interval. Sign for its `to_sign`.

        Raises:
            DataError: If the data are lives. For those, see `residual_strength`.

        Example:
            >>> tests = bl.LifeData(strength=[2.9, 3.1, 3.3, 3.0, 3.4, 2.7], stress_unit="GPa")
            >>> round(bl.StressLife().mle(tests).design_strength(0.05).value, 2)
            2.6
        """
        asked = {"p": p, "beta": beta, "prob": prob, "safety_factor": safety_factor}
        return answered(self, Question("design_strength", asked | conditions))

    def virtual_length(
        self, length: float, reference: float = 1.0, *, prob: float = 0.9
    ) -> Estimate:
        """How many independent pieces of a reference length a long specimen behaves as.

        Survival at `length` is that at `reference`, raised to the power k = q(length)/q(reference),
        where q is the model's law of length. If the weakest-link rule holds, k = length/reference.

        Args:
            length: The length of interest, in the data's unit of length.
            reference: The length to compare it with, in the same unit.
            prob: The probability that the interval holds the true value.

        Returns:
            The number k, with its interval.

        Raises:
            DataError: If the model has no law of length.

        Example:
            >>> fit = bl.VirtualLength("independent").mle(bl.datasets.wire_length())
            >>> round(fit.virtual_length(100, reference=2).value)
            50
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
        found = self._answer(quantity, {}, probability("prob", prob))
        return concluded(found, Claim("value", conditions={"length": length}), self.mixture, None)

    def failure_probability(
        self, life: float | str | None = None, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The fraction of specimens that fails within `life`, under a given load.

        Args:
            life: Text such as "100 yr", or a number in the data's unit. With `program=` it may be
                left out, and is then the program's end. For strength tests, give the load here.
            prob: The probability that the interval holds the true value.
            **conditions: The load, as `stress=` (in the data's unit) or as `program=`, and the
                other conditions of service, as in `design_load`.

        Returns:
            The probability, with its interval. Its `predictive` value is the mean over the draws:
            the risk with all uncertainty counted. Its cautious bound is `bound(0.95, "upper")`.

        Example:
            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> round(fit.failure_probability("100 yr", stress=40).value, 2)
            0.16
        """
        asked = {"life": life, "prob": prob}
        return answered(self, Question("failure_probability", asked | conditions))


def answered(fit: Questions, question: Question) -> Estimate:
    """The answer of any fit to any question, with its verdict."""
    question = question.settled(fit.mixture.scope)
    found = fit._concluded(question)
    stops = {caveat.kind for caveat in stops_of(found.caveats)}
    if (
        verdict_of(found).finds != "load"
        or question.p >= _USUAL_P
        or not (stops and stops <= _OF_RISK)
    ):
        return found
    # Partial factors stand in for a load factor, so the load that they divide has none.
    arguments = {**without_factor(question.arguments), "p": _USUAL_P, "safety_factor": 1.0}
    if "safety_factor" not in ASKS[question.ask][1]:
        del arguments["safety_factor"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        usual = fit._concluded(
            Question(question.ask, arguments, question.confidence, mildest="stop")
        )
    if usual.to_sign is None:
        return found
    facts = {"p": question.p, "specimens": singles_tested(fit.mixture.scope), "unit": usual.unit}
    return with_caveats(found, [doubt("risk_too_small", load=usual.to_sign, **facts)])


def inherited(fit: Questions, question: Question) -> list[Caveat]:
    """The caveats of a fit that hold for any answer which leans on this one, as a bundle's does."""
    found = fit._answer(*posed(fit.mixture.scope, question), question.prob)
    own = ("invalid_draws", "spread_of_models", "rival_models")
    return [caveat for caveat in found.caveats if caveat.kind not in own]


def _outlasting(fit: Mixture, quantity: Quantity, given: Mapping[str, Any]) -> float | None:
    """The share of draws whose life lies beyond the end of its program; None if there is no such end."""
    claim: Any = quantity.claim
    program = programs(fit.scope, given).get("program")
    if claim.finds not in ("life", "mean life") or program is None:
        return None
    if program.duration == math.inf or program.seconds:
        return None
    share = 0.0
    for component, at in fit.asked(given, quantity):
        theta = evenly(component.theta, component.afforded(quantity, at))
        left = quantities.log_survival(component.kernel, theta, at, program.duration)
        share += component.weight * (left > math.log1p(-(claim.p or NEARLY_ALL))).mean()
    if share >= 0.5:
        raise ShortProgramError(
            f"The program [{program}] ends before enough specimens have failed. Lengthen it, for "
            "example with repeat."
        )
    return share
