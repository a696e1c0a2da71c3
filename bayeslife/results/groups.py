"""Several series, each with its own fit, and how they compare."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from bayeslife.answers.estimate import Estimate
from bayeslife.answers.question import Question
from bayeslife.answers.questions import answered
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, FitError, check_choice
from bayeslife.results.comparison import Comparison
from bayeslife.results.contrast import Contrast, Pair, Shared
from bayeslife.results.display import Shown, Table
from bayeslife.storage import netcdf, records

_ANSWER = ["to_sign", "value", "lower", "upper"]
_RATIO = ["ratio", "ratio_lower", "ratio_upper", "probability"]
_SHAPES = ["slope_ratio", "slopes_differ", "scatter_ratio", "scatters_differ"]


class Groups(Shown, Mapping[str, Comparison]):
    """Several series, each with its own fit. `analyse_groups` returns it.

    `groups[name]` is that series' `Comparison`, which answers every design question and is judged
    against its own tests. Iterating gives the names of the series that were fitted.

    Attributes:
        data: Every series' specimens by name, in common units. One that could not be read has None.
        problems: For each series that has no fit, the reason.
        seed: The seed that repeats the run.
    """

    def __init__(
        self,
        data: Mapping[str, LifeData | None],
        fits: Mapping[str, Comparison],
        problems: Mapping[str, str],
        shared: Mapping[str, Shared],
        seed: int,
    ) -> None:
        self.data, self.problems, self.seed = dict(data), dict(problems), seed
        self._fits, self._shared = dict(fits), dict(shared)

    def __getitem__(self, name: str) -> Comparison:
        """The fit of one series."""
        if (name := str(name)) in self.problems:
            raise FitError(f"The series {name!r} has no fit. {self.problems[name]}")
        check_choice("series", name, self._fits)
        return self._fits[name]

    def __contains__(self, name: object) -> bool:
        return str(name) in self._fits

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def contrast(
        self,
        first: str,
        second: str,
        life: float | str | None = None,
        p: float | None = None,
        *,
        prob: float = 0.9,
        **conditions: Any,
    ) -> Contrast:
        """How much more load the first series bears than the second, and whether their curves differ.

        The ratio is load(first)/load(second), each at which a fraction `p` fails by `life`. Doubt
        that the two share, such as that about a common slope, cancels in it.

        Args:
            first: The name of one series, such as the new supplier's.
            second: The name of the one that it is compared with.
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit. Without it the lives are compared, under any `stress=`, or else the strengths.
            p: The fraction that may fail. By default it is 0.05, for 5%.
            prob: The probability that the interval holds the true ratio.
            **conditions: The conditions of service, as in `design_load`. With `program=`, the
                factors on its loads are compared.

        Returns:
            The ratio with its interval and the probability that it exceeds 1, and the ratios of the
            slopes and of the scatters.
        """
        fits = {str(name): self[name] for name in (first, second)}
        if len(fits) == 1:
            raise DataError(f"A contrast needs two series, and both are {first!r}.")
        question = self._question(life, p, prob, conditions)
        answers = {name: answered(fit, question) for name, fit in fits.items()}
        return Pair(fits, self._shared).contrast(question, answers)

    def table(
        self,
        life: float | str | None = None,
        p: float | None = None,
        *,
        against: str | None = None,
        prob: float = 0.9,
        **conditions: Any,
    ) -> pd.DataFrame:
        """One row for each series: its answer, and its contrast with one of them.

        Args:
            life: The design life, as in `contrast`.
            p: The fraction that may fail. By default it is 0.05, for 5%.
            against: The series that the others are compared with. By default it is the first.
            prob: The probability that each interval holds the true value.
            **conditions: The conditions of service, as in `contrast`.

        Returns:
            A table by `series`, with its `specimens` and `failures`. `to_sign`, `value`, `lower` and
            `upper` are those of its `Estimate`. `ratio`, `ratio_lower`, `ratio_upper` and
            `probability` are those of its `Contrast`, as are `slope_ratio`, `slopes_differ`,
            `scatter_ratio` and `scatters_differ`. `note` has its warnings, or why it has no answer.
        """
        return tabulated(self, summarised(self, self._question(life, p, prob, conditions), against))

    def _question(self, life: Any, p: Any, prob: float, conditions: dict[str, Any]) -> Question:
        data = next(iter(self.values())).data
        asked = {"prob": prob, **conditions} | ({} if life is None else {"life": life})
        if p is not None or conditions.get("beta") is None:
            asked["p"] = 0.05 if p is None else p
        if "program" in conditions or life is not None:
            return Question("design_factor" if "program" in conditions else "design_load", asked)
        if data.response == "life" and "stress" not in conditions and data.stress is not None:
            raise DataError('Give a life, such as "100 yr" or "2e6 cycles", or else a stress=.')
        return Question("life_quantile" if data.response == "life" else "design_strength", asked)

    def to_pymc(self, model: str | None = None) -> Any:
        """Build the hierarchical model of all the series in PyMC, to read, to extend or to sample.

        `analyse_groups` does not sample this graph. It fits each series alone, combines normal
        summaries of those fits, and fits each again under what the others lend it.

        Args:
            model: The name of one of the fits' models. By default it is the one with most weight.

        Returns:
            A `pymc.Model`. It has `slope_apart`, the score `slope_common` and each series' score
            `slope_own`, and the same for scatter and bend. Under each series' name stand its level
            and other parameters, its coefficients and its observed `life`.

        Raises:
            DataError: If the series borrowed nothing, or the priors hold beliefs.
        """
        from bayeslife.inference.pymc.hierarchical import hierarchical_model

        if not self._shared:
            raise DataError("These series share nothing, so use each model's own to_pymc.")
        weights = {m: sum(fit.weights.get(m, 0.0) for fit in self.values()) for m in self._shared}
        name = max(weights, key=weights.__getitem__) if model is None else model
        check_choice("shared model", name, self._shared)
        series, hierarchy = self._shared[name]
        fits = {s: self[s][name] for s in series if s in self and name in self[s].posteriors}
        drawn = {s: (fit.target, fit.mixture.components[0].theta) for s, fit in fits.items()}
        return hierarchical_model(drawn, hierarchy)

    def save(self, path: str | PathLike[str]) -> None:
        """Write every series' fits to one file that `bayeslife.load` opens.

        Args:
            path: The file to write, such as "groups.nc". An existing one is replaced.
        """
        shared = [
            (model, list(series), {f.name: getattr(own, f.name) for f in fields(own)})
            for model, (series, own) in self._shared.items()
        ]
        fits = {name: fit._record() for name, fit in self.items()}
        series = [
            (name, fits.get(name), data and records.of_data(data), self.problems.get(name))
            for name, data in self.data.items()
        ]
        record = {"holds": "groups", "series": series, "shared": shared, "seed": self.seed}
        netcdf.write(path, record, {})

    def _shown(self) -> Table:
        rows = {
            name: _counts(data) | {"note": self.problems.get(name, "")}
            for name, data in self.data.items()
        }
        table = pd.DataFrame.from_dict(rows, "index")
        lines = [borrowing_in_words(self), "Ask table or contrast for their loads."]
        return (
            f"{len(rows)} series",
            lines,
            table if self.problems else table.drop(columns="note"),
            (),
        )


def borrowing_in_words(groups: Groups) -> str:
    """What the series took from one another."""
    if not groups._shared:
        return "Each series is fitted alone, and borrows nothing from the others."
    alone = [repr(n) for n in groups if all(n not in own.series for own in groups._shared.values())]
    return (
        (
            "Each series has its own level. It borrows slope, scatter and bend from the others, as far "
            "as the tests show them to be alike."
        )
        + f" With no model in common with another, these are fitted alone: {', '.join(alone)}."
        * bool(alone)
    )


class SeriesRow(NamedTuple):
    """A series' answer and its contrast, and why either is missing."""

    answer: Estimate | None = None
    ratio: Contrast | None = None
    problem: str = ""


def summarised(groups: Groups, question: Question, against: str | None) -> dict[str, SeriesRow]:
    """Each series' answer, and its contrast with one. A question that none can answer is refused."""
    rows = {name: SeriesRow(problem=groups.problems.get(name, "")) for name in groups.data}
    for name, fit in groups.items():
        try:
            rows[name] = SeriesRow(answered(fit, question))
        except DataError as error:
            rows[name] = SeriesRow(problem=str(error))
    able = {name: row.answer for name, row in rows.items() if row.answer is not None}
    if not able:
        raise DataError(rows[next(iter(groups))].problem)
    check_choice("series", against := next(iter(able)) if against is None else str(against), rows)
    for name in able.keys() - {against} if against in able else ():
        try:
            pair = Pair({key: groups[key] for key in (name, against)}, groups._shared)
            rows[name] = SeriesRow(able[name], pair.contrast(question, able))
        except DataError as error:
            rows[name] = SeriesRow(able[name], problem=f"There is no contrast. {error}")
    return rows


def tabulated(groups: Groups, rows: Mapping[str, SeriesRow]) -> pd.DataFrame:
    """The table of `Groups.table`."""
    cells = {}
    for name, (answer, ratio, problem) in rows.items():
        row: dict[str, Any] = _counts(groups.data[name])
        notes = [problem]
        if answer is not None:
            row |= {key: getattr(answer, key) for key in _ANSWER}
            notes += answer.warnings
        if ratio is not None:
            numbers = ratio.value, ratio.lower, ratio.upper, ratio.probability
            row |= dict(zip(_RATIO, numbers, strict=True))
            for key, own in (("slope", ratio.slope), ("scatter", ratio.scatter)):
                row |= {f"{key}_ratio": own.value, f"{key}s_differ": own.differs} if own else {}
            notes += [str(c) for c in ratio.caveats if not c.subject]
        cells[name] = row | {"note": " ".join(filter(None, notes))}
    columns = ["specimens", "failures", *_ANSWER, *_RATIO, *_SHAPES, "note"]
    kinds = dict.fromkeys(columns[2:-1], float) | dict.fromkeys(_SHAPES[1::2], "boolean")
    table = pd.DataFrame(list(cells.values()), pd.Index(cells, name="series"), columns)
    return table.astype(kinds | dict.fromkeys(columns[:2], "Int64"))


def _counts(data: LifeData | None) -> dict[str, Any]:
    return {key: getattr(data, key, pd.NA) for key in ("specimens", "failures")}
