"""Finding and checking the TOML files that users write: studies and priors."""

import sys
import tomllib
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bayeslife.errors import DataError, check_size, unknown
from bayeslife.files import at_home, is_file
from bayeslife.limits import MOST

FORMAT = 1
_PACKAGE = Path(__file__).parent


def shipped(folder: str) -> dict[str, Path]:
    """The files of `models` or `priors` by name: inside a wheel, or beside the source."""
    installed = _PACKAGE / "shipped"
    root = installed if installed.is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / folder).glob("*.toml"))}


def load(source: str | PathLike[str], folder: str, kind: str) -> tuple[Path, dict[str, Any]]:
    """The path and content of a file, given by its path or by the name it ships under."""
    path = at_home(source)
    if not is_file(path):
        if path.name != str(source) or (path.suffix and path.stem not in shipped(folder)):
            raise DataError(f"There is no {kind} file {path}.")
        if path.stem not in shipped(folder):
            raise unknown(kind, path.stem, shipped(folder))
        path = shipped(folder)[path.stem]
    content = _parsed(path)
    version = content.pop("format", FORMAT)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= FORMAT:
        raise DataError(f"{path}: write format = {FORMAT}, a bare number, and not {version!r}.")
    if version != FORMAT:
        raise DataError(
            f"{path} is in format {version!r}, and this version of bayeslife reads format "
            f"{FORMAT}. Upgrade bayeslife."
        )
    return path, content


def _parsed(path: Path) -> dict[str, Any]:
    try:
        check_size("bytes of TOML", path.stat().st_size, str(path))
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path} as TOML in UTF-8: {error}") from error
    except RecursionError:
        content = None
    level: list[Any] = [content]
    for _ in range(MOST["levels of nesting"] + 1):
        inner = (item.values() if isinstance(item, dict) else item or () for item in level)
        items = [item for items in inner for item in items]
        if any(isinstance(item, int) and abs(item) > sys.float_info.max for item in items):
            raise DataError(f"{path} holds a whole number that is too large to compute with.")
        level = [item for item in items if isinstance(item, dict | list)]
    if content is None or level:
        raise DataError(
            f"{path} is over the limit of {MOST['levels of nesting']} levels of nesting."
        )
    return content


def table(
    value: Any, where: str, allowed: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of a table whose keys are all known, and that has the required ones."""
    if not isinstance(value, Mapping):
        raise DataError(f"{where} must be a table of keys and values, not {value!r}.")
    for key in value:
        if key not in allowed:
            raise unknown(f"key in {where}:", key, allowed)
    for key in required:
        if key not in value:
            raise DataError(f"{where} needs the key {key!r}.")
    return dict(value)


def listed(value: Any) -> list[Any]:
    """A list as it is, or anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def check_switch(name: str, value: Any) -> None:
    """Refuse all but true and false, since Python would take "false" for true."""
    if not isinstance(value, bool):
        raise DataError(f"Write {name} as true or false, with no quotation marks.")
