"""Units of length and time, and the many ways in which files spell them."""

from collections.abc import Mapping

PIXEL = "pixel"
"""The unit of a voxel size that gives only the ratios between the axes."""

NANOMETRES = {"pm": 1e-3, "Å": 0.1, "nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}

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
        for symbol, name in [*LONG_NAMES.items(), ("µm", "micron")]
        for spelling in (name, name.replace("meter", "metre"))
        for plural in ("", "s")
    },
    **dict.fromkeys(["um", "\N{GREEK SMALL LETTER MU}m", r"\u00b5m"], "µm"),
    **dict.fromkeys(["a", r"\u00c5", r"\u212b"], "Å"),
}

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond",
        1e-6: "µs \N{GREEK SMALL LETTER MU}s us usec microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "min minute",
        3600.0: "h hr hour",
        86400.0: "d day",
    }.items()
    for spelling in spellings.split()
}


def unit_named(spelling: object) -> str:
    """The symbol for a unit as a file spells it, or `PIXEL` if it is no metric length."""
    return _SPELLINGS.get(str(spelling).strip().lower(), PIXEL)


def convert(length: float, unit: str, to: str) -> float:
    if unit == to or PIXEL in (unit, to):
        return length
    return length * NANOMETRES[unit] / NANOMETRES[to]


def converted(lengths: Mapping[str, float], unit: str, to: str) -> dict[str, float]:
    """In another unit. Empty if just one of the two units is a length."""
    if (unit == PIXEL) != (to == PIXEL):
        return {}
    return {axis: convert(length, unit, to) for axis, length in lengths.items()}


def seconds(duration: float, spelling: object) -> float | None:
    """A duration in a unit as a file spells it, or None if that is no unit of time."""
    unit = str(spelling).strip().lower()
    factor = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    return factor and float(duration) * factor
