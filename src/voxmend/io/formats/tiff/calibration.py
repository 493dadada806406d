"""Where microscopes and baseline TIFF keep the pixel size and the stage position."""

import re
from dataclasses import dataclass, field

from tifffile import RESUNIT, TiffFile, TiffPage

from voxmend.io.units import DEFAULT_DPI, INCH, PIXEL, Step, converted, split_steps, unit_named

_MICRONS_PER = {RESUNIT.INCH: 25400.0, RESUNIT.CENTIMETER: 1e4, RESUNIT.MILLIMETER: 1e3}
# Editors, libraries and screenshot tools write these resolutions, whatever the image shows.
_SCREEN_DPI = range(60, 126)
_PRINT_DPI = {144, 150, 180, 192, 200, 240, 300, 600}
FINEST_PRINTER_DPI = 1200
_GATAN_UNITS, _GATAN_ORIGINS, _GATAN_SCALES = 65003, 65006, 65009  # Tags for X. Y and Z follow.


@dataclass(frozen=True)
class Calibration:
    """The calibration that one kind of metadata states. `origin` may have its own unit."""

    voxel_size: dict[str, float] = field(default_factory=dict)
    unit: str = PIXEL
    origin: dict[str, float] = field(default_factory=dict)
    origin_unit: str = ""
    time_step: float | None = None
    channel_names: tuple[str, ...] = ()
    other_steps: dict[str, Step] = field(default_factory=dict)
    warning: str = ""


def merged(stated: list[Calibration]) -> Calibration:
    """Merge calibrations into one unit. Each field comes from the first that states it."""
    scaled = next((each for each in stated if each.voxel_size), None)
    placed = next((each for each in stated if each.origin), Calibration())
    origin_unit = placed.origin_unit or placed.unit
    unit = scaled.unit if scaled else origin_unit
    return Calibration(
        scaled.voxel_size if scaled else {},
        unit,
        converted(placed.origin, origin_unit, unit),
        time_step=next((each.time_step for each in stated if each.time_step), None),
        channel_names=next((each.channel_names for each in stated if any(each.channel_names)), ()),
        other_steps={a: step for each in stated[::-1] for a, step in each.other_steps.items()},
    )


def of_instruments(file: TiffFile, page: TiffPage) -> list[Calibration]:
    """Return the calibrations in a file's vendor and baseline tags, the most specific first."""
    found = [_shaped(file), _lsm(file), _fei(file), _zeiss(file, page), _gatan(page)]
    return [each for each in (*found, _jeol(page) or _resolution_tags(page)) if each]


def pixel_size(page: TiffPage) -> dict[str, float]:
    """Return the pixel size along Y and X, in the unit of the resolution tags."""
    densities = {axis: page.tags.valueof(f"{axis}Resolution", (0, 1)) for axis in "YX"}
    return {axis: length / pixels for axis, (pixels, length) in densities.items() if pixels}


def _shaped(file: TiffFile) -> Calibration | None:
    metadata = file.shaped_metadata[0] if file.shaped_metadata else {}
    sizes = metadata.get("voxel_size")
    return Calibration(sizes, unit_named(metadata.get("unit"))) if isinstance(sizes, dict) else None


def _lsm(file: TiffFile) -> Calibration | None:
    if not (metadata := file.lsm_metadata):
        return None
    return Calibration(
        {axis: metadata.get(f"VoxelSize{axis}", 0) * 1e6 for axis in "ZYX"},
        "µm",
        {axis: metadata.get(f"Origin{axis}", 0) * 1e6 for axis in "ZYX"},
        time_step=metadata.get("TimeIntervall"),
        channel_names=tuple(metadata.get("ChannelColors", {}).get("ColorNames", ())),
    )


def _fei(file: TiffFile) -> Calibration | None:
    metadata = file.fei_metadata or {}
    scan, stage = metadata.get("Scan", {}), metadata.get("Stage", {})
    if not (width := scan.get("PixelWidth")):
        return None
    place = {axis: stage.get(f"Stage{axis}") for axis in "ZYX"}
    origin = {axis: at for axis, at in place.items() if isinstance(at, int | float)}
    sizes = {"Y": (scan.get("PixelHeight") or width) * 1e9, "X": width * 1e9}
    return Calibration(sizes, "nm", origin, "m")


def _zeiss(file: TiffFile, page: TiffPage) -> Calibration | None:
    metadata = file.sem_metadata or {}
    if stated := metadata.get("ap_image_pixel_size"):
        _, size, unit = stated
    elif stated := metadata.get("ap_pixel_size"):
        # This entry assumes a frame 1024 pixels wide, whatever the real width is.
        size, unit = stated[1] * 1024 / page.imagewidth, stated[2]
    else:
        return None
    origin: dict[str, float] = {}
    for axis in "ZYX":
        if len(at := metadata.get(f"ap_stage_at_{axis.lower()}", ())) == 3:
            origin |= converted({axis: at[1]}, unit_named(at[2]), "mm")
    return Calibration({"Y": size, "X": size}, unit_named(unit), origin, "mm")


def _gatan(page: TiffPage) -> Calibration | None:
    """Read Gatan's tags. A diffraction pattern, whose unit is 1/nm, gets no pixel size."""
    if page.tags.valueof(_GATAN_UNITS) is None:
        return None
    units = {axis: page.tags.valueof(_GATAN_UNITS + n) for n, axis in enumerate("XYZ")}
    steps = {
        axis: (size, units[axis])
        for n, axis in enumerate("XYZ")
        if isinstance(size := page.tags.valueof(_GATAN_SCALES + n), float) and units[axis]
    }
    sizes, unit, others = split_steps(steps)
    origin: dict[str, float] = {}
    for n, axis in enumerate("XYZ"):
        if axis in sizes and isinstance(at := page.tags.valueof(_GATAN_ORIGINS + n), float):
            origin |= converted({axis: at}, unit_named(units[axis]), unit)
    return Calibration(sizes, unit, origin, other_steps=others)


def _jeol(page: TiffPage) -> Calibration | None:
    """Read JEOL's description.

    The pixel size is that of the resolution tags, divided by the magnification.
    """
    if "<TemReporter" not in page.description:
        return None

    def entry(section: str, name: str) -> str:
        found = re.search(rf"<{section}>.*?<{name}>([^<]*)<", page.description, re.DOTALL)
        return found[1] if found else ""

    origin = {axis: float(at) for axis in "ZYX" if (at := entry("StagePosition", f"M{axis}"))}
    mode = entry("Eos", "EosMode"), entry("ImageFormingSystem", "ModeString")
    times = float(entry("ImageFormingSystem", "SelectorValue") or 0)
    if mode != ("eosTEM", "MAG") or not times:
        return Calibration(origin=origin, origin_unit="µm")
    sizes = {axis: 1e3 * size / times for axis, size in _in_microns(page).items()}
    return Calibration(sizes, "nm", origin, "µm")


def _resolution_tags(page: TiffPage) -> Calibration | None:
    if not (sizes := _in_microns(page)).get("X"):
        return None
    dpi = round(25400 / sizes["X"])
    if dpi in DEFAULT_DPI:
        return None
    is_printers = page.resolutionunit == RESUNIT.INCH and dpi <= FINEST_PRINTER_DPI
    if is_printers or dpi in _SCREEN_DPI or dpi in _PRINT_DPI:
        return Calibration(other_steps={a: (size / 25400, INCH) for a, size in sizes.items()})
    corner = {axis: page.tags.valueof(f"{axis}Position", (0, 0)) for axis in "YX"}
    microns = _MICRONS_PER[RESUNIT(page.resolutionunit)]
    origin = {axis: microns * above / below for axis, (above, below) in corner.items() if below}
    return Calibration(sizes, "µm", origin)


def _in_microns(page: TiffPage) -> dict[str, float]:
    microns = _MICRONS_PER.get(page.resolutionunit, 0)  # type: ignore[call-overload]
    return {axis: size * microns for axis, size in pixel_size(page).items()}
