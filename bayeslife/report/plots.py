"""Plots. Each takes `ax=` and returns it."""

from bayeslife.report.bundle_life import bundle_life, life_sequence
from bayeslife.report.bundle_records import nelson_aalen
from bayeslife.report.bundle_strength import bundle_strength
from bayeslife.report.checks import predictive_check, probability
from bayeslife.report.curves import design_loads, prior_posterior, stress_life
from bayeslife.report.histories import life_fractions, load_history, plans
from bayeslife.report.lengths import length, virtual_length

__all__ = [
    "bundle_life",
    "bundle_strength",
    "design_loads",
    "length",
    "life_fractions",
    "life_sequence",
    "load_history",
    "nelson_aalen",
    "plans",
    "predictive_check",
    "prior_posterior",
    "probability",
    "stress_life",
    "virtual_length",
]
