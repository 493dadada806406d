"""How ilastik and deepImageJ cut an image for a package, as read from their sources.

Nothing here uses voxmend. Each function takes a package's `rdf.yaml` as a dict.

- ilastik/ilastik: `ilastik/utility/bioimageio_utils.py`, `lazyflow/operators/tiktorch/operators.py`
- bioimage-io/JDLL: `ModelDescriptorV05.java`, `TileCalculator.java`, `TileMaker.java`,
  `TileGrid.java`
- deepimagej/deepimagej-plugin: `ImageJGui.java`
"""

import itertools
import math
import zipfile
from dataclasses import dataclass

import numpy as np
import yaml

MOST_VOXELS = 3 * 4096**2


class Package:
    """An exported package. Calling it runs its ONNX graph on a (Z, Y, X) tile."""

    def __init__(self, path):
        import onnxruntime

        with zipfile.ZipFile(path) as archive:
            self.files = {name: archive.read(name) for name in archive.namelist()}
        self.path, self.described = path, yaml.safe_load(self.files["rdf.yaml"])
        self.session = onnxruntime.InferenceSession(self.files["weights.onnx"])

    def __call__(self, tile):
        is_flat = len(self.session.get_inputs()[0].shape) == 4
        values = tile[:, None] if is_flat else tile[None, None]
        return self.session.run(None, {"damaged": values})[0].reshape(tile.shape)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


class Refused(Exception):
    """The program would show an error, or hang."""


@dataclass(frozen=True)
class Declared:
    smallest: int
    step: int  # 0 for a fixed size.
    halo: int


@dataclass(frozen=True)
class Cut:
    """A tile along one axis. It may start before the image, and fills `kept` of the result."""

    start: int
    size: int
    kept: range


@dataclass(frozen=True)
class Tiling:
    """The cuts along Z, Y and X of an image of `shape`, and NumPy's name for its mirroring."""

    shape: tuple[int, int, int]
    cuts: list[list[Cut]]
    mirror: str

    @property
    def work(self):
        """The voxels in all tiles, over the voxels of the image."""
        voxels = math.prod(sum(cut.size for cut in cuts) for cuts in self.cuts)
        return voxels / math.prod(self.shape)

    def run(self, model, stack):
        """Apply a function of (Z, Y, X) tiles to the stack. A voxel that no tile fills is NaN."""
        margins = [cuts[0].size for cuts in self.cuts]
        padded = np.pad(stack, [(each, each) for each in margins], self.mirror)
        result = np.full(stack.shape, np.nan, np.float32)
        for tile in itertools.product(*self.cuts):
            starts = [cut.start + margin for cut, margin in zip(tile, margins, strict=True)]
            seen = [slice(at, at + cut.size) for cut, at in zip(tile, starts, strict=True)]
            core = [slice(cut.kept.start - cut.start, cut.kept.stop - cut.start) for cut in tile]
            place = [slice(cut.kept.start, cut.kept.stop) for cut in tile]
            result[*place] = model(padded[*seen].astype(np.float32))[*core]
        return result


def ilastik(described, shape):
    """For an image of shape (Y, X) or a stack of shape (Z, Y, X)."""
    axes = _declared(described)
    if "z" in axes and len(shape) == 2:
        raise Refused("a 3D model needs a Z axis")
    lengths = dict(zip("zyx", (1, *shape)[-3:], strict=True))
    if any(lengths[name] < axis.smallest for name, axis in axes.items()):
        raise Refused("the image is below the smallest size")
    # All axes take the same number of steps, until the first one is as long as this.
    goal = 64 if "z" in axes else 512
    needed = [math.ceil((goal - each.smallest) / each.step) for each in axes.values() if each.step]
    steps = max(0, min(needed, default=0))
    cuts = []
    for name, length in lengths.items():
        axis = axes.get(name, Declared(1, 0, 0))
        size = axis.smallest + steps * axis.step
        core = size - 2 * axis.halo
        blocks = [range(start, min(start + core, length)) for start in range(0, length, core)]
        # A short last block lies in the middle of a whole tile.
        cuts.append([Cut(at.start - math.ceil((size - len(at)) / 2), size, at) for at in blocks])
    return Tiling(tuple(lengths.values()), cuts, "reflect")


def deepimagej(described, shape):
    """For the same shapes. The slices of a stack are the batch of a 2D model, one to a tile."""
    if not isinstance(described.get("id"), str):
        raise Refused("the package has no id")
    axes = {"z": Declared(1, 0, 0)} | _declared(described)
    lengths = (1, *shape)[-3:]
    sizes = list(map(_deepimagej_size, axes.values(), lengths))
    if math.prod(sizes) > MOST_VOXELS and any(axis.step for axis in axes.values()):
        raise Refused("the tile has over 50 million voxels")
    cuts = []
    for axis, length, size in zip(axes.values(), lengths, sizes, strict=True):
        if size > 3 * length:
            raise Refused("the tile is over three times the image")
        if size <= 2 * axis.halo or (size - axis.smallest) % (axis.step or 1):
            raise Refused("the tile has no core, or is not of a declared size")
        count = math.ceil(length / (size - 2 * axis.halo))
        before = max(axis.halo, math.ceil((size - length) / 2))
        core = size - before - max(axis.halo, size - length - before)
        starts = [min(index * core, length - core) for index in range(count)]
        cuts.append([Cut(start - before, size, range(start, start + core)) for start in starts])
    return Tiling(lengths, cuts, "symmetric")


def _deepimagej_size(axis, length):
    if not axis.step:
        return axis.smallest
    size = (length + 2 * axis.halo) // axis.step * axis.step  # Java's division rounds down.
    for smaller in (size - axis.step, math.ceil(length / axis.step) * axis.step):
        if size > 3 * length and smaller >= axis.smallest:
            size = smaller
    return size


def _declared(described):
    (given,), (result,) = described["inputs"], described["outputs"]
    halos = {axis.get("id"): axis.get("halo", 0) for axis in result["axes"]}
    axes = {}
    for axis in given["axes"]:
        if axis["type"] == "space":
            size = axis["size"]
            smallest, step = (size, 0) if isinstance(size, int) else (size["min"], size["step"])
            axes[axis["id"]] = Declared(smallest, step, halos[axis["id"]])
    return axes
