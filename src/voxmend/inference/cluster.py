"""Restoring blocks on a Dask cluster."""

import io
import logging
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from cachetools import LRUCache
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster

from voxmend.errors import VoxmendError
from voxmend.inference.devices import choose_device, own_gpu
from voxmend.inference.executor import Executor, Value
from voxmend.inference.steps import ReadyStep
from voxmend.inference.tasks import Result, Task
from voxmend.messages import tell

_TASKS_PER_THREAD, _PATIENCE_SECONDS = 3, 10
_SHARED_STEPS = 16
"""The workers keep this many steps, so that those of alternating channels are sent only once."""
_device_move_lock = threading.Lock()


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Client]:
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
            tell(f"Waiting for workers to join {scheduler}.")
        yield client


class DaskExecutor(Executor):
    """Restores blocks on a Dask cluster.

    Each worker has only a few blocks at a time, so memory use does not grow with the volume.

    Args:
        client: A Dask client that is connected to the cluster.
        device: The name of the device that each worker uses, such as "auto".
        on_progress: As for `Executor`.
    """

    is_local = False

    def __init__(self, client: Client, device: str, on_progress: Callable[[int], object]) -> None:
        super().__init__(torch.device("cpu"), on_progress)
        self.client, self.device_name = client, device

    def restored(self, tasks: Iterable[Task], read_ahead: bool) -> Generator[Result, None, None]:
        shared: LRUCache[ReadyStep, Any] = LRUCache(_SHARED_STEPS)

        def submit(task: Task) -> Any:
            if task.step not in shared:
                shared[task.step] = self._share(task.step)
            call = _BlockCall(task, self.device_name)
            return self.client.submit(call, shared[task.step], pure=False)

        yield from self._in_order(map(submit, tasks))

    def each(self, function: Callable[[Any], Value], items: Iterable[Any]) -> Iterator[Value]:
        calls = (partial(function, item) for item in items)
        return self._in_order(self.client.submit(call, pure=False) for call in calls)

    def _in_order(self, futures: Iterable[Any]) -> Iterator[Any]:
        running: deque[Any] = deque()
        room = 0
        for count, future in enumerate(futures):
            if count % 64 == 0 or room <= _TASKS_PER_THREAD:  # Workers may come and go.
                room = _TASKS_PER_THREAD * max(1, sum(self.client.nthreads().values()))
            running.append(future)
            while len(running) >= room:
                yield _result(running.popleft())
        while running:
            yield _result(running.popleft())

    def _share(self, step: ReadyStep) -> Any:
        """Send a step to the cluster as a task, which each worker fetches once.

        Unlike scattered data, a task's result can be computed again if a worker dies.
        """
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            torch.save(step, saved := io.BytesIO(), pickle_protocol=4)
            return self.client.submit(_loaded, saved.getvalue(), pure=False)


def _loaded(saved: bytes) -> ReadyStep:
    """Load a step that this program has just sent. It may have been planned on another GPU."""
    return torch.load(io.BytesIO(saved), "cpu", weights_only=False)


class _BlockCall:
    """A task without its step, as one callable.

    If its parts were passed as plain arguments, Dask would search through them for task keys.
    """

    def __init__(self, task: Task, device: str) -> None:
        self.block, self.place, self.store, self.device = task.block, task.place, task.store, device

    def __call__(self, step: ReadyStep) -> Result:
        with _device_move_lock:
            step.restorer.to(device := worker_device(self.device))
        return Result(self.place, *step.finish(self.block, self.store, device))


def worker_device(name: str) -> torch.device:
    """Return the device of this worker. The GPUs of a machine are shared out among its workers."""
    device = choose_device(name)
    return own_gpu() if device.type == "cuda" and name in ("auto", "cuda") else device


def _result(future: Any) -> Any:
    try:
        return future.result()
    except KilledWorker as error:
        raise VoxmendError(
            "Several workers died on one block, probably for lack of memory. Try a smaller --tile."
        ) from error
    except CancelledError as error:
        raise VoxmendError(f"The connection to the Dask scheduler was lost: {error}") from error
