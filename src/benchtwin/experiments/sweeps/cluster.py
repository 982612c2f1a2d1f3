"""Trials on local processes or on a running Dask cluster."""

import logging
import os
from collections.abc import Generator, Mapping
from contextlib import ExitStack

from benchtwin.errors import InputError, RunError, require_extra
from benchtwin.experiments.sweeps.trial import Job, Row

_CONNECT_TIMEOUT_S = 15
_FIRST_WORKER_TIMEOUT_S = 120
# A terminal sends it to local workers too. We close them, and they need print no traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


def attempt_all(
    job: Job,
    trials: Mapping[str, tuple[Mapping[str, object], int]],
    scheduler: str | None,
    workers: int | None,
) -> Generator[tuple[str, Row], None, None]:
    """Yield each trial's key and row as it ends. Dask repeats those of a worker that dies."""
    require_extra("sweep", "distributed")
    from distributed import Client, KilledWorker, LocalCluster, as_completed

    with ExitStack() as stack:
        if scheduler is None:
            local = LocalCluster(
                n_workers=min(workers or os.cpu_count() or 1, len(trials)),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
            scheduler = stack.enter_context(local).scheduler_address
        try:
            client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
            stack.enter_context(client).wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler with workers at {scheduler}: {error}") from None
        futures = client.map(job.attempt, *zip(*trials.values(), strict=True), pure=False)
        keys = dict(zip(futures, trials, strict=True))
        for future in as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except KilledWorker:
                row = {"error": "the run killed each worker that tried it"}
            except Exception as error:
                raise RunError(
                    f"the cluster failed: {error!r}. Its workers need this version of benchtwin."
                ) from None
            yield keys[future], row
            future.release()
