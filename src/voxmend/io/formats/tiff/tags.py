"""The tags of a first page that can be copied to a new file, such as a microscope's settings."""

from typing import Any

from tifffile import DATATYPE, TiffFile, TiffPage, TiffTag

RECORD = 37395
"""The code of the tag ImageHistory, which holds voxmend's record."""

# DocumentName, Make, Model, Orientation, PageName, DateTime, Artist and HostComputer.
_BASELINE = {269, 271, 272, 274, 285, 306, 315, 316}
_FIRST_PRIVATE = 32768
# These point to other places in their file, or describe its layout. A copy would mislead.
_BOUND_TO_THE_FILE = {
    *(32997, 32998, 34665, 34853, 40965),  # Volumes and Exif.
    *(33471, 33560, 33628, 33629, 33630, 33631),  # Olympus SIS and MetaMorph.
    *(34361, 34362, 34412, 37706, 43314),  # FluoView, LSM, TVIPS and NIH Image.
    *(50838, 50839, 51123, RECORD),  # ImageJ, Micro-Manager and voxmend.
    *range(65420, 65500),  # Hamamatsu's NDPI.
}
_BYTES = (DATATYPE.BYTE, DATATYPE.ASCII, DATATYPE.UNDEFINED)
_POINTERS = (DATATYPE.IFD, DATATYPE.IFD8, DATATYPE.LONG8, DATATYPE.SLONG8)


def portable_tags(page: TiffPage) -> list[tuple[Any, ...]]:
    """Return the tags of a page that can be copied, in the form of tifffile's `extratags`."""
    wanted = [
        tag
        for tag in page.tags
        if (tag.code in _BASELINE or tag.code >= _FIRST_PRIVATE)
        and tag.code not in _BOUND_TO_THE_FILE
        and tag.dtype not in _POINTERS
        and tag.count
    ]
    values = ((tag, _value(tag, page.parent)) for tag in wanted)
    return [
        (tag.code, int(tag.dtype), tag.count, value, True)
        for tag, value in values
        if value is not None
    ]


def _value(tag: TiffTag, file: TiffFile) -> Any:
    """Return a tag's value for writing to another file.

    Text is read as raw bytes, because tifffile has parsed it. Numbers are taken as parsed, because
    the byte order may change.
    """
    if tag.dtype not in _BYTES:
        return tag.value if isinstance(tag.value, int | float | tuple) else None
    with open(file.filehandle.path, "rb") as stream:  # noqa: PTH123
        stream.seek(tag.valueoffset)
        return stream.read(tag.count)


def free_text(page: TiffPage) -> str:
    """Return a page's free-text description, ignoring those of ImageJ, OME and tifffile."""
    known = page.imagej_description, page.shaped_description
    texts = (page.description * (not page.is_ome), page.description1)
    return next((text for text in texts if text and text not in known), "")
