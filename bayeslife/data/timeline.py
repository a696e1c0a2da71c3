"""The segments of a load program, as the models read them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.data.segments import MOMENT, Block, Segments, chained, course, expanded, merged

_SEGMENTS_A_MOMENT = 10
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Timeline:
    """Blocks of segments, one after another."""

    blocks: tuple[Block, ...] = ()

    @property
    def detailed(self) -> bool:
        """Whether any segment states a stress ratio or a temperature."""
        return any(block.detail for block in self.blocks)

    @property
    def counted(self) -> bool:
        """Whether any block is a spectrum of counted cycles."""
        return any(block.detail and block.detail.measure for block in self.blocks)

    def stated(self, name: str) -> Array:
        """Each segment's "ratio" or "temperature", with NaN where it states none."""
        return np.concatenate(
            [
                getattr(detail, name) if detail else np.full(len(segments.load), np.nan)
                for segments, _, detail in self.blocks
            ]
        )

    def course(self, time: ArrayLike) -> Array:
        """The load at each time, and the highest up to then."""
        return course(self.blocks, np.asarray(time, dtype=float))

    def between(self, early: float, late: float) -> list[Block]:
        """The part from `early` to `late`."""
        found, begin = [], 0.0
        for block in self.blocks:
            found += block.between(early - begin, late - begin)
            begin += block.period * block.times
        return found

    def segments(self, until: float = math.inf) -> Segments:
        """The segments in order, to a moment past `until`."""
        return expanded(self.between(0.0, until * (1 + MOMENT)))

    def condensed(self, moments: Iterable[float]) -> Segments:
        """A short history that does the same damage by each moment, if the order of loads is immaterial.

        It has the same load at each moment, and spends the same time at each load between them.
        """
        parts, done = [], 0.0
        for moment in sorted(set(moments)):
            # Among billions of repeats, a whole moment would hold thousands of segments.
            share = min(MOMENT, max(_SEGMENTS_A_MOMENT / max(self.size, 1), _ROUNDING))
            near, past = max(moment * (1 - share), done), moment * (1 + share)
            for join, ends in ((merged, (done, near)), (expanded, (near, past))):
                if blocks := self.between(*ends):
                    parts.append(join(blocks))
            done = past
        return chained(parts)

    @property
    def size(self) -> int:
        """The number of segments, repeats written out."""
        return sum(len(block.segments.load) * block.times for block in self.blocks)

    @property
    def settled(self) -> float:
        """The time at which the last segment begins."""
        *earlier, last = self.blocks
        before = sum(block.period * block.times for block in earlier)
        return float(
            before
            + (last.period * (last.times - 1) if last.times > 1 else 0)
            + last.segments.starts[-1]
        )
