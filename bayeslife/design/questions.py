"""The design questions, written once for every kind of fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import resolve, tested_loads
from bayeslife.data.table import LifeData
from bayeslife.data.units import life_text, to_life
from bayeslife.design import quantities
from bayeslife.design.caveats import extrapolation
from bayeslife.design.estimate import Estimate, percent
from bayeslife.design.quantities import Quantity
from bayeslife.design.search import safe_loads
from bayeslife.errors import DataError, finite, probability, whole
from bayeslife.models.kernel import Kernel
from bayeslife.models.simulation import lives_at

_POOLED_DRAWS = 20_000
_CURVE_DRAWS = 2000


@dataclass(frozen=True)
class Member:
    """One model's equally weighted draws, and its share of an average."""

    kernel: Kernel
    theta: Array
    weight: float = 1.0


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
        """The conditions that life depends on."""
        return {name for member in self._members() for name in member.kernel.conditions}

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
        at = conditions | {"stress": answer.value * safety_factor}
        return self._placed(answer, to_life(life, self._scope.unit), at)

    def life_quantile(self, p: float, *, prob: float = 0.9, **conditions: Any) -> Estimate:
        """The life by which a fraction `p` fails at `stress=`, in the data's unit."""
        quantity = Quantity(
            f"Life by which {percent(probability('p', p))} fail{_where(conditions)}",
            self._scope.unit or "",
            partial(quantities.log_life, p=p),
            -math.inf,
            np.exp,
        )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        return self._placed(answer, answer.value, conditions)

    def failure_probability(
        self, life: float | str, *, prob: float = 0.9, **conditions: Any
    ) -> Estimate:
        """The fraction that fails by `life` at `stress=`. Its mean is the predictive probability."""
        duration = to_life(life, self._scope.unit)
        quantity = Quantity(
            f"Probability of failure by {life_text(life, self._scope.unit)}{_where(conditions)}",
            "",
            partial(quantities.log_risk, life=duration),
            0.0,
            np.exp,
        )
        answer = self._answer(quantity, conditions, probability("prob", prob))
        return self._placed(answer, duration, conditions)

    def _load_quantity(
        self, life: float | str, p: float, factor: float, conditions: Mapping[str, Any]
    ) -> Quantity:
        data = self._scope
        if "stress" in conditions:
            raise DataError("A load is the answer here, so the question takes no stress=.")
        if finite("safety_factor", factor) < 1:
            raise DataError(f"safety_factor divides the load, so it is at least 1, not {factor!r}.")
        duration, p = to_life(life, data.unit), probability("p", p)
        return Quantity(
            f"Design load for {percent(p)} failing by {life_text(life, data.unit)}"
            + _where(conditions)
            + (f", divided by {factor:g}" if factor != 1 else ""),
            data.stress_unit,
            partial(quantities.design_loads, life=duration, p=p, tested=tested_loads(data)),
            0.0,
            lambda loads: loads / factor,
            "stress",
        )

    def _conditions(
        self, kernel: Kernel, given: Mapping[str, Any], quantity: Quantity | None
    ) -> dict[str, Any]:
        if quantity is not None and not quantity.conditional:
            return {}
        found = quantity and quantity.solves_for
        if found and found not in kernel.conditions:
            raise DataError(f"Life does not depend on {found} in this model.")
        return resolve(self._scope, [name for name in kernel.conditions if name != found], given)

    def _asked(
        self, given: Mapping[str, Any], quantity: Quantity | None, members: Sequence[Member] = ()
    ) -> list[tuple[Member, dict[str, Any]]]:
        """The members that can answer, each with its conditions.

        One that leaves out a condition which others use is asked without it: that it does not
        matter is that model's claim.
        """
        members, found = members or self._members(), quantity and quantity.solves_for
        used = {name for member in members for name in member.kernel.conditions}
        able = [member for member in members if found in (None, *member.kernel.conditions)]
        total = sum(member.weight for member in able)
        if able and total < 0.5:
            raise DataError(f"Most of the weight is on models in which {found} has no effect.")
        asked = []
        for member in able or members:
            own = {k: v for k, v in given.items() if k in member.kernel.conditions or k not in used}
            at = self._conditions(member.kernel, own, quantity)
            asked.append((replace(member, weight=member.weight / total), at))
        return asked

    def _life_curve(self, p: float, at: Mapping[str, Any]) -> Array:
        """The median, 5% and 95% points of a life quantile, along the one array in `at`."""
        along = {name: value for name, value in at.items() if np.ndim(value)}
        asked = self._asked({**at, **{name: values[0] for name, values in along.items()}}, None)
        ends = np.round(_CURVE_DRAWS * np.cumsum([0] + [member.weight for member, _ in asked]))
        curves = []
        for (member, own), size in zip(asked, np.diff(ends).astype(int), strict=True):
            if size:
                with np.errstate(all="ignore"):
                    life = member.kernel.at(evenly(member.theta, size), own | along)
                lives = lives_at(life, np.array(p))
                curves.append(np.broadcast_to(lives, (len(lives), *map(len, along.values()))))
        return np.quantile(np.concatenate(curves), [0.5, 0.05, 0.95], axis=0, method="nearest")

    def _points(self, size: int) -> tuple[Kernel, Array]:
        """The first model's kernel, and at most this many of its draws."""
        first = self._members()[0]
        return first.kernel, evenly(first.theta, size)

    def _placed(self, answer: Estimate, life: float, at: Mapping[str, Any]) -> Estimate:
        stated = {name: value for name, value in at.items() if value is not None}
        return replace(answer, notes=(*extrapolation(self._scope, life, stated), *answer.notes))


class Sampled(Questions):
    """The questions, answered from draws of one or several models."""

    def predictive_load(
        self, life: float | str, p: float = 0.05, *, safety_factor: float = 1.0, **conditions: Any
    ) -> float:
        """The load at which the predictive probability of failure by `life` is `p`; 0 if none.

        It averages the risk over the draws, where `design_load` gives each draw its own load. A
        draw that is not valid at a load counts as failing there.
        """
        quantity = self._load_quantity(life, p, safety_factor, conditions)
        duration, asked = to_life(life, self._scope.unit), self._asked(conditions, quantity)

        def excess(_: Array, load: Array) -> Array:
            risk = 0.0
            for member, at in asked:
                logs = quantities.log_risk(
                    member.kernel, member.theta, at | {"stress": load}, duration
                )
                risk += member.weight * np.nan_to_num(np.exp(logs), nan=1.0).mean()
            return np.log([risk / p])

        return float(quantity.finish(safe_loads(excess, 1, tested_loads(self._scope)))[0])

    def predictive_lives(
        self, size: int = 4000, *, seed: int | None = None, **conditions: Any
    ) -> Array:
        """Lives of new specimens at `stress=`, in the data's unit, each from its own draw."""
        rng, asked = np.random.default_rng(seed), self._asked(conditions, None)
        counts = rng.multinomial(whole("size", size, 1), [member.weight for member, _ in asked])
        lives = []
        for (member, at), count in zip(asked, counts, strict=True):
            with np.errstate(all="ignore"):
                life = member.kernel.at(rng.choice(member.theta, count), at)
            lives.append(lives_at(life, rng.random((count, 1)))[:, 0])
        return rng.permutation(np.concatenate(lives))

    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate:
        evaluated = [
            (m, quantity.evaluate(m.kernel, m.theta, at)) for m, at in self._asked(given, quantity)
        ]
        invalid = sum(member.weight * np.isnan(values).mean() for member, values in evaluated)
        finished = [(member, finish(quantity, values)) for member, values in evaluated]
        draws = finished[0][1] if len(finished) == 1 else _pooled(finished)
        draws.flags.writeable = False
        limit = partial(quantile, draws)
        warnings = []
        if invalid > 0:
            lack = "no safe load" if quantity.solves_for else "no valid answer"
            share = f"{invalid:.1%}" if invalid >= 0.0005 else "Under 0.1%"
            warnings.append(
                f"{share} of the draws have {lack}, and count as {finish(quantity, np.array(np.nan)):g}."
            )
        # A few such draws cannot reach the interval, so they are worth only a note.
        grave = invalid >= (1 - prob) / 10
        estimate = Estimate(
            quantity.words,
            limit(0.5),
            limit((1 - prob) / 2),
            limit((1 + prob) / 2),
            prob,
            quantity.unit,
            draws,
            float(invalid),
            limit,
            notes=() if grave else tuple(warnings),
            warnings=tuple(warnings) if grave else (),
        )
        return self._annotated(estimate, quantity, finished)

    def _annotated(
        self, estimate: Estimate, quantity: Quantity, each: list[tuple[Member, Array]]
    ) -> Estimate:
        """The estimate, with what this kind of fit has to say about it."""
        return estimate


def finish(quantity: Quantity, values: Array) -> Array:
    """Values on the answer's own scale, the invalid ones at their worst."""
    with np.errstate(over="ignore"):
        return quantity.finish(np.where(np.isnan(values), quantity.worst, values))


def quantile(draws: Array, level: float) -> float:
    """A quantile of draws, some of which may be infinite."""
    with np.errstate(invalid="ignore"):
        value = float(np.quantile(draws, level))
    return float(np.quantile(draws, level, method="lower")) if math.isnan(value) else value


def _pooled(each: list[tuple[Member, Array]]) -> Array:
    """Equally weighted draws of the mixture, evenly spaced in rank so that they add no noise."""
    values = np.concatenate([draws for _, draws in each])
    weights = np.concatenate([np.full(len(draws), m.weight / len(draws)) for m, draws in each])
    order = np.argsort(values)
    ranks = (np.arange(_POOLED_DRAWS) + 0.5) / _POOLED_DRAWS
    chosen = order[np.searchsorted(np.cumsum(weights[order]), ranks * weights.sum())]
    return values[np.sort(chosen)]


def _where(conditions: Mapping[str, Any]) -> str:
    stated = [f"{name} {value}" for name, value in conditions.items() if value is not None]
    return f" at {', '.join(stated)}" if stated else ""
