"""`read`, and `read_explained`, which also says what was understood."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayeslife.data.program import LoadProgram
from bayeslife.data.reading.opening import (
    ENCODING_HINT,
    Source,
    find_columns,
    given_as_text,
    note_unused,
    open_sheet,
    unused_columns,
)
from bayeslife.data.reading.sheet import Account, Column
from bayeslife.data.reading.specimens import specimens
from bayeslife.data.reading.unnamed import only_life, overlooked
from bayeslife.data.table import LifeData
from bayeslife.data.units import unit_name
from bayeslife.errors import DataError, warn


@dataclass(frozen=True)
class Reading:
    """Specimens, with an account of how they were read.

    Attributes:
        data: The specimens.
        understood: Sentences on the columns, units, skipped rows, failures and runouts.
        warnings: What the user should check.
        options: The keywords with which `read` gives the same specimens again.
    """

    data: LifeData
    understood: list[str]
    warnings: list[str]
    options: dict[str, Any]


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
) -> LifeData:
    """Read specimens from a CSV, TSV, text or xlsx file, or from a DataFrame.

    The keywords of `LifeData` name columns, in any letter case and with or without their units.
    `unit` and `stress_unit` default to what the headings say, and `life` to the only column that
    can be it. Whatever is ambiguous raises a `DataError` that names one of these options:

    Args:
        programs: The `LoadProgram` of every row; or several by name, if the column `program`
            holds those names and is empty for a constant load.
        runout_value: The value in the `failed` column that marks a runout, such as "1".
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file, such as "cp1251".
        sheet: The name of the worksheet.
    """
    reading = read_explained(
        source,
        life=life,
        stress=stress,
        failed=failed,
        strength=strength,
        unit=unit,
        last_intact=last_intact,
        entry=entry,
        count=count,
        length=length,
        temperature=temperature,
        batch=batch,
        program=program,
        programs=programs,
        covariates=covariates,
        stress_unit=stress_unit,
        runout_value=runout_value,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    warn(reading.warnings)
    return reading.data


def read_explained(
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
) -> Reading:
    """As `read`, but with an account of the reading, and warnings returned instead of issued."""
    plain_strength = strength is not None and programs is None
    if plain_strength and (life, stress, unit) != (None, None, None):
        raise DataError("strength= takes the place of life=, stress= and unit=. Leave those out.")
    if (program is not None) != isinstance(programs, Mapping):
        raise DataError(
            "program= names a column and programs= maps its names to LoadPrograms: give both, or "
            "just one LoadProgram as programs=."
        )
    life = strength if plain_strength else life
    names = given_as_text(
        life=life,
        stress=stress,
        failed=failed,
        last_intact=last_intact,
        entry=entry,
        count=count,
        length=length,
        temperature=temperature,
        batch=batch,
        program=program,
        strength=strength if programs is not None else None,
    )
    settings = given_as_text(
        runout_value=runout_value, decimal=decimal, encoding=encoding, sheet=sheet
    )
    if runout_value is not None and failed is None:
        raise DataError("runout_value= is a value in the status column. Name that with failed=.")
    extra = _covariate_names(covariates)
    account = Account()
    table = open_sheet(source, [*names.values(), *extra], settings, account)
    columns, others = find_columns(table, names), find_columns(table, {x: x for x in extra})
    if life is None and strength is None:
        columns = {"life": only_life(unused_columns(table, columns, others), account), **columns}
    data = specimens(
        table,
        columns,
        others,
        account,
        unit=None if unit is None else unit_name(unit),
        stress_unit=str(stress_unit or ""),
        strength=plain_strength,
        programs=programs,
        decimal=decimal,
        runout_value=settings.get("runout_value"),
    )
    _conclude(
        data, unused_columns(table, columns, others), columns, table.guessed_encoding, account
    )
    options: dict[str, Any] = {key: column.heading for key, column in columns.items()}
    # Two columns may share a heading and differ only in the row of units.
    headings = [column.heading for column in table.columns]
    options |= {key: name for key, name in names.items() if headings.count(options[key]) > 1}
    if plain_strength:
        options["strength"] = options.pop("life")
    stated = {
        "covariates": extra,
        "unit": data.unit,
        "stress_unit": data.stress_unit,
        "programs": programs,
    }
    options |= {key: value for key, value in stated.items() if value} | settings
    return Reading(data, account.understood, account.warnings, options)


def _covariate_names(covariates: Any) -> list[str]:
    if isinstance(covariates, str):
        return [covariates]
    if covariates is not None and not isinstance(covariates, Iterable):
        raise DataError("covariates= must be a list of column names.")
    return [] if covariates is None else [str(name) for name in covariates]


def _conclude(
    data: LifeData,
    unused: list[Column],
    columns: Mapping[str, Column],
    guessed: bool,
    account: Account,
) -> None:
    """Close the account: what was left out, what may be garbled, and the tally."""
    note_unused(unused, account)
    account.warnings += overlooked(
        unused, has_status="failed" in columns, has_count="count" in columns
    )
    if guessed:
        texts = [c for c in data.conditions.values() if c.dtype.kind == "U"] + [[data.stress_unit]]
        odd = next((str(text) for column in texts for text in column if not text.isascii()), None)
        if odd is not None:
            account.warnings.append(f"Check the spelling of {odd!r}. {ENCODING_HINT}")
    account.understood.append(
        f"Specimens: {data.specimens} (failures: {data.failures}, runouts: {data.runouts})."
    )
