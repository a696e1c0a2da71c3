"""The finished fits of a run, kept on disk until all of it is."""

import re
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from bayeslife import __version__
from bayeslife.data.table import LifeData
from bayeslife.errors import settled_seed
from bayeslife.files import at_home, atomically, make_folder
from bayeslife.models.kernel import Description
from bayeslife.storage import records
from bayeslife.storage.migrations import FORMAT
from bayeslife.storage.netcdf import Record, digest, packed, unpacked

Folder = str | PathLike[str] | None


def _path(folder: str | PathLike[str], key: Record) -> Path:
    # Checkpoints are not migrated: one in another format is not found, and its model is refitted.
    return at_home(folder) / f"{digest(*packed({'format': FORMAT, **key}))}.npz"


def place(
    folder: Folder, models: Iterable[Description], data: LifeData, priors: Any, *settings: Any
) -> Path | None:
    """The file for these fits, named after all that they depend on; None if they are not kept."""
    described = [records.of_model(model) for model in models]
    # Nothing tells whether the code of a user's own model has changed.
    if folder is None or not all(model["kind"] for model in described):
        return None
    key = [__version__, described, records.of_data(data), records.of_priors(priors), settings]
    return _path(folder, {"fits": key})


def recall(path: Path | None) -> Record | None:
    """The record kept in this place, if there is a sound one."""
    if path is None:
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as kept:
            return unpacked(kept["manifest"], kept["numbers"])
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def keep(path: Path, record: Record) -> None:
    """Keep a record in this place."""
    make_folder(path.parent)
    manifest, numbers = packed(record)
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez(file, manifest=manifest, numbers=numbers)


def lasting_seed(folder: Folder, seed: int | None) -> int:
    """The seed if one is given; else the one that this folder's first run drew, so that it resumes."""
    if folder is None or seed is not None:
        return settled_seed(seed)
    if (kept := recall(path := _path(folder, {"holds": "seed"}))) is None:
        keep(path, kept := {"seed": settled_seed(None)})
    return kept["seed"]


def clear(folder: Path) -> None:
    """Remove the kept records, and the folder if nothing else is in it."""
    for path in folder.glob("*.npz"):
        if re.fullmatch("[0-9a-f]{64}", path.stem):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
