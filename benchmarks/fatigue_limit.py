"""The cost of the random fatigue limit's quadrature: python benchmarks/fatigue_limit.py [CSV]

The file's columns are stress, life and failed. Without one, the tests are simulated from Pascual &
Meeker's fit of the laminate panel, with its five stresses and 125 specimens.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayeslife as bl

MOST_RATIO = 30
SEEDS = (1, 2, 3)


def laminate_like():
    stress, stop = np.repeat([270.0, 280, 300, 340, 380], 25), 20_000
    e, v = np.random.default_rng(1).normal(size=(2, len(stress)))
    life = np.exp(30.272 - 5.1 * np.log(stress - np.exp(5.366 + 0.031 * v)) + 0.289 * e)
    return bl.LifeData(np.minimum(life, stop), stress, life < stop, unit="kilocycles")


def from_file(path):
    stress, life, failed = pd.read_csv(path).to_numpy().T
    return bl.LifeData(life, stress, failed)


def seconds(model, data, seed):
    """The wall and processor time of one sound fit."""
    wall, processor = time.perf_counter(), time.process_time()
    if problems := model.fit(data, seed=seed).diagnostics.problems:
        raise SystemExit(f"{model.name}: {problems}")
    return time.perf_counter() - wall, time.process_time() - processor


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = from_file(sys.argv[1]) if sys.argv[1:] else laminate_like()
    models = (bl.RandomFatigueLimit(), bl.StressLife("lognormal", "inverse_power"))
    for model in models:
        model.fit(data, seed=0, draws=100)  # Imports.
    times = np.median([[seconds(model, data, seed) for model in models] for seed in SEEDS], axis=0)
    for clock, (ours, line) in zip(("Wall", "Processor"), times.T, strict=True):
        print(
            f"{clock} time, random fatigue limit: {ours:.3g} s, straight line: {line:.3g} s, "
            f"ratio {ours / line:.1f}"
        )
    if times[0, 0] > MOST_RATIO * times[1, 0]:
        raise SystemExit(f"The ratio of wall times is above {MOST_RATIO}.")
