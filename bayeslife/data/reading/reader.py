"""`read`: from a file and the names of its columns to checked specimens."""

import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayeslife.data.columns import label
from bayeslife.data.program import LoadProgram
from bayeslife.data.reading.cells import is_blank
from bayeslife.data.reading.doubts.effects import refuse_pooling
from bayeslife.data.reading.doubts.lives import refuse_pile, refuse_swap
from bayeslife.data.reading.opening import Source, Table, given_as_names, given_as_text
from bayeslife.data.reading.roles import only_life
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.specimens import LABELS, specimens
from bayeslife.data.reading.unused import refuse_plain
from bayeslife.data.reading.wide import stacked_if_wide
from bayeslife.data.table import LifeData, account_of, with_account
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, check_choice, check_size, counted, warn

# The keywords that name a column, and those that say how to read one.
_COLUMNS = (
    *("life", "stress", "failed", "last_intact", "entry", "count"),
    *("length", "temperature", "batch", "program", "strength", "ratio", "minimum", "maximum"),
)
_RULES = ("runout_from", "log_life", "stress_measure", "temperature_unit")
_NEVER = "never"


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
    runout_value: str | Sequence[str] | None = None,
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
    temperature_unit: str | None = None,
    ignore: Sequence[str] = (),
) -> LifeData:
    """Read test results from a CSV, TSV, text, xlsx, xls or ods file, or from a DataFrame.

    A column is named by its heading, in any letter case and spacing and with or without its unit,
    or by its number from 1. The closest heading wins, and a tie is refused. Whatever else can be
    read in two ways is refused too, with the option that settles it.

    No column that matters is passed over. One that is plainly a status, a count, a temperature, a
    stress ratio or a length, or that explains the lives, is refused until it is used, filtered by
    `where` or named in `ignore`. The manual's page "Reading your file" has the rules for runouts,
    units, numbers, layouts and workbooks.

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
        runout_value: The value in the `failed` column that marks a runout, such as "1" or "x", or
            a list of them. Every other value is then a failure, unless it is a word for a runout.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file, such as "cp1251". A byte-order mark overrides it. By
            default it is UTF-8, or else Windows-1252.
        sheet: The name of the worksheet, if the columns are on more than one.
        where: The rows to keep, by a value or a list of values in some columns, such as {"R": -1,
            "Lab": ["A", "B"]}. Numbers are compared as numbers, and names in any letter case.
        runout_from: The life at which tests were stopped, such as "1e7 cycles" or a number in the
            data's unit. Every life from this on is a runout. "never" says that lives which are
            piled at one value really are failures.
        log_life: The base, 10 or "e", if the file holds the logarithms of the lives.
        ratio: The column of stress ratios, each the minimum stress of a cycle over its maximum.
        stress_measure: Which stress of a cycle the file gives: "maximum", "amplitude" or "range".
            It must agree with a heading that says so, and is then not needed.
        minimum: The column of each cycle's lowest stress. With `maximum`, it takes the place of
            `stress` and `ratio`.
        maximum: The column of each cycle's highest stress. That is then the data's stress, unless
            `stress_measure` says otherwise.
        temperature_unit: The scale of the temperatures, "C", "K" or "F", where the file states none.
        ignore: The columns to leave out on purpose. Tests that differ in them are pooled.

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
    options = dict(locals())
    data = read_specimens(options.pop("source"), options)
    warn(account_of(data).warnings)
    return data


def read_specimens(source: Source | Table, keywords: Mapping[str, Any]) -> LifeData:
    """The specimens that these keywords of `read` give, with their account. No warning is issued."""
    for key in keywords:
        check_choice("option", key, list(inspect.signature(read).parameters)[1:])
    given = {key: value for key, value in keywords.items() if value is not None}
    names = given_as_text(**{key: given.get(key) for key in _COLUMNS})
    rules: dict[str, Any] = given_as_text(**{key: given.get(key) for key in _RULES})
    if values := given_as_names("runout_value", given.pop("runout_value", None)):
        rules["runout_value"] = values[0] if len(values) == 1 else values
    if isinstance(given.get("runout_from"), float):
        # A further zero keeps 100.125 from passing for a grouped thousand, now that it is text.
        rules["runout_from"] = re.sub(r"\.\d{3}$", r"\g<0>0", rules["runout_from"])
    _check_together(given | rules)
    # Plain strengths are read as lives are, and only named otherwise.
    response = "strength" if "strength" in names and "programs" not in given else "life"
    if response == "strength":
        names = {"life": names.pop("strength"), **names}
    extra = given_as_names("covariates", given.get("covariates"))

    asked = [*names.values(), *extra]
    table = source if isinstance(source, Table) else Table(source, asked, given)
    if response == "life" and stacked_if_wide(
        table, [names[k] for k in ("life", "stress") if k in names], asked
    ):
        names = {"life": "life", "stress": "stress"} | names
    if "count" in names:
        _drop_empty_groups(table, names["count"])
    columns, covariates = table.find(names, LABELS), table.find({name: name for name in extra})
    if not columns.keys() & {"life", "strength"}:
        columns = {"life": only_life(table.unused), **columns}
        table.take(columns)
    _check_distinct(columns, response)
    stated = given | rules
    all_failed = stated.get("runout_from", "").strip().lower() == _NEVER
    if all_failed:
        del stated["runout_from"]
    data = specimens(table, columns, covariates, response, stated)
    if "life" in columns and "stress" in columns:
        refuse_swap(data, columns["life"], columns["stress"])
    refuse_plain(data, table.unused, columns)
    if "life" in columns and "failed" not in columns and not all_failed:
        refuse_pile(data)
    _check_shown(
        columns.get("life"), bool(data.runouts or given.keys() & {"failed", "runout_from"})
    )
    refuse_pooling(data, table.unused)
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
    table.account.options = options
    return with_account(data, table.close(tally))


def read_series(source: Source, by: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The specimens under each name in the column `by`; for any that cannot be read, the error."""
    (by,) = given_as_text(by=by).values()
    names = given_as_text(**{key: keywords.get(key) for key in _COLUMNS})
    extra = given_as_names("covariates", keywords.get("covariates"))
    table = Table(source, [*names.values(), *extra, by], keywords)
    (column,) = table.find({"batch": by}, LABELS).values()
    if blank := [cell for cell in column.distinct() if is_blank(cell)]:
        table.sheet.refuse(column, blank[0], "Name the series that this row belongs to.")
    labels = np.array([label(name) for name in table.labels(column)])
    series = list(dict.fromkeys(labels.tolist()))
    check_size("series", len(series), f"Column {column.heading!r}")
    if len(series) == 1:
        raise DataError(f"Column {column.heading!r} names one series. Leave out {option('by')}.")
    found: dict[str, Any] = {}
    for name in series:
        try:
            found[name] = read_specimens(table.part(by, column, labels == name), keywords)
        except DataError as error:
            found[name] = error
    if not any(isinstance(data, LifeData) for data in found.values()):
        raise next(iter(found.values()))
    return found


def _check_together(given: Mapping[str, Any]) -> None:
    """Refuse keywords that contradict or lack one another."""
    plain_strength = "strength" in given and "programs" not in given
    if plain_strength and given.keys() & {"life", "stress", "unit"}:
        raise DataError(
            f"{option('strength')} takes the place of {option('life')}, {option('stress')} and "
            f"{option('unit')}. Leave those out."
        )
    if ("program" in given) != isinstance(given.get("programs"), Mapping):
        raise DataError(
            f"{option('program')} names a column, and {option('programs')} gives the programs that "
            "it names. Give both, or just one program for every row."
        )
    ends = given.keys() & {"minimum", "maximum"}
    if ends and (len(ends) == 1 or given.keys() & {"stress", "ratio"}):
        raise DataError(
            f"{option('minimum')} and {option('maximum')} go together, and take the place of "
            f"{option('stress')} and {option('ratio')}."
        )
    for rule, column in (("runout_value", "failed"), ("temperature_unit", "temperature")):
        if rule in given and column not in given:
            raise DataError(f"{option(rule)} describes a column. Name that with {option(column)}.")


def _check_distinct(columns: Mapping[str, Column], response: str) -> None:
    """Refuse the column of lives or of statuses in a second role."""
    for role in ("life", "failed"):
        for key, column in columns.items():
            if key != role and column is columns.get(role):
                first = response if role == "life" else role
                raise DataError(
                    f"Column {column.heading!r} is given as both {option(first)} and "
                    f"{option(key)}. Name another for one of them."
                )


def _check_shown(lives: Column | None, runouts_known: bool) -> None:
    """Refuse lives that a workbook may show otherwise than they were read."""
    if lives and "merged" in lives.shown:
        raise DataError(
            f"Column {lives.heading!r} has cells that are merged over several rows, which may be "
            "one specimen or several. Give each specimen one row."
        )
    if lives and "ruled" in lives.shown and not runouts_known:
        raise DataError(
            "Rules of conditional formatting put marks on numbers in this workbook, and cannot be "
            f"read. If they mark runouts, give {option('runout_from')} or {option('failed')}. If "
            f"there is none, give {option('runout_from', _NEVER)}."
        )


def _drop_empty_groups(table: Table, name: str) -> None:
    """An inspection that found no failure has a count of 0."""
    counts = table.numbers(table.find({"count": name})["count"], "count").values
    if (counts == 0).any() and counts.any():
        table.rearrange(table.sheet.taking(np.flatnonzero(counts != 0)))
        empty = counted(int((counts == 0).sum()), "row")
        table.tell(f"Skipped {empty} with a count of 0.")
