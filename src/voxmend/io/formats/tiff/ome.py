"""Reading OME-XML."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from voxmend.io.formats.tiff.calibration import Calibration
from voxmend.io.headers import parse_xml, require_limits, require_positive, unknown_version
from voxmend.io.plane_values import EXPOSURE, POSITIONS, TIME, even_step
from voxmend.io.units import PIXEL, convert, converted, seconds, split_steps, unit_named

NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
DURATIONS = {TIME: "DeltaT", EXPOSURE: "ExposureTime"}
_SCHEMAS = re.compile(r"http://www\.openmicroscopy\.org/Schemas/(OME|SA|ROI|SPW|BinaryFile)/[\d-]+")


def parse(xml: str) -> Element:
    """Parse OME-XML, after replacing the namespaces of earlier schemas with the current one."""
    return parse_xml(_SCHEMAS.sub(NAMESPACE, xml))


def require_known_schema(xml: str) -> None:
    """Refuse XML of a later schema than the current one."""
    stated = re.search(r"openmicroscopy\.org/Schemas/OME/(\d{4}-\d\d)", xml)
    if stated and stated[1] > (newest := NAMESPACE.rpartition("/")[2]):
        raise unknown_version("OME-XML", stated[1], f"versions up to {newest}")


def claimed_planes(root: Element, path: Path) -> int:
    """Return how many planes the XML describes. Raise an error if sizes exceed voxmend's limits."""
    total = 0
    for image in images_with_planes(root):
        for pixels in image.iterfind("{*}Pixels"):
            require_positive(shape := [int(pixels.get(f"Size{axis}", 1)) for axis in "TCZYX"])
            runs = pixels.iterfind("{*}TiffData")
            listed = sum(abs(int(run.get("PlaneCount", run.get("NumPlanes", 0)))) for run in runs)
            require_limits(path, shape[3], shape[4], count := max(math.prod(shape[:3]), listed))
            total += count
    # A modulo annotation splits an axis in two, and may give the new one as a range.
    for along in root.iterfind(".//{*}Modulo/*[@Start][@End]"):
        span = float(along.attrib["End"]) - float(along.attrib["Start"])
        total = max(total, int(abs(span / float(along.get("Step", 1)))))
    return total


def other_files(xml: str, path: Path, is_own: bool = True) -> list[Path]:
    """Return the other files of the multi-file OME-TIFF that `path` belongs to.

    `is_own` says that the XML comes from this file. The file is then recognised by its UUID, since
    it may have been renamed.
    """
    own = re.search(r"<(?:\w+:)?OME\s[^>]*\bUUID=\"([^\"]*)", xml) if is_own else None
    # Use a regular expression, because parsing is slow when each of a thousand files lists all the
    # others.
    listed = re.findall(r"UUID\s+FileName=\"([^\"]*)\"\s*>([^<]*)<", xml)
    names = [name for name, uuid in listed if not own or uuid != own[1]]
    names += re.findall(r"\bMetadataFile=\"([^\"]*)\"", xml)
    plain = dict.fromkeys(map(_unescaped, names))
    return [path.parent / name for name in plain if name != path.name]


def _unescaped(name: str) -> str:
    return ElementTree.fromstring(f"<a>{name}</a>").text or "" if "&" in name else name


def images_with_planes(root: Element) -> list[Element]:
    return [each for each in root.findall("{*}Image") if each.find(".//{*}TiffData") is not None]


def calibration(image: Element, first: dict[str, int], channels: list[int] | None) -> Calibration:
    """Return the calibration of the part that starts at `first`. `channels` is None for all."""
    if (pixels := image.find("{*}Pixels")) is None:
        return Calibration()
    steps = {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "XYZ"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    sizes, unit, others = split_steps(steps)
    origin, origin_unit = position(image, first)
    names = [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
    picked = names if channels is None else [names[c] for c in channels if c < len(names)]
    step = _duration(pixels, "TimeIncrement") or _mean_step(pixels)
    return Calibration(sizes, unit, origin, origin_unit, step, tuple(picked), others)


def plane_values(
    images: list[Element], places: Iterable[Mapping[str, int]], needs_times: bool
) -> dict[str, list[float | None]]:
    """Return the times and positions of some planes.

    Args:
        images: One Image element, or one for each index along R.
        places: The index of each plane along Z, C, T and R. A missing index is 0.
        needs_times: Compute missing times from the time step.
    """
    stated = {
        (number, *(int(plane.get(f"The{axis}", 0)) for axis in "ZCT")): plane
        for number, image in enumerate(images)
        for plane in image.iterfind("{*}Pixels/{*}Plane")
    }
    pixels = images[0].find("{*}Pixels")
    step = _duration(pixels, "TimeIncrement") if needs_times and pixels is not None else None
    values: dict[str, list[float | None]] = {name: [] for name in (*DURATIONS, *POSITIONS.values())}
    for place in places if stated or step else ():
        plane = stated.get(tuple(place.get(axis, 0) for axis in "RZCT"), Element("none"))
        microns = converted(*_lengths(plane, "Position"), "µm")
        for name, attribute in DURATIONS.items():
            values[name].append(_duration(plane, attribute))
        for axis, name in POSITIONS.items():
            values[name].append(microns.get(axis))
        if step and values[TIME][-1] is None:
            values[TIME][-1] = step * place.get("T", 0)
    return values


def stored_sizes(image: Element) -> dict[str, int]:
    """Return the sizes of Z, C and T, from the slowest axis to the fastest."""
    pixels = next(image.iterfind("{*}Pixels"))
    order = pixels.get("DimensionOrder", "XYZCT")[:1:-1]
    return {axis: int(pixels.get(f"Size{axis}", 1)) for axis in order}


def _duration(element: Element, name: str) -> float | None:
    value = element.get(name)
    return seconds(float(value), element.get(f"{name}Unit", "s")) if value else None


def position(image: Element, first: dict[str, int]) -> tuple[dict[str, float], str]:
    """Return the stage position of the first plane, and its unit."""
    for plane in image.iterfind("{*}Pixels/{*}Plane"):
        is_first = all(int(plane.get(f"The{axis}", 0)) == first.get(axis, 0) for axis in "ZCT")
        if is_first and (found := _lengths(plane, "Position"))[0]:
            return found
    label = image.find("{*}StageLabel")
    return ({}, PIXEL) if label is None else _lengths(label, "")


def _lengths(element: Element, prefix: str) -> tuple[dict[str, float], str]:
    stated = {axis: float(value) for axis in "XYZ" if (value := element.get(prefix + axis))}
    units = {axis: unit_named(element.get(f"{prefix}{axis}Unit", "µm")) for axis in stated}
    unit = next(iter(units.values()), PIXEL)
    return {
        axis: convert(length, units[axis], unit)
        for axis, length in stated.items()
        if converted({axis: length}, units[axis], unit)
    }, unit


def _mean_step(pixels: Element) -> float | None:
    """Return the time step from the times of the planes, for files that state no step."""
    times = {
        int(plane.get("TheT", 0)): _duration(plane, "DeltaT")
        for plane in pixels.iterfind("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    }
    return even_step([times.get(index) for index in range(len(times))])
