"""What a training step asks of a GPU: its tensor operations, and how often the host must wait.

python experiments/training_operations.py [--scale NAME] [METHOD ...]

Lightning trains on the pretended GPU, which counts. No GPU is needed.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any
from unittest.mock import patch

from lightning import Callback, Trainer
from measuring import print_notes, print_table
from pretended_gpu import Rules, training_on_pretence

from voxmend.config import compose, options
from voxmend.data.loaders import Batches
from voxmend.simulate import Degradation
from voxmend.training import train

WARM_UP = 2
"""The first steps make the optimiser's state, and are not counted."""
PARTS = ("damage", "optimiser", "network")


class CountedEnoughError(Exception):
    """Ends a training before it validates or saves."""


class CountOperations(Callback):
    """Books what the pretended GPU counts to the part of the step that is running."""

    def __init__(self, rules: Rules, steps: int) -> None:
        self.rules, self.steps, self.part = rules, steps, "network"
        self.counts: Counter[str] = Counter()

    def begin(self, part: str) -> None:
        rules = self.rules
        self.counts[self.part] += rules.operations
        self.counts.update(rules.waits)
        rules.operations, rules.waits, self.part = 0, [], part

    def as_damage(self, function: Callable) -> Callable:
        def counted(*arguments: Any) -> Any:
            outer = self.part
            self.begin("damage")
            result = function(*arguments)
            self.begin(outer)
            return result

        return counted

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        self.begin("network")
        if trainer.global_step == WARM_UP:
            self.counts.clear()
        if trainer.global_step == WARM_UP + self.steps:
            raise CountedEnoughError

    def on_after_backward(self, *_: Any) -> None:
        self.begin("optimiser")


def count_step(method: str, words: Sequence[str], steps: int) -> dict[str, float]:
    """Return the mean counts of a step that does not log, by part and by kind of wait."""
    depth, *sides = compose([f"method={method}", *words]).method.data.patch
    shape = [max(depth, 2), *(max(side, 128) for side in sides)]
    config = compose(
        [
            *(f"method={method}", "method.steps=1000", "scale.validations=1", "workers=0"),
            *("trainer.precision=32-true", "trainer.log_every_n_steps=1000"),
            # A helper's settings for its own data mean nothing to the phantoms.
            *(f"~data.{key}" for key in ("rows", "shares") if "judge" in method),
            *("data=phantoms", "data.counts=[2,1,1]", f"data.shape={shape}", *words),
        ]
    )
    for helper in config.method.get("helpers", {}).values():
        helper.steps = 1
    never = patch("voxmend.training.checkpoints.SAVE_EVERY", timedelta(days=1))
    with tempfile.TemporaryDirectory() as folder, never, training_on_pretence() as rules:
        counter = CountOperations(rules, steps)
        with (
            patch.object(Batches, "finish", counter.as_damage(Batches.finish)),
            patch.object(Degradation, "__call__", counter.as_damage(Degradation.__call__)),
        ):
            try:
                train(config, Path(folder), callbacks=[counter])
            except CountedEnoughError:
                return Counter({name: count / steps for name, count in counter.counts.items()})
    raise RuntimeError(f"The training of {method} ended before its steps were counted.")


def learned_methods() -> list[str]:
    helpers = [f"helpers/{name}" for name in options("method/helpers")]
    names = [name for name in options("method") if "recipe" in compose([f"method={name}"]).method]
    return names + helpers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*")
    parser.add_argument("--scale", default="cpu")
    parser.add_argument("--steps", type=int, default=10)
    given, rows = parser.parse_args(), []
    for method in given.methods or learned_methods():
        found = count_step(method, [f"scale={given.scale}"], given.steps)
        cells = [f"{found[part]:.0f}" for part in PARTS]
        ratio = (found["damage"] + found["optimiser"]) / found["network"]
        rows.append([method, *cells, f"{ratio:.2f}", f"{found['read']:g}", f"{found['upload']:g}"])
    print(f"# The tensor operations of a training step, at the {given.scale} scale\n")
    headings = ["Damage", "Optimiser", "Network", "First two over network", "Reads", "Uploads"]
    print_table(["Method", *headings], rows)
    print_notes(
        f"Means over {given.steps} steps in float32 that neither log nor save.",
        "Views do not count. An operation on lists counts once if CUDA can take them at once.",
        "Damage includes moving and scaling the batch. Optimiser includes clipping and averaging. "
        "Network is the forward pass, the losses and the backward pass.",
        "Reads of the device's values make the host wait. So do the uploads that are counted here: "
        "those that are not from pinned memory with `non_blocking`.",
    )


if __name__ == "__main__":
    main()
