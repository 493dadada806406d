"""Every method and recipe on a pretended GPU. A new one needs no new test."""

import copy
import inspect
import pkgutil
import sys
import textwrap

import numpy as np
import pytest
import torch

from voxmend import restore
from voxmend.config import build, compose, options, plain
from voxmend.inference.models.building import build_restorer
from voxmend.training.assembly import build_patches, build_recipe

METHODS = {name: compose([f"method={name}", "scale=smoke"]) for name in options("method")}
LEARNED = [name for name, config in METHODS.items() if "recipe" in config.method]
HELPERS = [f"helpers/{name}" for name in options("method/helpers")]


@pytest.fixture
def striped(tissue):
    """With stripes, or a destriper would find nothing to do."""
    rng, clean = np.random.default_rng(0), tissue[:2, :48, :64].astype(np.float32)
    return clean + rng.normal(0, 30, 64).astype(np.float32) + rng.normal(0, 5, clean.shape)


def restorer_of(name):
    if name.startswith("bm3d"):
        pytest.importorskip("bm3d")
    return build_restorer(plain(METHODS[name].method.restorer), {})


@pytest.mark.parametrize("name", METHODS)
def test_a_method_restores_as_on_the_cpu(name, pretend, scrambled, striped, tissue):
    restorer = scrambled(restorer_of(name))
    if METHODS[name].method.task == "steady":
        moves = [(0, 0), (3, -1), (-2, 2), (1, 3), (-3, 0), (2, -2)]
        image = np.tile(tissue[0], (2, 2)) + np.random.default_rng(0).normal(0, 9, (192, 192))
        striped = np.stack([np.roll(image, each, (0, 1)) + 5 * each[0] for each in moves])
    expected = restore(striped, restorer, device="cpu")
    with pretend("cuda:0") as rules:
        restored = restore(striped, restorer, device="cuda:0")
    assert rules.operations
    np.testing.assert_allclose(restored, expected, atol=1e-3 * np.ptp(expected))


def losses_and_gradients(recipe, patches, device):
    recipe = copy.deepcopy(recipe).to(device)
    training, validation = patches.train_dataloader().batches, patches.val_dataloader().batches
    torch.manual_seed(0)
    losses = recipe.losses(training.finish(training[0], device))
    sum(losses.values()).backward()
    gradients = [each.grad.norm() for each in recipe.parameters() if each.grad is not None]
    optimizer = recipe.configure_optimizers()["optimizer"]
    optimizer.step()
    recipe.log = lambda *_, **__: None
    with torch.no_grad():
        batch = validation.finish(validation[0], device)
        recipe.eval().validation_step(batch, 0)
    return [each.item() for each in (*losses.values(), *gradients)]


def training_of(name):
    settings = plain(compose([f"method={name}", "scale=smoke"]))
    if (data := settings["data"])["_target_"].endswith("tall_views"):  # Leave out real images.
        data |= {"parts": data["parts"][-1:], "shares": {"phantoms": 1}}
    recipe, _ = build_recipe(settings["method"])
    return recipe, build_patches(settings, recipe.restorer.scaling)


@pytest.mark.parametrize("name", LEARNED + HELPERS)
def test_a_recipe_takes_a_step_as_on_the_cpu(name, pretend):
    training = training_of(name)
    expected = losses_and_gradients(*training, "cpu")
    with pretend("cuda:0") as rules:
        found = losses_and_gradients(*training, "cuda:0")
    assert rules.operations
    assert found == pytest.approx(expected, rel=1e-2, abs=1e-5)


@pytest.mark.parametrize("name", options("degradation"))
def test_damage_is_done_on_the_device(name, pretend):
    degradation, clean = (
        build(plain(compose([f"degradation={name}"]).degradation)),
        torch.rand(2, 1, 4, 32, 32),
    )
    expected = degradation(clean, torch.Generator().manual_seed(0))
    with pretend("cuda:0"):
        damaged = degradation(clean.to("cuda:0"), torch.Generator("cuda:0").manual_seed(0))
        assert damaged.device.type == "cuda"
        torch.testing.assert_close(damaged.cpu(), expected)


@pytest.fixture
def without(monkeypatch):
    """Takes some words out of the source of one of voxmend's functions."""

    def remove(target, words):
        function = pkgutil.resolve_name(target)
        source, scope = textwrap.dedent(inspect.getsource(function)), {}
        assert words in source
        exec(source.replace(words, ""), vars(sys.modules[function.__module__]), scope)
        monkeypatch.setattr(function, "__code__", scope[function.__name__].__code__)

    return remove


def test_a_restoration_fails_when_a_move_is_removed(pretend, striped, without):
    without("voxmend.solvers.foreground.rssm:RSSM.stages", ".to(device)")
    restore(striped, "rssm", device="cpu")
    with pretend("cuda:0"), pytest.raises(RuntimeError, match="on the same device"):
        restore(striped, "rssm", device="cuda:0")


def test_a_recipe_fails_when_a_tensor_is_left_on_the_host(pretend, without):
    without("voxmend.training:Contrastive.losses", ", device=similarity.device")
    training = training_of("helpers/encoder")
    losses_and_gradients(*training, "cpu")
    with pretend("cuda:0"), pytest.raises(RuntimeError, match="on the same device"):
        losses_and_gradients(*training, "cuda:0")


def test_the_pretence_has_cudas_other_rules(pretend):
    with pretend("cuda:0"):
        there = torch.ones(3, device="cuda:0", requires_grad=True)
        assert (there * torch.tensor(2.0))[torch.tensor([0, 2])].tolist() == [2, 2]
        with pytest.raises(TypeError, match="numpy"):
            there.detach().numpy()
        with pytest.raises(RuntimeError, match="generator"):
            torch.rand(3, device=there.device, generator=torch.Generator())
        with pytest.raises(RuntimeError, match="on the same device"):
            torch.ones(3)[there.long()]
        there.register_hook(lambda gradient: gradient * torch.ones(3))
        with pytest.raises(RuntimeError, match="on the same device"):
            there.sum().backward()
