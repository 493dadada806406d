"""The time of a training step beside that of a bare PyTorch loop on the same network.

python experiments/training_speed.py [--steps N] [METHOD ...] > training_speed.md
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback
from measuring import print_notes, print_table

from voxmend.config import build, compose, plain
from voxmend.inference.building import build_restorer
from voxmend.training import train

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*", default=["dncnn", "unet2d", "unet3d"])
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--scale", default="cpu")
    given, rows = parser.parse_args(), []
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
