"""Checks of what a file's header claims, made before any memory is allocated for it."""

import math
from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from voxmend.errors import VoxmendError, dimensions

MAX_SLICE_PIXELS = 2**31
"""Output is written slice by slice, so one slice must fit in memory."""
MAX_SLICES = 2**24
"""The limit over all channels and time points. A sparse container could claim any number."""
MAX_NESTING = 100
"""The most levels of XML elements, attributes or tags. Python cannot write much deeper trees."""
MAX_DEFLATE_RATIO = 1032
"""Deflate, the compression of PNG and gzip, cannot make data smaller by more than this factor."""


def require_positive(shape: Sequence[int]) -> None:
    """Raise a ValueError unless every size is a whole number above zero."""
    if any(size != int(size) or size < 1 for size in shape):
        raise ValueError(f"its header gives the impossible size {dimensions(shape)}")


def require_limits(name: object, height: int, width: int, slices: int) -> None:
    """Refuse an image that is larger than the limits in docs/formats.md."""
    if height * width > MAX_SLICE_PIXELS:
        raise VoxmendError(
            f"{name} claims slices of {dimensions((height, width))} pixels; the limit is "
            f"{MAX_SLICE_PIXELS:,}. If that size is real, split the image."
        )
    if slices > MAX_SLICES:
        raise VoxmendError(
            f"{name} claims {slices:,} slices; the limit is {MAX_SLICES:,}. If that size is "
            "real, split the stack."
        )


def require_room(shape: Sequence[int], stored_bytes: int, values_per_byte: float) -> None:
    """Raise an EOFError if compressed data is too short to unpack to an array of this shape."""
    if math.prod(shape) > stored_bytes * values_per_byte:
        raise EOFError(
            f"its header describes {dimensions(shape)} values, which cannot fit into its "
            f"{stored_bytes:,} bytes"
        )


def unknown_version(kind: str, found: object, known: str) -> VoxmendError:
    """Return the error for a version of a format that voxmend might misread."""
    return VoxmendError(
        f"This is version {found} of {kind}, and voxmend reads only {known}. Upgrade voxmend, or "
        "save the image in an earlier version or as OME-TIFF."
    )


def parse_xml(text: str | bytes) -> Element:
    """Return the root element. Raise a ValueError if the elements nest too deeply."""
    root = ElementTree.fromstring(text)
    level = [root]
    for _ in range(MAX_NESTING):
        if not (level := [child for element in level for child in element]):
            return root
    raise ValueError(f"its XML is nested more than {MAX_NESTING} levels deep")


def require_shallow(attributes: object) -> None:
    """Raise a ValueError if dictionaries and lists nest too deeply."""
    level = [attributes]
    for _ in range(MAX_NESTING):
        nodes = (
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        )
        if not (level := [child for node in nodes for child in node]):
            return
    raise ValueError(f"its attributes are nested more than {MAX_NESTING} levels deep")
