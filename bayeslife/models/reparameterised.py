"""Kernels whose published coefficients are poor coordinates to sample in."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Demands, Kernel, Parameter, Wrapper
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.space import Space, linear_form


class ReparameterisedKernel(Kernel):
    """Maps well-identified coordinates to the published coefficients, and those to a distribution."""

    signs: Mapping[str, int]
    """The sign of each coefficient that has only one."""

    @abstractmethod
    def published(self, xp: Namespace, theta: Tensor, x: Numbers) -> Numbers:
        """The published coefficients, one for each coordinate. It may read constants from `x`."""

    @abstractmethod
    def distribution(self, xp: Namespace, c: Numbers, x: Numbers) -> Distribution:
        """`life`, from the published coefficients."""

    def limits(self, xp: Namespace, c: Numbers) -> list[Tensor]:
        """`cuts`, from the published coefficients."""
        return []

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return self.distribution(xp, self.published(xp, theta, x), x)

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        return self.published(xp, theta, self.constants)

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        return self.limits(xp, self.coefficients(xp, theta))

    def suited_to(self, demands: Demands) -> Kernel:
        """This kernel; or its `Direct` form, if a coefficient that is fixed or has a prior is not
        linear in these coordinates, even in logs."""
        own = self.report(Space.of(self).origin[None])
        try:
            for name in demands.named & own.keys():
                linear_form(self, name)
        except DataError:
            return Direct(self, demands.fixed)
        return self


class Direct(Wrapper):
    """A reparameterised kernel whose coordinates are its coefficients, or the logs of the signed ones.

    Any of them can then be fixed or given a prior. The others' default priors are centred on the
    starting point, and as wide as the usual defaults make them there.
    """

    inner: ReparameterisedKernel

    def __init__(self, inner: ReparameterisedKernel, fixed: Mapping[str, float]) -> None:
        super().__init__(inner)
        space, self.other_starts = Space.of(inner), ()
        self.names = list(inner.report(space.origin[None]))
        held = [index for index, name in enumerate(self.names) if name in fixed]
        with np.errstate(all="ignore"):
            wanted = np.array([self._unsigned(self.names[i], fixed[self.names[i]]) for i in held])
            point = space.origin
            # Walk to the fixed values in the good coordinates, so that the rest still fit the data.
            for _ in range(100):
                values, jacobian = self._linearised(point, space.basis)
                step = np.linalg.pinv(jacobian[:, held].T) @ np.nan_to_num(wanted - values[held])
                if not np.abs(step).max() > 1e-8:
                    break
                point = point + space.basis @ step / max(1.0, 4 * np.abs(step).max())
        widths = np.linalg.norm(jacobian, axis=0)
        if len(held) == len(self.names) and np.isfinite(wanted).all():
            # Known values may lie where the usual coordinates never reach, and need no prior.
            values, widths = wanted, 1 + np.abs(wanted) / 100
        self.parameters = {
            name: Parameter(value, width, meaning=name)
            for name, value, width in zip(self.names, values.tolist(), widths.tolist(), strict=True)
        }

    def _unsigned(self, name: str, value: Any) -> Any:
        return np.log(self.inner.signs[name] * value) if name in self.inner.signs else value

    def _linearised(self, point: Array, basis: Array) -> tuple[Array, Array]:
        reported = self.inner.report(point + 1e-6 * np.vstack([0 * point, basis.T]))
        values = np.column_stack([self._unsigned(name, reported[name]) for name in self.names])
        return values[0], (values[1:] - values[0]) / 1e-6

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        signs = self.inner.signs
        return {
            k: signs[k] * xp.exp(v) if k in signs else v for k, v in self.named(xp, theta).items()
        }

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return self.inner.distribution(xp, self.coefficients(xp, theta), x)

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        return self.inner.limits(xp, self.coefficients(xp, theta))


def straight_line(data: LifeData, x: Array) -> tuple[float, float, float]:
    """Starting values: ln(life) at x = 0, its slope in x, and the scatter about that line."""
    y, weights = np.log(data.life), data.count
    centre, level = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = weights @ ((x - centre) * (y - level)) / (weights @ (x - centre) ** 2 + 1e-9)
    residual = y - level - slope * (x - centre)
    scatter = max(residual.std(), np.abs(residual).max() / 5, 1e-3)
    return float(level - slope * centre), float(slope), float(scatter)
