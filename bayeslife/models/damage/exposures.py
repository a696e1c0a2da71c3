"""A load program as a short list of exposures, each of which any curve can put a damage on.

A hold is one exposure, and a ramp is cut into short ones. A spectrum, or a block that repeats
often, becomes exposures that run side by side, each for its share of the time: the damage is then
exact after each whole pass, and grows evenly within one. Many different loads are pooled in narrow
classes, which changes the damage by about 1% at most.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.conditions import tested_loads, varies
from bayeslife.data.cycles import per_amplitude
from bayeslife.data.program import LoadProgram
from bayeslife.data.segments import Block
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import either, option
from bayeslife.errors import DataError

ENDLESS = 1e100
# A block of more exposures than this, repeats included, is usually run side by side, not in order.
_MOST_IN_ORDER = 200
# More different holds than this are pooled in classes.
_MOST_DISTINCT = 64
_MOST_PIECES = 2_000_000
# The damage is made exact at each time that is asked about, if there are no more than this.
_MOST_MOMENTS = 4
# With no such times, a block that runs fewer than _OFTEN times is cut into _SPANS equal spans.
_SPANS, _OFTEN = 24, 50
# A ramp is followed in steps of this share of the load, down to a tenth of its top.
_RAMP_STEP, _RAMP_DEPTH = 0.025, math.log(10)
# Where only the damage of a whole ramp is wanted, each step down is this many times the last. That
# changes the damage by about 0.2%.
_COARSER = 2.0
_MOST_RECENT = 16
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


class Exposures(NamedTuple):
    """On the last axis: from `start`, for `share` of the time `span`, a load runs to `final`.

    `ratio` and `temperature` are NaN where the program leaves them to the question or the specimen.
    """

    start: Array
    span: Array
    share: Array
    load: Array
    final: Array
    ratio: Array
    temperature: Array

    @classmethod
    def held(cls, load: Array | float) -> "Exposures":
        """An endless hold at each load."""
        loads, one = np.asarray(load, dtype=float)[..., None], np.ones(1)
        return cls(0 * one, ENDLESS * one, one, loads, loads, np.nan * one, np.nan * one)

    @classmethod
    def joined(cls, parts: Sequence["Exposures"]) -> "Exposures":
        """All of these, whose starts are already in order. Leading axes are broadcast."""
        lead = np.broadcast_shapes(*(column.shape[:-1] for part in parts for column in part))
        return cls._make(
            np.concatenate([np.broadcast_to(c, (*lead, c.shape[-1])) for c in columns], axis=-1)
            for columns in zip(*parts, strict=True)
        )

    @classmethod
    def stacked(cls, rows: Sequence["Exposures"]) -> "Exposures":
        """One a row. The shorter ones repeat their last exposure, with no share of the time."""
        width = max(len(row.load) for row in rows)
        table = np.array(
            [np.pad(row, ((0, 0), (0, width - len(row.load))), "edge") for row in rows]
        )
        table[:, 2] *= np.arange(width) < np.array([[len(row.load)] for row in rows])
        return cls._make(table.transpose(1, 0, 2))

    def scaled(self, factor: Array | float) -> "Exposures":
        """Every load times `factor`."""
        return self._replace(load=self.load * factor, final=self.final * factor)


@dataclass(frozen=True)
class Summing:
    """How one model reads load programs.

    Attributes:
        data: The tests, whose measure of stress the exposures are given in.
        equivalent: The model's rule of mean stress, from stress and ratio; None if it has none.
        own_histories: Whether the model has a formula of its own for plain programs.
        order_free: Whether its damage adds up in any order.
    """

    data: LifeData
    equivalent: Callable[[Array, Array], Array] | None
    own_histories: bool
    order_free: bool
    _recent: dict[Any, Exposures] = field(default_factory=dict, compare=False, init=False)

    def applies(self, programs: Sequence[LoadProgram | None]) -> bool:
        """Whether these programs go through exposures, and not through the model's own formula."""
        detailed = any(program and program.timeline.detailed for program in set(programs))
        if detailed and not self.order_free:
            raise DataError(
                "In this model the order of the loads matters, and it has no rule for a change of "
                "temperature or mean stress. A counted spectrum has no order either. Use "
                f"{either('bl.Coleman', 'the kind coleman (--model)')} or any curve."
            )
        return detailed or not self.own_histories

    def of_rows(self, programs: Array, stress: Array, moments: Array | None = None) -> Exposures:
        """Each row's exposures; a hold where it has no program. `moments` has a row for each."""
        shared = {} if moments is not None else {p: self.of(p) for p in set(programs) if p}
        return Exposures.stacked(
            [
                Exposures.held(stress[row])
                if program is None
                else shared[program]
                if moments is None
                else self.of(program, moments[row][moments[row] > 0])
                for row, program in enumerate(programs)
            ]
        )

    def remembered(
        self, program: LoadProgram, moments: Array | None, *, coarse: bool = False
    ) -> Exposures:
        """`of` with a small cache, since a search for a load asks for the same again and again."""
        key = (program, None if moments is None else np.asarray(moments).tobytes(), coarse)
        if (found := self._recent.get(key)) is None:
            if len(self._recent) > _MOST_RECENT:
                self._recent.clear()
            found = self._recent[key] = self.of(program, moments, coarse=coarse)
        return found

    def of(
        self, program: LoadProgram, moments: Array | None = None, *, coarse: bool = False
    ) -> Exposures:
        """A program's exposures: exact at these moments, and ending soon after the last.

        If `coarse`, a ramp is a few holds, which do its damage only by its end or the last moment.
        """
        until = math.inf if moments is None else float(np.max(moments)) * (1 + 1e-6)
        exact = (
            np.empty(0)
            if moments is None or np.size(moments) > _MOST_MOMENTS
            else np.ravel(moments)
        )
        parts, begin = [], 0.0
        for block in program.timeline.blocks:
            if begin < until:
                found = list(self._of_block(block, until - begin, exact - begin, coarse))
                parts += [part._replace(start=part.start + begin) for part in found]
            begin += block.period * block.times
        return Exposures.joined(parts)

    def _of_block(
        self, block: Block, until: float, exact: Array, coarse: bool
    ) -> Iterator[Exposures]:
        # The last moment may fall within a ramp of a later pass.
        run = self._one_run(block, until, coarse and block.times == 1)
        counted = bool(block.detail and block.detail.measure)
        period, end = block.period, min(block.period * block.times, until)
        runs = 1 if block.times == 1 else math.ceil(end / period)
        if not counted and (
            len(run.load) * runs <= _MOST_IN_ORDER or len(block.segments.load) <= 4 > runs
        ):
            yield from (
                run._replace(start=run.start + (n * period if n else 0)) for n in range(runs)
            )
            return
        if period == math.inf:
            # A long history that ends in a hold or a ramp to failure, which keeps its order.
            last = run.start >= block.segments.starts[-1]
            end = min(end, float(block.segments.starts[-1]))
            yield from self._side_by_side(Exposures._make(c[~last] for c in run), end, end, exact)
            yield from [Exposures._make(c[last] for c in run)] * int(last.any())
        elif counted:
            yield self._pooled(run, run.span / period, 0.0, end)
        else:
            yield from self._side_by_side(run, period, end, exact)

    def _one_run(self, block: Block, until: float, coarse: bool) -> Exposures:
        """One pass of a block, in order, with its ramps in short pieces and its loads in the tests'
        measure of stress."""
        (load, slope, duration), starts = block.segments, block.segments.starts
        unstated, detail = np.full(len(load), np.nan), block.detail
        ratio, temperature = (detail.ratio, detail.temperature) if detail else (unstated, unstated)
        if detail and detail.measure:
            load, ratio = self._counted(load / per_amplitude(detail.measure, ratio), ratio)
            return Exposures(starts, duration, 1 + 0 * load, load, load, ratio, temperature)
        kept = np.flatnonzero(starts < until)
        load, slope, starts = load[kept], slope[kept], starts[kept]
        duration = np.minimum(duration[kept], until - starts)
        # Nothing outlasts a ramp to ten times the highest test, which is followed from further down.
        endless = np.isinf(duration) & (slope > 0)
        highest = 10 * np.maximum(tested_loads(self.data)[1], load)
        duration = np.minimum(
            np.where(endless, (highest - load) / np.where(endless, slope, 1), duration), ENDLESS
        )
        final = np.maximum(load + slope * duration, 0.0)
        top, low = np.maximum(load, final), np.minimum(load, final)
        with np.errstate(all="ignore"):
            depth = np.where(
                slope, np.minimum(np.log(top / low), _RAMP_DEPTH * (1 + 2 * endless)), 0.0
            )
        step = max(_RAMP_STEP, depth.sum() / _MOST_PIECES)
        steps = (
            np.log1p(depth / step * (_COARSER - 1)) / math.log(_COARSER) if coarse else depth / step
        )
        pieces = np.maximum(np.ceil(steps), 1).astype(int)
        owner = np.repeat(np.arange(len(load)), pieces)
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        rising, size = slope[owner] > 0, pieces[owner]

        def load_at(edge: Array) -> Array:
            below = np.where(rising, size - edge, edge)
            steps = (_COARSER**below - 1) / (_COARSER - 1) if coarse else below
            return np.where(below == size, low[owner], top[owner] * np.exp(-step * steps))

        first, last = load_at(place), load_at(place + 1)
        ramp = slope[owner] != 0
        pace = np.where(ramp, slope[owner], 1.0)
        start = starts[owner] + np.where(ramp, (first - load[owner]) / pace, 0.0)
        span = np.where(ramp, (last - first) / pace, duration[owner])
        run = Exposures(
            start, span, 1 + 0 * span, first, last, ratio[kept][owner], temperature[kept][owner]
        )
        return _as_holds(run) if coarse else run

    def _counted(self, amplitude: Array, ratio: Array) -> tuple[Array, Array]:
        """Counted cycles as stresses and ratios of the model."""
        data = self.data
        if self.equivalent is not None:
            if data.stress_measure == "maximum" and np.isnan(ratio).any():
                raise DataError(
                    "These cycles state no mean, so their maximum is unknown. Add a column of means "
                    "or ratios to their table."
                )
            return amplitude * per_amplitude(data.stress_measure, ratio), ratio
        if data.stress_measure == "maximum" and (
            "ratio" not in data.conditions or varies(data, "ratio")
        ):
            raise DataError(
                "The tests give the maximum stress, so a spectrum can be set against them only at "
                f"their one {option('ratio')}, or by {a_rule_of_mean_stress()}. Give one of these."
            )
        tested = data.conditions.get("ratio", [-1.0])[0]
        return amplitude * per_amplitude(data.stress_measure, tested), np.nan * ratio

    def _side_by_side(
        self, run: Exposures, period: float, end: float, exact: Array
    ) -> Iterator[Exposures]:
        # The short span before a moment gives the rate of damage there.
        cuts = np.concatenate([exact, 0.98 * exact])
        if not exact.size and end < _OFTEN * period:
            cuts = np.linspace(0, end, _SPANS + 1)
        run = _as_holds(run)

        def spent(time: float) -> Array:
            runs, rest = divmod(time, period)
            return runs * run.span + np.clip(rest - run.start, 0, run.span)

        for early, late in pairwise(np.unique([0.0, *cuts[(cuts > 0) & (cuts < end)], end])):
            yield self._pooled(run, (spent(late) - spent(early)) / (late - early), early, late)

    def _pooled(self, run: Exposures, shares: Array, early: float, late: float) -> Exposures:
        """These holds side by side from `early` to `late`, with those that are alike as one."""
        load, ratio, temperature, shares = (
            c[shares > 0] for c in (run.load, run.ratio, run.temperature, shares)
        )
        first, index = _classes(load, ratio, temperature)
        if len(first) <= _MOST_DISTINCT:
            load, ratio, temperature = load[first], ratio[first], temperature[first]
        else:
            index, load, ratio, temperature = self._in_classes(load, ratio, temperature, shares)
        one = np.ones(len(load))
        return Exposures(
            early * one,
            (late - early) * one,
            np.bincount(index, shares),
            load,
            load,
            ratio,
            temperature,
        )

    def _in_classes(
        self, load: Array, ratio: Array, temperature: Array, shares: Array
    ) -> list[Array]:
        """Each hold's class, and the load, ratio and temperature that stand for each class."""

        def severity(loads: Array, ratios: Array) -> Array:
            if self.equivalent is None:
                return np.maximum(loads, 1e-30)
            stated = ~np.isnan(ratios)
            return np.maximum(
                np.where(stated, self.equivalent(loads, np.where(stated, ratios, 0)), loads), 1e-30
            )

        # Classes are narrow near the top, where a flat curve does all its damage.
        equal = severity(load, ratio)
        depth, spread = np.minimum(np.log(equal.max() / equal), 30.0), np.log(np.abs(1 - ratio))
        first, index = _classes(
            np.floor(np.log1p(depth / 0.15) / 0.1),
            np.floor(np.clip(spread, -4, 3) / np.where(depth < 1, 0.25, 1.0)) + 100 * (ratio > 1),
            np.floor(temperature / 2),
        )
        power = np.minimum(12.0, 2 + 3 / np.maximum(depth[first], 0.1))
        weights = shares * np.exp((depth[first][index] - depth) * power[index])
        total = np.bincount(index, weights)
        typical = equal[first] * (total / np.bincount(index, shares)) ** (1 / power)
        spreads, temperatures, loads = (
            np.bincount(index, weights * c) / total for c in (spread, temperature, load)
        )
        ratios = 1 + np.sign(ratio[first] - 1) * np.exp(spreads)
        for _ in range(3):
            loads = loads * (typical / severity(loads, ratios)) ** 0.9
        return [index, loads, ratios, temperatures]


def a_rule_of_mean_stress() -> str:
    """The words that ask for one."""
    return either(
        "a rule of mean_stress=",
        "a rule of mean stress (as in --model stress_life:mean_stress=swt)",
    )


def _classes(*columns: Array) -> tuple[Array, Array]:
    """The first row of each set of rows that are equal in these columns, and each row's set."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        _, own = np.unique(column, return_inverse=True)
        _, first, code = np.unique(
            code * (own.max() + 1) + own, return_index=True, return_inverse=True
        )
    return first, code


def _as_holds(run: Exposures) -> Exposures:
    """Each piece of a ramp as two holds, at Gauss's points."""
    if (run.load == run.final).all():
        return run
    both = Exposures._make(np.repeat(column, 2) for column in run)
    second = np.tile([0, 1], len(run.load))
    load = both.load + (both.final - both.load) * _GAUSS[second]
    return both._replace(
        start=both.start + second * both.span / 2, span=both.span / 2, load=load, final=load
    )
