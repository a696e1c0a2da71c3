"""The ratio of two series' answers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayeslife.answers.estimate import Estimate, quantile
from bayeslife.answers.posing import posed
from bayeslife.answers.question import Question
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import central, varies
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat, doubt, warnings_of
from bayeslife.doubts.figures import percent
from bayeslife.errors import DataError
from bayeslife.inference.alike import Alike
from bayeslife.inference.borrowing import Hierarchy
from bayeslife.results.comparison import Comparison

_PAIRS, _MOST_UNDEFINED = 20_000, 0.1
# Slopes are compared over at least this span of ln(life).
_LEAST_SPAN = np.log(10)


class Shared(NamedTuple):
    """One model's hierarchy, with the names of its series in order."""

    series: Sequence[str]
    hierarchy: Hierarchy


@dataclass(frozen=True, eq=False, repr=False)
class Contrast:
    """The ratio of one series' answer to another's. `Groups.contrast` returns it.

    It compares the two materials, and is no number to sign. The ratio of the two loads to sign is
    another matter, since the series with fewer tests pays more for its doubt.

    Attributes:
        quantity: What is compared, in words.
        names: The two series, the first over the second.
        value: The median of the ratio. 1.08 means that the first series' answer is 8% higher.
        lower: The lower end of its credible interval.
        upper: The upper end.
        prob: The probability that the interval holds the true ratio.
        probability: The probability that the ratio exceeds 1.
        draws: The ratio under each pair of draws.
        slope: The same ratio of the exponents k of the median curves, N = A S^-k, over the lives
            that both series tested. It is None if either was tested at one load, or if many draws
            have no such slope.
        scatter: The same ratio of ln(90% point/10% point) of the load, in the middle of those lives.
            Where there is no `slope`, it is that of the life, or of the strength.
        caveats: The doubts about the two answers, each under its series' name, and about the ratio.
    """

    quantity: str
    names: tuple[str, ...]
    value: float
    lower: float
    upper: float
    prob: float
    probability: float
    draws: Array
    slope: "Contrast | None" = None
    scatter: "Contrast | None" = None
    caveats: tuple[Caveat, ...] = ()

    @property
    def differs(self) -> bool:
        """Whether the interval leaves out 1."""
        return not self.lower <= 1 <= self.upper

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the ratio: the cautions and stops among its `caveats`, in words."""
        return warnings_of(self.caveats)

    def __repr__(self) -> str:
        return "\n".join([*sentences(self), *(f"Warning: {words}" for words in self.warnings)])

    def _repr_html_(self) -> str:
        first, *rest = map(escape, repr(self).splitlines())
        return f"<div><p><strong>{first}</strong></p><p>{'<br>'.join(rest)}</p></div>"


def ratio_text(ratio: Contrast) -> str:
    """A ratio with its interval, to as many decimals as tell them apart."""
    digits = 3 if ratio.upper - ratio.lower < 0.1 else 2
    return f"{ratio.value:.{digits}f} ({ratio.lower:.{digits}f} to {ratio.upper:.{digits}f})"


def chance_text(chance: float) -> str:
    """A probability, with no more certainty than the draws can show."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def sentences(ratio: Contrast) -> list[str]:
    """A contrast in words, without its warnings."""
    lines = [
        f"{ratio.quantity}: {ratio_text(ratio)}, as a median and a {percent(ratio.prob)} interval.",
        f"The probability that it exceeds 1 is {chance_text(ratio.probability)}.",
    ]
    for plural, own in (("slopes", ratio.slope), ("scatters", ratio.scatter)):
        if own is not None:
            found = (
                f"The {plural} differ" if own.differs else f"The {plural} are not shown to differ"
            )
            lines.append(f"{found}: the ratio of {own.quantity} is {ratio_text(own)}.")
    return lines


class _Draws(NamedTuple):
    """One model's weight, and a quantity and the coordinates at each of its draws."""

    weight: float
    values: Array
    theta: Array


@dataclass(frozen=True)
class Pair:
    """Two series, with the hierarchies that tie their draws together."""

    fits: Mapping[str, Comparison]
    shared: Mapping[str, Shared]

    def contrast(self, question: Question, answers: Mapping[str, Estimate]) -> Contrast:
        """The ratio of the first series' answer to the second's. `answers` give their caveats."""
        first, second = self.fits
        for name, fit in self.fits.items():
            if not (fit.data.failures and 0 < answers[name].value < np.inf):
                own = f"its median answer is {answers[name].value:g}"
                why = (
                    own
                    if fit.data.failures
                    else "with no failures, its tests only bound it from below"
                )
                raise DataError(f"The series {name!r} cannot be compared: {why}.")
        words = f"{answers[first].quantity}, {first!r} over {second!r}"
        found = self._ratio(words, self._evaluated(question), question.prob)
        doubts = [
            replace(caveat, subject=name)
            for name in self.fits
            for caveat in answers[name].caveats
            if caveat.severity != "note"
        ]
        slope, scatter = self._shapes(question)
        return replace(
            found, slope=slope, scatter=scatter, caveats=(*doubts, *self._unlike(question))
        )

    def _unlike(self, question: Question) -> Iterator[Caveat]:
        """A caution for each condition that the two series held at different values."""
        one, other = (fit.data for fit in self.fits.values())
        for name in sorted(one.conditions.keys() & other.conditions.keys() - {"batch"}):
            held = [d.conditions[name][0].item() for d in (one, other) if not varies(d, name)]
            if len(set(held)) == 2 and name not in question.arguments:
                yield doubt("unlike_series", name=name, values=held)

    def _shapes(self, question: Question) -> tuple[Contrast | None, Contrast | None]:
        data, prob = [fit.data for fit in self.fits.values()], question.prob
        at = {k: v for k, v in question.conditions.items() if k in data[0].conditions}

        def spread(ask: str, *ends: dict[str, Any]) -> list[dict[str, _Draws]]:
            high, low = (self._evaluated(Question(ask, at | end)) for end in ends)
            return [
                {k: v._replace(values=np.log(v.values / below[k].values)) for k, v in above.items()}
                for above, below in zip(high, low, strict=True)
            ]

        with np.errstate(all="ignore"):
            if data[0].response == "strength":
                widths = spread("design_strength", {"p": 0.9}, {"p": 0.1})
                return None, self._shape("the scatters of strength", widths, prob)
            if not all(varies(each, "stress") for each in data):
                steady = min(data, key=lambda each: varies(each, "stress"))
                at |= {} if steady.stress is None else {"stress": central(steady)["stress"]}
                widths = spread("life_quantile", {"p": 0.9}, {"p": 0.1})
                return None, self._shape("the scatters of life", widths, prob)
            at.pop("stress", None)
            short, middle, long = _common_lives(data)
            falls = spread("design_load", {"life": short, "p": 0.5}, {"life": long, "p": 0.5})
            steep = [{k: v._replace(values=1 / v.values) for k, v in f.items()} for f in falls]
            widths = spread("design_load", {"life": middle, "p": 0.9}, {"life": middle, "p": 0.1})
        return (
            self._shape("the exponents k", steep, prob),
            self._shape("the scatters of strength", widths, prob),
        )

    def _evaluated(self, question: Question) -> list[dict[str, _Draws]]:
        """For each series, the answer under each model by its name."""
        found = []
        for fit in self.fits.values():
            names = {id(own.target.kernel): name for name, own in fit.posteriors.items()}
            quantity, given = posed(fit.mixture.scope, question)
            own = {}
            for part, at in fit.mixture.asked(given, quantity):
                values = quantity.finished(part.values(quantity, at))
                theta = evenly(part.theta, len(values))
                own[names[id(part.kernel)]] = _Draws(part.weight, values, theta)
            found.append(own)
        return found

    def _shape(self, words: str, both: list[dict[str, _Draws]], prob: float) -> Contrast | None:
        """The ratio of a slope or a scatter, unless many draws have none."""
        lacking = [
            sum(v.weight * np.mean(~np.isfinite(v.values)) for v in own.values()) for own in both
        ]
        return None if max(lacking) > _MOST_UNDEFINED else self._ratio(words, both, prob)

    def _ratio(self, words: str, both: list[dict[str, _Draws]], prob: float) -> Contrast:
        """Pairs of draws, which are as correlated as the hierarchy makes the two quantities."""
        rng, (first, second), ratios = np.random.default_rng(0), both, []
        for (one, other), share in self._pairs_of_models(first, second).items():
            tie = self._correlation(one, first[one], second[one]) if one == other else 0.0
            scores = rng.standard_normal((2, round(share * _PAIRS)))
            scores[1] = tie * scores[0] + np.sqrt(1 - tie**2) * scores[1]
            above, below = (
                np.quantile(own.values, special.ndtr(score), method="nearest")
                for own, score in zip((first[one], second[other]), scores, strict=True)
            )
            with np.errstate(all="ignore"):
                ratios.append(above / below)
        # Where both are zero, or both endless, neither is the better.
        draws = np.nan_to_num(np.concatenate(ratios), nan=1.0, posinf=np.inf)
        value, lower, upper = (quantile(draws, q) for q in (0.5, (1 - prob) / 2, (1 + prob) / 2))
        chance = float(np.mean(draws > 1) + np.mean(draws == 1) / 2)
        return Contrast(words, tuple(self.fits), value, lower, upper, prob, chance, draws)

    def _pairs_of_models(
        self, first: Mapping[str, _Draws], second: Mapping[str, _Draws]
    ) -> dict[tuple[str, str], float]:
        """The weight of each pair. Series tend to follow one model as far as their curves are alike."""
        same = {}
        for model in filter(self._hierarchy, [name for name in first if name in second]):
            apart = np.array(list(self.shared[model].hierarchy.apart.values()))
            same[model] = (1 - np.mean(apart**2)) * min(first[model].weight, second[model].weight)
        left = [{k: v.weight - same.get(k, 0.0) for k, v in own.items()} for own in (first, second)]
        return {
            (one, other): a * b / (1 - sum(same.values())) + same.get(one, 0.0) * (one == other)
            for one, a in left[0].items()
            for other, b in left[1].items()
        }

    def _hierarchy(self, model: str) -> bool:
        return model in self.shared and self.fits.keys() <= set(self.shared[model].series)

    def _correlation(self, model: str, *both: _Draws) -> float:
        """That of the two quantities' normal scores, through the coordinates that the series share."""
        from scipy.stats import rankdata

        if not self._hierarchy(model):
            return 0.0
        series, hierarchy = self.shared[model]
        joint, rates, unexplained = hierarchy.joint(*map(list(series).index, self.fits)), [], []
        for side, (fit, own) in enumerate(zip(self.fits.values(), both, strict=True)):
            shared = Alike.of(fit[model].target.prior, hierarchy.kinds).values(own.theta)
            scores = special.ndtri((rankdata(np.nan_to_num(own.values)) - 0.5) / len(shared))
            centred = shared - shared.mean(axis=0)
            rate = np.linalg.lstsq(centred, scores, rcond=None)[0]
            rates.append(np.concatenate([rate * (side == 0), rate * (side == 1)]))
            unexplained.append(np.var(scores - centred @ rate) + 1e-9)
        covariance = np.array(rates) @ joint @ np.transpose(rates) + np.diag(unexplained)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _common_lives(data: Sequence[LifeData]) -> list[float]:
    """The shortest, middle and longest of the lives at which both series have most failures."""
    ends = [
        np.quantile(np.log(d.life[d.failed] if d.failures else d.life), (0.1, 0.9)) for d in data
    ]
    low, high = max(end[0] for end in ends), min(end[1] for end in ends)
    half = max(high - low, _LEAST_SPAN) / 2
    return np.exp((low + high) / 2 + np.array([-half, 0, half])).tolist()
