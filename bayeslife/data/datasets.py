"""Test results printed in the literature, credited to those who measured them."""

from importlib.resources import as_file, files
from typing import Any

import pandas as pd

from bayeslife.data.reading.reader import read
from bayeslife.data.table import LifeData

__all__ = [
    "aramid_ropes",
    "strand_length",
    "twaron_steps",
    "wire_frequency",
    "wire_length",
    "wire_stress_range",
]


def aramid_ropes(*, batches: bool = False) -> LifeData:
    """Stress rupture of 31 parallel-lay aramid ropes.

    The tests are those of Chambers (1986) and Guimaraes (1988), as listed by Alwis & Burgoyne
    (2005).

    Args:
        batches: Whether to make each size of rope (1.5, 3 and 60 tonnes) a batch.

    Returns:
        Lives in days, at loads in percent of the breaking load.

    Example:
        >>> bl.datasets.aramid_ropes().specimens
        31
    """
    return _table(
        "aramid_ropes",
        life="days",
        stress="stress_pct",
        batch="rope_tonnes" if batches else None,
        unit="d",
        stress_unit="% of breaking load",
    )


def wire_stress_range() -> LifeData:
    """Fatigue of prestressing wire at two stress ranges, with three runouts.

    The tests are from Fernández-Canteli, Castillo & Argüelles (1992).

    Returns:
        Lives in thousands of cycles, at stress ranges in MPa.
    """
    return _table(
        "wire_stress_range",
        life="kilocycles",
        stress="stress_range_mpa",
        failed="failed",
        unit="kilocycles",
        stress_unit="MPa",
    )


def wire_frequency() -> LifeData:
    """Fatigue of wire at one stress and different test frequencies.

    The tests are from Fernández-Canteli, Castillo & Argüelles (1992).

    Returns:
        Lives in thousands of cycles, with the covariate `frequency_hz`.
    """
    return _table(
        "wire_frequency", life="kilocycles", covariates=["frequency_hz"], unit="kilocycles"
    )


def wire_length() -> LifeData:
    """Fatigue of wire 2 and 10 m long, at one stress.

    The tests are from Fernández-Canteli, Castillo & Argüelles (1992). The paper's heading says
    thousands of cycles, but at its 2 Hz only single cycles are plausible.

    Returns:
        Lives in cycles, with lengths in metres.
    """
    return _table("wire_length", life="cycles", length="length_m", unit="cycles")


def strand_length() -> LifeData:
    """Fatigue of strand 1.04, 2.03 and 10.4 m long, at one stress.

    The tests are from Fernández-Canteli, Castillo & Argüelles (1992).

    Returns:
        Lives in thousands of cycles, with lengths in metres.
    """
    return _table("strand_length", life="kilocycles", length="length_m", unit="kilocycles")


def twaron_steps() -> pd.DataFrame:
    """Summaries of four step tests, each of 50 Twaron yarns, from table 5.1 of Knoester's thesis.

    Returns:
        A row for each test, as `check_miner_summary` takes it. Loads are in newtons, and times in
        minutes.
    """
    with as_file(files("bayeslife.data") / "tables" / "twaron_step_summary.csv") as path:
        return pd.read_csv(path)


def _table(name: str, **columns: Any) -> LifeData:
    with as_file(files("bayeslife.data") / "tables" / f"{name}.csv") as path:
        return read(path, **columns)
