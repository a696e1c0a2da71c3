"""Five alloys share a slope hierarchically, so that a new one with four specimens borrows from them."""

import numpy as np
import pymc as pm

import bayeslife as bl

model = bl.StressLife("lognormal", "power")
CENTRE = np.log(300.0)


def simulated(level, slope, stresses, each, seed):
    """Fatigue tests with this ln(median life) at 300 MPa, stopped at ten million cycles."""
    params = {"scale_0": level - slope * CENTRE, "scale_1": slope, "shape_0": 0.4}
    truth = model.known(params, unit="cycles", stress_unit="MPa", stress=(200, 400))
    return truth.simulate(bl.Plan(stresses, each, stop=1e7), seed=seed)


known = {
    "A": (12.0, -8.2),
    "B": (12.9, -7.6),
    "C": (11.4, -8.5),
    "D": (12.4, -7.9),
    "E": (13.2, -8.1),
}
tests = {
    alloy: simulated(*line, [220, 280, 340, 400], 4, seed)
    for seed, (alloy, line) in enumerate(known.items())
}
tests["new"] = simulated(12.5, -8.0, [320, 360], 2, seed=9)

with pm.Model(coords={"alloy": list(tests)}):
    level = pm.Normal("level", 12, 3, dims="alloy")
    usual, spread = pm.Normal("usual", -8, 4), pm.Gamma("spread", 2, 4)
    slope = usual + spread * pm.Normal("score", dims="alloy")
    scatter = pm.LogNormal("scatter", -1, 1)
    for i, (alloy, data) in enumerate(tests.items()):
        params = {"scale_0": level[i] - slope[i] * CENTRE, "scale_1": slope[i], "shape_0": scatter}
        model.observe(data, params, name=alloy)
    idata = pm.sample(chains=2, draws=2000, cores=1, target_accept=0.95, random_seed=1, quiet=True)

# The specimens tell which of the six observed variables is meant.
borrowing, alone = model.from_pymc(idata, tests["new"]), model.fit(tests["new"], seed=1)
for words, fit in (("With the other alloys", borrowing), ("Alone", alone)):
    load = fit.design_load("2e6 cycles")
    print(f"{words}: {load.value:.1f} MPa (90% interval {load.lower:.1f} to {load.upper:.1f})")
