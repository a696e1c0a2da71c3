"""The base class of the models: the methods that fit them, and those that a user's own defines."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from bayeslife.arrays import Numbers
from bayeslife.catalogue.assembly import Assembly, pooling
from bayeslife.data.keywords import STANDARD_CONDITIONS
from bayeslife.data.table import LifeData, checked
from bayeslife.errors import DataError, unknown, warn
from bayeslife.inference.classical.mle import maximum_likelihood
from bayeslife.inference.target import Target
from bayeslife.models.custom import CustomKernel
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Demands, Kernel, Parameter
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.priors.physical import Physical
from bayeslife.priors.statements import Priors
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.imported import ImportedPosterior
from bayeslife.results.known import Known, stand_in
from bayeslife.results.posterior import Posterior, PriorSample


@dataclass(frozen=True)
class Model(Assembly):
    """The base of every model. A model describes a curve and its scatter, and holds no data.

    Every model takes the options below, and has the methods that fit it. For a model of your own,
    subclass this as a frozen dataclass and define `parameters` and `life`.

    A model uses every condition that varies in the data, unless you `ignore` it. A temperature
    multiplies the life at every load by Arrhenius's law, and a covariate by a factor for each unit
    or category. The other coefficients then describe the middle of the tests. The default prior of
    such an effect on ln(life), over half the tested range, is Normal(0, 5). A stress ratio brings
    Walker's rule, and a length brings a law of length. A model of your own gets no such term for a
    condition that its `life` reads.

    If the data have a `batch`, ln(life) gains the term batch_scatter * e, where e is standard
    normal and is drawn once for each batch. The default prior of ln(batch_scatter) is Normal(ln
    0.5, 1). With `effects_on`, batches, covariates and temperature scale the strength instead.

    Args:
        fixed: Coefficients to hold at known values, such as {"shape_0": 2}, named as in a fit's
            `params` and in the data's units. In a model of length or with a fatigue limit, fixing a
            published coefficient such as `C` or `gamma` (or giving it a distribution) centres the
            others' default priors on a rough fit to the data, and may slow the sampler.
        ignore: Conditions of the data to leave out of the model, such as ["batch"].
        length: The law of length: "independent", "power", "quadratic" or "asymptotic", as in
            `VirtualLength`. The other coefficients then describe the middle tested length, which is
            the geometric mean of the shortest and the longest. If lengths differ and no law is
            given, it is "power", except in `CastilloCanteli`, `Bolotin` and the models of damage,
            where it is "independent". A belief about the exponent of length also makes it "power".
        effects: Conditions that must be in the data, and that get a term on ln(life) if they vary.
            Only "ratio" is changed by being named: it is then a plain covariate, with no rule of
            mean stress.
        mean_stress: The rule that carries the curve to other stress ratios: "walker", "swt" (Smith,
            Watson and Topper) or "goodman". It is "walker" if ratios differ and none is given. The
            other coefficients then describe the amplitude of fully reversed cycles. Walker's rule
            fits a `walker_exponent`, whose default prior is 0.5 +- 0.3. Cycles wholly in
            compression have a ratio above 1. Goodman's rule gives them no credit for their mean.
            The other two rules fit one `compression_factor` on their amplitude, if some tests were
            in compression. Otherwise a program's few such cycles count by their amplitude, and more
            leave nothing to sign.
        tensile_strength: For Goodman's rule, in the data's unit of stress.
        temperature_law: "arrhenius" (the default, also called "orr_sherby_dorn"), "softening",
            "larson_miller" or "manson_haferd". Under the last two every percentile of life follows
            the law, so the scatter changes with the temperature as the slope does. The other
            coefficients describe the middle tested temperature T0, whose life is t0. With T in
            kelvin and t in hours, Larson-Miller keeps T (C + log10 t) constant, and reports C as
            `larson_miller_constant`.
            Manson-Haferd has log10 t = log10 t0 + (T - T0) (`temperature_slope` +
            `temperature_stretch` log10 t0), where the stretch is 1/(T0 - T_a). The default prior of
            T0 times the stretch is Normal(0, 2), and that of the effect on a typical life is as
            above. Under "softening", heat lowers the strength at every life and steepens the curve:
            with w = 1 - T0/T, ln(S/Sm) about the middle stress Sm counts as ln(S/Sm) exp(-`fanning`
            w) + `softening` w exp(-`fanning` w/2). Their default priors are Normal(0, 5) and
            Normal(0, 15), or those of the curve's population.
        effects_on: What covariates, batches and a temperature with no `temperature_law` multiply:
            "life" (the default), "strength" or "both". An effect on strength moves any knee or
            fatigue limit. Each term is then reported as `strength_NAME`, the gain in ln(strength)
            for a unit, a category or a degree, and its default prior over half the tested range is
            Normal(0, 0.5). A batch adds `batch_strength_scatter` * e to ln(strength), and the log of
            that scatter has the default prior Normal(ln 0.04, 1). Under "both" one e serves life and
            strength. On a line that is straight on log-log paper the two effects cannot be told apart.

    Example:
        A model of your own, with Weibull lives on a straight line:

        >>> class Line(bl.Model):
        ...     def parameters(self, data):
        ...         return {
        ...             "level": bl.Parameter(mean=np.log(data.life).mean(), sd=5),
        ...             "slope": bl.Parameter(mean=0, sd=1),
        ...             "log_scatter": bl.Parameter(mean=0, sd=1.5),
        ...         }
        ...
        ...     def life(self, xp, params, conditions):
        ...         log_scale = params["level"] + params["slope"] * (conditions["stress"] - 75)
        ...         return bl.families.Weibull(xp, log_scale, params["log_scatter"])
        >>> round(Line().mle(bl.datasets.aramid_ropes()).design_load("100 yr").value, 1)
        34.3
    """

    def parameters(self, data: LifeData) -> dict[str, Parameter]:
        """For a model of your own to define: its parameters and their default priors.

        Args:
            data: The specimens, on which the priors may be centred.

        Returns:
            A `Parameter` for each name. Put the overall level of life first.
        """
        raise NotImplementedError(f"{type(self).__name__} must define parameters(data).")

    def life(self, xp: Namespace, params: Numbers, conditions: Numbers) -> Distribution:
        """For a model of your own to define: the distribution of life under given conditions.

        Args:
            xp: The array functions to write the formula with, such as `xp.exp` and `xp.log`. Use
                `xp.where` in place of `if`, since the same lines run on arrays and in the sampler.
            params: The value of each parameter, by the names in `parameters`.
            conditions: Each numeric condition by name, such as `conditions["stress"]`, in the
                data's units. A temperature is in degrees Celsius.

        Returns:
            A distribution of ln(life) from `bl.families`, with life in the data's unit.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define life(xp, params, conditions)."
        )

    def mle(self, data: LifeData) -> ClassicalFit:
        """Fit the model by maximum likelihood, with no priors.

        Args:
            data: The specimens.

        Returns:
            The fit, which answers design questions with profile-likelihood intervals.

        Raises:
            FitError: If the likelihood has no maximum, as when no specimen failed.

        Example:
            >>> fit = bl.StressLife().mle(bl.datasets.aramid_ropes())
            >>> {name: round(value, 2) for name, value in fit.params.items()}
            {'scale_0': 23.85, 'scale_1': -0.28, 'shape_0': 0.77}
        """
        model = pooling(self, ())
        fit = ClassicalFit(model, checked(data), maximum_likelihood(model, data, {}))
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
        """Fit the model by Bayes' rule: draw sets of parameters that agree with the tests and priors.

        The draws are checked as `Diagnostics` describes. If a check fails, the sampler runs again,
        up to three times, with smaller steps and longer chains. Any doubt that remains is issued as
        a `FitWarning`, and is repeated in every answer.

        Args:
            data: The specimens.
            priors: What you know beyond these tests. None gives weak defaults, which each model's
                help lists. Otherwise give a statement from `bl.priors`, the name or path of a prior
                file, a dictionary from coefficients to distributions or fixed values, or a list of
                any of those. "reference" is flat on the coefficients of the curve and on the log of
                the central scatter, and is refused if the likelihood has no maximum.
            seed: A whole number. The same seed gives the same draws on the same machine and
                versions. By default a new one is drawn, and kept as the fit's `seed`.
            physical: The range of load, in the data's unit, over which the 5% and the median life
                must rise as the load falls. The prior is cut to such curves, which are checked at
                12 loads, in the middle of the other conditions. "auto" is from half the lowest
                tested load to the highest. One number sets the lower end, a pair sets both, and
                None lifts the requirement.
            draws: The number of draws kept from each chain.
            chains: The number of independent runs of the sampler.
            sampler: "nutpie", or "pymc" for `pm.sample` on the model of `to_pymc`, which is slower.
                It also takes over, with a warning, if nutpie cannot be set up.

        Returns:
            The posterior, which answers design questions with credible intervals.

        Raises:
            FitError: If the beliefs contradict each other, or flat priors leave the fit undecided.

        Example:
            >>> fit = bl.StressLife().fit(bl.datasets.aramid_ropes(), seed=1)
            >>> load = fit.design_load("100 yr", p=0.05)
            >>> load.lower < load.predictive < load.value < load.upper
            True
        """
        model = pooling(self, ())
        posterior = Posterior.sampled(
            model, Target.of(model, data, priors, physical, sampler), seed, draws, chains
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
        """Draw parameters from the priors alone, to see what they imply before any test.

        Args:
            data: Specimens that give the units, and the ranges on which default priors are centred.
                Their results are not fitted.
            priors: As in `fit`.
            seed: A whole number. The same seed gives the same result. By default a new one is
                drawn.
            physical: The range of load over which life must rise as the load falls, as in `fit`.
            draws: The number of draws.

        Returns:
            The sample, which answers the same design questions as a posterior.

        Example:
            >>> belief = bl.priors.load(40, 55, life="100 yr")
            >>> before = bl.StressLife().sample_prior(bl.datasets.aramid_ropes(), belief, seed=1)
            >>> 40 < before.design_load("100 yr").value < 55
            True
        """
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
        """Give every parameter a value, to put questions to the model or to simulate tests from it.

        Say what the coefficients refer to either with `like`, or with the arguments after it.
        Miner's sum is 1, unless `params` holds a `damage_sum`.

        Args:
            params: The coefficients, named as in a fit's `params`.
            like: Specimens whose units and conditions the coefficients refer to. A model of
                strength needs this.
            unit: The unit of life, such as "h" or "cycles".
            stress_unit: A label for printed loads, such as "MPa".
            **conditions: The values of each condition. `stress=(low, high)` gives the loads of
                interest, where searches start; for `ModelB` they are the loads of its two shapes.
                `length=` is the length that the coefficients describe. A covariate needs two or
                more values. For cycles, there are also `ratio=` and `stress_measure=`.

        Returns:
            The model with those values. It answers as a fit does, but with no interval.

        Example:
            Basquin's law with a median of a million cycles at 100 MPa, and a slope of 3:

            >>> params = {"scale_0": np.log(1e6 * 100**3), "scale_1": -3, "shape_0": 0.4}
            >>> model = bl.StressLife("lognormal", "power")
            >>> weld = model.known(params, unit="cycles", stress=(50, 200))
            >>> round(weld.life_quantile(0.5, stress=200).value)
            125000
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
        """Build the PyMC model that `fit` samples, to read, to extend or to sample yourself.

        PyMC's sampler diverges where a density drops to zero, as at the edge of the physical range
        or at a threshold. So the model's density goes on smoothly there, and the deterministic
        `draw_weight` says how often each draw counts: 0 beyond the edge, and usually 1 within it.
        `from_pymc` applies it. Weigh by it whatever you read from the draws yourself, those of the
        prior included. A model with no edge has no `draw_weight`.

        Earlier tests enter as a potential, which PyMC's prior predictive sampling ignores. A pool
        has a copy of the model for each view, named `view_1::` and so on, which `from_pymc` weighs.

        Args:
            data: The specimens.
            priors: As in `fit`.
            physical: The range of load over which life must rise as the load falls, as in `fit`.

        Returns:
            A `pymc.Model` with a random variable for each free parameter, the coefficients as
            deterministics, and the observed variable `life`.
        """
        from bayeslife.inference.pymc.generative import generative_model

        return generative_model(self.name, Target.of(self, data, priors, physical))

    def observe(self, data: LifeData, params: Mapping[str, Any], *, name: str = "life") -> Any:
        """Add the specimens to the PyMC model in context, as one observed variable.

        Its log density has one term for each specimen: ln f(t) for a failure, ln S(t) for a runout
        and ln(S(a) - S(b)) for a failure between inspections, each less ln S(entry). So
        `pm.compute_log_likelihood` works on it. Its draws are lives that no stopping time cuts
        short.

        Each scalar parameter is recorded, as `life_scale_0` and so on, unless it is your own
        variable of that name. Three small constants named `life_check...` are added too, by which
        `from_pymc` recognises the model and the specimens.

        Args:
            data: The specimens.
            params: A tensor or a number for each coefficient, named as in a fit's `params` and in
                the data's units. Each is a scalar, or has one value for each specimen or row. Leave
                out a coefficient that is `fixed`, or that follows from the others. With batches,
                give `batch_scatter` and each `batch[...]`, its shift in ln(life), under a prior of
                your own that ties them. The flexible `StrengthCurve` likewise takes `walk` and each
                slope, and the drifting one its `drift`, `ceiling` and `pace` too.
            name: The variable's name, which must differ for each call in one PyMC model.

        Returns:
            The observed variable, in the data's unit of life.
        """
        from bayeslife.inference.pymc.observed import observe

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
        """Turn the draws that you sampled in PyMC, from `observe` or `to_pymc`, into a fit.

        Args:
            idata: The result of `pm.sample`.
            data: The specimens that were observed, or those among them of the case in hand. Some
                coefficients refer to the range of the tests, such as its middle length, so a part
                that would change their meaning is refused. Observe each group by itself in that
                case.
            params: For each coefficient that differs by specimen, what stands for it in the case in
                hand: a variable's name, draws shaped (chain, draw), or a number.
            priors: Those that `to_pymc` was given. With them, the fit can refit itself for `loo`
                and can give its `sensitivity`.
            physical: As in `fit`. Draws that break it, or that lie outside the model's own range,
                are dropped and counted in `dropped`. The chains are then thinned to the shortest
                one.
            seed: The seed of the fit's own random numbers.

        Returns:
            A `Posterior`, which answers, plots, saves and joins a comparison as any other does.

        Raises:
            DataError: If the draws are those of another model, of other specimens or in other
                units.
        """
        posterior = ImportedPosterior.read(self, idata, data, params, priors, physical, seed)
        warn(posterior.warnings)
        return posterior

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        return CustomKernel(self.parameters(data), self.life, data, conditions)

    def _own_conditions(self, data: LifeData) -> Collection[str]:
        """The conditions that the curve takes care of itself."""
        if type(self)._kernel is not Model._kernel:
            return ("stress",)
        kept = [name for name in data.conditions if name not in (*self.ignore, "batch")]
        return self._kernel(data, kept, Demands()).conditions
