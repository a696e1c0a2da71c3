"""Colours, labels and ticks that all plots share."""

from types import UnionType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayeslife.data.table import LifeData
from bayeslife.errors import DataError
from bayeslife.plots.fonts import undrawable

SIZE = (7.5, 4.8)
# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8B4513")
BLUE, RED, GREEN = COLOURS[:3]
INK = "#222222"
GREY = "#777777"


def axes(ax: Axes | None, height: float = SIZE[1]) -> Axes:
    """The given axes, or new ones, with a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(SIZE[0], height), layout="constrained")[1]
    ax.grid(color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def require(result: object, kind: type | UnionType, words: str) -> None:
    """Refuse a result that a plot cannot show."""
    if not isinstance(result, kind):
        raise DataError(f"This plot takes {words}, not a {type(result).__name__}.")


def literal(text: str) -> str:
    """A user's text as it can be drawn: no mathematics between dollar signs, and no empty boxes.

    A character that no font in force has is given by its code, so that labels stay distinct.
    """
    codes = {ord(letter): f"<{ord(letter):X}>" for letter in undrawable(text)}
    return text.replace("$", r"\$").translate(codes)


def labelled(quantity: str, unit: str | None) -> str:
    """An axis label."""
    return literal(f"{quantity} ({unit})" if unit else quantity)


def life_axis(ax: Axes, data: LifeData, low: float, high: float) -> None:
    """A logarithmic axis of life between these ends."""
    ax.set_xscale("log")
    margin = max((high / low) ** 0.05, 1.03)
    ax.set_xlim(low / margin, high * margin)
    ax.set_xlabel(labelled(data.response.title(), data.response_unit))
    log_ticks(ax.xaxis, low / margin, high * margin)


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Ticks that can be read whether a logarithmic axis spans ten decades or a tenth of one."""
    decades = np.log10(high / low)
    if decades < 1:
        axis.set_major_locator(FixedLocator(list(MaxNLocator(6).tick_values(low, high))))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.7 else (1,), numticks=10))
    axis.set_minor_locator(NullLocator())
    if low > 1e-5 and high < 1e6:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    elif decades < 2.7:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
