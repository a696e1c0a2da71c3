"""Sampling under a prior that is cut off.

NUTS diverges at a cliff. So it samples the uncut density, and the draws outside the admissible
region are discarded, which is exact. Where that would discard most, a soft plane barrier keeps
the chains near the region, and `Frame.copies` undoes its effect on the draws that are kept.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from bayeslife.arrays import Array, Tensor, evenly
from bayeslife.doubts.edge import either
from bayeslife.errors import FitError
from bayeslife.inference.classical.newton import Optimum, slopes
from bayeslife.inference.nuts.funnels import Widening
from bayeslife.inference.nuts.straightening import Straightening
from bayeslife.inference.target import Target
from bayeslife.models.chart import Chart
from bayeslife.models.numerics.namespace import NUMPY, Namespace, inner
from bayeslife.models.space import Space

_BARRIER_BELOW_SHARE = 0.3
_STEP = 1e-4
# A straightening's cost grows with the square of the number of coordinates.
_MOST_STRAIGHTENED = 10
_DRAWS_A_COORDINATE = 50
_MOST_DRAWS = 3000
_LEAST_GAIN = 0.1
_UNCHANGED = Chart()


@dataclass(frozen=True)
class Frame:
    """Sampling coordinates u, with theta = origin + basis @ w, where w is u or its `straightening`.
    A `widening` takes the place of all three. With a `chart`, they give its coordinates.

    The barrier takes max(normal @ theta - offset, 0)^2/2 from the log density. `share` is the
    expected share of draws that are kept, and `soft` the width over which a threshold is smoothed.
    With a `fixed_step`, the fast sampler does not tune its step.
    """

    origin: Array
    basis: Array
    normal: Array
    offset: float = 1.0
    share: float = 1.0
    soft: float = 1.0
    fixed_step: bool = False
    straightening: Straightening | None = None
    widening: Widening | None = None
    chart: Chart = _UNCHANGED

    def placed(self, xp: Namespace, u: Tensor) -> tuple[Tensor, Tensor]:
        """theta, and what its log density gains as that of u. Coordinates lie on the last axis."""
        if self.widening:
            changed, log_jacobian = self.widening(xp, u)
        else:
            w, log_jacobian = self.straightening(xp, u) if self.straightening else (u, 0.0)
            changed = self.origin + inner(xp, self.basis, w[..., None, :])
        theta, gain = self.chart.outward(xp, changed)
        return theta, log_jacobian + gain

    def points(self, u: Array) -> Array:
        """theta at each u."""
        return self.placed(NUMPY, u)[0]

    def coordinates(self, theta: Array) -> Array:
        """The inverse of `points`, for a frame with no widening."""
        w = (self.chart.inward(theta) - self.origin) @ np.linalg.pinv(self.basis).T
        return self.straightening.inverse(w) if self.straightening else w

    def penalty(self, theta: Array) -> Array:
        """What the barrier takes from the log density."""
        return np.maximum(theta @ self.normal - self.offset, 0.0) ** 2 / 2

    def copies(self, theta: Array, admissible: Array, rng: np.random.Generator) -> Array:
        """How often to keep each draw so that they follow the cut density, as if with no barrier."""
        weights = np.exp(np.minimum(self.penalty(theta), 20.0)) * admissible
        return (weights + rng.random(len(weights))).astype(int)

    def charted(self, chart: Chart | None, space: Space) -> "Frame":
        """The same frame in a kernel's chart, unless fixed values are in the way."""
        tied = np.count_nonzero(space.basis) > len(space.free)
        if not chart or tied or {*chart.moved, *chart.drivers, *chart.latent} - {*space.free}:
            return self
        origin, basis = chart.inward(self.origin), slopes(chart.inward, self.origin, self.basis).T
        widening = Widening.of(chart, origin, basis) if chart.latent else None
        return replace(self, origin=origin, basis=basis, widening=widening, chart=chart)

    def straight(self) -> "Frame":
        """The nearest frame in which theta is linear in u."""
        plain = replace(self, straightening=None, widening=None, chart=_UNCHANGED)
        if self.chart is _UNCHANGED:
            return plain
        root = slopes(self.points, np.zeros(size := self.basis.shape[1]), np.eye(size)).T
        return replace(plain, origin=self.points(np.zeros(size)), basis=root)

    def whitened(self, theta: Array) -> "Frame":
        """Centred and whitened on these draws."""
        theta = self.chart.inward(theta)
        centre = np.median(theta, axis=0)
        u = (theta - centre) @ np.linalg.pinv(self.basis).T
        spread = np.linalg.cholesky(np.atleast_2d(np.cov(u.T)) + 1e-4 * np.eye(u.shape[1]))
        return replace(self, origin=centre, basis=self.basis @ spread, straightening=None)

    def straightened(self, theta: Array, prior_basis: Array) -> "Frame":
        """Whitened on these draws, and straightened if they are far enough from normal.

        The bends follow the coordinates about which the data say least, so those come first.
        """
        size = prior_basis.shape[1]
        if size > _MOST_STRAIGHTENED or len(theta) < _DRAWS_A_COORDINATE * size:
            return self.whitened(theta)
        few = self.chart.inward(evenly(theta, _MOST_DRAWS))
        centre = few.mean(axis=0)
        v = (few - centre) @ np.linalg.pinv(prior_basis).T
        vaguest = np.argsort(-v.std(axis=0))
        frames = []
        for first in range(min(size, 3)):
            order = [vaguest[first], *np.delete(vaguest, first)]
            try:
                spread = np.linalg.cholesky(np.atleast_2d(np.cov(v[:, order].T)))
            except np.linalg.LinAlgError:
                return self.whitened(theta)
            found = Straightening.of(np.linalg.solve(spread, v[:, order].T).T)
            basis = prior_basis[:, order] @ spread
            frames.append(
                (found.gain, replace(self, origin=centre, basis=basis, straightening=found))
            )
        gain, best = max(frames, key=lambda pair: pair[0])
        return best if gain > _LEAST_GAIN else self.whitened(theta)

    def behind(self, theta: Array) -> "Frame":
        """With the barrier moved back until it hardly touches any of these draws."""
        return replace(self, offset=(theta @ self.normal - 1).max(initial=self.offset))


def framed(target: Target, mode: Optimum, rng: np.random.Generator) -> Frame:
    """The frame to start sampling in: whitened at the mode, with a barrier if one is needed."""
    pilot = mode.theta + rng.normal(size=(1000, mode.basis.shape[1])) @ mode.basis.T
    admissible = target.prior.admissible(pilot)
    share = float(admissible.mean())
    frame = Frame(mode.theta, mode.basis, np.zeros_like(mode.theta), share=max(share, 0.02))
    if share >= _BARRIER_BELOW_SHARE:
        return frame
    return _with_barrier(target, frame, rng).behind(pilot[admissible])


def _with_barrier(target: Target, frame: Frame, rng: np.random.Generator) -> Frame:
    """Put the barrier through the most probable admissible point, across the slope there."""
    likelihood, prior, size = target.likelihood(soft=frame.soft), target.prior, frame.basis.shape[1]

    def log_density(u: Array) -> Array:
        theta = frame.points(u)
        return np.fmax(likelihood.total(theta) + prior.log_density(theta), -1e12)

    def margins(u: Array) -> Array:
        return prior.margins(frame.points(u))

    for power in range(9):
        pilot = rng.normal(size=(500, size)) * 2.0**power
        if len(pilot := pilot[prior.admissible(frame.points(pilot))]):
            break
    else:
        raise FitError(contradiction(target))
    start, eye = pilot[log_density(pilot).argmax()], np.eye(size)
    scale = max(1.0, float(np.linalg.norm(start)))
    stencil = _STEP * np.vstack([np.zeros(size), eye, -eye])

    @lru_cache(maxsize=1)
    def local(key: bytes) -> tuple[Array, Array]:
        """The scaled depth and the margins, and their gradients."""
        near = np.frombuffer(key) + stencil
        values = np.column_stack([-log_density(near) / scale, margins(near)])
        return values[0], (values[1 : size + 1] - values[size + 1 :]).T / (2 * _STEP)

    found = minimize(
        lambda u: local(u.tobytes())[0][0],
        start,
        jac=lambda u: local(u.tobytes())[1][0].copy(),
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda u: local(u.tobytes())[0][1:],
            "jac": lambda u: local(u.tobytes())[1][1:].copy(),
        },
        # The barrier's place changes only how many draws are kept, so it may be rough.
        options={"ftol": 1e-4},
    ).x
    if margins(found[None]).min() < -1e-3 or log_density(found[None]) < log_density(start[None]):
        found = start
    outwards = slopes(log_density, found, eye)
    push = float(np.linalg.norm(outwards))
    if push < 0.3:
        return frame
    # Twice as stiff as the density's slope: about half of the draws then fall on each side.
    stiffness = 2 * max(push, 1.0)
    direction = outwards / push
    squeeze = eye - (1 - 1 / np.hypot(1, stiffness / 2)) * np.outer(direction, direction)
    origin = frame.origin + frame.basis @ found
    normal = stiffness * np.linalg.pinv(frame.basis).T @ direction
    return Frame(origin, frame.basis @ squeeze, normal, float(normal @ origin), 0.45)


def contradiction(target: Target) -> str:
    """The message for data that leave the admissible region no mass."""
    claim = (
        f"that {target.prior.physical}" if target.prior.physical else "of where its parameters lie"
    )
    return (
        f"Under this model the data contradict the prior statement {claim}. Check the stress "
        "column, choose another model, or narrow "
        + either("physical= (None lifts it).", "physical in the study file (false lifts it).")
    )
