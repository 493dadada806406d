"""`experiments/gpu.py`, which is itself the command for a real GPU."""

import os
import sys
import time
from pathlib import Path

import gpu as script
import pytest
import torch
from pretended_gpu import training_on_pretence

BRIEFLY = ["--scale", "smoke", "--seconds", "0", "--side", "128", "--slices", "2"]


def rows_of(capsys):
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    return [line.strip("| ").split(" | ") for line in lines[2:]]


@pytest.mark.slow
def test_every_method_gets_a_row(capsys):
    script.main(["--device", "cpu", *BRIEFLY])
    rows = rows_of(capsys)
    assert [row[0] for row in rows] == list(script.METHODS)
    assert all(float(row[2]) > 0 and float(row[5]) > 0 for row in rows)


@pytest.mark.slow
def test_a_batch_that_does_not_fit_is_halved(capsys, monkeypatch):
    monkeypatch.setattr(script, "chosen_device", lambda _: torch.device("cuda"))
    monkeypatch.setattr(script, "hardware", lambda _: "a pretended GPU")
    with training_on_pretence() as rules:
        rules.limit = 10 * 8 * 40 * 40 * 4  # The features of ten patches.
        script.main(
            [*BRIEFLY, "--side", "64", "--only", "dncnn", "--", "method.data.batch_size=32"]
        )
    assert rows_of(capsys)[0][:2] == ["dncnn", "8"]


def test_it_asks_for_a_gpu(monkeypatch):
    monkeypatch.setattr(script, "choose_device", lambda _: torch.device("cpu"))
    with pytest.raises(SystemExit, match="--device cpu"):
        script.main([])


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_the_busy_share_is_the_drivers(tmp_path, monkeypatch):
    Path("nvidia-smi").write_text('#!/bin/sh\ncase "$*" in *--id=GPU-ab*) echo 87;; esac\n')
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    busy = script.BusyShare("GPU-ab", interval=0.01)
    busy.start()
    while not busy.percents and busy.is_alive():
        time.sleep(0.01)
    assert busy.finish() == "87%"
