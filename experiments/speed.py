"""Times every method beside whichever other tools are installed, on one striped phantom stack.

    python experiments/speed.py [--shape Z Y X] [--only NAME ...] > speed.md

Each runs in a process of its own, one after another, so that its memory is its own. A network's
speed does not depend on its weights, so networks are timed untrained, at the cpu scale.
"""

import argparse
import multiprocessing
import resource
import shlex
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata, util

import numpy as np

Run = Callable[[np.ndarray], object]
REFERENCE = "pyvsnr"


def pyvsnr() -> Run:
    from pyvsnr import vsnr2d

    pattern = [{"name": "Gabor", "noise_level": 10, "sigma": (1, 60), "theta": 0}]
    return lambda stack: [vsnr2d(each / np.float32(255), pattern, 20, "numpy") for each in stack]


def algotom() -> Run:
    from algotom.prep.removal import remove_stripe_based_wavelet_fft

    return lambda stack: [remove_stripe_based_wavelet_fft(each, 5, 2) for each in stack]


def pystripe() -> Run:
    from pystripe.core import filter_streaks

    return lambda stack: [filter_streaks(each.T, [16, 16], 4, "db3") for each in stack]


def bm3d() -> Run:
    from bm3d import bm3d

    return lambda stack: [bm3d(each / 255, 0.1) for each in stack]


PEERS = {peer.__name__: peer for peer in (pyvsnr, algotom, pystripe, bm3d)}


def ours(name: str) -> Run:
    from voxmend import restore
    from voxmend.config import method_config, plain
    from voxmend.inference.building import build_restorer

    restorer = build_restorer(plain(method_config(name).restorer), {})
    return lambda stack: restore(stack, restorer, device="cpu", progress=False)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(name: str, is_peer: bool, stack: np.ndarray, repeats: int) -> tuple[float, ...]:
    """The shortest time, the process's peak memory, and the part of that which the work added."""
    run = PEERS[name]() if is_peer else ours(name)
    idle, times = peak_megabytes(), []
    while len(times) < repeats and sum(times) < 30:
        start = time.perf_counter()
        run(stack)
        times.append(time.perf_counter() - start)
    return min(times), peak_megabytes(), peak_megabytes() - idle


def prepare(shape: list[int]) -> tuple[np.ndarray, list[str], str]:
    import torch

    from voxmend.benchmark.provenance import hardware
    from voxmend.config import options
    from voxmend.data.items import damage, truth_range
    from voxmend.simulate import GaborStripes, em_phantom

    clean = em_phantom(shape, seed=0).image
    stripes = GaborStripes(strength=20, length=60, width=1.5, period=12)
    stack = damage(clean, truth_range(clean), stripes, seed=0)
    return stack, options("method"), hardware(torch.device("cpu"))


def apart(function: Callable, *arguments: object):  # noqa: ANN201
    """This process stays small, since a child starts with its parent's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--shape", type=int, nargs=3, default=[8, 512, 512])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    given = parser.parse_args()

    stack, methods, hardware = apart(prepare, given.shape)
    peers = [name for name in PEERS if util.find_spec(name)]
    results, notes = {}, []
    for name, is_peer in [*((name, True) for name in peers), *((name, False) for name in methods)]:
        if name in (given.only or [name]):
            print(f"Timing {name}", file=sys.stderr)
            label = f"{name} {metadata.version(name)} (peer)" if is_peer else name
            try:
                results[label] = apart(measure, name, is_peer, stack, given.repeats)
            except Exception as error:
                notes.append(f"{label} failed: {error!r}")

    reference = next(
        (row[0] for label, row in results.items() if label.startswith(REFERENCE)), None
    )
    print("# Speed and memory\n")
    print(f"| Method | Mvoxel/s | Times as fast as {REFERENCE} | Peak MB | Of which working MB |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for label, (seconds, peak, working) in results.items():
        ratio = f"{reference / seconds:.3g}" if reference else "–"
        print(
            f"| {label} | {stack.size / seconds / 1e6:.3g} | {ratio} | {peak:.0f} | {working:.0f} |"
        )
    print(f"\n- Command: {shlex.join(['python', 'experiments/speed.py', *sys.argv[1:]])}")
    print(
        f"- Data: {' x '.join(map(str, stack.shape))} voxels of an EM phantom with Gabor stripes."
    )
    print(f"- The fastest of up to {given.repeats} runs. Ours include detection and scaling.")
    print("- Peers are told the direction and use their own threading. pyvsnr runs 20 iterations.")
    print(f"- Not installed: {', '.join(name for name in PEERS if name not in peers) or 'none'}.")
    print(f"- Hardware: {hardware}.", *(f"- {note}" for note in notes), sep="\n")
    sys.exit(bool(notes))


if __name__ == "__main__":
    main()
