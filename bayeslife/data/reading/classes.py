"""Loads written as classes, such as "50-100", which count at the limit that does more damage."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslife.data.reading.cells import plain
from bayeslife.data.reading.opening import Table
from bayeslife.data.reading.sheet import Column

_CLASS = re.compile(
    r"^[\[(]?(?P<lower>-?\d[\d.,]*?) ?(?:[-\u2013]|to|bis|\.\.\.?|(?<=\d), ) ?(?P<upper>-?\d[\d.,]*)[\])]?$"
)


def is_class(cell: Any) -> bool:
    """Whether a cell gives the two limits of a class."""
    return bool(_CLASS.fullmatch(plain(str(cell))))


def at_worst(table: Table, loads: Mapping[str, Column]) -> dict[str, Column]:
    """These columns by their roles, with each class replaced by one of its limits."""
    limits = {role: _limits(table, c) for role, c in loads.items() if is_class(c.cells[0])}
    if limits.keys() in ({"from", "to"}, {"minimum", "maximum"}):
        table.tell("The ends of the cycles are classes, and count at their outer limits.")
        (one, (low, high)), (other, (other_low, other_high)) = limits.items()
        rising = low.rough < other_low.rough
        # Within one class, a cycle runs from its maximum down to its minimum.
        rising |= (low.rough == other_low.rough) & (one == "minimum")
        return {
            one: replace(low, cells=np.where(rising, low.cells, high.cells).tolist()),
            other: replace(
                other_low, cells=np.where(rising, other_high.cells, other_low.cells).tolist()
            ),
        }
    found = dict(loads)
    for role in (role for role in limits if role in ("range", "amplitude", "mean")):
        found[role] = upper = limits[role][1]
        table.tell(f"Column {upper.heading!r} holds classes, which count at their upper limits.")
    return found


def _limits(table: Table, column: Column) -> tuple[Column, Column]:
    lower, upper = (
        replace(column, cells=[_CLASS.sub(limit, plain(str(cell))) for cell in column.cells])
        for limit in (r"\g<lower>", r"\g<upper>")
    )
    if (falling := np.flatnonzero(lower.rough > upper.rough)).size:
        table.sheet.refuse_row(column, int(falling[0]), "Write a class with its lower limit first.")
    return lower, upper
