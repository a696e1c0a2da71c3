"""The numbers in a heading: a multiple of its column, a condition of the tests, or unclear."""

import re
from dataclasses import replace

from bayeslife.data.reading.cells import plain, shown
from bayeslife.data.reading.headings import (
    HALF_CYCLES,
    LIFE_UNITS,
    LIVES,
    LONGEST_HEADING,
    SCALE,
    STRESS_UNITS,
    TEMPERATURE_UNITS,
    is_unit,
    stated_unit,
    words,
)
from bayeslife.data.reading.sheet import Column
from bayeslife.data.units import UNITS
from bayeslife.errors import DataError

_POWERS = {"tens": 1, "hundred": 2, "thousand": 3, "tsd": 3, "million": 6, "mio": 6, "billion": 9}
_POWERS |= {"tausend": 3, "k": 3, "kilo": 3, "m": 6, "mega": 6}
# The words that may share a phrase with a bare number that is a multiple.
_FILLERS = LIVES.union(
    {"in", "of", "to", "at", "by", "the", "x", "times", "unit", "units", "n", "nf", "f", "t", "tr"},
    {"no", "number", "count", "counts", "life", "lives", "lifetime", "time", "duration", "total"},
    {"fatigue", "creep", "endurance", "failure", "fail", "rupture", "fracture", "break", "test"},
    {"load", "applied", "elapsed", "max", "revs", "rev", "occurrences", "crack", "initiation"},
)
_FOREIGN = frozenset({*STRESS_UNITS, *TEMPERATURE_UNITS} - {"k"}).union(
    {"hz", "khz", "rpm", "cpm", "cps", "mm", "cm", "m", "μm", "um", "inch", "inches", "ft"},
    {"kg", "g", "t", "mn", "deg", "degrees", "v", "kv", "ppm", "με", "microstrain", "rh"},
)
_TIMES = frozenset(word for word, unit in LIFE_UNITS.items() if UNITS[unit].base == "s")


def _any_of(choices: frozenset[str]) -> str:
    longest_first = sorted(choices, key=lambda word: (-len(word), word))
    return rf"(?:{'|'.join(map(re.escape, longest_first))})(?![^\W\d_])"


_DIGITS = r"\d++(?:[.,]\d++| 000)*+(?: ?(?:\^|\*\*) ?-?\d++|e[-+]?\d++)?+"
_NUMBER = rf"{_DIGITS}(?: ?[x*] ?{_DIGITS})*+"
_IN_WORDS = r"(?:hundred|thousand|million|billion|mio)s?\b\.?"
_AMOUNT = rf"(?:{_NUMBER}(?: ?{_IN_WORDS})?+|{_IN_WORDS})"
_START = r"(?<![\d.^*])(?<![x*/] )(?<!\bx)(?<!/)"
_LIFE = _any_of(LIVES)
_RUNOUT = (
    r"(?<!\bor )(?<!\bto )(?<!fatigue )(?<!/)\b(?:run[- ]?outs?|r/?o|stop(?:ped)?|censored|suspended|limit"
    r"|cut[- ]?off|discontinued|terminated|durchläufer|grenzlastspielzahl)(?![a-z])"
)
_LIMIT = rf"(?:{_RUNOUT}|(?:(?<=[(\[,;])|(?<=[,;] ))max(?:imum|\.)?|\bup to|[<>≤≥])"
_CONDITIONS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # A limit leaves its unit, which is that of the lives: "Life (runout at 2000 h)".
        rf"{_LIMIT}(?: limit)?(?: ?(?:[=:@<>≤≥]|at|after|from|of))* ?{_AMOUNT}"
        r"(?! ?(?:kilo|mega|k|m)[- ]?(?:cyc|h))",
        rf"{_START}{_AMOUNT}(?= ?(?:{_LIFE})? ?[=:]? ?{_RUNOUT})",
        rf"{_START}{_NUMBER} ?[^\W\d]+ ?(?:/|per ) ?{_any_of(_TIMES)}",
        rf"\bper {_AMOUNT} ?[^\W\d]+",
        # "10^6 N" and "100 M cycles" may be multiples.
        rf"{_START}(?!10? ?[\^*e][-+*]?\d+ ?[a-z]\b|[\d ]+(?-i:M) ?cyc){_NUMBER}[ -]?"
        rf"(?:° ?[cfk]?|%|{_any_of(_FOREIGN)}|(?<= )(?-i:K)\b(?! ?{_LIFE})|in\b(?! \w))"
        r"(?:/[a-z]+(?:\^?\d)?)?",
        rf"(?:(?<=\bat)|(?<=@)) ?(?:[^\W\d]+ ?= ?)?-?{_AMOUNT}(?: ?(?!in\b|x ?\d)[^\W\d]+)?",
        r"\b(?:test|specimen|sample|run|rig|series|batch|lot) \d\d?(?= (?:kilo|mega|k|m)-?(?:cyc|h))",
        r"\b(?:stress|level|temp|temperature|rig|series|batch|lot|grade) ?[=:]? ?\d++"
        rf"(?![\^e*.,]| ?{_LIFE})",
    )
]
# Above a column of counts, a time is the period in which they were counted.
_PERIOD = re.compile(rf"{_START}{_AMOUNT}[ -]?(?!(?<=00)s\b){_any_of(_TIMES)}", re.IGNORECASE)
# "x10-3" and "x 106" have lost their superscripts, "M" is a million or a minute, and "E6" or
# "(10 h)" may as well name a series of tests. After "at", 1000 h may be an exposure.
_UNCLEAR = re.compile(
    r"(?<![a-z])[x*] ?10 ?-?[1-9]|(?:^|(?<!at) )M$|[\[(]M[\])]"
    r"|(?<=[ (\[])x?[eE](?:[-+]\d|0?[3-9]\b)"
    rf"|(?<=[ (\[])(?<!\d )[xX*] ?(?:[2-9]|1[1-9]|0\.)|(?:^|[\[(])10 ?{_LIFE}(?:$|[\])])"
    rf"|\bat\b[^\[(]*(?<![x*]) 100+ {_LIFE}|[千万]"
)
# Spanish for thousands is also a distance.
_IN_ENGLISH = {
    "thousands": r"(?i)\b(?:milliers?|migliaia|milhares|тыс\w*|miles de|en miles|(?<=ciclos \W)miles)\b",
    "millions": r"(?i)\b(?:millones|milion[ei]|milhões|mln|млн)\b",
}
_LIFE_NAMES = frozenset({"life", "lives", "lifetime", "lifetimes", "lebensdauer"})
_OF_ALL = _FILLERS.union({"all", "are", "is", "given", "values", "note", "table", "multiply"}) - {
    "load",
    "test",
}
# In a title, a bare 10^7 is more often the limit of the tests than a multiple.
_LEADS_A_MULTIPLE = re.compile(r"(?:\bin|\bby|\bunits of|(?<![\d ]) ?\bx|[a-z] ?/) ?$")
_UNIT_IN_TITLE = re.compile(r"(?:\w.* in +|\bunits? ?[:=] +|^(?=reversals))(\w+)\W*$")


def titled(column: Column) -> Column:
    """A column of lives or counts, with any unit or multiple that only a title or a note states."""
    own = without_conditions(f"{column.heading} {column.unit}").lower()
    for title in () if SCALE.search(own) else column.titles:
        text = without_conditions(HALF_CYCLES.sub("reversals", title))
        for clause in re.split(r"[;,](?!\d)|\. | and ", text.lower()):
            said, unit = set(words(SCALE.sub(" ", clause))), ""
            plainly = said <= _OF_ALL.union(words(own))
            named = {word for word in said & LIVES.union(_LIFE_NAMES, words(own)) if len(word) > 2}
            scale = SCALE.search(clause)
            if scale and _leads(scale) and _FOREIGN.isdisjoint(words(clause[scale.end() :])):
                if not (named and (plainly or said & _LIFE_NAMES)) and (named or plainly):
                    raise DataError(
                        f"The line {shown(title)} states a multiple, which may be that of column "
                        f"{column.heading!r}. Move it into the heading that it is for."
                    )
                after = [word for word in words(clause[scale.end() :]) if word in LIVES]
                unit = " ".join([scale[0], *after]) if named else ""
            elif (found := _UNIT_IN_TITLE.search(clause)) and plainly and found[1] in LIVES:
                unit = found[1] if LIVES.isdisjoint(words(own)) else ""
            if unit:
                return replace(column, unit=f"{stated_unit(column) if column.unit else ''} {unit}")
    return column


def _leads(scale: re.Match[str]) -> bool:
    before = scale.string[: scale.start()]
    if scale["k"] or re.search(r"\d ?[x*]? ?$", before):
        return False
    plural = scale["word"] and scale[0] != scale["word"]
    return bool(plural or scale["prefix"] or _LEADS_A_MULTIPLE.search(before))


def without_conditions(text: str) -> str:
    """A heading less its numbers that are no multiples, as in "100 Hz" or "runout at 1e7"."""
    text = plain(text[:LONGEST_HEADING]).replace("_", " ")
    for word, others in _IN_ENGLISH.items():
        text = re.sub(others, word, text)
    for condition in _CONDITIONS:
        text = condition.sub(" ", text)
    return " ".join(re.sub(r"[\[(][ ,;=:]*[\])]", " ", text).split())


def multiple(column: Column, in_cells: str, *, counts: bool = False) -> float:
    """The factor that the heading, the row of units or the cells put on the written numbers."""
    # A heading may be broken over two rows, as "Thousands of" above "Cycles".
    above = column.above if is_unit(column.above) else ""
    in_row = stated_unit(column) if column.unit else ""
    # A default name such as "X10" says nothing.
    heading = "" if re.fullmatch(r"[xX]\d\d?", column.heading) else column.heading
    powers = set()
    for text in (heading, *(f"({label})" for label in (in_row, in_cells, above) if label)):
        text = without_conditions(text)
        powers |= _powers(column, _PERIOD.sub(" ", text) if counts else text)
    if len(powers) > 1:
        raise DataError(f"Column {column.heading!r} states more than one multiple. Leave just one.")
    return 10.0 ** powers.pop() if powers else 1.0


def _powers(column: Column, text: str) -> set[int]:
    found = []
    mentions_limit = re.search(_RUNOUT, text.lower()) is not None
    # A last word is looked at alone too, for the "k" of "cycles k".
    phrases = re.split(r"[\[\](){};]|,(?!\d)| (?=kh?$)", text.lower())
    for position, phrase in enumerate(map(str.strip, phrases)):
        for scale in SCALE.finditer(phrase):
            sure = _is_multiple(scale, in_name=not position, mentions_limit=mentions_limit)
            found.append(_power(scale) if sure else 0)
    if any(power <= 0 for power in found) or _UNCLEAR.search(text):
        raise DataError(
            f"Column {column.heading!r}: its multiple can be read in two ways. If the values are "
            "in a multiple of their unit, write that in words, such as 'thousands of cycles'. If "
            "they are not, take the number out of the heading."
        )
    return set(found)


def _power(scale: re.Match[str]) -> int:
    if scale["power"]:
        return int(scale["power"])
    if digits := scale["zeros"] or scale["bare"] or scale["ten"]:
        return digits.count("0")
    return _POWERS[scale["word"] or scale["prefix"] or scale["k"]]


def _is_multiple(scale: re.Match[str], *, in_name: bool, mentions_limit: bool) -> bool:
    """Whether a number can only be a multiple, by the rest of its phrase."""
    before, after = scale.string[: scale.start()], scale.string[scale.end() :]
    # As in "5 x 10^6", "2 million" and "per thousand".
    if re.search(r"(?<![a-z\d.])(?:(?!1(?![\d.]))[\d.]+|per) ?[x*]? ?$", before):
        return False
    if scale["word"] or scale["prefix"] or scale["k"] or scale["bare"]:
        return True
    following = words(after)[:1]
    if scale["ten"] or re.search(r"(?:(?:\b|(?<=[\dsnf]))x|[*/]) ?$", before):
        return _FOREIGN.isdisjoint(following)
    if mentions_limit or re.search(r"(?:\bto |[=#] ?)$", before):
        return False
    if scale["zeros"] and before[-1:].isalpha():
        return False
    if in_name and scale["zeros"] == "00" and LIVES.isdisjoint(following):
        return False
    # A power of ten, or "in 1000", may follow a name in any language.
    named = in_name and bool(scale["power"] or before.endswith(" in "))
    rest = words(before)[named:] + words(after)
    return _FILLERS.issuperset(rest) and _FOREIGN.isdisjoint(following)
