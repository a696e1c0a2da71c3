"""Running a study."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayeslife.answers.questions import Questions, ShortProgramError, answered
from bayeslife.codes.master_curves import suits_master_curve
from bayeslife.codes.partial_factors import partial_factor
from bayeslife.errors import FitWarning
from bayeslife.parallel import Workers
from bayeslife.progress import doing
from bayeslife.report.beside import Beside, beside, customary_values
from bayeslife.report.design import Design
from bayeslife.report.results import Answer, Results
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Comparison, table_for
from bayeslife.study.classical import ranked_by_aic
from bayeslife.study.definition import Study
from bayeslife.workflows.compare import compare
from bayeslife.workflows.rehearsal import Rehearsal, targets


def rehearse(study: Study) -> None:
    """Refuse a faulty question now, rather than after the fits."""
    if study.classical:
        rehearsal = Rehearsal.classical(study.data, study.models)
    else:
        physical = study.settings.get("physical", "auto")
        bound = targets(study.models, study.data, study.priors, physical)
        rehearsal = Rehearsal.of_targets(study.data, bound)
    if not rehearsal.mixture.components:
        return
    subject = _subject(study, rehearsal, simulations=256)
    for question in study.questions:
        # Only the fit can tell whether a program is long enough.
        with suppress(ShortProgramError):
            answered(subject, question)
    for keywords in study.partial_factors:
        partial_factor(subject, **keywords)
    if study.service.lives or study.service.fractions or study.service.betas:
        study.service.table(subject)
    if study.planning is not None:
        study.planning.rehearse(rehearsal.mixture)


def _subject(study: Study, fit: Questions, **changes: Any) -> Questions:
    """What the questions are about: the tested specimen, or a cable or a rope of it."""
    if study.built is None:
        return fit
    from bayeslife.bundles import Cable, Rope

    made = Cable if study.built.kind == "cable" else Rope
    return made(fit, **study.built.options | changes, seed=study.settings["seed"])


def run(study: Study, resume: Path | None = None, executor: Workers = None) -> Results:
    """Fit the models and answer the questions. Caveats go into the results, not to the console."""
    fit: ClassicalFit | Comparison
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        if study.classical:
            fit, table = ranked_by_aic(
                study.models, study.data, () if study.built else study.questions
            )
        else:
            fit = compare(
                study.models,
                study.data,
                study.priors.items,
                resume=resume,
                executor=executor,
                **study.settings,
            )
            first = study.load_question
            table = table_for(fit, None if first is None else first.arguments)
        subject = _subject(study, fit)
        running = {"executor": executor} if study.built else {}
        with doing("Answering", shown=not study.built):
            answers = tuple(
                Answer(q, answered(subject, replace(q, arguments={**q.arguments, **running})))
                for q in study.questions
            )
        classical, inapplicable = _classical(study, fit)
        factors = tuple(partial_factor(subject, **keywords) for keywords in study.partial_factors)
        planned = None
        if study.planning is not None:
            planned = study.planning.carried_out(fit, study.settings["seed"], executor)
    return Results(
        study.title,
        fit,
        table,
        answers,
        study.understood,
        study.file_caveats,
        study.built,
        {model.name: model for model in study.models},
        Design(subject, study.service, of_specimens=subject is fit),
        classical,
        inapplicable,
        planned,
        factors,
        study.equivalent_loads,
    )


def _classical(study: Study, fit: Questions) -> tuple[tuple[Beside, ...], dict[str, str]]:
    """The values that the study asks for, then those of other methods that suit its main question."""
    found = [beside(fit, value, asked=True) for value in study.code_values]
    if study.built or not study.questions:
        return tuple(found), {}
    first, stated = study.load_question or study.questions[0], {value.method for value in found}
    usual, refused = customary_values(
        study.data, first.ask, first.arguments, first.conditions, first.confidence
    )
    found += [beside(fit, value, asked=False) for value in usual if value.method not in stated]
    # A master curve spans every temperature, so it stands beside each further load too.
    for other in study.questions if "master_curve" not in stated else ():
        if other.ask == "design_load" and other is not first and suits_master_curve(study.data):
            usual, _ = customary_values(
                study.data, other.ask, other.arguments, other.conditions, other.confidence
            )
            found += [beside(fit, v, asked=False) for v in usual if v.method == "master_curve"]
    return tuple(found), {method: why for method, why in refused.items() if method not in stated}
