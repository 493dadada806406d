"""align beside pystackreg, the best order of the four steps, and what they do for segmentation.

python experiments/steadying.py [peer] [order] [neurons]

It needs the dataset medulla-fibsem, and for `peer` the package pystackreg.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from measuring import print_notes, print_table, save_scores
from scipy import ndimage

from voxmend import Plan, Restorer, load_model, make_plan, restore
from voxmend.analysis import Neurons
from voxmend.benchmark.statistics import mean_and_interval
from voxmend.config import compose
from voxmend.data import Specimen, medulla_fibsem
from voxmend.data.items import Item, damage, make_items
from voxmend.progress import progress_bar
from voxmend.simulate import Chain, Curtains, Flicker, GaussianNoise, Jitter
from voxmend.training import train

JITTER, NOISE, MARGIN = Jitter(sigma=2), GaussianNoise(sigma=25), 12
INSIDE = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
ORDERS = (
    "align,deflicker,auto",
    "deflicker,align,auto",
    "auto,align,deflicker",
    "align,auto,deflicker",
    "deflicker,auto,align",
    "auto_destripe,align,deflicker,auto_denoise",
)


class Score(NamedTuple):
    method: str
    item: str
    metric: str
    value: float


def items_of(split: str, shape: tuple[int, int, int], count: int) -> list[Item]:
    return make_items(getattr(medulla_fibsem(), split), Chain(), shape, count)


def spoilt(item: Item, seed: int, before: list, after: list) -> tuple[np.ndarray, np.ndarray]:
    """Return the item with jitter between other damage, and the (Z, 2) shifts of its slices."""
    stack = damage(item.truth, item.scale, Chain(before), seed)
    stack = damage(damage(stack, item.scale, JITTER, seed), item.scale, Chain(after), seed + 1000)
    # The same seed moves two ramps, whose centres then tell the shifts.
    ramps = torch.stack(torch.meshgrid(*[torch.arange(-32.0, 33)] * 2, indexing="ij"))
    moved = [
        JITTER(ramp.expand(1, 1, len(stack), -1, -1), torch.Generator().manual_seed(seed))
        for ramp in ramps
    ]
    return stack, np.stack([-each[0, 0, :, 32, 32].numpy() for each in moved], axis=1)


def shifts_in(plan: Plan) -> np.ndarray:
    found = [[*step.per_slice.values()] for step in plan.steps if step.method == "align"]
    return np.transpose(found[0]) if found and found[0][0] else np.zeros((plan.shape[0], 2))


def shifted(stack: np.ndarray, shifts: np.ndarray, order: int) -> np.ndarray:
    pairs = zip(stack, shifts, strict=True)
    return np.stack([ndimage.shift(*pair, order=order, mode="reflect") for pair in pairs])


def jitter_in(shifts: np.ndarray) -> float:
    """Return the rms along each axis without slow drift, which the two tools treat differently."""
    return float(np.std(shifts - ndimage.gaussian_filter1d(shifts, 3, axis=0, mode="nearest")))


def ours(stack: np.ndarray) -> np.ndarray:
    restore(stack, plan=(plan := make_plan(stack, "align", device="cpu")), progress=False)
    return shifts_in(plan)


def pystackreg(blur: float) -> Callable[[np.ndarray], np.ndarray]:
    from pystackreg import StackReg

    def align(stack: np.ndarray) -> np.ndarray:
        tool, seen = StackReg(StackReg.TRANSLATION), stack.astype(float)
        matrices = tool.register_stack(ndimage.gaussian_filter(seen, (0, blur, blur)), "previous")
        tool.transform_stack(stack)
        return -matrices[:, [1, 0], 2]

    return align


def peer(_: argparse.Namespace) -> Iterator[Score]:
    torch.set_num_threads(1)
    (item,) = items_of("test", (48, 250, 250), 1)
    fixed = np.random.default_rng(0).normal(0, 25, item.truth.shape[2])
    cases = {
        "Noise": spoilt(item, 0, [], [NOISE]),
        "Heavy noise, σ 80": spoilt(item, 1, [], [GaussianNoise(sigma=80)]),
        "Noise, curtains and flicker": spoilt(item, 2, [Curtains()], [Flicker(), NOISE]),
    }
    stack, shifts = cases["Noise"]
    cases["Noise, and stripes that stay in place"] = (
        (stack + fixed).clip(0, 255).astype("u1"),
        shifts,
    )
    tools = {"align": ours, "pystackreg": pystackreg(0), "pystackreg, blurred": pystackreg(1.5)}
    for tool in tools.values():  # Imports must not be timed.
        tool(stack[:4])
    rows = []
    for name, (stack, shifts) in cases.items():
        rows.append([name, f"{jitter_in(shifts):.2f}"])
        for method, tool in tools.items():
            start = time.perf_counter()
            left = jitter_in(shifts + tool(stack))
            rows[-1].append(f"{left:.3f} in {time.perf_counter() - start:.1f} s")
            yield Score(method, name, "jitter", left)
    print("## Jitter that is left, in pixels\n")
    print_table(["Other damage", "Input", *tools], rows)
    print(
        f"{' x '.join(map(str, item.truth.shape))} test voxels, measured and moved on one thread. "
        "pystackreg registers translations to the previous slice, in its last column on a copy "
        "that is blurred by σ 1.5. Movement slower than σ 3 slices is not counted. The figures "
        "include any jitter that the real volume has.\n"
    )


def mended(item: Item, seed: int, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the result for all four faults, and how far each of its slices lies from the truth."""
    stack, shifts = spoilt(item, seed, [Curtains()], [Flicker(), NOISE])
    plan = make_plan(stack, method)
    return restore(stack, plan=plan, progress=False), shifts + shifts_in(plan)


def order(_: argparse.Namespace) -> Iterator[Score]:
    items, rows = 3 * items_of("validation", (30, 250, 250), 1), []
    for method in progress_bar("Orders", ("identity", "auto", *ORDERS)):
        scores = []
        for seed, item in enumerate(items):
            result, left = mended(item, seed, method)
            error = (result - shifted(item.truth.astype(float), left, 3))[INSIDE]
            scores.append(10 * np.log10(255**2 / np.mean(error**2)))
            yield Score(method, f"draw {seed}", "psnr", scores[-1])
        rows.append([f"`{method}`", f"{np.mean(scores):.2f}"])
    print("## The order of the steps\n")
    print_table(["Method", "PSNR, dB"], rows)
    print(
        f"30 x 250 x 250 validation voxels, with {len(items)} draws of all four faults. The truth "
        "is moved to where each slice ends up, so jitter and drift cost nothing here.\n"
    )


def neurons(given: argparse.Namespace) -> Iterator[Score]:
    items, segmenter = items_of("test", (30, 125, 125), 12), Neurons()

    def trained(overrides: list[str]) -> tuple[Restorer, torch.device]:
        config = compose(["data=medulla_fibsem", "degradation=none", "scale=cpu", *overrides])
        return load_model(train(config, given.models)), torch.device("cpu")

    def voi(item: Item, result: np.ndarray, left: np.ndarray) -> float:
        labels = shifted(item.specimen.stacks["labels"][...], left, 0)[INSIDE]
        moved = replace(item, specimen=Specimen(item.name, labels=labels))
        return segmenter(result[INSIDE], moved)["voi"]

    segmenter.prepare(items[0], trained)
    scores = {"The clean volume": [voi(each, each.truth, np.zeros((30, 2))) for each in items]}
    for method in progress_bar("Segmenting", ("identity", "auto", "align,deflicker", given.order)):
        scores[f"`{method}`"] = [
            voi(item, *mended(item, n, method)) for n, item in enumerate(items)
        ]
    raw, rows = np.array(scores["`identity`"]), []
    for name, each in scores.items():
        yield from (
            Score(name.strip("`"), i.name, "voi", v) for i, v in zip(items, each, strict=True)
        )
        change = "{:+.2f} ± {:.2f}".format(*mean_and_interval((each - raw)[None]))
        rows.append([name, f"{np.mean(each):.2f}", change if name != "`identity`" else "–"])
    print("## Segmentation\n")
    print_table(["Method", "VOI in 3D", "Change from the raw stack"], rows)
    print(
        f"{len(items)} test items of 30 x 125 x 125 from one volume, with all four faults and "
        "paired 95% intervals. The labels move with each slice. The segmenter was trained on "
        "clean data.\n"
    )


def main() -> None:
    parts = {part.__name__: part for part in (peer, order, neurons)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)} (default: all)")
    parser.add_argument("--order", default=ORDERS[-1], help="the chain that is segmented")
    parser.add_argument("--models", type=Path, default=Path("runs"))
    given = parser.parse_args()
    print("# Steadying a FIB-SEM stack\n")
    save_scores([score for name in given.parts or parts for score in parts[name](given)])
    print_notes(
        "Data: medulla-fibsem, with simulated damage: curtains, jitter of σ 2 pixels, flicker of "
        "5% and 4 grey values, and noise of σ 25."
    )


if __name__ == "__main__":
    main()
