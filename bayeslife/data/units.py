"""Units of life, load and temperature. A year is 365.25 days and a month is a twelfth of one."""

import re
from typing import Any, NamedTuple

from bayeslife.errors import DataError, finite, positive, unknown

ZERO_CELSIUS = 273.15


class Unit(NamedTuple):
    """A unit of life: `size` seconds, or `size` single cycles."""

    base: str
    size: float
    spellings: tuple[str, ...]


UNITS = {
    "ms": Unit("s", 1e-3, ("millisecond", "milliseconds")),
    "s": Unit("s", 1.0, ("sec", "secs", "second", "seconds")),
    "min": Unit("s", 60.0, ("mins", "minute", "minutes")),
    "h": Unit("s", 3600.0, ("hr", "hrs", "hour", "hours")),
    "d": Unit("s", 86400.0, ("day", "days")),
    "wk": Unit("s", 7 * 86400.0, ("week", "weeks")),
    "months": Unit("s", 365.25 / 12 * 86400.0, ("month",)),
    "yr": Unit("s", 365.25 * 86400.0, ("y", "yrs", "year", "years")),
    "cycles": Unit("cycles", 1.0, ("cycle",)),
    "kilocycles": Unit("cycles", 1e3, ("kilocycle", "kcycles")),
    "megacycles": Unit("cycles", 1e6, ("megacycle",)),
}
SPELLINGS = {word: name for name, unit in UNITS.items() for word in (name, *unit.spellings)}

_SAME_LOAD = {
    spelling: spellings[0]
    for spellings in (
        ("lbf", "lb", "lbs"),
        ("kip", "kips"),
        ("kgf", "kg"),
        ("t", "tonne", "tonnes"),
        ("pa", "n/m2"),
        ("kpa", "kn/m2"),
        ("mpa", "n/mm2", "mn/m2"),
        ("gpa", "kn/mm2", "gn/m2"),
        ("kgf/mm2", "kg/mm2"),
    )
    for spelling in spellings
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*")
# Much of the world writes a hundred thousand as 100.000.
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_TEMPERATURE = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:[°º]|deg(?:rees?)?)?\s*(c|k|f|celsius|kelvin|fahrenheit)?\s*",
    re.IGNORECASE,
)


def unit_name(spelling: str) -> str:
    """The standard name of a unit: "Hours" gives "h"."""
    name = SPELLINGS.get(str(spelling).strip().lower())
    if name is None:
        raise unknown("unit of life", spelling, UNITS)
    return name


def conversion(source: str | None, target: str | None) -> float:
    """The factor that turns a life in `source` into one in `target`."""
    if source == target:
        return 1.0
    if source is None or target is None:
        raise DataError(
            f"Cannot convert between {source or target} and lives with no unit. "
            "Give the data a unit, such as unit='h'."
        )
    old, new = UNITS[source], UNITS[target]
    if old.base != new.base:
        raise DataError(
            f"Cannot convert {source} to {target}: one counts cycles and the other time. "
            f"Give the life in {target}."
        )
    return old.size / new.size


def split_life(life: float | str) -> tuple[float, str | None]:
    """The number and unit of a life such as "100 yr". A bare number has no unit."""
    if not isinstance(life, str):
        return positive("life", life), None
    match = _QUANTITY.fullmatch(life)
    if match is None:
        raise DataError(f"Cannot read the life {life!r}. Write it like '100 yr' or '2e6 cycles'.")
    number, unit = match[1], unit_name(match[2]) if match[2] else None
    if _GROUPED.fullmatch(number) and (number.endswith("0") or unit in ("cycles", None)):
        raise DataError(
            f"The life {life!r} can be read in two ways. Write {number.replace('.', '')} or "
            f"{float(number):g}{'' if number.endswith('0') else 'e0'}."
        )
    return positive("life", float(number)), unit


def to_life(life: float | str, unit: str | None) -> float:
    """A life as a number in `unit`. A bare number is taken to be in that unit already."""
    value, given = split_life(life)
    return value if given is None else value * conversion(given, unit)


def life_text(life: float | str, unit: str | None) -> str:
    """A life in words, in the unit it was given in."""
    value, given = split_life(life)
    return f"{value:g} {given or unit or ''}".strip()


def same_load_unit(first: str, second: str) -> bool:
    """Whether two labels of loads spell one unit, as "lb" and "lbf" do and "MN" and "mN" do not."""
    if {first[:2], second[:2]} == {"MN", "mN"}:
        return False
    one, other = (label.lower().replace("^", "").replace("²", "2") for label in (first, second))
    return _SAME_LOAD.get(one, one) == _SAME_LOAD.get(other, other)


def celsius(degrees: Any, scale: str) -> Any:
    """Temperatures on the scale "C", "K" or "F", in degrees Celsius."""
    return {"K": degrees - ZERO_CELSIUS, "F": (degrees - 32) / 1.8}.get(scale, degrees)


def split_temperature(temperature: float | str) -> tuple[float, str]:
    """A temperature such as "1200 F" in degrees Celsius, and its scale: none for a bare number."""
    if not isinstance(temperature, str):
        return finite("temperature", temperature), ""
    match = _TEMPERATURE.fullmatch(temperature.replace("\u2212", "-"))
    if match is None:
        raise DataError(
            f"Cannot read the temperature {temperature!r}. Write it like '20 C', '293 K' or '68 F'."
        )
    scale = (match[2] or "")[:1].upper()
    return round(celsius(finite("temperature", float(match[1])), scale), 10), scale
