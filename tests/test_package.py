import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def loaded_by(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    done = subprocess.run([sys.executable, "-c", report + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_torch():
    modules = loaded_by("from voxmend.cli import main; main(['--help'])")
    assert "voxmend.cli" in modules
    assert not modules & {"torch", "numpy", "hydra"}


def test_restoring_loads_no_training_library():
    modules = loaded_by(
        "import numpy, tifffile; from voxmend.cli import main\n"
        "tifffile.imwrite('in.tif', numpy.eye(9))\n"
        "main(['restore', 'in.tif', 'out.tif', '--method', 'identity'])"
    )
    assert "torch" in modules
    assert not modules & {"lightning", "wandb", "torchmetrics", "qtpy", "napari", "matplotlib"}


@pytest.mark.parametrize("script", ["train.py", "evaluate.py"])
@pytest.mark.slow
def test_scripts_run_hydra(script):
    words = ["scale=smoke", "--cfg", "job", *(["experiment=demo"] * (script == "evaluate.py"))]
    done = subprocess.run([sys.executable, ROOT / script, *words], capture_output=True, text=True)
    assert "name: smoke" in done.stdout, done.stderr


@pytest.mark.slow
def test_the_wheel_runs_an_experiment_by_itself(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert (site / "voxmend/data/checksums/vnc.txt").is_file()
    assert (site / "voxmend/napari/napari.yaml").is_file()
    code = (
        "from voxmend.config import shipped_folder; from voxmend.cli import main\n"
        "print(shipped_folder('configs'))\n"
        "main(['evaluate', 'experiment=demo', 'scale=smoke', 'run_dir=out',\n"
        "'experiment.only=[dncnn]', '~experiment.datasets.pillars', '~experiment.datasets.haze'])"
    )
    environment = {**os.environ, "PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site.resolve()))
    assert Path("out/report.html").is_file()
