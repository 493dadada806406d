"""`pytest -m gpu` tries a real GPU. The slow tests run the same code on the pretended one."""

import sys
from contextlib import contextmanager

import pytest
import torch

from voxmend.config import shipped_folder
from voxmend.inference.devices import choose_device

sys.path.append(str(shipped_folder("experiments")))


class RealGPU:
    side = 1024
    """That of the images which are restored."""

    def __init__(self, device):
        self.name = device.type

    @contextmanager
    def in_use(self):
        yield

    def peak_bytes(self, work):
        if self.name != "cuda":
            pytest.skip("Only CUDA's memory can be limited.")
        torch.cuda.empty_cache()
        torch.cuda.reset_peak_memory_stats()
        work()
        return torch.cuda.max_memory_reserved()

    @contextmanager
    def short_of_memory(self, limit):
        """The driver still reports all memory as free, so torch really runs out."""
        torch.cuda.empty_cache()
        failures = torch.cuda.memory_stats()["num_ooms"]
        torch.cuda.set_per_process_memory_fraction(limit / torch.cuda.mem_get_info()[1])
        try:
            yield
        finally:
            torch.cuda.set_per_process_memory_fraction(1.0)
        assert torch.cuda.memory_stats()["num_ooms"] > failures


class PretendedGPU:
    name, side = "cuda", 384

    @contextmanager
    def in_use(self):
        from pretended_gpu import training_on_pretence

        with training_on_pretence() as self.rules:
            yield
        assert self.rules.operations

    def peak_bytes(self, work):
        with self.in_use():
            work()
        return self.rules.largest

    @contextmanager
    def short_of_memory(self, limit):
        with self.in_use():
            self.rules.limit = limit
            yield
        assert self.rules.largest > limit


@pytest.fixture(
    params=[
        pytest.param("real", marks=pytest.mark.gpu),
        pytest.param("pretended", marks=pytest.mark.slow),
    ]
)
def gpu(request):
    if request.param == "pretended":
        return PretendedGPU()
    if (device := choose_device("auto")).type == "cpu":
        pytest.skip("There is no GPU that torch can run on.")
    return RealGPU(device)
