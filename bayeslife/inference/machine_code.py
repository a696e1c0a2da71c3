"""Compiled samplers kept on disk, so that a later process needs no PyTensor and no compiler.

Numba's own cache cannot hold a function that was generated at run time. Its object code can be
saved all the same, through an interface that Numba does not promise to keep. Whatever goes wrong
here costs only a compilation.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from bayeslife.files import atomically

_PACKAGE = Path(__file__).parents[1]
_ALWAYS = ("bayeslife.inference.graph", "bayeslife.inference.sampler")
_FORMULAS = ("bayeslife.models.", "bayeslife.priors.", "bayeslife.bundles.records.")
_IMPORT = re.compile(r"from (bayeslife[\w.]*) import (\([^)]*\)|.*)")
_MOST_FILES = 300


class Compiled(NamedTuple):
    """A C function, and what keeps its code alive."""

    address: int
    owner: Any


def path_for(structure: Hashable) -> Path | None:
    """Where this structure's code belongs; None if it holds a user's formula or the cache is off."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    folder, words = os.environ.get("BAYESLIFE_CACHE", home / "bayeslife"), _described(structure)
    if not folder or words is None:
        return None
    try:
        hashes = [_source(module)[0] for module in sources(structure)]
        everything = repr([_toolchain(), hashes, words])
    except Exception:
        return None
    return Path(folder) / f"{hashlib.sha256(everything.encode()).hexdigest()}.sampler"


def sources(structure: Hashable) -> list[str]:
    """The modules that a structure's code comes from: those of its classes and of the engine, and
    the formulas that these import."""
    named = re.findall(r"(bayeslife[\w.]*) ", _described(structure) or "")
    found, waiting = set(), {*_ALWAYS, *named}
    while waiting:
        found.add(module := waiting.pop())
        waiting |= _source(module)[1] - found
    return sorted(found)


def load(path: Path) -> Compiled | None:
    """The function in a file, if that is there and whole."""
    try:
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        from numba.core.codegen import JITCPUCodegen
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        name, code = pickle.loads(content[32:])
        rtsys.initialize(cpu_target.target_context)
        # An engine of its own: symbols from different processes can share a name.
        library = JITCPUCodegen(name).unserialize_library(code)
        address = library.get_pointer_to_function(name)
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return Compiled(address, library) if address else None


def keep(path: Path, function: Any) -> None:
    """Save a Numba `cfunc`, unless it leans on addresses in this process."""
    with suppress(Exception):
        library = function._library
        if library.has_dynamic_globals:
            return
        content = pickle.dumps((function.native_name, library.serialize_using_object_code()))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with atomically(path) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
        files = sorted(path.parent.glob("*.sampler"), key=lambda file: file.stat().st_mtime)
        for unused in files[:-_MOST_FILES]:
            unused.unlink()


def _described(part: Any) -> str | None:
    """The same words in every process, or None for anything defined outside the package."""
    if isinstance(part, tuple | frozenset):
        each = [_described(item) for item in part]
        words = [item for item in each if item is not None]
        ordered = sorted(words) if isinstance(part, frozenset) else words
        return f"({','.join(ordered)})" if len(words) == len(each) else None
    if isinstance(part, str | int | float | None):
        return repr(part)
    kind = part if isinstance(part, type) else type(part)
    ours = kind.__module__.startswith("bayeslife.") and (kind is part or is_dataclass(part))
    return f"{kind.__module__} {part!r}" if ours else None


def _file(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def _source(module: str) -> tuple[str, frozenset[str]]:
    """A module's hash, and the modules of formulas that it imports."""
    text = _file(module).read_text(encoding="utf-8")
    imported = {
        name
        for home, names in _IMPORT.findall(text)
        for name in (home, *(f"{home}.{word}" for word in re.findall(r"\b[a-z_]+\b", names)))
        if name.startswith(_FORMULAS) and _file(name).is_file()
    }
    return hashlib.sha256(text.encode()).hexdigest(), frozenset(imported)


@cache
def _toolchain() -> str:
    """All that the code depends on besides the structure and its source."""
    from numba.core.registry import cpu_target

    versions = [version(name) for name in ("pytensor", "numba", "llvmlite", "numpy")]
    return repr([sys.version, versions, cpu_target.target_context.codegen().magic_tuple()])
