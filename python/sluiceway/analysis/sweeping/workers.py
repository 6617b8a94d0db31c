"""Running jobs on local processes or on a Dask cluster. A crash costs only its own case."""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from sluiceway.analysis.sweeping.job import run_job
from sluiceway.errors import InputError, RunError
from sluiceway.scenario.packing import Job

Result = dict[str, Any]  # the status, a message, the KPIs and the permit


def value_of(result: Result, kpi: str) -> float:
    found = result["kpis"].get(kpi, {}).get("value")
    return math.nan if found is None else float(found)


def _crashed() -> Result:
    return {"status": "crashed", "message": "The process that ran this case died.", "kpis": {}}


class Worker:
    """A process that runs one job after another, and is started again if one kills it.

    Unlike multiprocessing, it does not import the caller's script, and it ends when its parent does.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job, files: Mapping[str, bytes]) -> Result:
        if self._process is None:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        process = self._process
        assert process.stdin and process.stdout  # noqa: PT018
        try:
            process.stdin.write(pickle.dumps((job, {name: files[name] for name in job.needs})))
            process.stdin.flush()
            return dict(pickle.load(process.stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            return _crashed()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


class LocalPool:
    def __init__(self, count: int | None) -> None:
        self._workers = [Worker() for _ in range(count or os.cpu_count() or 1)]
        self._threads, self._idle = ThreadPoolExecutor(len(self._workers)), queue.LifoQueue[Worker]()
        for each in self._workers:
            self._idle.put(each)

    def submit(self, job: Job, files: Mapping[str, bytes]) -> Future[Result]:
        return self._threads.submit(self._run, job, files)

    def _run(self, job: Job, files: Mapping[str, bytes]) -> Result:
        worker = self._idle.get()
        try:
            return worker.run(job, files)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for each in self._workers:
            each.close()


def _in_a_process(job: Job, files: Mapping[str, bytes]) -> Result:
    """On a cluster each case has a process too, so that native code cannot take the worker down."""
    worker = Worker()
    try:
        return worker.run(job, files)
    finally:
        worker.close()


class Cluster:
    """Dask runs a case again elsewhere if its worker is lost. It is first called when there is work."""

    def __init__(self, address: str) -> None:
        self._address, self._lock = address, threading.Lock()
        self._client: Any = None
        self._shared: dict[tuple[int, int], Any] = {}
        self._running: set[Any] = set()  # Dask drops a task that nothing refers to.

    def _connect(self) -> Any:
        try:
            import distributed
        except ImportError as error:
            raise InputError('--scheduler needs Dask: pip install "sluiceway[cluster]".') from error
        try:
            return distributed.Client(self._address, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"The scheduler at {self._address} cannot be reached: {error}") from error

    def submit(self, job: Job, files: Mapping[str, bytes]) -> Future[Result]:
        with self._lock:
            client = self._client = self._client or self._connect()
            # As a task's result, unlike scattered data, the files outlive the loss of a worker.
            if (key := (id(files), len(files))) not in self._shared:
                self._shared[key] = client.submit(pickle.loads, pickle.dumps(dict(files)), pure=False)
            task = client.submit(_run_packed, pickle.dumps(job), self._shared[key], pure=False)
        future = Future[Result]()
        self._running.add(task)
        task.add_done_callback(lambda _: self._finish(task, future))
        return future

    def _finish(self, task: Any, future: Future[Result]) -> None:
        from distributed import KilledWorker

        try:
            future.set_result(task.result())
        except KilledWorker:
            future.set_result(_crashed())
        except BaseException as error:
            future.set_exception(RunError(f"The cluster at {self._address} failed: {error!r}"))
        self._running.discard(task)

    def close(self) -> None:
        if self._client is not None:
            self._client.close()


def _run_packed(job: bytes, files: Mapping[str, bytes]) -> Result:
    return _in_a_process(pickle.loads(job), files)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What an FMU or a controller prints must not get into the answers.
    with suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        while True:
            answers.write(pickle.dumps(run_job(*pickle.load(sys.stdin.buffer))))
            answers.flush()


if __name__ == "__main__":
    _serve()
