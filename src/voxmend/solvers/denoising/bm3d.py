"""BM3D (Dabov et al. 2007), from its authors' own package, which is for non-commercial use."""

import torch
from torch import Tensor

from voxmend.errors import require_package
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser


class BM3D(KnownNoiseDenoiser):
    """Filters stacks of similar blocks. It always runs on the CPU."""

    def __init__(self, sigma: float | None = None) -> None:
        require_package("bm3d")
        super().__init__(sigma, smallest=16)

    def denoise(self, image: Tensor, sigma: float) -> Tensor:
        import bm3d

        profile = bm3d.BM3DProfile()
        # By default it takes every core, and only on one do its results repeat exactly.
        profile.num_threads = torch.get_num_threads()
        return torch.as_tensor(bm3d.bm3d(image.cpu().numpy(), sigma, profile)).to(image)
