"""The time of a training step beside that of a bare PyTorch loop on the same network.

python experiments/training_speed.py [--steps N] [METHOD ...]
python experiments/training_speed.py --large [METHOD ...]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import torch
import zarr
from lightning import Callback
from measuring import apart, peak_megabytes, print_notes, print_table

from voxmend import Scaling
from voxmend.config import build, compose, plain
from voxmend.data import sources
from voxmend.errors import dimensions
from voxmend.inference.models.building import build_restorer
from voxmend.simulate import em_phantom
from voxmend.training import train
from voxmend.training.assembly import build_patches

LARGE, CHUNKS = (384, 2048, 2048), (32, 256, 256)
TURN = 20
"""The two loops take turns of this many steps, so that both meet the same machine."""


def bare_step(settings: dict[str, Any]) -> Callable[[], None]:
    """Crops from memory, adds noise and steps. It does not flip, schedule, log or check."""
    method, rng = settings["method"], np.random.default_rng(0)
    network = build_restorer(method["restorer"], {}).train()
    optimizer = torch.optim.Adam(network.parameters())
    stack = torch.from_numpy(build(settings["data"]).train[0].clean / np.float32(255))
    patch, count = method["data"]["patch"], method["data"]["batch_size"]

    def step() -> None:
        corners = rng.integers(np.array(stack.shape) - patch + 1, size=(count, 3))
        crops = [stack[tuple(map(slice, corner, corner + patch))] for corner in corners]
        clean = torch.stack(crops)[:, None]
        loss = torch.nn.functional.mse_loss(network(clean + 0.2 * torch.randn_like(clean)), clean)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    return step


class TakeTurns(Callback):
    def __init__(self, bare: Callable[[], None]) -> None:
        self.bare, self.start, self.turns = bare, time.perf_counter(), []

    def on_train_batch_end(self, trainer: Any, *_: Any) -> None:
        if trainer.global_step % TURN == 0:
            middle = time.perf_counter()
            for _ in range(TURN):
                self.bare()
            end = time.perf_counter()
            self.turns.append((middle - self.start, end - middle))
            self.start = end


def batch_seconds(stored: Path, method: str, scale: str, steps: int) -> tuple[float, float, float]:
    """To start, and then for a batch on average with the first ones, and the peak megabytes."""
    words = [f"method={method}", f"scale={scale}", "data=files", f"data.clean={stored}"]
    settings, start = plain(compose(words)), time.perf_counter()
    if stored.name.startswith("held"):
        sources._IN_MEMORY_BYTES = 2**40
    patches = build_patches(settings, Scaling())
    loader = replace(patches.train_dataloader(), count=steps)
    ready = time.perf_counter()
    for _ in loader:
        pass
    return ready - start, (time.perf_counter() - ready) / steps, peak_megabytes()


def write_large_stack(folder: Path) -> dict[str, Path]:
    tissue = np.tile(em_phantom((8, 256, 256), seed=0).image, (1, 8, 8))
    paths = {"Memory": "held.zarr", "LZW TIFF": "lzw.tif", "Zarr": "chunks.zarr"}
    store = zarr.create_array(folder / paths["Zarr"], shape=LARGE, chunks=CHUNKS, dtype="u1")
    for z in range(0, LARGE[0], CHUNKS[0]):
        grain = np.random.default_rng(z).integers(8, size=LARGE[1:], dtype="u1")
        store[z : z + CHUNKS[0]] = np.tile(tissue // 2 + grain, (CHUNKS[0] // 8, 1, 1))
    slices = (each for z in range(0, LARGE[0], CHUNKS[0]) for each in store[z : z + CHUNKS[0]])
    tifffile.imwrite(folder / "lzw.tif", slices, shape=LARGE, dtype="u1", compression="lzw")
    (folder / paths["Memory"]).symlink_to(paths["Zarr"])
    return {name: folder / path for name, path in paths.items()}


def print_batches(methods: list[str], scale: str, steps: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = apart(write_large_stack, Path(folder))
        for method in methods:
            found = {
                n: apart(batch_seconds, path, method, scale, steps) for n, path in paths.items()
            }
            for name, (start, batch, megabytes) in found.items():
                cells = [f"{start:.1f}", f"{1e3 * batch:.1f}", f"{batch / found['Memory'][1]:.1f}"]
                rows.append([f"{method}, {name}", *cells, f"{megabytes:.0f}"])
    print("# The cost of a batch from more data than is held in memory\n")
    print_table(["Batches", "Start, s", "Batch, ms", "Times memory's", "Peak memory, MB"], rows)
    print_notes(
        f"Data: {dimensions(LARGE)} bytes. The Zarr chunks are {dimensions(CHUNKS)}.",
        f"Scale: {scale}. Means over the first {steps} batches, with their noise and all decoding.",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*", default=["dncnn", "unet2d", "unet3d"])
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--scale", default="cpu")
    parser.add_argument("--large", action="store_true", help="time batches from large files")
    given, rows = parser.parse_args(), []
    if given.large:
        print_batches(given.methods, given.scale, given.steps)
        return
    for name in given.methods:
        words = [f"method={name}", f"scale={given.scale}", f"method.steps={given.steps}"]
        config = compose(
            [*words, "scale.validations=1", "trainer.accelerator=cpu", "data.counts=[2,1,1]"]
        )
        turns = TakeTurns(bare_step(plain(config)))
        with tempfile.TemporaryDirectory() as folder:
            train(config, Path(folder), callbacks=[turns])
        ours, bare = (
            1e3 * statistics.median(each) / TURN for each in zip(*turns.turns[1:], strict=True)
        )
        rows.append([name, f"{ours:.1f}", f"{bare:.1f}", f"{ours / bare - 1:+.1%}"])
    print("# The cost of a training step\n")
    print_table(["Method", "voxmend, ms", "Bare loop, ms", "Difference"], rows)
    print_notes(
        "Data: patches of two EM phantoms.",
        f"Scale: {given.scale}. Medians over alternating turns of {TURN} steps.",
        "Both cut their patches and add their noise. Validation and checkpoints are not counted.",
    )


if __name__ == "__main__":
    main()
