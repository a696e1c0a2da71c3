"""Stress against life, with the pieces that other plots of curves share."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from bayeslife.answers.estimate import Estimate, lead
from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.answers.question import with_reliability
from bayeslife.answers.questions import Questions
from bayeslife.answers.sampled import Sampled
from bayeslife.answers.stints import Nearest
from bayeslife.answers.table import decades
from bayeslife.answers.wording import divided_by, where
from bayeslife.arrays import Array
from bayeslife.data.conditions import central, tested_loads
from bayeslife.data.programmed import constant
from bayeslife.data.rows import row_programs
from bayeslife.data.table import LifeData
from bayeslife.data.units import to_life
from bayeslife.doubts.figures import number, percent
from bayeslife.plots.axes import (
    BLUE,
    GREEN,
    INK,
    RED,
    axes,
    labelled,
    life_axis,
    literal,
    log_ticks,
    require,
)
from bayeslife.results.averages import AveragedPrior
from bayeslife.results.posterior import PriorSample

ARROW = [(0, 0), (1, 0), (0.7, 0.17), (1, 0), (0.7, -0.17), (1, 0), (0, 0)]
_FEW_LIVES = 6
# Over a wider ratio of loads, a linear axis would flatten the low ones, where the design lies.
_WIDE_RANGE = 4


def stress_life(
    fit: Questions,
    life: float | str | None = None,
    p: float | None = None,
    *,
    beta: float | None = None,
    safety_factor: float = 1.0,
    table: pd.DataFrame | None = None,
    ax: Axes | None = None,
    **conditions: Any,
) -> Axes:
    """The S-N (Wöhler) plot: the specimens, with percentile curves and their 90% bands.

    The curves are those by which a fraction `p`, one half and 1 - `p` have failed. They are dashed
    outside the tested loads. The black design curve joins the loads to sign for each life, and is
    dotted where there is nothing to sign.

    Args:
        fit: A posterior, a comparison, a classical fit or known parameters.
        life: The design life, such as "100 yr" or "2e6 cycles", or a number in the data's unit. The
            curves then run out to it, and the design load is marked.
        p: The fraction that may fail, by default 0.05.
        beta: In place of `p`, a reliability index.
        safety_factor: What the design loads are divided by. The percentile curves are not.
        table: A `design_table` for the same question. The design curve goes through its rows for
            `p`. By default it goes through each decade of life.
        ax: The axes to draw on. By default a new figure is made.
        conditions: Those to draw the curves at, such as `length=` or `temperature=`. By default
            they are the middle of the tests. A `load_factor=` lowers the design loads, which are then
            nominal, and leaves the percentile curves.

    Returns:
        The axes, with life across and stress upward, both in the data's units.

    Example:
        >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
        >>> ax = bl.plots.stress_life(fit, life="100 yr")
        >>> ax.get_xlabel()
        'Life (d)'
    """
    require(fit, Questions, "a fit or known parameters")
    ax, data = axes(ax), fit.mixture.scope
    lowest, highest = tested_loads(data)
    p, conditions = drawn_for(fit, p, beta, conditions)
    at = held(fit, conditions, "stress")
    bottom, top = lowest - 0.15 * max(highest - lowest, 0.2 * lowest), 1.03 * highest
    if wide := highest > _WIDE_RANGE * lowest:
        bottom, top = 0.75 * lowest, 1.1 * highest
    lives = lives_to_show(fit, at)
    longest = float(lives.max())
    if life is not None:
        answer = fit.design_load(life, p, safety_factor=safety_factor, **at)
        duration = to_life(life, data.unit)
        if table is None:
            reach = decades(data, life) if fit.mixture.tested else duration * np.logspace(-4, 0, 5)
            table = fit.design_table(reach, p, safety_factor=safety_factor, **at)
        longest = max(longest, duration)
        if answer.value > 0:
            bottom = min(bottom, 0.93 * max(answer.lower, 0.5 * answer.value))
            bottom = min(bottom, 0.93 * lead(answer)[0])
            top = max(top, 1.03 * min(answer.upper, 1.5 * answer.value))
            design_point(ax, duration, answer)
        ax.axvline(duration, color=INK, linewidth=0.8, linestyle=":")
    if table is not None:
        design_curve(ax, fit, table[table["p"] == p], at | {"p": p, "safety_factor": safety_factor})
    spaced = np.geomspace if wide else np.linspace
    loads = spaced(max(bottom, 0.02 * lowest), top, 80)
    before_any_test = not rests_on_tests(fit)
    if not (before_any_test or shown_for(data, at).all()):
        # As in the answer, only the tests near these conditions vouch for a load.
        near = Nearest.to(data, at)
        lowest, highest = max(lowest, near.lowest), min(highest, near.highest)
    loads = np.union1d(loads, [lowest, highest])
    solid = ((loads >= lowest) & (loads <= highest)) | before_any_test
    percentile_curves(ax, fit, at | {"stress": loads}, loads, solid, p, life_on_x=True)
    if not before_any_test:
        ax.axhspan(loads[0], lowest, color="#000000", alpha=0.05, linewidth=0, label="extrapolated")
        specimens(ax, data, data.conditions["stress"], shown_for(data, at), life_on_x=True)
    room = min(3.0, max(longest / lives.min(), 1.5) ** 0.5)
    life_axis(ax, data, float(lives.min()) / room, longest * room)
    if wide:
        ax.set_yscale("log")
        log_ticks(ax.yaxis, loads[0], top)
        if top < 30 * loads[0]:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.set_ylim(loads[0], top)
    ax.set_ylabel(labelled(f"Stress {data.stress_measure or ''}".strip(), data.stress_unit))
    ax.set_title(title(fit, at), fontsize=10)
    wordy = sum(len(label) > 22 for label in ax.get_legend_handles_labels()[1]) > 2
    below = {
        "bbox_to_anchor": (0.5, -0.16),
        "ncols": 3 if wordy or factor_in(at) or p < 1e-3 else 4,
    }
    ax.legend(fontsize=8, loc="upper center", frameon=False, **below)
    return ax


def rests_on_tests(fit: Questions) -> bool:
    """Whether the specimens were fitted. Otherwise they may be made up, to give units and ranges."""
    return fit.mixture.tested and not isinstance(fit, PriorSample | AveragedPrior)


def lives_to_show(fit: Questions, at: dict[str, Any]) -> Array:
    """The lives for an axis to hold: those tested, or the medians of known parameters at their loads."""
    if fit.mixture.tested:
        return fit.mixture.scope.life
    loads = np.array(tested_loads(fit.mixture.scope))
    lives = fit.mixture.life_curve(0.5, at | {"stress": loads})[0]
    # With no finite median, any long life serves as well as another.
    finite = 0 < lives.min() < np.inf
    return np.minimum(lives, 1e9 * lives.min()) if finite else fit.mixture.scope.life


def held(fit: Questions, conditions: dict[str, Any], free: str) -> dict[str, Any]:
    """The conditions to draw curves at: those given, else the middle of the tests."""
    middle = {
        k: v for k, v in central(fit.mixture.scope).items() if k in fit.mixture.used and k != free
    }
    stated = {name: value for name, value in conditions.items() if value is not None}
    return middle | with_reliability(stated, {"beta", *fit.mixture.scope.conditions})[0]


def drawn_for(
    fit: Questions, p: float | None, beta: float | None, conditions: dict[str, Any]
) -> tuple[float, dict[str, Any]]:
    """The fraction that a plot is for, however it was given, and its conditions."""
    asked = {"p": p, "beta": beta, **conditions}
    found, _ = with_reliability(asked, fit.mixture.scope.conditions)
    return found.pop("p", 0.05), found


def shown_for(data: LifeData, at: dict[str, Any]) -> Array:
    """Which specimens were tested under the conditions of the curves."""
    same = np.ones(len(data), dtype=bool)
    for name, value in at.items():
        if (column := data.conditions.get(name)) is not None:
            same &= column == (str(value) if column.dtype.kind == "U" else value)
    return same


def title(fit: Questions, at: dict[str, Any]) -> str:
    """The model and the conditions."""
    name = fit.mixture.title
    if (model := getattr(getattr(fit, "best", fit), "model", None)) is not None:
        name = name.replace(model.name, model.in_words(fit.mixture.scope))
    known = without_factor(at)
    return literal(f"{name},{where(known)}" if known else name)


def percentile_curves(
    ax: Axes,
    fit: Questions,
    at: dict[str, Any],
    along: Array,
    tested: Array,
    p: float,
    *,
    life_on_x: bool,
) -> None:
    """Curves of life along one condition, solid where it was tested."""
    tail = min(p, 1 - p)
    for level, colour in {tail: RED, 0.5: BLUE, 1 - tail: GREEN}.items():
        median, lower, upper = np.clip(fit.mixture.life_curve(level, at), 1e-100, 1e100)
        median = np.where(median > 1e-100, median, np.nan)
        solid = np.where(tested, median, np.nan)
        for lives, style, label in ((median, "--", None), (solid, "-", f"{percent(level)} fail")):
            ax.plot(*_xy(lives, along, life_on_x), style, color=colour, linewidth=1.4, label=label)
        shade = ax.fill_betweenx if life_on_x else ax.fill_between
        shade(along, lower, upper, color=colour, alpha=0.13, linewidth=0)


def specimens(ax: Axes, data: LifeData, along: Array, matching: Array, *, life_on_x: bool) -> None:
    """Failures as dots or as bars between inspections, and runouts as rings with arrows.

    Those under a load program have no place among curves of constant load, and are left out.
    """
    steady = constant(row_programs(data))
    inspected = ~np.isnan(data.last_intact)
    marker = ARROW if life_on_x else [(y, x) for x, y in ARROW]
    for rows, colour, suffix in (
        (matching & steady, INK, ""),
        (~matching & steady, "#999999", ", other conditions"),
    ):
        failed, runout = rows & data.failed, rows & ~data.failed
        style: dict[str, Any] = {"color": colour, "linestyle": "", "zorder": 3}
        if failed.any():
            ax.plot(
                *_xy(data.life[failed], along[failed], life_on_x),
                marker="o",
                markersize=4.5,
                label=f"failure{suffix}",
                **style,
            )
        if runout.any():
            points = _xy(data.life[runout], along[runout], life_on_x)
            ax.plot(*points, marker=marker, markersize=26, **style)
            ax.plot(
                *points,
                marker="o",
                markersize=4.5,
                markerfacecolor="white",
                label=f"runout{suffix}",
                **style,
            )
            ends = Counter[tuple[float, float]]()
            for x, y, count in zip(*points, data.count[runout], strict=True):
                ends[x, y] += count
            # Runouts stopped together would look like one specimen.
            for end in (end for end, count in ends.items() if count > 1):
                place: dict[str, Any] = {
                    "xytext": (14, 3) if life_on_x else (4, 12),
                    "textcoords": "offset points",
                }
                ax.annotate(f"\u00d7{ends[end]}", end, fontsize=7.5, color=colour, **place)
        bars, between = ax.hlines if life_on_x else ax.vlines, rows & inspected
        starts = np.maximum(data.last_intact[between], 1e-3 * data.life.min())
        bars(along[between], starts, data.life[between], color=colour, linewidth=0.8)


def _xy(lives: Array, along: Array, life_on_x: bool) -> tuple[Array, Array]:
    return (lives, along) if life_on_x else (along, lives)


def design_curve(ax: Axes, fit: Questions, table: pd.DataFrame, asked: dict[str, Any]) -> None:
    """A smooth line through a design table's loads to sign, as far as there are any."""
    from scipy.interpolate import PchipInterpolator

    load = table["to_sign"].fillna(table["predictive_load"]).fillna(table["bound"])
    rows = table.assign(load=load)[load > 0].drop_duplicates("life").sort_values("life")
    if len(rows) < 2:
        return
    known = dict(zip(np.log(rows["life"]), rows["load"], strict=True))
    signed = np.log(rows["life"][rows["to_sign"].notna()])
    # Over a few decades the plot is large enough to show a bend between two of them.
    if isinstance(fit, Sampled) and len(rows) <= _FEW_LIVES:
        middles = [(a + b) / 2 for a, b in pairwise(known) if b - a > 1]
        known |= {x: y for x in middles if (y := lead(fit.design_load(np.exp(x), **asked))[0])}
    x = sorted(known)
    along = np.union1d(x, np.linspace(x[0], x[-1], 100))
    loads = np.exp(PchipInterpolator(x, np.log([known[each] for each in x]))(along))
    last = signed.max() if len(signed) else x[0]
    for part, style, label in (
        (along <= last, "-", f"design curve{divided_by(asked['safety_factor'])}{nominal(asked)}"),
        (along >= last, ":", "not to sign"),
    ):
        if part.sum() > 1:
            line = np.exp(along[part]), loads[part], style
            ax.plot(*line, color=INK, linewidth=1.8, zorder=2.5, label=label)


def nominal(at: dict[str, Any]) -> str:
    """A second line for the label of what allows for a load factor, if there is one."""
    return f"\n(load factor: {factor})" if (factor := factor_in(at)) else ""


def lead_label(answer: Estimate) -> tuple[float, str]:
    """The load that allows for the uncertainty, and a label that says whether it may be signed."""
    load, name = lead(answer)
    if answer.to_sign is None:
        return load, f"{name} {number(load)}: nothing to sign"
    return load, f"sign for {number(load)} ({name})"


def design_point(ax: Axes, duration: float, answer: Estimate) -> None:
    """The load to sign, and the central design load with its interval, at the design life."""
    load, label = lead_label(answer)
    if load != answer.value:
        ax.plot(
            duration,
            load,
            "D",
            color=INK,
            markerfacecolor="white" if answer.to_sign is None else RED,
            markersize=8,
            zorder=5,
            label=label,
        )
    ax.errorbar(
        duration,
        answer.value,
        [[answer.value - answer.lower], [answer.upper - answer.value]],
        fmt="_",
        color=INK,
        markersize=12,
        capsize=4,
        zorder=4,
        label=f"estimated load {number(answer.value)} ({number(answer.lower)} to {number(answer.upper)})",
    )
