"""How scale and shape vary with stress: the laws, the forms, and shapes that stay positive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.models.numerics.namespace import Namespace

LAWS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda stress: stress,
    "inverse_power": np.log,
    "arrhenius": lambda stress: 1 / stress,
}


class Form(NamedTuple):
    """A polynomial of this degree, or the exponential of one."""

    degree: int
    exponential: bool


FORMS = {
    "constant": Form(0, False),
    "linear": Form(1, False),
    "exp_linear": Form(1, True),
    "quadratic": Form(2, False),
    "exp_quadratic": Form(2, True),
}


def positive_slope(xp: Namespace, free: Tensor, x: Numbers) -> Tensor:
    """Map the real line onto every b with 1 + b u > 0 from u_low < 0 to u_high > 0; 0 maps to 0."""
    tilt = xp.tanh(free / 2)
    return 2 * tilt / ((1 - tilt) * x["u_high"] - (1 + tilt) * x["u_low"])


def least_curvature(xp: Namespace, slope: Tensor, x: Numbers) -> Tensor:
    """The bound that c must exceed for 1 + slope u + c u^2 > 0 from u_low < 0 to u_high > 0.

    It is the largest -v (v + slope) over v = 1/u, which has one branch on each side of u = 0.
    """
    left = xp.minimum(-slope / 2, 1 / x["u_low"])
    right = xp.maximum(-slope / 2, 1 / x["u_high"])
    return xp.maximum(-left * (left + slope), -right * (right + slope))


def uncentred(coefficients: list[Tensor], centre: float, half: float) -> list[Tensor]:
    """The coefficients in X of a quadratic given in u = (X - centre)/half."""
    constant, linear, square = coefficients
    linear, square = linear / half, square / half**2
    return [constant - linear * centre + square * centre**2, linear - 2 * square * centre, square]
