import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from voxmend.diagnosis.specimen.areas import Sameness, grown, opened
from voxmend.diagnosis.specimen.filling import mirror_along, mirror_in_slice, mirrored_into_gaps

SEEDS, SIDES = st.integers(0, 999), st.integers(1, 6)


def blotches(seed):
    """Their width falls short of a packed word, fills one or two, or spills over."""
    noise = np.random.default_rng(seed).normal(size=(19, (23, 64, 65, 128, 150)[seed % 5]))
    return (ndimage.gaussian_filter(noise, 2) * 6).round()


@given(SEEDS, st.integers(1, 30))
def test_growing_and_opening_are_scipys(seed, size):
    mask, side = blotches(seed) > 0, size % 6 + 1
    expected = ndimage.maximum_filter(mask, 2 * size + 1, mode="constant")
    np.testing.assert_array_equal(grown(mask, size), expected)
    square = np.ones((side, side))
    np.testing.assert_array_equal(opened(mask, side), ndimage.binary_opening(mask, square))


@given(SEEDS, SIDES, SIDES)
def test_constant_areas_are_those_of_brute_force(seed, height, width):
    image, width = blotches(seed), width + (height == 1)
    expected = np.zeros(image.shape, bool)
    for y, x in np.argwhere(np.ptp(sliding_window_view(image, (height, width)), (2, 3)) == 0):
        expected[y : y + height, x : x + width] = True
    np.testing.assert_array_equal(Sameness(image).areas([(height, width)]), expected)


@given(SEEDS, st.sampled_from([(7, 7), (23, 23), (64, 1), (1, 64), (8, 64), (64, 8), (1, 27)]))
def test_a_window_is_found_anywhere_in_a_large_image(seed, window):
    image, expected = np.arange(2**18).reshape(512, 512), np.zeros((512, 512), bool)
    y, x = np.random.default_rng(seed).integers(0, np.subtract(513, window))
    expected[y : y + window[0], x : x + window[1]] = True
    np.testing.assert_array_equal(Sameness(np.where(expected, -1, image)).areas([window]), expected)


@given(SEEDS)
def test_a_long_flood_fills_a_connected_component(seed):
    seeds = np.zeros((image := blotches(seed)).shape, bool)
    seeds[9, -2] = True
    parts = ndimage.label(image == image[9, -2])[0]
    np.testing.assert_array_equal(Sameness(image).flooded(seeds, 999), parts == parts[9, -2])


@given(st.integers(1, 9), st.integers(0, 20), st.integers(0, 20))
def test_a_border_is_filled_as_numpy_reflects(size, before, after):
    inner, margins = np.arange(size * 5.0).reshape(1, 5, size), ((1, 0), (3, 7), (before, after))
    values, known = np.pad(inner, margins), np.pad(inner >= 0, margins)
    expected = np.pad(inner, margins, mode="reflect")
    np.testing.assert_array_equal(values.take(mirrored_into_gaps(known)), expected)


def test_a_gap_is_filled_from_its_nearer_side_and_no_further_than_the_reach():
    values = np.array([[1, 2, 3, 0, 0, 0, 0, 0, 7, 8, 9]])
    mirror_along(values, known := values > 0, 2)
    assert values.tolist() == [[1, 2, 3, 2, 1, 0, 9, 8, 7, 8, 9]]
    np.testing.assert_array_equal(known, values > 0)


@given(st.sampled_from([0, 20, -35, 60, 90]))
def test_filling_continues_stripes(angle):
    y, x = np.mgrid[:80, :80]
    turn = np.radians(angle)
    stripes = np.sin((x * np.cos(turn) - y * np.sin(turn)) / 3)
    known = np.hypot(y - 40, x - 40) > 8
    known[34:46, 34:46] = False
    mirror_in_slice(image := stripes * known, known, (80, 80), angle)
    assert known.all()
    assert np.abs(image - stripes)[36:44, 36:44].max() < 0.35
