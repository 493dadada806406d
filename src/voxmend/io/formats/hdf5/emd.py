"""The two formats called EMD: that of Thermo Fisher's Velox, and Berkeley's."""

import json
from typing import Any

import h5py
import numpy as np

from voxmend.io.arrays import Array, Transposed, reshaped
from voxmend.io.formats.hdf5.access import readable
from voxmend.io.location import Location
from voxmend.io.units import PIXEL, converted, unit_named
from voxmend.io.volume import Volume

_IMAGES = "Data/Image"


def holds(file: h5py.File, inner: str) -> bool:
    """Return whether the file is from Velox, and `inner` names no other kind of dataset in it."""
    is_velox = "Version" in file and _IMAGES in file and len(file[_IMAGES]) > 0
    return is_velox and (not inner or inner not in file or inner in _names(file))


def _names(file: h5py.File) -> list[str]:
    return [f"{_IMAGES}/{key}/Data" for key in file[_IMAGES]]


def read_image(location: Location, file: h5py.File) -> Volume:
    """Read a Velox image. Velox stores the frames last, and they become the first axis, T."""
    names = _names(file)
    results = [_metadata(file[name].parent).get("BinaryResult", {}) for name in names]
    detectors = [result.get("Detector", "") for result in results]
    if location.inner in names:
        index = names.index(location.inner)
    else:
        index = location.choose_numbered("images", detectors)
    dataset, result = readable(file[names[index]]), results[index]
    array: Array = Transposed(dataset, (2, 0, 1))
    if array.shape[0] == 1:
        array = reshaped(array, array.shape[1:])
    sizes: dict[str, float] = {}
    for axis, side in ("Y", "height"), ("X", "width"):
        size = float(result.get("PixelSize", {}).get(side, 0))
        sizes |= converted({axis: size}, unit_named(result.get(f"PixelUnit{axis}")), "nm")
    metadata = _metadata(dataset.parent)
    stage = metadata.get("Stage", {}).get("Position", {})
    return Volume(
        array,
        "TYX"[-len(array.shape) :],
        sizes,
        "nm",
        origin={axis.upper(): float(at) * 1e9 for axis, at in stage.items()},
        time_step=float(metadata.get("Scan", {}).get("FrameTime", 0)),
        channel_names=(detectors[index],),
    )


def _metadata(image: h5py.Group) -> dict[str, Any]:
    """Return the metadata of the first frame, which is stored as JSON in a column of bytes."""
    return (
        json.loads(image["Metadata"][:, 0].tobytes().rstrip(b"\0")) if "Metadata" in image else {}
    )


def axes_beside(dataset: h5py.Dataset) -> dict[str, Any]:
    """Return the voxel size and origin of a Berkeley EMD dataset, as voxmend's attributes.

    That format lists the coordinates along each axis in datasets beside the image.
    """
    group = dataset.parent
    if "emd_group_type" not in group.attrs or dataset.ndim > 3:
        return {}
    first = 0 if "dim0" in group else 1
    steps, starts = [], []
    for axis in range(dataset.ndim):
        along = group.get(f"dim{first + axis}")
        is_listed = along is not None and along.dtype.kind in "uif" and along.size > 1
        spelling = np.ravel(along.attrs.get("units", "")).astype(str)[0] if is_listed else ""
        unit = unit_named(spelling.strip("[]").replace("_", ""))  # As in [n_m].
        start, second = along[:2].tolist() if unit != PIXEL else (0, 0)
        lengths = converted({"step": abs(second - start), "start": start}, unit, "nm")
        steps.append(lengths.get("step", 0.0))
        starts.append(lengths.get("start", 0.0))
    return {"voxel_size": steps, "offset": starts, "unit": "nm"} if any(steps) else {}
