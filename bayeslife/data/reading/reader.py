"""`read`, and `read_explained`, which also says what was understood."""

import inspect
import re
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
    """Read test results from a CSV, TSV, text, xlsx, xls or ods file, or from a DataFrame.

    A column is named by its heading, in any letter case and spacing and with or without its unit,
    or by its number from 1. The closest heading wins, and a tie is refused. Whatever else can be
    read in two ways is refused too, with the option that settles it.

    **Runouts.** In the `failed` column, Failed, Failure, Broken, Fracture, Rupture and F mark a
    failure, as do Interval and Left in a row with a `last_intact`. Runout, RO, Censored, Right,
    Suspended, Survived, Unbroken, S and C mark a runout. Yes or true is a failure, but a runout
    under a heading such as Censored, Runout, R/O or Discontinued; under Status it is a failure, with
    a warning. 1 is a failure, but under any of those headings, or OK, it needs `runout_value`, or a
    key in the heading like `Status (1 = failed)`. Under a heading in unknown words, both are
    failures, with a warning. A life written `>2000`, `2000+` or `2000 runout` is a runout, and so is
    an interval that ends at `inf`.

    **Units.** They come from the heading (`Life (h)`, `life_days`, `N [10^3 cycles]`, `Thousands of
    hours`), from a row of units below it, or from the cells (`85%`, `12 h`). A number that states a
    condition or a limit, as in `Cycles (100 Hz)` or `Cycles (runout 1e7)`, is no multiple, and one
    that may be either is refused. Reversals, half cycles or an unknown unit give lives with no unit
    and a warning. Kelvin and Fahrenheit are converted to degrees Celsius, which a temperature with
    no unit is taken to be. Stresses that are all negative are read as their magnitudes. A stress
    ratio of `10%` is 0.1.

    **Numbers.** Thousands may be set apart by commas, points, spaces or apostrophes, so `1,234` and
    `1.234` can each mean two numbers. The first of these rules that applies settles it:

    1. `decimal` is given.
    2. Another value in the column reads only one way, such as `12,5`.
    3. The other columns of numbers agree. Columns of names, such as `ID`, do not count.
    4. In a comma-separated file or a DataFrame, `1.234` has a decimal point.
    5. In a file of one column with 20 or more different values it has one too, with a warning.

    Otherwise the file is refused. So is a column that mixes the two marks, or that would have
    `1,234` grouped and `2500` not.

    **Layout.** Cells may be separated by tabs, semicolons, bars, commas or spaces, and doubled tabs
    count once if that fills every row. The headings take one or two rows, may start with `#`, and
    must lie within the first 300 filled rows. Titles, `#` comments, rules, empty rows, repeated
    headings, rows with a count of 0 and a note of one cell below the table are skipped, and listed
    in the account. Other text inside the table, a missing value, and a Mean or Total row whose
    arithmetic does not hold are refused. If `life` and `stress` are left out, the table may have a
    column of lives for each stress, under headings such as `380 MPa` or `Cycles at 55 ksi`.

    **Workbooks.** Hidden and filtered rows are read like any other, and a formula gives the result
    that was saved with it. A number is read in full precision with what its format displays: 85% is
    85, `>10000000` is a runout, `40.2 d` is in days, and one shown in thousands is read in
    thousands, with a warning. Marks that come from conditional formatting are not read, and in xlsx
    they get a warning. Dates and clock times are refused.

    Args:
        source: The file's path, or a DataFrame.
        life: The column of lives. It may be left out if only one column can be the life.
        stress: The column of loads or stresses.
        failed: The column that tells failures from runouts. Without it, every life that bears no
            mark of a runout is a failure.
        strength: The column of breaking loads in tensile tests, in place of `life` and `stress`.
        unit: The unit of life, where the file states none. It converts nothing, and must agree with
            the file.
        last_intact: The column of the last inspection before each failure, as in `LifeData`.
        entry: The column of the life that each specimen had to survive to be recorded.
        count: The column of how many specimens each row stands for.
        length: The column of the specimens' lengths.
        temperature: The column of temperatures.
        batch: The column of the names of spools, heats or other groups.
        program: The column that names each row's load program, and is empty for a constant load.
        programs: Those programs by name, or one `LoadProgram` for every row.
        covariates: The columns of any further conditions.
        stress_unit: The unit of stress, where the file states none. It converts nothing either.
        runout_value: The value in the `failed` column that marks a runout, such as "1" or "x".
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file, such as "cp1251". A byte-order mark overrides it. By
            default UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as
            Windows-1252, with a warning if that may garble the name of a group or a program.
        sheet: The name of the worksheet, if the columns are on more than one.
        where: The rows to keep, by a value or a list of values in some columns, such as {"R": -1,
            "Lab": ["A", "B"]}. Numbers are compared as numbers, and names in any letter case.
        runout_from: The life at which tests were stopped, such as "1e7 cycles" or a number in the
            data's unit. Every life from this on is a runout.
        log_life: The base, 10 or "e", if the file holds the logarithms of the lives.
        ratio: The column of stress ratios, each the minimum stress of a cycle over its maximum.
        stress_measure: Which stress of a cycle the file gives: "maximum", "amplitude" or "range".
        minimum: The column of each cycle's lowest stress. With `maximum`, it takes the place of
            `stress` and `ratio`.
        maximum: The column of each cycle's highest stress. That is then the data's stress, unless
            `stress_measure` says otherwise.

    Returns:
        The specimens, in the file's units of life and stress. Their `account` says what was
        understood, and repeats any `FitWarning` that was issued.

    Raises:
        DataError: If the file cannot be read, or can be read in two ways.

    Example:
        >>> table = pd.DataFrame({"Load (kN)": [80, 75, 70], "Life (h)": ["120", "340", ">2000"]})
        >>> bl.read(table, life="life", stress="load")
        3 specimens (failures: 2, runouts: 1); life 120 to 2000 h; stress 70 to 80 kN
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
    if isinstance(given.get("runout_from"), float):
        # A further zero keeps 100.125 from passing for a grouped thousand, now that it is text.
        rules["runout_from"] = re.sub(r"\.\d{3}$", r"\g<0>0", rules["runout_from"])
    _check_together(given)
    # Plain strengths are read as lives are, and only named otherwise.
    response = "strength" if "strength" in names and "programs" not in given else "life"
    if response == "strength":
        names = {"life": names.pop("strength"), **names}
    extra = _covariate_names(given.get("covariates", ()))

    table = Table(source, [*names.values(), *extra], given)
    if response == "life" and stacked_if_wide(
        table, [names[k] for k in ("life", "stress") if k in names], [*names.values(), *extra]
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
