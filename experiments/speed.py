"""Times our methods beside whichever other tools are installed, all on the same cores.

    python experiments/speed.py [--tables NAME ...] [--only ROW ...] [--cores N]

Each runs in a process of its own, one after another, so that its memory is its own. A network's
speed does not depend on its weights, so those without any are timed untrained, at the cpu scale.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import util
from pathlib import Path

import numpy as np
import speed_subjects as subjects
import tifffile
from measuring import apart, peak_megabytes, print_notes, print_table

SLOW, SLOW_SIDE = ("bm3d", "wnnm", "dip", "zs_n2n"), 256
DESTRIPERS = ["auto_destripe", "auto_destripe fast=true", "wavelet_fft"]
CORES = sorted(getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))(0))


@dataclass(frozen=True)
class Table:
    """Its first peer is the reference. Without `rows` it has every method."""

    title: str
    make: Callable[[list[int]], np.ndarray]
    shape: list[int]
    peers: list[str]
    rows: list[str] | None = None
    seconds: float = 10
    """Runs are repeated until they have taken this long."""


TABLES = {
    "frames": Table(
        "Light-sheet frames",
        subjects.light_sheet_frames,
        [32, 2048, 2048],
        ["pystripe"],
        DESTRIPERS,
    ),
    "real": Table(
        "Real light-sheet frames", subjects.real_frames, [12, 2048, 2048], ["pystripe"], DESTRIPERS
    ),
    "sections": Table(
        "EM sections", subjects.striped_sections, [4, 768, 640], ["pyvsnr"], DESTRIPERS[:2], 5
    ),
    "files": Table(
        "File to file", subjects.light_sheet_frames, [64, 2048, 2048], ["pystripe"], DESTRIPERS
    ),
    "denoising": Table(
        "Denoising", subjects.noisy_sections, [8, 512, 512], ["bm3d"], ["auto_denoise"], 5
    ),
    "methods": Table(
        "Every method", subjects.striped_sections, [8, 512, 512], list(subjects.PEERS), None, 1.5
    ),
}


def use_cores(count: int) -> None:
    """For the processes that are started from now on."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, CORES[-count:])
    for library in ("OMP", "MKL", "OPENBLAS", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = str(count)


def in_memory(row: str, is_peer: bool, stack: np.ndarray, repeats: int, seconds: float) -> list:
    """The best rate, the process's peak memory, and the part of that which the work added."""
    stack = stack[:1, :SLOW_SIDE, :SLOW_SIDE] if row in SLOW else stack
    run = subjects.PEERS[row]() if is_peer else subjects.ours(row)
    idle, times = peak_megabytes(), []
    while len(times) < repeats and sum(times) < (seconds if times[1:] else 10):
        start = time.perf_counter()
        result = run(stack)
        times.append(time.perf_counter() - start)
        if row in DESTRIPERS and stack.dtype == np.uint16 and np.array_equal(result[0], stack[0]):
            raise RuntimeError("It found no stripes, so its time would mean nothing.")
        del result
    return [stack.size / min(times), peak_megabytes(), peak_megabytes() - idle]


def from_files(row: str, is_peer: bool, stack: np.ndarray) -> list:
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "in")).mkdir()
        for index, frame in enumerate(stack):
            tifffile.imwrite(source / f"{index:04}.tif", frame)
        words = subjects.command_line(row, is_peer, str(source), f"{folder}/out", len(CORES))
        start = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        if (written := len(list(Path(folder, "out").rglob("*.tif*")))) != len(stack):
            raise RuntimeError(f"It wrote {written} files.")
    return [stack.size / seconds]


def method_names() -> list[str]:
    from voxmend.config import options

    return list(options("method"))


def report(name: str, given: argparse.Namespace) -> list[str]:
    """Print one table, and return what failed."""
    table, is_files = TABLES[name], name == "files"
    rows = [(peer, True) for peer in table.peers if util.find_spec(peer)]
    rows += [(row, False) for row in table.rows or apart(method_names)]
    if not (rows := [row for row in rows if row[0] in (given.only or row)]):
        return []
    use_cores(cores := len(CORES) if is_files else min(given.cores, len(CORES)))
    stack, results, failures = apart(table.make, given.shape or table.shape), {}, []
    for row, is_peer in rows:
        print(f"Timing {row}", file=sys.stderr)
        label = subjects.peer_label(row) if is_peer else row
        try:
            if is_files:
                results[label] = from_files(row, is_peer, stack)
            else:
                results[label] = apart(in_memory, row, is_peer, stack, given.repeats, table.seconds)
        except Exception as error:
            failures.append(f"{label} failed: {error!r}")

    peer = table.peers[0]
    reference = (
        results[subjects.peer_label(peer)][0] if (peer, True) in rows and not failures else 0
    )
    size = " x ".join(map(str, stack.shape))
    print(f"## {table.title}\n\n{size} voxels of {stack.dtype}, on {cores} of the cores.\n")
    memory = [] if is_files else ["Peak MB", "Of which working MB"]
    print_table(
        ["Method", "Mvoxel/s", f"Times as fast as {peer}", *memory],
        [
            [label, f"{rate / 1e6:.3g}", f"{rate / reference:.3g}" if reference else "–"]
            + [f"{each:.0f}" for each in megabytes]
            for label, (rate, *megabytes) in results.items()
        ],
    )
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--tables", nargs="+", choices=TABLES, default=[name for name in TABLES if name != "real"]
    )
    parser.add_argument("--only", nargs="+", metavar="ROW")
    parser.add_argument("--cores", type=int, default=1, help="file to file always uses all")
    parser.add_argument("--shape", type=int, nargs=3)
    parser.add_argument("--repeats", type=int, default=25)
    given = parser.parse_args()

    print("# Speed and memory\n", flush=True)
    # Each table in a process of its own, or the frames would count in the later ones' memory.
    failures = [failure for name in given.tables for failure in apart(report, name, given)]
    missing = [name for name in subjects.PEERS if not util.find_spec(name)]
    print_notes(
        "Data: phantoms, except in `--tables real`. Frames have pillars. Sections have "
        "Gabor stripes, or noise for denoising.",
        "Scale: cpu. Networks that ship without weights are timed untrained.",
        "In memory, the fastest of several runs. Ours include detection and scaling.",
        "File to file is one run of each command line, start-up included, on folders of plain "
        "TIFFs. pystripe's is given the `imsave` that tifffile no longer has.",
        f"{', '.join(SLOW)} are timed on at most {SLOW_SIDE} x {SLOW_SIDE} pixels of one slice.",
        "Peers are told the direction. pystripe runs one band of db3, and pyvsnr 20 iterations.",
        f"Not installed: {', '.join(missing) or 'none'}.",
        *failures,
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
