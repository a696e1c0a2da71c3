"""The coordinates that remain free once some coefficients are fixed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import DataError, check_choice
from bayeslife.models.kernel import Kernel


@dataclass(frozen=True)
class Space:
    """The points origin + basis @ v.

    Column j of `basis` moves coordinate free[j] by one prior standard deviation, and whichever
    others must follow to keep the fixed coefficients fixed.
    """

    origin: Array
    basis: Array
    free: Array

    @classmethod
    def of(cls, kernel: Kernel, fixed: Mapping[str, float] | None = None) -> "Space":
        """The space of a kernel, through its starting point."""
        priors = kernel.parameters.values()
        start = np.array([p.mean if p.start is None else p.start for p in priors], dtype=float)
        sd = np.array([p.sd for p in priors], dtype=float)
        space = cls(start, np.diag(sd)[:, sd > 0], np.flatnonzero(sd))
        for name, value in (fixed or {}).items():
            if name not in kernel.absent:
                space = space._fixing(name, linear_form(kernel, name), value)
        return space

    def _fixing(self, name: str, form: "LinearForm", value: float) -> "Space":
        check_sign(name, form.sign, value)
        pull = form.weights @ self.basis
        if not (np.abs(pull) > 1e-9 * np.abs(form.weights).max()).any():
            raise DataError(f"{name} is already decided by the other fixed parameters.")
        pivot = int(np.abs(pull).argmax())
        along = self.basis[:, pivot] / pull[pivot]
        miss = (
            (np.log(abs(value)) if form.sign else value) - form.offset - form.weights @ self.origin
        )
        basis = np.delete(self.basis - np.outer(along, pull), pivot, axis=1)
        return Space(self.origin + along * miss, basis, np.delete(self.free, pivot))

    def point(self, values: Array) -> Array:
        """The full coordinates that go with these values of the free ones."""
        sd = self.basis[self.free, np.arange(len(self.free))]
        return self.origin + ((values - self.origin[self.free]) / sd) @ self.basis.T


def check_sign(name: str, sign: int, value: float) -> None:
    """Refuse to fix a coefficient at a value that its sign, if it has one, rules out."""
    if sign and sign * value <= 0:
        side = "above" if sign > 0 else "below"
        raise DataError(f"{name} is always {side} zero, so it cannot be fixed at {value:g}.")


class LinearForm(NamedTuple):
    """A coefficient as weights @ theta + offset; or, if it has a sign, the log of its size."""

    weights: Array
    offset: float
    sign: int


def linear_form(kernel: Kernel, name: str) -> LinearForm:
    """Find how a reported coefficient depends on the coordinates, by probing the kernel."""
    space = Space.of(kernel)
    size = len(space.free)
    # The checks repeat no step of the others, or a curve along that one would pass for a line. Along
    # a single check, two curvatures can cancel.
    checks = np.array([np.linspace(2, 3, size), np.linspace(3, -2.3, size)])
    probes = 0.01 * np.vstack([np.zeros(size), np.eye(size), checks])
    with np.errstate(all="ignore"):
        reported = kernel.report(space.origin + probes @ space.basis.T)
        check_choice("parameter", name, reported)
        for sign in (0, 1, -1):
            values = np.log(sign * reported[name]) if sign else reported[name]
            rise = (values[1:-2] - values[0]) / 0.01
            miss = values[-2:] - values[0] - probes[-2:] @ rise
            if np.abs(miss).max() < 1e-8 * np.abs(rise).max():
                weights = np.linalg.pinv(space.basis).T @ rise
                return LinearForm(weights, values[0] - weights @ space.origin, sign)
    raise DataError(f"{name} follows from other parameters, so it takes no prior or fixed value.")
