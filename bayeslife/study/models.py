"""The models of a study file."""

import math
from dataclasses import MISSING, fields
from itertools import product
from typing import Annotated, Any

from bayeslife.catalogue import KINDS
from bayeslife.catalogue.model import Model
from bayeslife.errors import DataError, check_choice, check_size, positive
from bayeslife.storage.migrations import model_options
from bayeslife.storage.records import of_model
from bayeslife.toml_files import Switch, listed, table

_Switches = Annotated[Switch | list[Switch], "true or false, with no quotation marks"]
_Names = Annotated[list[str] | str | None, "the names of conditions, like ['batch']"]


def study_models(entry: Any) -> list[Model]:
    """One model for each combination of the options that are given as lists."""
    kind = table(entry, "[[models]]").get("kind", "stress_life")
    check_choice("kind of model", kind, KINDS)
    options = fields(KINDS[kind])
    needed = [f.name for f in options if f.default is MISSING and f.default_factory is MISSING]
    keys = table(
        model_options(kind, entry),
        "[[models]]",
        ("kind", *(field.name for field in options), "prior_weight"),
        needed,
        **{field.name: _Switches for field in options if isinstance(field.default, bool)},
        ignore=_Names,
        effects=_Names,
    )
    axes = {
        k: [value] if k in ("ignore", "effects") else listed(value)
        for k, value in keys.items()
        if k not in ("kind", "prior_weight")
    }
    check_size("models", math.prod(map(len, axes.values())), "[[models]]")
    return [
        KINDS[kind](**dict(zip(axes, choice, strict=True))) for choice in product(*axes.values())
    ]


def prior_weights(entries: list[Any]) -> list[float] | None:
    """The `prior_weight` of each model that these entries give; None if no entry has one."""
    if not any("prior_weight" in entry for entry in entries):
        return None
    if not all("prior_weight" in entry for entry in entries):
        raise DataError("Give every [[models]] a prior_weight, or none.")
    return [positive("prior_weight", e["prior_weight"]) for e in entries for _ in study_models(e)]


def model_entry(model: Model) -> dict[str, Any]:
    """The entry that `study_models` turns into this model."""
    record = of_model(model)
    stated = {k: list(v) if isinstance(v, tuple) else v for k, v in record["options"].items() if v}
    return {"kind": record["kind"], **stated}
