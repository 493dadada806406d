"""What a file states of each plane: when and where it was taken, and its label."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from voxmend.io.units import converted
from voxmend.io.volume import Volume

TIME, EXPOSURE, LABEL = "seconds", "exposure_seconds", "label"
POSITIONS = {"Z": "z_um", "Y": "y_um", "X": "x_um"}

PlaneValues = Mapping[str, tuple[Any, ...]]
"""One value for each plane, or None where the file states none."""

_JITTER = 0.25
"""Time points have no regular step if one is more than this many steps off an even grid."""


def rearranged(
    values: PlaneValues, sizes: Mapping[str, int], wanted: Mapping[str, int]
) -> dict[str, tuple[Any, ...]]:
    """Rearrange per-plane values from axes of `sizes` to axes of the sizes `wanted`.

    Values are repeated along a new axis. Along an axis that is dropped, the first value is kept.
    """
    grid = dict(zip(wanted, np.indices(tuple(wanted.values())), strict=True))
    order = np.zeros(tuple(wanted.values()), int)
    for axis, size in sizes.items():
        order = order * size + (grid.get(axis, 0) if size > 1 else 0)
    return {name: tuple(each[n] for n in order.flat) for name, each in values.items()}


def of_slice(volume: Volume, z: int) -> dict[str, tuple[Any, ...]]:
    """Return the values of the planes at one depth."""
    sizes = volume.plane_sizes
    order = np.arange(np.prod([*sizes.values()])).reshape(*sizes.values())
    picked = np.take(order, z, volume.axes.index("Z"))
    return {name: tuple(each[n] for n in picked.flat) for name, each in volume.plane_values.items()}


def regular_place(volume: Volume, index: Mapping[str, int]) -> dict[str, float]:
    """Return where the origin and the voxel size put the plane at an index."""
    place = dict(volume.tile_origins[index["R"]] if volume.tile_origins else volume.origin)
    if "Z" in place:
        place["Z"] += index.get("Z", 0) * volume.voxel_size.get("Z", 0)
    return place


def with_plane_values(volume: Volume, values: Mapping[str, Sequence[Any]]) -> Volume:
    """Return the volume with these plane values, except positions that follow from its origin."""
    volume = replace(volume, plane_values={name: tuple(each) for name, each in values.items()})
    kept, sizes = dict(volume.plane_values), volume.plane_sizes
    for axis, name in POSITIONS.items():
        if name in kept and axis in volume.origin:
            places = (
                regular_place(volume, dict(zip(sizes, at, strict=True)))
                for at in np.ndindex(*sizes.values())
            )
            regular = [converted(each, volume.unit, "µm").get(axis) for each in places]
            stated, regular_um = np.array(kept[name], float), np.array(regular, float)
            if len(set(kept[name])) == 1 or np.allclose(stated, regular_um, rtol=1e-12, atol=1e-6):
                del kept[name]
    return replace(volume, plane_values=kept)


def with_times(volume: Volume, times: Sequence[float], axes: str = "") -> Volume:
    """Return the volume with the time of each plane, and with a time step only if they are even.

    Args:
        volume: The volume. It is returned unchanged if the times do not fit its shape.
        times: The times in seconds, one for each index along `axes`.
        axes: The axes that the times run along. By default all axes before Y.
    """
    planes = volume.plane_sizes
    sizes = {axis: volume.sizes.get(axis, 1) for axis in axes} or planes
    if len(times) != np.prod([*sizes.values()]) or len(times) < 2:
        return volume
    stamps = {TIME: tuple(map(float, times))}
    of_frames = rearranged(stamps, sizes, {"T": volume.sizes.get("T", 1)})[TIME]
    values = {**volume.plane_values, **rearranged(stamps, sizes, planes)}
    return replace(volume, plane_values=values, time_step=even_step(of_frames))


def even_step(times: Sequence[float | None]) -> float | None:
    """Return the mean step between time points, or None if one step does not describe them."""
    if len(stamps := np.array(times, float)) < 2:
        return None
    grid, step = np.linspace(stamps[0], stamps[-1], len(stamps), retstep=True)
    return float(step) if step > 0 and np.nanmax(abs(stamps - grid)) <= _JITTER * step else None
