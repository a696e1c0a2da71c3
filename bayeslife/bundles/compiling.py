"""Compiling with Numba, so that a damaged or read-only cache on disk is no obstacle."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba

from bayeslife.models.numerics.namespace import cached_if_possible


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, free of the interpreter's lock, and cached if that works."""

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = cached_if_possible(partial(numba.njit, nogil=True, **options), function)
        # The cache is read at the first call, and Numba has no public way to forgive a bad one.
        with suppress(AttributeError):
            cache = dispatcher._cache
            cache.load_overload = _forgiving(cache.load_overload)
            cache.save_overload = _forgiving(cache.save_overload)
        return dispatcher

    return compiled


def _forgiving(step: Callable[..., Any]) -> Callable[..., Any]:
    def tried(*arguments: Any) -> Any:
        with suppress(Exception):
            return step(*arguments)
        return None

    return tried
