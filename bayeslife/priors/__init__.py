"""Priors in an engineer's own words. Pass a list of them, or a prior file's name, as `priors=`."""

from bayeslife.priors.beliefs import (
    damage_sum,
    earlier,
    exponent,
    length_exponent,
    life,
    load,
    parameter,
    pool,
    shape,
)

__all__ = [
    "damage_sum",
    "earlier",
    "exponent",
    "length_exponent",
    "life",
    "load",
    "parameter",
    "pool",
    "shape",
]
