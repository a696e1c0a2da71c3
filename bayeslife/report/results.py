"""What a run found, and its printed, CSV and JSON forms."""

import json
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayeslife import __version__
from bayeslife.data.reading.unnamed import OVERLOOKED
from bayeslife.design.estimate import Estimate, number, percent, with_unit
from bayeslife.design.sampled import Sampled
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Comparison
from bayeslife.storage.records import fingerprint

ASKS = {
    "design_load": (("life",), ("p", "safety_factor")),
    "design_strength": ((), ("p", "safety_factor")),
    "life_quantile": (("p",), ()),
    "failure_probability": ((), ("life",)),
    "design_factor": (("program",), ("p", "life")),
    "surviving_fraction": (("program",), ()),
    "remaining_life": (("after", "p"), ()),
    "residual_strength": (("after", "p", "rate"), ()),
}
"""The questions of a study: the keys that each needs, and those that it may have."""

_SHOWN = {
    "model": "model",
    "weight": "weight",
    "elpd_diff": "elpd diff",
    "se_diff": "se",
    "elpd_beyond": "elpd beyond",
    "aic": "AIC",
    "design_load": "load",
    "design_lower": "lower",
    "design_upper": "upper",
    "mle_design_load": "MLE load",
}


@dataclass(frozen=True)
class Question:
    """A method of a fit, its arguments, and the confidence of the one-sided bound."""

    ask: str
    confidence: float
    arguments: dict[str, Any]

    @property
    def p(self) -> float:
        """The fraction that may fail."""
        return self.arguments.get("p", 0.05)

    @property
    def conditions(self) -> dict[str, Any]:
        """The arguments that are conditions."""
        own = ("prob", *ASKS[self.ask][0], *ASKS[self.ask][1])
        return {key: value for key, value in self.arguments.items() if key not in own}

    def put_to(self, subject: Any, **running: Any) -> "Answer":
        """The answer of a fit, or of a rope, which also takes a seed and an executor."""
        estimate = getattr(subject, self.ask)(**self.arguments, **running)
        side: Any = "upper" if self.ask == "failure_probability" else "lower"
        predictive = None
        if self.ask.startswith("design_") and isinstance(
            getattr(subject, "fibre", subject), Sampled
        ):
            arguments = {key: value for key, value in self.arguments.items() if key != "prob"}
            predictive = getattr(subject, self.ask.replace("design_", "predictive_"))(
                **arguments, **running
            )
        return Answer(self, estimate, side, estimate.bound(self.confidence, side), predictive)


@dataclass(frozen=True)
class Answer:
    """An estimate, its bound on the cautious side, and for a load the predictive one."""

    question: Question
    estimate: Estimate
    side: str
    bound: float
    predictive_load: float | None

    @property
    def details(self) -> list[str]:
        """What follows the headline."""
        if math.isnan(self.estimate.value):
            return []
        unit, confidence = self.estimate.unit, percent(self.question.confidence)
        lines = [f"Its {confidence} {self.side} bound: {with_unit(self.bound, unit)}."]
        if self.predictive_load is not None:
            lines.append(
                f"Predictive {'factor' if self.question.ask == 'design_factor' else 'load'}, where "
                "the risk with all uncertainty counted is "
                f"{percent(self.question.p)}: {with_unit(self.predictive_load, unit)}."
            )
        return lines + list(self.estimate.notes)


@dataclass(frozen=True)
class Results:
    """A finished study. `fit` is the comparison, or the classical fit with the lowest AIC."""

    title: str
    fit: Comparison | ClassicalFit
    table: pd.DataFrame
    answers: tuple[Answer, ...]
    understood: tuple[str, ...]
    data_warnings: tuple[str, ...]
    rope: dict[str, Any] | None

    @property
    def warnings(self) -> list[str]:
        """Every warning, once."""
        each = [warning for answer in self.answers for warning in answer.estimate.warnings]
        return list(dict.fromkeys([*self.data_warnings, *each, *self.fit.warnings]))

    @property
    def method(self) -> str:
        """Where the answers come from."""
        if self.rope is None:
            return self._fitting
        made = ", ".join(f"{key} = {value}" for key, value in self.rope.items())
        return f"The answers are for a rope ({made}), and all else is of its fibre. {self._fitting}"

    @property
    def _fitting(self) -> str:
        fit = self.fit
        if isinstance(fit, ClassicalFit):
            return (
                f"Maximum likelihood, under the best by AIC of {len(self.table)} models: "
                f"{fit.model.name}. The interval leaves out the doubt about the model."
            )
        if len(self.table) == 1:
            return f"The posterior of {fit.best.model.name}, sampled with NUTS."
        return f"Averaged over {len(fit.weights)} models sampled with NUTS, weighted by {fit.weighting}."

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
        lines = [self.title, ""]
        for answer in self.answers:
            lines += [answer.estimate.headline, *(f"  {line}" for line in answer.details), ""]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        top = self.brief_table(10)
        width = max(map(len, top["model"]))
        top["model"] = top["model"].str.ljust(width)
        top = top.rename(columns={"model": "model".ljust(width)})
        return "\n".join([*lines, self.method, "", top.to_string(index=False)])

    def csv(self) -> str:
        """The whole table. Text that a spreadsheet would run as a formula is quoted as text."""

        def inert(cell: Any) -> Any:
            active = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
            return f"'{cell}" if active else cell

        texts = {name: self.table[name].map(inert) for name in ("model", "note")}
        return self.table.assign(**texts).to_csv(index=False, lineterminator="\n")

    def json(self) -> str:
        """The answers. They depend on the specimens alone, not on the file that held them."""
        fit, data = self.fit, self.fit.data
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
            **({"rope": self.rope} if self.rope else {}),
            "answers": [_as_json(answer) for answer in self.answers],
            # A column that was passed over changes the specimens. Other remarks on the file do not.
            "warnings": [*(w for w in self.data_warnings if OVERLOOKED in w), *fit.warnings],
            "models": json.loads(self.table.to_json(orient="records")),
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str) + "\n"


def _as_json(answer: Answer) -> dict[str, Any]:
    estimate = answer.estimate
    numbers = {
        name: getattr(estimate, name)
        for name in ("value", "lower", "upper", "prob", "invalid_share")
    }
    numbers |= {"bound": answer.bound, "confidence": answer.question.confidence}
    if estimate.monte_carlo_error:
        numbers["monte_carlo_error"] = estimate.monte_carlo_error
    if answer.predictive_load is not None:
        numbers["predictive_load"] = answer.predictive_load
    return {
        "ask": answer.question.ask,
        "question": answer.question.arguments,
        **{name: value if math.isfinite(value) else None for name, value in numbers.items()},
        "notes": list(estimate.notes),
        "warnings": list(estimate.warnings),
    }
