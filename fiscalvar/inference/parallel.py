"""Many independent tasks, in this process, on local processes or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import suppress
from functools import partial
from threading import Lock, Thread
from typing import Any

import cloudpickle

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
    # A daemon, such as a worker of a multiprocessing.Pool, may start no process.
    if workers == 1 or multiprocessing.current_process().daemon:
        return ((key, function(task)) for key, task in tasks.items())
    return _on_processes(function, tasks, workers)


def _on_processes[Key](
    function: Callable[[Any], Any], tasks: Mapping[Key, Any], workers: int | None
) -> Iterator[tuple[Key, Any]]:
    import loky

    count = min(workers or loky.cpu_count(), len(tasks))
    left = dict(tasks)

    def attempt(keys: list[Key], size: int) -> Iterator[tuple[Key, Any]]:
        theirs, ours = multiprocessing.Pipe(duplex=False)
        pool = loky.ProcessPoolExecutor(
            size, initializer=_end_with_parent, initargs=(theirs,), env=_ONE_THREAD
        )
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
            ours.close()
            theirs.close()

    while left:
        yield from attempt(list(left), count)
        # A death breaks the whole pool. The tasks that were under way are the earliest left.
        for key in list(left)[:count]:
            yield from attempt([key], 1)
            if key in left:
                del left[key]
                yield key, WorkerDied("its process was killed, perhaps for lack of memory.")


def _end_with_parent(pipe: Any) -> None:
    """End this worker when the pipe closes, as it does however the parent ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def _alone(call: bytes) -> Any:
    """One task at a time in a process: its threads would catch each other's warnings."""
    with _BUSY:
        return cloudpickle.loads(call)()


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "fiscalvar[dask]".') from None
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        if address.startswith(("tls://", "wss://")):
            raise InputError(
                f"no secure connection to a Dask scheduler at {address}. Check the address, and "
                "name your certificates in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
            ) from None
        raise InputError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None


def _on_cluster[Key](
    function: Callable[[Any], Any], tasks: Mapping[Key, Any], address: str
) -> Iterator[tuple[Key, Any]]:
    client = _connect(address)
    import distributed

    def attempt(keys: list[Key]) -> Iterator[tuple[Key, Any]]:
        # Dask would send a plugin's classes by name, and its workers lack the file.
        calls = {key: cloudpickle.dumps(partial(function, tasks[key])) for key in keys}
        futures = {client.submit(_alone, call, pure=False): key for key, call in calls.items()}
        try:  # An adaptive cluster starts its workers only once it has tasks.
            client.wait_for_workers(1, timeout=600)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has had no worker for ten minutes."
            ) from None
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = WorkerDied("it killed several workers in turn.")
            yield futures.pop(future), result

    with client:
        try:
            suspects = {}
            for key, result in attempt(list(tasks)):
                if isinstance(result, WorkerDied):
                    suspects[key] = result
                else:
                    yield key, result
            # Dask blames every task that a dying worker held. Alone, only the culprit dies.
            for key, result in suspects.items():
                yield from attempt([key]) if len(suspects) > 1 else [(key, result)]
        except Exception as error:
            lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if lost or client.status != "running":
                raise ConnectionError(f"the Dask scheduler at {address} was lost") from None
            raise
