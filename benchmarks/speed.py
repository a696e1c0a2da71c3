"""Speed, as ratios against baselines measured in the same run: python benchmarks/speed.py [NAME ...]

It prints the rows of the table in docs/performance.md. The names are those of the functions below.
`loop` takes several minutes, and runs only when it is named.
"""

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
from typing import NamedTuple

import numpy as np
import pandas as pd
from fatigue_limit import laminate_like
from one_fit import specimens

import bayeslife as bl

HERE = Path(__file__).resolve().parent
LAMINATE = HERE.parents[1] / "shared/data/public/laminate_panel.csv"
RELEASE = "50aa807"
HEADING = "| work | seconds | baseline | its seconds | ratio |\n|---|---|---|---|---|"


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    processor: float


def process(*arguments, tree=HERE.parent, **environment):
    """What a Python process takes and prints, with the package of this tree."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)} | environment,
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(time.perf_counter() - start, megabytes, output, usage.ru_utime + usage.ru_stime)


def report(work, ours, baseline, theirs):
    ours, theirs, ratio = (f"{float(f'{x:.2g}'):g}" for x in (ours, theirs, ours / theirs))
    print(f"| {work} | {ours} | {baseline} | {theirs} | {ratio} |", flush=True)


def commanded(*arguments, tree=HERE.parent):
    """One run of the command line, into a new folder."""
    with tempfile.TemporaryDirectory() as out:
        return process("-m", "bayeslife", *arguments, "--out", out, tree=tree)


@contextmanager
def released():
    """The tree of the last release. Both it and today's have compiled all that a fit needs."""
    with tempfile.TemporaryDirectory() as tree:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
        compileall.compile_dir(Path(tree, "bayeslife"), quiet=1)
        for each in (tree, HERE.parent):
            process(
                "-c", "import bayeslife as bl; bl.analyse(bl.datasets.aramid_ropes())", tree=each
            )
        yield tree


def against_release(work, *arguments, repeats):
    """A command by turns in today's tree and in the last release's. The best run of each counts."""
    with released() as old:
        pairs = [(commanded(*arguments), commanded(*arguments, tree=old)) for _ in range(repeats)]
    for clock, words in (("seconds", ""), ("processor", ", processor time")):
        ours, theirs = (
            min(getattr(run, clock) for run in runs) for runs in zip(*pairs, strict=True)
        )
        report(work + words, ours, "version 0.2", theirs)


def command():
    """`bayeslife fit` with its report."""
    with laminate() as path:
        fit = ["fit", path, "--life", "kilocycles", "--stress", "stress_mpa", "--failed", "failed"]
        fit += ["--design-life", "1e7 cycles"]
        against_release("`bayeslife fit` on the laminate", *fit, repeats=3)


def study():
    """The rope study with its report."""
    against_release("the rope study", "run", "aramid_ropes", repeats=1)


def loop():
    """The rope study against a loop over pm.sample. Both have warm compile caches."""
    bl.StressLife().fit(bl.datasets.aramid_ropes(), seed=1)
    seconds = commanded("run", "aramid_ropes").seconds
    for line in process(str(HERE / "plain_pymc.py")).output.splitlines():
        sampler, each = line.rsplit(" ", 1)
        report("the rope study", seconds, f"a loop over `{sampler}` and `loo`", 120 * float(each))


def fitting(fit, *arguments):
    """The processor time of a fit with its LOO, in a warm process: the median over three seeds."""
    fit(*arguments, seed=0, draws=100)
    each = (partial(fit, *arguments, seed=seed) for seed in (1, 2, 3))
    return np.median([timeit.timeit(run, timer=time.process_time, number=1) for run in each])


def belief():
    """The flexible curve with a belief about a load, against without."""
    fit = bl.StrengthCurve("flexible").fit
    for name, data, stated in (
        ("ropes", bl.datasets.aramid_ropes(), bl.priors.load(40, 55, life="100 yr")),
        ("125 panels", laminate_like(), bl.priors.load(200, 260, life="1e8 cycles")),
    ):
        work = f"the flexible curve of the {name}, with a belief about a load, processor time"
        report(work, fitting(fit, data, stated), "without", fitting(fit, data))


def scattered(size):
    """Fatigue tests, each at a stress of its own, of which about a tenth run out."""
    rng = np.random.default_rng(1)
    stress = rng.uniform(200, 400, size)
    life = 1e6 * (stress / 280) ** -9 * rng.lognormal(0, 0.5, size)
    return pd.DataFrame({"life": np.minimum(life, 1e7), "stress": stress, "failed": life < 1e7})


def programs():
    """Bent curves of 40 specimens, of which 15 ran under steps of load, against none."""
    truth = bl.StressLife("lognormal", "power").mle(bl.LifeData(**scattered(200), unit="cycles"))
    loads, steps = [220, 260, 300, 340, 380], bl.LoadProgram("cycles").steps
    stepped = [steps([260, 340], [5e5, np.inf]), steps([340, 260], [5e4, np.inf])]
    stepped.append(steps(np.arange(220, 371, 30), [2e5] * 5 + [np.inf]))
    plans = bl.Plan(loads + stepped, 5, stop=1e7), bl.Plan(loads, 8, stop=1e7)
    for model in (bl.StrengthCurve("drifting", "loglogistic"), bl.StrengthCurve("knee")):
        ours, plain = (fitting(model.fit, truth.simulate(plan, seed=1)) for plan in plans)
        report(f"the {model.form} curve with step tests, processor time", ours, "without", plain)


def thousand():
    """The default analysis of 1,000 specimens against 100: by the command, and its fits alone."""
    flags = ["--life", "life", "--stress", "stress", "--failed", "failed", "--unit", "cycles"]
    runs, fits = [], []
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, 100):
            data = bl.LifeData(**scattered(size), unit="cycles")
            fits.append(fitting(partial(bl.analyse, progress=False), data))
            scattered(size).to_csv(path := Path(folder, "tests.csv"), index=False)
            runs.append(commanded("fit", path, *flags, "--design-life", "1e7 cycles"))
    work = f"`bayeslife fit` on 1,000 stresses, within {runs[0].megabytes / 1024:.1f} GB, processor time"
    report(work, runs[0].processor, "100", runs[1].processor)
    report("`analyse` alone on those, processor time", fits[0], "100", fits[1])


def nuts():
    """One Weibull regression, against Bambi: as a process, and as a second fit within one."""
    script, found = str(HERE / "one_fit.py"), {}
    for tool in ("bayeslife", "bambi"):
        slope, again = map(float, process(script, tool, "40", "2")[2].split()[-2:])
        found[tool] = slope, process(script, tool, "40")[0], again
    ours, theirs = found.values()
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.02)
    report("one fit of 40 specimens, as a new process", ours[1], "Bambi", theirs[1])
    report("a second fit in that process", ours[2], "Bambi", theirs[2])
    cold = {tool: first_time(script, tool, "40") for tool in found}
    report("the first fit on a machine", cold["bayeslife"], "Bambi", cold["bambi"])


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
    plain = times.pop("a plain line")
    for name, seconds in times.items():
        report(f"the first fit on a machine, of {name}", seconds, "a plain line", plain)


def scale():
    """A straight line's fit with LOO, as the specimens grow in number."""
    sizes = (100, 1000, 10_000)
    runs = [process(str(HERE / "one_fit.py"), "bayeslife", str(size), "2") for size in sizes]
    few = float(runs[0].output.split()[-1])
    for size, run in zip(sizes[1:], runs[1:], strict=True):
        work = f"a line through {size:,} specimens, within {run.megabytes / 1024:.1f} GB"
        report(work, float(run.output.split()[-1]), "100", few)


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
            seconds = min(timeit.repeat(partial(peer, frame), number=1, repeat=repeats))
            words = f"{name}, which stops {float(f'{short:.2g}'):g} short" if short > 0.01 else name
            report(f"censored Weibull MLE of {size:,} rows", own, words, seconds)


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
    report(
        "10,000 replicates of a test plan",
        times[0],
        "a loop over SciPy's `minimize`",
        20 * times[1],
    )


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
    report("rainflow counting of 2,000,000 points of noise", ours, "`rainflow`", theirs)


USUAL = (command, study, belief, programs, thousand, nuts, first, scale, mle, planning, counting)
# The last two print sentences, and so follow the table.
BENCHMARKS = {run.__name__: run for run in (*USUAL, history, bundles)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # As an installed package is, and as the baselines are.
    compileall.compile_dir(Path(bl.__file__).parent, quiet=1)
    print(HEADING)
    for name in sys.argv[1:] or BENCHMARKS:
        (BENCHMARKS | {"loop": loop})[name]()
