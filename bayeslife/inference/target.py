"""A posterior density: one kernel, its prior, and weighted rows of data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce

import numpy as np
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.conditions import in_words
from bayeslife.data.joining import joined
from bayeslife.data.table import LifeData, checked
from bayeslife.data.units import load_factor
from bayeslife.errors import DataError, FitError, check_choice
from bayeslife.inference.batch_mode import BatchPeak
from bayeslife.inference.classical.mle import is_peak
from bayeslife.inference.classical.newton import Optimum, maximise
from bayeslife.models.effects.batches import Batched
from bayeslife.models.kernel import Demands, Description, Kernel
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.space import Space
from bayeslife.priors.elicitation import elicited
from bayeslife.priors.mixture import PooledPrior
from bayeslife.priors.physical import Physical, PhysicalRange
from bayeslife.priors.populations import suited, usual
from bayeslife.priors.prior import Prior
from bayeslife.priors.statements import Priors, Statements

SAMPLERS = ("nutpie", "pymc")


@dataclass(frozen=True)
class Target:
    """What NUTS samples. The rows of `data` come first in `weights`, then any earlier tests.

    With `imported`, the draws come from a user's own PyMC model, whose prior is unknown here: only
    the cut of `prior` holds. `imported` lists that model's coefficients, and the kernel is built so
    that each of them, or its log, is linear in the coordinates.
    """

    data: LifeData
    statements: Statements
    prior: Prior
    weights: Array
    sampler: str = "nutpie"
    imported: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        model: Description,
        data: LifeData,
        priors: Priors | Statements,
        physical: Physical,
        sampler: str = "nutpie",
        imported: Iterable[str] = (),
    ) -> "Target":
        """Bind a model to its data and build its prior."""
        check_choice("sampler", sampler, SAMPLERS)
        data, statements, imported = checked(data), Statements.of(priors), tuple(imported)
        scope = reduce(joined, (tests.data for tests in statements.earlier), data)
        weights = [data.count * 1.0, *(e.data.count * e.weight for e in statements.earlier)]
        loads = PhysicalRange.of(physical, scope)
        fixed = {**model.fixed, **statements.fixed}
        each = [view for _, view in statements.views] or [statements]
        named = {*fixed, *imported, *(prior.name for view in each for prior in view.parameters)}
        # A belief about the exponent of length is a prior on the parameter of that name.
        if any(belief.kind == "length_exponent" for view in each for belief in view.beliefs):
            named.add("length_exponent")
        for name, value in (pair for view in each for pair in view.fixed.items()):
            if model.fixed.get(name, value) != value and not statements.stored:
                raise DataError(
                    f"The priors fix {name} at {value:g}, and the model at {model.fixed[name]:g}. "
                    "Keep one of the two."
                )
        reach = (loads.low, loads.high) if loads else None
        population = statements.population and suited(statements.population, scope)
        demands = Demands(
            reach, frozenset(named), fixed, statements.reference, population=population
        )
        kernel = model.kernel_for(scope, demands)
        for name, unit, stress_unit in statements.carried:
            if load_factor(stress_unit, scope.stress_unit) != 1:
                raise DataError(
                    f"The earlier fit's prior on {name} holds for loads in {stress_unit}, and these "
                    f"are in {scope.stress_unit}. Give earlier(fit.data), and state that prior anew."
                )
            if unit and unit != scope.unit and _depends_on_unit(model, name, scope, unit):
                raise DataError(
                    f"The earlier fit's prior on {name} holds for lives in {unit}, and these are in "
                    f"{scope.unit}. Convert the new tests with to_unit({unit!r})."
                )
        space = Space.of(kernel, fixed)
        default = Prior(
            kernel,
            scope,
            space,
            loads if "stress" in kernel.conditions else None,
            statements.reference,
        )
        prior = (
            _pooled(default, statements, fixed)
            if statements.views
            else elicited(default, statements)
        )
        return cls(data, statements, prior, np.concatenate(weights), sampler, imported)

    @property
    def kernel(self) -> Kernel:
        """The model's mathematics."""
        return self.prior.kernel

    @property
    def scope(self) -> LifeData:
        """The specimens, earlier tests included."""
        return self.prior.data

    @property
    def views(self) -> "list[Target]":
        """Under a pool, the same tests with each view's own prior. Otherwise it is empty."""
        if not isinstance(self.prior, PooledPrior):
            return []
        pairs = zip(self.prior.statements, self.prior.views, strict=True)
        return [replace(self, statements=stated, prior=prior) for stated, prior in pairs]

    @property
    def informed(self) -> bool:
        """Whether the prior is more than a vague default: someone stated it, or it was learnt."""
        return bool(self.statements.items or self.kernel.spreads)

    @property
    def fixed(self) -> bool:
        """Whether any coefficient is held at a known value."""
        return len(self.prior.space.free) < len(Space.of(self.kernel).free)

    def describe_prior(self, views: Array | None = None) -> list[str]:
        """The whole prior, in words. Given the view of each posterior draw, the views' shares too."""
        stated = [item for item in self.statements.items if not isinstance(item, str)]
        lines = [
            f"Prior: {item}." + (f" Source: {item.source}" if item.source else "")
            for item in stated
        ]
        believed = [feature for each in self.views or [self] for feature in each.prior.features]
        if assumed := {name: value for f in believed for name, value in f.assumed.items()}:
            lines.append(
                f"Prior: beliefs that do not say where they hold are at {in_words(assumed)}."
            )
        for view, before, after in [] if views is None else self.statements.shares(views):
            # The draws cannot tell a very small share from none.
            share = "under 1%" if after < 0.005 else "over 99%" if after > 0.995 else f"{after:.0%}"
            lines.append(
                f"Share after the tests: {share}, from {before:.0%}, for "
                f"{view.name or f'the view that {view}'}."
            )
        kind = "flat reference priors" if self.statements.reference else "weak default priors"
        if self.kernel.spreads and not self.statements.population:
            kinds = " or ".join(dict.fromkeys(each.name for each in usual(self.scope)))
            lines.append(f"Prior: slope, scatter and bend are like those of real {kinds}.")
        kind = "that of the PyMC model that was sampled" if self.imported else kind
        lines.append(f"Prior: {'all else has ' if lines else ''}{kind}.")
        if self.prior.physical is not None:
            lines.append(f"Prior: {self.prior.physical}.")
        return lines

    def without(self, counts: Array) -> "Target":
        """The same prior, with this many specimens taken from each row of `data`."""
        return replace(
            self, weights=self.weights - np.pad(counts, (0, len(self.weights) - len(counts)))
        )

    def likelihood(self, *, soft: float = 0.0) -> Likelihood:
        """The likelihood of the rows that have weight; with any threshold smoothed over `soft`."""
        return Likelihood(self.kernel, self.scope).softened(soft).reweighted(self.weights)

    def accepts(self, theta: Array, rng: np.random.Generator, soft: float = 1.0) -> Array:
        """Which draws of the sampler's smooth, uncut density to keep as draws of the true one."""
        kept = self.prior.admissible(theta)
        if "soft" in self.kernel.constants and kept.any():
            true, smooth = (self.likelihood(soft=s).total(theta[kept]) for s in (0.0, soft))
            kept[kept] = np.log(rng.random(len(true))) <= true - smooth
        return kept

    def mode(self) -> Optimum:
        """The peak of the density before the prior's cut, and its curvature."""
        return self._mode

    @cached_property
    def _mode(self) -> Optimum:
        optimum, space = self._climbed(), self.prior.space
        if not np.isfinite(optimum.value):
            raise FitError("The model gives these lives no probability at its starting values.")
        if not optimum.converged and self.prior.features and not self.prior.reference:
            # A belief about a load can put a spike at zero slope, which holds no mass.
            return self._bulk(self.likelihood(soft=1.0))
        # A search that stalled on a ridge leaves a basis of no use: cap it at the prior's width.
        scaled = np.linalg.pinv(space.basis) @ optimum.basis
        axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
        if not (optimum.converged and lengths.max(initial=0) <= 1):
            optimum = replace(optimum, basis=space.basis @ axes * np.minimum(lengths, 1.0))
        return batches.with_effects(optimum) if (batches := self._batches()) else optimum

    def _batches(self) -> BatchPeak | None:
        kernel = self.kernel
        return BatchPeak(kernel, self.prior, self.weights) if isinstance(kernel, Batched) else None

    def on_a_ridge(self) -> bool:
        """Whether flat priors leave the density no peak, so that it is not a proper posterior."""
        flat = self.prior.reference and not (self.prior.features or self.kernel.narrow_priors)
        return flat and not is_peak(self._climbed(), self.prior.space)

    def _climbed(self) -> Optimum:
        if batches := self._batches():
            return batches.climbed()
        likelihood, prior = self.likelihood(soft=1.0), self.prior
        return maximise(
            lambda theta: likelihood.total(theta) + prior.log_density(theta),
            prior.space.origin,
            prior.space.basis,
        )

    def _bulk(self, likelihood: Likelihood) -> Optimum:
        """The mean and spread of the prior's draws, weighted by as much of the likelihood as
        leaves enough of them."""
        theta, basis = self.prior.draws(2000, np.random.default_rng(0)), self.prior.space.basis
        logs = np.nan_to_num(likelihood.total(theta), nan=-1e100, neginf=-1e100)
        for power in 0.5 ** np.arange(40):
            weights = special.softmax(power * logs)
            if weights @ weights < 1 / 50:
                break
        centre = weights @ theta
        u = (theta - centre) @ np.linalg.pinv(basis).T
        spread = np.linalg.cholesky((u.T * weights) @ u + 1e-10 * np.eye(u.shape[1]))
        return Optimum(centre, float(logs.max()), basis @ spread, False)


def _pooled(default: Prior, statements: Statements, fixed: Mapping[str, float]) -> Prior:
    """The mixture of the views' priors. They share a kernel, so that their draws can be mixed."""
    held = []
    for weight, view in statements.views:
        space = Space.of(default.kernel, {**fixed, **view.fixed})
        try:
            held.append((elicited(replace(default, space=space), view), weight, view))
        except FitError:
            # A saved fit has its draws, even if one of its views cannot be held alone.
            if not statements.stored:
                raise
    if not held:
        return default
    views, weights, stated = zip(*held, strict=True)
    shared = {field.name: getattr(default, field.name) for field in fields(default)}
    return PooledPrior(
        **shared, views=views, weights=np.array(weights) / sum(weights), statements=stated
    )


def _depends_on_unit(model: Description, name: str, data: LifeData, unit: str) -> bool:
    """Whether a coefficient of one and the same curve differs between the data's unit and this."""
    values = []
    for tests in (data, data.to_unit(unit)):
        kernel = model.kernel_for(tests, Demands())
        space = Space.of(kernel)
        # Off the starting point, where a coefficient may be zero in any unit.
        theta = space.origin + 0.01 * space.basis.sum(axis=1)
        values.append(kernel.report(theta[None]).get(name, np.zeros(1)))
    return not np.allclose(values[0], values[1], rtol=1e-6, atol=0)
