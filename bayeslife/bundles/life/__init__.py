"""The life of bundles, yarns and ropes under a constant load (Amaniampong & Burgoyne)."""

from bayeslife.bundles.life.breakdown import ExponentialBreakdown, PowerBreakdown
from bayeslife.bundles.life.exact import LifeLimit, life_limit, mean_life
from bayeslife.bundles.life.rope import Rope
from bayeslife.bundles.life.simulation import BundleLives, life_sequence, simulate_life

__all__ = [
    "BundleLives",
    "ExponentialBreakdown",
    "LifeLimit",
    "PowerBreakdown",
    "Rope",
    "life_limit",
    "life_sequence",
    "mean_life",
    "simulate_life",
]
