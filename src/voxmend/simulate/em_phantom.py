"""Neuropil as an electron microscope shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from voxmend.simulate.fields import around, direction, scatter, smooth_noise, soft_step


@dataclass(frozen=True)
class EMPhantom:
    """A simulated EM stack with its labels. All arrays have shape (Z, Y, X).

    Attributes:
        image: The grey values, as uint8.
        neurons: An ID for each cell, and 0 on the membranes between cells.
        mitochondria: A boolean mask of the mitochondria.
    """

    image: np.ndarray
    neurons: np.ndarray
    mitochondria: np.ndarray


def em_phantom(shape: Sequence[int], seed: int | Sequence[int], thickness: float = 1) -> EMPhantom:
    """Simulate brain tissue as an electron microscope shows it, with labels.

    The tissue consists of cells with membranes, mitochondria and vesicles. The seed also chooses
    the magnification and the contrast.

    Args:
        shape: Size of the stack in voxels, (Z, Y, X).
        seed: Seed of the random numbers, as one integer or several. The same seed and shape give
            the same stack.
        thickness: A factor on the distance between slices, which is otherwise 1 to 3 pixels.

    Returns:
        An object with three arrays of shape (Z, Y, X). `image` holds uint8 grey values. `neurons`
        holds an ID for each cell, and 0 on the membranes. `mitochondria` is a boolean mask.

    Example:
        >>> from voxmend.simulate import em_phantom
        >>> tissue = em_phantom((2, 64, 64), seed=0)
        >>> tissue.image.shape, tissue.image.dtype
        ((2, 64, 64), dtype('uint8'))
        >>> membranes = tissue.neurons == 0
        >>> bool(tissue.image[membranes].mean() < tissue.image[~membranes].mean())  # They are dark.
        True
    """
    rng = np.random.default_rng(seed)
    tissue = _Tissue(tuple(shape), rng, thickness)
    tissue.add_vesicles()
    mitochondria = tissue.add_mitochondria()
    membranes = tissue.add_membranes()
    return EMPhantom(tissue.imaged(), np.where(membranes, 0, tissue.cells + 1), mitochondria)


class _Tissue:
    """Builds the density of heavy-metal stain, from 0 (none) to 1. All sizes are in pixels."""

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator, thickness: float) -> None:
        self.shape, self.rng = shape, rng
        self.zoom = rng.uniform(0.6, 1.3)  # 1 is about 5 nm to the pixel.
        self.z_step = thickness * rng.uniform(1, 3)
        self.extent = np.array(shape) * (self.z_step, 1, 1)
        self.cells, self.clearance = self._grow_cells()
        shade = rng.uniform(0.0, 0.16, self.cells.max() + 1) + 0.25 * (
            rng.random(self.cells.max() + 1) < 0.08
        )
        granules = soft_step(2 * (self.noise(1.6 * self.zoom) + 0.6 * self.noise(12) - 1.1))
        self.stain = shade[self.cells].astype(np.float32) + rng.uniform(0.15, 0.4) * granules
        self.stain += 0.05 * self.noise(3 * self.zoom)

    def noise(self, sigma: float) -> np.ndarray:
        return smooth_noise(self.rng, self.shape, sigma, self.z_step)

    def _grow_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels of warped Voronoi cells, and each voxel's distance to their edges."""
        size = 60 * self.zoom
        large = scatter(self.rng, self.extent, 1.25 * size, 1.5 * size)
        small = scatter(self.rng, self.extent, 0.55 * size, size)
        in_bundle = self.rng.random(len(large)) < 0.35
        seeds = np.concatenate([large, small[in_bundle[KDTree(large).query(small)[1]]]])
        grid = np.indices(self.shape, np.float32)
        grid[0] *= self.z_step
        for axis in grid:
            axis += 0.13 * size * self.noise(0.33 * size) + 0.02 * size * self.noise(0.09 * size)
        distances, nearest = KDTree(seeds).query(grid.reshape(3, -1).T, k=3)
        gaps = np.linalg.norm(seeds[nearest[:, 1:]] - seeds[nearest[:, :1]], axis=-1)
        to_faces = (distances[:, 1:] ** 2 - distances[:, :1] ** 2) / (2 * gaps)
        # A soft minimum rounds the corners, as surface tension does.
        rounding = 2 * self.zoom
        clearance = -rounding * np.logaddexp(*(-to_faces.T / rounding))
        cells = np.unique(nearest[:, 0], return_inverse=True)[1].astype(np.int32)
        return cells.reshape(self.shape), clearance.astype(np.float32).reshape(self.shape)

    def add_vesicles(self) -> None:
        """Draw vesicles, which are crowded in some cells. A few have a dense core."""
        crowding = self.rng.random(self.cells.max() + 1) ** 3
        centres = scatter(self.rng, self.extent, 11 * self.zoom, 4)
        voxels = tuple(
            np.clip(centres / (self.z_step, 1, 1), 0, np.array(self.shape) - 1).astype(int).T
        )
        kept = self.rng.random(len(centres)) < crowding[self.cells[voxels]] + 0.03
        for centre in centres[kept & (self.clearance[voxels] > 5 * self.zoom)]:
            is_dense = self.rng.random() < 0.03
            radius = self.zoom * self.rng.uniform(3, 4.5) * (1.6 if is_dense else 1)
            box, offsets = around(centre, radius + 3, self.shape, self.z_step)
            outward = np.sqrt(sum(offset**2 for offset in offsets)) - radius
            profile = 1.8 * soft_step(-outward) if is_dense else np.exp(-((outward / 1.2) ** 2))
            self.stain[box] = np.maximum(self.stain[box], self.rng.uniform(0.35, 0.6) * profile)

    def add_mitochondria(self) -> np.ndarray:
        """Draw mitochondria where the cells have room for them, and return their mask."""
        mask = np.zeros(self.shape, bool)
        wobble = self.noise(7 * self.zoom)
        roomy = np.argwhere(self.clearance > 13 * self.zoom)
        room = len(roomy) / self.shape[0] * (1 + self.extent[0] / 30)
        count = 1 + self.rng.poisson(room / (45 * self.zoom) ** 2)
        for voxel in self.rng.permutation(roomy)[:count]:
            radius = min(self.clearance[tuple(voxel)] - 3, self.zoom * self.rng.uniform(12, 24))
            length = radius * self.rng.uniform(1, 2)
            box, offsets = around(voxel * (self.z_step, 1, 1), length + 6, self.shape, self.z_step)
            lengthwise = sum(o * d for o, d in zip(offsets, direction(self.rng), strict=True))
            squared = sum(o**2 for o in offsets) - lengthwise**2 * (1 - (radius / length) ** 2)
            inward = radius - np.sqrt(np.abs(squared)) + wobble[box]
            inward = np.minimum(inward, self.clearance[box] - 4 * self.zoom)
            inward[self.cells[box] != self.cells[tuple(voxel)]] = -9
            if (mask[box] & (inward > -2)).any():
                continue
            phase = (lengthwise + 2 * wobble[box]) / (self.zoom * self.rng.uniform(1.1, 1.8))
            matrix = self.rng.uniform(0.5, 0.72) + 0.13 * np.cos(phase)
            inside = matrix + 0.3 * np.exp(-(((inward - 1) / (1.5 * self.zoom)) ** 2))
            self.stain[box] += soft_step(inward) * (inside - self.stain[box])
            mask[box] |= inward > 0
        return mask

    def add_membranes(self) -> np.ndarray:
        """Draw the membranes between the cells, and return their mask."""
        half_width = self.zoom * self.rng.uniform(1.3, 2.1) * np.exp(0.25 * self.noise(10))
        cover = soft_step((half_width - self.clearance) / 1.1)
        cleft = soft_step(-self.clearance - 0.8 * self.zoom)
        density = 0.92 + 0.12 * self.noise(4) - 0.45 * cleft
        self.stain += cover * (density - self.stain)
        # The mask always separates two cells, even where the membrane is very thin.
        faces = ndimage.generate_binary_structure(3, 1)
        touching = ndimage.grey_dilation(self.cells, footprint=faces) != self.cells
        return touching | (cover > 0.5)

    def imaged(self) -> np.ndarray:
        """Return the stain as uint8 grey values, with some blur and noise."""
        blur = self.rng.uniform(0.5, 1.1)
        stain = ndimage.gaussian_filter(self.stain, (blur / self.z_step, blur, blur))
        stain += self.rng.uniform(0.02, 0.08) * self.noise(self.rng.uniform(0.5, 0.9))
        stain += 0.03 * self.noise(40)
        white, black = self.rng.uniform(175, 235), self.rng.uniform(5, 45)
        return np.rint(white + (black - white) * stain).clip(0, 255).astype(np.uint8)
