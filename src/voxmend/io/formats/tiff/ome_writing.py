"""Writing OME-XML: tifffile describes the planes, inside the source's document if there is one."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import tifffile

from voxmend import __version__
from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.formats.tiff import ome
from voxmend.io.plane_values import POSITIONS, regular_place
from voxmend.io.volume import Volume

_OME = f"{{{ome.NAMESPACE}}}"
_OWN_ANNOTATIONS = (
    "voxmend/history",
    "voxmend/calibration",
    "openmicroscopy.org/omero/dimension/modulo",
)
_OF_THE_STORAGE = ("BigEndian", "Interleaved", "SignificantBits")
_NO_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_DTYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")

ElementTree.register_namespace("", ome.NAMESPACE)


def document(volume: Volume, stored: str, notes: str = "") -> bytes:
    """Return the OME-XML for a file whose pages are in the axis order `stored`."""
    if volume.dtype.name not in _DTYPES:
        raise VoxmendError(f"OME-TIFF cannot store {volume.dtype}. Write .tif, .h5 or .zarr.")
    root = _fresh(volume, notes)
    if stored != volume.axes:
        _list_pages(root, volume, stored)
    if kept := volume.source.metadata.get("ome"):
        xml, index = kept
        root = _merged_into_source(root, xml, index, keeps_planes=volume.is_as_read)
    root.set("Creator", f"voxmend {__version__}")
    # Only a multi-file set needs a UUID, and it would differ on every run.
    root.attrib.pop("UUID", None)
    return (
        b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode").encode()
    )


def _fresh(volume: Volume, notes: str) -> Element:
    ahead, _, behind = volume.axes.partition("YX")
    entries: dict[str, Any] = {"Description": notes or None, "TimeIncrement": volume.time_step}
    for axis, size in volume.voxel_size.items():
        entries |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": volume.unit}
    if volume.channel_names and behind != "C":
        entries["Channel"] = {"Name": list(volume.channel_names)}
    planes = list(np.ndindex(volume.shape[: len(ahead)]))
    if volume.origin or volume.plane_values:
        entries["Plane"] = [
            _plane(volume, number, dict(zip(ahead, at, strict=True)))
            for number, at in enumerate(planes)
        ]
    entries["MapAnnotation"] = [
        {"Namespace": _OWN_ANNOTATIONS[0]}
        | {
            key: each if isinstance(each, str) else records.as_text(each)
            for key, each in records.without(step, "plan").items()
        }
        for step in volume.history
    ]
    steps = {f"step {axis}": f"{size} {unit}" for axis, (size, unit) in volume.other_steps.items()}
    if carried := steps | {f"ImageJ {key}": str(each) for key, each in volume.value_scale.items()}:
        entries["MapAnnotation"].append({"Namespace": _OWN_ANNOTATIONS[1]} | carried)
    height, width, samples = *volume.shape[len(ahead) :][:2], volume.shape[-1] if behind else 1
    xml = tifffile.OmeXml()
    try:
        # OME calls any axis after X "samples".
        axes = ahead + "YX" + "S" * (samples > 1)
        stored = len(planes), 1, 1, height, width, samples
        xml.addimage(volume.dtype, volume.shape[: len(axes)], stored, axes=axes, **entries)
    except tifffile.OmeXmlError as error:
        raise VoxmendError(
            f"OME-TIFF cannot store the axes {volume.axes}. Write .tif or .h5."
        ) from error
    return ome.parse(_NO_XML.sub("", xml.tostring()))


def _plane(volume: Volume, number: int, index: dict[str, int]) -> dict[str, Any]:
    """Return the attributes of one Plane element."""
    own = {name: values[number] for name, values in volume.plane_values.items()}
    stated = {f"Position{a}": (at, volume.unit) for a, at in regular_place(volume, index).items()}
    names = {name: (f"Position{axis}", "µm") for axis, name in POSITIONS.items()}
    names |= {name: (attribute, "s") for name, attribute in ome.DURATIONS.items()}
    for name, (attribute, unit) in names.items():
        if own.get(name) is not None:
            stated[attribute] = own[name], unit
    values = {attribute: value for attribute, (value, _) in stated.items()}
    return values | {f"{attribute}Unit": unit for attribute, (_, unit) in stated.items()}


def _list_pages(root: Element, volume: Volume, stored: str) -> None:
    """List which page holds each plane, for a file whose pages are in ImageJ's order."""
    (pixels,) = root.iterfind(".//{*}Pixels")
    (run,) = pixels.iterfind("{*}TiffData")
    ahead, start = [axis for axis in stored if axis in "TZC"], list(pixels).index(run)
    pixels[start : start + 1] = [
        Element(
            f"{_OME}TiffData",
            {f"First{axis}": str(n) for axis, n in zip(ahead, index, strict=True)},
            IFD=str(page),
            PlaneCount="1",
        )
        for page, index in enumerate(np.ndindex(*(volume.sizes[axis] for axis in ahead)))
    ]


def _merged_into_source(fresh: Element, xml: str, index: int, keeps_planes: bool) -> Element:
    """Return the source's XML with only one image, whose pixels and history come from `fresh`."""
    root = ome.parse(xml)
    image = ome.images_with_planes(root)[index]
    outdated = [each for each in root.findall("{*}Image") if each is not image]
    outdated += [each for each in root.iter() if each.get("Namespace") in _OWN_ANNOTATIONS]
    _remove(root, outdated)

    (old,), (new,) = image.iterfind("{*}Pixels"), fresh.iterfind(".//{*}Pixels")
    if keeps_planes and _layout(old) == _layout(new):
        described = {key: value for key, value in old.items() if key not in _OF_THE_STORAGE}
        layout = {key: new.attrib[key] for key in ("DimensionOrder", "Type")}
        new.attrib |= described | layout
        channels, planes = (
            old.findall(tag) or new.findall(tag) for tag in ("{*}Channel", "{*}Plane")
        )
        new[:] = [*channels, *new.findall("{*}TiffData"), *planes]
    place = list(image).index(old)
    image[place] = new

    annotations = fresh.findall("{*}StructuredAnnotations/*")
    if (store := root.find("{*}StructuredAnnotations")) is None and annotations:
        root.insert(list(root).index(image) + 1, store := Element(f"{_OME}StructuredAnnotations"))
    references = Element("references")
    for number, annotation in enumerate(annotations):
        annotation.set("ID", name := f"Annotation:voxmend:{number}")
        SubElement(references, f"{_OME}AnnotationRef", ID=name)
    if store is not None:
        store.extend(annotations)
    # tifffile looks for an axis beyond Z, C and T in the first annotation only.
    former = image.find("{*}AnnotationRef")
    start = len(image) if former is None else list(image).index(former)
    image[start:start] = list(references)
    return root


def _layout(pixels: Element) -> list[str | None]:
    """Return the samples per pixel and the sizes of Z, C and T, for comparing two layouts.

    They differ if colours that were stored as separate planes are written as channels.
    """
    samples = (each.get("SamplesPerPixel", "1") for each in pixels.iterfind("{*}Channel"))
    return [next(samples, "1"), *(pixels.get(f"Size{axis}") for axis in "ZCT")]


def _remove(root: Element, elements: list[Element]) -> None:
    """Remove elements from a document, together with all references to them."""
    names = {each.get("ID") for each in elements} - {None}
    for parent in list(root.iter()):
        parent[:] = [
            child
            for child in parent
            if child not in elements
            and not (child.tag.endswith("Ref") and child.get("ID") in names)
        ]
