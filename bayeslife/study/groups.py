"""A study of several series: one file, split `by` a column."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayeslife.answers.question import Question
from bayeslife.answers.questions import answered
from bayeslife.data.account import Account
from bayeslife.data.conditions import varies
from bayeslife.data.reading.reader import read_series
from bayeslife.data.table import LifeData, account_of
from bayeslife.doubts.caveat import Caveat
from bayeslife.errors import DataError, check_choice, check_size, checked_run
from bayeslife.files import at_home
from bayeslife.parallel import Workers
from bayeslife.priors.statements import Statements
from bayeslife.report.groups import GroupResults
from bayeslife.study.models import prior_weights, study_models
from bayeslife.study.paths import located
from bayeslife.study.programs import study_programs
from bayeslife.study.questions import study_question
from bayeslife.study.specimens import reading_keys
from bayeslife.toml_files import listed, table
from bayeslife.workflows.groups import analyse_groups, planned
from bayeslife.workflows.rehearsal import Rehearsal, targets

_SETTINGS = ("borrow", "seed", "physical", "draws", "chains")
_KEYS = (
    "title",
    "by",
    "against",
    "data",
    "models",
    "length_law",
    "priors",
    "programs",
    "questions",
)


@dataclass(frozen=True)
class GroupStudy:
    """Everything that a run on several series needs. `settings` are keywords of `analyse_groups`."""

    name: str
    title: str
    series: Mapping[str, LifeData | DataError]
    understood: tuple[str, ...]
    priors: Statements
    questions: tuple[Question, ...]
    against: str | None
    settings: dict[str, Any]
    file_caveats: tuple[Caveat, ...] = ()
    classical = False
    built = None

    @property
    def data(self) -> LifeData:
        """The series that asks most of a question."""
        return fullest(self.series)

    def rehearse(self) -> None:
        """Refuse a faulty question now, rather than after the fits."""
        options = {key: self.settings[key] for key in self.settings.keys() & {"length", "models"}}
        jobs, problems = planned({"": self.data}, 0, self.priors.items, **options)
        if problems:
            raise DataError(problems[""])
        bound = targets(jobs[""].models, self.data, self.priors, "auto")
        if (rehearsal := Rehearsal.of_targets(self.data, bound)).mixture.components:
            for question in self.questions:
                answered(rehearsal, question)

    def run(self, resume: Path | None, executor: Workers) -> GroupResults:
        """Fit the series."""
        series: Any = self.series
        running: dict[str, Any] = {"resume": resume, "executor": executor, **self.settings}
        groups = analyse_groups(series, self.priors.items, **running)
        return GroupResults(
            self.title, groups, self.questions, self.against, self.understood, self.priors.items
        )


def fullest(series: Mapping[str, LifeData | DataError]) -> LifeData:
    """Of the series that could be read, the one in which most conditions vary, and most fail."""
    return max(
        (data for data in series.values() if isinstance(data, LifeData)),
        key=lambda data: (sum(varies(data, name) for name in data.conditions), data.failures),
    )


def group_study(
    content: Mapping[str, Any], name: str, folder: Path, series: dict[str, Any] | None = None
) -> GroupStudy:
    """The study of a file that has the key `by`, with its `series` if they are read already.

    Paths in it are relative to `folder`.
    """
    keys = table(content, "a study of several series", (*_KEYS, *_SETTINGS), ["data", "questions"])
    checked_run(keys.get("draws", 1000), keys.get("chains", 4))
    check_size("questions", len(listed(keys["questions"])), "The study")
    programs = study_programs(keys.get("programs", []), folder, account := Account())
    reading = reading_keys(keys["data"], "[data]", programs)
    series = series or read_series(folder / at_home(reading.pop("file")), keys["by"], reading)
    questions = [
        study_question(entry, fullest(series), programs, account)
        for entry in listed(keys["questions"])
    ]
    if (against := keys.get("against")) is not None:
        check_choice("series", against := str(against), series)
        if isinstance(unread := series[against], DataError):
            raise DataError(f"The series {against!r}: {unread}")
    settings = {"seed": 1, "length": keys.get("length_law")}
    settings |= {key: keys[key] for key in _SETTINGS if key in keys}
    if entries := listed(keys.get("models", [])):
        models = [model for entry in entries for model in study_models(entry)]
        settings["models"] = dict(
            zip(models, prior_weights(entries) or [1] * len(models), strict=True)
        )
    priors = Statements.of([located(prior, folder) for prior in listed(keys.get("priors", []))])
    understood = (*_understood(series), *account.understood)
    title = str(keys.get("title", name))
    return GroupStudy(
        name,
        title,
        series,
        understood,
        priors,
        tuple(questions),
        against,
        settings,
        tuple(account.caveats),
    )


def _understood(series: Mapping[str, LifeData | DataError]) -> list[str]:
    """What holds for every series, and then a line on each."""
    each = {
        name: account_of(data).understood if isinstance(data, LifeData) else [f"Not read. {data}"]
        for name, data in series.items()
    }
    read = [each[name] for name, data in series.items() if isinstance(data, LifeData)]
    # The tally comes last, and belongs to its series even where all have the same.
    common = [line for line in read[0][:-1] if all(line in lines for lines in read)]
    own = {name: [line for line in lines if line not in common] for name, lines in each.items()}
    return [*common, *(f"Series {name!r}: {' '.join(lines)}" for name, lines in own.items())]
