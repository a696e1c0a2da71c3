"""Coordinates u in which a posterior with a funnel is nearly standard normal.

Latent coordinates z act as c = e^s z, and the tests pin down c. So the room that they leave to z
narrows as s grows, and NUTS, with its one step size, crawls. But given s the posterior is nearly
normal. Along each of its axes, with r = e^(s - its mode),

    z = mean r/v + spread u/sqrt(v),   v = 1 + pinned (r^2 - 1)

where `pinned` is the tests' share of the precision at the mode. The drivers, of which s is the
first, are normal. The other coordinates follow them and c.

The map is one to one whatever its numbers are, and the density of u includes its Jacobian.
"""

from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array, Tensor
from bayeslife.inference.classical.newton import slopes
from bayeslife.models.chart import Chart
from bayeslife.models.numerics.namespace import NUMPY, Namespace, inner

# The tests' pull along a loose axis soon ends, so its mean may not keep growing with r.
_LEAST_PINNED = 0.3


@dataclass(frozen=True)
class Widening:
    """The map from u to a chart's coordinates. Near the mode it is that of a normal approximation.

    Attributes:
        chart: It names the drivers and the latent coordinates.
        places: Where each coordinate stands when the drivers come first, then z, then the others.
        mode: The mode, in those three parts.
        root: A root of the drivers' covariance.
        axes, spreads, pinned: The axes of z given the drivers, as columns, and the numbers of each.
        tilts: How the mean along each axis changes with the drivers, beyond what r explains.
        following: How the others change with the drivers, with c, and with their own part of u.
    """

    chart: Chart
    places: Array
    mode: list[Array]
    root: Array
    axes: Array
    spreads: Array
    pinned: Array
    tilts: Array
    following: Array

    @classmethod
    def of(cls, chart: Chart, peak: Array, basis: Array) -> "Widening":
        """From the mode and a root of the covariance there, in the chart's coordinates."""
        leading = [*chart.drivers, *chart.latent]
        order = [*leading, *np.delete(np.arange(len(peak)), leading)]
        first, end = len(chart.drivers), len(leading)
        mode = drivers, z, _ = np.split(peak[order], [first, end])
        lower = np.linalg.qr(basis[order].T).R.T
        root, latent = lower[:first, :first], lower[first:end, first:end]
        felt = slopes(lambda near: chart.acting(NUMPY, near), drivers, root)
        z_driven, others_driven = np.split(
            np.linalg.solve(felt, lower[first:, :first].T).T, [len(z)]
        )
        axes, spreads, _ = np.linalg.svd(latent)
        pinned, scale = np.clip(1 - spreads**2, 0.0, 1 - 1e-12), np.eye(first)[0]
        explained = np.outer(z @ axes * (1 - 2 * np.maximum(pinned, _LEAST_PINNED)), scale)
        by_z = np.linalg.solve(latent.T, lower[end:, first:end].T).T
        direct = others_driven - by_z @ (z_driven + np.outer(z, scale))
        numbers = axes.T @ z_driven - explained, np.hstack([direct, by_z, lower[end:, end:]])
        return cls(chart, np.argsort(order), mode, root, axes, spreads, pinned, *numbers)

    def __call__(self, xp: Namespace, u: Tensor) -> tuple[Tensor, Tensor]:
        """The point, and the log of the Jacobian's determinant, up to a constant."""

        def times(matrix: Array, vector: Tensor) -> Tensor:
            return inner(xp, matrix, vector[..., None, :])

        chart, (usual, latent, others) = self.chart, self.mode
        first, end = len(usual), len(usual) + len(latent)
        drivers = usual + times(self.root, u[..., :first])
        rise = chart.acting(xp, drivers) - chart.acting(NUMPY, usual)
        r = xp.exp(rise[..., :1])
        log_width = -0.5 * xp.log(1 + self.pinned * (r**2 - 1))
        pull = r / (1 + np.maximum(self.pinned, _LEAST_PINNED) * (r**2 - 1))
        mean = (latent @ self.axes + times(self.tilts, rise)) * pull
        z = times(self.axes, mean + self.spreads * xp.exp(log_width) * u[..., first:end])
        causes = xp.concatenate([rise, r * z - latent, u[..., end:]], axis=-1)
        changed = xp.concatenate([drivers, z, others + times(self.following, causes)], axis=-1)
        return changed[..., self.places], xp.sum(log_width, axis=-1)
