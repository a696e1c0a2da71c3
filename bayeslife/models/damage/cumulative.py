"""The kernel that gives any curve its load programs."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import special

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.conditions import programs, tested_loads
from bayeslife.data.programmed import constant
from bayeslife.data.rows import row_programs
from bayeslife.data.spectra import YEAR
from bayeslife.data.table import LifeData, from_columns
from bayeslife.data.units import conversion
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.errors import DataError
from bayeslife.models.damage.additive import History, Rate, UnderLoad
from bayeslife.models.damage.doubted_sum import log_sum
from bayeslife.models.damage.exposures import Exposures, Summing, a_rule_of_mean_stress
from bayeslife.models.damage.haibach import Haibach
from bayeslife.models.damage.means import remarks_on_means, tested_spectra
from bayeslife.models.damage.miner import PartlySummed, Summed
from bayeslife.models.damage.serving import Serving, listed, load_varies
from bayeslife.models.effects.mean_stress import MeanStressed
from bayeslife.models.families import Distribution, Weibull
from bayeslife.models.kernel import Demands, Kernel, Parameter, Wrapper, unwrapped
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.space import Space

DAMAGE_SUM = "damage_sum"
# Below `Cumulative.floor`, a curve that may bend back is replaced by a power law with this exponent.
# It is that of welded steel, about the steepest curve in use.
LEAST_EXPONENT = 3.0
_ENDS = ("first", "last")
_OF_EXPOSURES = re.compile(r"(first|last)[: ]|(varied|start|span|share)$")


class Cumulative(Wrapper):
    """Lets any kernel of stress take load programs too, by Miner's rule.

    Besides "exposures", `inputs` takes two conditions from `InService`: "in service", under which
    Haibach's rule applies, and "log sum", which is the log of a doubted sum at failure.
    """

    def __init__(self, inner: Kernel, data: LifeData, demands: Demands, equivalent: Any) -> None:
        super().__init__(inner)
        tested, wrappers = row_programs(data), unwrapped(inner)[1]
        self.rule = next((each for each in wrappers if isinstance(each, MeanStressed)), None)
        # Tests under a spectrum can tell Miner's sum only if tests at constant loads fix the curve.
        self.has_sum = DAMAGE_SUM in demands.named or bool(
            tested_spectra(data) and constant(tested).any()
        )
        own_histories = inner.histories and not self.has_sum
        order_free = inner.order_free or not inner.histories
        self.summing: Serving = Serving(
            data,
            self.rule.equivalent if self.rule else equivalent,
            own_histories,
            order_free,
            fitted=Summing(data, equivalent, own_histories, order_free),
            open_sum=not (self.has_sum or _all_given(inner, demands)),
            sampled=not demands.classical,
            ratio_term="ratio" in inner.conditions,
        )
        if self.has_sum and not self.summing.order_free:
            self.summing.applies(tested.tolist())
            raise DataError(
                "This model has its own account of why Miner's sum is not 1, so it takes no damage_sum."
            )
        self.jagged = not own_histories and bool(_load_varies(tested).any())
        self.histories, self.order_free = True, self.summing.order_free
        if self.has_sum:
            own = Parameter(0.0, 1.5, flat=False, meaning="Miner's sum at failure")
            self.parameters = inner.parameters | {DAMAGE_SUM: own}
        # A curve that may bend back is physical only down to here, by the default prior.
        self.floor = tested_loads(data)[0] * (0.5 if inner.may_bend_back else 1e-9)
        flattens = (inner.endless or inner.may_bend_back) and not inner.histories
        self.haibach = Haibach(inner, self.rule, data) if flattens and self.summing.cyclic else None

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        serving = {key: conditions[key] for key in conditions.keys() & {"in service", "log sum"}}
        if "exposures" not in conditions:
            return self.inner.inputs(conditions) | serving
        found: Exposures = conditions["exposures"]
        at = {
            k: np.asarray(conditions[k])[..., None] for k in self.inner.conditions if k != "stress"
        }
        for name in at.keys() & {"ratio", "temperature"}:
            at[name] = np.where(np.isnan(getattr(found, name)), at[name], getattr(found, name))
        if (
            self.summing.equivalent is None
            and not np.isnan(found.ratio).all()
            and "ratio" not in at
        ):
            raise DataError(
                f"This program states stress ratios, so the model needs {a_rule_of_mean_stress()}."
            )
        x: Numbers = {"start": found.start, "span": found.span, "share": found.share} | serving
        loads = [found.load, found.final][: 1 + (found.load != found.final).any()]
        if self.haibach and "in service" in conditions:
            x["continued"] = partial(self.haibach.under, at, loads, found.start)
        for end, load in zip(_ENDS, loads, strict=False):
            cycles = {"stress": np.maximum(load, self.floor), "own ratio": ~np.isnan(found.ratio)}
            own = self.inner.inputs(at | cycles)
            x |= {f"{end}:{key}": column for key, column in own.items()}
            below = np.log(self.floor / np.clip(load, 1e-30 * self.floor, self.floor))
            x[f"{end} relief"] = LEAST_EXPONENT * below * self.inner.may_bend_back
        varied = (np.ptp(np.broadcast_arrays(found.load, found.final), axis=(0, -1)) > 0) * 1.0
        if self.has_sum and "program" in conditions:
            # The exposures end at the time in question, which may come before the first change.
            varied = np.maximum(varied, _load_varies(conditions["program"]))
        if "programmed" not in conditions:
            return x | {"varied": varied}
        x = {key: np.broadcast_to(column, found.load.shape) for key, column in x.items()}
        return (
            x
            | self.inner.inputs(conditions)
            | {"varied": varied, "programmed": conditions["programmed"]}
        )

    def restressed(self, xp: Namespace, x: Numbers, log_factor: Tensor) -> Numbers:
        summed = {"log load": x.get("log load", 0.0) + log_factor} if "span" in x else {}
        steady = "span" not in x or "programmed" in x
        return summed | (self.inner.restressed(xp, x, log_factor) if steady else {})

    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        if "programmed" not in x:
            life = self._summed(xp, theta, x) if "span" in x else self.inner.life(xp, theta, x)
            return cast(UnderLoad, life).slowed(x["log sum"]) if "log sum" in x else life
        # Only the rows with a program are summed. The first row joins them so that there is always one.
        programmed = x["programmed"] > 0
        taken = programmed | (xp.arange(programmed.shape[0]) < 1)
        which = xp.nonzero(taken)[0]
        own = {key: column[which] for key, column in x.items() if _OF_EXPOSURES.match(key)}
        if "log load" in x:
            own["log load"] = (x["log load"] + xp.zeros_like(x["programmed"]))[..., which]
        varying, place = self._summed(xp, theta, x | own), xp.cumsum(taken.astype("int64")) - 1
        shared = (varying.standard, Rate(xp, True, 0.0, 0.0), 0.0, varying.history)
        return PartlySummed(
            xp, *shared, self.inner.life(xp, theta, x), varying, programmed, which, place
        )

    def _summed(self, xp: Namespace, theta: Tensor, x: Numbers) -> Summed:
        ends = [end for end in _ENDS if f"{end} relief" in x]
        deeper = theta if theta.ndim == 1 else theta[..., None, :]
        each = [
            x | {k.removeprefix(f"{end}:"): v for k, v in x.items() if k.startswith(f"{end}:")}
            for end in ends
        ]
        shortened = x["continued"](theta).shortened if "continued" in x else None
        if "log load" in x:
            more = xp.expand_dims(x["log load"], -1)
            each = [own | self.inner.restressed(xp, own, more) for own in each]
            shortened = shortened and partial(shortened, more=more)
        level = xp.item(theta, len(self.inner.parameters)) * x["varied"] if self.has_sum else 0.0
        return Summed(
            xp,
            Weibull(xp, 0.0, 0.0),
            Rate(xp, True, level, 0.0),
            0.0,
            History(x["share"], None, x["start"], x["span"]),
            tuple(self.inner.life(xp, deeper, own) for own in each),
            tuple(x[f"{end} relief"] for end in ends),
            shortened,
            bracketed="in service" in x,
            family=getattr(unwrapped(self.inner)[0], "family", None) or Weibull,
        )

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        own = (
            {DAMAGE_SUM: xp.exp(xp.item(theta, len(self.inner.parameters)))} if self.has_sum else {}
        )
        return self.inner.coefficients(xp, theta) | own

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        found, data = self.inner.remarks(at), self.summing.data
        if not (given := programs(data, at)) or not self.summing.order_free:
            return found
        first = next(iter(given.values()))
        if first.seconds:
            cycles = first.duration * conversion(first.unit, "cycles")
            found = [
                *found,
                doubt("cycles_a_year", cycles=float(f"{cycles * YEAR / first.seconds:.6g}")),
            ]
        elif first.timeline.counted and len(blocks := first.timeline.blocks) == 1:
            period = blocks[0].period * conversion(first.unit, "cycles")
            found = [*found, doubt("one_pass", period=period)]
        if not self.has_sum:
            found = [*found, self._remark_on_sum({**at, **given})]
        if self.haibach and self.endless and ("after" in given or load_varies(first)):
            found = [*found, doubt("below_limit")]
        rule = self.rule.rule.name if self.rule else None
        return found + remarks_on_means(data, given.values(), rule, self.summing.harshest)

    def _remark_on_sum(self, at: dict[str, Any]) -> Caveat:
        if tested_spectra(self.summing.data):
            return doubt("sum_in_curve")
        at = {"stress": 0.0} | {name: value for name, value in at.items() if value is not None}
        if at.get("ratio") == 1:  # That of a tiny cycle, rounded for printing.
            del at["ratio"]
        variety = float(self.summing.variety(at)) if self.summing.doubts(at) else 0.0
        low, median, high = np.exp(log_sum(variety, special.ndtri([0.05, 0.5, 0.95]))).tolist()
        if low > 0.995:
            return doubt("sum_of_one")
        return doubt("sum_doubted", low=low, median=median, high=high)


def _load_varies(programs: Any) -> Array:
    """1 for each program that has more than one load, in an array or alone."""
    each = np.array(programs, dtype=object)
    found = {program: load_varies(program) for program in listed({"program": each})}
    return np.reshape([found.get(program, False) for program in each.ravel()], each.shape) * 1.0


def _all_given(kernel: Kernel, demands: Demands) -> bool:
    """Whether the curve's coefficients are all known values, which leave nothing uncertain."""
    free = sum(prior.sd > 0 for prior in kernel.parameters.values())
    if len(demands.fixed) < free:
        return False
    with np.errstate(all="ignore"):
        return len(demands.fixed.keys() & kernel.report(Space.of(kernel).origin[None])) >= free


def as_constant_loads(data: LifeData, summing: Summing) -> LifeData:
    """The tests with each program replaced by a rough equal at its peak, to centre a curve on."""
    if data.program is None:
        return data
    found = summing.of_rows(data.program, data.conditions["stress"], data.life[:, None])
    elapsed = np.clip(data.life[:, None] - found.start, 0, found.span) * found.share
    loads = np.maximum(found.load, found.final)
    peak = np.where(elapsed > 0, loads, 0).max(axis=1)
    life = (elapsed * np.minimum(loads / peak[:, None], 1) ** 8).sum(axis=1)
    columns = {
        **data.conditions,
        "stress": peak,
        "life": life,
        "failed": data.failed,
        "count": data.count,
    }
    return from_columns(columns, data.unit, data.stress_unit, stress_measure=data.stress_measure)
