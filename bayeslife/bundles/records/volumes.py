"""The probability that a break sets off just the burst that was seen, and its gradient.

A trigger at stress u brings down r more fibres if the k-th weakest of them is below the stress t_k
that it is then given. With a_k = F(t_k) - F(u), that is r! times the volume of

    0 < x_1 < ... < x_r,    x_k <= a_k.

Each cell (a_(k-1), a_k] takes some of the points, so the volume is a chain of convolutions over the
*surplus*, the points placed less the cells passed, which may never be negative. Every term is
positive. Weighting each cell by the rate of the likeliest arrangement makes the terms Poisson
probabilities with their mass where it matters: nothing overflows, and the tails can be cut.
"""

import math
from typing import Any

import numba
import numpy as np

from bayeslife.arrays import Array
from bayeslife.bundles.compiling import jit

_NEGLIGIBLE = 1e-24
# The rows of the workspaces.
_CELL, _MEAN, _MASS, _AT_ZERO, _STATE, _NEXT, _KERNEL, _PADDED = range(8)
_LOW, _HIGH, _POOL = range(3)


@jit(error_model="numpy")
def log_volumes(hazards: Array, follows: Array, gradient: bool) -> tuple[Array, Array]:
    """The summed ln(volume) of the bursts on each line, and its derivative by each hazard.

    A line of `hazards` holds H(u), H(t_1), ... H(t_r) for one burst after another. `follows` is
    nonzero at each t, and its lines repeat if they are the fewer. The derivatives are 0 unless
    `gradient` asks for them.
    """
    lines, width = hazards.shape
    values, slopes = np.zeros(lines), np.zeros((lines, width))
    work, marks = np.empty((8, width + 7)), np.empty((3, width + 1), np.int64)
    for line in range(lines):
        trigger = 0
        for end in range(1, width + 1):
            if end < width and follows[line % len(follows), end]:
                continue
            if end - trigger > 1:
                hazard = hazards[line, trigger:end]
                value = _forward(hazard, work, marks)
                values[line] += value
                if gradient and math.isfinite(value):
                    _backward(hazard, slopes[line, trigger:end], work, marks)
            trigger = end
    return values, slopes


def volumes_in_place(pointer: Any, _: Any) -> None:
    """`log_volumes` of the numbers (lines, width, hazards, follows, room for the values). The
    derivatives take the place of the hazards."""
    lines, width = int(pointer[0]), int(pointer[1])
    size = lines * width
    numbers = numba.carray(pointer, 2 + 2 * size + lines)
    hazards, follows = numbers[2 : 2 + size], numbers[2 + size : 2 + 2 * size]
    values, slopes = log_volumes(hazards.reshape(lines, width), follows.reshape(lines, width), True)
    for line in range(lines):
        numbers[2 + 2 * size + line] = values[line]
        for entry in range(width):
            hazards[line * width + entry] = slopes[line, entry]


@jit(error_model="numpy")
def _forward(hazard: Array, work: Array, marks: Array) -> float:
    """ln(volume) of one burst. What `_backward` needs is left in the workspaces."""
    size = len(hazard) - 1
    cell, mean, kernel = work[_CELL], work[_MEAN], work[_KERNEL]
    state, after = work[_STATE], work[_NEXT]
    for k in range(size):
        rise = hazard[k + 1] - hazard[k]
        if not math.isfinite(rise):
            return np.nan
        # As a share of the survivors at u, and with no difference of two probabilities.
        cell[k] = math.exp(min(hazard[0] - hazard[k], 0.0)) * -math.expm1(-max(rise, 0.0))
    if cell[0] < 1e-290:
        return -np.inf
    _pool(cell, size, mean, marks[_POOL])

    total, low, high = -size * hazard[0], 0, 0
    state[0] = 1.0
    for k in range(size):
        marks[_LOW, k], marks[_HIGH, k] = low, high
        if k and mean[k] != mean[k - 1]:
            _discount(state, low, high, mean[k - 1] / mean[k])
        fewest, most, log_peak = _poisson(cell[k] / mean[k], size - k, kernel)
        bottom, top = max(low + fewest - 1, 0), min(high + most - 1, size - k - 1)
        _convolve(work, low, high, fewest, most, 1, bottom, top)
        mass = 0.0
        for surplus in range(bottom, top + 1):
            mass += after[surplus]
        if not mass > 0:
            return -np.inf
        work[_MASS, k], work[_AT_ZERO, k] = mass, state[0] if low == 0 else 0.0
        total += math.log(mass * mean[k]) + log_peak
        low, high = bottom, top
        while after[low] < _NEGLIGIBLE * mass:
            low += 1
        while after[high] < _NEGLIGIBLE * mass:
            high -= 1
        for surplus in range(low, high + 1):
            state[surplus] = after[surplus] * (1 / mass)
    return total


@jit(error_model="numpy")
def _backward(hazard: Array, slope: Array, work: Array, marks: Array) -> None:
    """The adjoint. The derivative by a_k is the face x_k = a_k: no surplus before it or after."""
    size = len(hazard) - 1
    cell, mean, kernel = work[_CELL], work[_MEAN], work[_KERNEL]
    onward, before = work[_STATE], work[_NEXT]
    onward[0], bottom, top = 1.0, 0, 0
    # Adding a constant to every hazard scales each of the `size` coordinates alike.
    slope[0] = -size
    for k in range(size - 1, -1, -1):
        low, high, mass = marks[_LOW, k], marks[_HIGH, k], work[_MASS, k]
        fewest, most, log_peak = _poisson(cell[k] / mean[k], size - k, kernel)
        if bottom == 0:
            density = math.exp(hazard[0] - hazard[k + 1] - log_peak) / mean[k]
            slope[k + 1] = work[_AT_ZERO, k] * density * onward[0] / mass
            slope[0] -= slope[k + 1]
        _convolve(work, bottom, top, fewest, most, -1, low, high)
        for surplus in range(low, high + 1):
            onward[surplus] = before[surplus] * (1 / mass)
        if k and mean[k] != mean[k - 1]:
            _discount(onward, low, high, mean[k - 1] / mean[k])
        bottom, top = low, high


@jit(error_model="numpy")
def _pool(cell: Array, size: int, mean: Array, starts: Array) -> None:
    """The spacing of the points in the likeliest arrangement: the cells' isotonic regression."""
    blocks = 0
    for k in range(size):
        first, level = k, cell[k]
        while blocks and mean[starts[blocks - 1]] >= level:
            blocks -= 1
            start = starts[blocks]
            level = (mean[start] * (first - start) + level * (k + 1 - first)) / (k + 1 - start)
            first = start
        starts[blocks], mean[first] = first, level
        blocks += 1
    starts[blocks] = size
    for block in range(blocks):
        for k in range(starts[block] + 1, starts[block + 1]):
            mean[k] = mean[k - 1]


@jit(error_model="numpy")
def _poisson(mean: float, limit: int, terms: Array) -> tuple[int, int, float]:
    """Fill in mean^n/n! over its peak. Gives the first and last n that matter, and ln(peak)."""
    fewest = most = peak = min(int(mean), limit)
    terms[peak] = 1.0
    while fewest > 0 and terms[fewest] > _NEGLIGIBLE:
        terms[fewest - 1] = terms[fewest] * (fewest / mean)
        fewest -= 1
    while most < limit and terms[most] > _NEGLIGIBLE:
        terms[most + 1] = terms[most] * (mean / (most + 1))
        most += 1
    return fewest, most, peak * math.log(mean) - math.lgamma(peak + 1.0) if peak else 0.0


@jit()
def _discount(state: Array, low: int, high: int, ratio: float) -> None:
    """Where the rate falls, take back the weight that the surplus was given at the higher one."""
    factor = math.pow(ratio, low)
    for surplus in range(low, high + 1):
        state[surplus] *= factor
        factor *= ratio


@jit(fastmath={"contract"})
def _convolve(
    work: Array, low: int, high: int, fewest: int, most: int, sign: int, bottom: int, top: int
) -> None:
    """next[s] = sum over n of kernel[n] state[s - sign (n - 1)], for s from `bottom` to `top`.

    Nearly all the time goes here, on short loops, so each takes four terms at once.
    """
    for pad in range(3):
        work[_PADDED, pad] = work[_PADDED, high - low + 4 + pad] = 0.0
        work[_KERNEL, most + 1 + pad] = 0.0
    for surplus in range(low, high + 1):
        work[_PADDED, surplus - low + 3] = work[_STATE, surplus]
    for surplus in range(bottom, top + 1):
        work[_NEXT, surplus] = 0.0
    for n in range(fewest, most + 1, 4):
        a, b, c, d = (
            work[_KERNEL, n],
            work[_KERNEL, n + 1],
            work[_KERNEL, n + 2],
            work[_KERNEL, n + 3],
        )
        if sign > 0:
            a, b, c, d = d, c, b, a
        shift = n + 2 if sign > 0 else 1 - n
        first, last = max(bottom, low + shift - 3), min(top, high + shift)
        for step in range(last - first + 1):
            # Unsigned indices cannot wrap around, which lets the loop vectorise.
            to, at = np.uint64(first + step), np.uint64(first + step - shift - low + 3)
            work[_NEXT, to] += (
                a * work[_PADDED, at]
                + b * work[_PADDED, at + np.uint64(1)]
                + c * work[_PADDED, at + np.uint64(2)]
                + d * work[_PADDED, at + np.uint64(3)]
            )
