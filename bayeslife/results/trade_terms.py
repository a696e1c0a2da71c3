"""The figures by which S-N curves are compared. They come from quantiles, so any model has them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayeslife.answers.quantities import design_loads, log_life
from bayeslife.arrays import Array
from bayeslife.data.conditions import tested_loads
from bayeslife.data.recording import single_specimens
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS, ZERO_CELSIUS, to_life
from bayeslife.doubts.figures import number, with_unit
from bayeslife.models.curves.strength import StrengthKernel
from bayeslife.models.effects.covariates import GAS_CONSTANT, Accelerated, Strengthened
from bayeslife.models.effects.mean_stress import MeanStressed
from bayeslife.models.families import Weibull
from bayeslife.models.kernel import Kernel, unwrapped

_STEP = 1e-3
_WEIBULL_SPAN = math.log(math.log(0.1) / math.log(0.9))
_CUSTOMARY_LIVES = {
    "cycles": {
        "stress at 2e6 cycles": "2e6 cycles",
        "fatigue strength at 1e7 cycles": "1e7 cycles",
    },
    "s": {"rupture strength at 1e5 h": "1e5 h"},
}


class Figure(NamedTuple):
    """One such figure, with a value for each set of parameters."""

    name: str
    values: Array
    unit: str
    meaning: str


def trade_terms(
    kernel: Kernel, theta: Array, at: Mapping[str, Any], data: LifeData
) -> Iterator[Figure]:
    """The figures that suit this model, under conditions that leave out the stress."""
    curve, _ = unwrapped(kernel)
    stressed, there = "stress" in kernel.conditions, ""
    if stressed:
        stress = _central_stress(single_specimens(data), at)
        at, there = {**at, "stress": stress}, f" at {with_unit(stress, data.stress_unit)}"

    def life(p: float, **changes: float) -> Array:
        return log_life(kernel, theta, {**at, **changes}, p)

    def strength(duration: float, p: float) -> Array:
        others = {name: value for name, value in at.items() if name != "stress"}
        return design_loads(kernel, theta, others, duration, p, tested_loads(data))

    width, of = life(0.9) - life(0.1), data.response
    if stressed:
        low, high = (life(0.5, stress=stress * math.exp(side * _STEP)) for side in (-1, 1))
        yield Figure(
            "slope k", (low - high) / (2 * _STEP), "", f"N ~ S^-k on the median curve{there}"
        )
        yield from _landmarks(kernel, theta, data)
        for name, text in _CUSTOMARY_LIVES[UNITS[data.unit].base].items() if data.unit else ():
            duration = to_life(text, data.unit)
            beyond = ", beyond the longest test" * bool(
                duration > single_specimens(data).life.max()
            )
            yield Figure(name, strength(duration, 0.5), data.stress_unit, f"50% fail{beyond}")
    else:
        yield Figure(f"median {of}", np.exp(life(0.5)), data.response_unit, "50% fail")
    name = "scatter TN" if of == "life" else "scatter TS"
    yield Figure(name, np.exp(width), "", f"the 90% over the 10% {of}{there}")
    if stressed and math.isfinite(middle := float(np.exp(life(0.5)[0]))) and middle > 0:
        ratio = strength(middle, 0.9) / strength(middle, 0.1)
        then = f" at {number(middle)} {data.unit or ''}".rstrip()
        yield Figure("scatter TS", ratio, "", f"the 90% over the 10% strength{then}")
        if isinstance(curve, StrengthKernel):
            width, of, there = np.log(ratio), "strength", ""
    # A curve with a threshold or a random limit names no family, since its life is not of one.
    if getattr(curve, "family", None) is Weibull:
        yield Figure("Weibull modulus", _WEIBULL_SPAN / width, "", f"of {of}{there}")
    if "temperature" in kernel.conditions and data.response == "life":
        cold, hot = at["temperature"] - 0.5, at["temperature"] + 0.5
        change = life(0.5, temperature=cold) - life(0.5, temperature=hot)
        energy = GAS_CONSTANT * change / (1 / (cold + ZERO_CELSIUS) - 1 / (hot + ZERO_CELSIUS))
        where = f" at {with_unit(stress, data.stress_unit)}" if stressed else ""
        yield Figure("activation energy", energy, "kJ/mol", f"of the median life{where}")
    if (constant := kernel.report(theta).get("larson_miller_constant")) is not None:
        yield Figure("Larson-Miller C", constant, "", "in T (C + log10 t), for kelvin and hours")


def _central_stress(data: LifeData, at: Mapping[str, Any]) -> float:
    """The stress at which the slope and the scatter are quoted: the failures' geometric mean.

    Where there are any, only failures under the conditions `at` count, and only those above the
    stress of every runout, as is customary.
    """
    rows = data.failed.copy() if data.failures else np.ones(len(data), dtype=bool)
    for name, value in at.items():
        if name in data.conditions and (same := rows & (data.conditions[name] == value)).any():
            rows = same
    stress = data.conditions["stress"]
    if (finite := rows & (stress > stress[~data.failed].max(initial=0))).any():
        rows = finite
    logs = np.log(stress[rows])
    return float(f"{math.exp(np.average(logs, weights=data.count[rows])):.3g}")


def _landmarks(kernel: Kernel, theta: Array, data: LifeData) -> Iterator[Figure]:
    """The knee or the fatigue limit of a curve that has one among its coefficients."""
    curve, wrappers = unwrapped(kernel)
    if any(isinstance(wrapper, MeanStressed) for wrapper in wrappers):
        return  # Its coefficients are then those of another stress.
    moved: dict[str, Any] = {"life": Accelerated, "stress": Strengthened, "": ()}
    units = {"stress": data.stress_unit, "life": data.unit or "", "": ""}
    for name, values, measures, meaning in curve.landmarks(kernel.report(theta)):
        centred = any(isinstance(wrapper, moved[measures]) for wrapper in wrappers)
        where = ", in the middle of the tested conditions" * centred
        yield Figure(name, values, units[measures], meaning + where)
