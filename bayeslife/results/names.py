"""Models in an engineer's words. `model.name` stays the key in tables and files."""

from typing import Any

from bayeslife.data.conditions import varies
from bayeslife.data.table import LifeData
from bayeslife.models.kernel import Description
from bayeslife.storage.records import of_model

_FAMILIES = {"weibull": "Weibull", "loglogistic": "log-logistic", "gumbel": "Gumbel"}
_LAWS = {
    "exponential": "exponential law",
    "power": "power law",
    "inverse_power": "power law",
    "arrhenius": "reciprocal law",
}
_BENDS = {
    "quadratic": "curved (quadratic)",
    "exp_linear": "curved (exponential)",
    "exp_quadratic": "curved (exp-quadratic)",
}
_SCATTERS = {
    "exp_linear": "",
    "linear": " (linear)",
    "quadratic": " (quadratic)",
    "exp_quadratic": " (exp-quadratic)",
}
_FORMS = {
    "basquin": "Basquin's line",
    "knee": "two slopes with a knee",
    "coffin_manson": "Coffin-Manson curve",
    "nishijima": "Nishijima's curve",
    "flexible": "flexible curve",
}
_KINDS = {
    "bolotin": "Bolotin's flaws",
    "castillo_canteli": "Castillo-Canteli field",
    "coleman": "additive damage",
    "conditioning": "damage with conditioning",
    "model_a": "damage by Knoester's model A",
    "model_b": "damage by Knoester's model B",
    "random_fatigue_limit": "random fatigue limit",
    "stromeyer": "one fatigue limit (Stromeyer)",
}
_LENGTHS = {"independent": "weakest link"}


def readable(model: Description, data: LifeData | None = None) -> str:
    """A model's name in words, such as "Weibull, power law, scatter varying with load".

    A user's model keeps its own name. `StressLife` has a term for every condition without being
    told, so given the `data`, its name lists those conditions as other models' names do.
    """
    record = of_model(model)
    kind, options = record["kind"], dict(record["options"])
    if kind not in (*_KINDS, "stress_life", "strength_curve", "virtual_length"):
        return model.name
    parts = [_family(options.pop("family", "weibull")), *_curve(kind, options)]
    if length := options.pop("q", None) or options.pop("length", None):
        parts.append(_LENGTHS.get(length, f"{length} law of length"))
    effects = list(options.pop("effects", ()))
    if kind == "stress_life" and data is not None:
        apart = (
            "stress",
            "length",
            "batch",
            *["ratio"] * bool(data.stress_measure),
            *effects,
            *model.ignore,
        )
        effects += [name for name in data.conditions if name not in apart and varies(data, name)]
    parts += [f"with {name}" for name in effects if not any(name in part for part in parts)]
    if rule := options.pop("mean_stress", None):
        parts.append(f"mean stress by {'SWT' if rule == 'swt' else rule.title()}")
    parts += [f"{name} fixed at {value:g}" for name, value in options.pop("fixed", {}).items()]
    parts += [f"ignoring {name}" for name in options.pop("ignore", ())]
    parts += [f"{name.replace('_', ' ')} {value}" for name, value in options.items() if value]
    words = ", ".join(parts)
    return words[0].upper() + words[1:]


def _family(name: str) -> str:
    return _FAMILIES.get(name, name)


def _curve(kind: str, options: dict[str, Any]) -> list[str]:
    """The words for the options that shape the curve, which are taken out of `options`."""
    if kind == "strength_curve":
        form = options.pop("form")
        return [_FORMS.get(form, form)]
    parts = [_KINDS[kind]] if kind in _KINDS else []
    law, scale, shape = (options.pop(key, None) for key in ("law", "scale", "shape"))
    if law and scale != "constant":
        parts.append(_LAWS[law])
    if scale in _BENDS:
        parts.append(_BENDS[scale])
    if shape in _SCATTERS:
        parts.append(f"scatter varying with load{_SCATTERS[shape]}")
    if options.pop("zhurkov", False):
        parts.append("slope varying with temperature")
    if limit := options.pop("limit", None):
        parts[-1] += f" ({_family(limit)})"
    if options.pop("populations", 1) == 2:
        parts.append("two populations")
    return parts
