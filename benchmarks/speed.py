"""Speed, as ratios against baselines measured in the same run: python benchmarks/speed.py [NAME ...]"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslife as bl

HERE = Path(__file__).parent


def process(*arguments):
    """The seconds, peak megabytes and output of a Python process."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return (
        time.perf_counter() - start,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        output,
    )


def report(work, ours, baseline, theirs):
    print(
        f"{work}: {ours:.3g} s, {baseline}: {theirs:.3g} s, ratio {theirs / ours:.1f}", flush=True
    )


def study():
    """The rope study as a process, against a loop over pm.sample. Both have warm compile caches."""
    bl.compare(
        [bl.StressLife("weibull"), bl.StressLife("lognormal")], bl.datasets.aramid_ropes(), seed=1
    )
    with tempfile.TemporaryDirectory() as out:
        seconds, megabytes, _ = process("-m", "bayeslife", "run", "aramid_ropes", "--out", out)
    print(f"Rope study, peak memory: {megabytes:.0f} MB")
    for line in process(str(HERE / "plain_pymc.py"))[2].splitlines():
        sampler, each = line.rsplit(" ", 1)
        report("Rope study", seconds, f"120 x {sampler} and loo", 120 * float(each))


def mle():
    """One Weibull regression, from a DataFrame to standard errors, against lifelines."""
    from lifelines import WeibullAFTFitter

    rng = np.random.default_rng(1)
    stress = rng.uniform(60, 85, 100_000)
    life = np.exp(25 - 0.28 * stress) * rng.weibull(0.8, len(stress))
    large = pd.DataFrame({"life": np.minimum(life, 1000), "stress": stress, "failed": life < 1000})
    for frame, repeats in ((bl.datasets.aramid_ropes().to_frame()[list(large)], 15), (large, 3)):

        def ours(frame=frame):
            fit = bl.StressLife().mle(bl.LifeData(**frame))
            return fit.log_likelihood, fit.standard_errors

        def theirs(frame=frame):
            return WeibullAFTFitter().fit(frame, "life", "failed").log_likelihood_

        np.testing.assert_allclose(ours()[0], theirs(), rtol=1e-6)
        times = [min(timeit.repeat(fit, number=1, repeat=repeats)) for fit in (ours, theirs)]
        report(f"MLE of {len(frame)} rows", times[0], "lifelines", times[1])


def planning():
    """Knoester's 10,000 replicates by MLE and least squares, against 500 of a loop over SciPy."""
    from scipy import optimize, stats

    fibre, loads, life = (
        bl.Coleman.from_strength(3, 0.5, 2, 40),
        [2.339461, 2.085047],
        30 * 365 * 86400,
    )

    def ours():
        options = {"models": [bl.Coleman()], "replicates": 10_000, "seed": 1, "progress": False}
        return bl.compare_plans(fibre, [bl.Plan(loads, 20)], life, **options).table["load"].iloc[0]

    def theirs():
        rng, v, found = np.random.default_rng(1), np.log(np.repeat(loads, 20)), []
        x = v - v.mean()
        for _ in range(500):
            y = np.log(rng.exponential(size=40)) / 2 - fibre.params["log_rate"] - 40 * v
            line = stats.linregress(x, y)

            def cost(point, y=y):
                z = np.exp(point[2]) * (y - point[0] - point[1] * x)
                return np.sum(np.exp(z) - z - point[2])

            a, b, log_k = optimize.minimize(cost, [line.intercept, line.slope, 0.5]).x
            found.append(v.mean() + (np.log(life) - a - np.log(-np.log(0.95)) / np.exp(log_k)) / b)
        return np.exp(found).mean()

    np.testing.assert_allclose(ours(), theirs(), atol=0.004)
    times = [min(timeit.repeat(run, number=1, repeat=3)) for run in (ours, theirs)]
    report("10,000 replicates of a test plan", times[0], "scipy.optimize.minimize", 20 * times[1])


def history():
    """The risk under a history of ramps that all differ, as it grows."""
    fibre, rng = bl.Coleman.from_strength(3, 0.5, 2, 40), np.random.default_rng(1)
    for size in (10_000, 100_000, 1_000_000):
        program = bl.LoadProgram.from_points(np.arange(size + 1), rng.uniform(1, 2, size + 1))
        ask = partial(fibre.failure_probability, program=program)
        seconds = min(timeit.repeat(ask, number=1, repeat=3))
        tracemalloc.start()
        ask()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"History of {size:,} segments: {1e6 * seconds / size:.2f} us and {peak / size:.0f} bytes each"
        )


BENCHMARKS = {"study": study, "mle": mle, "planning": planning, "history": history}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
