"""The doubts about one answer, and what it assumes, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayeslife.doubts.edge import either, option
from bayeslife.doubts.figures import brief, condition, number, with_unit
from bayeslife.doubts.kind import Kind

_WEAKEST = "The weakest wires decide this. "
_NARROW = {
    "classical": "A classical fit",
    "one_law": "One law of load",
    "one_model": "One model",
    "flat_laws": "An average with no curve that bends down",
}
_PARTS = {"program": "The program", "after": "The program that was survived first"}


def _at(near: Mapping[str, Any]) -> str:
    at = ", ".join(f"{name} {condition(name, value)}" for name, value in near.items())
    return f" at {at}" if at else ""


def _covered(
    highest: float, near: Any = (), peak: float = 0.0, factor: float = 0.0, overload: float = 0.0
) -> str:
    words = f"no test{_at(dict(near))} was above {brief(highest)}"
    if peak:
        words = f"no tested cycle peaked above {brief(peak)}, as this one does at a load of "
        words += brief(highest)
    words += f" (as wires break, the others carry {overload:.3g} times the load)" * bool(overload)
    return words + f" (at this risk the load factor reaches {number(factor)})" * bool(factor)


def _extrapolation(
    times: float = 0.0,
    near: Any = (),
    load: Sequence[float] = (),
    factored: bool = False,
    outside: Any = (),
) -> str:
    ways = [f"the life is {number(times)} times the longest test{_at(dict(near))}"] if times else []
    if load:
        value, edge = load
        side = "below the lowest" if value < edge else "above the highest"
        named = "the load" + ", before its safety factor," * factored
        gap = value / edge - 1 if value > edge else min(1 - value / edge, 0.99)
        ways.append(f"{named} is {gap:.0%} {side} tested ({brief(edge)})")
    for name, (value, low, high) in dict(outside).items():
        ways.append(
            f"{name} {condition(name, value)} is outside the tested {condition(name, low, high)}"
        )
    return f"This is an extrapolation: {'; '.join(ways)}."


def _too_far(fit: str, times: float, near: Mapping[str, float]) -> str:
    return (
        f"The life is {number(times)} times the longest test{_at(near)}, and "
        f"{_NARROW[fit].lower()} is trusted only to 3 times."
    )


def _widen(**_: Any) -> str:
    route = either("Use analyse", "Run the default analysis (no --mle or --model)")
    return f"{route}, which allows for not knowing the model."


def _more_evidence(classical: bool) -> str:
    if classical:
        return f"{either('Use analyse', 'Leave out --mle')}, which keeps the curves physical, or test more."
    prior = either("with bayeslife.priors", "in a prior file (--priors)")
    return f"Ask for a shorter life or a larger risk, test more, or state what you know {prior}."


def _instead(load: float, unit: str, p: float, specimens: int) -> str:
    factor = either("bayeslife.codes.partial_factor", "--partial-factor or a study's [[codes]]")
    prior = either("bayeslife.priors", "--priors")
    return (
        f"For a known load they support {with_unit(load, unit)} at 5%. Divide that by your code's partial "
        f"factors for the resistance and the load ({option('safety_factor')}); {factor} finds the first "
        f"if the tests reach a risk of about 0.1%. Or state a belief ({prior}), or test more than these "
        f"{specimens:,} specimens."
    )


def _load_factor(low: float, high: float, after: bool) -> str:
    size = brief(low) if low == high else f"90% sure to lie from {number(low)} to {number(high)}"
    return (
        "The load here is nominal. The true one is that times a factor which stays the same for the "
        f"whole life, and is {size}."
        + " The program that was survived first is taken as stated."
        * after
    )


def _invalid(share: float, load: bool, worst: float) -> str:
    amount = f"{share:.1%}" if share >= 0.0005 else "Under 0.1%"
    lack = "no safe load" if load else "no valid answer"
    if share == 1:
        return f"These parameters have {lack}, which counts as {worst:g}."
    return f"{amount} of the draws have {lack}, and count as {worst:g}."


KINDS: dict[str, Kind] = {
    "extrapolation": Kind("note", _extrapolation, check="reach"),
    "too_far": Kind("stop", _too_far, _widen, check="reach"),
    "too_far_off": Kind(
        "stop",
        lambda name, value, low, high: (
            f"The {name} of {condition(name, value)} lies too far from the tested "
            f"{condition(name, low, high)} for one law of {name} to be trusted."
        ),
        "Check its unit, or test nearer to it.",
        check="reach",
    ),
    "deep_tail": Kind(
        "caution",
        lambda p, specimens, wires=False: (
            f"{_WEAKEST * wires}A fraction of {p:.2g} lies far beyond what {specimens:,} "
            f"specimen{'s' * (specimens != 1)} can show. It rests on the models' tails, which differ "
            "widely there."
        ),
        check="failures",
    ),
    "too_deep": Kind(
        "stop",
        lambda fit, p, specimens, wires=False: (
            f"{_WEAKEST * wires}{_NARROW[fit]} is not trusted for a fraction of {p:.2g}, which lies "
            f"far beyond what {specimens:,} specimens can show."
        ),
        _widen,
        check="failures",
    ),
    "capped": Kind(
        "caution",
        lambda **limit: f"No higher load is signed, since {_covered(**limit)}.",
        "Test at higher loads to use more of the strength.",
        check="reach",
    ),
    "above_tests": Kind(
        "stop",
        lambda load, **limit: f"The load reaches {brief(load)}, and {_covered(**limit)}.",
        "Test at that load.",
        check="reach",
    ),
    "no_safe_load": Kind("stop", "No load is safe enough.", _more_evidence),
    "risk_too_small": Kind(
        "caution", "A risk of {p:.2g} is too small for these tests to support any load.", _instead
    ),
    "no_safe_life": Kind(
        "stop", "No life is safe enough.", "Ask for a lower load or a larger risk."
    ),
    "endless": Kind(
        "stop",
        "So many never fail, and no test can show that.",
        "Ask for the load or the risk at the life that you need.",
    ),
    "no_valid_answer": Kind(
        "stop",
        lambda load: (
            "There is no valid answer: "
            + (
                "no load is safe, as the fitted curve reaches zero load, bends back or turns invalid first."
                if load
                else "the fitted model is not valid under these conditions."
            )
        ),
        "Try another model, or use analyse.",
        "Try another model, or the default analysis.",
    ),
    "few_draws": Kind(
        "stop",
        "The risk rests on too few of the {size:#draw}, and is likely understated.",
        "Raise {draws:option}, the fit's first and then any cable's or bundle's, or ask for a larger risk.",
        check="sampler",
    ),
    "invalid_draws": Kind("note", _invalid),
    "program_ends": Kind(
        "caution", "A life beyond the program's end counts as infinite.", "Lengthen the program."
    ),
    "reversal": Kind(
        "caution",
        "A lower load is not always safer here: at {load:number} the fitted risk may exceed "
        "{p:percent} again, since the curve bends back or its scatter grows.",
        "A StrengthCurve cannot bend back.",
        "The kind strength_curve (--model) cannot bend back.",
    ),
    "spread_of_models": Kind(
        "note",
        "The {models} models that fit about equally well (within {within:g} of the best elpd) "
        "answer from {low:number} to {high:number}.",
    ),
    "rival_models": Kind(
        "note",
        "The bound and the interval cover the {models} models that the tests cannot rule out "
        "(within {within:g} of the best AIC).",
    ),
    "physical_range": Kind(
        "note",
        lambda low, high, below: (
            f"Life is assumed to rise as the load falls from {brief(high)} to {brief(low)}."
            + " The interval reaches below that range." * below
        ),
    ),
    "tested_condition": Kind(
        "note", lambda name, value: f"This is for the tested {name}, {condition(name, value)}."
    ),
    "program_condition": Kind(
        "note",
        lambda part, name, low, high: f"{_PARTS[part]} is at {name} {condition(name, low, high)}.",
    ),
    "load_factor": Kind("note", _load_factor),
    "reliability_index": Kind("note", "That risk is a reliability index (beta) of {beta:.2f}."),
    "new_batch": Kind("note", "This is for a new batch."),
    "at_mean": Kind(
        "note",
        lambda low, high, ratio, factored, measure: (
            f"{'Before its safety factor, this' if factored else 'This'} is a cycle from {number(low)} "
            f"to {number(high)}, whose stress ratio is {ratio:.3g}."
            + f" Set against the tests, its load is its {measure}."
            * (measure != "amplitude")
        ),
    ),
    "stress_measure": Kind("note", "A stress here is the {measure} of a cycle."),
    "no_effect": Kind(
        "note", "Models with {share:.0%} of the weight take {name} to have no effect."
    ),
    "steady_models": Kind(
        "note",
        "Models in which stress has no effect, with {share:.0%} of the weight, are left out.",
    ),
}
