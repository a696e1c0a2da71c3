"""The density of `to_pymc` for the ropes' 120 models, under each sampler's default settings.

    python benchmarks/pymc_ropes.py [nutpie|pymc] [EVERY]

PyMC 6 samples with nutpie by default, and PyMC 5 with its own NUTS. Compiling 120 models would take
an hour, so the graph is built once for each family with its numbers as shared data, and checked
against the model of `to_pymc` itself. EVERY = 10 takes every tenth model.
"""

import sys
import warnings
from copy import copy
from dataclasses import replace

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compiled_pyfunc import from_pyfunc

import bayeslife as bl
from bayeslife.inference import boundary, nuts
from bayeslife.inference.graph import PYTENSOR
from bayeslife.inference.pymc_sampler import flat_model
from bayeslife.inference.target import Target
from bayeslife.models.likelihood import log_terms
from bayeslife.priors.prior import log_prior

ROPES = bl.datasets.aramid_ropes()
CHAINS = 2
INTERPRETED = pytensor.compile.mode.Mode("py", None)


def numbers_of(target, region):
    """All that tells one model of a family from another."""
    seen, kernel = {}, copy(target.kernel)
    kernel.inputs = lambda at: seen.setdefault("stations", target.kernel.inputs(at))
    cuts = replace(target.prior, kernel=kernel).margins(region.frame.origin[None])[0]
    return target.prior.numbers | {
        "origin": region.frame.origin,
        "basis": region.frame.basis,
        "stiffness": 0 * cuts if region.stiffness is None else region.stiffness,
        "u": target.likelihood().inputs["u"],
        "stations": seen["stations"]["u"],
    }


def compiled(target, numbers):
    """The log density of u with its gradient, and the shared variables that it reads."""
    shared = {
        name: pytensor.shared(np.array(value, float), shape=np.shape(value))
        for name, value in numbers.items()
        if name != "basis"
    } | {"basis": pytensor.shared(numbers["basis"])}
    kernel, u = copy(target.kernel), pt.dvector()
    kernel.constants = {name: shared[name] for name in kernel.constants}
    kernel.inputs = lambda at: {"u": shared["stations"]}
    theta = shared["origin"] + pt.sum(shared["basis"] * u, axis=-1)
    own = replace(target, prior=replace(target.prior, kernel=kernel))
    cuts = boundary.all_cuts(PYTENSOR, own, theta, shared)
    total = (
        log_terms(PYTENSOR, kernel.life(PYTENSOR, theta, shared), target.likelihood().rows).sum()
        + log_prior(PYTENSOR, kernel, theta, shared)
        - boundary.penalty(PYTENSOR, cuts, shared["stiffness"])
    )
    outputs = [total, pytensor.grad(total, u)]
    return pytensor.function([u], outputs, mode="NUMBA", trust_input=True), shared


def sampled(sampler, function, start):
    """From PyMC's default start: the support point, with a jitter of up to 1."""

    def jittered(seed):
        return start + np.random.default_rng(seed).uniform(-1, 1, len(start))

    if sampler == "pymc":
        with flat_model(function, len(start)):
            return pm.sample(
                chains=CHAINS,
                cores=1,
                initvals={"u": start},
                nuts_sampler="pymc",
                random_seed=1,
                quiet=True,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "FAST_COMPILE"},
            )
    model = from_pyfunc(
        len(start),
        lambda: lambda u: (float((found := function(u))[0]), found[1]),
        lambda *_: lambda u: {"u": u.copy()},
        [np.dtype(float)],
        [start.shape],
        ["u"],
        make_initial_point_fn=jittered,
    )
    return nutpie.sample(model, chains=CHAINS, cores=1, seed=1, progress_bar=False)


def main(sampler="nutpie", every=1):
    functions, rows = {}, []
    for model in bl.StressLife.grid()[:: int(every)]:
        target = Target.of(model, ROPES, None, "auto")
        region = boundary.Region.of(target)
        numbers, new = numbers_of(target, region), model.family not in functions
        if new:
            functions[model.family] = compiled(target, numbers)
        function, shared = functions[model.family]
        for name, value in numbers.items():
            shared[name].set_value(np.array(value, float))
        if new:
            theirs = model.to_pymc(ROPES).compile_logp(mode=INTERPRETED)
            for u in 2 * np.random.default_rng(0).normal(size=(10, len(region.start))):
                np.testing.assert_allclose(function(u)[0], theirs({"standardised": u}), 1e-6)
        trace = sampled(sampler, function, region.start)
        theta = region.frame.origin + trace.posterior["u"].to_numpy() @ region.frame.basis.T
        points = theta.reshape(-1, theta.shape[-1])
        divergent = float(trace.sample_stats["diverging"].mean())
        found = nuts.diagnosed(target, theta, divergent)
        outside, steps = (~target.prior.admissible(points)).sum(), trace.sample_stats["n_steps"]
        rows.append((divergent, found.r_hat, found.ess_bulk, outside, float(steps.mean())))
        line = "{:55} {:.2%} divergent, R-hat {:.3f}, ESS {:4.0f}, {} outside, {:.0f} steps"
        print(line.format(model.name, *rows[-1]), flush=True)
    divergent, r_hat, ess, outside, _ = np.array(rows).T
    print(
        f"{len(rows)} models by {sampler}: {(divergent == 0).sum()} with no divergence, "
        f"{(divergent < 0.005).sum()} under 0.5%, at most {divergent.max():.2%}; R-hat at most "
        f"{r_hat.max():.3f}; ESS at least {ess.min():.0f}, median {np.median(ess):.0f} of "
        f"{1000 * CHAINS}; {outside.sum():.0f} draws outside the physical range"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
