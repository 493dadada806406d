"""PNG, JPEG and BMP. These cannot be read in part, so the last few are kept decoded."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from voxmend.errors import VoxmendError, dimensions
from voxmend.io import records
from voxmend.io.arrays import LazyArray, Region
from voxmend.io.headers import MAX_DEFLATE_RATIO, require_limits, require_room
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.io.units import DEFAULT_DPI, INCH, doubted_dpi
from voxmend.io.volume import Source, Volume

# Use the decoder classes directly, because `Image.open` refuses images as large as a stitched
# section.
_DECODERS: dict[bytes, Callable[[Path], Image.Image]] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_KEPT_MODES = {"L": 1, "LA": 2, "RGB": 3, "RGBA": 4, "I;16": 1}
_PNG_BIT_DEPTH_OFFSET = 24


class _Picture(LazyArray):
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            header = file.read(_PNG_BIT_DEPTH_OFFSET + 2)
        self.decoder = _DECODERS[header[:2]]
        with self.decoder(path) as image:
            self.mode = image.mode if image.mode in _KEPT_MODES else "RGB"
            self.mode = "L" if image.mode == "1" else self.mode
            shape = [image.height, image.width]
            self.record = records.parsed(image.info.get(records.KEY))
            self.texts = {k: v for k, v in image.info.items() if isinstance(v, str)}
            self.dpi = dict(zip("XY", map(float, image.info.get("dpi", ())), strict=False))
            self.is_deep = image.format == "PNG" and header[_PNG_BIT_DEPTH_OFFSET] == 16
            bits = header[_PNG_BIT_DEPTH_OFFSET] if image.format == "PNG" else 1
        require_limits(path, image.height, image.width, 1)
        # JPEG and BMP cannot compress as much as a 1-bit PNG, so they get that limit.
        require_room(shape, path.stat().st_size, MAX_DEFLATE_RATIO * 8 / bits)
        # PNG's colour type 4 is grey with alpha, which Pillow widens to RGBA at 16 bits.
        colours = 2 if self.is_deep and header[-1] == 4 else _KEPT_MODES[self.mode]
        super().__init__(shape + [colours] * (colours > 1), "u2" if self.is_deep else "u1")

    def read(self, region: Region) -> np.ndarray:
        return _decode(self)[region].copy()


@lru_cache(maxsize=4)
def _decode(picture: _Picture) -> np.ndarray:
    if picture.is_deep:
        import imagecodecs  # Pillow would cut 16-bit colour down to 8 bits.

        return imagecodecs.png_decode(picture.path.read_bytes())
    with picture.decoder(picture.path) as image:
        image.info.pop("transparency", None)
        return np.asarray(image.convert(picture.mode))


def read(location: Location, resources: ExitStack) -> Volume:
    picture = _Picture(location.path)
    source = Source(metadata={"png": picture.texts})
    dpi = {a: n for a, n in picture.dpi.items() if 1 < n < math.inf and round(n) not in DEFAULT_DPI}
    steps = {axis: (1 / dots, INCH) for axis, dots in dpi.items()}
    volume = Volume(picture, "YXS"[: len(picture.shape)], source=source)
    volume = records.completed(volume, picture.record)
    # Prefer voxmend's record, because PNG rounds the resolution to whole pixels per metre.
    return replace(volume, other_steps=steps | dict(volume.other_steps))


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    fitting = {"YX": ("uint8", "uint16"), "YXS": ("uint8",)}.get(volume.axes, ())
    if volume.dtype.name not in fitting:
        raise VoxmendError(
            f"PNG holds one 8-bit or 16-bit image, not {dimensions(volume.shape)} values of "
            f"{volume.dtype}. Write .tif, .h5, .zarr or a folder of slices."
        )
    return volume.axes


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    (frame,) = frames
    texts = PngImagePlugin.PngInfo()
    own = {records.KEY: records.as_text(records.record_of(volume))}
    for key, text in (volume.source.metadata.get("png", {}) | own).items():
        texts.add_text(key, text)
    Image.fromarray(frame).save(
        draft, format="PNG", pnginfo=texts, dpi=doubted_dpi(volume.other_steps)
    )
