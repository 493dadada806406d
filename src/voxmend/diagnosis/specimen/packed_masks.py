"""Masks of shape (..., Y, X) packed into 64-bit words, which makes morphology ten times faster."""

from collections.abc import Callable

import numpy as np

Y, X = -1, 0
"""The axes of a packed mask, whose shape is (X / 64, ..., Y). This layout makes shifts fast."""
_WORD, _LONGEST_STEP = 64, 32


def packed(mask: np.ndarray) -> np.ndarray:
    *slices, height, width = mask.shape
    octets = np.zeros((*slices, height, -(-width // _WORD) * 8), np.uint8)
    rows = np.packbits(mask, axis=-1, bitorder="little")
    octets[..., : rows.shape[-1]] = rows
    return np.ascontiguousarray(np.moveaxis(octets.view("<u8"), -1, 0))


def unpacked(words: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if not words.max(initial=0):
        return np.zeros(shape, bool)
    octets = np.ascontiguousarray(np.moveaxis(words, 0, -1), "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=shape[-1], bitorder="little").view(bool)


def counted(words: np.ndarray) -> int:
    return int(np.count_nonzero(np.unpackbits(words.ravel().view(np.uint8))))


def shifted(words: np.ndarray, axis: int, step: int) -> np.ndarray:
    """Shift a packed mask by `step` towards higher indices, and fill with zeros."""
    size = np.uint64(abs(step))
    if axis == Y:
        moved = np.empty_like(words)
        if step > 0:
            moved[..., :step], moved[..., step:] = 0, words[..., :-step]
        else:
            moved[..., step:], moved[..., :step] = 0, words[..., -step:]
    elif step > 0:
        moved = words << size
        moved[1:] |= words[:-1] >> (np.uint64(_WORD) - size)
    else:
        moved = words >> size
        moved[:-1] |= words[1:] << (np.uint64(_WORD) - size)
    return moved


def run_starts(words: np.ndarray, axis: int, length: int) -> np.ndarray:
    return _joined(words, np.bitwise_and, axis, -length)


def drawn_out(words: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Extend each pixel to a run of `length` that starts at it, or ends at it if negative."""
    return _joined(words, np.bitwise_or, axis, length)


def _joined(
    words: np.ndarray, join: Callable[..., np.ndarray], axis: int, length: int
) -> np.ndarray:
    """Combine a mask with all its shifts by less than `length`, using steps that double."""
    done, is_empty = 1, not words.max(initial=0)
    while done < abs(length) and not is_empty:
        step = min(done, abs(length) - done, _LONGEST_STEP)
        moved = shifted(words, axis, step if length > 0 else -step)
        words, done = join(words, moved, out=moved), done + step
        is_empty = join is np.bitwise_and and not words.max()
    return words
