"""What a heading says: the name of its column, and the unit."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bayeslife.data.reading.cells import DURATION, folded, is_missing, plain, written
from bayeslife.data.reading.sheet import Column
from bayeslife.data.units import SPELLINGS, is_load_unit
from bayeslife.errors import DataError, unknown

LIFE_UNITS = SPELLINGS | {
    "cyc": "cycles",
    "kcycle": "kilocycles",
    "kcyc": "kilocycles",
    "mcycles": "megacycles",
    "zyklen": "cycles",
    "lastwechsel": "cycles",
    **dict.fromkeys(("schwingspiele", "schwingspielzahl", "lastspiele", "lastspielzahl"), "cycles"),
    **dict.fromkeys(("bruchlastspielzahl", "lastwechselzahl", "zyklenzahl", "zyklus"), "cycles"),
    **dict.fromkeys(("ciclos", "cicli", "cycli", "cykler", "cykle", "циклы", "циклов"), "cycles"),
}
LIFE_UNITS |= {
    word: unit
    for unit, spellings in {
        "s": "sekunden sek secondes segundos secondi сек 秒",
        "min": "minuten minutos minuti мин 分钟",
        "h": "stunden heures horas ore uur uren timmar ч час часы часов 小时",
        "d": "tage tagen jours días dias giorni dagen сут",
        "wk": "wochen semaines semanas",
        "months": "monat monate monaten mois meses mesi",
        "yr": "jahr jahre jahren ans années años anos anni",
    }.items()
    for word in spellings.split()
}
# Measures of life that cannot be converted to any of the above.
OTHER_LIFE_UNITS = frozenset({"reversals", "revolutions", "blocks", "km", "μs"})
STRESS_UNITS = {
    unit.lower(): unit
    for unit in (
        *("Pa", "kPa", "MPa", "GPa", "psi", "ksi", "bar", "%", "‰", "N", "kN", "daN", "cN"),
        *("lbf", "lb", "lbs", "kip", "kips", "kgf", "tonne", "tonnes", "tons", "hPa", "atm"),
        *("N/m2", "kN/m2", "MN/m2", "GN/m2", "kN/mm2", "kg/mm2", "kgf/mm2"),
    )
} | {"pct": "%", "percent": "%", "n/mm2": "MPa", "n/mm^2": "MPa", "мпа": "MPa", "кн": "kN"}
# These are loads only above a load, and only in this case: "Mn" is manganese.
_CASED_LOADS = {unit: unit for unit in ("MN", "mN", "mn", "t", "kg")} | {"Kg": "kg", "KG": "kg"}
TEMPERATURE_UNITS = {
    spelling: unit
    for unit, name in (("C", "celsius"), ("K", "kelvin"), ("F", "fahrenheit"))
    for spelling in (unit.lower(), f"deg{unit.lower()}", name)
}
LENGTH_UNITS = frozenset({"mm", "cm", "m", "in", "inch", "inches", "ft"})
LIVES = frozenset({*LIFE_UNITS, *OTHER_LIFE_UNITS})
_UNITS = LIVES.union(STRESS_UNITS, TEMPERATURE_UNITS, LENGTH_UNITS, {"μm", "hz", "kg", "t"})
LABEL_WORDS = frozenset(
    {"id", "no", "nr", "specimen", "sample", "probe", "test", "batch", "lot", "date", "version"}
    | {"series", "spool", "heat", "name", "ref", "index", "run", "comment", "note", "notes"}
)

SCALE = re.compile(
    r"(?P<word>hundred|thousand|tausend|million|billion|\bmio\b|\btsd\b|\btens(?= of))(?:s\b|en\b)?"
    r"|(?<![a-z])[x*] ?(?P<ten>10)(?![.,]?\d| ?(?:[-^*\d]|e[-+]?\d))"
    r"|(?<![\d.])(?:10 ?(?:\^|\*\*)|(?:10?|1\.0+)e\+?) ?(?P<power>-?\d{1,2})(?!\d)"
    r"|(?<![\d.,])1(?P<zeros>(?:[,. ]?000)+|00)(?![\d.,])"
    r"|(?<![\d.,])(?P<bare>000)'?s?\b"
    r"|(?<![a-z])(?P<prefix>kilo|mega|k|m)[-_ ]?(?=cyc|h(?:ou)?rs?\b)|^(?P<k>k)h?$"
)
HALF_CYCLES = re.compile(
    r"(?i)(?:half|[sd]emi|halb|medios|1[/\u2044]2)[-_ ]?(?:cycles?|zyklen|cicl\w+|\w*spiele)|\w*umkehrungen"
)
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_PLURAL = re.compile(r"(second|minute|hour|hr|day|week|year|cycle)\(s\)", re.IGNORECASE)
_LEVEL = re.compile(
    r"(?<![\w.,^])(-?[0-9][0-9.,]*) ?([^\W\d]+(?:/mm\^?2)?|%)(?![^\W\d]|/(?:mm?|in|d?tex|den)\d?\b)"
)
LONGEST_HEADING = 200


def words(text: str) -> list[str]:
    """The words of a heading, in lower case: "TempK" and "temp_k" both give temp and k."""
    text = plain(text[:LONGEST_HEADING])
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[^\W\d_]+|%", spaced.lower())


def holds_names(column: Column) -> bool:
    """Whether a heading says that a "1.2" below it is a label, and no amount."""
    return not LABEL_WORDS.isdisjoint(words(column.heading))


def listed(columns: Sequence[Column], joint: str = ", ") -> str:
    """The headings of some columns, for a message."""
    return joint.join(
        [repr(column.heading) for column in columns[:20]] + ["..."] * (len(columns) > 20)
    )


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit, such as "MPa", "[-]" or "thousands of cycles"."""
    text = HALF_CYCLES.sub("reversals", plain(text[:LONGEST_HEADING]))
    parts = text.split("/")
    of_load = all(p.isalpha() and (is_load_unit(p) or p in _UNITS) for p in parts)
    if text == DURATION or (len(text) > 1 and of_load):
        return True
    text = text.lower()
    if _BRACKETS.fullmatch(text) or text in _UNITS or text.startswith("% "):
        return True
    fillers = ("of", "x", "deg", "degrees", "in", "s")
    rest = words(SCALE.sub(" ", text))
    if re.search(r"\d", SCALE.sub(" ", text)) or not (rest or re.search(r"[a-z^]", text)):
        return False
    return all(word in _UNITS or word in fillers for word in rest)


def load_unit(text: str) -> str | None:
    """The unit of load or stress that a text spells, or None."""
    text = plain(text).replace("^", "")
    return _CASED_LOADS.get(text) or STRESS_UNITS.get(text.lower())


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit: "Stress S [MPa]" gives "Stress S" and "MPa"."""
    text = _PLURAL.sub(r"\1s", plain(heading[:LONGEST_HEADING]))
    if inside := _BRACKETS.findall(text):
        unit = " ".join(part.strip() for part in inside if not is_missing(part))
        return _BRACKETS.sub(" ", text).strip(), unit
    for gap in re.finditer(r" in |[\s_,/]+|(?<=[a-z]{2})(?=[A-Z]|kN$|kPa$)|(?=[%°])", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if folded(name) and is_unit(unit):
            return name, unit
    return text, ""


def stated_unit(column: Column) -> str:
    """The unit in a column's heading, or else in the row of units."""
    below = "" if is_missing(column.unit.strip("[]()")) else plain(column.unit).strip("[]()")
    return below or split_heading(column.heading)[1]


def stress_level(heading: str) -> tuple[str, str] | None:
    """The one stress in a heading such as "Cycles at 380 MPa", and the rest of it; or None."""
    text = plain(heading[:LONGEST_HEADING])
    found = [
        m
        for m in _LEVEL.finditer(text)
        if (m[2].lower() in STRESS_UNITS or m[2] in ("MN", "mN")) and written(m[0])
    ]
    if len(found) != 1:
        return None
    return found[0][0], re.sub(r"[\[(] *[\])]", "", text.replace(found[0][0], " "))


def column_number(name: str) -> int | None:
    """The position that a name such as "2" or "column 2" gives, or None."""
    match = re.fullmatch(r"(?:column )?([1-9][0-9]{0,3})", name)
    return int(match[1]) if match else None


def closeness(name: str, heading: str, unit: str = "") -> int:
    """How well a name fits a heading: from 4, exactly, down to 0, not at all."""
    if name == heading:
        return 4
    wanted = folded(name)
    if not wanted:
        return 0
    if wanted in (folded(heading[:LONGEST_HEADING]), folded(heading[:LONGEST_HEADING] + unit)):
        return 3
    # Less the mark of any footnote.
    bare = re.sub(r"\^\w\)?", "", split_heading(heading)[0])
    if wanted == folded(bare):
        return 2
    # "Stress S [MPa]" and "Cycles Nf" end in the symbol of their quantity.
    return int(wanted == folded(re.sub(r" (?:\w|[NS][af])$", "", bare)))


def find_column(columns: Sequence[Column], name: str) -> Column:
    """The one column that a name means, whatever its case, spaces and unit."""
    fits = [closeness(name, column.heading, column.unit) for column in columns]
    if not any(fits):
        fits = [max((closeness(name, alias) for alias in c.aliases), default=0) for c in columns]
    if not any(fits):
        fits = [column.position == column_number(name) for column in columns]
    if not any(fits):
        raise unknown("column", name, (" ".join(c.heading.split())[:60] for c in columns))
    best = [column for column, fit in zip(columns, fits, strict=True) if fit == max(fits)]
    if len(best) > 1:
        raise DataError(
            f"{name!r} could be column {listed(best, ' or ')}. Give one in full, or rename the others."
        )
    return best[0]
