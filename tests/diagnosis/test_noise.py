import numpy as np
import pytest
import tifffile
import torch
from scipy import ndimage, signal

from voxmend.diagnosis.noise import Noise, interpolated, measure_noise, slices_are_alike
from voxmend.diagnosis.noise.estimator import shipped_estimator
from voxmend.diagnosis.noise.gain import share_and_gain

SMEARS = {
    "white": lambda noise: noise,
    "lagging": lambda noise: signal.lfilter([1], [1, -0.55], noise, axis=2),
    "blurred along X": lambda noise: ndimage.gaussian_filter1d(noise, 0.7, axis=2),
    "blurred along Y": lambda noise: ndimage.gaussian_filter1d(noise, 0.9, axis=1),
    "blurred both ways": lambda noise: ndimage.gaussian_filter(noise, (0, 0.6, 0.6)),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cells(rng):
    """Flat and shaded areas between sharp edges, from 30 to 220, without any grain."""
    field = ndimage.gaussian_filter(rng.normal(size=(3, 200, 200)), (3, 9, 9))
    field /= field.std()
    return 125 + 60 * np.tanh(8 * field) + 35 * np.tanh(field[:, ::-1])


def grain(rng, shape, smear="white"):
    noise = SMEARS[smear](rng.normal(size=shape))
    return noise / noise.std()


def measured(images):
    return measure_noise(torch.tensor(np.ascontiguousarray(images, np.float32)))


def assert_finds(found, noise, rel=0.07, off=0.06):
    assert found.sigma == pytest.approx(noise.std(), rel=rel)
    along, across = (noise[:, :, 1:] * noise[:, :, :-1], noise[:, 1:] * noise[:, :-1])
    assert found.along == pytest.approx(along.mean() / noise.var(), abs=off)
    assert found.across == pytest.approx(across.mean() / noise.var(), abs=off)


@pytest.mark.parametrize(
    ("smear", "sigma"),
    [(smear, sigma) for smear in SMEARS for sigma in (3, 15, 90) if "both" not in smear]
    + [("blurred both ways", 40)],
)
def test_finds_strength_and_correlation(cells, rng, smear, sigma):
    noise = sigma * grain(rng, cells.shape, smear)
    found = measured(cells + noise)
    assert_finds(found, noise, rel=0.1)
    assert found.is_correlated == (smear != "white")
    assert found.is_worth_removing == (sigma > 3)


def test_shot_noise_rises_with_the_root_of_the_brightness(cells, rng):
    levels = torch.tensor([40.0, 70, 125, 180, 210])
    found = measured(4 * rng.poisson(cells / 4))
    torch.testing.assert_close(found.sigma_at(levels), (4 * levels).sqrt(), rtol=0.1, atol=0)
    assert "in the dark" in found.describe()


def test_counts_single_photons(cells, rng):
    counts = rng.poisson(cells / 1000)
    assert measured(counts).sigma == pytest.approx((cells / 1000).mean() ** 0.5, rel=0.1)


@pytest.mark.parametrize("angle", [0, 90, 8])
def test_stripes_are_not_noise(cells, rng, angle):
    lines = ndimage.gaussian_filter1d(rng.normal(0, 30, (3, 1, 300)), 0.7).repeat(300, 1)
    stripes = ndimage.rotate(lines, angle, (1, 2), reshape=False)[:, 50:250, 50:250]
    noise = (10 if angle % 90 else 2) * grain(rng, cells.shape, "lagging")
    assert_finds(measured(cells + stripes + noise), noise, rel=0.1)


def test_hot_pixels_are_not_noise(cells, rng):
    noise = 5 * grain(rng, cells.shape)
    assert_finds(measured(cells + noise + 900 * (rng.random(cells.shape) < 1e-3)), noise)


def test_black_and_saturated_areas_do_not_hide_the_noise_of_the_rest(tissue, rng):
    image = tissue + 12 * grain(rng, tissue.shape)
    image[:, :30], image[:, -20:] = -50, 300
    assert float(measured(image).sigma_at(torch.tensor(150.0))) == pytest.approx(12, rel=0.15)


def test_a_blurred_texture_is_not_noise(rng):
    texture = ndimage.gaussian_filter(rng.normal(size=(1, 256, 256)), (0, 1.1, 1.1))
    noise = 5 * grain(rng, texture.shape)
    assert measured(40 * texture / texture.std() + noise).sigma == pytest.approx(5, rel=0.15)


def test_edges_are_not_noise(cells):
    assert measured(cells).sigma < 0.3
    assert measured(255 * (cells > 125)).sigma < 0.3


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (300, 2e4), (-1, 0)])
def test_any_grey_scale_gives_the_same(cells, rng, gain, offset):
    image = cells + 10 * grain(rng, cells.shape, "lagging")
    plain, scaled = measured(image), measured(gain * image + offset)
    assert scaled.sigma == pytest.approx(abs(gain) * plain.sigma, rel=0.01)
    assert scaled.share == pytest.approx(plain.share, rel=0.01)


@pytest.mark.parametrize("image", [np.ones((2, 40, 40)), np.eye(7), np.full((20, 20), np.nan)])
def test_finds_none_in_blank_or_tiny_images(image):
    assert measured(image) == Noise()
    assert Noise().describe() == "no noise"


@pytest.mark.parametrize("smear", ["white", "lagging", "blurred along Y"])
@pytest.mark.parametrize(
    "file",
    [
        "vnc/raw/00.tif",
        "medulla-fibsem/unlabelled.tif",
        "axons-sem/sub-rat4_sample-data12_SEM.tif",
        "materials-sem/EBC2_3.tif",
    ],
)
def test_finds_known_noise_on_real_images(real_data, rng, file, smear):
    clean = tifffile.imread(real_data(file), key=0)[None, :500, :500]
    noise = 25 * grain(rng, clean.shape, smear)
    found = measured(clean + noise)
    assert_finds(found, noise, rel=0.1)
    assert found.is_worth_removing
    assert not measured(clean).is_worth_removing


def test_finds_the_real_noise_of_a_fast_scan(real_data):
    """Two scans of one place differ by their noise, wherever the specimen is flat."""
    slow, fast = (
        tifffile.imread(real_data(f"sem-pairs/line/{role}_012.tif"))[None, 1:, 1:].astype(float)
        for role in ("clean", "noisy")
    )
    difference = fast - ndimage.gaussian_filter(fast - slow, (0, 6, 6)) - slow
    is_flat = ndimage.gaussian_gradient_magnitude(slow[0], 3)[None] < 1
    found = measured(fast)
    expected = found.sigma_at(torch.tensor(ndimage.uniform_filter(fast, (1, 7, 7))[is_flat]))
    assert expected.square().mean().sqrt() == pytest.approx(difference[is_flat].std(), rel=0.1)
    assert found.along == pytest.approx(0.47, abs=0.05)
    assert abs(found.across) < 0.05


@pytest.mark.parametrize("sigma", [0, 40])
def test_tells_a_volume_from_unrelated_slices_even_under_lasting_stripes(tissue, rng, sigma):
    unrelated = np.stack([np.rot90(tissue[3 * n], n) for n in range(4)])
    for stack, expected in ((tissue[:4], True), (unrelated, False)):
        damage = sigma * grain(rng, stack.shape, "lagging") + rng.normal(0, 40, 96)
        run = torch.tensor(stack + damage, dtype=torch.float32)
        assert slices_are_alike(run, measure_noise(run)) == expected


def test_interpolates_as_numpy_does():
    values, knots = torch.linspace(-2, 9, 50), ([0.0, 1, 4, 6], [3.0, 1, 2, 8])
    found = interpolated(values, *map(torch.tensor, knots))
    np.testing.assert_allclose(found, np.interp(values, *knots), atol=1e-5)


@pytest.mark.parametrize("change", ["turned", "enlarged", "shifted"])
def test_finds_noise_that_was_resampled_with_the_image(cells, rng, change):
    resampled = {
        "turned": lambda each: ndimage.rotate(each, 12, (1, 2), False, order=1, mode="reflect"),
        "enlarged": lambda each: ndimage.zoom(each, (1, 1.5, 1.5)),
        "shifted": lambda each: ndimage.shift(each, (0, 0.4, 0.3), order=1, mode="reflect"),
    }[change]
    noise = resampled(20 * grain(rng, cells.shape))
    found = measured(resampled(cells) + noise)
    assert_finds(found, noise, rel=0.1)
    assert found.is_worth_removing


@pytest.mark.parametrize("offsets", [(0.5, 0.5), (0.25, 0.6)])
def test_finds_the_smeared_noise_of_a_scan_that_was_then_aligned(cells, rng, offsets):
    smeared = signal.lfilter([18], [1, -0.5], rng.normal(size=cells[0].shape))
    clean, noise = (
        ndimage.shift(each, offsets, order=1, mode="reflect")[None] for each in (cells[0], smeared)
    )
    assert_finds(measured(clean + noise), noise, rel=0.1)


def test_follows_the_depth_only_where_the_noise_changes(cells, rng):
    noise, depths = grain(rng, cells.shape), [0, 10, 30]
    uneven = torch.tensor(cells + np.array([5, 10, 20])[:, None, None] * noise)
    found = measure_noise(uneven, depths=depths)
    sigmas = found.sigma * np.array(found.factors_at(range(0, 41, 10)))
    assert sigmas == pytest.approx([5, 10, 15, 20, 20], rel=0.1)
    assert "with depth" in found.describe()
    assert not measure_noise(torch.tensor(cells + 10 * noise), depths=depths).depths


def test_a_neighbour_that_shows_the_same_texture_tells_it_from_noise(cells, rng):
    specimen = cells[0] + 12 * grain(rng, cells[:1].shape, "blurred both ways")[0]
    first, second = torch.tensor(specimen + 6 * grain(rng, cells[:2].shape))
    alone, helped = measure_noise(first), measure_noise(first, second)
    assert abs(helped.sigma - 6) < abs(alone.sigma - 6) / 2


def test_an_unsure_estimate_promises_less_gain(cells, rng):
    pixels = (cells[0] + 20 * grain(rng, cells[:1].shape)[0])[:64, :64]
    blocks = pixels.reshape(8, 8, 8, 8).swapaxes(1, 2).reshape(-1, 8, 8)
    (share, sure), (same_share, unsure) = (
        share_and_gain(blocks, np.full(64, 400.0), np.zeros((2, 7)), doubt) for doubt in (0, 0.3)
    )
    assert share == same_share
    assert 0 < unsure < sure - 1


def test_a_bright_speck_does_not_hide_the_noise_of_the_rest(cells, rng):
    dim = cells[:1] / 10
    with_speck = dim.copy()
    with_speck[:, 50:62, 50:62] += 2000
    plain, speckled = (measured(rng.poisson(each)) for each in (dim, with_speck))
    assert speckled.is_worth_removing
    assert speckled.gain == pytest.approx(plain.gain, abs=0.5)


def test_labels_masks_and_thin_lines_have_no_noise(cells, rng):
    seeds = rng.random((200, 200)) < 0.02
    nearest = ndimage.distance_transform_edt(~seeds, return_distances=False, return_indices=True)
    labels = rng.integers(1, 60000, seeds.shape)[*nearest]
    outlines = (cells[0] > 125) ^ ndimage.binary_erosion(cells[0] > 125)
    for drawing in (labels, labels % 2, outlines):
        assert measured(drawing) == Noise()


def test_measuring_leaves_the_global_random_numbers_alone(cells, rng):
    shipped_estimator.cache_clear()
    before = torch.get_rng_state()
    assert measured(cells + grain(rng, cells.shape)).sigma
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("section", range(0, 10, 2))
def test_finds_strong_grain_on_sharp_sections(real_data, rng, section):
    corner = 40 * section
    clean = tifffile.imread(real_data(f"vnc/raw/{section:02}.tif"))[None, corner:, corner:]
    noise = ndimage.gaussian_filter(rng.normal(size=(1, 256, 256)), (0, 0.5, 0.5))
    found = measured(clean[:, :256, :256] + 30 * noise / noise.std())
    assert found.sigma == pytest.approx(30, rel=0.15)
