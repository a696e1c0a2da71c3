"""A posterior as the groups that ArviZ reads."""

import numpy as np
import xarray as xr

from bayeslife.inference.influence import log_parts
from bayeslife.inference.nuts import Chains
from bayeslife.inference.target import Target
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.simulation import replicated_lives

_DRAWS = ("chain", "draw")
_EACH = (*_DRAWS, "specimen")


def groups(target: Target, chains: Chains, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """The groups by ArviZ's names. A row with a count appears once for each of its specimens."""
    kernel, data, shape = target.kernel, target.data, chains.theta.shape[:2]
    coords = {name: np.arange(size) for name, size in zip(_DRAWS, shape, strict=True)}
    specimens = {"specimen": np.arange(data.specimens)}
    row = np.repeat(np.arange(len(data)), data.count)
    terms = Likelihood(kernel, data).terms(chains.points)
    if len(row) > len(data):
        terms = terms[:, row]
    lives = np.empty_like(terms)
    for first in range(0, len(lives), 100):
        block = slice(first, first + 100)
        lives[block] = replicated_lives(kernel, chains.points[block], data, rng)
    stats = {"tree_depth" if name == "depth" else name: v for name, v in chains.stats.items()}
    return {
        "posterior": xr.Dataset(
            {k: (_DRAWS, v) for k, v in kernel.report(chains.theta).items()}, coords
        ),
        "sample_stats": xr.Dataset(
            {name: (_DRAWS, values) for name, values in stats.items()}, coords
        ),
        "log_likelihood": xr.Dataset(
            {"life": (_EACH, terms.reshape(*shape, -1))}, coords | specimens
        ),
        "log_prior": xr.Dataset(
            {"prior": (_DRAWS, log_parts(target, chains.points)[0].reshape(shape))}, coords
        ),
        "posterior_predictive": xr.Dataset(
            {"life": (_EACH, lives.reshape(*shape, -1))}, coords | specimens
        ),
        "observed_data": xr.Dataset({"life": ("specimen", data.life[row])}, specimens),
        "constant_data": xr.Dataset(
            {
                k: ("specimen", v[row])
                for k, v in {"failed": data.failed, **data.conditions}.items()
            },
            specimens,
        ),
    }
