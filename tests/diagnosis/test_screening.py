import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage

from voxmend.diagnosis.grey_range import measure_range
from voxmend.diagnosis.specimen import voxel_kinds
from voxmend.diagnosis.specimen.screening import screened
from voxmend.diagnosis.specimen.voxel_kinds import Kind, is_specimen
from voxmend.io import open_volume
from voxmend.io.arrays import whole
from voxmend.restorer import Scaling

SHAPE = (3, 150, 170)
Y, X = np.mgrid[: SHAPE[1], : SHAPE[2]]


def grainy(shape=SHAPE, mean=3000, contrast=300, seed=0):
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), (0, 4, 4))
    return np.rint(mean + contrast * (smooth / smooth.std() + rng.normal(0, 0.3, shape)))


def kinds(stack, **options):
    return screened(stack, **options).read(whole(stack.shape)).kinds


def gaps(name):
    rng = np.random.default_rng(1)
    return np.broadcast_to(
        {
            "frame": (Y < 20) | (X > 140) | (X < 3),
            "thin": (Y == 0) | (X > 167),
            "slanting": ndimage.rotate(np.ones(SHAPE[1:]), 4, reshape=False, order=0) == 0,
            "ragged": rng.integers(0, 30, (3, SHAPE[1], 1)) > X,
            "moving": (rng.integers(1, 40, (3, 1, 1)) > X) | (rng.integers(1, 9, (3, 1, 1)) > Y),
            "hole": np.hypot(Y - 70, X - 60) < 25,
            "lines": (X == 33) | (Y // 2 == 50),
            "slice": np.arange(3)[:, None, None] == 1,
        }[name],
        SHAPE,
    )


@pytest.mark.parametrize(
    "name", ["frame", "thin", "slanting", "ragged", "moving", "hole", "lines", "slice"]
)
@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("u2", 0), ("u2", 3000), ("u2", 65535), ("f4", np.nan), ("u1", 0), ("u1", 128), ("i2", -1)],
)
def test_a_gap_of_any_shape_and_value_is_found(name, dtype, fill):
    values = grainy(mean=128, contrast=35).clip(0, 255) if dtype == "u1" else grainy()
    found = ~is_specimen(kinds(np.where(gaps(name), fill, values).astype(dtype)))
    assert found[gaps(name)].all()
    assert found[~gaps(name)].mean() < 0.004


def test_each_slice_may_have_its_own_fill():
    values = grainy((12, 64, 64))
    values[:, :12] = values.mean((1, 2), keepdims=True).round() + np.arange(12)[:, None, None]
    found = kinds(values.astype("u2")) == Kind.BLANK
    assert found[:, :12].all()
    assert found[:, 12:].mean() < 0.001


def test_the_seam_that_interpolation_leaves_does_not_stretch_the_range():
    values = grainy(mean=30000)
    turned = ndimage.rotate(values, 7, (1, 2), order=1, mode="grid-constant").astype("u2")
    found, plain = measure_range(turned, Scaling()), measure_range(values, Scaling())
    assert found.span == pytest.approx(plain.span, rel=0.2)


def test_hot_and_dead_pixels_are_found():
    values, rng = grainy(mean=20000), np.random.default_rng(2)
    bad = rng.random(SHAPE) < 1e-3
    bad[:, 40:42, 40:42] = bad[:, 100:130, 7] = True
    values[bad] = np.where(np.nonzero(bad)[2] % 2 | (np.nonzero(bad)[2] == 40), 65535, 0)
    np.testing.assert_array_equal(kinds(values.astype("u2")) == Kind.DEFECTIVE, bad)


def beads(height, width=2.5):
    spots = np.zeros(SHAPE)
    spots[:, 20::50, 25::60] = 2 * np.pi * width**2 * height
    return ndimage.gaussian_filter(spots, (0, width, width))


@pytest.mark.parametrize("ceiling", [4095, 65535])
@pytest.mark.parametrize(("height", "width"), [(3, 2.5), (1.1, 1.3)])
def test_saturated_beads_and_their_glow_do_not_stretch_the_range(ceiling, height, width):
    values = grainy(mean=150, contrast=12)
    stack = np.minimum(values + beads(height * ceiling, width), ceiling).astype("u2")
    assert not is_specimen(kinds(stack))[stack == ceiling].any()
    assert measure_range(stack, Scaling()).span < 1.5 * measure_range(values, Scaling()).span


def photons(mean):
    return np.random.default_rng(0).poisson(mean, SHAPE)


@pytest.mark.parametrize(
    "stack",
    [
        pytest.param(grainy(), id="tissue"),
        pytest.param(grainy(mean=128, contrast=90).clip(0, 255), id="clipped at both ends"),
        pytest.param(grainy(mean=-100).clip(0), id="a background clipped to zero"),
        pytest.param(photons(0.02) * 90, id="next to no photons"),
        pytest.param(photons(0.3), id="few photons"),
        pytest.param(photons(0.4 + beads(200, 6)) + 3, id="cells on a dark background"),
        pytest.param(np.rint(beads(200, 1.5)), id="specks on zero"),
        pytest.param(grainy(mean=200, contrast=10) + beads(30000, 1), id="bright puncta"),
        pytest.param(np.rint(ndimage.gaussian_filter(grainy() / 60, (0, 9, 9))), id="smooth"),
        pytest.param((X // 40 + 2 * (Y // 50))[None] * 20, id="a drawing"),
        pytest.param((X // 40 * 200 + (X * Y % 7) * (X == 3))[None], id="a drawing with a detail"),
        pytest.param((X // 40 * 20 + 30 * (X % 13 < 3))[None], id="a striped drawing"),
    ],
)
def test_what_a_microscope_saw_is_specimen(stack):
    assert is_specimen(kinds(stack.astype("u2"))).all()


@pytest.mark.parametrize(
    "path",
    [
        "confocal-pairs/noisy_BPAE_R.tif",
        "confocal-pairs/clean_BPAE_B.tif",
        "materials-sem/EBC2_2.tif",
        "neurites-diadem/OP_1.tif",
        "tumour-lsfm/vessel.tif",
    ],
)
def test_real_dark_and_even_backgrounds_are_specimen(real_data, path):
    assert is_specimen(kinds(open_volume(real_data(path)).stack()[:6])).mean() > 0.9999


def with_a_bar(background, ink, is_framed):
    image = Image.fromarray(grainy((1, 200, 300), 128, 35)[0].clip(0, 255).astype("u1"))
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 164, 299, 199), background, ink if is_framed else None)
    draw.text((6, 168), "SEI 15.0 kV  x10,000  WD 8.1 mm", ink, font_size=14)
    draw.rectangle((200, 188, 280, 192), ink)
    return image


@pytest.mark.parametrize(
    "style", [(0, 255, True), (0, 255, False), (255, 0, True), (90, 240, False)]
)
@pytest.mark.parametrize("place", ["foot", "head", "jpeg", "in a border"])
def test_a_data_bar_is_found(style, place):
    with_a_bar(*style).save(name := "in.jpg" if place == "jpeg" else "in.png", quality=92)
    image, bar = np.array(Image.open(name)), np.zeros((200, 300), bool)
    bar[164:] = True
    if place == "head":
        image, bar = image[::-1], bar[::-1]
    if place == "in a border":
        image, bar = np.pad(image, 15), np.pad(bar, 15, constant_values=True)
    found = ~is_specimen(kinds(image[None]))[0]
    assert found[bar].all()
    assert found[~bar].mean() < 0.002


def test_bare_resin_with_curtains_along_it_is_no_data_bar(real_data):
    volume = open_volume(real_data("striped/fibsem-bio.tif"))
    assert not screened(volume.array[:600, :530].T[None]).survey.bar


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("FEI-Quanta-rgb-databar.tif", 442, 471),
        ("test_tiff_Zeiss_SEM_1k.tif", 691, 767),
        ("test_tiff_Zeiss_SEM_512pix.tif", 350, 383),
    ],
)
def test_real_data_bars_are_found(real_data, name, first, last):
    volume = open_volume(real_data(f"formats/{name}"))
    bar = screened(volume.stack(**volume.positions()[0])).survey.bar
    assert (bar.start, bar.stop) == pytest.approx((first, last), abs=1)


def test_the_user_can_decide():
    values = np.where(gaps("frame"), 0, grainy()).astype("u2")
    values[:, 70, 70] = 1234
    assert not kinds(values, mask=False).any()
    np.testing.assert_array_equal(kinds(values, mask=False, fill_value=1234) > 0, values == 1234)
    tifffile.imwrite("mask.tif", (~gaps("hole")[0]).astype("u1"))
    for mask in ("mask.tif", ~gaps("hole"), ~gaps("hole")[0]):
        np.testing.assert_array_equal(kinds(values, mask=mask) > 0, gaps("hole"))


def test_specimen_is_found_wherever_it_is_in_a_large_stack():
    stack = np.zeros((10, 400, 2600), "u2")
    stack[7, 100:300, :250] = values = grainy((1, 200, 250))[0]
    found = screened(stack)
    assert measure_range(found, Scaling()).span == pytest.approx(
        measure_range(values[None], Scaling()).span, 0.2
    )
    for image in found.central_slices(side=256):
        assert image.std() == pytest.approx(values.std(), rel=0.2)


@pytest.fixture(scope="module")
def untidy():
    shape, rng = (7, 420, 460), np.random.default_rng(0)
    values = ndimage.rotate(grainy(shape), 9, (1, 2), reshape=False, order=0)
    values[rng.random(shape) < 1e-3] = values[:, :, 200] = 65535
    values[2:4], values[5, :90] = 0, 0
    found = screened(values.astype("u2"))
    reading = found.read(whole(shape))
    return found, reading.kinds, found.filled(whole(shape), reading, (1, 9, 14))


@given(data=st.data())
def test_no_answer_depends_on_the_region_that_is_asked_for(untidy, data):
    found, all_kinds, all_filled = untidy
    starts = [data.draw(st.integers(0, size - 2)) for size in all_kinds.shape]
    region = tuple(
        slice(start, min(size, start + length))
        for start, size, length in zip(starts, all_kinds.shape, (2, 60, 60), strict=True)
    )
    reading = found.read(region)
    np.testing.assert_array_equal(reading.kinds, all_kinds[region])
    np.testing.assert_array_equal(found.filled(region, reading, (1, 9, 14)), all_filled[region])


@pytest.mark.parametrize("seed", range(8))
def test_the_shortcut_for_a_rectangle_finds_what_the_full_search_does(seed, monkeypatch):
    random = np.random.default_rng(seed)
    inside = random.normal(3000, 200, (1, 520, 530)).astype("u2")
    margins = random.integers(0, 40, (2, 2)) * (random.random((2, 2)) < 0.8)
    values = np.pad(inside, [(0, 0), *margins], constant_values=random.choice([0, 60000]))
    stack = screened(values)
    assert voxel_kinds._plain_box(values, stack.survey)
    spoilt = values.copy()
    spoilt[0, 100:107, 200:207] = spoilt[0, 300, 300] = values[0, 0, 0]
    assert not voxel_kinds._plain_box(spoilt, stack.survey)
    quick = stack.read(whole(values.shape)).kinds
    monkeypatch.setattr(voxel_kinds, "_plain_box", lambda *_: None)
    np.testing.assert_array_equal(quick, stack.read(whole(values.shape)).kinds)
