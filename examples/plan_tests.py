"""Three ways to spend 40 specimens, and then the best one to add."""

import bayeslife as bl

fibre = bl.Coleman.from_strength(mean=3, rate=0.5, shape=2, exponent=40, unit="s")
ramp = bl.LoadProgram("s").ramp(rate=0.5)
plans = [
    bl.Plan([2.34, 2.085], count=20, name="two loads"),
    bl.Plan([2.34, 2.085], count=20, stop="50 h", name="stopped at 50 h"),
    bl.Plan([2.34, 2.085], count=[10, 30], name="more at the low load"),
]
print(bl.compare_plans(fibre, plans, life="30 yr", replicates=4000, seed=1), end="\n\n")

data = fibre.simulate(plans[0], seed=1)
classical, posterior = bl.Coleman().mle(data), bl.Coleman().fit(data, seed=1)
print(bl.least_squares(data).beside(classical, posterior, life="30 yr"), end="\n\n")
print(bl.next_test(posterior, bl.Plan([ramp, 2.3, 2.1, 2.0, 1.9], stop="60 d"), life="30 yr"))
