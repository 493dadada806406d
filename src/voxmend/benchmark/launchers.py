"""Where an experiment's cells run: here one by one, or as parallel jobs, here or on SLURM."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Protocol

import torch

from voxmend.benchmark.local_jobs import LocalExecutor
from voxmend.errors import VoxmendError, require_package
from voxmend.inference.devices import gpus_for_job
from voxmend.progress import log_to_stderr, progress_bar
from voxmend.slurm import requeueing, started_tasks

Calls = Sequence[tuple[Any, ...]]

_OF_ANY_CLUSTER = (
    "timeout_min",
    "nodes",
    "tasks_per_node",
    "gpus_per_node",
    "cpus_per_task",
    "mem_gb",
)
_OF_THE_EXECUTOR = ("slurm_max_num_timeout", "slurm_python")


class Launcher(Protocol):
    def __call__(self, function: Callable[..., Any], calls: Calls, /) -> list[Any]:
        """Call the function with each tuple of arguments, and return each result or exception."""


class Serial:
    """Run an experiment's cells one after another, in this process.

    Call it with a function and a list of argument tuples. It returns a list with the result of each
    call, or with the exception that the call raised.

    Args:
        folder: The experiment's run folder. Every launcher is given it, but this one does not use
            it.

    Example:
        >>> from pathlib import Path
        >>> from voxmend.benchmark import Serial
        >>> results = Serial(Path("run"))(divmod, [(7, 2), (1, 0)])
        >>> results[0], type(results[1]).__name__
        ((3, 1), 'ZeroDivisionError')
    """

    def __init__(self, folder: Path) -> None:
        pass

    def __call__(self, function: Callable[..., Any], calls: Calls, /) -> list[Any]:
        return [_outcome(function, *arguments) for arguments in calls]


class Submitit:
    """Run each of an experiment's cells in its own process, on this machine or as a SLURM job.

    It is called like `Serial`. Only SLURM jobs need the package submitit.

    Args:
        folder: The experiment's run folder. The jobs' logs go to `jobs/` in it.
        cluster: "local" or "slurm".
        jobs: Number of jobs that run at once. If `slurm` is given, its `jobs` is used instead.
        slurm: The config's `slurm` section: the resources of each job, and how many run at once.
        **parameters: Parameters for submitit, such as `slurm_qos`. Local jobs accept only
            `timeout_min` and `gpus_per_node`. The latter is the number of GPUs for each job, and
            any value that is not a number means all GPUs.
    """

    def __init__(
        self,
        folder: Path,
        cluster: str,
        jobs: int = 1,
        slurm: Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        if slurm:
            asked: dict[str, Any] = dict(slurm, setup=[slurm["srun_setup"], slurm["setup"]])
            jobs, _ = asked.pop("jobs"), asked.pop("srun_setup")
            for key, value in asked.items():
                if (name := key if key in _OF_ANY_CLUSTER else f"slurm_{key}") in parameters:
                    raise VoxmendError(f"Write slurm.{key}, not launcher.{name}.")
                parameters[name] = value
        if jobs < 1:
            raise ValueError(f"jobs must be 1 or more, not {jobs}")
        self.folder, self.cluster, self.jobs = folder / "jobs", cluster, jobs
        self.is_remote = cluster != "local"
        self.parameters = {name: value for name, value in parameters.items() if value is not None}
        self.gpus = self.parameters.pop("gpus_per_node", 1 if cluster == "local" else 0)
        self._executor(0)

    def _executor(self, slot: int) -> Any:
        if not self.is_remote:
            if others := sorted(self.parameters.keys() - {"timeout_min"}):
                raise VoxmendError(f"launcher=local has no setting {others[0]}.")
            return LocalExecutor(self.folder, gpus_for_job(slot, self.gpus), **self.parameters)
        require_package("submitit")
        import submitit

        parameters = dict(self.parameters)
        options = {key: parameters.pop(key) for key in _OF_THE_EXECUTOR if key in parameters}
        if self.gpus:
            parameters["gpus_per_node"] = self.gpus
        try:
            executor = submitit.AutoExecutor(self.folder, self.cluster, **options)
            executor.update_parameters(**parameters)
        except (RuntimeError, NameError, AssertionError) as error:
            raise VoxmendError(f"Cannot launch on '{self.cluster}': {error}") from error
        return executor

    def _watching(self) -> AbstractContextManager[None]:
        if not self.is_remote:
            return nullcontext()
        from voxmend.slurm.watching import watching_jobs

        return watching_jobs()

    def __call__(self, function: Callable[..., Any], calls: Calls, /) -> list[Any]:
        # By default, each local job would start a thread for every core.
        threads = None if self.is_remote else max(1, torch.get_num_threads() // self.jobs)
        waiting, outcomes, work = list(enumerate(calls)), {}, _Job(function, threads)
        running: dict[int, tuple[int, Any]] = {}
        try:
            with self._watching(), progress_bar("Jobs", total=len(calls), unit="job") as bar:
                while waiting or running:
                    while waiting and len(running) < self.jobs:
                        slot = min(set(range(len(running) + 1)) - running.keys())
                        index, arguments = waiting.pop(0)
                        running[slot] = index, self._executor(slot).submit(work, *arguments)
                    time.sleep(1 if self.is_remote else 0.1)
                    for slot in [slot for slot, (_, job) in running.items() if job.done()]:
                        index, job = running.pop(slot)
                        outcomes[index] = _outcome((job.task(0) if self.is_remote else job).result)
                        bar.update()
        finally:
            for _, job in running.values():
                job.cancel(check=False)
        return [outcomes[index] for index in range(len(calls))]


class _Job:
    """The function that a job runs. Several tasks in one job train together, and each scores."""

    def __init__(self, function: Callable[..., Any], threads: int | None) -> None:
        self.function, self.threads = function, threads

    def __call__(self, *arguments: Any) -> Any:
        log_to_stderr()
        if self.threads:
            torch.set_num_threads(self.threads)
        if (tasks := started_tasks()) and (gpus := torch.cuda.device_count()):
            torch.cuda.set_device(tasks.local_rank % gpus)
        # A local job leaves the requeueing to the command that waits for it.
        with nullcontext() if self.threads else requeueing():
            return _outcome(self.function, *arguments)

    def checkpoint(self, *arguments: Any) -> Any:
        """Asks SLURM to requeue a job that is out of time. Its training then resumes."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, *arguments)


def _outcome(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return error
