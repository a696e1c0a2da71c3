"""From named columns to the specimen table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.columns import Origin, label
from bayeslife.data.reading.cells import is_blank, shown, written
from bayeslife.data.reading.headings import is_unit
from bayeslife.data.reading.labels import read_labels
from bayeslife.data.reading.measures import in_celsius, life_unit, stress_label
from bayeslife.data.reading.numbers import NumberReader, Numbers
from bayeslife.data.reading.sheet import Account, Column, Sheet
from bayeslife.data.reading.status import read_status
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, unknown

_ROLES = {
    "last_intact": "The last inspection passed",
    "entry": "The life at entry",
    "count": "The number of specimens in a row",
    "length": "Length",
    "temperature": "Temperature",
    "batch": "Batch",
    "program": "The load program",
}
_NAMES = ("batch", "program")


def specimens(
    sheet: Sheet,
    columns: Mapping[str, Column],
    covariates: Mapping[str, Column],
    account: Account,
    *,
    unit: str | None,
    stress_unit: str,
    strength: bool,
    programs: Any,
    decimal: str | None,
    runout_value: str | None,
) -> LifeData:
    """The specimens in `columns`, which are keyed by the keywords of `LifeData`.

    With `strength`, the column keyed "life" holds strengths.
    """
    reader = NumberReader(sheet, decimal, [c for k, c in columns.items() if k in _NAMES], account)
    numbers = {
        key: reader.read(column, "life" if key == "strength" else key)
        for key, column in columns.items()
        if key not in ("failed", *_NAMES)
    }
    # As arrays, the defaults are checked much faster than as one value repeated.
    defaults = {"count": 1.0, "entry": 0.0, "last_intact": np.nan}
    values: dict[str, Any] = {key: np.full(len(sheet.places), x) for key, x in defaults.items()}
    values |= {key: column.values for key, column in numbers.items()}
    if strength:
        values["strength"] = values.pop("life")
    else:
        times, unit = _times(columns, numbers, unit, account)
        values |= times
    for load, role in (("stress", "Stress"), ("life" if strength else "strength", "Strength")):
        if load in columns:
            stress_unit = stress_label(columns[load], numbers[load].unit, stress_unit)
            account.understood.append(
                f"{role} is column {columns[load].heading!r}, {_in_unit(stress_unit)}."
            )
    account.understood += [
        f"{role} is column {columns[key].heading!r}."
        for key, role in _ROLES.items()
        if key in columns
    ]
    if "temperature" in columns:
        degrees = numbers["temperature"]
        values["temperature"] = in_celsius(
            columns["temperature"], degrees.values, degrees.unit, account
        )
    if "batch" in columns:
        values["batch"] = read_labels(sheet, columns["batch"], reader, account)
    if "program" in columns:
        programs = _programs(sheet, columns["program"], reader, programs, account)
    values["failed"] = _failed(sheet, columns, numbers, runout_value, account)
    headings = {key: column.heading for key, column in {**covariates, **columns}.items()}
    if strength:
        headings["strength"] = headings["life"]
    return LifeData(
        **values,
        program=programs,
        covariates={name: _covariate(sheet, c, reader, account) for name, c in covariates.items()},
        unit=unit,
        stress_unit=stress_unit,
        _origin=Origin(headings, sheet.places),
    )


def _times(
    columns: Mapping[str, Column],
    numbers: Mapping[str, Numbers],
    unit: str | None,
    account: Account,
) -> tuple[dict[str, Array], str | None]:
    """The life, entry and last inspection, which must share a unit, and that unit."""
    times, factors = {}, {}
    for key in ("life", "last_intact", "entry"):
        if key in columns:
            unit, factors[key] = life_unit(columns[key], numbers[key].unit, unit, account)
            times[key] = numbers[key].values * factors[key]
            pulled = "strength" in numbers and (times[key] * numbers["strength"].values > 0).any()
            if (
                key != "life"
                and pulled
                and life_unit(columns[key], numbers[key].unit, None, Account()).name
            ):
                raise DataError(
                    f"Column {columns[key].heading!r} is in a unit of time, but beside a strength it "
                    "must be a load on the last ramp."
                )
    if "life" in columns:
        account.understood.append(f"Life is column {columns['life'].heading!r}, {_in_unit(unit)}.")
    for key, factor in factors.items():
        if factor != 1:
            account.understood.append(
                f"Column {columns[key].heading!r} was multiplied by {factor:,.0f}."
            )
        if factor != factors.get("life", factor):
            account.warnings.append(
                f"Columns {columns['life'].heading!r} and {columns[key].heading!r} state "
                "different multiples of their unit. Check both headings."
            )
    return times, unit


def _failed(
    sheet: Sheet,
    columns: Mapping[str, Column],
    numbers: Mapping[str, Numbers],
    runout_value: str | None,
    account: Account,
) -> Array:
    marked = np.zeros(len(sheet.places), dtype=bool)
    for key in ("life", "strength"):
        if key in numbers and (runouts := numbers[key].runouts).any():
            example = shown(columns[key].cells[int(runouts.argmax())])
            account.understood.append(f"Lives written like {example} are runouts.")
            marked |= runouts
    if "failed" not in columns:
        rows = "other row" if marked.any() else "row"
        account.understood.append(f"No status column was named, so every {rows} is a failure.")
        return ~marked
    inspected = np.zeros_like(marked)
    if "last_intact" in numbers:
        inspected = ~np.isnan(numbers["last_intact"].values)
    return read_status(sheet, columns["failed"], runout_value, marked, inspected, account)


def _programs(
    sheet: Sheet, column: Column, reader: NumberReader, known: Mapping[str, Any], account: Account
) -> list[Any]:
    """Each row's program by its name; None where there is no name."""
    by_name = {label(name): program for name, program in known.items()}
    names = ["" if is_blank(c) else label(c) for c in read_labels(sheet, column, reader, account)]
    for row, name in enumerate(names):
        if name and name not in by_name:
            sheet.refuse_row(column, row, str(unknown("program", name, by_name)))
    return [by_name[name] if name else None for name in names]


def _covariate(sheet: Sheet, column: Column, reader: NumberReader, account: Account) -> Any:
    """Numbers if any cell is one, so that a typo cannot turn a column into categories."""
    found = [written(cell) for cell in column.distinct() if not is_blank(cell)]
    # "5 Hz" is a number, but "5A" and "5C" are names.
    numeric = any(n and not n.above and not n.suffix for n in found) or all(
        n and len(n.suffix) > 1 and is_unit(n.suffix) for n in found
    )
    if column.typed or (numeric and not column.categorical):
        account.understood.append(f"Column {column.heading!r} is a covariate, in numbers.")
        return reader.read(column).values
    account.understood.append(f"Column {column.heading!r} is a covariate, in categories.")
    return pd.Categorical(read_labels(sheet, column, reader, account))


def _in_unit(unit: str | None) -> str:
    return f"in {unit}" if unit else "with no stated unit"
