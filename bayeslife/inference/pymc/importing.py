"""Draws that a user sampled in PyMC, as chains of a kernel's coordinates."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayeslife.arrays import Array, evenly
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, FitError, unknown
from bayeslife.inference import no_failures, pooled
from bayeslife.inference.density import ANOTHER_FORMULA, STATS
from bayeslife.inference.export import stored_name
from bayeslife.inference.nuts import runs
from bayeslife.inference.pymc import variables
from bayeslife.inference.pymc.coefficients import Coefficients
from bayeslife.inference.pymc.provenance import WEIGHT, Mark, Seal, parts
from bayeslife.inference.stack import group
from bayeslife.inference.target import Target
from bayeslife.models.kernel import Description
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.priors.mixture import PooledPrior
from bayeslife.priors.physical import Physical
from bayeslife.priors.statements import Priors

_DRAWS = ("chain", "draw")
_FEWEST = 50
_DRAWS_CHECKED = 400
# Its name in the statistics of PyMC's own sampler, and of nutpie.
_LOG_DENSITY = ("lp", "logp")


class Weighted(NamedTuple):
    """theta shaped (chain, draw, coordinate), and how often each draw counts."""

    theta: Array
    weights: Array


def coordinates(
    model: Description, idata: Any, data: LifeData, params: Any, priors: Priors, physical: Physical
) -> tuple[Target, list[Weighted]]:
    """What the draws are of; and the draws, which a pool has for each of its views."""
    posterior = group(idata, "posterior")
    if posterior is None or not set(_DRAWS) <= set(posterior.dims):
        raise DataError(
            "from_pymc takes the result of pm.sample, with its posterior group; not "
            f"this {type(idata).__name__}."
        )
    if posterior.sizes["draw"] < _FEWEST:
        raise DataError(f"Each chain needs {_FEWEST} draws, and has {posterior.sizes['draw']}.")
    params = {} if params is None else params
    if not isinstance(params, Mapping):
        raise DataError(f"params must map names to variables, draws or numbers, not {params!r}.")
    seals = Seal.all_in(group(idata, "constant_data"))
    weights = {prefix: _weights(posterior, prefix, seal) for prefix, seal in seals.items()}
    if seals and not params:
        target = Target.of(model, data, priors, physical)
        if ours := _of_our_model(target, idata, posterior, seals, weights):
            return target, ours
    if len(seals) > 1:
        raise DataError(
            "These draws are of a pool, whose views must be weighed. Pass the model, priors and "
            "physical range that to_pymc was given, and add nothing to its model."
        )
    marks = Mark.all_in(group(idata, "constant_data"))
    offered = {*params, *(name for mark in marks for name in mark.at)}
    coefficients = Coefficients.of(
        model, data, physical, offered if marks else {*offered, *posterior}
    )
    mark = _mark_of(coefficients, marks)
    if priors is not None:
        raise DataError(
            "These draws are not those of to_pymc with these priors and this physical range. Pass "
            "the same ones. If you added to that model, or built your own, leave priors out."
        )
    for name in params.keys() - coefficients.signs.keys():
        raise unknown("parameter", name, coefficients.signs)
    values = {
        name: _draws(
            name, params[name] if name in params else _find(name, posterior, mark), posterior
        )
        for name in coefficients.signs
    }
    for name, draws in values.items():
        coefficients.check_sign(name, draws)
    theta = coefficients.theta(NUMPY, values)
    if mark is None:
        _check_unmarked(coefficients, theta, idata)
    return coefficients.target, [Weighted(theta, next(iter(weights.values()), np.ones(1)))]


def sifted(
    target: Target, draws: list[Weighted], idata: Any, rng: np.random.Generator
) -> tuple[runs.Chains, int]:
    """The chains with each draw as often as it counts, and how many draws were dropped."""
    views = list(parts(target).values())
    copies = [_copies(view, *own, rng) for view, own in zip(views, draws, strict=True)]
    length = int(np.sum(copies, axis=-1).min())
    each = [
        _chains(view, own.theta, times, length, idata)
        for view, own, times in zip(views, draws, copies, strict=True)
    ]
    dropped = int(np.sum(np.equal(copies, 0)))
    if isinstance(target.prior, PooledPrior):
        return pooled.sample(target, target.prior.weights, rng, lambda _: each.pop(0)), dropped
    return each[0], dropped


def _copies(target: Target, theta: Array, weights: Array, rng: np.random.Generator) -> Array:
    """How often to keep each draw, shaped (chain, draw): never one outside the model's region."""
    if not np.ptp(theta, axis=(0, 1)).any():
        raise DataError("No parameter varies in these draws. For known values use model.known.")
    points = theta.reshape(-1, theta.shape[-1])
    inside = target.prior.admissible(points) & np.isfinite(target.likelihood().total(points))
    kept = (weights * inside.reshape(len(theta), -1) + rng.random(theta.shape[:2])).astype(int)
    length = int(np.count_nonzero(kept, axis=1).min())
    if length < _FEWEST:
        physical = target.prior.physical
        claim = f", or break the statement that {physical} (physical=None lifts it)"
        raise FitError(
            f"{(kept == 0).sum()} of the {kept.size} draws lie outside the range of the model"
            f"{claim if physical else ''}. That leaves a chain only {length}."
        )
    return kept


def _chains(target: Target, theta: Array, kept: Array, length: int, idata: Any) -> runs.Chains:
    """The draws and the sampler's statistics, repeated as `kept` says and thinned to one length."""
    found = group(idata, "sample_stats") or xr.Dataset()
    theirs = {"depth" if key == "tree_depth" else key: found[key] for key in found}
    columns = {"theta": theta, "diverging": np.zeros(kept.shape, bool)} | {
        name: theirs[name].to_numpy()
        for name in STATS
        if name in theirs and theirs[name].shape == kept.shape
    }
    stats = {
        name: np.array(
            [
                evenly(chain.repeat(own, axis=0), length)
                for chain, own in zip(column, kept, strict=True)
            ]
        )
        for name, column in columns.items()
    }
    theta = stats.pop("theta")
    diagnostics = runs.diagnosed(target, theta, float(columns["diverging"].mean()))
    return runs.Chains(theta, stats, diagnostics)


def _weights(posterior: xr.Dataset, prefix: str, seal: Seal) -> Array:
    """How often each draw of `to_pymc` counts."""
    if not seal.weighted:
        return np.ones([posterior.sizes[dim] for dim in _DRAWS])
    if prefix + WEIGHT not in posterior:
        raise DataError(f"The draws lack {prefix}{WEIGHT}. Keep it among pm.sample's var_names.")
    return np.nan_to_num(posterior[prefix + WEIGHT].transpose(*_DRAWS).to_numpy())


def _of_our_model(
    target: Target,
    idata: Any,
    posterior: xr.Dataset,
    seals: Mapping[str, Seal],
    weights: Mapping[str, Array],
) -> list[Weighted]:
    """The draws, if they are those of `to_pymc` for this very target with nothing added."""
    views, found = parts(target), []
    if views.keys() != seals.keys():
        return []
    for prefix, view in views.items():
        names = variables.named(view.prior)
        if not (seals[prefix].fits(view) and all(prefix + name in posterior for name in names)):
            return []
        own = {name: posterior[prefix + name].transpose(*_DRAWS, ...) for name in names}
        found.append(Weighted(variables.coordinates(view.prior, own), weights[prefix]))
    return [] if _is_extended(views, seals, found, idata) else found


def _is_extended(
    views: Mapping[str, Target], seals: Mapping[str, Seal], draws: list[Weighted], idata: Any
) -> bool:
    """Whether the sampler's log density differs from ours by more than a constant."""
    stats = group(idata, "sample_stats") or xr.Dataset()
    theirs = next((stats[name].to_numpy() for name in _LOG_DENSITY if name in stats), None)
    if theirs is None or theirs.shape != draws[0].weights.shape:
        return False
    counted = np.all([own.weights > 0 for own in draws], axis=0)
    gaps = evenly(theirs[counted], _DRAWS_CHECKED)
    for (prefix, view), own in zip(views.items(), draws, strict=True) if gaps.size else ():
        theta, weights = (evenly(values[counted], _DRAWS_CHECKED) for values in own)
        if no_failures.applies(view):
            gaps = gaps - no_failures.log_density(view, theta)
        else:
            gaps = gaps - view.likelihood().total(theta) - view.prior.log_density(theta)
        if brake := seals[prefix].brake:
            gaps = gaps - brake.log_slope(NUMPY, theta[:, view.prior.space.free[0]])
        gaps = gaps + np.log(weights)
    gaps = gaps[np.isfinite(gaps)]
    return bool(gaps.size and np.ptp(np.quantile(gaps, [0.05, 0.95])) > ANOTHER_FORMULA)


def _mark_of(coefficients: Coefficients, marks: list[Mark]) -> Mark | None:
    """The mark of the variable that observed these specimens; None if the draws bear no marks."""
    covering = [mark for mark in marks if mark.covers(coefficients)]
    if covering or not marks:
        return min(covering, key=lambda mark: len(mark.terms), default=None)
    names = list(dict.fromkeys(mark.model for mark in marks))
    if coefficients.name not in names:
        raise DataError(
            f"These draws are of another model, {' and '.join(names)}, and not of {coefficients.name}."
        )
    raise DataError(
        f"These draws of {coefficients.name} are of other specimens, or in other units. If these are "
        "some of those observed, the coefficients depend on the range of the tests: observe each "
        "group by itself, under its own name=."
    )


def _find(name: str, posterior: xr.Dataset, mark: Mark | None) -> str:
    """The variable that holds a parameter."""
    if mark and name in mark.varying:
        raise DataError(
            f"The parameter {name} differs by specimen. Give the draws for the case in hand, as in "
            f"params={{{name!r}: idata.posterior[...].sel(...)}}."
        )
    recorded = [f"{mark.variable}_{stored_name(name)}"] if mark else []
    for variable in (*recorded, name, stored_name(name)):
        if variable in posterior:
            return variable
    raise DataError(f"The draws have no variable {name}. Name the one that holds it in params=.")


def _draws(name: str, given: Any, posterior: xr.Dataset) -> Array:
    """One parameter, shaped (chain, draw)."""
    shape = tuple(posterior.sizes[dim] for dim in _DRAWS)
    if isinstance(given, Real):
        return np.full(shape, float(given))
    if isinstance(given, str):
        if given not in posterior:
            raise unknown(f"variable for {name}:", given, posterior)
        given = posterior[given]
    if isinstance(given, xr.DataArray):
        if more := [str(dim) for dim in given.dims if dim not in _DRAWS]:
            raise DataError(
                f"The draws of {name} also run over {', '.join(more)}. Give those for the case in "
                f"hand, as in params={{{name!r}: idata.posterior[{given.name!r}].sel({more[0]}=...)}}."
            )
        given = given.transpose(*_DRAWS, missing_dims="ignore")
    values = np.asarray(given)
    if values.shape != shape or values.dtype.kind not in "fiu":
        raise DataError(
            f"The draws of {name} must be numbers shaped (chain, draw), which is {shape}."
        )
    return values.astype(float)


def _check_unmarked(coefficients: Coefficients, theta: Array, idata: Any) -> None:
    """What can be checked of draws that were not made through `observe`."""
    target, theirs = coefficients.target, group(idata, "log_likelihood")
    if theirs and "life" in theirs and theirs["life"].shape[2:] == (target.data.specimens,):
        ours = np.repeat(
            Likelihood(target.kernel, target.data).terms(theta[0, :1]), target.data.count
        )
        if not np.allclose(theirs["life"][0, 0], ours, 1e-5, 1e-5):
            raise DataError(
                f"These draws are of another model than {coefficients.name}, or of other specimens: "
                "their log-likelihood differs."
            )
