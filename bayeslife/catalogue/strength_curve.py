"""Curves that bend."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayeslife.catalogue.assembly import family_in_words
from bayeslife.catalogue.model import Model
from bayeslife.data.table import LifeData
from bayeslife.errors import check_choice
from bayeslife.models.curves.strength_forms import FORMS
from bayeslife.models.families import FAMILIES
from bayeslife.models.kernel import Demands, Kernel
from bayeslife.models.population import Population
from bayeslife.priors.populations import usual


@dataclass(frozen=True)
class StrengthCurve(Model):
    """An S-N curve that may bend, with the same scatter in strength at every life.

    Each specimen has a strength at every life N, scattered about the falling curve h(N), and fails
    when that strength has fallen to its stress S:

        P(failure by N) = F((ln S - ln h(N))/sigma)

    Percentile curves therefore never cross or bend back, and the scatter in life grows where the
    curve flattens. N and S are in the data's units, and N may be a time. It also takes the options
    of every `Model`.

    The default priors span real materials only, because under wider ones a few scattered tests pass
    for a steep curve on which no load is safe. Each is lognormal. Their medians, with the standard
    deviations of their logs, are: the strength at the middle life, the middle stress (1.5); the
    slope -d ln h/d ln N there, 0.08 (0.8); `sigma`, 0.05 (0.6); `walk`, 0.45 (0.5); and a knee's
    second slope over its first, 0.74 (1.2). `priors="reference"` keeps those of the slope and the
    bend.

    The drifting curve and the sharp limit instead have priors learnt from real curves: for lives in
    cycles a mixture of "composites", "alloys" and "welds" as 2:1:1, and otherwise "creep_steels". Give
    one of those names, or the result of `learn`, as `priors=` to choose. Any other form then takes
    its slope and scatter. When sampled, these two forms also have a `pace`, which multiplies their
    slope beyond the longest test; above 1 the factor is 2 - 1/`pace`. No test can tell it, so it
    carries what real curves did there.

    Args:
        form: The curve h, with the coefficients that a fit reports.

            - "basquin": ln h = log_A - b ln N.
            - "knee": the slope `b1` on log-log paper up to (`knee_life`, `knee_stress`), and `b2`
              beyond, which may be flatter or steeper. The corner is rounded over about a decade.
              `fixed={"b2": 0}` makes the second part flat, as a fatigue limit.
            - "coffin_manson": h = exp(log_A) (2N)^b + exp(log_B) (2N)^c, with c < b < 0.
              `fixed={"b": 0}` makes exp(log_A) a fatigue limit.
            - "nishijima": (ln h - E)(ln h + A ln N - B) = C, which has the limit exp(E).
            - "sharp_limit": Basquin's line, where only the share F(ln(S/`limit`)/`limit_sigma`) of
              specimens can fail at all. Lives may thus scatter widely above a narrow limit.
            - "flexible": the log of the slope is a random walk in log N, so that the doubt grows
              with the distance from the tests. `b[N]` is the slope at each of 13 lives, from 4
              decades below the middle of the tests to 10 above. `strength` is h at the middle of
              the tests, and `walk` is the walk's standard deviation over a decade. This form has no
              maximum-likelihood fit.
            - "drifting": the flexible curve, whose log slope also gains `drift` a decade, dying away
              over about three decades. A slope b then becomes b/sqrt(1 + (b/`ceiling`)^2).
        family: F, the scatter of strength: "lognormal", "weibull" or "loglogistic".

    Example:
        >>> fit = bl.StrengthCurve("basquin").mle(bl.datasets.aramid_ropes())
        >>> round(fit.params["b"], 3)
        0.038
    """

    form: str = "flexible"
    family: str = "lognormal"

    _kind = "strength_curve"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("form", self.form, FORMS)
        check_choice("family", self.family, FAMILIES)

    @property
    def law_of_load(self) -> str:
        return "power" if self.form == "basquin" else self.form

    def _title(self) -> str:
        return f"{self.form}/{self.family}"

    def _curve_in_words(self) -> list[str]:
        return [family_in_words(self.family), FORMS[self.form].label]

    def _kernel(self, data: LifeData, conditions: list[str], demands: Demands) -> Kernel:
        self._require("stress", conditions)
        family, pivot = FAMILIES[self.family], getattr(demands.population, "pivot", None)
        kernel = FORMS[self.form](data, family, classical=demands.classical, pivot=pivot)
        populations = self._populations(data, demands)
        # Another form takes the slope and the scatter alone.
        known = all(self.form in population.parts for population in populations)
        kernel.inform(populations, self.form if known else "drifting")
        return kernel.suited_to(demands)

    def _populations(self, data: LifeData, demands: Demands) -> Sequence[Population]:
        if demands.population and demands.population.names_a_kind:
            return [demands.population]
        return usual(data) if FORMS[self.form].learnt and not demands.classical else ()

    def _paced(self, demands: Demands) -> bool:
        return FORMS[self.form].learnt and not demands.classical
