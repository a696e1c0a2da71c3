"""The specimen table."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.cycles import MEASURES
from bayeslife.data.joining import joined
from bayeslife.data.keywords import (
    LOADING,
    OUTCOMES,
    STANDARD_CONDITIONS,
    checked_conditions,
    checked_counts,
    checked_entries,
    checked_inspections,
)
from bayeslife.data.piles import pile_in
from bayeslife.data.programmed import as_times, checked_ratios, constant, loaded, program_column
from bayeslife.data.units import conversion, unit_name
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, check_choice

_Table = TypeVar("_Table", bound="LifeData")


class LifeData:
    """The results of life or strength tests: a row for each specimen, or group of equal ones.

    The table is checked when it is made, and cannot be changed. Each column is a list with a value
    for each row, or one value for all. `data[rows]` picks rows by a mask, a slice or positions, and
    `first + second` joins two tables in the unit of the first. To take the table from a file, use
    `read`.

    Args:
        life: When the specimen was found failed, or last seen unbroken, in `unit`. Above zero.
        stress: Its constant load, or the stress of its cycles, in any one unit. Above zero.
        failed: 1 for a failure, or 0 for a runout. By default all failed, but there is then nothing
            to sign if the longest lives are piled at one value, as those of stopped tests are.
        strength: In place of `life` and `stress`, the load at which it broke in a tensile test. It
            is then held in `.life`, and `.response` is "strength".
        unit: The unit of life: ms, s, min, h, d, wk, months, yr, cycles, kilocycles or megacycles.
            A year is 365.25 days, and a month is a twelfth of one.
        last_intact: For a failure found at an inspection, the life at the inspection before, so
            that the failure lies between this and `life`. It is 0 if there was none, and NaN for an
            exact life.
        entry: The life that it had to survive, under the same load, to be recorded at all (left
            truncation).
        count: How many specimens the row stands for.
        length: Its length, in any one unit.
        temperature: Its temperature, in degrees Celsius.
        batch: The name of its spool, heat or other group.
        program: In place of a stress, the `LoadProgram` that it ran under: one for all rows, or one
            or None for each. Life counts from the program's start, and `.stress` holds the highest
            load reached. A failure at the very time of a step is put down to the higher load, and a
            runout at that time did not meet the step. Such a row may give a `strength`, read on the
            program's last ramp, in place of its life. `.life` is then the time of that reading, and
            its `entry` and `last_intact` are given as loads on that ramp.
        covariates: Further conditions by name, each as numbers or as names of categories.
        stress_unit: A label for printed loads, such as "MPa". It converts nothing.
        ratio: R, the minimum stress of its cycle over the maximum. A row that ran under a spectrum
            may leave it NaN.
        stress_measure: Which stress of a cycle `stress` is: "maximum", "amplitude" or "range".
            Rules of mean stress and spectra need it. In compression (a ratio above 1) the "maximum"
            is the size of the peak.

    Attributes:
        response: "life" or "strength": what the tests measured.
        account: What `read` understood of the file, and its warnings. It is None for a table that
            did not come straight from a file.

    Raises:
        DataError: If a value is impossible. The message names its row and its column.

    Example:
        >>> data = bl.LifeData([120, 340, 2000], stress=[80, 75, 70], failed=[1, 1, 0], unit="h")
        >>> data
        3 specimens (failures: 2, runouts: 1); life 120 to 2000 h; stress 70 to 80
        >>> data[data.failed].specimens
        2
    """

    account: Account | None = None

    _observation: Any = None
    # Records of bundle tests set these, and override `_plain`, `_tested`, `_stored` and
    # `_followed_by`. Their rows are whole bundles, and `life` is not a single fibre's.
    _kind = ""
    _length_law: str | None = None
    _caveats: tuple[Caveat, ...] = ()
    # What a file adds, and every table made from this one keeps: see `recording`.
    _noticed: tuple[Caveat, ...] = ()
    _scale = "C"

    def __init__(
        self,
        life: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        failed: ArrayLike | None = None,
        *,
        strength: ArrayLike | None = None,
        unit: str | None = None,
        last_intact: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        count: ArrayLike | None = None,
        length: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
        batch: ArrayLike | None = None,
        program: Any = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        stress_unit: str = "",
        ratio: ArrayLike | None = None,
        stress_measure: str | None = None,
        _origin: Origin | None = None,
        _by_strength: Array | None = None,
    ) -> None:
        if life is None and strength is None:
            raise DataError(f"Give either {option('life')} or {option('strength')}.")
        self.response, measured = ("life", life) if life is not None else ("strength", strength)
        columns = Columns(self.response, measured, _origin or Origin())
        self.unit = None if unit is None else unit_name(unit)
        if stress_measure is not None:
            check_choice("stress_measure", stress_measure, MEASURES)
        self.stress_measure = stress_measure
        self.program: Array | None = None
        self._by_strength = np.zeros(columns.size, dtype=bool)
        if program is not None:
            programs = program_column(columns, program, self.unit, str(stress_unit), stress_measure)
            stress_unit = stress_unit or max(p.stress_unit if p else "" for p in programs)
            measured, stress, _, by_strength = found = loaded(
                columns, life, strength, stress, programs
            )
            entry, last_intact = (
                None if marks is None else as_times(columns, key, marks, found)
                for key, marks in (("entry", entry), ("last_intact", last_intact))
            )
            self.response, self.program = "life", None if constant(programs).all() else programs
            self._by_strength = by_strength if _by_strength is None else _by_strength.copy()
        elif life is not None and strength is not None:
            raise DataError(
                f"Give either {option('life')} or {option('strength')}. To mix them, give the ramps "
                f"as {option('program')}."
            )
        elif strength is not None and (stress is not None or unit is not None):
            raise DataError(
                f"A strength takes no {option('stress')} or {option('unit')}. Label it with "
                f"{option('stress_unit')}."
            )
        self.stress_unit = str(stress_unit)
        self.life = columns.positive(self.response, measured)
        self.failed = columns.flags("failed", True if failed is None else failed)
        self.count = checked_counts(columns, 1 if count is None else count)
        self.entry = checked_entries(columns, 0.0 if entry is None else entry, self.life)
        self.last_intact = checked_inspections(
            columns,
            np.nan if last_intact is None else last_intact,
            self.life,
            self.failed,
            self.entry,
        )
        self._conditions = checked_conditions(
            columns, stress, length, temperature, batch, covariates
        )
        if ratio is not None:
            if "ratio" in self._conditions:
                raise DataError(
                    f"The ratio is given twice: as {option('ratio')}, and as a covariate."
                )
            self._conditions["ratio"] = checked_ratios(columns, ratio, self._programs())
        if failed is None and self.response == "life" and self.program is None:
            exact = np.isnan(self.last_intact)
            if pile := pile_in(self.life[exact], self.count[exact]):
                self._noticed = (doubt("piled_lives", **pile),)
        for column in self._columns().values():
            column.flags.writeable = False

    @property
    def conditions(self) -> Mapping[str, Array]:
        """Each condition that was given, by name: stress, length, temperature, batch, ratio, covariates."""
        return MappingProxyType(self._conditions)

    @property
    def stress(self) -> Array | None:
        """The stress of each row, or None if the tests have none."""
        return self._conditions.get("stress")

    @property
    def response_unit(self) -> str:
        """The unit of the lives, or of the strengths. It is empty if none was given."""
        return self.stress_unit if self.response == "strength" else self.unit or ""

    @property
    def specimens(self) -> int:
        """The number of specimens, with each row counted `count` times."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of specimens that failed."""
        return int(self.count[self.failed].sum())

    @property
    def runouts(self) -> int:
        """The number of specimens that were unbroken when their test stopped."""
        return self.specimens - self.failures

    def to_frame(self) -> pd.DataFrame:
        """Copy the table into pandas.

        Returns:
            A DataFrame whose columns are named after this class's arguments, and after the
            covariates.
        """
        frame = pd.DataFrame(self._columns()).rename(columns={"life": self.response})
        if self.program is not None:
            frame["program"] = ["" if program is None else str(program) for program in self.program]
        return frame

    def to_unit(self, unit: str) -> "LifeData":
        """Convert the lives to another unit.

        Args:
            unit: The new unit of life, such as "h".

        Returns:
            The same specimens, with their lives, inspections, entries and programs in that unit.

        Raises:
            DataError: If the table has no unit, or one is a time and the other counts cycles.
        """
        factor = conversion(self.unit, unit_name(unit))
        times = {key: getattr(self, key) * factor for key in ("life", "last_intact", "entry")}
        return self._changed(times, unit=unit, response="life")

    def __getitem__(self, rows: Any) -> "LifeData":
        """The rows chosen by a mask, a slice or positions."""
        chosen = {key: np.atleast_1d(column[rows]) for key, column in self._columns().items()}
        return from_columns(chosen, **self._labels())

    def __add__(self, other: "LifeData") -> "LifeData":
        """The specimens of both, in the unit of the first."""
        return joined(self, other) if isinstance(other, LifeData) else NotImplemented

    def __len__(self) -> int:
        return len(self.life)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeData):
            return NotImplemented
        same_programs = np.array_equal(self._programs(), other._programs())
        return (
            (self.unit, self.stress_measure) == (other.unit, other.stress_measure)
            and same_programs
            and self.to_frame().equals(other.to_frame())
        )

    def __repr__(self) -> str:
        parts = [
            f"{self.specimens} specimens (failures: {self.failures}, runouts: {self.runouts})",
            f"{self.response} {span(self.life)} {self.response_unit}".strip(),
        ]
        for name, column in self._conditions.items():
            unit = {"stress": self.stress_unit, "temperature": "deg C"}.get(name, "")
            measure = (
                f"{self.stress_measure} of " if name == "stress" and self.stress_measure else ""
            )
            parts.append(f"{measure}{name} {span(column)} {unit}".strip())
        if self.program is not None:
            parts.append(f"load programs: {len(set(self.program) - {None})}")
        return "; ".join(parts)

    @property
    def _plain(self) -> "LifeData":
        return self

    @property
    def _tested(self) -> int:
        return self.specimens

    def _stored(self) -> dict[str, Any]:
        return {"columns": self._columns(), **self._labels()}

    def _followed_by(self, second: "LifeData") -> "LifeData":
        programmed = self.program is not None or second.program is not None
        own, other = (d._columns() | (d._loading() if programmed else {}) for d in (self, second))
        both = {key: np.concatenate([column, other[key]]) for key, column in own.items()}
        return from_columns(both, **self._labels())

    def _changed(self, columns: Mapping[str, Array], **labels: Any) -> "LifeData":
        return from_columns({**self._columns(), **columns}, **self._labels() | labels)

    def _programs(self) -> Array:
        return np.full(len(self), None) if self.program is None else self.program

    def _labels(self) -> dict[str, Any]:
        labels = {"unit": self.unit, "stress_unit": self.stress_unit, "response": self.response}
        labels |= {"stress_measure": self.stress_measure} if self.stress_measure else {}
        return labels | self._carried()

    def _carried(self) -> dict[str, Any]:
        """What the file added, as the plain keywords of `carrying`. Defaults are left out."""
        scale = {} if self._scale == "C" else {"temperature_unit": self._scale}
        return scale | ({"caveats": list(map(asdict, self._noticed))} if self._noticed else {})

    def _columns(self) -> dict[str, Array]:
        columns = {key: getattr(self, key) for key in OUTCOMES} | self._conditions
        return columns if self.program is None else columns | self._loading()

    def _loading(self) -> dict[str, Array]:
        return {"program": self._programs(), "by_strength": self._by_strength}


def from_columns(
    columns: Mapping[str, Array],
    unit: str | None,
    stress_unit: str,
    response: str = "life",
    stress_measure: str | None = None,
    **carried: Any,
) -> LifeData:
    """Build a table from columns named as the arguments of `LifeData`. Any others are covariates.

    The column "life" holds the `response`, even where that is a strength. `carried` are the
    `caveats` and the `temperature_unit` of a stored table.
    """
    known: dict[str, Any] = {
        k: v for k, v in columns.items() if k in OUTCOMES + STANDARD_CONDITIONS
    }
    covariates = {
        name: pd.Categorical(column) if is_categorical(column) else column
        for name, column in columns.items()
        if name not in (*known, *LOADING)
    }
    if "program" in columns:
        known["stress"] = np.where(constant(columns["program"]), columns["stress"], np.nan)
        known |= {"program": columns["program"], "_by_strength": columns.get("by_strength")}
    known[response] = known.pop("life")
    data = LifeData(
        **known,
        covariates=covariates,
        unit=unit,
        stress_unit=stress_unit,
        stress_measure=stress_measure,
    )
    return carrying(data, **carried)


def carrying(
    data: _Table, caveats: Iterable[Mapping[str, Any]] = (), temperature_unit: str = "C"
) -> _Table:
    """A table just made from another, given back what the other's file added."""
    data._noticed, data._scale = tuple(Caveat(**caveat) for caveat in caveats), temperature_unit
    return data


def with_account(data: LifeData, account: Account) -> LifeData:
    """These specimens, just read, with the account of their file and the doubts in it."""
    data.account, data._noticed = account, tuple(account.caveats)
    data._scale = account.temperature_unit if "temperature" in data.conditions else "C"
    return data


def account_of(data: LifeData) -> Account:
    """The account of the specimens' file; an empty one if they did not come straight from one."""
    return data.account or Account()


def is_categorical(column: Array) -> bool:
    """Whether a condition holds names of groups rather than numbers."""
    return column.dtype.kind in "UO"


def span(column: Array) -> str:
    """The range of a column, in words."""
    if is_categorical(column):
        return f"in {len(set(column))} groups"
    low, high = f"{column.min():g}", f"{column.max():g}"
    return low if low == high else f"{low} to {high}"


def checked(data: LifeData) -> LifeData:
    """The data, if they are what a model can take."""
    if not isinstance(data, LifeData):
        raise DataError(
            f"Expected LifeData, not {type(data).__name__}. Make it with bl.read or bl.LifeData."
        )
    return data


def with_measure(data: LifeData, measure: str) -> LifeData:
    """The same specimens, with their stress said to be this measure of a cycle."""
    if data.stress_measure not in (None, measure):
        raise DataError(
            f"These tests give the {data.stress_measure} of stress, and not the {measure}."
        )
    return data._changed({}, stress_measure=measure)


def with_columns(data: LifeData, columns: Mapping[str, Array]) -> LifeData:
    """The same specimens, with these columns added or replaced."""
    return data._changed(columns)


def stored_form(data: LifeData) -> dict[str, Any]:
    """The table as plain values, for a saved fit."""
    return data._stored()
