"""Whether an answer may be signed, and for which number. Fits, bundles and ropes all end here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scipy import special

from bayeslife.answers.components import CARRYING_WEIGHT
from bayeslife.answers.estimate import Claim, Estimate, Verdict, with_caveats
from bayeslife.answers.load_factor import LoadFactor, factor_in, without_factor
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.placing import (
    SAME_LOAD,
    assumed,
    extrapolation,
    furthest,
    in_service,
    of_models,
    outside_tests,
)
from bayeslife.answers.predictive import Predictive
from bayeslife.answers.stints import Nearest, Stint, stints
from bayeslife.data.conditions import programs
from bayeslife.data.cycles import mean_in
from bayeslife.data.recording import singles_tested
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.errors import probability
from bayeslife.models.numerics.bisection import bisected

# Creep practice trusts one curve to this multiple of the longest test.
_REACH = 3 * (1 + 1e-9)
# A fraction lies in a tail that the tests cannot show if fewer than this many would have failed.
_UNSEEN = 0.05
# How many widths of its tested range a condition may lie outside it: for an average, and for one form.
_WIDTHS = (4, 1)
# A smaller risk than this, where it is the answer, holds no rarer load against the tests.
_RAREST = 1e-6


def concluded(
    estimate: Estimate,
    claim: Claim,
    fit: Mixture | None,
    predictive: Predictive | None,
    confidence: float = 0.95,
) -> Estimate:
    """An answer with its verdict: set against the tests, and with the number to sign if it is earned.

    Args:
        estimate: The numbers, with the caveats of the fit and of how they were found.
        claim: What signing them would vouch for.
        fit: The models and their tests, or None if the parameters have no source.
        predictive: The answer with all uncertainty counted. A classical fit has none.
        confidence: That of the one-sided bound.
    """
    verdict = Verdict(claim.finds, claim.subject, claim.noun or claim.finds)
    verdict = verdict._replace(confidence=probability("confidence", confidence))
    found = [*predictive.caveats] if predictive else []
    if verdict.for_signing:
        offered = predictive.value if predictive else estimate.bound(confidence, verdict.side)
        risk = predictive.risk_at_median if predictive else None
        verdict = verdict._replace(offered=offered, risk_at_median=risk)
        found += _unusable(claim, offered, classical=predictive is None)
        if factor := factor_in(claim.conditions):
            found += _of_factor(factor, claim, offered)
    if fit is not None and not fit.tested:
        loading = programs(fit.scope, claim.conditions)
        found += of_models(fit, without_factor(claim.conditions) | loading) if loading else []
    elif fit is not None:
        place = _placed_at_mean if mean_in(claim.conditions) else _placed
        verdict, placed = place(estimate, claim, fit, verdict)
        found = [*placed, *found]
        if beyond := [caveat for caveat in placed if caveat.kind == "extrapolation"]:
            graver = [_beyond_the_tests(c, "times" in beyond[0].facts) for c in estimate.caveats]
            estimate = replace(estimate, caveats=(*beyond, *graver))
    value = predictive.value if predictive else None
    return with_caveats(replace(estimate, predictive=value, _verdict=verdict), found)


def _beyond_the_tests(caveat: Caveat, outlasts: bool) -> Caveat:
    """A fit's caveat as it bears on an extrapolation, which some leave with no support at all.

    A low percentile lies under the tested loads even at a tested life, so others need a service that
    `outlasts` the tests.
    """
    unsupported = caveat.kind == "backtest_failed" or caveat.facts.get("unidentified")
    unsupported = unsupported or (outlasts and caveat.kind in ("misfit", "answer_by_prior"))
    return (
        replace(caveat, severity="stop")
        if unsupported and caveat.weight >= CARRYING_WEIGHT
        else caveat
    )


def _unusable(claim: Claim, offered: float, *, classical: bool) -> list[Caveat]:
    """A stop for a load or a life that is zero or endless. One that is NaN has its stop already."""
    if claim.finds not in ("load", "life") or 0 < offered < math.inf or math.isnan(offered):
        return []
    return [doubt("endless" if offered else f"no_safe_{claim.finds}", classical=classical)]


def _of_factor(factor: LoadFactor, claim: Claim, offered: float) -> list[Caveat]:
    """What a load factor is taken to multiply, and the reliability index of a risk under it."""
    low, high = factor.exceeded(0.95), factor.exceeded(0.05)
    found = [doubt("load_factor", low=low, high=high, after=bool(claim.conditions.get("after")))]
    if claim.finds == "risk" and 0 < offered < 0.5:
        found.append(doubt("reliability_index", beta=float(-special.ndtri(offered))))
    return found


def _placed(
    estimate: Estimate, claim: Claim, fit: Mixture, verdict: Verdict
) -> tuple[Verdict, list[Caveat]]:
    """The verdict within what was tested, and the caveats of where the answer lies."""
    data, found = fit.scope, []
    answer = estimate.value if verdict.offered is None else verdict.offered
    fraction = claim.p or {"risk": answer, "survival": 1 - answer}.get(claim.finds, math.nan)
    typical = rare = 1.0
    if factor := factor_in(claim.conditions):
        # The tests must cover every load but those that are rarer than the risk itself.
        chance = min(0.5, claim.p or max(fraction, _RAREST))
        typical, rare = factor.exceeded(0.5), factor.exceeded(chance)
        claim = replace(claim, conditions=without_factor(claim.conditions))
    by = {"factor": rare} if factor else {}
    if claim.overload > 1:
        rare, by = rare * claim.overload, by | {"overload": claim.overload}
    service = _service(data, claim, answer, rare)
    excess = max(service, key=lambda stint: stint.load / stint.near.highest)
    if claim.finds == "load" and excess.load > excess.near.highest:
        answer = float(f"{answer * excess.near.highest / excess.load:.12g}")
        verdict, service = (
            verdict._replace(offered=answer, capped=True),
            _service(data, claim, answer, rare),
        )
        found.append(doubt("capped", **_limit(excess.near), **by))
    at = in_service(data, claim.conditions)
    if verdict.for_signing:
        found += _unearned(fit, service, at, fraction, claim.percentile, by)
    service = _service(data, claim, answer, typical) if by else service
    peak = max(stint.load for stint in service)
    found += extrapolation(data, service, at, claim.finds == "load" and claim.scale != 1)
    found += assumed(fit, {**claim.conditions, **({"stress": peak} if peak > 0 else {})})
    # With no safe load there is nothing that could lie within the tests.
    return verdict._replace(ran=fit.checks | ({"reach"} if answer > 0 else set())), found


def _placed_at_mean(
    estimate: Estimate, claim: Claim, fit: Mixture, verdict: Verdict
) -> tuple[Verdict, list[Caveat]]:
    """The same for a question by mean stress, which is judged at the ratio that its answer implies."""
    data, held, found = fit.scope, claim.conditions["ratio"], []
    amplitude = claim.conditions.get("stress") or (verdict.offered or 0.0) * claim.scale
    if not 0 < amplitude < math.inf:
        return verdict._replace(ran=fit.checks), []

    def cycle(tried: Any) -> tuple[dict[str, Any], Nearest]:
        stress, ratio = map(float, held.cycle(data.stress_measure, tried))
        at = {**claim.conditions, "stress": stress, "ratio": ratio}
        return at, Nearest.to(data, at, stress)

    def covered(tried: Any) -> Any:
        at, near = cycle(tried)
        return at["stress"] <= near.highest

    # If the mean alone is above the tests, no cap helps, and the stop on such a load follows.
    if claim.finds == "load" and not covered(amplitude) and covered(amplitude / 100):
        amplitude, beyond = map(float, bisected(covered, amplitude / 100, amplitude, 30))
        verdict = verdict._replace(offered=amplitude / claim.scale, capped=True)
        found.append(doubt("capped", **_limit(cycle(beyond)[1])))
    at = cycle(amplitude)[0]
    stated = replace(claim, conditions=at, finds="risk" if claim.finds == "load" else claim.finds)
    verdict, placed = _placed(estimate, stated, fit, verdict)
    facts = {"low": held.mean - amplitude, "high": held.mean + amplitude, "ratio": at["ratio"]}
    factored = claim.finds == "load" and claim.scale != 1
    own = doubt("at_mean", **facts, factored=factored, measure=data.stress_measure)
    return verdict, [*found, *(own if each.kind == "stress_measure" else each for each in placed)]


def _service(data: LifeData, claim: Claim, answer: float, factor: float) -> list[Stint]:
    """What a specimen goes through if this answer is signed, and its load is `factor` times that."""
    life = answer * claim.scale if claim.finds in ("life", "mean life") else claim.life or 0.0
    load, loading = claim.conditions.get("stress") or 0.0, programs(data, claim.conditions)
    if claim.rate:
        life, load = answer / claim.rate, answer
    elif claim.finds == "load" and "program" not in loading:
        load = answer * claim.scale
    elif data.response == "strength":
        life, load = 0.0, life
    scaled = claim.finds == "load" and not claim.rate
    of_program = answer * claim.scale if scaled else 1.0
    return stints(data, claim.conditions, loading, life, load * factor, of_program * factor)


def _unearned(
    fit: Mixture,
    service: Sequence[Stint],
    at: Mapping[str, Any],
    p: float,
    percentile: float | None,
    by: Mapping[str, float],
) -> Iterator[Caveat]:
    """The caveats of a question far beyond the tests. Most are stops only where one form carries it."""
    near, time, *_ = furthest(service)
    if fit.narrow and _REACH * near.longest < time < math.inf:
        yield doubt("too_far", fit=fit.narrow, times=time / near.longest, near=near.conditions)
    for near, _, *loads in service if fit.scope.response == "life" else ():
        if max(loads) > near.highest * (1 + SAME_LOAD):
            yield doubt("above_tests", load=max(loads), **_limit(near), **by)
    widths = _WIDTHS[bool(fit.narrow)]
    for name, (value, low, high) in outside_tests(fit.scope, at).items():
        # A law of length is there to reach far, and a condition that never varied has a stated one.
        if name != "length" and 0 < widths * (high - low) < max(low - value, value - high):
            yield doubt("too_far_off", name=name, value=value, low=low, high=high)
    if (percentile or p) * (specimens := singles_tested(fit.scope)) < _UNSEEN:
        facts = {"p": percentile or p, "specimens": specimens}
        facts |= {"wires": True} if percentile else {}
        yield (
            doubt("too_deep", fit=fit.narrow, **facts)
            if fit.narrow
            else doubt("deep_tail", **facts)
        )


def _limit(near: Nearest) -> dict[str, Any]:
    """The facts of the highest load that some tests cover."""
    return {
        "highest": near.highest,
        **({"peak": near.peak} if near.peak else {"near": near.conditions}),
    }
