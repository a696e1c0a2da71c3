"""`log_volumes` in a PyTensor graph. Imported only when there is a graph to build."""

import zlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from bayeslife.arrays import Array, Tensor
from bayeslife.bundles.records import volumes
from bayeslife.bundles.records.volumes import log_volumes


def _with_gradient(hazards: Array, follows: Array) -> tuple[Array, Array]:
    return log_volumes(np.ascontiguousarray(hazards), np.ascontiguousarray(follows), True)


class LogVolumes(Op):
    """Gives the values and their derivatives, so that a gradient needs no second pass."""

    __props__ = ()

    def make_node(self, hazards: Tensor, follows: Tensor) -> Any:
        inputs = [pt.as_tensor(matrix).astype("float64") for matrix in (hazards, follows)]
        shape = inputs[0].type.shape
        outputs = [pt.tensor(dtype="float64", shape=own) for own in (shape[:1], shape)]
        return Apply(self, inputs, outputs)

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = _with_gradient(*map(np.array, inputs))

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, True], [False, False]]

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], pulls: list[Tensor]) -> Any:
        if isinstance(pulls[1].type, DisconnectedType):
            return [pulls[0][:, None] * outputs[1], DisconnectedType()()]
        why = "The burst likelihood has no second derivative."
        return [grad_not_implemented(self, 0, inputs[0], why), DisconnectedType()()]

    # Its name before PyTensor 3.
    L_op = pullback


@register_funcify_default_op_cache_key(LogVolumes)
def _compiled(op: LogVolumes, node: Any = None, **_: Any) -> tuple[Any, int]:
    # PyTensor keeps compiled graphs on disk, and cannot see that the kernel in one has changed.
    return numba.njit(_with_gradient), zlib.crc32(Path(volumes.__file__).read_bytes())
