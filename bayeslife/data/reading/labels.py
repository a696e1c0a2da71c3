"""Columns of names: of batches, categories, programs, bundles and fibres."""

import re

import numpy as np

from bayeslife.arrays import Array
from bayeslife.data.columns import label
from bayeslife.data.reading.cells import SPREADSHEET_ERROR, plain, shown
from bayeslife.data.reading.numbers import NumberReader
from bayeslife.data.reading.sheet import Account, Column, Sheet


def read_labels(sheet: Sheet, column: Column, reader: NumberReader, account: Account) -> Array:
    """Names of groups, alike however the file was saved."""
    if column.typed:
        return column.cells
    names = {cell: plain(label(cell)) for cell in column.distinct()}
    for cell, name in names.items():
        if name.lower() in ("n/a", "nan") or SPREADSHEET_ERROR.match(name):
            sheet.refuse(column, cell, "Name the group that this specimen is from.")
    decimals = all(re.fullmatch(r"\d+(,\d+)?", name) for name in names.values())
    if decimals and any("," in name for name in names.values()) and reader.has_decimal_comma():
        names = {cell: name.replace(",", ".") for cell, name in names.items()}
    # 60.0 and 6.0E+01 are 60 in another number format, but 007, 1.10 and 1E3 may be names.
    for cell, name in names.items():
        if re.fullmatch(r"\d+\.0+|\d(\.\d+)?[eE][-+]\d\d?", name):
            names[cell] = label(float(name))
    spellings: dict[object, str] = {}
    for name in names.values():
        number = re.fullmatch(r"\d+(\.\d+)?", name)
        other = spellings.setdefault(float(name) if number else "".join(name.lower().split()), name)
        if other != name:
            account.warnings.append(
                f"Column {column.heading!r}: {shown(other)} and {shown(name)} were read as two "
                "groups. If they are one, spell them alike."
            )
            break
    return np.array([names[cell] for cell in column.cells], dtype=object)
