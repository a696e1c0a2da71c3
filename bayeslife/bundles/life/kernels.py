"""The compiled simulators of a bundle's life.

A bundle's sorted fibres are drawn as *gaps*: the unit exponential spacings of their cumulative
hazards. To reach rare short lives, a *tilt* shrinks the gaps and a *shift* moves the fibres' areas.
A *ladder* is a series of ever stronger tilts, and each of its rungs is a *level*.

The simulators live in one file because Numba's cache does not notice a change to a function in
another.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.compiling import jit

STEP = 1 / 256
"""The spacing of the table of slowness, in ln(stress)."""

# The table of lives is indexed by a hazard's exponent and the first 7 bits of its mantissa, which
# spares a logarithm for every fibre.
_LOW_BITS = 45

NONE, ADDITIVE, LINEAR, ROOT, SQUARE = range(5)

# Reordering lets sums and products use vector instructions; infinities keep their meaning.
_compiled = jit(error_model="numpy", fastmath={"reassoc", "contract", "arcp"})
_inlined = numba.njit(inline="always")
_LEVEL_GAP = 1.25
_MOST_LEVELS = 96


class Stages(NamedTuple):
    """A bundle of n elements under one load. Stage k ends with failure k.

    Attributes:
        damage: The code of the damage law.
        lives: z at each cumulative hazard of `hazard_grid`.
        first: The index of the first of those.
        slowness: 1/kappa in each stage, if all areas are the mean one.
        rest: A bound on the life left after each stage; under equal stress, on the sum of z left.
        tolerance: The share of the life that may be left out.
        area_cv: The coefficient of variation of an element's area; 0 for equal load sharing.
        actual: Whether the load is the stress times the sampled area, and not the nominal one.
        curve: ln(1/kappa) at each ln(stress ratio) from `curve_first` on, under equal stress.
        curve_first: The first of those.
    """

    damage: int
    lives: Array
    first: int
    slowness: Array
    rest: Array
    tolerance: float
    area_cv: float
    actual: bool
    curve: Array
    curve_first: float


def hazard_grid(least: float, most: float) -> tuple[int, Array]:
    """The cumulative hazards at which lives are tabulated, and the index of the first."""
    first, last = np.array([least, most]).view(np.int64) >> _LOW_BITS
    return int(first), (np.arange(first, last + 1) << _LOW_BITS).view(np.float64)


@_inlined
def _life_at(lives: Array, first: int, hazard: float) -> float:
    bits = int(np.float64(hazard).view(np.int64))
    cell = min(max((bits >> _LOW_BITS) - first, 0), len(lives) - 2)
    share = (bits & (2**_LOW_BITS - 1)) * 2.0**-_LOW_BITS
    return lives[cell] + share * (lives[cell + 1] - lives[cell])


@_inlined
def _look_up(table: Array, offset: float) -> float:
    place = min(max(offset / STEP, 0.0), len(table) - 1.000001)
    cell = int(place)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])


@_compiled
def _left(spent: Array, count: int, inverse: float) -> float:
    """The share of its life that a product law leaves an element."""
    left = 1.0
    for j in range(count):
        left *= 1.0 - spent[j] * inverse
    return max(left, 0.0)


@_compiled
def _raised(value: float, damage: int) -> float:
    return value if damage == LINEAR else math.sqrt(value) if damage == ROOT else value * value


@_compiled
def one_life(stages: Stages, gaps: Array, areas: Array, durations: Array, spent: Array) -> float:
    """The life of one bundle, and in `durations` that of each stage until the rest is negligible.

    `gaps` are the unit exponential spacings of the sorted elements, and `areas[k]` is the area
    that stands in stage k. `spent` is room to work in.
    """
    n, damage, lives, slownesses = len(gaps), stages.damage, stages.lives, stages.slowness
    rest, curve, equal_stress = stages.rest, stages.curve, stages.area_cv > 0
    load = areas[0] if stages.actual else float(n)
    hazard = before = total = 0.0
    for k in range(n):
        hazard += gaps[k] / (n - k)
        z = _life_at(lives, stages.first, hazard)
        if damage == ADDITIVE:
            used, before = max(z - before, 0.0), z
        elif damage == NONE:
            used = z
        else:
            used = z * _left(spent, k, 1.0 / _raised(z, damage))
            spent[k] = _raised(used, damage)
        slowness, remainder = slownesses[k], rest[k]
        if equal_stress:
            slowness = math.exp(_look_up(curve, math.log(load / areas[k]) - stages.curve_first))
            remainder *= slowness
        durations[k] = used * slowness
        total += used * slowness
        if remainder < stages.tolerance * total:
            break
    return total


@_compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@_compiled
def many_lives(
    rng: np.random.Generator, stages: Stages, level: Array, tilts: Array, shifts: Array
) -> tuple[Array, Array]:
    """A life for each entry of `level`, and ln(tilted density/true density) but for a constant.

    Bundle i has its spacings divided by 1 + tilts[level[i]] and the scores of its areas moved by
    shifts[level[i]]. Row 0 of both is zero. Every bundle takes all n spacings from `rng`, so one
    seed gives the same bundles under any load, law or parameters.
    """
    n, size, levels, cv = len(stages.slowness), len(level), len(tilts), stages.area_cv
    durations, spent = np.empty(n), np.empty(n)
    scores, areas = np.zeros(n), np.ones(n + 1)
    lives, ratios = np.empty(size), np.zeros((size, levels))
    for i in range(size):
        own = level[i]
        # Drawn one by one in this loop, they take four times as long on some processors.
        gaps = rng.standard_exponential(n)
        if own > 0:
            for j in range(n):
                gaps[j] /= 1.0 + tilts[own, j]
        if cv > 0:
            areas[n] = 0.0
            for j in range(n - 1, -1, -1):
                score = -math.inf
                while cv * score <= -1.0:
                    score = shifts[own, j] + rng.standard_normal()
                scores[j], areas[j] = score, areas[j + 1] + 1.0 + cv * score
        lives[i] = one_life(stages, gaps, areas, durations, spent)
        for other in range(1, levels):
            ratios[i, other] = -_dot(tilts[other], gaps)
            if cv > 0:
                ratios[i, other] += _dot(shifts[other], scores)
    return lives, ratios


@_compiled
def _gradient(stages: Stages, slopes: Array, tilt: Array, by_gap: Array, by_area: Array) -> float:
    """Move `by_gap` and `by_area` half way to the gradient of ln(life) at the tilted mean.

    A product law's life is within a slowly varying factor of the additive one, which stands in
    for it. Gives the sum of the gradient by the gaps.
    """
    n, lives, slowness, memoryless = len(tilt), stages.lives, stages.slowness, stages.damage == NONE
    first, pull, strain = stages.first, np.zeros(n), np.zeros(n)
    hazard = before = total = loading = 0.0
    for k in range(n):
        hazard += 1.0 / ((1.0 + tilt[k]) * (n - k))
        z = _life_at(lives, first, hazard)
        rise = _life_at(lives, first, 1.125 * hazard) - _life_at(lives, first, 0.875 * hazard)
        rate = rise / (0.25 * hazard)
        later = 0.0 if memoryless or k == n - 1 else slowness[k + 1]
        lasts = (z if memoryless else z - before) * slowness[k]
        pull[k], strain[k] = max(rate * (slowness[k] - later), 0.0), lasts * slopes[k]
        before, total, loading = z, total + lasts, loading + strain[k]
        if stages.area_cv == 0 and stages.rest[k] < stages.tolerance * total:
            break
    pulled = strained = whole = 0.0
    for k in range(n):
        pulled += pull[n - 1 - k]
        by_gap[n - 1 - k] = (by_gap[n - 1 - k] + pulled / ((k + 1) * total)) / 2
        strained += strain[k] / (n - k)
        by_score = stages.area_cv * (stages.actual * loading / n - strained) / total
        by_area[k] = (by_area[k] + by_score) / 2
        whole += by_gap[n - 1 - k]
    return whole


@_compiled
def _tilt(
    by_gap: Array, by_area: Array, least: float, strength: float, tilt: Array, shift: Array
) -> tuple[float, float]:
    """Tilt along a gradient. Gives the divergence from the true law, and its slope in ln(strength)."""
    cost = slope = 0.0
    for j in range(len(tilt)):
        x = tilt[j] = strength * by_gap[j]
        move = shift[j] = max(-strength * by_area[j], least)
        lost = x / (1.0 + x)
        cost += (math.log1p(x) - lost if x > 0.01 else x * lost / 2) + move * move / 2
        slope += lost * lost + (move * move if move > least else 0.0)
    return cost, slope


@_compiled
def ladder(stages: Stages, slopes: Array, depth: float) -> tuple[Array, Array, Array]:
    """Tilts and shifts that lead from the true law down to a probability of about e^-depth.

    Each is centred on the likeliest way to so short a life, and they lie about 1.25 standard
    deviations apart, so that their samples overlap. Also gives the depth of each. `slopes` are
    d ln(slowness)/d ln(stress) in each stage.
    """
    n = len(slopes)
    tilts, shifts = [np.zeros(n)], [np.zeros(n)]
    depths = np.zeros(_MOST_LEVELS)
    by_gap, by_area = np.zeros(n), np.zeros(n)
    least = -0.9 / max(stages.area_cv, 1e-9)
    cost, slope, strength = 0.0, 0.0, 1.0
    while cost < depth and len(tilts) < _MOST_LEVELS:
        target = cost + _LEVEL_GAP * (math.sqrt(slope) + _LEVEL_GAP / 2)
        tilt, shift = tilts[-1].copy(), shifts[-1].copy()
        for _ in range(3):
            if not 0 < _gradient(stages, slopes, tilt, by_gap, by_area) < math.inf:
                break
            for _ in range(30):
                cost, slope = _tilt(by_gap, by_area, least, strength, tilt, shift)
                if abs(cost - target) < 0.1:
                    break
                strength *= math.exp(min(math.log(target / cost) * cost / slope, 5.0))
        if not abs(cost - target) < 0.1:
            break
        depths[len(tilts)] = cost
        tilts.append(tilt)
        shifts.append(shift)
    levels = len(tilts)
    all_tilts, all_shifts = np.empty((levels, n)), np.empty((levels, n))
    for row in range(levels):
        for j in range(n):
            all_tilts[row, j], all_shifts[row, j] = tilts[row][j], shifts[row][j]
    return all_tilts, all_shifts, depths[:levels]


@_compiled
def gumbel_ropes(rng: np.random.Generator, modes: Array, spreads: Array, size: int) -> Array:
    """Lives of ropes whose yarn q lasts modes[k] + spreads[k] ln(e_q) in stage k, by the linear
    product law."""
    n = len(modes)
    lives, scores, left = np.zeros(size), np.empty(n), np.empty(n)
    for i in range(size):
        hazard = 0.0
        for q in range(n):
            hazard += rng.standard_exponential() / (n - q)
            scores[q], left[q] = math.log(hazard), 1.0
        for k in range(n):
            mode, spread = modes[k], spreads[k]
            if (n - k) * (mode + spread * max(scores[n - 1], 0.0)) <= 1e-9 * lives[i]:
                break
            lasts = left[k] * (mode + spread * scores[k])
            if lasts > 0:
                lives[i] += lasts
                for q in range(k + 1, n):
                    left[q] *= 1.0 - lasts / (mode + spread * scores[q])
    return lives
