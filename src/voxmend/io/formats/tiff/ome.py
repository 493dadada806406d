"""Reading OME-XML."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from voxmend.io.formats.tiff.calibration import Calibration
from voxmend.io.headers import parse_xml, require_limits, require_positive, unknown_version
from voxmend.io.units import PIXEL, convert, converted, seconds, unit_named

NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_SCHEMAS = re.compile(r"http://www\.openmicroscopy\.org/Schemas/(OME|SA|ROI|SPW|BinaryFile)/[\d-]+")


def parse(xml: str) -> Element:
    """In the current schema's namespace, which has absorbed the earlier ones."""
    return parse_xml(_SCHEMAS.sub(NAMESPACE, xml))


def require_known_schema(xml: str) -> None:
    """Refuse XML of a later schema than the current one."""
    stated = re.search(r"openmicroscopy\.org/Schemas/OME/(\d{4}-\d\d)", xml)
    if stated and stated[1] > (newest := NAMESPACE.rpartition("/")[2]):
        raise unknown_version("OME-XML", stated[1], f"versions up to {newest}")


def claimed_planes(root: Element, path: Path) -> int:
    """Return how many planes the XML speaks of. Sizes beyond voxmend's limits are refused."""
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
    """Those of a set to which the file belongs.

    If the XML is its own, the file is known by its UUID, since it may have been renamed.
    """
    own = re.search(r"<(?:\w+:)?OME\s[^>]*\bUUID=\"([^\"]*)", xml) if is_own else None
    # Not parsed as XML, which takes long when each of a thousand files lists all the others.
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
    """Of the part that starts at the indices `first` and has these channels, or all."""
    if (pixels := image.find("{*}Pixels")) is None:
        return Calibration()
    sizes, unit = _lengths(pixels, "PhysicalSize")
    origin, origin_unit = position(image, first)
    names = [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
    picked = names if channels is None else [names[c] for c in channels if c < len(names)]
    step = seconds(float(pixels.get("TimeIncrement", 0)), pixels.get("TimeIncrementUnit", "s"))
    return Calibration(sizes, unit, origin, origin_unit, step or _mean_step(pixels), tuple(picked))


def position(image: Element, first: dict[str, int]) -> tuple[dict[str, float], str]:
    """The stage's at the first plane, and its unit."""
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
    """Many files give each plane's time and no step."""
    times = {
        int(plane.get("TheT", 0)): seconds(
            float(plane.attrib["DeltaT"]), plane.get("DeltaTUnit", "s")
        )
        for plane in pixels.iterfind("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    }
    first, last = times.get(0), times.get(max(times, default=0))
    return None if first is None or last is None or len(times) < 2 else (last - first) / max(times)
