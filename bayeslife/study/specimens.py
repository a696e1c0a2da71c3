"""The specimens of a study file: from a file, a shipped data set or a simulation."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bayeslife.answers.wording import where as at
from bayeslife.data import datasets
from bayeslife.data.account import Account
from bayeslife.data.joining import join
from bayeslife.data.plan import Plan, plan_layout
from bayeslife.data.program import LoadProgram
from bayeslife.data.reading.reader import read, read_specimens
from bayeslife.data.table import LifeData, account_of, with_measure
from bayeslife.data.units import split_temperature
from bayeslife.errors import DataError, check_choice, positive
from bayeslife.files import at_home
from bayeslife.study.models import study_models
from bayeslife.study.programs import named
from bayeslife.toml_files import Switch, listed, table

_SUMMARIES = ("twaron_steps",)


class Specimens(NamedTuple):
    """The tests, and the account of where they come from."""

    data: LifeData
    account: Account


def study_specimens(
    entry: Any,
    where: str,
    folder: Path,
    programs: Mapping[str, LoadProgram],
    others: tuple[str, ...] = (),
) -> Specimens:
    """What a `[data]` table describes, or several joined. `others` are keys that the caller took."""
    parts, account = [], Account()
    for part in listed(entry) or [entry]:
        keys = table(part, where)
        stated = table(keys.pop("tested_at", {}), "tested_at")
        data, own = _one_set(keys, where, folder, programs, ("tested_at", *others))
        account.include(own)
        if "temperature" in stated:
            stated["temperature"], scale = split_temperature(stated["temperature"])
            if not scale:
                raise DataError("Give the temperature of tested_at its unit, such as '20 C'.")
        parts.append(join(data, **stated))
        account.understood += [f"These were all tested{at(stated)}."] * bool(stated)
    data = join(*parts)
    account.understood += [f"Joined: {data}."] * (len(parts) > 1)
    return Specimens(data, account)


def _one_set(
    entry: dict[str, Any],
    where: str,
    folder: Path,
    programs: Mapping[str, LoadProgram],
    others: tuple[str, ...],
) -> Specimens:
    if "records" in entry:
        return _records(table(entry, where, required=["file"]), folder)
    options = list(inspect.signature(read).parameters)[1:]
    keys = table(
        entry, where, ("dataset", "batches", "simulate", "file", "records", *options, *others)
    )
    if "dataset" in keys:
        return _shipped(keys, where)
    if "simulate" in keys:
        return _simulated(table(keys, where, ["simulate"])["simulate"], programs)
    keys = reading_keys(keys, where, programs)
    data = read_specimens(folder / at_home(keys.pop("file")), keys)
    return Specimens(data, account_of(data))


def reading_keys(entry: Any, where: str, programs: Mapping[str, LoadProgram]) -> dict[str, Any]:
    """A table's `file`, and its keywords of `read`."""
    keys = table(entry, where, ("file", *list(inspect.signature(read).parameters)[1:]), ["file"])
    if "programs" in keys:
        keys["programs"] = named(keys["programs"], programs)
    elif "program" in keys:
        keys["programs"] = programs
    return keys


def _records(keys: dict[str, Any], folder: Path) -> Specimens:
    from bayeslife.bundles.records.kinds import KINDS
    from bayeslife.bundles.records.reading import read_records

    check_choice("kind of records", keys["records"], KINDS)
    data = read_records(KINDS[keys.pop("records")], folder / at_home(keys.pop("file")), keys)
    return Specimens(data, account_of(data))


def _shipped(keys: dict[str, Any], where: str) -> Specimens:
    check_choice(
        "dataset", keys["dataset"], [name for name in datasets.__all__ if name not in _SUMMARIES]
    )
    loader = getattr(datasets, keys["dataset"])
    allowed = ("dataset", "stress_measure", *inspect.signature(loader).parameters)
    table(keys, where, allowed, batches=Switch)
    measure = keys.pop("stress_measure", None)
    data = loader(**{key: value for key, value in keys.items() if key != "dataset"})
    data = data if measure is None else with_measure(data, measure)
    described = [" ".join(part.split()) for part in (loader.__doc__ or "").split("\n\n")]
    return Specimens(data, Account([*described[:2], f"{data}."]))


def _simulated(entry: Any, programs: Mapping[str, LoadProgram]) -> Specimens:
    allowed = ("model", "params", "unit", "stress_unit", "stress", "loads", "count", "stop", "seed")
    keys = table(entry, "[data.simulate]", allowed, ["params", "loads", "count"])
    model, *more = study_models(keys.get("model", {}))
    loads = [
        named(load, programs) if isinstance(load, str) else load for load in listed(keys["loads"])
    ]
    if more:
        raise DataError("[data.simulate] takes one model, so its options cannot be lists.")
    plan, unit = Plan(loads, keys["count"], keys.get("stop")), keys.get("unit")
    stress: Any = plan_layout(plan, unit)[0].stress
    if "stress" in keys:
        stress = [positive("stress", value) for value in listed(keys["stress"])]
    truth = model.known(
        keys["params"], unit=unit, stress_unit=keys.get("stress_unit", ""), stress=stress
    )
    data = truth.simulate(plan, seed=keys.get("seed", 1))
    return Specimens(data, Account([f"These tests are simulated, from {truth}.", f"{data}."]))
