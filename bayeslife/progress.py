"""The one thing that the library prints."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

_T = TypeVar("_T")


def tracked(items: Iterable[_T], total: int, description: str, *, shown: bool) -> Iterable[_T]:
    """The items, with a progress bar on standard error if that is a terminal or a notebook."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    hidden = not shown or not (console.is_terminal or console.is_jupyter)
    return items if hidden else track(items, description, total, console=console, transient=True)


def doing(description: str, *, shown: bool = True) -> AbstractContextManager[object]:
    """A spinner beside these words on standard error, if that is a terminal."""
    from rich.console import Console

    console = Console(stderr=True)
    return console.status(description) if shown and console.is_terminal else nullcontext()
