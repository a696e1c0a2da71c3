"""What a column holds, by its heading.

A reader uses a column unasked only if its whole name says so (`role_of`). To refuse one that was
left out, a word in the name is enough (`condition_named`).
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from bayeslife.data.reading.cells import folded, plain, written
from bayeslife.data.reading.headings import (
    LABEL_WORDS,
    LENGTH_UNITS,
    LIFE_UNITS,
    STRESS_UNITS,
    TEMPERATURE_UNITS,
    listed,
    split_heading,
    stated_unit,
    words,
)
from bayeslife.data.reading.sheet import Column
from bayeslife.data.reading.status import heading_sense
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

_LOAD = "(?:load|stress|force|strain|level|class)"
_SYMBOL = "(?:[s\u03c3εfp]|sigma) ?"
_CYCLES = "|".join(word for word, unit in LIFE_UNITS.items() if unit.endswith("cycles"))
_CUMULATIVE = re.compile(
    r"\b(?:n|ac)?cum(?:\b|cyc|count)|[ck]umul|exceed|summenh|aufsummiert|überschreit|dépassement|накопл"
    r"|累[计計积積]|running (?:total|sum)|≥|>=|or above|^(?:end time|time at end|until)\b"
)
_OF_COUNTS = (
    r"(?:\b(?:no|nr|num|number|of|total|full|half|applied|elapsed|index|cum|annual|counted|rainflow"
    r"|nombre|n[uú]mero|d[ei]|a?antal|число"
    r"|\w*[ck]umul\w+|exceeded|exceeding)\b ?)*"
)
# Each is the whole name of a column, without its unit.
_NAMES = {
    "temperature": r"(?:(?:test|service|operating|ambient|metal|specimen|step|mean|chamber|oven) )?"
    r"(?:temp|(?:prüf)?temp[eé]ratur[ea]?|температура|温度)(?: t)?",
    "ratio": r"(?:(?:stress|load|strain|r) ?)?ratio(?: r)?|r(?: value)?|(?:spannungs|last)verh\w+",
    "repeat": r"(?:(?:n|no|num|number|block|step|anzahl)(?: of)? )*"
    r"(?:repeats?|r[eéi]p[eé]ti[tcz]ion(?:e?s|i)?|reps|wiederholungen|passes"
    r"|loops|times(?: repeated)?)(?: count)?",
    "ramp_to": rf"ramps? (?:to|end)(?: {_LOAD})?|(?:end|final) {_LOAD}|{_LOAD} (?:at )?end",
    "from": rf"(?:{_LOAD} )?(?:from|von)(?: {_LOAD})?",
    "to": rf"(?:{_LOAD} )?(?:to|nach)(?: {_LOAD})?",
    "count": rf"{_OF_COUNTS}(?:\b(?:{_CYCLES}|counts?|counter|ni?|occurrences?|freq|frequency"
    rf"|anzahl|reversals|exceedances?|\w*häufigkeit)\b ?)+{_OF_COUNTS}(?:per .*|year|day)?",
    "minimum": rf".*\b(?:(?:{_SYMBOL})?min|m[ií]ni(?:m\w+)?|valleys?|trough|unter(?:spannung|last))\b.*",
    "mean": rf".*\b(?:(?:{_SYMBOL})?means?|average|moyenne|media|mittel\w*)\b.*|{_SYMBOL}m",
}
_MEASURES = {
    "range": re.compile(
        r"range\b|breite\b|étendue|\brango\b|\bdelta\b|(?:^| )(?:δ|∆)|\bd(?:s|sigma)\b|размах|范围"
    ),
    "amplitude": re.compile(
        r"amplitud|амплитуд|ampiezza|\bampl?\b|alternating|\balt\b|ausschlag"
        r"|^(?:[s\u03c3ετf]|sigma|eps) ?a\b"
    ),
    "maximum": re.compile(
        r"\b(?:[s\u03c3ετfp]|sigma|stress|load)?m[aá]x(?:i|im\w+)?\b|\bpeak\b|ober(?:spannung|last)"
    ),
}
# These go first, in this order: half of a range is an amplitude, and two amplitudes are a range.
_SCALED_MEASURES = {
    "amplitude": re.compile(
        r"(?:half|[sd]emi|halbe|1[/\u2044]2|(?:^|[(\[])0[.,]5)[-_ x*·(]*(?:stress|load|strain)?[-_ ]?"
        r"(?:rang[eo]|étendue|\w*breite|δ|delta|peak[- ]to|\w*max ?-)|min\) ?/ ?2\b|range \(half\)"
    ),
    "range": re.compile(
        r"(?:do(?:ubl|ppel)\w*[-_ ]?|(?:^|[(\[])2 ?[x*·]? ?)(?:ampl|(?:[s\u03c3ετ]|sigma|eps)_?a\b)"
        r"|(peak|crête|spitze|pico|(?<![a-z])pk?)[-_ ]+(?:(?:to|à|a|zu)[-_ ]+)?\1(?![a-z])"
        r"|^\w*max ?- ?[s\u03c3fp]?_?min"
    ),
}
_CONDITIONS = {
    "temperature": re.compile(r"\btemp\b|temp[eé]ratu|температур|温度|celsius|kelvin|fahrenheit"),
    "ratio": re.compile(
        r"^r(?: ratio| value| wert| \w?min \w?max)?$|^ratio(?: r)?$|(?:stress|load|strain) ?ratio\b"
        r"|(?:spannungs|last)verh|rapport de charge|応力比"
    ),
    "length": re.compile(r"\blen(?:gth)?\b|länge\b|longueur|longitud\b"),
}
# These are no settings of a test, but a heat treatment, a limit, a detail or a result.
_NO_SETTING = re.compile(
    r"anneal|tempering|\bag(?:e?ing|ed)|\bcur(?:e|ing)|solution|normali[sz]|austeniti|treat|melt"
    r"|glass|transition|preheat|rise|increase|final|fail|fractur|surface|peak|\bmax"
    r"|crack|riss|notch|flaw|defect|weld|\bleg\b|attachment|\btab\b|grip|block|step|change"
)
_LIFE_WORDS = frozenset({"life", "lifetime", "time", "duration", "endurance", "nf", "ttf", "tr"})
_NO_LIFE = re.compile(r"stress|load|force|strain|pressure|temp|length|diameter|freq|ratio|ampl")
COUNT = re.compile(
    r"counts?|qty|quantity|anzahl|multiplicity|(specimen|sample|unit)count"
    r"|(n|no|num|number|count)?(of|in)?(specimens|samples|units|items|group|state)"
    r"|(?P<unclear>n|freq(uency)?|weights?|number|num|replicates|repeats)"
)
_STEPS = LABEL_WORDS.union(
    {"step", "stage", "segment", "block", "bin", "row", "line", "stufe", "schritt", "étape"}
)


def name_of(column: Column) -> str:
    """A column's heading without its unit, as words in lower case."""
    name, unit = split_heading(column.heading)
    # The end of "stress min" or "total cycles" is no unit here.
    bare = column.heading.endswith(unit) and not LIFE_UNITS.keys().isdisjoint(words(unit))
    return " ".join(words(column.heading if bare else name))


def role_of(column: Column) -> str:
    """The keyword for what a column's heading says that it holds; empty if it says nothing known."""
    name, unit = name_of(column), stated_unit(column).lower()
    if name in ("t", "θ", "ϑ") and "".join(words(unit)) in TEMPERATURE_UNITS:
        return "temperature"
    role = next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name)), "")
    if role in ("count", "repeat", "ratio", "temperature"):
        # A frequency, a share of the cycles and a radius go by the same names.
        return "" if re.search("hz|mm" if role == "ratio" else "hz|%", unit) else role
    if "time" in name.split():
        return ""
    # The name counts before its brackets, and a "mean amplitude" is an amplitude.
    in_name = stated_measure(replace(column, heading=split_heading(column.heading)[0], unit=""))
    if in_name in _SCALED_MEASURES:
        # But an "amplitude (peak to peak)" is a range.
        return stated_measure(column) or in_name
    return in_name or role or stated_measure(column) or ""


def is_cumulative(column: Column) -> bool:
    """Whether a heading says that each row's number includes those of other rows."""
    return bool(_CUMULATIVE.search(f"{column.heading} {column.unit}".lower().replace("_", " ")))


def is_label(column: Column, more: Collection[str] = ()) -> bool:
    """Whether a column's heading says that it only names or numbers the rows."""
    said = set(name_of(column).split()) - {"number"}
    return (bool(said) or column.heading == "#") and said <= _STEPS.union(more)


def stated_measure(column: Column) -> str | None:
    """Whether a heading says that its loads are the "range", "amplitude" or "maximum" of cycles."""
    text = plain(f"{column.heading} {column.unit}")[:200]
    # In "% of max" and "S/Smax" the maximum is another load, and in "max shear" another direction.
    text = re.sub(
        r"(?i)(?:(?:\bof|%|/) ?[s\u03c3fp]?_?|\b(?=max\w*\.? (?:princ|shear|von)))max\w*", "", text
    )
    # SA508 is a steel.
    text = re.sub(r"\bSA-?\d+", "", text)
    said = " ".join(words(re.sub(r"(?i)\b(?:range|delta|Δ)[^/]{0,12}/ ?2\b", " amplitude ", text)))
    found = [name for name, pattern in _MEASURES.items() if pattern.search(said)]
    for name, pattern in _SCALED_MEASURES.items():
        if pattern.search(text.lower()) or pattern.search(said):
            return name
    # "Maximum stress range" is a range.
    return found[0] if found and found[:2] != ["range", "amplitude"] else None


def condition_named(column: Column) -> str:
    """ "temperature", "ratio" or "length", if that is what a column's heading or unit says."""
    name, unit = " ".join(words(split_heading(column.heading)[0])), stated_unit(column)
    scale = "".join(words(unit))
    found = next((key for key, pattern in _CONDITIONS.items() if pattern.search(name)), "")
    # A bare C or K may be a grade, carbon or a thousand, and "R [mm]" is a radius.
    in_degrees = scale in TEMPERATURE_UNITS and (
        name in ("t", "deg") or "°" in unit or len(scale) > 1
    )
    in_levels = column.heading == "T" and len(column.distinct()) <= len(column.cells) / 2
    if in_degrees or in_levels or "°C" in str(column.cells[0]):
        found = "temperature"
    elif scale in LENGTH_UNITS:
        found = "length" if name in ("l", "gauge") or found == "length" else ""
    return "" if found != "ratio" and _NO_SETTING.search(name) else found


def only_life(unnamed: Sequence[Column]) -> Column:
    """The one column that can be the life: it holds numbers, and is not named as something else."""
    candidates = [
        column
        for column in unnamed
        if any(written(cell) for cell in column.cells[:50])
        and (named_as_life(column) or not _named_otherwise(column))
    ]
    if len(candidates) != 1:
        headings = listed(candidates or unnamed) or "all are in use"
        found = "Several columns could be" if candidates else "No column is clearly"
        raise DataError(f"{found} the life: {headings}. Name it with {option('life')}.")
    return candidates[0]


def named_as_life(column: Column) -> bool:
    """Whether the heading or the unit of a column is that of a life."""
    found = words(column.heading)
    in_life_units = any(word in LIFE_UNITS for word in words(stated_unit(column)))
    named = any(word in _LIFE_WORDS or (word in LIFE_UNITS and len(word) > 3) for word in found)
    return named or (in_life_units and not _NO_LIFE.search(column.heading.lower()))


def named_as_load(column: Column) -> bool:
    """Whether the heading or the unit of a column is that of a load."""
    said = words(f"{column.heading} {stated_unit(column)}")
    return not {"stress", "load", "strain", "force", *STRESS_UNITS.keys() - {"n"}}.isdisjoint(said)


def _named_otherwise(column: Column) -> bool:
    unit = set(words(stated_unit(column)))
    # N is a number of cycles as often as of specimens.
    if folded(split_heading(column.heading)[0]) == "n":
        return False
    return bool(
        _NO_LIFE.search(column.heading.lower())
        or unit & {*STRESS_UNITS, *TEMPERATURE_UNITS, "mm", "cm", "m", "hz"}
        or (words(column.heading) and LABEL_WORDS.issuperset(words(column.heading)))
        or column.heading == "#"
        or COUNT.fullmatch(folded(column.heading))
        or (heading_sense(column.heading) is not None and set(column.rough) <= {0, 1, 2})
        or (len(column.cells) > 1 and set(column.rough) <= {0, 1})
    )
