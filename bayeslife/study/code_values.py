"""The classical values that a study file asks for."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayeslife import codes
from bayeslife.answers.duty import Duty
from bayeslife.answers.load_factor import without_factor
from bayeslife.answers.question import Question
from bayeslife.codes.least_squares import least_squares, stated_load
from bayeslife.codes.value import CodeValue
from bayeslife.data.account import Account
from bayeslife.data.program import LoadProgram
from bayeslife.data.service import serving_for
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, check_choice, finite
from bayeslife.inference.classical.lines import METHODS
from bayeslife.report.beside import Classical, EquivalentLoad, classical_values
from bayeslife.storage.migrations import power_law
from bayeslife.study.programs import named
from bayeslife.study.temperatures import asked_temperature
from bayeslife.toml_files import table


def _least_squares(
    data: LifeData, life: float | str, p: float = 0.05, law: str = "power"
) -> list[CodeValue]:
    fit = least_squares(data, law)
    return [stated_load(fit, life, p, method) for method in METHODS]


_METHODS: dict[str, Callable[..., Any]] = {
    "line": codes.line,
    "least_squares": _least_squares,
    "fixed_slope": codes.fixed_slope,
    "staircase": codes.staircase,
    "basis": codes.basis,
    "master_curve": codes.master_curve,
}


def study_partial_factor(entry: Any, questions: Sequence[Question]) -> dict[str, Any]:
    """The keywords of `codes.partial_factor`, for the service of the first question about a load."""
    keys = table(entry, "[[codes]]", ("method", "life", "beta", "alpha", "p"))
    del keys["method"]
    first = next((q for q in questions if q.ask.startswith("design_")), None)
    if first is None:
        return keys
    beta = {} if first.beta is None else {"beta": first.beta}
    return {"life": first.life, **beta, **without_factor(first.service), **keys}


def study_equivalent_load(
    entry: Any, questions: Sequence[Question], programs: Mapping[str, LoadProgram], data: LifeData
) -> EquivalentLoad:
    """That of a named program, or else of the first question's program and life."""
    keys = table(entry, "[[codes]]", ("method", "program", "slope", "cycles", "life"), ["slope"])
    first = next((q for q in questions if "program" in q.arguments), None)
    if "program" in keys:
        program, life = named(keys["program"], programs), keys.get("life")
    elif first is None:
        raise DataError("equivalent_load in [[codes]] needs the key 'program'.")
    else:
        program = first.arguments["program"]
        life = keys.get("life", first.life if program.seconds else None)
    if life is not None:
        program = serving_for(program, life) if program.seconds else program.repeat(str(life))
    return EquivalentLoad.of(program, keys["slope"], keys.get("cycles"), data.stress_unit)


def study_code_values(
    entry: Any, data: LifeData, service: Duty, account: Account
) -> list[Classical]:
    """The values of one `[[codes]]` table. They need no fit, so a refusal comes before any."""
    method = entry["method"]
    check_choice("classical method", method, [*_METHODS, "partial_factor", "equivalent_load"])
    own = [
        n
        for n in inspect.signature(_METHODS[method]).parameters
        if n not in ("data", "temperature")
    ]
    others = [name for name in data.conditions if name != "stress"]
    keys = table(entry, "[[codes]]", dict.fromkeys(("method", *own, *others)))
    stated = {name: keys[name] for name in others if name in keys and name not in own}
    if "temperature" in stated:
        stated["temperature"] = asked_temperature(stated["temperature"], data, account)
    for name, value in stated.items():
        if data.conditions[name].dtype.kind == "f":
            finite(name, value)
    arguments = {key: keys[key] for key in own if key in keys}
    if "law" in arguments:
        arguments["law"] = power_law(arguments["law"])
    # The other methods have customary lives and fractions of their own.
    if method in ("line", "least_squares", "master_curve"):
        life = {} if "stress" in arguments else {"life": service.life}
        arguments = life | {"p": service.p} | arguments
    if method in ("least_squares", "master_curve") and arguments["life"] is None:
        raise DataError(f"{method} in [[codes]] needs the key 'life'.")

    def work_out(tests: LifeData, **at: Any) -> list[CodeValue]:
        found = _METHODS[method](tests, **arguments, **at)
        return found if isinstance(found, list) else [found]

    conditions = {name: value for name, value in service.conditions.items() if name in others}
    if "mean" in service.conditions and "ratio" not in stated:
        conditions["mean"] = service.conditions["mean"]
    return classical_values(method, data, conditions | stated, work_out)
