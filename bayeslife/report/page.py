"""The report: one HTML page that needs nothing else."""

import base64
import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayeslife import __version__
from bayeslife.data.conditions import PROGRAMS
from bayeslife.report.figures import Picture
from bayeslife.report.results import Results
from bayeslife.results.comparison import Comparison
from bayeslife.results.posterior import sensitivity_of
from bayeslife.storage.records import fingerprint

_MOST_SPECIMEN_ROWS = 300
_SENSITIVITY_MODELS = 5


def page(results: Results, pictures: Sequence[Picture], command: str) -> str:
    """The report. Everything from the user is escaped."""
    fit, data = results.fit, results.fit.data
    sampled = isinstance(fit, Comparison)
    best = fit.best if isinstance(fit, Comparison) else fit
    libraries = (
        "numpy",
        "scipy",
        *(("pymc", "pytensor", "nutpie", "arviz-stats") if sampled else ()),
    )
    specimens = data.to_frame().dropna(axis=1, how="all").head(_MOST_SPECIMEN_ROWS)
    idle = [
        name for name, usual in (("entry", 0), ("count", 1)) if (getattr(data, name) == usual).all()
    ]
    environment = Environment(
        loader=PackageLoader("bayeslife.report", "."), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("page.html").render(
        results=results,
        specimens=_cells(
            specimens.drop(columns=idle, errors="ignore")
            .rename(columns={"temperature": "temperature (deg C)"})
            .replace({True: "yes", False: "no"}),
            10,
        ),
        rows_left_out=len(data) - len(specimens),
        pictures=[(p.caption, base64.b64encode(p.png).decode()) for p in pictures],
        models=results.brief_table(None),
        notes=results.table.loc[results.table["note"] != "", ["model", "note"]].to_numpy().tolist(),
        best=best.model.name,
        parameters=_cells(best.summary().rename_axis("parameter").reset_index(), 5),
        bayes=_bayesian(results, fit) if isinstance(fit, Comparison) else None,
        repeat={
            "Command": command,
            **({"Seed": fit.seed} if isinstance(fit, Comparison) else {}),
            "SHA-256 of the specimens": fingerprint(data),
            "Versions": ", ".join(
                [f"bayeslife {__version__}", f"Python {platform.python_version()}"]
                + [f"{name} {version(name)}" for name in libraries]
            ),
        },
    )


def _cells(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    return table.map(
        lambda v: "" if pd.isna(v) else f"{v:.{digits}g}" if isinstance(v, float) else str(v)
    )


def _bayesian(results: Results, fit: Comparison) -> dict[str, Any]:
    table, leanings = results.table, []
    for answer in () if results.rope else results.answers[:1]:
        question = answer.question
        for name, posterior in list(fit.posteriors.items())[:_SENSITIVITY_MODELS]:
            unused = set(question.conditions) - posterior.mixture.used
            varying = question.arguments.keys() & set(PROGRAMS)
            if varying and not posterior.target.kernel.histories:
                continue
            if question.ask != "design_load" or "stress" in posterior.mixture.used:
                own = {k: v for k, v in question.arguments.items() if k not in unused}
                found = sensitivity_of(posterior, getattr(posterior, question.ask)(**own).draws)
                leanings.append(
                    (name, f"{found.prior:.3f}", f"{found.likelihood:.3f}", found.diagnosis)
                )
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
        "priors": [line.removeprefix("Prior: ") for line in fit.best.describe_priors()],
        "sensitivity": pd.DataFrame(leanings, columns=["model", "to prior", "to data", "reading"]),
        "checks": pd.DataFrame(checks, columns=["over all models", "found", "sound"]),
    }
