"""A maximum-likelihood fit, and the likelihood-ratio test between two."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayeslife.arrays import Array
from bayeslife.data.recording import recording
from bayeslife.data.table import LifeData
from bayeslife.design.caveats import left_out, thin_evidence
from bayeslife.design.components import Component
from bayeslife.design.estimate import Estimate
from bayeslife.design.mixture import Mixture
from bayeslife.design.quantities import Quantity, coefficient
from bayeslife.design.service import ServiceQuestions
from bayeslife.errors import DataError, probability, warn
from bayeslife.inference.mle import Maximum, unphysical
from bayeslife.inference.profile import profile_limit
from bayeslife.models.kernel import Description
from bayeslife.results.display import as_html, as_text
from bayeslife.scoring.screen import passes_screen
from bayeslife.storage import netcdf, records

_USUAL_CONFIDENCES = (0.75, 0.9, 0.95, 0.975, 0.99)
_ON_EDGE = (
    "The maximum lies where one failure only just escapes the model's gap. Standard errors, "
    "intervals, AIC and KLD assume a smooth peak, so they are rough here: prefer fit()."
)


@dataclass(frozen=True)
class _Limits:
    """An answer's profile limit at any level. Pickled, it leaves the fit and keeps the usual ones."""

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
    """The result of `model.mle(data)`. Its intervals are profile-likelihood intervals.

    Attributes:
        params: The coefficients by name.
        log_likelihood: For life in the data's unit, Jacobian included.
        n_parameters: The number of free coefficients, p.
        aic: 2 p - 2 log_likelihood.
        warnings: Reasons to distrust the fit.
    """

    def __init__(self, model: Description, data: LifeData, maximum: Maximum) -> None:
        self.model, self.data, self.maximum = model, data, maximum
        estimate = Component(maximum.kernel, maximum.optimum.theta[None])
        self.mixture = Mixture(f"{model.name}, maximum likelihood", data, [estimate])
        self._limits: dict[Hashable, float] = {}
        reported = maximum.kernel.report(maximum.optimum.theta[None])
        self.params = {name: float(value[0]) for name, value in reported.items()}
        self.log_likelihood = maximum.optimum.value
        self.n_parameters = maximum.size
        self.aic = 2 * self.n_parameters - 2 * self.log_likelihood
        self.warnings = (
            *unphysical(maximum, data),
            *recording(data).caveats,
            *[_ON_EDGE] * maximum.on_edge,
            *thin_evidence(data),
            *left_out(data, self.mixture.used, model.ignore),
        )

    @cached_property
    def trace(self) -> float:
        """tr(J^-1 K), with J minus the Hessian and K the summed outer products of the scores."""
        return self.maximum.trace()

    @property
    def kld(self) -> float:
        """(trace - log_likelihood)/n, for n specimens. Lower is better."""
        return (self.trace - self.log_likelihood) / self.data.specimens

    @cached_property
    def passes_screen(self) -> bool | None:
        """Whether no raw coefficient's 95% interval holds zero, with life in seconds or cycles."""
        return passes_screen(self.maximum)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """Of each coefficient, from the observed information."""
        kernel, optimum = self.maximum.kernel, self.maximum.optimum

        def reported(theta: Array) -> Array:
            return np.column_stack(list(kernel.report(theta).values()))

        # One-sided differences, since a scatter estimated at zero sits on a kink.
        steps = optimum.theta + 1e-5 * np.vstack([optimum.basis.T, 0 * optimum.theta])
        rates = (reported(steps)[:-1] - reported(steps)[-1]) / 1e-5
        return dict(zip(self.params, np.linalg.norm(rates, axis=0).tolist(), strict=True))

    def parameter(self, name: str, *, prob: float = 0.9) -> Estimate:
        """One coefficient, with its interval."""
        return self._answer(coefficient(name, self.params), {}, probability("prob", prob))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each coefficient's estimate, standard error and interval."""
        found = {name: self.parameter(name, prob=prob) for name in self.params}
        rows = {k: (e.value, self.standard_errors[k], e.lower, e.upper) for k, e in found.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "se", "lower", "upper"])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit with its data and model to a NetCDF file, for `bayeslife.load`."""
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
        kernel, value = self.maximum.kernel, self.mixture.value(quantity, given)
        at = self.mixture.conditions(kernel, given, quantity)

        def at_worst(theta: Array) -> Array:
            values = quantity.evaluate(kernel, theta, at)
            return np.where(np.isnan(values), quantity.worst, values)

        def limit(level: float) -> float:
            if math.isnan(value):
                return math.nan
            key = (quantity.key, *at.items(), round(level, 12))
            if quantity.key is None or key not in self._limits:
                self._limits[key] = profile_limit(self.maximum, at_worst, level)
            return float(quantity.finished(np.array(self._limits[key])))

        caveats = self.warnings
        if math.isnan(value):
            lack = (
                "no load is safe: the fitted curve reaches zero load, bends back or turns invalid first"
                if quantity.solves_for
                else "the fitted model is not valid under these conditions"
            )
            caveats = (f"There is no valid answer: {lack}.", *caveats)
            warn(caveats[:1])
        ends = limit((1 - prob) / 2), limit((1 + prob) / 2)
        return Estimate(
            quantity.words,
            value,
            *ends,
            prob,
            quantity.unit,
            None,
            float(math.isnan(value)),
            _Limits(limit, ((1 - prob) / 2, (1 + prob) / 2)),
            (),
            caveats,
            _cautious=quantity.cautious,
        )

    def __repr__(self) -> str:
        table = pd.DataFrame({"estimate": self.params, "se": self.standard_errors})
        return as_text(self.mixture.title, [f"{self.data}.", self._scores], table, self.warnings)


@dataclass(frozen=True)
class LikelihoodRatio:
    """statistic = 2 (l_general - l_constrained), against chi-square with `df` degrees of freedom."""

    statistic: float
    df: int
    p_value: float


def likelihood_ratio_test(constrained: ClassicalFit, general: ClassicalFit) -> LikelihoodRatio:
    """Test a model against a more general one that contains it. A small p rejects the former.

    That the models are nested is the caller's claim. With few failures, reject below 0.02.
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
