"""Real Dask clusters on loopback, real kills, and volumes that are never held whole."""

import logging
import os
import resource
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from voxmend import (
    Context,
    Restorer,
    Volume,
    VoxmendError,
    open_volume,
    restore,
    restore_file,
    write_volume,
)
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.inference import tiling
from voxmend.inference.sinks.zarr_store import _chunks
from voxmend.inference.step_output import BlockCache
from voxmend.inference.steps import ReadyStep
from voxmend.networks import ResidualUNet
from voxmend.restorer import Identity

JOURNAL = Path(".out.zarr.unfinished/finished.txt")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as started:
        yield started


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 3000)


@pytest.fixture
def channels(tissue):
    """The middle channel is empty, and so is tiled in another way than the others."""
    values = np.stack([tissue, 0 * tissue, tissue[::-1]], axis=1)[..., :90, :77].astype(np.uint16)
    write_volume("in.tif", Volume(values, "ZCYX", {"Z": 2, "Y": 1, "X": 1}, "µm"))
    return values


def files():
    return sorted(path.name for path in Path().iterdir())


def read(path):
    return open_volume(path).array[...]


@pytest.mark.parametrize("target", ["out.zarr", "out.tif", "out.h5"])
@pytest.mark.slow
def test_a_cluster_gives_the_result_of_one_process(
    cluster, channels, scrambled, small_blocks, target
):
    network = scrambled(ResidualUNet(3, [2, 2]))
    restore_file("in.tif", target, network, tile=(6, 32, 40), scheduler=cluster.scheduler_address)
    expected = restore(channels, network, axes="ZCYX", tile=(6, 32, 40))
    assert np.array_equal(read(target), expected.swapaxes(0, 1) if "zarr" in target else expected)
    assert open_volume(target).voxel_size == {"Z": 2, "Y": 1, "X": 1}
    assert files() == ["in.tif", target]


@pytest.mark.slow
def test_workers_from_the_command_line(voxmend, tissue):
    write_volume("in.tif", Volume(tissue))
    voxmend("restore", "in.tif", "out.zarr", "--method", "rssm", "--workers", 2)
    assert np.array_equal(read("out.zarr"), restore(tissue, "rssm"))
    command = ("restore", "in.tif", "other.zarr", "--method", "rssm")
    voxmend(*command, "--workers", 0, fails="1 or more")
    voxmend(*command, "--scheduler", "nonsense://", fails="No Dask scheduler answers")


@pytest.mark.slow
def test_a_worker_killed_halfway_loses_nothing(cluster, small_blocks):
    stack = np.random.default_rng(0).integers(0, 255, (200, 64, 64), dtype=np.uint8)
    write_volume("in.tif", Volume(stack))
    victim, seen = cluster.workers[0].pid, []

    def kill():
        while not (JOURNAL.exists() and len(JOURNAL.read_text().split(".")) > 50):
            time.sleep(0.002)
        os.kill(victim, signal.SIGKILL)
        seen.append(len(JOURNAL.read_text().split(".")))

    threading.Thread(target=kill, daemon=True).start()
    restore_file(
        "in.tif", "out.zarr", "top_hat", tile=(1, 64, 64), scheduler=cluster.scheduler_address
    )
    assert 50 < seen[0] < 200
    assert np.array_equal(read("out.zarr"), restore(stack, "top_hat"))


@pytest.mark.slow
def test_workers_agree_on_what_is_not_specimen(cluster, small_blocks, tissue):
    stack = np.tile(tissue[:6].astype(np.uint16) * 9 + 500, (1, 2, 2))
    stack[:, np.tri(192, k=-120, dtype=bool)] = stack[2] = stack[4, :, :50] = 0
    stack[:, 70, 70] = stack[:, :, 150] = 65535
    write_volume("in.tif", Volume(stack))
    address = cluster.scheduler_address
    restore_file("in.tif", "out.zarr", "gaussian_blur", tile=(2, 32, 32), scheduler=address)
    assert np.array_equal(read("out.zarr"), restore(stack, "gaussian_blur", tile=stack.shape))


@pytest.mark.slow
def test_a_workers_error_is_one_message(cluster, small_blocks):
    stack = np.random.default_rng(0).random((9, 40, 40), np.float32)
    stack[7] *= 1e38  # Too large to be squared, or even scaled.
    write_volume("in.tif", Volume(stack))
    with pytest.raises(VoxmendError, match="NaN"):
        restore_file(
            "in.tif",
            "out.tif",
            "gaussian_blur",
            intensity_range=(0, 1e-3),
            pipeline={"mask": False},
            scheduler=cluster.scheduler_address,
        )
    assert files() == ["in.tif"]


@pytest.mark.slow
def test_after_a_kill_only_the_missing_blocks_are_done(voxmend, monkeypatch):
    stack = np.random.default_rng(0).integers(0, 255, (12, 1024, 2048), dtype=np.uint8)
    stack[:2] = 0  # Zarr stores no chunk for these, though they are finished.
    write_volume("in.tif", Volume(stack))
    words = ("restore", "in.tif", "out.zarr", "--method", "top_hat", "blur=0")
    with subprocess.Popen([sys.executable, "-m", "voxmend", *words]) as process:
        while process.poll() is None and not (
            JOURNAL.exists() and JOURNAL.read_text().count(".") >= 2
        ):
            time.sleep(0.005)
        process.kill()
    finished = JOURNAL.read_text().count(".")
    assert not Path("out.zarr").exists()
    with pytest.raises(VoxmendError, match="holds no TIFF"):
        open_volume(JOURNAL.parent)

    voxmend(*words, "radius=3", fails="begun with a different method or setting")
    before = Path("in.tif").stat()
    os.utime("in.tif")
    voxmend(*words, fails="begun with a different input")
    os.utime("in.tif", ns=(before.st_atime_ns, before.st_mtime_ns))

    done, whole = [], ReadyStep.finish
    with monkeypatch.context() as patch:
        patch.setattr(ReadyStep, "finish", lambda *given: done.append(1) or whole(*given))
        voxmend(*words)
    assert 0 < len(done) == 6 - finished
    assert np.array_equal(read("out.zarr"), restore(stack, "top_hat", blur=0))
    assert files() == ["in.tif", "out.zarr"]


def test_an_unreadable_block_is_named_and_the_work_before_it_is_kept(voxmend, tissue, small_blocks):
    zarr.create_array("in.zarr", data=tissue, chunks=(1, 96, 96), zarr_format=2)
    Path("in.zarr/9.0.0").write_bytes(b"rubbish")
    words = ("restore", "in.zarr", "out.zarr", "--method", "identity", "--tile", 1, 96, 96)
    assert "9 blocks are kept" in voxmend(*words, fails="in.zarr is damaged").err
    zarr.open_array("in.zarr")[9] = 7
    voxmend(*words, fails="--overwrite")
    voxmend(*words, "--overwrite")
    assert np.array_equal(read("out.zarr"), read("in.zarr"))


@pytest.mark.parametrize("target", ["out.tif", "out.h5", "out.mrc", "out.zarr", "slices"])
@pytest.mark.slow
def test_a_full_disk_spoils_no_earlier_output(target):
    stack = np.random.default_rng(0).integers(0, 255, (3, 400, 400), dtype=np.uint8)
    write_volume("in.tif", Volume(stack))
    write_volume(target, Volume(stack[:, :9, :9]))
    done = subprocess.run(
        [
            sys.executable,
            "-B",
            "-m",
            "voxmend",
            "restore",
            "in.tif",
            target,
            "--method",
            "identity",
            "--overwrite",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "no room to write" in done.stderr
    assert np.array_equal(read(target), stack[:, :9, :9])
    assert files() == ["in.tif", target]


@pytest.mark.parametrize(
    ("shape", "target", "message"),
    [
        ((10**12, 64, 64), "out.zarr", "claims 1,000,000,000,000 slices"),
        ((1, 10**6, 10**6), "out.zarr", "claims slices of"),
        ((10**7, 40000, 40000), "out.tif", "GB free"),
    ],
)
def test_an_absurd_size_is_refused_at_once(voxmend, shape, target, message):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", shape, "u1", chunks=(1, 64, 64))
    voxmend("restore", "in.h5", target, "--method", "identity", fails=message)
    assert files() == ["in.h5"]


@pytest.mark.parametrize("suffix", ["tif", "h5", "mrc", "zarr"])
def test_volumes_are_streamed(suffix, monkeypatch):
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 2**17)
    stack = np.random.default_rng(0).integers(0, 255, (256, 256, 256), dtype=np.uint8)
    write_volume(f"in.{suffix}", Volume(stack))
    tracemalloc.start()
    restore_file(f"in.{suffix}", f"out.{suffix}", Identity())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 3
    assert np.array_equal(read(f"out.{suffix}"), stack)


SIZES = st.tuples(st.integers(1, 90), st.integers(1, 5000), st.integers(1, 5000))


@given(SIZES, st.tuples(*[st.integers(0, 40)] * 3), st.tuples(*[st.sampled_from([1, 4])] * 3))
def test_blocks_cover_the_stack_once_and_share_no_chunk(shape, halo, multiple):
    from voxmend.intensity.ranges import IntensityRange

    stack = np.broadcast_to(np.uint8(0), shape)
    plan = ReadyStep.of(
        Screened(stack, None),
        Restorer(Context(halo, multiple)),
        IntensityRange(0, 1),
        None,
        BlockCache(),
    )
    cores = [block.core for block in plan.blocks()]
    assert sum(np.prod([part.stop - part.start for part in core]) for core in cores) == stack.size
    assert len({str(core) for core in cores}) == len(cores)
    assert all(
        part.start % size == 0
        for core in cores
        for part, size in zip(core, _chunks(plan), strict=True)
    )
