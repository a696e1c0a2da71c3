"""The leading model of a fit, as an equation with its numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial

from bayeslife.answers.estimate import quantile
from bayeslife.answers.questions import Questions
from bayeslife.answers.search import safe_loads
from bayeslife.answers.wording import where
from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import PROGRAMS, tested_loads
from bayeslife.data.recording import single_specimens
from bayeslife.data.table import LifeData
from bayeslife.data.units import ZERO_CELSIUS, to_life
from bayeslife.doubts.figures import number, percent, rough_percent
from bayeslife.errors import DataError, probability
from bayeslife.models.curves.strength import StrengthKernel
from bayeslife.models.effects.batches import Batched
from bayeslife.models.effects.covariates import Accelerated, Strengthened
from bayeslife.models.effects.length import Lengthened
from bayeslife.models.effects.mean_stress import MeanStressed
from bayeslife.models.effects.pace import Paced
from bayeslife.models.effects.softening import Softened
from bayeslife.models.effects.temperature import Converging
from bayeslife.models.families import LocationScale, LogNormal
from bayeslife.models.kernel import Kernel, unwrapped
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.models.printing import Symbols, total
from bayeslife.results.comparison import Comparison
from bayeslife.results.display import Shown, Table
from bayeslife.results.trade_terms import trade_terms

_DRAWS = 1000
_STATIONS, _HIGHEST_DEGREE, _CLOSE_ENOUGH = 41, 6, 0.003
_FRACTIONS = (0.5, 0.1)
_NO_FORMULA = "This model has no short formula. Its parameters are in the fit's summary."
_NOT_TO_SIGN = (
    "The numbers are central values, with no allowance for what the tests leave unknown. "
    "Design from the design table."
)


@dataclass(frozen=True, repr=False, eq=False)
class Equation(Shown):
    """A fitted curve as a formula with its numbers. `equation` returns it.

    Attributes:
        title: The model in words, with its weight in an average, and the conditions.
        formula: Lines of text written with *, ^, ln and exp. The first is the curve, and each of
            the others defines one of its symbols.
        notes: Sentences on the formula's units, and on where it holds.
        terms: A row for each customary figure, such as the slope k: its `value`, its interval from
            `lower` to `upper`, its `unit` and its `meaning`. The interval is NaN from a classical
            fit or known parameters.
    """

    title: str
    formula: tuple[str, ...]
    notes: tuple[str, ...]
    terms: pd.DataFrame

    def _shown(self) -> Table:
        return self.title, [*self.formula, *self.notes], self.terms.dropna(axis=1, how="all"), ()


def equation(
    fit: Questions, life: float | str | None = None, *, prob: float = 0.9, **conditions: Any
) -> Equation:
    """Write out a fitted curve as a formula, with the figures by which S-N curves are compared.

    The figures are the slope k = -d ln N/d ln S, the median strength at customary lives, any knee
    or fatigue limit, the scatter bands TN and TS (the 90% over the 10% life and strength), the
    Weibull modulus and the activation energy. A curve with no short formula is given as a
    polynomial in log N, with its term for temperature and covariates. These are central values,
    with no allowance for what the tests leave unknown, so do not design from them.

    Args:
        fit: A posterior, a classical fit or known parameters. Of a comparison, the model with the
            most weight is written out.
        life: A life that such a polynomial must reach, if it lies beyond the tests: text such as
            "100 yr", or a number in the data's unit. For known parameters, the polynomial spans
            the lives at their loads of interest.
        prob: The probability that each figure's interval holds the true value.
        **conditions: The conditions to state it for, such as `temperature=` in degrees Celsius.

    Returns:
        The formula and the figures, in the data's units. For a posterior, they are those of one
        curve in the middle of its draws.

    Example:
        >>> bl.equation(bl.StressLife().mle(bl.datasets.aramid_ropes())).formula[1]
        'z = ln(-ln(1 - p))'
    """
    if not isinstance(fit, Questions):
        raise DataError(f"equation takes a fit or known parameters, not a {type(fit).__name__}.")
    if given := conditions.keys() & {"stress", "batch", *PROGRAMS}:
        raise DataError(
            f"An equation is for any constant load and a typical batch: drop {given.pop()}=."
        )
    single, title = leading(fit), ""
    if isinstance(fit, Comparison):
        conditions = {
            k: v
            for k, v in conditions.items()
            if k in single.mixture.used or k not in fit.mixture.used
        }
        if len(fit.weights) > 1:
            title = f" ({rough_percent(max(fit.weights.values()))} of the weight)"
    data, (whole, theta) = single.mixture.scope, single.mixture.points(10**9)
    loaded = {"stress": tested_loads(data)[0]} if "stress" in whole.conditions else {}
    at = single.mixture.conditions(whole, conditions | loaded, None)
    at.pop("stress", None)
    point = _centre(whole, theta)
    points = np.vstack([point, evenly(theta, _DRAWS)]) if len(theta) > 1 else point
    levels = (1 - probability("prob", prob)) / 2, (1 + prob) / 2
    with np.errstate(all="ignore"):
        tests, lives = single_specimens(data) if fit.mixture.tested else None, np.empty(0)
        if loaded and not fit.mixture.tested:
            lives = _own_lives(whole.typical, point, at, tested_loads(data))
        lives = np.append(lives, [] if life is None else to_life(life, data.unit))
        formula, notes = _formula(whole.typical, point, at, data, lives, tests)
        figures = list(trade_terms(whole.typical, points, at, data))
    rows = {
        name: [values[0], *_interval(values[1:], levels), unit, meaning]
        for name, values, unit, meaning in figures
        if not np.isnan(values[0])
    }
    if isinstance(whole, Batched):
        between = " and ".join(
            f"ln {'N' if on == 'life' else 'S'} has the sd {whole.scatter(NUMPY, point, on).item():.3g}"
            for on in whole.places
        )
        notes.append(f"This is a typical batch. Between batches, {between}.")
    return Equation(
        f"{single.model.in_words(data)}{title}{where(at)}",
        tuple(formula),
        (*notes, *[_NOT_TO_SIGN] * fit.mixture.tested),
        pd.DataFrame.from_dict(
            rows, "index", columns=["value", "lower", "upper", "unit", "meaning"]
        ),
    )


def leading(fit: Questions) -> Any:
    """The fit itself, or the posterior of a comparison's heaviest model."""
    return (
        fit[max(fit.weights, key=fit.weights.__getitem__)] if isinstance(fit, Comparison) else fit
    )


def _centre(kernel: Kernel, theta: Array) -> Array:
    """One set of parameters in the middle of the draws.

    The separate medians of the reported coefficients would not do: they are correlated, so together
    they may give a curve that fits badly.
    """
    median = np.median(theta, axis=0)[None]
    if all((np.asarray(cut) >= 0).all() for cut in kernel.cuts(NUMPY, median)):
        return median
    distance = (((theta - median) / (theta.std(axis=0) + 1e-12)) ** 2).sum(axis=1)
    return theta[[distance.argmin()]]


def _own_lives(
    kernel: Kernel, point: Array, at: Mapping[str, Any], loads: tuple[float, float]
) -> Array:
    """The finite 10% and 50% lives between these loads, for known parameters, which have no tests."""
    life = kernel.at(point, {**at, "stress": np.geomspace(*loads, _STATIONS)})
    lives = np.exp([life.quantile(np.float64(p)) for p in _FRACTIONS])
    return lives[(lives > 0) & np.isfinite(lives)]


def _interval(values: Array, levels: tuple[float, float]) -> list[float]:
    """The quantiles at `levels`, or NaN if so many draws have no value that they could shift them."""
    valid = values[~np.isnan(values)]
    if len(valid) <= (1 - levels[0] / 5) * len(values):
        return [math.nan, math.nan]
    return [quantile(valid, level) for level in levels]


def _formula(
    kernel: Kernel,
    point: Array,
    at: Mapping[str, Any],
    data: LifeData,
    lives: Array,
    tests: LifeData | None,
) -> tuple[list[str], list[str]]:
    """The lines of the formula, and notes on its symbols. An approximation spans `lives` and `tests`."""
    c = {name: float(value[0]) for name, value in kernel.report(point).items()}
    (curve, wrappers), stressed = unwrapped(kernel), "stress" in kernel.conditions
    symbols, factors, notes = Symbols("S" if data.response == "strength" else "N"), list[str](), []
    used = {symbols.N, "p", *["S"] * stressed, *["T"] * ("temperature" in kernel.conditions)}
    exact, plain, stress, moves, meanings = True, True, "S", list[str](), []
    lift = 0.0
    # The other wrappers change nothing at a constant load.
    for wrapper in wrappers:
        if isinstance(wrapper, Strengthened):
            inner_stress, line = wrapper.printed_stress(c, symbols.S)
            symbols, factors = symbols._replace(S=inner_stress), [*factors, line]
            # Goodman's rule comes first, so then a polynomial holds under these conditions alone.
            if not (wrapper.rule and wrapper.rule.rule.name == "goodman"):
                meanings.append(
                    "Q is the load in the middle of the tested conditions that equals S."
                )
                moves, stress = [*moves, line], inner_stress
                lift = wrapper.log_factor(NUMPY, point[0], wrapper.regressors(at)).item()
        elif isinstance(wrapper, Softened):
            inner_stress, lines = wrapper.printed_stress(c, symbols.S)
            middle = wrapper.middle - ZERO_CELSIUS
            meanings.append(f"E is the load at {middle:.5g} deg C that equals {symbols.S} at T.")
            # A polynomial in S at one ratio could not be carried to another temperature by these.
            if exact and symbols.S in ("S", "Q"):
                moves, at, stress = moves + lines, {**at, "temperature": middle}, inner_stress
            else:
                plain = False
            symbols, factors = symbols._replace(S=inner_stress), factors + lines
        elif isinstance(wrapper, Accelerated | Paced):
            inner_life, line = wrapper.printed_life(c, symbols.N)
            symbols = symbols._replace(N=inner_life)
            factors.append(line)
            moves.append(line)
            if isinstance(wrapper, Converging):
                middle = wrapper.middle - ZERO_CELSIUS
                meanings.append(f"M is the life at {middle:.5g} deg C that equals N at T.")
            if isinstance(wrapper, Paced):
                meanings.append(
                    "K is close to N within the tests, and departs from it beyond them."
                )
        elif isinstance(wrapper, MeanStressed):
            # Goodman's rule is no factor on the stress.
            symbols, exact = symbols._replace(S=f"f*{symbols.S}"), wrapper.rule.name != "goodman"
            factors.append(f"f = {_to_reversed(wrapper, c, at['ratio']):.6g}")
            notes.append(
                f"f*S is the fully reversed amplitude that equals S at the ratio {at['ratio']:g}."
            )
        elif isinstance(wrapper, Lengthened):
            links = math.exp(wrapper.log_length_factor(point, at["length"])[0, 0])
            symbols = symbols._replace(p="q")
            factors.append(f"q = 1 - (1 - p)^(1/{links:.6g})")
            notes.append(f"q allows for the length {at['length']:g}.")
    if exact and (lines := curve.printed(c, symbols)):
        return lines + factors, [
            _legend(used, getattr(curve, "family", None), data),
            *meanings,
            *notes,
        ]
    if not stressed or (tests is None and not lives.size):
        return [], [_NO_FORMULA]
    family = curve.family if isinstance(curve, StrengthKernel) and exact else None
    family = family if symbols.p == "p" and plain else None
    lines, said = _approximation(kernel, point, at, data, lives, family, symbols.N, tests, lift)
    lines = [line.replace("ln(S", f"ln({stress}") for line in lines]
    meanings = [line for line in meanings if plain or not line.startswith("E ")]
    return (lines + moves, said + meanings) if lines else (lines, said)


def _moved(
    kernel: Kernel, point: Array, at: Mapping[str, Any], lives: Array, *, inward: bool
) -> Array:
    """The curve's own lives that equal these under the conditions `at`; or else the reverse."""
    y, wrappers = np.log(lives), unwrapped(kernel)[1]
    for wrapper in wrappers if inward else reversed(wrappers):
        if isinstance(wrapper, Accelerated):
            x = wrapper.regressors(at) | wrapper.constants
            shift, factor = wrapper.moved(NUMPY, point[0], x)
            y = (y - shift) / factor if inward else shift + factor * y
        elif isinstance(wrapper, Paced):
            clock = wrapper.clock(NUMPY, point[0], wrapper.constants)
            y = clock.inward(y) if inward else clock.outward(y)
    return np.exp(y)


def _to_reversed(kernel: MeanStressed, c: Mapping[str, float], ratio: float) -> float:
    """The factor from a stress at this ratio to the amplitude that does the same damage."""
    raised, x = kernel.counted(np.array(ratio))
    factor = raised * kernel.rule.equivalent(1.0, ratio)
    factor = factor * np.exp((c.get("walker_exponent", 0.5) - 0.5) * x.get("walker_exponent", 0.0))
    return float(factor * c.get("compression_factor", 1.0) ** x.get("compression_factor", 0.0))


def _approximation(
    kernel: Kernel,
    point: Array,
    at: Mapping[str, Any],
    data: LifeData,
    lives: Array,
    family: type[LocationScale] | None,
    symbol: str,
    tests: LifeData | None,
    lift: float,
) -> tuple[list[str], list[str]]:
    """The lines and the notes of a polynomial in log N that approximates ln S + `lift`.

    It is in the curve's own life, written `symbol`, so that it holds at any temperature or
    covariate. It spans the `lives` under the conditions `at`, and the tests under their own.

    With the `family` of a strength curve, one polynomial serves every fraction failed. Otherwise
    there is one for 50% and one for 10%.
    """
    lives = _moved(kernel, point, at, lives, inward=True)
    if tests is not None:
        lives = np.append(lives, _moved(kernel, point, tests.conditions, tests.life, inward=True))
    low, high = lives.min(), lives.max()
    stations, middle = np.geomspace(low, high, _STATIONS), float(f"{math.sqrt(low * high):.1g}")
    x, lines, errors = np.log10(stations / middle), [], []
    at_zero = math.exp(family(NUMPY, 0.0, 0.0).log_cdf(0.0)) if family else None
    for p in (at_zero,) if at_zero else _FRACTIONS:
        real = _moved(kernel, point, at, stations, inward=False)
        y = np.log(_strengths(kernel, point, at, real, p, tested_loads(data))) + lift
        if not np.isfinite(y).all() or low == high:
            return [], [_NO_FORMULA]
        for degree in range(1, _HIGHEST_DEGREE + 1):
            found = polynomial.polyfit(x, y, degree)
            if (error := np.abs(polynomial.polyval(x, found) - y).max()) < _CLOSE_ENOUGH:
                break
        terms = list(zip(found, ["", "x", *(f"x^{n}" for n in range(2, degree + 1))], strict=True))
        terms += [(kernel.report(point)["sigma"][0], "z")] if family else []
        lines.append(f"ln({'S' if family else f'S{100 * p:.0f}'}) = {total(*terms)}")
        errors.append(error)
    lines.append(f"x = log10({symbol}/{middle:g})")
    lines += [Symbols().z(family)] if family else []
    span = f"from {number(low)} to {number(high)} {data.unit or ''}".rstrip()
    note = (
        f"This polynomial is within {percent(math.ceil(1000 * max(errors)) / 1000)} of the model's "
        f"stress {f'for {symbol} ' * (symbol != 'N')}{span}. Do not use it outside that range."
    )
    heated = any("temperature" in w.conditions for w in unwrapped(kernel)[1]) and (
        symbol != "N" or bool(lift)
    )
    used = {"N", *(("S", "p") if family else ("S50", "S10")), *["T"] * heated}
    return lines, [_legend(used, family, data), note]


def _strengths(
    kernel: Kernel,
    point: Array,
    at: Mapping[str, Any],
    lives: Array,
    p: float,
    tested: tuple[float, float],
) -> Array:
    """The load under which a fraction `p` fails by each of these lives; 0 if there is none."""

    def excess(which: Array, loads: Array) -> Array:
        life = kernel.at(np.repeat(point, len(which), axis=0), {**at, "stress": loads[:, None]})
        return life.log_cdf(np.log(lives[which, None]))[:, 0] - math.log(p)

    return safe_loads(excess, len(lives), tested)


def _legend(used: set[str], family: type[LocationScale] | None, data: LifeData) -> str:
    """The note on what these symbols mean, with their units."""

    def unit(name: str | None) -> str:
        return f" in {name}" if name else ""

    load = {"maximum": "maximum stress"}.get(data.stress_measure or "")
    load = load or f"stress {data.stress_measure or ''}".strip()
    meanings = {
        "N": f"the life{unit(data.unit)}",
        "S": f"the {'strength' if data.response == 'strength' else load}{unit(data.stress_unit)}",
        "S50": f"the {load}{unit(data.stress_unit)} at which 50% fail",
        "S10": "that at which 10% do",
        "T": "the temperature in deg C",
        "p": "the fraction that fails",
        "normsinv": "the standard normal quantile",
    }
    used = used | ({"normsinv"} if family is LogNormal else set())
    return "; ".join(f"{name} is {words}" for name, words in meanings.items() if name in used) + "."
