"""Restoring blocks on a Dask cluster."""

import logging
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster

from voxmend.errors import VoxmendError
from voxmend.inference.devices import own_gpu, run_on
from voxmend.inference.plans import StackPlan
from voxmend.inference.workers import Result, choose_device

log = logging.getLogger(__name__)

_TASKS_PER_THREAD, _PATIENCE_SECONDS = 3, 10
_moving = threading.Lock()


@contextmanager
def dask_workers(
    workers: int | None, scheduler: str | None, device: str
) -> Iterator["DaskWorkers"]:
    """Start a cluster of `workers` processes on this machine, or join the one at an address."""
    with ExitStack() as resources:
        if workers is not None:
            threads = str(max(1, min(torch.get_num_threads(), CPU_COUNT // workers)))
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                env={"OMP_NUM_THREADS": threads, "MKL_NUM_THREADS": threads},
            )
            resources.enter_context(cluster)
        try:
            client = Client(scheduler or cluster, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise VoxmendError(f"No Dask scheduler answers at {scheduler}: {error}") from error
        resources.callback(client.close)
        if not client.nthreads():
            log.info("Waiting for workers to join %s.", scheduler)
        yield DaskWorkers(client, device)


class DaskWorkers:
    """Keeps a few tasks in flight for each worker, so memory does not grow with the volume."""

    def __init__(self, client: Client, device: str) -> None:
        self.client, self.device = client, device

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        running: deque[Any] = deque()
        current, shared, room = None, None, 0
        for count, (plan, *rest) in enumerate(tasks):
            if plan is not current:
                current, shared = plan, self._share(plan)
            if count % 64 == 0 or room <= _TASKS_PER_THREAD:  # Workers may come and go.
                room = _TASKS_PER_THREAD * max(1, sum(self.client.nthreads().values()))
            running.append(
                self.client.submit(_Task(function, self.device, rest), shared, pure=False)
            )
            while len(running) >= room:
                yield _result(running.popleft())
        while running:
            yield _result(running.popleft())

    def _share(self, plan: StackPlan) -> Any:
        """A worker fetches this once. Unlike scattered data, it survives any worker's death."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(pickle.loads, pickle.dumps(plan), pure=False)


class _Task:
    """Holds its arguments, which Dask would otherwise search for keys of other tasks."""

    def __init__(self, function: Callable[..., Any], device: str, arguments: list[Any]) -> None:
        self.function, self.device, self.arguments = function, device, arguments

    def __call__(self, plan: StackPlan) -> Any:
        device = choose_device(self.device)
        with _moving:
            if device.type == "cuda" and self.device in ("auto", "cuda"):
                device = own_gpu()
            plan.restorer.to(device)
        return run_on(device, plan.restorer, partial(self.function, plan), *self.arguments)


def _result(future: Any) -> Any:
    try:
        return future.result()
    except KilledWorker as error:
        raise VoxmendError(
            "Several workers died on one block, probably for lack of memory. Try a smaller --tile."
        ) from error
    except CancelledError as error:
        raise VoxmendError(f"The connection to the Dask scheduler was lost: {error}") from error
