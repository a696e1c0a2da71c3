"""How the time of a classical fit and its intervals grows with the rows. Ten is in proportion.

python benchmarks/rows.py
"""

import time

import numpy as np
import pandas as pd

import bayeslife as bl


def seconds(rows: int, batches: bool) -> float:
    """Processor time to read a table, fit it, and find every interval of a report."""
    rng, lot = np.random.default_rng(1), np.arange(rows) // 5
    stress = rng.choice([60.0, 70.0, 80.0], rows)
    effects = 0.5 * batches * rng.normal(size=rows)[lot]
    hours = np.exp(20 - 0.2 * stress + effects) * rng.weibull(1.5, rows)
    frame = pd.DataFrame({"stress": stress, "hours": hours, "lot": lot})
    start = time.process_time()
    data = bl.read(frame, life="hours", stress="stress", batch="lot" if batches else None)
    fit = bl.StressLife().mle(data)
    fit.design_load("100 yr")
    fit.summary()
    return time.process_time() - start


if __name__ == "__main__":
    seconds(100, batches=False)
    for batches in (False, True):
        few, many = seconds(2_000, batches), seconds(20_000, batches)
        kind = "a batch for every five rows" if batches else "no batches"
        print(f"{kind}: {few:.2f} s at 2,000 rows, {many:.2f} s at 20,000, ratio {many / few:.1f}")
