from pathlib import Path

import pytest
from lightning import Callback

from voxmend.config import compose
from voxmend.training import checkpoints, train
from voxmend.training.records import curves


class StopAt(Callback):
    def __init__(self, step):
        self.step, self.seen = step, []

    def on_train_batch_end(self, trainer, *_):
        self.seen.append(trainer.global_step)
        if trainer.global_step == self.step:
            raise KeyboardInterrupt


def test_a_training_resumes_in_the_middle_of_an_epoch(monkeypatch):
    """Twice in its first epoch, before the last step of that one, and in the second."""
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS", -1)
    monkeypatch.setattr(checkpoints, "_SHARE_OF_TIME", -1)
    words = ["scale=smoke", "method.steps=12", "+method.recipe.average_over=5"]
    seen = []
    for step in (3, 5, 6, 9):
        with pytest.raises(KeyboardInterrupt):
            train(compose([*words, "run_dir=stopped"]), callbacks=[stop := StopAt(step)])
        seen.append(stop.seen)
    assert seen == [[1, 2, 3], [3, 4, 5], [5, 6], [6, 7, 8, 9]]
    stopped, straight = (train(compose([*words, f"run_dir={n}"])) for n in ("stopped", "straight"))
    assert stopped.read_bytes() == straight.read_bytes()
    assert curves(Path("stopped")).equals(curves(Path("straight")))
    assert len(list(Path("stopped/images").iterdir())) == 2
