"""Doing runs on Dask: in processes on this machine, or on a cluster."""

# mypy: allow-untyped-calls

import itertools
import logging
import os
import queue
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import TypeVar

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm.addressing import get_address_host_port
from distributed.utils import silence_logging_cmgr

from abm.checks.wording import shown
from abm.engine import progress
from abm.errors import InputError
from abm.sweeps import compile_cache

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_JOBS_PER_THREAD = 3
"""Enough that no worker waits for the next job, and few enough to keep memory flat."""
_INSTALL = (
    "Install the same release, and any module that holds your cost functions, for the scheduler "
    "and every worker."
)
_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    # Two deaths among other runs, and two alone, make a run fail.
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # The rest keep Dask's own bookkeeping from outweighing runs that take milliseconds.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connected(workers: int | None, scheduler: str | None, jobs: int) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        address = scheduler or stack.enter_context(_local_cluster(min(workers or CPU_COUNT, jobs)))
        try:
            # A client that fails on a malformed address would hold up the exit.
            get_address_host_port(address)
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler = {shown(address)}: no Dask scheduler answers there ({error}). Give "
                "the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None
        yield stack.enter_context(client)


def as_finished(
    client: Client, work: Callable[[Job], Outcome], jobs: Iterator[Job]
) -> Iterator[tuple[Job, Outcome | None]]:
    """Each job with its outcome, or with None if workers died of it even when it ran alone.

    Dask blames a death on all the jobs that the worker held, so those are tried again one by one.
    """
    suspects = []
    for job, outcome in _together(client, work, jobs):
        if outcome is None:
            suspects.append(job)
        else:
            yield job, outcome
    for job in suspects:
        yield from _together(client, work, iter([job]))


def _together(
    client: Client, work: Callable[[Job], Outcome], jobs: Iterator[Job]
) -> Iterator[tuple[Job, Outcome | None]]:
    running: dict[Future[Outcome], Job] = {}
    ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    threads, counted_at = 0, -_POLL_SECONDS
    try:
        while True:
            if time.monotonic() - counted_at >= _POLL_SECONDS:
                threads, counted_at = sum(client.nthreads().values()), time.monotonic()
            if not threads:
                progress.report("Waiting for workers")
            room = max(_JOBS_PER_THREAD * max(threads, 1) - len(running), 0)
            for job in itertools.islice(jobs, room):
                future = client.submit(work, job, pure=False)
                running[future] = job
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            yield running.pop(future), _outcome(future)
            future.release()
    except (OSError, CancelledError) as error:
        raise InputError(
            "The connection to the Dask scheduler was lost. Run the sweep again to resume."
        ) from error


def _outcome(future: "Future[Outcome]") -> Outcome | None:
    if future.status == "error" and not isinstance(error := future.exception(), KilledWorker):
        raise InputError(f"The cluster cannot do a run: {error!r}. {_INSTALL}") from error
    try:
        return future.result()
    except KilledWorker:
        return None


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    with _process_left_as_found():
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                # A worker near its share of memory would pause, and never resume.
                memory_limit=0,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
                preload=[*dask.config.get("distributed.worker.preload"), compile_cache.__name__],
            )
        with cluster:
            yield cluster.scheduler_address


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started inside never see Ctrl-C, to which each would answer with a traceback."""
    if sys.platform == "win32":
        yield
        return
    # Starting the tracker lifts the mask, so it must not happen inside.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _process_left_as_found() -> Iterator[None]:
    """Keep workers from running the user's script again, and undo what Dask sets for them.

    multiprocessing imports the main module in each child, unless its spec is named __main__.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    names = dask.config.get("distributed.nanny.pre-spawn-environ")
    environment = {name: os.environ.get(name) for name in [*names, "PYTHONHASHSEED"]}
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name, value in environment.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
