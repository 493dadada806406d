"""BigDataViewer: an XML header, and HDF5 with one dataset per time point, view and resolution."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Mapped, Stacked, reshaped
from voxmend.io.formats.hdf5.access import linked_files, readable
from voxmend.io.location import Location
from voxmend.io.volume import Source, Volume

_ONE_VIEW = re.compile(r"(t\d+)/(s\d+)/0/cells")


def holds(file: h5py.File, inner: str) -> bool:
    is_meant = not inner or (_ONE_VIEW.fullmatch(inner) is not None and inner in file)
    return is_meant and "s00/resolutions" in file


def read(location: Location, resources: ExitStack) -> Volume:
    header = ElementTree.parse(location.path).getroot()
    name = header.findtext("SequenceDescription/ImageLoader/hdf5")
    if name is None:
        raise VoxmendError(f"{location} is no header of a BigDataViewer HDF5. Name the image file.")
    file = resources.enter_context(h5py.File(location.path.parent / name.strip(), "r"))
    return _volume(location, file, location.path)


def read_data(location: Location, file: h5py.File) -> Volume:
    return _volume(location, file, location.path.with_suffix(".xml"))


def _volume(location: Location, file: h5py.File, header_path: Path) -> Volume:
    """The views become channels, so they must be of one size."""
    header = ElementTree.parse(header_path).getroot() if header_path.exists() else Element("none")
    times = sorted(key for key in file if re.fullmatch(r"t\d+", key))
    views = sorted(file[times[0]], key=lambda view: int(view[1:]))
    names = [f"{time}/{view}/0/cells" for time in times for view in views]
    if location.inner:
        names = [location.choose("views", [name for name in names if name in file])]
        times, views = ([part] for part in names[0].split("/")[:2])
    example = location.at(next(name for name in names if name in file))
    if len({getattr(file.get(name), "shape", None) for name in names}) > 1:
        raise VoxmendError(f"The views in {location} differ in size; choose one, e.g. {example}")
    array: Array = Stacked(
        [len(times), len(views)], lambda time, view: readable(file[names[time * len(views) + view]])
    )
    if array.dtype == np.int16:  # Java has no unsigned types.
        array = Mapped(array, lambda block: block.view(np.uint16), np.uint16)

    setups = [_setup(header, int(view[1:])) for view in views]
    stated = map(float, setups[0].findtext("voxelSize/size", "").split())
    sizes = dict(zip("XYZ", stated, strict=False))
    origins = [_origin(header, int(times[0][1:]), int(view[1:]), sizes) for view in views]
    warnings: tuple[str, ...] = ()
    if any(origin != origins[0] for origin in origins):
        warnings = (
            f"The views in {location} lie at different places, and are read as channels at that "
            f"of the first. To keep each one's own, choose one, e.g. {example}",
        )
    volume = Volume(
        array,
        "TCZYX",
        sizes,
        setups[0].findtext("voxelSize/unit", ""),
        origin=origins[0],
        channel_names=tuple(_channel_name(header, setup) for setup in setups),
        source=Source(
            (header_path, *linked_files(file[name] for name in names)), warnings=warnings
        ),
    )
    return (
        replace(volume, array=reshaped(array, array.shape[2:]), axes="ZYX")
        if location.inner
        else volume
    )


def _setup(header: Element, view: int) -> Element:
    found = header.find(f".//ViewSetup[id='{view}']")
    return Element("ViewSetup") if found is None else found


def _channel_name(header: Element, setup: Element) -> str:
    """Unless it is just the channel's number."""
    number = setup.findtext("attributes/channel", "").strip()
    names = {each.findtext("id"): each.findtext("name", "") for each in header.iter("Channel")}
    return name if (name := names.get(number, "")) != number else ""


def _origin(header: Element, time: int, view: int, sizes: dict[str, float]) -> dict[str, float]:
    """The shift of a view that is not also turned. Its unit is what makes X the pixel size."""
    whole = np.eye(4)
    for affine in header.iterfind(
        f".//ViewRegistration[@timepoint='{time}'][@setup='{view}']//affine"
    ):
        whole = whole @ np.vstack(
            [np.array((affine.text or "").split(), float).reshape(3, 4), np.eye(4)[3]]
        )
    turn, shift = whole[:3, :3], whole[:3, 3]
    if not (
        shift.any()
        and "X" in sizes
        and turn[0, 0] > 0
        and np.allclose(turn, np.diag(np.diag(turn)))
    ):
        return {}
    return dict(zip("XYZ", (shift * sizes["X"] / turn[0, 0]).tolist(), strict=True))
