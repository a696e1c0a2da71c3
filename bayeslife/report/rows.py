"""Tables as rows for JSON, and their cells for CSV."""

import math
from typing import Any

import pandas as pd


def inert(cell: str) -> str:
    """Text that a spreadsheet would run as a formula, quoted as text."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row in full precision, with None for what is missing or infinite.

    Not by pandas' `to_json`, which keeps a fixed number of decimals and so turns 3e-11 into 0.
    """

    def plain(cell: Any) -> Any:
        return None if pd.isna(cell) or cell in (math.inf, -math.inf) else cell

    return [{key: plain(cell) for key, cell in row.items()} for row in table.to_dict("records")]
