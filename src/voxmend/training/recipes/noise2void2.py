"""N2V2: Höck et al., "Fixing Noise2Void checkerboard artifacts", ECCV Workshops 2022."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from voxmend.training.recipes.noise2void import Noise2Void


class Noise2Void2(Noise2Void):
    """Train as `Noise2Void` does, but replace each hidden pixel by the median of its neighbours.

    The neighbours are the pixels of the same slice that are at most `radius` rows and columns
    away, without the hidden pixel itself. The paper also changes the network: see `blur_pool` and
    `top_skip` of `voxmend.networks.DirectUNet`.

    References:
        Höck et al. 2022.
    """

    def masked(self, noisy: Tensor, is_hidden: Tensor) -> Tensor:
        """Return a copy of the (N, 1, Z, Y, X) patches with a median in each hidden pixel."""
        side = 2 * self.radius + 1
        # Infinity marks the centre and what lies outside the patch. It sorts behind all pixels.
        padded = pad(noisy, (self.radius,) * 4, value=torch.inf)
        neighbours = padded.unfold(-2, side, 1).unfold(-2, side, 1)[is_hidden].flatten(1)
        neighbours[:, side**2 // 2] = torch.inf
        count = neighbours.isfinite().sum(1, keepdim=True)
        # `torch.median` would take the lower of the two middle values, which is biased.
        middle = torch.cat([(count - 1) // 2, count // 2], dim=1)
        return noisy.masked_scatter(is_hidden, neighbours.sort().values.gather(1, middle).mean(1))
