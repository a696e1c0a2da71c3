"""Running a user's own `Model.parameters` and `Model.life` as the engines run any other model."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from bayeslife.arrays import Numbers, Tensor
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.errors import DataError
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter
from bayeslife.models.numerics.namespace import NUMPY, Namespace


class _Watched(dict[str, Any]):
    """A dictionary of conditions that records which of them the user's formula reads."""

    def __init__(self, conditions: Mapping[str, Any]) -> None:
        super().__init__(conditions)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise DataError(
                f"This model needs the numeric condition {name!r}, which the data lack."
            )
        self.read.add(name)
        return super().__getitem__(name)


class CustomKernel(Kernel):
    """Calls the user's formula with the parameters by name and the numeric conditions, unscaled."""

    users_priors = True
    stress_input = ("at:stress", False)

    def __init__(
        self,
        structure: Hashable,
        parameters: dict[str, Parameter],
        formula: Callable[[Namespace, Numbers, Numbers], Distribution],
        data: LifeData,
        conditions: Sequence[str],
    ) -> None:
        self.parameters, self.formula, self.constants = parameters, formula, {}
        columns = {name: data.conditions[name] for name in conditions}
        watched = _Watched(
            {k: column for k, column in columns.items() if not is_categorical(column)}
        )
        # One dry run finds the conditions that the formula uses, so that questions about any
        # other are refused, not ignored.
        with np.errstate(all="ignore"):
            formula(NUMPY, {name: np.array([p.mean]) for name, p in parameters.items()}, watched)
        self.conditions = tuple(name for name in conditions if name in watched.read)
        self.structure = (structure, tuple(parameters))

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return {f"at:{name}": np.asarray(conditions[name], dtype=float) for name in self.conditions}

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        conditions = {name: x[f"at:{name}"] for name in self.conditions}
        return self.formula(xp, self.named(xp, theta), conditions)
