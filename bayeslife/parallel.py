"""Independent tasks, on this machine's threads or on whatever executor the user brings."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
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
) -> list[_Result]:
    """`task` of each item, in order.

    A task must be picklable and take its random numbers from its item, so that its result does not
    depend on where it runs, or on how often a lost worker makes it run.
    """
    pool = ThreadPoolExecutor(threads or cores()) if executor is None else _executor(executor)
    futures: list[Future[_Result]] = []
    try:
        futures.extend(pool.submit(task, item) for item in items)
        for future in tracked(as_completed(futures), len(futures), description, shown=progress):
            future.result()
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown()
    return [future.result() for future in futures]


def _executor(workers: Workers) -> Executor:
    if isinstance(workers, Executor):
        return workers
    if hasattr(workers, "get_executor"):
        return workers.get_executor(pure=False)
    raise DataError(
        "executor must be a concurrent.futures executor or a Dask client, not a "
        f"{type(workers).__name__}."
    )
