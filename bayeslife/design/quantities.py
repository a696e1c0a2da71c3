"""The quantities that design questions ask about, as functions of any kernel's coordinates."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.design.search import safe_loads
from bayeslife.errors import check_choice
from bayeslife.models.kernel import Kernel
from bayeslife.models.simulation import log_mean


@dataclass(frozen=True)
class Quantity:
    """One question.

    Attributes:
        words: The question in words.
        unit: The unit of its answer.
        evaluate: Its value at each point under given conditions, on a scale that suits an
            optimiser, with NaN where there is no valid answer.
        worst: What stands in for such a NaN.
        finish: From that scale to the answer; it never falls.
        solves_for: The condition that the question finds rather than takes.
        conditional: Whether it depends on the conditions at all.
        key: What identifies `evaluate`, if its values are costly enough to keep.
    """

    words: str
    unit: str
    evaluate: Callable[[Kernel, Array, Mapping[str, Any]], Array]
    worst: float
    finish: Callable[[Array], Array] = np.asarray
    solves_for: str | None = None
    conditional: bool = True
    key: Hashable = None

    def finished(self, values: Array) -> Array:
        """Values on the answer's own scale, the invalid ones at their worst."""
        with np.errstate(over="ignore"):
            return self.finish(np.where(np.isnan(values), self.worst, values))


def coefficient(name: str, known: Iterable[str]) -> Quantity:
    """One reported coefficient."""
    check_choice("parameter", name, known)
    return Quantity(
        name, "", lambda kernel, theta, _: kernel.report(theta)[name], np.nan, conditional=False
    )


def log_risk(kernel: Kernel, theta: Array, at: Mapping[str, Any], life: float) -> Array:
    """ln P(failure by `life`) at each point."""
    with np.errstate(all="ignore"):
        return kernel.at(theta, at).log_cdf(np.float64(math.log(life)))[:, 0]


def log_survival(kernel: Kernel, theta: Array, at: Mapping[str, Any], life: float) -> Array:
    """ln P(no failure by `life`) at each point."""
    with np.errstate(all="ignore"):
        return kernel.at(theta, at).log_survival(np.float64(math.log(life)))[:, 0]


def log_mean_life(kernel: Kernel, theta: Array, at: Mapping[str, Any]) -> Array:
    """ln of the mean life at each point."""
    with np.errstate(all="ignore"):
        return log_mean(kernel.at(theta, at))


def log_life(kernel: Kernel, theta: Array, at: Mapping[str, Any], p: float) -> Array:
    """ln of the life by which a fraction `p` fails, at each point."""
    with np.errstate(all="ignore"):
        return kernel.at(theta, at).quantile(np.float64(p))[:, 0]


def log_length_ratio(kernel: Kernel, theta: Array, length: float, reference: float) -> Array:
    """ln k(length, reference) at each point."""
    with np.errstate(all="ignore"):
        return (
            kernel.log_length_factor(theta, length) - kernel.log_length_factor(theta, reference)
        )[:, 0]


def design_loads(
    kernel: Kernel,
    theta: Array,
    at: Mapping[str, Any],
    life: float,
    p: float,
    tested: tuple[float, float],
    solved: str = "stress",
) -> Array:
    """The load, or the "factor" on a program, under which a fraction `p` fails by `life` at each
    point; NaN if none is safe."""

    def excess(which: Array, loads: Array) -> Array:
        return log_risk(kernel, theta[which], {**at, solved: loads[:, None]}, life) - math.log(p)

    loads = safe_loads(excess, len(theta), tested)
    return np.where(loads > 0, loads, np.nan)
