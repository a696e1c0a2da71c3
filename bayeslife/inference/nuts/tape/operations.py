"""The operations that a tape can hold, and the function that works out most of them, with their
derivatives, for many numbers at once."""

import math
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.polynomial import chebyshev
from scipy import special

from bayeslife.arrays import Tensor
from bayeslife.models.numerics.namespace import cached_if_possible

# Numba's cache notices changes to one file only: after renumbering these, touch players.py too.
# These pass a gradient on, and from EXP on they have one operand.
ADD, SUBTRACT, MULTIPLY = range(3)
SLOPED = 3
"""The value of its first operand, which has the third as its derivative by the second."""
DIVIDE, WHERE, MAXIMUM, MINIMUM, POWER, LOG_ADD = range(4, 10)
EXP, LOG, EXPM1, LOG1P, SQRT, ABS, TANH, ARCSINH, SIN, ARCTAN = range(10, 20)
LOG1MEXP, LOG_NDTR, NDTRI = range(20, 23)
# These do not.
LESS, AT_MOST, EQUAL, FLOOR, COPY, LOOK_UP = range(23, 29)
# These give no value: they store one, mark the start of a loop, go back to it, or call a function.
STORE, LABEL, JUMP, CALL = range(29, 33)
CELL = 33
"""How many of the nodes after its second operand, up to its third, are below its first."""
PICK = 34
"""Of the nodes after its second operand, up to its third, the one that its first counts out."""

DOUBLES = types.CPointer(types.double)

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
# ln 2 in two parts, of which the first can be multiplied by any exponent without rounding.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number to a whole one, and leaves that in the last bits.
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_ROUNDER = int(np.float64(_ROUNDER).view(np.int64))
_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
# Each series has its highest power first.
_EXP_SERIES = np.array([1 / math.factorial(n) for n in range(13, -1, -1)])
_ARTANH_SERIES = 2 / np.arange(21.0, 1.0, -2.0)
_MILLS_SCALE = 5.0


def _levelled_mills_ratio(t: Tensor) -> Tensor:
    """Phi(-z)/phi(z) over near = scale/(scale + z), against t = 2 near - 1. In these terms it is so
    smooth that one polynomial holds to 1e-14 for every z from 0 to infinity."""
    near = (t + 1) / 2
    return math.sqrt(math.pi / 2) * special.erfcx(_MILLS_SCALE * (1 / near - 1) / 2**0.5) / near


_MILLS_POWERS = chebyshev.cheb2poly(chebyshev.chebinterpolate(_levelled_mills_ratio, 23))
_MILLS_SERIES = _MILLS_POWERS[::-1].copy()

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_scalar = register_jitable(**_OPTIONS, no_cfunc_wrapper=True)
_inlined = register_jitable(**_OPTIONS, no_cfunc_wrapper=True, forceinline=True)


# The C library's functions take one number a call. The next few hold no call and no branch, so
# the processor works on four or eight numbers at once.
@_inlined
def _exp(x: float) -> float:
    """2^k e^r, where k is whole and r is small."""
    x = 710.0 if x > 710.0 else -746.0 if x < -746.0 else x
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    k = rounded - _ROUNDER
    r, series = x - k * _LOG_2_HIGH - k * _LOG_2_LOW, 0.0
    for n in range(len(_EXP_SERIES)):
        series = series * r + _EXP_SERIES[n]
    # In two halves, since 2^k itself may not be a number where the result is.
    power = np.float64(rounded).view(np.int64) - _BITS_OF_ROUNDER
    half = power >> 1
    first, second = np.int64((half + 1023) << 52), np.int64((power - half + 1023) << 52)
    return series * first.view(np.float64) * second.view(np.float64)


@_inlined
def _expm1(x: float) -> float:
    series = 0.0
    for n in range(len(_EXP_SERIES) - 1):
        series = series * x + _EXP_SERIES[n]
    return series * x if abs(x) < 0.35 else _exp(x) - 1


@_inlined
def _log(x: float, one: float) -> float:
    """ln(one + x), where `one` is 0 or 1: k ln 2 + 2 artanh((m - 1)/(m + 1)), with m near 1."""
    whole = one + x
    tiny = whole < 2.0**-1000
    bits = np.float64(whole * (2.0**60 if tiny else 1.0)).view(np.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = np.int64(bits - (power << 52)).view(np.float64)
    k = np.int64(power + _BITS_OF_ROUNDER).view(np.float64) - _ROUNDER - (60.0 if tiny else 0.0)
    s, series = (m - 1) / (m + 1), 0.0
    for n in range(len(_ARTANH_SERIES)):
        series = (series + _ARTANH_SERIES[n]) * (s * s)
    # What rounding took from the sum matters only while that is near 1.
    lost = (x - (whole - one)) * (2 - whole if whole < 2 else 0.0)
    found = k * _LOG_2_HIGH + ((m - 1) - (s * (m - 1 - series) - k * _LOG_2_LOW - lost))
    edge = -math.inf if whole == 0 else math.nan if whole < 0 else whole
    return found if (whole > 0) & (whole < math.inf) else edge


@_inlined
def _log_ndtr(z: float) -> tuple[float, float]:
    """ln Phi(z) and its derivative, from Mills' ratio of the smaller tail to the density."""
    near, series = _MILLS_SCALE / (_MILLS_SCALE + abs(z)), 0.0
    for n in range(len(_MILLS_SERIES)):
        series = series * (2 * near - 1) + _MILLS_SERIES[n]
    ratio, log_density = series * near, -z * z / 2 - _LOG_ROOT_2_PI
    density, below = _exp(log_density), z < 0
    tail = density * ratio
    found = _log(ratio if below else -tail, 0.0 if below else 1.0)
    slope = (1.0 if below else density) / (ratio if below else 1 - tail)
    return (found + log_density if below else found), slope


@_inlined
def _ndtri(p: float) -> float:
    smaller = p if p < 0.5 else 1 - p
    # Abramowitz and Stegun's 26.2.23 is within 5e-4, and each Newton step squares the error.
    log_p = _log(smaller, 0.0)
    t = math.sqrt(-2 * log_p)
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    z = above / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    tail, slope = _log_ndtr(z)
    z -= (tail - log_p) / slope
    tail, slope = _log_ndtr(z)
    z = -math.inf if smaller == 0 else z - (tail - log_p) / slope
    return z if p < 0.5 else -z


@_scalar
def _value(kind: int, x: float, y: float) -> float:
    """Of the rarer kinds."""
    if kind == EQUAL:
        return 1.0 if x == y else 0.0
    if kind == LOG1MEXP:
        return math.log1p(-math.exp(x)) if x < -0.693 else math.log(-math.expm1(x))
    if kind == POWER:
        return math.pow(x, y)
    if kind == TANH:
        return math.tanh(x)
    if kind == ARCSINH:
        return math.asinh(x)
    if kind == SIN:
        return math.sin(x)
    if kind == ARCTAN:
        return math.atan(x)
    return np.floor(x)


@_scalar
def _slopes(kind: int, x: float, y: float, result: float) -> tuple[float, float]:
    """Their derivatives by x and by y."""
    if kind == LOG1MEXP:
        return -math.exp(x - result), 0.0
    if kind == POWER:
        return y * math.pow(x, y - 1), (result * math.log(x) if x > 0 else 0.0)
    if kind == TANH:
        return 1 - result * result, 0.0
    if kind == ARCSINH:
        return 1 / math.hypot(1.0, x), 0.0
    if kind == SIN:
        return math.cos(x), 0.0
    return 1 / (1 + x * x), 0.0


def _apply(kind: int, sloped: int, count: int, result: Any, x: Any, y: Any) -> None:
    """An operation on `count` pairs. If it is `sloped`, its derivatives overwrite the operands.

    `WHERE` finds its condition in `result`. `EXP` leaves its operand, as its value is its slope.
    """
    if kind == EXP:
        for n in range(count):
            result[n] = _exp(x[n])
    elif kind == LOG or kind == LOG1P:  # noqa: SIM109
        one = 1.0 if kind == LOG1P else 0.0
        for n in range(count):
            result[n] = _log(x[n], one)
        for n in range(count if sloped else 0):
            x[n] = 1 / (one + x[n])
    elif kind == DIVIDE:
        for n in range(count):
            result[n] = x[n] / y[n]
        for n in range(count if sloped else 0):
            inverse = 1 / y[n]
            x[n], y[n] = inverse, -result[n] * inverse
    elif kind == LOG_ADD:
        for n in range(count):
            a, b = x[n], y[n]
            ratio = _exp(0.0 if a == b else -abs(a - b))
            greater = 1 / (1 + ratio)
            lesser = ratio * greater
            result[n] = (b if a < b else a) + _log(ratio, 1.0)
            x[n], y[n] = (lesser if a < b else greater), (greater if a < b else lesser)
    elif kind <= MINIMUM:
        sign = 1.0 if kind == MAXIMUM else -1.0
        for n in range(count):
            a, b, holds = x[n], y[n], result[n] != 0
            first = holds if kind == WHERE else (sign * a >= sign * b) | (a != a)
            result[n], x[n], y[n] = (a if first else b), 1.0 * first, 1.0 - first
    elif kind == LOG_NDTR:
        for n in range(count):
            result[n], x[n] = _log_ndtr(x[n])
    elif kind == LESS:
        for n in range(count):
            result[n] = x[n] < y[n]
    elif kind == AT_MOST:
        for n in range(count):
            result[n] = x[n] <= y[n]
    elif kind == EXPM1:
        for n in range(count):
            result[n], x[n] = _expm1(x[n]), _exp(x[n])
    elif kind == SQRT:
        for n in range(count):
            root = math.sqrt(x[n])
            result[n], x[n] = root, 0.5 / root
    elif kind == ABS:
        for n in range(count):
            result[n], x[n] = abs(x[n]), 1.0 * (x[n] > 0) - 1.0 * (x[n] < 0)
    elif kind == NDTRI:
        for n in range(count):
            z = _ndtri(x[n])
            result[n], x[n] = z, _exp(z * z / 2 + _LOG_ROOT_2_PI)
    else:
        for n in range(count):
            result[n] = _value(kind, x[n], y[n])
            if sloped:
                x[n], y[n] = _slopes(kind, x[n], y[n], result[n])


@cache
def applier() -> Any:
    """`_apply` as the C function that both players call. It is compiled once on each machine."""
    signature = types.void(types.int64, types.int64, types.int64, DOUBLES, DOUBLES, DOUBLES)
    return cached_if_possible(partial(numba.cfunc, signature, **_OPTIONS), _apply)
