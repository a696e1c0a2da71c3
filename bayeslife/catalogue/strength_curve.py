"""Curves that bend."""

from dataclasses import dataclass

from bayeslife.catalogue.model import Model
from bayeslife.data.table import LifeData
from bayeslife.errors import check_choice
from bayeslife.models.curves.strength_forms import FORMS
from bayeslife.models.families import FAMILIES
from bayeslife.models.kernel import Demands, Kernel


@dataclass(frozen=True)
class StrengthCurve(Model):
    """A falling curve h(N) of strength against life, with the same scatter in strength at every life.

    P(failure by N at the stress S) = F((ln S - ln h(N))/sigma). Percentile curves never cross or
    bend back, and the scatter in life grows where the curve flattens. N and S are in the data's
    units, and N may be a time.

    Args:
        form: The curve h, with the coefficients that a fit reports.

            - "basquin": ln h = log_A - b ln N.
            - "knee": the slope `b1` on log-log paper up to (`knee_life`, `knee_stress`), and `b2`
              beyond, which may be flatter or steeper. The corner is rounded over about a decade.
            - "coffin_manson": h = exp(log_A) (2N)^b + exp(log_B) (2N)^c, with c < b < 0.
            - "nishijima": (ln h - E)(ln h + A ln N - B) = C, which has the limit exp(E).
            - "flexible": the log of the slope is a random walk in log N, so that the doubt grows
              with the distance from the tests. `b[N]` is the slope at the life N, `strength` is h
              at the middle one of those lives, and `walk` is the standard deviation a decade.
              It has no maximum-likelihood fit.
        family: F, the scatter of strength: "lognormal", "weibull" or "loglogistic".

    Example:
        >>> fit = bl.StrengthCurve("knee", "weibull").fit(bl.datasets.aramid_ropes(), seed=1)
        >>> 25 < fit.predictive_load("100 yr") < 55
        True
    """

    form: str = "flexible"
    family: str = "lognormal"

    _kind = "strength_curve"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("form", self.form, FORMS)
        check_choice("family", self.family, FAMILIES)

    def _title(self) -> str:
        return f"{self.form}/{self.family}"

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        self._require("stress", conditions)
        kernel = FORMS[self.form](data, FAMILIES[self.family], classical=demands.classical)
        return kernel.suited_to(demands)
