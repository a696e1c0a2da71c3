"""The distribution of a cable's or a rope's life at one load, or of its critical load at one life.

Either is a `Tail` of a logarithm that is low for a weak cable, so one set of steps serves both: from
wires to a bundle, along a chain, across the yarns, and over the batches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.bundles.life.breaking import FAR, Rates, Sharing, break_times, critical_loads
from bayeslife.bundles.life.makeup import Makeup
from bayeslife.bundles.life.tails import HAZARDS, LEAST_RISK, SPACING, Tail
from bayeslife.bundles.life.weak import Ladder, Outcome, Sample, split
from bayeslife.bundles.life.wire import Mesh, Wire
from bayeslife.models.numerics.bisection import bisected

USUAL_RISK = 0.05
"""The risk at which tables are centred and draws are ranked. It bears on precision alone."""

_ENDLESS = 1e30
_MOST_HAZARD = 16.0
_FEWEST_SURVIVORS = 24
# The normal scores of the batches that are simulated, and of those between them.
_BATCHES = np.array([-5.0, -2.5, 0.0, 2.5])
_SCORES = np.arange(-7.5, 6.0, 0.125)
_STRENGTHS = 0.05 * np.sinh(np.linspace(-4.5, 4.5, 241))
_LONE = Sharing(np.zeros(1), np.empty((0, 0)), 0)
_MOSTLY = 0.9


class Part(NamedTuple):
    """A bundle, a yarn or a rope.

    Attributes:
        tail: Its distribution, given its past. It is None if hardly any outlast the preload.
        log_chance: ln of the probability of that past.
    """

    tail: Tail | None
    log_chance: float = 0.0

    def weakest(self, count: float) -> "Part":
        """The least of `count` independent ones."""
        return Part(self.tail and self.tail.weakest(count), self.log_chance * count)


@dataclass(frozen=True)
class Task:
    """Some draws of one cable, with what is held fixed. It can be pickled.

    Attributes:
        links: For each draw, the number of bundles along a yarn.
        life: The life in question, if there is one.
        load: The load at which lives are wanted, or None for the critical loads at `life`.
        size: The number of bundles to simulate for each draw.
    """

    makeup: Makeup
    wire: Wire
    links: Array
    life: float | None
    load: float | None
    size: int
    fineness: int
    seed: tuple[int, ...]

    def __call__(self) -> Array:
        """ln(life) or ln(load) at each of `HAZARDS`, a row for each draw; NaN if it is not valid."""
        rng, found = (
            np.random.default_rng(self.seed),
            np.full((len(self.links), len(HAZARDS)), np.nan),
        )
        ladders: dict[Makeup, Ladder] = {}
        with np.errstate(all="ignore"):
            tables, valid = self._tables()
            # The middle draw goes first, since the others take its ladders.
            for draw in np.roll(np.flatnonzero(valid), -(valid.sum() // 2)):
                run = _OneDraw(self, tables[draw], float(self.links[draw]), rng, ladders)
                if tail := run.whole(*self.wire.batch_scatters[draw].tolist()).tail:
                    found[draw] = tail.log_life(HAZARDS)
        return found

    def strain(self, p: float) -> tuple[float, float]:
        """Where life is spent, in the weakest bundle at the percentile p: medians over the draws.

        They are the percentile of the wire that breaks as most of the life has passed, and the
        survivors' load until then over the nominal.
        """
        with np.errstate(all="ignore"):
            each = [
                _OneDraw(self, table, links, np.random.default_rng(0), {}).spent(p)
                for table, links in zip(self._tables()[0], self.links, strict=True)
            ]
        hazard, breaks = np.median(each, axis=0)
        return -math.expm1(-hazard), self.makeup.concentration(breaks)

    def _tables(self) -> tuple[list[Rates], Array]:
        makeup, wire, links = self.makeup, self.wire, float(self.links.max())
        n, decisive = makeup.wires, makeup.percentile(USUAL_RISK, links)
        lives, valid = np.full(len(self.links), self.life or 0.0), np.ones(len(self.links), bool)
        if not self.life:
            logs = wire.under(self.load).quantile(np.float64(decisive))[:, 0]
            end = min(wire.at["program"].duration if "program" in wire.at else math.inf, _ENDLESS)
            lives, valid = np.fmax(np.minimum(np.exp(logs), end), 1 / _ENDLESS), ~np.isnan(logs)
        most = (makeup.broken + 8 * math.sqrt(makeup.broken) + 10) / (n - makeup.broken + 1)
        plain = not (makeup.local or makeup.yarns > 1 or "after" in wire.at)
        narrow = plain and self.load is None and not wire.batch_scatters.any()
        grid = Mesh(
            math.log(LEAST_RISK / (links * n * makeup.yarns * makeup.sections)) - 2,
            math.log(min(most, _MOST_HAZARD) if plain else _MOST_HAZARD),
            decisive,
            min(0.04 + 2 * makeup.broken / n, 0.5) if narrow else 0.5,
            self.fineness,
        )
        return wire.tables(grid, lives, self.life), valid


@dataclass(frozen=True)
class _OneDraw:
    """One draw of a task. A `total` is Miner's sum at failure, by which a batch differs."""

    task: Task
    table: Rates
    links: float
    rng: np.random.Generator
    ladders: dict[Makeup, Ladder] = field(repr=False)

    def whole(self, of_life: float, of_strength: float) -> Part:
        """The cable or the rope, for these scatters of ln(life) and ln(strength) between batches."""
        makeup = self.task.makeup
        depth = math.log(makeup.yarns * makeup.sections / LEAST_RISK)
        scores = np.linspace(_BATCHES[0], _BATCHES[-1], 7) if self.table.starts[0] < 0 else _BATCHES
        if of_strength and self.task.load is not None:
            # Near a fatigue limit, ln(life) is far from straight in the score.
            scores = np.linspace(_BATCHES[0], _BATCHES[-1], 31)

        def within(score: float) -> Part:
            centres, total = self.table.centres + of_strength * score, math.exp(of_life * score)
            own = replace(self, table=self.table._replace(centres=centres))
            yarn = own._yarn(total)
            return (
                yarn
                if makeup.batch_per_yarn
                else own._section(yarn, total).weakest(makeup.sections)
            )

        found = _over_batches(within, scores, depth) if of_life or of_strength else within(0.0)
        return (
            self._section(found, 1.0).weakest(makeup.sections) if makeup.batch_per_yarn else found
        )

    def spent(self, p: float, of: Makeup | None = None) -> tuple[float, float]:
        """The hazard of the wire that breaks as most of a weak bundle's life has passed, and the
        number that broke before it."""
        makeup, table = replace(of or self.task.makeup, local=False), _in_service(self.table)
        sizes, steps, sharing = makeup.stages(self.task.fineness)
        hazards = np.cumsum(sizes * steps) * makeup.weakness(p, self.links)
        hazards -= math.log1p(-makeup.gone / makeup.wires)
        places = _places(table, np.log(hazards)[None])
        if self.task.load is None:
            load = critical_loads(table, sharing, places, self.task.life, 1.0, math.inf)[0] + 1e-3
        else:
            load = math.log(self.task.load)
        times = break_times(table, sharing, places, load, 1.0)[0]
        stage = int(np.argmax(times >= _MOSTLY * times[-1]))
        return float(hazards[stage]), makeup.gone + float(sizes[:stage].sum())

    def _outcome(self, table: Rates, sharing: Sharing, total: float, start: float = 0.0) -> Outcome:
        """`start` is the hazard that every wire is known to exceed."""
        task = self.task

        def outcome(log_hazards: Array, most: float = math.inf) -> Array:
            places = _places(table, np.log(start + np.exp(log_hazards)) if start else log_hazards)
            if task.load is None:
                return critical_loads(table, sharing, places, task.life, total, most)
            times = break_times(table, sharing, places, math.log(task.load), total)
            return _logs(np.maximum(times[:, 0], 0) if task.makeup.counting else times[:, -1])

        return outcome

    def _sample(self, makeup: Makeup, outcome: Outcome, count: float) -> Sample:
        """Bundles, deep enough for the weakest of `count`."""
        task, depth = self.task, math.log(count / LEAST_RISK)
        if makeup.local:
            return split(makeup.wires, depth, self.rng, outcome, task.size)
        # A ladder ends where a preload would break its cables, and that differs by draw and batch.
        if makeup not in self.ladders or self.table.starts[0] < 0:
            sizes, steps, _ = makeup.stages(task.fineness)
            self.ladders[makeup] = Ladder.down_to(depth, outcome, sizes, steps, makeup.decisive)
        return self.ladders[makeup].sample(self.rng, outcome, task.size)

    def _bundle(
        self, makeup: Makeup, table: Rates, total: float, count: float, start: float = 0.0
    ) -> Part:
        outcome = self._outcome(table, makeup.stages(self.task.fineness)[2], total, start)
        _, values, weights = self._sample(makeup, outcome, count)
        alive = ~np.isnan(values)
        if alive.sum() < _FEWEST_SURVIVORS:
            return Part(None, -math.inf)
        values, lost = values[alive], float(weights[~alive].sum())
        tail = Tail.of(values, weights[alive])
        if lost or start:
            tail = self._barely_surviving(tail, table, values, lost or 0.1)
        return Part(tail, math.log(weights[alive].sum()) if lost > 0.5 else math.log1p(-lost))

    def _barely_surviving(self, tail: Tail, table: Rates, values: Array, lost: float) -> Tail:
        """Some survivors of a preload nearly failed, so a small risk is in proportion to the damage.

        That law takes over where the samples grow few, if so many more were `lost` to the preload.
        """
        few = min(len(values) // 20, 1000)
        h = min(float(tail.log_hazard(np.partition(values, few)[few])), math.log(lost / 3))
        if h < tail.h[0] - 2:
            return tail
        h = max(h, tail.h[0])
        y, falls = float(tail.log_life(h)), -np.geomspace(60, 0.25, 40)
        lower = y + falls
        if self.task.load is None:
            row = round(float(_places(table, np.log(self.spent(USUAL_RISK)[0]))))
            loads, logs = table.centres[-1, row] + table.offsets, table.logs[-1, row]
            lower = np.minimum(np.interp(np.interp(y, loads, logs) + falls, logs, loads), y)
        kept = tail.h > h
        return Tail(np.r_[h + falls, h, tail.h[kept]], np.r_[lower, y, tail.y[kept]])

    def _yarn(self, total: float) -> Part:
        """A chain of bundles. Among other yarns, it is as it would be with no preload."""
        makeup, count = self.task.makeup, self.links
        if makeup.counting:
            return self._any_wire(total)
        table = self.table if makeup.yarns == 1 else _in_service(self.table)
        deepest = count * makeup.yarns * makeup.sections
        if makeup.found is None:
            return self._bundle(makeup, table, total, deepest).weakest(count)
        past = math.log(makeup.past_load)
        first = 0.0 if makeup.local else makeup.stages(1)[2].loads[0]
        start = _outlasting(_eased(table, -past), total)
        worst = self._bundle(makeup, _eased(table, first - past), total, deepest, start).tail
        chance = float(log_chance_of(makeup, -np.expm1(-start), count))
        if worst is None or count == 1:
            return Part(worst, chance)
        # Other bundles have no more broken than the worst, so each is at least as sound.
        others = self._bundle(replace(makeup, found=None), table, total, deepest).tail or worst
        y = np.unique(np.concatenate([worst.y, others.y]))
        own = worst.log_hazard(y)
        rest = np.minimum(others.log_hazard(y), own) + math.log(count - 1)
        return Part(Tail(np.logaddexp(own, rest), y), chance)

    def _any_wire(self, total: float) -> Part:
        makeup = self.task.makeup
        sizes, _, sharing = makeup.stages(self.task.fineness)
        cables = self._sample(makeup, self._outcome(self.table, sharing, total), 1.0)
        places, load = _places(self.table, cables.log_hazards), math.log(self.task.load or 1.0)
        times = np.maximum(break_times(self.table, sharing, places, load, total), 0)
        # All but the last wire of a block break, on average, halfway through its stage.
        counts = (sizes + 1) / 2 + np.append(sizes[1:] - 1, 0) / 2
        return Part(Tail.of(_logs(times).ravel(), np.outer(cables.weights, counts).ravel()))

    def _section(self, yarn: Part, total: float) -> Part:
        """Yarns side by side. Each answers a higher load as the wire that decides its life does."""
        makeup, table = self.task.makeup, self.table
        if makeup.yarns == 1 or yarn.tail is None:
            return yarn
        yarns, serving = Makeup(makeup.yarns, makeup.yarns), _in_service(table)
        p = yarns.percentile(0.5, 1.0)
        # That wire lasts as long as the decisive yarn does, under the load of its last survivors.
        breaks = self.spent(p, replace(makeup, yarns=1, sections=1))[1]
        late = _LONE._replace(loads=np.log([makeup.concentration(breaks)]))
        lone = self._outcome(serving, late, total)(table.hazards[:, None])
        row = min(int((lone < yarn.tail.log_life(math.log(p))).sum()), len(lone) - 1)

        def stronger(by: Array, hazards: Array) -> Rates:
            logs = np.repeat(table.logs[:, row : row + 1], len(by), axis=1)
            return table._replace(logs=logs, hazards=hazards, centres=table.centres[:, [row]] + by)

        alone = _in_service(stronger(_STRENGTHS, _STRENGTHS))
        values = np.maximum.accumulate(self._outcome(alone, _LONE, total)(_STRENGTHS[:, None]))
        hazards = np.union1d(table.hazards, np.arange(-9, 2.75, 0.25))
        strengths = np.interp(np.minimum(yarn.tail.log_life(hazards), FAR - 1), values, _STRENGTHS)
        return self._bundle(yarns, stronger(strengths, hazards), total, makeup.sections)


def log_chance_of(makeup: Makeup, failed: Array, links: Array | float) -> Array:
    """ln of the chance that the worst bundle has the breaks that were `found`, if each wire has
    `failed` with this probability."""
    n, j, failed = makeup.wires, makeup.gone, np.clip(failed, 1e-300, 1 - 1e-12)
    exactly = special.xlogy(j, failed) + (n - j) * np.log1p(-failed)
    exactly -= math.log(n + 1) + special.betaln(j + 1, n - j + 1)
    at_most = np.fmax(np.log(special.bdtr(j, n, failed)), exactly)
    share = np.minimum(np.exp(exactly - at_most), 1.0)
    any_has = np.log(-np.expm1(links * np.log1p(-share)))
    return links * at_most + np.where(share > 1e-200, any_has, np.log(links) + exactly - at_most)


def _places(table: Rates, log_hazards: Array) -> Array:
    return np.interp(log_hazards, table.hazards, np.arange(len(table.hazards)))


def _logs(times: Array) -> Array:
    return np.where(times > 1e150, FAR, np.maximum(np.log(times), -FAR))


def _in_service(table: Rates) -> Rates:
    """The table without its preload."""
    kept = table.starts >= 0
    return table._replace(
        logs=table.logs[kept], centres=table.centres[kept], starts=table.starts[kept]
    )


def _eased(table: Rates, by: float) -> Rates:
    """The table with a preload that is e^by times lower."""
    return table._replace(centres=table.centres + by * (table.starts < 0)[:, None])


def _outlasting(table: Rates, total: float) -> float:
    """The cumulative hazard of the wire that just outlasts the preload."""

    def breaks(log_hazard: Array) -> Array:
        return break_times(table, _LONE, _places(table, log_hazard)[None], 0.0, total)[0] < 0

    return math.exp(bisected(breaks, table.hazards[:1], table.hazards[-1:], 34)[1][0])


def _over_batches(within: Callable[[float], Part], scores: Array, depth: float) -> Part:
    """The mixture over the normal score of a batch. A past tells of the batch, too."""
    parts = {score: within(score) for score in scores}
    tails = {score: part.tail for score, part in parts.items() if part.tail}
    if not tails:
        return Part(None, -math.inf)
    h = np.arange(-depth - 4, 3, SPACING)
    middles = np.array([tail.log_life(h + SPACING / 2) for tail in tails.values()])
    # Each level of hazard takes its own scores, so that together they leave no steps.
    fine = _SCORES[:, None] + 0.125 * (np.arange(len(h)) * 0.618034 % 1)
    known, column = np.array(list(tails)), np.arange(len(h))
    if len(known) == 1:
        values = middles[0] + 0 * fine
    else:
        cell = np.clip(np.searchsorted(known, fine) - 1, 0, len(known) - 2)
        low, high = middles[cell, column], middles[cell + 1, column]
        values = low + np.maximum(high - low, 0) * (fine - known[cell]) / np.diff(known)[cell]
    # On this scale the chance of a past is nearly straight, where it is either likely or not.
    chances = np.log(np.clip([-part.log_chance for part in parts.values()], 1e-12, 700))
    log_masses = -(fine**2) / 2 - np.exp(np.interp(fine, scores, chances))
    cells = np.diff(-np.expm1(-np.exp(h + SPACING)), prepend=0.0)
    tail = Tail.of(values.ravel(), (np.exp(log_masses - log_masses.max()) * cells).ravel())
    kept = tail.h > min(h[0] + 2, tail.h[-4])
    return Part(Tail(tail.h[kept], tail.y[kept]))
