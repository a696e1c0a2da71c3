"""The random numbers of a simulation, cut into chunks that do not depend on where they run."""

from typing import NamedTuple

import numpy as np

from bayeslife.errors import settled_seed


class Chunk(NamedTuple):
    """`size` items of a simulation from the one numbered `first`, and their random numbers."""

    first: int
    size: int
    seed: np.random.SeedSequence

    def generator(self) -> np.random.Generator:
        """The same random numbers at every call."""
        return np.random.default_rng(self.seed)


def root_seed(seed: int | None) -> np.random.SeedSequence:
    """The source of every random stream of one call."""
    return np.random.SeedSequence(settled_seed(seed))


def chunked(total: int, each: int, root: np.random.SeedSequence) -> list[Chunk]:
    """`total` items, at most `each` to a chunk. `each` must not depend on the number of workers."""
    firsts = range(0, total, each)
    return [
        Chunk(first, min(each, total - first), seed)
        for first, seed in zip(firsts, root.spawn(len(firsts)), strict=True)
    ]
