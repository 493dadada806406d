import math

import pytest
import torch

from voxmend.config import compose, plain
from voxmend.training.assembly import build_recipe


def shown_and_loss(images, *overrides):
    """What the network is given, and the loss if it answers "one half" for two halves of a cube."""
    words = ["method=helpers/boundaries3d", "scale=smoke", *overrides]
    recipe, seen = build_recipe(plain(compose(words).method))[0], []
    recipe.restorer.logits = lambda batch: seen.append(batch) or torch.zeros_like(batch)
    labels = 1 + (torch.arange(8) >= 4).expand(images.shape)
    loss = recipe.losses({"clean": images, "labels": labels})["entropy"]
    return seen[0], float(loss)


def test_the_segmenter_meets_sharp_patches_and_ones_blurred_along_each_axis():
    images = torch.rand(60, 1, 8, 8, 8)
    shown, _ = shown_and_loss(images, "method.recipe.vary=null")
    untouched = (shown - images).abs().flatten(1).amax(1) < 1e-5
    assert 10 < untouched.sum() < 35
    steps = torch.stack([shown.diff(dim=axis).flatten(1).std(1) for axis in (2, 3, 4)])
    assert (steps.amin(1) < 0.1 * images.diff().std()).all()


def test_a_boundary_voxel_weighs_more():
    _, loss = shown_and_loss(torch.rand(2, 1, 8, 8, 8), "method.recipe.emphasis=3")
    assert loss == pytest.approx(math.log(2) * (6 + 2 * 3) / 8)


def test_the_segmenter_trains_on_a_volume_thinner_than_its_patch():
    recipe = build_recipe(plain(compose(["method=helpers/boundaries3d"]).method))[0]
    images = torch.rand(2, 1, 13, 32, 32)
    loss = recipe.losses({"clean": images, "labels": 1 + (images > 0.5).long()})["entropy"]
    assert loss.isfinite()
