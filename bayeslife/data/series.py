"""Several named series of tests, put into the same units."""

from collections.abc import Mapping

from bayeslife.data.joining import in_load_unit
from bayeslife.data.table import LifeData, checked
from bayeslife.data.units import conversion
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError


def in_common_units(series: Mapping[str, LifeData]) -> dict[str, LifeData]:
    """The series in the units of the first. One whose unit is missing or unlike is refused by name."""
    found: dict[str, LifeData] = {}
    for name, data in series.items():
        try:
            _check_stated(checked(data), [d for d in series.values() if isinstance(d, LifeData)])
            found[name] = _converted(data, *next(iter(found.items()))) if found else data
        except DataError as error:
            raise DataError(f"The series {name!r}: {error}") from error
    return found


def _check_stated(data: LifeData, everyone: list[LifeData]) -> None:
    if data.response == "life" and not data.unit:
        raise DataError(f"Its lives have no unit. State it with {option('unit')}.")
    for key, words in (("stress_unit", "unit"), ("stress_measure", "measure")):
        stated = next(filter(None, (getattr(other, key) for other in everyone)), None)
        if stated and not getattr(data, key):
            raise DataError(
                f"Its loads have no {words}, and those of another have. State it, such as "
                f"{option(key, stated)}."
            )


def _converted(data: LifeData, name: str, first: LifeData) -> LifeData:
    if data.response != first.response:
        raise DataError(f"It holds each {data.response}, and {name!r} each {first.response}.")
    if data.stress_measure != first.stress_measure:
        raise DataError(
            f"It gives the {data.stress_measure} of stress, and {name!r} the "
            f"{first.stress_measure}. Convert one of them."
        )
    try:
        factor = conversion(data.unit, first.unit)
    except DataError:
        raise DataError(
            f"Its lives are in {data.unit}, and those of {name!r} in {first.unit}. Convert one."
        ) from None
    data = in_load_unit(data, first.stress_unit, "Its loads")
    return data if factor == 1 else data.to_unit(str(first.unit))
