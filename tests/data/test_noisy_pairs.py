"""Noise2Noise never trains on the truth."""

import numpy as np
import pytest
import torch

from voxmend import Scaling, Volume, VoxmendError, write_volume
from voxmend.config import compose, plain
from voxmend.data import NoisyPairPatches, Specimen, Splits
from voxmend.simulate import GaussianNoise
from voxmend.training.assembly import build_patches

GREY, SIGMA = 120, 20
RNG = np.random.default_rng(0)
TRUTH = RNG.integers(GREY - 1, GREY + 2, (2, 64, 64)).astype(np.uint8)
"""So nearly flat that any patch's noise is its difference from `GREY`."""
FIRST, SECOND = (RNG.normal(TRUTH, sigma).round().astype(np.uint8) for sigma in (5, 10))


def patches_of(stacks, **options):
    specimens = [Specimen("a", **stacks)]
    splits = Splits(specimens, specimens, specimens)
    return NoisyPairPatches(splits, GaussianNoise(SIGMA), Scaling(), (1, 32, 32), 32, 2, **options)


def noise_in(loader):
    batch = next(iter(loader))
    return torch.stack([255 * batch[key].flatten() - GREY for key in ("noisy", "clean")])


@pytest.mark.parametrize(
    ("stacks", "options"),
    [({"clean": TRUTH}, {}), ({"clean": TRUTH, "noisy": FIRST}, {"simulate": True})],
)
def test_the_target_has_noise_of_its_own_and_scoring_has_the_truth(stacks, options):
    patches = patches_of(stacks, **options)
    noise = noise_in(patches.train_dataloader())
    assert noise.std(1).tolist() == pytest.approx([SIGMA, SIGMA], rel=0.03)
    assert noise.mean(1).abs().max() < 0.5
    assert noise.corrcoef()[0, 1].abs() < 0.02
    for loader in (patches.val_dataloader(), patches.test_dataloader()):
        noisy, truth = noise_in(loader)
        assert noisy.std() == pytest.approx(SIGMA, rel=0.05)
        assert truth.abs().max() < 1.001


def test_both_copies_show_the_same_varied_specimen():
    patches = patches_of({"clean": TRUTH}, vary=GaussianNoise(SIGMA))
    assert noise_in(patches.train_dataloader()).corrcoef()[0, 1] == pytest.approx(0.5, abs=0.03)


def test_a_second_scan_is_the_target_as_it_was_recorded():
    patches = patches_of({"noisy": FIRST, "clean": SECOND}, clean_is_noisy=True)
    assert noise_in(patches.train_dataloader()).std(1).tolist() == pytest.approx([5, 10], rel=0.05)


@pytest.mark.parametrize(
    ("stacks", "options", "message"),
    [
        ({"noisy": FIRST, "clean": TRUTH}, {}, "clean_is_noisy=true.*simulate=true"),
        ({"noisy": FIRST}, {}, "has no pairs"),
        ({"clean": SECOND}, {"clean_is_noisy": True}, "has no pairs"),
        ({"clean": SECOND}, {"clean_is_noisy": True, "simulate": True}, "only one of the two"),
    ],
)
def test_data_without_a_noisy_target_is_refused(stacks, options, message):
    with pytest.raises(VoxmendError, match=message):
        patches_of(stacks, **options).setup("fit")


def test_the_method_refuses_pairs_until_its_advice_is_followed():
    for name, stack in (("first.tif", FIRST), ("second.tif", SECOND)):
        write_volume(name, Volume(np.tile(stack, (5, 1, 1))))
    words = ["method=noise2noise", "scale=smoke", "data=files", "data.paired=true"]
    words += ["data.noisy=first.tif", "data.clean=second.tif"]

    def loader(*more):
        return build_patches(plain(compose([*words, *more])), Scaling()).train_dataloader()

    with pytest.raises(VoxmendError, match=r"method\.data\.clean_is_noisy=true"):
        loader()
    assert noise_in(loader("method.data.clean_is_noisy=true"))[1].std() == pytest.approx(10, abs=1)
