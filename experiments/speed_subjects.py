"""The tools that speed.py times, and the images that it gives them."""

import sys
from collections.abc import Callable
from importlib import metadata

import numpy as np

Run = Callable[[np.ndarray], object]


def pyvsnr() -> Run:
    from pyvsnr import vsnr2d

    pattern = [{"name": "Gabor", "noise_level": 10, "sigma": (1, 60), "theta": 0}]
    return lambda stack: [vsnr2d(each / np.float32(255), pattern, 20, "numpy") for each in stack]


def algotom() -> Run:
    from algotom.prep.removal import remove_stripe_based_wavelet_fft

    return lambda stack: [remove_stripe_based_wavelet_fft(each, 5, 2) for each in stack]


def pystripe() -> Run:
    """With one band, which is its fastest. Its stripes are horizontal, as the frames' are."""
    from pystripe.core import filter_streaks

    def destriped(image: np.ndarray) -> np.ndarray:
        return filter_streaks(image.T if image.dtype == np.uint8 else image, [16, 16], 4, "db3")

    return lambda stack: list(map(destriped, stack))


def bm3d() -> Run:
    from bm3d import bm3d

    return lambda stack: [bm3d(each / 255, 0.1) for each in stack]


def skimage() -> Run:
    from skimage.restoration import rolling_ball

    return lambda stack: [each - rolling_ball(each, radius=15) for each in stack]


PEERS = {peer.__name__: peer for peer in (pyvsnr, algotom, pystripe, bm3d, skimage)}

_PYSTRIPE = """
import tifffile
tifffile.imsave = lambda path, image, compress: tifffile.imwrite(path, image)
from pystripe.core import main
main()
"""


def peer_label(name: str) -> str:
    if name == "skimage":
        return f"scikit-image {metadata.version('scikit-image')} rolling_ball, radius 15 (peer)"
    return f"{name} {metadata.version(name)} (peer)"


def ours(row: str) -> Run:
    """A row is a method's name, and any settings after it."""
    import yaml

    from voxmend import load_model, restore
    from voxmend.config import method_config, plain, shipped_weights
    from voxmend.inference.models.building import build_restorer

    name, *words = row.split()
    settings = {key: yaml.safe_load(value) for key, value in (word.split("=") for word in words)}
    method = method_config(name)
    if shipped := shipped_weights(method):
        restorer = load_model(shipped, settings=settings)
    else:
        restorer = build_restorer(plain(method.restorer), settings)
    return lambda stack: restore(stack, restorer, device="cpu", progress=False)


def command_line(row: str, is_peer: bool, source: str, target: str, cores: int) -> list[str]:
    if is_peer:
        settings = f"-s1 16 -s2 16 -l 4 -w db3 -c 0 -n {cores}".split()
        return [sys.executable, "-c", _PYSTRIPE, "-i", source, "-o", target, *settings]
    return [sys.executable, "-m", "voxmend", "restore", source, target, "--method", *row.split()]


def striped_sections(shape: list[int]) -> np.ndarray:
    from voxmend.simulate import GaborStripes, em_phantom

    stripes = GaborStripes(strength=20, length=60, width=1.5, period=12)
    return _damaged(em_phantom(shape, seed=0).image, stripes)


def noisy_sections(shape: list[int]) -> np.ndarray:
    from voxmend.simulate import GaussianNoise, em_phantom

    return _damaged(em_phantom(shape, seed=0).image, GaussianNoise(sigma=25))


def light_sheet_frames(shape: list[int]) -> np.ndarray:
    """uint16, with horizontal stripes. A small phantom is mirrored out, and given fresh noise."""
    from voxmend.simulate import Pillars, fluorescence_phantom

    small = [min(size, most) for size, most in zip(shape, (16, 400, 400), strict=True)]
    margins = [(0, size - part) for size, part in zip(shape, small, strict=True)]
    clean = np.pad(fluorescence_phantom(small, seed=0).image, margins, "symmetric")
    rng = np.random.default_rng(0)
    frames = _damaged(clean.mT, Pillars(strength=0.3)).mT.astype(np.uint16, order="C")
    return frames + rng.integers(100, 108, shape, np.uint16)


def real_frames(shape: list[int]) -> np.ndarray:
    """uint16 slices of the dataset `axons-lsfm`, mirrored out, with horizontal pillars."""
    from voxmend import open_volume
    from voxmend.data.download import dataset_folder
    from voxmend.simulate import Pillars

    slices = open_volume(dataset_folder("axons-lsfm") / "volume.tif").array[-shape[0] :]
    margins = [(0, size - part) for size, part in zip(shape, slices.shape, strict=True)]
    frames = _damaged(np.pad(slices, margins, "symmetric").mT, Pillars(strength=0.3)).mT
    return frames.astype(np.uint16, order="C")


def _damaged(clean: np.ndarray, degradation: Callable) -> np.ndarray:
    from voxmend.data.items import damage, truth_range

    return damage(clean, truth_range(clean), degradation, seed=0)
