"""The specimens as a censored, generative observed variable of a PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, unknown
from bayeslife.inference.export import stored_name
from bayeslife.inference.pymc.coefficients import Coefficients
from bayeslife.inference.pymc.graph import PYTENSOR
from bayeslife.inference.pymc.provenance import Mark
from bayeslife.inference.target import Target
from bayeslife.models.effects.batches import Batched
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Description, Kernel
from bayeslife.models.likelihood import Likelihood, observation
from bayeslife.models.numerics.namespace import NUMPY

# Each point is drawn for every specimen of a block, so the work grows with its square.
_ROWS_PER_BLOCK = 64
# NUTS diverges where a density drops to zero, so past a threshold a term drops by this instead. It is
# far below the error in energy, 1,000, that counts as a divergence; and e^-20 is 2e-9.
_STEP = 20.0
_SOFT_AT_A_CLIFF = 0.1


def observe(model: Description, data: LifeData, params: Any, name: str) -> Any:
    """The observed variable of `Model.observe`, added to the PyMC model in context."""
    context = pm.Model.get_context(error_if_none=False)
    if context is None:
        raise DataError("observe adds to a PyMC model, so call it inside `with pm.Model():`.")
    if not isinstance(params, Mapping):
        raise DataError(f"params must map names to tensors or numbers, not {params!r}.")
    if not isinstance(name, str) or not name or context.name_for(name) in context.named_vars:
        raise DataError(f"The observed variable needs a name= of its own, not {name!r}.")
    coefficients = Coefficients.of(model, data, "auto", params.keys())
    tensors = _tensors(coefficients, params)
    varying = frozenset(key for key, tensor in tensors.items() if tensor.ndim)
    theta = coefficients.theta(PYTENSOR, tensors)
    target = coefficients.target
    soft = _SOFT_AT_A_CLIFF if target.kernel.discontinuous else 1.0
    life = observed_life(name, target, theta, soft, target.data.count)
    Mark.of(name, model.name, target, varying).leave()
    # So that `from_pymc` finds each parameter, whatever expression it is.
    for key, tensor in tensors.items():
        if key not in varying and context.named_vars.get(key) is not params[key]:
            pm.Deterministic(f"{name}_{stored_name(key)}", tensor)
    return life


def observed_life(name: str, target: Target, theta: Tensor, soft: float, counts: Array) -> Any:
    """One term for each of the `counts` specimens of a row, at coordinates shaped (coordinate,) or
    (specimen, coordinate)."""
    kernel, data, context = target.kernel, target.data, pm.modelcontext(None)
    size, row = len(kernel.parameters), np.repeat(np.arange(len(data)), counts)
    varying = theta.ndim == 2
    shape = (len(row), size) if varying else (size,)
    everything = Likelihood(kernel, target.scope)
    rows, inputs = (
        {key: column[row] for key, column in part.items()}
        for part in (everything.rows, everything.inputs)
    )
    draw = _each_with_its_own(kernel, data) if varying else _all_alike(kernel, data)

    def log_density(life: Tensor, theta: Tensor, _: Tensor) -> Tensor:
        theta = pt.specify_shape(theta.reshape(shape), shape)
        return log_terms(everything, theta, rows | {"y": pt.log(life)}, inputs, soft)

    specimens = context.name_for("specimen" if name == "life" else f"{name}_specimen")
    if specimens not in context.dim_lengths:
        context.add_coord(specimens, np.arange(len(row)))
    elif (length := int(context.dim_lengths[specimens].eval(mode="FAST_COMPILE"))) != len(row):
        raise DataError(
            f"The PyMC model's dimension {specimens!r} has {length} entries, and the data have "
            f"{len(row)} specimens. Give observe another name=."
        )
    return pm.CustomDist(
        name,
        pt.specify_shape(theta, shape),
        np.zeros(len(row)),
        class_name="CensoredLife",
        logp=log_density,
        random=lambda theta, _, rng, size=None: draw(np.reshape(theta, shape), rng),
        signature="(k),()->()",
        support_point=lambda *_: pt.as_tensor(data.life[row]),
        observed=data.life[row],
        dims=specimens,
    )


def log_terms(
    likelihood: Likelihood, theta: Tensor, rows: Numbers, inputs: Numbers, soft: float = 0.0
) -> Tensor:
    """The log-likelihood of these rows as a graph.

    Given a width `soft`, a cliff becomes a step, and the gradient is that of the smoothed terms.
    """
    kernel = likelihood.kernel
    x = {key: pt.as_tensor(column) for key, column in inputs.items()}
    rows = {key: pt.as_tensor(column) for key, column in rows.items()}
    if theta.ndim == 2:
        if isinstance(kernel, Batched):
            own = kernel.first_effect + inputs["batch"].astype(int)
            x["batch_effect"] = theta[np.arange(len(own)), own]
        # Without "programmed" no rows are set apart, which would part them from their parameters.
        x = {key: column[:, None] for key, column in x.items() if key != "programmed"}

    def terms(constants: Numbers) -> Tensor:
        numbers = {key: pt.as_tensor(np.asarray(value, float)) for key, value in constants.items()}
        life = kernel.life(PYTENSOR, theta, numbers | x)
        life = _AsRow(PYTENSOR, life) if theta.ndim == 2 else life
        return likelihood.observation.terms(PYTENSOR, life, rows).ravel()

    found = terms(likelihood.constants)
    if soft and "soft" in kernel.constants:
        smooth = terms(kernel.constants | {"soft": soft})
        gap = pt.where(found > smooth - _STEP, found - smooth, -_STEP)
        found = smooth + PYTENSOR.constant(gap)
    return pt.where(pt.isnan(found), -np.inf, found)


@dataclass(frozen=True)
class _AsRow(Distribution):
    """A column of distributions, one for each specimen, as a row of them."""

    base: Distribution

    def log_density(self, y: Tensor) -> Tensor:
        return self.base.log_density(y[..., None])[..., 0]

    def log_survival(self, y: Tensor) -> Tensor:
        return self.base.log_survival(y[..., None])[..., 0]

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.base.log_cdf(y[..., None])[..., 0]

    def log_between(self, low: Tensor, high: Tensor) -> Tensor:
        return self.base.log_between(low[..., None], high[..., None])[..., 0]

    def quantile(self, p: Tensor) -> Tensor:
        return self.base.quantile(p[..., None])[..., 0]


_Draw = Callable[[Array, np.random.Generator], Array]


def _all_alike(kernel: Kernel, data: LifeData) -> _Draw:
    return lambda theta, rng: observation(data).replicated(kernel, theta[None], data, rng)[0]


def _each_with_its_own(kernel: Kernel, data: LifeData) -> _Draw:
    blocks = [data[i : i + _ROWS_PER_BLOCK] for i in range(0, len(data), _ROWS_PER_BLOCK)]
    ends = np.cumsum([block.specimens for block in blocks])[:-1]

    def draw(theta: Array, rng: np.random.Generator) -> Array:
        lives = []
        for block, own in zip(blocks, np.split(theta, ends), strict=True):
            points, which = np.unique(own, axis=0, return_inverse=True)
            every = observation(block).replicated(kernel, points, block, rng)
            lives.append(every[which.ravel(), np.arange(len(own))])
        return np.concatenate(lives)

    return draw


def _tensors(coefficients: Coefficients, params: Mapping[str, Any]) -> dict[str, Tensor]:
    """Each needed parameter, as a scalar or with one value a specimen."""
    needed = coefficients.signs
    for key in params:
        if key not in needed and key not in coefficients.others:
            raise unknown("parameter", key, needed)
    if missing := [key for key in needed if key not in params]:
        raise DataError(f"The model {coefficients.name} also needs {', '.join(missing)} in params.")
    tensors = {key: _tensor(coefficients, key, params[key]) for key in needed}
    for key in params.keys() - needed.keys():
        if not _agrees(coefficients, params, key):
            raise DataError(f"{key} is fixed, or follows from the other parameters. Leave it out.")
    return tensors


def _agrees(coefficients: Coefficients, params: Mapping[str, Any], key: str) -> bool:
    """Whether all are plain numbers, as a fit's `params` are, and this one is as the rest imply."""
    if not all(isinstance(value, int | float) for value in params.values()):
        return False
    reported = coefficients.target.kernel.report(coefficients.theta(NUMPY, params))
    return bool(np.isclose(reported.get(key, 0.0), params[key], 1e-6, 0))


def _tensor(coefficients: Coefficients, key: str, value: Any) -> Tensor:
    data = coefficients.target.data
    try:
        symbolic = hasattr(value, "owner")
        tensor = pt.as_tensor(value if symbolic else np.asarray(value, float)).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise DataError(
            f"The parameter {key} must be a tensor or a number, not {value!r}."
        ) from None
    if not symbolic:
        coefficients.check_sign(key, np.asarray(value, float))
    shape = tensor.type.shape
    if None in shape:
        shape = tuple(pm.draw(tensor.shape, mode="FAST_COMPILE").tolist())
    if shape in ((), (data.specimens,)):
        return pt.specify_shape(tensor, shape) if shape else tensor
    if shape == (len(data),):
        return tensor[np.repeat(np.arange(len(data)), data.count)]
    rows = f", or for each of the {len(data)} rows" * (len(data) < data.specimens)
    raise DataError(
        f"The parameter {key} has the shape {shape}. Give one value, or one for each of the "
        f"{data.specimens} specimens{rows}."
    )
