"""The recipe that trains the noise estimator."""

import pytest
import torch

from voxmend import VoxmendError, load_model
from voxmend.config import compose, plain
from voxmend.training.assembly import build_recipe

METHOD = "method=helpers/noise_estimator"


def pairs(sigma, depth=2):
    clean = torch.linspace(0, 1, 32).expand(4, 1, depth, 32, 32)
    return {"clean": clean, "noisy": clean + sigma * torch.randn(clean.shape)}


@pytest.fixture
def recipe():
    torch.manual_seed(0)
    return build_recipe(plain(compose([METHOD, "scale=smoke"]).method))[0]


@pytest.mark.slow
def test_it_learns_the_strength_of_noise(recipe):
    def error():
        return abs(float(recipe.restorer(pairs(0.02)["noisy"]).detach().median()) / 0.02 - 1)

    before, optimiser = error(), torch.optim.Adam(recipe.parameters(), 3e-4)
    for _ in range(80):
        optimiser.zero_grad()
        recipe.losses(pairs(0.05))["strength"].backward()
        optimiser.step()
    assert error() < 0.1 < before


def test_it_refuses_patches_that_are_not_pairs_of_slices(recipe):
    with pytest.raises(VoxmendError, match="2 slices"):
        recipe.losses(pairs(0.05, depth=3))


@pytest.mark.slow
def test_the_command_writes_weights_like_those_that_ship(voxmend):
    from voxmend.diagnosis.noise.estimator import shipped_estimator

    voxmend("train", METHOD, "scale=smoke", "run_dir=run")
    trained, shipped = load_model("run/model.safetensors").estimator, shipped_estimator()
    shapes = [{k: v.shape for k, v in each.state_dict().items()} for each in (trained, shipped)]
    assert shapes[0] == shapes[1]
