"""A target as a generative PyMC model, whose density is the one that the fast sampler is shown.

That density has no cliff, since NUTS diverges at one. The deterministic `draw_weight` turns its draws
into those of the true posterior, as `nuts/runs.py` does in a fit.
"""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslife.arrays import Tensor
from bayeslife.inference import no_failures
from bayeslife.inference.export import stored_name
from bayeslife.inference.nuts.cut_prior import Frame, framed
from bayeslife.inference.pymc import variables
from bayeslife.inference.pymc.brake import Brake
from bayeslife.inference.pymc.graph import PYTENSOR
from bayeslife.inference.pymc.observed import log_terms, observed_life
from bayeslife.inference.pymc.provenance import WEIGHT, Mark, Seal, parts
from bayeslife.inference.target import Target

# Over the fast sampler's first width, most draws of a threshold with a cliff would be dropped.
_SOFT_AT_A_CLIFF = 0.3


def generative_model(name: str, target: Target) -> Any:
    """The model of `Model.to_pymc`. A pool has one part for each view, which share nothing."""
    with pm.Model() as model:
        for prefix, part in parts(target).items():
            with pm.Model(prefix.removesuffix("::")) as own:
                frame = first_frame(part)
                brake = Brake.needed(part, frame)
                theta = add_density(part, frame, brake)
                for key, value in part.kernel.coefficients(PYTENSOR, theta).items():
                    if own.name_for(stored_name(key)) not in model.named_vars:
                        pm.Deterministic(stored_name(key), pt.as_tensor(value))
                if (weight := _weight(part, frame, theta)) is not None:
                    pm.Deterministic(WEIGHT, weight)
                Mark.of("life", name, part, frozenset()).leave()
                Seal.of(part, weighted=weight is not None, brake=brake).leave()
    return model


def first_frame(target: Target) -> Frame:
    """Where the posterior lies, as a fit finds it before its first run."""
    rng = np.random.default_rng(0)
    if no_failures.applies(target):
        space = target.prior.space
        wide = Frame(space.origin, space.basis, np.zeros_like(space.origin))
        return wide.whitened(no_failures.draws(target, 2000, rng))
    frame = framed(target, target.mode(), rng)
    return replace(frame, soft=_SOFT_AT_A_CLIFF) if target.kernel.discontinuous else frame


def add_density(target: Target, frame: Frame, brake: Brake | None = None) -> Tensor:
    """Add the parameters, the specimens and any potentials to the model in context; return theta."""
    theta = variables.declared(target, frame, brake)
    # Fewer than the data's own counts in a refit that leaves some out.
    counts = target.weights[: len(target.data)].astype(int)
    if counts.any():
        observed_life("life", target, theta, frame.soft, counts)
    if (earlier := target.without(counts)).weights.any():
        pm.Potential("earlier_tests", _total(earlier, theta, frame.soft))
    if counts.any() and "soft" in target.kernel.constants:
        # `life` holds the true terms, and has the gradient of the smooth ones already.
        own = target.without(earlier.weights)
        tests = own.likelihood()
        stepped = tests.weights * log_terms(tests, theta, tests.rows, tests.inputs, frame.soft)
        gain = _total(own, theta, frame.soft) - pt.sum(stepped)
        pm.Potential("rounded_threshold", PYTENSOR.constant(gain))
    if no_failures.applies(target):
        nudge = 1e-5 * target.prior.space.basis[:, 0]
        ends = [_total(target, theta + step, 0.0) for step in (nudge, -nudge)]
        pm.Potential("flat_in_expected_failures", pt.log(pt.abs(ends[0] - ends[1])))
    if frame.normal.any():
        pm.Potential("towards_physical_range", -_barrier(frame, theta))
    return theta


def _total(target: Target, theta: Tensor, soft: float) -> Tensor:
    """The log-likelihood, with any threshold smoothed over this width."""
    tests = target.likelihood(soft=soft)
    return pt.sum(tests.weights * log_terms(tests, theta, tests.rows, tests.inputs))


def _barrier(frame: Frame, theta: Tensor) -> Tensor:
    return pt.maximum(pt.sum(frame.normal * theta) - frame.offset, 0.0) ** 2 / 2


def _weight(target: Target, frame: Frame, theta: Tensor) -> Tensor | None:
    """The true posterior's density over the sampled one; None if they are the same."""
    numbers = {
        key: pt.as_tensor(np.asarray(value, float)) for key, value in target.prior.numbers.items()
    }
    _, *cuts = target.prior.cuts(PYTENSOR, theta, numbers)
    logs = [_barrier(frame, theta)] if frame.normal.any() else []
    if "soft" in target.kernel.constants:
        logs.append(_total(target, theta, 0.0) - _total(target, theta, frame.soft))
    if not (cuts or logs):
        return None
    inside = reduce(pt.and_, (pt.all(cut >= 0) for cut in cuts), pt.all(~pt.isnan(theta)))
    return pt.where(inside, pt.exp(pt.minimum(sum(logs, 0.0), 20.0)), 0.0)
