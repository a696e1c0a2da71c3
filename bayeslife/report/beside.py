"""The classical values of a run, each beside our own answer to the same question."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from bayeslife import codes
from bayeslife.answers.estimate import lead
from bayeslife.answers.load_factor import factor_in
from bayeslife.answers.questions import Questions
from bayeslife.codes.least_squares import stated_load
from bayeslife.codes.master_curves import suits_master_curve
from bayeslife.codes.specimens import failures_of
from bayeslife.codes.value import CodeValue
from bayeslife.data.columns import label
from bayeslife.data.conditions import PROGRAMS, in_words, varies
from bayeslife.data.program import LoadProgram, checked_program
from bayeslife.data.recording import recording
from bayeslife.data.spectra import time_text
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.data.units import UNITS
from bayeslife.doubts.figures import number, percent, with_unit
from bayeslife.errors import DataError
from bayeslife.results.contenders import Contenders

_SAME = 0.005
_WELD_SLOPES = (3.0, 5.0)


@dataclass(frozen=True)
class Classical:
    """A classical value of the specimens that were tested under these conditions."""

    method: str
    result: CodeValue
    conditions: Mapping[str, Any]


@dataclass(frozen=True)
class Beside:
    """A classical value, our answer to its question before any safety factor, and why they differ."""

    method: str
    result: CodeValue
    ours: float
    ours_name: str
    why: str
    asked: bool

    @property
    def shown_ours(self) -> str:
        """Our number, rounded and with its unit."""
        return "none" if math.isnan(self.ours) else with_unit(self.ours, self.result.unit)

    def lines(self) -> list[str]:
        """For the console."""
        result = self.result
        lead = f"{result.quantity}: {result.shown_value} (our {self.ours_name}: {self.shown_ours})."
        return [lead, f"  {result.formula}", f"  {self.why}"]

    def record(self) -> dict[str, Any]:
        """For JSON."""
        numbers = {"value": self.result.value, "ours": self.ours}
        return {
            "method": self.method,
            **{name: value if math.isfinite(value) else None for name, value in numbers.items()},
            **{
                name: getattr(self.result, name)
                for name in ("quantity", "formula", "p", "confidence")
            },
            "ours_is": self.ours_name,
            "why": self.why,
        }


@dataclass(frozen=True)
class EquivalentLoad:
    """A program's damage-equivalent load, which needs no fit."""

    program: str
    slope: float
    cycles: float | None
    value: float
    words: str

    @classmethod
    def of(cls, program: LoadProgram, slope: float, cycles: float | None, unit: str) -> Self:
        """In the tests' unit of stress, if they state one."""
        own = checked_program("program", program, program.unit, unit)
        value, time = own.equivalent_load(slope, cycles), own.seconds
        words = (
            f"Damage-equivalent {'range' if own.timeline.counted else 'load'} of [{program}]"
            f"{f' over {time_text(time)}' if time else ''}, for a slope of {slope:g} and "
            f"{f'{cycles:g} cycles' if cycles else 'its own cycles'}: "
            f"{with_unit(value, unit or own.stress_unit)}. It takes one straight line, a Miner's sum "
            "of 1 and no effect of the mean."
        )
        return cls(str(program), slope, cycles, value, words)


def classical_values(
    method: str,
    data: LifeData,
    conditions: Mapping[str, Any],
    work_out: Callable[..., Sequence[CodeValue]],
) -> list[Classical]:
    """A method's values, from just the specimens that were tested under these conditions.

    A master curve takes those of every temperature, and is told the one to answer for.
    """
    stated = {name: value for name, value in conditions.items() if value is not None}
    if stated.keys() & set(PROGRAMS):
        raise DataError("No classical formula allows for a load program or a preload.")
    if factor_in(stated):
        raise DataError("No classical formula allows for an uncertain load.")
    if stated.keys() - data.conditions.keys():
        raise DataError("A classical formula is for one stress ratio, and not for a mean stress.")
    rows = np.ones(len(data), dtype=bool)
    spanned = {k: v for k, v in stated.items() if (method, k) == ("master_curve", "temperature")}
    matched = {name: value for name, value in stated.items() if name not in spanned}
    for name, value in matched.items():
        column = data.conditions[name]
        rows &= column == label(value) if is_categorical(column) else np.isclose(column, value)
    if not rows.any():
        raise DataError(
            f"No specimen was tested at {in_words(matched)}, and no classical formula reaches there."
        )
    used = data if rows.all() or recording(data).kind else data[rows]
    few = f"It uses only the {used.specimens} of {data.specimens} specimens at {in_words(matched)}."
    return [
        Classical(method, replace(value, notes=(*[few] * (used is not data), *value.notes)), stated)
        for value in work_out(used, **spanned)
    ]


def customary_values(
    data: LifeData,
    ask: str,
    arguments: Mapping[str, Any],
    conditions: Mapping[str, Any],
    level: float,
) -> tuple[list[Classical], dict[str, str]]:
    """The values that apply to a question with a bound at this `level`, and why the others do not."""
    found, refused = [], {}
    others = {name: value for name, value in conditions.items() if name != "stress"}
    for method, work_out in _customary(data, ask, arguments, level):
        try:
            values = classical_values(method, data, others, work_out)
            sound = [value for value in values if not value.result.objection]
            if not sound:
                refused[method] = values[0].result.objection
            found += sound
        except DataError as error:
            refused[method] = str(error)
    return found, refused


def _customary(
    data: LifeData, ask: str, arguments: Mapping[str, Any], level: float
) -> Iterator[tuple[str, Callable[..., Sequence[CodeValue]]]]:
    p = arguments.get("p", 0.05)
    if ask == "design_strength":
        yield "basis", _basis_values
    elif ask == "life_quantile" and data.stress is not None:
        stress = arguments.get("stress")
        yield "line", lambda tests: [codes.line(tests, p=p, stress=stress, confidence=level)]
    elif ask == "design_load":
        if suits_master_curve(data):
            life = arguments["life"]
            yield "master_curve", lambda tests, **at: [codes.master_curve(tests, life, p, **at)]
        yield "line", partial(_line_limits, life=arguments["life"], p=p, confidence=level)
        if data.unit is not None and UNITS[data.unit].base == "cycles":
            yield "fixed_slope", _detail_category
            yield "staircase", lambda tests: [codes.staircase(tests, p, confidence=level)]


def _line_limits(tests: LifeData, life: Any, p: float, confidence: float) -> list[CodeValue]:
    line = codes.line(tests, life, p, confidence=confidence)
    prediction = stated_load(line.least_squares, life, p, "lsmb")
    dropped = failures_of(tests, "The line", 3)[1]
    notes = (*dropped, *prediction.notes)
    return [line, replace(prediction, notes=notes, objection=line.objection)]


def _detail_category(tests: LifeData) -> list[CodeValue]:
    """At a slope of welded details, but only if the tests bear it out."""
    found, bend = [codes.fixed_slope(tests, slope=m) for m in _WELD_SLOPES], None
    if fitting := [value for value in found if value.slope_fits]:
        bend = codes.line(tests).lack_of_fit
    if not fitting or (bend is not None and bend.statistic > bend.critical):
        raise DataError(
            "The failures do not lie on a line with a customary slope of 3 or 5. A study file can "
            "state a slope."
        )
    # Failures that hardly fix a slope reject none, and bear none out.
    value = fitting[0]
    beyond = codes.line(tests, stress=value.value).objection
    return [replace(value, objection=beyond)]


def _basis_values(tests: LifeData) -> list[CodeValue]:
    families = ("normal", "lognormal" if varies(tests, "batch") else "weibull")
    return [codes.basis(tests, p, family) for p in (0.10, 0.01) for family in families]


def beside(fit: Questions, classical: Classical, *, asked: bool) -> Beside:
    """Put the classical value's own question to a fit."""
    result, at = classical.result, classical.conditions
    try:
        if result.life is not None:
            estimate = fit.design_load(result.life, result.p, **at)
        elif result.stress is not None:
            estimate = fit.life_quantile(result.p, stress=result.stress, **at)
        else:
            estimate = fit.design_strength(result.p, **at)
    except DataError as error:
        return Beside(classical.method, result, math.nan, "answer", str(error), asked)
    if result.confidence is None:
        ours, name = lead(estimate)
    else:
        ours, name = estimate.bound(result.confidence), f"{percent(result.confidence)} lower bound"
    name += ", not to sign" * (estimate.to_sign is None)
    why = " ".join([_difference(ours, result, fit), *result.notes, result.objection]).strip()
    return Beside(classical.method, result, ours, name, why, asked)


def _difference(ours: float, result: CodeValue, fit: Any) -> str:
    best = getattr(fit, "best", fit)
    if len(fit.mixture.components) > 1:
        source = f"averages {len(fit.mixture.components)} models"
    elif isinstance(fit, Contenders):
        source = "covers every model that the tests cannot rule out"
    else:
        source = f"is from one model ({best.model.in_words(fit.data)})"
    source += " under the stated priors" * bool(getattr(best, "priors", ()))
    change, gap = math.nan if result.objection else ours / result.value - 1, ""
    if abs(change) < _SAME:
        gap = f"agrees to {percent(_SAME)}, and "
    elif 1 < change < math.inf:
        gap = f"is {number(1 + change)} times as high, and "
    elif math.isfinite(change):
        gap = f"is {abs(change):.0%} {'higher' if change > 0 else 'lower'}, and "
    return f"Ours {gap}{source}. The formula takes {result.assumes}."
