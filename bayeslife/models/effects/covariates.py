"""Terms that add to ln(life) or to ln(strength): temperature, and numeric or categorical covariates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.table import LifeData, is_categorical, with_columns
from bayeslife.data.units import ZERO_CELSIUS
from bayeslife.models.damage.additive import UnderLoad
from bayeslife.models.effects.mean_stress import MeanStressed
from bayeslife.models.effects.rescaling import Rescaled, lowest_of_each
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter, Wrapper
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.printing import Coefficients, total
from bayeslife.models.space import Space

EFFECT_SD = 5.0
# The same on ln(strength), for a curve of a usual slope.
_STRENGTH_SD = 0.5
_LEAST_EXPONENT = 3.0
GAS_CONSTANT = 8.314462618e-3
"""In kJ/(mol K), so that the coefficient of 1/(R T) is an activation energy in kJ/mol."""
OVER_RT = f"/({GAS_CONSTANT:.7g}*(T + {ZERO_CELSIUS}))"


@dataclass(frozen=True)
class Shifted(Distribution):
    """ln(life) plus a known shift."""

    base: Distribution
    shift: Tensor

    def log_density(self, y: Tensor) -> Tensor:
        return self.base.log_density(y - self.shift)

    def log_survival(self, y: Tensor) -> Tensor:
        return self.base.log_survival(y - self.shift)

    def log_cdf(self, y: Tensor) -> Tensor:
        return self.base.log_cdf(y - self.shift)

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return self.base.excess(y - self.shift, p)

    def quantile(self, p: Tensor) -> Tensor:
        return self.base.quantile(p) + self.shift


def slowed(life: Distribution, shift: Tensor) -> Distribution:
    """The life of a material that lasts e^shift times as long at every constant load."""
    # A load program keeps its own clock, so there the shift is not one of ln(life).
    return life.slowed(shift) if isinstance(life, UnderLoad) else Shifted(life.xp, life, shift)


@dataclass(frozen=True)
class Term:
    """One regressor w. It is fitted as (w - centre)/half, which spans -1 to 1 over the tests."""

    name: str
    condition: str
    level: str | None = None
    centre: float = 0.0
    half: float = 1.0
    reciprocal: bool = True

    @property
    def symbol(self) -> str:
        """The regressor in a printed formula. That of a category is 1 for it, and else 0."""
        if self.level is not None:
            return f"{self.condition}[{self.level}]"
        if self.condition == "temperature":
            return OVER_RT if self.reciprocal else "T"
        return self.condition

    @property
    def centred(self) -> str:
        """The regressor less its centre, in a printed formula."""
        regressor = f"1{OVER_RT}" if self.symbol == OVER_RT else self.symbol
        return f"({regressor} {'+' if self.centre < 0 else '-'} {abs(self.centre):.7g})"

    def scaled(self, conditions: Mapping[str, Any]) -> Array:
        """The regressor under these conditions, centred and scaled."""
        value = np.asarray(conditions[self.condition])
        if self.level is not None:
            value = value == self.level
        elif self.condition == "temperature" and self.reciprocal:
            value = 1 / (GAS_CONSTANT * (value + ZERO_CELSIUS))
        return (value - self.centre) / self.half


def terms(data: LifeData, conditions: Iterable[str], *, arrhenius: bool = True) -> list[Term]:
    """A term for each number, and for each category but the first in alphabetical order."""
    found = []
    for condition in conditions:
        column = data.conditions[condition]
        if is_categorical(column):
            levels = np.unique(column).tolist()[1:]
            found += [Term(f"{condition}[{level}]", condition, level, 0.5, 0.5) for level in levels]
            continue
        name = "activation_energy" if condition == "temperature" and arrhenius else condition
        raw = (term := Term(name, condition, reciprocal=arrhenius)).scaled(data.conditions)
        found.append(replace(term, centre=(raw.max() + raw.min()) / 2, half=np.ptp(raw) / 2))
    return found


class Accelerated(Wrapper):
    """Adds each term to an inner kernel's ln(life), equally at every load.

    The inner kernel describes the middle of the tested conditions, where the scaled terms are 0.
    """

    def __init__(self, inner: Kernel, data: LifeData, conditions: Sequence[str]) -> None:
        super().__init__(inner)
        # A covariate such as the carbon content C must not hide the curve's own coefficient C.
        taken = inner.report(Space.of(inner).origin[None])
        self.terms = [
            replace(term, name=f"effect_{term.name}") if term.name in taken else term
            for term in terms(data, conditions)
        ]
        self.first = len(inner.parameters)
        self.conditions = tuple(dict.fromkeys([*inner.conditions, *conditions]))
        self.parameters = inner.parameters | {
            f"effect of {term.name}": Parameter(
                0.0, EFFECT_SD, start, meaning=f"the effect of {term.name}"
            )
            for term, start in zip(self.terms, _rough_effects(data, self.terms), strict=True)
        }

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return self.inner.inputs(conditions) | self.regressors(conditions)

    def regressors(self, conditions: Mapping[str, Any]) -> Numbers:
        """The inputs that `moved` reads."""
        return {f"effect{index}": term.scaled(conditions) for index, term in enumerate(self.terms)}

    def moved(self, xp: Namespace, theta: Tensor, x: Numbers) -> tuple[Tensor, Tensor]:
        """The shift and the factor that turn the inner kernel's ln(life) y into shift + factor y."""
        shift = sum(
            xp.item(theta, self.first + n) * x[f"effect{n}"] for n in range(len(self.terms))
        )
        return shift, 1.0

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        return slowed(self.inner.life(xp, theta, x), self.moved(xp, theta, x)[0])

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        own = {t.name: xp.item(theta, self.first + n) / t.half for n, t in enumerate(self.terms)}
        return self.inner.coefficients(xp, theta) | own

    def printed_life(self, c: Coefficients, life: str) -> tuple[str, str]:
        """The inner kernel's life in terms of this one, and the line that defines its new symbol."""
        shifts = [(c[term.name], term.centred) for term in self.terms]
        return f"{life}/a", f"a = exp({total(*shifts)})"

    def gaps(self, data: LifeData) -> list[str]:
        return self.inner.gaps(data) or confounded(_design(data, self.terms), self.conditions)


class Strengthened(Rescaled):
    """Adds each term to an inner kernel's ln(strength), equally at every life.

    So it moves any knee or limit. The inner kernel describes the middle of the tested conditions.

    Args:
        tests: Those that the curve would be centred on with no such terms.
    """

    def __init__(self, inner: Kernel, tests: LifeData, conditions: Sequence[str]) -> None:
        super().__init__(inner)
        found = terms(tests, conditions, arrhenius=False)
        self.terms = [replace(term, name=f"strength_{term.name}") for term in found]
        self.first = len(inner.parameters)
        self.conditions = tuple(dict.fromkeys([*inner.conditions, *conditions]))
        self.parameters = inner.parameters | {
            f"effect of {term.name}": Parameter(
                0.0, _STRENGTH_SD, start, meaning=f"the effect of {term.condition} on strength"
            )
            for term, start in zip(self.terms, _rough_gains(tests, found), strict=True)
        }
        self.rule = inner if isinstance(inner, MeanStressed) else None
        self.curve, self.lowest = self.rule.inner if self.rule else inner, {}
        if self.curve.stress_constants and tests.failures:
            failed = tests[tests.failed]
            height, x = np.log(failed.conditions["stress"]), self.regressors(failed.conditions)
            if self.rule:
                # Both move the cap, so only this one may.
                x, self.rule.lowest = x | self.rule.leverage(failed.conditions["ratio"]), {}
            given = np.log(at_middle_strength(tests, conditions).conditions["stress"][tests.failed])
            kept = lowest_of_each(height, list(x.values()))
            self.lowest = {k: v[kept] for k, v in (x | {"height": height - given.min()}).items()}

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return self.inner.inputs(conditions) | self.regressors(conditions)

    def regressors(self, conditions: Mapping[str, Any]) -> Numbers:
        """The inputs that `log_factor` reads."""
        return {f"gain{index}": term.scaled(conditions) for index, term in enumerate(self.terms)}

    def log_factor(self, xp: Namespace, theta: Tensor, x: Numbers) -> Tensor:
        return -sum(xp.item(theta, self.first + n) * x[f"gain{n}"] for n in range(len(self.terms)))

    def _lifts(self, xp: Namespace, theta: Tensor) -> Tensor:
        own = super()._lifts(xp, theta)
        return own + self.rule.log_factor(xp, theta, self.lowest) if self.rule else own

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        own = {t.name: xp.item(theta, self.first + n) / t.half for n, t in enumerate(self.terms)}
        return super().coefficients(xp, theta) | own

    def printed_stress(self, c: Coefficients, stress: str) -> tuple[str, str]:
        """The inner kernel's stress that equals this one, and the line that defines it."""
        return "Q", f"Q = {stress}/exp({total(*((c[t.name], t.centred) for t in self.terms))})"

    def gaps(self, data: LifeData) -> list[str]:
        return self.inner.gaps(data) or confounded(_design(data, self.terms), self.conditions)


def confounded(design: Array, conditions: Sequence[str]) -> list[str]:
    """A phrase for `Kernel.gaps` if the conditions always change together; otherwise none."""
    if np.linalg.matrix_rank(design) == design.any(axis=0).sum():
        return []
    return [
        f"{', '.join(conditions)} change together in these tests, so their effects are confounded"
    ]


def at_centre(data: LifeData, conditions: Sequence[str]) -> LifeData:
    """Roughly the lives that these tests would have had in the middle of these conditions."""
    if data.program is not None:
        return data
    found = terms(data, conditions)
    factor = np.exp(-_design(data, found)[:, -len(found) :] @ _rough_effects(data, found))
    return with_columns(
        data, {k: getattr(data, k) * factor for k in ("life", "last_intact", "entry")}
    )


def at_middle_strength(data: LifeData, conditions: Sequence[str]) -> LifeData:
    """Roughly the stresses that would give these lives in the middle of these conditions."""
    if data.program is not None or not (found := terms(data, conditions, arrhenius=False)):
        return data
    factor = np.exp(-_design(data, found)[:, 2:] @ _rough_gains(data, found))
    return with_columns(data, {"stress": data.conditions["stress"] * factor})


def _design(data: LifeData, found: Sequence[Term]) -> Array:
    loads = np.log(data.conditions.get("stress", np.ones(len(data))))
    scaled = [term.scaled(data.conditions) for term in found]
    return np.column_stack(
        [np.ones(len(data)), (loads - loads.mean()) * (np.ptp(loads) > 0), *scaled]
    )


def _rough_line(data: LifeData, found: Sequence[Term]) -> Array:
    design = _design(data, found)
    ridge = np.diag([0.0, 1e-6] + [1e-3] * len(found))
    return np.linalg.solve(design.T @ design + ridge, design.T @ np.log(data.life))


def _rough_effects(data: LifeData, found: Sequence[Term]) -> Array:
    return _rough_line(data, found)[2:]


def _rough_gains(data: LifeData, found: Sequence[Term]) -> Array:
    line = _rough_line(data, found)
    return np.clip(line[2:] / max(-line[1], _LEAST_EXPONENT), -2 * _STRENGTH_SD, 2 * _STRENGTH_SD)
