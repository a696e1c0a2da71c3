"""The design questions, written once for every kind of fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS, programs, resolve, tested_loads
from bayeslife.data.plan import Plan
from bayeslife.data.program import LoadProgram
from bayeslife.data.segments import MOMENT
from bayeslife.data.table import LifeData
from bayeslife.data.units import life_text, to_life
from bayeslife.design import quantities
from bayeslife.design.caveats import placed, reversal
from bayeslife.design.estimate import Estimate, percent
from bayeslife.design.members import TELLING_WEIGHT, Asked, Member, thinned
from bayeslife.design.quantities import Quantity
from bayeslife.design.wording import divided_by, where
from bayeslife.errors import DataError, positive, probability
from bayeslife.models.kernel import Kernel
from bayeslife.models.simulation import lives_at

_CURVE_DRAWS = 2000


class Questions(ABC):
    """What any fit answers. Every question takes the other conditions as keywords."""

    _scope: LifeData

    @abstractmethod
    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate: ...

    @property
    @abstractmethod
    def _title(self) -> str:
        """What was fitted, for a plot."""

    @abstractmethod
    def _members(self) -> Sequence[Member]: ...

    @property
    def _used(self) -> set[str]:
        """The conditions that life depends on. A load program is one for any model."""
        return {
            *PROGRAMS,
            *(name for member in self._members() for name in member.kernel.conditions),
        }

    def design_load(
        self,
        life: float | str,
        p: float = 0.05,
        *,
        prob: float = 0.9,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> Estimate:
        """The load under which a fraction `p` fails by `life`, divided by `safety_factor`.

        `life` is like "100 yr", or a number in the data's unit. A draw with no safe load counts
        as zero.
        """
        quantity = self._load_quantity(life, p, safety_factor, conditions)
        answer = self._answer(quantity, conditions, probability("prob", prob))
        load, duration = answer.value * safety_factor, to_life(life, self._scope.unit)
        answer = self._placed(answer, duration, conditions | {"stress": load}, p)
        doubts = reversal(self._scope, self._asked(conditions, quantity), load, duration, p)
        return replace(answer, warnings=(*answer.warnings, *doubts))

    def life_quantile(self, p: float, *, prob: float = 0.9, **conditions: Any) -> Estimate:
        """The life by which a fraction `p` fails at `stress=`, in the data's unit."""
        if self._scope.response == "strength":
            raise DataError(
                "These data are strengths, so they have no life: ask for design_strength."
            )
        quantity = Quantity(
            f"Life by which {percent(probability('p', p))} fail{where(conditions)}",
            self._scope.unit or "",
            partial(quantities.log_life, p=p),
            -math.inf,
            np.exp,
        )
        return self._life(quantity, p, prob, conditions)

    def _life(
        self, quantity: Quantity, p: float, prob: float, conditions: Mapping[str, Any]
    ) -> Estimate:
        """A life that can be told once the fraction `p` has failed. A program may end before that."""
        program, outlast = programs(self._scope, conditions).get("program"), 0.0
        if program is not None and program.duration < math.inf:
            for member, at in self._asked(conditions, quantity):
                left = quantities.log_survival(member.kernel, member.theta, at, program.duration)
                outlast += member.weight * (left > math.log1p(-p)).mean()
        if outlast >= 0.5:
            raise DataError(
                f"The program [{program}] ends before enough specimens have failed. Lengthen it, for "
                "example with repeat."
            )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        if outlast or (program is not None and answer.upper == math.inf):
            beyond = "A life beyond the program's end counts as infinite. Lengthen the program."
            answer = replace(answer, warnings=(*answer.warnings, beyond))
        return self._placed(answer, answer.value, conditions, min(p, 0.5))

    def design_strength(
        self, p: float = 0.05, *, prob: float = 0.9, safety_factor: float = 1.0, **conditions: Any
    ) -> Estimate:
        """From strength tests: the load under which a fraction `p` breaks, over `safety_factor`."""
        quantity = self._strength_quantity(p, safety_factor, conditions)
        return self._placed(
            self._answer(quantity, conditions, probability("prob", prob)), 0.0, conditions, p
        )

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
        return self._placed(
            self._answer(quantity, {}, probability("prob", prob)), 0.0, {"length": length}
        )

    def failure_probability(
        self, life: float | str | None = None, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The fraction that fails by `life` at `stress=`, or under `program=` (by default, by its
        end). Its mean is the predictive probability."""
        duration = self._duration(life, conditions)
        quantity = Quantity(
            f"Probability of failure {'by' if self._scope.response == 'life' else 'under'} "
            f"{life_text(life or duration, self._scope.response_unit)}{where(conditions)}",
            "",
            partial(quantities.log_risk, life=duration),
            0.0,
            np.exp,
        )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        return self._placed(answer, duration, conditions)

    def _duration(self, life: float | str | None, conditions: Mapping[str, Any]) -> float:
        """The life that a question is about, in the data's unit."""
        program = programs(self._scope, conditions).get("program")
        end = math.inf if program is None else program.duration
        if life is None and end == math.inf:
            raise DataError("Give a life, or a program that ends.")
        duration = end if life is None else to_life(life, self._scope.unit)
        if duration > end * (1 + MOMENT):
            raise DataError(
                f"The program ends at {life_text(end, self._scope.unit)}, before the life of "
                f"{life_text(life or end, self._scope.unit)}. Lengthen it, for example with repeat."
            )
        return duration

    def _load_quantity(
        self, life: float | str, p: float, factor: float, conditions: Mapping[str, Any]
    ) -> Quantity:
        data, tested = self._scope, tested_loads(self._scope)
        if "stress" in conditions:
            raise DataError("A load is the answer here, so the question takes no stress=.")
        if "program" in conditions:
            raise DataError("For the load of a program, ask for design_factor.")
        duration, p = to_life(life, data.unit), probability("p", p)
        return Quantity(
            f"Design load for {percent(p)} failing by {life_text(life, data.unit)}"
            + where(conditions)
            + divided_by(factor),
            data.stress_unit,
            partial(quantities.design_loads, life=duration, p=p, tested=tested),
            0.0,
            lambda loads: loads / factor,
            "stress",
            key=(duration, p),
        )

    def _strength_quantity(
        self, p: float, factor: float, conditions: Mapping[str, Any]
    ) -> Quantity:
        if self._scope.response != "strength":
            raise DataError(
                "These data are lives, not strengths: ask for design_load or life_quantile."
            )
        return Quantity(
            f"Design strength for {percent(probability('p', p))} breaking"
            + where(conditions)
            + divided_by(factor),
            self._scope.stress_unit,
            partial(quantities.log_life, p=p),
            -math.inf,
            lambda logs: np.exp(logs) / factor,
        )

    def _conditions(
        self, kernel: Kernel, given: Mapping[str, Any], quantity: Quantity | None
    ) -> dict[str, Any]:
        if quantity is not None and not quantity.conditional:
            return {}
        found = quantity and quantity.solves_for
        if found and found not in kernel.conditions:
            raise DataError(f"Life does not depend on {found} in this model.")
        loading = programs(self._scope, given)
        if loading and not kernel.histories:
            raise DataError(
                f"This model is for constant loads, so it cannot answer for {next(iter(loading))}=. "
                "Fit bl.Coleman to the same tests."
            )
        if "program" in loading and given.get("stress") is not None:
            raise DataError(
                "Give either stress= or program=. To scale a program, use its scaled()."
            )
        needless = (found, "stress" if "program" in loading else None)
        used = [name for name in kernel.conditions if name not in needless]
        return (
            resolve(self._scope, used, {k: v for k, v in given.items() if k not in PROGRAMS})
            | loading
        )

    def _asked(
        self, given: Mapping[str, Any], quantity: Quantity | None, members: Sequence[Member] = ()
    ) -> Asked:
        """The members that can answer, each with its conditions.

        One that leaves out a condition which others use is asked without it: that it does not
        matter is that model's claim.
        """
        members, found = members or self._members(), quantity and quantity.solves_for
        used = {name for member in members for name in member.kernel.conditions}
        able = [member for member in members if found in (None, *member.kernel.conditions)]
        varying = bool(programs(self._scope, given))
        able = [member for member in able if member.kernel.histories or not varying]
        total = sum(member.weight for member in able)
        if able and total < (TELLING_WEIGHT if varying else 0.5):
            lack = "that are for constant loads" if varying else f"in which {found} has no effect"
            raise DataError(f"Most of the weight is on models {lack}.")
        asked = []
        for member in able or members:
            own = {k: v for k, v in given.items() if k in member.kernel.conditions or k not in used}
            at = self._conditions(member.kernel, own, quantity)
            asked.append((replace(member, weight=member.weight / total), at))
        return asked

    def _members_for(self, plan: Plan) -> list[Member]:
        """The members that can simulate a plan, with their weights scaled up to 1."""
        varying = isinstance(plan, Plan) and any(
            isinstance(x, LoadProgram) for x in plan._groups["loads"]
        )
        able = [m for m in self._members() if m.kernel.histories or not varying] or self._members()
        total = sum(member.weight for member in able)
        return [replace(member, weight=member.weight / total) for member in able]

    def _life_curve(self, p: float, at: Mapping[str, Any]) -> Array:
        """The median, 5% and 95% points of a life quantile, along the one array in `at`."""
        along = {name: value for name, value in at.items() if np.ndim(value)}
        asked = self._asked({**at, **{name: values[0] for name, values in along.items()}}, None)
        curves = []
        for kernel, theta, own in thinned(asked, _CURVE_DRAWS):
            with np.errstate(all="ignore"):
                lives = lives_at(kernel.at(theta, own | along), np.array(p))
            curves.append(np.broadcast_to(lives, (len(lives), *map(len, along.values()))))
        return np.quantile(np.concatenate(curves), [0.5, 0.05, 0.95], axis=0, method="nearest")

    def _points(self, size: int) -> tuple[Kernel, Array]:
        """The first model's kernel, and at most this many of its draws."""
        first = self._members()[0]
        return first.kernel, evenly(first.theta, size)

    def _placed(
        self, answer: Estimate, life: float, at: Mapping[str, Any], p: float = 0.5
    ) -> Estimate:
        """The answer, with where it lies against the tests and what it assumes."""
        return placed(answer, self._scope, self._members(), life, at, p)
