"""Beliefs in an engineer's words: what they imply alone, and what they do to the answer."""

import bayeslife as bl
from bayeslife import priors

ropes, model = bl.datasets.aramid_ropes(), bl.StressLife()
# Made-up beliefs, for illustration.
beliefs = [priors.shape(0.5, 2), priors.life("2 yr", "40 yr", stress=60, p=0.5)]

believed = model.fit(ropes, priors=beliefs, seed=1)
for label, result in {
    "Beliefs alone": model.sample_prior(ropes, priors=beliefs, seed=1),
    "Tests alone": model.fit(ropes, seed=1),
    "Both": believed,
}.items():
    load = result.design_load("100 yr")
    print(f"{label}: predictive load {load.predictive:.1f}, median {load.value:.1f}")
print(f"With both, {believed.sensitivity('100 yr')}.")
