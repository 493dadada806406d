"""Noise. The defaults are those of Deng et al. 2024 (DADn)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.simulate.degradation import GREY_LEVEL, Degradation, Draws, Range


@dataclass(frozen=True)
class GaussianNoise(Degradation):
    """Add white Gaussian noise.

    Args:
        sigma: Standard deviation of the noise, in grey values out of 255. A fixed value, or a pair
            (low, high) from which a value is drawn for each item of a batch.

    Example:
        >>> import torch
        >>> from voxmend.simulate import GaussianNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> round(255 * float(GaussianNoise(sigma=25)(grey, generator).std()))
        25

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192. The default is theirs.
    """

    sigma: Range = 55

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        return clean + draw.per_item(self.sigma) * GREY_LEVEL * draw.normal(*clean.shape[1:])


@dataclass(frozen=True)
class PoissonGaussianNoise(Degradation):
    """Add shot noise, which grows with brightness, and white Gaussian noise.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        sigma: Standard deviation of the Gaussian noise, in grey values out of 255.
        scale: A factor on the shot noise. 1 gives true Poisson statistics.
        photons: The number of photons that a value of 1 stands for. Fewer give more noise.

    Example:
        >>> import torch
        >>> from voxmend.simulate import PoissonGaussianNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> noisy = PoissonGaussianNoise(sigma=0, scale=1, photons=50)(grey, generator)
        >>> round(float((50 * noisy).std()))  # The square root of 25 photons.
        5

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192. The defaults are theirs.
    """

    sigma: Range = (55, 85)
    scale: Range = (0.6, 0.8)
    photons: Range = 255

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        photons = draw.per_item(self.photons)
        expected = clean.clamp(min=0) * photons
        shot = (draw.poisson(expected) - expected) / photons
        return GaussianNoise(self.sigma).apply(clean + draw.per_item(self.scale) * shot, draw)


@dataclass(frozen=True)
class SpeckleNoise(Degradation):
    """Multiply each voxel by 1 + n, where n is white Gaussian noise.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        mean: The mean of n. A positive value brightens the image.
        variance: The variance of n.

    Example:
        >>> import torch
        >>> from voxmend.simulate import SpeckleNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> noisy = SpeckleNoise(mean=0.2, variance=0.04)(grey, generator)
        >>> round(float(noisy.mean()), 2), round(float(noisy.std()), 2)
        (0.6, 0.1)

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192. The defaults are theirs.
    """

    mean: Range = 0.2
    variance: Range = 0.09

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        spread = draw.per_item(self.variance).sqrt()
        return clean * (1 + draw.per_item(self.mean) + spread * draw.normal(*clean.shape[1:]))


@dataclass(frozen=True)
class Exposure(Degradation):
    """Change the contrast and the brightness of each item.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        gain: A factor on each voxel's difference from mid-grey, which is 0.5.
        mean: An offset that is added, in grey values out of 255.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Exposure
        >>> clean = torch.tensor([0.25, 0.5, 0.75]).view(1, 1, 1, 1, 3)  # (N, 1, Z, Y, X)
        >>> Exposure(gain=2, mean=0)(clean, torch.Generator()).flatten().tolist()
        [0.0, 0.5, 1.0]
    """

    gain: Range = (0.7, 1.3)
    mean: Range = (-30, 30)

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        offset = draw.per_item(self.mean) * GREY_LEVEL
        return 0.5 + offset + draw.per_item(self.gain) * (clean - 0.5)


@dataclass(frozen=True)
class FilmNoise(Degradation):
    """Add film grain: Gaussian noise that is correlated between neighbouring pixels of a slice.

    This approximates the paper's noise. The paper gives only the size of the kernel, 5 pixels, and
    a PSNR of 18.9 dB.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        sigma: Standard deviation of the noise, in grey values out of 255.
        width: Standard deviation of the Gaussian kernel that correlates the noise, in pixels.

    Example:
        >>> import torch
        >>> from voxmend.simulate import FilmNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> noisy = FilmNoise(sigma=10, width=1)(grey, generator)
        >>> round(255 * float(noisy.std()))
        10
        >>> bool(noisy.diff().std() < noisy.std())  # For white noise it would be 1.4 times larger.
        True

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192
    """

    sigma: Range = 29.5
    width: Range = 0.5

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        *leading, height, width = clean.shape[1:]
        offsets = torch.arange(-2, 3, device=clean.device)
        taps = torch.exp(-0.5 * (offsets / draw.per_item(self.width)[..., None]) ** 2)
        taps = taps / taps.norm(dim=-1, keepdim=True)
        grain = draw.normal(*leading, height + 4, width + 4)
        for axis in (3, 4):
            grain = (grain.unfold(axis, 5, 1) * taps).sum(-1)
        return clean + draw.per_item(self.sigma) * GREY_LEVEL * grain
