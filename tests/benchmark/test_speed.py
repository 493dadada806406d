import os
import subprocess
import sys
from pathlib import Path

import pytest

from voxmend.config import shipped_folder

pytestmark = pytest.mark.slow

SLOW_PEER = "import time, numpy\ndef vsnr2d(*_):\n    held = numpy.ones(2**25); time.sleep(0.5)"


def test_the_speed_script_compares_with_an_installed_peer(tmp_path):
    Path("pyvsnr.py").write_text(SLOW_PEER)
    Path("pyvsnr-9.dist-info").mkdir()
    Path("pyvsnr-9.dist-info/METADATA").write_text("Name: pyvsnr\nVersion: 9")
    script = shipped_folder("experiments") / "speed.py"
    words = ["--tables", "methods", "--only", "pyvsnr", "notch"]
    words += ["--shape", "1", "64", "64", "--repeats", "1"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, script, *words], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    rows = [line.strip("|").split("|") for line in done.stdout.splitlines()[8:10]]
    (peer, ours) = ([float(cell) for cell in row[1:]] for row in rows)
    assert [row[0].strip() for row in rows] == ["pyvsnr 9 (peer)", "notch"]
    assert abs(ours[1] * peer[0] / ours[0] - 1) < 0.02
    assert 230 < peer[3] < 290


@pytest.mark.parametrize(
    ("script", "words", "row"),
    [
        ("scanning_speed.py", "--side 400 --rectangles 5", "Rectangle by exhaustive search"),
        ("training_speed.py", "--steps 40 --scale smoke dncnn", "dncnn"),
    ],
)
def test_the_other_benchmarks_run(script, words, row):
    command = [sys.executable, shipped_folder("experiments") / script, *words.split()]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(printed.partition(f"| {row} | ")[2].split()[0]) > 0
