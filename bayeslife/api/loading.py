"""Rebuilding fits and comparisons from their records."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from bayeslife.api import records
from bayeslife.api.catalogue import KINDS
from bayeslife.api.classical import ClassicalFit
from bayeslife.api.comparison import Candidate, Comparison
from bayeslife.api.models import Model
from bayeslife.api.posterior import Posterior
from bayeslife.arrays import Array
from bayeslife.comparison.loo import Loo
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError
from bayeslife.inference import storage
from bayeslife.inference.diagnostics import Diagnostics
from bayeslife.inference.mle import Maximum, classical_kernel
from bayeslife.inference.newton import Optimum
from bayeslife.inference.nuts import Chains
from bayeslife.inference.storage import Record
from bayeslife.models.batches import marginal_likelihood
from bayeslife.models.kernel import Kernel
from bayeslife.priors.statements import Statements


def load(path: str | PathLike[str], models: Sequence[Model] = ()) -> Any:
    """Open a saved `Posterior`, `ClassicalFit` or `Comparison`. It answers without sampling.

    A file holds no code, so pass any models of your own that it uses in `models`.
    """
    record = storage.read(path)
    data, own = records.to_data(record["data"]), {model.name: model for model in models}
    statements = records.to_priors(record.get("priors", ()))

    def model_of(entry: Record) -> Model:
        if entry["kind"] in KINDS:
            return KINDS[entry["kind"]](**entry["options"])
        if entry["kind"] is not None:
            raise DataError(
                f"{path} holds a {entry['kind']} model, which is newer. Upgrade bayeslife."
            )
        if entry["name"] not in own:
            raise DataError(
                f"{path} uses your own model {entry['name']!r}. Pass it in models=[...]."
            )
        return own[entry["name"]]

    if record["holds"] == "posterior":
        return _posterior(record["fit"], model_of(record["model"]), data, statements)
    if record["holds"] == "classical":
        return _classical(record["fit"], model_of(record["model"]), data)
    candidates = [
        candidate(entry, model_of(entry["model"]), data, statements)
        for entry in record["candidates"]
    ]
    return Comparison(candidates, data, **record["settings"])


def candidate(record: Record, model: Model, data: LifeData, statements: Statements) -> Candidate:
    """One row of a comparison."""
    sampled, classical = record["posterior"], record["classical"]
    return Candidate(
        model,
        sampled and _posterior(sampled, model, data, statements),
        classical and _classical(classical, model, data),
        tuple(record["problems"]),
    )


def _posterior(record: Record, model: Model, data: LifeData, statements: Statements) -> Posterior:
    target = model._target(data, statements, record["physical"])
    chains = Chains(record["theta"], record["stats"], Diagnostics(**record["diagnostics"]))
    _verify(record, model, target.kernel, data, chains.points)
    posterior = Posterior(model, target, record["seed"], chains)
    posterior._loos = {unit: Loo(**arrays) for unit, arrays in record["loo"].items()}
    posterior.warnings = tuple(record["warnings"])
    return posterior


def _classical(record: Record, model: Model, data: LifeData) -> ClassicalFit:
    kernel, optimum = classical_kernel(model, data, record["fixed"]), Optimum(**record["optimum"])
    _verify(record, model, kernel, data, optimum.theta[None])
    maximum = Maximum(kernel, marginal_likelihood(kernel, data), optimum, record["fixed"])
    return ClassicalFit(model, data, maximum)


def _verify(record: Record, model: Model, kernel: Kernel, data: LifeData, theta: Array) -> None:
    fits = theta.shape[1] == len(kernel.parameters)
    if not fits or not np.allclose(
        records.witness(kernel, data, theta), record["witness"], 1e-6, 1e-6
    ):
        raise DataError(
            f"The model {model.name} is not the one that was saved: its likelihood differs."
        )
