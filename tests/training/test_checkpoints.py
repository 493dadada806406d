from datetime import timedelta
from pathlib import Path

import pytest
import torch
from lightning import Callback

from voxmend.config import compose
from voxmend.errors import UnfinishedError
from voxmend.runs.records import curves
from voxmend.training import checkpoints, train
from voxmend.training.outcome import outcome

# It draws random numbers, has a falling learning rate, and averages its weights.
WORDS = ["method=n2v", "scale=smoke", "method.steps=11", "++method.recipe.average_over=5"]
WORDS += ["++method.recipe.schedule.cosine=true"]
VARIANTS = {
    "plain": [],
    "accumulating": ["trainer.accumulate_grad_batches=3"],
    "own interval": ["trainer.val_check_interval=4"],
    "no validation": ["+trainer.limit_val_batches=0"],
}


class InterruptAfter(Callback):
    def __init__(self, batches):
        self.batches = batches

    def on_train_batch_start(self, *_):
        if self.batches == 0:
            raise KeyboardInterrupt
        self.batches -= 1


class StopAfter(InterruptAfter):
    def on_train_batch_start(self, trainer, *_):
        self.batches -= 1
        trainer.should_stop |= self.batches == 0


def finish_in_pieces(words, make_callback):
    for starts in range(1, 40):
        try:
            return train(compose(words), callbacks=[make_callback()]), starts
        except (KeyboardInterrupt, UnfinishedError):
            pass
    raise AssertionError("It makes no progress.")


@pytest.mark.parametrize(
    "variant",
    [pytest.param(name, marks=[pytest.mark.slow] * (name != "accumulating")) for name in VARIANTS],
)
def test_a_training_that_is_stopped_anywhere_ends_as_if_never_stopped(monkeypatch, variant):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY", timedelta(0))
    words = [*WORDS, *VARIANTS[variant]]
    straight = train(compose([*words, "run_dir=straight"]))
    most = 7 if variant == "accumulating" else 2
    ways = {
        "interrupted": lambda: InterruptAfter(most),
        "limited": lambda: StopAfter(most - 1 - (most > 2)),
    }
    for name, make_callback in ways.items():
        model, starts = finish_in_pieces([*words, f"run_dir={name}"], make_callback)
        assert starts >= 5
        assert model.read_bytes() == straight.read_bytes(), name
        assert outcome(model.parent).get("val/psnr") == outcome(straight.parent).get("val/psnr")


def test_the_curves_of_an_interrupted_training_are_whole(monkeypatch):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY", timedelta(0))
    train(compose([*WORDS, "run_dir=straight"]))
    finish_in_pieces([*WORDS, "run_dir=stopped"], lambda: InterruptAfter(2))
    assert curves(Path("stopped")).equals(curves(Path("straight")))
    assert len(list(Path("stopped/images").iterdir())) == 2


def test_the_best_checkpoint_is_kept_beside_the_last(voxmend):
    """A rate that rises too far makes the later validations worse."""
    rising = ("method.recipe.optimizer.lr=3", "method.recipe.schedule.warmup=1")
    voxmend(
        "train", "scale=smoke", "method.steps=40", "scale.validations=8", *rising, "run_dir=run"
    )
    best, last = (torch.load(f"run/{name}.ckpt")["global_step"] for name in ("best", "last"))
    assert best == curves(Path("run"))["val/psnr"].idxmax() + 1
    assert best < last == 40
