"""A target as a generative PyMC model."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslife.arrays import Array, Tensor
from bayeslife.inference import no_failures
from bayeslife.inference.graph import PYTENSOR
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import framed
from bayeslife.models.likelihood import Likelihood
from bayeslife.priors.prior import log_prior


def generative_model(target: Target) -> Any:
    """One free vector `standardised`, the coefficients as deterministics, and observed `life`.

    The prior is one joint distribution, since neither beliefs nor the physical range factor over
    parameters. It is whitened at the posterior mode, so that PyMC's default start is a good one.
    """
    kernel, prior, data = target.kernel, target.prior, target.data
    frame = framed(target, target.mode(), np.random.default_rng(0))
    to_u, size = np.linalg.pinv(frame.basis), frame.basis.shape[1]
    near = np.random.default_rng(0).normal(size=(2000, size)) * np.linspace(0, 2, 2000)[:, None]
    start = near[
        target.accepts(frame.origin + near @ frame.basis.T, np.random.default_rng(0)).argmax()
    ]
    numbers = {
        name: pt.as_tensor(np.asarray(value, float)) for name, value in prior.numbers.items()
    }

    def coordinates(u: Tensor) -> Tensor:
        theta = frame.origin + pt.sum(frame.basis * u, axis=-1)
        return pt.specify_shape(theta, len(frame.origin))

    def prior_density(u: Tensor, _: Tensor) -> Tensor:
        theta = coordinates(u)
        inside = pt.all(
            pt.concatenate([cut.ravel() for cut in prior.cuts(PYTENSOR, theta, numbers)]) >= 0
        )
        return pt.where(inside, log_prior(PYTENSOR, kernel, theta, numbers), -np.inf)

    def prior_draw(_: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = () if size is None else tuple(size)
        u = (prior.draws(math.prod(shape), rng) - frame.origin) @ to_u.T
        return u.reshape(*shape, -1)

    everything = Likelihood(kernel, target.scope)
    specimen = np.repeat(np.arange(len(data)), data.count)
    rows = {key: column[specimen] for key, column in (everything.rows | everything.inputs).items()}

    def terms(u: Tensor, chosen: dict[str, Tensor]) -> Tensor:
        x = {key: pt.as_tensor(column) for key, column in chosen.items()}
        life = kernel.life(PYTENSOR, coordinates(u), numbers | x)
        return everything.observation.terms(PYTENSOR, life, x).ravel()

    def life_draw(u: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        theta = frame.origin + frame.basis @ np.ravel(u)
        return everything.observation.replicated(kernel, theta[None], data, rng)[0]

    with pm.Model(coords={"specimen": np.arange(data.specimens)}) as model:
        u = pm.CustomDist(
            "standardised",
            np.zeros(size),
            logp=prior_density,
            random=prior_draw,
            support_point=lambda *_: pt.as_tensor(start),
            signature="(k)->(k)",
        )
        for name, value in kernel.coefficients(PYTENSOR, coordinates(u)).items():
            pm.Deterministic(name, value)
        pm.CustomDist(
            "life",
            u,
            np.zeros(data.specimens),
            logp=lambda life, u, _: terms(u.ravel(), rows | {"y": pt.log(life)}),
            random=life_draw,
            signature="(k),()->()",
            support_point=lambda *_: pt.as_tensor(data.life[specimen]),
            observed=data.life[specimen],
            dims="specimen",
        )
        if no_failures.applies(target):
            # The level's default prior gives way to one that is flat in the expected failures.
            tests, nudge = target.likelihood(), 1e-5 * to_u @ prior.space.basis[:, 0]
            ends = [
                pt.sum(tests.weights * terms(u + d, tests.rows | tests.inputs))
                for d in (nudge, -nudge)
            ]
            default = numbers["precision"][0] * (coordinates(u)[0] - numbers["mean"][0]) ** 2 / 2
            pm.Potential("no_failures", pt.log(pt.abs(ends[0] - ends[1])) + default)
        if target.statements.earlier:
            older = target.without(data.count).likelihood()
            pm.Potential(
                "earlier_tests", pt.sum(older.weights * terms(u, older.rows | older.inputs))
            )
    return model
