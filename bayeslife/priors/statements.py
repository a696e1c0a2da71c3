"""Everything that `priors=` accepts, sorted by kind."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeAlias

from bayeslife.errors import DataError
from bayeslife.priors.beliefs import Belief, EarlierTests, ParameterPrior, parameter
from bayeslife.priors.densities import Density
from bayeslife.priors.files import read

REFERENCE = "reference"

Statement: TypeAlias = Belief | ParameterPrior | EarlierTests | str
Priors: TypeAlias = Statement | PathLike[str] | Mapping[str, Any] | Iterable[Any] | None
"""None, "reference", a prior file's name or path, a belief, {parameter: prior}, or a list."""


@dataclass(frozen=True)
class Statements:
    """A flat list of prior statements, with files read and earlier fits unpacked."""

    items: tuple[Statement, ...] = ()

    @classmethod
    def of(cls, priors: "Priors | Statements") -> "Statements":
        """Check and flatten a `priors=` argument."""
        if isinstance(priors, Statements):
            return priors
        statements = cls(tuple(_flattened(priors)))
        names = [prior.name for prior in statements.parameters]
        for name in names:
            if names.count(name) > 1:
                raise DataError(f"The parameter {name} has two priors. Keep one.")
        return statements

    @property
    def reference(self) -> bool:
        """Whether the default priors are made flat."""
        return REFERENCE in self.items

    @property
    def beliefs(self) -> list[Belief]:
        """The beliefs about observable quantities."""
        return [item for item in self.items if isinstance(item, Belief)]

    @property
    def parameters(self) -> list[ParameterPrior]:
        """The distributions on, and values of, named parameters."""
        return [item for item in self.items if isinstance(item, ParameterPrior)]

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters with known values."""
        return {p.name: p.prior for p in self.parameters if not isinstance(p.prior, Density)}

    @property
    def earlier(self) -> list[EarlierTests]:
        """The earlier tests."""
        return [item for item in self.items if isinstance(item, EarlierTests)]


def _flattened(priors: Any) -> Iterator[Statement]:
    if priors is None:
        return
    if isinstance(priors, EarlierTests):
        yield replace(priors, priors=())
        for item in _flattened(priors.priors):
            if isinstance(item, EarlierTests):
                item = replace(item, weight=item.weight * priors.weight)
            yield item
    elif isinstance(priors, Belief | ParameterPrior):
        yield priors
    elif isinstance(priors, str | PathLike):
        yield from [REFERENCE] if priors == REFERENCE else read(priors).statements
    elif isinstance(priors, Mapping):
        yield from (parameter(name, prior) for name, prior in priors.items())
    elif isinstance(priors, list | tuple):
        for item in priors:
            yield from _flattened(item)
    else:
        raise DataError(
            "priors takes 'reference', a prior file, or a list made with bayeslife.priors "
            f"(an earlier fit goes in priors.earlier); not {type(priors).__name__}."
        )
