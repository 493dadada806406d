"""Tall views of a few specimens, turned and magnified, for networks that follow long stripes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy import ndimage
from torch.nn.functional import grid_sample

from voxmend.data.specimen import Specimen, Splits
from voxmend.progress import progress_bar


def tall_views(
    parts: Sequence[Splits],
    shares: Mapping[str, float],
    shape: Sequence[int],
    counts: Sequence[int],
    seed: int = 0,
) -> Splits:
    """8-bit volumes of one shape. `counts` is for training and validation.

    Args:
        shares: How often to show the specimens of each folder. Phantoms are in "phantoms".
    """
    rng, views = np.random.default_rng(seed), []
    for use, count in zip(("train", "validation"), counts, strict=True):
        specimens = [each for part in parts for each in getattr(part, use)]
        groups = [[each for each in specimens if _folder(each) == key] for key in shares]
        if not all(groups):
            raise ValueError(f"each of {', '.join(shares)} must hold a specimen")
        chances = np.array(list(shares.values())) / sum(shares.values())
        sources = [groups[index] for index in rng.choice(len(groups), count, p=chances)]
        views.append(
            [
                Specimen(f"{use}{index}", clean=_view(group[rng.integers(len(group))], shape, rng))
                for index, group in enumerate(progress_bar("Taking views", sources, unit="view"))
            ]
        )
    return Splits(views[0], views[1], [])


def _folder(specimen: Specimen) -> str:
    return specimen.origin.rpartition("/")[0] or "phantoms"


def _view(specimen: Specimen, shape: Sequence[int], rng: np.random.Generator) -> np.ndarray:
    depth, slices, sides = shape[0], specimen.shape[0], specimen.shape[1:]
    step = int(rng.integers(1, min(3, max(1, slices // depth)) + 1))
    first = int(rng.integers(max(1, slices - step * (depth - 1))))
    images = specimen.stacks["clean"][first : first + step * depth, :, :][::step]
    is_wide = images.dtype != np.uint8
    white = np.percentile(images[:, ::3, ::3], 99.9) * rng.uniform(0.9, 1.6) if is_wide else 255
    source = torch.from_numpy(images.astype(np.float32) * np.float32(255 / white))[None]
    # A single image has no neighbours, so other places stand in for them, as in serial sections.
    grids = [_grid(sides, shape[1:], rng) for _ in range(math.ceil(depth / len(images)))]
    taken = [grid_sample(source, grid, "bicubic", "reflection", False)[0] for grid in grids]
    view = torch.cat(taken)[:depth].numpy()
    if rng.random() < 0.6:  # Magnifying smooths the grain away.
        grain = ndimage.gaussian_filter(rng.normal(size=view.shape), rng.uniform(0, 1), axes=(1, 2))
        view += rng.uniform(0, 0.45) * min(view.std(), 40) / grain.std() * grain
    if not is_wide and rng.random() < 0.5:  # As an operator sets contrast and gamma.
        low, high = np.percentile(view[:, ::3, ::3], (rng.uniform(0, 1), 99.9))
        view = ((view - low) / max(high - low, 85)).clip(min=0) ** rng.uniform(0.7, 1.3)
        view *= rng.uniform(215, 255)
    return np.rint(view).clip(0, 255).astype(np.uint8)


def _grid(sides: Sequence[int], shape: Sequence[int], rng: np.random.Generator) -> torch.Tensor:
    """Some views are drawn out along Y, as muscle or a tract is that was cut lengthwise."""
    zoom = math.exp(rng.uniform(-0.5, 0.7))
    stretch = rng.uniform(1.5, 4) if rng.random() < 0.12 else 1
    turn = rng.integers(4) * math.pi / 2 if rng.random() < 0.2 else rng.uniform(0, 2 * math.pi)
    y = (torch.arange(shape[0])[:, None] - shape[0] / 2) / (zoom * stretch)
    x = (torch.arange(shape[1]) - shape[1] / 2) / zoom
    cos, sin, (left, top) = math.cos(turn), math.sin(turn), rng.uniform(-0.5, 0.5, 2).tolist()
    columns, rows = (x * cos - y * sin) * 2 / sides[1], (x * sin + y * cos) * 2 / sides[0]
    return torch.stack([columns + left, rows + top], dim=-1)[None]
