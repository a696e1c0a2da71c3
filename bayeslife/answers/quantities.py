"""The quantities that design questions ask about, as functions of any kernel's coordinates."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeslife.answers.estimate import Claim
from bayeslife.answers.search import safe_loads
from bayeslife.answers.uncertain_load import life_at, tolerance
from bayeslife.arrays import Array
from bayeslife.errors import check_choice
from bayeslife.models.families import LogNormal, Weibull
from bayeslife.models.kernel import Kernel


@dataclass(frozen=True)
class Quantity:
    """One design question, in a form that any model and any kind of fit can evaluate.

    A "point" is one value of all the model's parameters, such as one draw.

    Attributes:
        words: The question in words.
        unit: The unit of its answer.
        evaluate: Gives the answer at each point under given conditions, with NaN where there is no
            valid one. It may use a scale that suits an optimiser, such as the log.
        worst: The value on that scale that stands in for a NaN.
        finish: Turns that scale into the answer's own. It never decreases.
        solves_for: The condition that the question finds and does not take, such as "stress".
        conditional: Whether the answer depends on the conditions at all.
        key: Identifies `evaluate` in a cache. It is None if the values are too cheap to keep.
        claim: What the answer vouches for, or None if it is of the model alone, as a parameter is.
        varied: What a search for the predictive value varies: "stress", "factor" or "life". It is
            None where that value is a mean, or where there is none.
        tested: For a stress or a factor, the lowest and highest tested, where searches start.
        brief: Whether to leave out the notes that cost time.
    """

    words: str
    unit: str
    evaluate: Callable[[Kernel, Array, Mapping[str, Any]], Array]
    worst: float
    finish: Callable[[Array], Array] = np.asarray
    solves_for: str | None = None
    conditional: bool = True
    key: Hashable = None
    claim: Claim | None = None
    varied: str | None = None
    tested: tuple[float, float] = (0.0, 0.0)
    brief: bool = False

    def finished(self, values: Array) -> Array:
        """Values on the answer's own scale, the invalid ones at their worst."""
        with np.errstate(over="ignore"):
            return self.finish(np.where(np.isnan(values), self.worst, values))


def coefficient(name: str, known: Iterable[str]) -> Quantity:
    """The question of one coefficient's value."""
    check_choice("parameter", name, known)
    return Quantity(
        name, "", lambda kernel, theta, _: kernel.report(theta)[name], np.nan, conditional=False
    )


def log_risk(kernel: Kernel, theta: Array, at: Mapping[str, Any], life: float) -> Array:
    """ln P(failure by `life`) at each point."""
    with np.errstate(all="ignore"):
        return life_at(kernel, theta, at).log_cdf(np.float64(math.log(life)))[:, 0]


def risks(kernel: Kernel, theta: Array, at: Mapping[str, Any], life: Array | float) -> Array:
    """P(failure by each life), with a row for each point. For the commonest families it avoids the
    costlier log."""
    with np.errstate(all="ignore"):
        lives, y = life_at(kernel, theta, at), np.log(life)
        if type(lives) is LogNormal:
            return special.ndtr(lives.z(y))
        if type(lives) is Weibull:
            return -np.expm1(lives.log_survival(y))
        return np.exp(lives.log_cdf(y))


def log_survival(kernel: Kernel, theta: Array, at: Mapping[str, Any], life: float) -> Array:
    """ln P(no failure by `life`) at each point."""
    with np.errstate(all="ignore"):
        return life_at(kernel, theta, at).log_survival(np.float64(math.log(life)))[:, 0]


def log_life(kernel: Kernel, theta: Array, at: Mapping[str, Any], p: float) -> Array:
    """ln of the life by which a fraction `p` fails, at each point."""
    with np.errstate(all="ignore"):
        return life_at(kernel, theta, at).quantile(np.float64(p))[:, 0]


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
    """At each point, the load under which a fraction `p` fails by `life`, or NaN if none is safe.

    With `solved="factor"` it finds the factor on a program's loads instead.
    """

    y, by_coordinate = np.float64(math.log(life)), np.ascontiguousarray(theta.T)

    def excess(which: Array, loads: Array) -> Array:
        points = by_coordinate.take(which, axis=1).T
        lives = life_at(kernel, points, {**at, solved: loads[:, None]})
        return lives.excess(y, np.float64(p))[:, 0]

    within, turns = tolerance(kernel, theta, at), kernel.may_bend_back
    loads = safe_loads(excess, len(theta), tested, tolerance=within, may_turn=turns)
    return np.where(loads > 0, loads, np.nan)
