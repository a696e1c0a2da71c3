"""Data, priors and models as storable records, and back."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from bayeslife.arrays import Array, evenly
from bayeslife.data.table import LifeData, from_columns
from bayeslife.inference.storage import Record, digest, packed
from bayeslife.models.batches import marginal_likelihood
from bayeslife.models.kernel import Kernel
from bayeslife.priors.beliefs import Belief, EarlierTests, Opinion, ParameterPrior
from bayeslife.priors.densities import Density
from bayeslife.priors.statements import Statement, Statements


def of_data(data: LifeData) -> Record:
    """The specimens."""
    return data._stored()


def to_data(record: Record) -> LifeData:
    """The inverse of `of_data`."""
    if "kind" in record:
        from bayeslife.bundles.records.kinds import restored

        return restored(record)
    return from_columns(**record)


def fingerprint(data: LifeData) -> str:
    """The SHA-256 of the specimens and their unit of life."""
    return digest(*packed({"columns": data._stored()["columns"], "unit": data.unit}))


def of_priors(statements: Sequence[Statement]) -> list[Record]:
    """The prior statements."""
    records: list[Record] = []
    for item in statements:
        if isinstance(item, str):
            records.append({"is": item})
        elif isinstance(item, EarlierTests):
            records.append(
                {
                    "is": "earlier",
                    "data": of_data(item.data),
                    "weight": item.weight,
                    "source": item.source,
                }
            )
        else:
            records.append(
                {"is": "belief" if isinstance(item, Belief) else "parameter", **asdict(item)}
            )
    return records


def to_priors(records: Sequence[Record]) -> Statements:
    """The inverse of `of_priors`."""
    return Statements(tuple(_statement(dict(record)) for record in records))


def _statement(keys: Record) -> Statement:
    kind = keys.pop("is")
    if kind == "earlier":
        return EarlierTests(to_data(keys.pop("data")), **keys)
    if kind == "belief":
        opinions = tuple(Opinion(**_tupled(opinion)) for opinion in keys.pop("opinions"))
        return Belief(opinions=opinions, **keys)
    if kind == "parameter":
        if isinstance(keys["prior"], dict):
            keys["prior"] = Density(**_tupled(keys["prior"]))
        return ParameterPrior(**keys)
    return str(kind)


def _tupled(keys: Record) -> Record:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}


def of_model(model: Any) -> Record:
    """A model's name, and what rebuilds it if it is one of the package's own."""
    kind = vars(type(model)).get("_kind")
    options = {field.name: getattr(model, field.name) for field in fields(model)} if kind else {}
    return {"name": model.name, "kind": kind, "options": options}


def witness(kernel: Kernel, data: LifeData, theta: Array) -> Array:
    """Some of a fit's likelihood terms. If a loaded fit gives the same, its coordinates still
    mean what they meant when it was saved."""
    return marginal_likelihood(kernel, data[evenly(np.arange(len(data)), 20)]).terms(
        evenly(theta, 3)
    )
