"""Each kind of question against the fit that answers it: python benchmarks/questions.py [TESTS ...]

The figures are ratios of processor time in one run, for the default analysis. It lists any risk that takes
over a quarter of its fit, and any load or factor over the whole. Lives and tables have no target.
"""

import sys
import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from speed import laminate

import bayeslife as bl

TARGETS = {"risk": 0.25, "load": 1.0}
UNCERTAIN = {"distribution": "gumbel", "mean": 1, "cov": 0.1}


class Service(NamedTuple):
    data: bl.LifeData
    lives: list
    stress: float
    proof: bl.LoadProgram
    program: bl.LoadProgram
    program_life: str


def ropes():
    hours = bl.LoadProgram("h")
    proof = hours.ramp(60, duration="1 min").hold(duration="1 h")
    days = hours.steps([50, 42], [10, 14]).repeat(365 * 50)
    lives = ["1 d", "1 yr", "10 yr", "100 yr"]
    return Service(bl.datasets.aramid_ropes(), lives, 40, proof, days, "30 yr")


def panels():
    with laminate() as path:
        columns = {"life": "kilocycles", "stress": "stress_mpa", "failed": "failed"}
        data = bl.read(path, **columns, stress_measure="amplitude")
    signal = np.random.default_rng(1).normal(size=20_000)
    day = bl.LoadProgram.from_signal(370 * signal / np.abs(signal).max(), duration="1 d")
    proof = bl.LoadProgram("cycles").hold(340, 1000)
    return Service(data, [f"1e{n} cycles" for n in (4, 5, 6, 7)], 255, proof, day, "20 yr")


def questions(service):
    """The words of each, its kind, and the name and arguments of its method."""
    life, steady = service.lives[-1], {"stress": service.stress}
    varying = {"program": service.program, "life": service.program_life}
    asks = [
        ("a risk", "risk", "failure_probability", {"life": life, **steady}),
        ("a load", "load", "design_load", {"life": life}),
        ("a load at beta 3.8", "load", "design_load", {"life": life, "beta": 3.8}),
        ("a life", "life", "life_quantile", {"p": 0.05, **steady}),
        ("a program's risk", "risk", "failure_probability", varying),
        ("a program's factor", "load", "design_factor", varying),
    ]
    if service.program.seconds:
        asks += [
            ("a spectrum's life", "life", "life_quantile", {"p": 0.05, "program": service.program})
        ]
    after, factor = {"after": service.proof}, {"load_factor": UNCERTAIN}
    for more in ({}, after, factor, after | factor):
        for words, kind, method, arguments in asks:
            yield ", ".join([words, *more]), kind, method, arguments | more
    yield "the survivors", "risk", "surviving_fraction", {"program": service.proof}
    yield "their strength", "load", "residual_strength", after | {"p": 0.05, "rate": 100}
    yield "their mean life", "life", "remaining_life", after | {"p": "mean", **steady}
    yield "a table of 8 loads", "table", "design_table", {"lives": service.lives, "p": [0.05, 0.01]}
    yield "two slopes", "table", "two_slope_curve", {"shortest": service.lives[0], "longest": life}


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def forget(fit):
    """So that no question gains from those before it."""
    for component in fit.mixture.components:
        component.recent.clear()
        for memory in (component.kernel.summing, component.kernel.haibach):
            if memory:
                memory.memory.__init__()


def missed(name):
    service, over = SERVICES[name](), []
    analyse = partial(bl.analyse, service.data, progress=False)
    # The first fit and question load what the others use.
    analyse(seed=1).design_load(service.lives[0], after=service.proof, load_factor=UNCERTAIN)
    fit, fitting = timed(partial(analyse, seed=2))
    print(f"{name}: the fit takes {fitting:.2f} s")
    for words, kind, method, arguments in questions(service):
        forget(fit)
        ratio = timed(partial(getattr(fit, method), **arguments))[1] / fitting
        slow = ratio > TARGETS.get(kind, np.inf)
        print(f"  {ratio:5.2f}  {words}{f' (over {TARGETS[kind]:g})' if slow else ''}", flush=True)
        over += [f"{name}: {words}"] * slow
    return over


SERVICES = {"ropes": ropes, "laminate": panels}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if slow := [words for name in sys.argv[1:] or SERVICES for words in missed(name)]:
        print(f"Over the target: {'; '.join(slow)}")
