"""Restoring one (Z, Y, X) stack, tile by tile."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from voxmend.errors import VoxmendError
from voxmend.inference.intensity import IntensityRange, measure_unless_constant, require_finite
from voxmend.inference.tiling import SLAB_VOXELS, Span, plan_tiles
from voxmend.io.arrays import Array, View, extent, whole
from voxmend.io.frames import unchanged
from voxmend.restorer import Restorer


@dataclass(frozen=True)
class StackRestorer:
    """Yields the restored slices of a stack, in its own dtype and grey values.

    Attributes:
        restorer: In evaluation mode, and on `device`.
        tile: See `plan_tiles`.
        intensity_range: Replaces the range that the Restorer's `scaling` would measure.
        on_progress: Told the number of voxels that each tile finishes.
    """

    restorer: Restorer
    device: torch.device
    tile: Sequence[int] | None = None
    intensity_range: IntensityRange | None = None
    on_progress: Callable[[int], object] = lambda voxels: None

    def __call__(self, stack: Array) -> Iterator[np.ndarray]:
        along_z, along_y, along_x = plan_tiles(stack.shape, self.restorer.context, self.tile)
        scale = self.intensity_range or measure_unless_constant(stack, self.restorer.scaling)
        if scale is None:  # An empty channel or an opaque alpha: nothing to restore.
            self.on_progress(math.prod(stack.shape))
            yield from unchanged(stack)
            return
        for z in along_z:
            slab: Array = View(stack, (z.seen, *whole(stack.shape[1:])))
            if math.prod(slab.shape) <= SLAB_VOXELS:
                slab = slab[...]  # Compressed slices are decoded once, not once per tile.
            restored = np.empty((*extent((z.core,)), *stack.shape[1:]), stack.dtype)
            for y, x in itertools.product(along_y, along_x):
                core = self._restore_tile(slab[:, y.seen, x.seen], (z, y, x), scale)
                restored[:, y.core, x.core] = core
                self.on_progress(core.size)
            yield from restored

    def _restore_tile(
        self, values: np.ndarray, spans: Sequence[Span], scale: IntensityRange
    ) -> np.ndarray:
        require_finite(values)
        kept = tuple(span.kept for span in spans)
        # Not inference_mode, under which a method could not fit itself to the image.
        with torch.no_grad():
            damaged = torch.from_numpy(scale.normalise(values)).to(self.device)
            restored = self.restorer.restore(damaged[None, None].clone())[0, 0]
            change = (restored[kept] - damaged[kept]).cpu().numpy()
        if not np.isfinite(change).all():
            raise VoxmendError("The method gave NaN or infinite values. Check its settings.")
        return scale.changed(values[kept], change)


def choose_device(name: str) -> torch.device:
    """`auto` is the machine's accelerator if it has one, and the CPU otherwise."""
    if name == "auto":
        accelerator = torch.accelerator.is_available() and torch.accelerator.current_accelerator()
        return accelerator or torch.device("cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise VoxmendError(f"There is no device '{name}' here. Use 'cpu' or 'auto'.") from error
