"""Reading a specimen table from a CSV file or a DataFrame."""

import csv
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayeslife.data.columns import Origin
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, unknown


def read(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    life: str,
    stress: str | None = None,
    failed: str | None = None,
    unit: str | None = None,
    last_intact: str | None = None,
    entry: str | None = None,
    count: str | None = None,
    length: str | None = None,
    temperature: str | None = None,
    batch: str | None = None,
    covariates: Sequence[str] = (),
    stress_unit: str = "",
) -> LifeData:
    """Read specimens from a CSV file or a DataFrame. The keywords of `LifeData` name columns."""
    frame, rows = (source, None) if isinstance(source, pd.DataFrame) else _read_csv(Path(source))
    keywords = {
        "life": life,
        "stress": stress,
        "failed": failed,
        "last_intact": last_intact,
        "entry": entry,
        "count": count,
        "length": length,
        "temperature": temperature,
        "batch": batch,
    }
    names = {key: name for key, name in keywords.items() if name is not None}
    values: dict[str, Any] = {key: _column(frame, name) for key, name in names.items()}
    extra = [covariates] if isinstance(covariates, str) else covariates
    return LifeData(
        **values,
        covariates={name: _column(frame, name) for name in extra},
        unit=unit,
        stress_unit=stress_unit,
        _origin=Origin(names, rows),
    )


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    matches = list(frame.columns).count(name)
    if matches == 0:
        raise unknown("column", name, frame.columns)
    if matches > 1:
        raise DataError(f"{matches} columns are called {name!r}. Rename all but one.")
    return frame[name]


def _read_csv(path: Path) -> tuple[pd.DataFrame, list[str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            lines = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise DataError(f"{path} is not a CSV file in UTF-8. Save it as one.") from error
    if not lines:
        raise DataError(f"{path} is empty.")
    (_, header), *body = lines
    for number, cells in body:
        if len(cells) != len(header):
            raise DataError(
                f"{path}, line {number}: {len(cells)} cells under {len(header)} headings. "
                "Look for a stray or missing comma."
            )
    frame = pd.DataFrame([cells for _, cells in body], columns=[name.strip() for name in header])
    return frame, [f"row {row} (line {number})" for row, (number, _) in enumerate(body, start=1)]
