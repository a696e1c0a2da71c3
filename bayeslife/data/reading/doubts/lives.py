"""Lives that are not what they were read as: stopped tests, stresses, or a scale of kelvin."""

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.reading.headings import STRESS_UNITS, stated_unit, words
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.unnamed import named_as_life
from bayeslife.data.table import LifeData

# A machine stops a little after its limit, by up to this share.
_OVERSHOOT = 0.005
_NEIGHBOURS = 6
_COINCIDENCE = 1e-3
_MOST_TRIED = 50


def piled_up(data: LifeData) -> list[str]:
    """A warning if, among the longest lives, more failures share one value than chance allows."""
    exact = data.failed & np.isnan(data.last_intact)
    lives, index = np.unique(data.life[exact], return_inverse=True)
    counts = np.bincount(index, data.count[exact])
    longest = lives[-_MOST_TRIED:]
    # A limit is a round number at or just below the lives, or else the life that they all share.
    steps = _last_place(longest, most=2)
    for limit in np.unique([*longest, *np.floor(longest / steps) * steps]):
        is_round = _last_place(np.array([limit]))[0] > limit / 100
        inside = (lives >= limit) & (lives <= limit * (1 + _OVERSHOOT * is_round))
        piled, beyond = counts[inside].sum(), counts[~inside & (lives > limit)].sum()
        if piled < (2 if is_round and not beyond else 3) or beyond > max(piled, counts.sum() / 10):
            continue
        if _chance(limit, lives[inside], piled, lives[~inside], counts[~inside]) < _COINCIDENCE:
            return [
                f"{piled:.0f} lives of {limit:,.10g} were read as failures, and look like tests that "
                f"were stopped there. If they are runouts, give runout_from={limit:.10g}."
            ]
    return []


def _chance(limit: float, pile: Array, piled: float, others: Array, counts: Array) -> float:
    """The chance that so many failures share one life, given their neighbours' spacing and rounding."""
    from scipy import special

    if not len(others):
        return 0.0
    distances = np.abs(np.log(others / limit))
    near = np.argsort(distances)[:_NEIGHBOURS]
    density = counts[near].sum() / max(distances[near].max(), _OVERSHOOT) / 2
    rounding = np.median(_last_place(others[near]) / others[near])
    width = max(rounding, np.log(pile.max() / limit))
    # That the tie is at a round value is a coincidence too, unless all lives are written so.
    roundness = min(1.0, width * limit / _last_place(np.array([limit]))[0])
    return float(special.pdtrc(piled - 2, density * width) * roundness)


def _last_place(values: Array, most: int = 9) -> Array:
    """The place value of each number's last digit that is not zero, among its first `most`."""
    texts = (f"{value:.8e}".split("e") for value in values)
    return np.array([10.0 ** (int(e) + 2 - min(len(m.rstrip("0")), most + 1)) for m, e in texts])


def swapped(data: LifeData, life: Column, stress: Column) -> list[str]:
    """A warning if the headings or the values suggest that life and stress have changed places."""
    if data.stress is None or data.program is not None:
        return []
    said = words(f"{life.heading} {stated_unit(life)}")
    as_load = bool({"stress", "load", *STRESS_UNITS.keys() - {"n"}} & set(said))
    by_name = named_as_life(stress) and not named_as_life(life)
    by_name &= as_load or not {"stress", "load"} & set(words(stress.heading))
    # A small change of load makes a large one of life, and never the other way round.
    spans = [np.ptp(np.log(values)) for values in (data.life, data.stress)]
    by_value = len(data) > 5 and spans[1] > max(3 * spans[0], 2.0) and spans[0] > 0
    if not (by_name or by_value):
        return []
    return [
        f"The life is column {life.heading!r} and the stress is {stress.heading!r}, which look "
        "swapped. Check life= and stress=."
    ]


def perhaps_kelvin(column: Column, degrees: Array) -> list[str]:
    """A warning for temperatures with no unit that are round only once 273 is taken off."""
    levels = np.unique(degrees)
    rounded = any(np.allclose((levels - zero + 1) % 5, 1) for zero in (273, 273.15))
    if not (rounded and levels[0] > 73 and (len(levels) > 1 or 273 <= levels[0] < 320)):
        return []
    return [
        f"Column {column.heading!r} states no unit and was read in deg C, but {levels[0]:g} looks "
        "like kelvin. End the heading with [K] or [C]."
    ]
