"""Reading and writing go on beside the work, and the threads suit the free cores."""

import threading

import numpy as np
import pytest
import torch

from voxmend import Context, Restorer, Volume, VoxmendError, restore, restore_file, write_volume
from voxmend.inference import cores, tiling
from voxmend.inference.background import consume_in_background
from voxmend.inference.sinks import in_order
from voxmend.inference.steps import ReadyStep


class Calling(Restorer):
    call = None

    def __init__(self):
        super().__init__(Context())

    def forward(self, damaged):
        Calling.call()
        return damaged


@pytest.mark.parametrize("steps", [1, 2])
def test_the_next_block_is_read_and_the_last_written_during_the_work(tissue, monkeypatch, steps):
    """The second slice's work ends only once the third is read and the first is written."""
    is_read, is_written, waits = threading.Event(), threading.Event(), []
    read, write = ReadyStep._read, in_order.write_frames

    def reading(step, stack, block):
        if block.corner[0] == 2:
            is_read.set()
        return read(step, stack, block)

    def writing(target, volume, frames, *rest):
        write(target, volume, (is_written.set() or frame for frame in frames), *rest)

    def work():
        waits.append(len(waits) == 1 and is_read.wait(20) and is_written.wait(20))

    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 1)
    monkeypatch.setattr(ReadyStep, "_read", reading)
    monkeypatch.setattr(in_order, "write_frames", writing)
    monkeypatch.setattr(Calling, "call", work)
    write_volume("in.tif", Volume(tissue[:3, :48]))  # Too small for a trial, which would work too.
    options = {"tile": (1, 48, 96), "intensity_range": (0, 255)}
    restore_file("in.tif", "out.tif", [*["identity"] * (steps - 1), Calling()], **options)
    assert waits == [False, True, False]


def test_an_error_on_either_side_stops_both():
    made, taken = [], []

    def items(most):
        for number in range(most):
            made.append(number)
            yield number
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        consume_in_background(items(5), taken.extend)
    assert taken == made == [0, 1, 2, 3, 4]

    def refuse(arriving):
        raise VoxmendError(f"No room for {next(arriving)}.")

    made.clear()
    with pytest.raises(VoxmendError, match="No room for 0"):
        consume_in_background(items(1000), refuse)
    assert len(made) <= 3


@pytest.mark.parametrize(
    ("speeds", "best"),
    [({8: 8, 4: 4}, 8), ({8: 2, 4: 4, 2: 2}, 4), ({8: 0.3, 4: 0.4, 2: 0.5, 1: 1}, 1)],
)
def test_the_threads_are_halved_while_that_costs_no_speed(monkeypatch, speeds, best):
    used, before = [], torch.get_num_threads()
    monkeypatch.setattr(cores, "_speed_with", speeds.__getitem__)
    monkeypatch.setattr(Calling, "call", lambda: used.append(torch.get_num_threads()))
    cores._best_count.cache_clear()
    torch.set_num_threads(8)
    try:
        restore(np.random.default_rng(0).random((256, 256)), Calling(), device="cpu")
        assert (used, torch.get_num_threads()) == ([best], 8)
    finally:
        torch.set_num_threads(before)
        cores._best_count.cache_clear()
