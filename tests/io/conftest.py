import shlex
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
