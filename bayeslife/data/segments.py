"""Piecewise-linear loads as arrays: reading off, cutting, merging and stacking them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import DataError
from bayeslife.limits import MOST

# Times that differ by less than this share are one moment, which rounding has split.
MOMENT = 1e-9


class Segments(NamedTuple):
    """Straight stretches of load, end to end on the last axis. The last may be endless."""

    load: Array
    slope: Array
    duration: Array

    @property
    def starts(self) -> Array:
        """When each begins."""
        before = np.cumsum(self.duration[..., :-1], axis=-1)
        return np.concatenate([np.zeros((*before.shape[:-1], 1)), before], axis=-1)

    @property
    def final(self) -> Array:
        """The load at which each ends."""
        return np.maximum(self.load + self.slope * np.where(self.slope, self.duration, 0.0), 0.0)

    def between(self, early: float, late: float) -> "Segments":
        """The part of one history from `early` to `late`."""
        starts = self.starts
        skipped = np.maximum(early - starts, 0.0)
        duration = np.minimum(self.duration, late - starts) - skipped
        kept = duration > 0
        load = np.maximum(self.load[kept] + self.slope[kept] * skipped[kept], 0.0)
        return Segments(load, self.slope[kept], duration[kept])

    def in_words(self, unit: str) -> str:
        """One history, with this text after each duration."""
        words = []
        for load, slope, duration, final in zip(*self, self.final, strict=True):
            if duration == np.inf:
                words.append(f"{load:g} rising at {slope:g}" if slope else f"{load:g}")
            else:
                course = f"to {final:g} in" if slope else "for"
                words.append(f"{load:g} {course} {duration:g}{unit}")
        return ", then ".join(words)


class Detail(NamedTuple):
    """Each segment's stress ratio and temperature, with NaN where none is stated.

    With a `measure` the segments are counted cycles, in no order, and their loads are in that measure.
    """

    ratio: Array
    temperature: Array
    measure: str | None = None


class Block(NamedTuple):
    """Segments that are run a number of times."""

    segments: Segments
    times: int = 1
    detail: Detail | None = None

    @property
    def period(self) -> float:
        """The duration of one run."""
        return float(self.segments.duration.sum())

    def between(self, early: float, late: float) -> list["Block"]:
        """The part from `early` to `late`: the end of a run, whole runs, and the start of one."""
        period = self.period
        early, late = max(early, 0.0), min(late, period * self.times)
        if late <= early:
            return []
        if self.times == 1:
            return [Block(self.segments.between(early, late))]
        (first, head), (last, tail) = divmod(early, period), divmod(late, period)
        if first == last:
            return [Block(self.segments.between(head, tail))]
        return [
            Block(self.segments.between(head, period)),
            Block(self.segments, int(last - first) - 1),
            Block(self.segments.between(0.0, tail)),
        ]


def chained(parts: Sequence[Segments]) -> Segments:
    """Join histories end to end. Their leading axes are broadcast."""
    lead = np.broadcast_shapes(*(column.shape[:-1] for part in parts for column in part))
    return Segments(
        *(
            np.concatenate([np.broadcast_to(c, (*lead, c.shape[-1])) for c in columns], axis=-1)
            for columns in zip(*parts, strict=True)
        )
    )


def expanded(blocks: Sequence[Block]) -> Segments:
    """Every run of every block, in order."""
    size = sum(len(block.segments.load) * block.times for block in blocks)
    if size > MOST["segments"]:
        raise DataError(
            f"This needs the history's {size:,} segments one by one, and the limit is "
            f"{MOST['segments']:,}. Shorten it. A repeat inside another repeat is always written out."
        )
    return chained(
        [Segments(*(np.tile(c, block.times) for c in block.segments)) for block in blocks]
    )


def written_out(blocks: Sequence[Block]) -> Block:
    """Write blocks out as one block that runs once.

    Counted cycles have no order, so repeating them only multiplies their counts.
    """
    details = [block.detail for block in blocks if block.detail]
    if not details:
        return Block(expanded(blocks))
    measure = details[0].measure
    if {block.detail and block.detail.measure for block in blocks} != {measure}:
        raise DataError(
            "Counted cycles cannot be repeated together with holds or ramps. Repeat each apart, or "
            "give all as cycles."
        )
    if measure:
        blocks = [
            Block(s._replace(duration=s.duration * times), 1, detail) for s, times, detail in blocks
        ]
    segments = expanded(blocks)
    stated = [
        np.tile(detail[:2] if detail else np.full((2, len(own.load)), np.nan), times)
        for own, times, detail in blocks
    ]
    ratio, temperature = np.hstack(stated)
    return Block(segments, 1, Detail(ratio, temperature, measure))


def merged(blocks: Sequence[Block]) -> Segments:
    """Fewer segments that spend the same total time at each load, in no particular order."""
    parts = [b.segments._replace(duration=b.segments.duration * b.times) for b in blocks if b.times]
    every, final = chained(parts), np.concatenate([b.segments.final for b in blocks if b.times])
    ends, index = np.unique(every.load + 1j * final, return_inverse=True)
    duration = np.bincount(index, every.duration)
    return Segments(ends.real, (ends.imag - ends.real) / duration, duration)


def course(blocks: Sequence[Block], times: Array) -> Array:
    """The load at each time, and the highest up to then. Both are NaN outside the blocks."""
    found, begin, highest = np.full((2, *times.shape), np.nan), 0.0, 0.0
    for block in blocks:
        load, slope, _ = segments = block.segments
        end, starts = begin + block.period * block.times, segments.starts
        inside = (times <= end * (1 + MOMENT)) & ((times > begin) if begin else (times >= 0))
        since, runs = times[inside] - begin, np.zeros(inside.sum())
        if block.times > 1:
            runs = np.clip(np.ceil(since / block.period) - 1, 0, block.times - 1)
            since = since - runs * block.period
        index = np.maximum(np.searchsorted(starts, since) - 1, 0)
        now = np.maximum(load[index] + slope[index] * (since - starts[index]), 0.0)
        peaks = np.maximum.accumulate(np.append(highest, np.maximum(load, segments.final)))
        earlier = np.where(runs > 0, peaks[-1], np.maximum(peaks[index], load[index]))
        found[:, inside] = now, np.maximum(earlier, now)
        begin, highest = end, peaks[-1]
    return found


def held(load: Array | float) -> Segments:
    """An endless hold at each load."""
    loads = np.asarray(load, dtype=float)[..., None]
    return Segments(loads, np.zeros(1), np.full(1, np.inf))


def stacked(histories: Sequence[Segments]) -> Segments:
    """One history a row. The shorter ones are padded with segments that take no time."""
    table = np.zeros((3, len(histories), max(len(history.load) for history in histories)))
    for row, history in enumerate(histories):
        table[:, row, : len(history.load)] = history
    return Segments(*table)
