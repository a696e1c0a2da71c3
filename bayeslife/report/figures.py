"""The plots that suit a run, as PNG pictures."""

import io
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bayeslife.answers.estimate import lead
from bayeslife.answers.questions import Questions
from bayeslife.answers.table import decades
from bayeslife.codes.master_curves import MasterCurve, suits_master_curve
from bayeslife.data.conditions import PROGRAMS, varies
from bayeslife.data.recording import recording
from bayeslife.data.service import serving_for
from bayeslife.data.units import to_life
from bayeslife.errors import DataError, FitWarning, reason
from bayeslife.models.effects.mean_stress import rule_of
from bayeslife.plots import (
    checks,
    creep,
    curves,
    histories,
    lengths,
    loads,
    mean_stress,
    series,
    spectra,
)
from bayeslife.plots.axes import SIZE
from bayeslife.report.captions import CAPTIONS
from bayeslife.report.design import Design
from bayeslife.report.groups import GroupResults
from bayeslife.report.results import Results
from bayeslife.results.comparison import Comparison

_MODELS_SHOWN = 15
# Low enough for the first page of the report, and for three to a later one.
_HEIGHT = 4.2


class Picture(NamedTuple):
    """A plot under the name of its function. If it could not be drawn, `caption` says why."""

    name: str
    caption: str
    png: bytes | None


def png(figure: Figure) -> bytes:
    """A figure as a picture. Made with no pyplot, it needs no display and leaves no window."""
    buffer = io.BytesIO()
    figure.set_dpi(150)
    # Not savefig, which draws everything twice.
    FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def _in_service(results: Results) -> dict[str, Callable[..., Any]]:
    """How a cable's wires break, or a rope fails, in a service that a question states."""
    from bayeslife.bundles import Cable
    from bayeslife.plots.bundle_lives import wires_broken

    built = results.design.fit
    for answer in sorted(results.answers, key=lambda each: each.question.ask != "wires_broken"):
        question, signed = answer.question, lead(answer.estimate)[0]
        at, program = question.service, question.arguments.get("program")
        if "found" in at or not (question.life or (program and program.duration < math.inf)):
            continue
        if question.ask == "design_load" and signed > 0:
            at["stress"] = float(f"{signed:.3g}")
        if isinstance(built, Cable) and at.keys() & {"stress", "program"}:
            return {"wires_broken": partial(wires_broken, built, question.life, **at)}
        if program:
            history = partial(histories.load_history, built, life=question.life, **at)
            return {"load_history": history}
    return {}


def _ruled_by_several_ratios(fit: Questions) -> bool:
    with suppress(DataError):
        return varies(fit.mixture.scope, "ratio") and all(
            rule_of(m.kernel) for m in fit.mixture.components
        )
    return False


def _haigh(design: Design, ax: Any) -> None:
    """For the service's life and a few shorter ones."""
    data, service = design.data, design.service
    apart = ("ratio", "load_factor", *PROGRAMS, *["mean"] * (service.life is None))
    at = {key: value for key, value in service.conditions.items() if key not in apart}
    lives: Any = None
    if service.life is not None:
        shorter = [life for life in decades(data) if life < to_life(service.life, data.unit) / 2]
        lives = [*shorter[-3:], service.life]
    mean_stress.haigh(
        design.fit, lives, service.p, safety_factor=service.safety_factor, ax=ax, **at
    )


def _plots(results: Results) -> dict[str, Callable[..., Any]]:
    """Each plot that this kind of fit and these questions allow."""
    fit = results.fit
    if recording(fit.data).kind:
        # Only here, since the bundles bring in Numba, which a classical run has no other use for.
        from bayeslife.plots.bundle_records import nelson_aalen

        return {"nelson_aalen": partial(nelson_aalen, fit)} if fit.data.failures else {}
    questions = [answer.question for answer in results.answers]
    design, asked = results.design, {}
    if design.service.life is not None:
        service = design.service
        asked = {"life": service.life, "p": service.p, **service.conditions}
        asked["safety_factor"] = service.safety_factor
    draw: dict[str, Callable[..., Any]] = {}
    if "stress" in fit.mixture.used:
        curve: dict[str, Any] = {}
        if design.table is not None:
            curve = {"p": design.service.p, **design.by_ratio}
            # A study's own table may leave out this fraction, or most of the lives.
            # Each life of a cable is simulated anew, so its curve makes do with the table's.
            duty = design.service
            if not (
                (duty.lives and not results.built)
                or duty.fractions
                or duty.betas
                or duty.across
                or design.by_mean
            ):
                curve["table"] = design.table
        curve |= {} if design.by_mean else asked
        draw["stress_life"] = partial(curves.stress_life, design.fit, **curve)
        if not results.built and "temperature" in fit.mixture.used and suits_master_curve(fit.data):
            family = {key: value for key, value in curve.items() if key != "table"}
            if listed := design.service.across.get("temperature"):
                family["temperature"] = [family.get("temperature", listed[0]), *listed]
            draw = {"isotherms": partial(creep.isotherms, fit, **family)} | draw
        if not results.built and (design.by_mean or _ruled_by_several_ratios(fit)):
            diagram = {"haigh": partial(_haigh, design)}
            draw = diagram | draw if design.by_mean else draw | diagram
    if results.built:
        if not asked or "found" in asked:
            draw = _in_service(results) | {"stress_life": partial(curves.stress_life, fit)}
        else:
            draw |= _in_service(results)
        # The other plots are of the tested wire, so these questions have no place in them.
        questions, asked = [], {}
    if masters := [c.result for c in results.classical if isinstance(c.result, MasterCurve)]:
        draw["master_curve"] = partial(creep.master_curve, masters[0])
    if "length" in fit.mixture.used:
        first = next((q for q in questions if not q.arguments.keys() & set(PROGRAMS)), None)
        at_length = {"p": first.p, **first.conditions} if first else {}
        at_length = design.by_ratio if design.by_mean else at_length
        draw["length"] = partial(lengths.length, fit, **at_length)
    if served := next((q for q in questions if "program" in q.arguments), None):
        given: dict[str, Any] = {key: served.arguments.get(key) for key in ("program", "life")}
        # Some questions take `after` as an argument of their own, and not as a condition.
        before = {key: served.arguments[key] for key in served.arguments.keys() & {"after"}}
        program, summing = given["program"], fit.mixture.components[0].kernel.summing
        ends = program.timeline.counted and program.duration < math.inf
        if program.seconds and served.life is None and served.ask.endswith(("_life", "quantile")):
            # The record is drawn for the life that was found.
            found = next(a.estimate for a in results.answers if a.question is served)
            given["life"] = f"{years:.3g} yr" if 0 < (years := lead(found)[0]) < math.inf else None
        if ends and summing and summing.order_free and not before:
            served_for = serving_for(program, given["life"]) if given["life"] else program
            at: dict[str, Any] = served.conditions | {"program": served_for}
            draw["spectrum"] = partial(spectra.spectrum, fit, p=served.p, **at)
        else:
            at = served.conditions | given | before
            draw["load_history"] = partial(histories.load_history, fit, **at)
        if served is questions[0]:
            # The first plot stands under the first answer.
            draw = dict([draw.popitem()]) | draw
    if varies(fit.data, "stress"):
        draw["residuals"] = partial(checks.residuals, fit)
    draw["probability"] = partial(checks.probability, fit)
    if isinstance(fit, Comparison):
        draw["predictive_check"] = partial(checks.predictive_check, fit)
        if asked and len(fit.posteriors) > 1:
            draw["design_loads"] = partial(loads.design_loads, fit, top=_MODELS_SHOWN, **asked)
        if asked and fit.best.priors and not fit.best.target.statements.reference:
            draw["prior_posterior"] = partial(loads.prior_posterior, fit, **asked)
    return draw


def _of_groups(results: GroupResults) -> dict[str, Callable[..., Any]]:
    first = results.questions[0]
    at = {key: value for key, value in first.conditions.items() if key not in PROGRAMS}
    if first.ask == "design_load":
        at = {**first.arguments, "p": first.p}
    return {"groups": partial(series.groups, results.fit, **at)}


def pictures(results: Results | GroupResults) -> list[Picture]:
    """The plots of a run."""
    found = []
    plots = _plots(results) if isinstance(results, Results) else _of_groups(results)
    for name, plot in plots.items():
        tall = SIZE[1] if name == "groups" else _HEIGHT
        if name == "design_loads" and isinstance(results, Results):
            tall = 1.5 + 0.26 * min(len(results.table), _MODELS_SHOWN)
        figure = Figure(figsize=(SIZE[0], tall), layout="constrained")
        # The results hold every caveat already.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            # Any failure is caught, Matplotlib's included: one plot must not cost the report.
            try:
                plot(ax=figure.subplots())
                found.append(Picture(name, CAPTIONS[name], png(figure)))
            except Exception as error:
                why = f"The plot {name} could not be drawn. {reason(error)}"
                found.append(Picture(name, why, None))
    return found
