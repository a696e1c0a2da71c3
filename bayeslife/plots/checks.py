"""Plots that set a fit against the specimens' own survival curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.conditions import alike_rows, central, in_words, tested_loads, varies
from bayeslife.data.kaplan_meier import kaplan_meier
from bayeslife.data.recording import require_single_specimens
from bayeslife.data.rows import row_settings
from bayeslife.data.table import LifeData
from bayeslife.doubts.figures import percent
from bayeslife.models.families import FAMILIES, Weibull
from bayeslife.models.kernel import Kernel
from bayeslife.models.likelihood import risk_since_entry
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.models.simulation import lives_at
from bayeslife.plots.axes import (
    COLOURS,
    GREY,
    INK,
    RED,
    axes,
    labelled,
    life_axis,
    literal,
    require,
)
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Comparison
from bayeslife.results.posterior import Posterior

_DRAWS = 400
_LEAST_GROUP = 4
_TICKS = np.array([1e-5, 1e-4, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])


@dataclass(frozen=True)
class _Group:
    """Specimens that share one distribution of life, that of the conditions `at`."""

    label: str
    data: LifeData
    at: dict[str, Any]


def probability(fit: Posterior | ClassicalFit | Comparison, *, ax: Axes | None = None) -> Axes:
    """A probability plot, such as a Weibull plot: the specimens, and the fitted line with its band.

    The points are Kaplan-Meier estimates, which allow for runouts. The paper is that of the model's
    family, and the band holds 90%. Specimens tested alike form a group. With more than eight
    groups, or fewer than four specimens to each, every life is moved to the middle of the tests,
    keeping its fitted probability of failure.

    Args:
        fit: A posterior or a classical fit. A comparison shows its best model.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes, with life or strength across in the data's unit, and the fraction failed upward.
    """
    fit, ax = _single(fit), axes(ax)
    kernel, theta = _points(fit)
    family = FAMILIES.get(getattr(fit.model, "family", ""), Weibull)
    paper, groups = family(NUMPY, 0.0, 0.0).quantile, _groups(fit, kernel, theta)
    shown = [np.array([0.04, 0.96])]
    for group, colour in zip(groups, COLOURS, strict=False):
        times, survival = kaplan_meier(group.data)
        # The middle of each drop, so that the last failure is not at infinity on the paper.
        failed = np.clip(1 - (survival + np.append(1.0, survival[:-1])) / 2, 1e-9, 1 - 1e-9)
        ax.plot(times, paper(failed), "o", color=colour, markersize=4, label=literal(group.label))
        shown.append(failed)
    least, most = np.concatenate(shown).min() / 2, (1 + np.concatenate(shown).max()) / 2
    levels = special.expit(np.linspace(special.logit(least), special.logit(most), 60))
    for group, colour in zip(groups, COLOURS, strict=False):
        lower, median, upper = np.quantile(
            _lives(kernel, theta, group, levels), [0.05, 0.5, 0.95], axis=0, method="nearest"
        )
        ax.plot(median, paper(levels), color=colour, linewidth=1.2)
        ax.fill_betweenx(
            paper(levels), lower, np.minimum(upper, 1e100), color=colour, alpha=0.15, linewidth=0
        )
    ticks = _TICKS[(least <= _TICKS) & (most >= _TICKS)]
    ax.set_yticks(paper(ticks), [percent(tick) for tick in ticks])
    ax.set_ylim(paper(least), paper(most))
    ax.set_ylabel(f"Failed, on {family.label} paper")
    return _finished(ax, fit, groups)


def predictive_check(fit: Posterior | Comparison, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """The specimens' survival curve, against the band that holds 90% of simulated repeats.

    The curve is Kaplan-Meier's, with a tick at each runout. Where it leaves the band for long, the
    model does not describe the tests. The specimens are grouped as in `probability`.

    Args:
        fit: A posterior. A comparison shows its best model.
        seed: The same seed gives the same band.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes, with life or strength across in the data's unit, and the fraction surviving
        upward.
    """
    single, ax, rng = _single(fit), axes(ax), np.random.default_rng(seed)
    kernel, theta = _points(single)
    groups = _groups(single, kernel, theta)
    shortest, longest = _span(groups)
    grid, lowest = np.geomspace(shortest / 2, longest * 2, 300), 1.0
    for group, colour in zip(groups, COLOURS, strict=False):
        risk = np.resize(_risk(kernel, theta, group, grid), (_DRAWS, len(grid)))
        # Failures in successive cells are multinomial, however many specimens there are.
        cells = np.clip(np.diff(risk, prepend=0.0, append=1.0), 0, 1)
        replicas = rng.multinomial(group.data.specimens, cells / cells.sum(axis=1, keepdims=True))
        alive = 1 - replicas.cumsum(axis=1)[:, :-1] / group.data.specimens
        ax.fill_between(
            grid, *np.quantile(alive, [0.05, 0.95], axis=0), color=colour, alpha=0.2, linewidth=0
        )
        times, survival = kaplan_meier(group.data)
        times, survival = np.append(grid[0], times), np.append(1.0, survival)
        ends = np.append(times, group.data.life.max()), np.append(survival, survival[-1])
        ax.step(*ends, where="post", color=colour, label=literal(group.label))
        runouts = group.data.life[~group.data.failed]
        ax.plot(
            runouts,
            survival[np.searchsorted(times, runouts, "right") - 1],
            "|",
            color=colour,
            markersize=9,
        )
        lowest = min(lowest, survival[-1])
    depth = min(1.0, 2 * (1 - lowest)) or 1.0
    ax.set_ylim(1 - 1.03 * depth, 1 + 0.03 * depth)
    ax.set_ylabel("Surviving: Kaplan-Meier, and 90% of replicates")
    return _finished(ax, single, groups)


def residuals(fit: Posterior | ClassicalFit | Comparison, *, ax: Axes | None = None) -> Axes:
    """How early or late each specimen failed, by the fit, against its stress.

    The score is the normal quantile of the fitted probability of failing by that life, so a sound
    fit scatters evenly about 0, with 95% between the dotted lines. A runout's true score lies above
    its mark, and that of a failure found at an inspection along its bar. A specimen under a program
    stands at its highest load.

    Args:
        fit: A posterior or a classical fit. A comparison shows its best model.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes, with stress across in the data's unit, and the score in standard deviations
        upward.
    """
    fit, ax = _single(fit), axes(ax)
    data, (kernel, theta) = fit.data, _points(fit)
    tested_loads(data)
    at = {k: v for k, v in row_settings(data).items() if k != "batch" or isinstance(fit, Posterior)}

    def scores(lives: Array) -> Array:
        with np.errstate(all="ignore"):
            risk = risk_since_entry(kernel.at(theta, at), data, lives).mean(axis=0)
        return special.ndtri(np.clip(np.broadcast_to(risk, len(data)), 1e-6, 1 - 1e-6))

    stress, score, inspected = data.conditions["stress"], scores(data.life), data.last_intact >= 0
    for name, rows, colour in _by_condition(data):
        failed, runout = rows & data.failed, rows & ~data.failed
        style: dict[str, Any] = {"color": colour, "linestyle": "", "zorder": 3}
        ax.plot(stress[failed], score[failed], marker="o", markersize=4, label=name, **style)
        ax.plot(stress[runout], score[runout], marker="^", markerfacecolor="white", **style)
    if data.runouts:
        ax.plot([], [], "^", color=INK, markerfacecolor="white", label="runout: at least this")
    if inspected.any():
        before = scores(np.where(data.last_intact > 0, data.last_intact, 1e-9 * data.life))
        ax.vlines(stress[inspected], before[inspected], score[inspected], color=GREY, linewidth=0.8)
    ax.axhline(0, color=INK, linewidth=0.8)
    for edge in (-1.96, 1.96):
        ax.axhline(edge, color=RED, linewidth=0.8, linestyle=":")
    reach = max(3.0, 1.08 * np.nanmax(np.abs(score), initial=0))
    ax.set_ylim(-reach, reach)
    ax.set_xlabel(labelled("Stress", data.stress_unit))
    ax.set_ylabel("Normal score of life (below 0: failed early)")
    ax.set_title(literal(fit.model.in_words(fit.data)), fontsize=10)
    ax.legend(fontsize=8, loc="best")
    return ax


def _by_condition(data: LifeData) -> list[tuple[str, Array, str]]:
    """A label, rows and colour for each value of the first other condition that has a few."""
    for name, column in data.conditions.items():
        values = np.unique(column).tolist()
        if name != "stress" and varies(data, name) and len(values) <= len(COLOURS):
            return [
                (literal(in_words({name: value})), column == value, colour)
                for value, colour in zip(values, COLOURS, strict=False)
            ]
    return [("failure", np.ones(len(data), dtype=bool), INK)]


def _single(fit: Posterior | ClassicalFit | Comparison) -> Posterior | ClassicalFit:
    require(fit, Posterior | ClassicalFit | Comparison, "a fit to specimens")
    require_single_specimens(fit.data, "This plot")
    return fit.best if isinstance(fit, Comparison) else fit


def _span(groups: list[_Group]) -> tuple[float, float]:
    lives = np.concatenate([group.data.life for group in groups])
    return float(lives.min()), float(lives.max())


def _finished(ax: Axes, fit: Posterior | ClassicalFit, groups: list[_Group]) -> Axes:
    life_axis(ax, fit.data, *_span(groups))
    ax.set_title(literal(fit.model.in_words(fit.data)), fontsize=10)
    ax.legend(fontsize=8, loc="best")
    return ax


def _points(fit: Posterior | ClassicalFit) -> tuple[Kernel, Array]:
    """The draws to plot from. Under a program, a costly formula is worked out within a search."""
    nested = fit.mixture.components[0].kernel.costly and fit.data.program is not None
    return fit.mixture.points(_DRAWS // 10 if nested else _DRAWS)


def _unseen(kernel: Kernel, theta: Array, group: _Group) -> Array | float:
    """The share that fails before the earliest entry, which Kaplan-Meier cannot see."""
    entry = group.data.entry.min()
    return np.exp(kernel.at(theta, group.at).log_cdf(np.log(entry))) if entry else 0.0


def _risk(kernel: Kernel, theta: Array, group: _Group, lives: Array) -> Array:
    with np.errstate(all="ignore"):
        unseen = _unseen(kernel, theta, group)
        risk = np.exp(kernel.at(theta, group.at).log_cdf(np.log(lives)))
        return np.clip(np.nan_to_num((risk - unseen) / (1 - unseen), nan=1.0), 0, 1)


def _lives(kernel: Kernel, theta: Array, group: _Group, levels: Array) -> Array:
    with np.errstate(all="ignore"):
        unseen = _unseen(kernel, theta, group)
        return lives_at(kernel.at(theta, group.at), unseen + (1 - unseen) * levels)


def _groups(fit: Posterior | ClassicalFit, kernel: Kernel, theta: Array) -> list[_Group]:
    data = fit.data
    used = [c for c in kernel.conditions if c != "batch" or isinstance(fit, Posterior)]
    alike = alike_rows(data, used)
    settings = {
        name: column for name, column in row_settings(data).items() if name in (*used, "program")
    }
    if len(alike) == 1 or len(alike) <= min(len(COLOURS), data.specimens / _LEAST_GROUP):
        return [
            _Group(
                words,
                data[rows],
                {k: v[rows[0]] for k, v in settings.items() if v[rows[0]] is not None},
            )
            for words, rows in alike.items()
        ]

    at = {name: value for name, value in central(data).items() if name in used}
    point = np.median(theta, axis=0)[None]
    own = kernel.at(point, settings)
    middle = kernel.at(point, at)

    def carried(lives: Array) -> Array:
        with np.errstate(all="ignore"):
            moved = lives_at(
                middle, np.exp(own.log_cdf(np.log(np.where(lives > 0, lives, data.life))))
            )[0]
        return np.where(lives > 0, np.clip(moved, 1e-100, 1e100), lives)

    times: dict[str, Any] = {
        key: carried(getattr(data, key)) for key in ("life", "last_intact", "entry")
    }
    equivalent = LifeData(failed=data.failed, count=data.count, **times)
    return [_Group(f"all lives, carried to {in_words(at)}", equivalent, at)]
