"""Knowing when a job that submitit has submitted is over."""

from collections.abc import Iterator
from contextlib import contextmanager

from submitit.core.utils import FailedJobError, UncompletedJobError
from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

from voxmend.errors import VoxmendError


class _Queue(SlurmInfoWatcher):
    """A job is over when it has left the queue.

    submitit asks sacct. That never answers on a cluster without accounting, and names states, such
    as SUSPENDED or the TIMEOUT before a requeue, that submitit takes for the end.
    """

    def _make_command(self) -> list[str] | None:
        listing = ["squeue", "--me", "--all", "--array", "--noheader", "--format=%i"]
        return listing if self._registered - self._finished else None

    def read_info(self, string: bytes | str) -> dict[str, dict[str, str]]:
        queued = (string.decode() if isinstance(string, bytes) else string).split()
        return {job: {"State": "RUNNING" if job in queued else "ENDED"} for job in self._registered}


@contextmanager
def watching_jobs() -> Iterator[None]:
    """Also makes one message of a job that SLURM refuses, or that dies."""
    before, SlurmJob.watcher = SlurmJob.watcher, _Queue(delay_s=60)
    try:
        yield
    except (FailedJobError, UncompletedJobError) as error:
        raise VoxmendError(f"A job failed: {str(error).strip()}") from error
    finally:
        SlurmJob.watcher = before
