"""Keeping the paths in a study right when its file goes to another folder."""

import os
from pathlib import Path
from typing import Any

from bayeslife.files import at_home, is_file


def located(prior: Any, folder: Path) -> Any:
    """A prior file's path from the study's folder, if it is there."""
    return folder / prior if isinstance(prior, str) and is_file(folder / prior) else prior


def relocated(content: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """A study of `bayeslife fit` whose paths start from the folder `old`, for a file in `new`."""

    def seen_from_there(path: str) -> str:
        whole = (old / at_home(path)).resolve()
        try:
            return Path(os.path.relpath(whole, new.resolve())).as_posix()
        except ValueError:  # another drive, on Windows
            return whole.as_posix()

    def moved(entry: dict[str, Any]) -> dict[str, Any]:
        paths = entry.keys() & {"file", "signal", "cycles"}
        return entry | {key: seen_from_there(entry[key]) for key in paths}

    changes: dict[str, Any] = {"data": moved(content["data"])}
    if "programs" in content:
        changes["programs"] = [moved(entry) for entry in content["programs"]]
    # Otherwise it is "reference", or the name of a shipped file.
    if is_file(old / at_home(content.get("priors", ""))):
        changes["priors"] = seen_from_there(content["priors"])
    return content | changes
