"""Which specimens failed: status words, yes and no, and codes."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.account import Account
from bayeslife.data.reading.cells import folded, is_blank, plain, shown, written
from bayeslife.data.reading.headings import words
from bayeslife.data.reading.sheet import Column, Sheet
from bayeslife.errors import DataError

FAILURE_WORDS = frozenset(
    {"f", "fail", "failed", "failure", "fails", "failures", "broke", "broken", "break", "event"}
    | {"fracture", "fractured", "rupture", "ruptured", "exact", "uncensored", "dead", "died"}
    | {"bruch", "ausfall"}
)
RUNOUT_WORDS = frozenset(
    {"s", "c", "ro", "runout", "runouts", "ranout", "censored", "censor", "cens", "right"}
    | {"rightcensored", "suspended", "suspension", "susp", "survived", "survivor", "unbroken"}
    | {"intact", "unfailed", "notfailed", "nofailure", "didnotfail", "dnf", "notbroken", "nobreak"}
    | {"running", "stillrunning", "ongoing", "alive", "durchläufer", "durchlaeufer", "zensiert"}
)
ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "ja", "wahr"), True) | dict.fromkeys(
    ("no", "n", "false", "nein", "falsch"), False
)
# Headings that say a column is a status, but not which way round it runs.
NEUTRAL_WORDS = frozenset(
    {"status", "state", "result", "outcome", "indicator", "flag", "code", "type", "delta"}
)
MENTIONS_RUNOUT = re.compile(
    r"r[ua]n[- _]?out|(?<!un)censored|suspen|unbroken|surviv|durchl|still running|stopped"
    r"|\b(?:not?|without) (?:fail|br[eo]|rupture|fracture)"
)
_INSPECTED_WORDS = frozenset({"interval", "intervalcensored", "left", "leftcensored"})
_VERDICT_WORDS = frozenset({"ok", "pass", "passed", "good", "valid", "success", "stopped"})
_RUNOUT_STEM = re.compile(r"(?<!un)[cz]ens[ouie]|surviv|suspen|runout")
# Headings that ask whether a test was ended early. In a cell such a word may mean an invalid test.
_ENDED_EARLY = re.compile(
    r"(?<![a-z])(?:r ?[/._-] ?o\.?|discontinued|interrupted|removed|terminated|withdrawn|aborted"
    r"|halted|cancell?ed|abgebrochen)(?![a-z])",
    re.IGNORECASE,
)
_LEGEND = re.compile(r"\b([01]) ?(?:[=:]|if|for) ?([^\W\d][^,;/()\[\]\d]*)|([^\W\d]+) ?= ?([01])\b")


def word_outcome(text: str) -> bool | None:
    """True for a word that means a failure, False for one that means a runout, else None."""
    word = folded(text)
    if "?" in text or (word not in FAILURE_WORDS and word not in RUNOUT_WORDS):
        return None
    return word in FAILURE_WORDS


def marks_runout(suffix: str) -> bool:
    """Whether this, written after a life, marks a runout. A lone "s" may be seconds."""
    return suffix == "+" or (len(folded(suffix)) > 1 and word_outcome(suffix) is False)


def code(cell: Any) -> str:
    """A status as it is compared: 1, 1.0 and "1" are one code, as are "Run-out" and "runout"."""
    if is_blank(cell):
        return ""
    number = written(cell)
    if number is not None and not number.suffix and not number.above:
        return f"{number.with_comma if number.with_point is None else number.with_point:g}"
    text = plain(str(cell))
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
    runout_value: str | None,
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
        meanings = _inferred(column, present, account)
    else:
        meanings = _declared(column, present, runout_value)
    failed = np.zeros(len(codes), dtype=bool)
    for status in present:
        rows = codes == status
        if status in _INSPECTED_WORDS and status not in meanings:
            if (lacking := np.flatnonzero(rows & ~inspected)).size:
                mend = "Give last_intact=, the inspection before the failure (0 if none)."
                sheet.refuse_row(column, int(lacking[0]), mend)
            meanings[status] = True
        if status not in meanings:
            mend = (
                "Use 1 for a failure and 0 for a runout, or words such as Failed and Runout. "
                "In a column of two other values, runout_value= names the one for a runout."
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


def _inferred(column: Column, present: list[str], account: Account) -> dict[str, bool]:
    """Whether each status code means a failure, for the codes that can mean only one thing."""
    meanings = {
        status: outcome for status in present if (outcome := word_outcome(status)) is not None
    }
    heading = _ENDED_EARLY.sub("runout", f"{column.heading} {column.unit}")
    sense = heading_sense(heading)
    # Words that are not known may ask either question. A symbol or a column's number asks none.
    foreign = sense is None and any(len(w) > 2 and w != "column" for w in words(heading))
    answers = {status: ANSWERS[status] for status in present if status in ANSWERS}
    # R writes T and F for true and false.
    if "f" in present and "t" in present:
        answers["f"] = False
    elif present == ["f"] and sense == "failed":
        raise _which_way(column, "only F, which may be Failed or False", "F", "S")
    if answers:
        if sense == "unclear":
            raise _which_way(column, "yes and no, which may run either way", "yes", "no")
        if sense == "neutral" or foreign:
            account.warnings.append(
                f"Column {column.heading!r} holds yes or no, and yes was read as a failure. "
                "runout_value= names the value for a runout."
            )
        meanings |= {status: yes != (sense == "runout") for status, yes in answers.items()}
    digits = [status for status in present if status in ("0", "1")]
    if digits and all(status in meanings or status in digits for status in present):
        one_failed = _legend(heading)
        if one_failed is None and sense not in ("failed", None):
            raise _which_way(column, "0 or 1, which labs use either way round", "0", "1")
        if one_failed is None and foreign:
            account.warnings.append(
                f"Column {column.heading!r} holds 0 or 1, and 1 was read as a failure. "
                "runout_value= names the value for a runout."
            )
        meanings |= {digit: (digit == "1") == (one_failed is not False) for digit in digits}
    else:
        # Some other value will be refused. It is the one to name, and not a sound 0 or 1.
        meanings |= {digit: digit == "1" for digit in digits}
        if digits and all(s in meanings or s in _INSPECTED_WORDS for s in present):
            raise _which_way(column, "both codes and words", "0", "1")
    return meanings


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


def _declared(column: Column, present: list[str], runout_value: str) -> dict[str, bool]:
    """Whether each code means a failure, when the user has named the code of a runout.

    At most one code of unknown meaning may remain, and it is taken for the failure.
    """
    runout = code(runout_value)
    known = {status: word_outcome(status) for status in present if status != runout}
    if len(runout) > 1 and word_outcome(runout):
        raise DataError(f"runout_value={runout_value!r} is a word for a failure. Name the runout.")
    meanings = {status: outcome for status, outcome in known.items() if outcome is not None}
    others = [s for s in known if s not in meanings and s not in _INSPECTED_WORDS]
    # An empty cell is a failure only beside a mark such as "x", never beside 0 or 1.
    if others == [""] and (meanings or runout in ("0", "1") or runout in ANSWERS):
        others = []
    others = [status for status in others if status] or others
    if runout not in present and len(others) > 1:
        raise DataError(
            f"Column {column.heading!r} never holds runout_value={runout_value!r}. It holds "
            f"{', '.join(map(shown, present[:10]))}."
        )
    if others and not any(meanings.values()):
        meanings[others[0]] = True
    return meanings | {runout: False}


def _which_way(column: Column, holds: str, first: str, second: str) -> DataError:
    return DataError(
        f"Column {column.heading!r} holds {holds}. Say which value marks a runout, with "
        f"runout_value={first!r} or runout_value={second!r}."
    )
