"""Reading a study from TOML: its data, candidate models, priors and design questions."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from bayeslife import toml_files
from bayeslife.answers.duty import Duty
from bayeslife.answers.load_factor import factor_in
from bayeslife.answers.question import Question, with_reliability
from bayeslife.answers.table import decades
from bayeslife.catalogue.model import Model
from bayeslife.data.account import Account
from bayeslife.data.conditions import PROGRAMS
from bayeslife.data.service import serving_for
from bayeslife.data.spectra import is_time, time_text
from bayeslife.data.table import LifeData
from bayeslife.data.units import to_life
from bayeslife.doubts.edge import spelt
from bayeslife.errors import DataError, check_choice, check_size, checked_run, probability
from bayeslife.priors import earlier
from bayeslife.priors.statements import Statements
from bayeslife.report.results import Built
from bayeslife.study.code_values import (
    study_code_values,
    study_equivalent_load,
    study_partial_factor,
)
from bayeslife.study.groups import GroupStudy, group_study
from bayeslife.study.models import prior_weights, study_models
from bayeslife.study.paths import located
from bayeslife.study.planning import study_planning
from bayeslife.study.programs import study_programs
from bayeslife.study.questions import study_question
from bayeslife.study.running import Study
from bayeslife.study.specimens import study_specimens
from bayeslife.study.temperatures import asked_temperature
from bayeslife.toml_files import listed, table

_SETTINGS = ("seed", "physical", "weights", "leave_out", "extrapolate", "draws", "chains")
_KEYS = (
    "title",
    "method",
    "data",
    "models",
    "priors",
    "earlier",
    "programs",
    "cable",
    "rope",
    "questions",
    "design_table",
    "codes",
    "planning",
    "by",
    *_SETTINGS,
)


def read_study(source: str | PathLike[str]) -> Study | GroupStudy:
    """Read a study file, by path or by the name it ships under."""
    path, content = toml_files.load(source, "models", "study")
    try:
        return parsed(content, path.stem, path.parent)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from error


def parsed(
    content: Mapping[str, Any], name: str, folder: Path, series: dict[str, Any] | None = None
) -> Study | GroupStudy:
    """A study from the content of its file, and its `series` if they are read already.

    Paths in it are relative to `folder`.
    """
    if "by" in content:
        return group_study(content, name, folder, series)
    keys = table(content, "the study", _KEYS, ["data", "models"])
    method = keys.get("method", "bayes")
    check_choice("method", method, ("bayes", "mle"))
    checked_run(keys.get("draws", 1000), keys.get("chains", 4))
    check_size("questions", len(listed(keys.get("questions", []))), "The study")
    of_programs = Account()
    programs = study_programs(keys.get("programs", []), folder, of_programs)
    data, of_data = study_specimens(keys["data"], "[data]", folder, programs)
    account = Account()
    account.include(of_data)
    account.include(of_programs)
    priors: list[Any] = [located(prior, folder) for prior in listed(keys.get("priors", []))]
    for entry in listed(keys.get("earlier", [])):
        own = table(entry, "[[earlier]]")
        extras = {key: own.pop(key) for key in ("discount", "source") if key in own}
        older, of_older = study_specimens(
            own, "[[earlier]]", folder, programs, ("discount", "source")
        )
        priors.append(earlier(older, **extras))
        account.include(of_older, "Earlier tests")
    if method == "mle" and (
        idle := [key for key in ("priors", "earlier", *_SETTINGS) if key in keys]
    ):
        raise DataError(
            f"Maximum likelihood takes no {' or '.join(map(spelt, idle))}. Drop that, or sample the "
            "posterior."
        )
    questions = tuple(
        study_question(entry, data, programs, account)
        for entry in listed(keys.get("questions", []))
    )
    models: tuple[Model, ...] = ()
    for entry in listed(keys["models"]):
        models += tuple(study_models(entry))
        check_size("models", len(models), "The study")
    shares = prior_weights(listed(keys["models"]))
    built = _built(keys)
    if "cable" not in keys and any(
        q.ask == "wires_broken" or "found" in q.arguments.keys() - data.conditions.keys()
        for q in questions
    ):
        raise DataError("A question with wires_broken or found is about a cable. Add a [cable].")
    service = _service(questions, keys.get("design_table", {}), data, account)
    check_size("questions", len(listed(keys.get("codes", []))), "[[codes]]")
    code_values, partial_factors, equivalents = [], [], []
    for entry in listed(keys.get("codes", [])):
        if table(entry, "[[codes]]", required=["method"])["method"] == "partial_factor":
            partial_factors.append(study_partial_factor(entry, questions))
        elif entry["method"] == "equivalent_load":
            equivalents.append(study_equivalent_load(entry, questions, programs, data))
        else:
            code_values += study_code_values(entry, data, service, account)
    planning = None
    if "planning" in keys and models:
        if any(factor_in(question.arguments) for question in questions):
            raise DataError("[planning] is for a known load, so it cannot go with a load_factor.")
        planning = study_planning(keys["planning"], data, questions, programs, account, models)
    return Study(
        name,
        str(keys.get("title", name)),
        data,
        tuple(dict.fromkeys(account.understood)),
        tuple(dict.fromkeys(account.caveats)),
        models,
        Statements.of(priors),
        questions,
        method == "mle",
        {"seed": 1}
        | {key: keys[key] for key in _SETTINGS if key in keys}
        | ({"prior_weights": shares} if shares else {}),
        built,
        service,
        tuple(code_values),
        tuple(partial_factors),
        tuple(equivalents),
        planning,
    )


def _service(questions: tuple[Question, ...], entry: Any, data: LifeData, account: Account) -> Duty:
    """What the design table is for, with the lives, fractions and conditions of a `[design_table]`."""
    others = [name for name in data.conditions if name != "stress"]
    others += ["mean"] * ("ratio" in others and "mean" not in others)
    keys = table(entry, "[design_table]", ("lives", "p", "beta", *others))
    first = next((q for q in questions if q.ask == "design_load"), next(iter(questions), None))
    record = first.arguments["program"] if first and first.ask == "design_factor" else None
    lives: tuple[Any, ...] = tuple(listed(keys.get("lives", [])))
    if first and record and record.seconds and all(map(is_time, lives)):
        span = (serving_for(record, first.life) if first.life else record).seconds or 0.0
        lives = lives or tuple(time_text(share * span) for share in (0.5, 1, 2))
    else:
        lives, record = tuple(to_life(life, data.unit) for life in lives), None
    fractions = tuple(probability("p", p) for p in listed(keys.get("p", [])))
    betas = tuple(listed(keys.get("beta", []))) if "beta" not in others else ()
    for beta in betas:
        with_reliability({"beta": beta, "p": keys.get("p")})
    across = {name: listed(keys[name]) for name in others if name in keys}
    if "temperature" in across:
        across["temperature"] = [asked_temperature(t, data, account) for t in across["temperature"]]
    if not all(across.values()):
        raise DataError("Each condition in [design_table] needs at least one value.")
    loads = [q for q in questions if q.ask == "design_load"]
    by_mean = bool(loads) and "mean" in loads[0].conditions and "mean" not in data.conditions
    for name in ("temperature", *["mean"] * by_mean):
        asked = [q.conditions[name] for q in loads if name in q.conditions]
        # A program may state temperatures of its own, which no other could replace.
        if len(set(asked)) > 1 and not loads[0].conditions.keys() & {*PROGRAMS}:
            across.setdefault(name, asked)
    if across and not lives:
        own_lives = {to_life(q.life, data.unit) for q in loads}
        lives = tuple(sorted({*decades(data, max(own_lives, default=None)), *own_lives}))
    across = {name: list(dict.fromkeys(values)) for name, values in across.items()}
    sizes = (max(len(values), 1) for values in (lives, fractions, betas, *across.values()))
    check_size("questions", math.prod(sizes), "[design_table]")
    service = Duty(lives=lives, fractions=fractions, betas=betas, across=across, program=record)
    if first is None:
        return replace(service, conditions={name: values[0] for name, values in across.items()})
    service = replace(service, beta=first.beta)
    if record:
        service = replace(service, prob=first.prob, safety_factor=first.safety_factor)
    if first.ask != "design_load":
        dropped = () if record else ("stress", "found", *PROGRAMS, *{"amplitude"} - {*others})
        steady = {k: v for k, v in first.conditions.items() if k not in dropped}
        return replace(service, p=first.p, confidence=first.confidence, conditions=steady)
    own = {k: v for k, v in first.arguments.items() if k not in first.conditions}
    return replace(service, confidence=first.confidence, conditions=first.conditions, **own)


def _built(keys: Mapping[str, Any]) -> Built | None:
    """The study's [cable] or [rope]."""
    kinds = [kind for kind in ("cable", "rope") if kind in keys]
    if not kinds:
        return None
    if len(kinds) > 1:
        raise DataError("A study is about either a [cable] or a [rope].")
    if "planning" in keys:
        raise DataError(
            f"[planning] is for the tested specimen, so it cannot go with [{kinds[0]}]."
        )
    from bayeslife.bundles import Cable, Rope

    made, needed = (Cable, "wires") if kinds == ["cable"] else (Rope, "filaments")
    options = [f.name for f in fields(made) if f.init and f.kw_only]
    options = [name for name in options if name not in ("breakdown", "seed")]
    return Built(kinds[0], table(keys[kinds[0]], f"[{kinds[0]}]", options, [needed]))
