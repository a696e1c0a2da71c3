"""Service in years: the cycles that a spectrum with a duration puts into a life."""

from bayeslife.data.program import LoadProgram
from bayeslife.data.spectra import is_time, passes_in
from bayeslife.data.units import UNITS, split_life, to_life
from bayeslife.errors import DataError

_FOR_EVER = "1e12 yr"


def serving_for(program: LoadProgram, life: float | str | None) -> LoadProgram:
    """A spectrum that has a duration, for just this life or else for ever, and still under its name.

    Any other program stays as it is.
    """
    if program.seconds is None:
        return program
    if life is None or is_time(life):
        other = program.repeat(str(life or _FOR_EVER))
    elif split_life(life)[1] is None:
        raise DataError(f"The program [{program}] has a duration, so give the life {life} a unit.")
    else:
        other = program._stretched(1.0, to_life(life, program.unit) / program.duration)
    other.name = str(program)
    return other


def life_under(program: LoadProgram | None, life: float | str, unit: str | None) -> float:
    """A life in `unit`. A time becomes cycles at the pace of a program that is in that unit."""
    if program and unit and UNITS[unit].base == "cycles" and is_time(life):
        return program.duration * passes_in(str(life), program.seconds, str(program))
    return to_life(life, unit)
