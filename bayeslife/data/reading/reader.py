"""`read`, and `read_explained`, which also says what was understood."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.data.account import Account
from bayeslife.data.program import LoadProgram
from bayeslife.data.reading.doubts.effects import pooled
from bayeslife.data.reading.doubts.lives import piled_up, swapped
from bayeslife.data.reading.opening import Source, Table, given_as_text
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.specimens import LABELS, specimens
from bayeslife.data.reading.unnamed import only_life, overlooked
from bayeslife.data.reading.wide import stacked_if_wide
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, check_choice, counted, warn

# The keywords that name a column, and those that say how to read one.
_COLUMNS = (
    *("life", "stress", "failed", "last_intact", "entry", "count"),
    *("length", "temperature", "batch", "program", "strength", "ratio", "minimum", "maximum"),
)
_RULES = ("runout_value", "runout_from", "log_life", "stress_measure")


@dataclass(frozen=True)
class Reading:
    """Specimens, the account of how they were read, and the keywords that read them again."""

    data: LifeData
    account: Account
    options: dict[str, Any]

    @property
    def understood(self) -> list[str]:
        """Sentences on the columns, units, skipped rows, failures and runouts."""
        return self.account.understood

    @property
    def warnings(self) -> list[str]:
        """What the user should check."""
        return self.account.warnings


def read(
    source: Source,
    *,
    life: str | None = None,
    stress: str | None = None,
    failed: str | None = None,
    strength: str | None = None,
    unit: str | None = None,
    last_intact: str | None = None,
    entry: str | None = None,
    count: str | None = None,
    length: str | None = None,
    temperature: str | None = None,
    batch: str | None = None,
    program: str | None = None,
    programs: Mapping[str, LoadProgram] | LoadProgram | None = None,
    covariates: Sequence[str] = (),
    stress_unit: str = "",
    runout_value: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    runout_from: float | str | None = None,
    log_life: int | str | None = None,
    ratio: str | None = None,
    stress_measure: str | None = None,
    minimum: str | None = None,
    maximum: str | None = None,
) -> LifeData:
    """Read specimens from a CSV, TSV, text, xlsx, xls or ods file, or from a DataFrame.

    The keywords of `LifeData` name columns: in any letter case, with or without their units, or by
    their numbers from 1.
    `unit` and `stress_unit` default to what the headings say, and `life` to the only column that
    can be it. Whatever is ambiguous raises a `DataError` that names one of these options:

    Args:
        programs: The `LoadProgram` of every row; or several by name, if the column `program`
            holds those names and is empty for a constant load.
        runout_value: The value in the `failed` column that marks a runout, such as "1".
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file, such as "cp1251".
        sheet: The name of the worksheet.
        where: The rows to keep, by the value or list of values in some columns: {"ratio": -1}.
        runout_from: The life at which tests were stopped, such as "1e7 cycles" or a number in the
            data's unit. Every life from this on is a runout.
        log_life: The base, 10 or "e", if the file holds the logarithms of the lives.
        stress_measure: What the stress is of a cycle: "maximum", "amplitude" or "range".
        minimum: With `maximum`, the columns of a cycle's two ends, in place of `stress` and `ratio`.
            The stress is then the maximum, unless `stress_measure` says otherwise.
        maximum: See `minimum`.

    Returns:
        The specimens. Their `account` says what was understood, and repeats the warnings.
    """
    reading = read_explained(**locals())
    warn(reading.warnings)
    return reading.data


def read_explained(source: Source, **keywords: Any) -> Reading:
    """As `read`, but with warnings returned instead of issued."""
    for key in keywords:
        check_choice("option", key, list(inspect.signature(read).parameters)[1:])
    given = {key: value for key, value in keywords.items() if value is not None}
    names = given_as_text(**{key: given.get(key) for key in _COLUMNS})
    rules = given_as_text(**{key: given.get(key) for key in _RULES})
    _check_together(given)
    # Plain strengths are read as lives are, and only named otherwise.
    response = "strength" if "strength" in names and "programs" not in given else "life"
    if response == "strength":
        names = {"life": names.pop("strength"), **names}
    extra = _covariate_names(given.get("covariates", ()))

    table = Table(source, [*names.values(), *extra], given)
    if response == "life" and stacked_if_wide(
        table, [names[k] for k in ("life", "stress") if k in names]
    ):
        names = {"life": "life", "stress": "stress"} | names
    if "count" in names:
        _drop_empty_groups(table, names["count"])
    columns, covariates = table.find(names, LABELS), table.find({name: name for name in extra})
    if not columns.keys() & {"life", "strength"}:
        columns = {"life": only_life(table.unused, table.account), **columns}
        table.take(columns)
    _check_distinct(columns, response)
    data = specimens(table, columns, covariates, response, given | rules)
    table.account.warnings += _doubts(data, table, columns)
    tally = f"Specimens: {data.specimens} (failures: {data.failures}, runouts: {data.runouts})."

    # Two columns may share a heading and differ only in the row of units.
    headings = [column.heading for column in table.sheet.columns]
    options: dict[str, Any] = {
        response if key == "life" else key: (
            column.heading
            if headings.count(column.heading) == 1
            else names.get(key, column.heading)
        )
        for key, column in columns.items()
    }
    stated = {"covariates": extra, "unit": data.unit, "stress_unit": data.stress_unit}
    stated["programs"] = given.get("programs")
    options |= {key: value for key, value in stated.items() if value} | rules | table.settings
    data.account = table.close(tally)
    return Reading(data, data.account, options)


def _check_together(given: Mapping[str, Any]) -> None:
    """Refuse keywords that contradict or lack one another."""
    plain_strength = "strength" in given and "programs" not in given
    if plain_strength and given.keys() & {"life", "stress", "unit"}:
        raise DataError("strength= takes the place of life=, stress= and unit=. Leave those out.")
    if ("program" in given) != isinstance(given.get("programs"), Mapping):
        raise DataError(
            "program= names a column and programs= maps its names to LoadPrograms: give both, or "
            "just one LoadProgram as programs=."
        )
    ends = given.keys() & {"minimum", "maximum"}
    if ends and (len(ends) == 1 or given.keys() & {"stress", "ratio"}):
        raise DataError(
            "minimum= and maximum= go together, and take the place of stress= and ratio=."
        )
    if "runout_value" in given and "failed" not in given:
        raise DataError("runout_value= is a value in the status column. Name that with failed=.")


def _check_distinct(columns: Mapping[str, Column], response: str) -> None:
    """Refuse the column of lives or of statuses in a second role."""
    for role in ("life", "failed"):
        for key, column in columns.items():
            if key != role and column is columns.get(role):
                first = response if role == "life" else role
                raise DataError(
                    f"Column {column.heading!r} is given as both {first}= and {key}=. Name another "
                    "for one of them."
                )


def _covariate_names(covariates: Any) -> list[str]:
    if isinstance(covariates, str):
        return [covariates]
    if not isinstance(covariates, Iterable):
        raise DataError("covariates= must be a list of column names.")
    return [str(name) for name in covariates]


def _drop_empty_groups(table: Table, name: str) -> None:
    """An inspection that found no failure has a count of 0."""
    counts = table.numbers(table.find({"count": name})["count"], "count").values
    if (counts == 0).any() and counts.any():
        table.rearrange(table.sheet.taking(np.flatnonzero(counts != 0)))
        empty = counted(int((counts == 0).sum()), "row")
        table.account.understood.append(f"Skipped {empty} with a count of 0.")


def _doubts(data: LifeData, table: Table, columns: Mapping[str, Column]) -> list[str]:
    """What the values and the unused columns say against this reading."""
    has_status = "failed" in columns
    idle = overlooked(table.unused, has_status=has_status, has_count="count" in columns)
    found = [*idle.values(), *pooled(data, [c for c in table.unused if c not in idle])]
    if "life" in columns and data.response == "life":
        if not has_status and data.program is None:
            found += piled_up(data)
        if "stress" in columns:
            found += swapped(data, columns["life"], columns["stress"])
    return found
