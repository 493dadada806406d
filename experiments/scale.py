"""How `voxmend restore` scales: with the size of the volume, and with the number of workers.

    python experiments/scale.py [--slices N] [--side N] > scale.md

It writes about 1 GB of temporary files.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import apart, peak_megabytes, print_notes, print_table

FORMATS = ("tif", "h5", "mrc", "zarr")


def write_input(path: Path, slices: int, side: int) -> None:
    from voxmend import Volume, write_volume
    from voxmend.io.arrays import Stacked

    rng = np.random.default_rng(0)
    striped = rng.normal(9000, 900, (side, side)) + rng.normal(0, 600, side)
    stack = Stacked([slices], lambda z: np.roll(striped.astype(np.uint16), z, axis=1))
    write_volume(path, Volume(stack, "ZYX"), overwrite=True)


def restore(source: Path, method: str, workers: int | None) -> tuple[float, float]:
    """The seconds from file to file, and this process's peak memory."""
    import zarr  # noqa: F401  Imported before the clock starts, so that a short run is not excused.

    from voxmend import restore_file
    from voxmend.config import method_config, plain
    from voxmend.inference.building import build_restorer

    restorer = build_restorer(plain(method_config(method).restorer), {})
    start, target = time.perf_counter(), source.with_stem("out")
    restore_file(
        source, target, restorer, overwrite=True, workers=workers, device="cpu", progress=False
    )
    return time.perf_counter() - start, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--slices", type=int, default=16)
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--formats", nargs="+", default=FORMATS)
    given = parser.parse_args()

    def measure(
        suffix: str, slices: int, method: str, workers: int | None = None
    ) -> tuple[float, float]:
        print(f"Timing {method} on {slices} slices of .{suffix}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            apart(write_input, source := Path(folder, f"in.{suffix}"), slices, given.side)
            return apart(restore, source, method, workers)

    sizes = []
    for suffix in given.formats:
        small, large = (measure(suffix, n * given.slices, "fft_ring_v1") for n in (1, 10))
        times = [f"{small[0]:.2f}", f"{large[0]:.1f}", f"{large[0] / small[0]:.1f}"]
        memory = [f"{small[1]:.0f}", f"{large[1]:.0f}", f"{large[1] / small[1]:.2f}"]
        sizes.append([f".{suffix}", *times, *memory])
    print("# Restoring at scale\n")
    print_table(
        [
            "Format",
            "Seconds",
            "At 10 times the size",
            "Ratio",
            "Peak MB",
            "At 10 times the size",
            "Ratio",
        ],
        sizes,
    )

    slices, threads = 8 * given.slices, os.environ.copy()
    os.environ["OMP_NUM_THREADS"] = "1"
    seconds = {workers: measure("zarr", slices, "unet2d", workers)[0] for workers in (1, 2)}
    os.environ.clear()
    os.environ.update(threads)
    print_table(
        ["One-thread workers", "Seconds", "Mvoxel/s", "Times as fast as one"],
        [
            [
                workers,
                f"{each:.1f}",
                f"{slices * given.side**2 / each / 1e6:.2f}",
                f"{seconds[1] / each:.2f}",
            ]
            for workers, each in seconds.items()
        ],
    )
    print_notes(
        f"Sizes: fft_ring_v1 in one process, from and to each format, on {given.slices} and "
        f"{10 * given.slices} slices of {given.side} x {given.side} uint16 pixels.",
        f"Workers: an untrained unet2d from Zarr to Zarr, on {slices} such slices. The time "
        "includes starting the cluster.",
        "Data: seeded noise with stripes. Scale: cpu.",
    )


if __name__ == "__main__":
    main()
