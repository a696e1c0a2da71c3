"""Speed, as ratios against baselines measured in the same run: python benchmarks/speed.py [NAME ...]"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from fatigue_limit import laminate_like
from one_fit import specimens

import bayeslife as bl

HERE = Path(__file__).parent
LAMINATE = HERE.parents[1] / "shared/data/public/laminate_panel.csv"


def process(*arguments, **environment):
    """The seconds, peak megabytes and output of a Python process."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | environment,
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
    winner = f": {baseline} wins" if theirs < ours else ""
    print(
        f"{work}: {ours:.3g} s, {baseline}: {theirs:.3g} s, ratio {theirs / ours:.3g}{winner}",
        flush=True,
    )


def study():
    """The rope study as a process, against a loop over pm.sample. Both have warm compile caches."""
    bl.StressLife().fit(bl.datasets.aramid_ropes(), seed=1)
    with tempfile.TemporaryDirectory() as out:
        seconds, megabytes, _ = process("-m", "bayeslife", "run", "aramid_ropes", "--out", out)
        stored = Path(out, "fits.nc").stat().st_size / 1e6
    print(f"Rope study, peak memory: {megabytes:.0f} MB; fits.nc: {stored:.0f} MB")
    for line in process(str(HERE / "plain_pymc.py"))[2].splitlines():
        sampler, each = line.rsplit(" ", 1)
        report("Rope study", seconds, f"120 x {sampler} and loo", 120 * float(each))


def nuts():
    """One Weibull regression, against Bambi: as a process, and as a second fit within one."""
    script, found = str(HERE / "one_fit.py"), {}
    for tool in ("bayeslife", "bambi"):
        slope, again = map(float, process(script, tool, "40", "2")[2].split()[-2:])
        found[tool] = slope, process(script, tool, "40")[0], again
    ours, theirs = found.values()
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.02)
    report("One NUTS fit, as a process", ours[1], "Bambi", theirs[1])
    report("The same again in that process", ours[2], "Bambi", theirs[2])
    cold = {tool: first_time(script, tool, "40") for tool in found}
    report("The same with empty caches", cold["bayeslife"], "Bambi", cold["bambi"])


def first_time(*arguments):
    """The seconds of a process that finds nothing compiled."""
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        return process(*arguments, **caches)[0]


@contextmanager
def laminate():
    """A file of the laminate's tests, or of simulated ones where those are not at hand."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "laminate.csv")
        if LAMINATE.exists():
            shutil.copyfile(LAMINATE, path)
        else:
            like = laminate_like()
            columns = {"stress_mpa": like.stress, "kilocycles": like.life, "failed": like.failed}
            pd.DataFrame(columns).to_csv(path, index=False)
        yield path


def command():
    """`bayeslife fit` with its report, run a second time, against the same with --mle."""
    with laminate() as path:
        fit = ["-m", "bayeslife", "fit", path, "--life", "kilocycles", "--stress", "stress_mpa"]
        fit += ["--failed", "failed", "--design-life", "1e7 cycles", "--out"]
        sampled, classical = (
            min(process(*fit, path.parent / f"{len(more)}-{run}", *more)[0] for run in range(3))
            for more in ([], ["--mle"])
        )
    print(
        f"bayeslife fit: {sampled:.3g} s, {sampled / classical:.2f} times --mle ({classical:.3g} s)"
    )


def first():
    """The first fit on a machine, with beliefs or a random fatigue limit, against a plain one."""
    beliefs = "[bl.priors.load(220, 270, life='1e7 cycles'), bl.priors.shape(1.5, 4)]"
    fits = {
        "a plain line": "StressLife().fit(data",
        "a line with two beliefs": f"StressLife().fit(data, {beliefs}",
        "a random fatigue limit": "RandomFatigueLimit().fit(data",
    }
    with laminate() as path:
        read = f"bl.read({str(path)!r}, life='kilocycles', stress='stress_mpa', failed='failed')"
        times = {
            name: first_time("-c", f"import bayeslife as bl; data = {read}; bl.{fit}, seed=1)")
            for name, fit in fits.items()
        }
    for name, seconds in times.items():
        print(
            f"First fit of {name}: {seconds:.3g} s, {seconds / times['a plain line']:.2f} times plain"
        )


def scale():
    """A NUTS fit with LOO, as the specimens grow in number."""
    for size in (100, 1000, 10_000):
        _, megabytes, output = process(str(HERE / "one_fit.py"), "bayeslife", str(size), "2")
        print(
            f"NUTS and LOO of {size:,}: {float(output.split()[-1]):.2g} s, peak memory {megabytes:.0f} MB"
        )


def mle():
    """One censored Weibull regression, from a DataFrame to its maximum, against three peers."""
    import surpyval
    from lifelines import WeibullAFTFitter
    from reliability.ALT_fitters import Fit_Weibull_Power

    def ours(frame):
        fit = bl.StressLife(law="inverse_power").mle(bl.LifeData(**frame))
        return fit.log_likelihood if fit.standard_errors else None

    def by_lifelines(frame):
        logged = frame.assign(stress=np.log(frame["stress"] / 72))
        return WeibullAFTFitter().fit(logged, "life", "failed").log_likelihood_

    def by_surpyval(frame):
        x, runout = np.log(frame[["stress"]].to_numpy() / 72), 1 - frame["failed"].to_numpy()
        return -surpyval.WeibullAFT.fit(x=frame["life"].to_numpy(), Z=x, c=runout).neg_ll()

    def by_reliability(frame):
        parts = [
            frame[rows][key].to_numpy()
            for rows in (frame["failed"], ~frame["failed"])
            for key in ("life", "stress")
        ]
        quiet = dict.fromkeys(
            ("show_probability_plot", "show_life_stress_plot", "print_results"), False
        )
        return Fit_Weibull_Power(*parts, **quiet).loglik

    peers = {"lifelines": by_lifelines, "surpyval": by_surpyval, "reliability": by_reliability}
    for size, repeats in ((100, 7), (100_000, 2)):
        frame = specimens(size)
        own = min(timeit.repeat(partial(ours, frame), number=1, repeat=repeats))
        for name, peer in peers.items():
            short = ours(frame) - peer(frame)
            assert short > -1e-5, f"{name} found a higher maximum"
            if short > 0.01:
                print(f"{name} stops {short:.2g} short of the maximum log-likelihood.")
            seconds = min(timeit.repeat(partial(peer, frame), number=1, repeat=repeats))
            report(f"MLE of {size:,} rows", own, name, seconds)


def bundles():
    """The bundle simulators against NumPy."""
    print(process(str(HERE / "bundles.py"), "speed")[2], end="")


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


def counting():
    """Rainflow counting of white noise, in which two points of three turn, against `rainflow`."""
    import rainflow

    signal = np.random.default_rng(1).normal(size=2_000_000)
    ours = min(timeit.repeat(partial(bl.rainflow, signal), number=1, repeat=5))
    theirs = timeit.timeit(lambda: list(rainflow.extract_cycles(signal.tolist())), number=1)
    report(
        f"Counting {signal.size / ours / 1e6:.0f} million points a second", ours, "rainflow", theirs
    )


BENCHMARKS = {
    run.__name__: run
    for run in (study, command, nuts, first, scale, mle, planning, history, counting, bundles)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # As an installed package is, and as the baselines are.
    compileall.compile_dir(Path(bl.__file__).parent, quiet=1)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
