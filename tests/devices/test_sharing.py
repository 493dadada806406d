"""Which process gets which device, and what happens where one cannot do the work."""

import os
import random
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import torch

from voxmend import Context, Restorer, VoxmendError, listening, restore
from voxmend.benchmark import Submitit
from voxmend.config import compose, plain
from voxmend.data.loaders import TrainingLoader
from voxmend.inference import devices
from voxmend.inference.cluster import worker_device
from voxmend.restorer import Identity
from voxmend.solvers import Notch
from voxmend.training.assembly import build_recipe
from voxmend.training.callbacks import SeedEachStep


@pytest.fixture
def gpus(monkeypatch):
    """Three that can be counted and never used."""
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,GPU-b2c,7")


@pytest.fixture(autouse=True)
def _nothing_known_of_mps(monkeypatch):
    monkeypatch.setattr(devices, "_unfit_for_mps", set())


@pytest.mark.parametrize(
    ("each", "shares"),
    [
        (1, ["4", "GPU-b2c", "7", "4"]),
        (2, ["4,GPU-b2c", "7,4"]),
        ("auto", ["4,GPU-b2c,7"] * 2),
        (0, [""]),
    ],
)
def test_jobs_take_the_visible_gpus_in_turn(gpus, each, shares):
    assert [devices.gpus_for_job(number, each) for number in range(len(shares))] == shares


def test_local_jobs_are_started_with_their_share(gpus):
    launch = Submitit(Path("run"), "local", jobs=2, timeout_min=5)
    jobs = [launch._executor(slot).submit(os.getenv, "CUDA_VISIBLE_DEVICES") for slot in (0, 1)]
    assert [job.result() for job in jobs] == ["4", "GPU-b2c"]


def test_a_job_gets_the_gpu_that_has_come_free(monkeypatch):
    launch, slots = Submitit(Path("run"), "local", jobs=2), []

    def executor(slot):
        slots.append(slot)
        is_slow = len(slots) == 1
        job = Mock(done=lambda: not is_slow or len(slots) == 4)
        return Mock(submit=lambda *_: job)

    monkeypatch.setattr(launch, "_executor", executor)
    launch(print, [()] * 4)
    assert slots == [0, 1, 1, 1]


def test_a_local_sweeps_job_gets_its_share(gpus, voxmend, monkeypatch):
    """In this process, with what submitit gives a job."""
    from hydra_plugins.hydra_submitit_launcher.submitit_launcher import LocalLauncher

    def launch(self, overrides, initial_job_idx):
        from hydra.core.singleton import Singleton

        jobs = []
        for number, words in enumerate(overrides):
            os.environ.update(
                CUDA_VISIBLE_DEVICES="", SUBMITIT_EXECUTOR="local", SUBMITIT_LOCAL_JOB_ID="1"
            )
            jobs.append(self(list(words), "hydra.sweep.dir", number, "", Singleton.get_state()))
        return jobs

    monkeypatch.setattr(LocalLauncher, "launch", launch)
    monkeypatch.setattr("voxmend.training.train", lambda *_: os.environ["CUDA_VISIBLE_DEVICES"])
    done = voxmend("train", "-m", "hydra/launcher=submitit_local", "seed=0,1")
    assert done.out.splitlines() == ["Model: 4", "Model: GPU-b2c"]


def test_dask_workers_take_gpus_in_turn_whatever_their_names(gpus, pretend, tmp_path, monkeypatch):
    """A fresh cache stands for another process: each one's lock is its own."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    locks, taken = [], []

    def device_of_a_task(name):
        with pretend("cuda:0"):
            return worker_device(name)

    def join():
        devices._turn.cache_clear()
        taken.append(device_of_a_task("cuda").index)
        assert device_of_a_task("cuda").index == taken[-1]
        locks.append(devices._turn()[1])

    for _ in range(4):
        join()
    locks[1].release()
    join()
    devices._turn.cache_clear()
    assert taken == [0, 1, 2, 0, 1]


def test_each_step_and_rank_seeds_the_device_too(monkeypatch):
    monkeypatch.setattr(torch.cuda, "manual_seed", seeded := Mock())
    recipe, draws = SimpleNamespace(device=torch.device("cuda:1")), []
    for rank, step in [(0, 0), (0, 1), (1, 0), (0, 0)]:
        loader = TrainingLoader(None, 5, None, state={"position": step + 1})
        trainer = SimpleNamespace(global_rank=rank, train_dataloader=loader)
        SeedEachStep(0).on_train_batch_start(trainer, recipe, None, 0)
        on_host = torch.rand(()).item(), random.random(), np.random.rand()  # noqa: NPY002
        draws.append((seeded.call_args.args, *on_host))
    for generator in zip(*draws, strict=True):
        assert len(set(generator)) == 3
        assert generator[0] == generator[3]


def test_the_average_of_the_weights_is_kept_on_the_device(pretend):
    recipe, _ = build_recipe(
        plain(compose(["scale=smoke", "+method.recipe.average_over=5"]).method)
    )
    recipe.trainer = SimpleNamespace(strategy=SimpleNamespace(root_device=torch.device("cuda:0")))
    (averaging,) = recipe.configure_callbacks()
    with pretend("cuda:0"):
        averaging.setup(None, recipe, "fit")  # Lightning moves the recipe only after this.
        assert {each.device.type for each in averaging._average_model.parameters()} == {"cuda"}


class Exact(Restorer):
    def __init__(self):
        super().__init__(Context())
        self.gain = torch.nn.Parameter(torch.full((1,), 0.5))

    def forward(self, damaged):
        return (damaged.double() * self.gain).float()


class Measuring(Exact):
    def for_stack(self, sample):
        return Identity() if (sample() * self.gain).median() >= 0 else self


@pytest.mark.parametrize(
    ("method", "lacks"),
    [
        (Exact(), []),
        (Measuring(), [torch.ops.aten.median]),
        (Notch(min_score=0), [torch.ops.aten._fft_r2c]),
    ],
    ids=["float64", "while planning", "while restoring"],
)
def test_what_mps_cannot_do_is_done_on_the_cpu(method, lacks, pretend, tissue, caplog):
    stack = tissue[:2, :48, :48]
    expected = restore(stack, method, device="cpu")
    with pretend("mps", lacks):
        restored = restore(stack, method, device="mps", tile=(1, 48, 48))
    np.testing.assert_array_equal(restored, expected)
    assert caplog.text.count("cannot run on Apple's GPU, so it runs on the CPU") == 1


def test_a_gpu_that_torch_lists_but_cannot_use_gives_way_to_the_cpu(pretend, monkeypatch, tissue):
    monkeypatch.setattr(torch.accelerator, "is_available", lambda: True)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda: torch.device("cuda:0"))
    heard, expected = [], restore(tissue[:2], "gaussian_blur", device="cpu")
    for lacks, chosen in ([], "cuda"), ([torch.ops.aten.convolution], "cpu"):
        devices._is_usable.cache_clear()
        with pretend("cuda:0", lacks), listening(heard.append):
            assert devices.choose_device("auto").type == chosen
            np.testing.assert_array_equal(restore(tissue[:2], "gaussian_blur"), expected)
    devices._is_usable.cache_clear()
    assert [each.text[:43] for each in heard] == ["The CPU is used. torch cannot run on cuda:0"]
    with pretend("cuda:0", lacks), pytest.raises(VoxmendError, match="Or use the device 'cpu'"):
        devices.choose_device("cuda:0")


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32"])
def test_a_block_goes_to_the_device_and_back_once_in_its_own_dtype(
    pretend, tissue, dtype, monkeypatch
):
    stack, moved = tissue[:4].astype(dtype), []
    with pretend("cuda:0") as rules:
        dispatch = type(rules).__torch_dispatch__

        def noting(self, operator, types, args=(), kwargs=None):
            result = dispatch(self, operator, types, args, kwargs)
            if operator is torch.ops.aten._to_copy.default and type(result) is not type(args[0]):
                moved.append((result.dtype, result.numel()))
            return result

        monkeypatch.setattr(type(rules), "__torch_dispatch__", noting)
        restored = restore(stack, Halving(), device="cuda:0", tile=(2, 32, 32))
    assert moved == [(getattr(torch, dtype), stack.size)] * 2
    np.testing.assert_array_equal(restored, restore(stack, Halving(), device="cpu"))


class Halving(Restorer):
    def __init__(self):
        super().__init__(Context((1, 4, 4)))

    def forward(self, damaged):
        return damaged / 2


LACKING = """
from voxmend.training import Supervised

class Lacking(Supervised):
    starts = []

    def on_train_epoch_start(self):
        if self.current_epoch == 1 and not self.starts:
            self.starts.append(1)
            raise NotImplementedError("aten::x is not implemented for the MPS device.")
"""


def test_a_training_that_mps_cannot_do_goes_on_on_the_cpu(voxmend, own_configs):
    own_configs("lacking.py", LACKING)
    done = voxmend("train", "scale=smoke", "method.recipe._target_=lacking.Lacking", "run_dir=run")
    assert "Warning: The training of dncnn cannot run on Apple's GPU" in done.err
    assert "Resuming dncnn" in done.err
    assert "accelerator: cpu" in Path("run/config.yaml").read_text()
