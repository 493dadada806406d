"""Units of length, and the many ways in which files spell them."""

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


def unit_named(spelling: object) -> str:
    """The symbol for a unit as a file spells it, or `PIXEL` if it is no metric length."""
    return _SPELLINGS.get(str(spelling).strip().lower(), PIXEL)


def convert(length: float, unit: str, to: str) -> float:
    if unit == to or PIXEL in (unit, to):
        return length
    return length * NANOMETRES[unit] / NANOMETRES[to]
