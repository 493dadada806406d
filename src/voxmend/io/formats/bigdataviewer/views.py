"""BigDataViewer's views as a volume, whichever container holds them."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Stacked
from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.location import Location
from voxmend.io.volume import Source, Volume


def one_view(
    header: Header, array: Array, time: int, view: int, shrinking: Sequence[float] = (1, 1, 1)
) -> Volume:
    """Return one view as a stack. `shrinking` is its level's downsampling along X, Y and Z."""
    sizes, unit = header.voxel_size(view)
    factors = dict(zip("XYZ", shrinking, strict=True))
    return Volume(
        array,
        "ZYX",
        {axis: size * factors[axis] for axis, size in sizes.items()},
        unit,
        # The origin is the centre of the first voxel, so it moves with the downsampling.
        origin={
            axis: at + sizes.get(axis, 0) * (factors[axis] - 1) / 2
            for axis, at in header.origin(time, view).items()
        },
        channel_names=(header.channel_name(view),),
        source=Source((header.path,)),
    )


def all_views(
    location: Location,
    header: Header,
    names: Mapping[tuple[int, int], str],
    dataset: Callable[[str], Array],
) -> Volume:
    """Return all views as the channels of a TCZYX volume. They must match in shape and dtype.

    Args:
        location: The file, for messages.
        header: Its XML header.
        names: Each dataset's place in the container, by its time point and view.
        dataset: Opens the dataset at such a place.
    """
    if not names:
        raise VoxmendError(f"{location} holds no image.")
    times, views = (sorted(set(numbers)) for numbers in zip(*names, strict=True))
    example = location.at(names[min(names)])
    if not all(place in names for place in itertools.product(times, views)):
        raise VoxmendError(f"{location} lacks some of its views; choose one, e.g. {example}")
    if len({(each.shape, each.dtype) for each in map(dataset, names.values())}) > 1:
        raise VoxmendError(
            f"The views in {location} differ in size or type; choose one, e.g. {example}"
        )
    first = one_view(header, dataset(names[min(names)]), *min(names))
    warnings: tuple[str, ...] = ()
    if any(header.origin(times[0], view) != first.origin for view in views):
        warnings = (
            f"The views in {location} lie at different places, and are read as channels at that "
            f"of the first. To keep each one's own, choose one, e.g. {example}",
        )
    return replace(
        first,
        array=Stacked([len(times), len(views)], lambda t, v: dataset(names[times[t], views[v]])),
        axes="TCZYX",
        channel_names=tuple(map(header.channel_name, views)),
        source=replace(first.source, warnings=warnings),
    )
