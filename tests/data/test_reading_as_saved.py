"""Other people's files, exactly as saved, against their tidy twins."""

from pathlib import Path

import pandas as pd
import pytest

import bayeslife as bl
from bayeslife.data.reading.reader import read_explained

SHARED = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(
    not (SHARED / "as-saved").is_dir(),
    reason="needs ../shared/data, whose licences keep it out of this repository",
)


@pytest.mark.parametrize(
    ("name", "columns", "twin", "twin_columns", "units"),
    [
        (
            "LaminatePanel.csv",
            {"stress": "stress", "failed": "censoring indicator"},
            "laminate_panel",
            {"life": "kilocycles", "stress": "stress_mpa"},
            ("kilocycles", "MPa"),
        ),
        (
            "superalloy.txt",
            {"life": "Kilocycles", "stress": "PStress", "failed": "Event", "count": "Count"},
            "nelson_superalloy",
            {"life": "kilocycles", "stress": "pseudostress_ksi"},
            ("kilocycles", ""),
        ),
        (
            "data_T23.txt",
            {"life": "tr", "stress": "sigma", "temperature": "T"},
            "creep_t23_steel",
            {"life": "hours", "stress": "stress_mpa", "temperature": "temperature_c"},
            ("h", "MPa"),
        ),
        (
            "fatigue-data-fractures.csv",
            {"life": "Cycles N", "stress": "Stress S [MPa]", "failed": "Comment"},
            "pylife_woehler",
            {"life": "cycles", "stress": "stress_mpa"},
            ("cycles", "MPa"),
        ),
    ],
)
def test_a_file_reads_as_its_tidy_twin(name, columns, twin, twin_columns, units):
    reading = read_explained(SHARED / "as-saved" / name, **columns)
    tidy = pd.read_csv(SHARED / "public" / f"{twin}.csv", float_precision="round_trip")
    values = {key: tidy[heading] for key, heading in twin_columns.items()}
    assert reading.data == bl.LifeData(**values, failed=tidy["failed"], unit=units[0])
    assert (reading.data.stress_unit, reading.warnings) == (units[1], [])


def test_the_yarn_is_three_lengths_censored_at_100():
    path = SHARED / "as-saved" / "piccioto3.txt"
    data = bl.read(path, length="inches", failed="event")
    tidy = pd.read_csv(path, sep=r"\s+")
    assert data == bl.LifeData(
        tidy["Kilocycles"],
        failed=tidy["Event"] == "Failed",
        length=tidy["Inches"],
        unit="kilocycles",
    )
    assert set(data.life[~data.failed]) == {100}
    assert len(set(data.conditions["length"])) == 3
