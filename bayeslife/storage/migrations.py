"""What earlier releases stored, in today's terms. No other module knows an old spelling.

Format 1, of release 0.2.0, differs from format 2 in these ways:

- Some options of the models had other names.
- A model had a term only for the conditions that it named. Its record now lists the other
  conditions that varied as `pooled`, so that it is rebuilt with the terms that it had.
- A belief about a load was spread by lives on a curve by strength too. Its record now says so, so
  that the draws are still judged against the prior that they had.
- A posterior kept its warnings as sentences. Its caveats are worked out again. The earliest did
  not name their sampler.

Study files have only the old names to mend, and so have kept their number.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife.data.keywords import LOADING, OUTCOMES
from bayeslife.data.program import from_blocks
from bayeslife.data.units import same_load_unit
from bayeslife.errors import DataError

FORMAT = 2

_RENAMED = {
    "bolotin": {"form": "family"},
    "random_fatigue_limit": {"life": "family"},
    "virtual_length": {"base": "family", "q": "length"},
}
_OF_DAMAGE = ("coleman", "model_a", "model_b", "conditioning")


def model_options(kind: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """A model's options from a saved fit or a study file, where each may be a list of choices."""
    found = dict(options)
    for old, new in _RENAMED.get(kind or "", {}).items():
        if old in found:
            value = found.pop(old)
            if found.get(new) not in (None, value):
                raise DataError(
                    f"{old} is an older name of {new}, and the model gives them as {value!r} and "
                    f"{found[new]!r}. Keep only {new}."
                )
            found[new] = value
    if kind in _OF_DAMAGE and "law" in found:
        found["law"] = power_law(found["law"])
    return found


def power_law(law: Any) -> Any:
    """A law of damage or of a code's line, or a list of them, with the power law by its one name."""
    if isinstance(law, list):
        return [power_law(choice) for choice in law]
    return "power" if law == "inverse_power" else law


def upgraded(record: dict[str, Any], version: int) -> dict[str, Any]:
    """The record of a saved fit or comparison in today's format. It is changed in place."""
    if version < 2:
        for entry in record.get("candidates", [record]):
            _from_format_1(entry, record)
    return record


def _from_format_1(entry: dict[str, Any], whole: Mapping[str, Any]) -> None:
    """Upgrade one model with its fits: a row of a comparison, or the `whole` record."""
    model, priors = entry["model"], entry.get("priors", whole.get("priors", []))
    model["options"] = model_options(model["kind"], model["options"])
    for prior in priors:
        if prior["is"] == "belief" and prior["kind"] == "load":
            prior["by_lives"] = True
    earlier = [prior["data"] for prior in priors if prior["is"] == "earlier"]
    for table in (whole["data"], *earlier):
        programs, unit = table["columns"].get("program", ()), table["stress_unit"]
        for row, p in enumerate(programs):
            # Release 0.2.0 compared only the first word of a program's unit of load.
            if p and p.stress_unit and not same_load_unit(p.stress_unit, unit):
                programs[row] = from_blocks(p.timeline.blocks, p.unit, p.name, unit)
    model["pooled"] = _varying([whole["data"], *earlier])
    posterior = whole["fit"] if whole["holds"] == "posterior" else entry.get("posterior")
    if posterior:
        posterior.setdefault("sampler", "nutpie")
        posterior["caveats"], sentences = None, posterior.pop("warnings")
        if "problems" in entry:
            entry["problems"] = [text for text in entry["problems"] if text not in sentences]


def _varying(tables: list[dict[str, Any]]) -> list[str]:
    """The conditions that may vary in these stored tests or their programs, once they are joined."""
    # Records of bundle tests have columns of another sort, and no conditions that could be pooled.
    columns = [table["columns"] for table in tables if "kind" not in table]
    names = {name for table in columns for name in table} - {*OUTCOMES, *LOADING}
    programs = {program for table in columns for program in table.get("program", ())} - {None}
    stated = {
        name
        for name in ("temperature", "ratio")
        if any(np.isfinite(program.timeline.stated(name)).any() for program in programs)
    }
    return sorted(
        stated.union(
            name
            for name in names
            if any(name not in table for table in columns)
            or len(np.unique(np.concatenate([table[name] for table in columns]))) > 1
        )
    )
