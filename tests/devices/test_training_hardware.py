"""How a training fits itself to the machine: its device, its workers and its speed-ups."""

import multiprocessing
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from lightning import Callback
from lightning.pytorch.accelerators import CUDAAccelerator
from pretended_gpu import training_on_pretence
from training_operations import learned_methods

from voxmend import VoxmendError, load_model
from voxmend.config import compose, plain
from voxmend.data import workers
from voxmend.runs import Work
from voxmend.training import train
from voxmend.training.assembly import build_recipe
from voxmend.training.hardware import _own_gpu

GPU = torch.device("cuda")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere auto is no workers")
SRUN = {"SLURM_STEP_NUM_TASKS": 2, "SLURM_STEP_TASKS_PER_NODE": 2}
SRUN |= {"SLURM_PROCID": 1, "SLURM_LOCALID": 1}


class Watch(Callback):
    def __init__(self):
        self.workers, self.devices, self.benchmarks, self.loaders = set(), set(), set(), set()

    def on_train_batch_start(self, trainer, recipe, batch, _):
        self.workers |= {each.pid for each in multiprocessing.active_children()}
        self.devices.add(batch["noisy"].device.type)
        self.benchmarks.add(torch.backends.cudnn.benchmark)
        self.loaders.add(trainer.train_dataloader._loader)


def watched(*words):
    others = {each.pid for each in multiprocessing.active_children()}
    train(compose(["scale=smoke", *words]), callbacks=[watch := Watch()])
    watch.workers -= others
    return watch


@linux_only
@pytest.mark.parametrize(
    ("cores", "processes", "variables", "count"),
    [
        (1, 1, {}, 0),
        (3, 1, {}, 2),
        (64, 1, {}, 4),
        (8, 2, {}, 3),
        (64, 1, {"SLURM_CPUS_PER_TASK": 2}, 1),
        (64, 2, {"SLURM_CPUS_PER_TASK": 4}, 1),
        (64, 2, {"SLURM_CPUS_PER_TASK": 4, **SRUN}, 3),
    ],
)
def test_workers_take_the_spare_cores_of_the_job(cores, processes, variables, count, monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: cores)
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    assert workers.fitting_workers(GPU, processes, 1000) == count
    assert workers.fitting_workers(torch.device("cpu"), processes, 1000) == 0


@linux_only
def test_workers_fit_into_a_containers_shared_memory(monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 64)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=2**26))
    assert [workers.fitting_workers(GPU, 1, 2**size) for size in (20, 23, 25)] == [4, 2, 0]


@pytest.mark.parametrize("count", ["-1", "many", "1.5"])
def test_a_senseless_number_of_workers_is_refused(count, voxmend):
    voxmend("train", "scale=smoke", f"workers={count}", fails="workers must be auto or")


@linux_only
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(This DataLoader will create|pin_memory)")
def test_a_gpus_workers_last_for_the_training_and_change_nothing(monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 3)
    words = ("method=n2v", "method.steps=6", "scale.validations=3")
    alone = watched(*words, "run_dir=cpu", "trainer.accelerator=cpu")
    with training_on_pretence():
        helped = watched(*words, "run_dir=gpu")
    assert (alone.devices, len(alone.workers)) == ({"cpu"}, 0)
    assert (helped.devices, len(helped.workers)) == ({"cuda"}, 2)
    assert [each.pin_memory for each in (*alone.loaders, *helped.loaders)] == [False, True]
    assert not helped.workers & {each.pid for each in multiprocessing.active_children()}
    runs = [Path("cpu"), Path("gpu")]
    weights = (load_model(run / "model.safetensors").state_dict() for run in runs)
    torch.testing.assert_close(*weights)
    assert len({Work.load(run / "run.json").digest() for run in runs}) == 1


def test_workers_end_when_a_training_fails():
    before = set(multiprocessing.active_children())
    with pytest.raises(VoxmendError, match="NaN") as kept_with_its_frames:
        watched("workers=1", "method.recipe.optimizer.lr=1e30", "method.steps=8")
    assert set(multiprocessing.active_children()) <= before, kept_with_its_frames


def test_a_gpu_that_cannot_run_is_passed_over(monkeypatch):
    monkeypatch.setattr(CUDAAccelerator, "is_available", lambda *_: True)
    monkeypatch.setattr("voxmend.training.hardware.choose_device", lambda _: torch.device("cpu"))
    assert watched().devices == {"cpu"}


def test_a_task_tries_its_own_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    assert [_own_gpu(each) for each in (1, [3])] == [0, 3]
    for name, value in SRUN.items():
        monkeypatch.setenv(name, str(value))
    assert [_own_gpu(each) for each in (2, [2, 3])] == [1, 3]


def test_mpi4py_without_mpi_does_not_stop_a_training(own_configs, monkeypatch):
    own_configs("mpi4py/__init__.py", "")
    own_configs("mpi4py/MPI.py", "raise RuntimeError('cannot load MPI library')")
    monkeypatch.setattr("lightning.fabric.plugins.environments.mpi._MPI4PY_AVAILABLE", True)
    for name in ("mpi4py", "mpi4py.MPI"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    assert watched("trainer.accelerator=cpu").devices == {"cpu"}
    assert sys.modules.pop("mpi4py")


@pytest.mark.parametrize(
    ("words", "is_on"),
    [([], True), (["trainer.benchmark=false"], False), (["trainer.deterministic=true"], False)],
)
def test_cudnn_tries_its_algorithms_during_a_training_only(words, is_on):
    try:
        assert watched(*words).benchmarks == {is_on}
    finally:
        torch.use_deterministic_algorithms(False)
    assert not torch.backends.cudnn.benchmark


@pytest.mark.parametrize("name", learned_methods())
def test_convolutions_have_their_channels_last(name):
    recipe, _ = build_recipe(plain(compose([f"method={name}", "scale=smoke"]).method))
    layers = [each for each in recipe.restorer.modules() if hasattr(each, "kernel_size")]
    weights = [each.weight for each in layers if hasattr(each, "weight") and each.weight.ndim > 3]
    assert all(weight.movedim(1, -1).is_contiguous() for weight in weights)


BACKEND = """
import torch

runs = []

@torch._dynamo.register_backend
def counting(graph, _):
    return lambda *inputs: runs.append(torch.is_grad_enabled()) or graph(*inputs)

@torch._dynamo.register_backend
def broken(graph, _):
    raise OSError("There is no compiler.")
"""


@pytest.fixture
def backends(own_configs):
    own_configs("own_backends.py", BACKEND)
    yield __import__("own_backends")
    torch.compiler.reset()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dncnn", "auto_denoise"])
def test_compiled_steps_give_the_same_model(name, backends, trained):
    backends.runs.clear()
    words = (f"method={name}", "+callbacks.compile.backend=counting", "callbacks=compiled")
    compiled = load_model(train(compose(["scale=smoke", *words])))
    assert backends.runs == [True] * 4
    eager = load_model(trained(f"method={name}"))
    torch.testing.assert_close(compiled.state_dict(), eager.state_dict())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "said"), [("broken", "no compiler. Train without"), ("none", "Invalid backend")]
)
def test_a_compiler_that_fails_gives_one_message(backend, said, backends, voxmend):
    words = ("callbacks=compiled", f"+callbacks.compile.backend={backend}")
    assert "Traceback" not in voxmend("train", "scale=smoke", *words, fails=said).err
