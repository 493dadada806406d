import pytest
import torch
from lightning import Trainer
from torch.utils.data import DataLoader

from voxmend.restorer import Identity
from voxmend.training import Destriping, Schedule


def test_patches_without_stripes_do_not_make_the_validation_score_infinite():
    clean = torch.full((2, 1, 1, 32, 32), 0.5)
    half_striped = clean.clone()
    half_striped[0] += 0.1
    batches = [{"noisy": noisy, "clean": clean} for noisy in (clean, half_striped, clean)]
    recipe = Destriping(
        Identity(), weights={"relative": 1}, optimizer=torch.optim.Adam, schedule=Schedule(1)
    )
    trainer = Trainer(accelerator="cpu", logger=False, enable_progress_bar=False)
    (scores,) = trainer.validate(recipe, DataLoader(batches, batch_size=None), verbose=False)
    assert scores["val/psnr"] == pytest.approx(20, abs=1e-3)
