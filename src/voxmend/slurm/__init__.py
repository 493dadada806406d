"""Running inside a SLURM job, and waiting for submitted jobs."""

from voxmend.slurm.requeueing import requeueing
from voxmend.slurm.tasks import VISIBLE_GPUS, Tasks, in_job, started_tasks

__all__ = ["VISIBLE_GPUS", "Tasks", "in_job", "requeueing", "started_tasks"]
