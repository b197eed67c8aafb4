"""How many cores a job may use, and threads for blocks of rows. No result depends on their number."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, wraps
from numbers import Integral
from typing import ParamSpec, TypeVar, cast

import joblib
import numpy as np

from igsurv.notices import option

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")
_MOST_THREADS = 4  # more would mostly wait for the interpreter's lock
_KEPT_BYTES = 30 * 2**20  # just under the most that glibc adapts to
_N_JOBS: ContextVar[int | None] = ContextVar("n_jobs", default=None)


@contextmanager
def workers(n_jobs: int | None) -> Iterator[None]:
    """Give the block, however deep its calls, a caller's ``n_jobs``. None keeps the one in force."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(
            option("n_jobs") + f" must be a number of workers, or -1 for all cores; got {n_jobs!r}."
        )
    token = _N_JOBS.set(_N_JOBS.get() if n_jobs is None else n_jobs)
    try:
        yield
    finally:
        _N_JOBS.reset(token)


def takes_n_jobs(function: Callable[P, T]) -> Callable[P, T]:
    """Put a function's keyword-only ``n_jobs`` in force while it runs. Its body need not read it."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        if (n_jobs := kwargs.get("n_jobs")) is None:
            return function(*args, **kwargs)
        with workers(cast(int, n_jobs)):
            return function(*args, **kwargs)

    return wrapper


def worker_count() -> int:
    """How many processes `run_tasks` may use: one, unless `workers` or joblib's settings give more."""
    return int(joblib.effective_n_jobs(_N_JOBS.get()))


def for_each_worker(count: int) -> list[np.ndarray]:
    """The numbers below ``count`` in even parts, for work that is quickest in few, large passes."""
    return np.array_split(np.arange(count), max(1, min(worker_count(), count)))


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


@cache
def keep_freed_memory() -> None:
    """Spare each block the page faults of fresh temporaries, which can cost more than its work.

    glibc hands freed memory back to the system beyond twice the largest array freed so far.
    """
    np.empty(_KEPT_BYTES, dtype=np.uint8)


def thread_count() -> int:
    """One inside a worker, whose caller has already shared out the cores."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    if multiprocessing.parent_process() is not None:
        return 1
    if _N_JOBS.get() is not None:
        return min(_cores(), worker_count())
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(_cores(), max(int(limit), 1) if limit.isdecimal() else _MOST_THREADS)


def in_threads(function: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """``function`` of each item, in order. After an error or Ctrl-C, no further item is begun."""
    keep_freed_memory()
    count = min(thread_count(), len(items))
    if count <= 1:
        return list(map(function, items))
    context = copy_context()  # holds numpy's handling of floating-point errors
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
