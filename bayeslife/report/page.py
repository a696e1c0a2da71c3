"""The report: one HTML page that needs nothing else."""

import base64
import math
import platform
from collections.abc import Sequence
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayeslife import __version__
from bayeslife.answers.load_factor import factor_in
from bayeslife.answers.wording import where
from bayeslife.data.conditions import PROGRAMS
from bayeslife.doubts.figures import number, percent, with_unit
from bayeslife.errors import DataError
from bayeslife.report.design import Design, in_full
from bayeslife.report.figures import Picture
from bayeslife.report.groups import GroupResults
from bayeslife.report.results import Results
from bayeslife.report.verdicts import Verdicts
from bayeslife.results.comparison import Comparison
from bayeslife.results.equation import leading
from bayeslife.results.posterior import Posterior, sensitivity_of
from bayeslife.storage.records import fingerprint

_MOST_SPECIMEN_ROWS = 300
_MOST_UNFOLDED_ROWS = 50
_MODELS_SHOWN = 5
_METHODS = {
    "line": "Line of the failures",
    "fixed_slope": "Fixed slope",
    "staircase": "Staircase",
    "basis": "Basis values",
    "master_curve": "Master curve",
}


def page(results: Results | GroupResults, pictures: Sequence[Picture], command: str) -> str:
    """The report. Everything from the user is escaped."""
    if isinstance(results, GroupResults):
        return _groups_page(results, pictures, command)
    fit, data = results.fit, results.fit.data
    best, design = leading(fit), results.design
    models, notes = _models(results)
    specimens = data.to_frame().dropna(axis=1, how="all").head(_MOST_SPECIMEN_ROWS)
    idle = [
        name for name, usual in (("entry", 0), ("count", 1)) if (getattr(data, name) == usual).all()
    ]
    return _rendered(
        "page.html",
        results,
        pictures,
        specimens=_cells(
            specimens.drop(columns=idle, errors="ignore")
            .rename(columns={"temperature": "temperature (deg C)"})
            .replace({True: "yes", False: "no"}),
            10,
        ),
        rows_left_out=len(data) - len(specimens),
        fold_specimens=len(specimens) > _MOST_UNFOLDED_ROWS,
        verdicts=Verdicts.of(results),
        design=design,
        terms=_terms(design.equation.terms) if design.equation else None,
        alone=_alone(results, best.model.name),
        two_slopes=_two_slopes(design),
        inapplicable={_METHODS[method]: why for method, why in results.inapplicable.items()},
        models=models.iloc[:_MODELS_SHOWN],
        other_models=models.iloc[_MODELS_SHOWN:],
        notes=notes,
        best=f"{best.model.in_words(data)} ({best.model.name} in the other files)",
        parameters=_cells(best.summary().rename_axis("parameter").reset_index(), 5),
        bayes=_bayesian(results, fit) if isinstance(fit, Comparison) else None,
        repeat=_to_repeat(command, getattr(fit, "seed", None), fingerprint(data)),
    )


def _groups_page(results: GroupResults, pictures: Sequence[Picture], command: str) -> str:
    """The report on several series."""
    groups, rows = results.fit, []
    for name, fit in groups.items():
        heaviest = max(fit.weights, key=fit.weights.__getitem__)
        r_hat = max(fit[model].diagnostics.r_hat for model in fit.weights)
        words = f"{fit[heaviest].model.in_words(fit.data)} ({fit.weights[heaviest]:.0%})"
        rows.append((name, len(fit.weights), f"{r_hat:.3f}", words))
    whole = sha256("".join(fingerprint(fit.data) for fit in groups.values()).encode())
    return _rendered(
        "groups.html",
        results,
        pictures,
        models=pd.DataFrame(rows, columns=["series", "models", "largest R-hat", "heaviest model"]),
        priors=[str(item) for item in results.priors],
        repeat=_to_repeat(command, groups.seed, whole.hexdigest()),
    )


def _rendered(name: str, results: Any, pictures: Sequence[Picture], **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("bayeslife.report", "."), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template(name).render(
        title=results.title,
        results=results,
        pictures=[(p.caption, base64.b64encode(p.png).decode()) for p in pictures if p.png],
        undrawn=[p.caption for p in pictures if not p.png],
        **values,
    )


def _to_repeat(command: str, seed: int | None, digest: str) -> dict[str, Any]:
    sampling = () if seed is None else ("pymc", "pytensor", "nutpie", "arviz-stats")
    versions = [f"{name} {version(name)}" for name in ("numpy", "scipy", *sampling)]
    own = f"bayeslife {__version__}", f"Python {platform.python_version()}"
    return {
        "Command": command,
        **({} if seed is None else {"Seed": seed}),
        "SHA-256 of the specimens": digest,
        "Versions": ", ".join([*own, *versions]),
    }


def _cells(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    return table.map(
        lambda v: "" if pd.isna(v) else f"{v:.{digits}g}" if isinstance(v, float) else str(v)
    )


def _models(results: Results) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """The models under their readable names, the heaviest first, and their notes."""
    table = results.table
    order = (
        table["weight"].sort_values(ascending=False, kind="stable") if "weight" in table else table
    )
    names = table["model"].map(lambda name: results.models[name].in_words(results.fit.data))
    cells = results.brief_table(None).assign(model=names).loc[order.index]
    return cells, [(names[row], table["note"][row]) for row in order.index if table["note"][row]]


def _alone(results: Results, name: str) -> str:
    """How far the equation's own load lies from the one to sign, which it must not be taken for."""
    table = results.table.set_index("model")
    answer = next((a for a in results.answers if a.question.ask == "design_load"), None)
    load = table.get("design_load", table.get("mle_design_load", {})).get(name, math.nan)
    if answer is None or not load > 0:
        return ""
    unit, signed = answer.estimate.unit, answer.estimate.to_sign
    verdict = (
        "there is none to sign"
        if signed is None
        else f"the {'one' if results.design.by_mean else 'load'} to sign is {with_unit(signed, unit)}"
    )
    named = (
        "nominal load, under the load factor," if factor_in(answer.question.arguments) else "load"
    )
    named = "amplitude at the mean stress" if results.design.by_mean else named
    return (
        f"For the design life this model's central {named} is {with_unit(load, unit)}; {verdict}."
    )


def _terms(terms: pd.DataFrame) -> pd.DataFrame:
    def shown(value: float) -> str:
        return number(value) if math.isfinite(value) else "no end"

    cells = {
        "term": terms.index,
        "value": [f"{shown(t.value)} {t.unit}".replace(" %", "%") for t in terms.itertuples()],
        "interval": [
            "" if math.isnan(t.lower) else f"{shown(t.lower)} to {shown(t.upper)}"
            for t in terms.itertuples()
        ],
        "meaning": terms["meaning"].tolist(),
    }
    return pd.DataFrame({name: list(column) for name, column in cells.items() if any(column)})


def _two_slopes(design: Design) -> dict[str, Any] | None:
    if (curve := design.two_slopes) is None:
        return None
    keys = {name: f"{value:.5g}" for name, value in curve[:"failure_probability"].items()}
    keys["SD"] += f" {design.data.stress_unit}".replace(" %", "%")
    service = design.service
    keys["ND"] = f"{in_full(curve['ND'])} {curve.name or ''}"
    return {
        "cells": pd.DataFrame([keys]),
        "where": where(service.conditions)
        if service.across or factor_in(service.conditions)
        else "",
        "range": f"{in_full(curve['shortest'])} to {in_full(curve['longest'])} {curve.name or ''}".strip(),
        "gap": percent(math.ceil(1000 * curve["largest_gap"]) / 1000),
    }


def _leaning(posterior: Posterior, ask: str, arguments: dict[str, Any]) -> tuple[str, str, str]:
    """One model's cells in the table of sensitivities. It may refuse what the average answers."""
    try:
        found = sensitivity_of(posterior, getattr(posterior, ask)(**arguments).draws)
    except DataError as error:
        return "-", "-", f"This model alone has no answer. {error}"
    return f"{found.prior:.3f}", f"{found.likelihood:.3f}", found.diagnosis


def _bayesian(results: Results, fit: Comparison) -> dict[str, Any]:
    table, leanings = results.table, []
    for answer in () if results.built else results.answers[:1]:
        question = answer.question
        for name in sorted(fit.weights, key=lambda name: -fit.weights[name])[:_MODELS_SHOWN]:
            posterior = fit[name]
            unused = question.conditions.keys() & fit.mixture.scope.conditions.keys()
            unused -= posterior.mixture.used
            varying = question.arguments.keys() & set(PROGRAMS)
            if varying and not posterior.target.kernel.histories:
                continue
            if question.ask != "design_load" or "stress" in posterior.mixture.used:
                own = {k: v for k, v in question.arguments.items() if k not in unused}
                found = _leaning(posterior, question.ask, own)
                leanings.append((posterior.model.in_words(fit.data), *found))
    unreliable = sum(
        posterior.loo(fit.leave_out).unreliable for posterior in fit.posteriors.values()
    )
    checks = [
        ("Largest R-hat", f"{table['r_hat'].max():.3f}", "at most 1.01"),
        (
            "Smallest bulk effective sample size",
            f"{table['ess_bulk'].min():.0f}",
            "a quarter of the draws",
        ),
        ("Largest share of divergent draws", f"{table['divergent'].max():.2%}", "under 0.5%"),
        ("LOO terms refitted for a high Pareto k", f"{table['refits'].sum()}", "any"),
        ("LOO terms left unreliable", f"{unreliable}", "0"),
    ]
    return {
        "priors": leading(fit).describe_priors(),
        "sensitivity": pd.DataFrame(leanings, columns=["model", "to prior", "to data", "reading"]),
        "checks": pd.DataFrame(checks, columns=["over all models", "found", "sound"]),
    }
