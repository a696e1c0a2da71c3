"""Where a question lies against the tests, and the conditions that its answer takes for granted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslife.answers.components import Asked, weighed
from bayeslife.answers.load_factor import without_factor
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.stints import Stint
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS, measured, programs, tested_loads, varies
from bayeslife.data.program import LoadProgram
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.doubts.caveat import TELLING_WEIGHT, Caveat, doubt

SAME_LOAD = 0.005


def in_service(data: LifeData, given: Mapping[str, Any]) -> dict[str, Any]:
    """The conditions to set against the tests. Of a program's own, that is the farthest from them."""
    at = {name: value for name, value in given.items() if value is not None}
    timelines = [program.timeline for program in programs(data, given).values()]
    for name in ("temperature", "ratio"):
        if not (timelines and (tested := measured(data, name)).size):
            continue
        # A spectrum's ratios are judged by its model, by the damage that they do.
        stated = [t.stated(name) for t in timelines if name != "ratio" or not t.counted]
        if not np.isnan(values := np.concatenate([[at.get(name, np.nan)], *stated])).all():
            beyond = np.maximum(tested[0] - values, values - tested[-1])
            at[name] = float(f"{values[np.nanargmax(beyond)]:.4g}")
    return at


def extrapolation(
    data: LifeData, service: Sequence[Stint], at: Mapping[str, Any], factored: bool
) -> list[Caveat]:
    """A note on each way in which a service lies outside the tests."""
    facts: dict[str, Any] = {}
    near, time, *_ = furthest(service)
    if near.longest < time < math.inf:
        facts |= {"times": time / near.longest, "near": near.conditions}
    near, _, load, _ = max(service, key=lambda stint: stint.load)
    edge = min(max(load, near.lowest), near.highest)
    if load > 0 and abs(load / edge - 1) >= SAME_LOAD:
        facts |= {"load": [load, edge], "factored": factored}
    if outside := outside_tests(data, at):
        facts["outside"] = outside
    return [doubt("extrapolation", **facts)] if facts else []


def furthest(service: Sequence[Stint]) -> Stint:
    """The stint that most outlasts its tests."""
    return max(service, key=lambda stint: stint.time / stint.near.longest)


def outside_tests(data: LifeData, at: Mapping[str, Any]) -> dict[str, list[float]]:
    """Each condition that lies outside its tested range, with that range."""
    found = {}
    for name, column in data.conditions.items():
        if name in at and name != "stress" and not is_categorical(column):
            if (
                name == "ratio"
                and data.stress_measure
                and (side := (column > 1) == (at[name] > 1)).any()
            ):
                # A ratio in compression is no higher one in tension, so each is set against its own.
                column = column[side]
            low, high = float(np.nanmin(column)), float(np.nanmax(column))
            if not math.isclose(at[name], min(max(at[name], low), high), rel_tol=1e-6):
                found[name] = [float(at[name]), low, high]
    return found


def assumed(fit: Mixture, given: Mapping[str, Any]) -> Iterator[Caveat]:
    """Every condition that an answer used and its question does not show, and what its models assume."""
    data, used = fit.scope, fit.used
    loading, at = programs(data, given), in_service(data, given)
    own = ["ratio"] * any(program.timeline.counted for program in loading.values())
    for name, column in data.conditions.items():
        if name not in (*at, *own, "stress", "batch") and not varies(data, name):
            yield doubt("tested_condition", name=name, value=column[0].item())
    for name in [n for n in ("temperature", "ratio") if n in used and measured(data, n).size]:
        yield from _of_programs(name, loading, given.get(name))
    if "batch" in used and "batch" not in at:
        yield doubt("new_batch")
    if data.stress_measure and "program" not in at:
        yield doubt("stress_measure", measure=data.stress_measure)
    yield from of_models(fit, at | loading)
    for name in sorted(at.keys() & used - {"stress", *PROGRAMS}):
        blind = sum(m.weight for m in fit.components if name not in m.kernel.conditions)
        if blind >= TELLING_WEIGHT:
            found = doubt("no_effect", share=blind, name=name)
            yield replace(found, severity="caution") if name in outside_tests(data, at) else found
    steady = sum(m.weight for m in fit.components if not m.kernel.histories)
    if steady >= TELLING_WEIGHT and loading:
        yield doubt("steady_models", share=steady)


def _of_programs(name: str, loading: Mapping[str, LoadProgram], asked: Any) -> Iterator[Caveat]:
    """The range of a condition in each program. A segment that states none has the question's."""
    for part, program in loading.items():
        own: Array = program.timeline.stated(name)
        if (part == "program" and np.isnan(own).all()) or (
            program.timeline.counted and name == "ratio"
        ):
            continue
        if not np.isnan(values := np.where(np.isnan(own), np.float64(asked), own)).all():
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            yield doubt("program_condition", part=part, name=name, low=low, high=high)


def of_models(fit: Mixture, at: Mapping[str, Any]) -> list[Caveat]:
    """What the models assume under these conditions."""
    return weighed((component.weight, component.kernel.remarks(at)) for component in fit.components)


def reversal(data: LifeData, asked: Asked, load: float, life: float, p: float) -> list[Caveat]:
    """A caution if loads below the answer, down to half the lowest tested, are less safe."""
    floor = tested_loads(data)[0] / 2
    if not load > floor:
        return []
    loads = np.geomspace(0.999 * load, floor, 7)
    unsafe = np.zeros(len(loads))
    for component, at in asked:
        with np.errstate(all="ignore"):
            risks = component.kernel.at(
                evenly(component.theta, 500), without_factor(at) | {"stress": loads}
            ).log_cdf(np.log(life))
        unsafe += component.weight * (risks > math.log(p)).mean(axis=0)
    worse = (unsafe - np.minimum.accumulate(unsafe) > 0.05) | (unsafe > 0.7)
    if not worse.any():
        return []
    return [doubt("reversal", load=float(loads[worse][0]), p=p)]
