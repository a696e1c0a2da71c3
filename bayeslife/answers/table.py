"""Design loads over many lives and conditions."""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd

from bayeslife.answers.estimate import Estimate, verdict_of
from bayeslife.answers.question import with_reliability
from bayeslife.data.conditions import PROGRAMS, in_celsius, programs
from bayeslife.data.program import LoadProgram
from bayeslife.data.recording import single_specimens
from bayeslife.data.service import life_under, serving_for
from bayeslife.data.spectra import YEAR
from bayeslife.data.table import LifeData
from bayeslife.data.units import to_life
from bayeslife.errors import DataError, probability

_MOST_DECADES = 8
_LOADS = {"to_sign", "predictive_load", "bound", "value", "lower", "upper", "extrapolated"}
_BEYOND = ("extrapolation", "capped", "deep_tail", "too_deep", "no_safe_load", "no_valid_answer")


def design_table(
    data: LifeData,
    ask: Callable[[dict[str, Any]], Estimate],
    lives: Any,
    fractions: Any,
    conditions: Mapping[str, Any],
) -> pd.DataFrame:
    """One row for each listed condition, life and fraction, from the design load that `ask` gives."""
    program = programs(data, conditions).get("program")
    durations = [_life(data, program, life) for life in _one_or_more("lives", lives)]
    conditions = {name: value for name, value in conditions.items() if value is not None}
    betas = None if "beta" in data.conditions else conditions.pop("beta", None)
    risks = [
        {"p": p, **({} if betas is None else {"beta": beta})}
        for p in _one_or_more("p", fractions)
        for beta in _one_or_more("beta", betas)
    ]
    levels = [probability("p", with_reliability(risk)[0].get("p", 0.05)) for risk in risks]
    listed = {
        name: _one_or_more(name, values)
        for name, values in conditions.items()
        if name not in PROGRAMS and _several(values)
    }
    if clash := listed.keys() & _LOADS:
        raise DataError(
            f"A design table has its own column {clash.pop()!r}. Rename that covariate."
        )
    rows = []
    for values in product(*listed.values()):
        at = in_celsius(data, dict(zip(listed, values, strict=True)))
        for (life, shown), (risk, p) in product(durations, zip(risks, levels, strict=True)):
            load = ask({**conditions, **at, "life": life, **risk})
            rows.append(
                {
                    **at,
                    "life": shown,
                    **(risk | {"p": p}),
                    "to_sign": math.nan if load.to_sign is None else load.to_sign,
                    "predictive_load": math.nan if load.predictive is None else load.predictive,
                    "bound": load.bound(verdict_of(load).confidence),
                    "value": load.value,
                    "lower": load.lower,
                    "upper": load.upper,
                    "extrapolated": any(caveat.kind in _BEYOND for caveat in load.caveats),
                }
            )
    return pd.DataFrame(rows)


def _life(data: LifeData, program: LoadProgram | None, life: Any) -> tuple[Any, float]:
    """A life to ask for, and its entry in the table."""
    if program is None or not program.seconds:
        return (life_under(program, life, data.unit),) * 2
    return life, round(cast(float, serving_for(program, life).seconds) / YEAR, 10)


def decades(data: LifeData, life: float | str | None = None) -> list[float]:
    """The powers of ten from the tests' lives to just past them and `life`, and `life` itself."""
    lives = single_specimens(data).life
    asked = [] if life is None else [to_life(life, data.unit)]
    last = math.ceil(math.log10(max([lives.max(), *asked])) - 1e-9)
    first = min(max(math.ceil(math.log10(lives.min())), last - _MOST_DECADES + 1), last - 1)
    powers = [float(f"1e{power}") for power in range(first, last + 1)]
    return sorted([*asked, *(n for n in powers if not np.isclose(n, asked, 1e-9, 0).any())])


def _several(values: Any) -> bool:
    return np.iterable(values) and not isinstance(values, str | Mapping)


def _one_or_more(name: str, values: Any) -> list[Any]:
    if not (listed := list(values) if _several(values) else [values]):
        raise DataError(f"{name} is empty: a design table needs at least one.")
    return listed
