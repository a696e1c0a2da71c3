"""What a proof load costs and buys, for a fibre with little scatter and for one with much."""

import bayeslife as bl

seconds = bl.LoadProgram("s")
proof = seconds.ramp(2.2, rate=0.5).hold(duration="1 min")
week = seconds.steps([1.6, 1.3], ["10 h", "14 h"]).repeat(5).hold(1.0, "2 d")

for shape in (2, 0.2):
    fibre = bl.Coleman.from_strength(3, 0.5, shape, exponent=40, unit="s", stress_unit="GPa")
    print(fibre)
    print(fibre.surviving_fraction(proof))
    print(fibre.residual_strength(proof, 0.05, rate=0.5))
    print(fibre.design_load("30 yr"))
    print(fibre.design_load("30 yr", after=proof))
    print(fibre.design_factor(week.repeat(52 * 30), p=0.05, after=proof), end="\n\n")
