"""Everything that `priors=` accepts, sorted by kind."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

from bayeslife.data.units import split_life
from bayeslife.errors import DataError
from bayeslife.priors.beliefs import Belief, EarlierTests, ParameterPrior, parameter
from bayeslife.priors.densities import Density
from bayeslife.priors.files import read

REFERENCE = "reference"

Statement: TypeAlias = Belief | ParameterPrior | EarlierTests | str
Priors: TypeAlias = Statement | PathLike[str] | Mapping[str, Any] | Iterable[Any] | None
"""None, "reference", a prior file's name or path, a belief, {parameter: prior}, or a list."""


class _Carried(NamedTuple):
    name: str
    unit: str


@dataclass(frozen=True)
class Statements:
    """A flat list of prior statements, with files read and earlier fits unpacked.

    `carried` names each parameter whose prior comes from an earlier fit, with that fit's unit of life.
    """

    items: tuple[Statement, ...] = ()
    carried: tuple[_Carried, ...] = ()

    @classmethod
    def of(cls, priors: "Priors | Statements") -> "Statements":
        """Check and flatten a `priors=` argument."""
        if isinstance(priors, Statements):
            return priors
        found = list(_flattened(priors))
        statements = cls(
            tuple(item for item in found if not isinstance(item, _Carried)),
            tuple(item for item in found if isinstance(item, _Carried)),
        )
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


def _flattened(priors: Any) -> Iterator[Statement | _Carried]:
    if priors is None:
        return
    if isinstance(priors, EarlierTests):
        yield replace(priors, priors=())
        for item in _flattened(priors.priors):
            if isinstance(item, EarlierTests):
                item = replace(item, weight=item.weight * priors.weight)
            elif isinstance(item, Belief) and priors.data.unit:
                item = _with_unit(item, priors.data.unit)
            elif isinstance(item, ParameterPrior) and priors.data.unit:
                yield _Carried(item.name, priors.data.unit)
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


def _with_unit(belief: Belief, unit: str) -> Belief:
    """A belief whose bare lives are in this unit, whichever the new tests have."""
    if belief.kind == "life" and belief.unit is None:
        return replace(belief, unit=unit)
    if belief.life is not None and (stated := split_life(belief.life))[1] is None:
        return replace(belief, life=f"{stated[0]:.12g} {unit}")
    return belief
