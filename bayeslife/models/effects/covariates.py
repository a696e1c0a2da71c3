"""Terms that add to ln(life): temperature, and further numeric or categorical conditions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.data.units import ZERO_CELSIUS

GAS_CONSTANT = 8.314462618e-3
"""In kJ/(mol K), so that the coefficient of 1/(R T) is an activation energy in kJ/mol."""


@dataclass(frozen=True)
class Term:
    """One regressor w. It is fitted as (w - centre)/half, which spans -1 to 1 over the tests."""

    name: str
    condition: str
    level: str | None = None
    centre: float = 0.0
    half: float = 1.0

    def scaled(self, conditions: Mapping[str, Any]) -> Array:
        """The regressor under these conditions, centred and scaled."""
        value = np.asarray(conditions[self.condition])
        if self.level is not None:
            value = value == self.level
        elif self.condition == "temperature":
            value = 1 / (GAS_CONSTANT * (value + ZERO_CELSIUS))
        return (value - self.centre) / self.half


def terms(data: LifeData, conditions: Iterable[str]) -> list[Term]:
    """A term for each number, and for each category but the first in alphabetical order."""
    found = []
    for condition in conditions:
        column = data.conditions[condition]
        if is_categorical(column):
            levels = np.unique(column).tolist()[1:]
            found += [Term(f"{condition}[{level}]", condition, level, 0.5, 0.5) for level in levels]
            continue
        name = "activation_energy" if condition == "temperature" else condition
        raw = Term(name, condition).scaled(data.conditions)
        found.append(Term(name, condition, None, (raw.max() + raw.min()) / 2, np.ptp(raw) / 2))
    return found
