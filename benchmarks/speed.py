"""Speed, as ratios against baselines measured in the same run: python benchmarks/speed.py [NAME ...]"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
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


BENCHMARKS = {"study": study, "mle": mle}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
