"""Bolotin's calculations that need no fit: from flaws and wires to a full-length cable."""

from bayeslife.flaws.cracks import CrackGrowth
from bayeslife.flaws.lives import SimulatedLives
from bayeslife.flaws.scaling import allowed_damage, bundle_failure_probability, specimen_reliability

__all__ = [
    "CrackGrowth",
    "SimulatedLives",
    "allowed_damage",
    "bundle_failure_probability",
    "specimen_reliability",
]
