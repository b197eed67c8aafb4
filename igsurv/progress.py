"""Long jobs: a progress bar, and tasks shared among workers."""

import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from itertools import takewhile
from typing import TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

from igsurv.arrays import quiet
from igsurv.errors import Held, held_warnings, warn
from igsurv.threads import in_threads, worker_count, workers

T = TypeVar("T")
_DELAY, _INTERVAL = 2.0, 0.5  # in seconds: before a bar appears, and between its redrawings
_WITHIN_JOB: ContextVar[bool] = ContextVar("within_job", default=False)


def _is_watched() -> bool:
    """Whether errors go to a terminal or a notebook, and not to a pipe or a log."""
    notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def _drawn(what: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """A thread draws the bar, so that its clock runs through a long step."""
    steps: list[int] = []
    finished = threading.Event()
    layout = None if total else "{desc} [{elapsed}]"
    bar = tqdm(
        desc=what,
        total=total,
        bar_format=layout,
        delay=_DELAY,
        miniters=0,
        smoothing=0,
        leave=False,
    )

    def draw() -> None:
        while not finished.wait(_INTERVAL):
            bar.update(sum(steps) - bar.n)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield steps.append
    finally:
        finished.set()
        thread.join()
        bar.close()


@contextmanager
def progress(
    what: str, total: int | None = None, show: bool = True
) -> Iterator[Callable[[int], object]]:
    """Show a bar if the block takes two seconds. Call what this yields with the steps just done.

    Without a ``total`` it shows the time alone. A job within another shows nothing.
    """
    shown = show and not _WITHIN_JOB.get() and _is_watched()
    token = _WITHIN_JOB.set(True)
    try:
        if shown:
            with _drawn(what, total) as advance:
                yield advance
        else:
            yield lambda steps: None
    finally:
        _WITHIN_JOB.reset(token)


@quiet
def _on_worker(task: Callable[[], T]) -> tuple[T, Held]:
    with progress("", show=False), held_warnings() as held:
        return task(), held


def _finished(
    tasks: Iterable[Callable[[], T]], count: int, threads: bool
) -> Generator[tuple[T, Held], None, None]:
    """Each task's result and warnings, in order and as soon as they are ready."""
    if count <= 1:
        yield from map(_on_worker, tasks)
        return
    backend = "threading" if threads else None
    if not threads and not get_active_backend()[0].supports_return_generator:
        # "multiprocessing" returns nothing until the last task ends, and cannot pickle closures.
        backend = "loky"
    pool = Parallel(
        count,
        backend,
        return_as="generator",
        # Ctrl-C reaches every process. Only this one answers it, so the others print no traceback.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    yield from pool(map(delayed(_on_worker), tasks))


def run_tasks(
    what: str,
    tasks: Sequence[Callable[[], T]],
    n_jobs: int | None = None,
    show: bool = True,
    sizes: Sequence[int] | None = None,
    threads: bool = False,
    until: Callable[[list[T]], bool] | None = None,
) -> list[T]:
    """The tasks' results in order, with `progress` by their ``sizes``, on ``n_jobs`` of joblib's workers.

    Their warnings reach the caller at the end, once each. An error or Ctrl-C stops the workers.
    Those are processes, unless the tasks need ``threads``. Without ``n_jobs``, it is that of the
    enclosing `workers`, if any. The results end with the first that satisfies ``until``, which is
    given all so far.
    """
    sizes = [1] * len(tasks) if sizes is None else sizes
    results, warned, enough = [], [], threading.Event()
    # joblib warns if it is left early, so it is given no more tasks and finishes those that it has.
    pending = takewhile(lambda _: not enough.is_set(), tasks)
    with (
        workers(n_jobs),
        progress(what, sum(sizes), show) as advance,
        closing(_finished(pending, worker_count() if len(tasks) > 1 else 1, threads)) as finished,
    ):
        for (result, held), size in zip(finished, sizes, strict=False):
            if enough.is_set():
                continue
            results.append(result)
            warned += held
            advance(size)
            if until and until(results):
                enough.set()
    for message, category in dict.fromkeys(warned):
        warn(message, category)
    return results


def in_batches(work: Callable[[slice], T], count: int, step: int, show: bool = True) -> list[T]:
    """A prediction's ``work`` on ``step`` rows at a time, in threads. One batch shows its time alone."""
    with progress("prediction", count if count > step else None, show) as advance:

        def run(start: int) -> T:
            result = work(slice(start, start + step))
            advance(min(step, count - start))
            return result

        return in_threads(run, range(0, count, step))
