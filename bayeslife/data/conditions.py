"""The conditions that a question or a belief is about."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.cycles import AtMean, checked_ratio
from bayeslife.data.keywords import STANDARD_CONDITIONS
from bayeslife.data.program import LoadProgram, checked_program
from bayeslife.data.recording import recording
from bayeslife.data.rows import row_loads, row_programs
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.data.units import ZERO_CELSIUS, split_temperature
from bayeslife.doubts.edge import either, option, spelt
from bayeslife.doubts.figures import condition
from bayeslife.errors import DataError, check_choice, finite, positive, unknown

PROGRAMS = ("program", "after")
"""The conditions that are load programs: the one in service, and one survived before it."""

BY_MEAN = ("mean", "amplitude")
"""What a question may give in place of the ratio and the stress, unless a covariate has the name."""


def varies(data: LifeData, name: str) -> bool:
    """Whether the tests were run at more than one value of this condition."""
    column = data.conditions.get(name)
    return column is not None and bool((column != column[0]).any())


def measured(data: LifeData, name: str) -> Array:
    """The distinct tested values of a condition; none if it is not recorded in numbers."""
    column = data.conditions.get(name, np.empty(0))
    return np.empty(0) if is_categorical(column) else np.unique(column[~np.isnan(column)])


def tested_loads(data: LifeData) -> tuple[float, float]:
    """The lowest and the highest tested stress."""
    if data.response == "strength":
        raise DataError("These data are strengths, so they have no life: ask for design_strength.")
    if data.stress is None:
        raise DataError(
            f"These data have no stress, so they say nothing about load. Give {option('stress')}."
        )
    return float(data.stress.min()), float(data.stress.max())


def central(data: LifeData) -> dict[str, Any]:
    """The middle of the tests: the mid-range of each number, the commonest of each category."""
    middle: dict[str, Any] = {}
    for name, column in data.conditions.items():
        if name == "ratio" and data.stress_measure:
            # Between tension and compression lies a ratio of 1, which is no cycle.
            middle[name] = float(np.quantile(column, 0.5, method="lower"))
        elif not is_categorical(column):
            middle[name] = float(column.min() + column.max()) / 2
        elif name != "batch":
            levels, index = np.unique(column, return_inverse=True)
            middle[name] = str(levels[np.bincount(index, data.count).argmax()])
    return middle


def alike_rows(data: LifeData, names: Collection[str]) -> dict[str, Array]:
    """The rows that share these conditions, by label. A program counts as a stress."""
    columns = {
        name: data.conditions[name] for name in names if name != "program" and varies(data, name)
    }
    if data.program is not None:
        columns["stress"] = row_loads(data)
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row in range(len(data)):
        rows.setdefault(tuple(column[row] for column in columns.values()), []).append(row)
    found: dict[str, Array] = {}
    for key in sorted(
        rows,
        key=lambda values: [
            (isinstance(v, LoadProgram), v if not isinstance(v, LoadProgram) else 0) for v in values
        ],
    ):
        words = in_words(dict(zip(columns, key, strict=True))) or "specimens"
        found[f"{words} ({len(found) + 1})" if words in found else words] = np.array(rows[key])
    return found


def in_words(at: Mapping[str, Any]) -> str:
    """Conditions as a label."""
    return ", ".join(
        str(v)
        if isinstance(v, LoadProgram)
        else f"{k} {v:.4g}{unit_of(k)}"
        if isinstance(v, float)
        else f"{k} {v}"
        for k, v in at.items()
    )


def unit_of(name: str) -> str:
    """The unit to print after a condition's value. Only that of a temperature is known."""
    return " deg C" if name == "temperature" else ""


def programs(data: LifeData, given: Mapping[str, Any]) -> dict[str, LoadProgram]:
    """The load programs among these conditions, checked and in the data's unit."""
    found = {
        k: checked_program(k, given[k], data.unit, data.stress_unit, data.stress_measure)
        for k in PROGRAMS
        if given.get(k) is not None
    }
    if "after" in found and found["after"].duration == np.inf:
        raise DataError("after= is a program that runs until failure, so nothing survives it.")
    return found


def in_celsius(data: LifeData, given: Mapping[str, Any]) -> dict[str, Any]:
    """These conditions, with a temperature such as "1000 F" as a number of degrees Celsius."""
    if not isinstance(given.get("temperature"), str):
        return dict(given)
    degrees, scale = split_temperature(given["temperature"])
    if (
        scale in ("K", "F")
        and "temperature" in data.conditions
        and not recording(data).temperature_unit
    ):
        raise DataError(
            f"The temperature asked for is in {scale}, and the file does not say what its own are in. "
            f"State that with {option('temperature_unit', scale)} or {option('temperature_unit', 'C')}."
        )
    return {**given, "temperature": degrees}


def held_mean(data: LifeData, given: Mapping[str, Any]) -> dict[str, Any]:
    """These conditions, with any `mean` as the ratio `AtMean`, and its `amplitude` as the stress."""
    found = dict(given)
    mean, amplitude = (None if k in data.conditions else found.pop(k, None) for k in BY_MEAN)
    if mean is None:
        if amplitude is not None:
            raise DataError(f"amplitude goes with {spelt('mean')}. With a ratio, give the stress.")
        return found
    for name in ("ratio", "stress", "load_factor", *PROGRAMS):
        if found.pop(name, None) is not None:
            hint = (
                "Give the amplitude in its place." if name == "stress" else "Keep one of the two."
            )
            raise DataError(f"A question with {spelt('mean')} takes no {spelt(name)}. {hint}")
    own = {} if amplitude is None else {"stress": positive("amplitude", amplitude)}
    return found | own | {"ratio": AtMean(finite("mean", mean))}


def one_value_each(data: LifeData, given: Mapping[str, Any]) -> None:
    """Refuse a temperature or a ratio for which the program of service has another all along."""
    program = programs(data, given).get("program")
    for name in ("temperature", "ratio"):
        if program is None or given.get(name) is None:
            continue
        own, asked = program.timeline.stated(name), _checked(data, name, given[name])
        if not np.isnan(own).any() and not np.allclose(own, asked, rtol=1e-6, atol=1e-9):
            raise DataError(
                f"The question is at {name} {condition(name, asked)}, and its program at "
                f"{condition(name, own.min(), own.max())}. Give one of the two."
            )


def carried_conditions(
    data: LifeData, used: Collection[str], loading: Mapping[str, LoadProgram]
) -> dict[str, float]:
    """A value for each condition that every segment of these programs states for itself.

    The question then need not give that condition, though the model still wants a value for it. A
    temperature that the model has no term for is refused, as it would be in a question.
    """
    found = {}
    for name in ("ratio", "temperature") if loading else ():
        values = np.concatenate([program.timeline.stated(name) for program in loading.values()])
        if "program" in loading and name in used and not np.isnan(values).any():
            found[name] = float(values[0])
        if name == "temperature" and name not in used and not np.isnan(values).all():
            for end in (np.nanmin(values), np.nanmax(values)):
                resolve(data, (), {name: float(end)})
    return found


def resolve(
    data: LifeData,
    used: Collection[str],
    given: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """A checked value for each condition that a model uses.

    A condition that never varied needs no mention, and no batch means a new one. A condition
    that the model has no term for is refused rather than ignored, unless it is the tested value.
    """
    stated = {k: _checked(data, k, value) for k, value in given.items() if value is not None}
    for name, value in stated.items():
        if name not in used and (varies(data, name) or value != data.conditions[name][0]):
            raise DataError(
                f"This model has no term for {name}, so it cannot answer for {name} "
                f"{condition(name, value)}. {_mend(data, name)}"
            )
    values = {**(defaults or {}), **stated}
    for name in used:
        if name in values or name == "batch":
            continue
        if varies(data, name):
            raise DataError(
                f"Life depends on {name} in this model: say at which, with {option(name, asked=True)}."
            )
        values[name] = data.conditions[name][0].item()
    return {name: values[name] for name in used if name in values}


def _mend(data: LifeData, name: str) -> str:
    if name == "ratio":
        return either(
            "Give it a rule of mean stress, with mean_stress=.",
            "Give it a rule of mean stress, as in --model stress_life:mean_stress=swt.",
        )
    if name == "length":
        return either(
            "State a law with the model's length=, or give a belief with priors.length_exponent.",
            "State a law with --length-law or the model's key length, or give a belief about "
            "length_exponent in a prior file.",
        )
    if varies(data, name):
        return f"The tests differ in {name}, so choose a model that has one."
    return f"That needs tests at two or more values of {name}."


def _checked(data: LifeData, name: str, value: Any) -> Any:
    if isinstance(value, AtMean):
        return value
    if name not in data.conditions:
        if name in BY_MEAN:
            raise DataError(
                f"This is for one stress ratio, so give {spelt('ratio')} and no {name}."
            )
        if name in STANDARD_CONDITIONS:
            raise DataError(f"The data record no {name}, so they cannot answer for {name} {value}.")
        raise unknown("condition", name, data.conditions)
    column = data.conditions[name]
    if is_categorical(column):
        check_choice(name, label(value), np.unique(column).tolist())
        return label(value)
    if name == "ratio" and data.stress_measure:
        checked_ratio(finite(name, value))
    if name == "temperature" and finite(name, value) <= -ZERO_CELSIUS:
        raise DataError(f"temperature is in degrees Celsius, above -273.15, not {value!r}.")
    return positive(name, value) if name in ("stress", "length") else finite(name, value)


def stop_times(data: LifeData, alike: Iterable[Array] | None = None) -> Array:
    """When each test would have been stopped, had its specimen not failed first.

    That is the next runout's life among like specimens, or the end of its program. `alike` lists
    the rows of each set of like specimens. By default all are alike.
    """
    ends = np.array(
        [np.inf if program is None else program.duration for program in row_programs(data)]
    )
    for rows in [np.arange(len(data))] if alike is None else alike:
        stops = np.append(np.sort(data.life[rows][~data.failed[rows]]), np.inf)
        ends[rows] = np.minimum(ends[rows], stops[np.searchsorted(stops, data.life[rows])])
    return ends
