import os
import time

import pytest
import submitit
from submitit.slurm.slurm import SlurmJob

from voxmend import VoxmendError
from voxmend.slurm.watching import watching_jobs

pytestmark = pytest.mark.needs("sbatch", "slurmctld", "slurmd", "munged")


def test_an_array_is_waited_for_and_a_dead_job_is_noticed_without_accounting(slurm, monkeypatch):
    monkeypatch.setattr(SlurmJob, "_results_timeout_s", 0)
    executor = submitit.AutoExecutor("jobs", "slurm")
    executor.update_parameters(slurm_array_parallelism=1)
    with watching_jobs():
        jobs = executor.map_array(time.sleep, [1, 1])
        assert [job.result() for job in reversed(jobs)] == [None, None]
    with pytest.raises(VoxmendError, match="not produced any output"), watching_jobs():
        executor.submit(os._exit, 9).result()
