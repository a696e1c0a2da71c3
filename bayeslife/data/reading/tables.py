"""Reading a plain table of numbers."""

from collections.abc import Sequence

from bayeslife.arrays import Array
from bayeslife.data.columns import Columns, Origin, label
from bayeslife.data.reading.numbers import NumberReader
from bayeslife.data.reading.opening import (
    Source,
    find_columns,
    open_sheet,
)
from bayeslife.data.reading.sheet import Account
from bayeslife.errors import warn


def read_numbers(
    source: Source, names: Sequence[str]
) -> tuple[list[str], Columns, dict[str, Array]]:
    """The rows' names, a checker whose errors name the row, and these columns.

    The names are in the first column, unless that is one of those asked for.
    """
    account = Account()
    table = open_sheet(source, names, {}, account)
    found = find_columns(table, {name: name for name in names})
    reader = NumberReader(table, None, [], account)
    values = {name: reader.read(column).values for name, column in found.items()}
    warn(account.warnings)
    first, origin = table.columns[0], Origin({k: c.heading for k, c in found.items()}, table.places)
    labels = (
        list(table.places) if first in found.values() else [label(cell) for cell in first.cells]
    )
    return labels, Columns(names[0], values[names[0]], origin), values
