"""Which specimens failed: status words, yes and no, and codes."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.reading.cells import (
    SPREADSHEET_ERROR,
    folded,
    is_blank,
    is_missing,
    plain,
    shown,
    written,
)
from bayeslife.data.reading.headings import words
from bayeslife.data.reading.sheet import Column, Sheet
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError

FAILURE_WORDS = frozenset(
    {"f", "fail", "failed", "failure", "fails", "failures", "broke", "broken", "break", "event"}
    | {"fracture", "fractured", "rupture", "ruptured", "exact", "uncensored", "dead", "died"}
    | {"bruch", "ausfall", "gebrochen", "ausgefallen", "versagen", "rompu", "rotura", "fallo"}
    | {"cracked", "roto", "rotto", "разрушен", "破断", "断裂"}
)
RUNOUT_WORDS = frozenset(
    {"s", "c", "ro", "runout", "runouts", "ranout", "censored", "censor", "cens", "right"}
    | {"rightcensored", "suspended", "suspension", "susp", "survived", "survivor", "unbroken"}
    | {"intact", "unfailed", "notfailed", "nofailure", "dnf", "notbroken", "nobreak", "nocrack"}
    | {"running", "stillrunning", "ongoing", "alive", "durchläufer", "durchlaeufer", "zensiert"}
    | {"inprogress"}
)
_BROKEN = "|".join(FAILURE_WORDS - {"f", "exact", "event", "uncensored"})
_NEGATED = re.compile(rf"(?:no[nt]?|didnot|un|without|nicht|kein|ohne|sin|sans|не|未)(?:{_BROKEN})")
ANSWERS = dict.fromkeys(
    ("yes", "y", "true", "t", "ja", "wahr", "oui", "vrai", "sí"), True
) | dict.fromkeys(("no", "n", "false", "nein", "falsch", "non", "faux"), False)
# Headings that say a column is a status, but not which way round it runs.
NEUTRAL_WORDS = frozenset(
    {"status", "state", "result", "outcome", "indicator", "flag", "code", "type", "delta"}
    | {"ergebnis", "zustand", "résultat", "resultado", "état", "estado", "esito", "результат"}
)
MENTIONS_RUNOUT = re.compile(
    r"r[ua]n[- _]?out|(?<!un)censored|suspen|unbroken|surviv|durchl|still running|stopped"
    r"|\b(?:not?|without) (?:fail|br[eo]|rupture|fracture)|discontinued|abgebrochen|arrêté"
    r"|(?m:interrupted$|^→$)"
)
_CHECKS, _CROSSES = frozenset("✓✔☑√✅"), frozenset("x✗✘☒❌")
_INSPECTED_WORDS = frozenset({"interval", "intervalcensored", "left", "leftcensored"})
_VERDICT_WORDS = frozenset({"ok", "pass", "passed", "good", "valid", "success", "stopped"})
_RUNOUT_STEM = re.compile(r"(?<!un)[cz]ens[ouie]|surviv|suspen|runout")
# Headings that ask whether a test was ended early. In a cell such a word may mean an invalid test.
_ENDED_EARLY = re.compile(
    r"(?<![a-z])(?:r ?[/._-] ?o\.?|discontinued|interrupted|removed|terminated|withdrawn|aborted"
    r"|halted|cancell?ed|abgebrochen|abbruch)(?![a-z])",
    re.IGNORECASE,
)
_LEGEND = re.compile(r"\b([01]) ?(?:[=:]|if|for) ?([^\W\d][^,;/()\[\]\d]*)|([^\W\d]+) ?= ?([01])\b")


def word_outcome(text: str) -> bool | None:
    """True for a word that means a failure, False for one that means a runout, else None."""
    word = folded(text)
    if "?" in text or not (
        word in FAILURE_WORDS or word in RUNOUT_WORDS or _NEGATED.fullmatch(word)
    ):
        return None
    return word in FAILURE_WORDS


def marks_runout(suffix: str) -> bool:
    """Whether this, written after a life, marks a runout. A lone "s" may be seconds."""
    return suffix == "+" or (len(folded(suffix)) > 1 and word_outcome(suffix) is False)


def code(cell: Any) -> str:
    """A status as it is compared: 1, 1.0 and "1" are one code, as are "Run-out" and "runout"."""
    if is_blank(cell):
        return ""
    if SPREADSHEET_ERROR.match(str(cell)):
        return f"{cell}?"
    number = written(cell)
    if number is not None and not number.suffix and not number.above:
        return f"{number.with_comma if number.with_point is None else number.with_point:g}"
    text = plain(str(cell)).rstrip("\ufe0f")
    return text.casefold() if "?" in text or re.search(r"\d", text) else folded(text) or text


def heading_sense(heading: str) -> str | None:
    """What a heading asks: "failed", "runout", "unclear", "neutral" (just a status), or None."""
    found = [word for word in words(_ENDED_EARLY.sub(" runout ", heading)) if len(word) > 1]
    pairs = [first + second for first, second in pairwise(found)]
    runout = any(
        (word in RUNOUT_WORDS and word != "right") or _RUNOUT_STEM.search(word)
        for word in found + pairs
    )
    failed = not FAILURE_WORDS.isdisjoint(found)
    negated = not {"not", "no", "non", "un", "without"}.isdisjoint(found[:-1])
    if not _VERDICT_WORDS.isdisjoint(found) or (negated and (failed or runout)):
        return "unclear"
    if failed or runout:
        return "unclear" if failed and runout else "failed" if failed else "runout"
    # A lone C is the usual symbol of censoring.
    return "neutral" if NEUTRAL_WORDS.intersection(found) or folded(heading) == "c" else None


def read_status(
    sheet: Sheet,
    column: Column,
    runout_value: Any,
    marked: Array,
    inspected: Array,
    account: Account,
) -> Array:
    """Whether each row failed. `marked` rows have a life like ">2000"; `inspected` an interval."""
    by_cell = {cell: code(cell) for cell in column.distinct() if not is_blank(cell)}
    cells = column.cells.tolist() if column.typed else column.cells
    codes = np.array([by_cell.get(cell, "") for cell in cells], dtype=object)
    present = list(dict.fromkeys(codes[~(marked & (codes == ""))]))
    if runout_value is None:
        meanings = _inferred(column, present)
    else:
        meanings = _declared(column, present, [str(x) for x in np.atleast_1d(runout_value)])
    failed = np.zeros(len(codes), dtype=bool)
    for status in present:
        rows = codes == status
        if status in _INSPECTED_WORDS and status not in meanings:
            if (lacking := np.flatnonzero(rows & ~inspected)).size:
                mend = (
                    f"Give {option('last_intact')}, the inspection before the failure (0 if none)."
                )
                sheet.refuse_row(column, int(lacking[0]), mend)
            meanings[status] = True
        if status not in meanings:
            mend = (
                "Use 1 for a failure and 0 for a runout, or words such as Failed and Runout. "
                f"Or name each value that marks a runout with {option('runout_value')}."
            )
            sheet.refuse_row(column, int(np.argmax(rows & ~(marked & (codes == "")))), mend)
        failed[rows] = meanings[status]
    failed[marked & (codes == "")] = False
    if (clash := np.flatnonzero(failed & marked)).size:
        mend = "That means a failure, but the life is marked as a runout. Correct one of them."
        sheet.refuse_row(column, int(clash[0]), mend)
    examples = {status: shown(cell) for cell, status in reversed(by_cell.items())}
    readings = [
        f"{examples.get(status, 'an empty cell')} is a {'failure' if meanings[status] else 'runout'}"
        for status in present
    ]
    account.understood.append(f"Status is column {column.heading!r}: {', '.join(readings)}.")
    return failed


def _inferred(column: Column, present: list[str]) -> dict[str, bool]:
    """Whether each status code means a failure, for the codes that can mean only one thing."""
    meanings = {
        status: outcome for status in present if (outcome := word_outcome(status)) is not None
    }
    heading = _ENDED_EARLY.sub("runout", f"{column.heading} {column.unit}")
    sense = heading_sense(heading)
    # With no heading, the keyword says what the column asks.
    if re.fullmatch(r"(?i)f|column \d+|\d+", column.heading):
        sense = "failed"
    if present == ["f"] and sense == "failed":
        raise _which_way(column, "only F, which may be Failed or False", "F", "S")
    if answers := answers_in(present, sense):
        if sense not in ("failed", "runout"):
            examples = [*(status for status in answers if status), ""]
            raise _which_way(column, "answers that may run either way", *examples[:2])
        meanings |= {status: yes == (sense == "failed") for status, yes in answers.items()}
    digits = [status for status in present if status in ("0", "1")]
    if digits and all(status in meanings or status in digits for status in present):
        one_failed = _legend(heading)
        if one_failed is None and sense != "failed" and (sense or present != ["1"]):
            raise _which_way(column, "0 or 1, which labs use either way round", "0", "1")
        meanings |= {digit: (digit == "1") == (one_failed is not False) for digit in digits}
    else:
        # Some other value will be refused. It is the one to name, and not a sound 0 or 1.
        meanings |= {digit: digit == "1" for digit in digits}
        if digits and all(s in meanings or s in _INSPECTED_WORDS for s in present):
            raise _which_way(column, "both codes and words", "0", "1")
    return meanings


def answers_in(present: Collection[str], sense: str | None) -> dict[str, bool]:
    """The codes that say yes or no to a heading of this sense: in words, or by a tick or none."""
    answers = {status: ANSWERS[status] for status in present if status in ANSWERS}
    # R writes T and F for true and false.
    if "f" in present and "t" in present:
        answers["f"] = False
    marks = set(present) - {"", "-"}
    if marks and marks <= _CHECKS | _CROSSES:
        # A cross is a tick, unless there are ticks beside it.
        return {status: status in (marks & _CHECKS or marks) for status in present}
    # Only the exceptions are marked under a heading such as Runout.
    if sense == "runout" and "" in present and all(map(answers.get, marks)):
        answers[""] = False
    return answers


def _legend(heading: str) -> bool | None:
    """Whether 1 is a failure, by a heading such as "Status (0 = failed)"."""
    verdicts = set()
    for digit, word, word_first, digit_last in _LEGEND.findall(plain(heading[:200]).lower()):
        word = word or word_first
        outcome = word_outcome(word)
        sense = heading_sense(heading[: heading.lower().find(word.strip())])
        if outcome is None and folded(word) in ANSWERS and sense in ("failed", "runout"):
            outcome = ANSWERS[folded(word)] == (sense == "failed")
        if outcome is not None:
            verdicts.add(outcome == ((digit or digit_last) == "1"))
    return verdicts.pop() if len(verdicts) == 1 else None


def _declared(column: Column, present: list[str], named: list[str]) -> dict[str, bool]:
    """Whether each code means a failure, when the user has named the codes of runouts.

    Every other code is a failure, unless it may be a runout too or says nothing.
    """
    runouts = dict.fromkeys(map(code, named), False)
    for value in named:
        if len(code(value)) > 1 and word_outcome(value):
            raise DataError(
                f"{option('runout_value', value)} is a word for a failure. Name the runout."
            )
    known = {status: word_outcome(status) for status in present if status not in runouts}
    meanings = {status: outcome for status, outcome in known.items() if outcome is not None}
    others = [s for s in known if s not in meanings and s not in _INSPECTED_WORDS]
    absent = [value for value in named if code(value) not in present]
    if absent and any(others) and len(known) > 1:
        raise DataError(
            f"Column {column.heading!r} never holds {option('runout_value', absent[0])}. It holds "
            f"{', '.join(map(shown, present[:10]))}."
        )
    # An empty cell is a failure only beside a mark such as "x", never beside 0 or 1.
    marked = len(known) == 1 and runouts.keys().isdisjoint({"0", "1", *ANSWERS} - {"yes", "y"})
    words = [word for word in (*runouts, *RUNOUT_WORDS) if len(word) > 3]
    for status in others:
        doubtful = (
            "?" in status
            or MENTIONS_RUNOUT.search(status)
            or get_close_matches(status, words, 1, 0.85)
        )
        if marked if is_missing(status) else not doubtful:
            meanings[status] = True
    return meanings | runouts


def _which_way(column: Column, holds: str, first: str, second: str) -> DataError:
    return DataError(
        f"Column {column.heading!r} holds {holds}. Say which value marks a runout, with "
        f"{option('runout_value', first)} or {option('runout_value', second)}."
    )
