"""The parts of a question in words."""

from collections.abc import Mapping
from typing import Any

from bayeslife.answers.load_factor import factor_in, without_factor
from bayeslife.data.conditions import PROGRAMS, unit_of
from bayeslife.data.cycles import mean_in
from bayeslife.doubts.edge import spelt
from bayeslife.doubts.figures import percent
from bayeslife.errors import DataError, finite


def where(conditions: Mapping[str, Any]) -> str:
    """The conditions of a question, in words."""
    if held := mean_in(conditions):
        rest = {k: v for k, v in conditions.items() if k not in ("stress", "ratio")}
        conditions = {"amplitude": conditions.get("stress"), "mean stress": held.mean, **rest}
    stated = [
        (f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}") + unit_of(k)
        for k, v in without_factor(conditions).items()
        if v is not None and k not in PROGRAMS
    ]
    loading = [
        f" {word} [{conditions[key]}]"
        for key, word in (("program", "under"), ("after", "after surviving"))
        if conditions.get(key) is not None
    ]
    factor = f" with the load times [{found}]" if (found := factor_in(conditions)) else ""
    return "".join([f" at {', '.join(stated)}" if stated else "", *loading, factor])


def share(p: float, beta: float | None = None, of: str = "") -> str:
    """A fraction that may fail in words, with the reliability index if it was asked for by that."""
    words = percent(p) if beta is None else f"{float(f'{100 * p:.3g}'):g}% (beta {beta:g})"
    return f"{words} of {of}" if of else words


def divided_by(factor: float) -> str:
    """The safety factor of a question in words, if it is a valid one."""
    if finite("safety_factor", factor) < 1:
        raise DataError(
            f"{spelt('safety_factor')} divides the load, so it is at least 1, not {factor!r}."
        )
    return f", divided by {factor:g}" if factor != 1 else ""
