"""Independent tasks, on this machine's threads or on whatever executor the user brings."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias, TypeVar

from bayeslife.errors import DataError
from bayeslife.progress import tracked

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Workers: TypeAlias = Any
"""A `concurrent.futures.Executor`, a Dask client, or None for threads on this machine."""


def cores() -> int:
    """The number of processors that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def mapped(
    task: Callable[[_Item], _Result],
    items: Iterable[_Item],
    executor: Workers,
    description: str,
    *,
    progress: bool = True,
    threads: int | None = None,
    finish: Callable[[_Item, Any], Any] | None = None,
) -> list[_Result]:
    """`task` of each item, in order.

    A task must be picklable and take its random numbers from its item, so that its result does not
    depend on where it runs, or on how often a lost worker makes it run. `finish` turns
    each result into the final one, in this process and as soon as it arrives.
    """
    pool = ThreadPoolExecutor(threads or cores()) if executor is None else _executor(executor)
    listed, results = list(items), {}
    futures: dict[Future[_Result], int] = {}
    try:
        futures.update((pool.submit(task, item), place) for place, item in enumerate(listed))
        for future in tracked(as_completed(futures), len(futures), description, shown=progress):
            place = futures[future]
            results[place] = finish(listed[place], future.result()) if finish else future.result()
    except Exception as error:
        if executor is None or not _is_lost(error, executor):
            raise
        raise DataError(
            f"The workers were lost after {len(results)} of {len(listed)} tasks "
            f"({type(error).__name__}). Start them again, and repeat the run."
        ) from error
    finally:
        for future in futures:
            # Cancelling talks to the scheduler, which may be what has gone.
            with suppress(Exception):
                if not future.done():
                    future.cancel()
        if executor is None:
            pool.shutdown()
    return [results[place] for place in range(len(listed))]


@contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """A pool of processes on this machine, each with one thread for linear algebra.

    Unlike Python's own, it does not run the user's script again, so that needs no main guard.
    """
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(workers, env=one_thread)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def cluster(address: str | None) -> Iterator[Workers]:
    """A client of the Dask scheduler at this address; None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise DataError(
            "A scheduler needs Dask: install bayeslife with its extra, [dask]."
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def _is_lost(error: Exception, workers: Workers) -> bool:
    """Whether the error is that of the workers themselves, and not of a task."""
    return (
        isinstance(error, BrokenExecutor | CancelledError)
        or type(error).__module__.startswith("distributed")
        or getattr(workers, "status", "running") != "running"
        or "cannot schedule new futures" in str(error)
    )


def _executor(workers: Workers) -> Executor:
    if isinstance(workers, Executor):
        return workers
    if hasattr(workers, "get_executor"):
        return workers.get_executor(pure=False)
    raise DataError(
        "executor must be a concurrent.futures executor or a Dask client, not a "
        f"{type(workers).__name__}."
    )
