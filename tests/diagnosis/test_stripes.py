"""The shipped judge, on lattices and stripes from generators that it was not trained on."""

import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend import make_plan, open_volume, restore
from voxmend.diagnosis.stripes import verdict
from voxmend.diagnosis.stripes.direction import Direction, degrees_apart
from voxmend.diagnosis.stripes.tiles import upright_tiles
from voxmend.diagnosis.stripes.verdict import judged
from voxmend.simulate import Curtains, em_phantom

Y, X = np.mgrid[:320, :320]


@pytest.fixture(scope="module")
def em():
    return em_phantom((1, 320, 320), seed=11).image[0] / np.float32(255)


def curtained(image, strength=0.2, angle=0, seed=0):
    clean = torch.from_numpy(np.float32(image))[None, None, None]
    stripes = Curtains(strength=strength, angle=angle)
    return stripes(clean, torch.Generator().manual_seed(seed))[0, 0, 0].numpy()


def verdict_on(*images, **options):
    return judged(torch.from_numpy(np.float32(images)), **options)


def periodic(kind, period, degrees=0):
    turn, rng = np.radians(degrees), np.random.default_rng(0)
    u, v = (
        (X * np.cos(turn) - Y * np.sin(turn)) / period,
        (Y * np.cos(turn) + X * np.sin(turn)) / period,
    )
    waves = [np.cos(2 * np.pi * (u * np.cos(a) + v * np.sin(a))) for a in np.radians([0, 60, 120])]
    pattern = {
        "hexagonal": sum(waves) / 3,
        "grating": np.tanh(3 * waves[0]),
        "bands": (abs((u + 0.05 * np.sin(v * period / 23)) % 1 - 0.5) < 0.15) * -1.0,
    }[kind]
    return 0.5 + 0.25 * ndimage.gaussian_filter(pattern, 0.7) + rng.normal(0, 0.03, X.shape)


@pytest.mark.parametrize("degrees", [0, 90, 17])
@pytest.mark.parametrize("period", [6.3, 17, 45])
@pytest.mark.parametrize("kind", ["hexagonal", "grating", "bands"])
def test_a_periodic_specimen_is_not_striped(kind, period, degrees):
    assert not verdict_on(periodic(kind, period, degrees)).directions


@pytest.mark.parametrize("kind", ["hexagonal", "grating"])
def test_a_lattice_along_the_curtains_comes_to_no_harm(kind):
    before = curtained(clean := periodic(kind, 11))
    after = restore(before, "auto_destripe")
    assert np.std(after - clean) <= np.std(before - clean)
    pattern = clean - clean.mean()
    assert (after * pattern).sum() / (pattern**2).sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("angle", [0, 90, 12, -40, 70])
def test_the_direction_is_found(em, angle):
    (found,) = verdict_on(curtained(em, angle=angle)).directions
    assert degrees_apart(found.angle, angle) < 1.5


def test_stripes_at_only_some_depths_are_found(em):
    stack = np.stack([np.roll(np.rot90(em, n), 40 * n, 0) for n in range(24)])
    stack[-6:] = [curtained(each, seed=n) for n, each in enumerate(stack[-6:])]
    assert make_plan(stack, "auto_destripe").channels[0].methods == ("auto_destripe",)


@pytest.mark.parametrize("method", ["auto", "auto_destripe", "notch"])
def test_a_doubt_leaves_the_image_alone_and_says_how_to_insist(em, monkeypatch, caplog, method):
    odds = (verdict.SURE + verdict.DOUBTFUL) / 2
    monkeypatch.setattr(verdict, "odds_by_direction", lambda *_: [(Direction(90), odds, 0.5)])
    image = ndimage.gaussian_filter(em, 1)
    with caplog.at_level("INFO", "voxmend"):
        np.testing.assert_array_equal(restore(image, method), image)
    assert "If they are stripes, give angle=90" in caplog.text


def test_the_classical_destripers_share_the_verdict_but_the_papers_form_does_not():
    grating = np.float32(periodic("bands", 17))
    for method in ("notch", "wavelet_fft", "vsnr", "fft_ring_v1", "fft_ring_v2"):
        np.testing.assert_array_equal(restore(grating, method), grating)
    assert np.std(restore(grating, "fft_ring_paper") - grating) > 0.02


@pytest.mark.parametrize("angle", [0, 20, -35, 70, 90, -60])
def test_tiles_have_their_stripes_upright(angle):
    turn = np.radians(angle)
    image = torch.from_numpy(np.sin((X * np.cos(turn) - Y * np.sin(turn)) / 4)).float()
    tiles = upright_tiles(image[None], Direction(angle), (64, 96), 9)[:, :, 30:-30]
    assert tiles.shape == (9, 64, 36)
    assert tiles.std(1).max() < 0.02 < tiles.std(2).min()


@pytest.mark.slow
def test_real_crystals_and_fibres_come_back_as_they_are(real_data):
    files = sorted(real_data("assorted").glob("periodic-*.tif"))
    assert files
    images = {file.stem: open_volume(file).array[...] for file in files}
    changed = {
        name for name, each in images.items() if (restore(each, "auto_destripe") != each).any()
    }
    # The manual reports this false alarm: a raft of bubbles between long, straight edges.
    assert changed <= {"periodic-trackpy-1"}
