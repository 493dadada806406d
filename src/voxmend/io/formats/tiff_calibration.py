"""Where each kind of TIFF keeps its voxel size."""

from xml.etree import ElementTree

from tifffile import RESUNIT, TiffFile, TiffPage

from voxmend.io.units import PIXEL, convert, unit_named

Calibration = tuple[dict[str, float], str]

_MICRONS_PER = {RESUNIT.INCH: 25400.0, RESUNIT.CENTIMETER: 1e4, RESUNIT.MILLIMETER: 1e3}
# Editors and libraries write these whatever the image shows.
_PRINT_RESOLUTIONS_DPI = {1, 3, 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 600}


def calibration(file: TiffFile, page: TiffPage, image: int) -> Calibration:
    """The voxel size and its unit, from the most specific metadata that states one."""
    found = _ome(file, image) or _shaped(file) or _imagej(file, page) or _fei(file)
    return found or _zeiss(file, page) or _resolution_tags(page) or ({}, PIXEL)


def _ome(file: TiffFile, image: int) -> Calibration | None:
    if not file.ome_metadata:
        return None
    images = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")
    pixels = images[image].attrib if image < len(images) else {}
    units = {axis: unit_named(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "ZYX"}
    sizes = {
        axis: convert(float(pixels[f"PhysicalSize{axis}"]), units[axis], units["X"])
        for axis in "ZYX"
        if f"PhysicalSize{axis}" in pixels
    }
    return (sizes, units["X"]) if sizes else None


def _shaped(file: TiffFile) -> Calibration | None:
    metadata = file.shaped_metadata[0] if file.shaped_metadata else {}
    sizes = metadata.get("voxel_size")
    return (sizes, metadata.get("unit", PIXEL)) if isinstance(sizes, dict) else None


def _imagej(file: TiffFile, page: TiffPage) -> Calibration | None:
    metadata = file.imagej_metadata or {}
    if "unit" not in metadata or metadata["unit"] == "inch":
        return None
    unit = unit_named(metadata["unit"])
    sizes = {**_pixel_size(page), "Z": float(metadata.get("spacing", 0))}
    for axis in "ZY":
        own_unit = unit_named(metadata.get(f"{axis.lower()}unit", unit))
        sizes[axis] = convert(sizes.get(axis, 0), own_unit, unit)
    return sizes, unit


def _fei(file: TiffFile) -> Calibration | None:
    scan = (file.fei_metadata or {}).get("Scan", {})
    if not scan.get("PixelWidth"):
        return None
    width = scan["PixelWidth"]
    return {"Y": scan.get("PixelHeight", width) * 1e9, "X": width * 1e9}, "nm"


def _zeiss(file: TiffFile, page: TiffPage) -> Calibration | None:
    metadata = file.sem_metadata or {}
    if stated := metadata.get("ap_image_pixel_size"):
        _, size, unit = stated
    elif stated := metadata.get("ap_pixel_size"):
        # This entry is for a frame 1024 pixels wide, whatever was stored.
        size, unit = stated[1] * 1024 / page.imagewidth, stated[2]
    else:
        return None
    return {"Y": size, "X": size}, unit


def _resolution_tags(page: TiffPage) -> Calibration | None:
    microns = _MICRONS_PER.get(RESUNIT(page.resolutionunit), 0)
    sizes = {axis: size * microns for axis, size in _pixel_size(page).items()}
    if not sizes.get("X") or round(25400 / sizes["X"]) in _PRINT_RESOLUTIONS_DPI:
        return None
    return sizes, "µm"


def _pixel_size(page: TiffPage) -> dict[str, float]:
    densities = {axis: page.tags.valueof(f"{axis}Resolution", (0, 1)) for axis in "YX"}
    return {axis: length / pixels for axis, (pixels, length) in densities.items() if pixels}
