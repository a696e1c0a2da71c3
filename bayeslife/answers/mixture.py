"""What the design questions need of a fit: its models, their draws and weights, and the tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.answers.components import Asked, Component, thinned
from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.uncertain_load import over_batches
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS, carried_conditions, programs, resolve
from bayeslife.data.cycles import mean_in
from bayeslife.data.plan import Plan, has_programs
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import TELLING_WEIGHT
from bayeslife.doubts.edge import spelt
from bayeslife.errors import DataError
from bayeslife.models.effects.mean_stress import rule_of
from bayeslife.models.kernel import Kernel
from bayeslife.models.simulation import lives_at

# By how many quadratures lie within each other in one risk.
_CURVE_DRAWS = (2000, 400, 100)


@dataclass(frozen=True)
class Mixture:
    """One model's draws, or those of several with their weights.

    Attributes:
        title: What was fitted, for a plot.
        scope: The specimens, earlier tests included.
        components: The models, best first.
        tested: False for known parameters, whose `scope` only gives units and conditions.
        narrow: Why the fit makes no allowance for the form of its curve or its tails: "classical",
            "one_law" or "one_model". It is empty if it does.
        checks: The names of the checks that the fit runs.
    """

    title: str
    scope: LifeData
    components: Sequence[Component]
    tested: bool = True
    narrow: str = ""
    checks: frozenset[str] = frozenset()

    @property
    def used(self) -> set[str]:
        """The conditions that life depends on. A load program is one for any model."""
        return {
            *PROGRAMS,
            *(name for component in self.components for name in component.kernel.conditions),
        }

    def conditions(
        self, kernel: Kernel, given: Mapping[str, Any], quantity: Quantity | None
    ) -> dict[str, Any]:
        """A checked value for each condition that this kernel needs for this quantity.

        Only a quantity is sure to allow for a load factor, so with none that is refused.
        """
        if quantity is not None and not quantity.conditional:
            return {}
        if quantity is not None and (factor := factor_in(given)):
            loaded = "stress" in kernel.conditions or self.scope.response == "strength"
            if not loaded and "stress" not in self.used:
                raise DataError(
                    f"Life does not depend on stress here, so {spelt('load_factor')} has no effect."
                )
            known = self.conditions(kernel, without_factor(given), quantity)
            return known | ({"load_factor": factor} if loaded else {})
        if mean_in(given):
            rule_of(kernel)
        found = quantity and quantity.solves_for
        if found and found not in kernel.conditions:
            raise DataError(f"Life does not depend on {found} in this model.")
        loading = programs(self.scope, given)
        if loading and not kernel.histories:
            raise DataError(
                f"Life does not depend on stress in this model, so it takes no {next(iter(loading))}=."
            )
        if "program" in loading and given.get("stress") is not None:
            raise DataError(
                "Give either stress= or program=. To scale a program, use its scaled()."
            )
        needless = (found, "stress" if "program" in loading else None)
        used = [name for name in kernel.conditions if name not in needless]
        return (
            resolve(
                self.scope,
                used,
                {k: v for k, v in given.items() if k not in PROGRAMS},
                carried_conditions(self.scope, used, loading),
            )
            | loading
        )

    def asked(
        self,
        given: Mapping[str, Any],
        quantity: Quantity | None,
        components: Sequence[Component] = (),
    ) -> Asked:
        """The components that can answer, each with its conditions.

        One that leaves out a condition which others use is asked without it: that it does not
        matter is that model's claim.
        """
        components, found = components or self.components, quantity and quantity.solves_for
        used = {name for component in components for name in component.kernel.conditions}
        able = [
            component for component in components if found in (None, *component.kernel.conditions)
        ]
        loading = programs(self.scope, given)
        able = [component for component in able if component.kernel.histories or not loading]
        total = sum(component.weight for component in able)
        if able and total < (TELLING_WEIGHT if loading else 0.5):
            lack = f"in which {found or 'stress'} has no effect"
            raise DataError(f"Most of the weight is on models {lack}.")
        asked = []
        # A model with no ratio would take an amplitude for its own stress, and so must refuse it.
        used -= {"ratio"} if mean_in(given) else set()
        for component in able or components:
            own = {
                k: v for k, v in given.items() if k in component.kernel.conditions or k not in used
            }
            at = self.conditions(component.kernel, own, quantity)
            asked.append((replace(component, weight=component.weight / total), at))
        return asked

    def able_to_run(self, plan: Plan) -> list[Component]:
        """The components that can simulate a plan, with their weights scaled up to 1."""
        varying = isinstance(plan, Plan) and has_programs(plan)
        able = [m for m in self.components if m.kernel.histories or not varying] or self.components
        total = sum(component.weight for component in able)
        return [replace(component, weight=component.weight / total) for component in able]

    def life_curve(self, p: float, at: Mapping[str, Any]) -> Array:
        """The median, 5% and 95% points of a life quantile, along the one array in `at`.

        It is against the true load, so a load factor leaves it as it is.
        """
        at = without_factor(at)
        along = {name: value for name, value in at.items() if np.ndim(value)}
        asked = self.asked({**at, **{name: values[0] for name, values in along.items()}}, None)
        curves = []
        quadratures = max(m.kernel.costly + over_batches(m.kernel, own) for m, own in asked)
        for kernel, theta, own in thinned(asked, _CURVE_DRAWS[quadratures]):
            with np.errstate(all="ignore"):
                lives = lives_at(kernel.at(theta, own | along), np.array(p))
            curves.append(np.broadcast_to(lives, (len(lives), *map(len, along.values()))))
        return np.quantile(np.concatenate(curves), [0.5, 0.05, 0.95], axis=0, method="nearest")

    def points(self, size: int) -> tuple[Kernel, Array]:
        """The first model's kernel, and at most this many of its draws."""
        first = self.components[0]
        return first.kernel, evenly(first.theta, size)

    def value(self, quantity: Quantity, given: Mapping[str, Any]) -> float:
        """The answer at the first model's first point: NaN if there is no valid one."""
        first = self.components[0]
        at = self.conditions(first.kernel, given, quantity)
        return float(quantity.finish(first.values(quantity, at))[0])
