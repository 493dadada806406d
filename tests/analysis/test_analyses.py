from pathlib import Path

import numpy as np
import pytest
import torch
from skimage import metrics

from voxmend import Volume, VoxmendError, write_volume
from voxmend.analysis import Neurites, Neurons, Somata
from voxmend.analysis.analysis import MeaninglessError
from voxmend.data import Specimen, traced_files
from voxmend.data.items import Item
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.swc import read_swc
from voxmend.restorer import Identity

SWC = "# a comment\n1 1 10 20 2 4 -1\n2 3 14 20 2 1 1\n3 3 14 23 2 1 2\n"


def item_of(stack, **truth):
    return Item("item", stack, stack, IntensityRange(0, 1), Specimen("item", stack, **truth))


def test_neurons_are_scored_as_scikit_image_would():
    labels = np.repeat([1, 2, 3], 20)[None, None] * np.ones((1, 30, 1), int)
    boundaries = np.zeros(labels.shape, np.float32)
    boundaries[..., 19:21] = 1  # The second membrane is lost.
    analysis, item = Neurons(), item_of(boundaries, labels=labels)
    analysis.dimensions, analysis.network, analysis.device = 2, Identity(), torch.device("cpu")
    found = np.where(labels == 1, 1, 2)
    expected = {
        "voi": metrics.variation_of_information(labels, found).sum(),
        "arand": metrics.adapted_rand_error(labels, found)[0],
    }
    assert analysis(boundaries, item) == pytest.approx(expected, abs=1e-4)


def test_a_membrane_that_fades_costs_a_little_at_a_time():
    labels = np.repeat([1, 2], 20)[None, None] * np.ones((1, 30, 1), int)
    analysis, scores = Neurons(), []
    analysis.dimensions, analysis.network, analysis.device = 2, Identity(), torch.device("cpu")
    for strength in np.linspace(0.9, 0.3, 31):
        boundaries = np.zeros(labels.shape, np.float32)
        boundaries[..., 19:21] = strength
        try:
            scores.append(analysis(boundaries, item_of(boundaries, labels=labels))["voi"])
        except MeaninglessError:  # One segment, whose VOI would be a bit.
            scores.append(1)
    assert (scores[0], scores[-1]) == pytest.approx((0, 1), abs=1e-9)
    assert -1e-9 < np.diff(scores).min() < np.diff(scores).max() < 0.15


@pytest.mark.parametrize(("step", "precision"), [(1, 1), (2, 0.5)])
def test_neurites_match_within_a_physical_distance(step, precision):
    stack = np.zeros((12, 30, 80), np.float32)
    stack[2, 10, 10:50] = stack[7, 10, 10:50] = 1  # The second lies 5 slices from the truth.
    stack[10, 25, 70:73] = 1  # A speck.
    true = np.array([(2, y, x) for y in (10, 28) for x in range(10, 50)], float)
    item = item_of(stack, landmarks={"skeleton": true}, spacing=(step, 1, 1))
    scores = Neurites(threshold=0.5)(stack, item)
    assert (scores["neurite_precision"], scores["neurite_recall"]) == (precision, 0.5)
    assert scores["neurite_f1"] == pytest.approx(precision / (precision + 0.5))


def test_each_soma_is_matched_once_and_neurites_are_not_somata():
    z, y, x = np.ogrid[:16, :40, :70]
    stack = sum((z - 8) ** 2 + (y - 20) ** 2 + (x - centre) ** 2 < 25 for centre in (15, 45))
    stack[8, 5] = 1
    true = np.array([[8, 20, 13], [8, 20, 18], [8, 35, 60.0]])
    scores = Somata(threshold=0.5)(stack, item_of(stack, landmarks={"somata": true}))
    assert (scores["soma_precision"], scores["soma_recall"]) == (1 / 2, 1 / 3)


def test_the_fixed_threshold_comes_from_validation_and_the_tuned_one_from_the_item():
    stack = np.random.default_rng(0).random((6, 40, 100), np.float32)
    stack[2:5, 19:22] += 5
    item = item_of(stack, landmarks={"skeleton": np.array([(3, 20, x) for x in range(100)], float)})
    analysis = Neurites()
    analysis.calibrate(lambda: [(stack, item)])
    assert analysis(stack, item)["neurite_f1"] == 1
    assert analysis(30 * stack + 500, item)["neurite_f1"] == 1  # The same, in units of its noise.
    stack[2:5, 19:22] -= 4
    analysis.multiple += 10
    fainter = analysis(stack, item)
    assert (fainter["neurite_f1"], fainter["neurite_tuned_f1"]) == (0, 1)


@pytest.mark.parametrize(
    "data",
    [
        SWC.encode(),
        SWC.replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"),
        SWC.replace("\n", "\r").encode("utf-16"),
        SWC.replace("comment", "µm").replace(" 4 ", " 4,0 ").encode("latin-1"),
        SWC.replace(" ", ",").encode(),
        "\n\n".join(line + "  7 # more" for line in SWC.splitlines()[::-1]).encode(),
    ],
)
def test_swc_files_however_they_were_saved(data):
    Path("cell.swc").write_bytes(data)
    tracing = read_swc("cell.swc")
    expected = {(2, 20, x) for x in range(10, 15)} | {(2, y, 14) for y in (21, 22, 23)}
    assert set(map(tuple, tracing.skeleton().round(6))) == expected
    assert tracing.somata().tolist() == [[2, 20, 10]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "no nodes"),
        (SWC + "4 3 1 2", "line 5"),
        (SWC + "4 3 1 2 nan 1 3", "line 5"),
        (SWC + "4 3 1 2 3 1 9", "parent 9"),
        (SWC + "3 3 1 2 3 1 2", "twice"),
        (SWC + "4 3 1 2 1e12 1 3", "too long"),
        (SWC.replace(" 20 ", " 200 "), "outside its stack"),
    ],
)
def test_bad_tracings_are_named(text, message):
    write_volume("cell.tif", Volume(np.zeros((5, 30, 30), np.uint8)))
    Path("cell.swc").write_text(text)
    with pytest.raises(VoxmendError, match=message):
        traced_files([["cell.tif", "cell.swc"]], [])


def test_diadems_tracings_lie_on_its_neurites(real_data):
    from voxmend.data import diadem_tracings

    real_data("neurites-diadem")
    for specimen in diadem_tracings().test:
        stack = specimen.clean[...]
        on_skeleton = stack[tuple(specimen.landmarks["skeleton"].round().astype(int).T)]
        assert on_skeleton.mean() > 10 * stack.mean()
