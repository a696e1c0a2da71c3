"""Maximum likelihood, for any kernel."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.conditions import central, tested_loads
from bayeslife.data.recording import single_specimens
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import either
from bayeslife.errors import FitError
from bayeslife.inference.classical.newton import Optimum, maximise, maximise_rough, slopes
from bayeslife.models.effects.batches import Batched, BatchLikelihood, marginal_likelihood
from bayeslife.models.kernel import Demands, Description, Kernel, unwrapped
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.models.reparameterised import Anchored
from bayeslife.models.space import Space

# A standard error this many default prior widths long means that the maximum lies at infinity.
_RUNAWAY = 100.0
# The width over which `Maximum.smooth` softens a cliff, as a share of the sampler's.
_STEEP = 0.3
_PILOT_ROWS = 5000
_FEW_NODES, _ROUGHLY, _EXACTLY = 9, 1e-5, 1e-9


@dataclass(frozen=True)
class Maximum:
    """The maximum of a likelihood."""

    kernel: Kernel
    likelihood: Likelihood
    optimum: Optimum
    fixed: dict[str, float]

    @property
    def size(self) -> int:
        """The number of free coefficients."""
        return self.optimum.basis.shape[1]

    @property
    def smooth(self) -> Likelihood:
        """The likelihood, with any cliff turned into a steep slope that has derivatives."""
        return self.likelihood.softened(_STEEP) if self.kernel.discontinuous else self.likelihood

    @property
    def on_edge(self) -> bool:
        """Whether the maximum lies against a cliff."""
        near = self.optimum.theta + 0.02 * np.vstack([self.optimum.basis.T, -self.optimum.basis.T])
        return self.kernel.discontinuous and not np.isfinite(self.likelihood.total(near)).all()

    def trace(self) -> float:
        """tr(J^-1 K): the summed squared scores, in coordinates where J is the identity."""
        scores = slopes(self.smooth.terms, self.optimum.theta, self.optimum.basis)
        return float(((scores**2) * self.likelihood.weights).sum())


def obstacles(kernel: Kernel, data: LifeData, size: int, *, constrained: bool) -> list[str]:
    """Why these tests alone cannot decide `size` coefficients. Empty if they may.

    With some coefficients fixed or believed, a gap in the tests may not matter.
    """
    data = single_specimens(data)
    found = [] if constrained else kernel.gaps(data)
    if data.failures == 0:
        found.insert(0, "there are no failures")
    elif data.specimens < size:
        found.append(f"there are {size} parameters and only {data.specimens} tested")
    return found


def classical_kernel(
    model: Description, data: LifeData, fixed: Mapping[str, float], *, direct: bool = False
) -> Kernel:
    """A model bound for maximum likelihood. See `Demands` for `direct`."""
    demands = Demands(named=frozenset(fixed), fixed=fixed, classical=True, direct=direct)
    return model.kernel_for(data, demands)


def maximum_likelihood(model: Description, data: LifeData, fixed: Mapping[str, float]) -> Maximum:
    """Fit a model, or raise a `FitError` that says why no estimate exists."""
    fixed = {**model.fixed, **fixed}
    kernel = classical_kernel(model, data, fixed)
    try:
        return _maximum(kernel, data, fixed)
    except FitError:
        # An anchored curve cannot reach every shape that its coefficients can.
        if any(isinstance(wrapper, Anchored) for wrapper in unwrapped(kernel)[1]):
            with suppress(FitError):
                return _maximum(classical_kernel(model, data, fixed, direct=True), data, fixed)
        raise


def _maximum(kernel: Kernel, data: LifeData, fixed: dict[str, float]) -> Maximum:
    space = Space.of(kernel, fixed)
    if any(prior.role == "latent" for prior in kernel.parameters.values()):
        raise FitError(
            "Only its prior keeps this curve smooth, so it has no maximum-likelihood fit."
        )
    causes = obstacles(kernel, data, len(space.free), constrained=bool(fixed))
    if causes:
        raise _no_answer(f"Maximum likelihood has no answer: {', and '.join(causes)}.")
    likelihood = marginal_likelihood(kernel, data)
    start, basis = space.origin, space.basis
    if kernel.discontinuous or ("soft" in kernel.constants and not isinstance(kernel, Batched)):
        peak = maximise(likelihood.softened().total, space.origin, space.basis)
        start = _inside_threshold(peak, space, likelihood)
        basis = peak.basis
    elif len(data) > 4 * _PILOT_ROWS and not isinstance(kernel, Batched):
        start = _pilot(likelihood, space)
    if isinstance(kernel, Batched):
        # Each start is followed with a rough integral, and only the best with the exact one.
        rough = _highest(BatchLikelihood(kernel, data, _FEW_NODES), space, start, basis, _ROUGHLY)
        optimum = _climbed(likelihood, space, rough.theta, basis)
    else:
        optimum = _highest(likelihood, space, start, basis)
    if not is_peak(optimum, space):
        cause = _runaway(kernel, single_specimens(data), space, optimum)
        raise _no_answer(f"The likelihood has no finite maximum: {cause}.")
    return Maximum(kernel, likelihood, optimum, fixed)


def _climbed(
    likelihood: Likelihood, space: Space, start: Array, basis: Array, tolerance: float = _EXACTLY
) -> Optimum:
    """The peak above a start. `basis` gives the rough standard errors there, for one at a cliff."""
    optimum = maximise(likelihood.total, start, space.basis, tolerance)
    if likelihood.kernel.discontinuous and not optimum.converged:
        return maximise_rough(likelihood.total, start, basis)
    return optimum


def _highest(
    likelihood: Likelihood, space: Space, start: Array, basis: Array, tolerance: float = _EXACTLY
) -> Optimum:
    """The highest of the peaks above this start and above the kernel's others."""
    kernel, optimum = likelihood.kernel, _climbed(likelihood, space, start, basis, tolerance)
    for changes in kernel.other_starts:
        other = start.copy()
        for place, name in enumerate(kernel.parameters):
            other[place] = changes.get(name, start[place])
        found = maximise(likelihood.total, space.point(other[space.free]), space.basis, tolerance)
        # Of two searches that end level, the one that found a peak is kept.
        if found.value > optimum.value + 1000 * tolerance * (-1 if is_peak(found, space) else 1):
            optimum = found
    return optimum


def _no_answer(cause: str) -> FitError:
    how = either("use fit()", "leave out --mle, or the method of a study file")
    return FitError(f"{cause} A Bayesian fit with proper priors can still answer: {how}.")


def _pilot(likelihood: Likelihood, space: Space) -> Array:
    """A start for a large table: the maximum for a sample of its rows, if that suits them all."""
    rows = len(likelihood.weights)
    sampled = np.random.default_rng(0).random(rows) < _PILOT_ROWS / rows
    part = likelihood.reweighted(likelihood.weights * sampled)
    found = maximise(part.total, space.origin, space.basis)
    here, before = likelihood.total(np.array([found.theta, space.origin]))
    return found.theta if is_peak(found, space) and here > before else space.origin


def is_peak(optimum: Optimum, space: Space) -> bool:
    """Whether a search ended at a maximum, and not on a ridge that runs away."""
    widths = np.linalg.norm(np.linalg.pinv(space.basis) @ optimum.basis, axis=1)
    return bool(optimum.converged and (widths <= _RUNAWAY).all())


def _inside_threshold(peak: Optimum, space: Space, likelihood: Likelihood) -> Array:
    """A start with every failure past the threshold: at or near the smoothed likelihood's peak."""
    spread = (
        np.random.default_rng(0).normal(size=(200, peak.basis.shape[1]))
        * np.linspace(0, 3, 200)[:, None]
    )
    near = np.vstack([peak.theta + spread @ peak.basis.T, space.origin])
    return near[np.nan_to_num(likelihood.total(near), nan=-np.inf).argmax()]


def unphysical(maximum: Maximum, data: LifeData) -> list[str]:
    """Each way in which the estimate breaks what a prior would have ruled out, as a clause."""
    kernel, theta = maximum.kernel, maximum.optimum.theta[None]
    found = []
    with np.errstate(all="ignore"):
        if any((np.asarray(cut) < 0).any() for cut in kernel.cuts(NUMPY, theta)):
            found.append(
                "a longer specimen is stronger, a shape is too low, or another parameter is outside "
                "the model's range"
            )
        if "stress" in kernel.conditions:
            ends = central(data) | {"stress": np.array(tested_loads(data))}
            low, high = kernel.typical.at(theta, ends).quantile(np.float64(0.5))[0]
            if low < high:
                found.append("life rises with the load")
    return found


def _runaway(kernel: Kernel, data: LifeData, space: Space, optimum: Optimum) -> str:
    if not np.isfinite(optimum.value):
        return "the model gives these lives no probability at its starting values"
    if data.stress is not None and "stress" in kernel.conditions:
        failing = np.unique(data.stress[data.failed])
        if len(failing) == 1:
            return f"all failures are at one stress level, {failing[0]:g}"
    if len(np.unique(data.life[data.failed])) == 1:
        return "all failures have the same life, so they show no scatter"
    moved = np.abs(np.linalg.pinv(space.basis) @ (optimum.theta - space.origin))
    name, prior = list(kernel.parameters.items())[space.free[moved.argmax()]]
    return (
        f"it keeps rising as {prior.meaning or 'the ' + name.replace('_', ' ')} runs to an "
        "extreme, so the model is too flexible for these tests"
    )
