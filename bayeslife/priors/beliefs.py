"""What an engineer knows before the tests, about quantities that one could observe."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from numbers import Real
from typing import Any, Protocol, TypeAlias

from bayeslife.data.table import LifeData
from bayeslife.data.units import conversion, life_text, split_life
from bayeslife.errors import DataError, finite, positive, probability
from bayeslife.priors.densities import Density

Life: TypeAlias = float | str


@dataclass(frozen=True)
class Opinion:
    """One person's view: the quantity lies below values[i] with probability levels[i]."""

    levels: tuple[float, ...]
    values: tuple[float, ...]
    weight: float = 1.0

    def __str__(self) -> str:
        if len(self.levels) == 2 and abs(sum(self.levels) - 1) < 1e-9:
            (low, high), mass = self.values, self.levels[1] - self.levels[0]
            return f"between {low:g} and {high:g} ({mass * 100:.4g}% sure)"
        pairs = zip(self.values, self.levels, strict=True)
        return ", ".join(f"below {value:g} ({level * 100:.4g}%)" for value, level in pairs)


@dataclass(frozen=True)
class Belief:
    """A statement of what you know about one observable quantity, to pass in `priors=`.

    The functions `shape`, `exponent`, `length_exponent`, `life`, `load` and `pool` make it. It
    takes the place of one of a model's default priors. Its density is then adjusted until the
    stated probabilities hold within 0.03, after the physical range has cut the prior.

    Attributes:
        kind: The name of the function that made it, such as "shape".
        opinions: The stated values and their probabilities: one set, or several in a pool.
        unit: The unit of a believed life, or None for the data's unit.
        p: For a belief about a life or a load, the fraction that fails.
        life: For a belief about a load, the life by which that fraction fails.
        conditions: The conditions under which it holds, by name.
        source: Where it comes from.
        stress_unit: The unit of stress that a prior file states, which the data must share.
        by_lives: Whether a belief about a load is spread by the lives at its two ends on every
            curve, as it is in a fit that was saved in format 1.
    """

    kind: str
    opinions: tuple[Opinion, ...]
    unit: str | None = None
    p: float = 0.5
    life: Life | None = None
    conditions: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""
    stress_unit: str = ""
    by_lives: bool = field(default=False, compare=False, repr=False)

    @property
    def subject(self) -> str:
        """The quantity, in words."""
        share = f"{self.p * 100:.4g}%"
        words = {
            "shape": "the Weibull modulus",
            "exponent": "the exponent -d ln life/d ln stress",
            "length_exponent": "the exponent of length",
            "life": f"the life{f' in {self.unit}' if self.unit else ''} by which {share} fail",
            "load": f"the load under which {share} fail by {life_text(self.life or 1, None)}",
        }[self.kind]
        where = ", ".join(f"{name} {value}" for name, value in self.conditions.items())
        return f"{words} at {where}" if where else words

    @property
    def views(self) -> "tuple[View, ...]":
        """Each of its opinions as a belief of its own, with its weight."""
        return tuple(
            View((replace(self, opinions=(replace(opinion, weight=1.0),)),), opinion.weight)
            for opinion in self.opinions
        )

    def __str__(self) -> str:
        if len(self.opinions) == 1:
            return f"{self.subject} is {self.opinions[0]}"
        views = " or ".join(f"{view} with weight {view.weight:.2g}" for view in self.opinions)
        return f"{self.subject} is {views}"


@dataclass(frozen=True)
class ParameterPrior:
    """A prior on one named coefficient, to pass in `priors=`. `parameter` and `damage_sum` make it.

    Attributes:
        name: The coefficient, named as in a fit's `params`.
        prior: Its distribution, or the number at which it is fixed.
        source: Where it comes from.
    """

    name: str
    prior: Density | float
    source: str = ""

    def __str__(self) -> str:
        if isinstance(self.prior, Density):
            return f"{self.name} follows {self.prior.label}"
        return f"{self.name} is fixed at {self.prior:g}"


@dataclass(frozen=True)
class View:
    """All that one person believes, their weight in a pool, and their name if they have one."""

    statements: "tuple[Belief | ParameterPrior | Pool, ...]"
    weight: float
    name: str = ""

    def __str__(self) -> str:
        held = ", and ".join(map(str, self.statements)) or "the default priors hold"
        return f"{held} ({self.name})" if self.name else held


@dataclass(frozen=True)
class Pool:
    """Several people's whole sets of beliefs, to pass in `priors=`. `pool` makes it.

    Attributes:
        views: Each person's `statements`, `weight` and `name`. The weights add up to 1.
    """

    views: tuple[View, ...]

    @property
    def source(self) -> str:
        """Where the views' statements come from."""
        sources = (item.source for view in self.views for item in view.statements)
        return "; ".join(dict.fromkeys(filter(None, sources)))

    def __str__(self) -> str:
        return "either " + "; or ".join(
            f"{view}, with weight {view.weight:.2g}" for view in self.views
        )


@dataclass(frozen=True)
class EarlierTests:
    """Earlier specimens that count towards a new fit, to pass in `priors=`. `earlier` makes it.

    Attributes:
        data: The earlier specimens.
        weight: How much each of them counts, where a new specimen counts 1.
        priors: The priors of the earlier fit, which carry over.
        source: Where the tests come from.
    """

    data: LifeData
    weight: float
    priors: tuple[Any, ...] = ()
    source: str = ""

    def __str__(self) -> str:
        return f"{self.data.specimens} earlier specimens count {self.weight:g} each"


class Fitted(Protocol):
    """A fit that remembers its specimens and priors."""

    data: LifeData

    @property
    def priors(self) -> tuple[Any, ...]:
        """The prior statements that it was fitted with."""


def shape(
    low: float | None = None,
    high: float | None = None,
    *,
    prob: float = 0.9,
    quantiles: Mapping[float, float] | None = None,
    source: str = "",
    **conditions: Any,
) -> Belief:
    """State what you know of the scatter, as a range for the Weibull modulus beta of life.

    A model of another family gets the same spread of ln(life) from 2% to 98% failed, so a
    lognormal's sigma is 1.282/beta.

    Args:
        low: The lower end of the range of beta, above zero.
        high: The upper end.
        prob: How sure you are of that range. The rest is split equally between its two sides.
        quantiles: In place of the range, two or more values, each under the probability that the
            truth lies below it, such as {0.1: 3, 0.5: 4, 0.9: 6}.
        source: Where the belief comes from. The report quotes it.
        **conditions: Where it holds, in a typical batch. By default `stress=` is at the middle of
            the tests. Any other condition is needed if it varies and changes this quantity.

    Returns:
        The belief, to pass in `priors=`.

    Example:
        >>> print(bl.priors.shape(3, 5))
        the Weibull modulus is between 3 and 5 (90% sure)
    """
    opinion = _opinion("shape", _stated(low, high, prob, quantiles))
    return Belief("shape", (opinion,), conditions=conditions, source=source)


def exponent(
    low: float | None = None,
    high: float | None = None,
    *,
    prob: float = 0.9,
    quantiles: Mapping[float, float] | None = None,
    source: str = "",
    **conditions: Any,
) -> Belief:
    """State what you know of the curve's slope on log-log paper, -d ln(median life)/d ln(stress).

    This is the k of Basquin's law, in which life is proportional to stress^-k.

    Args:
        low: The lower end of the range of the slope, above zero.
        high: The upper end.
        prob: How sure you are of that range. The rest is split equally between its two sides.
        quantiles: In place of the range, two or more values, each under the probability that the
            truth lies below it, such as {0.1: 3, 0.5: 4, 0.9: 6}.
        source: Where the belief comes from. The report quotes it.
        **conditions: Where it holds, in a typical batch. By default `stress=` is at the middle of
            the tests. Any other condition is needed if it varies and changes this quantity.

    Returns:
        The belief, to pass in `priors=`.

    Example:
        >>> print(bl.priors.exponent(30, 40, prob=0.8))
        the exponent -d ln life/d ln stress is between 30 and 40 (80% sure)
    """
    opinion = _opinion("exponent", _stated(low, high, prob, quantiles))
    return Belief("exponent", (opinion,), conditions=conditions, source=source)


def length_exponent(
    low: float | None = None,
    high: float | None = None,
    *,
    prob: float = 0.9,
    quantiles: Mapping[float, float] | None = None,
    source: str = "",
) -> Belief:
    """State what you know of the effect of length, so that tests at one length answer for another.

    Survival at the length x is that at unit length, raised to the power x^a. The weakest-link rule
    has a = 1, and a is below 1 if neighbouring segments are alike.

    Args:
        low: The lower end of the range of a, above zero.
        high: The upper end.
        prob: How sure you are of that range. The rest is split equally between its two sides.
        quantiles: In place of the range, two or more values, each under the probability that the
            truth lies below it, such as {0.1: 3, 0.5: 4, 0.9: 6}.
        source: Where the belief comes from. The report quotes it.

    Returns:
        The belief, to pass in `priors=`.
    """
    opinion = _opinion("length exponent", _stated(low, high, prob, quantiles))
    return Belief("length_exponent", (opinion,), source=source)


def life(
    low: Life | None = None,
    high: Life | None = None,
    *,
    p: float = 0.5,
    prob: float = 0.9,
    quantiles: Mapping[float, Life] | None = None,
    source: str = "",
    **conditions: Any,
) -> Belief:
    """State what you know of the life at some stress.

    Args:
        low: The lower end of the range of the life: text such as "2 yr", or a number in the data's
            unit.
        high: The upper end.
        p: The fraction that has failed by that life. The default is the median.
        prob: How sure you are of that range. The rest is split equally between its two sides.
        quantiles: In place of the range, two or more values, each under the probability that the
            truth lies below it, such as {0.1: 3, 0.5: 4, 0.9: 6}.
        source: Where the belief comes from. The report quotes it.
        **conditions: Where it holds, in a typical batch. `stress=` is needed, in the data's unit,
            and so is each other condition that varies in the tests.

    Returns:
        The belief, to pass in `priors=`.

    Example:
        >>> print(bl.priors.life("2 yr", "40 yr", stress=60))
        the life in yr by which 50% fail at stress 60 is between 2 and 40 (90% sure)
    """
    lives = {level: split_life(text) for level, text in _stated(low, high, prob, quantiles).items()}
    unit = next(iter(lives.values()))[1]
    if len({given is None for _, given in lives.values()}) > 1:
        raise DataError("Give a unit with every life of a belief, or with none.")
    values = {level: value * conversion(given, unit) for level, (value, given) in lives.items()}
    opinion = _opinion("life", values)
    return Belief("life", (opinion,), unit, probability("p", p), None, conditions, source)


def load(
    low: float | None = None,
    high: float | None = None,
    *,
    life: Life,
    p: float = 0.05,
    prob: float = 0.9,
    quantiles: Mapping[float, float] | None = None,
    source: str = "",
    **conditions: Any,
) -> Belief:
    """State what you know of the load under which a fraction `p` fails within some life.

    If the tests say nothing of the curve's slope, as when none failed, this belief makes
    `StressLife` slow and unreliable to sample, and the fit says so. Add a belief about the
    `exponent`, or state a `life` instead.

    Args:
        low: The lower end of the range of the load, in the data's unit of stress.
        high: The upper end.
        life: The life: text such as "100 yr", or a number in the data's unit.
        p: The fraction that fails by then.
        prob: How sure you are of that range. The rest is split equally between its two sides.
        quantiles: In place of the range, two or more values, each under the probability that the
            truth lies below it, such as {0.1: 3, 0.5: 4, 0.9: 6}.
        source: Where the belief comes from. The report quotes it.
        **conditions: Where it holds, in a typical batch, such as `temperature=`. Each condition
            that varies in the tests is needed.

    Returns:
        The belief, to pass in `priors=`.

    Example:
        >>> print(bl.priors.load(40, 55, life="100 yr"))
        the load under which 5% fail by 100 yr is between 40 and 55 (90% sure)
    """
    split_life(life)
    if "stress" in conditions:
        raise DataError("A belief about a load takes no stress=: the load is the stress.")
    opinion = _opinion("load", _stated(low, high, prob, quantiles))
    return Belief("load", (opinion,), None, probability("p", p), life, conditions, source)


def damage_sum(low: float, high: float, *, prob: float = 0.9, source: str = "") -> ParameterPrior:
    """State what you know of Miner's sum at failure under a varying load.

    The belief is lognormal. Without it, the sum under cycles of several sizes is uncertain, with a
    90% range of up to 0.17 to 1.25, and that under loads held in time is 1. If some specimens were
    tested under a spectrum, the sum is fitted, with a default prior whose log is Normal(0, 1.5).

    Args:
        low: The lower end of the range of the sum, above zero.
        high: The upper end.
        prob: How sure you are of that range.
        source: Where the belief comes from. The report quotes it.

    Returns:
        A prior on the coefficient `damage_sum`, to pass in `priors=`.
    """
    from scipy import stats

    opinion = _opinion("damage sum", _stated(low, high, prob, None))
    spread = math.log(high / low) / 2 / stats.norm.ppf(opinion.levels[1])
    density = Density.of(stats.lognorm(spread, scale=math.sqrt(low * high)))
    return ParameterPrior("damage_sum", replace(density, label=f"a lognormal {opinion}"), source)


def weighted(count: int, weights: Sequence[float] | None) -> list[float]:
    """The checked weights of this many views, scaled to add up to 1."""
    if isinstance(weights, Mapping | str) or not isinstance(weights, Iterable | None):
        raise DataError(f"A pool's weights are a list, in the order of its views, not {weights!r}.")
    given = [1.0] * count if weights is None else [positive("A pool's weight", w) for w in weights]
    if len(given) != count:
        raise DataError(f"A pool of {count} beliefs needs as many weights, not {len(given)}.")
    return [weight / sum(given) for weight in given]


def pooled_opinions(beliefs: Sequence[Belief], weights: Sequence[float] | None) -> Belief:
    """Several beliefs about one quantity as one belief, with an opinion for each."""
    if not beliefs:
        raise DataError("A pool needs at least one view.")
    shares = weighted(len(beliefs), weights)
    first, opinions = beliefs[0], []
    for belief, share in zip(beliefs, shares, strict=True):
        if replace(belief, opinions=first.opinions, unit=first.unit, source=first.source) != first:
            raise DataError(
                f"A pool of single beliefs is about one quantity, not {first.subject} and "
                f"{belief.subject}. If these are different people's views, put each in a list."
            )
        factor = conversion(belief.unit, first.unit)
        opinions += [
            Opinion(o.levels, tuple(v * factor for v in o.values), o.weight * share)
            for o in belief.opinions
        ]
    sources = "; ".join(belief.source for belief in beliefs if belief.source)
    return replace(first, opinions=tuple(opinions), source=sources)


def parameter(name: str, prior: Any, *, source: str = "") -> ParameterPrior:
    """Put a distribution on one of a model's coefficients, or fix it at a number.

    The physical range cuts the distribution, which unlike a belief is not adjusted for that. A
    coefficient that follows from others, such as one batch's own effect, takes no prior.

    Args:
        name: The coefficient, named as in a fit's `params`.
        prior: A continuous PyMC, PreliZ or frozen SciPy distribution, or a number, in the data's
            units.
        source: Where it comes from. The report quotes it.

    Returns:
        The prior, to pass in `priors=`.

    Example:
        >>> print(bl.priors.parameter("shape_0", 2))
        shape_0 is fixed at 2
    """
    known = isinstance(prior, Real)
    return ParameterPrior(name, finite(name, prior) if known else Density.of(prior), source)


def earlier(fit: Fitted | LifeData, *, discount: float = 0.0, source: str = "") -> EarlierTests:
    """Let earlier tests count towards a new fit, in full or at a discount.

    The new prior is the earlier fit's own, times the likelihood of its specimens to the power 1 -
    discount. Any model can take it, whichever was fitted earlier. The earlier tests must record the
    same conditions as the new ones, in the same unit of stress. A batch of the same name is taken
    to be the same batch.

    Args:
        fit: An earlier fit, or just its specimens.
        discount: From 0 to just under 1. 0.75 makes four earlier specimens count as one new one.
        source: Where the tests come from. The report quotes it.

    Returns:
        The earlier tests, to pass in `priors=`.

    Example:
        >>> print(bl.priors.earlier(bl.datasets.aramid_ropes(), discount=0.75))
        31 earlier specimens count 0.25 each
    """
    if not 0 <= finite("discount", discount) < 1:
        raise DataError(f"discount must be at least 0 and below 1, not {discount!r}.")
    if isinstance(fit, LifeData):
        return EarlierTests(fit, 1 - discount, (), source)
    if not isinstance(getattr(fit, "data", None), LifeData):
        raise DataError(f"earlier() takes a fit or LifeData, not {type(fit).__name__}.")
    # Every model of a comparison has the same priors.
    fit = getattr(fit, "best", fit)
    if getattr(getattr(fit, "target", None), "imported", ()):
        raise DataError(
            "The prior of your own PyMC model is not known here, so it cannot be carried forward. "
            "Give earlier(fit.data), and state what that prior held beside it."
        )
    return EarlierTests(fit.data, 1 - discount, getattr(fit, "priors", ()), source)


def _stated(low: Any, high: Any, prob: float, quantiles: Any) -> dict[float, Any]:
    if quantiles is None and low is not None and high is not None:
        tail = (1 - probability("prob", prob)) / 2
        return {tail: low, 1 - tail: high}
    if low is None and high is None and isinstance(quantiles, Mapping) and len(quantiles) > 1:
        return {probability("A quantile's level", k): value for k, value in quantiles.items()}
    raise DataError("A belief takes either low and high, or quantiles= with two or more entries.")


def _opinion(kind: str, stated: Mapping[float, Any]) -> Opinion:
    levels = tuple(sorted(stated))
    values = tuple(positive(f"A believed {kind}", stated[level]) for level in levels)
    if any(first >= second for first, second in pairwise(values)):
        raise DataError(f"The values of a belief about the {kind} must rise, and {values} do not.")
    return Opinion(levels, values)
