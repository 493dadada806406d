import numpy as np
import pytest
from scipy import ndimage
from skimage import metrics, segmentation

from voxmend.analysis.segmenting import fragments_of, mergers
from voxmend.simulate import em_phantom


def segmentations(boundaries, thresholds):
    fragments = fragments_of(boundaries, 0.5)
    return [segments[fragments] for segments in mergers(fragments, boundaries, thresholds)]


def segment(boundaries, threshold):
    return segmentations(boundaries, [threshold])[0]


@pytest.mark.parametrize("shape", [(1, 160, 160), (20, 64, 64)])
def test_true_boundaries_give_the_true_neurons(shape):
    neurons = em_phantom(shape, seed=3).neurons.squeeze()
    boundaries = ((neurons == 0) | segmentation.find_boundaries(neurons)).astype(np.float32)
    split, merge = metrics.variation_of_information(
        neurons, segment(boundaries, 0.5), ignore_labels=[0]
    )
    assert split + merge < 0.1


def test_a_small_gap_in_a_membrane_merges_nothing_and_a_faint_line_splits_nothing():
    boundaries = np.zeros((40, 90), np.float32)
    boundaries[:, 30], boundaries[18:21, 30], boundaries[::4, 60] = 1, 0, 0.6
    found = segment(ndimage.maximum_filter1d(boundaries, 3, axis=1), 0.5)
    assert found[20, 10] != found[20, 45] == found[20, 80]


def test_rising_thresholds_give_what_each_gives_alone():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 90)), 2)
    boundaries, thresholds = (0.5 + 2 * field).clip(0, 1), [0.4, 0.5, 0.6]
    together = segmentations(boundaries, thresholds)
    assert together[0].max() > together[1].max() > together[2].max()
    for found, threshold in zip(together, thresholds, strict=True):
        assert metrics.variation_of_information(found, segment(boundaries, threshold)).sum() < 1e-9


@pytest.mark.parametrize("probability", [0, 1])
def test_a_map_without_contrast_is_one_segment(probability):
    assert np.unique(segment(np.full((3, 20, 20), probability, np.float32), 0.5)).size == 1
