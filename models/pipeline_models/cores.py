"""Using every core. NumPy and Arrow work outside the interpreter's lock, so threads will do."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from math import inf
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_CORES = 8
_SHORTEST = 50_000

may_fork = False
"""Only a program that owns its process sets this. A library must not fork its caller."""


def usable_cores() -> int:
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(len(allowed) or os.cpu_count() or 1, _MOST_CORES)


def on_all_cores(
    work: Callable[[Item], Result], items: Iterable[Item], *, size: float = inf
) -> Iterator[Result]:
    """The same as `map`. Work that has not begun is dropped if the caller stops or is stopped.

    `size` is the length of the arrays worked on, if they may be too short for threads to pay.
    """
    items = iter(items)
    if len(first := list(islice(items, 2))) < 2 or size < _SHORTEST:
        yield from map(work, chain(first, items))
        return
    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from pool.map(work, chain(first, items))
    finally:
        pool.shutdown(cancel_futures=True)


def slices(count: int, size: int) -> list[slice]:
    """So many things, in batches of this size. There is always at least one batch."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def in_batches(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """The work on each of those `slices`, on all cores."""
    return list(on_all_cores(work, slices(count, size)))


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Future[Result]]:
    """Do some work on another core during the block, whose end waits for it."""
    with ThreadPoolExecutor(1) as pool:
        yield (future := pool.submit(work))
        future.result()
