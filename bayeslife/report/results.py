"""What a run found, and its printed, CSV and JSON forms."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayeslife import __version__
from bayeslife.answers.estimate import Estimate, figures, remarks, verdict_of
from bayeslife.answers.question import Question
from bayeslife.codes.partial_factors import PartialFactor
from bayeslife.doubts.caveat import Caveat, stops_of, warnings_of
from bayeslife.doubts.figures import number
from bayeslife.models.kernel import Description
from bayeslife.report.beside import Beside, EquivalentLoad
from bayeslife.report.design import Design
from bayeslife.report.planned import Planned
from bayeslife.report.rows import inert, json_rows
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Comparison, save_for
from bayeslife.storage.records import fingerprint

_PREDICTIVE_KEYS = {"load": "predictive_load", "life": "predictive_life"}
_SHOWN = {
    "model": "model",
    "weight": "weight",
    "elpd_diff": "elpd diff",
    "se_diff": "se",
    "elpd_beyond": "elpd beyond",
    "aic": "AIC",
    "design_load": "median load",
    "design_lower": "lower",
    "design_upper": "upper",
    "mle_design_load": "MLE load",
}


class Built(NamedTuple):
    """A "cable" or a "rope" of the tested wire, with the keywords of its class."""

    kind: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """A question of a study, and its estimate."""

    question: Question
    estimate: Estimate

    @property
    def figures(self) -> list[str]:
        """The headline, and the sentences that give the other numbers."""
        return figures(self.estimate)

    @property
    def remarks(self) -> list[str]:
        """The caveats that the headline does not give."""
        return remarks(self.estimate)


@dataclass(frozen=True)
class Results:
    """A finished study. `fit` is the comparison, or the classical fit with the lowest AIC.

    `tabled` holds the arguments of the design load that `table` gives for each model.
    `inapplicable` says, by method, why a customary classical value is not among the `classical`.
    """

    title: str
    fit: Comparison | ClassicalFit
    table: pd.DataFrame
    answers: tuple[Answer, ...]
    understood: tuple[str, ...]
    file_caveats: tuple[Caveat, ...]
    built: Built | None
    models: Mapping[str, Description]
    design: Design
    classical: tuple[Beside, ...]
    inapplicable: Mapping[str, str]
    planned: Planned | None
    partial_factors: tuple[PartialFactor, ...] = ()
    equivalent_loads: tuple[EquivalentLoad, ...] = ()
    tabled: Mapping[str, Any] | None = None

    @property
    def foremost(self) -> tuple[str, ...]:
        """The warnings about the files, which come before the answers."""
        return warnings_of(self.file_caveats)

    @property
    def further(self) -> tuple[str, ...]:
        """The fit's warnings, which hold for every answer, but for any that a headline gives."""
        estimates = [answer.estimate for answer in self.answers]
        leading = [stops_of(e.caveats)[:1] for e in estimates if verdict_of(e).for_signing]
        said = {*self.file_caveats, *(caveat for stops in leading for caveat in stops)}
        return warnings_of(caveat for caveat in self.fit.caveats if caveat not in said)

    @property
    def stopped(self) -> bool:
        """Whether any answer has nothing to sign."""
        unsigned = any(factor.to_sign is None for factor in self.partial_factors)
        return unsigned or any(stops_of(answer.estimate.caveats) for answer in self.answers)

    @property
    def method(self) -> str:
        """Where the answers come from."""
        if self.built is None:
            return self._fitting
        made = ", ".join(f"{key} = {value}" for key, value in self.built.options.items())
        return (
            f"The answers and the design table are for a {self.built.kind} ({made}). The models and "
            f"their checks are of the tested specimens. {self._fitting}"
        )

    @property
    def _fitting(self) -> str:
        fit = self.fit
        if isinstance(fit, ClassicalFit):
            if len(self.table) == 1:
                return (
                    f"Maximum likelihood, with one model ({fit.model.in_words(fit.data)}). The "
                    "interval leaves out the doubt about the model."
                )
            return (
                f"Maximum likelihood. The value is that of the best of {len(self.table)} models by "
                f"AIC ({fit.model.in_words(fit.data)}), with those that are unphysical or cannot "
                "answer put last."
            )
        if len(self.table) == 1:
            return f"The posterior of one model ({fit.best.model.in_words(fit.data)}), sampled with NUTS."
        weighting = fit.weighting + " and their prior weights" * (fit.prior_weights is not None)
        return (
            f"Averaged over {len(fit.weights)} models sampled with NUTS, weighted by {weighting}."
        )

    def brief_table(self, rows: int | None) -> pd.DataFrame:
        """The main columns of the table, as text."""
        shown = self.table[[column for column in _SHOWN if column in self.table]].iloc[:rows]
        styles: dict[str, Any] = {"model": str, "weight": "{:.1%}".format}
        styles |= dict.fromkeys(("elpd_diff", "se_diff", "elpd_beyond", "aic"), "{:.1f}".format)
        return pd.DataFrame(
            {
                _SHOWN[name]: ["-" if pd.isna(v) else styles.get(name, number)(v) for v in column]
                for name, column in shown.items()
            }
        )

    def text(self) -> str:
        """The answers in plain lines, above the top of the table."""
        lines = [self.title, "", *(f"Warning: {warning}\n" for warning in self.foremost)]
        for answer in self.answers:
            shared = {f"Warning: {warning}" for warning in (*self.foremost, *self.further)}
            headline, *details = (*answer.figures, *(r for r in answer.remarks if r not in shared))
            lines += [headline, *(f"  {line}" for line in details), ""]
        for factor in self.partial_factors:
            lines += [repr(factor).replace("\n", "\n  "), ""]
        lines += [f"{load.words}\n" for load in self.equivalent_loads]
        for value in self.classical:
            lines += [*value.lines(), ""] * value.asked
        for words, cells in self.planned.tables() if self.planned else ():
            lines += [words, cells.to_string(index=False), ""]
        lines += [f"Warning: {w}" for w in self.further]
        top = self.brief_table(10)
        width = max(map(len, top["model"]))
        top["model"] = top["model"].str.ljust(width)
        top = top.rename(columns={"model": "model".ljust(width)})
        return "\n".join([*lines, self.method, "", top.to_string(index=False)])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The whole table of models, and any design table, by the names of their files."""
        texts = {name: self.table[name].map(inert) for name in ("model", "note")}
        loads = {} if self.design.table is None else {"design_table.csv": self.design.table}
        return {"table.csv": self.table.assign(**texts)} | loads

    def save(self, path: Path) -> None:
        """Write the sampled fits, with the draws of the table's design load."""
        assert isinstance(self.fit, Comparison)
        save_for(self.fit, path, self.tabled)

    def json(self) -> str:
        """The answers. Only `understood` and the caveats depend on how the file was saved."""
        fit, data = self.fit, self.fit.data
        own = ("to_sign", "value", "characteristic", "design", "beta", "alpha")
        factors = [
            _finite({name: getattr(factor, name) for name in own})
            | {"warnings": list(factor.answers[1].warnings)}
            for factor in self.partial_factors
        ]
        stated = ("program", "slope", "cycles", "value")
        equivalents = [{k: getattr(load, k) for k in stated} for load in self.equivalent_loads]
        content = {
            "format": 1,
            "version": __version__,
            "method": "mle" if isinstance(fit, ClassicalFit) else "bayes",
            "seed": getattr(fit, "seed", None),
            "physical": fit.best.physical if isinstance(fit, Comparison) else None,
            "data": {
                **{
                    name: getattr(data, name)
                    for name in ("specimens", "failures", "runouts", "unit")
                },
                "sha256": fingerprint(data),
            },
            **({self.built.kind: self.built.options} if self.built else {}),
            "answers": [as_json(answer) for answer in self.answers],
            **self.design.record(),
            "codes": [value.record() for value in self.classical],
            **({"partial_factors": factors} if factors else {}),
            **({"equivalent_loads": equivalents} if equivalents else {}),
            **({"planning": self.planned.record()} if self.planned else {}),
            "understood": list(self.understood),
            "warnings": list(dict.fromkeys([*self.foremost, *fit.warnings])),
            "models": json_rows(self.table),
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str) + "\n"


def as_json(answer: Answer) -> dict[str, Any]:
    """An answer as plain values."""
    estimate, verdict = answer.estimate, verdict_of(answer.estimate)
    own = ("value", "lower", "upper", "prob", "invalid_share")
    numbers = {"to_sign": estimate.to_sign, **{name: getattr(estimate, name) for name in own}}
    numbers["bound"] = estimate.bound(verdict.confidence, verdict.side)
    numbers["confidence"] = verdict.confidence
    if estimate.monte_carlo_error:
        numbers["monte_carlo_error"] = estimate.monte_carlo_error
    if estimate.predictive is not None:
        numbers[_PREDICTIVE_KEYS.get(verdict.finds, "predictive_probability")] = estimate.predictive
    if verdict.risk_at_median is not None:
        numbers["risk_at_median"] = verdict.risk_at_median
    asked = dict(answer.question.arguments)
    if answer.question.beta is not None:
        asked["beta"] = answer.question.beta
    return {
        "ask": answer.question.ask,
        "question": asked,
        **_finite(numbers),
        **({"unit": estimate.unit} if verdict.finds in ("life", "mean life") else {}),
        "notes": list(estimate.notes),
        "warnings": list(estimate.warnings),
        "caveats": [
            {
                name: _finite(getattr(caveat, name))
                for name in ("kind", "severity", "facts", "weight")
            }
            for caveat in estimate.caveats
        ],
        "checks": {check.name: check.outcome for check in estimate.checks},
    }


def _finite(values: Any) -> Any:
    """Plain values, with None for any number that JSON lacks."""
    return json.loads(json.dumps(values, default=str), parse_constant=lambda _: None)
