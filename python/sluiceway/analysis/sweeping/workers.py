"""Running jobs on local processes or on a Dask cluster. A crash costs only its own case.

`LocalPool` and `Cluster` have the same two methods, `submit` and `close`. Both run each job in the process of
a `Worker`, which is this module run as a program.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

from sluiceway.analysis.sweeping.job import run_job
from sluiceway.errors import InputError, RunError
from sluiceway.scenario.packing import Job
from sluiceway.scoring.permit_results import CaseResult

_CONNECTING_SECONDS = 20
_STDOUT = 1
_STDERR = 2


class Worker:
    """A process that runs one job after another, and is started again if one kills it.

    Unlike multiprocessing, it does not import the caller's script, and it ends when its parent does.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job, files: Mapping[str, bytes]) -> CaseResult:
        """Send a job to the process, with the `files` that the job needs, and wait for the result."""
        if self._process is None:
            self._process = _start_process()
        requests = self._process.stdin
        answers = self._process.stdout
        assert requests is not None
        assert answers is not None
        needed_files = {name: files[name] for name in job.needs}
        try:
            requests.write(pickle.dumps((job, needed_files)))
            requests.flush()
            result: CaseResult = pickle.load(answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            return _crashed_case()
        return result

    def close(self) -> None:
        """End the process. Another thread may call this while `run` waits."""
        process = self._process
        self._process = None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def _start_process() -> subprocess.Popen[bytes]:
    """Start a process that serves jobs. It takes one core, and imports nothing from the working folder."""
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _crashed_case() -> CaseResult:
    return CaseResult(status="crashed", message="The process that ran this case died.", kpis={})


class LocalPool:
    """Runs jobs side by side on this machine. A thread waits for each busy worker."""

    def __init__(self, count: int | None) -> None:
        """Prepare `count` workers, or else one for each core. Each starts its process at its first job."""
        self._workers = [Worker() for _ in range(count or os.cpu_count() or 1)]
        self._threads = ThreadPoolExecutor(len(self._workers))
        # The worker that finished last is taken first, so that no more processes start than are needed.
        self._idle = queue.LifoQueue[Worker]()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, job: Job, files: Mapping[str, bytes]) -> Future[CaseResult]:
        """Queue a job. `files` has the content of all that the job needs, by packed name."""
        return self._threads.submit(self._run_on_idle_worker, job, files)

    def _run_on_idle_worker(self, job: Job, files: Mapping[str, bytes]) -> CaseResult:
        """Take a worker for the length of one job. There are as many as threads, so one is always idle."""
        worker = self._idle.get()
        try:
            return worker.run(job, files)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """Cancel the jobs that wait, and end all processes."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()


class Cluster:
    """Runs jobs on a Dask cluster, which runs a case again elsewhere if its worker is lost."""

    def __init__(self, address: str) -> None:
        """Note the scheduler's address. The scheduler is first called when there is work."""
        self._address = address
        self._lock = threading.Lock()
        self._client: Any = None
        self._sent_files: dict[tuple[int, int], Any] = {}
        self._running: set[Any] = set()  # Dask drops a task that nothing refers to.

    def submit(self, job: Job, files: Mapping[str, bytes]) -> Future[CaseResult]:
        """Queue a job. `files` has the content of all that the job needs, by packed name."""
        with self._lock:
            if self._client is None:
                self._client = self._connect()
            task = self._client.submit(_run_on_cluster, pickle.dumps(job), self._send(files), pure=False)
        future = Future[CaseResult]()
        self._running.add(task)
        task.add_done_callback(lambda _: self._finish(task, future))
        return future

    def _connect(self) -> Any:
        """Return a Dask client of the scheduler."""
        try:
            import distributed
        except ImportError as error:
            raise InputError('--scheduler needs Dask: pip install "sluiceway[cluster]".') from error
        try:
            return distributed.Client(self._address, timeout=_CONNECTING_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"The scheduler at {self._address} cannot be reached: {error}") from error

    def _send(self, files: Mapping[str, bytes]) -> Any:
        """Return the task that holds the files on the cluster. They are sent again only if more were added.

        As a task's result, unlike scattered data, the files outlive the loss of a worker.
        """
        version = id(files), len(files)
        if version not in self._sent_files:
            pickled = pickle.dumps(dict(files))
            self._sent_files[version] = self._client.submit(pickle.loads, pickled, pure=False)
        return self._sent_files[version]

    def _finish(self, task: Any, future: Future[CaseResult]) -> None:
        """Hand the outcome of a Dask task to the future that the caller holds."""
        from distributed import KilledWorker

        try:
            future.set_result(task.result())
        except KilledWorker:
            future.set_result(_crashed_case())
        except BaseException as error:
            future.set_exception(RunError(f"The cluster at {self._address} failed: {error!r}"))
        self._running.discard(task)

    def close(self) -> None:
        """Leave the cluster, which drops the jobs that are not finished."""
        if self._client is not None:
            self._client.close()


def _run_on_cluster(pickled_job: bytes, files: Mapping[str, bytes]) -> CaseResult:
    """Run a job as a Dask task, in a process of its own, so that native code cannot take Dask's down."""
    with closing(Worker()) as worker:
        return worker.run(pickle.loads(pickled_job), files)


def _serve() -> None:
    """Be a worker's process: read pickled jobs from standard input, and answer each on standard output."""
    answers = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # What an FMU or a controller prints must not get into the answers.
    with suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        while True:
            job, files = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(run_job(job, files)))
            answers.flush()


if __name__ == "__main__":
    _serve()
