"""The forms of a curve that is specified by strength. A new one is a class here, listed in `FORMS`."""

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.models.chart import Chart
from bayeslife.models.curves.strength import DECADE, AboveLimit, ByStrength, StrengthKernel
from bayeslife.models.curves.strength_charts import AtWall, UnderCeiling
from bayeslife.models.curves.strength_shapes import Hyperbola, Shape, Spline, Straight, TwoSlopes
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Demands, Kernel, Parameter
from bayeslife.models.numerics.namespace import Namespace, inner
from bayeslife.models.printing import Coefficients, Landmark, Symbols, total

_KNEE_WIDTH = 0.5
_LOG_2 = math.log(2)
# Added to a second slope, so that a flat one still has an inverse.
_FLAT = 1e-14
_LEVEL, _SLOPE = ("level", 1), ("slope", 1)


def _bend(mean: float, sd: float, start: float | None, meaning: str) -> Parameter:
    return Parameter(mean, sd, start, flat=False, role="minor", meaning=meaning)


class BasquinKernel(StrengthKernel):
    """h = A N^-b."""

    label = "Basquin's line"
    endless = False
    levels_needed = 2
    signs = MappingProxyType({"b": 1, "sigma": 1})

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        b = xp.exp(u["slope"])
        return {"log_A": u["level"] + b * x["central_life"], "b": b}

    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        return Straight(xp, c["log_A"], c["b"])

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        line = total((c["log_A"], ""), (-c["b"], f"ln({at.N})"), (c["sigma"], "z"))
        return [f"ln({at.S}) = {line}", at.z(self.family)]


class _TwoSlopeKernel(StrengthKernel):
    """A curve whose second slope may vanish."""

    def _ratio_parameter(self, mean: float, sd: float) -> Parameter:
        meaning = "the ratio of the two slopes"
        return _bend(0.0, 1.0, 0.6, meaning) if self.classical else _bend(mean, sd, None, meaning)

    def _ratio(self, xp: Namespace, u: Numbers) -> Tensor:
        if self.absent:
            return 0 * u["ratio"]
        # As a square, a flat second slope is an ordinary maximum of the likelihood.
        return u["ratio"] ** 2 + 1e-12 if self.classical else xp.exp(u["ratio"])


class KneeKernel(_TwoSlopeKernel):
    """The slope b1 up to the knee and b2 beyond it.

    Where the knee lies is hardly known, so the level and slope are means over the tested lives.
    """

    label = "two slopes with a knee"
    signs = MappingProxyType({"knee_stress": 1, "knee_life": 1, "b1": 1, "b2": 1, "sigma": 1})
    vanishing = MappingProxyType({"b2": "ratio"})
    anchors = MappingProxyType({"knee_stress": _LEVEL, "b1": _SLOPE})

    def own_parameters(self) -> dict[str, Parameter]:
        self.other_starts = [
            {"knee": knee, "ratio": ratio} for knee in (-0.5, 0.0, 0.6) for ratio in (0.3, 1.4)
        ]
        return {
            "knee": _bend(0.3, 0.8, None, "the life at the knee"),
            "ratio": self._ratio_parameter(-0.3, 1.2),
        }

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        centre, reach, ratio = x["central_life"], 0.7 * x["reach"], self._ratio(xp, u)
        knee = centre + u["knee"] * x["reach"]
        unit = TwoSlopes(xp, 0.0, knee, 1.0, ratio, _KNEE_WIDTH)
        first, middle, last = (unit.log_strength(centre + side * reach) for side in (-1, 0, 1))
        b1 = xp.exp(u["slope"]) * 2 * reach / (first - last)
        height = u["level"] - b1 * (first + middle + last) / 3
        return {
            "knee_stress": xp.exp(height),
            "knee_life": xp.exp(knee),
            "b1": b1,
            "b2": b1 * ratio,
        }

    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        point = xp.log(c["knee_stress"]), xp.log(c["knee_life"])
        return TwoSlopes(xp, *point, c["b1"], c["b2"] + _FLAT, _KNEE_WIDTH)

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        # -b1 x + (b1 - b2) w ln(1 + e^(x/w)) has the slope b1 before the knee and b2 beyond it.
        bend = total(
            (-c["b1"], f"ln({at.N}/ND)"),
            ((c["b1"] - c["b2"]) * _KNEE_WIDTH, f"ln(1 + ({at.N}/ND)^{1 / _KNEE_WIDTH:g})"),
            (c["sigma"], "z"),
        )
        knee = [f"SD = {c['knee_stress']:.6g}", f"ND = {c['knee_life']:.6g}"]
        return [f"ln({at.S}/SD) = {bend}", *knee, at.z(self.family)]

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        return [
            Landmark("slope k1", 1 / c["b1"], "", "above the knee"),
            Landmark("slope k2", 1 / c["b2"], "", "below the knee"),
            Landmark("knee SD", c["knee_stress"], "stress", "where the two lines meet, at z = 0"),
            Landmark("knee ND", c["knee_life"], "life", "the life there"),
        ]


class CoffinMansonKernel(_TwoSlopeKernel):
    """h = A (2N)^b + B (2N)^c, with c < b < 0."""

    label = "Coffin-Manson curve"
    signs = MappingProxyType({"b": -1, "c": -1, "sigma": 1})
    vanishing = MappingProxyType({"b": "ratio"})
    anchors = MappingProxyType({"log_A": _LEVEL, "log_B": _LEVEL, "c": _SLOPE})

    def own_parameters(self) -> dict[str, Parameter]:
        self.other_starts = [{"elastic": share, "ratio": 0.3} for share in (-1.0, 1.0, 3.0)]
        return {
            "elastic": _bend(1.0, 1.5, None, "the elastic share of the strength"),
            "ratio": self._ratio_parameter(-1.5, 1.5),
        }

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        log_elastic, log_plastic = -xp.softplus(-u["elastic"]), -xp.softplus(u["elastic"])
        odds, reversals = self._ratio(xp, u), x["central_life"] + _LOG_2
        ratio = odds / (1 + odds)
        c = -xp.exp(u["slope"]) / (xp.exp(log_elastic) * ratio + xp.exp(log_plastic))
        return {
            "log_A": u["level"] + log_elastic - c * ratio * reversals,
            "b": c * ratio,
            "log_B": u["level"] + log_plastic - c * reversals,
            "c": c,
        }

    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        width = 1 / (c["b"] - c["c"])
        transition = (c["log_B"] - c["log_A"]) * width
        height = c["log_A"] + c["b"] * transition
        return TwoSlopes(xp, height, transition - _LOG_2, -c["c"], _FLAT - c["b"], width)

    def limits(self, xp: Namespace, c: Numbers) -> list[Tensor]:
        return [c["b"] - c["c"]]

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        pairs = (c["log_A"], c["b"]), (c["log_B"], c["c"])
        parts = total(*((math.exp(log), f"(2*{at.N})^({power:.6g})") for log, power in pairs))
        return [f"{at.S} = ({parts})*exp({c['sigma']:.6g}*z)", at.z(self.family)]


class NishijimaKernel(StrengthKernel):
    """(ln h - E)(ln h + A ln N - B) = C.

    Its own coordinates are how long the central tangent takes to fall to the limit, in units of the
    tested range, and how far the central point lies above the sloping asymptote, against the limit.
    """

    label = "Nishijima's curve"
    signs = MappingProxyType({"A": 1, "C": 1, "sigma": 1})
    anchors = MappingProxyType({"E": _LEVEL})

    def own_parameters(self) -> dict[str, Parameter]:
        self.other_starts = [{"limit": a, "rounding": b} for a in (-0.5, 0.5) for b in (0.7, 4.0)]
        mean, sd, start = (0.0, 3.0, 2.0) if self.classical else (-1.5, 1.5, None)
        return {
            "limit": _bend(0.7, 1.0, None, "the fatigue limit"),
            "rounding": _bend(mean, sd, start, "the sharpness of the bend"),
        }

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        # As an inverse square, the limit of an upright asymptote is an ordinary maximum.
        rounding = 1 / (u["rounding"] ** 2 + 1e-6) if self.classical else xp.exp(u["rounding"])
        slope = xp.exp(u["slope"])
        above, steepest = slope * x["reach"] * xp.exp(u["limit"]), slope * (1 + rounding)
        return {
            "A": steepest,
            "B": u["level"] - above * rounding + steepest * x["central_life"],
            "C": above**2 * rounding,
            "E": u["level"] - above,
        }

    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        return Hyperbola(xp, c["A"], c["B"], c["C"], c["E"])

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        return [
            f"ln({at.N}) = ({c['B']:.6g} - y + {c['C']:.6g}/(y - E))/{c['A']:.6g}",
            f"y = ln({at.S}) - {c['sigma']:.6g}*z",
            f"E = {c['E']:.6g}",
            at.z(self.family),
        ]

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        return [Landmark("fatigue limit", np.exp(c["E"]), "stress", "the asymptote at z = 0")]


class SharpLimitKernel(BasquinKernel):
    """Basquin's line, and apart from it a fatigue limit with a scatter of its own.

    The coordinate `limit` is the number of decades from the pivot to where they meet.
    """

    label = "line with a sharp limit"
    endless = learnt = pivots = True
    by_strength = False
    levels_needed = 3
    signs = MappingProxyType({"b": 1, "limit": 1, "limit_sigma": 1, "sigma": 1})
    anchors = MappingProxyType({"limit": _LEVEL, "limit_sigma": ("limit_sigma", 1)})

    def own_parameters(self) -> dict[str, Parameter]:
        self.other_starts = [{"limit": decades} for decades in (0.0, 0.5, 1.0)]
        offset = self.constants["pivot"] - self.constants["central_life"]
        self.chart = AtWall([3], lowest=self.lowest_failure, offset=offset)
        return {
            "limit": _bend(1.3, 1.0, None, "the fatigue limit"),
            "limit_sigma": _bend(math.log(0.04), 0.7, None, "the scatter of the fatigue limit"),
        }

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        beyond = x["pivot"] - x["central_life"] + DECADE * u["limit"]
        limit = xp.exp(u["level"] - xp.exp(u["slope"]) * beyond)
        return super().curve(xp, u, x) | {"limit": limit, "limit_sigma": xp.exp(u["limit_sigma"])}

    def distribution(self, xp: Namespace, c: Numbers, x: Numbers) -> Distribution:
        line = ByStrength(xp, self.shape(xp, c, x), self.family(xp, 0.0, 0.0), c["sigma"], x["s"])
        margin = (x["s"] - xp.log(c["limit"])) * (1 / c["limit_sigma"])
        return AboveLimit(xp, line, margin, c["limit_sigma"])

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        limit = f"ln({at.S}/{c['limit']:.6g})/{c['limit_sigma']:.6g}"
        exposed = self.family.standard_fraction.format(z=limit)
        return [*super().printed(c, at._replace(p=f"({at.p}/G)")), f"G = {exposed}"]

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        return [Landmark("fatigue limit", c["limit"], "stress", "that of a specimen with z = 0")]


# In decades from the pivot. Few tests reach the outer knots, which carry the doubt.
_KNOTS = np.array([-4, -2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.25, 3, 4, 5.5, 7.5, 10])
_CENTRE = int(np.flatnonzero(_KNOTS == 0)[0])
_STEPS = np.arange(len(_KNOTS) - 1)
_INDEX = np.arange(len(_KNOTS))[:, None]
# How each step of the walk adds to each knot's log slope, counted from the central knot.
_WALK = ((_STEPS < _INDEX) * 1.0 - (_STEPS < _CENTRE)) * np.sqrt(np.diff(_KNOTS))
_LOG_WALK, _FIRST_STEP = 3, 4
_AFTER_STEPS = _FIRST_STEP + len(_STEPS)


class FlexibleKernel(StrengthKernel):
    """ln(slope) is a random walk in log N, with the standard deviation `walk` a decade.

    The tests tell how freely it walks, within a prior that gives the steps heavy tails.
    """

    label = "flexible curve"
    pivots = True
    cells = len(_KNOTS)
    chart = Chart((), [_LOG_WALK], range(_FIRST_STEP, _AFTER_STEPS))
    levels_needed = 2

    def own_parameters(self) -> dict[str, Parameter]:
        lives = np.exp(self.constants["pivot"] + DECADE * _KNOTS)
        self.names = [f"b[{life:.2g}]" for life in lives]
        self.signs = dict.fromkeys(["strength", *self.names, "walk", "sigma"], 1)
        steps = {f"step {n}": Parameter(0.0, 1.0, flat=False, role="latent") for n in _STEPS}
        return {"walk": _bend(math.log(0.45), 0.5, None, "how freely the curve bends")} | steps

    def suited_to(self, demands: Demands) -> Kernel:
        # With each slope as a coordinate the walk would be lost, which only known values can afford.
        return super().suited_to(demands) if demands.classical else self

    def _log_slopes(self, xp: Namespace, theta: Tensor) -> Tensor:
        log_slope, log_walk = (xp.expand_dims(xp.item(theta, index), -1) for index in (1, 3))
        steps = theta[..., None, None, _FIRST_STEP:_AFTER_STEPS]
        walked = inner(xp, _WALK, steps[0] if theta.ndim == 1 else steps)
        return log_slope + xp.exp(log_walk) * walked

    def _slopes(self, xp: Namespace, theta: Tensor) -> Tensor:
        return xp.exp(self._log_slopes(xp, theta))

    def _spline(self, xp: Namespace, height: Tensor, slopes: Tensor, x: Numbers) -> Shape:
        return Spline(xp, height, x["central_life"], x["pivot"] + DECADE * _KNOTS, slopes)

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        # Not through the named slopes, which would make a far larger graph.
        shape = self._spline(xp, xp.item(theta, 0), self._slopes(xp, theta), x)
        return ByStrength(xp, shape, self.family(xp, 0.0, 0.0), xp.exp(xp.item(theta, 2)), x["s"])

    def published(self, xp: Namespace, theta: Tensor, x: Numbers) -> Numbers:
        slopes = self._slopes(xp, theta)
        named = {name: slopes[..., knot] for knot, name in enumerate(self.names)}
        return super().published(xp, theta, x) | named

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        return {"strength": xp.exp(u["level"]), "walk": xp.exp(u["walk"])}

    def shape(self, xp: Namespace, c: Numbers, x: Numbers) -> Shape:
        slopes = xp.stack([c[name] for name in self.names], axis=-1)
        return self._spline(xp, xp.log(c["strength"]), slopes, x)


# A drift dies away over about this many decades.
_DRIFT = 3 * np.tanh(_KNOTS / 3)


class DriftingKernel(FlexibleKernel):
    """The flexible curve, whose walk has a drift and whose slope has a soft ceiling.

    Without the ceiling, doubt about a curve that steepens would soon leave no load safe.
    """

    label = "drifting curve"
    chart = UnderCeiling(
        [1, _AFTER_STEPS + 1],
        [_LOG_WALK, _AFTER_STEPS, _AFTER_STEPS + 1],
        range(_FIRST_STEP, _AFTER_STEPS),
    )
    learnt = True

    def own_parameters(self) -> dict[str, Parameter]:
        own = super().own_parameters()
        self.signs = {**self.signs, "ceiling": 1}
        return own | {
            "drift": _bend(0.0, 0.35, None, "which way the curve bends"),
            "ceiling": _bend(math.log(0.5), 0.4, None, "the steepest slope"),
        }

    def suited_to(self, demands: Demands) -> Kernel:
        # Under the ceiling no slope is linear in the steps, so a user's own prior needs each directly.
        if demands.named >= set(self.names):
            return StrengthKernel.suited_to(self, demands)
        return super().suited_to(demands)

    def _log_slopes(self, xp: Namespace, theta: Tensor) -> Tensor:
        drift, ceiling = (xp.expand_dims(xp.item(theta, _AFTER_STEPS + n), -1) for n in (0, 1))
        free = super()._log_slopes(xp, theta) + drift * _DRIFT
        return ceiling - xp.softplus(2 * (ceiling - free)) / 2

    def curve(self, xp: Namespace, u: Numbers, x: Numbers) -> Numbers:
        return super().curve(xp, u, x) | {"drift": u["drift"], "ceiling": xp.exp(u["ceiling"])}


FORMS: dict[str, type[StrengthKernel]] = {
    "basquin": BasquinKernel,
    "knee": KneeKernel,
    "coffin_manson": CoffinMansonKernel,
    "nishijima": NishijimaKernel,
    "sharp_limit": SharpLimitKernel,
    "flexible": FlexibleKernel,
    "drifting": DriftingKernel,
}
