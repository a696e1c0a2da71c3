"""How far a question lies from the tests, in words."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayeslife.data.conditions import tested_loads, varies
from bayeslife.data.table import LifeData, is_categorical
from bayeslife.design.estimate import number


def extrapolation(data: LifeData, life: float | None, at: Mapping[str, Any]) -> list[str]:
    """A sentence on each way in which a life and its conditions lie outside the tests."""
    ways = []
    if life is not None and life > (longest := data._plain.life.max()):
        ways.append(f"the life is {number(life / longest)} times the longest test")
    for name, value in at.items():
        column = data.conditions.get(name)
        if column is None or is_categorical(column) or column.min() <= value <= column.max():
            continue
        if name == "stress" and value > 0:
            lowest, highest = tested_loads(data)
            side, end, edge = (
                ("below", "lowest", lowest) if value < lowest else ("above", "highest", highest)
            )
            ways.append(
                f"the load is {abs(value / edge - 1):.0%} {side} the {end} tested ({edge:g})"
            )
        elif name != "stress":
            ways.append(
                f"{name} {value:g} is outside the tested {column.min():g} to {column.max():g}"
            )
    return [f"This is an extrapolation: {'; '.join(ways)}."] if ways else []


def thin_evidence(data: LifeData) -> list[str]:
    """A warning where so few specimens failed that most of the distribution was never seen."""
    data = data._plain
    share = data.failures / data.specimens
    if data.failures == 0 or (share >= 0.1 and data.failures >= 5):
        return []
    if share >= 0.1:
        return [f"With only {data.failures} failures, the scatter is weakly identified."]
    return [
        f"Only {data.failures} of {data.specimens} specimens failed, so the scale and the scatter "
        f"are weakly identified: lives beyond the first {share:.2%} of failures rest on the "
        "model's form, not on the data."
    ]


def left_out(data: LifeData, used: Iterable[str], ignored: Iterable[str]) -> list[str]:
    """A warning for each condition that varied, and that the model omits without being told to."""
    return [
        f"The tests differ in {name}, and this model has no term for it."
        for name in data.conditions
        if varies(data, name) and name not in {*used, *ignored}
    ]


def assumed(data: LifeData, at: Mapping[str, Any]) -> list[str]:
    """A sentence for a length or temperature that a question left to be the tested one."""
    return [
        f"This is for the tested {name}, {data.conditions[name][0]:g}."
        for name in ("length", "temperature")
        if name in data.conditions and name not in at and not varies(data, name)
    ]


def deep_tail(data: LifeData, p: float) -> list[str]:
    """A warning for a fraction far smaller than the tests could show."""
    if p * data._tested >= 0.05:
        return []
    return [
        f"A fraction of {p:g} lies far beyond what {data._tested} specimens can show. It rests on "
        "the family's tail, and families differ widely there."
    ]
