"""What a compiled log density reads, and the check that keeps it from going stale."""

from collections.abc import Callable, Hashable, MutableMapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import FitError
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import Frame
from bayeslife.models.likelihood import Observation

STATS = ("diverging", "energy", "depth", "step_size", "n_steps")
"""What each sampler reports of a draw."""

_PROBES = 6
# Probes this far below the best hold no mass, and there the engines may overflow differently.
_BULK = 40.0
_ROUNDING = 1e-5
# The Jacobian of beliefs is taken by differences, which magnify rounding.
_ROUNDING_WITH_BELIEFS = 1e-2
_ANOTHER_FORMULA = 0.1

Code = TypeVar("Code")


class Layout(NamedTuple):
    """The names and shapes of a density's inputs.

    Its table has one line for each `narrow` input, then equally many for each `wide` one. Its
    numbers are arrays of these `shapes`, end to end.
    """

    observation: Observation
    narrow: tuple[str, ...]
    wide: tuple[str, ...]
    shapes: tuple[tuple[str, tuple[int, ...]], ...]


class Kept(NamedTuple, Generic[Code]):
    """Compiled code, and by how much rounding set it apart from NumPy when it was new."""

    code: Code
    rounding: float = 0.0


@dataclass(frozen=True)
class Density:
    """The smooth, uncut log density of a target, with all but its structure as data."""

    target: Target
    frame: Frame
    layout: Layout
    table: Array
    numbers: Array

    @classmethod
    def of(cls, target: Target, frame: Frame) -> "Density":
        """Pack the rows and the numbers."""
        likelihood = target.likelihood(soft=frame.soft)
        numbers = target.prior.numbers | likelihood.constants
        rows = likelihood.rows | likelihood.inputs | {"weight": likelihood.weights}
        if target.kernel.costly and "failed" in rows:
            failures_first = np.argsort(-rows["failed"], kind="stable")
            rows = {name: column[failures_first] for name, column in rows.items()}
            numbers["failing_rows"] = rows["failed"].sum()
        shapes = tuple((name, np.shape(value)) for name, value in numbers.items())
        narrow, wide = (tuple(k for k, column in rows.items() if column.ndim == n) for n in (1, 2))
        return cls(
            target,
            frame,
            Layout(likelihood.observation, narrow, wide, shapes),
            np.ascontiguousarray(np.vstack([rows[name].T for name in (*narrow, *wide)]), float),
            np.concatenate([np.ravel(value) for value in numbers.values()], dtype=float),
        )

    @property
    def key(self) -> Hashable:
        """Densities with equal keys can share compiled code."""
        return self.target.kernel.structure, self.layout

    def code(
        self,
        kept: MutableMapping[Hashable, Kept[Code]],
        value: Callable[[Code, Array], float],
        compiled: Callable[[], Code],
        recalled: Callable[[], Code | None] = lambda: None,
    ) -> Code:
        """Code for this density: that in `kept` or on disk if it agrees with NumPy, or else new.

        No key can tell that a user's formula reads a global which has changed. So old code is
        tried on these very rows, across the bulk of the posterior. `value` runs it at one u.
        """
        u, expected = self._probes()

        def misses(code: Code) -> Array:
            found = np.array([value(code, point) for point in u])
            return np.nan_to_num(np.abs(found - expected) - 1e-9 * np.abs(expected), nan=np.inf)

        allowed = _ROUNDING_WITH_BELIEFS if self.target.prior.features else _ROUNDING
        old: Any = kept.get(self.key)
        if old is None and (stored := recalled()) is not None:
            old = Kept(stored)
        if old and len(u) and misses(old.code).max() <= max(allowed, 10 * old.rounding):
            kept[self.key] = old
            return old.code
        new = compiled()
        if len(u) and (missed := misses(new)).min() > _ANOTHER_FORMULA:
            raise FitError(
                "The model's formula gives one likelihood in NumPy and another when compiled. "
                "Write it with the functions of xp alone, and with nothing random."
            )
        kept[self.key] = Kept(new, min(missed.max(), _ANOTHER_FORMULA) if len(u) else 0.0)
        return new

    def _probes(self) -> tuple[Array, Array]:
        """Points u in the bulk, and the log density at each by NumPy."""
        target, frame = self.target, self.frame
        u = np.random.default_rng(0).normal(size=(_PROBES, frame.basis.shape[1]))
        u *= np.linspace(0.1, 1.5, _PROBES)[:, None]
        theta = frame.origin + u @ frame.basis.T
        expected = target.likelihood(soft=frame.soft).total(theta) + target.prior.log_density(theta)
        expected = np.where(np.isfinite(expected), expected - frame.penalty(theta), -np.inf)
        bulk = expected > expected.max() - _BULK
        return u[bulk], expected[bulk]
