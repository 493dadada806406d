import numpy as np
import pytest
import torch
import zarr

from voxmend import Scaling, Volume, VoxmendError, write_volume
from voxmend.data import NoisyPatches, PairedPatches, Specimen, Splits, UnpairedPatches, files
from voxmend.data.items import make_items
from voxmend.diagnosis.grey_range import measure_range
from voxmend.simulate import Chain, GaussianNoise, SpeckleNoise

DEPTHS = np.broadcast_to(np.arange(0, 200, 10, dtype=np.uint8)[:, None, None], (20, 24, 24))
"""Every voxel tells which slice it came from."""


def module(kind, splits, degradation=None, **options):
    settings = {"patch": (1, 8, 8), "batch_size": 16, "steps": 6} | options
    return kind(splits, degradation or Chain(), Scaling(), **settings)


def drawn(patches, loader=None):
    batches = list(loader or patches.train_dataloader())
    return {key: torch.cat([batch[key] for batch in batches]) for key in batches[0]}


def slices_in(patches):
    return set((patches * 25.5).round().int().unique().tolist())


def only(**stacks):
    return Splits([Specimen("a", **stacks)], [], [])


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize("kind", [PairedPatches, UnpairedPatches, NoisyPatches])
def test_samples_depend_on_the_seed_and_not_on_the_workers(kind, tissue, monkeypatch):
    monkeypatch.setattr("voxmend.data.sources._IN_MEMORY_BYTES", 0)
    write_volume("a.h5", Volume(tissue))
    alone, shared, other = (
        drawn(module(kind, files("a.h5"), GaussianNoise(), seed=seed, workers=workers))["noisy"]
        for seed, workers in ((1, 0), (1, 2), (2, 0))
    )
    assert torch.equal(alone, shared)
    assert not torch.equal(alone, other)
    assert len(alone.unique(dim=0)) == len(alone)


def test_training_validation_and_test_share_no_slice():
    write_volume("a.tif", Volume(DEPTHS))
    splits = files("a.tif")
    patches = module(PairedPatches, splits, steps=20)
    assert slices_in(drawn(patches)["clean"]) == set(range(16))
    assert slices_in(drawn(patches, patches.val_dataloader())["clean"]) == {16, 17}
    assert slices_in(drawn(patches, patches.test_dataloader())["clean"]) == {18, 19}
    assert [item.truth.max() for item in make_items(splits.test, Chain(), (1, 99, 99), 9)] == [
        180,
        190,
    ]


def test_true_pairs_stay_registered_and_are_not_degraded(tissue):
    splits = only(clean=tissue // 2, noisy=tissue // 2 + 51)
    batch = drawn(module(PairedPatches, splits, GaussianNoise()))
    torch.testing.assert_close(batch["noisy"], batch["clean"] + 0.2)
    simulated = drawn(module(PairedPatches, splits, simulate=True))
    assert torch.equal(simulated["noisy"], simulated["clean"])


def test_recorded_stripes_keep_their_direction():
    columns = np.broadcast_to(np.arange(24, dtype=np.uint8), (1, 24, 24))
    noisy = drawn(module(NoisyPatches, only(noisy=columns)))["noisy"]
    assert noisy.diff(dim=3).abs().max() == 0
    assert drawn(module(PairedPatches, only(clean=columns)))["clean"].diff(dim=3).abs().max() > 0


@pytest.fixture
def _own_grey_values(monkeypatch):
    """Matching the clean images to the noisy ones would hide which slice a voxel came from."""
    monkeypatch.setattr("voxmend.data.sources.Recorded.adopt_grey_scale", lambda *_: None)


@pytest.mark.usefixtures("_own_grey_values")
@pytest.mark.parametrize("stacks", [{"clean": DEPTHS}, {"clean": DEPTHS, "noisy": DEPTHS}])
def test_unpaired_sets_made_from_one_stack_share_no_slice(stacks):
    batch = drawn(module(UnpairedPatches, only(**stacks)))
    assert (slices_in(batch["noisy"]), slices_in(batch["clean"])) == (
        set(range(10)),
        set(range(10, 20)),
    )


@pytest.mark.usefixtures("_own_grey_values")
def test_unpaired_and_noisy_only_files():
    write_volume("clean.tif", Volume(DEPTHS[:10]))
    write_volume("noisy.tif", Volume(DEPTHS[10:]))
    patches = module(UnpairedPatches, files("clean.tif", "noisy.tif"))
    batch = drawn(patches)
    assert (slices_in(batch["clean"]), slices_in(batch["noisy"])) == (
        set(range(8)),
        set(range(10, 18)),
    )
    assert drawn(patches, patches.val_dataloader()).keys() == {"noisy", "unrelated"}
    assert drawn(module(NoisyPatches, files(noisy="noisy.tif"))).keys() == {"noisy"}


def test_8_bit_damage_saturates_and_float_damage_does_not(tissue):
    noisy = drawn(module(PairedPatches, only(clean=tissue), GaussianNoise(200)))["noisy"]
    assert (noisy.min(), noisy.max()) == (0, 1)
    noisy = drawn(module(PairedPatches, only(clean=tissue.astype("f4")), GaussianNoise(200)))[
        "noisy"
    ]
    assert (noisy == noisy.max()).sum() == 1


def test_training_sees_the_scale_that_inference_will(tissue):
    clean, degradation = tissue.astype(np.uint16) * 9 + 2000, SpeckleNoise()
    seen = drawn(module(PairedPatches, only(clean=clean), degradation, steps=60))["noisy"]
    (item,) = make_items([Specimen("a", clean)], degradation, clean.shape, 1)
    used = measure_range(item.damaged, Scaling()).normalise(item.damaged)
    assert (seen.mean(), seen.std()) == pytest.approx((used.mean(), used.std()), rel=0.04)


def test_patches_come_from_a_volume_larger_than_memory():
    zarr.create_array("a.zarr", shape=(40000,) * 3, chunks=(8, 999, 999), dtype="u1", fill_value=51)
    patches = module(PairedPatches, files("a.zarr"), GaussianNoise(25.5), steps=2)
    assert drawn(patches)["noisy"].shape == (32, 1, 1, 8, 8)


@pytest.mark.parametrize(
    ("kind", "role", "options", "words"),
    [
        (PairedPatches, "noisy", {}, "give data.clean="),
        (UnpairedPatches, "noisy", {}, "give data.clean="),
        (
            PairedPatches,
            "clean",
            {"patch": (1, 64, 64)},
            "1 x 64 x 64 does not fit .* 20 x 24 x 24",
        ),
    ],
)
def test_unfit_data_is_named(kind, role, options, words):
    with pytest.raises(VoxmendError, match=words):
        module(kind, only(**{role: DEPTHS}), **options).setup("fit")


def test_patches_shrink_to_small_images_but_not_below_the_least():
    small = module(PairedPatches, only(clean=DEPTHS), patch=(2, 8, 64), least_patch=(4, 8, 20))
    assert drawn(small)["clean"].shape[2:] == (2, 8, 24)
    with pytest.raises(VoxmendError, match="does not fit"):
        module(PairedPatches, only(clean=DEPTHS), patch=(2, 8, 64), least_patch=(2, 8, 25)).setup(
            "fit"
        )


def test_each_pass_gives_new_batches_and_a_saved_position_gives_the_same(tissue):
    first, second = (module(PairedPatches, only(clean=tissue), GaussianNoise()) for _ in range(2))
    loader = first.train_dataloader()
    one, state, two = drawn(first, loader), loader.state_dict(), drawn(first, loader)
    both = torch.cat([one["noisy"], two["noisy"]])
    assert len(both.unique(dim=0)) == 2 * 6 * 16
    second.load_state_dict(state)
    assert torch.equal(drawn(second)["noisy"], two["noisy"])


def test_no_image_is_read_before_it_is_needed():
    class Unreadable:
        shape, dtype = (4, 16, 16), np.dtype("u1")

        def __getitem__(self, key):
            raise OSError("read")

    patches = module(PairedPatches, only(clean=Unreadable()))
    with pytest.raises(OSError, match="read"):
        patches.setup("fit")
