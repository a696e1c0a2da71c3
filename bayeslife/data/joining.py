"""Joining specimen tables."""

from functools import reduce
from typing import Any, TypeVar

import numpy as np

from bayeslife.data.columns import Columns, Origin
from bayeslife.data.keywords import STANDARD_CONDITIONS
from bayeslife.data.programmed import checked_ratios, constant
from bayeslife.data.units import conversion, load_factor
from bayeslife.doubts.edge import either, option
from bayeslife.errors import DataError, check_choice, positive

# A `LifeData`. That class calls this module, which therefore cannot import it.
Table = TypeVar("Table", bound=Any)


def join(*tests: Table, **conditions: Any) -> Table:
    """Join sets of tests, stating the conditions that some of them held fixed and did not record.

    S-N tests seldom have a column for their length, or tests of length one for their stress. Joined,
    they give one model both its curve and its law of length. They must be of the same material.

    Args:
        *tests: One or more `LifeData`. With no `conditions`, the result is `first + second`.
        **conditions: One value for each condition that some of the sets lack: `stress=`, `length=`,
            `temperature=` in degrees Celsius, `batch=`, `ratio=` or another set's covariate. A set
            that records the condition keeps its own values. A stress is in the unit and the measure
            of the first set that has stresses, and all lengths must be in one unit.

    Returns:
        The specimens of all the sets, with lives in the unit of the first.

    Raises:
        DataError: If a condition is still missing from some set, or if no set lacks a stated one.

    Example:
        >>> curve = bl.LifeData([90, 130, 900, 1400], stress=[500, 500, 300, 300])
        >>> lengths = bl.LifeData([310, 420, 150, 190], length=[1, 1, 10, 10])
        >>> bl.join(curve, lengths, length=0.2, stress=400)
        8 specimens (failures: 8, runouts: 0); life 90 to 1400; stress 300 to 500; length 0.2 to 10
    """
    if not tests or not all(hasattr(each, "_followed_by") for each in tests):
        raise DataError("join takes one or more LifeData, as in join(first, second, length=2).")
    recorded = [name for each in tests for name in each.conditions]
    for name, value in conditions.items():
        check_choice("condition", name, dict.fromkeys([*STANDARD_CONDITIONS, "ratio", *recorded]))
        if recorded.count(name) == len(tests):
            raise DataError(f"These tests record their {name} already, so leave out {name}.")
        if np.ndim(value) or value is None:
            raise DataError(f"{name} must be one value, not {value!r}.")
        if name in ("stress", "length"):
            positive(name, value)
    unit = next((each.stress_unit for each in tests if each.stress is not None), "")
    return reduce(joined, (_tested_at(each, conditions, unit) for each in tests))


def _tested_at(data: Table, conditions: dict[str, Any], stress_unit: str) -> Table:
    """`data`, with a column for each of these conditions that it lacks."""
    added = {k: np.full(len(data), v) for k, v in conditions.items() if k not in data.conditions}
    if not added:
        return data
    if data._kind:
        raise DataError(f"Give {type(data).__name__} their {next(iter(added))} when you make them.")
    labels = {"stress_unit": stress_unit} if "stress" in added and stress_unit else {}
    return data._changed(added, **labels)


def joined(first: Table, second: Table) -> Table:
    """The rows of both tables, in the unit of the first."""
    if first.response != second.response:
        raise DataError(
            "One set of tests holds lives and the other strengths. To fit both, give the strengths "
            f"their ramp as a program, with {option('program')}."
        )
    if first._kind != second._kind:
        raise DataError(
            f"{type(first).__name__} and {type(second).__name__} cannot be fitted together. "
            "Single fibres can join bundles under equal sharing as BurstRecords with n=1."
        )
    first, second = _in_terms_of(first, second), _in_terms_of(second, first)
    if first.stress_measure != second.stress_measure:
        raise DataError(
            f"The two sets of tests give the {first.stress_measure} and the {second.stress_measure} "
            "of stress. Convert one of them."
        )
    if lacking := sorted(first.conditions.keys() ^ second.conditions.keys()):
        stated = ", ".join(f"{name}=..." for name in lacking)
        how = either(
            f"bl.join(first, second, {stated})", "the key tested_at of a study file's data"
        )
        raise DataError(
            f"The two sets of tests record different conditions: {sorted(first.conditions)} and "
            f"{sorted(second.conditions)}. Give both the same columns, or state what a set held "
            f"fixed with {how}."
        )
    for name, column in first.conditions.items():
        if (column.dtype.kind == "f") != (second.conditions[name].dtype.kind == "f"):
            raise DataError(
                f"One set of tests gives {name} in numbers, and the other in names of categories. "
                "Give both the same kind."
            )
    second = in_load_unit(second, first.stress_unit, "The loads of the second set of tests")
    if second.stress_unit and not (first.stress_unit or first._kind):
        # Or the loads of the second would pass for those of any program or further table.
        first = first._changed({}, stress_unit=second.stress_unit)
    if conversion(second.unit, first.unit) != 1:
        second = second.to_unit(str(first.unit))
    both = first._followed_by(second)
    both._noticed = tuple(dict.fromkeys(first._noticed + second._noticed))
    # The scale that leaves a question's temperature most in doubt.
    both._scale = min(first._scale, second._scale, key=["F", "K", "", "C"].index)
    return both


def in_load_unit(data: Table, unit: str, what: str) -> Table:
    """`data`, with its loads converted to this unit. A refusal calls them `what`."""
    factor = load_factor(data.stress_unit, unit, what)
    if factor == 1:
        return data
    if data._kind:
        raise DataError(
            f"The two sets of records give loads in {unit} and in {data.stress_unit}. Convert one."
        )
    if data.response == "strength":
        scaled = {key: getattr(data, key) * factor for key in ("life", "entry", "last_intact")}
    else:
        scaled = {"stress": data.stress * factor} if "stress" in data.conditions else {}
    if data.program is not None:
        # A program is converted by the table that takes it, once it states its own unit.
        programs = [program and program._labelled(data.stress_unit) for program in data.program]
        scaled["program"] = np.array(programs, dtype=object)
    return data._changed(scaled, stress_unit=unit)


def _in_terms_of(data: Table, other: Table) -> Table:
    """`data`, with what it leaves unsaid filled in so that it can join `other`.

    A table that states no measure of stress takes the other's. One whose rows all ran under
    spectra gains a column of their stress ratios, if the other has such a column.
    """
    if other.stress_measure is None or data._kind:
        return data
    data = data._changed({}, stress_measure=data.stress_measure or other.stress_measure)
    programs = data._programs()
    if "ratio" not in other.conditions or "ratio" in data.conditions or constant(programs).any():
        return data
    ratios = checked_ratios(Columns("life", data.life, Origin()), np.nan, programs)
    return data._changed({"ratio": ratios})
