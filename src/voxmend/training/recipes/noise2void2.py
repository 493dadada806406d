"""N2V2: Höck et al., "Fixing Noise2Void checkerboard artifacts", ECCV Workshops 2022."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from voxmend.training.recipes.noise2void import Noise2Void


class Noise2Void2(Noise2Void):
    """Train as `Noise2Void` does, but replace each hidden pixel by the median of its neighbours.

    The neighbours are the pixels of the same slice that are at most `radius` rows and columns away,
    without the hidden pixel itself. The paper also changes the network: see `blur_pool` and
    `top_skip` of `voxmend.networks.DirectUNet`.

    Args:
        restorer: The network to train.
        hidden: Fraction of pixels that are hidden.
        radius: Half the side of the median's window, in pixels, without its centre.
        **training: Further arguments of `Recipe`, and `allow_correlated`. Unless that is True, the
            training refuses images whose noise is correlated between pixels.

    References:
        Höck et al. 2022.
    """

    def masked(self, noisy: Tensor, is_hidden: Tensor) -> Tensor:
        """Return a copy of the (N, 1, Z, Y, X) patches with a median in each hidden pixel."""
        side = 2 * self.radius + 1
        # Infinity marks the centre and what lies outside the patch. It sorts behind all pixels.
        padded = pad(noisy, (self.radius,) * 4, value=torch.inf)
        places = self._places(is_hidden)
        windows = padded.flatten(0, 2).unfold(-2, side, 1).unfold(-2, side, 1)
        rows, width = places // noisy.shape[-1], noisy.shape[-1]
        neighbours = windows[rows // noisy.shape[-2], rows % noisy.shape[-2], places % width]
        neighbours = neighbours.flatten(1)
        neighbours[:, side**2 // 2] = torch.inf
        count = neighbours.isfinite().sum(1, keepdim=True)
        # `torch.median` would take the lower of the two middle values, which is biased.
        middle = torch.cat([(count - 1) // 2, count // 2], dim=1)
        medians = neighbours.sort().values.gather(1, middle).mean(1)
        replaced = noisy.flatten().index_copy(0, places, medians).view(noisy.shape)
        return torch.where(is_hidden, replaced, noisy)

    def _places(self, is_hidden: Tensor) -> Tensor:
        """Return the flat indices of all hidden pixels. On a GPU, some other pixels are included.

        Counting the hidden pixels would make the CPU wait for the GPU. So a fixed number is taken
        there, eight standard deviations above the expected count.
        """
        if is_hidden.is_cpu:
            return is_hidden.flatten().nonzero()[:, 0]
        expected = self.hidden * is_hidden.numel()
        count = min(is_hidden.numel(), math.ceil(expected + 8 * math.sqrt(expected)) + 8)
        return is_hidden.flatten().float().topk(count, sorted=False).indices
