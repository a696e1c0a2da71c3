"""The default analysis: which models suit these tests, and how much each counts beforehand."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayeslife.catalogue import Coleman, Model, StrengthCurve, StressLife
from bayeslife.catalogue.assembly import ratios_differ
from bayeslife.data.conditions import varies
from bayeslife.data.programmed import constant
from bayeslife.data.recording import recording
from bayeslife.data.rows import row_programs
from bayeslife.data.table import LifeData, checked
from bayeslife.errors import DataError, FitError
from bayeslife.inference.target import Target
from bayeslife.models.damage.serving import load_varies
from bayeslife.models.effects.softening import SOFTENING
from bayeslife.models.population import Population, blended
from bayeslife.priors.beliefs import Belief
from bayeslife.priors.populations import lives_of, shipped, suited, usual
from bayeslife.priors.statements import Priors, Statements, within
from bayeslife.results.comparison import Comparison
from bayeslife.workflows.compare import compare

_FAMILIES = ("weibull", "lognormal")
_LAWS = ("exponential", "power")
_FAILURES_FOR_A_BEND = 10
_FAILURES_FOR_MORE_TERMS = 20

# The candidates of fatigue and of creep in steels, and their weights, come with their populations.
_DRIFTING = StrengthCurve("drifting", "loglogistic")
_SHARP_LIMIT = StrengthCurve("sharp_limit", "lognormal")
# It counts only where the tests clearly call for it, and then guards against series that were mixed.
_GUARD: dict[Model, float] = {StressLife("lognormal", "power", shape="exp_linear"): 0.02}
# A kind of material that is less likely than this is not fitted.
_UNLIKELY = 0.1
# Before the tests. To take a steel for a fibre is the unsafe mistake, as steels bend down further.
_ODDS_ON_STEEL = 3
# With fewer, a steel that is flat at first and then bends sharply down passes for a fibre.
FAILURES_FOR_A_FIBRE = 8
# The logs of the odds on strength, by the evidence, between which effects on strength and on life
# are both fitted. For batches alone life must earn its place: strength is the cautious choice for a
# new batch, since it scatters a fatigue limit too.
_UNDECIDED, _UNDECIDED_BATCHES = (-3.0, 3.0), (-3.0, -1.0)
# No long tests of fibres are to be had, so these weights are judgement. Curves of stress rupture tend
# to bend down, so the exponential law, which does, starts with over half.
_FIBRES: dict[Model, float] = {
    StrengthCurve("flexible", "loglogistic"): 0.16,
    StrengthCurve("knee", "weibull"): 0.04,
    StressLife("weibull", "exponential"): 0.08,
    StressLife("lognormal", "exponential"): 0.15,
    StressLife("weibull", "exponential", shape="exp_linear"): 0.18,
    StressLife("lognormal", "exponential", shape="exp_linear"): 0.14,
    StressLife("weibull", "power", shape="exp_linear"): 0.25,
}


def candidates(data: LifeData) -> list[Model]:
    """The models that `analyse` fits to these specimens.

    For lives in cycles they are the drifting `StrengthCurve` and, given three stress levels, the
    one with a sharp limit. Their priors and weights were learnt from real curves. The sharp limit
    is left out if beliefs are stated, or if a test's load varied. A lognormal line under the
    power law, whose scatter varies with the load, starts with 2%. If the tests differ in
    temperature, a covariate or batch, the two curves come with those effects on life, on strength,
    or each way with half the weight: a way that the evidence puts at under 1 in 20 is left out.
    Batches alone act on strength unless the evidence is about 3 to 1 for life.

    For lives in time, or with no unit, the slope and scatter of the tests say how likely the
    material is to be a steel or a fibre. A kind with under 10% is left out, and fewer than eight
    failures count as a steel's unless `priors="fibres"` says otherwise. Steels get the drifting
    curve with learnt priors, and at several temperatures get it under both Arrhenius's law and
    "softening". Fibres get these, whose weights are this project's judgement:

    - 16% for the flexible curve, and 4% for the Weibull knee.
    - 25% for a Weibull line under the power law, whose scatter varies with the load.
    - 8% for a Weibull line and 15% for a lognormal one under the exponential law.
    - 18% and 14% for those two lines with a scatter that varies with the load.

    With fewer than 20 failures, a fibre's scatter is taken to be constant. With more, and several
    temperatures, two lines with Zhurkov's term join. With two stress levels, the flexible curve
    takes the weight of the knee.

    Tests at one stress, with fewer than two failures, or at least half of them under load programs,
    get straight lines only, under both laws of load. If the length varies, each model comes under
    both the independent and the power law of length.

    Args:
        data: The specimens.

    Returns:
        The models without their weights, to pass to `compare` with others of your choice.

    Example:
        >>> len(bl.candidates(bl.datasets.aramid_ropes()))
        7
    """
    return list(weighted_candidates(data))


def analyse(
    data: LifeData,
    priors: Priors = None,
    *,
    length: str | None = None,
    seed: int | None = None,
    draws: int = 1000,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Run the default analysis: fit the models that suit these specimens, and average them.

    The models are those of `candidates`. Each one's weight is its weight before the tests,
    multiplied by how well it predicts left-out specimens.

    Args:
        data: The specimens. Give them their unit of life, since it decides which models are fitted.
        priors: What you know beyond these tests, as in `Model.fit`. A population, such as "welds",
            "alloys", "composites", "creep_steels" or "fibres", also chooses the models.
        length: A law of length for every model, as in `Model`, such as "independent". State one
            to answer for a long cable from specimens of one length.
        seed: A whole number. The same seed gives the same result. By default a new one is drawn.
        draws: The number of draws kept from each chain of each model.
        progress: Whether to show a progress bar on a terminal.
        **options: Any other keyword of `compare`, such as `extrapolate=` or `executor=`.

    Returns:
        The comparison, which answers every design question with the average of its models.

    Example:
        >>> study = bl.analyse(bl.datasets.aramid_ropes(), seed=1)
        >>> 35 < study.design_load("100 yr", p=0.05).predictive < 48
        True
    """
    models = weighted_candidates(data, length, priors)
    if options.get("weights", "pseudo-bma+") == "pseudo-bma+":
        options.setdefault("prior_weights", list(models.values()))
    return compare(models, data, priors, seed=seed, draws=draws, progress=progress, **options)


def weighted_candidates(
    data: LifeData, length_law: str | None = None, priors: Priors = None
) -> dict[Model, float]:
    """The default models, each with its weight before the tests.

    If lengths vary and no `length_law` is given, each model comes under two laws.
    """
    statements = Statements.of(priors)
    named = statements.population and suited(statements.population, checked(data))
    if named and named.learnt:
        models = learnt_candidates(data, [named])
    elif not _has_curve(checked(data)):
        models = dict.fromkeys(_lines(data), 1.0)
    elif _is_fatigue(data):
        models = learnt_candidates(data, usual(data)) | _GUARD
    else:
        steel = 0.0 if named else _like_steel(data)
        kinds = (steel, learnt_candidates(data, usual(data))), (1 - steel, _of_fibres(data))
        models = {
            model: share * weight / sum(each.values())
            for share, each in kinds
            for model, weight in each.items()
            if share >= _UNLIKELY
        }
    stepped = any(program and load_varies(program) for program in set(row_programs(data)))
    if stepped or any(isinstance(item, Belief) for item in within(statements.items)):
        # Beliefs and Miner's rule work with percentiles of life, which jump to infinity at such a limit.
        models.pop(_SHARP_LIMIT, None)
    return _with_lengths(_with_effects(models, data), data, length_law)


def learnt_candidates(data: LifeData, populations: Sequence[Population]) -> dict[Model, float]:
    """The drifting curve, then each rival that these populations give a weight and the tests allow."""
    weights = {name: part.weight for name, part in blended(populations).parts.items()}
    rivals: dict[Model, float] = {}
    if weights.get("sharp_limit") and _levels(data) > 2:
        rivals[_SHARP_LIMIT] = weights["sharp_limit"]
    if weights.get(SOFTENING) and varies(data, "temperature"):
        rest = 1 - sum(rivals.values())
        rivals[replace(_DRIFTING, temperature_law=SOFTENING)] = rest * weights[SOFTENING]
    return {_DRIFTING: 1 - sum(rivals.values()), **rivals}


def _with_effects(models: dict[Model, float], data: LifeData) -> dict[Model, float]:
    """Each curve of fatigue with its effects on life, on strength or each way, as the tests allow."""
    apart = ("stress", "length", *["ratio"] * ratios_differ(data))
    effects = [name for name in data.conditions if name not in apart and varies(data, name)]
    if not (effects and _is_fatigue(data) and _DRIFTING in models):
        return models
    ways = ["life", "strength"]
    # If these quick fits fail, the real ones will say what is wrong.
    with suppress(DataError, FitError):
        # The knee gives nearly the drifting curve's odds, in a tenth of the time.
        life, strength = (_log_evidence(StrengthCurve("knee", effects_on=on), data) for on in ways)
        low, high = _UNDECIDED_BATCHES if effects == ["batch"] else _UNDECIDED
        ways = ways[1:] if strength - life > high else ways[:1] if strength - life < low else ways
    return each_way(models, ways)


def each_way(models: Mapping[Model, float], ways: Sequence[Any]) -> dict[Model, float]:
    """The models, with each curve's weight split among these ways for its effects to act."""
    found: dict[Model, float] = {}
    for model, weight in models.items():
        own = ways if isinstance(model, StrengthCurve) else ["life"]
        found |= {replace(model, effects_on=on): weight / len(own) for on in own}
    return found


def _log_evidence(model: Model, data: LifeData, priors: Priors = None) -> float:
    """By Laplace's method, less a constant that depends only on the number of coordinates."""
    target = Target.of(model, data, priors, None)
    peak = target.mode()
    return peak.value + np.linalg.slogdet(np.linalg.pinv(target.prior.space.basis) @ peak.basis)[1]


def _like_steel(data: LifeData) -> float:
    """The probability that a straight line through these tests is a steel's, and not a fibre's."""
    if data.failures < FAILURES_FOR_A_FIBRE:
        return 1.0
    line = StrengthCurve("basquin", "loglogistic")
    try:
        logs = [_log_evidence(line, data, kind) for kind in (*usual(data), shipped("fibres"))]
    except (DataError, FitError):
        # The fits will say what is wrong.
        return 0.5
    return float(special.expit(logs[0] - logs[1] + np.log(_ODDS_ON_STEEL)))


def _of_fibres(data: LifeData) -> dict[Model, float]:
    models = dict(_FIBRES)
    if data.failures < _FAILURES_FOR_MORE_TERMS:
        # So few failures cannot show a trend in the scatter, and doubt about one would leave no bound.
        for model in [m for m in models if isinstance(m, StressLife) and m.shape != "constant"]:
            simpler = replace(model, shape="constant")
            models[simpler] = models.get(simpler, 0.0) + models.pop(model)
    if _levels(data) < 3:
        # Two levels cannot show where a curve bends, so the one that may bend anywhere stands for all.
        flexible, *bent = (model for model in models if isinstance(model, StrengthCurve))
        models[flexible] += sum(models.pop(model) for model in bent)
    if varies(data, "temperature") and data.failures >= _FAILURES_FOR_MORE_TERMS:
        # The only models here in which temperature changes the slope as well.
        models |= {StressLife("lognormal", law, zhurkov=True): 0.1 for law in _LAWS}
    return models


def classical_candidates(data: LifeData, length_law: str | None = None) -> list[Model]:
    """The models among which maximum likelihood chooses by AIC."""
    models = _lines(data)
    if _has_curve(data) and data.failures >= _FAILURES_FOR_MORE_TERMS:
        more: dict[str, Any] = (
            {"zhurkov": True} if varies(data, "temperature") else {"shape": "exp_linear"}
        )
        models += [replace(model, **more) for model in models if isinstance(model, StressLife)]
    # With no doubt about the bend, a curve that flattens is too bold for a hundred years of creep.
    if (
        _has_curve(data)
        and _is_fatigue(data)
        and _levels(data) > 2
        and data.failures >= _FAILURES_FOR_A_BEND
    ):
        forms = ("knee", "coffin_manson", "nishijima")
        models += [StrengthCurve(form, family) for form in forms for family in _FAMILIES]
    return list(_with_lengths(dict.fromkeys(models, 1.0), data, length_law))


def _levels(data: LifeData) -> int:
    return 0 if data.stress is None else len(np.unique(data.stress))


def _has_curve(data: LifeData) -> bool:
    return (
        _levels(data) > 1
        and data.failures > 1
        and constant(row_programs(data)).sum() > len(data) / 2
    )


def _is_fatigue(data: LifeData) -> bool:
    return lives_of(data) == "cycles"


def _lines(data: LifeData) -> list[Model]:
    # With no failures nothing can choose a family, and the Weibull is the classical one.
    families = _FAMILIES if data.failures else _FAMILIES[:1]
    if data.stress is None:
        return [StressLife(family, scale="constant") for family in families]
    kind = StressLife if data.program is None else Coleman
    return [kind(family=family, law=law) for family in families for law in _LAWS]


def _with_lengths(
    models: dict[Model, float], data: LifeData, length_law: str | None
) -> dict[Model, float]:
    laws: tuple[str | None, ...] = (length_law,)
    if length_law is None and varies(data, "length") and not recording(data).length_law:
        laws = ("independent", "power")
    # Refused here, or the lines alone would be fitted, with the ratio as a plain covariate.
    ratios_differ(data)
    total = len(laws) * sum(models.values())
    return {
        replace(model, length=law): weight / total
        for model, weight in models.items()
        for law in laws
    }
