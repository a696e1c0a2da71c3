"""The options that every model takes, and how they and the tests put terms around its curve."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from bayeslife.data.conditions import central, varies
from bayeslife.data.hidden_conditions import hidden_ranges
from bayeslife.data.keywords import STANDARD_CONDITIONS
from bayeslife.data.recording import recording, single_specimens
from bayeslife.data.table import LifeData, is_categorical, with_columns
from bayeslife.doubts.edge import either, on_the_command_line, option
from bayeslife.errors import DataError, check_choice, finite, positive
from bayeslife.models.curves.endurance import RuledOut
from bayeslife.models.damage.cumulative import Cumulative, as_constant_loads
from bayeslife.models.damage.exposures import Summing
from bayeslife.models.effects.batches import Batched
from bayeslife.models.effects.covariates import (
    Accelerated,
    Strengthened,
    at_centre,
    at_middle_strength,
)
from bayeslife.models.effects.length import LENGTH_LAWS, Lengthened, LengthLaw
from bayeslife.models.effects.mean_stress import RULES, MeanStressed, MeanStressRule
from bayeslife.models.effects.pace import PACE, Paced
from bayeslife.models.effects.softening import SOFTENING, Softened, unsoftened
from bayeslife.models.effects.temperature import TEMPERATURE_LAWS, Converging
from bayeslife.models.families import FAMILIES
from bayeslife.models.kernel import Demands, Kernel
from bayeslife.models.population import Population

_Model = TypeVar("_Model", bound="Assembly")

_COMMON_OPTIONS = (
    "fixed",
    "ignore",
    "length",
    "effects",
    "mean_stress",
    "tensile_strength",
    "temperature_law",
    "effects_on",
)
_EFFECTS_ON = {"life": "life", "strength": "strength", "both": "life and strength"}
# Two names of the usual law of temperature.
_PARALLEL = ("arrhenius", "orr_sherby_dorn")
_LAWS_IN_WORDS = TEMPERATURE_LAWS | {SOFTENING: "its effect on strength"}
# Walker's exponents from 0 to 1, the most usual first.
_WALKER = sorted((step / 50 for step in range(51)), key=lambda exponent: abs(exponent - 0.5))


class _Terms(NamedTuple):
    """What a model adds to its curve for some tests: terms on ln(life), and a rule of mean stress."""

    effects: list[str]
    mean_stress: str | None


@dataclass(frozen=True)
class Assembly:
    """The part of `Model` that names it and binds it to tests. `Model` describes the options."""

    fixed: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    ignore: Iterable[str] = field(default=(), kw_only=True)
    length: str | None = field(default=None, kw_only=True)
    effects: Iterable[str] = field(default=(), kw_only=True)
    mean_stress: str | None = field(default=None, kw_only=True)
    tensile_strength: float | None = field(default=None, kw_only=True)
    temperature_law: str | None = field(default=None, kw_only=True)
    effects_on: str | None = field(default=None, kw_only=True)

    _kind: ClassVar[str]
    _usual_length_law: ClassVar[str | None] = None
    _own_histories: ClassVar[bool] = False
    _length_in_title: ClassVar[bool] = False
    # Set by `pooling`, on the model of a saved fit alone.
    _pooled: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.fixed, Mapping):
            raise DataError(f"fixed must map names to numbers, not {self.fixed!r}.")
        fixed = {name: finite(name, value) for name, value in self.fixed.items()}
        for key, example in (("ignore", "batch"), ("effects", "temperature")):
            names = [names] if isinstance(names := getattr(self, key), str) else names
            if not isinstance(names, Iterable):
                raise DataError(f"{key} must list conditions, like [{example!r}], not {names!r}.")
            object.__setattr__(self, key, tuple(dict.fromkeys(names)))
        if both := set(self.effects) & set(self.ignore):
            raise DataError(f"{both.pop()} is in both effects and ignore. Keep one.")
        if self.length is not None:
            check_choice("law of length", self.length, LENGTH_LAWS)
        object.__setattr__(self, "fixed", fixed)
        if self.mean_stress is not None:
            check_choice("rule of mean stress", self.mean_stress, RULES)
            if "ratio" in (*self.effects, *self.ignore):
                raise DataError(
                    "A rule of mean_stress takes care of the ratio. Leave it out of effects and ignore."
                )
        if (self.mean_stress == "goodman") != (self.tensile_strength is not None):
            raise DataError(
                f"{option('mean_stress', 'goodman')} and {option('tensile_strength')} go together. "
                "Give both."
            )
        if self.tensile_strength is not None:
            positive("tensile_strength", self.tensile_strength)
        if self.temperature_law is not None:
            check_choice("law of temperature", self.temperature_law, (*_PARALLEL, *_LAWS_IN_WORDS))
        if self.temperature_law in _PARALLEL:
            object.__setattr__(self, "temperature_law", None)
        if self.temperature_law and "temperature" in self.ignore:
            raise DataError("A temperature_law needs the temperature, so leave that out of ignore.")
        if self.effects_on is not None:
            check_choice("choice for effects_on", self.effects_on, _EFFECTS_ON)
        if self.effects_on == "life":
            object.__setattr__(self, "effects_on", None)

    @property
    def name(self) -> str:
        """The model and its options in short, which labels its row in a comparison."""
        fixed = [f"{name}={value:g}" for name, value in self.fixed.items()]
        law = [f"length={self.length}"] if self.length and not self._length_in_title else []
        added = [
            f"+{name}" for name in (*self.effects, self.mean_stress, self.temperature_law) if name
        ]
        added += [f"tensile_strength={self.tensile_strength:g}"] if self.tensile_strength else []
        added += [f"on-{self.effects_on}"] if self.effects_on else []
        return " ".join(
            [self._title(), *added, *law, *fixed, *(f"no-{name}" for name in self.ignore)]
        )

    @property
    def law_of_load(self) -> str:
        """For comparisons: the form of the curve, whatever its scatter and its effects.

        Models that share one extrapolate alike. It is "flexible" for the curve that may bend
        anywhere, and the name of its class for a model of your own.
        """
        return type(self).__name__

    def in_words(self, data: LifeData | None = None) -> str:
        """For plots and reports: the name in an engineer's words. A model of your own keeps `name`.

        Args:
            data: The specimens, so that the terms which the model takes for them are named too.

        Returns:
            Words such as "Weibull, power law, scatter varying with load, with temperature".
        """
        if "_kind" not in vars(type(self)) or not (parts := self._curve_in_words()):
            return self.name
        effects, rule = list(self.effects), self.mean_stress
        # A comparison also names the models that refused its tests.
        with suppress(DataError):
            if data is not None:
                added, rule = self._terms_for(tests := single_specimens(data))
                own = [name for name in self._own_conditions(tests) if varies(tests, name)]
                apart = ("stress", "length", "batch", *self.ignore)
                effects += [name for name in own + added if name not in (*apart, *effects)]
        if self.length:
            by_links = self.length == "independent"
            parts.append("weakest link" if by_links else f"{self.length} law of length")
        worded = getattr(self, "zhurkov", False) or self.temperature_law
        parts += [f"with {name}" for name in effects if name != "temperature" or not worded]
        if self.temperature_law:
            parts.append(f"temperature by {_LAWS_IN_WORDS[self.temperature_law]}")
        parts += [f"effects on {_EFFECTS_ON[self.effects_on]}"] if self.effects_on else []
        parts += [f"mean stress by {'SWT' if rule == 'swt' else rule.title()}"] if rule else []
        parts += [f"{name} fixed at {value:g}" for name, value in self.fixed.items()]
        parts += [f"ignoring {name}" for name in self.ignore]
        parts += [f"tensile strength {self.tensile_strength}"] if self.tensile_strength else []
        words = ", ".join(parts)
        return words[0].upper() + words[1:]

    def _title(self) -> str:
        own = [f"{v}" for k, v in vars(self).items() if k not in (*_COMMON_OPTIONS, "_pooled")]
        return " ".join([type(self).__name__, *own])

    def _curve_in_words(self) -> list[str]:
        """The scatter and the curve, as the phrases with which `in_words` begins."""
        return []

    def _require(self, condition: str, conditions: list[str]) -> None:
        if condition not in conditions:
            raise DataError(
                f"The model {self.name} needs a {condition}. Give it with {option(condition)}."
            )

    def kernel_for(self, data: LifeData, demands: Demands) -> Kernel:
        """For the fitting code, not for users: bind the model's mathematics to some specimens.

        Args:
            data: The specimens, on which the parameters are centred and scaled.
            demands: What the fit needs besides, such as the physical range.

        Returns:
            The kernel, with the model's effects, law of length and batches wrapped around its
            curve.
        """
        for name in self.ignore:
            check_choice(
                "condition to ignore", name, {*STANDARD_CONDITIONS, "ratio", *data.conditions}
            )
        if (named := demands.population) and named.learnt and not self._populations(data, demands):
            raise DataError(
                f"The priors of {named.name} are for a StrengthCurve, and {self.name} "
                "is none. Use the default analysis, or leave them out."
            )
        kept = [name for name in data.conditions if name not in self.ignore]
        kernel = self._loaded(single_specimens(data), [n for n in kept if n != "batch"], demands)
        law = self.length or recording(data).length_law or self._usual_length_law
        believed = self.length is None and "length_exponent" in demands.named
        if believed or (law is None and varies(data, "length")):
            law = "power"
        own_law = "length" in kernel.conditions or "length" not in kept
        if recording(data).length_law and (law != recording(data).length_law or own_law):
            raise DataError(
                f"The likelihood of {type(data).__name__} holds only for independent flaws along "
                "the fibre. Use a model such as StressLife, with no other law of length, no "
                "belief about its exponent, and length not ignored."
            )
        if law and "length" not in kernel.conditions and ("length" in kept or self.length):
            kernel = Lengthened(kernel, LengthLaw(law, data))
        kernel.inform([named] if named else [], self.name)
        if "batch" not in kept:
            return kernel
        return Batched(kernel, data, self.effects_on or "life", classical=demands.classical)

    def _loaded(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        """The kernel of the curve with its effects and its rule of damage, but no length or batches."""
        for name in self.effects:
            check_choice("effect", name, [c for c in conditions if c not in ("stress", "length")])
        (effects, named_rule), tests = self._terms_for(data), data
        rule = self._mean_stress_rule(named_rule, data, conditions)
        equivalent = rule.equivalent if rule else None
        if self.temperature_law:
            self._check_temperature_law(data)
            conditions = [name for name in conditions if name != "temperature"]
            effects = list(dict.fromkeys([*effects, "temperature"]))
        if data.stress_measure and (rule or "ratio" in set(self._pooled) - set(self.effects)):
            conditions = [name for name in conditions if name != "ratio"]
        scaling = self._on_strength(data, conditions)
        if self.effects_on == "strength":
            conditions, effects = (
                [n for n in of if n not in scaling] for of in (conditions, effects)
            )
        summing = Summing(data, equivalent, self._own_histories, order_free=True)
        if data.program is not None and summing.applies(data.program.tolist()):
            tests = as_constant_loads(data, summing)
        steady, own = tests, demands
        if rule and tests.program is None:
            middle = central(data)
            factor = float(rule.equivalent(middle["stress"], middle["ratio"])) / middle["stress"]
            loads = demands.loads and (factor * demands.loads[0], factor * demands.loads[1])
            tests, own = rule.reversed_tests(tests), replace(demands, loads=loads)
        kernel, tests, exponent = self._centred_curve(tests, conditions, own, rule)
        added = [name for name in effects if name not in kernel.conditions]
        if "stress" not in kernel.conditions and (
            rule or self.effects_on or data.program is not None
        ):
            needed = "mean_stress" if rule else "effects_on" if self.effects_on else "load programs"
            raise DataError(
                f"Life does not depend on stress in {self.name}, so it takes no {needed}."
            )
        if softens := self.temperature_law == SOFTENING:
            self._require("stress", list(kernel.conditions))
            added.remove("temperature")
        if added or softens or scaling:
            centred = at_middle_strength(unsoftened(tests) if softens else tests, scaling)
            kernel = self._kernel(at_centre(centred, added) if added else centred, conditions, own)
        if softens:
            kernel = Softened(kernel, tests)
            kernel.inform(self._populations(data, demands), SOFTENING)
        kernel = MeanStressed(kernel, rule, data, steady) if rule else kernel
        if exponent is not None:
            start = replace(kernel.parameters["walker_exponent"], start=exponent)
            kernel.parameters = kernel.parameters | {"walker_exponent": start}
        kernel = Strengthened(kernel, tests, scaling) if scaling else kernel
        if self.temperature_law in TEMPERATURE_LAWS:
            added.remove("temperature")
            kernel = Converging(kernel, tests, self.temperature_law)
        if added:
            kernel = Accelerated(kernel, at_middle_strength(tests, scaling), added)
        if self._paced(demands):
            kernel = Paced(kernel, tests)
            kernel.inform(self._populations(data, demands), PACE)
        return (
            Cumulative(kernel, data, demands, equivalent)
            if "stress" in kernel.conditions
            else kernel
        )

    def _on_strength(self, data: LifeData, conditions: list[str]) -> list[str]:
        """Those of these conditions that scale the strength. A law or a formula keeps its own."""
        if not self.effects_on:
            return []
        apart = {"stress", "length", *["temperature"] * getattr(self, "zhurkov", False)}
        apart |= set(() if hasattr(self, "_kind") else self._own_conditions(data))
        return [name for name in conditions if name not in apart and varies(data, name)]

    def _check_temperature_law(self, data: LifeData) -> None:
        law = model_option("temperature_law", self.temperature_law)
        if data.response != "life" or not varies(data, "temperature"):
            raise DataError(f"For {law}, the tests must be lives at two or more temperatures.")
        if not hasattr(self, "_kind") and "temperature" in self._own_conditions(data):
            raise DataError(f"The model {self.name} reads the temperature itself, so drop {law}.")

    def _centred_curve(
        self, tests: LifeData, conditions: list[str], demands: Demands, rule: MeanStressRule | None
    ) -> tuple[Kernel, LifeData, float | None]:
        """The curve, the tests that it is centred on, and any other start for Walker's exponent.

        The stresses of `tests` are equivalent ones at an exponent of 1/2. A fixed threshold that
        lies above a failure there may lie below them all at another exponent.
        """
        try:
            return self._kernel(tests, conditions, demands), tests, None
        except RuledOut:
            if rule is None or rule.name != "walker":
                raise
            spread, stated = rule.log_spread(tests.conditions["ratio"]), demands.fixed
            for exponent in [stated["walker_exponent"]] if "walker_exponent" in stated else _WALKER:
                stress = tests.conditions["stress"] * np.exp((exponent - 0.5) * spread)
                moved = with_columns(tests, {"stress": stress})
                with suppress(RuledOut):
                    return self._kernel(moved, conditions, demands), moved, exponent
            raise

    def _terms_for(self, data: LifeData) -> _Terms:
        """The terms that were asked for, and one for each other condition that varies."""
        left_out = {*self.ignore, *self._pooled, *["ratio"] * bool(self.mean_stress)}
        for name, (low, high) in hidden_ranges(data).items():
            if name not in left_out:
                raise _hidden(name, low, high)
        settled = {"length", "batch", *self.effects, *left_out}
        own = self._own_conditions(data)
        left = [n for n in data.conditions if n not in {*settled, *own} and varies(data, n)]
        if "stress" in left:
            raise DataError(
                f"The tests differ in stress, and life does not depend on stress in {self.name}. "
                f"Choose a model of stress, fit one stress at a time, or pool them with "
                f"{model_option('ignore', ['stress'])}."
            )
        rule = self.mean_stress
        if "ratio" in left and "stress" in own and ratios_differ(data):
            left.remove("ratio")
            rule = "walker"
        return _Terms([name for name in self.effects if varies(data, name)] + left, rule)

    def _mean_stress_rule(
        self, rule: str | None, data: LifeData, conditions: list[str]
    ) -> MeanStressRule | None:
        if rule is None:
            return None
        for name in ("stress", "ratio"):
            self._require(name, conditions)
        if data.stress_measure is None:
            raise _no_measure("A rule of mean stress needs the measure of the stress.")
        return MeanStressRule(rule, data.stress_measure, self.tensile_strength)

    def _populations(self, data: LifeData, demands: Demands) -> Sequence[Population]:
        """The populations whose priors the model takes, if it can take any."""
        return ()

    def _paced(self, demands: Demands) -> bool:
        """Whether the model doubts its slope beyond the longest test."""
        return False

    def _own_conditions(self, data: LifeData) -> Collection[str]:
        """The conditions that the curve takes care of itself."""
        raise NotImplementedError

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        """The curve alone, which may use these conditions."""
        raise NotImplementedError


def _hidden(name: str, low: float, high: float) -> DataError:
    """The refusal of a condition that differs in the tests' programs alone."""
    pooled = f"or pool them with {model_option('ignore', [name])}."
    if name == "temperature":
        return DataError(
            f"The tests and their programs run from {low:g} to {high:g} deg C, but the specimens "
            "do not differ in temperature, so no term could follow it. Give each the temperature "
            f"at which its test ended, with {option('temperature')}, {pooled}"
        )
    blank = either('ratio=float("nan")', f"a blank column as {option('ratio')}")
    return DataError(
        f"The tests' spectra have stress ratios from {low:.2g} to {high:.2g} at their highest "
        f"loads. Give the data {blank}, so that each test takes its spectrum's, {pooled}"
    )


def _no_measure(cause: str) -> DataError:
    measure = option("stress_measure", "maximum")
    return DataError(f"{cause} Say what the stress is with {measure}, or amplitude or range.")


def model_option(name: str, value: Any) -> str:
    """The words to type for an option of a model, which a command's flag of that name is not."""
    with on_the_command_line():
        key = option(name, value)
    return either(option(name, value), f"the model's option {key}")


def family_in_words(family: str) -> str:
    """A model's option `family` as it is written in a sentence."""
    return FAMILIES[family].label if family in FAMILIES else family.title()


def pooling(model: _Model, conditions: Iterable[str]) -> _Model:
    """This model, but taking no term of its own accord for these conditions, as in a saved fit.

    They are not ignored, since nobody chose that, and so its answers say that they were left out.
    """
    if (pooled := tuple(conditions)) != model._pooled:
        object.__setattr__(model := copy(model), "_pooled", pooled)
    return model


def ratios_differ(data: LifeData) -> bool:
    """Whether the tests ran at several stress ratios. If so, they must say what their stress is."""
    if data.stress is None or not varies(data, "ratio") or is_categorical(data.conditions["ratio"]):
        return False
    if data.stress_measure is None:
        raise _no_measure("The tests differ in their stress ratio.")
    return True
