"""Datasets that need no download."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from voxmend.data.specimen import Specimen, Splits
from voxmend.progress import progress_bar
from voxmend.simulate import assorted_phantom, em_phantom, fluorescence_phantom
from voxmend.simulate.rectangles import rectangle_phantom

_USES = ("train", "validation", "test")
_Maker = Callable[[str, tuple[int, ...], tuple[int, ...]], Specimen]


def em_phantoms(
    shape: Sequence[int], counts: Sequence[int], seed: int = 0, mitochondria: bool = False
) -> Splits:
    """Make synthetic volumes that look like electron microscopy of brain tissue.

    Args:
        shape: Size of each volume in voxels, as (Z, Y, X).
        counts: Number of specimens for training, validation and testing.
        seed: Random seed. The same seed gives the same images.
        mitochondria: Label the mitochondria instead of the neurons.

    Returns:
        Specimens with a clean stack and its labels.

    Example:
        >>> from voxmend.data import em_phantoms
        >>> specimen = em_phantoms(shape=(2, 32, 32), counts=(1, 0, 0)).train[0]
        >>> specimen.shape, list(specimen.stacks)
        ((2, 32, 32), ['clean', 'labels'])
    """
    return _phantoms(_mitochondria if mitochondria else _em, tuple(shape), tuple(counts), seed)


def fluorescence_phantoms(
    shape: Sequence[int], counts: Sequence[int], seed: int = 0, foreground: bool = False
) -> Splits:
    """Make synthetic volumes that look like light-sheet images of neurons, with 1 µm pixels.

    Args:
        shape: Size of each volume in voxels, as (Z, Y, X).
        counts: Number of specimens for training, validation and testing.
        seed: Random seed. The same seed gives the same images.
        foreground: Use the neurons alone as the clean image, without background or noise. The
            specimens then also have the landmarks "skeleton" and "somata".

    Returns:
        Specimens that have only a clean stack.

    Example:
        >>> from voxmend.data import fluorescence_phantoms
        >>> splits = fluorescence_phantoms((8, 32, 32), counts=(1, 0, 0), foreground=True)
        >>> list(splits.train[0].landmarks)
        ['skeleton', 'somata']
    """
    make = _foreground if foreground else _fluorescence
    return _phantoms(make, tuple(shape), tuple(counts), seed)


def assorted_phantoms(shape: Sequence[int], counts: Sequence[int], seed: int = 0) -> Splits:
    """Make synthetic 8-bit volumes of many kinds, such as neuropil, neurons, grains and organs.

    Args:
        shape: Size of each volume in voxels, as (Z, Y, X).
        counts: Number of specimens for training, validation and testing.
        seed: Random seed. The same seed gives the same images.

    Returns:
        Specimens that have only a clean stack.

    Example:
        >>> from voxmend.data import assorted_phantoms
        >>> assorted_phantoms(shape=(2, 32, 32), counts=(1, 0, 0)).train[0].clean.dtype
        dtype('uint8')
    """
    return _phantoms(_assorted, tuple(shape), tuple(counts), seed)


def rectangles(contrast: float, counts: Sequence[int], seed: int = 0) -> Splits:
    """Make 128 × 128 test images of a thin, bright rectangle, for scoring background removal.

    Args:
        contrast: Brightness of the rectangle above the background before it is blurred, in grey
            values.
        counts: Number of specimens for training, validation and testing.
        seed: Random seed. The same seed gives the same images.

    Returns:
        Pairs. The noisy image is the blurred rectangle with noise, on a flat background of 200. The
        clean image is the blurred rectangle alone.

    Example:
        >>> from voxmend.data import rectangles
        >>> pair = rectangles(contrast=10, counts=(0, 0, 1)).test[0]
        >>> round(float((pair.noisy - pair.clean).mean()))
        200

    References:
        Liu et al. 2021, Fig. 1.
    """

    def make(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
        image, foreground = rectangle_phantom(contrast, seed)
        return Specimen(name, clean=foreground, noisy=image)

    return _phantoms.__wrapped__(make, (1, 128, 128), tuple(counts), seed)


def _em(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    phantom = em_phantom(shape, seed)
    return Specimen(name, clean=phantom.image, labels=phantom.neurons)


def _assorted(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    return Specimen(name, clean=assorted_phantom(shape, seed))


def _mitochondria(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    phantom = em_phantom(shape, seed)
    return Specimen(name, clean=phantom.image, labels=phantom.mitochondria)


def _fluorescence(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    return Specimen(name, clean=fluorescence_phantom(shape, seed).image)


def _foreground(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    phantom = fluorescence_phantom(shape, seed)
    landmarks = {"skeleton": phantom.skeleton, "somata": phantom.somata}
    return Specimen(name, phantom.foreground, landmarks=landmarks, spacing=(phantom.z_step, 1, 1))


@lru_cache(maxsize=2)  # Every cell of an experiment asks for the same ones.
def _phantoms(make: _Maker, shape: tuple[int, ...], counts: tuple[int, ...], seed: int) -> Splits:
    if len(shape) != 3 or len(counts) != 3 or min(shape) < 1:
        raise ValueError("shape is three sizes (Z, Y, X), and counts is three numbers")
    parts: list[list[Specimen]] = [[] for _ in _USES]
    wanted = [(use, index) for use, count in enumerate(counts) for index in range(count)]
    for use, index in progress_bar("Growing phantoms", wanted, unit="volume"):
        parts[use].append(make(f"{_USES[use]}{index}", shape, (seed, use, index)))
    return Splits(*parts)
