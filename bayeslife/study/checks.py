"""What can be said against a study before anything in it is built or fitted."""

import math
from collections.abc import Mapping
from typing import Any

from bayeslife.data.account import Account
from bayeslife.data.table import LifeData
from bayeslife.data.units import ZERO_CELSIUS, split_temperature
from bayeslife.errors import check_size, whole
from bayeslife.toml_files import listed, table

# Below this, a bare temperature is hardly ever in kelvin.
_HOT = 200.0


def check_models(entries: Any) -> None:
    """Refuse lists of options that multiply to too many models."""
    tables = [table(entry, "[[models]]", entry) for entry in listed(entries)]
    sizes = (
        math.prod(len(listed(value)) for key, value in keys.items() if key != "ignore")
        for keys in tables
    )
    check_size("models", sum(sizes), "The study")


def check_sampling(settings: Mapping[str, Any]) -> None:
    """Refuse more draws than can be kept."""
    draws = whole("draws", settings.get("draws", 1000), 100)
    check_size(
        "draws in all chains", draws * whole("chains", settings.get("chains", 4), 2), "The study"
    )


def asked_temperature(stated: Any, data: LifeData, account: Account) -> float:
    """A question's temperature in degrees Celsius. Doubts about its scale go into `account`."""
    degrees, scale = split_temperature(stated)
    tested, own = data.conditions["temperature"], account.temperature_unit
    low, high = float(tested.min()), float(tested.max())

    def distance(value: float) -> float:
        return max(low - value, value - high, 0.0)

    tests = f"the tests are at {low:g} to {high:g} deg C"
    if scale in ("K", "F"):
        account.understood.append(f"The temperature asked for, {stated}, is {degrees:.5g} deg C.")
    if any("looks like kelvin" in warning for warning in account.warnings):
        return degrees
    if not scale and own in ("K", "F"):
        account.warnings.append(
            f"The temperature asked for was read as {degrees:g} deg C, though the file is in {own}. "
            f"Write '{degrees:g} {own}' or '{degrees:g} C'."
        )
    elif not own and scale in ("K", "F"):
        account.warnings.append(
            f"The temperature asked for is in {scale}, but the file states no unit, so {tests}. "
            f"If they are in {scale}, end their heading with [{scale}]."
        )
    elif not own and low > _HOT and distance(degrees + ZERO_CELSIUS) < distance(degrees):
        account.warnings.append(
            f"The file states no unit, so {tests}, far from the {degrees:.5g} deg C asked for. If "
            "they are in kelvin, end their heading with [K]."
        )
    elif not scale and degrees > _HOT and distance(degrees - ZERO_CELSIUS) < distance(degrees):
        account.warnings.append(
            f"The temperature asked for was read as {degrees:g} deg C, and {tests}. If it is in "
            f"kelvin, write '{degrees:g} K'."
        )
    return degrees
