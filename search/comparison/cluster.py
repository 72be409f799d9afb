"""Execution of jobs on a Dask cluster. Inputs and results are messages, not shared files.

Each job stays published on the scheduler until its result is saved. If this process is killed, the
cluster therefore continues, and the next invocation collects the finished results.
"""

import logging
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

lazy from distributed import Client, Future, KilledWorker, get_client

from ...instances import InputError
from ...instances.comparison.results import RunOutcome
from ...instances.errors import format_value
from .job import Job, JobResult
from .supervisor import POLL_INTERVAL_SECONDS, execute_job

CONNECT_TIMEOUT_SECONDS = 10


def run_on_cluster(
    jobs: Sequence[Job],
    address: str,
    comparison_id: str,
    stop_event: threading.Event,
    notify: Callable[[str], object],
) -> Generator[tuple[Job, JobResult]]:
    """Submit `jobs` to the scheduler at `address`, and yield results until `stop_event` is set."""
    prefix = f"clockface-{comparison_id}-"
    with _disable_logging(), _connect_client(address) as client:
        if not client.nthreads():
            notify(f"Waiting for workers to join {address}.")
        pending_jobs = {prefix + job.key: job for job in jobs}
        done_futures: SimpleQueue[Future] = SimpleQueue()
        futures = _submit_jobs(client, pending_jobs, prefix)
        for future in futures.values():
            future.add_done_callback(done_futures.put)
        while pending_jobs and not stop_event.is_set():
            if client.status != "running":
                raise InputError(
                    f"{address}: the connection to the scheduler was lost: run the command again"
                )
            with suppress(Empty):
                key = done_futures.get(timeout=POLL_INTERVAL_SECONDS).key
                yield pending_jobs.pop(key), _fetch_result(futures.pop(key), address)
                client.unpublish_dataset(key)
        # Finished jobs stay published for the next invocation. Unpublishing cancels the others.
        done_keys = {key for key in pending_jobs if futures[key].done()}
        _unpublish_datasets(client, prefix, retained_names=done_keys)


@contextmanager
def _disable_logging() -> Iterator[None]:
    """Disable logging in the block, because Dask logs tracebacks for errors that we report."""
    previous_level = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(previous_level)


def _connect_client(address: str) -> Client:
    """Connect to the scheduler at `address`. Raise `InputError` if that fails or Dask is absent."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install Clockface with its extra [dask]"
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler {format_value(address)}: cannot connect: {error}") from None


def _submit_jobs(client: Client, jobs: dict[str, Job], prefix: str) -> dict[str, Future]:
    """Return a future for each of `jobs`, and reuse those that are still published."""
    instances = {prefix + job.instance.fingerprint: job.instance for job in jobs.values()}
    published_names = _unpublish_datasets(
        client, prefix, retained_names=jobs.keys() | instances.keys()
    )
    # The scheduler stores the files. As a task's result, they would attract all runs to one worker.
    for name in instances.keys() - published_names:
        client.publish_dataset(instances[name].pack_files(), name=name)
    futures = {key: client.get_dataset(key) for key in published_names & jobs.keys()}
    for rank, (key, job) in enumerate(jobs.items()):
        if key not in futures:
            dataset_name = prefix + job.instance.fingerprint
            futures[key] = client.submit(
                _execute_on_worker, job, dataset_name, key=key, priority=-rank
            )
            client.publish_dataset(futures[key], name=key)
    return futures


def _unpublish_datasets(client: Client, prefix: str, retained_names: set[str]) -> set[str]:
    """Unpublish the datasets with `prefix` except `retained_names`, and return those remaining."""
    published_names = {name for name in client.list_datasets() if str(name).startswith(prefix)}
    for name in published_names - retained_names:
        client.unpublish_dataset(name)
    return published_names & retained_names


def _execute_on_worker(job: Job, dataset_name: str) -> JobResult:
    """Execute `job` on a Dask worker, with the input files published as `dataset_name`."""
    return execute_job(job, get_client().get_dataset(dataset_name))


def _fetch_result(future: Future, address: str) -> JobResult:
    """Return the result of `future`. A job that repeatedly kills its worker counts as crashed."""
    try:
        return JobResult(*future.result())
    except KilledWorker:
        return JobResult(RunOutcome("crashed", cause="each worker that executed the run died"), {})
    except Exception as error:
        with suppress(Exception):
            future.client.unpublish_dataset(future.key)
        raise InputError(
            f"{address}: the cluster could not execute a run: {error!r}. The scheduler and the "
            "workers must be running, with this version of Clockface"
        ) from None
