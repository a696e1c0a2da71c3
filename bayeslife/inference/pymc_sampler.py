"""NUTS by `pymc.sample`, through public interfaces alone: the way round nutpie's private parts."""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeslife.arrays import Array, Tensor
from bayeslife.errors import FitError
from bayeslife.inference.density import STATS, Density, Kept
from bayeslife.inference.graph import density_function, with_any_cache

# PyMC adapts more slowly than nutpie, for which the numbers of tuning steps were chosen.
_MORE_TUNING = 2

functions: dict[Hashable, Kept[Any]] = {}


class _Compiled(Op):
    """A log density and its gradient that are compiled already, so that PyMC compiles nothing."""

    def __init__(self, evaluate: Callable[[Array], tuple[Any, Array]]) -> None:
        self.evaluate = evaluate

    def make_node(self, u: Tensor) -> Any:
        return Apply(self, [u], [pt.dscalar(), u.type()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        value, outputs[1][0] = self.evaluate(inputs[0])
        outputs[0][0] = np.asarray(value)

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], pulls: list[Tensor]) -> Any:
        return [pulls[0] * outputs[1]]

    # Its name before PyTensor 3.
    L_op = pullback


def run(
    density: Density, *, seed: int, chains: int, tune: int, draws: int, accept: float
) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: u shaped (chain, draw, coordinate), and the statistics of each draw.

    Only one thread may be in it, since a PyTensor function keeps its inputs in itself.
    """
    free = density.frame.basis.shape[1]
    # Within one standard deviation of the mode: a far start can strand a chain in a tail.
    starts = np.random.default_rng(seed).uniform(-1, 1, (chains, 20, free))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller checks the chains, and mends them.
        warnings.simplefilter("ignore")
        function = density.code(
            functions,
            lambda code, u: _evaluated(density, code, u)[0],
            lambda: with_any_cache(partial(_function, density)),
        )
        evaluate = partial(_evaluated, density, function)
        first = [next((u for u in own if np.isfinite(evaluate(u)[0])), own[0]) for own in starts]
        with flat_model(evaluate, free):
            try:
                trace = pm.sample(
                    draws,
                    tune=_MORE_TUNING * tune,
                    chains=chains,
                    cores=1,
                    step=pm.NUTS(target_accept=accept, compile_kwargs={"mode": "FAST_COMPILE"}),
                    initvals=[{"u": u} for u in first],
                    random_seed=seed,
                    progressbar=False,
                    quiet=True,
                    compute_convergence_checks=False,
                    compile_kwargs={"mode": "FAST_COMPILE"},
                )
            except pm.exceptions.SamplingError as error:
                raise FitError(f"The sampler could not run: {error}".splitlines()[0]) from error
    u = trace.posterior["u"].to_numpy()
    if u.shape[:2] != (chains, draws):
        # PyMC swallows Ctrl-C, and hands back a short trace.
        raise KeyboardInterrupt
    theirs = {name: "tree_depth" if name == "depth" else name for name in STATS}
    return u, {name: trace.sample_stats[key].to_numpy() for name, key in theirs.items()}


def flat_model(evaluate: Callable[[Array], tuple[Any, Array]], size: int) -> Any:
    """The PyMC model of a vector `u`, whose log density and gradient this function gives."""
    with pm.Model(model=None) as model:
        pm.Potential("density", _Compiled(evaluate)(pm.Flat("u", shape=size))[0])
    return model


def _function(density: Density) -> Any:
    function = density_function(density.target.kernel, density.layout)
    # Numba compiles, and reads its cache, only at the first call.
    function(density.frame.origin, density.table, density.numbers)
    return function


def _evaluated(density: Density, function: Any, u: Array) -> tuple[float, Array]:
    frame = density.frame
    theta = frame.origin + frame.basis @ u
    total, slope = function(theta, density.table, density.numbers)
    beyond = max(float(frame.normal @ theta) - frame.offset, 0.0)
    return float(total) - beyond**2 / 2, (slope - beyond * frame.normal) @ frame.basis
