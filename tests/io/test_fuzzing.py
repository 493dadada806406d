"""The readers that voxmend has written itself, on files that are damaged at random."""

import bz2
import json
import lzma
import random
import tracemalloc
import zlib
from collections import Counter
from pathlib import Path

import mrcfile
import numcodecs
import numpy as np
import pytest

from voxmend import VoxmendError, open_volume
from voxmend.io.swc import read_swc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS, MOST_BYTES = 120, 2**26
EXTREMES = [b"\xff" * 4, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", bytes(4), b"\x80\0\0\0"]
ODD_VALUES = [-1, 0, 2**31, 2**70, 1.5, float("nan"), "", "x", None, [], [[1]], {}, [0, 0, 0]]


def damaged(data, chance, within=None):
    data, at = bytearray(data), chance.randrange(within or len(data))
    match chance.randrange(4):
        case 0:
            data[at] ^= 1 << chance.randrange(8)
        case 1:
            data[at : at + 4] = chance.choice(EXTREMES)
        case 2:
            del data[at : at + chance.randrange(1, 9)]
        case 3:
            del data[at:]
    return data


def corner_of(path):
    volume = open_volume(path)
    corner = volume.array[(slice(0, 4),) * len(volume.shape)]
    assert corner.shape == tuple(min(size, 4) for size in volume.shape)
    assert all(0 < size < np.inf for size in volume.voxel_size.values())


def fuzz(file, change, read):
    """Each changed file must be read or refused by its name, in little memory."""
    read()
    sound, chance, ends = Path(file).read_bytes(), random.Random(0), Counter()
    tracemalloc.start()
    try:
        for _ in range(ROUNDS):
            Path(file).write_bytes(change(sound, chance))
            try:
                read()
            except VoxmendError as error:
                ends["named" if Path(file).parts[0] in str(error) else str(error)] += 1
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert ends.keys() == {"named"}


@pytest.mark.parametrize(
    ("kind", "encode"),
    {
        "raw": bytes,
        "gzip": zlib.compress,
        "bzip2": bz2.compress,
        "xz": lambda data: lzma.compress(data, preset=0),
        "blosc": numcodecs.Blosc().encode,
        "zstd": numcodecs.Zstd().encode,
    }.items(),
)
def test_n5_blocks(n5, stack, kind, encode):
    n5("a.n5/raw", stack[:2, :6, :7] % 9, encode, compression={"type": kind})
    fuzz("a.n5/raw/0/0/0", lambda *given: damaged(*given, 48), lambda: corner_of("a.n5"))


def test_n5_attributes(n5, stack):
    def change(text, chance):
        attributes = json.loads(text)
        node, key = attributes, chance.choice(list(attributes))
        if isinstance(node[key], list) and chance.random() < 0.7:
            node, key = node[key], chance.randrange(3)
        node[key] = chance.choice(ODD_VALUES)
        return json.dumps(attributes).encode()

    n5("a.n5/raw", stack, resolution=[4, 4, 40], offset=[1, 2, 3], axes=["x", "y", "z"])
    fuzz("a.n5/raw/attributes.json", change, lambda: corner_of("a.n5"))


@pytest.mark.parametrize("version", [3, 4])
def test_digital_micrograph(digital_micrograph, stack, version):
    scales = [{"Scale": 0.5, "Origin": -4.0, "Units": "nm"}] * 2
    data = {"Calibrations": {"Dimension": scales}, "Data": stack[0, :3, :4].copy()}
    tree = {"ImageList": [{"ImageData": data | {"DataType": 10, "Dimensions": [4, 3]}}]}
    Path("a.dm3").write_bytes(digital_micrograph(version, tree))
    fuzz("a.dm3", damaged, lambda: corner_of("a.dm3"))


def test_mrc(stack):
    mrcfile.write("a.mrc", stack, voxel_size=2)
    fuzz("a.mrc", lambda *given: damaged(*given, 112), lambda: corner_of("a.mrc"))


def test_swc():
    def change(text, chance):
        if chance.random() < 0.5:
            return damaged(text, chance)
        words = text.split(b" ")
        words[chance.randrange(len(words))] = str(chance.choice([*ODD_VALUES, 1e308])).encode()
        return b" ".join(words)

    def read():
        tracing = read_swc("a.swc")
        assert np.isfinite(tracing.somata()).all()
        assert np.isfinite(tracing.skeleton()).all()

    Path("a.swc").write_text("1 1 10 20 2 1 -1 \n2 3 14 20 2 1 1 \n3 3 14 23 2 1 2 \n")
    fuzz("a.swc", change, read)
