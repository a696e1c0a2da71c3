"""Lives that are not what they were read as: stopped tests, or stresses."""

import numpy as np

from bayeslife.data.piles import pile_in
from bayeslife.data.reading.headings import STRESS_UNITS, stated_unit
from bayeslife.data.reading.roles import named_as_life, named_as_load
from bayeslife.data.reading.sheet import Column
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError


def refuse_pile(data: LifeData) -> None:
    """Refuse the data if the longest failures look like stopped tests."""
    exact = data.failed & np.isnan(data.last_intact)
    plain = data.response == "life" and data.program is None
    if plain and (pile := pile_in(data.life[exact], data.count[exact])):
        raise DataError(
            f"{pile['piled']:.0f} lives of {pile['limit']:,.10g} look like tests that were stopped "
            f"there. If they are runouts, give {option('runout_from', pile['limit'])}. If they "
            f"really failed, give {option('runout_from', 'never')}."
        )


def refuse_swap(data: LifeData, life: Column, stress: Column) -> None:
    """Refuse the data if the headings or the values show that life and stress changed places."""
    if data.stress is None or data.program is not None:
        return
    as_load = named_as_load(stress)
    by_name = _as_life(stress) and not _as_life(life) and (named_as_load(life) or not as_load)
    # A small change of load makes a large one of life, and never the other way round.
    lives, loads = (np.ptp(np.log(values)) for values in (data.life, data.stress))
    confirmed = _as_life(life) or as_load
    by_value = len(data) > 5 and lives > 0 and loads > max(2 * lives, 1.0) and not confirmed
    if by_name or by_value:
        raise DataError(
            f"The life and the stress look swapped. Give {option('life', stress.heading)} and "
            f"{option('stress', life.heading)}. If they are not, head the columns Life and Stress."
        )


def _as_life(column: Column) -> bool:
    # "Stress at 1000 h" and "Load (max cycle)" are loads.
    in_load_units = named_as_load(column) and stated_unit(column).lower() in STRESS_UNITS
    return named_as_life(column) and not in_load_units
