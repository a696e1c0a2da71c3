"""The units of life and stress, from headings and from cells."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.reading.cells import DURATION
from bayeslife.data.reading.headings import (
    HALF_CYCLES,
    LIFE_UNITS,
    LIVES,
    OTHER_LIFE_UNITS,
    SCALE,
    STRESS_UNITS,
    load_unit,
    split_heading,
    stated_unit,
    words,
)
from bayeslife.data.reading.multiples import multiple, titled, without_conditions
from bayeslife.data.reading.sheet import Column
from bayeslife.data.units import UNITS, conversion, is_load_unit, same_load_unit
from bayeslife.doubts.caveat import doubt
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

_CYCLES = {1.0: "cycles", 1e3: "kilocycles", 1e6: "megacycles"}
_AT = re.compile(r"(?:\bat\b|@)[^\[\]()]*", re.IGNORECASE)
# After "at", a word is a unit only where it ends a phrase, or follows "in", "of" or a comma.
_UNIT_AFTER_AT = re.compile(r"(?:\bin|\bof|,) ([^\W\d]{2,})|(?<!per )\b([^\W\d]+) ?(?=$|,|x ?1)")
# A "t" may also be the time of "F(t)", or the tension of "stress_t".
_TONNES = re.compile(r"\[t\]| \(t\)|(?i:load|force|weight)[_ ,]+(?:in )?t$")
# These are the unit wherever they stand in a heading, as in "Load_kN_ch1", but after a number.
_PLAIN_LOADS = re.compile(
    r"(?<![^\W_]|[/%])(?<!\d[ _-])(?:kN|daN|[kMG]Pa|[kp]si|lbf|kgf)(?![^\W_]|/)"
)
_LOGARITHM = re.compile(
    r"(?<![^\W\d_])(?i:log|ln|lg)(?:_?10|_e\b)?(?=$|[\W\d_]|[A-Z](?![A-Z]{2})|[nN]f?\b|s\b)"
)


class LifeUnit(NamedTuple):
    """A unit of life, and the factor that turns the written numbers into it.

    `unknown` is what the file states in its place, if that cannot be converted.
    """

    name: str | None
    factor: float = 1.0
    unknown: str = ""


def life_unit(column: Column, in_cells: str, given: str | None, account: Account) -> LifeUnit:
    """The unit of a column of lives. It must agree with the `given` one."""
    _check_not_logarithm(column, f"Give {option('log_life', 10)} or {option('log_life', 'e')}")
    if in_cells == DURATION:
        unit = life_unit(column, "", given, account).name or "h"
        return LifeUnit(unit, conversion("h", unit))
    column = titled(column)
    # Only in square brackets, or in a row of units, is an "a" surely the year.
    heading = re.sub(r"(?<=[\[(])Std\.?(?=[\])])", "h", column.heading.replace("[a]", "[yr]"))
    name, in_heading = split_heading(_about_life(heading))
    in_row = _about_life(re.sub("^a$", "yr", stated_unit(column))) if column.unit else ""
    labels = [text for text in dict.fromkeys([in_heading, in_row, in_cells]) if text]
    units = {unit for text in labels for unit in _life_units(text)}
    in_name = _life_units(name, in_name=len(words(name)) > 1 or name.lower() not in ("h", "min"))
    # The "min" of "cycles_min" is the minimum, but "Hours [min]" contradicts itself.
    if in_name and units == {"min"} and column.heading.endswith("min") and not in_row:
        units = set()
    units |= in_name
    factor = multiple(column, in_cells)
    if factor == 1 and "scaled" in column.shown:
        raise DataError(
            f"Column {column.heading!r} has a format that shows thousands or millions, which its "
            "heading does not state. Put that multiple in the heading, or take off the format."
        )
    if len(units) > 1:
        raise DataError(f"Column {column.heading!r} states more than one unit. Leave just one.")
    unknown = [
        text
        for text in labels
        if not _life_units(text) and not SCALE.search(text.lower()) and text.lower() != "n"
    ]
    found = _scaled(units.pop() if units else None, factor, given)
    if given is not None and found.name != given:
        raise DataError(
            f"Column {column.heading!r} is in {found.name}, but the unit of life is {given!r}. "
            f"Leave out {option('unit')}, which converts nothing, or correct the file."
        )
    if found.name in OTHER_LIFE_UNITS:
        account.caveats.append(doubt("unconvertible_lives", column=column.heading, unit=found.name))
        return LifeUnit(None, found.factor, found.name)
    return found._replace(unknown=unknown[0]) if unknown and found.name is None else found


def cycles_per_count(column: Column, in_cells: str) -> float:
    """How many cycles each 1 in a column of counts stands for."""
    _check_not_logarithm(column := titled(column))
    said = words(HALF_CYCLES.sub(" reversals ", f"{column.heading} {column.unit} {in_cells}"))
    halves = "reversals" in said
    if halves and not {"full", "whole", "incl", "including", "and"}.isdisjoint(said):
        raise DataError(
            f"Column {column.heading!r} may count cycles or half cycles. Name just one of them."
        )
    return multiple(column, in_cells, counts=True) / (2 if halves else 1)


def _about_life(text: str) -> str:
    """A heading less the conditions that it states. Any unit among them is put in brackets."""

    def units(clause: re.Match[str]) -> str:
        found = map("".join, _UNIT_AFTER_AT.findall(clause[0]))
        # A capital letter is a symbol, as in "Life at S".
        kept = [w for w in found if not (len(w) == 1 and w.isupper()) and _life_units(w)]
        inside = clause.string[clause.end() :].startswith((")", "]"))
        return "".join(f" {word}" if inside else f" [{word}] " for word in kept) or " "

    text = without_conditions(HALF_CYCLES.sub(" reversals", text))
    return re.sub(r"[\[(] *[\])]", "", _AT.sub(units, text)).strip(" ,")


def _life_units(text: str, in_name: bool = False) -> set[str]:
    """The units named in a text. Multiples of cycles are left to `multiple`."""
    found = words(text)
    if LIVES.isdisjoint(found):
        found = words(SCALE.sub(lambda scale: "h" if scale[0] == "kh" else " ", text.lower()))
    units = set()
    for word in found:
        plural = word == "s" and (bool(set(found) - {"s", "x"}) or re.search(r"0'?s", text))
        if word in OTHER_LIFE_UNITS:
            units.add(word)
        elif word in LIFE_UNITS and not plural and (not in_name or _is_clear(word)):
            unit = LIFE_UNITS[word]
            units.add("cycles" if UNITS[unit].base == "cycles" else unit)
    return units


def _is_clear(word: str) -> bool:
    """Whether a word in a name can only be a unit, unlike those of "min life" or "second run"."""
    return word in ("hr", "yr") or (len(word) > 2 and word not in ("min", "second"))


def _scaled(unit: str | None, factor: float, given: str | None) -> LifeUnit:
    if unit is None and given is not None:
        if factor == 1 or UNITS[given].base != "cycles":
            return LifeUnit(given, factor)
        unit = "cycles"
    if unit == "cycles" and factor in _CYCLES:
        return LifeUnit(_CYCLES[factor])
    return LifeUnit(unit, factor)


def _check_not_logarithm(column: Column, mend: str = "Give the values themselves") -> None:
    """Refuse a column of logarithms, which would pass for lives or stresses."""
    if _LOGARITHM.search(f"{column.heading} {column.unit}"):
        raise DataError(
            f"Column {column.heading!r} seems to hold logarithms. {mend}, or rename the column if "
            "it does not."
        )


def from_logarithms(column: Column, values: Array, base: str) -> tuple[Column, Array]:
    """The values whose logarithms these are, and the column as it would then be headed."""
    if base not in ("10", "10.0", "e"):
        raise DataError(
            f"{option('log_life')} is the base of the logarithms, 10 or 'e', not {base!r}."
        )
    if (said := _LOGARITHM.search(column.heading)) and re.search(
        "(?i)ln" if base != "e" else "(?i)10|lg", said[0]
    ):
        raise DataError(
            f"Column {column.heading!r} names another base than {option('log_life', base)}."
        )
    heading, unit = (_LOGARITHM.sub(" ", text).strip() for text in (column.heading, column.unit))
    with np.errstate(over="ignore"):
        lives = np.exp(values) if base == "e" else 10.0**values
    if np.isinf(lives[np.isfinite(values)]).any():
        raise DataError(
            f"Column {column.heading!r} is too large for logarithms. Leave out {option('log_life')}."
        )
    return replace(column, heading=heading or "life", unit=unit), lives


def stress_label(column: Column, in_cells: str, given: str) -> str:
    """The label of printed loads. A `given` one must not be another unit than the file's."""
    _check_not_logarithm(column)
    headed = stated_unit(column) or " or ".join(_PLAIN_LOADS.findall(column.heading))
    *remarks, last = re.findall(r"[\[(]([^\])]*)[\])]", column.heading) or [""]
    if (
        not column.unit
        and load_unit(last) not in (None, "%")
        and not SCALE.search(" ".join(remarks).lower())
    ):
        # As in "Force (axial) [kN]".
        headed = last
    if not headed:
        # The unit may be the whole heading, or stand in the row above it.
        alone = (column.heading, column.above.strip("[]()") * (len(column.above) > 1))
        headed = next((text for text in alone if text.lower() in STRESS_UNITS), "")
    if not headed and words(column.heading)[1:] == ["mn"] and column.heading.endswith("mn"):
        headed = "mn"
    if headed == "t" and not column.unit and not _TONNES.search(column.heading):
        headed = ""
    stated = in_cells or headed
    known = load_unit(stated)
    for label, where in ((headed, "its heading"), (given, option("stress_unit", given))):
        if known and not same_load_unit(load_unit(label) or known, known):
            raise DataError(
                f"Column {column.heading!r} is in {known}, but {where} says otherwise. That "
                "converts nothing, so leave it out or correct the file."
            )
    # Round brackets hold remarks as often as units: "Stress (nominal)".
    names_unit = STRESS_UNITS.keys() & set(words(stated)) or re.search(r"\b(?:MN|mN|kg)\b", stated)
    trusted = column.unit or "[" in column.heading or names_unit or is_load_unit(stated)
    return given or known or (stated if trusted else "")
