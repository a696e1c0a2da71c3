"""Tests of bundles whose fibres share the load equally."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayeslife.arrays import Array, Numbers
from bayeslife.bundles.records import simulation
from bayeslife.bundles.records.base import Records
from bayeslife.bundles.records.events import Events, within
from bayeslife.bundles.records.exposure import Exposure
from bayeslife.bundles.records.observations import Bursts, padded
from bayeslife.bundles.records.reading import Role
from bayeslife.data.columns import Origin
from bayeslife.parallel import Workers


class BurstRecords(Records):
    """Tensile tests of bundles whose fibres share the load equally, with a row for each burst.

    A burst is the fibres that break at one load. With b fibres left, a burst at the total load P
    starts at a fibre of strength u = P/b. The k-th of the others broke from the overload, and shows
    only that it was weaker than t_k = P/(b - k). With F, f and S the distribution, density and
    survival of a fibre's strength, and a_k = F(t_k) - F(u), a burst of d fibres has the likelihood

        b f(u) C(b - 1, d - 1) (d - 1)! volume{0 < x_1 < ... < x_(d-1), x_k <= a_k}

    The s survivors of a test stopped at P have S(P/s)^s. This is exact. A fit describes a single
    fibre as long as the bundle, in the unit of `load`.

    Args:
        load: The total load on the bundle, rising from each burst to the next.
        burst: How many fibres broke at once. A bundle's bursts add up to `n`, unless its last row
            has 0, which marks the load at which the test was stopped.
        n: The number of fibres that the bundle started with.
        bundle: The name of the bundle, if there is more than one.
        length: The bundle's length, in any one unit.
        batch: Its spool or other group.
        stress_unit: A label for printed loads, such as "N".

    Raises:
        DataError: If no test can have given a row, as when the load falls.

    Example:
        Yarn A breaks in two bursts. Yarn B loses one fibre, and is stopped at 250 N.

        >>> yarns = bl.bundles.BurstRecords(
        ...     load=[243.5, 260.3, 124.0, 250.0], burst=[1, 11, 1, 0], n=12, bundle=list("AABB")
        ... )
        >>> yarns.to_frame()["observed_breaks"].tolist()
        [2, 1]
    """

    _kind = "bursts"
    _design = "equal load sharing"
    _observation = Bursts()
    _roles: ClassVar[Mapping[str, Role]] = {
        "load": "stress",
        "burst": "count",
        "n": "count",
        "bundle": "label",
        "length": "length",
        "batch": "label",
    }

    def __init__(
        self,
        load: ArrayLike,
        burst: ArrayLike,
        *,
        n: ArrayLike,
        bundle: ArrayLike | None = None,
        length: ArrayLike | None = None,
        batch: ArrayLike | None = None,
        stress_unit: str = "",
        _origin: Origin | None = None,
    ) -> None:
        events = Events("load", load, "bundle", bundle, _origin)
        loads, owner = events.table["load"], events.owner
        size = events.fibre_counts("burst", burst, 0)
        events.fibre_counts("n", n, 1)
        fibres, stopped = events.constant("n"), size == 0
        if length is not None:
            events.positive("length", length)
        broken = size.cumsum() - size
        left = fibres[owner] - (broken - broken[events.starts][owner])
        before = _checked(events, left)

        stress, seen = loads / left, ~stopped
        breaks = owner[seen], stress[seen], size[seen]
        self._settle(
            events,
            Exposure(*breaks, owner, before / left, stress, left * 1.0),
            fibres=fibres,
            unbroken=(owner[stopped], stress[stopped], left[stopped]),
            length=None if length is None else events.constant("length"),
            batch=batch,
            stress_unit=stress_unit,
        )

    @classmethod
    def simulate(
        cls,
        fibre: Any,
        *,
        n: int,
        bundles: int,
        length: float | None = None,
        gauge_length: float | None = None,
        stop: float | None = None,
        seed: int | None = None,
        executor: Workers = None,
        progress: bool = True,
        **conditions: Any,
    ) -> Self:
        """Simulate tensile tests of bundles under equal load sharing.

        Args:
            fibre: The strength of one fibre: a frozen SciPy distribution, a model with known
                parameters, or a fit. One draw of a fit's parameters, chosen by the seed, serves the
                whole experiment.
            n: The number of fibres in each bundle.
            bundles: The number of bundles to test.
            length: The length of each bundle, in the unit of the fit's lengths or of
                `gauge_length`.
            gauge_length: The length of fibre that a SciPy distribution describes, if that is not
                `length`.
            stop: The total load at which each test is stopped. By default it runs until the bundle
                parts.
            seed: A whole number. The same seed gives the same result, on any number of threads.
            executor: Where to run the work: a `concurrent.futures` executor or a Dask client. By
                default it runs on this machine's threads.
            progress: Whether to show a progress bar on a terminal.
            **conditions: The conditions of the tests that a fit needs, such as `temperature=60`.

        Returns:
            The records, with loads in the unit of the fibre's strength.

        Example:
            >>> from scipy import stats
            >>> fibre = stats.weibull_min(5, scale=30)
            >>> yarns = bl.bundles.BurstRecords.simulate(fibre, n=12, bundles=30)
            >>> len(yarns), int(yarns.events["burst"].sum())
            (30, 360)
        """
        experiment = simulation.Experiment.of(
            fibre, length, gauge_length, conditions, stop, seed, executor, progress
        )
        return cls(**simulation.bursts(experiment, n, bundles))

    @cached_property
    def _rows(self) -> Numbers:
        y, size = np.log(self.life), self._table["burst"]
        burst = np.repeat(np.arange(len(size)), size)
        owner, rank = self._exposure.owner[burst], within(burst)
        logs = np.log(self._table["load"][burst] / (self._exposure.weight[burst] - rank))
        stopped, stress, count = self._unbroken
        survivors, y_stop = np.zeros(len(self)), y.copy()
        survivors[stopped], y_stop[stopped] = count, np.log(stress)
        return {
            "y": y,
            "constant": special.gammaln(self._fibres + 1) - special.gammaln(survivors + 1),
            "survivors": survivors,
            "y_stop": y_stop,
            "y_break": padded(owner, np.where(rank == 0, logs, y[owner]), y),
            "breaks": padded(owner, rank == 0, 0 * y),
            "y_burst": padded(owner, logs, y),
            "follows": padded(owner, rank > 0, 0 * y),
        }


def _checked(events: Events, left: Array) -> Array:
    """Refuse what no test can give. Gives the load before each row."""
    size, fibres = events.table["burst"], events.table["n"]
    before = events.check_loading(size == 0)
    events.refuse(
        "burst",
        (size > left) & (left >= 0) | (left == 0),
        lambda row: (
            f"The bundle has {left[row]} of its {fibres[row]} fibres left. Check n and the "
            "bundle's name, and give the size of each burst, not a running total."
        ),
    )
    mend = "Breaks at one load are one burst: add their sizes, or give the loads more digits."
    events.refuse("load", (events.table["load"] == before) & (size > 0), mend)
    # A wrong n would otherwise pass for a stopped test, and scale every strength.
    last = np.diff(events.owner, append=-1) != 0
    events.refuse(
        "burst",
        last & (size > 0) & (size < left),
        lambda row: (
            f"The record ends with {left[row] - size[row]} of {fibres[row]} fibres unbroken. "
            "Check n, or add a row with burst 0 at the load where the test was stopped."
        ),
    )
    return before
