"""BM3D (Dabov et al. 2007), from its authors' own package, which is for non-commercial use."""

import copy

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.noise import Noise, measure_noise
from voxmend.errors import require_package
from voxmend.restorer import Restorer, Sample
from voxmend.solvers.denoising.anscombe import fit_anscombe
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser


class BM3D(KnownNoiseDenoiser):
    """Denoise each slice by filtering stacks of similar blocks together.

    It needs the `bm3d` package, which is for non-commercial use only, and always runs on the CPU.

    Args:
        sigma: Standard deviation of the noise, in 255ths of the intensity range. If the noise
            depends on brightness, this is its root mean square. Measured if None.
        stabilise: Filter between the generalised Anscombe transform and its unbiased inverse, which
            suits Poisson and Poisson-Gaussian noise. The gain and the offset are measured once for
            each stack. If the noise does not grow with brightness, this has no effect.
        strength: A factor on `sigma`, whether that is given or measured. The method assumes white
            noise. Correlated noise needs a factor above 1.

    Example:
        >>> import torch
        >>> from voxmend.solvers import BM3D
        >>> noisy = 0.5 + 25 / 255 * torch.randn(1, 1, 1, 16, 16)
        >>> restored = BM3D(sigma=25).restore(noisy)
        >>> bool(restored.std() < 0.5 * noisy.std())
        True

    References:
        Dabov K, Foi A, Katkovnik V, Egiazarian K (2007). Image denoising by sparse 3-D
        transform-domain collaborative filtering. IEEE Transactions on Image Processing 16,
        2080–2095.

        Mäkitalo M, Foi A (2013). Optimal inversion of the generalized Anscombe transformation for
        Poisson-Gaussian noise. IEEE Transactions on Image Processing 22, 91–103.
        doi:10.1109/TIP.2012.2202675
    """

    def __init__(
        self, sigma: float | None = None, stabilise: bool = False, strength: float = 1
    ) -> None:
        require_package("bm3d")
        super().__init__(sigma, smallest=16, strength=strength)
        self.stabilise = stabilise
        self.noise: Noise | None = None

    def for_stack(self, sample: Sample) -> Restorer:
        if not self.stabilise:
            return super().for_stack(sample)
        fixed = copy.copy(self)
        fixed.noise = sample.measured("noise_curve", Noise, lambda own: measure_noise(own()))
        if fit_anscombe(fixed.noise):
            fixed.sigma = self.sigma or 255 * fixed.noise.sigma
        return KnownNoiseDenoiser.for_stack(fixed, sample)

    def denoise(self, image: Tensor, sigma: float) -> Tensor:
        values = image.cpu().numpy()
        noise = (self.noise or measure_noise(image)) if self.stabilise else Noise()
        # A blank slice has no noise, so the unbiased inverse would only brighten it.
        if not (transform := fit_anscombe(noise)) or not np.ptp(values):
            return torch.as_tensor(_filtered(values, sigma)).to(image)
        stable = transform.forward(values)
        # The package assumes values of about 0 to 1, so scale the noise back to its first strength.
        scaled = noise.sigma * (stable - stable.min())
        filtered = _filtered(scaled, sigma if self.sigma else self.strength * noise.sigma)
        return torch.as_tensor(transform.inverse(filtered / noise.sigma + stable.min())).to(image)


def _filtered(image: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d

    profile = bm3d.BM3DProfile()
    # The package uses all cores by default. Its results are exactly reproducible only on one.
    profile.num_threads = torch.get_num_threads()
    return bm3d.bm3d(image, sigma, profile)
