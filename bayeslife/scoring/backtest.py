"""Scoring extrapolation: the tests at one end are left out, and predicted from the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayeslife.arrays import Array, evenly
from bayeslife.data.conditions import alike_rows, resolve, varies
from bayeslife.data.table import LifeData, require_single_specimens
from bayeslife.errors import DataError, check_choice, finite
from bayeslife.models.kernel import Kernel
from bayeslife.models.likelihood import log_terms, outcomes, risk_since_entry
from bayeslife.models.numerics.namespace import NUMPY

# The way in which each condition goes from the tests to service.
_OUTWARDS = {"stress": -1.0, "temperature": -1.0, "length": 1.0}
_ENOUGH = 5
_DRAWS = 2000


def left_out(data: LifeData, extrapolate: Any) -> Array:
    """The rows at the lowest stress or temperature, or the longest length.

    Further levels join them until there are five specimens. {"stress": 70} states the last level.
    """
    require_single_specimens(data, "extrapolate=")
    stated = isinstance(extrapolate, Mapping) and len(extrapolate) == 1
    name = next(iter(extrapolate)) if stated else extrapolate
    check_choice("condition to extrapolate in", name, _OUTWARDS)
    if not varies(data, name):
        raise DataError(
            f"The tests do not differ in {name}, so there is nothing to extrapolate in."
        )
    if name == "stress" and data.program is not None:
        raise DataError("Extrapolating in stress needs tests at constant loads.")
    outwards = _OUTWARDS[name] * data.conditions[name]
    levels = np.unique(outwards)[::-1]
    if stated:
        edge = _OUTWARDS[name] * finite(name, extrapolate[name])
    else:
        reached = np.array([data.count[outwards >= level].sum() for level in levels])
        edge = levels[min(int(np.searchsorted(reached, _ENOUGH)), max(len(levels) - 3, 0))]
    if not (levels >= edge).any() or (levels < edge).sum() < 2:
        raise DataError(f"Extrapolating in {name} needs a level to leave out, and two more to fit.")
    return outwards >= edge


def predicted(kernel: Kernel, theta: Array, fitted: LifeData, new: LifeData) -> Array:
    """Each new row's log predictive density, and its predictive probability of failing by its life."""
    found, theta = np.empty((2, len(new))), evenly(theta, _DRAWS)
    for rows in alike_rows(new, kernel.conditions).values():
        group = new[rows]
        at = {name: group.conditions[name][0].item() for name in kernel.conditions}
        if "batch" in at and at["batch"] not in fitted.conditions["batch"]:
            del at["batch"]
        at = resolve(fitted, kernel.conditions, at)
        with np.errstate(all="ignore"):
            life = kernel.at(
                theta, at | ({} if group.program is None else {"program": group.program[0]})
            )
            terms = np.nan_to_num(log_terms(NUMPY, life, outcomes(group)), nan=-np.inf)
        found[0, rows] = special.logsumexp(terms, axis=0) - np.log(len(theta))
        found[1, rows] = risk_since_entry(life, group, group.life).mean(axis=0)
    return found
