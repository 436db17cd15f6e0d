"""Settings of the whole process that make a command quicker. The Python API leaves them alone."""

import atexit
import gc
import os
import sys
from functools import cache

from pipeline_models import cores

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_ALLOCATOR = {_M_TRIM_THRESHOLD: 1 << 29, _M_MMAP_MAX: 0, _M_ARENA_MAX: 1}
"""All threads, and arrays of any size, share one heap, which keeps up to 512 MB in hand."""


@cache
def tune_process() -> None:
    """Call this before NumPy is imported."""
    # Our own threads use the cores, and those of the matrix library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and at the end there is no need to look for any.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        _reuse_freed_memory()
        cores.may_fork = True


def release_freed_memory() -> None:
    """Call this before a fork on Linux. Each process would otherwise fill a copy of it."""
    import ctypes

    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)


def _reuse_freed_memory() -> None:
    """By default glibc hands a freed array back to the system, which must then clear the next."""
    import ctypes

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for parameter, value in _ALLOCATOR.items():
            mallopt(parameter, value)
