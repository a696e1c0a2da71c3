"""A study: data, candidate models, priors and design questions, read from TOML."""

import inspect
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from bayeslife import toml_files
from bayeslife.api.catalogue import KINDS
from bayeslife.api.models import Model
from bayeslife.data import datasets
from bayeslife.data.conditions import PROGRAMS
from bayeslife.data.program import LoadProgram
from bayeslife.data.reading import read, read_explained
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, check_choice
from bayeslife.priors import earlier
from bayeslife.priors.statements import Statements
from bayeslife.report.results import ASKS, Question
from bayeslife.study.programs import named, study_programs
from bayeslife.toml_files import listed, table

_SETTINGS = ("seed", "physical", "weights", "leave_out", "draws", "chains")
_KEYS = (
    "title",
    "method",
    "data",
    "models",
    "priors",
    "earlier",
    "programs",
    "questions",
    *_SETTINGS,
)


@dataclass(frozen=True)
class Study:
    """Everything that a run needs. `settings` are keywords of `compare`."""

    name: str
    title: str
    data: LifeData
    understood: tuple[str, ...]
    data_warnings: tuple[str, ...]
    models: tuple[Model, ...]
    priors: Statements
    questions: tuple[Question, ...]
    classical: bool
    settings: dict[str, Any]

    @property
    def load_question(self) -> Question | None:
        """The first question about a load, which the table answers for each model."""
        return next((q for q in self.questions if q.ask == "design_load"), None)


def read_study(source: str | PathLike[str]) -> Study:
    """Read a study file, by path or by the name it ships under."""
    path, content = toml_files.load(source, "models", "study")
    try:
        return parsed(content, path.stem, path.parent)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from error


def parsed(content: Mapping[str, Any], name: str, folder: Path) -> Study:
    """A study from the content of its file. Paths in it are relative to `folder`."""
    keys = table(content, "the study", _KEYS, ["data", "models"])
    method = keys.get("method", "bayes")
    check_choice("method", method, ("bayes", "mle"))
    programs = study_programs(keys.get("programs", []), folder)
    data, understood, warnings = _data(keys["data"], "[data]", folder, programs)
    priors: list[Any] = [_located(prior, folder) for prior in listed(keys.get("priors", []))]
    for entry in listed(keys.get("earlier", [])):
        own = dict(table(entry, "[[earlier]]", entry))
        extras = {key: own.pop(key) for key in ("discount", "source") if key in own}
        older, _, doubts = _data(own, "[[earlier]]", folder, programs, ("discount", "source"))
        priors.append(earlier(older, **extras))
        warnings += doubts
    if method == "mle" and (
        idle := [key for key in ("priors", "earlier", *_SETTINGS) if key in keys]
    ):
        raise DataError(
            f"Maximum likelihood takes no {' or '.join(idle)}. Drop that, or sample the posterior."
        )
    return Study(
        name,
        str(keys.get("title", name)),
        data,
        understood,
        warnings,
        tuple(model for entry in listed(keys["models"]) for model in _models(entry)),
        Statements.of(priors),
        tuple(_question(entry, data, programs) for entry in listed(keys.get("questions", []))),
        method == "mle",
        {"seed": 1} | {key: keys[key] for key in _SETTINGS if key in keys},
    )


def _located(prior: Any, folder: Path) -> Any:
    return folder / prior if isinstance(prior, str) and (folder / prior).is_file() else prior


def _data(
    entry: Any,
    where: str,
    folder: Path,
    programs: Mapping[str, LoadProgram],
    others: tuple[str, ...] = (),
) -> tuple[LifeData, tuple[str, ...], tuple[str, ...]]:
    if "records" in table(entry, where, entry):
        from bayeslife.bundles.records.kinds import KINDS as RECORDS
        from bayeslife.bundles.records.reading import explained

        keys = dict(table(entry, where, entry, ["file"]))
        check_choice("kind of records", keys["records"], RECORDS)
        data, account = explained(
            RECORDS[keys.pop("records")], folder / str(keys.pop("file")), keys
        )
        return data, tuple(account.understood), tuple(account.warnings)
    options = list(inspect.signature(read).parameters)[1:]
    keys = table(entry, where, ("dataset", "batches", "file", "records", *options, *others))
    if "dataset" in keys:
        check_choice(
            "dataset",
            keys["dataset"],
            [name for name in datasets.__all__ if name != "twaron_steps"],
        )
        loader = getattr(datasets, keys["dataset"])
        table(keys, where, ("dataset", *inspect.signature(loader).parameters))
        data = loader(**{key: value for key, value in keys.items() if key != "dataset"})
        described = [" ".join(part.split()) for part in (loader.__doc__ or "").split("\n\n")]
        return data, (*described[:2], f"{data}."), ()
    table(keys, where, ("file", *options), ["file"])
    if "programs" in keys:
        keys["programs"] = named(keys["programs"], programs)
    elif "program" in keys:
        keys["programs"] = programs
    reading = read_explained(folder / str(keys.pop("file")), **keys)
    return reading.data, tuple(reading.understood), tuple(reading.warnings)


def _models(entry: Any) -> list[Model]:
    """One model for each combination of the options that are given as lists."""
    kind = table(entry, "[[models]]", entry).get("kind", "stress_life")
    check_choice("kind of model", kind, KINDS)
    options = fields(KINDS[kind])
    needed = [f.name for f in options if f.default is MISSING and f.default_factory is MISSING]
    keys = table(entry, "[[models]]", ("kind", *(field.name for field in options)), needed)
    axes = {
        k: [value] if k == "ignore" else listed(value) for k, value in keys.items() if k != "kind"
    }
    return [
        KINDS[kind](**dict(zip(axes, choice, strict=True))) for choice in product(*axes.values())
    ]


def _question(entry: Any, data: LifeData, programs: Mapping[str, LoadProgram]) -> Question:
    ask = table(entry, "[[questions]]", entry).get("ask", "design_load")
    check_choice("question", ask, ASKS)
    needed, optional = ASKS[ask]
    allowed = ("ask", "confidence", "prob", *needed, *optional, *data.conditions, *PROGRAMS)
    keys = table(entry, "[[questions]]", allowed, needed)
    keys.pop("ask", None)
    keys |= {key: named(keys[key], programs) for key in PROGRAMS if key in keys}
    return Question(ask, keys.pop("confidence", 0.95), keys)
