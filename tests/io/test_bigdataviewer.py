from pathlib import Path

import h5py
import numpy as np
import pytest

from voxmend import VoxmendError, open_volume, restore_file


@pytest.fixture
def two_tiles(stack):
    with h5py.File("a.h5", "w") as file:
        for view in range(2):
            file[f"s0{view}/resolutions"] = [[1.0, 1, 1]]
            file[f"t00000/s0{view}/0/cells"] = (stack + view).view(np.int16)
    size = "<voxelSize><unit>um</unit><size>0.5 0.5 2</size></voxelSize>"
    setups = "".join(f"<ViewSetup><id>{view}</id>{size}</ViewSetup>" for view in range(2))
    places = "".join(
        f'<ViewRegistration timepoint="0" setup="{view}">'
        f"<ViewTransform><affine>1 0 0 {100 * view} 0 1 0 6 0 0 1 0</affine></ViewTransform>"
        "<ViewTransform><affine>1 0 0 0 0 1 0 0 0 0 4 0</affine></ViewTransform></ViewRegistration>"
        for view in range(2)
    )
    loader = "<ImageLoader><hdf5>a.h5</hdf5></ImageLoader>"
    Path("header.xml").write_text(
        f"<SpimData><SequenceDescription>{loader}{setups}</SequenceDescription>{places}</SpimData>"
    )


def test_one_view_is_unsigned_and_keeps_its_place(two_tiles, stack, caplog):
    open_volume("header.xml")
    view = open_volume(caplog.text.rpartition("e.g. ")[2].strip().replace("s00", "s01"))
    np.testing.assert_array_equal(view.array[...], stack + 1, strict=True)
    assert (view.origin, view.voxel_size["Z"]) == ({"Z": 0, "Y": 3, "X": 50}, 2)
    np.testing.assert_array_equal(
        open_volume("a.h5:/t00000/s00/0/cells").array[...], stack, strict=True
    )


def test_the_data_behind_a_header_is_not_replaced(two_tiles):
    with pytest.raises(VoxmendError, match="would change the input"):
        restore_file("header.xml", "a.h5", "identity", overwrite=True)
