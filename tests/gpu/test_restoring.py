import numpy as np
import pytest
import tifffile
from gpu import damaged_stack

from voxmend import restore, restore_file

METHODS = ["auto_destripe", "auto_denoise", "fft_ring_v2", "notch", "gaussian_blur"]


def assert_alike(found, expected, damaged):
    """cuDNN's convolutions round to TF32, so the two agree only to a small share of the change."""
    change, difference = (np.std(expected - each.astype(float)) for each in (damaged, found))
    assert difference < 0.02 * change


@pytest.mark.parametrize("method", METHODS)
def test_a_gpu_restores_as_the_cpu_does(gpu, method):
    damaged = damaged_stack((2, gpu.side // 2, gpu.side // 2))
    expected = restore(damaged, method, device="cpu")
    with gpu.in_use():
        found = restore(damaged, method, device=gpu.name)
    assert_alike(found, expected, damaged)


def test_a_gpu_restores_a_file_as_the_cpu_does(gpu):
    tifffile.imwrite("damaged.tif", damaged := damaged_stack((2, gpu.side, gpu.side)))
    restore_file("damaged.tif", "cpu.tif", "auto_destripe", device="cpu")
    with gpu.in_use():
        restore_file("damaged.tif", "gpu.tif", "auto_destripe", device=gpu.name)
    assert_alike(tifffile.imread("gpu.tif"), tifffile.imread("cpu.tif"), damaged)


def test_a_restoration_recovers_from_a_lack_of_memory(gpu):
    # The smallest tile is over 400 pixels wide, and must need far less than the slice.
    side = max(gpu.side, 896)
    damaged, results = damaged_stack((gpu.side // 128, side, side)), []

    def work():
        results.append(restore(damaged, "auto_denoise", device=gpu.name))

    with gpu.short_of_memory(0.6 * gpu.peak_bytes(work)):
        work()
    assert_alike(*results, damaged)
