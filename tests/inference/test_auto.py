import shlex

import numpy as np
import pytest
import tifffile

from voxmend import open_volume, restore


def saved(stack, axes="ZYX"):
    tifffile.imwrite("my stack.tif", stack, photometric="minisblack", metadata={"axes": axes})
    return "my stack.tif"


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("clean", "identity"),
        ("striped", "auto_destripe"),
        ("noisy", "auto_denoise"),
        ("both", "auto_destripe,auto_denoise"),
    ],
)
def test_it_does_what_a_stack_needs_and_says_how_to_repeat_that(stacks, name, method, voxmend):
    done = voxmend("restore", saved(stacks[name]), "out.tif", "strength=0.9")
    assert ("no stripes" in done.err) == ("destripe" not in method)
    restored = tifffile.imread("out.tif")
    before, after = (
        np.std(each - stacks["clean"].astype(int)) for each in (stacks[name], restored)
    )
    assert after <= 0.7 * before

    _, *again = shlex.split(done.out.partition("The same again: ")[2])
    assert again[3:5] == ["--method", method]
    voxmend(*again, "--overwrite")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), restored)


def test_inspect_measures_the_noise_and_suggests_a_command_that_runs(stacks, voxmend):
    said = {
        line[:14].strip(): line[15:]
        for line in voxmend("inspect", saved(stacks["noisy"])).out.splitlines()
    }
    assert float(said["noise"].split()[0]) == pytest.approx(2000, rel=0.1)
    voxmend(*shlex.split(said["command"])[1:])
    np.testing.assert_array_equal(tifffile.imread("restored.ome.tif"), restore(stacks["noisy"]))
    assert "needs neither" in voxmend("inspect", saved(stacks["clean"])).out


def test_channels_that_are_treated_differently_get_a_warning(stacks, voxmend):
    path = saved(np.stack([stacks["clean"], stacks["noisy"]]), "CZYX")
    done = voxmend("restore", path, "out.tif")
    assert "Warning: The stacks were not all treated alike" in done.err
    assert "The same again" not in done.out
    np.testing.assert_array_equal(
        tifffile.imread("out.tif").reshape(2, 3, -1)[0].ravel(), stacks["clean"].ravel()
    )


def test_tiles_and_dask_agree(stacks, voxmend):
    pytest.importorskip("distributed")
    from distributed import LocalCluster

    here = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **here) as cluster:
        words = ("--scheduler", cluster.scheduler_address, "--tile", 1, 96, 96)
        voxmend("restore", saved(stacks["both"]), "out.zarr", *words)
    np.testing.assert_allclose(open_volume("out.zarr").array[...], restore(stacks["both"]), atol=3)
