"""A prior as named random variables of a PyMC model, one for each free coordinate.

The joint prior is written as a chain of conditional distributions, so PyMC can draw from it too.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayeslife.arrays import Array, Tensor
from bayeslife.inference import no_failures
from bayeslife.inference.export import stored_name
from bayeslife.inference.nuts.cut_prior import Frame
from bayeslife.inference.pymc.brake import Brake
from bayeslife.inference.pymc.graph import PYTENSOR
from bayeslife.inference.target import Target
from bayeslife.priors.prior import Prior, log_prior


def named(prior: Prior) -> dict[str, list[int]]:
    """Each variable's name and its coordinates.

    A coordinate that is a coefficient, or the log of one, is named after it. Random effects of one
    kind share a vector. So do the coordinates that statements replace, since they are drawn together.
    """
    space, parameters = prior.space, list(prior.kernel.parameters.items())
    steps = 0.1 * np.random.default_rng(0).normal(size=(4, len(space.free)))
    theta = space.origin + steps @ space.basis.T
    with np.errstate(all="ignore"):
        reported = {stored_name(key): value for key, value in prior.kernel.report(theta).items()}
        logs = {f"log_{key}": np.log(value) for key, value in reported.items()}
    found: dict[str, list[int]] = {}
    for index in space.free.tolist():
        own, parameter = parameters[index]
        apart = parameter.role == "latent" and index not in prior.populations[0]
        if apart and (numbered := re.fullmatch(r"(\w+) \d+", own)):
            found.setdefault(f"{numbered[1]}_scores", []).append(index)
            continue
        own = stored_name(own).replace(" ", "_")
        equal = (k for k, v in (reported | logs).items() if np.allclose(v, theta[:, index], 1e-12))
        found[next(equal, own + "_raw" * (own in reported))] = [index]
    if stated := [name for name, (index, *_) in found.items() if index not in prior.defaulted]:
        found["_and_".join(stated)] = [found.pop(name)[0] for name in stated]
    return found


def coordinates(prior: Prior, draws: Mapping[str, Any]) -> Array:
    """theta from draws of the variables, each shaped (chain, draw) or (chain, draw, entry)."""
    names = named(prior)
    values = np.dstack([draws[name] for name in names])
    return prior.space.point(values[..., np.argsort(np.concatenate(list(names.values())))])


def spreads(frame: Frame) -> Array:
    """The rough standard deviation of each coordinate."""
    return np.linalg.norm(frame.basis, axis=1)


@dataclass(eq=False)
class Standardised(Transform):
    """Lets a sampler move in units of the posterior's rough spread, and changes no distribution.

    PyMC starts its chains up to one unit apart, which in a raw unit can strand one in a Weibull tail.
    A brake acts on the entries that are marked as `braked`.
    """

    centre: Array
    spread: Array
    joint: bool
    brake: Brake | None
    braked: Array
    name = "standardised"

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        if self.brake:
            value = value + self.braked * self.brake.ripple(PYTENSOR, value, inverse=True)
        return (value - self.centre) / self.spread

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        even = self.centre + self.spread * value
        return even + self.braked * self.brake.ripple(PYTENSOR, even) if self.brake else even

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        logs = pt.zeros_like(value) + np.log(self.spread)
        if self.brake:
            logs += self.braked * self.brake.log_slope(PYTENSOR, self.backward(value))
        return logs.sum(axis=-1) if self.joint else logs


def declared(target: Target, frame: Frame, brake: Brake | None) -> Tensor:
    """Add the variables to the PyMC model in context, and return theta as a vector of them."""
    prior, parameters = target.prior, list(target.kernel.parameters.values())
    names, entries = named(prior), {}

    def add(name: str, label: str, *inputs: Any, **methods: Any) -> None:
        places = names[name]
        at = places if len(places) > 1 else places[0]
        centre, spread = frame.origin[at], spreads(frame)[at]
        joint, braked = label == "Stated" and len(places) > 1, np.equal(at, prior.space.free[0])
        transform = Standardised(
            centre, spread, joint, brake if braked.any() else None, 1.0 * braked
        )
        # Not pm.Normal with an `initval`, since PyMC could then neither copy nor alter the model.
        variable = pm.CustomDist(
            name,
            *inputs,
            class_name=label,
            support_point=lambda *_: pt.as_tensor(centre),
            default_transform=transform,
            dims=_dimension(target, name, places),
            **methods,
        )
        entries.update({i: variable[k] if np.ndim(at) else variable for k, i in enumerate(places)})

    covered, normals = prior.populations
    for name, places in names.items():
        first = parameters[places[0]]
        if places[0] in covered or places[0] not in prior.defaulted:
            continue
        if (prior.reference and first.flat) or (places == [0] and no_failures.applies(target)):
            add(name, "Flat", logp=pt.zeros_like)
        else:
            add(name, "Normal", first.mean, first.sd, **_NORMAL)

    # Each normal of a population, given the coordinates so far: their scores, and its log weight.
    scores: list[Tensor] = []
    log_weights = pt.zeros(len(normals))
    for j, index in enumerate(covered):
        name = next(name for name, places in names.items() if places == [index])
        means, roots = (np.array([normal[part][j] for normal in normals]) for part in (0, 1))
        mean, sd = means + sum(roots[:, k] * score for k, score in enumerate(scores)), roots[:, j]
        if len(normals) == 1:
            add(name, "Normal", mean[0], sd[0], **_NORMAL)
        else:
            shares = log_weights - pt.logsumexp(log_weights)
            add(name, "NormalMixture", shares, mean, sd, **_MIXTURE)
        scores.append((entries[index] - mean) / sd)
        log_weights = log_weights - scores[-1] ** 2 / 2 - np.log(sd)

    if prior.features:
        name, places = list(names.items())[-1]
        given = _vector(prior, {i: entries[i] for i in _read_by_statements(prior)})
        add(name, "Stated", given, **_stated(prior, places))
    return _vector(prior, entries)


_NORMAL: dict[str, Any] = {
    "logp": lambda x, mean, sd: pm.logp(pm.Normal.dist(mean, sd), x),
    "random": lambda mean, sd, rng, size: rng.normal(mean, sd, size),
}


def _mixture_density(x: Tensor, log_weights: Tensor, means: Tensor, sds: Tensor) -> Tensor:
    return pt.logsumexp(log_weights + _NORMAL["logp"](x[..., None], means, sds), axis=-1)


def _mixture_draw(log_weights: Array, means: Array, sds: Array, rng: Any, size: Any) -> Array:
    which = rng.choice(len(means), size, p=np.exp(log_weights))
    return rng.normal(means[which], sds[which])


_MIXTURE = {"logp": _mixture_density, "random": _mixture_draw, "signature": "(k),(k),(k)->()"}


def _stated(prior: Prior, places: list[int]) -> dict[str, Callable[..., Any] | str]:
    """The distribution of the coordinates that statements replace, given a theta with the others."""
    space, alone = prior.space, len(places) == 1
    # With no defaults left, `log_prior` is the statements' density and their Jacobian.
    numbers = {
        key: pt.as_tensor(np.asarray(value, float) * (key != "precision"))
        for key, value in prior.numbers.items()
        if not key.startswith("whitening")
    }
    columns = space.basis[:, np.searchsorted(space.free, places)]
    moves = columns / np.diag(columns[places])

    def density(value: Tensor, given: Tensor) -> Tensor:
        theta = given + pt.sum(moves * (value - space.origin[places]), axis=-1)
        return log_prior(PYTENSOR, prior.kernel, pt.specify_shape(theta, len(moves)), numbers)

    def draw(given: Array, rng: Any, size: Any) -> Array:
        shape = () if size is None else tuple(size)
        wanted = [f.marginal.quantile(rng.random(shape).ravel()) for f in prior.features]
        theta = prior.solved(np.tile(given.ravel(), (len(wanted[0]), 1)), np.column_stack(wanted))
        return theta[:, places].reshape(shape if alone else (*shape, -1))

    signature = "(k)->()" if alone else f"(k)->({len(places)})"
    return {"logp": density, "random": draw, "signature": signature}


def _read_by_statements(prior: Prior) -> list[int]:
    """The coordinates with default priors on which the stated quantities may depend."""
    # A belief may read any of them, and a prior on a coefficient only those of its linear form.
    forms = [feature.weights for feature in prior.features]
    if any(form is None for form in forms):
        return [i for i in prior.defaulted.tolist() if i < len(prior.kernel.typical.parameters)]
    pulls = np.abs(np.array(forms) @ prior.space.basis)
    read = prior.space.free[(pulls > 1e-9 * pulls.max(axis=1, keepdims=True)).any(axis=0)]
    return np.intersect1d(read, prior.defaulted).tolist()


def _vector(prior: Prior, entries: Mapping[int, Tensor]) -> Tensor:
    """`Space.point`, with the free coordinates that are not given left at the origin.

    Each entry is built from only the variables that move it, so that the model's picture is true.
    """
    space = prior.space
    theta = list(space.origin)
    for index, value in entries.items():
        column = space.basis[:, np.searchsorted(space.free, index)]
        for follower in np.flatnonzero(np.abs(column) > 1e-12 * column[index]):
            theta[follower] += column[follower] / column[index] * (value - space.origin[index])
        theta[index] = value
    return pt.stack(theta)


def _dimension(target: Target, name: str, places: list[int]) -> str | None:
    """The dimension of a vector, added to the model in context."""
    if len(places) == 1:
        return None
    model, scores = pm.modelcontext(None), name.endswith("_scores")
    dimension = model.name_for(name.removesuffix("_scores") if scores else "stated")
    labels = range(len(places)) if scores else name.split("_and_", len(places) - 1)
    if name == "batch_scores":
        labels = np.unique(target.scope.conditions["batch"]).tolist()
    model.add_coord(dimension, list(labels))
    return str(dimension)
