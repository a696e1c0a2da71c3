"""The models that users name. Each describes itself, binds its mathematics to data, and offers
the doors to the engines."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from bayeslife.arrays import Numbers
from bayeslife.data.conditions import central, varies
from bayeslife.data.cycles import STATE_MEASURE
from bayeslife.data.keywords import STANDARD_CONDITIONS
from bayeslife.data.recording import recording, single_specimens
from bayeslife.data.table import LifeData, checked
from bayeslife.errors import DataError, check_choice, finite, positive, unknown, warn
from bayeslife.inference.mle import maximum_likelihood
from bayeslife.inference.target import Target
from bayeslife.models.custom import CustomKernel
from bayeslife.models.damage.cumulative import Cumulative, as_constant_loads
from bayeslife.models.damage.exposures import Summing
from bayeslife.models.effects.batches import Batched
from bayeslife.models.effects.covariates import Accelerated, at_centre
from bayeslife.models.effects.length import LENGTH_LAWS, Lengthened, LengthLaw
from bayeslife.models.effects.mean_stress import RULES, MeanStressed, MeanStressRule
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Demands, Kernel, Parameter
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.priors.physical import Physical
from bayeslife.priors.statements import Priors
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.imported import ImportedPosterior
from bayeslife.results.known import Known, stand_in
from bayeslife.results.posterior import Posterior, PriorSample

_COMMON_OPTIONS = ("fixed", "ignore", "length", "effects", "mean_stress", "tensile_strength")


@dataclass(frozen=True)
class Model:
    """The base of every model. For one of your own, define `parameters` and `life`.

    Args:
        fixed: Parameters held at known values, by name.
        ignore: Conditions of the data to leave out of the model, such as "batch".
        length: The law of length: "independent", "power", "quadratic" or "asymptotic". If the
            data's lengths differ, or a prior speaks of its exponent, it is "power" unless stated.
        effects: Conditions that multiply the life at every load: "temperature" by Arrhenius's
            law, and covariates by name. The other coefficients are then those of the middle of
            the tests. `StressLife` takes every such condition without being told.
        mean_stress: The rule that carries the curve to other stress ratios: "walker", whose
            `walker_exponent` is fitted, "swt" (Smith, Watson and Topper) or "goodman". The other
            coefficients are then those of the amplitude of fully reversed cycles.
        tensile_strength: For Goodman's rule, in the data's unit of stress.
    """

    fixed: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    ignore: Iterable[str] = field(default=(), kw_only=True)
    length: str | None = field(default=None, kw_only=True)
    effects: Iterable[str] = field(default=(), kw_only=True)
    mean_stress: str | None = field(default=None, kw_only=True)
    tensile_strength: float | None = field(default=None, kw_only=True)

    _kind: ClassVar[str]
    _usual_length_law: ClassVar[str | None] = None
    _own_histories: ClassVar[bool] = False
    _aliases: ClassVar[tuple[str, ...]] = ()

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
                    "mean_stress= takes care of the ratio. Leave it out of effects and ignore."
                )
        if (self.mean_stress == "goodman") != (self.tensile_strength is not None):
            raise DataError('mean_stress="goodman" and tensile_strength= go together. Give both.')
        if self.tensile_strength is not None:
            positive("tensile_strength", self.tensile_strength)

    @property
    def name(self) -> str:
        """The model's row label in a comparison."""
        fixed = [f"{name}={value:g}" for name, value in self.fixed.items()]
        law = [f"length={self.length}"] if self.length else []
        added = [f"+{name}" for name in (*self.effects, self.mean_stress) if name]
        added += [f"tensile_strength={self.tensile_strength:g}"] if self.tensile_strength else []
        return " ".join(
            [self._title(), *added, *law, *fixed, *(f"no-{name}" for name in self.ignore)]
        )

    def parameters(self, data: LifeData) -> dict[str, Parameter]:
        """Your model's unbounded parameters by name, each with its default prior."""
        raise NotImplementedError(f"{type(self).__name__} must define parameters(data).")

    def life(self, xp: Namespace, params: Numbers, conditions: Numbers) -> Distribution:
        """Your model's distribution of ln(life), written with the functions of `xp`."""
        raise NotImplementedError(
            f"{type(self).__name__} must define life(xp, params, conditions)."
        )

    def mle(self, data: LifeData) -> ClassicalFit:
        """Fit by maximum likelihood. Raises `FitError` if the data decide no estimate."""
        fit = ClassicalFit(self, checked(data), maximum_likelihood(self, data, {}))
        warn(fit.warnings)
        return fit

    def fit(
        self,
        data: LifeData,
        priors: Priors = None,
        *,
        seed: int | None = None,
        physical: Physical = "auto",
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "nutpie",
    ) -> Posterior:
        """Sample the posterior with NUTS.

        Args:
            data: The specimens.
            priors: None for weak defaults, "reference" for flat ones, beliefs, or a prior file.
            seed: The same seed gives the same draws.
            physical: The range of load over which life must rise as load falls. "auto" is from
                half the lowest tested load to the highest; None lifts the requirement.
            draws: The draws kept from each chain.
            chains: The number of chains.
            sampler: "nutpie", or "pymc" for PyMC's own NUTS, which is slower and uses only public
                interfaces. It also takes over, with a warning, if nutpie cannot be set up.
        """
        posterior = Posterior.sampled(
            self, Target.of(self, data, priors, physical, sampler), seed, draws, chains
        )
        warn(posterior.warnings)
        return posterior

    def sample_prior(
        self,
        data: LifeData,
        priors: Priors = None,
        *,
        seed: int | None = None,
        physical: Physical = "auto",
        draws: int = 8000,
    ) -> PriorSample:
        """Draw from the prior alone. The result answers the same questions as a posterior."""
        return PriorSample.drawn(self, Target.of(self, data, priors, physical), seed, draws)

    def known(
        self,
        params: Mapping[str, float],
        like: LifeData | None = None,
        *,
        unit: str | None = None,
        stress_unit: str = "",
        **conditions: Any,
    ) -> Known:
        """This model with every parameter given, to put questions to and to simulate from.

        Args:
            params: The coefficients, named as in a fit's `params`.
            like: Specimens whose units and conditions the coefficients refer to. Otherwise:
            unit: The unit of life.
            stress_unit: A label for printed loads.
            conditions: The values of each condition: `stress=(low, high)` for the loads of
                interest, `length=` for the reference length, two or more values of a covariate.
                For cycles, also `ratio=` and `stress_measure=`.
        """
        if like is not None and (conditions or unit or stress_unit):
            raise DataError("like= gives the units and the conditions, so leave those out.")
        scope = stand_in(unit, stress_unit, conditions) if like is None else checked(like)
        known = Known(self, params, scope)
        for name in (
            conditions.keys()
            - known.mixture.used
            - {*STANDARD_CONDITIONS, "ratio", "stress_measure"}
        ):
            raise unknown("condition of this model:", name, STANDARD_CONDITIONS)
        return known

    def to_pymc(self, data: LifeData, priors: Priors = None, *, physical: Physical = "auto") -> Any:
        """The generative `pymc.Model` whose posterior `fit` samples, to extend or sample by hand."""
        from bayeslife.inference.generative import generative_model

        return generative_model(self.name, Target.of(self, data, priors, physical))

    def observe(self, data: LifeData, params: Mapping[str, Any], *, name: str = "life") -> Any:
        """Add the specimens to the PyMC model in context, as one observed variable.

        Its log density has one term a specimen: ln f(t) for a failure, ln S(t) for a runout and
        ln(S(a) - S(b)) between inspections, each less ln S(entry). Its draws are uncensored lives.

        Args:
            data: The specimens.
            params: A tensor or number for each coefficient, named as in a fit's `params` and in
                the data's units. Each is a scalar, or has one value a specimen or a row.
            name: The variable's name, which must differ for each call in one PyMC model.

        Returns:
            The observed variable, in the data's unit of life.
        """
        from bayeslife.inference.observed import observe

        return observe(self, data, params, name)

    def from_pymc(
        self,
        idata: Any,
        data: LifeData,
        params: Mapping[str, Any] | None = None,
        *,
        priors: Priors = None,
        physical: Physical = "auto",
        seed: int | None = None,
    ) -> ImportedPosterior:
        """The posterior that you sampled in PyMC, from `observe` or from `to_pymc`.

        Args:
            idata: The result of `pm.sample`.
            data: The specimens that were observed, or those of the case in hand among them.
            params: What stands for a coefficient, where that differs by specimen: a variable's
                name, draws shaped (chain, draw), or a number.
            priors: Those that `to_pymc` was given. With them the fit can also refit for LOO and
                tell its sensitivity.
            physical: As in `fit`. Draws that break it are dropped, and counted in `dropped`.
            seed: The seed of the fit's own random numbers.

        Returns:
            A `Posterior`, which answers, plots, saves and joins a comparison as any other.
        """
        posterior = ImportedPosterior.read(self, idata, data, params, priors, physical, seed)
        warn(posterior.warnings)
        return posterior

    def _title(self) -> str:
        own = [f"{v}" for k, v in vars(self).items() if k not in _COMMON_OPTIONS]
        return " ".join([type(self).__name__, *own])

    def _require(self, condition: str, conditions: list[str]) -> None:
        if condition not in conditions:
            raise DataError(
                f"The model {self.name} needs a {condition}. Give the data {condition}=."
            )

    def kernel_for(self, data: LifeData, demands: Demands) -> Kernel:
        """For the engines: the model's mathematics, centred and scaled on these specimens."""
        for name in self.ignore:
            check_choice("condition to ignore", name, {*STANDARD_CONDITIONS, *data.conditions})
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
        return Batched(kernel, data, classical=demands.classical) if "batch" in kept else kernel

    def _loaded(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        """The curve with its effects and its rule of damage."""
        for name in self.effects:
            check_choice("effect", name, [c for c in conditions if c not in ("stress", "length")])
        rule, tests = self._mean_stress_rule(data, conditions), data
        equivalent = rule.equivalent if rule else None
        if data.stress_measure is not None and "ratio" not in self.effects:
            conditions = [name for name in conditions if name != "ratio"]
        summing = Summing(data, equivalent, self._own_histories, order_free=True)
        if data.program is not None and summing.applies(data.program.tolist()):
            tests = as_constant_loads(data, summing)
        own = demands
        if rule and tests.program is None:
            middle = central(data)
            factor = float(rule.equivalent(middle["stress"], middle["ratio"])) / middle["stress"]
            loads = demands.loads and (factor * demands.loads[0], factor * demands.loads[1])
            tests, own = rule.reversed_tests(tests), replace(demands, loads=loads)
        kernel = self._kernel(tests, conditions, own)
        added = [
            name for name in self.effects if name not in kernel.conditions and varies(data, name)
        ]
        if added:
            kernel = self._kernel(at_centre(tests, added), conditions, own)
        if "stress" not in kernel.conditions and (rule or data.program is not None):
            needed = "mean_stress" if rule else "load programs"
            raise DataError(
                f"Life does not depend on stress in {self.name}, so it takes no {needed}."
            )
        kernel = MeanStressed(kernel, rule, data) if rule else kernel
        kernel = Accelerated(kernel, tests, added) if added else kernel
        return (
            Cumulative(kernel, data, demands, equivalent)
            if "stress" in kernel.conditions
            else kernel
        )

    def _mean_stress_rule(self, data: LifeData, conditions: list[str]) -> MeanStressRule | None:
        if self.mean_stress is None:
            return None
        for name in ("stress", "ratio"):
            self._require(name, conditions)
        if data.stress_measure is None:
            raise DataError(
                f"A rule of mean stress needs the measure of the stress. {STATE_MEASURE}"
            )
        return MeanStressRule(self.mean_stress, data.stress_measure, self.tensile_strength)

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        structure: Any = (type(self), self._title())
        return CustomKernel(structure, self.parameters(data), self.life, data, conditions)
