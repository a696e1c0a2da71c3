"""Plots of load programs, life fractions and test plans."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from bayeslife.answers.components import thinned
from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.answers.posing import asked_life
from bayeslife.answers.quantities import log_risk
from bayeslife.answers.questions import Questions
from bayeslife.answers.uncertain_load import life_at
from bayeslife.arrays import Array
from bayeslife.data.conditions import programs
from bayeslife.data.kaplan_meier import kaplan_meier
from bayeslife.data.program import LoadProgram, checked_program
from bayeslife.data.rows import row_programs
from bayeslife.data.service import life_under, serving_for
from bayeslife.doubts.figures import percent
from bayeslife.plots.axes import BLUE, COLOURS, GREY, INK, RED, axes, labelled, literal, require
from bayeslife.plots.curves import held, lives_to_show, nominal, rests_on_tests, shown_for, title
from bayeslife.workflows.miner import MinerCheck
from bayeslife.workflows.planning import PlanComparison

_DRAWS = 400
_TIMES = 200
_MOST_DRAWN = 2000
_EVER_FAILING = (0.9, 0.5, 0.25, 0.1, 0.01)


def load_history(
    fit: Questions,
    program: LoadProgram,
    life: float | str | None = None,
    *,
    ax: Axes | None = None,
    **conditions: Any,
) -> Axes:
    """A program's load over time, and the fraction that fails under it with a 90% band.

    If specimens were tested under this program, their Kaplan-Meier curve is drawn too.

    Args:
        fit: A posterior, a comparison, a classical fit or known parameters.
        program: The load program, with its loads in the data's unit of stress.
        life: The time to draw up to, such as "100 yr" or "2e6 cycles", or a number in the data's
            unit. By default it is the program's end or, if it has none, when 99% have failed.
            If a fatigue limit spares more than that, it is a time by which many of the rest have.
        ax: The axes to draw on. By default a new figure is made.
        conditions: Those to draw the curves at, such as `length=` or `temperature=`. By default
            they are the middle of the tests.

    Returns:
        The axes of the fraction failed, against time in the data's unit. The load has its own axis
        on the right.
    """
    require(fit, Questions, "a fit or known parameters")
    ax, data = axes(ax), fit.mixture.scope
    at = held(fit, conditions, "stress")
    if life is not None:
        program = serving_for(
            checked_program("program", program, getattr(program, "unit", None)), life
        )
    asked = fit.mixture.asked(without_factor(at) | {"program": program}, None)
    program = programs(data, {"program": program})["program"]
    tested = np.array([p == program for p in row_programs(data)]) & shown_for(data, at)
    if endless := life is None and program.duration == np.inf:
        life = _horizon(fit, program, at)
    end = asked_life(fit.mixture.scope, life, {"program": program})
    times = np.linspace(0, end, _TIMES + 1)[1:]
    if program.timeline.size <= _TIMES and not program.timeline.counted:
        steps = program.timeline.segments(end).starts[1:]
        times = np.union1d(times, np.minimum(np.outer(steps, [1, 1 + 1e-7]), end))
    draws, uncertain = _DRAWS, {}
    if factor := factor_in(at):
        draws, uncertain = _DRAWS // 8, {"load_factor": factor}
        times = times[np.linspace(0, len(times) - 1, _TIMES // 8).astype(int)]
    # Draws evenly spaced in their final risk, so that the band ends at the answer's own interval.
    ranked = [
        (replace(m, theta=m.theta[np.argsort(log_risk(m.kernel, m.theta, own, end))]), own)
        for m, own in asked
    ]
    risks = []
    for kernel, theta, own in thinned(ranked, draws):
        with np.errstate(all="ignore"):
            found = life_at(kernel, theta, own | uncertain)
            risks.append(np.nan_to_num(np.exp(found.log_cdf(np.log(times))), nan=1.0))
    lower, median, upper = np.quantile(np.concatenate(risks), [0.05, 0.5, 0.95], axis=0)
    ax.plot(times, median, color=BLUE, label=f"model{nominal(at)}")
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    if rests_on_tests(fit) and tested.any() and "after" not in at and not data.entry[tested].all():
        lives, survival = kaplan_meier(data[tested])
        ax.step(
            [0, *lives], [0, *(1 - survival)], where="post", color=INK, linewidth=1, label="tests"
        )
    ax.set_xlim(0, end)
    # Far below a fatigue limit, a scale that fitted the risk would show only its rounding.
    ax.set_ylim(0, max(ax.get_ylim()[1], 0.01 * endless))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    ax.set_xlabel(labelled("Time", data.unit))
    if program.seconds:
        year = life_under(program, "1 yr", data.unit)
        ax.secondary_xaxis(
            "top", functions=(partial(np.multiply, 1 / year), partial(np.multiply, year))
        ).set_xlabel("Years")
    ax.set_ylabel("Failed")
    ax.set_title(f"{title(fit, at)}: {literal(str(program))}", fontsize=10, wrap=True)
    _draw_load(ax, program, end, times, data.stress_unit)
    ax.legend(fontsize=8, loc="lower right")
    return ax


def _horizon(fit: Questions, program: LoadProgram, at: dict[str, Any]) -> float:
    """A finite time up to which to draw a program that has no end."""

    def life(p: float) -> float:
        return fit.life_quantile(p, program=program, **at).value

    if (nearly_all := life(0.99)) < np.inf:
        return nearly_all
    for p in _EVER_FAILING:
        if life(p) < np.inf:
            # Close to the share that ever fails, lives grow so long that the curve would be a step.
            return life(0.8 * p)
    # Hardly any ever fail, which is best shown over as long as the tests ran.
    return float(lives_to_show(fit, at).max())


def _draw_load(ax: Axes, program: LoadProgram, end: float, times: Array, unit: str) -> None:
    """On an axis of its own; as a band from its lowest to its highest, if it changes too often."""
    twin = ax.twinx()
    top = float(program.timeline.course(end)[1])
    if program.timeline.counted:
        # Counted cycles have no order, so each block is a band.
        blocks = program.timeline.blocks
        edges = np.minimum(np.cumsum([0, *(block.period * block.times for block in blocks)]), end)
        low, high = ([bound(block.segments.load) for block in blocks] for bound in (np.min, np.max))
        twin.stairs(high, edges, baseline=low, fill=True, color=RED, alpha=0.15)
        top = max(high)
    elif program.timeline.size <= _MOST_DRAWN:
        segments = program.timeline.segments(end)
        corners = np.column_stack([segments.starts, segments.starts + segments.duration])
        twin.plot(
            corners.ravel(),
            np.column_stack([segments.load, segments.final]).ravel(),
            color=RED,
            linewidth=1,
        )
    else:
        spans = [
            program.timeline.between(early, late)
            for early, late in zip([0, *times], times, strict=False)
        ]
        loads = [
            np.concatenate([[b.segments.load, b.segments.final] for b in blocks if b.times], axis=1)
            for blocks in spans
        ]
        low, high = ([bound(part) for part in (loads[0], *loads)] for bound in (np.min, np.max))
        twin.fill_between(
            [0, *times],
            low,
            high,
            step="pre",
            color=RED,
            alpha=0.15,
            linewidth=0,
        )
    twin.set_ylim(0, 1.1 * top)
    twin.set_ylabel(labelled("Load", unit), color=RED)
    twin.tick_params(axis="y", colors=RED)


def life_fractions(check: MinerCheck, *, ax: Axes | None = None) -> Axes:
    """A check of Miner's rule: the mean damage sum at failure in each kind of step test.

    The life fraction L adds up the time at each load over the mean life at that load, and Miner's
    rule expects a mean of 1. Its part before the last step is u. A mean above 1 + u lies in the
    forbidden zone, which it can reach only if the first load lengthened the remaining life.

    Args:
        check: The result of `check_miner` or `check_miner_summary`.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes, with u across, and the mean of L with its interval upward. Neither has a unit.
    """
    require(check, MinerCheck, "the result of check_miner")
    ax, table = axes(ax), check.table.fillna({"u": 0.0})
    u = np.array([0.0, max(1.0, 1.1 * table["u"].max())])
    top = 1.15 * max(table["upper"].max(), 1.5)
    ax.fill_between(
        u,
        1 + u,
        np.maximum(top, 1 + u),
        color=RED,
        alpha=0.12,
        linewidth=0,
        label="forbidden zone: E[L] > 1 + u",
    )
    ax.axhline(1, color=GREY, linestyle="--", label="Miner's rule")
    for index, (name, row) in enumerate(table.iterrows()):
        reach = [[row["mean"] - row["lower"]], [row["upper"] - row["mean"]]]
        colour = COLOURS[index % len(COLOURS)]
        ax.errorbar(
            row["u"], row["mean"], reach, fmt="o", color=colour, capsize=4, label=literal(name)
        )
    ax.set_xlim(-0.02 * u[1], u[1])
    ax.set_ylim(min(0.5, 0.8 * table["lower"].min()), top)
    ax.set_xlabel("Life fraction of the preload, u")
    ax.set_ylabel(f"Mean life fraction, with its {percent(check.prob)} interval")
    ax.legend(fontsize=8, loc="best", ncols=2)
    return ax


def plans(comparison: PlanComparison, *, ax: Axes | None = None) -> Axes:
    """How far from the true design load, life or strength each test plan would leave you.

    A row is one plan with one model and way of fitting. It shows the median error and the range of
    90% of the simulated runs. Errors above 0 are unsafe. Its label gives the fraction that would
    really fail at the estimate.

    Args:
        comparison: The result of `compare_plans`.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes, with the error across, and the best plan at the top. The error of a load is in
        the unit of stress, and that of a life is ln(estimate/truth).
    """
    require(comparison, PlanComparison, "the result of compare_plans")
    table = comparison.table.loc[comparison.ranking.index].dropna(subset="delivered")
    errors = comparison.runs.groupby(table.index.names)["error"].quantile([0.05, 0.5, 0.95])
    ax = axes(ax, 2.2 + 0.2 * len(table))
    labels: list[str] = []
    for place, plan in enumerate(comparison.ranking.index):
        colour, name = COLOURS[place % len(COLOURS)], literal(plan)
        for key in (key for key in table.index if key[0] == plan):
            lower, median, upper = errors[key]
            ax.hlines(len(labels), lower, upper, color=colour)
            ax.plot(median, len(labels), "o", color=colour, markersize=4.5, label=name)
            labels.append(literal(f"{key[1]}, {key[2]}: {table['delivered'][key]:.1%} fail"))
            name = "_"
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(range(len(labels)), labels, fontsize=7.5)
    ax.set_ylim(len(labels) - 0.3, -0.7)
    error = "ln(estimated/true life)" if "life" in table else "Estimated less true design load"
    ax.set_xlabel(f"{error}: the median and 90% of the runs")
    ax.set_title(f"The {comparison.question}", fontsize=10)
    ax.legend(
        fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.45 / (1.2 + 0.2 * len(table))),
        frameon=False,
    )
    return ax
