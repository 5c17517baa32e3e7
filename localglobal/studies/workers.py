"""Where replications run: here, in local processes, on Dask, or on any executor."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from functools import lru_cache

import attrs
import cloudpickle
import numpy as np

from localglobal import __version__
from localglobal.core.arrays import Mask, whole_number
from localglobal.core.errors import InputError, LocalGlobalError, explain, warn
from localglobal.studies.replication import Chunk, Replicator

_CHUNK_SECONDS = 0.5
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@attrs.frozen
class Pool:
    """`width` gives the number of workers now; a cluster's can change."""

    executor: Executor
    width: Callable[[], int]


@contextmanager
def open_pool(jobs: int, scheduler: str | None, executor: Executor | None) -> Iterator[Pool | None]:
    """None means this process. With an `executor`, `jobs` above 1 states its width."""
    import loky

    jobs = loky.cpu_count() if jobs == -1 else whole_number("jobs", jobs, 1)
    if scheduler is not None:
        if executor is not None or jobs > 1:
            raise InputError("A scheduler brings its own workers. Drop jobs and executor.")
        with _cluster(scheduler) as pool:
            yield pool
    elif executor is not None:
        width = jobs if jobs > 1 else getattr(executor, "_max_workers", loky.cpu_count())
        yield Pool(executor, lambda: width)
    elif jobs == 1:
        yield None
    else:
        local = loky.ProcessPoolExecutor(
            jobs,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_SETTINGS, "1"),
        )
        try:
            yield Pool(local, lambda: jobs)
        finally:
            local.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: pip install 'localglobal[distributed]'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet; the run will wait for one.")
        yield Pool(client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values())))


@lru_cache(maxsize=2)
def _unpacked(payload: bytes) -> Replicator:
    replicator: Replicator = pickle.loads(payload)
    return replicator


def _work(payload: bytes, version: str, start: int, stop: int) -> Chunk:
    if version != __version__:
        raise InputError(f"it has localglobal {__version__}, not {version}")
    return _unpacked(payload).run(start, stop)


class _Queue:
    """Hands out ranges of the replications left, each worth about `_CHUNK_SECONDS`."""

    def __init__(self, done: Mask) -> None:
        changes = np.flatnonzero(np.diff(np.r_[True, done, True])).tolist()
        self._ranges = list(zip(changes[::2], changes[1::2], strict=True))
        self._size = 1
        self.left = int((~done).sum())

    def take(self, workers: int) -> tuple[int, int]:
        start, end = self._ranges.pop(0)
        stop = min(end, start + max(1, min(self._size, -(-self.left // workers))))
        if stop < end:
            self._ranges.insert(0, (stop, end))
        self.left -= stop - start
        return start, stop

    def timed(self, chunk: Chunk) -> Chunk:
        count = chunk.stop - chunk.start
        self._size = int(min(16 * count, _CHUNK_SECONDS * count / max(chunk.seconds, 1e-6)))
        return chunk


def run_chunks(replicator: Replicator, done: Mask, pool: Pool | None) -> Iterator[Chunk]:
    """Every replication that is not `done`, in chunks and in no fixed order."""
    queue = _Queue(done)
    if pool is None:
        while queue.left:
            yield queue.timed(replicator.run(*queue.take(1)))
        return
    try:
        # Packed by value here, so that any executor can carry classes from a script or notebook.
        payload = cloudpickle.dumps(replicator)
    except Exception as error:
        raise InputError(
            f"This study cannot be sent to workers ({explain(error)}). Keep open files and locks "
            "out of its parts, or run it with one job."
        ) from error
    running: set[Future[Chunk]] = set()
    try:
        while queue.left or running:
            window = 2 * pool.width()
            while queue.left and len(running) < window:
                running.add(pool.executor.submit(_work, payload, __version__, *queue.take(window)))
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                yield queue.timed(future.result())
    except Exception as error:
        raise LocalGlobalError(
            f"A worker failed: {explain(error).splitlines()[0]} Check that the workers have enough "
            "memory and the same packages. A run with an output path resumes when repeated."
        ) from error
    finally:
        for future in running:
            future.cancel()
