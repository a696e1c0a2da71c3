"""Some draws of a wire in service, and the tables of damage that the simulators read of them.

Each row of a table is centred on the load at which the wire of that percentile just lasts a given
life. A knee or a fatigue limit then runs along the rows and not across them, so that few will do.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.answers.search import ROUGH, safe_loads
from bayeslife.arrays import Array
from bayeslife.bundles.life.breaking import Rates
from bayeslife.models.effects.batches import Batched
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.bisection import bisected
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.models.service import InService

_NEVER, _AT_ONCE = -600.0, 600.0
# How far, in ln(load), the centre of any row may lie from that of the decisive one.
_REACH = 1.0
_FARTHEST_OFFSET = 8.0
# At a fatigue limit, ln(rate) is taken to fall by this much across one more cell, which is cautious.
_CLIFF = 4.0


@dataclass(frozen=True)
class Mesh:
    """Where a table is worked out.

    Attributes:
        lowest: The least ln(cumulative hazard) of a wire that matters.
        highest: The greatest.
        decisive: The percentile of the wire on which the cable's life mostly rests.
        span: How far, in ln(load), to follow the curve closely on each side of a centre.
        fineness: 1 for one draw among many, and more for a draw that stands alone.
    """

    lowest: float
    highest: float
    decisive: float
    span: float
    fineness: int

    @property
    def hazards(self) -> Array:
        """The rows, which are closest at the top."""
        far = math.asinh((self.highest - self.lowest) / 2.5)
        return self.highest - 2.5 * np.sinh(np.linspace(far, 0, math.ceil(5 * far) * self.fineness))

    @property
    def offsets(self) -> Array:
        """The loads of each row, which are closest at its centre."""
        far = math.asinh(self.span / 0.02)
        near = 0.02 * np.sinh(np.linspace(0, far, math.ceil(3 * far) * self.fineness + 1)[1:])
        beyond = np.geomspace(self.span, _FARTHEST_OFFSET, 3 * self.fineness + 1)[1:]
        side = np.concatenate([[near[0] / 4], near, beyond])
        return np.concatenate([-side[::-1], [0.0], side])


@dataclass(frozen=True)
class Wire:
    """Draws of one model under one set of conditions. It can be pickled.

    A *load* is the stress or, under a program, the factor on that program.

    Attributes:
        at: The conditions, without the load.
        tested: The lowest and the highest tested load.
    """

    kernel: Kernel
    theta: Array
    at: Mapping[str, Any]
    tested: tuple[float, float]

    @property
    def varied(self) -> str:
        """The condition that holds the load."""
        return "factor" if "program" in self.at else "stress"

    @property
    def batch_scatters(self) -> Array:
        """Each draw's standard deviations of ln(life) and of ln(strength) between batches, as a
        row; 0 within a named one."""
        if isinstance(self.kernel, Batched) and "batch" not in self.at:
            return np.hstack(
                [self.kernel.scatter(NUMPY, self.theta, on) for on in ("life", "strength")]
            )
        return np.zeros((len(self.theta), 2))

    def some(self, which: Any) -> "Wire":
        """These of the draws."""
        return replace(self, theta=self.theta[which])

    def under(self, loads: Any, batch: float = 0.0) -> Any:
        """The distribution of ln(life) at these loads, in a batch of this normal score."""
        own = {} if "batch" in self.at else {"batch_effect": batch}
        return self.kernel.at(self.theta, {**self.at, **own, self.varied: loads})

    def preload(self) -> "Wire":
        """The same wire with its preload as the service."""
        at = {name: value for name, value in self.at.items() if name != "after"}
        summing: Any = self.kernel.summing
        peak = max(float(summing.of(self.at["after"]).final.max()), 1e-30)
        stresses = summing.data.stress
        tested = stresses.min() / peak, stresses.max() / peak
        return replace(self, at=at | {"program": self.at["after"]}, tested=tested)

    def lasting(self, p: float, lives: Array, until: float | None) -> Array:
        """The load at which the percentile p just lasts each draw's life; 0 if there is none."""

        def excess(which: Array, loads: Array) -> Array:
            own = self.some(which)
            return own._log_damage(np.array([p]), loads[:, None], lives[which], until)[:, 0]

        return safe_loads(excess, len(self.theta), self.tested, tolerance=ROUGH, may_turn=False)

    def tables(self, grid: Mesh, lives: Array, until: float | None) -> list[Rates]:
        """Each draw's table, centred on its own life. `until` ends the program, if it is given."""
        starts, centres, logs = self._tabulated(grid, lives, until)
        if "after" in self.at:
            past, length, one = self.preload(), self.at["after"].duration, np.ones((1, 1))
            begun, own, earlier = past._tabulated(grid, np.full(len(lives), length), length)
            # The whole history decides Miner's sum, and so moves the preload's rates too.
            p, load = np.array([grid.decisive]), np.exp(centres[:, -1, -1:])
            joined, alone = self._rates(p, load, until)[1], past._rates(p, one, length)[1]
            moved = np.log(joined[:, 0, : alone.shape[-1]].sum(axis=-1) / alone[:, 0].sum(axis=-1))
            earlier += np.nan_to_num(moved, posinf=0.0, neginf=0.0)[:, None, None, None]
            starts = np.concatenate([begun - length, starts])
            centres, logs = np.hstack([own, centres]), np.hstack([earlier, logs])
        rows, offsets = grid.hazards, grid.offsets
        return [
            Rates(np.ascontiguousarray(a), rows, np.ascontiguousarray(b), offsets, starts)
            for a, b in zip(logs, centres, strict=True)
        ]

    def _rates(self, p: Array, loads: Array, until: float | None) -> tuple[Array, Array]:
        """The start of each phase, and its rate of damage by draw, point and phase."""
        life = self.under(loads)
        if isinstance(life, InService):
            return life.damage_rates(p, until)
        return np.zeros(1), np.exp(-life.quantile(p))[..., None]

    def _in_service(self, p: Array, loads: Array, until: float | None) -> tuple[Array, Array]:
        starts, rates = self._rates(p, loads, until)
        kept = (starts >= 0) & (starts < (until or math.inf) * (1 - 1e-9))
        return starts[kept], rates[..., kept]

    def _log_damage(self, p: Array, loads: Array, lives: Array, until: float | None) -> Array:
        starts, rates = self._in_service(p, loads, until)
        spent = np.clip(lives[:, None] - starts, 0, np.diff(starts, append=np.inf))
        return np.log((rates * spent[:, None, :]).sum(axis=-1))

    def _tabulated(
        self, grid: Mesh, lives: Array, until: float | None
    ) -> tuple[Array, Array, Array]:
        """The phases of service, and by draw their centres and their ln(rate)."""
        p, offsets = -np.expm1(-np.exp(grid.hazards)), grid.offsets
        found = self.lasting(grid.decisive, lives, until)
        middle = np.log(np.where(found > 0, found, self.tested[0]))[:, None] + 0 * p

        def holds(log_loads: Array) -> Array:
            damage = self._log_damage(p, np.exp(log_loads), lives, until)
            return np.where(np.isnan(damage), log_loads < middle, damage < 0)

        centres = bisected(holds, middle - _REACH, middle + _REACH, 8 + 2 * grid.fineness)[1]
        loads = np.exp(centres[..., None] + offsets).reshape(len(centres), -1)
        starts, rates = self._in_service(np.repeat(p, len(offsets)), loads, until)
        logs = np.log(np.moveaxis(rates, -1, 1)).reshape(len(centres), -1, len(p), len(offsets))
        logs = _rising(np.clip(logs, _NEVER, _AT_ONCE), len(offsets) // 2)
        return starts, np.repeat(centres[:, None], len(starts), axis=1), logs


def _rising(logs: Array, centre: int) -> Array:
    """Rates that rise with the load.

    No test supports a recovery. So where the fitted life turns invalid or rises again above the
    centre, a wire breaks at once, and where it does so below, it gains no more.
    """
    above, below = logs[..., centre:], logs[..., centre::-1]
    wrong = np.isnan(above) | (
        (np.diff(above, prepend=-np.inf) < -0.01) & ~(above[..., -1:] > above)
    )
    above[:] = np.maximum.accumulate(np.where(wrong, _AT_ONCE, above), axis=-1)
    below[:] = np.fmin.accumulate(below, axis=-1)
    edge = (logs[..., :-1] <= _NEVER) & (logs[..., 1:] > _NEVER)
    logs[..., :-1][edge] = logs[..., 1:][edge] - _CLIFF
    return logs
