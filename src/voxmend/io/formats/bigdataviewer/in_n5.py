"""BigDataViewer's views in an N5 container."""

import re
from dataclasses import replace
from pathlib import Path

from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.formats.bigdataviewer.views import all_views, one_view
from voxmend.io.formats.n5.blocks import Blocks, attributes_at
from voxmend.io.location import Location
from voxmend.io.units import PIXEL
from voxmend.io.volume import Volume

_VIEW = re.compile(r"setup(\d+)/timepoint(\d+)/s\d+")


def is_view(dataset: Path) -> bool:
    """Return whether a dataset's path is that of a BigDataViewer view."""
    return _VIEW.fullmatch("/".join(dataset.parts[-3:])) is not None


def read(location: Location, container: Path, header: Header) -> Volume:
    if location.inner and is_view(dataset := container / location.inner) and dataset.is_dir():
        return read_view(dataset, header)
    datasets = (path for path in sorted(container.glob("setup*/timepoint*/s0")) if is_view(path))
    names = {_time_and_view(path): path.relative_to(container).as_posix() for path in datasets}
    if location.inner:
        location.choose("views", list(names.values()))
    volume = all_views(location, header, names, lambda name: Blocks(container / name))
    return replace(volume, source=replace(volume.source, files=(header.path, container)))


def read_view(dataset: Path, header: Header) -> Volume:
    shrinking = attributes_at(dataset).get("downsamplingFactors", (1, 1, 1))
    volume = one_view(header, Blocks(dataset), *_time_and_view(dataset), shrinking)
    if not volume.voxel_size:  # The container has the header's voxel size too, but not its unit.
        stated = attributes_at(dataset.parent).get("resolution", ())
        sizes = {a: size * by for a, size, by in zip("XYZ", stated, shrinking, strict=False)}
        volume = replace(volume, voxel_size=sizes, unit=PIXEL)
    return replace(volume, source=replace(volume.source, files=(header.path, dataset)))


def _time_and_view(dataset: Path) -> tuple[int, int]:
    setup, time, _ = dataset.parts[-3:]
    return int(time.removeprefix("timepoint")), int(setup.removeprefix("setup"))
