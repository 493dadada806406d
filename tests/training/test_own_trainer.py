"""Recipes and DataModules in a plain Lightning Trainer."""

from functools import partial
from pathlib import Path

import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.tuner import Tuner

from voxmend import VoxmendError
from voxmend.config import compose, options, plain
from voxmend.data import PairedPatches, em_phantoms
from voxmend.networks import DnCNN
from voxmend.simulate import GaussianNoise
from voxmend.training import Schedule, Supervised
from voxmend.training.assembly import build_patches, build_recipe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIGS = {
    name: compose([f"method={name}", "scale=smoke"])
    for name in [*options("method"), "helpers/boundaries"]
}
BY_RECIPE = {
    each.method.recipe._target_: name for name, each in CONFIGS.items() if "recipe" in each.method
}
SPLITS = em_phantoms((4, 48, 48), (2, 1, 1), 0)


class Seen(Callback):
    def __init__(self):
        self.sums = []

    def on_train_batch_start(self, trainer, recipe, batch, index):
        self.sums.append(float(batch["noisy"].sum()))


class Mine(Supervised):
    def __init__(self, restorer, factor=1.0, **training):
        super().__init__(restorer, **training)
        self.save_hyperparameters(logger=False)
        self.factor = factor


def parts(kind=Supervised, **given):
    torch.manual_seed(0)
    network, adam = DnCNN(3, 8), partial(torch.optim.Adam, lr=1e-2)
    patches = PairedPatches(SPLITS, GaussianNoise(20), network.scaling, (1, 16, 16), 2, 12, 3, 2)
    arguments = {"weights": {"mse": 1}, "optimizer": adam, "schedule": Schedule(12, cosine=True)}
    return kind(network, **arguments | given), patches


def trainer(**given):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(accelerator="cpu", **quiet | given)


@pytest.mark.parametrize(
    ("given", "batches"),
    [
        ({"max_epochs": 3}, 12),
        ({"max_steps": 30}, 30),
        ({"max_epochs": 3, "accumulate_grad_batches": 2}, 24),
        ({"max_epochs": 3, "limit_train_batches": 2}, 6),
    ],
)
def test_every_batch_is_new(given, batches):
    trainer(callbacks=[seen := Seen()], **given).fit(*parts())
    assert len(set(seen.sums)) == len(seen.sums) == batches


def test_loaders_will_do_instead_of_the_datamodule():
    recipe, patches = parts()
    fitting = trainer(max_epochs=3, callbacks=[seen := Seen()])
    fitting.fit(recipe, patches.train_dataloader(), patches.val_dataloader())
    assert len(set(seen.sums)) == 12
    assert fitting.callback_metrics["val/psnr"] > 20


@pytest.mark.parametrize("limit", [{"max_epochs": 1}, {"max_steps": 4}])
def test_a_checkpoint_resumes_with_the_batches_that_were_to_come(limit):
    straight, resumed = parts(), parts()
    trainer(max_epochs=3, enable_checkpointing=False).fit(*straight)
    (first := trainer(**limit)).fit(*parts())
    whole = {key: 3 * value for key, value in limit.items()}
    trainer(**whole).fit(*resumed, ckpt_path=first.checkpoint_callback.best_model_path)
    torch.testing.assert_close(resumed[0].state_dict(), straight[0].state_dict(), atol=0, rtol=0)


def test_testing_and_predicting_give_what_the_network_does():
    recipe, patches = parts()
    (fitting := trainer(max_epochs=1)).fit(recipe, patches)
    batches = list(patches.test_dataloader())
    with torch.no_grad():
        results = [recipe.eval()(batch["noisy"]) for batch in batches]
    errors = torch.stack(
        [(a - b["clean"]).square().mean() for a, b in zip(results, batches, strict=True)]
    )
    (scores,) = fitting.test(recipe, patches, verbose=False)
    assert scores["test/psnr"] == pytest.approx(-10 * errors.log10().mean().item(), abs=1e-3)
    torch.testing.assert_close(fitting.predict(recipe, patches), results)


@pytest.mark.parametrize("name", BY_RECIPE.values())
def test_every_recipe_is_fitted_tested_and_loaded_again(name):
    settings = plain(CONFIGS[name])
    recipe, _ = build_recipe(settings["method"])
    patches = build_patches(settings, recipe.restorer.scaling)
    (fitting := trainer(max_steps=2)).fit(recipe, patches)
    assert fitting.test(recipe, patches, verbose=False)[0]
    loaded = type(recipe).load_from_checkpoint(fitting.checkpoint_callback.best_model_path)
    torch.testing.assert_close(loaded.state_dict(), recipe.state_dict())
    assert loaded.stored_arguments() == recipe.stored_arguments()
    assert loaded.restorer.scaling == recipe.restorer.scaling


def test_a_users_recipe_that_saves_its_hyperparameters_is_loaded_without_pickles():
    (fitting := trainer(max_steps=1)).fit(*parts(Mine, factor=3))
    path = fitting.checkpoint_callback.best_model_path
    assert torch.load(path, weights_only=True)["hyper_parameters"]["factor"] == 3
    assert Mine.load_from_checkpoint(path, factor=5).factor == 5


def test_an_argument_that_cannot_be_stored_is_given_again():
    (fitting := trainer(max_steps=1)).fit(*parts(schedule=lambda step: 1))
    path = fitting.checkpoint_callback.best_model_path
    with pytest.raises(TypeError, match="schedule"):
        Supervised.load_from_checkpoint(path)
    assert Supervised.load_from_checkpoint(path, schedule=lambda step: 2).schedule(0) == 2


@pytest.mark.parametrize("target", ["os.mkdir", "pathlib.Path", "not_loaded.Net"])
def test_loading_a_checkpoint_runs_no_code_that_it_names(own_configs, target):
    own_configs("not_loaded.py", "open('ran', 'w')")
    (fitting := trainer(max_steps=1)).fit(*parts())
    stored = torch.load(fitting.checkpoint_callback.best_model_path)
    stored["hyper_parameters"]["rates"] = {"_target_": target, "_args_": ["ran"]}
    torch.save(stored, "strange.ckpt")
    with pytest.raises(VoxmendError, match="trust=True"):
        Supervised.load_from_checkpoint("strange.ckpt")
    assert not Path("ran").exists()


@pytest.mark.parametrize("average_over", [0, 4])
def test_the_learning_rate_finder_sets_the_rate_of_the_next_fit(average_over):
    recipe, patches = parts(schedule=Schedule(12), average_over=average_over)
    fitting = trainer(max_steps=12, callbacks=[seen := Seen()])
    found = Tuner(fitting).lr_find(recipe, datamodule=patches, num_training=30, min_lr=1e-5)
    fitting.fit(recipe, patches)
    assert fitting.optimizers[0].param_groups[0]["lr"] == found.suggestion() != 1e-2
    assert (fitting.global_step, len(set(seen.sums))) == (12, 12)
