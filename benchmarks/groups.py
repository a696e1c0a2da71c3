"""What `analyse_groups` delivers. docs/calibration.md gives the figures.

    python benchmarks/groups.py contrasts [--repeats 60]   # simulated suppliers
    python benchmarks/groups.py five CURVES.csv            # one real series cut to five specimens
    python benchmarks/groups.py scaling CURVES.csv         # time and memory, for 10 and 100 series

corpora.py describes the file. Its `material` is the paper or the family to which a series belongs.
"""

import argparse
import resource
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from corpora import FIGURES, as_data
from real_curves import DRAWS, beyond
from scipy import special

import bayeslife as bl
from bayeslife.parallel import mapped
from bayeslife.workflows.groups import planned
from bayeslife.workflows.lending import Lending, rough_fits

GAIN, LIVES, STOP = 1.08, (2e5, 1e7, 1e8), 2e7
# The strength at the knee, its life, the exponents above and below it, and the scatter of strength.
CURVES = {"alloy": [280, 2e6, 7, 25, 0.04], "weld": [100, 5e6, 3, 5, 0.1]}
STRESSES = {"alloy": [420.0, 380, 340, 310, 290, 270], "weld": [400.0, 300, 220, 170, 130, 100]}
# In logs: how far an unlike supplier's last four lie from those.
UNLIKE = np.array([0, 0.5, 0.15, 0.3, 0.25])
CUTS = 3


def true_load(curve, life, p=0.05):
    strength, knee, steep, flat, sigma = curve
    fall = np.log(life / knee) / (steep if life < knee else flat)
    return strength * np.exp(sigma * special.ndtri(p) - fall)


def simulated(curve, levels, rng):
    (strength, knee, steep, flat, sigma), stress = curve, np.repeat(levels, 5)
    above = np.log(stress / strength) - sigma * rng.normal(size=len(stress))
    lives = knee * np.exp(-above * np.where(above > 0, steep, flat))
    return bl.LifeData(np.minimum(lives, STOP), stress, lives < STOP, unit="cycles")


def contrasted(unlike, seed):
    rng, kind = np.random.default_rng(seed), list(CURVES)[seed % 2]
    old = np.array(CURVES[kind], dtype=float)
    new = old * [GAIN, 1, 1, 1, 1] * np.exp(unlike * UNLIKE * rng.normal(size=5))
    series = {
        "old": simulated(old, STRESSES[kind], rng),
        "new": simulated(new, STRESSES[kind], rng),
    }
    groups, rows = bl.analyse_groups(series, seed=seed, draws=DRAWS, progress=False), []
    for life in LIVES:
        found, truth = groups.contrast("new", "old", life), true_load(new, life)
        truth /= true_load(old, life)
        rows.append(
            {
                "suppliers": "unlike" if unlike else "alike",
                "kind": kind,
                "life": life,
                "error": found.value - truth,
                "size of error": abs(found.value - truth),
                "width": found.upper - found.lower,
                "holds truth": found.lower <= truth <= found.upper,
                "slopes differ": found.slope.differs,
                "scatters differ": found.scatter.differs,
            }
        )
    return rows


def contrasts(given):
    rows = []
    for unlike in (False, True):
        seeds = range(given.seed * 1000, given.seed * 1000 + given.repeats)
        for each in mapped(partial(contrasted, unlike), seeds, None, "Repeats", threads=1):
            rows += each
    table = pd.DataFrame(rows)
    # Medians, since a series with no safe load makes a ratio endless.
    ways = dict.fromkeys(table.columns[3:6], "median") | dict.fromkeys(table.columns[6:], "mean")
    for keys in (["suppliers", "kind", "life"], ["suppliers"]):
        print(table.groupby(keys).agg(ways).round(3).to_string())


def five_of(rows, rng):
    """Five specimens at random, of which two or more fail at different stresses."""
    for _ in range(100):
        kept = rows.index.isin(rng.choice(rows.index, 5, replace=False))
        if rows[kept & (rows["failed"] > 0)]["stress"].nunique() > 1:
            return rows[kept], rows[~kept]
    return None


def cut_in_turn(seed, family):
    """Up to `CUTS` series of one family, each cut to five while the others stay whole."""
    rng, whole = np.random.default_rng(seed), dict(list(family.groupby("curve")))
    long = [name for name in rng.permutation(list(whole)) if len(whole[name]) >= 8]
    cuts = {name: cut for name in long[:CUTS] if (cut := five_of(whole[name], rng))}
    data = {name: as_data(rows) for name, rows in whole.items()}
    data |= {f"{name} cut": as_data(kept) for name, (kept, _) in cuts.items()}
    # Every series is surveyed once, and each case then sees only its own versions of them.
    lending, found = Lending(planned(data, seed)[0]), []
    surveys = {name: rough_fits(own) for name, own in lending.starts().items()}
    for name, (_, hidden) in cuts.items():
        seen = {*whole, f"{name} cut"} - {name}
        lent, _ = lending.settled({key: surveys[key] if key in seen else {} for key in surveys})
        own = lent[f"{name} cut"]
        alone = bl.analyse(own.data, seed=seed, draws=DRAWS, progress=False)
        for kind, fit in (("alone", alone), ("borrowing", own.fitted(DRAWS, 4))):
            if "temperature" in hidden and "temperature" not in fit.mixture.used:
                continue
            found.append({"family": family["material"].iloc[0], "curve": name, "seed": seed})
            found[-1] |= {"fit": kind} | beyond(fit, hidden)
    return found


def five(given):
    table, rows = pd.read_csv(given.file), []
    families = [own for _, own in table.groupby("material") if own["curve"].nunique() >= 3]
    for each in mapped(partial(cut_in_turn, given.seed), families, None, "Families", threads=1):
        rows += each
    found = pd.DataFrame(rows).set_index(["fit", "family", "curve"])[FIGURES]
    gain = found.loc["borrowing"] - found.loc["alone"]
    print(f"{len(gain)} series in {len(families)} families")
    print(found.groupby("fit").mean().round(3).to_string())
    errors = gain.groupby("family").mean().sem()
    print(pd.DataFrame({"change": gain.mean(), "se": errors}).T.round(3).to_string())


def scaling(given):
    curves = {name: as_data(rows) for name, rows in pd.read_csv(given.file).groupby("curve")}
    names, each = np.random.default_rng(given.seed).permutation(list(curves)), {}
    for size in (2, 10, 100):
        start = time.process_time()
        bl.analyse_groups({name: curves[name] for name in names[:size]}, seed=given.seed).table(2e6)
        each[size] = (time.process_time() - start) / size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Processor-seconds a series: {each[10]:.2f} among 10, {each[100]:.2f} among 100.")
    print(f"Memory: {peak:.2f} GB.")
    sys.exit(each[100] > 1.3 * each[10] or peak > 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = {task.__name__: task for task in (contrasts, five, scaling)}
    parser.add_argument("task", choices=tasks)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--repeats", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tasks[arguments.task](arguments)
