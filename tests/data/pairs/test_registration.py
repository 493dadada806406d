import numpy as np
import pytest
from scipy import ndimage

from voxmend import VoxmendError
from voxmend.data import Specimen
from voxmend.data.pairs.registration import misregistration, need_registering, registered
from voxmend.data.pairs.warps import fit_warp
from voxmend.simulate import em_phantom

SIDE = 160
INNER = np.s_[..., 12:-12, 12:-12]


@pytest.fixture(scope="module")
def clean():
    return ndimage.gaussian_filter(em_phantom((5, SIDE, SIDE), seed=5).image.astype(float), 0.7)


def field(shift=(0, 0), bend=0):
    y, x = np.indices((SIDE, SIDE)) / SIDE
    return np.array([shift[0] + bend * np.sin(5 * x), shift[1] + bend * np.cos(4 * y)])


def warped(stack, displacement):
    positions = np.indices((SIDE, SIDE)) + displacement
    return np.stack([ndimage.map_coordinates(each, positions, mode="mirror") for each in stack])


def noisy(stack, sigma=15):
    return stack + np.random.default_rng(0).normal(0, sigma, stack.shape)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("shift", "bend"), [((0.4, -0.3), 0), ((-9.5, 6.2), 0), ((2, 1), 1.2)])
def test_a_known_field_is_found(clean, shift, bend):
    true = field(shift, bend)
    warp = fit_warp(clean[0], noisy(0.6 * warped(clean[:1], true)[0] + 30, 10))
    found = warp.positions((SIDE, SIDE)) - np.indices((SIDE, SIDE))
    assert rms((found - true)[INNER]) < 0.15


def test_the_truth_is_moved_and_exposed_and_the_noisy_one_only_cropped(clean):
    truth = 0.8 * warped(clean[:2], field((3.3, -2.4), 0.8)) + 20
    scan = noisy(truth)
    pair = registered(Specimen("pair", clean[:2], scan))
    _, height, width = pair.shape
    assert min(height, width) >= SIDE - 5
    box = np.s_[:, :height, SIDE - width :]
    np.testing.assert_array_equal(pair.noisy, scan[box])
    assert rms(pair.clean - truth[box]) < 1.5 < 10 < rms(clean[:2] - truth)


def test_no_noise_is_copied_into_a_truth_that_was_in_register(clean):
    scan = noisy(clean[:1], 40)
    pair = registered(Specimen("pair", clean[:1], scan))
    assert pair.shape == scan.shape
    assert rms(pair.clean - scan) > 0.999 * rms(clean[:1] - scan)


def test_labels_move_with_their_image_and_stay_ids(clean):
    labels = np.where(clean[:1] > np.median(clean), 7, 900).astype(np.uint16)
    pair = registered(Specimen("pair", clean[:1], noisy(warped(clean[:1], field((5, 4)))), labels))
    np.testing.assert_array_equal(pair.labels, labels[:, 5:, 4:])


def test_stacks_that_start_at_different_slices_are_matched():
    volume = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 99, (7, 64, 64)), (0, 2, 2))
    pair = registered(Specimen("pair", volume[:5], noisy(volume[2:], 5)))
    assert rms(pair.clean - volume[2:5]) < 1


@pytest.mark.parametrize(
    ("shift", "bend", "needs"), [((0, 0), 0, False), ((0, 1), 0, True), ((0, 0), 1.2, True)]
)
def test_pairs_out_of_register_are_noticed(clean, shift, bend, needs):
    pair = Specimen("pair", clean[:1], noisy(warped(clean[:1], field(shift, bend)), 30))
    assert need_registering([pair]) == needs


def test_blank_tiny_and_striped_pairs_are_not_called_out_of_register(clean):
    stripes = 30 * np.random.default_rng(0).normal(size=SIDE)
    blank, tiny = np.zeros((1, 64, 64)), clean[:1, :5, :7]
    for stacks in (blank, noisy(blank)), (tiny, noisy(tiny)), (clean[:1], clean[:1] + stripes):
        assert misregistration(Specimen("pair", *stacks), 0) < 0.2


def test_what_cannot_be_registered_is_refused(clean):
    with pytest.raises(VoxmendError, match="match at no shift"):
        registered(Specimen("pair", clean[:1], noisy(clean[:1, ::-1])))
    with pytest.raises(VoxmendError, match="at least 32 x 32"):
        registered(Specimen("pair", clean[:1, :9], clean[:1, :9]))
