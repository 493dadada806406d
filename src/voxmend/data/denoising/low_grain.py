"""Nearly noise-free training images for a denoiser: phantoms, and downsampled real images."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy import ndimage

from voxmend.data.assorted import assorted_images, combined
from voxmend.data.many_sources import FOLDER, many_sources
from voxmend.data.specimen import Specimen, Splits
from voxmend.diagnosis.noise.level import noise_level
from voxmend.errors import VoxmendError
from voxmend.progress import progress_bar
from voxmend.resampling import resized
from voxmend.simulate.grainless_phantom import grainless_phantom

_PHANTOMS = "phantoms"
_MOST_GRAIN, _MOST_TRIES = 0.1, 200
_ENLARGED, _BLURRED = 0.2, 0.2


def grainless(
    shape: Sequence[int],
    counts: Sequence[int],
    shares: Mapping[str, float],
    seed: int = 0,
    unshrunk: float = 0,
) -> Splits:
    """Make small stacks with little or no noise, as the truth for training a denoiser.

    Each stack is either a phantom without noise, or a part of a real image that is downsampled to
    reduce its noise. The real images must be under `$VOXMEND_DATA`.

    Args:
        shape: Size of each volume in voxels, as (Z, Y, X).
        counts: Number of specimens for training, validation and testing.
        shares: Relative frequency of each source. A key is "phantoms", a folder of
            `assorted_images`, or a kind of image in `many_sources`, such as "assorted-em". The test
            stacks are always phantoms.
        seed: Random seed. The same seed gives the same images.
        unshrunk: Fraction of the real parts that keep their recorded pixel size, and so their
            grain. They show a denoiser how fine a specimen really is.

    Returns:
        Specimens that have only a clean stack.

    Example:
        >>> from voxmend.data import grainless
        >>> splits = grainless(shape=(1, 32, 32), counts=(2, 0, 0), shares={"phantoms": 1})
        >>> [specimen.shape for specimen in splits.train]
        [(1, 32, 32), (1, 32, 32)]
    """
    names = [name for name, share in shares.items() if share]
    readers = {name.startswith(FOLDER) for name in names if name != _PHANTOMS}
    real = combined([many_sources() if each else assorted_images() for each in sorted(readers)])
    chances = np.array([shares[name] for name in names]) / sum(shares.values())
    parts: list[list[Specimen]] = [[], [], []]
    wanted = [(use, index) for use, count in enumerate(counts) for index in range(count)]
    for use, index in progress_bar("Making clean images", wanted, unit="stack"):
        rng = np.random.default_rng([seed, use, index])
        name = _PHANTOMS if use == 2 else str(rng.choice(names, p=chances))
        if name == _PHANTOMS:
            stack = grainless_phantom(shape, (seed, use, index))
        else:
            stacks = _large_stacks(name, (real.train, real.validation)[use], shape)
            if rng.random() < unshrunk:
                stack = _recorded_part(stacks, shape, rng)
            else:
                stack = _grainless_part(stacks, shape, rng)
        parts[use].append(Specimen(f"{name}-{use}-{index}", clean=stack))
    return Splits(*parts)


def _large_stacks(
    folder: str, specimens: Sequence[Specimen], shape: Sequence[int]
) -> list[np.ndarray]:
    """Return the stacks of one folder whose slices are at least as large as those of `shape`."""
    stacks = [each.stacks["clean"] for each in specimens if each.origin.startswith(f"{folder}/")]
    if not stacks:
        raise VoxmendError(f"{folder} is neither {_PHANTOMS} nor a folder of assorted_images.")
    if large := [each[...] for each in stacks if min(np.subtract(each.shape[1:], shape[1:])) >= 0]:
        return large
    raise VoxmendError(f"No image of {folder} is large enough. Set a smaller data.shape.")


def _recorded_part(
    stacks: Sequence[np.ndarray], shape: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    """Return a part at its recorded size. It is the most varied of three, to avoid empty ones."""
    stack = stacks[int(rng.integers(len(stacks)))]
    return max((_part(stack, shape[0], shape[1:], 1, rng) for _ in range(3)), key=np.std)


def _grainless_part(
    stacks: Sequence[np.ndarray], shape: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    """Return a part that was downsampled until it has little noise.

    Some parts are then enlarged or blurred, to imitate a microscope whose pixels are finer than its
    resolution.
    """
    (depth, height, width), luck = shape, rng.random()
    if luck < _ENLARGED:
        zoom = 3 ** rng.uniform(0.2, 1)
        small = _shrunk_part(
            stacks, depth, [math.ceil(height / zoom), math.ceil(width / zoom)], rng
        )
        return resized(torch.from_numpy(small), height, width).numpy()
    blur = rng.uniform(0.4, 1.2) * (luck < _ENLARGED + _BLURRED)
    part = _shrunk_part(stacks, depth, [height, width], rng)
    return ndimage.gaussian_filter(part, (0, blur, blur))


def _shrunk_part(
    stacks: Sequence[np.ndarray], depth: int, sides: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    tried: list[tuple[float, np.ndarray]] = []
    for attempt in range(_MOST_TRIES):
        stack = stacks[int(rng.integers(len(stacks)))]
        factor = min(2 ** rng.uniform(-0.3, 1 + attempt / 8), *np.divide(stack.shape[1:], sides))
        part = _part(stack, depth, [int(side * max(1, factor)) for side in sides], 3, rng)
        shrunk = resized(torch.from_numpy(part), sides[0], sides[1])
        if (spread := float(shrunk.std((1, 2)).median())) > 0:
            tried.append((float(noise_level(shrunk[depth // 2])) / spread, shrunk.numpy()))
            if tried[-1][0] < _MOST_GRAIN or len(tried) == 8:
                break
    return min(tried, key=lambda each: each[0])[1]


def _part(
    stack: np.ndarray, depth: int, window: Sequence[int], most_joined: int, rng: np.random.Generator
) -> np.ndarray:
    """Return a random float32 part. Each of its slices is the mean of up to `most_joined`."""
    if len(stack) < depth:
        return _from_one_slice(stack, depth, window, rng).astype(np.float32)
    step = int(rng.integers(1, min(len(stack) // depth, most_joined) + 1))
    part = _random_crop(stack, (step * depth, *window), rng)
    return part.reshape(depth, step, *window).mean(1, np.float32)


def _from_one_slice(
    stack: np.ndarray, depth: int, window: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    """Return slices that fade from one part of an image to another, or that are unrelated parts."""
    if rng.random() < 0.5:
        return np.concatenate([_random_crop(stack, (1, *window), rng) for _ in range(depth)])
    first, second = (_random_crop(stack, (1, *window), rng).astype(np.float32) for _ in range(2))
    share = np.linspace(0, rng.random(), depth, dtype=np.float32)[:, None, None]
    return first + share * (second - first)


def _random_crop(stack: np.ndarray, size: Sequence[int], rng: np.random.Generator) -> np.ndarray:
    first = rng.integers(np.subtract(stack.shape, size) + 1)
    return stack[*map(slice, first, first + size)]
