import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from voxmend import Scaling, Volume, open_volume, write_volume
from voxmend.diagnosis.grey_range import measure_range
from voxmend.diagnosis.noise.level import noise_level
from voxmend.simulate import Curtains
from voxmend.solvers import detect_stripes
from voxmend.solvers.stripes.binomial import surprise
from voxmend.solvers.stripes.spectrum import periodic_spectrum

SIDES = st.integers(150, 300)


def apart(first, second):
    return abs((first - second + 90) % 180 - 90)


@pytest.mark.parametrize(("hits", "trials"), [(8, 20), (20, 20), (40, 1000), (150, 1000)])
def test_surprise_is_the_binomial_tail(hits, trials):
    found = surprise(torch.tensor(hits).double(), torch.tensor(trials).double(), 0.01)
    assert found.item() == pytest.approx(-stats.binom.logsf(hits - 1, trials, 0.01), rel=1e-3)


def test_surprise_does_not_underflow():
    everything = torch.tensor(5000.0)
    assert surprise(everything, everything, 0.01).item() == pytest.approx(
        5000 * np.log(100), rel=1e-4
    )


def test_the_periodic_part_solves_moisans_problem():
    image = torch.rand(6, 7).double() + torch.arange(7)
    periodic = torch.fft.irfft2(periodic_spectrum(image), image.shape, norm="ortho")
    shifts = [(step, axis) for step in (1, -1) for axis in (0, 1)]
    padded = torch.from_numpy(np.pad(image, 1, "edge"))
    interior_laplacian = sum(padded.roll(*shift) - padded for shift in shifts)[1:-1, 1:-1]
    torch.testing.assert_close(
        sum(periodic.roll(*shift) - periodic for shift in shifts), interior_laplacian
    )


@settings(max_examples=40)
@given(st.floats(-90, 90), SIDES, SIDES, st.integers(0, 3))
def test_finds_any_angle_at_any_size(sections, striped, angle, height, width, index):
    found = detect_stripes(striped(sections[index, :height, :width], angle, seed=index))
    assert found.are_real()
    assert apart(found.angle, angle) < np.degrees(6 / min(height, width))  # Six pixels of drift.
    assert -90 < found.angle <= 90


def test_strength_is_about_the_stripes_rms(sections, striped):
    for seed, clean in enumerate(sections):
        damaged = striped(clean, 10 * seed, seed)
        assert detect_stripes(damaged).strength == pytest.approx(
            float((damaged - clean).std()), rel=0.25
        )


def test_the_angle_is_positive_when_the_lower_end_lies_to_the_right(sections):
    y, x = np.mgrid[:300, :300]
    lines = torch.from_numpy(
        np.random.default_rng(0).normal(0, 0.1, 900)[2 * x - y + 300 >> 1]
    ).float()
    assert detect_stripes(sections[0] + lines).angle == pytest.approx(
        np.degrees(np.arctan(0.5)), abs=0.2
    )


@given(SIDES, SIDES, st.integers(0, 3), st.floats(0, 0.2), st.floats(0, 2))
def test_clean_slices_are_not_striped(sections, height, width, index, noise, ramp):
    image = sections[index, :height, :width] + ramp * torch.linspace(0, 1, height)[:, None]
    grain = torch.randn(image.shape, generator=torch.Generator().manual_seed(index))
    assert not detect_stripes(image + noise * grain).are_real()


def test_a_stronger_line_that_is_no_stripe_does_not_hide_the_stripes(sections, striped):
    faint = sections[0] + 0.35 * (striped(sections[0], 20) - sections[0])
    faint[240:] = 0
    faint[[250, 270, 290]] = 1
    assert detect_stripes(faint, 90).score > detect_stripes(faint, 20).score
    found = detect_stripes(faint)
    assert found.are_real()
    assert apart(found.angle, 20) < 1


def test_stripes_in_a_small_part_of_a_wide_slice_are_found(sections, striped):
    damaged = torch.cat(list(sections[:3]), dim=1)
    damaged[:, :130] = striped(sections[0])[:, :130]
    assert detect_stripes(damaged).are_real()


def test_curtains_are_found_under_noise_that_is_smeared_across_them(sections):
    damaged = Curtains(strength=0.3)(sections[:, None, None], torch.Generator().manual_seed(0))
    grain = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 0.25, (300, 300)), 0.8)
    found = [detect_stripes(each + torch.from_numpy(grain).float()) for each in damaged[:, 0, 0]]
    assert sum(each.are_real() and apart(each.angle, 0) < 1 for each in found) >= 3


@pytest.mark.parametrize("angle", [0, 24, 90])
def test_straight_membranes_and_layers_are_not_stripes(sections, angle):
    y, x = torch.arange(300.0)[:, None] - 150, torch.arange(300.0) - 150
    across = x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))
    membranes = sum(torch.exp(-((across - at) ** 2) / 4) for at in (-70, -63, 55, 62))
    layers = sum(sign * torch.tanh(across - at) for sign, at in ((1, -90), (-1, -10), (1, 80)))
    for image in (sections[0] - 0.4 * membranes, sections[1] + 0.25 * layers):
        assert detect_stripes(image, angle).score > 30  # The spectrum alone is deceived.
        assert not detect_stripes(image).are_real()


def test_tissue_that_is_cut_obliquely_is_not_striped(sections):
    for image in sections:
        stretched = torch.from_numpy(ndimage.zoom(image[:150].numpy(), (3, 1), order=1))
        assert not detect_stripes(stretched).are_real()


@pytest.mark.slow
def test_nerves_and_coatings_are_not_striped(real_data):
    for path in (*real_data("axons-sem").glob("*.tif"), *real_data("materials-sem").glob("EBC2*")):
        assert not detect_stripes(torch.from_numpy(open_volume(path).array[...] / 255)).are_real()


def test_edges_and_single_lines_are_not_stripes(sections):
    data_bar, axon = sections[0].clone(), 0.02 * torch.randn(300, 300)
    data_bar[260:] = 0
    axon[:, 140:143] += 1
    for image in (data_bar, axon, torch.zeros(64, 64), torch.rand(5, 7), torch.rand(1, 1)):
        assert not detect_stripes(image).are_real()


@pytest.mark.parametrize("shape", [(200, 240), (201, 241), (200, 241)])
@pytest.mark.parametrize("angle", [0, 33, 90])
def test_the_mask_is_point_symmetric_and_spares_the_mean(sections, striped, shape, angle):
    mask = detect_stripes(striped(sections[0, : shape[0], : shape[1]], angle)).mask.float()
    assert mask.any()
    assert mask[:2, :2].sum() == 0
    torch.testing.assert_close(torch.fft.rfft2(torch.fft.irfft2(mask, shape)).real, mask)


@pytest.mark.parametrize(
    ("name", "angle"),
    [
        ("striped/fibsem-bio.tif", 0),
        ("striped/fibsem-grains.tif", 0),
        ("striped/lsfm-brain.tif", 90),
        ("striped/lsfm-thin.tif", 90),
        ("striped/lsfm-fan.tif", 90),
        ("striped/lsfm-bands.tif", 90),
        ("vnc/raw", None),
        ("neurons-fibsem/train_raw.tif", None),
        ("axons-lsfm/train_volume.tif", None),
        ("neurites-diadem/OP_4.tif", None),
    ],
)
def test_real_images(real_data, name, angle):
    stack = open_volume(real_data(name)).stack()
    for image in measure_range(stack, Scaling()).normalise(stack[:15:2]):
        found = detect_stripes(torch.from_numpy(image))
        assert found.are_real() == (angle is not None)
        assert angle is None or apart(found.angle, angle) < 3


def test_parallel_axons_are_not_stripes(real_data):
    stack = open_volume(real_data("axons-lsfm/volume.tif")).array[:128:2]
    slices = torch.from_numpy(measure_range(stack, Scaling()).normalise(stack))
    assert not any(detect_stripes(image).are_real() for image in slices)


def test_the_noise_estimate_ignores_shading_and_stripes():
    rng = np.random.default_rng(0)
    image = rng.normal(0, 7, (300, 300)) + rng.normal(0, 50, 300) + np.arange(300)[:, None]
    assert noise_level(torch.tensor(image)) == pytest.approx(7, rel=0.03)


def test_inspect(voxmend, sections, striped):
    channels = torch.stack([sections[:2], striped(sections[:2], 25)]) * 255
    write_volume("a.tif", Volume(channels.byte().numpy(), "CZYX", {"Y": 4, "X": 4.5}, "nm"))
    lines = voxmend("inspect", "a.tif", "--spectrum", "spectrum.png").out.splitlines()
    said = {line[:14].strip(): line[15:] for line in lines}
    assert (said["shape"], said["dtype"]) == ("2 x 2 x 300 x 300 (CZYX)", "uint8")
    assert said["voxel size"] == "Y 4, X 4.5 nm"
    assert said["stripes C0"].startswith("none")
    assert float(said["stripes C1"].split()[1]) == pytest.approx(25, abs=0.5)
    picture = open_volume("spectrum.png").array[...]
    y, x = np.nonzero(picture[..., 0] > picture[..., 1])
    assert np.degrees(np.arctan(-np.polyfit(x, y, 1)[0])) == pytest.approx(25, abs=1)
    voxmend("inspect", "a.tif", "--spectrum", "spectrum.png", fails="--overwrite")
