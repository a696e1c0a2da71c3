"""The array namespace that formulas are written against.

`NUMPY` evaluates them. `inference.graph.PYTENSOR` builds a graph from the same lines.
"""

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
        return np.logaddexp(0.0, z)

    def log1mexp(self, z: Tensor) -> Tensor:
        """ln(1 - e^z) for z < 0."""
        return np.where(z < -0.693, np.log1p(-np.exp(z)), np.log(-np.expm1(z)))


NUMPY = Namespace()
