"""The array namespace that formulas are written against.

`NUMPY` evaluates them. From the same lines, `inference.nuts.tape.arrays.RECORDING` makes the sampler's
tape, and `inference.pymc.graph.PYTENSOR` a graph for PyMC.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Tensor


class Namespace:
    """NumPy's functions by name (`xp.exp`, `xp.where`), and a few stable special ones."""

    module: Any = np

    def __getattr__(self, name: str) -> Any:
        return getattr(self.module, name)

    def item(self, vector: Tensor, index: int) -> Tensor:
        """One entry of a parameter vector, shaped to broadcast against specimens."""
        return vector[..., index, None]

    def static_length(self, array: Tensor) -> int:
        """The length of the last axis, where it is known before any value is."""
        return int(array.shape[-1])

    def log_ndtr(self, z: Tensor) -> Tensor:
        """ln Phi(z), finite far into the tail."""
        return special.log_ndtr(z)

    def ndtri(self, p: Tensor) -> Tensor:
        """The standard normal quantile."""
        return special.ndtri(p)

    def softplus(self, z: Tensor) -> Tensor:
        """ln(1 + e^z)."""
        # Several times quicker than np.logaddexp, which works on one number at a time.
        return np.maximum(z, 0.0) + np.log1p(np.exp(-np.abs(z)))

    def log1mexp(self, z: Tensor) -> Tensor:
        """ln(1 - e^z) for z < 0."""
        return np.where(z < -0.693, np.log1p(-np.exp(z)), np.log(-np.expm1(z)))

    def log_add(self, a: Tensor, b: Tensor) -> Tensor:
        """ln(e^a + e^b)."""
        return np.logaddexp(a, b)

    def constant(self, value: Tensor) -> Tensor:
        """The value, with no gradient through it."""
        return value

    def pieces(self, edges: Tensor, x: Tensor, *columns: Tensor) -> list[Tensor]:
        """Each column's entry for the cell that holds x. Cell j lies above j of the rising edges.

        The edges and the columns, which have one entry more, lie on a last axis of their own.
        """
        cell = self.sum(edges < self.expand_dims(x, -1), axis=-1, keepdims=True)
        chosen = self.abs(cell - self.arange(edges.shape[-1] + 1)) < 0.5
        return [self.sum(self.where(chosen, column, 0.0), axis=-1) for column in columns]

    def carried(self, logs: Tensor, scales: Tensor) -> Tensor:
        """The last z of z <- ln(e^(scale z) + e^log)/scale along the last axis, from -infinity."""
        return _carrier()(*np.broadcast_arrays(logs, scales))

    def rowwise(self, formula: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
        """`formula(xp, *inputs)`, where each entry of the result follows from that entry of each input.

        The samplers then hold a long formula once for all specimens, and play it for many at a time.
        """
        return formula(self, *inputs)

    def iterated(
        self,
        step: Callable[..., list[Tensor]],
        state: list[Tensor],
        unsettled: Callable[..., Tensor],
        most: int,
    ) -> list[Tensor]:
        """Apply `step` to the state until no entry is `unsettled`, at most `most` times.

        No gradient passes through the result.
        """
        for _ in range(most):
            if not np.any(unsettled(*(state := step(*state)))):
                break
        return state


def inner(xp: Namespace, first: Tensor, second: Tensor) -> Tensor:
    """The sum of products along the last axis."""
    if xp is NUMPY:
        # Several times quicker over a short axis, and it keeps no products in memory.
        return np.einsum("...k,...k->...", first, second)
    return xp.sum(first * second, axis=-1)


def cached_if_possible(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Compile with one of Numba's eager decorators; without its cache if that is cut short or
    cannot be written."""
    try:
        return compiler(cache=True)(function)
    except Exception:
        return compiler(cache=False)(function)


@cache
def _carrier() -> Any:
    import numba

    compiler = partial(numba.guvectorize, "void(f8[:], f8[:], f8[:])", "(n),(n)->()")
    return cached_if_possible(compiler, _carry)


def _carry(logs: Tensor, scales: Tensor, out: Tensor) -> None:
    z = logs[0] / scales[0]
    for j in range(1, len(logs)):
        a, b = scales[j] * z, logs[j]
        z = (max(a, b) + math.log1p(math.exp(-abs(a - b)))) / scales[j]
    out[0] = z


NUMPY = Namespace()
