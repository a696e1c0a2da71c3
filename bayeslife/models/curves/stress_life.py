"""Stress-life regression (Alwis & Burgoyne 2005), in well-identified coordinates.

With X the law's function of stress and u = (X - centre)/half spanning -1 to 1 over the tests:

    location = level + slope u + curvature u^2            or  the exponential of that
    shape    = central shape * exp(b u + c u^2)           or  central shape * (1 + b u + c u^2)

Every form has the same six coordinates. Those that it does not use are pinned at zero.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import tested_loads
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS
from bayeslife.doubts.edge import option
from bayeslife.errors import FitError
from bayeslife.models.curves.forms import LAWS, Form, least_curvature, positive_slope, uncentred
from bayeslife.models.effects import covariates
from bayeslife.models.families import Distribution, LocationScale
from bayeslife.models.kernel import Demands, Kernel, Parameter
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.printing import Coefficients, Symbols, scatter_term, total

_LEVEL_SD = 7.5
_SLOPE_SD = 7.5
_CURVATURE_SD = 2.0
_LOG_SCATTER_SD = 1.5
_LEAST_HALF_RANGE = 0.1
_PINNED = Parameter(0.0, 0.0)
_ZHURKOV = "activation_energy_slope"
_OWN_COORDINATES = 6


@dataclass(frozen=True)
class _Axis:
    """The scaled stress u. It rises with stress under every law."""

    law: str
    centre: float = 0.0
    half: float = 1.0

    @classmethod
    def spanning(cls, law: str, low: float, high: float) -> "_Axis":
        # A least width keeps the slope's prior sensible when the tests share one stress.
        middle = (low + high) / 2
        reach = max((high - low) / 2, _LEAST_HALF_RANGE * middle)
        ends = LAWS[law](np.array([low, high]))
        wide = LAWS[law](np.array([middle - reach, middle + reach]))
        return cls(law, float(ends.mean()), float(wide[1] - wide[0]) / 2)

    def __call__(self, stress: Any) -> Array:
        return (LAWS[self.law](np.asarray(stress, dtype=float)) - self.centre) / self.half


class StressLifeKernel(Kernel):
    """The mathematics of `bayeslife.StressLife`."""

    def __init__(
        self,
        data: LifeData,
        demands: Demands,
        *,
        family: type[LocationScale],
        law: str,
        scale: Form,
        shape: Form,
        others: Sequence[str],
        zhurkov: bool,
    ) -> None:
        self.family, self.scale, self.shape, self.zhurkov = family, scale, shape, zhurkov
        self.stressed = scale.degree + shape.degree > 0
        self.axis = _Axis.spanning(law, *tested_loads(data)) if self.stressed else _Axis(law)
        self.terms = covariates.terms(data, others)
        self.conditions = (*(["stress"] if self.stressed else []), *others)
        self.effects = [term.name for term in self.terms] + [_ZHURKOV] * zhurkov
        self.polynomial = shape.degree > 0 and not shape.exponential
        # A prior on one of the shape's own coefficients needs those as the coordinates.
        self.direct = self.polynomial and any(name.startswith("shape_") for name in demands.named)
        # Otherwise the coordinates are mapped so that a polynomial shape cannot fall to zero.
        self.bounded = self.polynomial and not self.direct
        if scale.exponential and data.unit is None:
            raise FitError(
                f"An exponential scale form is defined on seconds or cycles: give {option('unit')}."
            )
        self.log_unit = 0.0 if data.unit is None else math.log(UNITS[data.unit].size)
        self.constants = self._constants(data, demands)
        self.parameters = self._default_priors(data)
        self.alike = {} if self.direct else self._alike(data)

    def _alike(self, data: LifeData) -> dict[str, tuple[str, float]]:
        """Trends are compared per unit of ln(stress), in the middle of each series' loads."""
        rate = 1.0
        if self.stressed:
            middle = np.mean(tested_loads(data))
            rate = float(np.diff(self.axis(middle * np.exp([-0.01, 0.01])))[0] / 0.02)
        kinds = {"slope": ("slope", rate), "shape": ("scatter", float(self.family.shape_power))}
        return kinds | {"shape_trend": ("scatter", rate), "curvature": ("bend", rate**2)}

    def _constants(self, data: LifeData, demands: Demands) -> Numbers:
        u_low, u_high = -1.0, 1.0
        if self.stressed:
            reach = self.axis([*tested_loads(data), *(demands.loads or ())])
            u_low, u_high = min(reach.min(), -1e-3), max(reach.max(), 1e-3)
        return {
            "log_unit": self.log_unit,
            "axis_centre": self.axis.centre,
            "axis_half": self.axis.half,
            "u_low": float(u_low),
            "u_high": float(u_high),
        }

    def _default_priors(self, data: LifeData) -> dict[str, Parameter]:
        y = np.log(data.life)
        design = self._design(data)
        root = np.sqrt(data.count)
        ridge = np.diag([0.0] + [1e-3] * (design.shape[1] - 1))
        weighted = design * root[:, None]
        line = np.linalg.solve(weighted.T @ weighted + ridge, weighted.T @ (y * root))
        residual = y - design @ line
        # Wide enough that no specimen starts deep in a tail, where Newton steps crawl.
        scatter = max(float(residual.std()), float(np.abs(residual).max()) / 5, 1e-3)

        typical = float(np.average(y, weights=data.count))
        level = Parameter(typical, _LEVEL_SD, line[0], meaning="life at the central stress")
        slope = Parameter(0.0, _SLOPE_SD, line[1], meaning="the slope of life against stress")
        bend = Parameter(0.0, _CURVATURE_SD, role="minor")
        if self.scale.exponential:
            level, slope, bend = self._in_logs(level, slope, bend)
        own = {
            "level": level,
            "slope": slope if self.scale.degree > 0 else _PINNED,
            "curvature": bend if self.scale.degree > 1 else _PINNED,
            **self._shape_priors(scatter),
        }
        effects = {
            f"effect of {name}": Parameter(
                0.0, covariates.EFFECT_SD, start, meaning=f"the effect of {name}"
            )
            for name, start in zip(self.effects, line[2:], strict=True)
        }
        return own | effects

    def _in_logs(self, level: Parameter, *trends: Parameter) -> list[Parameter]:
        """About the same priors, for the coefficients of ln(location)."""
        typical = level.mean + self.log_unit
        if typical <= 0:
            raise FitError(
                "An exponential scale form keeps the characteristic life above one second or "
                f"cycle, and these lives are shorter. Use {option('scale', 'linear')}."
            )
        start = max((level.start or 0.0) + self.log_unit, typical / 2)
        sd = min(level.sd / typical, 0.75)
        return [
            replace(level, mean=math.log(typical), sd=sd, start=math.log(start)),
            *(replace(p, sd=p.sd / typical, start=(p.start or 0.0) / start) for p in trends),
        ]

    def _shape_priors(self, scatter: float) -> dict[str, Parameter]:
        x = self.constants
        start = self.family.shape_power * math.log(scatter)
        central = Parameter(0.0, _LOG_SCATTER_SD, start, meaning="the scatter")
        bounded_slope = self.bounded and self.shape.degree == 1
        trend = Parameter(0.0, 2.0 if bounded_slope else 1.0, flat=False, role="minor")
        bend = Parameter(0.0, 0.5, flat=False, role="minor")
        if self.bounded and self.shape.degree == 2:
            straight = -math.log(min(max(-x["u_low"], x["u_high"]) ** 2, 10.0))
            bend = Parameter(-1.0, 1.0, straight, flat=False, role="minor")
        if self.direct:
            central = Parameter(0.0, 5.0, math.exp(start), flat=False, meaning=central.meaning)
        return {
            "shape": central,
            "shape_trend": trend if self.shape.degree > 0 else _PINNED,
            "shape_curvature": bend if self.shape.degree > 1 else _PINNED,
        }

    def _design(self, data: LifeData) -> Array:
        x = self.inputs(data.conditions)
        x["u"] = x["u"] * (self.scale.degree > 0)
        return np.column_stack([np.broadcast_to(column, len(data)) for column in (1, *x.values())])

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        u = self.axis(conditions["stress"]) if self.stressed else np.zeros(())
        scaled = [term.scaled(conditions) for term in self.terms]
        if self.zhurkov:
            scaled.append(u * scaled[self.effects.index("activation_energy")])
        return {"u": u} | {f"w{index}": column for index, column in enumerate(scaled)}

    @property
    def may_bend_back(self) -> bool:
        return self.scale.degree > 1 or self.shape.degree > 0

    def restressed(self, xp: Namespace, x: Numbers, log_factor: Tensor) -> Numbers:
        change = log_factor / x["axis_half"]
        if self.axis.law != "inverse_power":
            power = 1 if self.axis.law == "exponential" else -1
            change = (x["u"] + x["axis_centre"] / x["axis_half"]) * xp.expm1(power * log_factor)
        moved = {"u": x["u"] + change}
        if self.zhurkov:
            heat = x[f"w{self.effects.index('activation_energy')}"]
            moved[f"w{len(self.effects) - 1}"] = moved["u"] * heat
        return moved

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        u, level = x["u"], xp.item(theta, 0)
        if self.scale.degree == 2:
            location = level + (xp.item(theta, 1) + xp.item(theta, 2) * u) * u
        else:
            location = level + xp.item(theta, 1) * u
        if self.scale.exponential:
            location = xp.exp(location) - x["log_unit"]
        for index in range(len(self.effects)):
            location = location + xp.item(theta, _OWN_COORDINATES + index) * x[f"w{index}"]

        log_shape, b, c = self._relative_shape(xp, theta, x)
        if self.shape.degree > 0:
            change = (b + c * u if self.shape.degree == 2 else b) * u
            log_shape = log_shape + (xp.log1p(change) if self.polynomial else change)
        return self.family(xp, location, log_shape if self.family.shape_power > 0 else -log_shape)

    def _relative_shape(self, xp: Namespace, theta: Tensor, x: Numbers) -> list[Tensor]:
        """ln(central shape), b and c."""
        central, trend, bend = (xp.item(theta, index) for index in range(3, _OWN_COORDINATES))
        if self.direct:
            return [xp.log(central), trend / central, bend / central]
        if self.bounded and self.shape.degree == 1:
            return [central, positive_slope(xp, trend, x), bend]
        if self.bounded:
            return [central, trend, least_curvature(xp, trend, x) + xp.exp(bend)]
        return [central, trend, bend]

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        scale = [xp.item(theta, index) for index in range(3)]
        scale = uncentred(scale, self.axis.centre, self.axis.half)
        effects, offsets = self._effects(xp, theta)
        if self.scale.exponential and self.effects:
            effects["effects_0"] = offsets[0]
            if self.zhurkov:
                effects["effects_1"] = offsets[1]
        elif self.effects:
            scale = [scale[0] + offsets[0], scale[1] + offsets[1], scale[2]]

        shape = self._relative_shape(xp, theta, self.constants)
        if self.direct:
            shape = [xp.item(theta, index) for index in range(3, _OWN_COORDINATES)]
        elif not self.shape.exponential:
            central = xp.exp(shape[0])
            shape = [central, central * shape[1], central * shape[2]]
        shape = uncentred(shape, self.axis.centre, self.axis.half)
        return (
            {f"scale_{power}": scale[power] for power in range(self.scale.degree + 1)}
            | {f"shape_{power}": shape[power] for power in range(self.shape.degree + 1)}
            | effects
        )

    def _effects(self, xp: Namespace, theta: Tensor) -> tuple[Numbers, list[Tensor]]:
        """The coefficients of the raw regressors, and what centring moved into 1 and X."""
        effects = {
            term.name: xp.item(theta, _OWN_COORDINATES + index) / term.half
            for index, term in enumerate(self.terms)
        }
        offsets = [-sum(effects[term.name] * term.centre for term in self.terms), 0.0]
        if self.zhurkov:
            heat = self.terms[self.effects.index("activation_energy")]
            cross = xp.item(theta, len(self.parameters) - 1) / (heat.half * self.axis.half)
            effects[_ZHURKOV] = cross
            effects[heat.name] = effects[heat.name] - cross * self.axis.centre
            offsets = [offsets[0] + cross * self.axis.centre * heat.centre, -cross * heat.centre]
        return effects, offsets

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        x = at.load(self.axis.law)

        def polynomial(name: str) -> list[tuple[float, str]]:
            powers = enumerate(("", x, f"{x}^2"))
            return [(c[f"{name}_{n}"], symbol) for n, symbol in powers if f"{name}_{n}" in c]

        effects = [(c[term.name], term.symbol) for term in self.terms]
        if self.zhurkov:
            effects.append((c[_ZHURKOV], x + covariates.OVER_RT))
        if self.scale.exponential:
            shift = c.get("effects_0", 0.0) - self.log_unit
            effects += [(c["effects_1"], x)] if "effects_1" in c else []
            effects += [(shift, "")] if shift else []
            location = total(*effects, first=f"exp({total(*polynomial('scale'))})")
        else:
            location = total(*polynomial("scale"), *effects)
        if self.shape.degree == 0:
            spread = scatter_term(self.family, c["shape_0"])
            return [f"ln({at.N}) = {total(spread, first=location)}", at.z(self.family)]
        shape = total(*polynomial("shape"))
        name, term = ("sigma", "sigma*z") if self.family.shape_power > 0 else ("beta", "z/beta")
        return [
            f"ln({at.N}) = {location} + {term}",
            f"{name} = exp({shape})" if self.shape.exponential else f"{name} = {shape}",
            at.z(self.family),
        ]

    def screened(self, theta: Array) -> Numbers:
        raw = {k: v for k, v in self.coefficients(NUMPY, theta).items() if "effects_" not in k}
        if not self.scale.exponential:
            raw["scale_0"] = raw["scale_0"] + self.log_unit
        return raw

    def gaps(self, data: LifeData) -> list[str]:
        degree = max(self.scale.degree, self.shape.degree)
        if data.stress is not None and degree > 0:
            levels = len(np.unique(data.stress))
            if levels == 1:
                return ["all tests are at one stress level, so they cannot show its effect"]
            if levels <= degree:
                return ["a quadratic form needs three stress levels and the tests have two"]
        return covariates.confounded(self._design(data), self.conditions) if self.effects else []
