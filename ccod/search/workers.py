"""Runs the parts of a plan on this machine's cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed

from ccod.config.optimizer import OptimizerSettings
from ccod.errors import InputError
from ccod.process import release_memory

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10
_WORKER_PATIENCE_S = 30

logger = logging.getLogger(__name__)


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    options: OptimizerSettings,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[Result]:
    """Results in the order of the jobs. Where a job runs has no bearing on its result.

    `meanwhile` runs in this process while the workers are busy, and again if the cluster fails.
    """
    function = partial(_leaving_no_memory, function)
    release_memory()
    if options.dask_scheduler is not None:
        jobs = list(jobs)
        try:
            return _on_dask(function, jobs, options.dask_scheduler, meanwhile)
        except OSError as error:
            logger.warning("Planning on this machine, since the Dask cluster failed: %s", error)
    # A job that waits holds a copy of its part's history, so few are made ahead.
    parallel = Parallel(
        options.workers or -1, pre_dispatch="n_jobs + 1", max_nbytes=None, return_as="generator"
    )
    results = parallel(delayed(function)(job) for job in jobs)
    meanwhile()
    done = list(results)
    release_memory()
    return done


def _leaving_no_memory(function: Callable[[Job], Result], job: Job) -> Result:
    """An idle worker would else hold it while the daemon builds its own model."""
    result = function(job)
    release_memory()
    return result


def _on_dask(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    address: str,
    meanwhile: Callable[[], object],
) -> list[Result]:
    try:
        import distributed
    except ImportError:
        raise InputError("optimizer.dask_scheduler needs the package's dask extra") from None

    with distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False) as client:
        # A job travels inside its task, not as scattered data, so the scheduler can send it again
        # when a worker is lost.
        futures: list[Any] = [client.submit(function, job, pure=False) for job in jobs]
        meanwhile()
        try:
            while not all(future.done() for future in futures):
                _wait_for(client, futures)
            return list(client.gather(futures))
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise ConnectionError(str(error)) from error


def _wait_for(client: Any, futures: Sequence[Any]) -> None:
    from distributed import wait

    try:
        wait(futures, timeout=_WORKER_PATIENCE_S)
    except TimeoutError:
        if not client.nthreads():
            raise ConnectionError(f"it has had no worker for {_WORKER_PATIENCE_S} s") from None
