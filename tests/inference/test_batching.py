import numpy as np
import pytest
import torch
from torch.nn.functional import avg_pool3d

from voxmend import Context, Restorer, VoxmendError, restore
from voxmend.inference import batching
from voxmend.inference.devices import is_out_of_memory, is_unsupported_on_mps
from voxmend.inference.tiling import Block, plan_tiles
from voxmend.io.arrays import extent


class Hungry(Restorer):
    """A box blur that runs out of memory beyond some number of voxels."""

    def __init__(self, most, halo=(1, 2, 2)):
        super().__init__(Context(halo, (1, 2, 2)))
        self.most = most

    def forward(self, damaged):
        if damaged.numel() > self.most:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        padded = torch.nn.functional.pad(damaged, (2, 2, 2, 2, 1, 1), "replicate")
        return avg_pool3d(padded, (3, 5, 5), 1)


def test_running_out_of_memory_halves_the_tile_and_changes_nothing(tissue, caplog):
    image = tissue[:5, :61, :47].astype("f4")
    with caplog.at_level("INFO"):
        halved = restore(image, Hungry(900))
    np.testing.assert_allclose(halved, restore(image, Hungry(1e9)), atol=1e-3)
    assert caplog.text.count("ran out of memory") == 1


def test_what_cannot_be_halved_is_one_clear_message(tissue):
    with pytest.raises(VoxmendError, match="too little memory for 3 x 96 x 96 voxels"):
        restore(tissue[:3], Hungry(900, halo=(None, None, None)))


def batches(tiles, context, most):
    done = []

    def work(batch):
        if sum(np.prod(extent(tile.seen)) for tile in batch) > most:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        done.append(batch)

    batching.BatchBudget().work_through(tiles, work, context, torch.device("cuda:0"))
    covered = np.zeros([span.size for span in tiles[0]], int)
    for batch in done:
        assert len({extent(tile.seen) for tile in batch}) == 1
        assert sum(np.prod(extent(tile.seen)) for tile in batch) <= most
        for tile in batch:
            covered[tile.core] += 1
    assert (covered == 1).all()
    return done


def test_an_accelerator_gets_tiles_and_batches_as_large_as_its_memory(monkeypatch):
    context = Context((0, 8, 8), (1, 4, 4))
    block = Block(plan_tiles((8, 256, 256), context, tile=(1, 64, 64)))
    assert len(batches([block.joined()], context, 2**20)) == 1
    assert len(batches([block.joined()], context, 2**18)) == 2
    assert len(batches(block.tiles(), context, 2**20)) == 27  # Of 128.
    assert 27 < len(batches(block.tiles(), context, 2**15)) < 64


def test_a_tile_that_is_too_large_is_halved_only_as_often_as_it_must_be():
    context = Context((3, 512, 256), (1, 4, 4))
    tile = Block(plan_tiles((24, 2048, 2048), context, tile=(24, 2048, 2048))).joined()
    assert len(batches([tile], context, 0.7 * 24 * 2048**2)) == 2


@pytest.mark.parametrize(
    "words",
    [
        "DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes.",
        "Invalid buffer size: 20.00 GB",
        "MPS backend out of memory (MPS allocated: 9.00 GB)",
    ],
)
def test_a_lack_of_memory_is_known_on_windows_and_on_a_mac(words):
    assert is_out_of_memory(RuntimeError(words))
    assert not is_unsupported_on_mps(RuntimeError(words))
