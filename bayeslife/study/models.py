"""The models of a study file."""

from dataclasses import MISSING, fields
from itertools import product
from typing import Any

from bayeslife.catalogue import KINDS
from bayeslife.catalogue.model import Model
from bayeslife.catalogue.spellings import aliases_of
from bayeslife.errors import check_choice
from bayeslife.toml_files import listed, table


def study_models(entry: Any) -> list[Model]:
    """One model for each combination of the options that are given as lists."""
    kind = table(entry, "[[models]]", entry).get("kind", "stress_life")
    check_choice("kind of model", kind, KINDS)
    options = fields(KINDS[kind])
    needed = [f.name for f in options if f.default is MISSING and f.default_factory is MISSING]
    keys = table(
        entry,
        "[[models]]",
        ("kind", *(field.name for field in options), *aliases_of(KINDS[kind])),
        needed,
    )
    axes = {
        k: [value] if k == "ignore" else listed(value) for k, value in keys.items() if k != "kind"
    }
    return [
        KINDS[kind](**dict(zip(axes, choice, strict=True))) for choice in product(*axes.values())
    ]
