"""The tape: its nodes as they are recorded, and their layout for the loop that plays them.

A node is named by its place on the tape. A known number is named by a negative place. Work that is
known already, or is on the tape already, or that the result does not need, is never played.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.inference.nuts.tape import operations as op
from bayeslife.inference.nuts.tape import players
from bayeslife.inference.nuts.tape.gradient import edges

ZERO, ONE, _MINUS_ONE = -1, -2, -3
# Finding repeats only saves time, so its memory may be bounded.
_MOST_REMEMBERED = 1_000_000
_PLAYER = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)


@dataclass(frozen=True)
class Packed:
    """A finished tape, as the data of `players.player`."""

    data: Array
    size: int
    # The functions that it calls and their data, which must outlive it.
    called: tuple[Any, ...]

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient at a point."""
        # The player trusts the length, and would read beyond a short point.
        point = np.array(point, dtype=float).reshape(self.size)
        arrays = (point, np.empty(self.size), np.empty(1), self.data)
        _PLAYER(players.player().address)(self.size, *(array.ctypes.data for array in arrays))
        return float(arrays[2][0]), arrays[1]


class Tape:
    """The operations that lead from `size` inputs, which are the first nodes, to a result."""

    def __init__(self, size: int) -> None:
        self.size = self._length = size
        self._steps: list[tuple[int, int, Array]] = []
        self._recorded: dict[tuple[int, ...], int] = {}
        self._places: dict[float, int] = {0.0: ZERO, 1.0: ONE, -1.0: _MINUS_ONE}
        self._numbers = [0.0, 1.0, -1.0]
        self._tables = np.empty(0)
        self._needed: list[Array] = []
        self._called: list[Any] = []
        self._lists: dict[bytes, Array] = {}

    def known(self, values: Any) -> Array:
        """The names of these numbers."""
        values, names = np.asarray(values, dtype=float), []
        for value in values.ravel().tolist():
            if (name := self._places.get(value)) is None:
                self._numbers.append(value)
                name = self._places[value] = -len(self._numbers)
            names.append(name)
        return np.array(names, dtype=np.int64).reshape(values.shape)

    def values(self, names: Array) -> Array:
        """The inverse of `known`, for a vector."""
        return np.array([self._numbers[~name] for name in names.tolist()], dtype=float)

    def record(self, kind: int, *operands: Array) -> Array:
        """The nodes of one operation on vectors of nodes."""
        if len(self._recorded) > _MOST_REMEMBERED:
            self._recorded.clear()
        names = []
        new: list[tuple[int, ...]] = []
        for key in zip([kind] * len(operands[0]), *(o.tolist() for o in operands), strict=True):
            if (name := self._recorded.get(key)) is None:
                name = self._recorded[key] = self._length + len(new)
                new.append(key[1:])
            names.append(name)
        if new:
            self._append(kind, *np.array(new).T)
        return np.array(names, dtype=np.int64)

    def table(self, values: Array) -> int:
        """Keep a table for `LOOK_UP`, and give the place of its first entry."""
        self._tables = np.append(self._tables, values)
        return len(self._tables) - len(values)

    def listed(self, rows: Array) -> Array:
        """Lay out each row of nodes in order, for `CELL` and `PICK`. Gives its head and last node."""
        ends = []
        for row in rows:
            if (key := row.tobytes()) not in self._lists:
                self._lists[key] = self._fixed(op.SLOPED, np.append(ZERO, row))[[0, -1]]
            ends.append(self._lists[key])
        return np.array(ends)

    def loop(self, state: Array, body: Callable[[Array], tuple[Array, Array]]) -> Array:
        """Repeat `body`, which gives the next state and whether to go on. No gradient passes."""
        slots = self._fixed(op.COPY, state)
        label = self._fixed(op.LABEL, np.array([ZERO]))
        after, again = body(slots)
        # Through copies, since one entry's next value may be another's present one.
        after, again = self._fixed(op.COPY, after), self._fixed(op.COPY, again)
        self._fixed(op.STORE, after, slots)
        self._fixed(op.JUMP, again, label)
        return after

    def call(self, function: Any, inputs: Array, data: Array | None = None) -> Array:
        """What a Numba `cfunc` of the signature `CALLED` writes over these. No gradient passes."""
        self._called.append((function, data))
        slots = self._fixed(op.COPY, inputs)
        addresses = self.known([[function.address], [0 if data is None else data.ctypes.data]])
        self._fixed(op.CALL, slots[:1], *addresses)
        return slots

    def _append(self, kind: int, *operands: Array) -> Array:
        first, lines = self._length, np.full((3, len(operands[0])), ZERO, dtype=np.int32)
        lines[: len(operands)] = operands
        self._steps.append((kind, first, lines))
        self._length += lines.shape[1]
        return np.arange(first, self._length)

    def _fixed(self, kind: int, *operands: Array) -> Array:
        """New nodes that are neither shared nor dropped."""
        self._needed.append(self._append(kind, *operands))
        return self._needed[-1]

    def packed(self, result: int) -> Packed:
        """The known numbers, the inputs and the nodes that `result` needs, in that order."""
        # Negative names count from the end of this array.
        needed = np.zeros(self._length + len(self._numbers), dtype=bool)
        always = [result, ZERO, ONE, _MINUS_ONE]
        needed[np.concatenate([np.arange(self.size), always, *self._needed])] = True
        kinds, operands = [], []
        for kind, first, lines in reversed(self._steps):
            if (kept := lines[:, needed[first : first + lines.shape[1]]]).size:
                needed[kept] = True
                kinds.append(kind)
                operands.append(kept)
        order = np.flatnonzero(needed)
        known, nodes = order[order >= self._length], order[order < self._length]
        place = np.zeros(len(needed), dtype=np.uint32)
        place[np.concatenate([known, nodes])] = np.arange(len(order))

        # A run is what is left of one step, so none of its nodes waits for another.
        operands.append(np.full((3, len(known) + self.size), ZERO))
        lines = place[np.hstack(operands[::-1])]
        ends = np.cumsum([each.shape[1] for each in operands[::-1]])
        runs = np.array([kinds[::-1], ends[:-1], ends[1:]], dtype=np.int64).T
        way_back = edges(runs, lines, len(known), place[result], place[[ZERO, ONE, _MINUS_ONE]])
        jumps = runs[runs[:, 0] == op.JUMP, 1]
        lines[1, jumps] = np.searchsorted(runs[:, 1], lines[1, jumps])
        # A run works out its derivatives only if an edge reads one. They lie beyond the values.
        part, node = np.divmod(way_back[:, 2], len(order))
        sloped = np.logical_or.reduceat(np.isin(np.arange(len(order)), node[part > 0]), runs[:, 1])

        header = np.zeros(players.HEADER, dtype=np.int64)
        counts = len(known), len(self._tables), len(runs), len(order), len(way_back)
        header[: players.APPLIER] = *counts, place[result]
        parts = (
            header,
            self.values(known - len(needed)),
            self._tables,
            np.insert(runs, 1, sloped, axis=1).astype(np.uint32),
            lines,
            way_back.astype(np.uint32),
        )
        data = np.concatenate(
            [np.ascontiguousarray(part).ravel().view(np.uint32) for part in parts]
        )
        return Packed(playable(data), self.size, tuple(self._called))


def playable(data: Array) -> Array:
    """A packed tape's data, once told where this process has the function that players call."""
    data[: 2 * players.HEADER].view(np.int64)[players.APPLIER] = op.applier().address
    return data
