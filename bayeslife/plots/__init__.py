"""Plots of answers, of checks of a fit, and of bundles.

Each function draws on the Matplotlib axes `ax=`, or on a new figure, and returns the axes. Save a plot
with `ax.figure.savefig("plot.png")`.
"""

from typing import TYPE_CHECKING

from bayeslife.lazy import on_first_use

if TYPE_CHECKING:
    from bayeslife.plots.bundle_lives import bundle_life as bundle_life
    from bayeslife.plots.bundle_lives import life_sequence as life_sequence
    from bayeslife.plots.bundle_records import nelson_aalen as nelson_aalen
    from bayeslife.plots.bundle_strengths import bundle_strength as bundle_strength
    from bayeslife.plots.checks import predictive_check as predictive_check
    from bayeslife.plots.checks import probability as probability
    from bayeslife.plots.checks import residuals as residuals
    from bayeslife.plots.curves import stress_life as stress_life
    from bayeslife.plots.histories import life_fractions as life_fractions
    from bayeslife.plots.histories import load_history as load_history
    from bayeslife.plots.histories import plans as plans
    from bayeslife.plots.lengths import length as length
    from bayeslife.plots.lengths import virtual_length as virtual_length
    from bayeslife.plots.loads import design_loads as design_loads
    from bayeslife.plots.loads import prior_posterior as prior_posterior
    from bayeslife.plots.spectra import spectrum as spectrum

# The plots of bundles bring in Numba, which a classical run has no other use for.
_HOMES = {
    "bundle_life": "bundle_lives",
    "bundle_strength": "bundle_strengths",
    "design_loads": "loads",
    "length": "lengths",
    "life_fractions": "histories",
    "life_sequence": "bundle_lives",
    "load_history": "histories",
    "nelson_aalen": "bundle_records",
    "plans": "histories",
    "predictive_check": "checks",
    "prior_posterior": "loads",
    "probability": "checks",
    "residuals": "checks",
    "spectrum": "spectra",
    "stress_life": "curves",
    "virtual_length": "lengths",
}
__all__ = [*_HOMES]

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
