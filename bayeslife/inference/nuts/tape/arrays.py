"""Arrays that record what NumPy is asked to do with them, and the namespace that goes with them.

Such an array holds the names of nodes, so indexing, reshaping and broadcasting record nothing.

Values are NumPy's, with two exceptions that let work be dropped: a product with a known zero is zero
even if the other factor is infinite or NaN, and a known zero has no sign.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from bayeslife.arrays import Array, Tensor
from bayeslife.inference.nuts.tape import operations as op
from bayeslife.inference.nuts.tape.players import rows_player
from bayeslife.inference.nuts.tape.recording import ONE, ZERO, Packed, Tape
from bayeslife.models.numerics.namespace import NUMPY, Namespace

# So few are quicker on the tape itself than through the player of rows.
_FEW_ROWS = 4


class Recorded(NDArrayOperatorsMixin):
    """An array of a tape's nodes. It is `logical` if they are truth values, which are 0 and 1."""

    def __init__(self, tape: Tape, nodes: Any, logical: bool = False) -> None:
        self.tape, self.nodes, self.logical = tape, np.asarray(nodes), logical
        self.shape, self.ndim, self.size = self.nodes.shape, self.nodes.ndim, self.nodes.size

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        # `a += b` asks for out=a, and then takes what is returned.
        if method != "__call__" or options.keys() - {"out"} or ufunc not in _ELEMENTWISE:
            raise NotImplementedError(f"it has no function {ufunc.__name__}")
        logical = ufunc in _KEEPING_TRUTH and all(map(_is_logical, given))
        # In NumPy, True + True is True.
        result = _ELEMENTWISE[np.maximum if logical and ufunc is np.add else ufunc](*given)
        return _truths(result) if logical or ufunc in _GIVING_TRUTH else result

    def __array_function__(self, function: Any, _: Any, given: Any, options: Any) -> Any:
        if function not in _OF_ARRAYS:
            raise NotImplementedError(f"it has no function {function.__name__}")
        return _OF_ARRAYS[function](*given, **options)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise NotImplementedError("it cannot turn a parameter into a plain array")

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot test a parameter with `if`. Use xp.where.")

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, index: Any) -> "Recorded":
        return Recorded(self.tape, self.nodes[index], self.logical)

    def __getattr__(self, name: str) -> Any:
        if name not in _METHODS:
            raise AttributeError(f"it has no method {name}")
        return partial(getattr(np, name), self)

    @property
    def T(self) -> "Recorded":
        return Recorded(self.tape, self.nodes.T, self.logical)

    def reshape(self, *shape: Any) -> "Recorded":
        return Recorded(self.tape, self.nodes.reshape(*shape), self.logical)

    def astype(self, kind: Any) -> Any:
        if np.dtype(kind) == bool:
            return self if self.logical else self != 0
        numbers = Recorded(self.tape, self.nodes)
        return np.trunc(numbers) if np.issubdtype(kind, np.integer) else numbers


def recorded(formula: Callable[[Recorded], Tensor], size: int) -> Packed:
    """A formula of a vector of this size, as a function that gives its value and gradient."""
    tape = Tape(size)
    with np.errstate(all="ignore"):
        return tape.packed(int(_nodes(tape, formula(Recorded(tape, np.arange(size)))).item()))


def row_tape(formula: Callable[..., Tensor], size: int) -> Packed:
    """A formula of `rowwise` with this many inputs, recorded for one row."""
    return recorded(lambda row: formula(_OneRow(), *(row[j : j + 1] for j in range(size))), size)


def _tape_of(given: Sequence[Any]) -> Tape | None:
    return next((each.tape for each in given if isinstance(each, Recorded)), None)


def _nodes(tape: Tape, value: Any) -> Array:
    return value.nodes if isinstance(value, Recorded) else tape.known(value)


def _is_logical(value: Any) -> bool:
    return value.logical if isinstance(value, Recorded) else np.asarray(value).dtype == bool


def _truths(array: Any) -> Any:
    """Zeros and ones, marked as truth values."""
    return Recorded(array.tape, array.nodes, True) if isinstance(array, Recorded) else array != 0


def _apply(kind: int, function: Callable[..., Any], *given: Any) -> Any:
    """Record an operation. Where its operands are known, `function` gives the result at once."""
    if (tape := _tape_of(given)) is None:
        return function(*given)
    operands = [_nodes(tape, each) for each in given]
    shape = np.broadcast(*operands).shape
    lines = np.empty((len(given), *shape), dtype=np.int64)
    for index, nodes in enumerate(operands):
        lines[index] = nodes
    lines = lines.reshape(len(given), -1)
    if not lines.size or lines.min() >= 0:
        return Recorded(tape, tape.record(kind, *lines).reshape(shape))
    result, left = lines[0].copy(), (lines >= 0).any(axis=0)
    if not left.all():
        result[~left] = tape.known(function(*map(tape.values, lines[:, ~left])))
    for holds, shortcut in _shortcuts(kind, *lines):
        np.copyto(result, shortcut, where=left & holds)
        left &= ~holds
    result[left] = tape.record(kind, *lines[:, left])
    return Recorded(tape, result.reshape(shape))


def _shortcuts(kind: int, a: Array, b: Any = None, c: Any = None) -> list[tuple[Array, Any]]:
    """Where the result is a node that exists already, and which."""
    if kind == op.MULTIPLY:
        return [((a == ZERO) | (b == ZERO), ZERO), (a == ONE, b), (b == ONE, a)]
    if kind == op.ADD:
        return [(a == ZERO, b), (b == ZERO, a)]
    if kind == op.SUBTRACT:
        return [(b == ZERO, a)]
    if kind == op.DIVIDE:
        return [(b == ONE, a)]
    return [(c == ZERO, b), (c < 0, a)] if kind == op.WHERE else []


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    chosen = _apply(op.WHERE, lambda a, b, c: np.where(c, a, b), then, otherwise, condition)
    return _truths(chosen) if _is_logical(then) and _is_logical(otherwise) else chosen


def _clip(array: Any, low: Any, high: Any) -> Any:
    raised = array if low is None else np.maximum(array, low)
    return raised if high is None else np.minimum(raised, high)


def _of_truths(function: Callable[..., Any], *given: Any) -> Any:
    if not all(map(_is_logical, given)):
        raise NotImplementedError("it has &, | and ~ for truth values only")
    return function(*given)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int | float) and exponent in (1, 2, 3, 4):
        return reduce(np.multiply, [base.astype(float)] * int(exponent))
    return _apply(op.POWER, np.power, base, exponent)


def _folded(
    function: Any, empty: float, array: Any, axis: Any = None, keepdims: Any = False
) -> Any:
    """Reduce along axes, in pairs: a tree of operations is quicker to play than a chain."""
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    left = np.moveaxis(array.astype(float), axes, range(len(axes)))
    rest = left.shape[len(axes) :]
    left = left.reshape(math.prod(left.shape[: len(axes)]), *rest)
    while len(left) > 1:
        half = len(left) // 2
        left = np.concatenate([function(left[:half], left[half : 2 * half]), left[2 * half :]])
    result = left[0] if len(left) else np.full(rest, empty)
    return np.expand_dims(result, axes) if keepdims else result


def _folded_truths(function: Any, empty: float, array: Any, *given: Any, **options: Any) -> Any:
    return _truths(_folded(function, empty, array.astype(bool), *given, **options))


def _mean(array: Any, **options: Any) -> Any:
    total = np.sum(array, **options)
    return total * (total.size / array.size)


def _cumsum(array: Any, axis: int | None = None) -> Any:
    sums = list(np.moveaxis((array.ravel() if axis is None else array).astype(float), axis or 0, 0))
    for index in range(1, len(sums)):
        sums[index] = sums[index - 1] + sums[index]
    return np.stack(sums, axis or 0)


def _product(left: Any, right: Any) -> Any:
    """`left @ right`, for vectors and matrices."""
    if not {np.ndim(left), np.ndim(right)} <= {1, 2}:
        raise NotImplementedError("it has products of vectors and matrices only")
    if right.ndim == 1:
        return np.sum(left * right, axis=-1)
    return np.sum(left[..., None] * right, axis=-2)


def _rearranged(function: Any, array: Any, *given: Any, **options: Any) -> Recorded:
    return Recorded(array.tape, function(array.nodes, *given, **options), array.logical)


def _joined(function: Any, arrays: Sequence[Any], *given: Any, **options: Any) -> Recorded:
    tape: Any = _tape_of(arrays)
    nodes = function([_nodes(tape, each) for each in arrays], *given, **options)
    return Recorded(tape, nodes, all(map(_is_logical, arrays)))


_KINDS = {
    np.add: op.ADD,
    np.subtract: op.SUBTRACT,
    np.multiply: op.MULTIPLY,
    np.divide: op.DIVIDE,
    np.maximum: op.MAXIMUM,
    np.minimum: op.MINIMUM,
    np.logaddexp: op.LOG_ADD,
    np.exp: op.EXP,
    np.log: op.LOG,
    np.expm1: op.EXPM1,
    np.log1p: op.LOG1P,
    np.sqrt: op.SQRT,
    np.abs: op.ABS,
    np.tanh: op.TANH,
    np.arcsinh: op.ARCSINH,
    np.sin: op.SIN,
    np.arctan: op.ARCTAN,
    np.less: op.LESS,
    np.less_equal: op.AT_MOST,
    np.equal: op.EQUAL,
    np.floor: op.FLOOR,
}
_ELEMENTWISE: dict[Any, Callable[..., Any]] = {
    **{function: partial(_apply, kind, function) for function, kind in _KINDS.items()},
    np.power: _power,
    np.matmul: _product,
    # Not 0 - x, which would lose the sign of a zero, and so that of 1/-x.
    np.negative: lambda x: x * -1.0,
    np.positive: lambda x: x,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1 / x,
    np.log10: lambda x: np.log(x) / math.log(10),
    np.log2: lambda x: np.log(x) / math.log(2),
    np.exp2: lambda x: np.exp(x * math.log(2)),
    np.sinh: lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.arccosh: lambda x: np.log(x + np.sqrt(x * x - 1)),
    np.arctanh: lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    np.cos: lambda x: np.sin(x + math.pi / 2),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.sign: lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, np.where(x == 0, 0.0, np.nan))),
    np.ceil: lambda x: -np.floor(-x),
    np.trunc: lambda x: np.where(x < 0, np.ceil(x), np.floor(x)),
    np.greater: lambda x, y: np.less(y, x),
    np.greater_equal: lambda x, y: np.less_equal(y, x),
    np.not_equal: lambda x, y: ~np.equal(x, y),
    np.isnan: lambda x: x != x,
    np.isinf: lambda x: np.abs(x) == np.inf,
    np.isfinite: lambda x: np.abs(x) < np.inf,
    np.bitwise_and: partial(_of_truths, np.multiply),
    np.bitwise_or: partial(_of_truths, np.maximum),
    np.invert: partial(_of_truths, lambda x: x == 0),
}
# Every other comparison is made of these.
_GIVING_TRUTH = {np.less, np.less_equal, np.equal}
# These give truth values if they are given nothing else.
_KEEPING_TRUTH = {np.add, np.multiply, np.maximum, np.minimum, np.abs}
_REARRANGING = (np.expand_dims, np.moveaxis, np.swapaxes, np.transpose, np.reshape, np.ravel)
_REPEATING = (np.broadcast_to, np.repeat, np.tile, np.squeeze)
_OF_ARRAYS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_rearranged, function) for function in _REARRANGING + _REPEATING},
    **{function: partial(_joined, function) for function in (np.concatenate, np.stack)},
    np.where: _where,
    np.clip: _clip,
    np.sum: partial(_folded, np.add, 0.0),
    np.prod: partial(_folded, np.multiply, 1.0),
    np.max: partial(_folded, np.maximum, -np.inf),
    np.min: partial(_folded, np.minimum, np.inf),
    np.any: partial(_folded_truths, np.maximum, 0.0),
    np.all: partial(_folded_truths, np.multiply, 1.0),
    np.mean: _mean,
    np.cumsum: _cumsum,
    np.dot: _product,
    np.shape: lambda x: x.shape,
    np.ndim: lambda x: x.ndim,
    np.zeros_like: lambda x: np.zeros(x.shape),
    np.ones_like: lambda x: np.ones(x.shape),
    np.full_like: lambda x, value: np.zeros(x.shape) + value,
}
_METHODS = {"sum", "prod", "max", "min", "any", "all", "mean", "cumsum", "dot", "clip", "ravel"}


class _Recording(Namespace):
    """NumPy's own functions find their way to `Recorded`. These are the ones that NumPy lacks."""

    def log_ndtr(self, z: Tensor) -> Tensor:
        return _apply(op.LOG_NDTR, special.log_ndtr, z)

    def ndtri(self, p: Tensor) -> Tensor:
        return _apply(op.NDTRI, special.ndtri, p)

    def softplus(self, z: Tensor) -> Tensor:
        return self.log_add(0.0, z)

    def log1mexp(self, z: Tensor) -> Tensor:
        return _apply(op.LOG1MEXP, NUMPY.log1mexp, z)

    def constant(self, value: Tensor) -> Tensor:
        return _apply(op.COPY, np.asarray, value)

    def take(self, table: Array, index: Tensor) -> Tensor:
        table = np.ravel(table)
        if not isinstance(index, Recorded):
            return table[index]
        # All tables share one array, so an index beyond this one must not reach the next.
        first, index = index.tape.table(table), np.where(index < 0, index + len(table), index)
        place = np.where((index >= 0) & (index < len(table)), index + first, np.nan)
        return _apply(op.LOOK_UP, lambda at: table[at.astype(int) - first], place)

    def pieces(self, edges: Tensor, x: Tensor, *columns: Tensor) -> list[Tensor]:
        if (tape := _tape_of([edges, x, *columns])) is None:
            return super().pieces(edges, x, *columns)

        def read(kind: int, given: Tensor, lists: Tensor) -> Recorded:
            nodes = _nodes(tape, lists)
            ends = tape.listed(nodes.reshape(-1, nodes.shape[-1])).T.reshape(2, *nodes.shape[:-1])
            operands = np.broadcast_arrays(_nodes(tape, given), *ends)
            return Recorded(tape, tape.record(kind, *map(np.ravel, operands))).reshape(
                operands[0].shape
            )

        cell = read(op.CELL, x, edges)
        return [read(op.PICK, cell, column) for column in columns]

    def carried(self, logs: Tensor, scales: Tensor) -> Tensor:
        zero = np.zeros(np.broadcast_shapes(logs.shape, scales.shape))
        logs, scales = logs + zero, scales + zero
        z = logs[..., 0] / scales[..., 0]
        for j in range(1, logs.shape[-1]):
            z = self.log_add(scales[..., j] * z, logs[..., j]) / scales[..., j]
        return z

    def rowwise(self, formula: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
        if (tape := _tape_of(inputs)) is None:
            return formula(NUMPY, *inputs)
        columns = np.broadcast_arrays(*(_nodes(tape, each) for each in inputs))
        rows, which = np.unique(np.reshape(columns, (len(inputs), -1)), axis=1, return_inverse=True)
        if rows.shape[1] <= _FEW_ROWS:
            return formula(self, *(Recorded(tape, row) for row in rows))[which.ravel()].reshape(
                columns[0].shape
            )
        given = [tape.known(rows.shape[::-1]), *rows, np.full(rows.shape[1], ZERO)]
        own = row_tape(formula, len(inputs)).data
        found = tape.call(rows_player(), np.concatenate(given), own)
        *slopes, values = found[2:].reshape(len(inputs) + 1, -1)
        for column, slope in zip(rows, slopes, strict=True):
            values = tape.record(op.SLOPED, values, column, slope)
        return Recorded(tape, values[which.ravel()].reshape(columns[0].shape))

    def iterated(
        self,
        step: Callable[..., list[Tensor]],
        state: list[Tensor],
        unsettled: Callable[..., Tensor],
        most: int,
    ) -> list[Tensor]:
        # One step outside the loop gives the shapes, and puts what does not change ahead of it.
        # The loop tests after its own step, so a state that settles at once takes one step more.
        state = step(*state)
        if (tape := _tape_of(state)) is None:
            return super().iterated(step, state, unsettled, most)
        shapes = [*(np.shape(part) for part in state), ()]
        ends = np.cumsum([math.prod(shape) for shape in shapes])[:-1]

        def flat(parts: list[Tensor]) -> Array:
            each = zip(parts, shapes, strict=True)
            return np.concatenate([np.broadcast_to(_nodes(tape, p), s).ravel() for p, s in each])

        def shaped(nodes: Array) -> list[Tensor]:
            each = zip(np.split(nodes, ends), shapes, strict=True)
            return [Recorded(tape, part.reshape(shape)) for part, shape in each]

        def body(nodes: Array) -> tuple[Array, Array]:
            *before, count = shaped(nodes)
            after = step(*before)
            again = np.any(unsettled(*after)) & (count < most)
            return flat([*after, count + 1]), _nodes(tape, again).ravel()

        return shaped(tape.loop(flat([*state, 2.0]), body))[:-1]


class _OneRow(_Recording):
    """Within a formula of `rowwise`, whose player has no tables and calls nothing."""

    rowwise, pieces = Namespace.rowwise, Namespace.pieces

    def take(self, table: Array, index: Tensor) -> Tensor:
        raise NotImplementedError("it has no tables within rowwise")


RECORDING = _Recording()
