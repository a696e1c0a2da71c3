"""The strength of the single fibre, from tests of whole yarns and from fibres broken in pieces."""

from scipy import stats

import bayeslife as bl

# In place of a laboratory. For real tests: bl.bundles.BurstRecords.read("yarns.csv", n=12).
fibre = stats.weibull_min(5, scale=30)
yarns = bl.bundles.BurstRecords.simulate(fibre, n=12, bundles=30, seed=1)
print(yarns.events.head(), end="\n\n")

# With no family assumed. The truth is (stress/30)^5.
print(bl.bundles.nelson_aalen(yarns, [15, 18, 21], seed=1), end="\n\n")

# The exact likelihood also uses the fibres that broke within bursts.
for family in ("weibull", "lognormal", "loglogistic"):
    print(f"{family}: AIC {bl.StressLife(family).mle(yarns).aic:.1f}")
print(bl.StressLife("weibull").fit(yarns, seed=1).design_strength(p=0.01))
print(f"The truth is {fibre.ppf(0.01):.1f}.\n")

# Eight fibres of 0.5 m give over a hundred breaks. Here `fibre` describes a length of 1 m.
pieces = bl.bundles.TreeRecords.simulate(fibre, fibres=8, length=0.5, clamp=0.01, seed=1)
print(pieces)
print(bl.StressLife("weibull").mle(pieces).design_strength(p=0.01, length=1))
