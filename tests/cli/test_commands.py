import signal
import subprocess
import sys
import time
from pathlib import Path

import hydra
import numpy as np
import pytest
import tifffile
from torch.nn.functional import pad

from voxmend import Context, Restorer, Volume, VoxmendError, open_volume, restore, write_volume
from voxmend.config import method_config, options

OFFSET = """
import time
from voxmend import Context, Restorer

class Offset(Restorer):
    def __init__(self, levels, pause=0):
        super().__init__(Context())
        self.levels, self.pause = levels, pause

    def forward(self, damaged):
        time.sleep(self.pause)
        return damaged + self.levels / 255
"""
METHOD = "name: offset\ntask: any\nsummary: Adds.\nrestorer: {_target_: offsets.Offset, levels: 1}"


@pytest.fixture
def configs(own_configs, tissue):
    write_volume("in.tif", Volume(tissue // 2))
    own_configs("offsets.py", OFFSET)
    return own_configs("method/offset.yaml", METHOD)


def test_methods_lists_one_line_each(voxmend):
    lines = {line.split()[0]: line for line in voxmend("methods").out.splitlines()}
    assert sorted(lines) == list(options("method"))
    assert "no training" in lines["identity"]
    assert "needs training" in lines["dncnn"]


def test_a_users_own_method_and_its_settings(voxmend, configs, tissue):
    voxmend(
        "restore", "in.tif", "out.tif", "--config-dir", configs, "--method", "offset", "levels=7"
    )
    np.testing.assert_array_equal(tifffile.imread("out.tif"), tissue // 2 + 7)
    assert "Adds." in voxmend("methods").out


@pytest.mark.parametrize("rows", [-1, 1])
def test_a_method_that_changes_the_size_is_refused(tissue, rows):
    class Resizing(Restorer):
        def forward(self, damaged):
            return pad(damaged, (0, 0, rows, 0))

    with pytest.raises(VoxmendError, match="must keep the size"):
        restore(tissue, Resizing(Context()))


def test_output_survives_an_ascii_terminal(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = subprocess.run(
        [sys.executable, "-m", "voxmend", "methods"], capture_output=True, text=True
    )
    assert "M?nch" in done.stdout, done.stderr


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_config_works_however_it_was_saved(monkeypatch, configs, encoding):
    inside = METHOD.replace("Adds.", "Adds 1 µm.").replace("\n", "\n  ")
    text = f"# @package _global_\nmethod:\n  {inside}"
    (configs / "method/offset.yaml").write_text(text, encoding=encoding, newline="\r\n")
    monkeypatch.setenv("VOXMEND_CONFIGS", str(configs))
    assert method_config("offset").summary == "Adds 1 µm."


@pytest.mark.parametrize("text", ["name: [", "name: a\nname: b", "a:\n\tb: 1", "5"])
def test_a_broken_config_is_named(voxmend, configs, text):
    (configs / "method/offset.yaml").write_text(text)
    words = "restore", "in.tif", "out.tif", "--config-dir", configs, "--method", "offset"
    voxmend(*words, fails="offset.yaml is not a valid YAML config")


def test_swapped_paths_are_refused(voxmend, tissue):
    noise = np.random.default_rng(0).normal(0, 900, tissue.shape)
    write_volume("clean.tif", Volume(tissue))
    write_volume("noisy.tif", Volume((5000 + 30.0 * tissue + noise).astype(np.uint16)))
    voxmend("restore", "out.tif", "noisy.tif", "--method", "identity", fails="input comes first")
    train = "train", "scale=smoke", "data=files"
    voxmend(*train, "data.clean=noisy.tif", "data.noisy=clean.tif", fails="swapped")
    given = (*train, "data.clean=clean.tif", "data.noisy=noisy.tif", "run_dir=run")
    voxmend(*given, fails="would not use data.noisy")
    voxmend(*given, "data.paired=true")
    voxmend("restore", "noisy.tif", "out.tif", "--weights", "run", fails="Its model file is")


def test_restoring_inside_another_hydra_application(tmp_path, stack):
    Path("theirs.yaml").write_text("value: 3")
    with hydra.initialize_config_dir(str(tmp_path), version_base=None):
        np.testing.assert_array_equal(restore(stack, "identity"), stack)
        assert hydra.compose("theirs").value == 3


@pytest.mark.parametrize("name", ["Échantillon [2], day=3.tif", "a,b.tif", "it's (1).tif", "007"])
def test_training_takes_ordinary_paths(voxmend, tissue, name):
    write_volume(name, Volume(tissue))
    voxmend("train", "scale=smoke", "data=files", f"data.clean={name}", "run_dir=my run, é")
    voxmend("restore", name, "out.tif", "--weights", "my run, é/model.safetensors")
    assert tifffile.imread("out.tif").shape == tissue.shape


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("train method=dncn", "Did you mean 'dncnn'"),
        ("train method.stepz=3", "Did you mean 'method.steps'"),
        ("train method=identity", "needs no training"),
        ("train data=files", "needs data.clean=PATH"),
        ("train data=files data.clean=absent.tif", "absent.tif does not exist"),
        ("train data=files data.clean=été[1].tif", "needs quotes"),
        ("train scale=smoke method.data.patch=[1,999,999]", "does not fit"),
        ("train scale=smoke method.steps=0", "positive"),
        ("train scale=smoke degradation.sigma=-1", "sigma must be"),
        ("train scale=smoke trainer.accelerator=tpu", "trainer.accelerator=auto"),
        ("train scale=smoke seed=abc", "seed must be a whole number"),
        ("train scale=smoke method.steps=2.5", "steps must be a whole number"),
        ("train scale=smoke method.recipe.optimizer.lr=-1", "Invalid learning rate"),
        ("evaluate", "demo"),
        ("evaluate experiment=dmeo", "Did you mean 'demo'"),
        ("methods --config-dir absent", "does not exist"),
        ("download vcn", "Did you mean 'vnc'"),
        ("restore a.tif b.tif method=identity", "Write --method"),
        ("restor a.tif b.tif", "Did you mean 'restore'"),
        ("restore a.tif b.tif --metod identity", "Did you mean '--method'"),
        ("restore a.tif b.tif c.tif out --method identity", "the input is their folder"),
        ("restore *.tif out --method identity", "give their folder"),
        ("train --method dadn", "Write method=VALUE"),
        ("train data.clean=a.tif", "It comes with data=files."),
        ("train method.restorer._target_=absent.Net", "No module named 'absent'"),
        ("train method.restorer._target_=absent.Net data=files", "No module named 'absent'"),
        ("train method.restorer._target_=voxmend.networks.Net", "has no attribute 'Net'"),
        ("train ~method.restorer._target_", "needs a _target_"),
        ("train device=cuda", "Did you mean 'trainer.accelerator'"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(voxmend, tmp_path, command, words):
    done = voxmend(*command.split(), fails=words)
    assert done.err.splitlines()[-1].startswith("voxmend: ")
    assert words in done.err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_terminated_restore_leaves_no_output(configs, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(configs))
    # Too small for a trial, in which the method would pause before the output is begun.
    write_volume("small.tif", Volume(open_volume("in.tif").array[:, :48]))
    words = [
        "restore",
        "small.tif",
        "out/a.tif",
        "--config-dir",
        configs,
        "--method",
        "offset",
        "pause=99",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "voxmend", *words], stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("out/*/draft")):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=60)[1].strip() == "voxmend: Interrupted."
    assert not list(Path("out").iterdir())
