"""Many independent tasks, in this process, on local processes or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from threading import Lock
from typing import Any

from fiscalvar.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BUSY = Lock()


class WorkerDied(RuntimeError):
    """A task's process ended, as one does when memory runs out."""


def each_result[Key, Result](
    function: Callable[[Any], Result],
    tasks: Mapping[Key, Any],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[Key, Result | WorkerDied]]:
    """`function(task)` for each task, in the order in which they finish.

    The tasks of a worker that dies are run again; only one that keeps killing workers fails.
    """
    if workers is not None and (scheduler or workers < 1):
        raise InputError("give a number of workers, 1 or more, or a scheduler, but not both.")
    if not tasks:
        return iter(())
    if scheduler:
        return _on_cluster(function, tasks, scheduler)
    if workers == 1:
        return ((key, function(task)) for key, task in tasks.items())
    return _on_processes(function, tasks, workers)


def _on_processes[Key](
    function: Callable[[Any], Any], tasks: Mapping[Key, Any], workers: int | None
) -> Iterator[tuple[Key, Any]]:
    import loky

    count = min(workers or loky.cpu_count(), len(tasks))
    left = dict(tasks)

    def attempt(keys: list[Key], size: int) -> Iterator[tuple[Key, Any]]:
        pool = loky.ProcessPoolExecutor(size, env=_ONE_THREAD)
        try:
            futures = {pool.submit(function, left[key]): key for key in keys}
            for future in as_completed(futures):
                if not isinstance(future.exception(), BrokenExecutor):
                    del left[futures[future]]
                    yield futures[future], future.result()
        except BrokenExecutor:
            pass  # It broke while tasks were being handed in; they are still in `left`.
        finally:
            pool.shutdown(kill_workers=True)

    while left:
        yield from attempt(list(left), count)
        # A death breaks the whole pool. The tasks that were under way are the earliest left.
        for key in list(left)[:count]:
            yield from attempt([key], 1)
            if key in left:
                del left[key]
                yield key, WorkerDied("its process was killed, perhaps for lack of memory.")


def _alone(function: Callable[[Any], Any], task: Any) -> Any:
    """One task at a time in a process: its threads would catch each other's warnings."""
    with _BUSY:
        return function(task)


def _on_cluster[Key](
    function: Callable[[Any], Any], tasks: Mapping[Key, Any], address: str
) -> Iterator[tuple[Key, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "fiscalvar[dask]".') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=600)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has had no worker for ten minutes."
            ) from None
        futures = {
            client.submit(_alone, function, task, pure=False): key for key, task in tasks.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = WorkerDied("it killed several workers in turn.")
            yield futures.pop(future), result
