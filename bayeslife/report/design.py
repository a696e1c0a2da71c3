"""What a run gives to carry into a calculation: the design table, two slopes and the equation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import pandas as pd

from bayeslife.answers.duty import Duty
from bayeslife.answers.load_factor import without_factor
from bayeslife.answers.questions import Questions
from bayeslife.answers.sampled import Sampled
from bayeslife.answers.stints import Nearest
from bayeslife.answers.wording import divided_by, share, where
from bayeslife.data.conditions import PROGRAMS, central
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS, to_life
from bayeslife.doubts.figures import condition, number, percent
from bayeslife.errors import DataError, FitWarning
from bayeslife.report.rows import json_rows
from bayeslife.results.equation import Equation, equation

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Design:
    """The parts that this fit and these questions allow, each worked out when first wanted.

    A part that the fit refuses is None, and `refusals` then holds the reason by its name. If `fit`
    is a cable or a rope, and not `of_specimens`, there is only the table.
    """

    fit: Questions
    service: Duty
    of_specimens: bool = True
    refusals: dict[str, str] = field(default_factory=dict)

    @property
    def data(self) -> LifeData:
        """The specimens."""
        return self.fit.mixture.scope

    @property
    def by_mean(self) -> bool:
        """Whether the service holds a mean stress, so that its loads are amplitudes."""
        return "mean" in self.service.conditions and "mean" not in self.data.conditions

    @cached_property
    def by_ratio(self) -> dict[str, Any]:
        """The conditions of service for an S-N curve. A mean becomes the nearest tested ratio."""
        service = self.service
        if not self.by_mean:
            return dict(service.conditions)
        ratio = central(self.data)["ratio"]
        if service.life is not None:
            answer = self.fit.design_load(service.life, service.p, **service.conditions)
            ratio = next((c.facts["ratio"] for c in answer.caveats if c.kind == "at_mean"), ratio)
        rest = {name: value for name, value in service.conditions.items() if name != "mean"}
        return rest | {"ratio": Nearest.to(self.data, {"ratio": ratio}).conditions.get("ratio")}

    @cached_property
    def table(self) -> pd.DataFrame | None:
        """The design table."""
        if "stress" not in self.fit.mixture.used:
            return None
        return self._attempt("design table", partial(self.service.table, self.fit))

    @cached_property
    def two_slopes(self) -> pd.Series | None:
        """The two-slope curve, over the table's lives that have a load to sign."""
        sampled = self.of_specimens and isinstance(self.fit, Sampled)
        if self.table is None or self.service.program or self.by_mean or not sampled:
            return None
        service, rows = self.service, self.table
        for name in service.across:
            rows = rows[rows[name] == service.conditions.get(name)]
        # A study's own table may lack the question's fraction.
        rows = rows[rows["p"] == service.p] if (rows["p"] == service.p).any() else rows
        if len(safe := sorted(set(rows["life"]) - set(rows["life"][rows["to_sign"].isna()]))) < 2:
            return None
        asked = {"safety_factor": service.safety_factor, **service.conditions}
        curve = partial(self.fit.two_slope_curve, safe[0], safe[-1], service.p, **asked)
        return self._attempt("curve of two slopes", curve)

    @cached_property
    def equation(self) -> Equation | None:
        """The leading model's equation."""
        if not self.of_specimens:
            return None
        service = self.service
        known = without_factor(self.by_ratio)
        steady = {k: v for k, v in known.items() if k not in ("batch", *PROGRAMS)}
        formula = partial(equation, self.fit, service.life, prob=service.prob, **steady)
        return self._attempt("equation", formula)

    def _attempt(self, name: str, work_out: Callable[[], _Part]) -> _Part | None:
        # The results hold every caveat already.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            try:
                return work_out()
            except DataError as error:
                self.refusals[name] = str(error)
                return None

    @property
    def caption(self) -> str:
        """What the table's loads are."""
        service, unit = self.service, self.data.stress_unit
        fraction = "" if self._several else f" for {self._risks(self._rows)[0]} failing"
        shared = {k: v for k, v in service.conditions.items() if k not in service.across}
        unit = f" in {unit}" if unit and not service.program else ""
        shared |= {"program": service.program}
        loads = "Amplitudes" if self.by_mean else "Loads"
        return (
            f"{'Factors on the loads' if service.program else loads}"
            f"{' to sign for' * bool(service.across)}{unit}{fraction}"
            f"{where(shared)}{divided_by(service.safety_factor)}"
        )

    def cells(self) -> pd.DataFrame:
        """The table as text, with the load to sign first, or that alone under each condition."""
        rows, service = self._first_case, self.service

        def shown(values: pd.Series) -> list[str]:
            return ["-" if pd.isna(v) else number(v) if v else "none" for v in values]

        predicts, bound = (
            rows["predictive_load"].notna().any(),
            f"{percent(service.confidence)} bound",
        )
        unit = "yr" if service.program else self.data.unit
        columns = {
            f"life ({unit})" if unit else "life": [
                self._life_words(life) + " *" * (beyond and not service.across)
                for life, beyond in zip(rows["life"], rows["extrapolated"], strict=True)
            ],
            **({"p": self._risks(rows)} if self._several else {}),
        }
        if service.across:
            for values, case in self._rows.groupby(list(service.across), sort=False):
                heading = ", ".join(
                    f"{value:.5g} °C"
                    if name == "temperature"
                    else f"{name} {condition(name, value)}"
                    for name, value in zip(service.across, values, strict=True)
                )
                loads = zip(shown(case["to_sign"].fillna(0)), case["extrapolated"], strict=True)
                columns[heading] = ["* " * beyond + load for load, beyond in loads]
            return pd.DataFrame(columns)
        columns |= {
            "sign for" if predicts else f"sign for ({bound})": shown(rows["to_sign"].fillna(0)),
            **({bound: shown(rows["bound"])} if predicts else {}),
            "estimate": shown(rows["value"]),
        }
        return pd.DataFrame(columns)

    def asked_rows(self) -> list[int]:
        """The positions of the rows that answer the run's own question."""
        rows, life = self._first_case, self.service.life
        asked = None if life is None else to_life(life, self.data.unit)
        return rows.index[(rows["life"] == asked) & (rows["p"] == self.service.p)].tolist()

    def record(self) -> dict[str, Any]:
        """For JSON."""
        found: dict[str, Any] = {}
        if self.table is not None:
            found["design_table"] = json_rows(self.table)
        if self.two_slopes is not None:
            found["two_slope_curve"] = self.two_slopes.to_dict() | {"unit": self.two_slopes.name}
        if (formula := self.equation) is not None:
            # Not the units: the label of stress depends on how the file was saved.
            terms = formula.terms[["value", "lower", "upper"]].rename_axis("term").reset_index()
            found["equation"] = {
                "model": formula.title,
                "formula": formula.formula,
                "notes": formula.notes[bool(formula.formula) :],
                "terms": json_rows(terms),
            }
        return found

    @property
    def _rows(self) -> pd.DataFrame:
        return pd.DataFrame() if self.table is None else self.table

    @property
    def _first_case(self) -> pd.DataFrame:
        """The rows of the table's first conditions, which hold each life and fraction."""
        return self._rows[: len(self._rows) // math.prod(map(len, self.service.across.values()))]

    @property
    def _several(self) -> bool:
        return self._rows["p"].nunique() > 1

    def _risks(self, rows: pd.DataFrame) -> list[str]:
        by_beta = "beta" in rows and "beta" not in self.data.conditions
        return [share(row["p"], row["beta"] if by_beta else None) for _, row in rows.iterrows()]

    def _life_words(self, life: float) -> str:
        unit, words = self.data.unit, in_full(life)
        timed = unit is not None and unit != "yr" and UNITS[unit].base == "s"
        if timed and (years := life / to_life("1 yr", unit)) >= 1:
            words += f" ({float(f'{years:.3g}'):,g} yr)"
        return words


def in_full(life: float) -> str:
    """A life to six digits, with no exponent unless it is very long or short."""
    return f"{float(f'{life:.6g}'):,.11g}"
