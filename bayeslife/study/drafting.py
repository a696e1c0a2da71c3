"""The study that `bayeslife fit` runs: the default analysis, written out so that it can be repeated."""

import shlex
import tomllib
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from bayeslife.data.conditions import varies
from bayeslife.data.reading.reader import read_series, read_specimens
from bayeslife.data.table import LifeData, account_of, is_categorical
from bayeslife.data.units import split_life
from bayeslife.errors import DataError
from bayeslife.study.groups import fullest
from bayeslife.study.models import model_entry
from bayeslife.workflows.analyse import classical_candidates, weighted_candidates


def drafted(
    file: Path,
    columns: dict[str, Any],
    asked: dict[str, list[Any]],
    settings: dict[str, Any],
    length_law: str | None,
    models: Sequence[str] = (),
    load_factor: str | None = None,
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The content of a study file, with paths as they were given, and any series that were read.

    It has a question for each combination of the values that are `asked`.
    """
    uncertain, named = {}, [_named(text, length_law) for text in models]
    series = read_series(file, settings["by"], columns) if "by" in settings else None
    if series:
        data = fullest(series)
        # Each series has default models of its own, which are chosen when it is fitted.
        law = {"length_law": length_law} if length_law and not named else {}
        tests = (
            law | {"data": {"file": str(file), **columns}} | ({"models": named} if named else {})
        )
    else:
        data = read_specimens(file, columns)
        tests = {"data": {"file": str(file), **account_of(data).options}}
        tests["models"] = named or _default(data, length_law, settings)
    if load_factor is not None:
        example = "--load-factor like gumbel:mean=1,cov=0.1"
        uncertain["load_factor"] = _with_options(load_factor, "distribution", example)
    return {
        "title": file.name,
        **settings,
        **tests,
        "questions": [
            question | uncertain
            for values in product(*map(dict.fromkeys, asked.values()))
            for question in _questions(
                data, dict(zip(asked, values, strict=True)), columns.get("covariates", ())
            )
        ],
    }, series


def _named(text: str, law: str | None) -> dict[str, Any]:
    """The [[models]] entry that `--model KIND:OPTION=VALUE,...` means."""
    entry = _with_options(text, "kind", "--model like strength_curve:form=knee")
    return {"kind": entry["kind"]} | ({"length": law} if law else {}) | entry


def _with_options(text: str, head: str, example: str) -> dict[str, Any]:
    """The table that a flag like NAME:OPTION=VALUE,... means, with the name under `head`."""
    name, _, options = text.partition(":")
    entry: dict[str, Any] = {head: name.strip()}
    for option in filter(str.strip, options.split(",")):
        key, equals, value = (part.strip() for part in option.partition("="))
        if not equals:
            raise DataError(f"Write {example}, not {text!r}.")
        try:
            entry[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            entry[key] = value
    return entry


def _default(data: LifeData, law: str | None, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    if settings.get("method") == "mle":
        return [model_entry(model) for model in classical_candidates(data, law)]
    return [
        model_entry(model) | {"prior_weight": round(weight, 6)}
        for model, weight in weighted_candidates(data, law, settings.get("priors")).items()
    ]


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise DataError(
            f"The covariate {name!r} holds numbers, so give it one, not {text!r}."
        ) from None


def _questions(
    data: LifeData, question: dict[str, Any], covariates: Sequence[str]
) -> list[dict[str, Any]]:
    asked = dict(question)
    life = asked.pop("life", None)
    if life is not None and split_life(life)[1] is None:
        life = float(life)
    for name in ("temperature", "length", *["ratio"] * ("ratio" not in covariates)):
        if name in asked and name not in data.conditions:
            raise DataError(
                f"--design-{name} needs the column of the tests' {name}: give --{name}."
            )
        flags = ["ratio", "mean"] if name == "ratio" else [name]
        if varies(data, name) and not asked.keys() & flags:
            wanted = " or ".join(f"--design-{flag}" for flag in flags)
            raise DataError(f"The tests were at several values of {name}: give {wanted}.")
    for name in covariates:
        if varies(data, name) and name not in asked:
            wanted = shlex.quote(f"{name}=VALUE")
            raise DataError(
                f"The tests were at several values of {name}: give --design-covariate {wanted}."
            )
        if name in asked and not is_categorical(data.conditions[name]):
            asked[name] = _number(name, asked[name])
    if data.response == "strength":
        if life is not None:
            raise DataError("Strength tests say nothing about life. Leave out --design-life.")
        return [{"ask": "design_strength", **asked}]
    if data.stress is not None:
        if life is None:
            raise DataError('Give --design-life, such as "100 yr" or "2e6 cycles".')
        return [{"life": life, **asked}]
    if "safety_factor" in asked:
        raise DataError("--safety-factor divides a load, so it needs --stress.")
    conditions = {key: value for key, value in asked.items() if key not in ("p", "beta")}
    risk = [{"ask": "failure_probability", "life": life, **conditions}] if life is not None else []
    return [*risk, {"ask": "life_quantile", **asked}]
