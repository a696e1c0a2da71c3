"""`bayeslife fit` with each option and pair of options: python benchmarks/sweep.py [OPTION[+OPTION] ...]

It lists each run that takes over three times the plain one or drops a model, and fails if any ends in
an error. With names, it runs only those, or only the cases that hold them if a name ends in +. Each run
is a fork of a process that has run the command once, on 36 made-up fatigue tests. Its figure is its
processor time, with that of starting the command added, over the same for the plain run.
"""

import os
import resource
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from itertools import combinations
from pathlib import Path

SLOW, STOPPED = 3, 10
PLAIN = "--life cycles --stress stress --failed failed --stress-measure amplitude"

# Each option's flags. A flag that names a column brings that column, and its effect on the lives.
OPTIONS = {
    "beta": "--beta 3.8",
    "load-factor": "--load-factor gumbel:mean=1,cov=0.1",
    "partial-factor": "--partial-factor",
    "signal": "--design-signal signal.csv:load=stress,duration=1h",
    "batch": "--batch batch",
    "by": "--by series",
    "length": "--length length --design-length 100",
    "temperature": "--temperature temperature --design-temperature 40",
    "ratio": "--ratio ratio --design-ratio 0",
    "mean": "--ratio ratio --design-mean 100",
    "covariate": "--covariate width --design-covariate width=2",
    "last-intact": "--last-intact intact",
    "entry": "--entry entry",
    "programs": "--program program --programs steps.csv:names=program,load=stress,duration=cycles",
    "model": "--model random_fatigue_limit",
    "mle": "--mle",
}
# These only choose what is read or printed, or do the work of one above, so they need no pairs.
ALONE = {
    "p": "--p 0.001",
    "safety-factor": "--safety-factor 1.5",
    "lives": "--design-life 1e6 --design-life 1e8",
    "cycles": "--design-cycles counted.csv:amplitude=amplitude,count=count,duration=1h",
    "length-law": "--length length --length-law asymptotic --design-length 100",
    "no-borrow": "--by series --against B --no-borrow",
    "priors": "--priors alloys",
    "count": "--count count",
    "reading": "--where series=A --ignore width --unit cycles --stress-unit MPa --decimal . "
    "--encoding utf-8 --runout-value 0 --seed 2 --json",
}
# The command refuses these pairs, or they name one thing twice.
APART = [
    *({"by", other} for other in ("mle", "partial-factor")),
    *({"mean", other} for other in ("ratio", "signal", "load-factor")),
    {"ratio", "signal"},
    {"mle", "partial-factor"},
]


def write_files(flags):
    import numpy as np
    import pandas as pd

    rng, row = np.random.default_rng(1), np.arange(36)
    stress = np.resize([400.0, 340, 300, 260], 36)
    columns = {
        "batch": ([f"B{n}" for n in row // 6], 0.3 * rng.normal(size=6)[row // 6]),
        "series": (np.where(row // 4 % 2, "B", "A"), 0.5 * (row // 4 % 2)),
        "length": (3.0 ** (row % 3), -0.3 * (row % 3)),
        "temperature": (20 + 40 * (row // 12), -0.4 * (row // 12)),
        "ratio": (np.where(row // 2 % 5 < 2, 0.1, -1.0), -0.8 * (row // 2 % 5 < 2)),
        "width": (1 + row % 5, -0.1 * (row % 5)),
        "count": (1 + (row % 9 == 0), 0),
    }
    used = {
        name: pair for name, pair in columns.items() if any(name in f.split("=") for f in flags)
    }
    log_life = 13.5 - 8 * np.log(stress / 320) + 0.4 * rng.normal(size=36)
    life = np.minimum(np.exp(log_life + sum(effect for _, effect in used.values())), 5e6).round()
    tests = pd.DataFrame({"stress": stress, "cycles": life, "failed": (life < 5e6) * 1})
    tests = tests.assign(**{name: values for name, (values, _) in used.items()})
    if "intact" in flags:
        tests["intact"] = (0.7 * tests["cycles"]).round().where((row % 3 == 0) & (life < 5e6))
    if "entry" in flags:
        tests["entry"] = 1e4 * (row % 3 == 1)
    if "program" in flags:
        tests["program"] = np.where(row % 12 == 1, "up", "")
        tests["stress"] = tests["stress"].where(row % 12 != 1)
    tests.to_csv("tests.csv", index=False)
    Path("steps.csv").write_text("program,stress,cycles\nup,300,100000\nup,345,10000000\n")
    Path("counted.csv").write_text("amplitude,count\n300,1\n220,10\n150,100\n")
    pd.DataFrame({"stress": 80 * rng.normal(size=2000)}).to_csv("signal.csv", index=False)


def command(names):
    """Run it in a new folder, and give its exit code and last line."""
    import pandas as pd

    from bayeslife.cli import main

    flags = " ".join([PLAIN, *((OPTIONS | ALONE)[name] for name in names)]).split()
    flags += ["--design-life", "1yr" if {"signal", "cycles"} & {*names} else "1e7"]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_files(flags)
        sys.argv, code = ["bayeslife", "fit", "tests.csv", *flags, "--out", "out"], 0
        with Path("printed").open("w") as out, redirect_stdout(out), redirect_stderr(out):
            try:
                main()
            except SystemExit as end:
                code = end.code or 0
        last = Path("printed").read_text().splitlines()[-1]
        if code in (0, 3) and "r_hat" in (table := pd.read_csv("out/table.csv")):
            for model in table["model"][table["elpd_loo"].isna() | (table["weight"] == 0)]:
                print(f"  {model} has no weight in the next run", flush=True)
        os.chdir("/")
    return code, last


def forked(names, most):
    """The processor time of a run, which is stopped after the `most`, and whether it was sound."""
    if not (child := os.fork()):
        sound = False
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (round(most), round(most)))
            code, last = command(names)
            # 3 is an answer with nothing to sign.
            if not (sound := code in (0, 3)):
                print(f"  {last}", flush=True)
        except Exception as error:
            print(f"  {error!r}", flush=True)
        finally:
            os._exit(not sound)
    _, status, usage = os.wait4(child, 0)
    return usage.ru_utime + usage.ru_stime, status == 0


def chosen(wanted):
    pairs = [pair for pair in combinations(OPTIONS, 2) if {*pair} not in APART]
    for names in [*((name,) for name in OPTIONS | ALONE), *pairs]:
        asked = [{*each.rstrip("+").split("+")} for each in wanted]
        whole = {*names} in asked
        if not wanted or whole or any(f"{name}+" in wanted for name in names):
            yield names


if __name__ == "__main__":
    wanted = sys.argv[1:]
    command([])
    first = time.process_time()
    plain = forked([], 600)[0]
    starting, slow, failed = first - plain, [], []
    print(f"The plain run takes {first:.1f} s, of which {starting:.1f} s is starting.", flush=True)
    for names in chosen(wanted):
        seconds, sound = forked(names, STOPPED * first)
        ratio, words = (starting + seconds) / first, "+".join(names)
        print(f"{ratio:5.2f}  {words}", flush=True)
        slow += [f"{words} ({ratio:.1f})"] * (ratio > SLOW)
        failed += [words] * (not sound and ratio < STOPPED)
    print(f"Over {SLOW} times the plain run: {', '.join(slow) or 'none'}")
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")
