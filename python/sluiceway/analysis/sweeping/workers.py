"""Running jobs on local processes or on a Dask cluster. A crash costs only its own case."""

import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from sluiceway.analysis.sweeping.job import run_job
from sluiceway.errors import InputError, RunError
from sluiceway.scenario.packing import Job

Results = Generator[tuple[int, dict[str, Any]], None, None]


def _crashed() -> dict[str, Any]:
    return {"status": "crashed", "message": "The process that ran this case died.", "kpis": {}}


class Worker:
    """A process that runs one job after another, and is started again if one kills it.

    Unlike multiprocessing, it does not import the caller's script, and it ends when its parent does.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job, files: Mapping[str, bytes]) -> dict[str, Any]:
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


def run_locally(jobs: Mapping[int, Job], files: Mapping[str, bytes], count: int) -> Results:
    workers, idle = [Worker() for _ in range(count)], queue.SimpleQueue[Worker]()
    for each in workers:
        idle.put(each)

    def run(number: int) -> tuple[int, dict[str, Any]]:
        worker = idle.get()
        try:
            return number, worker.run(jobs[number], files)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        yield from (each.result() for each in as_completed([pool.submit(run, number) for number in jobs]))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for each in workers:
            each.close()


def _in_a_process(job: Job, files: Mapping[str, bytes]) -> dict[str, Any]:
    """On a cluster each case has a process too, so that native code cannot take the worker down."""
    worker = Worker()
    try:
        return worker.run(job, files)
    finally:
        worker.close()


def run_on_cluster(jobs: Mapping[int, Job], files: Mapping[str, bytes], address: str) -> Results:
    """Dask runs a case again elsewhere if its worker is lost."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install "sluiceway[cluster]".') from error
    try:
        client = distributed.Client(address, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"The scheduler at {address} cannot be reached: {error}") from error
    with client:
        # As a task's result, unlike scattered data, the files outlive the loss of a worker.
        shared = client.submit(pickle.loads, pickle.dumps(dict(files)), pure=False)
        numbers = {
            client.submit(_run_packed, pickle.dumps(job), shared, pure=False): number
            for number, job in jobs.items()
        }
        for future in distributed.as_completed(numbers, loop=client.loop):
            try:
                yield numbers[future], future.result()
            except distributed.KilledWorker:
                yield numbers[future], _crashed()


def _run_packed(job: bytes, files: Mapping[str, bytes]) -> dict[str, Any]:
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
