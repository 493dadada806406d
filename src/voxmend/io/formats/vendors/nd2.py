"""Nikon's ND2, through the nd2 package."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError, require_package
from voxmend.io.formats.vendors.planes import axis_letters, stacked
from voxmend.io.location import Location
from voxmend.io.plane_values import with_times
from voxmend.io.volume import Volume, with_declared_axes

_AXES = {**{axis: axis for axis in "TCZYXS"}, "P": "R"}


def read(location: Location, resources: ExitStack) -> Volume:
    require_package("nd2")
    import nd2

    try:
        file: Any = resources.enter_context(nd2.ND2File(location.path))
    except ModuleNotFoundError as error:
        raise VoxmendError(f'{location} is an old ND2. Run: pip install "nd2[legacy]"') from error
    loops = {axis: size for axis, size in file.sizes.items() if axis not in "CYXS"}
    grid = tuple(loops.values())
    if (found := file.attributes.sequenceCount) < math.prod(grid):
        raise EOFError(f"it has {found} of its {math.prod(grid)} frames")

    def index(**place: int) -> int:
        return (
            int(np.ravel_multi_index([place.get(axis, 0) for axis in loops], grid)) if grid else 0
        )

    def frame(*place: int) -> np.ndarray:
        # Copied, since it is a view of a memory map that closes with the file.
        values = np.array(file.read_frame(index(**dict(zip(loops, place, strict=True)))))
        is_bgr = "S" in file.sizes and not file.is_legacy
        return values[..., ::-1] if is_bgr else values

    def moment(**place: int) -> Any:
        return None if file.is_legacy else file.frame_metadata(index(**place)).channels[0]

    channels = [] if file.is_legacy else file.metadata.channels or []
    is_calibrated = channels[0].volume.axesCalibrated if channels else [True] * 3
    sizes = {
        axis: size
        for axis, size, known in zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
        if known
    }
    moments = [moment(P=tile) for tile in range(loops.get("P", 1))]
    places = [
        dict(zip("XYZ", each.position.stagePositionUm, strict=True)) for each in moments if each
    ]
    volume = with_declared_axes(
        stacked(grid, frame),
        axis_letters(file.sizes, _AXES),
        sizes,
        "µm",
        places[0] if places else {},
        tile_origins=places,
        channel_names=[each.channel.name for each in channels],
    )
    frames = () if file.is_legacy else range(math.prod(grid))
    times = [file.frame_metadata(n).channels[0].time.relativeTimeMs / 1e3 for n in frames]
    return with_times(volume, times, volume.axes[: len(grid)])
