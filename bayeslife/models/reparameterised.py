"""Kernels whose published coefficients are poor coordinates to sample in."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Demands, Kernel, Parameter, Wrapper
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.space import Space, check_sign, linear_form


class ReparameterisedKernel(Kernel):
    """Maps well-identified coordinates to the published coefficients, and those to a distribution."""

    signs: Mapping[str, int]
    """The sign of each coefficient that has only one."""

    vanishing: Mapping[str, str] = MappingProxyType({})
    """The signed coefficients that may also be fixed at zero, each with the coordinate that then
    has no use. Such a coefficient is listed in `absent`, and `published` must give it as 0."""

    anchors: Mapping[str, tuple[str, int]] = MappingProxyType({})
    """For a coefficient that, in logs if it is signed, is a whole multiple of one coordinate plus a
    function of the rest: that coordinate and the multiple. See `Anchored`."""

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
        for name, value in demands.fixed.items():
            if value == 0 and name in self.vanishing:
                self.absent = self.absent | {name}
                self.parameters[self.vanishing[name]] = Parameter(0.0, 0.0)
            elif name in self.signs and name not in self.absent:
                check_sign(name, self.signs[name], value)
        own = self.report(Space.of(self).origin[None])
        curved = [n for n in own if n in demands.named - self.absent and not self._linear(n)]
        if not curved:
            return self
        # Each needs a coordinate of its own to stand in for.
        taken = {self.anchors[name][0] for name in curved if name in self.anchors}
        if demands.classical and not demands.direct and len(taken) == len(curved):
            return Anchored(self, {name: demands.fixed[name] for name in curved})
        return Direct(self, demands.fixed)

    def _linear(self, name: str) -> bool:
        try:
            linear_form(self, name)
        except DataError:
            return False
        return True

    def unsigned(self, xp: Namespace, name: str, value: Tensor) -> Tensor:
        """A coefficient on the whole real line: the log of its size, if it has a sign."""
        return xp.log(self.signs[name] * value) if name in self.signs else value


class Anchored(Wrapper):
    """A reparameterised kernel in which each fixed coefficient stands in for one coordinate.

    The other coordinates stay as they are. So a maximum on the edge of the model, such as a flat
    slope beyond a knee, stays an ordinary one, where `Direct` would put it at infinity.
    """

    inner: ReparameterisedKernel

    def __init__(self, inner: ReparameterisedKernel, fixed: Mapping[str, float]) -> None:
        super().__init__(inner)
        self.parameters, places = dict(inner.parameters), list(inner.parameters)
        # Last first, since a coefficient of level depends on the slope, and never the reverse.
        self.held = sorted(fixed, key=lambda name: -places.index(inner.anchors[name][0]))
        for name in self.held:
            coordinate, value = inner.anchors[name][0], inner.unsigned(NUMPY, name, fixed[name])
            self.parameters[coordinate] = replace(
                inner.parameters[coordinate], mean=float(value), start=None
            )

    def _usual(self, xp: Namespace, theta: Tensor) -> Tensor:
        """The inner kernel's coordinates."""
        # The coordinates of any effects follow the curve's own.
        usual = theta[..., : len(self.parameters)]
        for name in self.held:
            coordinate, multiple = self.inner.anchors[name]
            axis = np.array([place == coordinate for place in self.parameters]) * 1.0
            usual = usual * (1 - axis)
            found = self.inner.unsigned(xp, name, self.inner.coefficients(xp, usual)[name])
            usual = usual + axis * (self.named(xp, theta)[coordinate] - found) / multiple
        return usual

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return self.inner.life(xp, self._usual(xp, theta), x)

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        return self.inner.coefficients(xp, self._usual(xp, theta))

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        return self.inner.cuts(xp, self._usual(xp, theta))


class Direct(Wrapper):
    """A reparameterised kernel whose coordinates are its coefficients, or the logs of the signed ones.

    Any of them can then be fixed or given a prior. The others' default priors are centred on the
    starting point, and as wide as the usual defaults make them there.
    """

    inner: ReparameterisedKernel

    def __init__(self, inner: ReparameterisedKernel, fixed: Mapping[str, float]) -> None:
        super().__init__(inner)
        space, self.other_starts, self.spreads, self.alike = Space.of(inner), (), (), {}
        self.chart = None
        self.reported = list(inner.report(space.origin[None]))
        self.names = [name for name in self.reported if name not in inner.absent]
        held = [index for index, name in enumerate(self.names) if name in fixed]
        with np.errstate(all="ignore"):
            wanted = np.array(
                [inner.unsigned(NUMPY, n, fixed[n]) for n in self.names if n in fixed]
            )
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

    def _linearised(self, point: Array, basis: Array) -> tuple[Array, Array]:
        reported = self.inner.report(point + 1e-6 * np.vstack([0 * point, basis.T]))
        values = np.column_stack(
            [self.inner.unsigned(NUMPY, name, reported[name]) for name in self.names]
        )
        return values[0], (values[1:] - values[0]) / 1e-6

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        signs, u = self.inner.signs, self.named(xp, theta)
        c = {k: signs[k] * xp.exp(v) if k in signs else v for k, v in u.items()}
        return {name: c[name] if name in c else 0 * xp.item(theta, 0) for name in self.reported}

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
