import re
from pathlib import Path

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from scipy import ndimage
from torch.nn.functional import l1_loss

from voxmend import Scaling, Volume, VoxmendError, load_model, open_volume, restore, write_volume
from voxmend.config import compose, plain
from voxmend.data import Specimen, Splits, UnpairedPatches
from voxmend.data.items import damage, truth_range
from voxmend.networks import CBDNet, PixelDiscriminator
from voxmend.runs.records import curves
from voxmend.simulate import GaussianNoise, SpeckleNoise, em_phantom
from voxmend.training import Critic, load_recipe
from voxmend.training.assembly import build_recipe
from voxmend.training.recipes.source_domain import MatchedSourceDomain

DADN = ("train", "method=dadn", "scale=smoke")
SPLITTERS = {"source_splitter", "target_splitter"}


@pytest.fixture
def recipe(scrambled):
    def make(*overrides):
        built, _ = build_recipe(plain(compose([*DADN[1:], *overrides]).method))
        return scrambled(built)

    return make


@pytest.fixture
def batch(tissue):
    clean, other = torch.from_numpy(tissue[:8, None, None, :32, :32] / np.float32(255)).chunk(2)
    return {"clean": clean, "noisy": SpeckleNoise()(other, torch.Generator().manual_seed(0))}


@pytest.mark.parametrize(
    ("loss", "networks"),
    [
        ("denoise_target", {"restorer", *SPLITTERS}),
        ("denoise_source", {"restorer"}),
        ("semantic", SPLITTERS),
        ("align_source", SPLITTERS),
        ("align_target", SPLITTERS),
        ("align_content", {"source_splitter"}),
        ("guidance", SPLITTERS),
        ("match_noise", SPLITTERS),
        ("critic_content", {"content_critic"}),
        ("critic_source", {"source_critic"}),
        ("critic_target", {"target_critic"}),
    ],
)
def test_each_loss_trains_its_own_networks_only(recipe, batch, loss, networks):
    dadn = recipe("method.recipe.detach_pseudo=false")
    dadn.losses(batch)[loss].backward()
    moved = (
        name
        for name, weight in dadn.named_parameters()
        if weight.grad is not None and weight.grad.any()
    )
    assert {name.partition(".")[0] for name in moved} == networks


def test_a_critics_losses_are_least_squares():
    critic, real, fake = Critic(PixelDiscriminator(4, 1)), *torch.rand(2, 3, 1, 8, 8)
    on_real, on_fake = critic.discriminator(real), critic.discriminator(fake)
    torch.testing.assert_close(critic.deception(fake), ((on_fake - 1) ** 2).mean())
    expected = ((on_real - 1) ** 2).mean() + (on_fake**2).mean()
    torch.testing.assert_close(critic.detection(real, fake), expected)


def test_a_critic_with_a_history_sees_old_fakes_half_of_the_time():
    critic, seen = Critic(torch.nn.Identity(), history=10), []
    critic.discriminator.register_forward_hook(lambda _, given, out: seen.append(out[-1].item()))
    for step in range(400):
        critic.detection(torch.zeros(1, 1), torch.full((1, 1), float(step)))
    assert np.mean(np.array(seen) < np.arange(400)) == pytest.approx(0.5, abs=0.1)
    assert len(critic.remembered) == 10


@pytest.mark.parametrize("sigma", [15, 40])
def test_the_source_noise_is_matched_to_the_real_one(tissue, sigma):
    dadn, _ = build_recipe(plain(compose(DADN[1:]).method))
    clean = 0.25 + torch.from_numpy(tissue[:, None, None] / np.float32(510))
    noisy = GaussianNoise(sigma)(clean.flip(0), torch.Generator().manual_seed(0))
    source, _ = dadn.swap_noise(clean, noisy)
    assert 255 * (source.images - clean[:, 0]).std() == pytest.approx(sigma, rel=0.1)


def test_the_source_takes_on_the_real_tone(tissue):
    source, generator = MatchedSourceDomain(GaussianNoise()), torch.Generator().manual_seed(0)
    patches = torch.from_numpy(tissue[:, None] / np.float32(510))
    for _ in range(200):
        first, second = patches[torch.randperm(12, generator=generator)].chunk(2)
        source.follow(first, source.toned(first), 1.3 * second + 0.1)
    line = np.polyfit(patches.flatten(), source.toned(patches).flatten(), 1)
    assert line == pytest.approx([1.3, 0.1], abs=0.03)


@pytest.mark.parametrize("centred", [True, False])
def test_centred_pairs_average_to_the_clean_image_whatever_the_splitters(recipe, batch, centred):
    dadn = recipe(f"method.recipe.centred={centred}", "method.recipe.match_source=false")
    clean, copies = batch["clean"][:1, ..., :8, :8].expand(2000, -1, -1, -1, -1), (500, 1, 1, 1, 1)
    real = batch["noisy"][..., :8, :8].repeat(copies)
    real[0, ..., 0, :2] = torch.tensor([-9, 9])  # So that nothing is clipped.
    with torch.no_grad():
        noise = (dadn.swap_noise(clean, real)[1].pseudo - clean[:, 0])[1:]
    assert ((noise.mean(0).abs() / noise.std(0)).max() < 0.1) == centred


@pytest.mark.slow
def test_the_made_noise_becomes_like_the_real_one(voxmend, tissue):
    """Shot noise that is smeared along X, where the source's is white and even."""
    grain = np.random.default_rng(0).normal(size=tissue.shape)
    smooth = ndimage.gaussian_filter(tissue / 1.5 + 20, (0, 1.5, 1.5))
    noisy = smooth + (grain + np.roll(grain, 1, -1)) * smooth / 10
    write_volume("clean.tif", Volume(smooth.mT.round().astype("u1")))
    write_volume("noisy.tif", Volume(noisy.round().clip(0, 255).astype("u1")))
    files = ("data=files", "data.clean=clean.tif", "data.noisy=noisy.tif")
    longer = (
        "method.steps=120",
        "method.recipe.splitter.blocks=2",
        "method.recipe.optimizer.lr=0.02",
    )
    said = voxmend(*DADN, *files, *longer, "run_dir=run").err
    made = {key: each.dropna().iloc[-1] for key, each in curves(Path("run")).items()}
    assert (made["val/made_along"], made["val/made_across"]) == pytest.approx((0.5, 0), abs=0.15)
    assert (made["val/made_dark"], made["val/made_bright"]) == pytest.approx((1, 1), abs=0.2)
    assert (made["val/made_offset"], made["val/made_gain"]) == pytest.approx((0, 1), abs=0.03)
    assert f"correlated by {made['val/made_along']:.2f} along X" in said


@pytest.mark.parametrize("keep_tone", [False, True])
@pytest.mark.slow
def test_a_change_of_tone_is_warned_of_and_can_be_declined(voxmend, tissue, keep_tone):
    write_volume("clean.tif", Volume(tissue // 2 + 30))
    noise = np.random.default_rng(0).normal(20, 8, tissue.shape)
    write_volume("noisy.tif", Volume((tissue // 2 + 30 + noise).round().astype("u1")))
    files = ("data=files", "data.clean=clean.tif", "data.noisy=noisy.tif", "method.steps=30")
    said = voxmend(*DADN, *files, f"method.recipe.keep_tone={keep_tone}", "run_dir=run").err
    added = [float(each) for each in re.findall(r"Warning: .* adds about (\S+) grey", said)]
    assert added == pytest.approx([] if keep_tone else [-20], abs=8)
    assert (load_recipe("run").source.change_of_tone() == (0, 1)) == keep_tone


def test_the_encoder_sees_content_and_not_noise(voxmend):
    voxmend("train", "method=helpers/encoder", "scale=smoke", "method.steps=150", "run_dir=run")
    patches = torch.from_numpy(em_phantom((1, 48, 16 * 48), seed=7).image / np.float32(255))
    patches = torch.stack(patches.chunk(16, dim=-1))[:, None]
    generator = torch.Generator().manual_seed(0)
    first, second = (noise(patches, generator)[:, 0] for noise in (GaussianNoise(), SpeckleNoise()))

    def ratio(features):
        return l1_loss(features(first), features(second)) / l1_loss(
            features(first), features(first.roll(1, 0))
        )

    trained = ratio(load_model("run/model.safetensors").features)
    assert trained < 0.7
    assert trained < 0.8 * ratio(lambda images: images)


BY_THE_SPLITTERS = ["method.recipe.match_source=false", "method.steps=400"]


@pytest.mark.parametrize("how", [["method.steps=150"], BY_THE_SPLITTERS])
@pytest.mark.slow
def test_learns_a_brightness_shift_from_unpaired_files_without_any_truth(voxmend, how):
    clean, others, truth = (em_phantom((12, 96, 96), seed=5).image // 2 + 30 for _ in range(3))
    others = others[:, ::-1]
    shift = SpeckleNoise(mean=0.4, variance=0.03)
    write_volume("clean.tif", Volume(clean))
    write_volume("noisy.tif", Volume(damage(others, truth_range(others), shift, 0)))
    files = ("data=files", "data.clean=clean.tif", "data.noisy=noisy.tif")
    voxmend(
        *DADN,
        *files,
        *how,
        "method.recipe.weights.denoise_source=0",
        "run_dir=run",
    )
    noisy = damage(truth.mT, truth_range(truth), shift, 1)
    restored = restore(noisy, weights="run/model.safetensors")
    assert abs(restored.mean() - truth.mean()) < 0.5 * (noisy.mean() - truth.mean())

    assert type(load_model("run/model.safetensors")) is CBDNet
    logged = curves(Path("run"))
    assert {"train/semantic", "train/critic_target", "val/denoise_target"} <= set(logged)
    assert "val/psnr" not in logged
    assert open_volume(max(Path("run/images").iterdir())).shape[1] == 4 * 96


def test_opening_a_run_folder_runs_none_of_its_code(voxmend):
    voxmend(*DADN, "run_dir=run")
    stored = Path("run/config.yaml").read_text()
    for place in ("restorer", "recipe.splitter", "helpers.encoder.restorer"):
        config = OmegaConf.create(stored)
        OmegaConf.update(config.method, f"{place}.width", {"_target_": "os.mkdir", "path": "ran"})
        OmegaConf.save(config, "run/config.yaml")
        with pytest.raises(VoxmendError, match=r"os\.mkdir.*trust=True"):
            load_recipe("run")
    assert not Path("ran").exists()


def test_a_given_encoder_is_used_and_stays_frozen(voxmend):
    voxmend("train", "method=helpers/encoder", "scale=smoke", "seed=3", "run_dir=encoder")
    voxmend(*DADN, "method.helpers.encoder.file=encoder/model.safetensors", "run_dir=run")
    assert not Path("run/encoder").exists()
    given = load_model("encoder/model.safetensors").state_dict()
    torch.testing.assert_close(load_recipe("run").encoder.state_dict(), given, rtol=0, atol=0)
    voxmend(*DADN, "method.helpers.encoder.file=run/model.safetensors", fails="not an encoder")
    voxmend(*DADN, "method.helpers.encoder.file=nowhere", fails="no model file at nowhere")


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (12, 900)])
def test_unpaired_clean_images_are_put_on_the_noisy_grey_scale(tissue, gain, offset):
    noisy = tissue + np.random.default_rng(0).normal(400, 50, tissue.shape)
    clean = gain * (tissue + 400.0) + offset
    specimens = [Specimen("a", clean=clean.astype("u2")), Specimen("b", noisy=noisy.astype("u2"))]
    patches = UnpairedPatches(
        Splits(specimens, [], []), GaussianNoise(), Scaling(), tissue.shape, 1, 1
    )
    batch = next(iter(patches.train_dataloader()))
    span = np.ptp(np.percentile(noisy, (0.1, 99.9)))
    assert abs(batch["clean"].mean() - batch["noisy"].mean()) < 0.01
    assert batch["clean"].std() == pytest.approx(tissue.std() / span, rel=0.1)
