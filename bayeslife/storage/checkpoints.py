"""The finished models of a comparison, kept on disk until all of it is."""

import re
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from bayeslife.files import atomically, make_folder
from bayeslife.storage.netcdf import Record, digest, packed, unpacked


def _path(folder: Path, key: Record) -> Path:
    return folder / f"{digest(*packed(key))}.npz"


def recall(folder: Path, key: Record) -> Record | None:
    """The record kept under exactly this key, if there is a sound one."""
    try:
        with _path(folder, key).open("rb") as file, np.load(file, allow_pickle=False) as kept:
            return unpacked(kept["manifest"], kept["numbers"])
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def keep(folder: Path, key: Record, record: Record) -> None:
    """Keep a record under a key that holds everything it depends on."""
    make_folder(folder)
    manifest, numbers = packed(record)
    with atomically(_path(folder, key)) as temporary, temporary.open("wb") as file:
        np.savez(file, manifest=manifest, numbers=numbers)


def clear(folder: Path) -> None:
    """Remove the kept records, and the folder if nothing else is in it."""
    for path in folder.glob("*.npz"):
        if re.fullmatch("[0-9a-f]{64}", path.stem):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
