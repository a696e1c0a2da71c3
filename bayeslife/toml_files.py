"""Finding and checking the TOML files that users write: studies and priors."""

import sys
import tomllib
from collections.abc import Collection
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NotRequired

from pydantic import ConfigDict, Field, StrictBool, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from bayeslife.errors import DataError, check_size, unknown
from bayeslife.files import at_home, is_file
from bayeslife.limits import MOST

FORMAT = 1
_PACKAGE = Path(__file__).parent

Switch = Annotated[StrictBool, "true or false, with no quotation marks"]
_Format = Annotated[float, Field(strict=True, ge=FORMAT), f"a bare number, like format = {FORMAT}"]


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
    content = table(_parsed(path), str(path), format=_Format)
    if (version := content.pop("format", FORMAT)) != FORMAT:
        raise DataError(
            f"{path} is in format {version:g}, and this version of bayeslife reads format "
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
    value: Any,
    where: str,
    allowed: Collection[str] | None = None,
    required: Collection[str] = (),
    **types: Any,
) -> dict[str, Any]:
    """A copy of a table that has the required keys, and no others than any that are `allowed`.

    `types` are those of some keys. Text that annotates one says how to write it.
    """
    keys = {key: types.get(key, Any) for key in allowed or (*required, *types)}
    schema = _schema(tuple(keys.items()), tuple(required), allowed is None)
    try:
        found = schema.validate_python(value)
        return {key: found[key] for key in value}
    except ValidationError as error:
        # A misspelt key is also a missing one.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    if not fault["loc"]:
        raise DataError(f"{where} must be a table of keys and values, not {value!r}.")
    key, path = str(fault["loc"][0]), ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        raise unknown(f"key in {where}:", key, keys)
    if key not in value and key in required:
        raise DataError(f"{where} needs the key {key!r}.")
    if annotations := getattr(keys.get(key), "__metadata__", ()):
        raise DataError(f"In {where}, write {key} as {annotations[-1]}.")
    cause = fault.get("ctx", {}).get("error", fault["msg"])
    raise DataError(f"In {where}, {path} is wrong. {str(cause).rstrip('.')}.")


@lru_cache(maxsize=128)
def _schema(types: tuple[tuple[str, Any], ...], required: tuple[str, ...], is_open: bool) -> Any:
    keys = {key: kind if key in required else NotRequired[kind] for key, kind in types}
    config = ConfigDict(extra="allow" if is_open else "forbid")
    return TypeAdapter(with_config(config)(TypedDict("Table", keys)))  # type: ignore[operator]


def listed(value: Any) -> list[Any]:
    """A list as it is, or anything else as a list of one."""
    return value if isinstance(value, list) else [value]
