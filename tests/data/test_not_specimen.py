import numpy as np
import pytest
import torch

from voxmend import VoxmendError
from voxmend.data import PairedPatches, Specimen, Splits, sources, window
from voxmend.data.items import make_items
from voxmend.io.arrays import LazyArray
from voxmend.restorer import Scaling
from voxmend.simulate import GaussianNoise


@pytest.fixture(params=["in memory", "from files"])
def either_way(request, monkeypatch):
    if request.param == "from files":
        monkeypatch.setattr(sources, "_IN_MEMORY_BYTES", 0)


def patches(specimens, patch=(1, 32, 32), **options):
    splits = Splits(specimens, specimens, [])
    module = PairedPatches(splits, GaussianNoise(sigma=10), Scaling(), patch, 4, 1000, **options)
    module.setup("fit")
    return module


def batch(module, index, use=0):
    batches = (module.val_dataloader() if use else module.train_dataloader()).batches
    return batches.finish(batches[index])


def spoilt(stack, fill):
    stack = stack.astype("f4") + 1000
    stack[:, :40] = stack[5:9] = stack[:, :, 60] = fill
    return stack


@pytest.mark.parametrize("patch", [(1, 32, 32), (8, 80, 80)])
def test_what_is_not_specimen_never_reaches_a_batch(tissue, either_way, patch):
    modules = [patches([Specimen("a", spoilt(tissue, fill))], patch) for fill in (np.nan, 9e4, 0)]
    for index, use in [(0, 0), (7, 0), (0, 1)]:
        first, *others = (batch(module, index, use) for module in modules)
        assert -0.3 < first["clean"].min() < first["clean"].max() < 1.3
        for other in others:
            torch.testing.assert_close(other, first, atol=0, rtol=0)


def test_a_pair_stays_a_pair_where_one_half_has_gaps(tissue, either_way):
    pair = Specimen("a", tissue.astype("f4") + 1000, spoilt(tissue, np.nan))
    found = batch(patches([pair], (8, 80, 80)), 0)
    assert torch.equal(found["noisy"], found["clean"])


def test_patches_come_from_the_little_specimen_that_there_is(tissue):
    stack = np.zeros((30, 400, 400), "u1")
    stack[3, 300:348, 20:68] = tissue[0, :48, :48]
    assert batch(patches([Specimen("a", stack)]), 0)["clean"].std((2, 3, 4)).min() > 0.05


def test_a_blank_file_is_named(tissue, caplog):
    blank = Specimen("blank.tif", np.full_like(tissue, 7))
    patches([Specimen("good.tif", tissue), blank])
    assert "No specimen was found in blank.tif. Leaving it out." in caplog.text
    with pytest.raises(VoxmendError, match="nothing to learn"):
        patches([blank])
    with pytest.raises(VoxmendError, match=r"nan\.tif has no specimen"):
        patches([Specimen("nan.tif", np.full(tissue.shape, np.nan))])


def test_items_are_cut_from_specimen_and_scored_on_it(tissue):
    stack = spoilt(tissue, np.nan)
    items = make_items([Specimen("a", stack)], GaussianNoise(sigma=10), (2, 96, 96), 3, screen=True)
    assert len({item.name for item in items}) == 3
    for item in items:
        assert item.truth.shape[1:] == (56, 96)
        assert np.array_equal(np.isnan(item.damaged), ~item.is_specimen)
        error = item.comparable(item.damaged) - item.truth
        assert error.std() == pytest.approx(item.scale.span * 10 / 255, rel=0.05)
        perfect = np.where(item.is_specimen, item.specimen.clean[...], 1e6)
        assert np.array_equal(item.comparable(perfect), item.truth)


class Counted(LazyArray):
    """Its value is its place: the slice in the thousands, over noise."""

    def __init__(self):
        super().__init__((400, 64, 64), "f4")
        self.noise, self.voxels = np.random.default_rng(0).random((64, 64)), 0

    def read(self, region):
        values = (np.arange(400)[region[0], None, None] + self.noise[region[1:]]).astype("f4")
        self.voxels += values.size
        return values


def test_large_data_is_decoded_sparingly_evenly_and_alike_in_any_order(monkeypatch):
    monkeypatch.setattr(sources, "_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(window, "WINDOW_BYTES", 5 * 4 * 17 * 64 * 64)
    monkeypatch.setattr(window, "_FIRST_VOXELS", 0)
    monkeypatch.setattr(window, "_VOXELS_A_STEP", 2**14)
    module, resumed = (patches([Specimen("a", Counted())]) for _ in range(2))
    source = module.training_streams[0][0]
    stack = source.stacks[0]["clean"].stack
    stack.voxels = 0
    batches = [batch(module, index) for index in range(300)]
    assert stack.voxels < 1.1 * 300 * 2**14
    assert len(source.window.held) <= 4
    depths = torch.cat([each["clean"].mean((1, 2, 3, 4)) for each in batches])
    assert torch.histc(depths, 4, 0, 1).min() > len(depths) / 10
    for index in (250, 3, 251):
        torch.testing.assert_close(batch(resumed, index), batches[index], atol=0, rtol=0)
