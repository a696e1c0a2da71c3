"""The populations that ship with the package, and which tests each is for."""

from dataclasses import replace
from functools import cache

import numpy as np

from bayeslife import toml_files
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS
from bayeslife.errors import DataError
from bayeslife.models.population import Population, Spread, stored_population

# Composites count twice, or the wider doubts of the metals would spill onto their flat curves.
_USUAL = {"cycles": ("composites", "composites", "alloys", "welds"), "time": ("creep_steels",)}
# In a mixture, a few tests that happen to lie close together pick whichever population scatters least.
# So given the slope, ln(sigma) gains the first number, has its spread multiplied by the second, and gains
# the third times the log slope's deviation. They were set on all the real curves, for 6% early failures.
_MARGINS = {"composites": (0.4, 0.82, 0), "alloys": (0.25, 0.6, -0.3), "welds": (0.25, 0.6, -0.3)}


def lives_of(data: LifeData) -> str:
    """What these lives count: "cycles", or else "time"."""
    return "cycles" if data.unit and UNITS[data.unit].base == "cycles" else "time"


@cache
def shipped(name: str) -> Population:
    """The population of this name."""
    # By its path, so that no file of that name in the working folder is taken for it.
    _, content = toml_files.load(toml_files.shipped("priors")[name], "priors", "prior")
    return stored_population(content["population"])


def usual(data: LifeData) -> list[Population]:
    """The populations that are equally likely where the priors name none."""
    return [_with_margin(shipped(name), name) for name in _USUAL[lives_of(data)]]


def _with_margin(population: Population, name: str) -> Population:
    if name not in _MARGINS:
        return population
    (shift, width, tilt), parts = _MARGINS[name], dict(population.parts)
    for form in ("drifting", "sharp_limit"):
        curve = parts[form]
        change, on_slope = np.eye(len(curve.names)), curve.covariance[0, 1] / curve.covariance[0, 0]
        change[1, :2] = on_slope * (1 - width) + tilt, width
        mean = np.add(curve.mean, shift * (np.array(curve.names) == "sigma"))
        parts[form] = Spread.of(
            curve.names, mean, change @ curve.covariance @ change.T, curve.weight
        )
    return replace(population, parts=parts)


def suited(population: Population, data: LifeData) -> Population:
    """The population, unless its lives count something other than these do."""
    if data.unit and population.lives != lives_of(data):
        raise DataError(
            f"The priors of {population.name} are for lives in {population.lives}, and these are "
            f"in {data.unit}. Name another population, or none."
        )
    return population
