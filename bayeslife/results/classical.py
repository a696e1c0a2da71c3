"""A maximum-likelihood fit, and the likelihood-ratio test between two."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayeslife.answers.components import Component
from bayeslife.answers.estimate import Estimate
from bayeslife.answers.evidence import checks_on, of_evidence
from bayeslife.answers.load_factor import factor_in
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.quantities import Quantity, coefficient
from bayeslife.answers.service import ServiceQuestions
from bayeslife.answers.uncertain_load import exposures
from bayeslife.arrays import Array
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.errors import DataError, probability, warn
from bayeslife.inference.classical.doubted import with_doubted_sum
from bayeslife.inference.classical.mle import Maximum, unphysical
from bayeslife.inference.classical.profile import profile_limit
from bayeslife.models.kernel import Description
from bayeslife.results.display import as_html, as_text
from bayeslife.results.scoring.screen import passes_screen
from bayeslife.storage import netcdf, records

_USUAL_CONFIDENCES = (0.75, 0.9, 0.95, 0.975, 0.99)


@dataclass(frozen=True)
class _Limits:
    """Finds an answer's profile-likelihood limit at any level.

    Pickling it keeps only the limits at the usual levels, so that the whole fit need not go along.
    """

    search: Callable[[float], float]
    ends: tuple[float, float]

    def __call__(self, level: float) -> float:
        return self.search(level)

    def __reduce__(self) -> tuple[Any, ...]:
        levels = (*self.ends, *_USUAL_CONFIDENCES, *(1 - c for c in _USUAL_CONFIDENCES))
        return partial, (_kept_limit, {round(level, 12): self(level) for level in levels})

    def __deepcopy__(self, _: Any) -> "_Limits":
        return self


def _kept_limit(kept: dict[float, float], level: float) -> float:
    if round(level, 12) not in kept:
        raise DataError(
            f"A pickled classical answer keeps its bounds only at {_USUAL_CONFIDENCES}. For others, "
            "save the fit and ask it again."
        )
    return kept[round(level, 12)]


class ClassicalFit(ServiceQuestions):
    """A maximum-likelihood fit of one model. `Model.mle` returns it.

    It answers every design question but the predictive ones, with profile-likelihood intervals. It
    uses no prior, and so no physical range. With batches, it answers for a new batch only.

    Attributes:
        model: The model that was fitted.
        data: The specimens.
        params: The estimate of each coefficient by name, in the data's units.
        log_likelihood: The log-likelihood at its maximum. It uses the density of life in the data's
            unit, not that of ln(life), as R's `survreg` does.
        n_parameters: The number of free coefficients.
        aic: Akaike's criterion, 2 n_parameters - 2 log_likelihood. Of two models of the same
            specimens, the one with the lower value is better.
    """

    def __init__(self, model: Description, data: LifeData, maximum: Maximum) -> None:
        self.model, self.data, self.maximum = model, data, maximum
        estimate = Component(maximum.kernel, maximum.optimum.theta[None])
        self.mixture = Mixture(
            f"{model.name}, maximum likelihood",
            data,
            [estimate],
            narrow="classical",
            checks=checks_on(maximum.kernel, data),
        )
        self._limits: dict[Hashable, float] = {}
        reported = maximum.kernel.report(maximum.optimum.theta[None])
        self.params = {name: float(value[0]) for name, value in reported.items()}
        self.log_likelihood = maximum.optimum.value
        self.n_parameters = maximum.size
        self.aic = 2 * self.n_parameters - 2 * self.log_likelihood

    def _doubts(self) -> Iterable[Caveat]:
        if faults := unphysical(self.maximum, self.data):
            yield doubt("unphysical", faults=faults)
        if self.maximum.on_edge:
            yield doubt("on_edge")
        yield from of_evidence(self.mixture, self.data, self.model.ignore)

    @cached_property
    def trace(self) -> float:
        """The effective number of parameters in `kld`, which is near `n_parameters` if the model fits.

        It is tr(J^-1 K), where J is minus the Hessian of the log-likelihood, and K sums the outer
        product of each specimen's gradient with itself. With batches, whole batches take the place
        of specimens.
        """
        return self.maximum.trace()

    @property
    def kld(self) -> float:
        """The Kullback-Leibler criterion of Alwis & Burgoyne, for ranking models. Lower is better.

        It is (trace - log_likelihood)/n, for n specimens.
        """
        return (self.trace - self.log_likelihood) / self.data.specimens

    @cached_property
    def passes_screen(self) -> bool | None:
        """Whether every coefficient differs from zero, which is the screen of Alwis & Burgoyne.

        It is True if no coefficient's 95% likelihood-ratio interval holds zero, with life in
        seconds or single cycles. The verdict depends on that unit, so no model is dropped for it.
        It is None for a model to which the screen does not apply.
        """
        return passes_screen(self.maximum)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each coefficient by name, from the curvature of the likelihood."""
        kernel, optimum = self.maximum.kernel, self.maximum.optimum

        def reported(theta: Array) -> Array:
            return np.column_stack(list(kernel.report(theta).values()))

        # One-sided differences, since a scatter estimated at zero sits on a kink.
        steps = optimum.theta + 1e-5 * np.vstack([optimum.basis.T, 0 * optimum.theta])
        rates = (reported(steps)[:-1] - reported(steps)[-1]) / 1e-5
        return dict(zip(self.params, np.linalg.norm(rates, axis=0).tolist(), strict=True))

    def parameter(self, name: str, *, prob: float = 0.9) -> Estimate:
        """One of the model's coefficients, with its uncertainty.

        Args:
            name: The coefficient's name, as in `params`.
            prob: The confidence level of the interval.

        Returns:
            Its estimate and profile-likelihood interval, in the data's units.
        """
        return self._answer(coefficient(name, self.params), {}, probability("prob", prob))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """A table of all the model's coefficients.

        Args:
            prob: The confidence level of the intervals.

        Returns:
            A row for each coefficient, in the data's units: its `estimate`, its standard error
            `se`, and its profile-likelihood interval from `lower` to `upper`.
        """
        found = {name: self.parameter(name, prob=prob) for name in self.params}
        rows = {k: (e.value, self.standard_errors[k], e.lower, e.upper) for k, e in found.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "se", "lower", "upper"])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its data and model, to a NetCDF file that `bayeslife.load` opens.

        Args:
            path: The file to write, such as "fit.nc". An existing one is replaced.
        """
        context = {"data": records.of_data(self.data), "model": records.of_model(self.model)}
        netcdf.write(path, {"holds": "classical", **context, "fit": self._record()}, {})

    def _record(self) -> netcdf.Record:
        found = self.maximum
        likelihood_probe = records.likelihood_probe(
            found.kernel, self.data, found.optimum.theta[None]
        )
        return {"optimum": asdict(found.optimum), "fixed": found.fixed, "witness": likelihood_probe}

    def _repr_html_(self) -> str:
        return as_html(
            self.mixture.title, [f"{self.data}.", self._scores], self.summary(), self.warnings
        )

    @property
    def _scores(self) -> str:
        return f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}, KLD {self.kld:.4f}"

    def _answer(self, quantity: Quantity, given: Mapping[str, Any], prob: float) -> Estimate:
        value, found = self.mixture.value(quantity, given), list(self.caveats)
        limit, about = self._limits_of(quantity, given)
        if math.isnan(value):
            found.insert(0, doubt("no_valid_answer", load=bool(quantity.solves_for)))
            warn(found[:1])
            limit, about = (lambda _: math.nan), []
        levels = (1 - prob) / 2, (1 + prob) / 2
        return Estimate(
            quantity.words,
            value,
            limit(levels[0]),
            limit(levels[1]),
            prob,
            quantity.unit,
            None,
            float(math.isnan(value)),
            _Limits(limit, levels),
            (*found, *about),
        )

    def _limits_of(
        self, quantity: Quantity, given: Mapping[str, Any]
    ) -> tuple[Callable[[float], float], list[Caveat]]:
        """The limit of a quantity at any level, and any notes on how it is found."""
        return self._search(quantity, given), []

    def _search(self, quantity: Quantity, given: Mapping[str, Any]) -> Callable[[float], float]:
        """This model's own profile-likelihood limit of a quantity, at any level."""
        kernel = self.maximum.kernel
        at = self.mixture.conditions(kernel, given, quantity)
        maximum = with_doubted_sum(self.maximum, at)
        rough = bool(factor_in(at) or exposures(kernel, maximum.optimum.theta[None], at))
        known = {} if quantity.key is None else self._limits

        def at_worst(theta: Array) -> Array:
            values = quantity.evaluate(kernel, theta, at)
            return np.where(np.isnan(values), quantity.worst, values)

        def limit(level: float) -> float:
            if (key := (quantity.key, *at.items(), round(level, 12))) not in known:
                known[key] = profile_limit(maximum, at_worst, level, rough=rough)
            return float(quantity.finished(np.array(known[key])))

        return limit

    def __repr__(self) -> str:
        table = pd.DataFrame({"estimate": self.params, "se": self.standard_errors})
        return as_text(self.mixture.title, [f"{self.data}.", self._scores], table, self.warnings)


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `likelihood_ratio_test`.

    Attributes:
        statistic: Twice the general model's log-likelihood, less twice the constrained one's.
        df: The degrees of freedom: how many more parameters the general model has.
        p_value: The chance of so large a statistic if the constrained model is true, by the
            chi-square distribution. A small value rejects the constrained model.
    """

    statistic: float
    df: int
    p_value: float


def likelihood_ratio_test(constrained: ClassicalFit, general: ClassicalFit) -> LikelihoodRatio:
    """Test whether a model's extra parameters are needed, against a simpler model inside it.

    You must make sure that the simpler model is a special case of the other. With few failures the
    test rejects too readily, so Alwis & Burgoyne reject at 0.02 and not at 0.05.

    Args:
        constrained: The maximum-likelihood fit of the simpler model.
        general: That of the fuller model, to the same specimens.

    Returns:
        The test. A small `p_value` rejects the simpler model.

    Raises:
        DataError: If the specimens differ, or the second model has no more parameters or fits
            worse.

    Example:
        Does the scatter of the ropes' lives vary with the load?

        >>> ropes = bl.datasets.aramid_ropes()
        >>> constant, varying = bl.StressLife(), bl.StressLife(shape="exp_linear")
        >>> test = bl.likelihood_ratio_test(constant.mle(ropes), varying.mle(ropes))
        >>> test.df, round(test.p_value, 4)
        (1, 0.0171)
    """
    if not all(isinstance(fit, ClassicalFit) for fit in (constrained, general)):
        raise DataError("A likelihood-ratio test takes two results of model.mle(data).")
    if constrained.data != general.data:
        raise DataError(
            "A likelihood-ratio test needs two fits of the same specimens, in one unit."
        )
    df = general.n_parameters - constrained.n_parameters
    statistic = 2 * (general.log_likelihood - constrained.log_likelihood)
    if df < 1 or statistic < -1e-6:
        raise DataError(
            f"{constrained.model.name} is not nested in {general.model.name}. The second must have "
            "more parameters and fit at least as well."
        )
    return LikelihoodRatio(max(statistic, 0.0), df, float(special.chdtrc(df, max(statistic, 0.0))))
