"""What every classical result holds, and how it is shown."""

import math
from dataclasses import KW_ONLY, dataclass

import pandas as pd

from bayeslife.design.estimate import with_unit
from bayeslife.results.display import Shown, Table


@dataclass(frozen=True, repr=False, eq=False)
class CodeValue(Shown):
    """A classical value.

    Attributes:
        value: The number. NaN if the formula has none for these tests, and a note then says why.
        unit: Its unit, where known.
        quantity: What it is, in words.
        formula: How it was worked out, with the numbers that went in.
        notes: What it left out, and what to beware of.
        assumes: What it takes for granted.
        p: The fraction that may fail.
        confidence: That of a tolerance limit; None for a limit on the next specimen.
        life: The life that a load is for, in the data's unit.
        stress: The stress that a life is for.
    """

    value: float
    unit: str
    quantity: str
    formula: str
    notes: tuple[str, ...]
    _: KW_ONLY
    assumes: str
    p: float
    confidence: float | None = None
    life: float | None = None
    stress: float | None = None

    @property
    def shown_value(self) -> str:
        """The value rounded, with its unit."""
        return "no valid answer" if math.isnan(self.value) else with_unit(self.value, self.unit)

    def _shown(self) -> Table:
        lines = [self.formula, *self.notes]
        return f"{self.quantity}: {self.shown_value}.", lines, pd.DataFrame(), ()
