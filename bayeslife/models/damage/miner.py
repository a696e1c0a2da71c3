"""Any curve under a varying load, by Miner's rule at equal percentiles.

A specimen keeps its percentile u at every load. It fails when the sum of (time at a load)/(its own
life there) reaches the damage sum D, so P(failure by t) is the u at which that sum is D at t. With
a constant scatter this is Coleman's model. The score is z = ln(-ln(1 - u)).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslife.arrays import Array, Tensor
from bayeslife.models.damage.additive import (
    NOTHING,
    Score,
    UnderLoad,
    inner,
    log_exprel,
    log_total,
)
from bayeslife.models.families import Distribution, LocationScale, Weibull
from bayeslife.models.numerics.namespace import NUMPY, Namespace

# The scores between which a double can tell u from 0 and from 1.
_LOWEST, _HIGHEST = -200.0, 3.2
_GRID = np.concatenate([-np.geomspace(-_LOWEST, 9, 14), np.linspace(-8, _HIGHEST, 34)])
_NUDGE, _TOLERANCE, _MOST_STEPS = 1e-3, 1e-5, 60
_PATIENCE = 9
# A relative change of slope, for a unit of score, that counts as a cliff.
_SHARP = 10.0


@dataclass(frozen=True)
class Summed(UnderLoad):
    """ln(life) under a list of exposures, by Miner's rule.

    Two inherited fields have another meaning here. `history.load` holds each exposure's share of the
    time, and `rate.level` is ln D.

    Attributes:
        lives: The curve at each exposure's first load and, if there are ramps, at its last.
        reliefs: What is added to ln(life) at each of these, for a load below `Cumulative.floor`.
        shortened: Haibach's rule, if it applies: from a percentile and ln(life) at each end, the
            ln(life) that counts.
        bracketed: Whether the percentile is found even at a cliff in the damage, as where the top
            load meets a fatigue limit. That takes NumPy, and gives no gradient.
        family: That of the curve's scatter. The damage is nearly linear in its standard variable, so
            a search there needs few steps.
    """

    lives: tuple[Distribution, ...]
    reliefs: tuple[Tensor, ...]
    shortened: Callable[..., list[Array]] | None = None
    bracketed: bool = False
    family: type[LocationScale] = Weibull

    def _percentile(self, z: Tensor) -> Tensor:
        return -self.xp.expm1(-self.xp.exp(z))

    def _log_rates(self, u: Tensor) -> list[Tensor]:
        """ln(share/life) at the start of each exposure, and its rise to the end."""
        xp, share, u = self.xp, self.history.load, inner(self.xp, u)
        lives = [
            life.quantile(u) + relief for life, relief in zip(self.lives, self.reliefs, strict=True)
        ]
        lives = self.shortened(u, lives) if self.shortened else lives
        ends = [-xp.clip(life, -600.0, 700.0) for life in lives]
        first = xp.where(share > 0, ends[0] + xp.log(xp.where(share > 0, share, 1.0)), NOTHING)
        return [first, *(end - ends[0] for end in ends[1:])]

    def _log_damages(self, u: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
        """ln of each exposure's damage by t, and ln of its rate then."""
        xp, elapsed = self.xp, self.history.elapsed(self.xp, t)
        rate, *rise = self._log_rates(u)
        logs = rate + xp.log(xp.where(elapsed > 0, elapsed, 1.0))
        if rise:
            risen = rise[0] * (elapsed / xp.maximum(self.history.duration, 1e-300))
            logs, rate = logs + log_exprel(xp, risen), rate + risen
        return xp.where(elapsed > 0, logs, NOTHING), rate

    def _log_damage(self, u: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
        """The same, with the damage of them all."""
        logs, rate = self._log_damages(u, t)
        return log_total(self.xp, logs), rate

    def excess(self, y: Array, p: Array, since: float = 0.0) -> Array:
        """ln of the damage that the percentile p takes from the time `since`, over what it then had
        left. This needs no root."""
        logs = self._log_damages(self._percentile(self.standard.quantile(p)), np.exp(y))[0]
        if not since:
            return log_total(NUMPY, logs) - self.rate.level
        early = self.history.start < since
        spent, more = (
            log_total(NUMPY, np.where(part, logs, NOTHING)) - self.rate.level
            for part in (early, ~early)
        )
        return more - NUMPY.log1mexp(np.minimum(spent, -1e-300))

    def _log_growth(self, rates: Tensor, t: Tensor) -> Tensor:
        """ln of the rate of damage at t: at a step, the higher one."""
        xp, (_, _, start, span), moment = self.xp, self.history, inner(self.xp, t)
        sides = [
            log_total(xp, xp.where((start < near) & (near <= start + span), rates, NOTHING))
            for near in (moment * (1 - 1e-12), moment * (1 + 1e-12))
        ]
        return xp.maximum(*sides)

    @np.errstate(all="ignore")
    def _by_worst(self, t: Array) -> Array:
        """Roughly the score that fails by t: exactly so, if one exposure does all the damage."""
        spent = np.log(self.history.elapsed(NUMPY, t) * self.history.load)
        y = spent - self.reliefs[0] - inner(NUMPY, np.asarray(self.rate.level))
        logs = np.where(spent > -np.inf, self.lives[0].log_cdf(np.maximum(y, -600.0)), -np.inf)
        log_risk = np.fmax.reduce(logs, axis=-1, initial=_LOWEST + 1)
        return np.log(-np.log1p(-np.exp(np.minimum(log_risk, -1e-9))))

    def _root(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """The score of the specimen that fails at t, and ln of its damage then over the sum.

        A graph stops a little short of the root, and `score` takes the last step with its gradient.
        """
        xp, family = self.xp, Weibull if self.bracketed else self.family
        ends = np.array([_LOWEST, _HIGHEST])
        if family is not Weibull:
            ends = family(NUMPY, 0.0, 0.0).quantile(-np.expm1(-np.exp(ends)))

        def score(e: Tensor) -> Tensor:
            if family is Weibull:
                return e
            tail = -family(xp, 0.0, 0.0).log_survival(xp.maximum(e, ends[0]))
            return xp.log(tail) + xp.minimum(e - ends[0], 0.0)

        def excess(e: Tensor) -> Tensor:
            u = (
                self._percentile(e)
                if family is Weibull
                else xp.exp(family(xp, 0.0, 0.0).log_cdf(e))
            )
            return self._log_damage(u, t)[0] - self.rate.level

        start = self._by_worst(t) if self.bracketed else xp.zeros(())
        near, left, fall, low, high = _falling_root(xp, excess, start, ends, to_ends=self.bracketed)
        if xp is not NUMPY:
            return score(near), left
        # Beside a cliff the last step would leap, so it stays within the bracket where there is one.
        within = np.where(low > ends[0], low, -np.inf), np.where(high < ends[1], high, np.inf)
        return np.clip(score(np.clip(near + left / fall, *within)), -1e4, 30.0), 0.0

    def log_cdf(self, y: Tensor) -> Tensor:
        if self.xp is not NUMPY:
            return super().log_cdf(y)
        # A search for a load asks only for this, and can spare the score's speed.
        return self.standard.log_cdf(self._root(np.exp(y))[0])

    def log_survival(self, y: Tensor) -> Tensor:
        if not self.bracketed:
            return super().log_survival(y)
        return self.standard.log_survival(self._root(np.exp(y))[0])

    def shares(self, p: float, t: float) -> Array:
        """Each exposure's share of the damage by t, to the specimen at the percentile p. NumPy only."""
        elapsed = self.history.elapsed(NUMPY, np.float64(t))
        return special.softmax(self.log_mean_rates(np.array(p)) + np.log(elapsed), axis=-1)

    def log_mean_rates(self, p: Array) -> Array:
        """ln of the share of life that each exposure uses in a unit of time, at the percentile p."""
        rate, *rise = self._log_rates(self._percentile(self.standard.quantile(p)))
        mean = rate + log_exprel(NUMPY, rise[0]) if rise else rate
        return mean - inner(NUMPY, np.asarray(self.rate.level))

    def score(self, t: Tensor) -> Score:
        xp, (near, left) = self.xp, self._root(t)
        inside = xp.clip(near, _LOWEST, _HIGHEST)
        damages, paces = self._log_damage(
            self._percentile(xp.stack([inside - _NUDGE, inside + _NUDGE])), t
        )
        (more, before), (less, after) = ((damages[side], paces[side]) for side in (0, 1))
        damage, rates = (more + less) / 2, (before + after) / 2
        fall = xp.maximum((more - less) / (2 * _NUDGE), 1e-6)
        if xp is NUMPY:
            return Score(near, self._log_growth(rates, t) - damage - np.log(fall))
        # The three damages give a parabola, along which all else follows the last step.
        excess = damage - self.rate.level
        step = (left + excess - xp.constant(excess)) / fall
        bend = xp.constant(xp.clip(2 * (excess - left) / (_NUDGE**2 * fall), -20.0, 20.0))
        # Across a cliff the parabola means nothing, and following it would raise a false peak.
        reach = xp.constant(2 * _NUDGE / xp.maximum(fall, 1.0))
        along = xp.clip(step, -reach, reach)
        growth = self._log_growth(rates + (after - before) * inner(xp, along / (2 * _NUDGE)), t)
        log_speed = growth - damage - xp.log(fall) + (fall + bend) * along
        # At a cliff the gradient would throw a chain off. NUTS needs only the density to be exact.
        log_speed = xp.where(xp.abs(bend) > _SHARP, xp.constant(log_speed), log_speed)
        return Score(xp.clip(near + step + bend * along**2 / 2, -1e4, 30.0), log_speed)

    def scores_if_slowed(self, shifts: Array, t: Array) -> Score:
        # The damage does not depend on the shift, so one table of it serves them all.
        each = [self._log_damage(u, t) for u in self._percentile(_GRID)]
        damage = np.array([log for log, _ in each])
        growth = np.array([self._log_growth(rates, t) for _, rates in each]) - damage
        wanted = self.rate.level + shifts + 0 * damage[0]
        shape = (len(_GRID), *wanted.shape[1:])
        damage, growth = (np.broadcast_to(table, shape) for table in (damage, growth))
        cell = np.clip(sum(row > wanted for row in damage), 1, len(_GRID) - 1)
        more, less, pace = (
            np.take_along_axis(a, i, 0)
            for a, i in ((damage, cell - 1), (damage, cell), (growth, cell))
        )
        fall = np.maximum((more - less) / np.diff(_GRID)[cell - 1], 1e-6)
        return Score(
            np.clip(_GRID[cell - 1] + (more - wanted) / fall, -1e4, 30.0), pace - np.log(fall)
        )

    def quantile(self, p: Array) -> Array:
        """In NumPy only. At a given percentile each exposure's damage is explicit."""
        rate, *rise = self._log_rates(self._percentile(self.standard.quantile(p)))
        rate = rate - inner(NUMPY, np.asarray(self.rate.level))
        start, span, rate, risen = np.broadcast_arrays(
            *self.history[2:], rate, rise[0] if rise else 0.0
        )
        damage = np.exp(np.minimum(rate + np.log(span) + log_exprel(NUMPY, risen), 300.0))
        reached = np.cumsum(damage, axis=-1) >= 1
        begin, length, risen = (
            np.take_along_axis(c, reached.argmax(-1)[..., None], -1) for c in (start, span, risen)
        )
        left = 1 - np.where(start < begin, damage, 0.0).sum(axis=-1, keepdims=True)
        into = left * np.exp(
            -inner(NUMPY, log_total(NUMPY, np.where(start == begin, rate, NOTHING)))
        )
        bend = risen / length
        into = np.where(risen == 0, into, np.log1p(np.maximum(bend * into, -1 + 1e-15)) / bend)
        life = np.where(reached[..., -1], (begin + np.minimum(into, length))[..., 0], np.inf)
        return np.where(np.isnan(damage).any(axis=-1), np.nan, np.log(life))


def _falling_root(
    xp: Namespace,
    excess: Callable[[Tensor], Tensor],
    start: Tensor,
    ends: Array,
    *,
    to_ends: bool,
) -> list[Tensor]:
    """Where a falling function of z is about zero, its value and its fall there, and the bracket: by
    secant steps, with bisection where they would leave the bracket.

    Every other late step bisects too, since at a sharp bend secant steps only creep. `to_ends`
    lets a step land on either of the `ends`, and takes NumPy.
    """
    within = _TOLERANCE if xp is NUMPY else _NUDGE

    def step(*state: Tensor) -> list[Tensor]:
        z, value, fall, low, high, patience = state
        low, high = xp.where(value > 0, z, low), xp.where(value > 0, high, z)
        secant = z + value / fall
        if to_ends:
            # A root beyond the scores is settled by trying their end, which bisection only nears.
            secant = np.clip(secant, *ends)
        # Halfway between their inverse hyperbolic sines.
        middle = (low + high) / xp.sqrt(
            2 + 2 * (xp.sqrt((1 + low**2) * (1 + high**2)) - low * high)
        )
        sound = (secant >= low) & (secant <= high)
        sound = sound & ((patience > 0) | ~unsettled(z, value, fall, low, high))
        moved = xp.where(sound, secant, middle)
        found, far = excess(moved), xp.abs(moved - z) > 1e-9
        measured = xp.maximum((value - found) / xp.where(far, moved - z, 1.0), 1e-6)
        return [moved, found, xp.where(far, measured, fall), low, high, xp.abs(patience - 1)]

    def unsettled(*state: Tensor) -> Tensor:
        _, value, fall, low, high = state[:5]
        # After a step across a cliff the slope is far too steep, so the value must be small too.
        return (xp.abs(value) > within * xp.minimum(fall, 1.0)) & (high - low > _TOLERANCE)

    value = xp.constant(excess(start))
    zero = xp.zeros_like(value)
    fall = xp.maximum((xp.constant(excess(zero + start - 1.0)) - value), 1e-6)
    state = [zero + start, value, fall, zero + ends[0], zero + ends[1], xp.zeros(()) + _PATIENCE]
    return xp.iterated(step, state, unsettled, _MOST_STEPS)[:5]


@dataclass(frozen=True)
class PartlySummed(UnderLoad):
    """Tests of which some ran under programs. The others keep the curve's own, cheaper, formula.

    `varying` is of the rows `which` alone, and `place` is each row's position among them.
    """

    steady: Distribution
    varying: Summed
    varied: Tensor
    which: Tensor
    place: Tensor

    def score(self, t: Tensor) -> Score:
        xp, y = self.xp, self.xp.log(t)
        shift = self.rate.level + xp.zeros_like(t)
        hazard = xp.maximum(-self.steady.log_survival(y - shift), 1e-300)
        speed = (
            xp.maximum(self.steady.log_density(y - shift), NOTHING) + hazard - xp.log(hazard) - y
        )
        z, log_speed = self.varying.slowed(shift[..., self.which]).score(t[..., self.which])
        return Score(
            xp.where(self.varied, z[..., self.place], xp.log(hazard)),
            xp.where(self.varied, log_speed[..., self.place], speed),
        )
