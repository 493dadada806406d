"""Tall views of a few specimens, turned and magnified, for networks that follow long stripes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import avg_pool2d, grid_sample

from voxmend.data.specimen import Specimen, Splits
from voxmend.diagnosis.stripes.direction import likely_directions
from voxmend.progress import progress_bar
from voxmend.resampling import row_means
from voxmend.simulate import DetectorNoise

_UPRIGHT, _UPRIGHT_IF_PERIODIC = 0.2, 0.7
"""The fraction of views that are rotated so that the specimen's own straight lines run along Y."""


def tall_views(
    parts: Sequence[Splits],
    shares: Mapping[str, float],
    shape: Sequence[int],
    counts: Sequence[int],
    seed: int = 0,
    rows: Sequence[int] = (1,),
) -> Splits:
    """Make many randomly rotated and zoomed views of a few specimens, for training a destriper.

    Images are mirrored at their edges, so a view can be taller than its source. Most views also get
    noise, and some get another contrast and gamma.

    Args:
        parts: The datasets whose clean images are used.
        shares: Relative frequency of the specimens from each folder, which is the start of their
            `origin`. Specimens without a folder count as "phantoms".
        shape: Size of each view in voxels, as (Z, Y, X).
        counts: Number of views for training and for validation.
        seed: Random seed. The same seed gives the same images.
        rows: Factors by which an obliquely rotated view may be binned along Y. One is drawn for
            each such view. This imitates how a destriper sees large frames.

    Returns:
        Clean 8-bit specimens for training and validation, and none for testing.
    """
    camera, views = _Camera(shape, rows, rng := np.random.default_rng(seed)), []
    for use, count in zip(("train", "validation"), counts, strict=True):
        specimens = [each for part in parts for each in getattr(part, use)]
        groups = [[each for each in specimens if _folder(each) == key] for key in shares]
        if not all(groups):
            raise ValueError(f"each of {', '.join(shares)} must hold a specimen")
        chances = np.array(list(shares.values())) / sum(shares.values())
        sources = [groups[index] for index in rng.choice(len(groups), count, p=chances)]
        views.append(
            [
                Specimen(f"{use}{index}", clean=camera.view(group[rng.integers(len(group))]))
                for index, group in enumerate(progress_bar("Taking views", sources, unit="view"))
            ]
        )
    return Splits(views[0], views[1], [])


def _folder(specimen: Specimen) -> str:
    return specimen.origin.rpartition("/")[0] or "phantoms"


class _Camera:
    """Takes random views of specimens, all of one shape."""

    def __init__(self, shape: Sequence[int], rows: Sequence[int], rng: np.random.Generator) -> None:
        self.shape, self.rows, self.rng = shape, rows, rng
        self.line_angles: dict[str, list[float]] = {}

    def view(self, specimen: Specimen) -> np.ndarray:
        rng, (depth, height, width) = self.rng, self.shape
        images = self._slices(specimen)
        is_wide = images.dtype != np.uint8
        source = torch.from_numpy(
            _on_8bit_scale(images, rng) if is_wide else images.astype(np.float32)
        )
        turn, zoom, stretch, rows = self._pose(specimen, source)
        if zoom < 0.6:
            source, zoom = avg_pool2d(source, 2), 2 * zoom
        sides = rows * height, width
        # If the specimen has too few slices, views of other places serve as the missing ones.
        taken = [
            _sampled(source, sides, turn, (zoom * stretch, zoom), rng)
            for _ in range(math.ceil(depth / len(images)))
        ]
        view = _with_noise(row_means(torch.cat(taken)[:depth], rows), rng).numpy()
        if not is_wide and rng.random() < 0.5:  # Imitate an operator's contrast and gamma.
            low, high = np.percentile(view[:, ::3, ::3], (rng.uniform(0, 1), 99.9))
            view = ((view - low) / max(high - low, 85)).clip(min=0) ** rng.uniform(0.7, 1.3)
            view *= rng.uniform(215, 255)
        return np.rint(view).clip(0, 255).astype(np.uint8)

    def _slices(self, specimen: Specimen) -> np.ndarray:
        depth, slices = self.shape[0], specimen.shape[0]
        step = int(self.rng.integers(1, min(3, max(1, slices // depth)) + 1))
        first = int(self.rng.integers(max(1, slices - step * (depth - 1))))
        return specimen.stacks["clean"][first : first + step * depth, :, :][::step]

    def _pose(self, specimen: Specimen, images: Tensor) -> tuple[float, float, float, int]:
        """Choose the rotation in radians, the zoom, an extra zoom along Y, and the row binning.

        An image is mirrored beyond its edges. In a view along an image axis, many mirror images
        would repeat each detail in one column, which looks like a stripe. So such views cover only
        a short distance.
        """
        rng, luck = self.rng, self.rng.random()
        upright = _UPRIGHT_IF_PERIODIC if "periodic" in _folder(specimen) else _UPRIGHT
        least_zoom = self.shape[1] / (2 * min(images.shape[1:]))
        if luck < upright:
            if specimen.name not in self.line_angles:
                found = likely_directions(images[:1])
                self.line_angles[specimen.name] = [direction.angle for direction, _ in found]
            turn = -math.radians(rng.choice(self.line_angles[specimen.name]))
            return turn, max(least_zoom, math.exp(rng.uniform(-0.8, 0.7))), 1, 1
        if luck < upright + 0.12 and least_zoom <= 1:  # Keep the recorded pixel size.
            return rng.integers(4) * math.pi / 2, 1, 1, 1
        turn = rng.integers(4) * math.pi / 2 + rng.uniform(0.15, math.pi / 2 - 0.15)
        # Stretch some views along Y, to imitate muscle or a nerve tract that was cut lengthwise.
        stretch = rng.uniform(1.5, 4) if rng.random() < 0.12 else 1
        return turn, math.exp(rng.uniform(-0.8, 0.8)), stretch, int(rng.choice(self.rows))


def _on_8bit_scale(images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rescale to floats of about 0 to 255. Half get a square root, which keeps dark detail."""
    darkest, typical, brightest = np.percentile(images[:, ::3, ::3], (0.1, 50, 99.9))
    black, has_dark_ground = min(0, darkest), typical - darkest < 0.05 * (brightest - darkest)
    if has_dark_ground and darkest > 0:
        black = darkest * rng.random()
    shares = (images - black).clip(min=0) / ((brightest - black) * rng.uniform(0.9, 1.6) or 1)
    return (255 * shares ** (rng.choice([0.5, 1]) if has_dark_ground else 1)).astype(np.float32)


def _sampled(
    images: Tensor,
    shape: Sequence[int],
    turn: float,
    zoom: Sequence[float],
    rng: np.random.Generator,
) -> Tensor:
    """Return a turned and magnified part from anywhere in (Z, Y, X) images."""
    height, width = images.shape[1:]
    y = (torch.arange(shape[0])[:, None] - shape[0] // 2) / zoom[0]
    x = (torch.arange(shape[1]) - shape[1] // 2) / zoom[1]
    top, left = (int(side * rng.uniform(0.25, 0.75)) + 0.5 for side in (height, width))
    cos, sin = math.cos(turn), math.sin(turn)
    columns, rows = (left + x * cos - y * sin) / width, (top + x * sin + y * cos) / height
    grid = 2 * torch.stack([columns, rows], dim=-1)[None] - 1
    return grid_sample(images[None], grid, "bicubic", "reflection", False)[0]


def _with_noise(view: Tensor, rng: np.random.Generator) -> Tensor:
    """Add the heavy noise of a fast scan, or the grain that magnifying has smoothed away."""
    if (luck := rng.random()) < 0.2:
        generator = torch.Generator().manual_seed(int(rng.integers(2**62)))
        turned = view.mT if luck < 0.05 else view
        noisy = 255 * DetectorNoise(0.45, 0.6)(turned[None, None] / 255, generator)[0, 0]
        return noisy.mT if luck < 0.05 else noisy
    if luck < 0.7:
        white = rng.standard_normal(view.shape, np.float32)
        grain = ndimage.gaussian_filter(white, rng.uniform(0, 1), axes=(1, 2))
        strength = rng.uniform(0, 0.45) * min(float(view.std()), 40)
        return view + torch.from_numpy(grain * np.float32(strength / grain.std()))
    return view
