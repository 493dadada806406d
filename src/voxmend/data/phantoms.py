"""Datasets that need no download."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from voxmend.data.specimen import Specimen, Splits
from voxmend.progress import progress_bar
from voxmend.simulate import em_phantom, fluorescence_phantom

_USES = ("train", "validation", "test")
_Maker = Callable[[str, tuple[int, ...], tuple[int, ...]], Specimen]


def em_phantoms(shape: Sequence[int], counts: Sequence[int], seed: int = 0) -> Splits:
    """EM-like volumes with neuron IDs. `counts` is for training, validation and testing."""
    return _phantoms(_em, tuple(shape), tuple(counts), seed)


def fluorescence_phantoms(shape: Sequence[int], counts: Sequence[int], seed: int = 0) -> Splits:
    """Light-sheet-like volumes. `counts` is for training, validation and testing."""
    return _phantoms(_fluorescence, tuple(shape), tuple(counts), seed)


def _em(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    phantom = em_phantom(shape, seed)
    return Specimen(name, clean=phantom.image, labels=phantom.neurons)


def _fluorescence(name: str, shape: tuple[int, ...], seed: tuple[int, ...]) -> Specimen:
    return Specimen(name, clean=fluorescence_phantom(shape, seed).image)


@lru_cache(maxsize=2)  # Every cell of an experiment asks for the same ones.
def _phantoms(make: _Maker, shape: tuple[int, ...], counts: tuple[int, ...], seed: int) -> Splits:
    if len(shape) != 3 or len(counts) != 3 or min(shape) < 1:
        raise ValueError("shape is three sizes (Z, Y, X), and counts is three numbers")
    parts: list[list[Specimen]] = [[] for _ in _USES]
    wanted = [(use, index) for use, count in enumerate(counts) for index in range(count)]
    for use, index in progress_bar("Growing phantoms", wanted, unit="volume"):
        parts[use].append(make(f"{_USES[use]}{index}", shape, (seed, use, index)))
    return Splits(*parts)
