"""The choice between the two samplers, and the fall from the fast one to the other."""

import threading
from dataclasses import replace
from typing import Any

from bayeslife.arrays import Array
from bayeslife.errors import DataError, warn
from bayeslife.inference.density import PosteriorDensity
from bayeslife.inference.nuts.cut_prior import Frame
from bayeslife.inference.target import Target

obstacles: set[str] = set()
"""The reasons why the fast sampler could not be set up, of which each is told once."""

_in_pymc = threading.Lock()


def run(target: Target, frame: Frame, **settings: Any) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: theta shaped (chain, draw, coordinate), and the statistics of each draw."""
    density, obstacle = PosteriorDensity.of(target, frame), None
    if target.sampler == "nutpie":
        try:
            from bayeslife.inference.nuts import nutpie_sampler

            u, stats = nutpie_sampler.run(density, **settings)
            return frame.points(u), stats
        except (DataError, MemoryError):
            raise
        except Exception as error:
            obstacle = f"{type(error).__name__}: {error}".splitlines()[0]
    with _in_pymc:
        from bayeslife.inference.pymc import pymc_sampler

        # A mass matrix can follow only straight lines.
        frame = frame.straight()
        # First, so that a formula which no sampler can take raises its own error and no warning.
        theta, stats = pymc_sampler.run(replace(density, frame=frame), **settings)
        if obstacle and obstacle not in obstacles:
            obstacles.add(obstacle)
            caveat = (
                f"The fast sampler could not be set up ({obstacle}), so PyMC's own is used. "
                'The posterior is the same, but takes longer. sampler="pymc" asks for it.'
            )
            warn([caveat])
    return theta, stats
