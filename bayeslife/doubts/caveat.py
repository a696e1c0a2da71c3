"""A doubt about data, a fit or an answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any

from bayeslife.doubts import (
    of_answers,
    of_bundles,
    of_damage,
    of_fits,
    of_models,
    of_priors,
    of_specimens,
)
from bayeslife.doubts.edge import either, option
from bayeslife.doubts.figures import number, percent, rough_percent
from bayeslife.doubts.kind import Severity, Words
from bayeslife.errors import counted

_SUBJECTS = (
    of_specimens,
    of_models,
    of_damage,
    of_priors,
    of_fits,
    of_answers,
    of_bundles,
)
KINDS = {name: kind for subject in _SUBJECTS for name, kind in subject.KINDS.items()}

TELLING_WEIGHT = 0.02
"""The least weight in an average that is worth a remark, or enough to answer from."""

_FORMATS: dict[str, Any] = {
    "number": number,
    "percent": percent,
    "rough": rough_percent,
    "and": ", and ".join,
}


@dataclass(frozen=True)
class Caveat:
    """A doubt about the tests, a fit or an answer. `str(caveat)` puts it into words.

    Attributes:
        kind: What sort of doubt it is, such as "misfit". A program can rely on this, and not on
            the words.
        severity: "note" for what you should know, "caution" for what you should check, or "stop"
            for a reason why there is no number to sign.
        facts: The numbers and names that it is about.
        weight: In an average, the weight of the models that it holds for.
        subject: What it is about, if not the tests themselves, such as "Earlier tests".
    """

    kind: str
    severity: Severity
    facts: Mapping[str, Any] = field(default_factory=dict, hash=False)
    weight: float = 1.0
    subject: str = ""

    @property
    def finding(self) -> str:
        """What was found, in words."""
        words = self._filled(KINDS[self.kind].finding)
        if self.weight <= 1 - TELLING_WEIGHT:
            continued = words if words[:2].isupper() else words[0].lower() + words[1:]
            words = f"In models with {self.weight:.0%} of the weight, {continued}"
        return f"{self.subject}: {words}" if self.subject else words

    @property
    def remedy(self) -> str:
        """The next step, in words. It is empty if none is needed."""
        kind = KINDS[self.kind]
        return either(self._filled(kind.remedy), self._filled(kind.command or kind.remedy))

    def _filled(self, words: Words) -> str:
        return words(**self.facts) if callable(words) else _Wording().vformat(words, (), self.facts)

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}".strip()


def doubt(kind: str, /, **facts: Any) -> Caveat:
    """A caveat of its kind's usual severity. Facts are plain values, so that they can be stored."""
    return Caveat(kind, KINDS[kind].severity, facts)


def warnings_of(caveats: Iterable[Caveat]) -> tuple[str, ...]:
    """The cautions and stops, in words."""
    return tuple(str(caveat) for caveat in caveats if caveat.severity != "note")


def notes_of(caveats: Iterable[Caveat]) -> tuple[str, ...]:
    """The notes, in words."""
    return tuple(str(caveat) for caveat in caveats if caveat.severity == "note")


def stops_of(caveats: Iterable[Caveat]) -> list[Caveat]:
    """The reasons why there is no number to sign."""
    return [caveat for caveat in caveats if caveat.severity == "stop"]


class _Wording(Formatter):
    """Fills in a kind's words. A fact is put in once and never read again, so users' text is safe."""

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> Any:
        return (field_name, kwargs), field_name

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        name, facts = value
        return (name, {name: repr(facts[name])}) if conversion else value

    def format_field(self, value: Any, format_spec: str) -> str:
        name, facts = value
        if format_spec == "option":
            return option(name, facts.get(name))
        if format_spec[:1] == "#" and format_spec[1:2].isalpha():
            return counted(facts[name], format_spec[1:])
        if format_spec in _FORMATS:
            return _FORMATS[format_spec](facts[name])
        return format(facts[name], format_spec)
