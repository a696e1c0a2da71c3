"""What a column of batches costs the default command: python benchmarks/batches.py

Each file is run with its batches and with them ignored, and the processor times are compared.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

TEN = Path(__file__).parents[1] / "tests/fixtures/cases/answers/ten_batches.csv"
FLAGS = ["--life", "cycles", "--stress", "stress", "--design-life", "1e7 cycles"]


def hundred_batches(path):
    """Like the ten: three specimens each, whose lives scatter more between batches than within."""
    rng, stress = np.random.default_rng(1), np.tile([400, 340, 280], 100)
    batch = np.repeat(np.arange(100), 3)
    scatter = 0.45 * rng.normal(size=100)[batch] + 0.25 * rng.normal(size=300)
    cycles = np.round(1e5 * (stress / 400) ** -9 * np.exp(scatter))
    table = {"Stress [MPa]": stress, "Cycles": cycles, "Batch": [f"B{n}" for n in batch]}
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def seconds(file, flag):
    """The processor time of one run."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as out:
        command = ["-m", "bayeslife", "fit", file, *FLAGS, flag, "batch", "--out", out]
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    seconds(TEN, "--batch")  # Fills the compiler's cache.
    with tempfile.TemporaryDirectory() as folder:
        many = hundred_batches(Path(folder) / "hundred_batches.csv")
        missed = []
        for name, file, most in (("Ten batches", TEN, 3), ("100 batches of 3", many, 5)):
            batched, plain = seconds(file, "--batch"), seconds(file, "--ignore")
            print(f"{name}: {batched:.3g} s, without: {plain:.3g} s, ratio {batched / plain:.1f}")
            missed += [f"{name}: the ratio is above {most}."] * (batched > most * plain)
    if missed:
        raise SystemExit(" ".join(missed))
