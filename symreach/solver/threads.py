"""One pool of threads. The compiled sweeps and numexpr both release the interpreter lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba

_CONFIG: Any = numba.config

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(_CONFIG.NUMBA_NUM_THREADS)


def limit_threads(most: int) -> None:
    _CONFIG.NUMBA_NUM_THREADS = min(thread_count(), most)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="symreach")


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over the pool. `function` must not itself call `in_parallel` with several items."""
    items = list(items)
    if len(items) <= 1 or thread_count() == 1:
        return [function(item) for item in items]
    return list(_pool(os.getpid()).map(function, items))
