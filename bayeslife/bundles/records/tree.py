"""The binary-tree test, which gets many breaks from one fibre."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.bundles.records import simulation
from bayeslife.bundles.records.base import Records
from bayeslife.bundles.records.events import Events
from bayeslife.bundles.records.exposure import Exposure
from bayeslife.bundles.records.observations import Exposed
from bayeslife.bundles.records.reading import Role
from bayeslife.data.columns import Origin
from bayeslife.parallel import Workers

# Lengths are measured and rounded, so two pieces may seem a little longer than their parent.
_LENGTH_SLACK = 1.05


class TreeRecords(Records):
    """Fibres that were broken, and their pieces broken in turn, with a row for each piece.

    A piece is at risk over its length less both clamps, and only above the stress at which its
    parent broke. The likelihood is that of `BreakRecords` with W = length - 2 clamp, and here it is
    exact. It assumes that a test does not weaken the pieces. A fit describes a single fibre whose
    free length is the original's whole length.

    Args:
        strength: The stress at which the piece broke, or at which its test was stopped, in any one
            unit.
        length: The piece's length, clamps included, in any one unit.
        piece: Its name, distinct within the original fibre.
        parent: The name of the piece that it broke from. Leave it empty for the original fibre.
        clamp: The length that each of the two clamps holds, in the unit of `length`.
        fibre: The name of the original fibre, if there is more than one.
        failed: 1 for a break (the default), 0 for a piece that held.
        batch: The fibre's spool or other group.
        stress_unit: A label for printed strengths, such as "MPa".

    Raises:
        DataError: If no test can have given a row, as when a piece is weaker than its parent.

    Example:
        A fibre of 500 mm breaks at 24 N, and its two pieces at 29 and 33 N.

        >>> tree = bl.bundles.TreeRecords(
        ...     [24, 29, 33], [500, 320, 180], piece=["a", "b", "c"], parent=["", "a", "a"], clamp=10
        ... )
        >>> tree.to_frame()["observed_breaks"].tolist()
        [3]
    """

    _kind = "tree"
    _noun = "fibre"
    _design = "binary-tree test"
    _observation = Exposed()
    _length_law = "independent"
    _roles: ClassVar[Mapping[str, Role]] = {
        "strength": "stress",
        "length": "length",
        "piece": "label",
        "parent": "label",
        "clamp": "length",
        "fibre": "label",
        "failed": "status",
        "batch": "label",
    }

    def __init__(
        self,
        strength: ArrayLike,
        length: ArrayLike,
        piece: ArrayLike,
        parent: ArrayLike,
        *,
        clamp: ArrayLike,
        fibre: ArrayLike | None = None,
        failed: ArrayLike | None = None,
        batch: ArrayLike | None = None,
        stress_unit: str = "",
        _origin: Origin | None = None,
    ) -> None:
        events = Events("strength", strength, "fibre", fibre, _origin)
        stress, owner = events.table["strength"], events.owner
        lengths = events.positive("length", length)
        events.labels("piece", piece)
        events.labels("parent", parent)
        held = events.numbers("clamp", clamp)
        events.refuse("clamp", ~(held >= 0), "It is the length in each clamp: 0 or more.")
        events.constant("clamp")
        broke = events.flags("failed", np.ones(len(owner)) if failed is None else failed)
        events.refuse(
            "length",
            lengths <= 2 * held,
            lambda row: (
                f"Two clamps of {held[row]:g} leave nothing to test. Use one unit for both."
            ),
        )
        above = _parents(events)
        root = above < 0
        _check_descent(events, above)

        # Rounding can make a piece as strong as its parent. It was still at risk when it broke.
        low = np.where(root, 0.0, np.minimum(stress[above], np.nextafter(stress, 0)))
        breaks = owner[broke], stress[broke], np.ones(broke.sum())
        self._settle(
            events,
            Exposure(*breaks, owner, low, stress, (lengths - 2 * held) / lengths[root][owner]),
            fibres=np.ones(root.sum(), dtype=int),
            unbroken=(owner[~broke], stress[~broke], np.ones((~broke).sum())),
            length=lengths[root],
            batch=batch,
            stress_unit=stress_unit,
        )

    @classmethod
    def simulate(
        cls,
        fibre: Any,
        *,
        fibres: int,
        length: float,
        clamp: float,
        gauge_length: float | None = None,
        stop: float | None = None,
        seed: int | None = None,
        executor: Workers = None,
        progress: bool = True,
        **conditions: Any,
    ) -> Self:
        """Simulate binary-tree tests, in which every piece longer than four clamps is tested.

        Short pieces lie far up the fibre's distribution. Some SciPy distributions, such as `fisk`,
        round a survival below 1e-16 to zero, which caps their strength. For those families give a
        model with known parameters.

        Args:
            fibre: The strength of one fibre: a frozen SciPy distribution, a model with known
                parameters, or a fit. One draw of a fit's parameters, chosen by the seed, serves the
                whole experiment. Its law of length, if it has one, must be the weakest link.
            fibres: The number of original fibres.
            length: The length of each, in the unit of the fit's lengths or of `gauge_length`.
            clamp: The length that each of the two clamps holds, in the unit of `length`.
            gauge_length: The length of fibre that a SciPy distribution describes, if that is not
                `length`.
            stop: The stress at which the test of a piece is stopped. By default every piece breaks.
            seed: A whole number. The same seed gives the same result, on any number of threads.
            executor: Where to run the work: a `concurrent.futures` executor or a Dask client. By
                default it runs on this machine's threads.
            progress: Whether to show a progress bar on a terminal.
            **conditions: The conditions of the tests that a fit needs, such as `temperature=60`.

        Returns:
            The records, in the unit of the fibre's strength.
        """
        experiment = simulation.Experiment.of(
            fibre, length, gauge_length, conditions, stop, seed, executor, progress
        )
        return cls(**simulation.trees(experiment, fibres, clamp))


def _parents(events: Events) -> Array:
    """The row of each piece's parent; -1 for the one original of each fibre."""
    piece, parent, owner = events.table["piece"], events.table["parent"], events.owner
    events.refuse("piece", piece == "", "Name every piece.")
    pieces = pd.MultiIndex.from_arrays([owner, piece])
    events.refuse("piece", pieces.duplicated(), "Another piece of the same fibre has this name.")
    above = pieces.get_indexer(pd.MultiIndex.from_arrays([owner, parent]))
    mend = "No piece of the same fibre has this name. Leave it empty for the original."
    events.refuse("parent", (above < 0) & (parent != ""), mend)
    mend = "A fibre has one original. Name this piece's parent, or give it another fibre's name."
    events.refuse(
        "parent", (above < 0) & pd.Index(np.where(above < 0, owner, -1)).duplicated(), mend
    )
    return above


def _check_descent(events: Events, above: Array) -> None:
    """Refuse a piece that its parent cannot have given."""
    stress, length, child = events.table["strength"], events.table["length"], above >= 0
    events.refuse("parent", child & ~events.table["failed"][above], "That piece never broke.")
    # This also rules out a loop of parents, and so a fibre with no original.
    events.refuse(
        "length",
        child & (length >= length[above]),
        lambda row: f"A piece is shorter than its parent, whose length is {length[above[row]]:g}.",
    )
    siblings = pd.Series(length).groupby(above)
    mend = "That piece broke into two, and both are listed already."
    events.refuse("parent", child & (siblings.cumcount().to_numpy() > 1), mend)
    events.refuse(
        "length",
        child & (siblings.cumsum().to_numpy() > _LENGTH_SLACK * length[above]),
        lambda row: f"With its sibling it is longer than their parent, {length[above[row]]:g}.",
    )
    events.refuse(
        "strength",
        child & (stress < stress[above]),
        lambda row: (
            f"The piece had already held {stress[above[row]]:g}, when its parent broke. If that "
            "test weakened it, the fibre does not suit this design."
        ),
    )
