"""The S-N line of the failures, with its band, lack-of-fit test and tolerance limit."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayeslife.arrays import Array
from bayeslife.catalogue.damage import LOAD_LAWS
from bayeslife.catalogue.spellings import load_law
from bayeslife.codes.factors import tolerance_factor
from bayeslife.codes.least_squares import ASSUMES, LeastSquares
from bayeslife.codes.specimens import each_specimen, failures_of, plain_tests
from bayeslife.codes.value import CodeValue
from bayeslife.data.conditions import tested_loads
from bayeslife.data.table import LifeData, checked
from bayeslife.data.units import life_text, to_life
from bayeslife.design.estimate import percent
from bayeslife.design.search import safe_loads
from bayeslife.errors import DataError, check_choice, positive, probability
from bayeslife.inference.lines import to_v

_DECADE = math.log(10)


class LackOfFit(NamedTuple):
    """F = (mean square of the levels about the line)/(mean square within levels).

    A `statistic` above `critical`, its 95% point, rejects the straight line.
    """

    statistic: float
    critical: float
    p_value: float


@dataclass(frozen=True, repr=False, eq=False)
class RegressionLine(CodeValue):
    """The result of `line`: log10 N = intercept + slope log10 S, in the data's units.

    Attributes:
        intercept: log10 N at a stress of 1; at 0 under the exponential law.
        slope: Minus the trade's k. Under the exponential law it multiplies S itself.
        scatter: s, the standard deviation of log10 N about the line, with the divisor n - 2.
        lack_of_fit: The test of straightness; None without three levels and a repeated one.
        least_squares: The same regression in natural logarithms, with its prediction limits.
    """

    intercept: float
    slope: float
    scatter: float
    lack_of_fit: LackOfFit | None
    least_squares: LeastSquares
    confidence: float = field(kw_only=True)

    def median_life(self, stress: float) -> float:
        """The life on the line at this stress."""
        return self.least_squares.life_limit(0.5, stress=stress)

    def band(self, stress: float) -> tuple[float, float]:
        """The lives that bound the whole median line: log10 N -+ s sqrt(2 F(confidence; 2, n - 2) h)."""
        ratio = special.fdtri(2, self._freedom, self.confidence)
        factor = 10 ** (self.scatter * math.sqrt(2 * ratio * self._leverage(stress)))
        return self.median_life(stress) / factor, self.median_life(stress) * factor

    def life_limit(self, stress: float) -> float:
        """The exact lower tolerance limit of life: log10 N - k(1/h, p, confidence; n - 2) s."""
        return math.exp(self._log_limit(stress))

    def load_limit(self, life: float | str) -> float:
        """The stress whose `life_limit` is `life`; NaN if there is none."""
        data = self.least_squares.data
        target = math.log(to_life(life, data.unit))

        def excess(_: Array, loads: Array) -> Array:
            return np.array([target - self._log_limit(load) for load in loads])

        load = float(safe_loads(excess, 1, tested_loads(data))[0])
        return load if load > 0 and abs(target - self._log_limit(load)) < 1e-6 else math.nan

    @property
    def _freedom(self) -> int:
        return self.least_squares.regression.size - 2

    def _leverage(self, stress: float) -> float:
        fit = self.least_squares
        return float(fit.regression.leverage(to_v(fit.law, positive("stress", stress))))

    def _log_limit(self, stress: float) -> float:
        fit = self.least_squares
        k = tolerance_factor(1 / self._leverage(stress), self.p, self.confidence, self._freedom)
        return fit.intercept + fit.slope * float(to_v(fit.law, stress)) - k * fit.scatter


def line(
    data: LifeData,
    life: float | str | None = None,
    p: float = 0.05,
    *,
    stress: float | None = None,
    confidence: float = 0.95,
    law: str = "power",
    levels: Any = None,
) -> RegressionLine:
    """Regress log10 N on log10 S over the failures, in the manner of ASTM E739 and ISO 12107.

    The lower tolerance limit is the line minus k(1/h, p, confidence; n - 2) s, where h is the
    leverage of the stress and k the `tolerance_factor`. Runouts are dropped, and a note says so.

    Args:
        data: Lives under constant loads, with no other condition that varies.
        life: The life whose load is wanted, such as "2e6 cycles".
        p: The fraction that may fail.
        stress: In place of `life`, the stress whose life is wanted.
        confidence: That of the limit and of the band.
        law: "power", or "exponential" to regress on S itself.
        levels: For the lack-of-fit test, a label for each row or the name of the covariate that
            holds them. By default a level is the tests at one stress.

    Returns:
        The line. Its `value` is the load at which the limit reaches `life`, or else the limit of
        life at `stress`, which is the lowest that broke a specimen unless given.

    Example:
        >>> round(bl.codes.line(bl.datasets.aramid_ropes(), "100 yr").value)
        42
    """
    if life is not None and stress is not None:
        raise DataError("Give either life=, for a load, or stress=, for a life.")
    labels = _level_labels(checked(data), levels)
    named = [levels] if isinstance(levels, str) else []
    plain_tests(data, "The line", "life", ("stress", *named))
    failures, notes = failures_of(data, "The line", 3)
    fit = LeastSquares(failures, load_law(law, LOAD_LAWS))
    test = _lack_of_fit(fit, each_specimen(failures, labels[data.failed]))
    if test is not None:
        verdict = "rejects" if test.statistic > test.critical else "does not reject"
        notes.append(
            f"The lack-of-fit test {verdict} a straight line: F = {test.statistic:.3g} against "
            f"{test.critical:.3g}."
        )
    intercept, scatter = fit.intercept / _DECADE, fit.scatter / _DECADE
    slope, term = (fit.slope, "log10 S") if fit.law == "power" else (fit.slope / _DECADE, "S")
    formula = (
        f"log10 N = {intercept:.6g} {'-' if slope < 0 else '+'} {abs(slope):.6g} {term} - k s, with "
        f"s = {scatter:.4g} from {failures.specimens} failures, and k the exact tolerance factor."
    )
    p, confidence = probability("p", p), probability("confidence", confidence)
    found = RegressionLine(
        math.nan,
        "",
        "",
        formula,
        (),
        intercept,
        slope,
        scatter,
        test,
        fit,
        assumes=ASSUMES[fit.law],
        p=p,
        confidence=confidence,
    )
    words = f"Tolerance limit of the line, {percent(p)} failing at {percent(confidence)} confidence"
    duration = None if life is None else to_life(life, data.unit)
    if life is None:
        stress = tested_loads(failures)[0] if stress is None else stress
        value, unit = found.life_limit(stress), data.unit or ""
        words += f", at stress {stress:g}"
    else:
        value, unit = found.load_limit(life), data.stress_unit
        words += f", by {life_text(life, data.unit)}"
        notes += ["The limit reaches that life at no load."] * math.isnan(value)
    return replace(
        found,
        value=value,
        unit=unit,
        quantity=words,
        notes=tuple(notes),
        life=duration,
        stress=stress,
    )


def _level_labels(data: LifeData, levels: Any) -> Array:
    if isinstance(levels, str):
        check_choice("condition for levels:", levels, data.conditions)
        return data.conditions[levels]
    if levels is None:
        return np.asarray(data.stress)
    if np.shape(levels) != (len(data),):
        raise DataError(f"levels must hold one label for each of the {len(data)} rows.")
    return np.asarray(levels)


def _lack_of_fit(fit: LeastSquares, labels: Array) -> LackOfFit | None:
    level, names = pd.factorize(labels, use_na_sentinel=False)
    between, within = len(names) - 2, len(level) - len(names)
    if min(between, within) < 1:
        return None
    y = np.log(each_specimen(fit.data, fit.data.life))
    v = to_v(fit.law, each_specimen(fit.data, fit.data.conditions["stress"]))
    sizes = np.bincount(level)
    mean_y, mean_v = (np.bincount(level, column) / sizes for column in (y, v))
    pure = np.sum((y - mean_y[level]) ** 2) / within
    if pure < 1e-20:
        return None
    statistic = float(sizes @ (mean_y - fit.intercept - fit.slope * mean_v) ** 2 / between / pure)
    critical, tail = special.fdtri(between, within, 0.95), special.fdtrc(between, within, statistic)
    return LackOfFit(statistic, float(critical), float(tail))
