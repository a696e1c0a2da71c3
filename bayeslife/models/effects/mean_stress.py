"""Mean stress: any curve, taken at the fully reversed amplitude that does the same damage.

With the amplitude a, the maximum S and the mean m of a cycle, that amplitude is

    Walker    S^(1 - gamma) a^gamma        Smith-Watson-Topper    the same with gamma = 1/2
    Goodman   a/(1 - m/tensile strength), with no credit for a mean below zero

The first two have no answer for a cycle wholly in compression. It counts as a times a factor of
its own, which only tests in compression can tell. With no such tests, one among the cycles of a
program counts as a alone, and `damage.means` judges whether that matters.

Under those two a cycle seems harmless as its maximum falls to zero, so that about one mean a larger
cycle could be the safer. So a cycle follows them only down to the lowest tested ratio, or -1. From
there ln(equivalent/a) runs straight in m/a to its value in compression. For a program's
cycles, those of the tests' own programs count as tested too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import varies
from bayeslife.data.cycles import AtMean, checked_ratio, per_amplitude
from bayeslife.data.rows import row_programs
from bayeslife.data.segments import Segments
from bayeslife.data.table import LifeData, with_columns
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.doubts.edge import either, option
from bayeslife.errors import DataError
from bayeslife.models.damage.exposures import ENDLESS
from bayeslife.models.damage.sequence_effects import cut_at
from bayeslife.models.effects.rescaling import Rescaled, lowest_of_each
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter, unwrapped
from bayeslife.models.numerics.namespace import NUMPY, Namespace

RULES = ("walker", "swt", "goodman")
_USUAL_EXPONENT = 0.5
_NEUTRAL = {"walker_exponent": _USUAL_EXPONENT, "compression_factor": 0.0}
_LEAST_RESERVE = 1e-3
# Goodman's amplitude is convex in the stress. Between these shares of the tensile strength in the
# mean stress, a straight line lies at most 0.06% above it.
_STRAIGHT_BETWEEN = np.tanh(np.linspace(0, np.arctanh(np.sqrt(1 - _LEAST_RESERVE)), 167)[1:]) ** 2


@dataclass(frozen=True)
class MeanStressRule:
    """One of `RULES`, for stresses in this measure."""

    name: str
    measure: str | None
    tensile_strength: float | None = None

    def log_spread(self, ratio: Any) -> Array:
        """ln(a/S); 0 in compression."""
        ratio = checked_ratio(ratio)
        return np.log(np.where(ratio < 1, (1 - ratio) / 2, 1.0))

    def equivalent(self, stress: Any, ratio: Any) -> Array:
        """The fully reversed amplitude that does the same damage.

        For Walker's rule this takes gamma = 1/2. `MeanStressed.life` corrects it to the fitted gamma.
        """
        amplitude = stress / per_amplitude(self.measure, ratio)
        if self.tensile_strength is None:
            return amplitude * np.exp((_USUAL_EXPONENT - 1) * self.log_spread(ratio))
        mean = np.maximum(amplitude * (1 + np.asarray(ratio)) / (1 - np.asarray(ratio)), 0.0)
        return amplitude / np.maximum(1 - mean / self.tensile_strength, _LEAST_RESERVE)

    def history(self, segments: Segments, ratio: Array) -> Segments:
        """A history of stress as one of `equivalent` amplitudes."""
        if self.tensile_strength is not None:
            mean = (1 + ratio) / (1 - ratio) / per_amplitude(self.measure, ratio)
            share = np.maximum(mean / self.tensile_strength, 1e-100)
            load, slope, duration = segments
            pieces = cut_at(Segments(load * share, slope * share, duration), _STRAIGHT_BETWEEN)
            segments = Segments(pieces.load / share, pieces.slope / share, pieces.duration)
        # An endless piece lies beyond the last cut, so any span gives its slope.
        span = np.where(segments.duration < ENDLESS, segments.duration, 1e6)
        load = self.equivalent(segments.load, ratio)
        final = self.equivalent(segments.load + segments.slope * span, ratio)
        return Segments(load, (final - load) / np.where(span > 0, span, 1.0), segments.duration)

    def reversed_tests(self, data: LifeData) -> LifeData:
        """The tests with each stress replaced by its `equivalent`, to centre a curve on."""
        stress, ratio = data.conditions["stress"], data.conditions["ratio"]
        highest = np.where(
            ratio < 1, 2 * stress / per_amplitude(self.measure, ratio) / (1 - ratio), 0
        )
        if self.tensile_strength is not None and highest.max() > self.tensile_strength:
            raise DataError(
                f"A test reached a stress of {highest.max():g}, above the tensile strength of "
                f"{self.tensile_strength:g}. Check both, and stress_measure."
            )
        return with_columns(data, {"stress": self.equivalent(stress, ratio)})


class MeanStressed(Rescaled):
    """Carries an inner kernel, which describes fully reversed cycles, to any other stress ratio.

    `steady` is `data` with any program that Miner's rule sums replaced by a constant load.
    """

    def __init__(
        self, inner: Kernel, rule: MeanStressRule, data: LifeData, steady: LifeData
    ) -> None:
        super().__init__(inner)
        self.rule, self.conditions = rule, (*inner.conditions, "ratio")
        self.least_ratio = float(np.nanmin(data.conditions["ratio"], initial=-1.0))
        stated = [p.timeline.stated("ratio") for p in set(row_programs(data)) if p]
        self.least_in_programs = float(np.nanmin(np.hstack([self.least_ratio, *stated])))
        own = {}
        if rule.name == "walker":
            own["walker_exponent"] = Parameter(_USUAL_EXPONENT, 0.3, meaning="Walker's exponent")
        if rule.name != "goodman" and (data.conditions["ratio"] > 1).any():
            own["compression_factor"] = Parameter(0.0, 1.0, flat=False, role="minor")
        self.own = {name: len(inner.parameters) + index for index, name in enumerate(own)}
        self.parameters = inner.parameters | own
        self.curve, self.lowest = inner, self._lowest_failures(steady)

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        if isinstance(conditions["ratio"], AtMean):
            stress, x = self._equal(conditions["stress"], conditions["ratio"])
            return self.inner.inputs({**conditions, "stress": stress}) | x
        ratio = checked_ratio(conditions["ratio"])
        if (
            self.rule.name != "goodman"
            and "compression_factor" not in self.own
            and ((ratio > 1) & ~np.asarray(conditions.get("own ratio", False))).any()
        ):
            raise DataError(
                "These cycles lie wholly in compression (a ratio above 1), where the rule of mean stress "
                f'"{self.rule.name}" has no answer and nothing was tested. Use "goodman", or test there.'
            )
        raised, x = self.counted(ratio, of_program="own ratio" in conditions)
        equal: dict[str, Any] = {}
        if "history" in conditions:
            load, slope, duration = self.rule.history(conditions["history"], ratio[..., None])
            more = np.expand_dims(raised, -1)
            equal["history"] = Segments(load * more, slope * more, duration)
        if "stress" in conditions:
            equal["stress"] = raised * self.rule.equivalent(conditions["stress"], ratio)
        return self.inner.inputs({**conditions, **equal}) | x

    def leverage(self, ratio: Array) -> Numbers:
        """By how much ln(equivalent stress) moves with each of this wrapper's coordinates."""
        own = {
            "walker_exponent": self.rule.log_spread(ratio),
            "compression_factor": (ratio > 1) * 1.0,
        }
        return {name: own[name] for name in self.own}

    def counted(self, ratio: Array, *, of_program: bool = False) -> tuple[Array | float, Numbers]:
        """The factor on the rule's `equivalent` that takes back any credit below the lowest tested
        ratio, and the inputs of `log_factor`."""
        least = self.least_in_programs if of_program else self.least_ratio
        if self.rule.name == "goodman" or not np.any(ratio < least):
            return 1.0, self.leverage(ratio)
        amplitude = 1 / per_amplitude(self.rule.measure, ratio)
        equal, x = self._about(amplitude, amplitude * (1 + ratio) / (1 - ratio), least)
        return equal / self.rule.equivalent(1.0, ratio), x

    def equivalent(self, stress: Array, ratio: Array) -> Array:
        """The rule's `equivalent` of a program's cycles, as they are `counted`."""
        return self._equal(stress, ratio)[0]

    def _equal(self, stress: Array, ratio: Array | AtMean) -> tuple[Array, Numbers]:
        """The equivalent of a program's cycle or of one about a mean, and the inputs of `log_factor`."""
        if not isinstance(ratio, AtMean):
            raised, x = self.counted(ratio, of_program=True)
            return raised * self.rule.equivalent(stress, ratio), x
        if self.rule.name == "goodman":
            return self._equal(*ratio.cycle(self.rule.measure, stress))
        return self._about(stress, ratio.mean, self.least_ratio)

    def _about(self, amplitude: Array, mean: Array, least: float) -> tuple[Array, Numbers]:
        """The same for an amplitude about a mean, with no more credit below the `least` ratio."""
        lean, cycle = (1 + least) / (1 - least), AtMean(mean).cycle(self.rule.measure, amplitude)[1]
        share = np.clip((lean - mean / np.maximum(amplitude, 1e-300)) / (lean + 1), 0, 1)
        spread = self.rule.log_spread(np.where(share > 0, least, cycle)) * (1 - share)
        x = {"walker_exponent": spread, "compression_factor": share}
        return amplitude * np.exp((_USUAL_EXPONENT - 1) * spread), x

    def log_factor(self, xp: Namespace, theta: Tensor, x: Numbers) -> Tensor:
        return sum(
            (xp.item(theta, index) - _NEUTRAL[name]) * x[name] for name, index in self.own.items()
        )

    def log_equivalent(self, theta: Array, stress: Array, ratio: Array | AtMean) -> Array:
        """ln of the fully reversed amplitude that does the same damage, at each point."""
        equal, x = self._equal(stress, ratio)
        return np.log(equal) + self.log_factor(NUMPY, theta, x)

    def _lowest_failures(self, tests: LifeData) -> Numbers:
        if not (self.own and self.inner.stress_constants and tests.failures):
            return {}
        stress, ratio = (tests.conditions[name][tests.failed] for name in ("stress", "ratio"))
        height = np.log(self.rule.equivalent(stress, ratio))
        kept = lowest_of_each(height, [ratio])
        return self.leverage(ratio[kept]) | {"height": height[kept] - height.min()}

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return super().life(xp, theta, x) if self.own else self.inner.life(xp, theta, x)

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        # Only a question by mean gets this far, since one by ratio is refused.
        unknown = self.rule.name != "goodman" and "compression_factor" not in self.own
        steady = not at.keys() & {"program", "after"}
        untested = unknown and steady and (at.get("ratio") or 0) > 1
        return self.inner.remarks(at) + [doubt("compression_untested", share=1.0)] * untested

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        own = {name: xp.item(theta, index) for name, index in self.own.items()}
        if "compression_factor" in own:
            own["compression_factor"] = xp.exp(own["compression_factor"])
        return super().coefficients(xp, theta) | own

    def gaps(self, data: LifeData) -> list[str]:
        lone = "all tests are at one stress ratio, so they cannot show Walker's exponent"
        return self.inner.gaps(data) + [lone] * (
            self.rule.name == "walker" and not varies(data, "ratio")
        )


def rule_of(kernel: Kernel) -> MeanStressed:
    """The wrapper that holds a kernel's rule of mean stress. One with none is refused."""
    for wrapper in unwrapped(kernel)[1]:
        if isinstance(wrapper, MeanStressed):
            return wrapper
    rule = either('mean_stress="swt"', "--model strength_curve:mean_stress=swt")
    raise DataError(
        f"This needs a rule of mean stress. Give the tests their {option('ratio')} and "
        f"{option('stress_measure')}; and if all are at one ratio, name a rule, as in {rule}."
    )
