"""The long table that a record is given as: one row for each burst, break or piece."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns, Origin, label

_MOST_FIBRES = 10**9


class Events:
    """Checks columns, and keeps them in `table` with each specimen's rows together, in order.

    A specimen is a bundle or an original fibre. Errors name a row as the user gave it.

    Attributes:
        owner: The specimen of each row, counted from 0 in order of appearance.
        starts: The first row of each specimen.
    """

    def __init__(
        self, measured: str, values: Any, noun: str, names: Any, origin: Origin | None
    ) -> None:
        self._columns, self._noun = Columns(measured, values, origin or Origin()), noun
        given = self._labels(noun, "1" if names is None else names)
        self._columns.refuse(noun, given == "", given, f"Name the {noun} on every row.")
        owner = pd.factorize(given)[0]
        self._order = np.argsort(owner, kind="stable")
        self.owner = owner[self._order]
        self.starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        self.table: dict[str, Array] = {noun: given[self._order]}
        self.positive(measured, values)

    def refuse(self, key: str, bad: Array, mend: str | Callable[[int], str]) -> None:
        """Raise for the first row where `bad` holds. `mend` may be worked out from that row."""
        if not bad.any():
            return
        row = int(np.flatnonzero(bad)[self._order[bad].argmin()])
        words = mend if isinstance(mend, str) else mend(row)
        if len(self.starts) > 1:
            words += f" This is {self._noun} {str(self.table[self._noun][row])!r}."
        back = np.argsort(self._order)
        self._columns.refuse(key, bad[back], self.table[key][back], words)

    def positive(self, key: str, values: Any) -> Array:
        """Check and keep a column of floats above zero."""
        return self._kept(key, self._columns.positive(key, values))

    def numbers(self, key: str, values: Any) -> Array:
        """Check and keep a column of floats, with NaN for an empty cell."""
        return self._kept(key, self._columns.numbers(key, values, blanks=True))

    def flags(self, key: str, values: Any) -> Array:
        """Check and keep a column of booleans."""
        return self._kept(key, self._columns.flags(key, values))

    def fibre_counts(self, key: str, values: Any, least: int) -> Array:
        """Check and keep a column of whole numbers, none below `least`."""
        count = self._kept(key, self._columns.numbers(key, values))
        bad = (count < least) | (count % 1 != 0) | (count > _MOST_FIBRES)
        self.refuse(key, bad, f"It counts fibres, so it is a whole number of at least {least}.")
        self.table[key] = count.astype(np.int64)
        return self.table[key]

    def labels(self, key: str, values: Any) -> Array:
        """Keep a column of names as text, with "" for an empty cell."""
        return self._kept(key, self._labels(key, values))

    def constant(self, key: str) -> Array:
        """For each specimen, the value that all its rows must share."""
        column = self.table[key]
        first = column[self.starts]
        mend = f"It must be the same on every row of one {self._noun}."
        self.refuse(key, column != first[self.owner], mend)
        return first

    def batches(self, values: Any) -> Array | None:
        """The batch of each specimen, if any are given."""
        if values is None:
            return None
        self.refuse("batch", self.labels("batch", values) == "", "Name the batch on every row.")
        return self.constant("batch")

    def previous(self, column: Array, first: Any) -> Array:
        """The value on the row before, within each specimen, and `first` on its first row."""
        shifted = np.roll(column, 1)
        shifted[self.starts] = first
        return shifted

    def check_loading(self, stopped: Array) -> Array:
        """Refuse a falling load, and a row after the stop. Gives the load before each row."""
        before = self.previous(self.table["load"], 0.0)
        self.refuse(
            "load",
            self.table["load"] < before,
            lambda row: (
                f"The load falls from {before[row]:g}, and a test only raises it. Give the total "
                "load, with each bundle's rows in order and under its own name."
            ),
        )
        mend = "The test was stopped on the bundle's row before this, so nothing can follow."
        self.refuse("load", self.previous(stopped, False), mend)
        return before

    def _kept(self, key: str, column: Array) -> Array:
        self.table[key] = column[self._order]
        return self.table[key]

    def _labels(self, key: str, values: Any) -> Array:
        codes, distinct = pd.factorize(self._columns.raw(key, values))
        # An empty cell has the code -1, and so takes the last name.
        return np.array([*map(label, distinct), ""])[codes]


def within(owner: Array) -> Array:
    """The place of each row among its owner's, from 0. Owners are in ascending order."""
    return np.arange(len(owner)) - np.searchsorted(owner, owner)
