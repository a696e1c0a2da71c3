"""The loops that play a tape: forwards for its value, and backwards for its gradient.

A player's workspace has four parts with one place for each node: its value, its derivatives by its
first and its second operand, and its pull, which is the derivative of the result by the node.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from bayeslife.inference.nuts.tape.operations import (
    ADD,
    CALL,
    CELL,
    COPY,
    DOUBLES,
    EXP,
    JUMP,
    LESS,
    LOOK_UP,
    MULTIPLY,
    PICK,
    SLOPED,
    STORE,
    SUBTRACT,
    WHERE,
)
from bayeslife.models.numerics.namespace import cached_if_possible

HEADER = 8
KNOWN, TABLES, RUNS, NODES, EDGES, RESULT, APPLIER = range(7)
"""The places in a packed tape's header: five counts, the result's node, and an address."""
RECOVERABLE = 3
"""What tells nutpie to treat a point as a divergence."""
CALLED = types.void(DOUBLES, types.voidptr)
"""The signature of a function that `CALL` runs, on its inputs and on data of its own. It overwrites
the inputs with its results."""
# Enough rows to repay the reading of an operation, and few enough to stay in the processor's cache.
_LANES = 32


def _calling(_: Any, address: Any, arguments: Any) -> Any:
    """Run the C function at this address, on a tuple of whole numbers and addresses."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        from llvmlite import ir

        values = [builder.extract_value(given[1], place) for place in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), code


_call: Any = intrinsic(_calling)


def _in_lanes(formula: Callable[..., Any]) -> Any:
    """A function of an address and of places after it, which sets all lanes of the first place to a
    formula of the others. A loop would spend longer on asking whether the places overlap."""

    def typed(_: Any, start: Any, places: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            from llvmlite import ir

            lanes = ir.VectorType(ir.DoubleType(), _LANES)
            first = builder.inttoptr(given[0], lanes.as_pointer())
            each = (builder.extract_value(given[1], k) for k in range(len(places)))
            to, *read = (builder.gep(first, [place]) for place in each)
            values = [builder.load(place, align=64) for place in read]
            builder.store(formula(builder, *values), to, align=64)
            return context.get_dummy_value()

        return types.none(types.int64, places), code

    return intrinsic(typed)


def _pulling(builder: Any, pull: Any, slope: Any, before: Any = None) -> Any:
    """What an edge adds. An overflow in a branch not taken must spoil nothing."""
    zero = pull.type(None)
    live = builder.and_(*(builder.fcmp_unordered("!=", each, zero) for each in (pull, slope)))
    share = builder.select(live, builder.fmul(pull, slope), zero)
    return share if before is None else builder.fadd(before, share)


_copy, _pull = _in_lanes(lambda _, a: a), _in_lanes(_pulling)
_add, _subtract = _in_lanes(lambda do, *a: do.fadd(*a)), _in_lanes(lambda do, *a: do.fsub(*a))
_multiply = _in_lanes(lambda do, *a: do.fmul(*a))


@register_jitable(no_cfunc_wrapper=True)
def _parts(data: Any) -> tuple[Any, ...]:
    """What `Tape.packed` laid out: the header, the known numbers with the tables after them, the
    runs, each node's three operands, and the edges."""
    header = numba.carray(data, HEADER, np.int64)
    doubles = HEADER + header[KNOWN] + header[TABLES]
    nodes = 2 * doubles + 4 * header[RUNS]
    edges = nodes + 3 * header[NODES]
    numbers = numba.carray(data, doubles, np.float64)
    whole = numba.carray(data, edges + 3 * header[EDGES], np.uint32)
    a, b, c = whole[nodes:], whole[nodes + header[NODES] :], whole[nodes + 2 * header[NODES] :]
    return header, numbers[HEADER:], whole[2 * doubles : nodes], a, b, c, whole[edges:]


def _play(size: int, point: Any, gradient: Any, value: Any, data: Any) -> int:
    """The value and gradient at a point."""
    header, numbers, runs, a, b, c, edges = _parts(data)
    known, nodes = header[KNOWN], header[NODES]
    # Each call has its own workspace, since chains run side by side.
    v = np.empty(4 * nodes)
    x, y, pulls, start = v[nodes:], v[2 * nodes :], v[3 * nodes :], np.int64(v.ctypes.data)
    for i in range(known):
        v[i] = numbers[i]
    for i in range(size):
        v[known + i], pulls[known + i] = point[i], 0.0

    run = 0
    while run < len(runs):
        kind, sloped, first, end = runs[run], runs[run + 1], runs[run + 2], runs[run + 3]
        run += 4
        if kind == MULTIPLY:
            for i in range(first, end):
                v[i] = v[a[i]] * v[b[i]]
        elif kind <= SUBTRACT:
            sign = 1.0 if kind == ADD else -1.0
            for i in range(first, end):
                v[i] = v[a[i]] + sign * v[b[i]]
        elif kind == COPY or kind == SLOPED:  # noqa: SIM109
            for i in range(first, end):
                v[i] = v[a[i]]
        elif kind < COPY:
            for i in range(first, end):
                x[i] = v[a[i]]
            for i in range(first, first if EXP <= kind < LESS else end):
                y[i], v[i] = v[b[i]], v[c[i]]
            at, count = start + 8 * np.int64(first), np.int64(end - first)
            given = np.int64(kind), np.int64(sloped), count, at, at + 8 * nodes, at + 16 * nodes
            _call(header[APPLIER], given)
        elif kind == CELL:
            for i in range(first, end):
                below, bound = 0, v[a[i]]
                for j in range(b[i], c[i]):
                    below += v[j + np.uint32(1)] < bound
                v[i] = below
        elif kind == PICK:
            for i in range(first, end):
                v[i] = v[np.uint64(b[i] + 1 + int(v[a[i]]))]
        elif kind == LOOK_UP:
            for i in range(first, end):
                place = v[a[i]]
                v[i] = numbers[known + int(place)] if 0 <= place < header[TABLES] else math.nan
        elif kind == STORE:
            for i in range(first, end):
                v[b[i]] = v[a[i]]
        elif kind == JUMP:
            if v[a[first]] != 0:
                run = 4 * int(b[first])
        elif kind == CALL:
            _call(int(v[b[first]]), (start + 8 * np.int64(a[first]), int(v[c[first]])))

    value[0] = v[header[RESULT]]
    # An overflow in a branch not taken must spoil nothing. Care for that is slow, and seldom needed.
    for careful in (False, True):
        last, total = np.uint32(header[RESULT]), 1.0
        for edge in range(header[EDGES]):
            # A node's edges lie together, so their sum stays in a register.
            if edges[3 * edge] != last:
                pulls[last], last, total = total, edges[3 * edge], 0.0
            pull, by = pulls[edges[3 * edge + 1]], edges[3 * edge + 2]
            if by >= 3 * nodes:
                pulls[np.uint64(last + 1 + int(v[np.uint64(by - 3 * nodes)]))] += pull
            elif not (careful and (pull == 0 or v[by] == 0)):
                total += pull * v[by]
        pulls[last], check = total, value[0]
        for i in range(size):
            gradient[i] = pulls[known + i]
            check += gradient[i]
        if math.isfinite(check):
            return 0
    return RECOVERABLE


@cache
def player() -> Any:
    """`_play` as the C function that nutpie calls. It is compiled once on each machine."""
    signature = types.int64(types.int64, DOUBLES, DOUBLES, DOUBLES, types.voidptr)
    return cached_if_possible(partial(numba.cfunc, signature, error_model="numpy"), _play)


def _play_rows(numbers: Any, data: Any) -> None:
    """A tape's value and gradient for each of many rows of inputs, several rows at a time.

    `numbers` holds how many rows and inputs there are, then each input's column, then one for the
    values. The derivatives overwrite the inputs.
    """
    header, fixed, runs, a, b, c, edges = _parts(data)
    known, nodes, result = header[KNOWN], header[NODES], np.uint32(header[RESULT])
    rows, size = int(numbers[0]), int(numbers[1])
    # From the start of a cache line, so that no load of eight numbers straddles two.
    room = np.empty(4 * nodes * _LANES + 8)
    skipped = -np.int64(room.ctypes.data) % 64 // 8
    v = room[skipped : skipped + 4 * nodes * _LANES].reshape(4 * nodes, _LANES)
    pulls, start = v[3 * nodes :], np.int64(v.ctypes.data)
    for i in range(known):
        for n in range(_LANES):
            v[i, n] = fixed[i]

    for top in range(0, rows, _LANES):
        for j in range(size):
            for n in range(_LANES):
                # Spare lanes repeat the last row.
                v[known + j, n] = numbers[2 + j * rows + min(top + n, rows - 1)]
                pulls[known + j, n] = 0.0

        run = 0
        while run < len(runs):
            kind, sloped, first, end = runs[run], runs[run + 1], runs[run + 2], runs[run + 3]
            run += 4
            for i in range(first, end):
                own, left, right = np.int64(i), np.int64(a[i]), np.int64(b[i])
                if kind == MULTIPLY:
                    _multiply(start, (own, left, right))
                elif kind == ADD:
                    _add(start, (own, left, right))
                elif kind == SUBTRACT:
                    _subtract(start, (own, left, right))
                elif kind == COPY or kind == STORE:  # noqa: SIM109
                    _copy(start, (own if kind == COPY else right, left))
                elif kind < COPY:
                    _copy(start, (nodes + own, left))
                    if not EXP <= kind < LESS:
                        _copy(start, (2 * nodes + own, right))
                    if kind == WHERE:
                        _copy(start, (own, np.int64(c[i])))
                elif kind == JUMP:
                    for n in range(_LANES):
                        if v[left, n] != 0:
                            run = 4 * int(right)
            if SLOPED < kind < COPY:
                at, part = start + 8 * _LANES * np.int64(first), 8 * _LANES * nodes
                count = _LANES * np.int64(end - first)
                given = np.int64(kind), np.int64(sloped), count, at, at + part, at + 2 * part
                _call(header[APPLIER], given)

        last = 3 * nodes + result
        for n in range(_LANES):
            v[last, n] = 1.0
        for edge in range(header[EDGES]):
            to, source = 3 * nodes + edges[3 * edge], 3 * nodes + edges[3 * edge + 1]
            if to == last:
                _pull(start, (to, source, np.int64(edges[3 * edge + 2]), to))
            else:
                _pull(start, (to, source, np.int64(edges[3 * edge + 2])))
            last = to

        for n in range(min(_LANES, rows - top)):
            numbers[2 + size * rows + top + n] = v[result, n]
            for j in range(size):
                numbers[2 + j * rows + top + n] = pulls[known + j, n]


@cache
def rows_player() -> Any:
    """`_play_rows` as a C function. Only a formula that asks for `rowwise` waits for it to compile."""
    return cached_if_possible(partial(numba.cfunc, CALLED, error_model="numpy"), _play_rows)
