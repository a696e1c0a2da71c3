"""The load programs of a study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayeslife.data.account import Account
from bayeslife.data.program import LoadProgram, programs_in
from bayeslife.data.reading.programs import read_programs
from bayeslife.data.reading.signals import read_signal
from bayeslife.data.reading.spectra import read_cycles
from bayeslife.data.spectra import time_text
from bayeslife.doubts.figures import number
from bayeslife.errors import DataError, check_choice
from bayeslife.files import at_home
from bayeslife.toml_files import Switch, listed, table

_STATED = ("temperature", "ratio")
_KEYS = ("name", "unit", "stress_unit", "parts", "file", "signal", "cycles", "weibull", "records")
_WHERE = "[[programs]]"


def study_programs(entries: Any, folder: Path, account: Account) -> dict[str, LoadProgram]:
    """Each program by its name. A later one may use those before it.

    What was understood of their files goes into `account`.
    """
    found: dict[str, LoadProgram] = {}
    for entry in listed(entries):
        keys = table(entry, _WHERE, repeating=Switch)
        if "weibull" in keys or "records" in keys:
            program = _weibull(keys) if "weibull" in keys else _combined(keys, found)
            account.understood.append(f"Program {program.name!r} is {_tally(program)}.")
            new = {program.name: program}
        elif kind := next((key for key in ("signal", "cycles", "file") if key in keys), None):
            path = folder / at_home(keys.pop(kind))
            names = keys.pop("names", None) if kind == "file" else None
            name = str(table(keys, _WHERE, required=["name"])["name"]) if names is None else ""
            options = {key: value for key, value in keys.items() if key != "name" or not name}
            if kind == "file":
                read = read_programs(path, names, options)
            else:
                read = (read_signal if kind == "signal" else read_cycles)(path, options)
            account.include(read.account, f"Program {name!r}" if name else "Programs")
            new = programs_in(read, name)
        else:
            keys = table(entry, _WHERE, _KEYS, ["name", "parts"])
            program = LoadProgram(
                keys.get("unit"), name=keys["name"], stress_unit=keys.get("stress_unit", "")
            )
            for part in listed(keys["parts"]):
                program = _extended(program, part, found)
            new = {program.name: program}
        if twice := new.keys() & found.keys():
            raise DataError(f"Two programs are called {twice.pop()!r}.")
        found |= new
    return found


def named(name: Any, programs: Mapping[str, LoadProgram]) -> LoadProgram:
    """The program that a key of the study refers to."""
    check_choice("program", name, programs)
    return programs[name]


def _tally(program: LoadProgram) -> str:
    """A spectrum's cycles and their time."""
    time = f" in {time_text(program.seconds)}" if program.seconds else ""
    top = max(block.segments.load.max() for block in program.timeline.blocks)
    return f"{number(program.duration)} cycles{time}, of ranges up to {number(top)}"


def _weibull(entry: Mapping[str, Any]) -> LoadProgram:
    keys = table(entry, _WHERE, ("name", "weibull", "duration", "stress_unit"), ["name"])
    allowed = ("shape", "cycles", "scale", "largest", "mean", "ratio")
    own = table(keys.pop("weibull"), f"the weibull of {keys['name']!r}", allowed, allowed[:2])
    return LoadProgram.from_weibull(**own, **keys)


def _combined(entry: Mapping[str, Any], known: Mapping[str, LoadProgram]) -> LoadProgram:
    keys = table(entry, _WHERE, ("name", "records", "weights", "amounts", "duration"), ["name"])
    return LoadProgram.combined(
        [named(name, known) for name in listed(keys.pop("records"))], **keys
    )


def _extended(program: LoadProgram, part: Any, known: Mapping[str, LoadProgram]) -> LoadProgram:
    where = f"a part of the program {program.name!r}"
    keys = table(part, where, ("hold", "ramp", "program", "duration", "rate", "repeat", *_STATED))
    if "program" in keys:
        table(part, where, ("program", "repeat"))
        block = named(keys["program"], known)
        return program + (block.repeat(keys["repeat"]) if "repeat" in keys else block)
    if "ramp" in keys:
        table(part, where, ("ramp", "rate", "duration", *_STATED))
        return program.ramp(keys.pop("ramp"), **keys)
    table(part, where, ("hold", "duration", *_STATED), ["hold"])
    return program.hold(keys.pop("hold"), **keys)
