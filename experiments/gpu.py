"""How fast a GPU trains and restores, how much memory that takes, and how busy the GPU is.

python experiments/gpu.py [--only METHOD ...] [-- OVERRIDE ...] > gpu.md

It needs no network and no data. The overrides go to every training, so a second run shows what
trainer.precision=bf16-mixed, trainer.benchmark=false or callbacks=compiled is worth.
"""

import argparse
import itertools
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from measuring import print_notes, print_table

from voxmend import Volume, VoxmendError, restore_file, write_volume
from voxmend.benchmark.provenance import hardware
from voxmend.config import compose
from voxmend.errors import UnfinishedError, dimensions
from voxmend.inference.devices import choose_device
from voxmend.runs.folder import MODEL
from voxmend.simulate import em_phantom
from voxmend.training import train

SHIPPED = ("auto_destripe", "auto_denoise")
METHODS = (*SHIPPED, "dadn", "usrl", "fft_ring_unrolled", "rssm_unrolled")
WARM_UP = 5
"""The first steps start the workers and try cuDNN's algorithms, and are not timed."""
UNKNOWN = "n/a"


@cache
def phantom() -> np.ndarray:
    return em_phantom((8, 192, 192), seed=0).image


def tissue(shape: Sequence[int]) -> np.ndarray:
    """Return one phantom, mirrored out to this shape. Growing a large one would take minutes."""
    part = phantom()[tuple(map(slice, shape))]
    return np.pad(part, [(0, more) for more in np.subtract(shape, part.shape)], mode="symmetric")


def damaged_stack(shape: Sequence[int]) -> np.ndarray:
    """Return uint16 tissue with stripes and noise."""
    rng, stack = np.random.default_rng(0), tissue(shape).astype(np.uint16)
    for image in stack:
        stripes = 20 * rng.standard_normal(shape[2], np.float32)
        noise = 10 * rng.standard_normal(shape[1:], np.float32)
        image[...] = (100 * (image + stripes + noise + 150)).clip(0, 65535)
    return stack


class BusyShare(threading.Thread):
    """Asks NVIDIA's driver, again and again, in what share of the time a kernel was running."""

    def __init__(self, gpu: str, interval: float = 0.5) -> None:
        super().__init__(daemon=True)
        self.gpu, self.interval, self.percents, self.is_over = gpu, interval, [], threading.Event()

    def run(self) -> None:
        query = ["--query-gpu=utilization.gpu", "--format=csv,noheader,nounits", f"--id={self.gpu}"]
        with suppress(OSError, ValueError):  # No such program, or a GPU that does not say.
            while not self.is_over.wait(self.interval):
                answer = subprocess.run(["nvidia-smi", *query], capture_output=True, text=True)
                self.percents.append(float(answer.stdout))

    def finish(self) -> str:
        self.is_over.set()
        return f"{statistics.mean(self.percents):.0f}%" if self.percents else UNKNOWN


class TimeSteps(Callback):
    """Times the steps after the first few, and then stops the training.

    Attributes:
        cells: The steps per second, the peak memory and the busy share, as text.
    """

    def __init__(self, device: torch.device, seconds: float) -> None:
        self.device, self.seconds, self.cells = device, seconds, []
        self.is_cuda = device.type == "cuda" and torch.cuda.is_available()
        uuid = torch.cuda.get_device_properties(device).uuid if self.is_cuda else ""
        self.busy = BusyShare(f"GPU-{uuid}")

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        steps = trainer.global_step - WARM_UP
        if steps == 0:
            self.start = self._time_when_idle()
            if self.is_cuda:
                torch.cuda.reset_peak_memory_stats(self.device)
                self.busy.start()
        elif steps > 0 and time.perf_counter() - self.start >= self.seconds:
            rate = steps / (self._time_when_idle() - self.start)
            peak = torch.cuda.max_memory_allocated(self.device) if self.is_cuda else 0
            self.cells = [f"{rate:.3g}", f"{peak / 1e9:.2f}" if peak else UNKNOWN]
            self.cells.append(self.busy.finish())
            trainer.should_stop = True

    def on_exception(self, *_: Any) -> None:
        self.busy.finish()

    def _time_when_idle(self) -> float:
        if self.device.type != "cpu" and torch.accelerator.is_available():
            torch.accelerator.synchronize()
        return time.perf_counter()


def measure_training(
    method: str, folder: Path, device: torch.device, given: argparse.Namespace
) -> list[Any]:
    """Train into `folder/run`, halving the batch until it fits. Return its size and the timings."""
    words = [f"method={method}", f"scale={given.scale}", f"trainer.accelerator={device.type}"]
    words += ["data=files", "method.steps=1000000", "scale.validations=1"]
    config = compose([*words, "scale.validation_patches=1", *given.overrides])
    depth, *sides = config.method.data.patch
    shape = [max(20, 3 * depth), *(max(given.side // 4, side) for side in sides)]
    write_volume(folder / "clean.tif", Volume(tissue(shape)))
    config.data.clean, config.run_dir = str(folder / "clean.tif"), str(folder / "run")
    for helper in config.method.get("helpers", {}).values():
        helper.steps = 1
    while True:
        timing, size = TimeSteps(device, given.seconds), config.method.data.batch_size
        try:
            train(config, callbacks=[timing])
        except UnfinishedError:
            return [size, *timing.cells]
        except VoxmendError as error:
            if "ran out of memory" not in str(error) or size == 1:
                raise
        config.method.data.batch_size = size // 2
        shutil.rmtree(folder / "run")


def measure_restoring(
    method: str, folder: Path, device: torch.device, given: argparse.Namespace
) -> list[str]:
    """Return the Mvoxel/s from one TIFF to another, and their size."""
    shape = (given.slices, given.side, given.side)
    model: dict[str, Any] = {"method": method}
    if method not in SHIPPED:  # At the papers' widths these are far slower.
        shape, model = tuple(size // 2 for size in shape), {"weights": folder / "run" / MODEL}
    write_volume(folder / "damaged.tif", Volume(damaged_stack(shape)))
    start = time.perf_counter()
    restore_file(folder / "damaged.tif", folder / "restored.tif", device=str(device), **model)
    return [f"{np.prod(shape) / 1e6 / (time.perf_counter() - start):.3g}", dimensions(shape)]


def chosen_device(name: str) -> torch.device:
    if (device := choose_device(name)).type == "cpu" and name == "auto":
        raise SystemExit("There is no GPU to measure. To try this script, give --device cpu.")
    return device


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("overrides", nargs="*", help="for every training")
    parser.add_argument("--only", nargs="+", default=METHODS, metavar="METHOD")
    parser.add_argument("--device", default="auto", choices=["auto", "cuda", "mps", "cpu"])
    parser.add_argument("--scale", default="paper")
    parser.add_argument("--seconds", type=float, default=15, help="of timed steps for each method")
    parser.add_argument("--side", type=int, default=2048, help="of the stack that is restored")
    parser.add_argument("--slices", type=int, default=32)
    given, rows, failures = parser.parse_args(arguments), [], []
    device = chosen_device(given.device)
    for method in given.only:
        cells = [method]
        with tempfile.TemporaryDirectory() as folder:
            try:
                for measure in (measure_training, measure_restoring):
                    cells += measure(method, Path(folder), device, given)
            except (VoxmendError, RuntimeError) as error:  # The other rows are still of use.
                failures.append(f"{method} failed: {' '.join(str(error).split())}")
        rows.append([*cells, *itertools.repeat("failed", 7 - len(cells))])
    print(f"# Training and restoring on {hardware(device)}\n")
    headings = ["Batch", "Steps/s", "Peak memory, GB", "GPU busy", "Restoring, Mvoxel/s", "Stack"]
    print_table(["Method", *headings], rows)
    print_notes(
        f"Training: scale={given.scale}, {given.seconds:g} s of steps after the first {WARM_UP}. "
        "A batch that does not fit is halved.",
        "Restoring: uint16, from TIFF to TIFF, with loading and planning. The shipped methods use "
        "their own weights, and the others those of these few steps.",
        f"Data: a tiled EM phantom. torch {torch.__version__}.",
        *failures,
    )
    if failures:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
