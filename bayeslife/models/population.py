"""A population of materials: how the slope, scatter and bend of their curves vary from one to the next."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any, Literal

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import DataError
from bayeslife.files import at_home, atomically
from bayeslife.toml_files import FORMAT, table


@dataclass(frozen=True)
class Spread:
    """A joint normal distribution of some coordinates of a kernel, which are free of units.

    `weight` is that of a rival form or law before the tests. The drifting curve and Arrhenius's law
    have the rest.
    """

    names: tuple[str, ...]
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    correlation: tuple[tuple[float, ...], ...]
    weight: float = 0.0

    def __post_init__(self) -> None:
        matrix = self.correlation
        if self.names and not (
            len(set(map(len, (self.names, self.mean, self.sd, matrix, *matrix)))) == 1
            and np.isfinite([self.mean, self.sd, *matrix]).all()
            and np.allclose(matrix, np.transpose(matrix))
            and np.allclose(np.diag(matrix), 1)
            and min(*self.sd, *np.linalg.eigvalsh(matrix)) > 0
            and 0 <= self.weight < 1
        ):
            raise DataError(
                "Each part of a population needs names, a mean and an sd above zero for each name, "
                "a valid matrix of their correlation, and any weight from 0 to 1."
            )

    @classmethod
    def of(
        cls, names: tuple[str, ...], mean: Array, covariance: Array, weight: float, digits: int = 4
    ) -> "Spread":
        """From moments, rounded by default to the digits that a file keeps."""
        sd = np.sqrt(np.diag(covariance))
        found = mean, sd, covariance / np.outer(sd, sd)
        centres, sds, rows = (tuple(np.round(values, digits).tolist()) for values in found)
        return cls(tuple(names), centres, sds, tuple(map(tuple, rows)), round(float(weight), 4))

    @property
    def covariance(self) -> Array:
        """In the order of `names`."""
        return np.array(self.correlation) * np.outer(self.sd, self.sd)


@dataclass(frozen=True)
class Population:
    """The prior that many real curves give for one more of their kind. `learn` returns it.

    Pass it as `priors=`. It says nothing of how strong the new material is.

    Attributes:
        name: What the curves are of.
        lives: What their lives count: "cycles" or "time".
        parts: The joint prior for each form of `StrengthCurve` and law of temperature, by its name.
            What a series borrows from others stands under the name of each model.
        source: Where the curves are from.
        pivot: For one of several series, the ln(life) from which they all measure their bend.
    """

    name: str
    lives: str
    parts: Mapping[str, Spread] = field(hash=False)
    source: str = ""
    pivot: float | None = None

    @property
    def names_a_kind(self) -> bool:
        """Whether it stands for a kind of material, and not only for what a series has borrowed."""
        return bool(self.parts.keys() & {"drifting", "basquin"})

    @property
    def learnt(self) -> bool:
        """Whether it has priors for the drifting curve. That of fibres only names a kind of material."""
        return "drifting" in self.parts

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as a prior file, whose path can then be passed as `priors=` or `--priors`.

        Args:
            path: The TOML file to write.
        """
        import tomli_w

        content = {"format": FORMAT, "title": f"Priors learnt from {self.name}"}
        stated = {key: value for key, value in asdict(self).items() if value is not None}
        text = tomli_w.dumps(content | {"population": stated}, indent=0)
        # Each list of numbers on one line, so that a matrix reads as one.
        text = re.sub(r"\[\n[^][]*\]", lambda row: f"[{' '.join(row[0][1:-1].split())[:-1]}]", text)
        with atomically(at_home(path)) as draft:
            draft.write_text(text, encoding="utf-8")

    def __str__(self) -> str:
        if self.pivot is None and not self.learnt:
            return f"the tests are of {self.name}"
        return f"slope, scatter and bend are like those of {self.name}"


def stored_population(keys: Mapping[str, Any]) -> Population:
    """A population from plain values, as a file holds them."""
    types = {"lives": Literal["cycles", "time"], "parts": dict[str, Spread], "pivot": float | None}
    found = table(keys, "[population]", ("name", "source", *types), ["lives", "parts"], **types)
    found |= {key: str(found.get(key, "")) for key in ("name", "source")}
    population = Population(**found)
    if not population.names_a_kind and population.pivot is None:
        raise DataError("A population needs the part parts.drifting.")
    return population


def pooled(moments: Iterable[tuple[Any, Array]]) -> tuple[Array, Array]:
    """The mean and covariance of an equal mixture, from those of each of its parts."""
    means, covariances = map(np.array, zip(*moments, strict=True))
    apart = means - means.mean(axis=0)
    return means.mean(axis=0), covariances.mean(axis=0) + apart.T @ apart / len(means)


def blended(populations: Sequence[Population]) -> Population:
    """One population with the means and covariances of an equal mixture of these."""
    parts = {}
    for name, first in populations[0].parts.items():
        spreads = [population.parts[name] for population in populations]
        mean, covariance = pooled((spread.mean, spread.covariance) for spread in spreads)
        weight = float(np.mean([spread.weight for spread in spreads]))
        parts[name] = Spread.of(first.names, mean, covariance, weight)
    names = ", ".join(dict.fromkeys(population.name for population in populations))
    return Population(names, populations[0].lives, parts)
