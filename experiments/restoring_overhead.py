"""What restoring costs beside the network: halos on a small GPU, conversions, and a shared CPU.

python experiments/restoring_overhead.py [halos] [conversions] [shared]
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from measuring import print_notes, print_table
from scipy.ndimage import gaussian_filter1d

from voxmend import Context, Restorer, Volume, make_plan, restore, write_volume
from voxmend.data.items import damage, truth_range
from voxmend.inference.memory import TensorMemory
from voxmend.inference.planning.request import Request
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.steps import ReadyStep
from voxmend.io.arrays import extent
from voxmend.simulate import Chain, GaborStripes, GaussianNoise, em_phantom

TURNS, FRAMES, SIDE, FREE_BYTES = 3, 32, 2048, 7.5e9


class Nothing(Restorer):
    """Unlike `identity`, which only copies, it goes through all that a network goes through."""

    def forward(self, damaged: torch.Tensor) -> torch.Tensor:
        return damaged


def damaged_frames(count: int, side: int) -> np.ndarray:
    clean = em_phantom((8, 256, 256), seed=0).image.astype("u2") * 50 + 12000
    clean = gaussian_filter1d(clean, 2, axis=0)  # Thin slices, whose neighbours the methods use.
    both = damage(
        clean, truth_range(clean), Chain([GaborStripes(strength=25), GaussianNoise(15)]), seed=0
    )
    deeper = np.pad(both, ((0, count - 8), (0, 0), (0, 0)), "reflect")
    return np.tile(deeper, (1, side // 256, side // 256))


def work_on_a_gpu(step: ReadyStep, free: float) -> tuple[float, float]:
    """Return the voxels that the network finishes over those of the stack, and its peak bytes.

    It runs on torch's `meta` device, whose tensors have sizes but no values. It is refused any
    memory beyond `free`, and the tiles are halved as they would be on a GPU.
    """
    device, done, peak = torch.device("meta"), 0, 0
    restorer = step.restorer.to(device)

    def refuse_beyond_free(held: int) -> None:
        if held > free:
            raise torch.OutOfMemoryError("CUDA out of memory.")

    def run(tiles: list) -> None:
        nonlocal done, peak
        with torch.no_grad(), TensorMemory(refuse_beyond_free) as memory:
            # The block in its stored dtype, as input and as output, lies on the device too.
            stored = torch.empty(2, *extent(block.seen), dtype=torch.uint16, device=device)
            batch = torch.empty(len(tiles), 1, *extent(tiles[0].seen), device=device)
            restorer.restore(batch)
            del stored
        done, peak = done + batch.numel(), max(peak, memory.peak)

    for block in step.blocks():
        tiles = [block.joined()] if step.may_join else block.tiles()
        step.budget.work_through(tiles, run, step.context, device)
    return done / math.prod(step.stack.stack.shape), peak


def halos() -> None:
    stack, rows = damaged_frames(64, SIDE), []
    for method, settings in ("auto_destripe", {"angle": 0}), ("auto_denoise", {}):
        step = (
            PlannedVolume(Volume(stack), Request.of(method, None, device="cpu", **settings))
            .channel({})
            .at(0)
        )
        if not step.context.halo[0]:
            raise SystemExit(f"{method} would not use neighbouring slices, which is the easy case.")
        work, peak = work_on_a_gpu(step, FREE_BYTES)
        rows.append([method, f"{work:.2f}", f"{peak / 1e9:.1f}"])
    print(f"## A 64 x {SIDE} x {SIDE} stack, with {FREE_BYTES / 1e9} GB free\n")
    print_table(["Method", "Voxels computed, over those of the stack", "Peak of tensors, GB"], rows)
    print("No GPU was used. Tensors are counted on torch's `meta` device, without cuDNN's space.\n")


def bare_cast(stack: np.ndarray) -> None:
    result = np.empty_like(stack)
    for frame, target in zip(stack, result, strict=True):
        target[...] = np.rint(frame.astype(np.float32)).clip(0, 65535).astype(np.uint16)


def shortest(works: list[Callable[[], object]]) -> list[float]:
    """Return the seconds of each. They take turns, so that all meet the same machine."""
    seconds = [math.inf] * len(works)
    for index, work in [*enumerate(works)] * TURNS:
        start = time.perf_counter()
        work()
        seconds[index] = min(seconds[index], time.perf_counter() - start)
    return seconds


def conversions() -> None:
    torch.set_num_threads(1)
    plain = damaged_frames(FRAMES, SIDE)
    bordered = np.pad(plain[:, 100:-100, 100:-100], ((0, 0), (100, 100), (100, 100)))
    rows = []
    for name, stack in ("None", plain), ("100 pixels", bordered):
        for context, halo in ("Tiles with a halo of 32", 32), ("Whole slices", None):
            method = Nothing(Context((0, halo, halo)))

            def ours(stack: np.ndarray = stack, method: Restorer = method) -> None:
                restore(stack, method, device="cpu", progress=False)

            bare, whole = shortest([lambda stack=stack: bare_cast(stack), ours])
            rows.append([name, context, f"{bare:.3f}", f"{whole:.3f}", f"{whole / bare:.1f}"])
    print(f"## A method that does nothing, on {FRAMES} uint16 frames of {SIDE} x {SIDE}\n")
    print_table(["Border", "Context", "Bare cast, s", "restore, s", "Ratio"], rows)
    print(
        "One thread. The bare cast goes to float32, rounds, clips and goes back, frame by frame.\n"
    )


def shared() -> None:
    stack, rows = damaged_frames(8, 1024), []
    methods = " and ".join(make_plan(stack).channels[0].methods)
    with tempfile.TemporaryDirectory() as folder:
        write_volume(source := Path(folder, "in.tif"), Volume(stack))
        words = [sys.executable, "-m", "voxmend", "restore", source, Path(folder, "out.tif")]
        default = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}

        def command(environment: dict[str, str]) -> Callable[[], object]:
            arguments = [*words, "--overwrite", "--device", "cpu"]
            return lambda: subprocess.run(
                arguments, env=environment, check=True, capture_output=True
            )

        one, alone = shortest([command(default | {"OMP_NUM_THREADS": "1"}), command(default)])
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
            try:
                (beside,) = shortest([command(default)])
            finally:
                busy.kill()
    for name, seconds in (
        ("One thread, alone", one),
        ("Default, alone", alone),
        ("Default, beside one busy core", beside),
    ):
        rows.append([name, f"{seconds:.1f}", f"{seconds / one:.2f}"])
    print(f"## The default command on a machine of {os.cpu_count()} cores\n")
    print_table(["Threads", "Seconds", "Over one thread alone"], rows)
    print(f"From start to exit, on 8 x 1024 x 1024 voxels. It runs {methods}.\n")


def main() -> None:
    parts = {part.__name__: part for part in (halos, conversions, shared)}
    print("# What restoring costs beside the network\n")
    for name in sys.argv[1:] or parts:
        parts[name]()
    print_notes(
        "Data: an EM phantom with stripes and noise.", f"The shortest of {TURNS} turns each."
    )


if __name__ == "__main__":
    main()
