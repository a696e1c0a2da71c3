"""The effect of length: survival at length x is that at the middle tested length, to the power k(x).

    independent   k = r                         with r = x/middle
    power         k = r^a
    quadratic     k = w0 + w1 r + w2 r^2        with w0 + w1 + w2 = 1
    asymptotic    k = w r + (1 - w) f(r/l)/f(1/l)    with f(z) = e^-z - 1 + z

The last is a x + b (e^(c x) - 1) in coordinates that the data identify: as the length scale
l = -1/c grows it tends to a quadratic, and only l is left to the prior.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import varies
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError
from bayeslife.models.damage.additive import UnderLoad
from bayeslife.models.families import Distribution
from bayeslife.models.kernel import Kernel, Parameter, Wrapper
from bayeslife.models.numerics.namespace import NUMPY, Namespace

LENGTH_LAWS = ("independent", "power", "quadratic", "asymptotic")
_WORDS = {
    "independent": "the weakest link (independent segments)",
    "power": "a power of length",
    "quadratic": "a quadratic in length",
    "asymptotic": "the asymptotic law",
}


@dataclass(frozen=True)
class Powered(Distribution):
    """S = S_base ** k."""

    base: Distribution
    log_k: Tensor

    def log_density(self, y: Tensor) -> Tensor:
        more = self.xp.expm1(self.log_k) * self.base.log_survival(y)
        return self.log_k + self.base.log_density(y) + more

    def log_survival(self, y: Tensor) -> Tensor:
        return self.xp.exp(self.log_k) * self.base.log_survival(y)

    def log_cdf(self, y: Tensor) -> Tensor:
        xp, rare = self.xp, self.log_k + self.base.log_cdf(y)
        return xp.where(rare < -40, rare, xp.log1mexp(xp.minimum(self.log_survival(y), -1e-100)))

    def _of_base(self, p: Tensor) -> Tensor:
        xp = self.xp
        return xp.clip(-xp.expm1(xp.log1p(-p) * xp.exp(-self.log_k)), 1e-300, 1 - 1e-16)

    def excess(self, y: Tensor, p: Tensor) -> Tensor:
        return self.base.excess(y, self._of_base(p))

    def quantile(self, p: Tensor) -> Tensor:
        return self.base.quantile(self._of_base(p))


class LengthLaw:
    """k(x), and its coordinates. A quadratic leaves out the powers in `absent`."""

    def __init__(self, name: str, data: LifeData, absent: Collection[int] = ()) -> None:
        if "length" not in data.conditions:
            raise DataError(
                f"A law of length needs the specimens' length. Give it with {option('length')}."
            )
        lengths = data.conditions["length"]
        self.name, self.tested = name, varies(data, "length")
        self.shortest, self.longest = float(lengths.min()), float(lengths.max())
        self.middle = math.sqrt(self.shortest * self.longest)
        self.powers = tuple(power for power in range(3) if power not in absent)
        if not self.powers:
            raise DataError("With alpha, beta and gamma all zero, nothing would ever fail.")
        self.constants = {"longest": self.longest / self.middle, "middle": self.middle}
        trend = "the effect of length"
        self.parameters: dict[str, Parameter] = {
            "independent": {},
            "power": {"length_exponent": Parameter(1.0, 1.5, meaning=trend)},
            "quadratic": {
                f"length_weight_{power}": Parameter(float(power == 1), 2.0, meaning=trend)
                for power in self.powers[:-1]
            },
            "asymptotic": {
                "length_weight": Parameter(0.5, 2.0, meaning=trend),
                "length_scale": Parameter(0.0, 2.0, flat=False, role="minor"),
            },
        }[name]

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        """The length over the middle one."""
        return {"r": np.asarray(conditions["length"], dtype=float) / self.middle}

    def weights(self, c: Numbers) -> dict[int, Tensor]:
        """The quadratic's w by power."""
        free = {power: c[f"length_weight_{power}"] for power in self.powers[:-1]}
        return free | {self.powers[-1]: 1.0 - sum(free.values())}

    def log_k(self, xp: Namespace, c: Numbers, x: Numbers) -> Tensor:
        """ln k from the coordinates by name. NaN where k is negative, or falls beyond the tests."""
        r = x["r"]
        if self.name == "independent":
            return xp.log(r)
        if self.name == "power":
            return c["length_exponent"] * xp.log(r)
        if self.name == "quadratic":
            w = self.weights(c)
            k = sum(weight * r**power for power, weight in w.items())
            return checked_log(xp, k, w.get(1, 0.0) + 2 * w.get(2, 0.0) * r, x)
        w, rate = c["length_weight"], xp.exp(-c["length_scale"])
        bend = (1 - w) / ramp(xp, rate)
        return checked_log(
            xp, w * r + bend * ramp(xp, r * rate), w - bend * rate * xp.expm1(-r * rate), x
        )

    def coefficients(self, xp: Namespace, c: Numbers) -> Numbers:
        """The coordinates as they are reported: the length scale in the data's unit."""
        named = {name: c[name] for name in self.parameters}
        if self.name == "asymptotic":
            named["length_scale"] = self.middle * xp.exp(c["length_scale"])
        return named

    def cuts(self, c: Numbers) -> list[Tensor]:
        """A longer specimen is never the stronger, by the power law."""
        return [c["length_exponent"]] if self.name == "power" else []

    def gaps(self, data: LifeData) -> list[str]:
        """A phrase for `Kernel.gaps` if too few lengths were tested for this law."""
        needed, lengths = len(self.parameters) + 1, len(np.unique(data.conditions["length"]))
        if lengths >= needed:
            return []
        return [f"the {self.name} law needs {needed} tested lengths and the tests have {lengths}"]

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        """Which law carried the answer to another length."""
        if self.shortest <= at.get("length", self.shortest) <= self.longest:
            return []
        kind = "length_law_fitted" if self.tested else "length_law_believed"
        found = doubt(kind if self.parameters else "length_law_stated", law=_WORDS[self.name])
        return [found, *[doubt("one_length")] * (not self.tested)]


def ramp(xp: Namespace, z: Tensor) -> Tensor:
    """e^-z - 1 + z, with no cancellation near 0."""
    return xp.where(z < 1e-3, z**2 / 2 * (1 - z / 3 * (1 - z / 4)), xp.expm1(-z) + z)


def checked_log(xp: Namespace, k: Tensor, slope: Tensor, x: Numbers) -> Tensor:
    """ln k; NaN where a cable longer than any specimen would gain from being longer still."""
    return xp.log(k) + xp.where((x["r"] > x["longest"] * (1 + 1e-9)) & (slope < 0), np.nan, 0.0)


class Lengthened(Wrapper):
    """Carries an inner kernel, which describes the middle tested length, to any other length."""

    def __init__(self, inner: Kernel, law: LengthLaw) -> None:
        super().__init__(inner)
        self.law = law
        self.parameters = inner.parameters | law.parameters
        self.conditions = (*inner.conditions, "length")
        self.constants = inner.constants | law.constants

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return self.inner.inputs(conditions) | self.law.inputs(conditions)

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        life, log_k = self.inner.life(xp, theta, x), self.law.log_k(xp, self.named(xp, theta), x)
        if isinstance(life, UnderLoad):
            return replace(life, standard=Powered(xp, life.standard, log_k))
        return Powered(xp, life, log_k)

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        return self.inner.coefficients(xp, theta) | self.law.coefficients(xp, self.named(xp, theta))

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        return self.inner.cuts(xp, theta) + self.law.cuts(self.named(xp, theta))

    def gaps(self, data: LifeData) -> list[str]:
        return self.inner.gaps(data) + self.law.gaps(data)

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        return self.inner.remarks(at) + self.law.remarks(at)

    def log_length_factor(self, theta: Array, length: float) -> Array:
        x = self.law.inputs({"length": length}) | self.constants
        return self.law.log_k(NUMPY, self.named(NUMPY, theta), x) + 0 * theta[:, :1]
