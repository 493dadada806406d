import json
import shlex
import struct
import uuid
from pathlib import Path

import numpy as np
import pytest
import tifffile

from voxmend import VoxmendError, open_volume

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'


@pytest.fixture
def save():
    def write(name, values, **options):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, values, **{"photometric": "minisblack"} | options)

    return write


@pytest.fixture
def n5():
    """Writes an N5 dataset of one block. `encode` compresses it."""

    def write(folder, values, encode=bytes, **attributes):
        sizes = values.shape[::-1]
        (block := Path(folder, *"0" * values.ndim)).parent.mkdir(parents=True, exist_ok=True)
        header = struct.pack(f">HH{values.ndim}I", 0, values.ndim, *sizes)
        block.write_bytes(header + encode(values.astype(">u2").tobytes()))
        layout = {"dimensions": sizes, "blockSize": sizes, "dataType": "uint16"}
        layout |= {"compression": {"type": "raw"}}
        Path(folder, "attributes.json").write_text(json.dumps(layout | attributes))

    return write


@pytest.fixture
def suggested():
    """The path that the refusal of another suggests, as a shell would pass it on."""

    def find(path):
        with pytest.raises(VoxmendError, match=r"e\.g\. ") as refusal:
            open_volume(path)
        (word,) = shlex.split(str(refusal.value).rpartition("e.g. ")[2])
        return word

    return find


@pytest.fixture
def ome_set(save):
    """Writes (C, Z, Y, X) values as a multi-file OME-TIFF, named against the order of Z."""

    def write(folder, depth=3, by_plane=True, companion=False):
        values = np.random.default_rng(1).integers(0, 999, (2, depth, 9, 11), np.uint16)
        files = {
            f"c{c}_{depth - z}.ome.tif": (c, z, uuid.uuid4().urn)
            for c, z in np.ndindex(2, depth if by_plane else 1)
        }
        entries = "".join(
            f'<TiffData FirstC="{c}" FirstZ="{z}" IFD="0" PlaneCount="{1 if by_plane else depth}">'
            f'<UUID FileName="{name}">{urn}</UUID></TiffData>'
            for name, (c, z, urn) in files.items()
        )
        image = (
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
            f'SizeX="11" SizeY="9" SizeZ="{depth}" SizeC="2" SizeT="1" PhysicalSizeX="2" '
            'PhysicalSizeY="2"><Channel ID="Channel:0" Name="red"/>'
            f'<Channel ID="Channel:1" Name="blue"/>{entries}</Pixels></Image></OME>'
        )
        only = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:1"/></OME>'
        for name, (c, z, urn) in files.items():
            xml = f'{OME} UUID="{urn}">{only if companion else image}'
            planes = values[c, z] if by_plane else values[c]
            save(f"{folder}/{name}", planes, description=xml, metadata=None)
        if companion:
            Path(folder, "set.companion.ome").write_text(f'{OME} UUID="urn:uuid:1">{image}')
        return values

    return write


@pytest.fixture
def digital_micrograph():
    """Returns the bytes of a DM3 or DM4 file with a tree of tags."""

    def build(version, tree):
        word = ">I" if version == 3 else ">Q"
        kinds = {"uint16": 4, "int64": 11, "float64": 7, "float32": 6}

        def words(*numbers):
            return b"".join(struct.pack(word, number) for number in numbers)

        def encoded(node):
            if isinstance(node, dict | list):
                named = node.items() if isinstance(node, dict) else [("", each) for each in node]
                parts = [b"\0\0" + words(len(node))]
                for name, child in named:
                    body, kind = encoded(child), 20 if isinstance(child, dict | list) else 21
                    parts += [
                        struct.pack(">BH", kind, len(name)),
                        name.encode(),
                        words(len(body)) * (version == 4),
                        body,
                    ]
                return b"".join(parts)
            if isinstance(node, tuple):  # A struct of two floats.
                return b"%%%%" + words(7, 15, 0, 2, 0, 6, 0, 6) + struct.pack("<ff", *node)
            values = (
                np.frombuffer(node.encode("utf-16-le"), "<u2")
                if isinstance(node, str)
                else np.asarray(node)
            )
            about = (
                (3, 20, kinds[values.dtype.name], values.size)
                if values.ndim
                else (1, kinds[values.dtype.name])
            )
            return b"%%%%" + words(*about) + values.tobytes()

        body = encoded(tree)
        return struct.pack(">I", version) + words(len(body)) + struct.pack(">I", 1) + body

    return build
