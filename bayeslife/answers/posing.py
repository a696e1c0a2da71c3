"""From a question to the quantity that answers it, with its words and what it vouches for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayeslife.answers import quantities
from bayeslife.answers.estimate import Claim
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.question import Question
from bayeslife.answers.uncertain_load import log_mean_life
from bayeslife.answers.wording import divided_by, share, where
from bayeslife.arrays import Array
from bayeslife.data.conditions import held_mean, in_celsius, one_value_each, programs, tested_loads
from bayeslife.data.cycles import mean_in
from bayeslife.data.program import LoadProgram, checked_program
from bayeslife.data.segments import MOMENT
from bayeslife.data.service import life_under, serving_for
from bayeslife.data.spectra import time_text
from bayeslife.data.table import LifeData
from bayeslife.data.units import life_text, to_life
from bayeslife.errors import DataError, positive, probability


def posed(data: LifeData, question: Question) -> tuple[Quantity, Mapping[str, Any]]:
    """The quantity that answers a question about these tests, and its conditions."""
    question = question.settled(data)
    service = held_mean(data, in_celsius(data, question.service))
    if mean_in(service):
        if question.of:
            raise DataError(
                f"A break raises the mean stress too, so ask about {question.of} by ratio."
            )
        if ("stress" in service) == (question.ask == "design_load"):
            raise DataError(
                "With a mean, design_load finds the amplitude, and the others need one."
            )
    one_value_each(data, service)
    if isinstance(program := service.get("program"), LoadProgram) and program.seconds:
        if question.life is None and question.ask not in ("life_quantile", "remaining_life"):
            whole = {**question.arguments, "life": time_text(program.seconds)}
            question = replace(question, arguments=whole)
        service["program"] = serving_for(program, question.life)
    quantity = _POSERS[question.ask](data, question, service)
    return quantity, quantity.claim.conditions if quantity.claim else service


def asked_life(data: LifeData, life: float | str | None, conditions: Mapping[str, Any]) -> float:
    """The life that a question is about, in the data's unit."""
    program = programs(data, conditions).get("program")
    end = math.inf if program is None else program.duration
    if life is None and end == math.inf:
        raise DataError("Give a life, or a program that ends.")
    duration = end if life is None else life_under(program, life, data.unit)
    if duration > end * (1 + MOMENT):
        raise DataError(
            f"The program ends at {life_text(end, data.unit)}, before the life of "
            f"{life_text(life or end, data.unit)}. Lengthen it, for example with repeat."
        )
    return duration


def load_quantity(
    data: LifeData,
    life: float | str,
    p: float,
    factor: float,
    conditions: Mapping[str, Any],
    beta: float | None = None,
    of: str = "",
) -> Quantity:
    """The question of the design load, divided by a safety factor."""
    tested = tested_loads(data)
    if "stress" in conditions:
        raise DataError("A load is the answer here, so the question takes no stress=.")
    if "program" in conditions:
        raise DataError("For the load of a program, ask for design_factor.")
    duration, p = to_life(life, data.unit), probability("p", p)
    noun = "amplitude" if mean_in(conditions) else "load"
    subject = (
        f"{noun} for {share(p, beta, of)} failing by {life_text(life, data.unit)}"
        f"{where(conditions)}{divided_by(factor)}"
    )
    return Quantity(
        f"Design {subject}",
        data.stress_unit,
        partial(quantities.design_loads, life=duration, p=p, tested=tested),
        0.0,
        lambda loads: loads / factor,
        "stress",
        key=(duration, p),
        claim=Claim("load", subject, duration, p, conditions, factor, noun),
        varied="stress",
        tested=tested,
    )


def _load(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    p = question.arguments.get("p", 0.05)
    return load_quantity(
        data, question.life, p, question.safety_factor, service, question.beta, question.of
    )


def _strength(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    if data.response != "strength":
        raise DataError(
            "These data are lives, not strengths: ask for design_load or life_quantile."
        )
    p, factor = probability("p", question.arguments.get("p", 0.05)), question.safety_factor
    subject = f"strength for {share(p, question.beta)} breaking{where(service)}{divided_by(factor)}"
    return Quantity(
        f"Design {subject}",
        data.stress_unit,
        partial(quantities.log_life, p=p),
        -math.inf,
        lambda logs: np.exp(logs) / factor,
        claim=Claim("load", subject, None, p, service, factor),
        varied="life",
    )


def _factor(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    program, life = service["program"], question.life
    own = checked_program("program", program, data.unit, data.stress_unit, data.stress_measure)
    duration, p = (
        asked_life(data, life, service),
        probability("p", question.arguments.get("p", 0.05)),
    )
    if not (peak := float(own.timeline.course(duration)[1])) > 0:
        raise DataError(f"The program ({program}) applies no load, so no factor changes it.")
    low, high = tested_loads(data)
    tested, factor = (low / peak, high / peak), question.safety_factor
    asked = (
        f"factor for {share(p, question.beta, question.of)} failing by "
        f"{life_text(life or duration, data.unit)}{where(service)}{divided_by(factor)}"
    )
    return Quantity(
        f"Load {asked}",
        "",
        partial(quantities.design_loads, life=duration, p=p, tested=tested, solved="factor"),
        0.0,
        lambda factors: factors / factor,
        key=("factor", duration, p),
        claim=Claim("load", f"load {asked}", duration, p, service, factor, "factor"),
        varied="factor",
        tested=tested,
    )


def _life(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    if data.response == "strength":
        raise DataError("These data are strengths, so they have no life: ask for design_strength.")
    unit, p = data.unit or "", question.arguments["p"]
    program, scale = programs(data, service).get("program"), 1.0
    if program and program.seconds:
        unit, scale = "yr", life_under(program, "1 yr", data.unit)

    def lives(logs: Array) -> Array:
        return np.exp(logs) / scale

    if p == "mean" and question.ask == "remaining_life":
        claim = Claim("mean life", conditions=service, scale=scale)
        words = f"Mean life{where(service)}"
        return Quantity(words, unit, log_mean_life, -math.inf, lives, claim=claim)
    asked = (
        f"by which {share(probability('p', p), question.beta, question.of)} fail{where(service)}"
    )
    return Quantity(
        f"Life {asked}",
        unit,
        partial(quantities.log_life, p=p),
        -math.inf,
        lives,
        claim=Claim("life", f"life {asked}", None, p, service, scale),
        varied="life",
    )


def _residual_strength(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    if {"stress", "program"} & service.keys():
        raise DataError("A strength is found on a ramp, so it takes no stress= or program=.")
    p, rate = question.arguments["p"], positive("rate", question.arguments["rate"])
    tested = f"at a rate of {rate:g}{f'/{data.unit}' if data.unit else ''}{where(service)}"
    ramp = {**service, "program": LoadProgram().ramp(rate=rate)}
    mean = Quantity(
        f"Mean strength {tested}",
        data.stress_unit,
        log_mean_life,
        -math.inf,
        lambda log_time: rate * np.exp(log_time),
        claim=Claim("value", conditions=ramp),
    )
    if p == "mean":
        return mean
    asked = f"by which {share(probability('p', p), question.beta, question.of)} break {tested}"
    return replace(
        mean,
        words=f"Strength {asked}",
        evaluate=partial(quantities.log_life, p=p),
        claim=Claim("load", f"strength {asked}", None, p, ramp, rate=rate),
        varied="life",
    )


def _risk(data: LifeData, question: Question, service: Mapping[str, Any]) -> Quantity:
    duration = asked_life(data, question.life, service)
    return Quantity(
        f"Probability of failure {'by' if data.response == 'life' else 'under'} "
        f"{life_text(question.life or duration, data.response_unit)}{where(service)}",
        "",
        partial(quantities.log_risk, life=duration),
        0.0,
        np.exp,
        claim=Claim("risk", life=duration, conditions=service),
    )


def _survival(data: LifeData, _: Question, service: Mapping[str, Any]) -> Quantity:
    duration = asked_life(data, None, service)
    return Quantity(
        f"Surviving fraction{where(service)}",
        "",
        partial(quantities.log_survival, life=duration),
        -math.inf,
        np.exp,
        claim=Claim("survival", life=duration, conditions=service, noun="fraction"),
    )


_POSERS: dict[str, Callable[[LifeData, Question, Mapping[str, Any]], Quantity]] = {
    "design_load": _load,
    "design_strength": _strength,
    "design_factor": _factor,
    "life_quantile": _life,
    "remaining_life": _life,
    "residual_strength": _residual_strength,
    "failure_probability": _risk,
    "surviving_fraction": _survival,
}
