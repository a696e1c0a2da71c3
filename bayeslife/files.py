"""Writing files so that nothing is lost: atomically, and never over someone else's."""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayeslife.errors import DataError

_LEDGER = ".bayeslife-files.json"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place only if the block succeeds."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        temporary.touch()
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def make_folder(path: Path) -> None:
    """Make a folder and its parents, if they are not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {path}: {error.strerror}.") from error


class OutputFolder:
    """A folder in which a command replaces only files that it wrote and no one has changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._ledger: dict[str, list[str]] = dict(json.loads((path / _LEDGER).read_text()))
        except (OSError, ValueError, TypeError):
            self._ledger = {}

    def reserve(self, names: Iterable[str]) -> None:
        """Refuse now, before any work, if one of these names is taken."""
        for name in names:
            target = self.path / name
            if (target.exists() or target.is_symlink()) and not self._is_ours(name):
                raise DataError(
                    f"{target} is not as bayeslife wrote it, so it will not be overwritten. "
                    "Move it, or choose another --out."
                )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A temporary path for the file of this name."""
        self.reserve([name])
        make_folder(self.path)
        with atomically(self.path / name) as temporary:
            yield temporary
            # The old digest stays too, so an interruption here leaves either file recognised.
            old = [_digest(self.path / name)] if self._is_ours(name) else []
            self._ledger[name] = [*old, _digest(temporary)]
            with atomically(self.path / _LEDGER) as ledger:
                ledger.write_text(json.dumps(self._ledger, indent=1))

    def write(self, name: str, content: str | bytes) -> None:
        """Write a whole file; text in UTF-8."""
        with self.writing(name) as path:
            path.write_bytes(content.encode() if isinstance(content, str) else content)

    def discard_all_but(self, names: Iterable[str]) -> None:
        """Remove what an earlier run wrote and this one did not, lest it pass as current."""
        for name in set(self._ledger) - set(names):
            if Path(name).name == name and self._is_ours(name):
                (self.path / name).unlink()

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        return (
            target.is_file()
            and not target.is_symlink()
            and _digest(target) in self._ledger.get(name, ())
        )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
