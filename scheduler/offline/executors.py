"""Executors for long offline work: in this process, on local processes, or on a Dask cluster."""

import multiprocessing.util
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.connection import Connection, wait
from typing import Any

from config.errors import InputError, NoResultError, Problem

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30


class InlineExecutor(Executor):
    """Runs each task at once, in the calling thread."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


def open_executor(cluster: str | None = None, workers: int | None = None) -> AbstractContextManager[Executor]:
    """An executor on the Dask scheduler at `cluster`, or else on `workers` local processes (default: one a core).

    Tasks must be picklable and pure: a cluster runs one again if its worker dies. Leaving the context abandons
    whatever is unfinished. One local worker means this process.
    """
    if cluster:
        return _on_cluster(cluster)
    count = workers or core_count()
    return nullcontext(InlineExecutor()) if count == 1 else _on_processes(count)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _on_processes(count: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")  # a fork after a solve hangs in HiGHS
    worker_end, parent_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(worker_end,))
    try:
        yield pool
    except BrokenExecutor:
        raise NoResultError("a worker process died, perhaps for lack of memory. Try fewer with --workers.") from None
    finally:
        manager: Any = pool._executor_manager_thread  # a thread, whatever its annotation says
        pool.shutdown(wait=False, cancel_futures=True)
        parent_end.close()
        if manager:
            manager.join(timeout=10)
        worker_end.close()


def _start_worker(worker_end: Connection) -> None:
    """Make a worker ignore signals, and exit when its parent closes the pipe or dies."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_when_closed, args=(worker_end,), daemon=True).start()


def _exit_when_closed(worker_end: Connection) -> None:
    wait([worker_end])
    # Pyomo makes a semaphore on import, which would be reported as leaked.
    multiprocessing.util._run_finalizers(0)  # type: ignore[attr-defined]
    os._exit(0)


@contextmanager
def _on_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            Problem("Dask is not installed", place="--cluster", fix="Install steadyhub with its `cluster` extra.")
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        fix = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
        raise InputError(Problem(f"no Dask scheduler answers at {address}", place="--cluster", fix=fix)) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise NoResultError(f"the cluster at {address} has no workers. Start one with `dask worker`.") from None
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise NoResultError("one task killed several workers of the cluster, perhaps for lack of memory") from None
