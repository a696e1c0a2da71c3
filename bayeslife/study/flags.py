"""Between the flags of `bayeslife fit` and the keywords of the library."""

import ast
import re
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from bayeslife.data.account import Account
from bayeslife.data.reading.cells import folded
from bayeslife.errors import DataError
from bayeslife.study.programs import study_programs

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# A quoted name is matched too, so that a keyword inside it is left alone.
_MENTION = re.compile(
    rf"\bwhere=(?P<where>\{{{_QUOTED}: {_QUOTED}\}})|\bcovariates=\[(?P<covariate>{_QUOTED})\]"
    rf"|(?<![\w-])(?P<keyword>[a-z_]+)=(?=(?P<next>[^\s.,:]|\.\d|))|(?<!\w){_QUOTED}"
)
_NAMED = re.compile(r"^(p|seed|safety_factor|life|length|temperature)(?= must| is in)")
_OF_THE_QUESTION = ("life", "length", "temperature", "ratio")
# What follows these is about the file of programs, whose keywords are keys inside --programs.
_OF_PROGRAMS = ("--programs: ", "Program ", "Programs: ")


def with_flags(message: str, options: Collection[str]) -> str:
    """A message that names these `options` of the command as flags, and not as keywords."""

    def flag(name: str, asked: bool) -> str:
        return f"--{'design-' * (asked and name in _OF_THE_QUESTION)}{name.replace('_', '-')}"

    def mention(match: re.Match[str]) -> str:
        if match["where"]:
            ((column, value),) = ast.literal_eval(match["where"]).items()
            return f"--where {shlex.quote(f'{column}={value}')}"
        if match["covariate"]:
            return f"--covariate {match['covariate']}"
        name, value = match["keyword"], match["next"]
        if name not in options:
            return match[0]
        asked = name != "life" and (value.isdigit() or value == "-" or "at which" in message)
        return flag(name, asked) + " " * bool(value)

    if message.startswith(_OF_PROGRAMS):
        return message
    return _NAMED.sub(lambda match: flag(match[1], True), _MENTION.sub(mention, message))


def rows_wanted(flags: Sequence[str] | None, flag: str = "--where") -> dict[str, Any] | None:
    """The `where` that flags like COLUMN=VALUE mean. A column named twice may hold either value."""
    wanted: dict[str, list[str]] = {}
    for text in flags or ():
        # A heading may hold an equals sign in brackets, as in "Status (1 = failed)".
        parts = re.fullmatch(r"((?:\([^()]*\)|\[[^\[\]]*\]|[^=(\[])+)=(.*)", text)
        if parts is None:
            raise DataError(f"Write {flag} as a column, an equals sign and a value, not {text!r}.")
        wanted.setdefault(parts[1].strip(), []).append(parts[2].strip())
    return {name: values if values[1:] else values[0] for name, values in wanted.items()} or None


def covariate_values(
    flags: Sequence[str] | None, covariates: Sequence[str] | None
) -> dict[str, str]:
    """The value of each covariate that flags like COLUMN=VALUE ask about, in any letter case."""
    spelt = {folded(name): name for name in covariates or ()} | {n: n for n in covariates or ()}
    found: dict[str, str] = {}
    for given, value in (rows_wanted(flags, "--design-covariate") or {}).items():
        name = spelt.get(given, spelt.get(folded(given)))
        if name is None:
            raise DataError(
                f"--design-covariate needs the column of the tests: give --covariate {given!r}."
            )
        if isinstance(value, list) or name in found:
            raise DataError(f"--design-covariate gives {name!r} twice. Keep one.")
        found[name] = value
    return found


def programs_entry(text: str | None, column: str | None) -> tuple[dict[str, str], Any]:
    """The [[programs]] entry that `--programs FILE:KEY=COL,...` means, and what `read` takes."""
    if text is None:
        return {}, None
    file, _, options = text.rpartition(":")
    pairs = [option.partition("=") for option in options.split(",")]
    if not file or not all(equals for _, equals, _ in pairs):
        raise DataError(
            f"Give --programs a file, a colon and its columns, as its help shows, not {text!r}."
        )
    entry = {"file": file} | {key.strip(): value.strip() for key, _, value in pairs}
    if ("names" in entry) != (column is not None):
        raise DataError("--program goes with the key 'names' in --programs: give both or neither.")
    entry |= {} if column else {"name": Path(file).stem}
    try:
        found = study_programs(entry, Path(), Account())
    except DataError as error:
        raise DataError(f"--programs: {error}") from error
    return entry, found if column else found[entry["name"]]


def with_programs(content: dict[str, Any], entry: dict[str, str]) -> dict[str, Any]:
    """A study whose data refer to this [[programs]] entry, if there is one."""
    if not entry:
        return content
    data = {key: value for key, value in content["data"].items() if key != "programs"}
    data |= {"programs": entry["name"]} if "name" in entry else {}
    return content | {"data": data, "programs": [entry]}
