"""A hierarchical effect: ln(life), ln(strength) or both gain a scatter times e, which is
Normal(0, 1) and is drawn once for each batch."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import PROGRAMS, central
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import either
from bayeslife.errors import DataError
from bayeslife.models.damage.miner import Summed
from bayeslife.models.effects.covariates import slowed
from bayeslife.models.effects.length import Lengthened
from bayeslife.models.effects.new_batch import (
    Mixed,
    MixedUnderProgram,
    is_summed,
    longer_by_chance,
    stronger_by_chance,
)
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter, Wrapper, unwrapped
from bayeslife.models.likelihood import Likelihood, in_blocks
from bayeslife.models.numerics.namespace import NUMPY, Namespace

# The effects are padded to a multiple of this with coordinates pinned at zero. Saved fits hold the
# padding.
_SLOTS = 8
# What an effect may be on: its coordinate, its coefficient, and the median of its prior. On a curve
# of the usual slope the two medians are about the same.
_SCATTERS = {
    "strength": ("batch strength", "batch_strength_scatter", 0.04),
    "life": ("batch", "batch_scatter", 0.5),
}


class Batched(Wrapper):
    """Any kernel, with a non-centred effect for each batch.

    A classical fit has no effects among its coordinates: `BatchLikelihood` integrates them out.
    Its scatter is a signed coordinate, so that an estimate of zero is an ordinary maximum.
    """

    def __init__(self, inner: Kernel, data: LifeData, on: str, *, classical: bool) -> None:
        super().__init__(inner)
        self.classical, self._usual = classical, central(data)
        self.names = np.unique(data.conditions["batch"])
        own = [name for name in _SCATTERS if on in (name, "both")]
        self.places = {name: len(inner.parameters) + index for index, name in enumerate(own)}
        self.first_effect = len(inner.parameters) + len(own)
        self.conditions = (*inner.conditions, "batch")
        self.parameters = dict(inner.parameters)
        for coordinate, _, usual in map(_SCATTERS.__getitem__, own):
            meaning = "the scatter between batches"
            self.parameters[coordinate] = (
                Parameter(0, 2 * usual, usual, meaning=meaning)
                if classical
                else Parameter(math.log(usual), 1.0, flat=False, meaning=meaning)
            )
        effects = {
            f"batch {slot}": Parameter(
                0.0, float(slot < len(self.names)), flat=False, role="latent"
            )
            for slot in range(_SLOTS * math.ceil(len(self.names) / _SLOTS))
        }
        self.parameters |= {} if classical else effects

    @property
    def typical(self) -> Kernel:
        return self.inner

    def scatter(self, xp: Namespace, theta: Tensor, on: str = "life") -> Tensor:
        """The standard deviation between batches of ln(life) or of ln(strength), which may be 0."""
        if on not in self.places:
            return 0 * xp.item(theta, 0)
        coordinate = xp.item(theta, self.places[on])
        return xp.abs(coordinate) if self.classical else xp.exp(coordinate)

    def within(
        self,
        xp: Namespace,
        theta: Tensor,
        x: Numbers,
        score: Tensor,
        life: Distribution | None = None,
    ) -> Distribution:
        """The life in a batch of this normal score. `life` is that before any effect on life, if
        it is at hand."""
        if "strength" in self.places:
            x = x | self.inner.restressed(xp, x, -self.scatter(xp, theta, "strength") * score)
        life = life or self.inner.life(xp, theta, x)
        return slowed(life, self.scatter(xp, theta) * score) if "life" in self.places else life

    def _new(self, theta: Array, x: Numbers) -> Distribution:
        typical, found = self.inner.life(NUMPY, theta, x), None
        if "strength" not in self.places:
            return longer_by_chance(typical, self.scatter(NUMPY, theta))
        if "life" not in self.places:
            found = stronger_by_chance(typical, self.scatter(NUMPY, theta, "strength"))
        kind = MixedUnderProgram if isinstance(typical, Summed) else Mixed
        return found or kind(NUMPY, partial(self.within, NUMPY, theta, x), theta.ndim)

    def mixes(self, at: Mapping[str, Any]) -> bool:
        """Whether these conditions are of a new batch that has no closed form."""
        if at.keys() & {"batch", "batch_effect"}:
            return False
        if not at.keys() & {*PROGRAMS}:
            return self._summed
        lengthened = any(isinstance(each, Lengthened) for each in unwrapped(self.inner)[1])
        return "life" in self.places or lengthened or not self.by_strength

    @cached_property
    @np.errstate(all="ignore")
    def _summed(self) -> bool:
        x = self.inner.inputs(self._usual) | self.constants
        return is_summed(self._new(np.zeros((1, len(self.parameters))), x))

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        x = self.inner.inputs(conditions)
        if "batch" in conditions:
            x["batch"] = np.atleast_1d(np.searchsorted(self.names, conditions["batch"])) * 1.0
        if "batch_effect" in conditions:
            x["batch_effect"] = conditions["batch_effect"]
        return x

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        if "batch_effect" in x:
            return self.within(xp, theta, x, x["batch_effect"])
        if "batch" not in x:
            return self._new(theta, x)
        if self.classical:
            raise DataError(
                "A classical fit integrates the batches out, so it answers for a new batch only. "
                f"{either('Use fit()', 'Sample the posterior')} to ask about a named one."
            )
        return self.within(xp, theta, x, theta[..., x["batch"].astype("int64") + self.first_effect])

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        scatters = {_SCATTERS[on][1]: self.scatter(xp, theta, on) for on in self.places}
        *_, last = scatters.values()
        effects = {
            f"batch[{name}]": last * xp.item(theta, self.first_effect + index)
            for index, name in enumerate(() if self.classical else self.names)
        }
        return self.inner.coefficients(xp, theta) | scatters | effects

    def gaps(self, data: LifeData) -> list[str]:
        lone = "all specimens are from one batch, so they cannot show the scatter between batches"
        return self.inner.gaps(data) + [lone] * (len(self.names) == 1)


_NODES = 31
# Arrays beyond this size leave the processor's cache, and then cost several times more a cell.
_CELLS_AT_ONCE = 30_000
_Peaks: TypeAlias = tuple[Any, Any]
# Where the search for each effect's peak begins, and with what width.
_UNKNOWN = (0.0, 0.1)


class BatchLikelihood(Likelihood):
    """One term for each batch, with its effect integrated out by adaptive Gauss-Hermite.

    `counts` are the rows' weights, if those are not their numbers of specimens.
    """

    def __init__(
        self, kernel: Batched, data: LifeData, nodes: int = _NODES, counts: Array | None = None
    ) -> None:
        super().__init__(kernel.inner, data)
        self.batched = kernel
        names, self.batch = np.unique(data.conditions["batch"], return_inverse=True)
        self.counts = self.weights if counts is None else counts
        self.rule = special.roots_hermitenorm(nodes)
        self.tolerance = 1e-4 if nodes == _NODES else 0.1
        self.weights = np.ones(len(names))
        self.width *= nodes
        order = np.argsort(self.batch, kind="stable")
        self._firsts = np.searchsorted(self.batch[order], np.arange(len(names)))
        self._order = slice(None) if (np.diff(self.batch) >= 0).all() else order

    def effects(self, theta: Array, start: _Peaks = _UNKNOWN) -> _Peaks:
        """The most likely normal score of each batch at each point, and its standard deviation."""
        flat = np.zeros((len(theta), len(self.weights)))
        return _peaks(self._joint(theta), flat + start[0], flat + start[1], self.tolerance)

    def total(self, theta: Array) -> Array:
        # A search asks for points that lie close together, so one step from the first's peaks
        # serves each.
        with np.errstate(all="ignore"):
            first = self.effects(theta[:1])
        start = first if np.isfinite(first).all() else _UNKNOWN
        return in_blocks(lambda block: self._terms(block, start).sum(axis=1), theta, self.width)

    def _joint(self, theta: Array) -> Callable[[Array], Array]:
        """The log density of each batch with its score, for scores on a new first axis."""
        kernel, parts = self.batched, []
        for places, rows in self.parts():
            x = self.constants | rows
            typical = None if "strength" in kernel.places else self.kernel.life(NUMPY, theta, x)
            parts.append((places, x, typical))

        def at_once(effect: Array) -> Array:
            terms = np.empty((*effect.shape[:-1], len(self.batch)))
            for places, x, typical in parts:
                life = kernel.within(NUMPY, theta, x, effect[..., self.batch[places]], typical)
                terms[..., places] = self.observation.terms(NUMPY, life, x) * self.counts[places]
            return np.add.reduceat(terms[..., self._order], self._firsts, axis=-1) - effect**2 / 2

        def joint(effects: Array) -> Array:
            step = max(1, _CELLS_AT_ONCE // (len(theta) * len(self.batch)))
            return np.concatenate(
                [at_once(effects[i : i + step]) for i in range(0, len(effects), step)]
            )

        return joint

    def _terms(self, theta: Array, start: _Peaks = _UNKNOWN) -> Array:
        mode, spread = self.effects(theta, start)
        nodes, weights = (column[:, None, None] for column in self.rule)
        values = self._joint(theta)(mode + spread * nodes) + nodes**2 / 2 + np.log(weights)
        # By hand, since SciPy's logsumexp is several times slower.
        top = np.nan_to_num(values.max(axis=0), neginf=0.0)
        return top + np.log(np.exp(values - top).sum(axis=0) * spread) - 0.5 * math.log(2 * math.pi)


def marginal_likelihood(kernel: Kernel, data: LifeData) -> Likelihood:
    """The likelihood, with any batch effects integrated out."""
    return (
        BatchLikelihood(kernel, data) if isinstance(kernel, Batched) else Likelihood(kernel, data)
    )


def _peaks(
    function: Callable[[Array], Array], mode: Array, spread: Array, tolerance: float
) -> _Peaks:
    """The mode and width of each of an array of log densities, by safeguarded Newton steps."""
    reach, step = np.ones(mode.shape), np.zeros(mode.shape)
    stencil = np.array([-0.05, 0.0, 0.05])[:, None, None]
    for _ in range(200):
        h = 0.05 * spread
        before, here, after = function(mode + stencil * spread)
        curvature = np.maximum((2 * here - before - after) / h**2, 1.0)
        newton = (after - before) / (2 * h) / curvature
        # Halving the reach after each overshoot stops steps from cycling across the peak.
        reach = np.where(newton * step < 0, reach / 2, reach)
        step = np.clip(newton, -reach, reach)
        mode, spread = mode + step, np.maximum(curvature**-0.5, 1e-6)
        if not (np.abs(step) > tolerance * spread).any():
            break
    return mode, spread
