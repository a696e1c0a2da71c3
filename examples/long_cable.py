"""From short wires and strands to 100 m, and whether the weakest link holds."""

import bayeslife as bl

for data in (bl.datasets.wire_length(), bl.datasets.strand_length()):
    print(bl.check_weakest_link(data, seed=1))
    posterior = bl.VirtualLength("power").fit(data, seed=1)
    print(posterior.virtual_length(100, reference=2).headline)
    print(posterior.life_quantile(0.05, length=100), end="\n\n")
