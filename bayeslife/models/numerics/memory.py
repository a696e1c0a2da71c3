"""What was worked out for each draw, kept for a search that comes back with some of the same draws."""

from collections.abc import Callable, Hashable

import numpy as np

from bayeslife.arrays import Array

_MOST_TOPICS, _MOST_DRAWS = 8, 50_000


class DrawMemory:
    """Rows of numbers, by topic and by draw."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Array, Array]] = {}

    def rows(self, topic: Hashable, draws: Array, work_out: Callable[[Array], Array]) -> Array:
        """A row for each row of `draws`. `work_out(which)` gives those that are not yet known."""
        keys, known = _hashed(draws), self._known.get(topic)
        if known is None or len(known[0]) > _MOST_DRAWS:
            known, new = None, np.arange(len(keys))
        else:
            new = np.flatnonzero(known[0].take(known[0].searchsorted(keys), mode="clip") != keys)
        if known is None or new.size:
            fresh, firsts = np.unique(keys[new], return_index=True)
            found = fresh, work_out(new[firsts])
            every, rows = map(np.concatenate, zip(known, found, strict=True)) if known else found
            order = np.argsort(every, kind="stable")
            known = every[order], rows[order]
            if len(self._known) > _MOST_TOPICS:
                self._known = {}
            if every.size:
                self._known[topic] = known
        return known[1][known[0].searchsorted(keys)]


def _hashed(draws: Array) -> Array:
    """64 bits for each row."""
    bits = np.ascontiguousarray(draws, dtype=float).view(np.uint64)
    bits = bits + np.arange(bits.shape[1], dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(odd)
    return (bits ^ (bits >> np.uint64(31))).sum(axis=1)
