"""Type names for arrays."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Tensor: TypeAlias = Any
"""A NumPy array or a PyTensor variable: formulas written on it serve both engines."""

Numbers: TypeAlias = dict[str, Tensor]
"""Named inputs of a formula. A compiled sampler takes them as data, so they are free to change."""
