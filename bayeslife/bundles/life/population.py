"""Any description of a fibre's life, turned into checked draws of an `Element`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from bayeslife.answers.components import Component
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.questions import Questions
from bayeslife.answers.sampled import Sampled
from bayeslife.arrays import Array
from bayeslife.bundles.fibres import Fibre, draws_of
from bayeslife.bundles.life.breakdown import Breakdown
from bayeslife.bundles.life.element import Element, Ruled
from bayeslife.bundles.life.wire import Wire
from bayeslife.data.conditions import PROGRAMS, tested_loads
from bayeslife.doubts.figures import percent
from bayeslife.errors import DataError, whole
from bayeslife.models.damage.cumulative import Cumulative
from bayeslife.models.effects.batches import Batched
from bayeslife.models.kernel import Demands
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.results.known import Known, stand_in

# A bundle's life is near the life by which this fraction of lone fibres would have failed.
_ANCHOR = 0.05
_POOL = 8000
_PROBES = (1e-6, 1e-3, 0.3)
_MEND = (
    "Fit a model whose scatter is constant and which has no threshold or fatigue limit, such as "
    "StressLife(shape='constant') or Coleman(). A Cable takes any curve, and so does a Rope with its "
    "default damage and sharing."
)


@dataclass(frozen=True)
class Elements:
    """Equally weighted draws of an element.

    Attributes:
        elements: The draws.
        fit: Where they came from, unless that is a SciPy distribution.
        conditions: What was asked of the fit, besides the stress.
        origin: The lowest tested stress, or one that suits the breakdown rule.
        highest: The highest tested stress; infinite for a SciPy distribution.
        unit: Of life.
        stress_unit: Of stress.
        negative: The share of lives below zero. They count as zero.
    """

    elements: tuple[Element, ...]
    fit: Questions | None
    conditions: Mapping[str, Any]
    origin: float
    highest: float
    unit: str | None
    stress_unit: str = ""
    negative: float = 0.0

    @classmethod
    def of(
        cls, fibre: Any, breakdown: Breakdown | None, draws: int, conditions: Mapping[str, Any]
    ) -> "Elements":
        """At most `draws` draws. Refuses a fibre whose life is not Z/kappa(stress)."""
        draws = whole("draws", draws, 1)
        if not isinstance(fibre, Questions):
            return cls._ruled(draws_of(fibre, "life", 1, conditions)[0], breakdown)
        if breakdown is not None:
            raise DataError("A fit says itself how life falls with stress: leave out breakdown=.")
        if fibre.mixture.scope.response != "life":
            raise DataError("This needs the fibre's life, and the fit is of its strength.")
        if loading := [name for name in PROGRAMS if conditions.get(name) is not None]:
            raise DataError(
                f"A bundle's life is for a constant load, so it takes no {loading[0]}=."
            )
        lowest, highest = tested_loads(fibre.mixture.scope)
        if any(
            "stress" not in component.kernel.conditions for component in fibre.mixture.components
        ):
            raise DataError(
                "Life does not depend on stress in this model, so it cannot say what a broken "
                "fibre does to the others. Fit one with a scale that does."
            )
        fibres = draws_of(fibre, "life", max(draws, _POOL), {**conditions, "stress": lowest})
        data = fibre.mixture.scope
        found = cls(
            tuple(map(_within_a_batch, fibres)),
            fibre,
            conditions,
            lowest,
            highest,
            data.unit,
            data.stress_unit,
        )
        found._check_form()
        return found._stratified(draws)

    @classmethod
    def _ruled(cls, z: Fibre, breakdown: Breakdown | None) -> "Elements":
        if not isinstance(breakdown, Breakdown):
            raise DataError(
                "A SciPy distribution is that of Z in life = Z/kappa(stress), so it needs "
                "breakdown=ExponentialBreakdown(alpha, gamma) or PowerBreakdown(phi, theta)."
            )
        negative = float(z.source.cdf(0.0))
        if not negative < 0.999:
            raise DataError("This distribution has no positive lives. Check its parameters.")
        fibre = Fibre(Ruled(z, breakdown), np.zeros(1))
        element = Element(fibre, negative + _ANCHOR * (1 - negative))
        origin = breakdown._typical_stress
        return cls((element,), None, {}, origin, np.inf, breakdown.unit, negative=negative)

    @property
    def tested(self) -> bool:
        """Whether the parameters come from tests."""
        return self.fit is not None and not isinstance(self.fit, Known)

    def __len__(self) -> int:
        return len(self.elements)

    def with_draws(self, wire: Wire) -> "Elements":
        """These draws in place of its own."""
        fibres = (Fibre(wire.kernel, point, wire.at) for point in wire.theta)
        anchor = self.elements[0].anchor
        return replace(self, elements=tuple(_within_a_batch(fibre, anchor) for fibre in fibres))

    def as_fit(self) -> Questions:
        """The fit, or one that stands for a SciPy distribution."""
        return self.fit or _RuledFit(self)

    def levels(self, which: Array, stress: Array) -> Array:
        """The level of each of these draws at its own row of stresses."""
        return self._quantiles(which, stress, self.elements[0].anchor)

    def valid(self, which: Array, stress: Array) -> Array:
        """Whether life is defined there, and falls as the stress rises."""
        here, above = self.levels(which, stress), self.levels(which, 1.001 * stress)
        return np.isfinite(here) & (above < here)

    def valid_at(self, stress: float) -> Array:
        """Whether each draw is valid at one stress."""
        return self.valid(np.arange(len(self)), np.full((len(self), 1), stress))[:, 0]

    def _quantiles(self, which: Array, stress: Array, p: float) -> Array:
        found, start = np.empty(stress.shape), 0
        for fibre, theta in self._models:
            own = (which >= start) & (which < start + len(theta))
            if own.any():
                at = {**(fibre.conditions or {}), "stress": stress[own]}
                with np.errstate(all="ignore"):
                    life = fibre.source.at(theta[which[own] - start], at)
                    found[own] = life.quantile(np.float64(p))
            start += len(theta)
        return found

    @cached_property
    def _models(self) -> list[tuple[Fibre, Array]]:
        """Each model's first draw, and the coordinates of all its draws."""
        fibres = (element.fibre for element in self.elements)
        runs = [list(run) for _, run in groupby(fibres, lambda fibre: id(fibre.source))]
        return [(run[0], np.array([fibre.theta for fibre in run])) for run in runs]

    def _stratified(self, size: int) -> "Elements":
        """Keep `size` draws, evenly spaced in the rank of their life at a load below the tests.

        Designs lie there, so these keep a design load's quantiles better than a random choice
        would.
        """
        if size >= len(self):
            return self
        levels = self.levels(np.arange(len(self)), np.full((len(self), 1), 0.7 * self.origin))
        order = np.argsort(np.nan_to_num(levels[:, 0], nan=-np.inf), kind="stable")
        kept = np.sort(order[(2 * np.arange(size) + 1) * len(self) // (2 * size)])
        return replace(self, elements=tuple(self.elements[draw] for draw in kept))

    def _check_form(self) -> None:
        """Refuse a fit whose life is not Z/kappa(stress) with the same Z at every stress."""
        everyone = np.arange(len(self))
        stress = np.tile(np.geomspace(self.origin, 1.25 * self.highest, 4), (len(self), 1))
        quantiles = np.array([self._quantiles(everyone, stress, p) for p in _PROBES])
        with np.errstate(invalid="ignore"):
            gaps = np.diff(quantiles, axis=0)
            uneven = (np.abs(np.diff(gaps, axis=-1)) > 1e-6).any(axis=(0, 2))
        endless = np.array([e.fibre.source.endless for e in self.elements])
        # Below a limit, life is infinite or stands at some huge constant.
        slightest, slight = self.levels(everyone, stress[:, :1] * [1e-10, 1e-9]).T
        limited = endless & ~(slightest > slight)
        ordered = [
            e.fibre.source.histories and not e.fibre.source.order_free for e in self.elements
        ]
        for wrong, fault in (
            (np.array(ordered), "the damage that a stress does depends on those before it"),
            (limited, "life is infinite below some stress"),
            (uneven, "the shape of the distribution of life changes with stress"),
        ):
            if wrong.any():
                where = "this fit" if wrong.all() else f"{percent(wrong.mean())} of the draws"
                raise DataError(
                    f"In {where} {fault}. This needs life = Z/kappa(stress), with the same Z at "
                    f"every stress. {_MEND}"
                )


class _RuledFit(Sampled):
    """A SciPy distribution of Z and its rule, as a model with known parameters."""

    def __init__(self, population: Elements) -> None:
        fibre, stresses = population.elements[0].fibre, population.origin * np.array([1, 1e3])
        scope = stand_in(population.unit, "", {"stress": stresses})
        component = Component(Cumulative(fibre.source, scope, Demands(), None), np.zeros((1, 1)))
        self.mixture = Mixture("A known fibre", scope, [component], tested=False)


def _within_a_batch(fibre: Fibre, anchor: float = _ANCHOR) -> Element:
    """A new batch's effect is shared by a bundle's fibres, so it must not be drawn for each."""
    kernel = fibre.source
    if not isinstance(kernel, Batched) or "batch" in (fibre.conditions or {}):
        return Element(fibre, anchor)
    if "strength" in kernel.places:
        raise DataError(
            "This fit's batches differ in strength, and these formulas take only batches that differ "
            'in life. Use a Cable or a Rope, name a tested batch=, or fit with effects_on="life".'
        )
    scatter = float(kernel.scatter(NUMPY, fibre.theta)[0])
    return Element(replace(fibre, source=kernel.typical), anchor, scatter)
