"""What a run on several series found: in print, as JSON and CSV, and as a page."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayeslife import __version__
from bayeslife.answers.estimate import Estimate, figures, remarks
from bayeslife.answers.question import Question
from bayeslife.doubts.caveat import stops_of
from bayeslife.doubts.figures import number, percent
from bayeslife.priors.statements import Statement
from bayeslife.report.results import Answer, as_json
from bayeslife.report.rows import inert, json_rows
from bayeslife.results.contrast import Contrast, chance_text, ratio_text, sentences
from bayeslife.results.groups import Groups, SeriesRow, borrowing_in_words, summarised, tabulated


class Section(NamedTuple):
    """One question's table, with the words above it and the remarks below."""

    heading: str
    legend: str
    cells: pd.DataFrame
    remarks: list[str]
    details: dict[str, list[str]]
    unsigned: set[str]


@dataclass(frozen=True)
class GroupResults:
    """A finished study of several series, each set `against` one of them or the first."""

    title: str
    fit: Groups
    questions: tuple[Question, ...]
    against: str | None
    understood: tuple[str, ...]
    priors: tuple[Statement, ...]

    @cached_property
    def rows(self) -> list[dict[str, SeriesRow]]:
        """For each question, each series' answer and contrast."""
        return [summarised(self.fit, question, self.against) for question in self.questions]

    @property
    def stopped(self) -> bool:
        """Whether any series has nothing to sign."""
        answers = [row.answer for rows in self.rows for row in rows.values()]
        return any(answer is None or stops_of(answer.caveats) for answer in answers)

    @property
    def method(self) -> str:
        """Where the answers come from."""
        return borrowing_in_words(self.fit)

    @cached_property
    def sections(self) -> list[Section]:
        """Each question, ready to print."""
        return [self._section(rows) for rows in self.rows]

    def _section(self, rows: Mapping[str, SeriesRow]) -> Section:
        first = next(row.answer for row in rows.values() if row.answer is not None)
        cells, found, details = [], [], {}
        for name, (answer, ratio, problem) in rows.items():
            data = self.fit.data[name]
            tests = f"{data.failures} of {data.specimens}" if data else "-"
            cells.append({"series": name, "failed": tests, **_cells(answer, ratio)})
            own = [] if ratio is None else [str(c) for c in ratio.caveats if not c.subject]
            doubts = [*filter(None, [problem]), *(answer.warnings if answer else ()), *own]
            found += [f"{name}: {doubt}" for doubt in doubts]
            if answer is not None:
                details[name] = [*figures(answer), *remarks(answer)]
                details[name] += sentences(ratio) if ratio else []
        legend = f"Estimates are medians with {percent(first.prob)} intervals."
        if ratio := next((row.ratio for row in rows.values() if row.ratio), None):
            legend += (
                f" The ratio is each series' estimate over that of {ratio.names[1]!r}, with the "
                "chance that it is above 1. The last columns say how slope and scatter differ from "
                "that series', if the tests show it."
            )
        unsigned = {k for k, row in rows.items() if row.answer and row.answer.to_sign is None}
        heading = first.quantity + f" ({first.unit})" * bool(first.unit)
        return Section(heading, legend, pd.DataFrame(cells).fillna("-"), found, details, unsigned)

    def text(self) -> str:
        """The tables, in plain lines."""
        lines = [self.title, ""]
        for heading, legend, cells, found, *_ in self.sections:
            width = max(map(len, ["series", *cells["series"]]))
            shown = cells.assign(series=cells["series"].str.ljust(width))
            shown = shown.rename(columns={"series": "series".ljust(width)})
            lines += [f"{heading}:", "", shown.to_string(index=False), "", legend]
            lines += [*(f"Warning: {remark}" for remark in found), ""]
        return "\n".join([*lines, self.method])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The table of `Groups.table` for each question in turn, by the name of its file."""
        tables = [
            tabulated(self.fit, rows).reset_index().assign(question=section.heading)
            for rows, section in zip(self.rows, self.sections, strict=True)
        ]
        table = pd.concat(tables) if tables else tabulated(self.fit, {}).reset_index()
        texts = {name: table[name].map(inert) for name in ("series", "note")}
        return {"table.csv": table.assign(**texts)}

    def save(self, path: Path) -> None:
        """Write every series' fits."""
        self.fit.save(path)

    def json(self) -> str:
        """For each question, each series' row of the table with its whole answer."""
        answers = []
        for question, rows in zip(self.questions, self.rows, strict=True):
            table = json_rows(tabulated(self.fit, rows).reset_index())
            for cells, (answer, ratio, _) in zip(table, rows.values(), strict=True):
                cells["against"] = ratio and ratio.names[1]
                cells["answer"] = answer and as_json(Answer(question, answer))
            answers.append({"ask": question.ask, "series": table})
        content = {
            "format": 1,
            "version": __version__,
            "method": "bayes",
            "seed": self.fit.seed,
            "answers": answers,
            "understood": list(self.understood),
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str) + "\n"


def _cells(answer: Estimate | None, ratio: Contrast | None) -> dict[str, Any]:
    if answer is None:
        return {"to sign": "none"}
    ends = f"{number(answer.lower)} to {number(answer.upper)}"
    found = {
        "to sign": "none" if answer.to_sign is None else number(answer.to_sign),
        "estimate": f"{number(answer.value)} ({ends})",
    }
    if ratio is None:
        return found
    found |= {"ratio": ratio_text(ratio), "above 1": chance_text(ratio.probability)}
    for key, own, sides in (
        ("slope", ratio.slope, ("steeper", "flatter")),
        ("scatter", ratio.scatter, ("smaller", "larger")),
    ):
        found |= {key: sides[own.value > 1] if own.differs else "not shown"} if own else {}
    return found
