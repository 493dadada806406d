"""Reading values from a compressed stream, which allows no random access."""

import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from voxmend.errors import VoxmendError
from voxmend.io.arrays import LazyArray, Region
from voxmend.progress import progress_bar

_PIECE = 2**22


class Unpacked(LazyArray):
    """Like `Raw`, but unpacked into a nameless temporary file when the first value is read."""

    def __init__(
        self,
        opener: Callable[[Path], Any],
        path: Path,
        offset: int,
        shape: Sequence[int],
        stored: DTypeLike,
    ) -> None:
        super().__init__(shape, stored)
        self.opener, self.path, self.offset, self.stored = opener, path, offset, np.dtype(stored)
        self.copy: IO[bytes] | None = None
        self.lock = threading.Lock()

    def read(self, region: Region) -> np.ndarray:
        with self.lock:
            self.copy = self.copy or self._unpack()
            values = np.memmap(self.copy, self.stored, "r", 0, self.shape)
        return np.array(values[region], self.dtype)

    def _unpack(self) -> IO[bytes]:
        needed, folder = math.prod(self.shape) * self.dtype.itemsize, tempfile.gettempdir()
        if needed > shutil.disk_usage(folder).free:
            raise VoxmendError(
                f"{self.path} unpacks to {needed / 1e9:,.1f} GB, more than is free in {folder}. "
                "Set TMPDIR to a folder with room."
            )
        copy = tempfile.TemporaryFile()  # noqa: SIM115  It lasts as long as this array.
        weakref.finalize(self, copy.close)
        bar = progress_bar("Unpacking", total=needed, unit="B", unit_scale=True, leave=False)
        with self.opener(self.path) as stream, bar:
            stream.seek(self.offset)
            while (left := needed - copy.tell()) and (piece := stream.read(min(left, _PIECE))):
                bar.update(copy.write(piece))
            stream.read(1)  # The checksum is tested only at the end of the stream.
        if left:
            raise EOFError(f"it ends {left:,} bytes early")
        copy.flush()
        return copy
