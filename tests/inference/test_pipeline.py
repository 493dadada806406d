import numpy as np
import pytest
import torch

from voxmend import Context, Restorer, Volume, VoxmendError, open_volume, restore, write_volume
from voxmend.data import PairedPatches, Specimen, Splits
from voxmend.restorer import Pipeline
from voxmend.simulate import GaussianNoise
from voxmend.solvers import GaussianBlur


class Probe(Restorer):
    def __init__(self, change=lambda tile: tile, context=None, **pipeline):
        super().__init__(context or Context())
        self.change = change
        self.use(Pipeline(mask=False, **pipeline))  # Single bright voxels stand for structures.

    def forward(self, damaged):
        return self.change(damaged)


@pytest.fixture
def sparse():
    """Dim tissue with a few very bright voxels."""
    rng = np.random.default_rng(0)
    values = rng.normal(400, 30, (4, 50, 60)) + 20000 * rng.random((4, 50, 60)) ** 200
    return values.astype(np.uint16)


def test_the_intensity_map_is_equation_4(sparse):
    seen = []
    restore(sparse, Probe(lambda tile: seen.append(tile) or tile, intensity_map=(0, 95, 100)))
    expected = np.interp(sparse, np.percentile(sparse, (0, 95, 100)), (0, 0.95, 1))
    np.testing.assert_allclose(seen[0][0, 0], expected, atol=1e-4)


def test_the_map_is_inverted_on_the_way_out(sparse):
    knots = np.percentile(sparse, (0, 95, 100)), (0, 0.95, 1)
    expected = np.interp(np.interp(sparse, *knots) ** 2, *knots[::-1])
    restored = restore(sparse, Probe(torch.square, intensity_map=(0, 95, 100)))
    np.testing.assert_allclose(restored, expected, rtol=2e-3, atol=1)
    assert np.array_equal(restore(sparse, Probe(intensity_map=(0, 95, 100))), sparse)


def test_an_additive_correction_does_not_magnify_bright_voxels(sparse):
    probe = Probe(lambda tile: tile + 0.095, intensity_map=(0, 95, 100), exact_inverse=False)
    step = (np.percentile(sparse, 95) - sparse.min()) / 10
    np.testing.assert_allclose(restore(sparse, probe) - sparse, step, atol=1)


@pytest.mark.parametrize("exact", [True, False])
def test_a_perfect_network_in_training_is_perfect_in_use(sparse, exact):
    clean = (sparse + np.random.default_rng(1).integers(0, 60, sparse.shape)).astype(np.uint16)
    pipeline = {"intensity_map": (0.1, 95, 100), "exact_inverse": exact}
    pairs = [Specimen("pair", clean, sparse)]
    scaling = Probe(**pipeline).scaling
    patches = PairedPatches(Splits(pairs, pairs, []), GaussianNoise(), scaling, sparse.shape, 1, 1)
    batch = next(iter(patches.val_dataloader()))
    restored = restore(sparse, Probe(lambda tile: batch["clean"], **pipeline))
    np.testing.assert_allclose(restored, clean, rtol=2e-3, atol=1)


def test_a_flat_field_is_estimated_past_bright_structures():
    rng = np.random.default_rng(0)
    vignette = np.exp(-0.3 * np.linspace(-1, 1, 900) ** 2) * np.ones((200, 1))
    tissue = rng.normal(1000, 30, (5, 200, 900))
    tissue[:, 80:120, 300:420] = 30000
    stack = (tissue * vignette).astype(np.uint16)
    profile = restore(stack, "identity", pipeline={"flat_field": True})[:, :70].mean((0, 1))
    assert np.ptp(profile[80:-80]) < 0.1 * np.ptp(stack[:, :70].mean((0, 1))[80:-80])


def test_a_flat_field_from_a_file(voxmend, stack):
    field = np.random.default_rng(1).uniform(0.8, 1, stack.shape[1:]).astype(np.float32)
    write_volume("in.tif", Volume(stack // 2))
    write_volume("my flat.tif", Volume(field))
    write_volume("small.tif", Volume(field[1:]))
    command = ("restore", "in.tif", "out.tif", "--method", "identity")
    voxmend(*command, "pipeline.flat_field=small.tif", fails="is 22 x 31 pixels, but the slices")
    voxmend(*command, "flat_field=true", fails="Write pipeline.flat_field")
    voxmend(*command, "pipeline.flatfield=true", fails="Did you mean 'flat_field'")
    voxmend(*command, "pipeline.flat_field=my flat.tif")
    expected = stack // 2 * field.mean() / field
    np.testing.assert_allclose(open_volume("out.tif").array[...], expected, atol=0.51)


def box_mean(tile):
    return torch.nn.functional.avg_pool3d(torch.nn.functional.pad(tile, [1] * 6), 3, 1)


@pytest.mark.parametrize("tile", [None, (2, 7, 5)])
def test_mirroring_replaces_a_networks_own_padding(tile):
    from scipy import ndimage

    stack = np.random.default_rng(0).random((5, 20, 17), np.float32)
    probe = Probe(box_mean, Context((1, 1, 1), (1, 2, 1)), mirror=(1, 1, 1))
    restored = restore(stack, probe, tile=tile, intensity_range=(0, 1))
    np.testing.assert_allclose(restored, ndimage.uniform_filter(stack, 3, mode="mirror"), atol=1e-5)


def test_overlap_replaces_the_halo():
    stack, context = np.random.default_rng(0).random((4, 16, 16), np.float32), Context((9, 9, 9))
    whole = restore(stack, Probe(box_mean, context))
    enough, none = (Probe(box_mean, context, overlap=[n] * 3, tile=(2, 4, 4)) for n in (1, 0))
    np.testing.assert_allclose(restore(stack, enough), whole, atol=1e-6)
    assert np.abs(restore(stack, none) - whole).max() > 0.1


@pytest.mark.parametrize(
    "pipeline", [{"mirror": [1, 2]}, {"overlap": [0, -1, 0]}, {"intensity_map": [95, 0, 100]}, True]
)
def test_bad_settings_are_refused(stack, pipeline):
    with pytest.raises(VoxmendError, match=r"must be three|holds settings"):
        restore(stack, "identity", pipeline=pipeline)


def test_new_steps_replace_an_earlier_intensity_map():
    restorer = GaussianBlur()
    before = restorer.scaling
    restorer.use(Pipeline(intensity_map=[0, 95, 100]))
    assert restorer.scaling.knee == 95
    restorer.use(Pipeline())
    assert restorer.scaling == before
