"""The keywords of the specimen table, and what the column of each may hold."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns
from bayeslife.data.units import ZERO_CELSIUS
from bayeslife.errors import DataError

OUTCOMES = ("life", "failed", "last_intact", "entry", "count")
STANDARD_CONDITIONS = ("stress", "length", "temperature", "batch")
# A covariate is given to a question as a keyword, so it cannot share a name with these.
_QUESTION_KEYWORDS = ("strength", "p", "prob", "safety_factor", "seed", "size", "ax", "after")
LOADING = ("program", "by_strength")


def checked_entries(columns: Columns, values: ArrayLike, life: Array) -> Array:
    """The life at which each row entered the record; 0 if from the start."""
    entry = np.nan_to_num(columns.numbers("entry", values, blanks=True))
    bad = (entry < 0) | (entry > life)
    columns.refuse("entry", bad, entry, "An entry must lie between 0 and the life.")
    return entry


def checked_inspections(
    columns: Columns, values: ArrayLike, life: Array, failed: Array, entry: Array
) -> Array:
    """When each row was last known to be intact; NaN for an exact life or a runout."""
    intact = columns.numbers("last_intact", values, blanks=True)
    bad = (intact < 0) | (intact > life)
    columns.refuse("last_intact", bad, intact, "It must lie between 0 and the life.")
    intact[intact == life] = np.nan
    mend = "A runout was last seen intact at its life: leave this empty."
    columns.refuse("last_intact", ~failed & ~np.isnan(intact), intact, mend)
    mend = "A failure found by inspection must come after the entry."
    columns.refuse("entry", ~np.isnan(intact) & (entry == life), entry, mend)
    # Entering the record proves that the specimen was intact then.
    return np.maximum(intact, entry)


def checked_counts(columns: Columns, values: ArrayLike) -> Array:
    """How many specimens each row stands for."""
    count = columns.numbers("count", values)
    bad = (count < 1) | (count % 1 != 0) | (count > 1e12)
    columns.refuse("count", bad, count, "A count must be a whole number from 1 to 1e12.")
    return count.astype(np.int64)


def checked_conditions(
    columns: Columns,
    stress: ArrayLike | None,
    length: ArrayLike | None,
    temperature: ArrayLike | None,
    batch: ArrayLike | None,
    covariates: Mapping[str, ArrayLike] | None,
) -> dict[str, Array]:
    """The conditions that were given, by name."""
    conditions = {}
    for key, values in (("stress", stress), ("length", length)):
        if values is not None:
            conditions[key] = columns.positive(key, values)
    if temperature is not None:
        celsius = conditions["temperature"] = columns.numbers("temperature", temperature)
        mend = "A temperature is in degrees Celsius, above -273.15."
        columns.refuse("temperature", celsius <= -ZERO_CELSIUS, celsius, mend)
    if batch is not None:
        conditions["batch"] = columns.labels("batch", batch)
    if covariates is not None and not hasattr(covariates, "items"):
        raise DataError("covariates must map names to values, like {'frequency': [2, 2, 10]}.")
    for name, values in () if covariates is None else covariates.items():
        if (
            not isinstance(name, str)
            or name in OUTCOMES + STANDARD_CONDITIONS + LOADING + _QUESTION_KEYWORDS
        ):
            raise DataError(f"A covariate cannot be called {name!r}. Rename that column.")
        conditions[name] = columns.numbers_or_labels(name, values)
    return conditions
