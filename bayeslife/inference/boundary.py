"""Keeping `pymc.sample` within the admissible region, for the models of `to_pymc` and `observe`.

A fit discards the draws that fall outside (see `truncation`). A user who samples such a model may use
the draws as they come, so here the density itself must keep them inside.

NUTS diverges where a density drops to zero. Here it drops by a finite `STEP` that has no gradient:
a trajectory runs on smoothly beyond the edge, and only its points there are never chosen. Such
points count against the acceptance rate, by which the step size is tuned, so a soft wall beyond the
edge turns trajectories back. Within the region the density is the true one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.errors import FitError
from bayeslife.inference import no_failures
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import Frame, contradiction, framed
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import NUMPY, Namespace

STEP = 20.0
"""Far below the error in energy, 1,000, that counts as a divergence; and e^-20 is 2e-9."""

# The share of a trajectory that may lie outside. PyMC's usual acceptance rate of 0.8 cannot be reached
# if it is over a fifth. A much smaller share needs a wall so stiff that trajectories diverge.
_BEYOND = 0.14
_TRIALS = 3
# A few widths into the wall its push fades, or one long step would be flung far across the region.
_LEVELLING = 4.0
_RARELY_OUTSIDE = 0.01
_WALKERS = 160
_SWEEPS = 60


def softness(kernel: Kernel) -> float:
    """The width over which a kernel's threshold is smoothed, as a share of the sampler's, where
    there is no posterior to tune it on."""
    return 0.1 if kernel.discontinuous else 1.0


def stepped(xp: Namespace, true: Tensor, smooth: Tensor) -> Tensor:
    """The `true` log-likelihood, but at most `STEP` below the `smooth` one, whose gradient it has."""
    return smooth + xp.constant(xp.where(true > smooth - STEP, true - smooth, -STEP))


def passes(target: Target, theta: Array, rng: np.random.Generator) -> Array:
    """Which draws of the stepped density to keep as draws of the true one."""
    kept = target.prior.admissible(theta)
    if kept.any():
        true = target.likelihood().total(theta[kept])
        with np.errstate(invalid="ignore"):
            excess = true - _sampled(target, theta[kept])
        kept[kept] = np.log(rng.random(len(true))) <= excess + 1e-9
    return kept


def penalty(xp: Namespace, cuts: Tensor, stiffness: Tensor | None) -> Tensor:
    """What the step and the wall take from the log density: nothing if all cuts are at least 0."""
    step = xp.where(xp.all(cuts >= 0, axis=-1), 0.0, STEP)
    return step if stiffness is None else step + _wall(xp, xp.arcsinh(cuts), stiffness)


def _wall(xp: Namespace, margins: Tensor, stiffness: Tensor) -> Tensor:
    depth = xp.max(xp.where(margins < 0, -margins * stiffness, 0.0), axis=-1)
    return _LEVELLING * xp.log1p(depth**2 / (2 * _LEVELLING))


@dataclass(frozen=True)
class Region:
    """Where a posterior lies.

    Attributes:
        frame: Coordinates u in which it is about standard normal.
        start: A u within it.
        stiffness: One over the wall's width for each of the prior's cuts; None if none is needed.
            The width over which a threshold is smoothed is the frame's.
    """

    frame: Frame
    start: Array
    stiffness: Array | None

    @classmethod
    def of(cls, target: Target) -> "Region":
        """Whitened at the mode; or, if an edge is near, on a rough sample.

        The seed is fixed, since `from_pymc` must find the very frame that `to_pymc` used.
        """
        rng, prior = np.random.default_rng(0), target.prior
        frame = framed(target, target.mode(), rng)
        near = frame.origin + rng.normal(size=(2000, frame.basis.shape[1])) @ frame.basis.T
        wider = frame.origin + 1.5 * (near - frame.origin)
        if no_failures.applies(target):
            theta = no_failures.draws(target, 2000, rng)
        elif "soft" in prior.numbers or prior.admissible(wider).mean() < 1 - _RARELY_OUTSIDE:
            theta = _rough_sample(target, np.vstack([near, wider]), rng)
        else:
            return cls(frame, np.zeros(frame.basis.shape[1]), None)
        frame = replace(frame.whitened(theta), soft=_soft(target, theta, rng))
        u = (theta - frame.origin) @ np.linalg.pinv(frame.basis).T
        distance = np.where(passes(target, theta, rng), np.linalg.norm(u, axis=1), np.inf)
        return cls(frame, u[distance.argmin()], _stiffness(target, theta, rng))


def _stiffness(target: Target, theta: Array, rng: np.random.Generator) -> Array | None:
    """A wall that leaves about `_BEYOND` of a trajectory outside, given draws from within."""
    margins = target.prior.margins(theta)
    strips = np.quantile(margins, _BEYOND, axis=0)
    if not (margins.min(axis=0) < strips / 2).any():
        return None
    # At first as wide as the strip inside each edge that holds the same share.
    stiffness = (strips > 0) / np.where(strips > 0, strips, 1.0)
    if no_failures.applies(target):
        return stiffness

    def walled(points: Array) -> Array:
        return _uncut(target, points) - _wall(NUMPY, target.prior.margins(points), stiffness)

    def outside(log_density: Callable[[Array], Array]) -> float:
        return 1 - float(target.prior.admissible(_strayed(log_density, theta, rng)).mean())

    if outside(partial(_uncut, target)) < _BEYOND:
        return None
    for _ in range(_TRIALS):
        stiffness *= np.clip(outside(walled) / _BEYOND, 0.4, 2.5)
    return stiffness


def _soft(target: Target, theta: Array, rng: np.random.Generator) -> float:
    """The width, at most 1, over which to smooth a cliff in the likelihood so that about `_BEYOND`
    of a trajectory lies past it."""
    soft, true = softness(target.kernel), target.likelihood()
    if not (target.kernel.discontinuous and "soft" in true.constants):
        return soft

    def faded(points: Array) -> Array:
        values = true.softened(soft).total(points) + target.prior.log_density(points)
        return np.where(target.prior.admissible(points) & ~np.isnan(values), values, -np.inf)

    for _ in range(_TRIALS):
        outside = 1 - np.isfinite(true.total(_strayed(faded, theta, rng))).mean()
        soft = min(soft / np.clip(outside / _BEYOND, 0.4, 2.5), 1.0)
    return float(soft)


def _strayed(
    log_density: Callable[[Array], Array], theta: Array, rng: np.random.Generator
) -> Array:
    """Draws of a density that reaches beyond the region, starting from draws within it."""
    shake = 0.01 * (theta - theta.mean(axis=0))
    path = _walked(log_density, rng.choice(theta, _WALKERS), shake, _SWEEPS, rng)
    return np.concatenate(path[_SWEEPS // 2 :: 2])


def _sampled(target: Target, theta: Array) -> Array:
    """The log-likelihood that NUTS is shown."""
    true = target.likelihood()
    if "soft" not in true.constants:
        return true.total(theta)
    smooth = true.softened(softness(target.kernel))
    with np.errstate(invalid="ignore"):
        terms = stepped(NUMPY, true.terms(theta), smooth.terms(theta))
    return (terms * true.weights).sum(axis=1)


def _rough_sample(target: Target, tried: Array, rng: np.random.Generator) -> Array:
    """Rough draws of the posterior, by walkers in NumPy that start at the better of these points."""

    def log_density(theta: Array) -> Array:
        values, inside = np.full(len(theta), -np.inf), target.prior.admissible(theta)
        if inside.any():
            values[inside] = _uncut(target, theta[inside])
        return values

    values = log_density(tried)
    if not np.isfinite(values).any():
        raise FitError(contradiction(target))
    better = np.flatnonzero(values >= np.median(values[np.isfinite(values)]))
    # A little of the first spread lets walkers part that begin at one point.
    shake = 0.01 * (tried - tried.mean(axis=0))
    path = _walked(log_density, tried[rng.choice(better, _WALKERS)], shake, 2 * _SWEEPS, rng)
    theta = np.concatenate(path[_SWEEPS::4])
    values = log_density(theta)
    return theta[values > np.median(values) - 8 - len(target.prior.space.free)]


def _uncut(target: Target, theta: Array) -> Array:
    values = _sampled(target, theta) + target.prior.log_density(theta)
    return np.where(np.isnan(values), -np.inf, values)


def _walked(
    log_density: Callable[[Array], Array],
    theta: Array,
    shake: Array,
    sweeps: int,
    rng: np.random.Generator,
) -> list[Array]:
    """The walkers after each sweep of differential evolution."""
    values, path, size = log_density(theta), [], np.sqrt(np.count_nonzero(shake[0]))
    for _ in range(sweeps):
        leaps = rng.permutation(theta) - rng.permutation(theta) + rng.choice(shake, len(theta))
        moved = theta + leaps * rng.uniform(0.3, 2.0, (len(theta), 1)) / size
        found = log_density(moved)
        with np.errstate(invalid="ignore"):
            taken = np.log(rng.random(len(theta))) < found - values
        theta, values = np.where(taken[:, None], moved, theta), np.where(taken, found, values)
        path.append(theta)
    return path


def all_cuts(xp: Namespace, target: Target, theta: Tensor, numbers: Numbers) -> Tensor:
    """The prior's cuts at one point, as a vector."""
    return xp.concatenate([cut.ravel() for cut in target.prior.cuts(xp, theta, numbers)])
