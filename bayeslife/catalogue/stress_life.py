"""Stress-life regression."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from bayeslife.catalogue.model import Model
from bayeslife.catalogue.spellings import load_law
from bayeslife.data.conditions import varies
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, check_choice
from bayeslife.models.curves.forms import FORMS, LAWS
from bayeslife.models.curves.stress_life import StressLifeKernel
from bayeslife.models.families import FAMILIES
from bayeslife.models.kernel import Demands, Kernel


@dataclass(frozen=True)
class StressLife(Model):
    """Life against constant stress x: ln(life) = scale(X) + scatter(X) z.

    Args:
        family: "weibull", "lognormal" or "loglogistic".
        law: X = x ("exponential"), ln x ("power", Basquin's law, shown as "inverse_power") or
            1/x ("arrhenius").
        scale: The form in X of ln(alpha), or of the lognormal's mu: "constant", "linear",
            "quadratic", "exp_linear" or "exp_quadratic". The last two are defined on seconds or
            single cycles. Data with no stress get a plain one-sample fit.
        shape: The form in X of beta, or of the lognormal's sigma.
        zhurkov: Add a term in X/T to the Arrhenius term E/(R T) that a temperature brings.

    Every other condition that varies in the data adds a linear term to the scale.
    """

    family: str = "weibull"
    law: str = "exponential"
    scale: str = "linear"
    shape: str = "constant"
    zhurkov: bool = field(default=False, kw_only=True)

    _kind = "stress_life"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, FAMILIES)
        object.__setattr__(self, "law", load_law(self.law, LAWS))
        if self.zhurkov not in (True, False):
            raise DataError(f"zhurkov must be True or False, not {self.zhurkov!r}.")
        check_choice("scale form", self.scale, FORMS)
        check_choice("shape form", self.shape, FORMS)
        if self.scale == "constant" and self.shape != "constant":
            raise DataError("A shape that varies with stress needs a scale that does too.")

    @classmethod
    def grid(
        cls,
        family: str | Iterable[str] = ("weibull", "lognormal"),
        law: str | Iterable[str] = tuple(LAWS),
        scale: str | Iterable[str] = tuple(FORMS)[1:],
        shape: str | Iterable[str] = tuple(FORMS),
        **options: Any,
    ) -> list["StressLife"]:
        """Every combination of these choices. By default, the 120 models of Alwis & Burgoyne."""
        axes = [[axis] if isinstance(axis, str) else axis for axis in (family, law, scale, shape)]
        return [cls(*choice, **options) for choice in product(*axes)]

    def _title(self) -> str:
        parts = [self.family, self.law, self.scale, self.shape, *["zhurkov"] * self.zhurkov]
        return self.family if self.scale == "constant" else "/".join(parts)

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        stressed = "stress" in conditions and self.scale != "constant"
        if self.scale not in ("constant", "linear") or self.shape != "constant":
            self._require("stress", conditions)
        others = [
            name for name in conditions if name not in ("stress", "length") and varies(data, name)
        ]
        if self.zhurkov and not (stressed and "temperature" in others):
            raise DataError("zhurkov=True needs a stress, and tests at two or more temperatures.")
        return StressLifeKernel(
            data,
            demands,
            family=FAMILIES[self.family],
            law=self.law,
            scale=FORMS[self.scale if stressed else "constant"],
            shape=FORMS[self.shape],
            others=others,
            zhurkov=self.zhurkov,
        )
