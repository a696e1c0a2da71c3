"""The strength of a bundle of fibres under a rising load."""

from bayeslife.bundles.strength.design import design_strength
from bayeslife.bundles.strength.distribution import strength_cdf, strength_quantile
from bayeslife.bundles.strength.sharing import CriticalCluster, GeneralSharing, LocalSharing
from bayeslife.bundles.strength.simulated import SimulatedStrength
from bayeslife.bundles.strength.simulation import simulate_strength

__all__ = [
    "CriticalCluster",
    "GeneralSharing",
    "LocalSharing",
    "SimulatedStrength",
    "design_strength",
    "simulate_strength",
    "strength_cdf",
    "strength_quantile",
]
