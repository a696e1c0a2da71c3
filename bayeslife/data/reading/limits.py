"""How large an input may be. Each limit is far above any campaign of life tests."""

from bayeslife.errors import DataError

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 100_000_000
ROWS = 1_000_000
COLUMNS = 1_000
CELLS = 10_000_000
# The headings must lie within this many filled rows of the top.
HEAD_ROWS = 300


def check_limit(source: str, amount: int, limit: int, what: str) -> None:
    """Refuse an input that holds more than `limit` of something."""
    if amount > limit:
        raise DataError(
            f"{source} is over the limit of {limit:,} {what}. Save the table of specimens alone, "
            "with one row for each specimen or group of equals."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide."""
    check_limit(source, rows, ROWS, "rows")
    check_limit(source, columns, COLUMNS, "columns")
    check_limit(source, rows * columns, CELLS, "cells")
