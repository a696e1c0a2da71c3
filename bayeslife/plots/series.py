"""Several series on one plot."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from bayeslife.answers.wording import where
from bayeslife.data.conditions import central, tested_loads, varies
from bayeslife.data.kaplan_meier import kaplan_meier
from bayeslife.data.programmed import constant
from bayeslife.data.rows import row_programs
from bayeslife.data.units import to_life
from bayeslife.doubts.figures import percent
from bayeslife.errors import DataError
from bayeslife.plots.axes import (
    COLOURS,
    INK,
    axes,
    labelled,
    life_axis,
    literal,
    log_ticks,
    require,
)
from bayeslife.plots.curves import ARROW, drawn_for, held, shown_for
from bayeslife.results.comparison import Comparison
from bayeslife.results.groups import Groups

_MARKERS = "osv^<>ph"
_SIGNED: dict[str, Any] = {"marker": "D", "linestyle": "", "markeredgecolor": INK, "markersize": 7}
_MOST_NAMED, _LONGEST_NAME = 16, 28


def groups(
    groups: Groups,
    life: float | str | None = None,
    p: float | None = None,
    *,
    ax: Axes | None = None,
    **conditions: Any,
) -> Axes:
    """The S-N curves of several series, one over another, each with its specimens.

    The thick line is a series' median curve, dashed outside its tested loads. The thin one is that
    by which a fraction `p` has failed. Only the specimens tested under these conditions are drawn,
    or all of them faintly if there is none. If no series was tested at several loads, the plot shows
    the fraction failed against life or strength.

    Args:
        groups: The result of `analyse_groups`.
        life: The design life, such as "100 yr" or "2e6 cycles", or a number in the data's unit. The
            curves then run out to it, and each load to sign is marked.
        p: The fraction that may fail, by default 0.05.
        ax: The axes to draw on. By default a new figure is made.
        conditions: Those to draw the curves at, as in `design_load`. By default they are the middle
            of each series' tests.

    Returns:
        The axes. The legend names the series if there are at most 16.
    """
    require(groups, Groups, "the result of analyse_groups")
    ax, first = axes(ax), next(iter(groups.values()))
    many = colormaps["turbo"](np.linspace(0.05, 0.95, len(groups)))
    colours = COLOURS if len(groups) <= len(COLOURS) else many
    curved = any(varies(fit.data, "stress") for fit in groups.values())
    p, conditions = drawn_for(first, p, conditions.pop("beta", None), conditions)
    styles: dict[str, dict[str, Any]] = {}
    drawn_at, refusals = {}, []
    for (name, fit), colour, marker in zip(groups.items(), colours, cycle(_MARKERS), strict=False):
        style, at = {"color": colour, "marker": marker}, held(fit, conditions, "stress")
        try:
            _curves(ax, fit, life, p, at, style) if curved else _fractions(ax, fit, at, style)
        except DataError as error:
            # It does not reach these conditions, and its row in the table says why.
            refusals.append(error)
            continue
        styles[name] = style
        drawn_at[name] = where({k: v for k, v in at.items() if k in fit.data.conditions})
    if not styles:
        raise refusals[0]
    lives = np.concatenate([fit.data.life for fit in groups.values()])
    lives = np.append(lives, [] if life is None else to_life(life, first.data.unit))
    room = 1.1 if first.data.response == "strength" else 1.5
    life_axis(ax, first.data, lives.min() / room, lives.max() * room)
    alike = len(set(drawn_at.values())) == 1
    keys = [
        (literal(_short(name) + drawn_at[name] * (not alike)), style)
        for name, style in styles.items()
        if len(styles) <= _MOST_NAMED
    ]
    if curved:
        _load_axis(ax, first)
        keys.append((f"{percent(p)} fail", {"color": INK, "linewidth": 0.7}))
        keys += [("load to sign", _SIGNED | {"color": "white"})] * (life is not None)
    else:
        ax.set(ylim=(0, 1), ylabel="Fraction failed")
    ax.set_title(literal(f"{len(styles)} series{drawn_at.popitem()[1] * alike}"), fontsize=10)
    below: dict[str, Any] = {"bbox_to_anchor": (0.5, -0.16), "ncols": 5 if alike else 2}
    lines = [Line2D([], [], label=label, **style) for label, style in keys]
    ax.legend(handles=lines, fontsize=8, loc="upper center", frameon=False, **below)
    return ax


def _short(name: str) -> str:
    # Matplotlib leaves a label that begins with an underscore out of the legend.
    name = f" {name}" if name.startswith("_") else name
    return name if len(name) <= _LONGEST_NAME else f"{name[:12]}...{name[13 - _LONGEST_NAME :]}"


def _curves(
    ax: Axes, fit: Comparison, life: Any, p: float, at: dict[str, Any], style: dict[str, Any]
) -> None:
    data, colour = fit.data, style["color"]
    steady = constant(row_programs(data))
    matching = steady & shown_for(data, at)
    shown = matching if matching.any() else steady
    lowest, highest = tested_loads(data[matching] if matching.any() else data)
    bottom = 0.9 * lowest
    if life is not None:
        answer = fit.design_load(life, p, **at)
        bottom = min(bottom, 0.93 * (answer.to_sign or max(answer.value, lowest / 2)))
        if answer.to_sign is not None:
            ax.plot(to_life(life, data.unit), answer.to_sign, color=colour, zorder=5, **_SIGNED)
    loads = np.union1d(np.geomspace(bottom, 1.03 * highest, 50), [lowest, highest])
    median, low = (
        np.clip(fit.mixture.life_curve(q, at | {"stress": loads})[0], 1e-100, 1e100)
        for q in (0.5, p)
    )
    tested = np.where((loads >= lowest) & (loads <= highest) & matching.any(), median, np.nan)
    for lives, line, width in ((median, "--", 1.2), (tested, "-", 1.8), (low, "-", 0.7)):
        ax.plot(lives, loads, line, color=colour, linewidth=width)
    dots: dict[str, Any] = {"linestyle": "", "alpha": 0.85 if matching.any() else 0.2}
    failed, runouts = (
        (data.life[rows], data.conditions["stress"][rows])
        for rows in (shown & data.failed, shown & ~data.failed)
    )
    ax.plot(*failed, markersize=4, **dots, **style)
    ax.plot(*runouts, marker=ARROW, markersize=22, color=colour, **dots)
    ax.plot(*runouts, markersize=4, markerfacecolor="white", **dots, **style)


def _fractions(ax: Axes, fit: Comparison, at: dict[str, Any], style: dict[str, Any]) -> None:
    data, levels = fit.data, np.linspace(0.005, 0.995, 199)
    loaded = {"stress": central(data)["stress"]} if "stress" in fit.mixture.used else {}
    lives = fit.predictive_lives(20_000, seed=0, **loaded | at)
    ax.plot(np.quantile(lives, levels, method="nearest"), levels, color=style["color"])
    if data.failures:
        times, survival = kaplan_meier(data)
        middles = 1 - (survival + np.append(1, survival[:-1])) / 2
        ax.plot(times, middles, linestyle="", markersize=4, **style)


def _load_axis(ax: Axes, fit: Comparison) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    log_ticks(ax.yaxis, low, high)
    if 3 * low < high < 30 * low:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.set_ylim(low, high)
    measure = fit.data.stress_measure or ""
    ax.set_ylabel(labelled(f"Stress {measure}".strip(), fit.data.stress_unit))
