"""The models behind a fit, each with its draws and its weight."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from bayeslife.answers.load_factor import factor_in
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.uncertain_load import exposures, log_mean_life, over_batches
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS
from bayeslife.doubts.caveat import TELLING_WEIGHT, Caveat
from bayeslife.models.kernel import Kernel

# Models with this share of an average carry its answer, so that a stop in them is a stop for it. A
# misfit has already cost its models weight, and needs a majority until the question leaves the tests.
CARRYING_WEIGHT, _MISFITTING_WEIGHT = 0.25, 0.5
# Enough for a question's answer to outlast the rows of a design table.
_REMEMBERED = 16
# A model gives all its draws if it has this weight, or this many times the risk that is asked about.
# A lighter one gives fewer, so that no draw counts for much more than those of the heavy ones.
_FULL_WEIGHT, _FULL_RISKS, _FEWEST = 0.2, 4.0, 200
# Under a load factor or over batches each risk is some forty, so an average shares out this many draws
# by weight; fewer if each of those is a sum too. Each model gets at least a tenth, or `_FEWEST`.
_AFFORDED, _AFFORDED_IN_SERVICE = 2000, 300
# By Miner's rule under a known load, the draws times the exposures; and the quantiles in a mean.
_SUMMED, _IN_A_MEAN = 100_000, 20
# A formula that is itself a quadrature gets this many times fewer.
_COSTLIER = 8
_At = TypeVar("_At")


@dataclass(frozen=True)
class Component:
    """One model's equally weighted draws, and its share of an average."""

    kernel: Kernel
    theta: Array
    weight: float = 1.0
    recent: dict[Hashable, Array] = field(default_factory=dict, compare=False)

    def afforded(self, quantity: Quantity, at: Mapping[str, Any], *, alone: bool = False) -> int:
        """How many of its draws to work through. One that is shown `alone` is not cut for its weight
        unless the question is costly."""
        size, total = len(self.theta), _AFFORDED
        if factor_in(at):
            nested = at.keys() & {*PROGRAMS} or over_batches(self.kernel, at)
            total = _AFFORDED_IN_SERVICE if nested else _AFFORDED
        elif size > _FEWEST and (cells := exposures(self.kernel, self.theta, at)):
            cells *= _IN_A_MEAN if quantity.evaluate is log_mean_life else 1
            total = min(max(_SUMMED // cells, _AFFORDED_IN_SERVICE), 2 * _AFFORDED)
        elif not over_batches(self.kernel, at):
            return size if alone else self.telling(quantity.claim.p if quantity.claim else None)
        if self.kernel.costly:
            total = max(total // _COSTLIER, _AFFORDED_IN_SERVICE // (2 if factor_in(at) else 1))
        return min(max(round(total * self.weight), min(total // 10, _FEWEST)), size)

    def telling(self, p: float | None) -> int:
        """How many of its draws can matter to this risk. To one that is not known, all can."""
        size = len(self.theta)
        share = self.weight / min(_FULL_WEIGHT, _FULL_RISKS * p) if p else 1.0
        return min(max(round(size * share), _FEWEST), size)

    def values(self, quantity: Quantity, at: Mapping[str, Any], *, alone: bool = False) -> Array:
        """The quantity at each `afforded` draw. The last few are kept: a table, an answer and its
        plots all ask the same question."""
        theta = evenly(self.theta, self.afforded(quantity, at, alone=alone))
        key = (quantity.key or quantity.evaluate, len(theta), *at.items())
        found = self.recent.get(key)
        if found is None:
            if len(self.recent) >= _REMEMBERED:
                self.recent.clear()
            found = self.recent[key] = quantity.evaluate(self.kernel, theta, at)
        return found


Asked: TypeAlias = list[tuple[Component, dict[str, Any]]]
"""The components that can answer a question, each with its conditions. Their weights sum to 1."""


def thinned(asked: Sequence[tuple[Component, _At]], size: int) -> list[tuple[Kernel, Array, _At]]:
    """At most `size` equally weighted draws of all the components, with their conditions."""
    # Beyond this a heavy component would run out of draws, and lose weight to the others.
    size = min(size, *(round(len(m.theta) / m.weight) for m, _ in asked if m.weight > 1e-9))
    ends = np.round(size * np.cumsum([0] + [component.weight for component, _ in asked])).astype(
        int
    )
    return [
        (component.kernel, evenly(component.theta, count), at)
        for (component, at), count in zip(asked, np.diff(ends), strict=True)
        if count
    ]


def weighed(
    each: Iterable[tuple[float, Iterable[Caveat]]], least: float = TELLING_WEIGHT
) -> list[Caveat]:
    """The caveats of several models, given with their weights, as those of their average.

    Each kind is given as the heaviest model has it, if models with the `least` weight share it. A
    stop stays one only in models that carry the answer.
    """
    examples: dict[str, list[Caveat]] = {}
    shares: dict[str, float] = {}
    for weight, caveats in sorted(each, key=lambda pair: -pair[0]):
        own: dict[str, list[Caveat]] = {}
        for caveat in caveats:
            own.setdefault(caveat.kind, []).append(caveat)
        for kind, found in own.items():
            examples.setdefault(kind, found)
            shares[kind] = shares.get(kind, 0.0) + weight
    merged = []
    for kind, share in shares.items():
        carried = share >= (_MISFITTING_WEIGHT if kind == "misfit" else CARRYING_WEIGHT)
        for caveat in examples[kind] * (share >= least):
            severity = "caution" if caveat.severity == "stop" and not carried else caveat.severity
            weight = share if share <= 1 - TELLING_WEIGHT else 1.0
            merged.append(replace(caveat, severity=severity, weight=weight))
    return merged
