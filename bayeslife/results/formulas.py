"""A model's formula with its numbers, in text that a spreadsheet or a program can take.

N is the life, S the stress and z the standard variable of the scatter. Every line is
"left = right", with *, ^, ln and exp. The first is the curve, and the others define its symbols.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS, ZERO_CELSIUS
from bayeslife.models.curves.strength_forms import KneeKernel
from bayeslife.models.effects.covariates import GAS_CONSTANT, Term
from bayeslife.models.kernel import Kernel
from bayeslife.models.numerics.namespace import NUMPY

Coefficients: TypeAlias = Mapping[str, float]
Options: TypeAlias = Mapping[str, Any]

STANDARD_VARIABLES = {
    "weibull": "ln(-ln(1 - {p}))",
    "gumbel": "ln(-ln(1 - {p}))",
    "lognormal": "normsinv({p})",
    "loglogistic": "ln({p}/(1 - {p}))",
}
_COLDNESS = f"1/({GAS_CONSTANT:.7g}*(T + {ZERO_CELSIUS}))"
_LOADS = {"exponential": "S", "power": "ln(S)", "inverse_power": "ln(S)", "arrhenius": "(1/S)"}


def total(*terms: tuple[float, str]) -> str:
    """A sum of numbers times symbols, such as "3 - 0.2*S". An empty symbol makes a constant."""
    text = "".join(
        f" {'-' if value < 0 else '+'} {abs(value):.6g}{'*' * bool(symbol)}{symbol}"
        for value, symbol in terms
    )
    return text[3:] if text[1] == "+" else f"-{text[3:]}"


def regressor(term: Term) -> str:
    """What a term's coefficient multiplies. That of a category is 1 for it, and else 0."""
    return _COLDNESS if term.condition == "temperature" else term.name


def exact_formula(
    kind: str, options: Options, c: Coefficients, data: LifeData, core: Kernel
) -> list[str]:
    """The lines of a model's formula; none if it has no short one. `core` has no wrappers."""
    if kind == "stress_life":
        return _stress_life(options, c, data, getattr(core, "terms", ()))
    if isinstance(core, KneeKernel):
        return _knee(core, c)
    write = _WRITERS.get(options.get("form", kind))
    return write(options, c) if write else []


def _by_life(family: str, shape: float) -> tuple[float, str]:
    return (shape if family == "lognormal" else 1 / shape), "z"


def _stress_life(o: Options, c: Coefficients, data: LifeData, terms: Iterable[Term]) -> list[str]:
    x = _LOADS[o["law"]]

    def polynomial(name: str) -> list[tuple[float, str]]:
        powers = enumerate(("", x, f"{x}^2"))
        return [(c[f"{name}_{n}"], symbol) for n, symbol in powers if f"{name}_{n}" in c]

    effects = [(c[term.name], regressor(term)) for term in terms]
    if o["zhurkov"]:
        effects.append((c["activation_energy_slope"], f"{x}*{_COLDNESS}"))
    if o["scale"].startswith("exp_") and "scale_1" in c:
        # These forms are defined on seconds or single cycles.
        shift = c.get("effects_0", 0.0) - math.log(UNITS[str(data.unit)].size)
        effects += [(c["effects_1"], x)] if "effects_1" in c else []
        rest = f" + {total(*effects, (shift, ''))}" if effects or shift else ""
        location = f"exp({total(*polynomial('scale'))}){rest}".replace("+ -", "- ")
    else:
        location = total(*polynomial("scale"), *effects)
    location = location.replace("*1/(", "/(")
    left = "ln(S)" if data.response == "strength" else "ln(N)"
    if "shape_1" not in c:
        return [f"{left} = {location} + {total(_by_life(o['family'], c['shape_0']))}"]
    shape = total(*polynomial("shape"))
    shape = f"exp({shape})" if o["shape"].startswith("exp_") else shape
    name, spread = ("sigma", "sigma*z") if o["family"] == "lognormal" else ("beta", "z/beta")
    return [f"{left} = {location} + {spread}", f"{name} = {shape}"]


def _knee(kernel: KneeKernel, c: Coefficients) -> list[str]:
    shape: Any = kernel.shape(NUMPY, dict[str, Any](c), {})
    # -b1 x + (b1 - b2) w ln(1 + e^(x/w)) has the slope b1 before the knee and b2 beyond it.
    x, rounded = "ln(N/ND)", f"ln(1 + (N/ND)^{1 / shape.width:g})"
    bend = total((-c["b1"], x), ((c["b1"] - c["b2"]) * shape.width, rounded), (c["sigma"], "z"))
    return [f"ln(S/SD) = {bend}", f"SD = {c['knee_stress']:.6g}", f"ND = {c['knee_life']:.6g}"]


def _coffin_manson(_: Options, c: Coefficients) -> list[str]:
    parts = [(math.exp(c[f"log_{a}"]), f"(2*N)^({c[b]:.6g})") for a, b in (("A", "b"), ("B", "c"))]
    return [f"S = ({total(*parts)})*exp({c['sigma']:.6g}*z)"]


def _nishijima(_: Options, c: Coefficients) -> list[str]:
    return [
        f"ln(N) = ({total((c['B'], ''))} - y + {c['C']:.6g}/(y - E))/{c['A']:.6g}",
        f"y = ln(S) - {c['sigma']:.6g}*z",
        f"E = {c['E']:.6g}",
    ]


def _above_limit(o: Options, c: Coefficients) -> list[str]:
    curve = total((c["b0"], ""), (c["b1"], "ln(S - SL)"), (c["sigma"], "z"))
    return [f"ln(N) = {curve}", f"SL = {c['limit']:.6g}"]


def _field(o: Options, c: Coefficients) -> list[str]:
    spread = "z" if o["family"] == "gumbel" else f"exp(z/{c['beta']:.6g})"
    product = f"(ln(N) - B)*(ln(S) - C) = {total((c['lambda'], ''), (c['delta'], spread))}"
    return [product, f"B = {c['B']:.6g}", f"C = {c['C']:.6g}"]


def _coleman(o: Options, c: Coefficients) -> list[str]:
    line = (-c["log_rate"], ""), (-c["exponent"], _LOADS[o["law"]])
    return [f"ln(N) = {total(*line, _by_life(o['family'], c['shape']))}"]


_WRITERS: dict[str, Callable[[Options, Coefficients], list[str]]] = {
    "basquin": lambda _, c: [
        f"ln(S) = {total((c['log_A'], ''), (-c['b'], 'ln(N)'), (c['sigma'], 'z'))}"
    ],
    "coffin_manson": _coffin_manson,
    "nishijima": _nishijima,
    "stromeyer": _above_limit,
    "castillo_canteli": _field,
    "coleman": _coleman,
}
