"""Normal approximations to the strength per fibre of a large bundle under equal sharing.

At the stress x that maximises x (1 - F), with f the density:

    a = x (1 - F),    c^2 = x^2 F (1 - F),    B^3 = x^4 f^2 / (2 f + x f')

    daniels   mean a                        variance c^2/n
    smith     mean a + 0.996 B n^(-2/3)     variance c^2/n
    barbour   Smith's mean                  variance c^2/n - 0.317 B^2 n^(-4/3)
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayeslife.errors import DataError
from bayeslife.models.families import Distribution

APPROXIMATIONS = ("daniels", "smith", "barbour")
_SEARCHED = special.expit(np.linspace(-20, 20, 401))


class Peak(NamedTuple):
    """The x, a, c and B of the formulas above, in that order."""

    stress: float
    load: float
    spread: float
    correction: float


def peak_of(fibre: Distribution) -> Peak:
    """Where an infinite bundle breaks."""

    def fall(y: float) -> float:
        """ln(x h(x)), which is positive where the load falls as the stress rises."""
        at = np.array([y])
        return float((fibre.log_density(at) - fibre.log_survival(at))[0, 0])

    with np.errstate(all="ignore"):
        grid = fibre.quantile(_SEARCHED)[0]
        best = int(np.nanargmax(grid + np.log1p(-_SEARCHED)))
        if 0 < best < len(grid) - 1 and fall(grid[best - 1]) < 0 < fall(grid[best + 1]):
            y = optimize.brentq(fall, grid[best - 1], grid[best + 1], xtol=1e-14)
            step = 1e-4 * (grid[best + 1] - grid[best - 1])
            below, here, above = fibre.log_density(y + step * np.array([-1.0, 0.0, 1.0]))[0]
            bend = 1 + (above - below) / (2 * step)
            if bend > 0 and abs(fall(y)) < 1e-6:
                x, intact = math.exp(y), math.exp(fibre.log_survival(np.array([y]))[0, 0])
                spread = x * math.sqrt(intact * (1 - intact))
                return Peak(x, x * intact, spread, x * float(np.exp(here) / bend) ** (1 / 3))
    raise DataError(
        "A normal approximation needs x (1 - F(x)) to have a smooth peak, and this fibre's has "
        'none. Use method="exact".'
    )


def moments(fibre: Distribution, n: int, method: str) -> tuple[float, float]:
    """The mean and the standard deviation of the strength per fibre."""
    peak = peak_of(fibre)
    shift = peak.correction * n ** (-2 / 3)
    mean = peak.load + (0.0 if method == "daniels" else 0.996 * shift)
    variance = peak.spread**2 / n - (0.317 * shift**2 if method == "barbour" else 0.0)
    if variance <= 0:
        raise DataError(
            f'Barbour\'s variance is negative for only {n} such fibres. Use method="exact".'
        )
    return mean, math.sqrt(variance)
