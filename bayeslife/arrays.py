"""Type names for arrays, and thinning."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Tensor: TypeAlias = Any
"""An array of NumPy, the sampler's tape or PyTensor: formulas written on it serve all three."""

Numbers: TypeAlias = dict[str, Tensor]
"""Named inputs of a formula."""


def evenly(values: Array, size: int) -> Array:
    """At most `size` of the rows, evenly spaced."""
    size = min(size, len(values))
    return values[np.arange(size) * len(values) // size]
