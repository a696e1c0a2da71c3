"""Rope sizes as batches: the load for a size that was tested, and for a new one."""

import bayeslife as bl

ropes = bl.datasets.aramid_ropes(batches=True)
posterior = bl.StressLife().fit(ropes, seed=1)

print(posterior.parameter("batch_scatter").headline)
print(posterior.design_load("1 yr", batch=60).headline)
print(posterior.design_load("1 yr").headline)
