"""Run independent tasks on this machine's cores or on a Dask cluster, with the same result either way."""

import os
import shutil
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

from tankfit.errors import InputError, TankfitError

Key = TypeVar("Key")

#: Called with what is being done, the tasks finished and the tasks in all.
Progress = Callable[[str, int, int], None]
#: Windows cannot wait on more processes than this.
_MOST_ON_WINDOWS = 60
#: Workers share large arrays through temporary files only if this many bytes are free. Otherwise they get copies.
_ROOM_TO_SHARE = 2 << 30
_ROWS_FOR_THREADS = 100_000
_LENT: ContextVar[int | None] = ContextVar("jobs", default=1)


def run(
    function: Callable[..., Any],
    tasks: Mapping[Key, tuple[Any, ...]],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
    progress: Progress | None = None,
    description: str = "Working",
) -> Iterator[tuple[Key, Any]]:
    """Yield each task's key and ``function(*arguments)`` as it finishes.

    `jobs` is the number of cores, by default all. `scheduler` is a Dask address. Each core runs a process, or
    with `threads` a thread: that takes far less memory, and suits tasks whose time goes to large arrays.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    if not tasks:
        return
    if progress:
        progress(description, 0, len(tasks))
    finished = (
        _on_cluster(function, tasks, scheduler) if scheduler else _on_cores(function, tasks, jobs, threads)
    )
    for done, pair in enumerate(finished, 1):
        yield pair
        if progress:
            progress(description, done, len(tasks))


@contextmanager
def lending(jobs: int | None) -> Iterator[None]:
    """Let `each` use this many cores, in code that is too deep to be handed a `jobs`."""
    token = _LENT.set(jobs)
    try:
        yield
    finally:
        _LENT.reset(token)


def each(function: Callable[[Key], Any], items: Sequence[Key], rows: int) -> list[Any]:
    """What a function gives for each part of a table of `rows`, in order; an error is that of the first to have one.

    Threads share the parts if the table is long and a caller is `lending` cores.
    """
    if (jobs := _LENT.get()) == 1 or rows < _ROWS_FOR_THREADS:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    import joblib

    with ThreadPoolExecutor(jobs or joblib.cpu_count()) as pool:
        return list(pool.map(function, items))


def _one_blas_thread() -> AbstractContextManager[Any]:
    """Workers then do not fight for cores, and sums are taken in one order everywhere."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Finding them takes milliseconds, so they are sought again only when more `modules` have been imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _keyed(function: Callable[..., Any], key: Key, *arguments: Any) -> tuple[Key, Any]:
    return key, function(*arguments)


def _one(function: Callable[..., Any], key: Key, *arguments: Any) -> tuple[Key, Any]:
    with _one_blas_thread():
        return _keyed(function, key, *arguments)


def _on_cores(
    function: Callable[..., Any], tasks: Mapping[Key, tuple[Any, ...]], jobs: int | None, threads: bool
) -> Iterator[tuple[Key, Any]]:
    from concurrent.futures import BrokenExecutor

    import joblib

    # joblib replaces a worker whose memory has grown, and warns of it, though no task is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    workers = min(jobs or joblib.cpu_count(), len(tasks))
    pool = joblib.Parallel(
        n_jobs=min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers,
        prefer="threads" if threads else "processes",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes="1M" if _room_to_share() else None,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    # The BLAS limit belongs to a process, so threads share one that is set here.
    task = joblib.delayed(_keyed if threads else _one)
    with _one_blas_thread() if threads else nullcontext():
        finished = pool(task(function, key, *arguments) for key, arguments in tasks.items())
        try:
            for pair in finished:  # noqa: UP028 (`yield from` would close it before the warning is silenced.)
                yield pair
        except BrokenExecutor as error:
            raise TankfitError(
                "A worker process ended without a result, most often for lack of memory. Try fewer --jobs."
            ) from error
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The caller has its own reason to stop early, and gives it.
                finished.close()


def _room_to_share() -> bool:
    with suppress(OSError):
        folder = os.environ.get("JOBLIB_TEMP_FOLDER") or tempfile.gettempdir()
        return shutil.disk_usage(folder).free > _ROOM_TO_SHARE
    return False


def _end_with(parent: int) -> None:
    """Run in each new worker, since a parent that is killed cannot stop its workers itself."""

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except PermissionError:  # It lives, but cannot be watched.
            threading.Event().wait()
        except OSError:
            return
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        # An orphan is given to another process. That may have happened already, so the parent is sought too.
        first = os.getppid()
        with suppress(ProcessLookupError):
            while os.getppid() == first:
                os.kill(parent, 0)
                time.sleep(0.25)


def _on_cluster(
    function: Callable[..., Any], tasks: Mapping[Key, tuple[Any, ...]], scheduler: str
) -> Iterator[tuple[Key, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. From the tankfit folder: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TankfitError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        # An argument that tasks share, such as the data, travels once.
        shared = {id(item): item for items in tasks.values() for item in items if not isinstance(item, int)}
        sent = {name: client.scatter([item], broadcast=True, hash=False)[0] for name, item in shared.items()}
        futures = [
            client.submit(_one, function, key, *(sent.get(id(item), item) for item in items), pure=False)
            for key, items in tasks.items()
        ]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
