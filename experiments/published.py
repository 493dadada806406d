"""Check our baselines against their published scores, under the published protocols.

    python experiments/published.py                  every check: about two hours of one core
    python experiments/published.py bm3d snrwdnn     only these
    python experiments/published.py dncnn --paper    with the authors' optimiser and steps, on a GPU

It needs `photographs` and `fmd` under $VOXMEND_DATA. A finished check is kept in `--folder`, and
is not repeated. The table shows all checks that are in that folder.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import imageio.v3 as imageio
import lightning
import numpy as np
import pandas as pd
import torch
from measuring import print_notes, print_table, save_scores
from skimage.metrics import peak_signal_noise_ratio
from torch import Tensor

import voxmend
from voxmend.atomic import write_text
from voxmend.benchmark.provenance import hardware
from voxmend.config import compose, plain
from voxmend.data import fmd
from voxmend.data.download import dataset_folder
from voxmend.progress import progress_bar
from voxmend.restorer import Restorer
from voxmend.runs.records import commit_name
from voxmend.solvers import BM3D, WNNM
from voxmend.training.assembly import build_recipe

SIGMA, STRIPE_SIGMA, STRONGEST_STRIPES = 25, 0.10, 0.2
WNNM_EVERY, WNNM_SIDE = 6, 160
"""WNNM is slow, so it gets the centre of every sixth image of BSD68."""
BRIEF_STEPS = {"snrcnn": 2500, "snrwdnn": 12000, "dncnn": 10000}

Pair = tuple[str, np.ndarray, np.ndarray]
"""An image's name, its truth and its damaged copy, with values from 0 to 1."""


def photographs(name: str) -> dict[str, np.ndarray]:
    files = sorted((dataset_folder("photographs") / name).glob("*.png"))
    return {file.stem: imageio.imread(file).astype(np.float32) / 255 for file in files}


def bsd68() -> list[Pair]:
    """Return BSD68 with Gaussian noise that is not clipped."""
    rng = np.random.default_rng(0)
    return [
        (name, clean, clean + rng.normal(0, SIGMA / 255, clean.shape))
        for name, clean in photographs("bsd68").items()
    ]


def bsd68_centres() -> list[Pair]:
    def centre(image: np.ndarray) -> np.ndarray:
        top, left = ((size - WNNM_SIDE) // 2 for size in image.shape)
        return image[top : top + WNNM_SIDE, left : left + WNNM_SIDE]

    return [(name, centre(clean), centre(noisy)) for name, clean, noisy in bsd68()[::WNNM_EVERY]]


def set12() -> list[Pair]:
    """Return Set12 with one offset for each column. Guan et al. seed each image with 0."""
    return [
        (name, clean, clean + np.random.RandomState(0).normal(0, STRIPE_SIGMA, clean.shape[1]))
        for name, clean in photographs("set12").items()
    ]


def with_noise(clean: Tensor) -> Tensor:
    return clean + SIGMA / 255 * torch.randn_like(clean)


def with_stripes(clean: Tensor) -> Tensor:
    count, width = len(clean), clean.shape[-1]
    sigma = STRONGEST_STRIPES * torch.rand(count, 1, 1, 1, 1)
    return clean + sigma * torch.randn(count, 1, 1, 1, width)


def training_batches(
    patch: list[int], count: int, damage: Callable[[Tensor], Tensor]
) -> Iterator[dict[str, Tensor]]:
    """Yield endless batches of Train400, flipped and transposed at random."""
    images, rng = list(photographs("train400").values()), np.random.default_rng(0)
    _, height, width = patch

    def cut() -> np.ndarray:
        image = images[rng.integers(len(images))]
        image = np.rot90(image.T if rng.random() < 0.5 else image, rng.integers(4))
        top, left = rng.integers(np.subtract(image.shape, (height, width)) + 1)
        return image[top : top + height, left : left + width]

    while True:
        clean = torch.from_numpy(np.stack([cut() for _ in range(count)]))[:, None, None]
        yield {"noisy": damage(clean), "clean": clean}


def trained(name: str, damage: Callable[[Tensor], Tensor], as_in_paper: bool) -> Restorer:
    """Train the published network with its published loss.

    The patches come from here, because `voxmend train` clips damage to the data's type.
    """
    brief = [
        f"method.steps={BRIEF_STEPS[name]}",
        "method.data.batch_size=8",
        "method.recipe.optimizer._target_=voxmend.training.Muon",
        "method.recipe.optimizer.lr=2e-3",
        "method.recipe.schedule.warmup=0.02",
        "method.recipe.schedule.cosine=true",
        "++method.recipe.schedule.drops=[]",
    ]
    config = compose([f"method={name}", "scale=paper", *([] if as_in_paper else brief)])
    method = plain(config.method)
    lightning.seed_everything(0, verbose=False)
    recipe, _ = build_recipe(method)
    trainer = lightning.Trainer(
        max_steps=method["steps"],
        devices=1,
        precision="32-true" if as_in_paper else "bf16-mixed",
        logger=False,
        enable_checkpointing=False,
    )
    batches = training_batches(method["data"]["patch"], method["data"]["batch_size"], damage)
    trainer.fit(recipe, batches)
    return recipe.restorer.cpu().eval()


@torch.no_grad()
def scores(restorer: Restorer, pairs: list[Pair]) -> Iterator[tuple[str, float, float]]:
    """Yield each image's name, and its PSNR before and after. Only the result is clipped."""
    for name, clean, damaged in progress_bar("Scoring", pairs, unit="image"):
        restored = restorer.restore(torch.from_numpy(damaged).float()[None, None, None])
        both = damaged.astype(np.float32), restored.clamp(0, 1)[0, 0, 0].numpy()
        yield name, *(peak_signal_noise_ratio(clean, each, data_range=1) for each in both)


def fmd_scores() -> Iterator[tuple[str, float, float]]:
    for frame in progress_bar("Scoring", fmd().test, unit="image"):
        restored = voxmend.restore(frame.noisy, "bm3d_vst", pipeline={"mask": False})
        both = frame.noisy, restored
        yield frame.name, *(peak_signal_noise_ratio(frame.clean, each) for each in both)


@dataclass(frozen=True)
class Check:
    """One published score, and the way to measure ours.

    Attributes:
        within: How many decibels ours may differ. None if no agreement is expected.
        lead_over: Compare the lead over this other check, and not the score itself.
    """

    title: str
    measure: Callable[[], Iterator[tuple[str, float, float]]]
    published: float | None = None
    within: float | None = None
    lead_over: str | None = None


def checks(as_in_paper: bool) -> dict[str, Check]:
    def network(name: str, damage: Callable, pairs: Callable) -> Callable:
        return lambda: scores(trained(name, damage, as_in_paper), pairs())

    def solver(kind: Callable[[float], Restorer], pairs: Callable) -> Callable:
        return lambda: scores(kind(SIGMA), pairs())

    destriper = partial(network, damage=with_stripes, pairs=set12)
    return {
        "bm3d": Check("`bm3d`, BSD68, σ 25", solver(BM3D, bsd68), 28.57, 0.1),
        "bm3d_centres": Check("`bm3d`, part of BSD68, σ 25", solver(BM3D, bsd68_centres)),
        "wnnm": Check(
            "`wnnm`, that part: its lead over `bm3d`",
            solver(WNNM, bsd68_centres),
            *(0.26, 0.15, "bm3d_centres"),
        ),
        "bm3d_vst": Check("`bm3d_vst`, FMD", fmd_scores, 32.71, 0.3),
        "snrcnn": Check("`snrcnn`, Set12, stripes of σ 0.10", destriper("snrcnn"), 26.44, 0.5),
        "snrwdnn": Check("`snrwdnn`, Set12, stripes of σ 0.10", destriper("snrwdnn"), 30.07, 0.5),
        "dncnn": Check("`dncnn`, BSD68, σ 25", network("dncnn", with_noise, bsd68), 29.23),
    }


def measure(name: str, check: Check, as_in_paper: bool) -> pd.DataFrame:
    commit, start = commit_name(), time.perf_counter()
    with redirect_stdout(sys.stderr):  # Lightning's progress must stay out of the table.
        found = pd.DataFrame(check.measure(), columns=["item", "input_psnr", "psnr"]).round(4)
    return found.assign(
        check=name,
        training="" if name not in BRIEF_STEPS else "paper" if as_in_paper else "brief",
        minutes=round((time.perf_counter() - start) / 60, 1),
        commit=commit,
        hardware=hardware(torch.device("cpu")),
    )


def row(check: Check, own: pd.DataFrame, found: dict[str, pd.DataFrame]) -> list[object]:
    ours = own.psnr.mean() - (found[check.lead_over].psnr.mean() if check.lead_over else 0)
    if check.published is None:
        comparison = ["–", "–", "–"]
    else:
        gap = ours - check.published
        verdict = "–" if check.within is None else "yes" if abs(gap) <= check.within else "**no**"
        allowed = "" if check.within is None else f", within {check.within}"
        comparison = [f"{check.published:.2f}", f"{gap:+.2f}", verdict + allowed]
    first = own.iloc[0]
    title = check.title + (", brief training" if first.training == "brief" else "")
    before = "–" if check.lead_over else f"{own.input_psnr.mean():.2f}"
    return [title, len(own), before, f"{ours:.2f}", *comparison, first.minutes, first.commit]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(checks(False))}")
    parser.add_argument("--paper", action="store_true", help="train as the authors did")
    parser.add_argument("--folder", type=Path, help="by default runs/published-SCALE")
    given = parser.parse_args()
    known = checks(given.paper)
    if unknown := set(given.names) - set(known):
        parser.error(f"there is no check named {unknown.pop()}")
    folder = given.folder or Path(f"runs/published-{'paper' if given.paper else 'cpu'}")
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {*given.names, *(known[name].lead_over for name in given.names)}
    files = {name: folder / f"{name}.csv" for name in known}
    for name, file in files.items():
        if (name in wanted or not given.names) and not file.exists():
            write_text(file, measure(name, known[name], given.paper).to_csv(index=False))
    found = {
        name: pd.read_csv(file, dtype={"item": str, "commit": str})
        for name, file in files.items()
        if file.exists()
    }
    print("# Our baselines beside their published scores\n\nMean PSNR in dB.\n")
    print_table(
        [
            "Baseline",
            "Images",
            "Input",
            "Ours",
            "Published",
            "Difference",
            "Agrees",
            "Minutes",
            "Commit",
        ],
        [row(known[name], own, found) for name, own in found.items()],
    )
    save_scores(pd.concat(found.values()))
    print_notes(
        "Published scores: Zhang et al. 2017 for BSD68, Zhang et al. 2019 for FMD, and Table II of "
        "Guan et al. 2019 for Set12. WNNM's lead is that of 28.83 over 28.57, on all of BSD68.",
        "Noise and stripes are not clipped. Results are clipped to the range of the images.",
        f"The part of BSD68 is the central {WNNM_SIDE} x {WNNM_SIDE} pixels of every "
        f"{WNNM_EVERY}th image. `wnnm` has its authors' settings.",
        "`bm3d_vst` measures the noise of each frame itself.",
        "Networks have their published layers and losses, and learn from Train400. The stripes "
        f"for training have a σ from 0 to {STRONGEST_STRIPES}.",
        "A brief training uses Muon, batches of 8 and bfloat16. Steps: "
        + ", ".join(f"`{name}` {steps:,}" for name, steps in BRIEF_STEPS.items())
        + ". `--paper` trains with the batches and the steps of `scale=paper`, which needs a GPU.",
    )


if __name__ == "__main__":
    main()
