"""Local load sharing: a break at z unloads its fibre on [z - damage length, z + damage length).

The bundle is cut into segments, within each of which the same fibres are undamaged and share the
load equally. Flaws are a Poisson process, so a segment need only hold its weakest one: all that is
known of the others is that they are stronger.
"""

from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.compiling import jit
from bayeslife.bundles.strength.hazard import strength_at

# The rows of the tables of segments and of breaks.
_START, _END, _HAZARD, _STRENGTH, _POSITION, _CRITICAL = range(6)
_BEFORE, _AFTER, _INTACT, _FIBRE = range(4)
_LOAD, _PLACE = range(2)
_BROKEN, _EARLIER = range(2)


class Breaks(NamedTuple):
    """One bundle's breaks, in order. The last one parts the bundle.

    Attributes:
        load: The total load at the time, which never falls.
        fibre: Which fibre broke, from 0.
        position: Where, between 0 and the length.
    """

    load: Array
    fibre: Array
    position: Array


def local_breaks(
    table: Array, n: int, length: float, damage_length: float, rng: np.random.Generator
) -> Breaks:
    """Load one bundle of `n` fibres until it parts. `table` is the `inverse_table` of its length."""
    load, fibre, place = _breaks(table, int(n), float(damage_length / length), rng)
    return Breaks(load, fibre, place * length)


@jit()
def local_strengths(
    table: Array, n: int, reach: float, links: int, chains: int, rng: np.random.Generator
) -> Array:
    """The strength per fibre of chains of bundles, with the damage length as a share of theirs."""
    strengths = np.full(chains, np.inf)
    for chain in range(chains):
        for _ in range(links):
            strengths[chain] = min(strengths[chain], _breaks(table, n, reach, rng)[0][-1] / n)
    return strengths


@jit()
def _breaks(
    table: Array, n: int, reach: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The load, fibre and position of each break in a bundle of length 1."""
    room = 2 * n + 16
    breaks, owners = np.empty((2, room)), np.empty((2, room), np.int64)
    segments, ties = np.empty((6, 2 * room + 1)), np.empty((4, 2 * room + 1), np.int64)
    latest = np.full(n, -1)
    segments[_START, 0], segments[_END, 0], segments[_HAZARD, 0] = 0.0, 1.0, 0.0
    ties[_BEFORE, 0], ties[_AFTER, 0], ties[_INTACT, 0] = -1, -1, n
    _draw_flaw(segments, ties, 0, breaks, owners, latest, table, reach, rng)
    count, broken, load = 1, 0, 0.0
    while True:
        if broken == room:
            room *= 2
            breaks, owners = widened(breaks, room), widened(owners, room)
            segments, ties = widened(segments, 2 * room + 1), widened(ties, 2 * room + 1)
        at = int(np.argmin(segments[_CRITICAL, :count]))
        load = max(load, segments[_CRITICAL, at])
        fibre, place = ties[_FIBRE, at], segments[_POSITION, at]

        # Only the stretch that earlier breaks of this fibre have not unloaded changes.
        low, high, earlier = place - reach, place + reach, latest[fibre]
        while earlier >= 0:
            other = breaks[_PLACE, earlier]
            if other < place:
                low = max(low, other + reach)
            else:
                high = min(high, other - reach)
            earlier = owners[_EARLIER, earlier]

        first = last = at
        while segments[_START, first] > low and ties[_BEFORE, first] >= 0:
            first = ties[_BEFORE, first]
        while segments[_END, last] < high and ties[_AFTER, last] >= 0:
            last = ties[_AFTER, last]
        if high < segments[_END, last]:
            fresh = _split(segments, ties, last, count, high)
            _draw_flaw(segments, ties, fresh, breaks, owners, latest, table, reach, rng)
            count += 1
        if low > segments[_START, first]:
            fresh = _split(segments, ties, first, count, low)
            _draw_flaw(segments, ties, fresh, breaks, owners, latest, table, reach, rng)
            first = count
            count += 1

        breaks[_LOAD, broken], breaks[_PLACE, broken] = load, place
        owners[_BROKEN, broken], owners[_EARLIER, broken] = fibre, latest[fibre]
        latest[fibre] = broken
        broken += 1

        at = first
        while at >= 0 and segments[_START, at] < high:
            ties[_INTACT, at] -= 1
            if ties[_INTACT, at] == 0:
                return breaks[_LOAD, :broken], owners[_BROKEN, :broken], breaks[_PLACE, :broken]
            if ties[_FIBRE, at] == fibre:
                _draw_flaw(segments, ties, at, breaks, owners, latest, table, reach, rng)
            segments[_CRITICAL, at] = segments[_STRENGTH, at] * ties[_INTACT, at]
            at = ties[_AFTER, at]


@jit()
def _split(segments: Array, ties: Array, at: int, new: int, cut: float) -> int:
    """Move what lies beyond `cut` to segment `new`. Gives the part that is left without the flaw."""
    for row in range(len(segments)):
        segments[row, new] = segments[row, at]
    for row in range(len(ties)):
        ties[row, new] = ties[row, at]
    segments[_END, at] = segments[_START, new] = cut
    if ties[_AFTER, at] >= 0:
        ties[_BEFORE, ties[_AFTER, at]] = new
    ties[_AFTER, at], ties[_BEFORE, new] = new, at
    return new if segments[_POSITION, at] < cut else at


@jit()
def _draw_flaw(
    segments: Array,
    ties: Array,
    at: int,
    breaks: Array,
    owners: Array,
    latest: Array,
    table: Array,
    reach: float,
    rng: np.random.Generator,
) -> None:
    """Replace a segment's flaw by the next weakest on its undamaged fibres."""
    start, end = segments[_START, at], segments[_END, at]
    segments[_HAZARD, at] += rng.standard_exponential() / (ties[_INTACT, at] * (end - start))
    segments[_STRENGTH, at] = strength_at(table, segments[_HAZARD, at])
    segments[_CRITICAL, at] = segments[_STRENGTH, at] * ties[_INTACT, at]
    place = start + rng.random() * (end - start)
    segments[_POSITION, at] = place if place < end else start
    while True:
        fibre = int(rng.random() * len(latest))
        earlier = latest[fibre]
        while earlier >= 0:
            if breaks[_PLACE, earlier] - reach <= start < breaks[_PLACE, earlier] + reach:
                break
            earlier = owners[_EARLIER, earlier]
        if earlier < 0:
            ties[_FIBRE, at] = fibre
            return


@jit()
def widened(table: Array, columns: int) -> Array:
    """A copy with room for this many columns."""
    wider = np.empty((len(table), columns), table.dtype)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            wider[row, column] = table[row, column]
    return wider
