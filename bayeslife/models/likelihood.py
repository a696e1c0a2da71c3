"""Censoring and truncation, written once for every model and every array namespace."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.programmed import ramp_rates
from bayeslife.data.recording import recording
from bayeslife.data.rows import read_as_strength
from bayeslife.data.table import LifeData
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.simulation import replicated_lives

_CELLS_PER_BLOCK = 200_000
_COSTLY_CELLS = 40
# From here it pays to work out only the density for failures, and only survival for runouts.
_MANY_ROWS = 60
# What marks a kind of censoring in the rows, and its value where no row has a mark.
_FLAGS = {"failed": 1.0, "inspected": 0.0, "first_inspection": 0.0, "truncated": 0.0}
# Under programs, a smaller log survival is only extrapolated. Dividing by it would raise false peaks.
_RAREST_ENTRY = -24.0


def outcomes(data: LifeData) -> Numbers:
    """The observed lives as inputs of `log_terms`. A kind of censoring that is absent is left out,
    and costs nothing."""
    y = np.log(data.life)
    rows = {"y": y}
    if data.program is not None:
        rows["log_ramp_rate"] = np.log(
            ramp_rates(data.program, read_as_strength(data) & data.failed)
        )
    if not data.failed.all():
        rows["failed"] = data.failed.astype(float)
    # Rows that a term does not apply to get a harmless stand-in, to keep gradients finite.
    stand_in = data.life * 0.99
    inspected = ~np.isnan(data.last_intact)
    if inspected.any():
        rows["inspected"] = inspected.astype(float)
        rows["first_inspection"] = (data.last_intact == 0).astype(float)
        rows["y_intact"] = np.log(np.where(data.last_intact > 0, data.last_intact, stand_in))
    if data.entry.any():
        rows["truncated"] = (data.entry > 0).astype(float)
        rows["y_entry"] = np.log(np.where(data.entry > 0, data.entry, stand_in))
    return rows


def log_terms(xp: Namespace, life: Distribution, rows: Numbers) -> Tensor:
    """The log-likelihood of one specimen of each row, for life in the data's unit.

    ln f(t) for a failure, ln S(t) for a runout and ln(S(a) - S(b)) for a failure between
    inspections; each less ln S(entry) if truncated. A strength read on a ramp has the density f/rate.
    """
    y = rows["y"]

    def either(flag: str, then: Callable[[], Tensor], otherwise: Callable[[], Tensor]) -> Tensor:
        if np.ndim(marks := rows.get(flag, _FLAGS[flag])) == 0:
            return then() if marks else otherwise()
        return xp.where(marks > 0, then(), otherwise())

    def timed() -> Tensor:
        ramped = y + rows["log_ramp_rate"] if "log_ramp_rate" in rows else y
        return either("failed", lambda: life.log_density(y) - ramped, lambda: life.log_survival(y))

    def found() -> Tensor:
        between = partial(life.log_between, rows["y_intact"], y)
        return either("first_inspection", lambda: life.log_cdf(y), between)

    def entered() -> Tensor:
        reaching = life.log_survival(rows["y_entry"])
        return xp.maximum(reaching, _RAREST_ENTRY) if "log_ramp_rate" in rows else reaching

    terms = either("inspected", found, timed)
    return either("truncated", lambda: terms - entered(), lambda: terms)


@dataclass(frozen=True)
class Observation:
    """How specimens were watched: by default, each until it failed or was taken off.

    Tests that record more, such as a bundle's bursts, put a subclass in their `_observation`.
    """

    def rows(self, data: LifeData) -> Numbers:
        """The record as inputs of `terms`, shaped (row,) or (row, entry) with one common width."""
        return outcomes(data)

    def terms(self, xp: Namespace, life: Distribution, rows: Numbers) -> Tensor:
        """The log-likelihood of one specimen of each row."""
        return log_terms(xp, life, rows)

    def replicated(
        self, kernel: Kernel, theta: Array, data: LifeData, rng: np.random.Generator
    ) -> Array:
        """For each point, each specimen's `data.life` in a repeat of the tests, uncensored."""
        return replicated_lives(kernel, theta, data, rng)


def observation(data: LifeData) -> Observation:
    """How these specimens were watched."""
    return recording(data).observation or Observation()


def apart(rows: Numbers) -> list[tuple[Array, Numbers]]:
    """The places and the rows of each kind of censoring, for which `log_terms` need work out only
    one formula."""
    flags = [flag for flag in _FLAGS if flag in rows]
    kinds = sum((rows[flag] * 2**place for place, flag in enumerate(flags)), 0 * rows["y"])
    return [
        (which, {key: column[which[0] if key in flags else which] for key, column in rows.items()})
        for which in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
    ]


def risk_since_entry(life: Distribution, data: LifeData, lives: Array | float) -> Array:
    """P(failure by `lives`) of each row, given its entry. 1 where the model is not valid."""
    with np.errstate(all="ignore"):
        survival = life.log_survival(np.log(lives))
        if data.entry.any():
            entered = life.log_survival(np.log(np.where(data.entry > 0, data.entry, data.life)))
            survival = survival - np.where(data.entry > 0, entered, 0.0)
        return np.nan_to_num(-np.expm1(survival), nan=1.0)


def in_blocks(function: Callable[[Array], Array], theta: Array, width: int) -> Array:
    """`function(theta)` for a stack of points, a few at a time, so that memory stays small.

    `width` is the number of values that one point expands to. Overflow is expected far from the
    optimum and shows as inf or NaN.
    """
    step = max(1, _CELLS_PER_BLOCK // max(width, 1))
    with np.errstate(all="ignore"):
        if len(theta) <= step:
            return function(theta)
        return np.concatenate([function(theta[i : i + step]) for i in range(0, len(theta), step)])


class Likelihood:
    """The likelihood of a data set in NumPy, as independent terms with weights."""

    def __init__(self, kernel: Kernel, data: LifeData) -> None:
        self.kernel, self.constants = kernel, kernel.constants
        self.observation = observation(data)
        self.rows = self.observation.rows(data)
        self.inputs = {
            key: np.broadcast_to(column, (len(data), *np.shape(column)[1:]))
            for key, column in kernel.specimen_inputs(data).items()
        }
        self.weights = data.count.astype(float)
        cells = max(column.size for column in (self.rows | self.inputs).values())
        self.width = cells * (_COSTLY_CELLS if kernel.costly else kernel.cells)

    def softened(self, width: float = 1.0) -> Self:
        """A copy with any threshold smoothed, over this share of the width that the sampler uses."""
        other = copy(self)
        other.constants = self.constants | ({"soft": width} if "soft" in self.constants else {})
        return other

    def reweighted(self, weights: Array) -> "Likelihood":
        """A copy with other weights. Rows with none are dropped, since 0 * -inf is not 0."""
        other, kept = copy(self), weights > 0
        other.rows = {key: column[kept] for key, column in self.rows.items()}
        other.inputs = {key: column[kept] for key, column in self.inputs.items()}
        other.weights, other.width = weights[kept], int(self.width * kept.mean())
        return other

    def terms(self, theta: Array) -> Array:
        """The log-likelihood terms, shaped (points, terms)."""
        return in_blocks(self._terms, theta, self.width)

    def total(self, theta: Array) -> Array:
        """The log-likelihood at each point."""
        # einsum, because a threaded BLAS is far slower on such thin products.
        return in_blocks(
            lambda block: np.einsum("pt,t->p", self._terms(block), self.weights), theta, self.width
        )

    def parts(self) -> list[tuple[Any, Numbers]]:
        """The rows with their inputs, and their places: apart by their censoring, where that pays."""
        rows = self.rows | self.inputs
        plain = type(self.observation) is Observation
        many = "log_ramp_rate" not in rows and self.width > _MANY_ROWS * self.kernel.cells
        return apart(rows) if plain and (many or self.kernel.costly) else [(slice(None), rows)]

    def _terms(self, theta: Array) -> Array:
        def of(rows: Numbers) -> Array:
            life = self.kernel.life(NUMPY, theta, self.constants | rows)
            return self.observation.terms(NUMPY, life, rows)

        if len(parts := self.parts()) == 1:
            return of(parts[0][1])
        terms = np.empty((len(theta), len(self.weights)))
        for places, rows in parts:
            terms[:, places] = of(rows)
        return terms
