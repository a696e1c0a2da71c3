"""How a model reads the programs of service, which its tests may not speak for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.conditions import PROGRAMS
from bayeslife.data.program import LoadProgram
from bayeslife.data.rows import row_programs
from bayeslife.data.table import is_categorical
from bayeslife.data.units import UNITS
from bayeslife.models.damage.doubted_sum import Sizes, scores_of_draws
from bayeslife.models.damage.exposures import Summing
from bayeslife.models.damage.means import harshest_tested, harshness, tested_ratios
from bayeslife.models.numerics.memory import DrawMemory

_MOST_REMEMBERED = 64


def listed(at: Mapping[str, Any]) -> set[LoadProgram]:
    """The programs among these conditions, whether alone or in an array."""
    return {p for key in PROGRAMS for p in np.ravel(np.array(at.get(key), dtype=object)) if p}


def load_varies(program: LoadProgram) -> bool:
    """Whether a program has more than one load."""
    segments = [block.segments for block in program.timeline.blocks]
    loads = np.concatenate([part.load for part in segments])
    return bool(loads.min() < loads.max() or any(part.slope.any() for part in segments))


@dataclass(frozen=True)
class Serving(Summing):
    """`Summing` with the cautions that questions take, and that the likelihood of tests does not.

    Attributes:
        fitted: How the likelihood reads programs.
        open_sum: Whether Miner's sum is neither given nor a coordinate.
        sampled: Whether the points are draws, and not the steps of a search.
        ratio_term: Whether the model has a term for the ratio, in place of a rule of mean stress.
        memory: What questions have worked out for each draw.
    """

    fitted: Summing
    open_sum: bool
    sampled: bool
    ratio_term: bool
    memory: DrawMemory = field(default_factory=DrawMemory, compare=False, init=False)
    _sizes: dict[Any, Sizes] = field(default_factory=dict, compare=False, init=False)

    @cached_property
    def cyclic(self) -> bool:
        """Whether the loads are cycles, and not held in time."""
        unit = self.data.unit
        return bool(self.data.stress_measure or (unit and UNITS[unit].base == "cycles"))

    @cached_property
    def harshest(self) -> float | None:
        """The ratio beyond which cycles count as larger, in a model with no rule of mean stress."""
        return None if self.equivalent else harshest_tested(self.data, self.ratio_term)

    @cached_property
    def _tested(self) -> set[LoadProgram]:
        return listed({"program": row_programs(self.data)})

    def replays(self, at: Mapping[str, Any]) -> bool:
        """Whether these are the tests' own programs, which a check must read as the fit did."""
        return at.keys().isdisjoint({"factor", "after"}) and listed(at) <= self._tested

    def doubts(self, at: Mapping[str, Any]) -> bool:
        """Whether the sum is in doubt under these programs, as it is unless their like was tested."""
        if not (self.open_sum and self.cyclic and self.order_free and (given := listed(at))):
            return False
        if any(program.timeline.counted for program in given):
            return not any(program.timeline.counted for program in self._tested)
        return not any(map(load_varies, self._tested))

    def scores(self, theta: Array, coordinates: int, at: Mapping[str, Any]) -> Array | float:
        """The normal score of a doubted sum at each point. A profile puts it after the coordinates."""
        if theta.shape[-1] > coordinates:
            return theta[:, -1:]
        # One program beside a stress is a group of a plan, whose information needs derivatives.
        planned = "stress" in at and isinstance(at.get("program"), LoadProgram)
        return scores_of_draws(theta) if self.sampled and not planned else 0.0

    def variety(self, at: Mapping[str, Any]) -> Array:
        """`Sizes.variety` of the whole history, for each program, factor or stress in `at`."""
        program, stated = at.get("program"), np.ravel(at.get("ratio", -1.0))
        ratio = -1.0 if is_categorical(stated) else float(stated[0])
        if isinstance(program, np.ndarray):
            each = {p: float(self._of(p, ratio).variety) for p in listed(at)}
            return np.array([each.get(p, 0.0) for p in program])
        if program is None:
            load = self._severity(np.asarray(at["stress"], dtype=float), np.array(ratio))
            service = Sizes.of(np.ones(1), self.data.life.max(keepdims=True)).scaled(load)
        else:
            service = self._of(program, ratio).scaled(at.get("factor", 1.0))
        if "after" not in at:
            return service.variety
        past = self._of(at["after"], ratio)
        return np.maximum(np.maximum(past.variety, service.variety), past.joined(service).variety)

    def _severity(self, load: Array, ratio: Array) -> Array:
        return load if self.equivalent is None else self.equivalent(load, ratio)

    def _of(self, program: LoadProgram, ratio: float) -> Sizes:
        if (sizes := self._sizes.get((program, ratio))) is None:
            if len(self._sizes) > _MOST_REMEMBERED:
                self._sizes.clear()
            found = self.of(program)
            ratios = np.where(np.isnan(found.ratio), ratio, found.ratio)
            # A part that is open-ended, or nearly so, must not drown those before it.
            counts = found.share * np.minimum(found.span, self.data.life.max())
            sizes = Sizes.of(self._severity((found.load + found.final) / 2, ratios), counts)
            self._sizes[program, ratio] = sizes
        return sizes

    def _counted(self, amplitude: Array, ratio: Array) -> tuple[Array, Array]:
        load, own = super()._counted(amplitude, ratio)
        if (harshest := self.harshest) is None:
            return load, own
        if self.ratio_term:
            mildest = tested_ratios(self.data).min()
            own = np.clip(np.where(ratio > 1, mildest, ratio), mildest, harshest)
        return load * harshness(ratio, harshest), own
