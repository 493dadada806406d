"""A method that needs whole slices is refused at once if they would not fit."""

import re
import sys

import numpy as np
import pytest

from voxmend import Context, Restorer, VoxmendError, restore
from voxmend.inference import memory


class Greedy(Restorer):
    """Holds 100 bytes for each voxel, in tensors or in arrays."""

    largest = 0

    def __init__(self, in_numpy):
        super().__init__(Context((0, None, None)))
        self.in_numpy = in_numpy

    def forward(self, damaged):
        Greedy.largest = max(Greedy.largest, damaged.numel())
        if self.in_numpy:
            np.empty((damaged.numel(), 100), np.uint8)
        else:
            damaged.new_empty(24, damaged.numel())
        return damaged


@pytest.mark.parametrize("in_numpy", [False, True])
def test_the_need_is_measured_and_told_before_the_work(monkeypatch, in_numpy):
    image = np.random.default_rng(0).integers(0, 255, (3000, 3000), np.uint8)
    monkeypatch.setattr(Greedy, "largest", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 8e8)
    with pytest.raises(VoxmendError, match=re.escape("about 0.9 GB for that, but 0.8 GB")):
        restore(image, Greedy(in_numpy))
    assert Greedy.largest < image.size / 2
    monkeypatch.setattr(memory, "free_memory", lambda: 1e9)
    np.testing.assert_array_equal(restore(image, Greedy(in_numpy)), image)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells the limit.")
def test_a_limit_on_the_process_counts():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    used = memory.psutil.Process().memory_info().vms
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, before[1]))
    try:
        assert 0 < memory.free_memory() <= 2**28 + 2**24
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
