"""Does damage add up? Twaron's step tests, then simulated ones fitted by Coleman's model and model B."""

import bayeslife as bl

print(bl.check_miner_summary(bl.datasets.twaron_steps()), end="\n\n")

minutes = bl.LoadProgram("min")
up = minutes.hold(300, "5 h").hold(325)
down = minutes.hold(325, "20 min").hold(300)
yarn = bl.ModelB().known(
    {"log_rate": -212, "exponent": 36, "shape_low": 4, "shape_high": 2},
    unit="min",
    stress_unit="N",
    stress=(300, 325),
)
data = yarn.simulate(bl.Plan([300, 325, up, down], count=30, stop="16 h"), seed=1)

study = bl.compare([bl.Coleman(), bl.ModelB()], data, seed=1, life="1 yr")
print(study, end="\n\n")
print(bl.check_fit(study.classical["coleman/power"], replicates=39, seed=1), end="\n\n")
print(study.failure_probability(program=minutes.steps([310, 290], [10, 50]).repeat(4)))
