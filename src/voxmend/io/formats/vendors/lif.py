"""Leica's LIF, through liffile."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError, require_package
from voxmend.io.arrays import require_bytes
from voxmend.io.formats.vendors.planes import axis_letters, stacked
from voxmend.io.headers import require_positive, unknown_version
from voxmend.io.location import Location
from voxmend.io.plane_values import with_times
from voxmend.io.volume import Volume, with_declared_axes

_AXES = {**{axis: axis for axis in "TCZYXS"}, "M": "R"}


def read(location: Location, resources: ExitStack) -> Volume:
    require_package("liffile")
    import liffile

    file = resources.enter_context(liffile.LifFile(location.path))
    if file.version not in (None, 1, 2):
        raise unknown_version("LIF", file.version, "1 and 2")
    images: list[Any] = [each for each in file.images if not each.is_flim and each.ndim >= 2]
    image = images[location.choose_numbered("images", [each.path for each in images])]
    require_bytes(location.path, image.memory_block.offset + image.memory_block.size)
    require_positive(image.shape)
    if image.nbytes > image.memory_block.size:
        raise EOFError(f"an image of {image.nbytes:,} bytes has only {image.memory_block.size:,}")
    in_a_frame = image.frames.frame_sizes
    outer = {axis: size for axis, size in image.sizes.items() if axis not in in_a_frame}
    if list(image.sizes) != [*outer, *in_a_frame] or len(in_a_frame.keys() & {*"ZYX"}) < 2:
        raise VoxmendError(
            f"{location} is a scan of lines ({', '.join(image.dims)}), not of images."
        )

    def frame(*place: int) -> np.ndarray:
        return image.frame(**dict(zip(outer, place, strict=True)))

    along = {axis: at for axis, at in image.coords.items() if axis in "TZYX" and len(at) > 1}
    steps = {axis: abs(float(at[1] - at[0])) for axis, at in along.items()}
    tiles = [] if image.tilescan is None else image.tilescan.tiles
    places = [{axis: tile[f"pos_{axis.lower()}"] * 1e6 for axis in "ZYX"} for tile in tiles]
    volume = with_declared_axes(
        stacked(list(outer.values()), frame),
        axis_letters(image.dims, _AXES),
        {axis: step * 1e6 for axis, step in steps.items() if axis in "ZYX"},
        "µm",
        places[0] if places else _stage(image),
        tile_origins=places,
        time_step=steps.get("T"),
        channel_names=_dyes(image),
    )
    stamps: Any = () if image.timestamps is None else image.timestamps
    timed = with_times(volume, [(each - stamps[0]) / np.timedelta64(1, "s") for each in stamps])
    # The time stamps are rounded to milliseconds, so prefer the stated step.
    return replace(timed, time_step=timed.time_step and (volume.time_step or timed.time_step))


def _stage(image: Any) -> dict[str, float]:
    setting = image.xml_element.find("./Data/Image/Attachment//*[@StagePosX]")
    names = {"Z": "ZPosition", "Y": "StagePosY", "X": "StagePosX"}
    stated = {} if setting is None else setting.attrib
    return {axis: float(stated[name]) * 1e6 for axis, name in names.items() if name in stated}


def _dyes(image: Any) -> list[str]:
    """Return the dye of each channel, as LAS X names it. Older files give empty names."""
    channels = image.xml_element.findall(
        "./Data/Image/ImageDescription/Channels/ChannelDescription"
    )
    return [
        each.findtext("ChannelProperty[Key='DyeName']/Value", "").removeprefix("Leica/")
        for each in channels
    ]
