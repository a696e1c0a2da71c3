"""Units of life, load and temperature. A year is 365.25 days and a month is a twelfth of one."""

import re
from functools import cache
from typing import Any, NamedTuple
from unicodedata import normalize

from bayeslife.doubts.edge import option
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

# Engineers' spellings of loads, in lower case, as pint spells them. A mass stands for its weight,
# and a strain is one length over another, so that no other pure number can pass for it.
_LOADS = {
    spelling: unit
    for unit, spellings in {
        **{unit: unit.lower() for unit in ("Pa", "kPa", "MPa", "GPa", "kN", "daN", "cN", "N")},
        **{unit: unit for unit in ("psi", "ksi", "bar", "mm")},
        "lbf": "lbf lb lbs pound pounds",
        "kip": "kip kips klb klbf klbs",
        "kgf": "kgf kg kp",
        "tf": "t te tf tonne tonnes",
        "kN*m": "knm",
        **{
            f"{p}{unit}": f"{p}{unit} {p}{unit}s"
            for p in ("", "kilo", "mega")
            for unit in ("newton", "pascal", "volt")
        },
        "cm/m": "% pct percent %strain",
        "mm/m": "‰ millistrain",
        "um/m": "με uε μe ue μst μstrain ustrain microstrain microstrains",
    }.items()
    for spelling in spellings.split()
}
# A gram or an acceleration; a short, long or metric ton; a strain in any unit.
_UNCLEAR_LOADS = frozenset({"g", "ton", "tons", "strain"})
# Words after a unit, as in "MPa nominal", but for those that make it another unit.
_REMARK = re.compile(
    r"(?i)(?!.*(?:\bper|sqrt|root|hundred|thousand|million|met(?:er|re)|inch|f[eo]{2}t))"
    r"(?:of |in )?(?:[a-z]{3,}[a-z .]*|(?:0|pk?)-pk? )"
)
_SYMBOL = re.compile(r"[μumcdkM]?(?:V|N|Nm|Nmm|gf|bar)|[μu]m|m|t|%\w*|(?i:counts|psi[ag]|msi|ozf?)")
_POWER = re.compile(r"([^\W\d_]+|%|‰)(?:\^?(-?\d))?")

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
        likely = "cycles" if UNITS[source or target or "h"].base == "cycles" else "h"
        raise DataError(
            f"Cannot convert between {source or target} and lives with no unit. "
            f"State the unit of the tests, such as {option('unit', likely)}."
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


def load_factor(source: str, target: str, what: str = "These loads") -> float:
    """The factor that turns loads in `source` into loads in `target`: 1 if either is unstated.

    Units that measure different things are refused, and so is an unknown one that the other does
    not spell. `what` is the plural subject of that message.
    """
    factor = _load_factor(source, target) if source and target else 1.0
    if factor is None:
        raise DataError(
            f"{what} are in {source}, which cannot be converted to {target}. Give both in one unit, "
            f"and spell it alike in the headings or with {option('stress_unit')}."
        )
    return factor


def is_load_unit(text: str) -> bool:
    """Whether a text in a heading's round brackets is a unit of load, and no remark."""
    text = normalize("NFKC", text).strip()
    parts = re.split(r"[ ,/*·^\d-]+", text)
    return text == "in/in" or any(
        _SYMBOL.fullmatch(part) or part.lower() in {*_LOADS, *_UNCLEAR_LOADS} - {"n", "t"}
        for part in parts
    )


def same_load_unit(first: str, second: str) -> bool:
    """Whether two labels of loads spell one unit, as "lb" and "lbf" do and "MN" and "mN" do not."""
    return _load_factor(first, second) == 1


@cache
def _load_factor(source: str, target: str) -> float | None:
    one, other = map(_without_remark, (source, target))
    mega_and_milli = {one[:2], other[:2]} in ({"MN", "mN"}, {"MV", "mV"})
    if one.lower().split() == other.lower().split() and not mega_and_milli:
        return 1.0
    old, new = _measured(one), _measured(other)
    if old is None or new is None or old[0] != new[0]:
        return None
    # Rounded, so that two spellings of one unit give exactly 1.
    return float(f"{old[1] / new[1]:.14g}")


def _without_remark(label: str) -> str:
    label = normalize("NFKC", label).strip()
    unit, remark = re.split(r"[ ,]+|$", f"{label} ", maxsplit=1)
    # What a per cent is of is no remark.
    known = "/" in unit or _LOADS.get(unit.lower(), "cm/m") != "cm/m"
    return unit if known and _REMARK.fullmatch(remark) else label


def _measured(label: str) -> tuple[Any, float] | None:
    """What a unit measures and its size in base units, or None if it is unknown."""
    import pint

    registry = _registry()
    label = _LOADS.get(label.lower().replace(" ", ""), label.replace("\u2212", "-"))
    label = re.sub(r"^(k?N)(m{1,2})$", r"\1*\2", label.replace("**", "^"))
    above, _, below = label.partition("/")
    # Word by word, since pint would work out any sum that a heading holds.
    sides = [registry.Quantity(1.0), registry.Quantity(1.0)]
    for side, text in enumerate((above, below)):
        for word in filter(None, re.split(r"[ *·.]+|-(?!\d)", text)):
            match = _POWER.fullmatch(word)
            if match is None or match[1].lower() in _UNCLEAR_LOADS:
                return None
            try:
                unit = registry.Quantity(1.0, _LOADS.get(match[1].lower(), match[1]))
                sides[side] = sides[side] * unit ** int(match[2] or 1)
            except (pint.PintError, ValueError):
                return None
    size = (sides[0] / sides[1]).to_base_units()
    # A pure number is told by what it compares: mV/V is no strain.
    return (size.dimensionality, size.dimensionless and sides[0].dimensionality), size.magnitude


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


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
