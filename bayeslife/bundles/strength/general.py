"""General load sharing, on an explicit field of flaws in a bundle of length 1.

A flaw of strength s breaks under the total load s (sum of all capacities)/(its fibre's capacity).
The field is revealed in cells, each from its weakest flaw upwards, and only until no unseen flaw
could break before the weakest seen. Busy cells are halved. Without that, one spot with few fibres left
would call for flaws n times as strong everywhere, which are n^shape times as many.

Flaws are stored by their cumulative hazard, so one field serves every draw of a posterior.
"""

import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.compiling import jit
from bayeslife.bundles.strength.hazard import strength_at
from bayeslife.bundles.strength.local import widened

# Rows of both flaws and cells. For a cell they bound its unseen flaws: none has a lower hazard or
# strength, more capacity of its own, less in total, or a lower critical load.
_HAZARD, _STRENGTH, _OWN, _TOTAL, _CRITICAL = range(5)
_POSITION, _FIBRE = 5, 6
_START, _END, _REVEALED = 5, 6, 7
_FLAWS_A_CELL = 12
_SLACK = 1.001


@jit()
def general_strengths(
    tables: Array,
    n: int,
    profile: Array,
    unloaded: float,
    links: int,
    chains: int,
    rng: np.random.Generator,
) -> Array:
    """The strength per fibre of chains of bundles: the same chains, for each table of a fibre.

    `profile` has a row of distances and one of capacities, which are zero up to `unloaded`.
    """
    strengths = np.full((len(tables), chains), np.inf)
    flaws, cells = np.empty((7, 64)), np.empty((8, 64))
    for chain in range(chains):
        for _ in range(links):
            cells[:, 0] = 0.0
            cells[_END, 0] = 1.0
            counts = np.array([0, 1])
            for draw in range(len(tables)):
                load, flaws, cells = _load(
                    tables[draw], n, profile, unloaded, flaws, cells, counts, rng
                )
                strengths[draw, chain] = min(strengths[draw, chain], load / n)
    return strengths


@jit()
def _load(
    table: Array,
    n: int,
    profile: Array,
    unloaded: float,
    flaws: Array,
    cells: Array,
    counts: Array,
    rng: np.random.Generator,
) -> tuple[float, Array, Array]:
    """The total load that parts the bundle, and the field with what that revealed of it."""
    seen, parts = counts[0], counts[1]
    for at in range(seen):
        flaws[_STRENGTH, at] = strength_at(table, flaws[_HAZARD, at])
        _rate(flaws, at, 1.0, float(n))
    for at in range(parts):
        cells[_STRENGTH, at] = strength_at(table, cells[_HAZARD, at])
        _rate(cells, at, 1.0, float(n))
    # A row for each fibre: how many breaks it has, and then where they are.
    breaks, load = np.zeros((n, 4)), 0.0
    greatest = strength_at(table, 1e300) / _SLACK
    while True:
        weakest, least = _lowest(flaws, seen)
        while True:
            cell, bound = _lowest(cells, parts)
            # At a fibre's greatest strength flaws are endless, and only a tolerance ends the search.
            slack = _SLACK if cells[_STRENGTH, cell] >= greatest else 1.0
            if bound * slack >= least and weakest >= 0:
                break
            if seen == flaws.shape[1]:
                flaws = widened(flaws, 2 * seen)
            if parts == cells.shape[1]:
                cells = widened(cells, 2 * parts)
            start, end = cells[_START, cell], cells[_END, cell]
            if cells[_REVEALED, cell] >= _FLAWS_A_CELL and end - start > 1e-14:
                cells[_REVEALED, cell] = 0.0
                for row in range(len(cells)):
                    cells[row, parts] = cells[row, cell]
                cells[_END, cell] = cells[_START, parts] = (start + end) / 2
                for half in (cell, parts):
                    own, total = _survey(breaks, profile, cells[_START, half], cells[_END, half])
                    _rate(cells, half, own, total)
                parts += 1
                continue
            cells[_REVEALED, cell] += 1
            cells[_HAZARD, cell] += rng.standard_exponential() / (n * (end - start))
            cells[_STRENGTH, cell] = strength_at(table, cells[_HAZARD, cell])
            _rate(cells, cell, cells[_OWN, cell], cells[_TOTAL, cell])
            fibre, place = int(rng.random() * n), start + rng.random() * (end - start)
            flaws[_HAZARD, seen], flaws[_STRENGTH, seen] = (
                cells[_HAZARD, cell],
                cells[_STRENGTH, cell],
            )
            flaws[_FIBRE, seen], flaws[_POSITION, seen] = fibre, place
            left, right = _neighbours(breaks, fibre, place)
            own = _capacity(profile, min(place - left, right - place))
            _rate(flaws, seen, own, _survey(breaks, profile, place, place)[1] if own else 0.0)
            if flaws[_CRITICAL, seen] < least:
                weakest, least = seen, flaws[_CRITICAL, seen]
            seen += 1

        load = max(load, least)
        fibre, place = int(flaws[_FIBRE, weakest]), flaws[_POSITION, weakest]
        _unload(flaws, seen, cells, parts, breaks, profile, fibre, place)
        breaks[fibre, 0] += 1
        if breaks[fibre, 0] == breaks.shape[1]:
            breaks = widened(breaks, 2 * breaks.shape[1])
        breaks[fibre, int(breaks[fibre, 0])] = place
        if _parted(breaks, place, unloaded):
            counts[0], counts[1] = seen, parts
            return load, flaws, cells


@jit()
def _unload(
    flaws: Array,
    seen: int,
    cells: Array,
    parts: int,
    breaks: Array,
    profile: Array,
    fibre: int,
    place: float,
) -> None:
    """Take from every flaw and cell the capacity that a new break costs its fibre there."""
    left, right = _neighbours(breaks, fibre, place)
    reach = profile[0, -1]
    for at in range(seen):
        position = flaws[_POSITION, at]
        if abs(position - place) < reach and flaws[_OWN, at] > 0:
            now = _capacity(profile, abs(position - place))
            before = _capacity(profile, min(abs(position - left), abs(position - right)))
            if now < before:
                own = now if flaws[_FIBRE, at] == fibre else flaws[_OWN, at]
                _rate(flaws, at, own, flaws[_TOTAL, at] + now - before)
    for at in range(parts):
        start, end = cells[_START, at], cells[_END, at]
        gap = _gap(place, start, end)
        if gap < reach:
            now = _capacity(profile, gap)
            before = _capacity(profile, min(_gap(left, start, end), _gap(right, start, end)))
            if now < before:
                _rate(cells, at, cells[_OWN, at], cells[_TOTAL, at] + now - before)


@jit()
def _parted(breaks: Array, place: float, unloaded: float) -> bool:
    """Whether some point is within `unloaded` of a break of every fibre, the new one included.

    Sweep right from the start of the new break's zone, skipping what some fibre still spans.
    """
    point, fibre, agreed = max(place - unloaded, 0.0), 0, 0
    while agreed < len(breaks):
        start = np.inf
        for index in range(1, int(breaks[fibre, 0]) + 1):
            if point < breaks[fibre, index] + unloaded:
                start = min(start, breaks[fibre, index] - unloaded)
        if start > point:
            point, agreed = start, 0
        if point >= place + unloaded:
            return False
        fibre, agreed = (fibre + 1) % len(breaks), agreed + 1
    return True


@jit()
def _survey(breaks: Array, profile: Array, start: float, end: float) -> tuple[float, float]:
    """Over a stretch, a ceiling on any fibre's capacity and a floor under their sum."""
    farthest, total = 0.0, 0.0
    for fibre in range(len(breaks)):
        near = far = np.inf
        for index in range(1, int(breaks[fibre, 0]) + 1):
            place = breaks[fibre, index]
            near = min(near, _gap(place, start, end))
            far = min(far, max(end - place, place - start))
        farthest, total = max(farthest, far), total + _capacity(profile, near)
    return _capacity(profile, farthest), total


@jit()
def _neighbours(breaks: Array, fibre: int, place: float) -> tuple[float, float]:
    """This fibre's nearest break on each side."""
    left, right = -np.inf, np.inf
    for index in range(1, int(breaks[fibre, 0]) + 1):
        if breaks[fibre, index] < place:
            left = max(left, breaks[fibre, index])
        else:
            right = min(right, breaks[fibre, index])
    return left, right


@jit(inline="always")
def _capacity(profile: Array, distance: float) -> float:
    if distance < profile[0, 0]:
        return 0.0
    if distance >= profile[0, -1]:
        return 1.0
    above = 1
    while profile[0, above] <= distance:
        above += 1
    share = (distance - profile[0, above - 1]) / (profile[0, above] - profile[0, above - 1])
    return profile[1, above - 1] + share * (profile[1, above] - profile[1, above - 1])


@jit()
def _gap(place: float, start: float, end: float) -> float:
    return max(start - place, place - end, 0.0)


@jit()
def _rate(items: Array, at: int, own: float, total: float) -> None:
    """Set the capacities at a flaw or in a cell, and so the total load that it can bear."""
    items[_OWN, at], items[_TOTAL, at] = own, total
    items[_CRITICAL, at] = items[_STRENGTH, at] * max(total / own, 1.0) if own > 0 else np.inf


@jit()
def _lowest(items: Array, count: int) -> tuple[int, float]:
    """The flaw or cell with the least critical load, and that load; -1 if none can break."""
    lowest, least = -1, np.inf
    for at in range(count):
        if items[_CRITICAL, at] < least:
            lowest, least = at, items[_CRITICAL, at]
    return lowest, least
