"""The baseline: build a rope model by hand, call pm.sample and loo. Prints seconds a model."""

import time
from contextlib import suppress

import arviz as az
import numpy as np
import pymc as pm

import bayeslife as bl

ropes = bl.datasets.aramid_ropes()
SECONDS = ropes.life * 86400


def form(name, kind, u, centre, spread):
    """A polynomial in u near `centre`, or the exponential of one."""
    exponential = kind.startswith("exp")
    degree = {"constant": 0, "linear": 1, "quadratic": 2}[kind.removeprefix("exp_")]
    means = np.append(np.log(centre) if exponential else centre, np.zeros(degree))
    c = pm.Normal(name, means, spread / centre if exponential else spread, shape=degree + 1)
    value = sum(c[power] * u**power for power in range(degree + 1))
    return pm.math.exp(value) if exponential else value


def fit(model, **options):
    x = {"exponential": ropes.stress, "inverse_power": np.log(ropes.stress)}.get(
        model.law, 1 / ropes.stress
    )
    u = (x - x.mean()) / x.std()
    start = time.perf_counter()
    with pm.Model():
        scale, shape = form("scale", model.scale, u, 13, 5), form("shape", model.shape, u, 1.5, 1)
        if model.family == "weibull":
            pm.Weibull("life", shape, pm.math.exp(scale), observed=SECONDS)
        else:
            pm.LogNormal("life", scale, shape, observed=SECONDS)
        trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False, **options)
        pm.compute_log_likelihood(trace, progressbar=False)
    # A chain stuck in the Weibull tail makes loo raise. The time spent counts all the same.
    with suppress(ValueError):
        az.loo(trace)
    return time.perf_counter() - start


if __name__ == "__main__":
    sample = bl.StressLife.grid()[2::24]
    variants = {"pm.sample": {}}
    if not pm.__version__.startswith("5"):
        # PyMC 6 turns to nutpie where it is installed; its own sampler is the harder baseline.
        variants["pm.sample(nuts_sampler='pymc')"] = {"nuts_sampler": "pymc"}
    for label, options in variants.items():
        # Of two passes the second counts, so that every model finds its compiled code cached.
        times = [[fit(model, **options) for model in sample] for _ in range(2)]
        print(label, np.mean(times[1]), flush=True)
