"""The Haigh diagram."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayeslife.answers.components import thinned
from bayeslife.answers.quantities import design_loads
from bayeslife.answers.questions import Questions
from bayeslife.answers.table import decades
from bayeslife.arrays import Array
from bayeslife.data.conditions import in_celsius, measured, tested_loads
from bayeslife.data.cycles import AtMean, per_amplitude
from bayeslife.data.programmed import constant
from bayeslife.data.rows import row_programs
from bayeslife.data.table import LifeData
from bayeslife.data.units import to_life
from bayeslife.doubts.figures import number, percent
from bayeslife.errors import DataError, probability
from bayeslife.models.effects.mean_stress import rule_of
from bayeslife.models.numerics.bisection import bisected
from bayeslife.plots.axes import COLOURS, GREY, INK, axes, labelled, literal, require
from bayeslife.plots.curves import drawn_for, held, rests_on_tests, shown_for, title

_DRAWS, _MEANS, _MOST_LIVES, _MOST_RAYS = 400, 121, 4, 10


def haigh(
    fit: Questions,
    lives: Iterable[float | str] | float | str | None = None,
    p: float | None = None,
    *,
    beta: float | None = None,
    safety_factor: float = 1.0,
    ax: Axes | None = None,
    **conditions: Any,
) -> Axes:
    """Amplitude against mean stress: a curve for each life, with its 90% band.

    Each tested ratio is a ray from the origin, with its specimens. Shading marks the cycles that
    lie outside those rays or peak above any test, where only the rule of mean stress speaks. A
    curve is dashed there, and all along if its life is beyond the longest test. The curves are
    median estimates, so ask `design_load(life, mean=...)` for an amplitude to sign.

    Args:
        fit: Any fit, or known parameters, of a model with a rule of mean stress.
        lives: One or more lives, each as text such as "1e7 cycles" or as a number in the data's
            unit. By default they are powers of ten among those of the tests.
        p: The fraction that fails on each curve, by default 0.05.
        beta: In place of `p`, a reliability index.
        safety_factor: What the marked amplitude is divided by. The curves are not.
        ax: The axes to draw on. By default a new figure is made.
        conditions: The others to draw the curves at. By default they are the middle of the tests.
            With `mean=`, a diamond marks the amplitude to sign there for the last life.

    Returns:
        The axes, with the mean stress across and the amplitude upward, in the data's unit.
    """
    require(fit, Questions, "a fit or known parameters")
    data = fit.mixture.scope
    rules = {id(each.kernel): rule_of(each.kernel) for each in fit.mixture.components}
    if conditions.keys() & {"stress", "ratio", "program", "after", "load_factor"}:
        raise DataError("A Haigh diagram is for a known constant cycle of any stress and ratio.")
    p, conditions = drawn_for(fit, p, beta, in_celsius(data, conditions))
    marked = None if "mean" in data.conditions else conditions.pop("mean", None)
    at = {k: v for k, v in held(fit, conditions, "stress").items() if k != "ratio"}
    if lives is None:
        lives = decades(data)[:-1][-_MOST_LIVES:]
    lives = [lives] if isinstance(lives, str) or not np.iterable(lives) else list(lives)
    ax, (mean, amplitude) = axes(ax), _cycles(data)
    peak = float(np.nanmax(np.abs(mean) + amplitude))
    low = min(1.5 * float(np.nanmin(mean)), -0.15 * peak)
    means = np.linspace(min(low, marked or 0), max(1.05 * peak, marked or 0), _MEANS)
    asked = thinned(fit.mixture.asked(at | {"ratio": -1.0, "stress": 1.0}, None), _DRAWS)
    top, tested = float(np.nanmax(amplitude)), rests_on_tests(fit)
    for place, life in enumerate(lives):
        duration, each = to_life(life, data.unit), []
        for kernel, theta, own in asked:
            # Life depends on a cycle only through its fully reversed equal.
            loads = design_loads(
                kernel, theta, own, duration, probability("p", p), tested_loads(data)
            )
            rule = rules[id(kernel)]
            equal = rule.log_equivalent(
                theta, np.nan_to_num(loads, nan=1e-9)[:, None], np.array(-1.0)
            )

            def safe(
                tried: Array, rule: Any = rule, theta: Array = theta, equal: Array = equal
            ) -> Array:
                return rule.log_equivalent(theta, tried, AtMean(means)) <= equal

            each.append(bisected(safe, 0 * equal * means, 3 * peak, 14)[0])
        lower, middle, upper = np.quantile(np.concatenate(each), [0.05, 0.5, 0.95], axis=0)
        colour, top = COLOURS[place % len(COLOURS)], max(top, np.interp(0, means, middle))
        solid = (_covered(data, means, middle) & (duration <= data.life.max())) | (not tested)
        ax.fill_between(means, lower, upper, color=colour, alpha=0.2, linewidth=0)
        ax.plot(means, middle, "--", color=colour, linewidth=1)
        label = literal(life if isinstance(life, str) else f"{life:,.12g} {data.unit or ''}")
        ax.plot(means, np.where(solid, middle, np.nan), color=colour, label=label)
    ax.set_xlim(means[0], means[-1])
    ax.set_ylim(0, 1.2 * top)
    if tested:
        _tests(ax, data, shown_for(data, at) & constant(row_programs(data)))
    question = {"mean": marked, "safety_factor": safety_factor, **at}
    if marked is not None and (signed := fit.design_load(lives[-1], p, **question).to_sign):
        ax.plot(marked, signed, "D", color=INK, label=f"to sign: {number(signed)}")
    ax.set_xlabel(labelled("Mean stress", data.stress_unit))
    ax.set_ylabel(labelled("Amplitude", data.stress_unit))
    ax.set_title(title(fit, at), fontsize=10)
    heading = f"{percent(p)} fail by"
    ax.legend(title=heading, title_fontsize=8, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _lean(ratio: Any) -> Array:
    """A cycle's mean over its amplitude."""
    return (1 + ratio) / (1 - ratio)


def _cycles(data: LifeData) -> tuple[Array, Array]:
    """The mean and the amplitude of each test."""
    ratio = data.conditions["ratio"]
    amplitude = data.conditions["stress"] / per_amplitude(data.stress_measure, ratio)
    return amplitude * _lean(ratio), amplitude


def _covered(data: LifeData, mean: Array, amplitude: Array) -> Array:
    """Whether these cycles lie between tested rays, and within the tested peaks."""
    (means, amplitudes), leans = _cycles(data), _lean(measured(data, "ratio"))
    within = np.zeros(mean.shape, dtype=bool)
    # Cycles wholly in compression follow a rule of their own.
    for side in (leans[leans < -1], leans[leans >= -1]):
        low, high = side.min(initial=1e9), side.max(initial=-1e9)
        within |= (mean >= low * amplitude) & (mean <= high * amplitude)
    within &= mean + amplitude <= np.nanmax(means + amplitudes)
    return within & (mean - amplitude >= np.nanmin(means - amplitudes))


def _tests(ax: Axes, data: LifeData, shown: Array) -> None:
    """The specimens, their rays, and shading where there are none."""
    (mean, amplitude), (left, right), top = _cycles(data), ax.get_xlim(), ax.get_ylim()[1]
    grid = np.meshgrid(np.linspace(left, right, 600), np.linspace(0, top, 400))
    ax.contourf(*grid, _covered(data, *grid), [-1, 0.5], colors="black", alpha=0.08)
    ax.fill_between([], [], color="black", alpha=0.08, linewidth=0, label="not tested")
    ratios = measured(data, "ratio")
    for ratio in ratios if len(ratios) <= _MOST_RAYS else ():
        lean = float(_lean(ratio))
        end = min(0.96 * top, 0.96 * (right if lean > 0 else -left) / max(abs(lean), 1e-9))
        ax.plot([0, lean * end], [0, end], ":", color=GREY, linewidth=1)
        side = "right" if lean > 0.5 else "left"
        ax.text(lean * end, end, f" R = {ratio:.3g} ", fontsize=8, ha=side, va="bottom", color=INK)
    for rows, marker, label in ((data.failed, ".", "failed"), (~data.failed, "x", "runout")):
        if (own := shown & rows).any():
            ax.plot(mean[own], amplitude[own], marker, color=GREY, markersize=4, label=label)
