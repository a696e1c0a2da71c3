"""A kernel's life under a load program, and what is left of it after a preload. NumPy only."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from bayeslife.arrays import Array, Numbers
from bayeslife.data.program import LoadProgram
from bayeslife.data.programmed import histories
from bayeslife.data.segments import Segments, chained, held
from bayeslife.models.damage.doubted_sum import log_sum
from bayeslife.models.damage.exposures import Exposures, Summing
from bayeslife.models.damage.miner import Summed
from bayeslife.models.damage.serving import Serving
from bayeslife.models.families import Distribution
from bayeslife.models.numerics.namespace import Namespace

# Larger arrays leave the processor's cache. A kernel may work on a few numbers for each cell.
_CELLS_PER_BLOCK, _WITHIN_A_CELL = 30_000, 16
_MOST_MOMENTS = 500
_HOPELESS = np.log(1e-9)


_Loading: TypeAlias = tuple[list[Any], Callable[[Any, Array], dict[str, Any]]]
"""A list of any preload and then the service load; and a function that turns the service load and a
factor on it into the kernel's condition, "history" or "exposures"."""


class _Formula(Protocol):
    """What is needed here of a kernel."""

    parameters: dict[str, Any]
    constants: Numbers
    cells: int
    order_free: bool
    summing: Serving | None

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers: ...

    def life(self, xp: Namespace, theta: Array, x: Numbers) -> Distribution: ...


@dataclass(frozen=True)
class InService(Distribution):
    """ln(life) under conditions that hold any of

    - "program": one `LoadProgram` in place of "stress", or an array with one or None for each;
    - "factor": what that program's loads are multiplied by;
    - "after": a program that was survived first. Life then counts from its end.

    Programs are read with the cautions of `Serving`, unless they are those of the tests themselves.
    """

    kernel: _Formula
    theta: Array
    conditions: Mapping[str, Any]

    @property
    def _preload(self) -> float:
        return self.conditions["after"].duration if "after" in self.conditions else 0.0

    @cached_property
    def _by_miner(self) -> bool:
        at, summing = self.conditions, self.kernel.summing
        programs = [*np.ravel(np.array(at.get("program"), dtype=object)), at.get("after")]
        return bool(summing and summing.applies(programs))

    @property
    def exposures(self) -> int:
        """About how many lives Miner's rule adds up for each point; 0 if it does not apply."""
        if not (self._by_miner and (summing := self.kernel.summing)):
            return 0
        parts = replace(self, conditions={"stress": 1.0, **self.conditions})._exposures(
            summing, None
        )[0]
        return sum(p.load.shape[-1] * (1 + bool((p.load != p.final).any())) for p in parts)

    def _since_new(self, y: Array) -> Array:
        return np.log(np.exp(y) + self._preload) if self._preload else y

    def _of_all(self, p: Array, survived: Array) -> Array:
        """The fraction of new specimens that has failed when `p` of the survivors have."""
        return np.minimum(-np.expm1(np.log1p(-p) + survived), 1 - 1e-16)

    def log_density(self, y: Array) -> Array:
        def of(life: Distribution, survived: Array, y: Array) -> Array:
            total = self._since_new(y)
            return life.log_density(total) - total + y - survived

        return self._each(of, np.exp(y), y, fine=True)

    def log_survival(self, y: Array) -> Array:
        def of(life: Distribution, survived: Array, y: Array) -> Array:
            return np.minimum(life.log_survival(self._since_new(y)) - survived, 0.0)

        return self._each(of, np.exp(y), y)

    def log_cdf(self, y: Array) -> Array:
        if self._preload:
            return super().log_cdf(y)
        return self._each(lambda life, _, y: life.log_cdf(y), np.exp(y), y)

    def excess(self, y: Array, p: Array) -> Array:
        def of(life: Distribution, survived: Array, y: Array, p: Array) -> Array:
            if not self._preload:
                return life.excess(y, p)
            if isinstance(life, Summed):
                return life.excess(self._since_new(y), self._of_all(p, survived), self._preload)
            left = np.minimum(life.log_survival(self._since_new(y)) - survived, 0.0)
            return self.xp.log1mexp(left) - np.log(p)

        return self._each(of, np.exp(y), y, p)

    def quantile(self, p: Array) -> Array:
        def of(life: Distribution, survived: Array, p: Array) -> Array:
            if not self._preload:
                return life.quantile(p)
            total = life.quantile(self._of_all(p, survived))
            return np.log(np.maximum(np.exp(total) - self._preload, 0.0))

        return self._each(of, None, p)

    def damage_rates(self, p: Array, until: float | None) -> tuple[Array, Array]:
        """When each phase of the history starts, and how fast it uses up life by Miner's rule.

        A phase is the exposures that run side by side, and any preload's start before 0. The rates
        are for the percentile p, with the phases on a new last axis. They are exact at `until`.
        """
        starts = []

        def of(life: Any, _: Array, p: Array) -> Array:
            rates, begin = np.exp(life.log_mean_rates(p)), life.history.start
            own, firsts = np.unique(begin.reshape(-1, begin.shape[-1])[0], return_index=True)
            starts.append(own - self._preload)
            return np.add.reduceat(rates, firsts, axis=-1)

        times = None if until is None else np.array([until])
        rates = self._each(of, times, p, fine=True, summed=True)
        return starts[0], rates

    def _each(
        self,
        function: Callable[..., Array],
        times: Array | None,
        *values: Array,
        fine: bool = False,
        summed: bool = False,
    ) -> Array:
        """`function(life, ln of the share that survives any preload, *values)`, for a few points at
        a time, so that memory follows the history's length.

        If `fine`, no ramp is coarse. If `summed`, even a model with a formula of its own reads the
        programs as exposures, and the survivors are not counted.
        """
        at, size, summing = self.conditions, len(self.theta), self.kernel.summing
        coordinates = len(self.kernel.parameters)
        if summing and not summing.replays(at):
            at = {**at, "in service": True}
            if summing.doubts(at):
                scores = summing.scores(self.theta, coordinates, at)
                at["log sum"] = log_sum(summing.variety(at), scores)
        parts, loading = (
            self._exposures(summing if "in service" in at else summing.fitted, times, fine=fine)
            if summing and (self._by_miner or summed)
            else self._histories(times)
        )

        def own(array: Any, rows: Any, axes: int = 2) -> Any:
            return array[rows] if np.ndim(array) == axes and len(array) == size else array

        def life_of(rows: Any, length: int | None = None) -> Distribution:
            factor = np.asarray(own(at.get("factor", 1.0), rows))[..., None]
            settings = {name: own(value, rows) for name, value in at.items()}
            service = type(parts[-1])._make(own(c, rows, 3)[..., :length] for c in parts[-1])
            x = self.kernel.inputs(settings | loading(service, factor)) | self.kernel.constants
            return self.kernel.life(self.xp, self.theta[rows, :coordinates], x)

        def in_blocks(work: Callable[[Any], Array], rows: Array, cells: int) -> Array:
            cells *= max(self.kernel.cells, _WITHIN_A_CELL)
            blocks = -(-len(rows) * cells // (_CELLS_PER_BLOCK * _WITHIN_A_CELL))
            split = np.array_split(rows, max(min(blocks, len(rows)), 1))
            return np.concatenate([work(block) for block in split])

        shapes = (np.shape(each)[-1:] for each in values)
        columns = np.broadcast_shapes(*shapes, parts[-1].load.shape[-2:-1], (1,))[0]
        survived: Any = 0.0
        if self._preload and not summed:
            end, width = np.log(np.float64(self._preload)), parts[0].load.shape[-1] + 1
            survived = self._survived(
                at,
                fine,
                # One part of the service stays, which tells the kernel that the load varies.
                lambda rows: in_blocks(lambda r: life_of(r, 1).log_survival(end), rows, width),
            )
        return in_blocks(
            lambda rows: function(life_of(rows), *(own(v, rows) for v in (survived, *values))),
            np.arange(size),
            columns * sum(part.load.shape[-1] for part in parts),
        )

    def _survived(
        self, at: Mapping[str, Any], fine: bool, work_out: Callable[[Array], Array]
    ) -> Array:
        """ln of the share that survives the preload. By Miner's rule that is a root, which a search
        for the load of service finds only once."""
        summing, draws = self.kernel.summing, self.theta
        topic = {k: v for k, v in at.items() if k not in ("stress", "factor", "program", "log sum")}
        columns = (np.shape(at.get(name, 1.0))[-1:] for name in ("stress", "factor", "program"))
        single = set(columns) <= {(), (1,)} and not any(map(np.ndim, topic.values()))
        if summing and summing.open_sum and self._by_miner and single:
            draws = np.column_stack([draws, at.get("log sum", 0.0) + 0 * draws[:, :1]])
            survived = summing.memory.rows((fine, *topic.items()), draws, work_out)
        else:
            survived = work_out(np.arange(len(draws)))
        # Where hardly any survive, rounding would decide what the survivors do.
        return np.where(survived > _HOPELESS, survived, np.nan)

    def _histories(self, times: Array | None) -> _Loading:
        at = self.conditions
        before = [self._segments(at["after"], np.array([self._preload]))] if self._preload else []

        def loading(service: Segments, factor: Array) -> dict[str, Any]:
            scaled = Segments(service.load * factor, service.slope * factor, service.duration)
            return {"history": chained([*before, scaled])}

        return [*before, self._service(times)], loading

    def _exposures(self, summing: Summing, times: Array | None, *, fine: bool = False) -> _Loading:
        at, program = self.conditions, self.conditions.get("program")
        # The noise of draws is far greater than the error of a coarse ramp.
        coarse = isinstance(summing, Serving) and summing.sampled and not fine
        before = []
        if self._preload:
            before = [summing.remembered(at["after"], np.array([self._preload]), coarse=coarse)]
        if program is None:
            found = Exposures.held(at["stress"])
        elif isinstance(program, LoadProgram):
            once = times is not None and np.size(times) == 1
            found = summing.remembered(program, times, coarse=coarse and once)
        else:
            found = summing.of_rows(program, at["stress"])

        def loading(service: Exposures, factor: Array) -> dict[str, Any]:
            later = service.scaled(factor)._replace(start=service.start + self._preload)
            return {"exposures": Exposures.joined([*before, later])}

        return [*before, found], loading

    def _service(self, times: Array | None) -> Segments:
        program = self.conditions.get("program")
        if program is None:
            return held(self.conditions["stress"])
        if isinstance(program, LoadProgram):
            return self._segments(program, times)
        until = None if times is None else np.full(len(program), np.nanmax(times))
        return histories(program, self.conditions["stress"], until)

    def _segments(self, program: LoadProgram, times: Array | None) -> Segments:
        if times is None:
            return program.timeline.segments()
        if self.kernel.order_free and np.size(times) <= _MOST_MOMENTS:
            return program.timeline.condensed(np.ravel(times).tolist())
        return program.timeline.segments(float(np.max(times)))
