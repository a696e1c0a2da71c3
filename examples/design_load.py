"""The load that 5% of aramid ropes fail under in 100 years, from one model."""

import bayeslife as bl

ropes = bl.datasets.aramid_ropes()
model = bl.StressLife("weibull", law="exponential", shape="exp_linear")

posterior = model.fit(ropes, seed=1)
load = posterior.design_load(life="100 yr", p=0.05)
print(load, end="\n\n")

classical = model.mle(ropes).design_load(life="100 yr", p=0.05)
print(
    f"By maximum likelihood: {classical.value:.2f}, with the 95% bound {classical.bound(0.95):.2f}"
)
