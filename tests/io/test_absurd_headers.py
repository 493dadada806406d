"""Small files whose headers claim what cannot be. Each is refused before memory is taken for it."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

HUGE = 2_000_000_000
PLANE = np.arange(32 * 32, dtype=np.uint16).reshape(32, 32)
# The process may take this much more than it has after its imports.
READER = """
import json, resource, sys
import h5py, imagecodecs, mrcfile, tifffile, zarr
from voxmend import VoxmendError, open_volume
pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**29, -1))
said = {}
for name in sys.argv[1:]:
    try:
        volume = open_volume(name)
        volume.array[(-1,) * (len(volume.shape) - 2)]
        said[name] = "It was read."
    except VoxmendError as error:
        said[name] = str(error)
    except MemoryError:
        said[name] = "It ran out of memory."
print(json.dumps(said))
"""


def ome(name, data="<TiffData/>", after="", **sizes):
    stated = {"SizeX": 32, "SizeY": 32, "SizeZ": 1, "SizeC": 1, "SizeT": 1} | sizes
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        + " ".join(f'{key}="{value}"' for key, value in stated.items())
        + f">{data}</Pixels></Image>{after}</OME>"
    )
    tifffile.imwrite(name, PLANE, description=xml, metadata=None)


def described(name, description, **options):
    tifffile.imwrite(name, PLANE, description=description, metadata=None, **options)


def wide_tiff(name, **options):
    tifffile.imwrite(name, PLANE, metadata=None, **options)
    with tifffile.TiffFile(name, mode="r+") as file:
        for tag in {"ImageWidth", "ImageLength", "RowsPerStrip"} & {
            each.name for each in file.pages[0].tags
        }:
            file.pages[0].tags[tag].overwrite(40_000)


def mrc(name, offset, number):
    mrcfile.write("sound.mrc", PLANE[None], overwrite=True)
    data = bytearray(Path("sound.mrc").read_bytes())
    struct.pack_into("<i", data, offset, number)
    Path(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)


def npy(name, shape):
    with Path(name).open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(PLANE.tobytes())


def picture(name, kind):
    Image.fromarray(PLANE.astype("u1")).save(stream := io.BytesIO(), kind)
    data = bytearray(stream.getvalue())
    if kind == "PNG":
        struct.pack_into(">2I", data, 16, 40_000, 40_000)
        struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    else:
        struct.pack_into(">2H", data, data.index(b"\xff\xc0") + 5, 40_000, 40_000)
    Path(name).write_bytes(data)


def array_in_zarr(name, **changes):
    stated = {"zarr_format": 2, "shape": [32, 32], "chunks": [32, 32], "dtype": "<u2", "order": "C"}
    stated |= {"compressor": None, "filters": None, "fill_value": 0}
    Path(name).mkdir()
    Path(name, ".zarray").write_text(json.dumps(stated | changes))


def imaris(name):
    with h5py.File(name, "w") as file:
        file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"] = PLANE[None]
        image = file.create_group("DataSetInfo/Image")
        image.attrs.update({axis: np.frombuffer(b"40000", "S1") for axis in "ZYX"})


def bomb(_):
    packer = zlib.compressobj(1)
    return b"".join([*(packer.compress(bytes(2**24)) for _ in range(40)), packer.flush()])


def write_all(n5):
    """Returns the words that each file's refusal must have."""
    deep = "<a>" * 50_000 + "</a>" * 50_000
    modulo = (
        '<StructuredAnnotations><XMLAnnotation ID="A" Namespace="x/modulo"><Value><Modulo>'
        f'<ModuloAlongZ Type="angle" Start="0" End="{HUGE}"/></Modulo></Value></XMLAnnotation>'
        "</StructuredAnnotations>"
    )
    for axis in "ZTC":
        ome(f"{axis}.ome.tif", **{f"Size{axis}": HUGE})
    ome("planes.ome.tif", f'<TiffData PlaneCount="{HUGE}"/>')
    ome("within_the_limit.ome.tif", SizeT=16_000_000)
    ome("wide.ome.tif", SizeX=HUGE)
    ome("negative.ome.tif", SizeZ=-3)
    ome("modulo.ome.tif", after=modulo)
    ome("deep.ome.tif", after=deep)
    described("imagej.tif", f"ImageJ=1.53\nimages={HUGE}\nslices={HUGE}\n")
    described("packed_imagej.tif", "ImageJ=1.53\nslices=9000000\n", compression="zlib")
    described("shaped.tif", json.dumps({"shape": [HUGE, 32, 32]}))
    described(
        "packed_shaped.tif",
        json.dumps({"shape": [9_000_000, 32, 32], "axes": "ZYX"}),
        compression="zlib",
    )
    wide_tiff("strip.tif")
    wide_tiff("packed_strip.tif", compression="lzw")
    wide_tiff("tiles.tif", compression="zlib", tile=(16, 16))
    for suffix in "mrc", "mrc.gz":
        mrc(f"extended.{suffix}", 92, HUGE)
        mrc(f"deep.{suffix}", 8, HUGE)
    mrc("long_header.mrc", 92, 200_000_000)
    mrc("negative_header.mrc", 92, -8)
    mrc("negative.mrc", 8, -1)
    npy("negative.npy", (-1, 32, 32))
    npy("deep.npy", (HUGE, 32, 32))
    Path("header.npy").write_bytes(b"\x93NUMPY\2\0" + struct.pack("<I", HUGE) + bytes(99))
    picture("wide.png", "PNG")
    picture("wide.jpg", "JPEG")
    array_in_zarr("deep.zarr", shape=[HUGE, 32, 32], chunks=[1, 32, 32])
    array_in_zarr("negative.zarr", shape=[-32, 32])
    array_in_zarr("nested.zarr")
    Path("nested.zarr/.zattrs").write_text('{"a":' + "[" * 700 + "]" * 700 + "}")
    n5("negative.n5/raw", PLANE, dimensions=[-32, 32])
    n5("blocks.n5/raw", PLANE, blockSize=[HUGE, HUGE])
    n5("bomb.n5/raw", PLANE, bomb, compression={"type": "gzip"})
    n5("nested.n5/raw", PLANE)
    Path("nested.n5/raw/attributes.json").write_text("[" * 50_000 + "]" * 50_000)
    Path("deep.xml").write_text(f"<SpimData>{deep}</SpimData>")
    group = b"\0\0" + struct.pack(">I", 1) + b"\x14\0\0"
    Path("deep.dm3").write_bytes(struct.pack(">3I", 3, 0, 1) + group * 50_000)
    imaris("wide.ims")
    return {
        "claims 2,000,000,000 slices": (
            "Z.ome.tif T.ome.tif C.ome.tif planes.ome.tif deep.mrc deep.mrc.gz deep.zarr"
        ),
        "claims slices of": "wide.ome.tif",
        "far more than it holds": "within_the_limit.ome.tif modulo.ome.tif",
        "impossible size": "negative.ome.tif negative.mrc negative.npy negative.n5",
        "nested": "deep.ome.tif nested.n5 nested.zarr deep.xml deep.dm3",
        "extended header": "extended.mrc extended.mrc.gz negative_header.mrc",
        "its header describes": ("shaped.tif strip.tif long_header.mrc deep.npy header.npy"),
        "cannot fit": "packed_strip.tif wide.png wide.jpg",
        "of its 9,000,000 planes": "packed_imagej.tif packed_shaped.tif",
        "strips or tiles": "tiles.tif",
        "claims blocks of": "blocks.n5",
        "does not end where": "bomb.n5",
        "but holds 1 x 32 x 32": "wide.ims",
        "damaged": "imagej.tif negative.zarr",
    }


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_each_is_refused_under_a_cap_on_memory(n5):
    expected = {name: words for words, names in write_all(n5).items() for name in names.split()}
    done = subprocess.run([sys.executable, "-c", READER, *expected], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    said = json.loads(done.stdout)
    assert {name: text for name, text in said.items() if expected[name] not in text} == {}
    assert all(name in text for name, text in said.items())
