"""The choice between the two samplers, and the fall from the fast one to the other."""

import threading
from collections.abc import Hashable
from typing import Any

import numpy as np

from bayeslife.arrays import Array
from bayeslife.errors import DataError, warn
from bayeslife.inference.density import Density
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import Frame

obstacles: dict[Hashable, str] = {}
"""Why the fast sampler could not be set up, for each structure that it is not tried on again."""

_in_pymc = threading.Lock()


def run(target: Target, frame: Frame, **settings: Any) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: theta shaped (chain, draw, coordinate), and the statistics of each draw."""
    u, stats = _run(Density.of(target, frame), settings)
    return frame.origin + np.einsum("cdf,sf->cds", u, frame.basis), stats


def _run(density: Density, settings: dict[str, Any]) -> tuple[Array, dict[str, Array]]:
    obstacle = None
    if density.target.sampler == "nutpie" and density.key not in obstacles:
        try:
            from bayeslife.inference import sampler

            return sampler.run(density, **settings)
        except (DataError, MemoryError):
            raise
        except Exception as error:
            obstacle = f"{type(error).__name__}: {error}".splitlines()[0]
    with _in_pymc:
        from bayeslife.inference import pymc_sampler

        # First, so that a formula which no sampler can take raises its own error and no warning.
        result = pymc_sampler.run(density, **settings)
        if obstacle:
            told = obstacle in obstacles.values()
            obstacles[density.key] = obstacle
            if not told:
                caveat = (
                    f"The fast sampler could not be set up ({obstacle}), so PyMC's own is used. "
                    'The posterior is the same, but takes longer. sampler="pymc" asks for it.'
                )
                warn([caveat])
    return result
