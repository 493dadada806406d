"""What makes each learning baseline the method that it is."""

import numpy as np
import pytest
import torch
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio
from torch import nn

from voxmend.config import compose, plain
from voxmend.networks.translation.translators import BatchInstanceNorm
from voxmend.training import Muon, Schedule
from voxmend.training.adversarial import HingeCritic, WassersteinCritic
from voxmend.training.assembly import build_recipe
from voxmend.training.muon import orthogonalise
from voxmend.training.recipes.drgan import pure_noise


@pytest.fixture
def recipe_of(scrambled):
    def make(name, *overrides):
        method = plain(compose([f"method={name}", "scale=smoke", *overrides]).method)
        return scrambled(build_recipe(method)[0])

    return make


@pytest.fixture
def batch():
    return {"noisy": torch.rand(2, 1, 1, 16, 16), "clean": torch.rand(2, 1, 1, 16, 16)}


def reached_by(loss, recipe):
    """The Recipe's networks, and its Restorer's parts, that a loss would change."""
    recipe.zero_grad()
    loss.backward(retain_graph=True)
    names = [name for name, each in recipe.named_parameters() if each.grad is not None]
    return {name.removeprefix("restorer.").partition(".")[0] for name in names}


def test_noise2void_is_blind_to_the_pixels_that_it_predicts(recipe_of):
    recipe = recipe_of("n2v", "method.recipe.radius=2")
    numbered = torch.arange(144.0).view(1, 1, 1, 12, 12).expand(50, -1, -1, -1, -1)
    is_hidden = torch.rand(numbered.shape) < 0.5
    masked = recipe.masked(numbered, is_hidden)
    assert torch.equal(masked != numbered, is_hidden)
    assert (masked // 12 - numbered // 12).abs().max() == 2
    assert (masked % 12 - numbered % 12).abs().max() == 2


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_n2v2_hides_pixels_behind_the_median_of_the_others_nearby(recipe_of, share):
    noisy = torch.rand(2, 1, 2, 9, 11)
    is_hidden, before = torch.rand(noisy.shape) < share, noisy.clone()
    ring = np.ones((1, 1, 1, 5, 5))
    ring[..., 2, 2] = 0
    medians = ndimage.generic_filter(
        noisy.numpy(), np.nanmedian, footprint=ring, mode="constant", cval=np.nan
    )
    masked = recipe_of("n2v2").masked(noisy, is_hidden)
    np.testing.assert_allclose(masked, np.where(is_hidden, medians, before), atol=1e-6)
    assert torch.equal(noisy, before)


def test_nafnets_loss_is_minus_the_mean_psnr_of_the_patches(recipe_of, batch):
    recipe = recipe_of("nafnet")
    recipe.restorer.forward = lambda images: images
    batch["noisy"][0] = batch["clean"][0] + 0.01
    pairs = zip(batch["clean"].numpy(), batch["noisy"].numpy(), strict=True)
    expected = np.mean([peak_signal_noise_ratio(*pair, data_range=1) for pair in pairs])
    assert recipe.losses(batch)["negative_psnr"] == pytest.approx(-expected, abs=1e-3)
    assert recipe.losses(batch | {"noisy": batch["clean"]})["negative_psnr"].isfinite()


def test_noise2void_scores_hidden_pixels_alone(recipe_of):
    recipe = recipe_of("n2v")
    recipe.restorer.forward = lambda images: images
    noise = torch.randn(8, 1, 1, 64, 64)
    assert recipe.losses({"noisy": noise})["mse"] == pytest.approx(2, rel=0.1)


def test_blind2unblinds_blind_spot_is_blind(recipe_of):
    recipe, image = recipe_of("b2u"), torch.rand(1, 1, 1, 8, 10)
    jacobian = torch.autograd.functional.jacobian(recipe.blind, image).view(80, 80)
    assert (jacobian.diagonal() == 0).all()
    assert (jacobian.abs().sum(1) > 0).all()


def test_blind2unblind_learns_nothing_through_its_visible_pass(recipe_of, batch):
    recipe = recipe_of("b2u")
    recipe.blind = lambda noisy: noisy + 1
    losses, visible = recipe.losses(batch), recipe.restorer(batch["noisy"]) - batch["noisy"]
    assert not losses["revisible"].requires_grad
    torch.testing.assert_close(losses["revisible"], (1 + 2 * visible).square().mean())


@pytest.mark.parametrize("name", ["cyclegan", "iscl"])
@pytest.mark.parametrize(("shift", "gap"), [(0.2, 0), (0.3, 0.2)])
def test_a_cycle_closes_only_between_inverses(recipe_of, batch, name, shift, gap):
    recipe = recipe_of(name)
    recipe.restorer.translate = lambda images: images - 0.2
    recipe.noise_maker.translate = lambda images: images + shift
    assert recipe.losses(batch)["cycle"].item() == pytest.approx(gap, abs=1e-6)


def test_iscls_translators_and_extractor_only_give_each_other_targets(recipe_of, batch):
    losses = (recipe := recipe_of("iscl")).losses(batch)
    assert reached_by(losses["extractor"], recipe) == {"extractor"}
    assert reached_by(losses["bypass"], recipe) == {"encoder", "decoder"}
    restorer, images = recipe.restorer, batch["noisy"][:, 0]
    both = restorer.translate(images) + images - restorer.noise(images)
    torch.testing.assert_close(restorer(batch["noisy"])[:, 0], both / 2)


@pytest.mark.parametrize("name", ["cyclegan", "iscl", "adn", "drgan"])
def test_critics_and_generators_learn_from_separate_losses(recipe_of, batch, name):
    losses = (recipe := recipe_of(name)).losses(batch)
    assert all(each.endswith("critic") for each in reached_by(losses["critics"], recipe))
    fooling = reached_by(losses["adversarial"], recipe)
    assert "decoder" in fooling
    assert not any(each.endswith("critic") for each in fooling)


def test_adn_moves_an_artefact_pixel_by_pixel(recipe_of, batch):
    recipe, made = recipe_of("adn"), []
    recipe.noisy_decoder.register_forward_hook(lambda *call: made.append(call[-1]))
    clean, noisy = torch.rand(2, 1, 1, 1, 64, 64)
    for _ in range(2):
        recipe.losses({"noisy": noisy, "clean": clean})
        noisy[..., 4, 4] += 1
    moved = (made[0] != made[2])[0, 0]
    assert moved[4, 4]
    assert not moved[32:].any()


def test_drgan_carries_noise_in_a_code_that_its_clean_decoder_never_sees(recipe_of, batch):
    recipe, images = recipe_of("drgan"), batch["clean"][:, 0]
    styles = recipe.style(batch["noisy"][:, 0])
    (clean, noised), (same, other) = (recipe.decode(images, s) for s in (styles, styles.flip(0)))
    assert torch.equal(clean, same)
    assert not torch.allclose(noised, other)
    assert recipe.styler[0].out_features == 8


def test_drgans_pure_noise_comes_from_flat_patches():
    noise = 0.1 * torch.randn(2, 1, 32, 32)
    tissue = torch.stack([(torch.arange(32) // 8 % 2).expand(1, 32, 32), torch.ones(1, 32, 32)])
    assert (pure_noise(tissue + noise) - noise[1]).std() < 0.03


def test_c2n_draws_fresh_noise_and_its_denoiser_cannot_ease_it(recipe_of, batch):
    recipe, clean = recipe_of("c2n"), batch["clean"][:, 0]
    assert not torch.equal(recipe.noise_maker(clean), recipe.noise_maker(clean))
    losses = recipe.losses(batch)
    assert "noise_maker" not in reached_by(losses["denoise"], recipe)
    assert reached_by(losses["adversarial"], recipe) == {"noise_maker"}
    assert reached_by(losses["gradient_penalty"], recipe) == {"critic"}


def test_hinge_and_wasserstein_losses_in_closed_form():
    triple = nn.Conv2d(1, 1, 1, bias=False)
    nn.init.constant_(triple.weight, 3)
    real, fake = torch.full((2, 1, 2, 2), 0.5), torch.full((2, 1, 2, 2), 0.25)
    assert HingeCritic(triple).detection(real, fake) == 0 + 1.75
    critic = WassersteinCritic(triple)
    assert (critic.detection(real, fake), critic.deception(fake)) == (-0.75, -0.75)
    assert critic.steepness(real, fake) == (3 / 2 - 1) ** 2


def test_batch_instance_norm_goes_from_one_to_the_other():
    norm, features = BatchInstanceNorm(3), torch.randn(4, 3, 5, 5)
    torch.testing.assert_close(norm(features), nn.BatchNorm2d(3)(features))
    nn.init.zeros_(norm.blend)
    torch.testing.assert_close(norm(features), nn.InstanceNorm2d(3)(features))


def test_ridnet_attends_to_the_whole_slice_and_didn_does_not(recipe_of):
    image = torch.rand(1, 1, 1, 8, 160)
    brighter = torch.cat([image[..., :120], image[..., 120:] + 1], dim=-1)
    for name, is_global in (("ridnet", True), ("didn", False)):
        network = recipe_of(name).restorer
        assert torch.equal(network(image)[..., :8], network(brighter)[..., :8]) != is_global


def test_didn_merges_the_output_of_every_block(recipe_of):
    network, seen = recipe_of("didn", "method.restorer.blocks=3").restorer, []
    for layer in network.blocks:
        layer.register_forward_hook(lambda *call: seen.append(call[-1]))
    network.merge.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    network(torch.rand(1, 1, 1, 16, 16))
    torch.testing.assert_close(seen[3], torch.cat(list(map(network.tail, seen[:3])), dim=1))


@pytest.mark.parametrize("shape", [(8, 40), (40, 8)])
def test_muons_step_has_the_singular_vectors_of_the_gradient(shape):
    left, _, right = torch.linalg.svd(matrix := torch.randn(shape), full_matrices=False)
    orthogonalise([matrix])
    core = left.T @ matrix @ right.T
    assert ((core - torch.eye(8)).abs() < 0.35 * torch.eye(8) + 1e-3).all()


def test_muon_fits_a_convolution_and_resumes():
    teacher, student = (nn.Conv2d(8, 8, 3) for _ in range(2))
    optimizer, images = Muon(student.parameters(), lr=0.01), torch.randn(4, 8, 16, 16)
    for _ in range(100):
        optimizer.load_state_dict(optimizer.state_dict())
        optimizer.zero_grad()
        (error := (student(images) - teacher(images).detach()).square().mean()).backward()
        optimizer.step()
    assert error < 0.01


def test_a_schedule_fades_along_a_line():
    assert list(map(Schedule(8, fade_from=0.5), (0, 4, 6, 8))) == [1, 1, 0.5, 0]
