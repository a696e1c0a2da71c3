"""Life above a fatigue limit, fixed or random."""

from dataclasses import dataclass

from bayeslife.catalogue.model import Model
from bayeslife.catalogue.spellings import also_spelt
from bayeslife.data.table import LifeData
from bayeslife.errors import check_choice
from bayeslife.models.curves.fatigue_limit import RandomFatigueLimitKernel, StromeyerKernel
from bayeslife.models.kernel import Demands, Kernel

_FAMILIES = ("lognormal", "weibull")


@also_spelt(life="family")
@dataclass(frozen=True)
class RandomFatigueLimit(Model):
    """Pascual & Meeker's model, in which each specimen has a fatigue limit gamma of its own.

    ln N = b0 + b1 ln(S - gamma) + sigma e, with ln gamma = mu_g + sigma_g v. A specimen with
    gamma >= S never fails. It needs three stress levels.

    Args:
        family: "lognormal" for a normal e, or "weibull" for a smallest extreme value.
        limit: The same choice for v.
    """

    family: str = "lognormal"
    limit: str = "lognormal"

    _kind = "random_fatigue_limit"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family of life", self.family, _FAMILIES)
        check_choice("family of the limit", self.limit, _FAMILIES)

    def _title(self) -> str:
        return f"random_fatigue_limit/{self.family}/{self.limit}"

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        self._require("stress", conditions)
        return RandomFatigueLimitKernel(data, life=self.family, limit=self.limit).suited_to(demands)


@dataclass(frozen=True)
class Stromeyer(Model):
    """One fatigue limit for all specimens: ln N = b0 + b1 ln(S - limit) + sigma e.

    Nothing fails at or below the limit. It needs three stress levels.

    Args:
        family: "lognormal" for a normal e, or "weibull" for a smallest extreme value.
    """

    family: str = "lognormal"

    _kind = "stromeyer"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, _FAMILIES)

    def _title(self) -> str:
        return f"stromeyer/{self.family}"

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        self._require("stress", conditions)
        return StromeyerKernel(data, family=self.family).suited_to(demands)
