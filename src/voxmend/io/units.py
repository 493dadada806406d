"""Units of length and time, and the many ways in which files spell them."""

from collections.abc import Collection, Mapping
from typing import Any

PIXEL = "pixel"
"""The unit of a voxel size that gives only the ratios between the axes."""

NANOMETRES = {"pm": 1e-3, "Å": 0.1, "nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
"""The units of length that a `Volume` can have, each with its size in nanometres."""

Step = tuple[float, str]
"""The distance between neighbours along an axis, and its unit as the file spells it."""

INCH = "inch"
DEFAULT_DPI = {1, 3, 72, 96}
"""The resolutions that programs write by default, when they know no real one."""

# The other lengths of OME-XML and OME-Zarr: the symbol, the name and the size in metres.
_RARE = [
    ("ym", "yoctometer", 1e-24),
    ("zm", "zeptometer", 1e-21),
    ("am", "attometer", 1e-18),
    ("fm", "femtometer", 1e-15),
    ("dm", "decimeter", 1e-1),
    ("dam", "decameter", 1e1),
    ("hm", "hectometer", 1e2),
    ("km", "kilometer", 1e3),
    ("Mm", "megameter", 1e6),
    ("Gm", "gigameter", 1e9),
    ("Tm", "terameter", 1e12),
    ("Pm", "petameter", 1e15),
    ("Em", "exameter", 1e18),
    ("Zm", "zettameter", 1e21),
    ("Ym", "yottameter", 1e24),
    ("thou", "thou", 0.0254 / 1000),
    ("pt", "point", 0.0254 / 72),
    ("li", "line", 0.0254 / 12),
    ("in", INCH, 0.0254),
    ("ft", "foot", 0.3048),
    ("yd", "yard", 0.9144),
    ("mi", "mile", 1609.344),
    ("ua", "astronomical unit", 1.495978707e11),
    ("ly", "light year", 9.4607304725808e15),
    ("pc", "parsec", 3.0856775814914e16),
]
_ALL_NANOMETRES = NANOMETRES | {symbol: metres * 1e9 for symbol, _, metres in _RARE}
_NO_UNIT = ("pixel", "pixels", "px", "voxel", "voxels")

LONG_NAMES = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
}

_SPELLINGS = {
    **{symbol.lower(): symbol for symbol in NANOMETRES},
    **{
        spelling + plural: symbol
        for symbol, name in [*LONG_NAMES.items(), ("µm", "micron"), *(each[:2] for each in _RARE)]
        for spelling in (name, name.replace("meter", "metre"))
        for plural in ("", "s")
    },
    **dict.fromkeys(["um", "\N{GREEK SMALL LETTER MU}m", r"\u00b5m"], "µm"),
    **dict.fromkeys(["a", r"\u00c5", r"\u212b"], "Å"),
}

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-15: "fs femtosecond",
        1e-12: "ps picosecond",
        1e-9: "ns nanosecond",
        1e-6: "µs \N{GREEK SMALL LETTER MU}s us usec microsecond",
        1e-3: "ms msec millisecond",
        1e-2: "cs centisecond",
        1e-1: "ds decisecond",
        1.0: "s sec second",
        1e1: "das decasecond",
        1e2: "hs hectosecond",
        1e3: "ks kilosecond",
        60.0: "min minute",
        3600.0: "h hr hour",
        86400.0: "d day",
    }.items()
    for spelling in spellings.split()
}


def unit_named(spelling: object) -> str:
    """Return the symbol of a unit from a file's spelling, or `PIXEL` if it is not a length."""
    text = str(spelling).strip()  # Symbols such as Pm and pm differ only by case.
    return text if text in _ALL_NANOMETRES else _SPELLINGS.get(text.lower(), PIXEL)


def usual_unit(spelling: object) -> str:
    """Like `unit_named`, but return µm in place of a unit that few programs know."""
    return unit if (unit := unit_named(spelling)) in (*NANOMETRES, PIXEL) else "µm"


def split_steps(
    stated: Mapping[str, tuple[float, object]], doubted: Collection[str] = ()
) -> tuple[dict[str, float], str, dict[str, Step]]:
    """Sort the steps along Z, Y and X into lengths and others, such as seconds or 1/nm.

    Args:
        stated: For each axis, its step and its unit. An axis without a unit has that of the others.
        doubted: The axes whose step is not a voxel size, even if it is a length.

    Returns:
        The voxel size, its unit, and the other steps.
    """
    steps = {a: (step, str(unit or "").strip()) for a, (step, unit) in stated.items() if step}
    units = {a: unit_named(steps[a][1]) for a in "XYZ" if a in steps and a not in doubted}
    unit = next((each for each in units.values() if each != PIXEL), PIXEL)
    sizes, others = {}, {}
    for axis, (step, spelling) in steps.items():
        is_in_pixels = spelling.lower() in _NO_UNIT
        if units.get(axis, PIXEL) != PIXEL or not spelling or (is_in_pixels and unit == PIXEL):
            sizes[axis] = convert(step, unit_named(spelling), unit)
        elif not is_in_pixels:
            others[axis] = step, spelling
    return sizes, unit, others


def linear_scale(gain: float, offset: float, unit: str = "") -> dict[str, Any]:
    """Return `gain * value + offset` as a `Volume.value_scale`. Empty if it changes nothing."""
    if (gain, offset) == (1, 0) or not gain:
        return {}
    return {"cf": 0, "c0": offset, "c1": gain} | ({"vunit": unit} if unit else {})


def doubted_dpi(steps: Mapping[str, Step]) -> tuple[float, float] | None:
    """Return the dots per inch along X and Y if the steps are a print resolution, or None."""
    if any(steps.get(axis, (0, ""))[1] != INCH for axis in "YX"):
        return None
    return 1 / steps["X"][0], 1 / steps["Y"][0]


def convert(length: float, unit: str, to: str) -> float:
    if unit == to or PIXEL in (unit, to):
        return length
    return length * _ALL_NANOMETRES[unit] / _ALL_NANOMETRES[to]


def converted(lengths: Mapping[str, float], unit: str, to: str) -> dict[str, float]:
    """Convert lengths to another unit. Return nothing if only one of the units is `PIXEL`."""
    if (unit == PIXEL) != (to == PIXEL):
        return {}
    return {axis: convert(length, unit, to) for axis, length in lengths.items()}


def seconds(duration: float, spelling: object) -> float | None:
    """Convert a duration to seconds. Return None if `spelling` is not a unit of time."""
    unit = str(spelling).strip().lower()
    factor = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    return factor and float(duration) * factor
