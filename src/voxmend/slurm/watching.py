"""Knowing when a job that submitit has submitted is over."""

from collections.abc import Iterator
from contextlib import contextmanager

from submitit.core.utils import FailedJobError, UncompletedJobError
from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

from voxmend.errors import VoxmendError


class _Queue(SlurmInfoWatcher):
    """Watches jobs with `squeue`: a job is over when it has left the queue.

    submitit's own watcher uses `sacct`, which gives no answer on a cluster without accounting. It
    also mistakes some states for the end, such as SUSPENDED or the TIMEOUT before a requeue.
    """

    def _make_command(self) -> list[str] | None:
        listing = ["squeue", "--me", "--all", "--array", "--noheader", "--format=%i"]
        return listing if self._registered - self._finished else None

    def read_info(self, string: bytes | str) -> dict[str, dict[str, str]]:
        queued = (string.decode() if isinstance(string, bytes) else string).split()
        return {job: {"State": "RUNNING" if job in queued else "ENDED"} for job in self._registered}


@contextmanager
def watching_jobs() -> Iterator[None]:
    """Watch submitit's jobs with `squeue`, and turn a refused or dead job into a short error."""
    before, SlurmJob.watcher = SlurmJob.watcher, _Queue(delay_s=60)
    try:
        yield
    except (FailedJobError, UncompletedJobError) as error:
        raise VoxmendError(f"A job failed: {str(error).strip()}") from error
    finally:
        SlurmJob.watcher = before
