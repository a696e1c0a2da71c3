"""What an engineer knows before the tests, about quantities that one could observe."""

import math
from collections.abc import Mapping, Sequence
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
    """A statement about one observable quantity. Made by `shape`, `life`, `load` or `exponent`."""

    kind: str
    opinions: tuple[Opinion, ...]
    unit: str | None = None
    p: float = 0.5
    life: Life | None = None
    conditions: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""
    stress_unit: str = ""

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

    def __str__(self) -> str:
        if len(self.opinions) == 1:
            return f"{self.subject} is {self.opinions[0]}"
        views = " or ".join(f"{view} with weight {view.weight:.2g}" for view in self.opinions)
        return f"{self.subject} is {views}"


@dataclass(frozen=True)
class ParameterPrior:
    """A distribution, or a known value, for one named parameter. Made by `parameter`."""

    name: str
    prior: Density | float
    source: str = ""

    def __str__(self) -> str:
        if isinstance(self.prior, Density):
            return f"{self.name} follows {self.prior.label}"
        return f"{self.name} is fixed at {self.prior:g}"


@dataclass(frozen=True)
class EarlierTests:
    """Earlier specimens, each counted `weight` times, and their priors. Made by `earlier`."""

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
    """The Weibull modulus beta of life lies between `low` and `high` with probability `prob`.

    Other families get the same 2% to 98% spread of ln(life): a lognormal's sigma is 1.282/beta.
    Like every belief it may be given as `quantiles={0.1: 3, 0.5: 4, 0.9: 6}` instead, and holds
    at the middle of the tests unless conditions such as `stress=` say otherwise.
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
    """-d ln(median life)/d ln(stress) lies between `low` and `high` with probability `prob`."""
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
    """The a of S(t | length x) = S(t | 1)^(x^a) lies between `low` and `high`.

    The weakest link has a = 1. With this belief, tests at one length answer for any other.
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
    """The life by which a fraction `p` fails at `stress=` lies between `low` and `high`.

    Lives are like "2 yr", or numbers in the data's unit.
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
    """The load under which a fraction `p` fails by `life` lies between `low` and `high`."""
    split_life(life)
    if "stress" in conditions:
        raise DataError("A belief about a load takes no stress=: the load is the stress.")
    opinion = _opinion("load", _stated(low, high, prob, quantiles))
    return Belief("load", (opinion,), None, probability("p", p), life, conditions, source)


def damage_sum(low: float, high: float, *, prob: float = 0.9, source: str = "") -> ParameterPrior:
    """Miner's sum at failure under a varying load lies between `low` and `high`.

    Args:
        low: The lower end, above zero. Miner's own rule has a sum of 1.
        high: The upper end.
        prob: The probability between the two. The belief is lognormal.
        source: Where the belief comes from, for the report.
    """
    from scipy import stats

    opinion = _opinion("damage sum", _stated(low, high, prob, None))
    spread = math.log(high / low) / 2 / stats.norm.ppf(opinion.levels[1])
    density = Density.of(stats.lognorm(spread, scale=math.sqrt(low * high)))
    return ParameterPrior("damage_sum", replace(density, label=f"a lognormal {opinion}"), source)


def pool(beliefs: Sequence[Belief], weights: Sequence[float] | None = None) -> Belief:
    """Several people's beliefs about one quantity as a mixture: sum of weight_i p_i(quantity)."""
    if not beliefs or not all(isinstance(belief, Belief) for belief in beliefs):
        raise DataError("pool() takes a list of beliefs made by shape, life, load or exponent.")
    shares = [
        positive("A pool's weight", w)
        for w in ([1.0] * len(beliefs) if weights is None else weights)
    ]
    if len(shares) != len(beliefs):
        raise DataError(
            f"A pool of {len(beliefs)} beliefs needs as many weights, not {len(shares)}."
        )
    first, opinions = beliefs[0], []
    for belief, share in zip(beliefs, shares, strict=True):
        if replace(belief, opinions=first.opinions, unit=first.unit, source=first.source) != first:
            raise DataError(
                f"A pool is about one quantity, not {first.subject} and {belief.subject}."
            )
        factor = conversion(belief.unit, first.unit)
        opinions += [
            Opinion(o.levels, tuple(v * factor for v in o.values), o.weight * share / sum(shares))
            for o in belief.opinions
        ]
    sources = "; ".join(belief.source for belief in beliefs if belief.source)
    return replace(first, opinions=tuple(opinions), source=sources)


def parameter(name: str, prior: Any, *, source: str = "") -> ParameterPrior:
    """Put a PyMC, PreliZ or SciPy distribution on a named parameter, or fix it at a number."""
    known = isinstance(prior, Real)
    return ParameterPrior(name, finite(name, prior) if known else Density.of(prior), source)


def earlier(fit: Fitted | LifeData, *, discount: float = 0.0, source: str = "") -> EarlierTests:
    """An earlier fit as the prior: its own priors, times its likelihood ** (1 - discount).

    `discount=0.75` makes four earlier specimens count as one new one. Any model can take it,
    whichever was fitted earlier.
    """
    if not 0 <= finite("discount", discount) < 1:
        raise DataError(f"discount must be at least 0 and below 1, not {discount!r}.")
    if isinstance(fit, LifeData):
        return EarlierTests(fit, 1 - discount, (), source)
    if not isinstance(getattr(fit, "data", None), LifeData):
        raise DataError(f"earlier() takes a fit or LifeData, not {type(fit).__name__}.")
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
