"""The operations that a tape can hold, and the loops that play it forwards and backwards.

They share a file because Numba's cache notices changes to one file only.
"""

import math
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from bayeslife.models.numerics.namespace import cached_if_possible

# These pass a gradient on.
ADD, SUBTRACT, MULTIPLY, DIVIDE, WHERE, MAXIMUM, MINIMUM, POWER, LOG_ADD = range(9)
EXP, LOG, EXPM1, LOG1P, SQRT, ABS, TANH, ARCSINH, SIN, ARCTAN = range(9, 19)
LOG1MEXP, LOG_NDTR, NDTRI = range(19, 22)
SLOPED = 22
"""The value of its first operand, which has the third as its derivative by the second."""
# These do not.
COPY, LESS, AT_MOST, EQUAL, FLOOR, LOOK_UP = range(23, 29)
# These give no value: they store one, mark the start of a loop, go back to it, or call a function.
STORE, LABEL, JUMP, CALL = range(29, 33)

HEADER = 8
RECOVERABLE = 3
"""What tells nutpie to treat a point as a divergence."""

_DOUBLES = types.CPointer(types.double)
CALLED = types.void(_DOUBLES, types.voidptr)
"""The signature of a function that `CALL` runs, on its inputs and on data of its own. It overwrites
the inputs with its results."""
# Enough rows to repay the reading of an operation, and few enough to stay in the processor's cache.
_LANES = 32

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
# Short of where erfc underflows, and far enough out for five terms of its series.
_FAR = 35.0

_scalar = register_jitable(error_model="numpy")


@_scalar
def _log_ndtr(z: float) -> float:
    if z > 0:
        return math.log1p(-math.erfc(z / math.sqrt(2.0)) / 2)
    if z > -_FAR:
        return math.log(math.erfc(-z / math.sqrt(2.0)) / 2)
    w = 1 / (z * z)
    series = math.log1p(w * (-1 + w * (3 + w * (-15 + w * 105))))
    return series - z * z / 2 - math.log(-z) - _LOG_ROOT_2_PI


@_scalar
def _ndtri(p: float) -> float:
    smaller = p if p < 0.5 else 1 - p
    z = -math.inf
    if smaller != 0:
        # Abramowitz and Stegun's 26.2.23 is within 5e-4, and each Newton step squares the error.
        log_p = math.log(smaller)
        t = math.sqrt(-2 * log_p)
        above = 2.515517 + t * (0.802853 + t * 0.010328)
        z = above / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
        for _ in range(2):
            tail = _log_ndtr(z)
            z -= (tail - log_p) * math.exp(tail + z * z / 2 + _LOG_ROOT_2_PI)
    return z if p < 0.5 else -z


@_scalar
def _value(kind: int, x: float, y: float) -> float:
    if kind == LOG:
        return math.log(x)
    if kind == LOG_ADD:
        return x + math.log(2.0) if x == y else max(x, y) + math.log1p(math.exp(-abs(x - y)))
    if kind == MAXIMUM:
        return x if x >= y or x != x else y
    if kind == MINIMUM:
        return x if x <= y or x != x else y
    if kind == COPY or kind == SLOPED:  # noqa: SIM109
        return x
    if kind == LESS:
        return 1.0 if x < y else 0.0
    if kind == AT_MOST:
        return 1.0 if x <= y else 0.0
    if kind == EQUAL:
        return 1.0 if x == y else 0.0
    if kind == EXPM1:
        return math.expm1(x)
    if kind == LOG1P:
        return math.log1p(x)
    if kind == ABS:
        return abs(x)
    if kind == SQRT:
        return math.sqrt(x)
    if kind == LOG1MEXP:
        return math.log1p(-math.exp(x)) if x < -0.693 else math.log(-math.expm1(x))
    if kind == LOG_NDTR:
        return _log_ndtr(x)
    if kind == NDTRI:
        return _ndtri(x)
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
    """The derivatives of the result by x and by y."""
    if kind == LOG:
        return 1 / x, 0.0
    if kind == DIVIDE:
        return 1 / y, -result / y
    if kind == LOG_ADD:
        lesser = math.exp((x if x < y else y) - result)
        return (lesser, 1 - lesser) if x < y else (1 - lesser, lesser)
    if kind == MAXIMUM or kind == MINIMUM:  # noqa: SIM109
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    if kind == EXPM1:
        return (result + 1 if x > -1 else math.exp(x)), 0.0
    if kind == LOG1P:
        return 1 / (1 + x), 0.0
    if kind == ABS:
        return (1.0 if x > 0 else -1.0 if x < 0 else 0.0), 0.0
    if kind == SQRT:
        return 0.5 / result, 0.0
    if kind == LOG1MEXP:
        return -math.exp(x - result), 0.0
    if kind == LOG_NDTR:
        # Far out the two large terms of the exponent would cancel.
        return (math.exp(-x * x / 2 - _LOG_ROOT_2_PI - result) if x > -1e3 else -x - 1 / x), 0.0
    if kind == NDTRI:
        return math.exp(result * result / 2 + _LOG_ROOT_2_PI), 0.0
    if kind == POWER:
        return y * math.pow(x, y - 1), (result * math.log(x) if x > 0 else 0.0)
    if kind == TANH:
        return 1 - result * result, 0.0
    if kind == ARCSINH:
        return 1 / math.hypot(1.0, x), 0.0
    if kind == SIN:
        return math.cos(x), 0.0
    return 1 / (1 + x * x), 0.0


def _calling(_: Any, address: Any, values: Any, first: Any, own: Any) -> Any:
    """Run the function at this address on the values from `first` on, and the data at `own`."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        from llvmlite import ir

        pointers = [context.get_value_type(each) for each in CALLED.args]
        kind = ir.FunctionType(ir.VoidType(), pointers)
        data = context.make_array(signature.args[1])(context, builder, given[1]).data
        arguments = [builder.gep(data, [given[2]]), builder.inttoptr(given[3], pointers[1])]
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.none(types.int64, values, types.int64, types.int64), code


_call: Any = intrinsic(_calling)


@_scalar
def _forwards(runs: Any, a: Any, b: Any, c: Any, tables: Any, v: Any) -> None:
    """Fill in the values `v`. A run is a stretch of nodes of one kind, with operands a, b and c."""
    run = 0
    while run < len(runs):
        kind, first, end = runs[run], runs[run + 1], runs[run + 2]
        run += 3
        # The commonest kinds have loops of their own, with no choice inside.
        if kind == MULTIPLY:
            for i in range(first, end):
                v[i] = v[a[i]] * v[b[i]]
        elif kind == ADD:
            for i in range(first, end):
                v[i] = v[a[i]] + v[b[i]]
        elif kind == SUBTRACT:
            for i in range(first, end):
                v[i] = v[a[i]] - v[b[i]]
        elif kind == EXP:
            for i in range(first, end):
                v[i] = math.exp(v[a[i]])
        elif kind == DIVIDE:
            for i in range(first, end):
                v[i] = v[a[i]] / v[b[i]]
        elif kind == WHERE:
            for i in range(first, end):
                v[i] = v[a[i]] if v[c[i]] != 0 else v[b[i]]
        elif kind < LOOK_UP:
            for i in range(first, end):
                v[i] = _value(kind, v[a[i]], v[b[i]])
        elif kind == LOOK_UP:
            for i in range(first, end):
                v[i] = tables[int(v[a[i]])] if 0 <= v[a[i]] < len(tables) else math.nan
        elif kind == STORE:
            for i in range(first, end):
                v[b[i]] = v[a[i]]
        elif kind == JUMP:
            if v[a[first]] != 0:
                run = 3 * int(b[first])
        elif kind == CALL:
            _call(int(v[b[first]]), v, int(a[first]), int(v[c[first]]))


@_scalar
def _backwards(runs: Any, a: Any, b: Any, c: Any, v: Any, pulls: Any) -> None:
    """Carry the derivative of the result by each node, its pull, back to the node's operands.

    A node with no pull is passed over, so an overflow in a branch not taken spoils nothing.
    """
    for run in range(len(runs) - 3, -1, -3):
        kind, first, i = runs[run], runs[run + 1], np.uint64(runs[run + 2])
        while kind < COPY and i > first:
            i -= np.uint64(1)
            pull = pulls[i]
            if pull == 0:
                continue
            x, y = a[i], b[i]
            if kind == MULTIPLY:
                pulls[x] += pull * v[y]
                pulls[y] += pull * v[x]
            elif kind <= SUBTRACT:
                pulls[x] += pull
                pulls[y] += pull if kind == ADD else -pull
            elif kind == EXP:
                pulls[x] += pull * v[i]
            elif kind == WHERE:
                pulls[x if v[c[i]] != 0 else y] += pull
            else:
                by_x, by_y = (1.0, v[c[i]]) if kind == SLOPED else _slopes(kind, v[x], v[y], v[i])
                if by_x != 0:
                    pulls[x] += pull * by_x
                if by_y != 0:
                    pulls[y] += pull * by_y


@_scalar
def _parts(data: Any) -> tuple[Any, ...]:
    """What `Tape.packed` laid out: known numbers, tables, runs, operands and the result's node."""
    header = numba.carray(data, HEADER, np.int64)
    known, entries, count, nodes, result = header[0], header[1], header[2], header[3], header[4]
    doubles = HEADER + known + entries
    numbers = numba.carray(data, doubles, np.float64)[HEADER:]
    start = 2 * doubles + count
    whole = numba.carray(data, start + 3 * nodes, np.uint32)
    runs, a = whole[2 * doubles : start], whole[start:]
    return numbers[:known], numbers[known:], runs, a[:nodes], a[nodes:], a[2 * nodes :], result


def _play(size: int, point: Any, gradient: Any, value: Any, data: Any) -> int:
    """The value and gradient at a point."""
    numbers, tables, runs, a, b, c, result = _parts(data)
    known, nodes = len(numbers), len(a)
    # Each call has its own workspace, since chains run side by side.
    v = np.empty(2 * nodes)
    pulls = v[nodes:]
    for i in range(nodes):
        pulls[i] = 0.0
    for i in range(known):
        v[i] = numbers[i]
    for i in range(size):
        v[known + i] = point[i]
    _forwards(runs, a, b, c, tables, v)
    check = value[0] = v[result]
    pulls[result] = 1.0
    _backwards(runs, a, b, c, v, pulls)
    for i in range(size):
        gradient[i] = pulls[known + i]
        check += gradient[i]
    return 0 if math.isfinite(check) else RECOVERABLE


@cache
def player() -> Any:
    """`_play` as the C function that nutpie calls. It is compiled once on each machine."""
    signature = types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    return cached_if_possible(partial(numba.cfunc, signature, error_model="numpy"), _play)


@_scalar
def _lanes_forwards(runs: Any, a: Any, b: Any, c: Any, v: Any, width: int) -> None:
    """`_forwards` for `width` rows at once, which the processor takes several at a time."""
    run = 0
    while run < len(runs):
        kind, first, end = runs[run], runs[run + 1], runs[run + 2]
        run += 3
        for i in range(first, end):
            x, y, z = a[i], b[i], c[i]
            if kind == MULTIPLY:
                for n in range(width):
                    v[i, n] = v[x, n] * v[y, n]
            elif kind <= SUBTRACT:
                sign = 1.0 if kind == ADD else -1.0
                for n in range(width):
                    v[i, n] = v[x, n] + sign * v[y, n]
            elif kind == DIVIDE:
                for n in range(width):
                    v[i, n] = v[x, n] / v[y, n]
            elif kind == EXP:
                for n in range(width):
                    v[i, n] = math.exp(v[x, n])
            elif kind == LOG:
                for n in range(width):
                    v[i, n] = math.log(v[x, n])
            elif kind == WHERE:
                for n in range(width):
                    then, otherwise = v[x, n], v[y, n]
                    v[i, n] = then if v[z, n] != 0 else otherwise
            elif kind == MAXIMUM or kind == MINIMUM:  # noqa: SIM109
                sign = 1.0 if kind == MAXIMUM else -1.0
                for n in range(width):
                    left, right = v[x, n], v[y, n]
                    v[i, n] = left if (sign * left >= sign * right) | (left != left) else right
            elif kind == COPY or kind == STORE:  # noqa: SIM109
                to = np.int64(i if kind == COPY else y)
                for n in range(width):
                    v[to, n] = v[x, n]
            elif kind < LOOK_UP:
                for n in range(width):
                    v[i, n] = _value(kind, v[x, n], v[y, n])
            elif kind == JUMP:
                for n in range(width):
                    if v[x, n] != 0:
                        run = 3 * int(y)


@_scalar
def _lanes_backwards(
    runs: Any, a: Any, b: Any, c: Any, v: Any, pulls: Any, pulled: Any, known: int, width: int
) -> None:
    """`_backwards` for `width` rows. A node's pulls mean nothing until it is marked as `pulled`."""
    for run in range(len(runs) - 3, -1, -3):
        kind, first, end = runs[run], np.int64(runs[run + 1]), np.int64(runs[run + 2])
        for turn in range(2 * (end - first) if kind < COPY else 0):
            i, side = np.uint64(end - 1 - turn // 2), turn % 2
            to, other = (b[i], a[i]) if side else (a[i], b[i])
            if to < known or not pulled[i]:
                continue
            if not pulled[to]:
                pulled[to] = True
                for n in range(_LANES):
                    pulls[to, n] = 0.0
            if kind <= SUBTRACT:
                sign = -1.0 if kind == SUBTRACT and side else 1.0
                for n in range(width):
                    pulls[to, n] += sign * pulls[i, n]
            elif kind == MULTIPLY or kind == EXP:  # noqa: SIM109
                by = np.uint64(other) if kind == MULTIPLY else i
                for n in range(width):
                    pull, slope = pulls[i, n], v[by, n]
                    pulls[to, n] += pull * slope if pull != 0 else 0.0
            elif kind == DIVIDE:
                for n in range(width):
                    pull, above, below = pulls[i, n], -v[i, n], v[b[i], n]
                    slope = (above if side else 1.0) / below
                    pulls[to, n] += pull * slope if (pull != 0) & (slope != 0) else 0.0
            elif kind == WHERE:
                for n in range(width):
                    pulls[to, n] += pulls[i, n] if (v[c[i], n] == 0) == side else 0.0
            else:
                for n in range(width):
                    pull, slope = pulls[i, n], _slopes(kind, v[a[i], n], v[b[i], n], v[i, n])[side]
                    pulls[to, n] += pull * slope if (pull != 0) & (slope != 0) else 0.0


def _play_rows(numbers: Any, data: Any) -> None:
    """A tape's value and gradient for each of many rows of inputs.

    `numbers` holds how many rows and inputs there are, then each input's column, then one for the
    values. The derivatives overwrite the inputs.
    """
    fixed, _, runs, a, b, c, result = _parts(data)
    known, nodes, rows, size = len(fixed), len(a), int(numbers[0]), int(numbers[1])
    v, pulls = np.empty((nodes, _LANES)), np.empty((nodes, _LANES))
    pulled = np.empty(nodes, np.bool_)
    for i in range(known):
        for n in range(_LANES):
            v[i, n] = fixed[i]
    for start in range(0, rows, _LANES):
        width = min(_LANES, rows - start)
        for i in range(nodes):
            pulled[i] = False
        for j in range(size):
            for n in range(width):
                v[known + j, n] = numbers[2 + j * rows + start + n]
        _lanes_forwards(runs, a, b, c, v, width)
        pulled[result] = True
        for n in range(width):
            numbers[2 + size * rows + start + n] = v[result, n]
            pulls[result, n] = 1.0
        _lanes_backwards(runs, a, b, c, v, pulls, pulled, known, width)
        for j in range(size):
            for n in range(width):
                numbers[2 + j * rows + start + n] = (
                    pulls[known + j, n] if pulled[known + j] else 0.0
                )


@cache
def rows_player() -> Any:
    """`_play_rows` as a C function. Only a formula that asks for `rowwise` waits for it to compile."""
    return cached_if_possible(partial(numba.cfunc, CALLED, error_model="numpy"), _play_rows)
