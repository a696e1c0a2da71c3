"""The PyTensor namespace, and a posterior's log density and gradient as one Numba function."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeslife.arrays import Tensor
from bayeslife.models.kernel import Kernel
from bayeslife.models.likelihood import Observation, apart
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.priors.prior import log_prior


class _PyTensor(Namespace):
    module = pt

    def item(self, vector: Tensor, index: int) -> Tensor:
        return vector[index] if vector.ndim == 1 else vector[..., index, None]

    def where(self, condition: Tensor, then: Tensor, otherwise: Tensor) -> Tensor:
        known = isinstance(condition, bool)
        return pt.where(np.array(condition) if known else condition, then, otherwise)

    def static_length(self, array: Tensor) -> int:
        return int(array.type.shape[-1])

    def log_ndtr(self, z: Tensor) -> Tensor:
        distance = pt.where(z < 0, -z, z)
        tail = pt.log(pt.erfcx(distance / math.sqrt(2)) / 2) - distance**2 / 2
        return pt.where(z < 0, tail, pt.log1p(-pt.exp(tail)))

    def ndtri(self, p: Tensor) -> Tensor:
        return -math.sqrt(2) * pt.erfcinv(2 * p)

    def softplus(self, z: Tensor) -> Tensor:
        return pt.softplus(z)

    def log1mexp(self, z: Tensor) -> Tensor:
        return pt.log1mexp(z)

    def log_add(self, a: Tensor, b: Tensor) -> Tensor:
        return pt.where(a > b, a, b) + pt.softplus(-pt.abs(a - b))

    def constant(self, value: Tensor) -> Tensor:
        return pytensor.gradient.disconnected_grad(pt.as_tensor(value))

    def carried(self, logs: Tensor, scales: Tensor) -> Tensor:
        logs, scales = (pt.moveaxis(each, -1, 0) for each in pt.broadcast_arrays(logs, scales))
        return pytensor.scan(
            lambda log, scale, z: self.log_add(scale * z, log) / scale,
            sequences=[logs, scales],
            outputs_info=[pt.full_like(logs[0], -1e12)],
            return_updates=False,
        )[-1]


PYTENSOR = _PyTensor()


def density_and_gradient(
    kernel: Kernel,
    observation: Observation,
    narrow: Sequence[str],
    wide: Sequence[str],
    shapes: Mapping[str, tuple[int, ...]],
) -> Any:
    """A Numba function of (theta, table, numbers), in which everything but the structure is data.

    `table` has one line for each `narrow` input, then equally many for each `wide` one. `numbers`
    is arrays of these shapes, end to end.
    """
    theta = pt.tensor("theta", shape=(len(kernel.parameters),), dtype="float64")
    table, flat = pt.dmatrix("table"), pt.dvector("numbers")
    rows = {name: table[index] for index, name in enumerate(narrow)}
    for index, name in enumerate(wide):
        lines = (table.shape[0] - len(narrow)) // len(wide)
        rows[name] = table[len(narrow) + index * lines : len(narrow) + (index + 1) * lines].T
    numbers, first = {}, 0
    for name, shape in shapes.items():
        last = first + math.prod(shape)
        numbers[name] = _shaped(flat[first:last], shape) if shape else flat[first]
        first = last

    total = log_prior(PYTENSOR, kernel, theta, numbers)
    parts = [rows]
    if "failing_rows" in numbers:
        split = numbers["failing_rows"].astype("int64")
        parts = apart(rows, slice(None, split), slice(split, None))
    for part in parts:
        life = kernel.life(PYTENSOR, theta, numbers | part)
        total += pt.sum(part["weight"] * observation.terms(PYTENSOR, life, part))
    with warnings.catch_warnings():
        # The graph has no matrix products, so a missing BLAS costs it nothing.
        warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
        outputs = [total, pytensor.grad(total, theta)]
        return pytensor.function([theta, table, flat], outputs, mode="NUMBA").vm.jit_fn


def _shaped(vector: Tensor, shape: tuple[int, ...]) -> Tensor:
    return pt.specify_shape(vector, shape) if len(shape) == 1 else vector.reshape(shape)
