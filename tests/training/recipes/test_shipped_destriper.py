import shlex
import subprocess
from pathlib import Path

import pytest

from voxmend.inference.models.model_file import read_model_info
from voxmend.runs import file_digest

ROOT = Path(__file__).parents[3]
ON_PHANTOMS = [
    "scale=smoke",
    "trainer=default",
    "data.parts=[{_target_:voxmend.data.assorted_phantoms,shape:[3,96,96],counts:[2,1,0]}]",
    "~data.shares",
    "+data.shares={phantoms:1}",
]


@pytest.mark.slow
def test_make_destriper_trains_from_random_weights(voxmend):
    shown = subprocess.check_output(["make", "--dry-run", "destriper"], cwd=ROOT, text=True)
    for line in shown.replace("\\\n", "").splitlines():
        if " train.py " in line:
            voxmend("train", *shlex.split(line)[2:], *ON_PHANTOMS)
    first, second = (Path(f"runs/destriper/{run}/model.safetensors") for run in ("first", "second"))
    assert read_model_info(first).training["start_from"] is None
    assert read_model_info(second).training["start_from"] == file_digest(first)
