"""The temperature that a question asks about, beside those of the tests."""

from typing import Any

from bayeslife.data.account import Account
from bayeslife.data.table import LifeData
from bayeslife.data.units import ZERO_CELSIUS, split_temperature

# Below this, a bare temperature is hardly ever in kelvin.
_HOT = 200.0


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
