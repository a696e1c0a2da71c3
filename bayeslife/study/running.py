"""A study of one series, and how it is run."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayeslife.answers.duty import Duty
from bayeslife.answers.question import Question
from bayeslife.answers.questions import Questions, ShortProgramError, answered
from bayeslife.catalogue.model import Model
from bayeslife.codes.master_curves import suits_master_curve
from bayeslife.codes.partial_factors import partial_factor
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat
from bayeslife.errors import FitWarning
from bayeslife.parallel import Workers
from bayeslife.priors.statements import Statements
from bayeslife.progress import doing
from bayeslife.report.beside import Beside, Classical, EquivalentLoad, beside, customary_values
from bayeslife.report.design import Design
from bayeslife.report.results import Answer, Built, Results
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Comparison, table_for
from bayeslife.study.classical import ranked_by_aic
from bayeslife.study.planning import Planning
from bayeslife.workflows.compare import compare
from bayeslife.workflows.rehearsal import Rehearsal, targets


@dataclass(frozen=True)
class Study:
    """Everything that a run needs. `settings` are keywords of `compare`.

    If anything is `built` of the tested wire, the questions and the design table are about that.
    """

    name: str
    title: str
    data: LifeData
    understood: tuple[str, ...]
    file_caveats: tuple[Caveat, ...]
    models: tuple[Model, ...]
    priors: Statements
    questions: tuple[Question, ...]
    classical: bool
    settings: dict[str, Any]
    built: Built | None
    service: Duty
    code_values: tuple[Classical, ...]
    partial_factors: tuple[dict[str, Any], ...]
    equivalent_loads: tuple[EquivalentLoad, ...]
    planning: Planning | None

    @property
    def load_question(self) -> Question | None:
        """The first question about a load, which the table answers for each model."""
        return next((q for q in self.questions if q.ask == "design_load" and not self.built), None)

    def rehearse(self) -> None:
        """Refuse a faulty question now, rather than after the fits."""
        if self.classical:
            rehearsal = Rehearsal.classical(self.data, self.models)
        else:
            physical = self.settings.get("physical", "auto")
            bound = targets(self.models, self.data, self.priors, physical)
            rehearsal = Rehearsal.of_targets(self.data, bound)
        if not rehearsal.mixture.components:
            return
        subject = self._subject(rehearsal, simulations=256)
        for question in self.questions:
            # Only the fit can tell whether a program is long enough.
            with suppress(ShortProgramError):
                answered(subject, question)
        for keywords in self.partial_factors:
            partial_factor(subject, **keywords)
        if self.service.lives or self.service.fractions or self.service.betas:
            self.service.table(subject)
        if self.planning is not None:
            self.planning.rehearse(rehearsal.mixture)

    def _subject(self, fit: Questions, **changes: Any) -> Questions:
        """What the questions are about: the tested specimen, or a cable or a rope of it."""
        if self.built is None:
            return fit
        from bayeslife.bundles import Cable, Rope

        made = Cable if self.built.kind == "cable" else Rope
        return made(fit, **self.built.options | changes, seed=self.settings["seed"])

    def run(self, resume: Path | None = None, executor: Workers = None) -> Results:
        """Fit the models and answer the questions. Caveats go into the results, not to the console."""
        fit: ClassicalFit | Comparison
        tabled = self.load_question.arguments if self.load_question else None
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            if self.classical:
                fit, table = ranked_by_aic(
                    self.models, self.data, () if self.built else self.questions
                )
            else:
                fit = compare(
                    self.models,
                    self.data,
                    self.priors.items,
                    resume=resume,
                    executor=executor,
                    **self.settings,
                )
                table = table_for(fit, tabled)
            subject = self._subject(fit)
            running = {"executor": executor} if self.built else {}
            with doing("Answering", shown=not self.built):
                answers = tuple(
                    Answer(q, answered(subject, replace(q, arguments={**q.arguments, **running})))
                    for q in self.questions
                )
            classical, inapplicable = self._classical(fit)
            factors = tuple(
                partial_factor(subject, **keywords) for keywords in self.partial_factors
            )
            planned = None
            if self.planning is not None:
                planned = self.planning.carried_out(fit, self.settings["seed"], executor)
        return Results(
            self.title,
            fit,
            table,
            answers,
            self.understood,
            self.file_caveats,
            self.built,
            {model.name: model for model in self.models},
            Design(subject, self.service, of_specimens=subject is fit),
            classical,
            inapplicable,
            planned,
            factors,
            self.equivalent_loads,
            tabled,
        )

    def _classical(self, fit: Questions) -> tuple[tuple[Beside, ...], dict[str, str]]:
        """The values that the study asks for, then those of other methods that suit its main question."""
        found = [beside(fit, value, asked=True) for value in self.code_values]
        if self.built or not self.questions:
            return tuple(found), {}
        first, stated = self.load_question or self.questions[0], {value.method for value in found}
        usual, refused = customary_values(
            self.data, first.ask, first.arguments, first.conditions, first.confidence
        )
        found += [beside(fit, value, asked=False) for value in usual if value.method not in stated]
        # A master curve spans every temperature, so it stands beside each further load too.
        for other in self.questions if "master_curve" not in stated else ():
            if other.ask == "design_load" and other is not first and suits_master_curve(self.data):
                usual, _ = customary_values(
                    self.data, other.ask, other.arguments, other.conditions, other.confidence
                )
                found += [beside(fit, v, asked=False) for v in usual if v.method == "master_curve"]
        return tuple(found), {
            method: why for method, why in refused.items() if method not in stated
        }
