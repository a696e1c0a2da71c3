"""What each row of a specimen table was tested under."""

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.programmed import constant
from bayeslife.data.table import LifeData


def row_programs(data: LifeData) -> Array:
    """Each row's program, or None."""
    return data._programs()


def row_loads(data: LifeData) -> Array:
    """Each row's program, or else its stress."""
    return np.where(constant(row_programs(data)), np.array(data.stress), row_programs(data))


def row_settings(data: LifeData) -> dict[str, Array]:
    """All that each row was tested under: its conditions, and its program if any has one."""
    return data._conditions | ({} if data.program is None else {"program": data.program})


def read_as_strength(data: LifeData) -> Array:
    """Which rows recorded a strength on a ramp, and not a life."""
    return data._by_strength
