"""Using every core for Python code and small arrays, where threads would only take turns.

A fork of the process needs no copy of its inputs, and no imports.
"""

import mmap
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from threading import current_thread, main_thread

from pipeline_models import cores
from pipeline_models.cores import Item, Result


def can_fork() -> bool:
    """Beside a thread that is not the main one, others may hold locks that the work needs."""
    return cores.may_fork and current_thread() is main_thread() and cores.usable_cores() > 1


@contextmanager
def in_a_fork(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Begin some work in a fork. Call what this yields, once and within the block, for the result.

    That call does the work itself if there is no fork, or if the fork could not finish.
    """
    with ExitStack() as stack:
        done: Iterator[Result] = iter(())
        if can_fork():
            with suppress(OSError):
                done = stack.enter_context(_forked(work() for _ in range(1)))
        yield lambda: (list(done) or [work()])[0]


def in_forks(
    work: Callable[[Item], Result], items: Sequence[Item], *, is_long: bool
) -> list[Result]:
    """`work` on each item. It should only calculate, since all else that a fork does is lost.

    This process repeats whatever a fork could not finish, and so raises any error itself. Work
    that is not long would not repay a fork. Where the process may not fork, threads do it.
    """
    if not is_long:
        return list(map(work, items))
    if not (items and can_fork()):
        return list(cores.on_all_cores(work, items))
    is_taken = mmap.mmap(-1, len(items))

    def turns(first: int) -> Iterator[tuple[int, Result]]:
        """Each process starts at its own place, since neighbours may share what they work out."""
        for number in (*range(first, len(items)), *range(first)):
            # There is no lock, since two processes that take the same item get the same result.
            if not is_taken[number]:
                is_taken[number] = True
                yield number, work(items[number])

    with is_taken, ExitStack() as stack:
        forks = []
        with suppress(OSError):  # with no room for another process, this one does it all
            for core in range(1, count := cores.usable_cores()):
                forks.append(stack.enter_context(_forked(turns(len(items) * core // count))))
        results = dict(turns(0))
        for theirs in forks:
            results.update(theirs)
    return [results[n] if n in results else work(item) for n, item in enumerate(items)]


@contextmanager
def _forked(results: Iterator[Result]) -> Iterator[Iterator[Result]]:
    """Run through the iterator in a fork, which the end of the block stops if it still runs."""
    parent, is_running = os.getpid(), True
    with os.fdopen(os.memfd_create("results"), "w+b") as file:
        # Python warns of the locks that other threads may hold, but the work takes none of them.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            fork = os.fork()
        if not fork:
            try:
                for result in results:
                    pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
                    file.flush()
                    if os.getppid() != parent:
                        break
            finally:
                os._exit(0)  # files, buffers and errors are the parent's

        def finished() -> Iterator[Result]:
            nonlocal is_running
            with suppress(ChildProcessError):  # the caller may have the system clear forks away
                os.waitpid(fork, 0)
            is_running = False
            file.seek(0)
            with suppress(EOFError, pickle.UnpicklingError):  # a fork that is killed stops short
                while True:
                    yield pickle.load(file)

        try:
            yield finished()
        finally:
            if is_running:
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(fork, signal.SIGKILL)
                    os.waitpid(fork, 0)
