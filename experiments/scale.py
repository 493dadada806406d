"""How `voxmend restore` scales: with the size of the volume, and with the number of workers.

    python experiments/scale.py [--slices N] [--side N] [--only sizes|workers]

It writes about 1 GB of temporary files.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import apart, peak_megabytes, print_notes, print_table

FORMATS = ("tif", "h5", "mrc", "zarr", "folder")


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
    from voxmend.inference.models.building import build_restorer

    restorer = build_restorer(plain(method_config(method).restorer), {})
    start, target = time.perf_counter(), source.with_stem("out")
    restore_file(
        source, target, restorer, overwrite=True, workers=workers, device="cpu", progress=False
    )
    return time.perf_counter() - start, peak_megabytes()


def measure(
    kind: str, slices: int, side: int, method: str, workers: int | None = None
) -> tuple[float, float]:
    print(f"Timing {method} on {slices} slices of {kind}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in" if kind == "folder" else f"in.{kind}")
        apart(write_input, source, slices, side)
        return apart(restore, source, method, workers)


def compare_sizes(formats: list[str], slices: int, side: int) -> str:
    """Prints a table, and returns its note."""
    rows = []
    for kind in formats:
        small, large = (measure(kind, n * slices, side, "fft_ring_v1") for n in (1, 10))
        times = [f"{small[0]:.2f}", f"{large[0]:.1f}", f"{large[0] / small[0]:.1f}"]
        memory = [f"{small[1]:.0f}", f"{large[1]:.0f}", f"{large[1] / small[1]:.2f}"]
        rows.append(["Folder of slices" if kind == "folder" else f".{kind}", *times, *memory])
    larger = ["At 10 times the size", "Ratio"]
    print_table(["Format", "Seconds", *larger, "Peak MB", *larger], rows)
    return (
        f"Sizes: fft_ring_v1 in one process, from and to each format, on {slices} and "
        f"{10 * slices} slices of {side} x {side} uint16 pixels."
    )


def compare_workers(slices: int, side: int) -> str:
    """Prints a table, and returns its note."""
    with patch.dict(os.environ, OMP_NUM_THREADS="1"):
        seconds = {count: measure("zarr", slices, side, "unet2d", count)[0] for count in (1, 2)}
    rows = [
        [count, f"{each:.1f}", f"{slices * side**2 / each / 1e6:.2f}", f"{seconds[1] / each:.2f}"]
        for count, each in seconds.items()
    ]
    print_table(["One-thread workers", "Seconds", "Mvoxel/s", "Times as fast as one"], rows)
    return (
        f"Workers: an untrained unet2d from Zarr to Zarr, on {slices} slices of {side} x {side} "
        "uint16 pixels. The time includes starting the cluster."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--slices", type=int, default=16)
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--formats", nargs="+", default=FORMATS)
    parser.add_argument("--only", choices=["sizes", "workers"])
    given, notes = parser.parse_args(), []
    print("# Restoring at scale\n")
    if given.only != "workers":
        notes.append(compare_sizes(given.formats, given.slices, given.side))
    if given.only != "sizes":
        notes.append(compare_workers(8 * given.slices, given.side))
    print_notes(*notes, "Data: seeded noise with stripes. Scale: cpu.")


if __name__ == "__main__":
    main()
