"""The Wöhler field."""

from dataclasses import dataclass

from bayeslife.catalogue.model import Model
from bayeslife.data.table import LifeData
from bayeslife.errors import check_choice
from bayeslife.models.curves.castillo_canteli import CastilloCanteliKernel
from bayeslife.models.kernel import Demands, Kernel


@dataclass(frozen=True)
class CastilloCanteli(Model):
    """The Wöhler field, in V = (ln N - B)(ln S - C), with no failure below the limit exp(C).

    P(failure by N) = 1 - exp(-(L/L0) ((V - lambda)/delta)^beta), where L0 is the middle tested
    length. It needs three stress levels.

    Args:
        family: "weibull", or "gumbel" for exp((V - lambda)/delta) in place of the power.
    """

    family: str = "weibull"

    _kind = "castillo_canteli"
    _usual_length_law = "independent"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, ("weibull", "gumbel"))

    def _title(self) -> str:
        return f"castillo_canteli/{self.family}"

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        self._require("stress", conditions)
        return CastilloCanteliKernel(data, gumbel=self.family == "gumbel").suited_to(demands)
