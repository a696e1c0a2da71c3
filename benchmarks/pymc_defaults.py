"""The density of `to_pymc` under each sampler's default settings.

    python benchmarks/pymc_defaults.py nutpie|pymc [MODEL ...]

It takes the ropes' 120 models and one of each other kind, or those that are named. PyMC 6 samples with
nutpie by default, and PyMC 5 with its own NUTS. Compiling 120 models would take an hour, so the same
density is played from a tape, in the same coordinates; `tests/inference/test_generative.py` holds the
two equal. A model that diverges too often is sampled again with a higher `target_accept`.
The environment's SEED gives other draws.
"""

import os
import sys
import warnings
from dataclasses import replace

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from every_kind import cases
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.graph import Apply, Op

import bayeslife as bl
from bayeslife.arrays import evenly
from bayeslife.inference.density import PosteriorDensity
from bayeslife.inference.nuts import nutpie_sampler, runs
from bayeslife.inference.nuts.diagnostics import MOST_DIVERGENT
from bayeslife.inference.pymc.brake import Brake
from bayeslife.inference.pymc.generative import first_frame
from bayeslife.inference.pymc.variables import spreads
from bayeslife.inference.target import Target
from bayeslife.models.numerics.namespace import NUMPY

CHAINS = 2
SEED = int(os.environ.get("SEED", "1"))
CAREFUL = 0.95


class Played(Op):
    """A tape's log density and gradient, so that PyMC compiles nothing."""

    def __init__(self, tape):
        self.tape = tape

    def make_node(self, u):
        return Apply(self, [u], [pt.dscalar(), u.type()])

    def perform(self, node, inputs, outputs):
        value, outputs[1][0] = self.tape(inputs[0])
        outputs[0][0] = np.asarray(value)

    def pullback(self, inputs, outputs, pulls):
        return [pulls[0] * outputs[1]]

    # Its name before PyTensor 3.
    L_op = pullback


def as_pymc_sees_it(target):
    """The frame whose coordinates are the standardised variables of `to_pymc`."""
    frame, space = first_frame(target), target.prior.space
    scales = spreads(frame)[space.free] / np.diag(space.basis[space.free])
    return replace(frame, basis=space.basis * scales)


class Braked:
    """A tape behind the brake's transform of its first coordinate."""

    def __init__(self, tape, brake, centre, spread):
        self.tape, self.size = tape, tape.size
        self.brake, self.centre, self.spread = brake, centre, spread

    def rippled(self, u):
        u = np.array(u)
        u[..., 0] += self.brake.ripple(NUMPY, self.centre + self.spread * u[..., 0]) / self.spread
        return u

    def __call__(self, u):
        u, step = self.rippled(u), 1e-20
        value, gradient = self.tape(u)
        # A complex step gives the derivative too.
        log_slope = self.brake.log_slope(NUMPY, self.centre + self.spread * (u[0] + 1j * step))
        gradient[0] = (gradient[0] + log_slope.imag / step) * np.exp(log_slope.real)
        return value + log_slope.real, gradient


def sampled(engine, tape, **settings):
    """The draws, whether each diverged, and its steps. Chains start within 1 of PyMC's start."""
    if engine == "pymc":
        with pm.Model():
            pm.Potential("density", Played(tape)(pm.Flat("u", shape=tape.size))[0])
            trace = pm.sample(
                chains=CHAINS,
                cores=1,
                nuts_sampler="pymc",
                random_seed=SEED,
                quiet=True,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "FAST_COMPILE"},
                **settings,
            )
    else:
        model = from_pyfunc(
            tape.size,
            lambda: tape,
            lambda *_: lambda u: {"u": u},
            [np.dtype(float)],
            [(tape.size,)],
            ["u"],
            make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(
                -1, 1, tape.size
            ),
        )
        trace = nutpie.sample(
            model, chains=CHAINS, cores=1, seed=SEED, progress_bar=False, **settings
        )
    stats = trace.sample_stats
    return [
        each.to_numpy() for each in (trace.posterior["u"], stats["diverging"], stats["n_steps"])
    ]


def main(engine="nutpie", *names):
    rows, ropes = [], bl.datasets.aramid_ropes()
    listed = {model.name: (model, ropes) for model in bl.StressLife.grid()} | cases()
    for name, (model, data) in listed.items():
        if names and name not in names:
            continue
        target, rng = Target.of(model, data, None, "auto"), np.random.default_rng(0)
        frame = as_pymc_sees_it(target)
        tape = nutpie_sampler.taped(PosteriorDensity.of(target, frame))
        if brake := Brake.needed(target, first_frame(target)):
            first = target.prior.space.free[0]
            tape = Braked(tape, brake, frame.origin[first], frame.basis[first, 0])
        u, diverging, steps = sampled(engine, tape)
        theta = frame.points(tape.rippled(u) if brake else u)
        kept = [frame.copies(own, target.accepts(own, rng, frame.soft), rng) for own in theta]
        chains = [own.repeat(times, axis=0) for own, times in zip(theta, kept, strict=True)]
        theta = np.array([evenly(own, min(map(len, chains))) for own in chains])
        divergent, dropped = float(diverging.mean()), np.mean(np.equal(kept, 0))
        found = runs.diagnosed(target, theta, divergent)
        rows.append((divergent, found.r_hat, found.ess_bulk, dropped, float(steps.mean())))
        line = "{:55} {:.2%} divergent, R-hat {:.3f}, ESS {:4.0f}, {:.0%} dropped, {:.0f} steps"
        print(line.format(name + " (braked)" * bool(brake), *rows[-1]), flush=True)
        if divergent >= MOST_DIVERGENT:
            again = sampled(engine, tape, target_accept=CAREFUL)[1].mean()
            print(f"  with target_accept={CAREFUL}: {again:.2%} divergent", flush=True)
    divergent, r_hat, ess, dropped, _ = np.array(rows).T
    print(
        f"{len(rows)} models by {engine}: {(divergent == 0).sum()} with no divergence, "
        f"{(divergent < MOST_DIVERGENT).sum()} under 0.5%, at most {divergent.max():.2%}; R-hat at most "
        f"{r_hat.max():.3f}; ESS at least {ess.min():.0f}, median {np.median(ess):.0f} of "
        f"{1000 * CHAINS}; at most {dropped.max():.0%} dropped"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
