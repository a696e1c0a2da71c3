"""One censored Weibull regression by NUTS: python benchmarks/one_fit.py TOOL SPECIMENS [REPEATS]

Prints the posterior mean of the slope, and the seconds of the last fit. Only bayeslife's includes LOO.
"""

import sys
import time

import numpy as np
import pandas as pd


def specimens(size):
    """Five loads, with about a fifth runouts."""
    rng, stress = np.random.default_rng(1), np.resize([60.0, 66, 72, 78, 84], size)
    life = 10 * (stress / 72) ** -20 * rng.weibull(1.5, size)
    return pd.DataFrame({"life": np.minimum(life, 100), "stress": stress, "failed": life < 100})


def bayeslife(frame):
    import bayeslife as bl

    fit = bl.StressLife(law="inverse_power").fit(bl.LifeData(**frame), seed=1)
    return fit.parameter("scale_1").draws.mean()


def bambi(frame):
    import bambi as bmb

    frame = frame.assign(
        x=np.log(frame["stress"] / 72), kind=np.where(frame["failed"], "none", "right")
    )
    priors = {
        "x": bmb.Prior("Normal", mu=0, sigma=45),
        "Intercept": bmb.Prior("Normal", mu=2, sigma=7.5),
    }
    model = bmb.Model(
        "censored(life, kind) ~ x", frame, family="weibull", link="log", priors=priors
    )
    trace = model.fit(chains=4, cores=2, random_seed=1, progressbar=False)
    return float(trace.posterior["x"].mean())


if __name__ == "__main__":
    tool, frame = {"bayeslife": bayeslife, "bambi": bambi}[sys.argv[1]], specimens(int(sys.argv[2]))
    for _ in range(int(sys.argv[3]) if sys.argv[3:] else 1):
        start = time.perf_counter()
        slope = tool(frame)
    print(slope, time.perf_counter() - start)
