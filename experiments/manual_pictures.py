"""Draw the pictures of the manual from phantoms, into docs/pictures.

python experiments/manual_pictures.py              # all of them
python experiments/manual_pictures.py rssm paper   # only these

The pictures of the tutorials are made by the code on their pages. bm3d needs the extra `bm3d`.
Methods that need training are shown with the small models of `make demo`, which runs if it has not.
"""

import argparse
import contextlib
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFont

import voxmend
from voxmend import cli, simulate

DOCS = Path(__file__).resolve().parents[1] / "docs"
PICTURES = DOCS / "pictures"
BLOCK = re.compile(r"(?:`([\w/]+\.(?:py|yaml))`[^`]*)?```(\w+)\n(.*?)```", re.DOTALL)
SIDE, GAP, TITLE_HEIGHT = 256, 8, 22
MOST_BYTES = 100_000
DEMO_DATASETS = {
    "dadn": "noise",
    "fft_ring_unrolled": "stripes",
    "usrl": "pillars",
    "rssm_unrolled": "haze",
}


def save(name: str, picture: Image.Image) -> None:
    """Write a grey or colour PNG with as many levels as fit into `MOST_BYTES`."""
    path = PICTURES / f"{name}.png"
    for levels in (64, 48, 32, 24, 16):
        picture.quantize(levels, dither=Image.Dither.NONE).save(path, optimize=True)
        if path.stat().st_size < MOST_BYTES:
            print(f"{path.name}: {path.stat().st_size // 1000} kB, {levels} levels")
            return
    raise SystemExit(f"{path} has over {MOST_BYTES} bytes. Draw a smaller picture.")


def save_panels(name: str, panels: dict[str, np.ndarray]) -> None:
    """Write images side by side under their titles, displayed from 0 (black) to 255 (white)."""
    width = len(panels) * (SIDE + GAP) - GAP
    picture = Image.new("L", (width, TITLE_HEIGHT + SIDE), 255)
    for index, (title, values) in enumerate(panels.items()):
        left = index * (SIDE + GAP)
        panel = Image.fromarray(values.clip(0, 255).round().astype(np.uint8))
        picture.paste(panel.resize((SIDE, SIDE), Image.Resampling.NEAREST), (left, TITLE_HEIGHT))
        ImageDraw.Draw(picture).text((left, 2), title, 0, ImageFont.load_default(14))
    save(name, picture)


def save_change(name: str, before: np.ndarray, after: np.ndarray, title: str) -> None:
    """Write the middle slice before and after, and the difference around middle grey."""
    before, after = (stack[len(stack) // 2].astype(float) for stack in (before, after))
    save_panels(name, {"Input": before, title: after, "Removed": 128 + before - after})


def damaged(clean: np.ndarray, damage: simulate.Degradation) -> np.ndarray:
    """Return a (Z, Y, X) stack with values from 0 to 1 as damaged 8-bit data."""
    batch = torch.tensor(clean, dtype=torch.float32)[None, None]
    values = 255 * damage(batch, torch.Generator().manual_seed(0))[0, 0]
    return values.round().clamp(0, 255).byte().numpy()


@cache
def tissue(depth: int, side: int) -> np.ndarray:
    """Return an EM phantom that is dim enough for bright stripes not to saturate."""
    return simulate.em_phantom((depth, side, side), seed=11).image / 330


def draw_destriper(method: str) -> None:
    """Remove curtains from one slice."""
    curtains = simulate.Curtains(strength=0.17, width=(0.5, 2), density=2e-3)
    before = damaged(tissue(1, SIDE), curtains)
    save_change(method, before, voxmend.restore(before, method, progress=False), method)


def draw_denoiser(method: str) -> None:
    """Denoise one small slice, which is shown at twice its size."""
    shot_noise = simulate.PoissonGaussianNoise(sigma=3, scale=1, photons=40)
    noise = shot_noise if method == "bm3d_vst" else simulate.GaussianNoise(sigma=25)
    before = damaged(tissue(1, SIDE)[:, : SIDE // 2, : SIDE // 2], noise)
    save_change(method, before, voxmend.restore(before, method, progress=False), method)


def draw_foreground(method: str) -> None:
    """Remove haze from neurons."""
    neurons = simulate.fluorescence_phantom((12, SIDE, SIDE), seed=3).foreground.astype(float)
    haze = simulate.Haze(scatter=1, background=60, unevenness=0.3, mottling=0.03, sigma=8)
    truth = 0.6 * neurons / neurons.max()
    before = damaged(truth, haze)
    after = voxmend.restore(before, method, progress=False)
    save_projections(method, {"Input": before, method: after, "Truth": truth})


def save_projections(name: str, stacks: dict[str, np.ndarray]) -> None:
    """Write the maximum projection of each stack, with its own contrast."""
    views = {title: stack.max(0) for title, stack in stacks.items()}
    gains = {title: 255 / np.percentile(view, 99.7) for title, view in views.items()}
    save_panels(name, {title: gains[title] * view for title, view in views.items()})


def draw_steadying(method: str) -> None:
    """Remove jitter or flicker, and show a cut through all slices."""
    fault = simulate.Jitter(sigma=2) if method == "align" else simulate.Flicker()
    clean = tissue(64, SIDE // 2)
    before = damaged(clean, fault)
    after = voxmend.restore(before, method, progress=False)
    views = {"Input, side view (XZ)": before, method: after, "Truth": 255 * clean}
    save_panels(method, {title: stack[:, SIDE // 4, 32:96] for title, stack in views.items()})


@cache
def demo_images() -> Path:
    """Return the folder with the demo's inputs, results and truths."""
    cli.main(["evaluate", "experiment=demo", "++experiment.save_images=true"])
    return Path("runs/demo-cpu/images")


def draw_trained(method: str) -> None:
    """Show the demo's first test item: as projections for haze, and else its middle slice."""
    folder, stacks = demo_images() / DEMO_DATASETS[method], {}
    for title, name in {"Input": "input", method: method, "Truth": "truth"}.items():
        values = voxmend.open_volume(min((folder / name).glob("*.tif"))).array[...]
        stacks[title] = values.reshape(-1, *values.shape[-2:])[:, :SIDE, :SIDE].astype(float)
    if method == "rssm_unrolled":
        save_projections(method, stacks)
        return
    views = {title: stack[len(stack) // 2] for title, stack in stacks.items()}
    low, high = np.percentile([views["Input"], views["Truth"]], [0.3, 99.7])
    save_panels(method, {title: 255 * (v - low) / (high - low) for title, v in views.items()})


@contextlib.contextmanager
def tutorial(page: str) -> Iterator[list[str]]:
    """Work in an empty folder with the files of a tutorial, and give its other Python blocks."""
    blocks = BLOCK.findall((DOCS / page).read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.path.insert(0, folder)
        for name, _, text in blocks:
            if name:
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                Path(name).write_text(text, "utf-8")
        yield [text for name, language, text in blocks if language == "python" and not name]


def draw_first_stack() -> None:
    """Draw auto.png and plan.png."""
    with tutorial("first-stack.md") as (make_stacks,):
        exec(make_stacks, {})
        for name, source, options in [
            ("auto", "first.tif", {"save_plan": "plan.json"}),
            ("plan", "second.tif", {"plan": "plan.json"}),
        ]:
            voxmend.restore_file(source, f"{name}.tif", progress=False, **options)
            before, after = (voxmend.open_volume(p).array[...] for p in (source, f"{name}.tif"))
            corner = np.s_[:, : SIDE // 2, : SIDE // 2]
            save_change(name, before[corner], after[corner], "Restored")


def draw_paper() -> None:
    """Draw the figure of the tutorial with the two rows that need no training."""
    command = ["evaluate", "--config-dir", "my_configs", "experiment=edges", "run_dir=out"]
    command += ["experiment.seeds=[0]", "experiment.datasets.Phantoms.items=1"]
    command += ["experiment.figures.comparison.rows=[Blur,Median]"]
    with tutorial("paper.md") as (run_median,):
        cli.main([*command, "experiment.only=[Blur]"])
        exec(run_median, {})
        cli.main([*command, "experiment.only=[Blur,Median]"])
        with Image.open("out/figures/comparison.png") as figure:
            picture = figure.convert("RGB")
    picture.thumbnail((720, 720), Image.Resampling.LANCZOS)
    save("paper", picture)


METHODS = {
    draw_destriper: (
        [
            "auto_destripe",
            "fft_ring_paper",
            "fft_ring_v1",
            "fft_ring_v2",
            "notch",
            "vsnr",
            "wavelet_fft",
        ]
    ),
    draw_denoiser: ["auto_denoise", "bm3d", "bm3d_vst", "dip", "gaussian_blur", "wnnm", "zs_n2n"],
    draw_foreground: ["rolling_ball", "rssm", "rssm_paper", "top_hat"],
    draw_steadying: ["align", "deflicker"],
    draw_trained: list(DEMO_DATASETS),
}
DRAWINGS: dict[str, Callable[[], None]] = {
    **{name: partial(draw, name) for draw, names in METHODS.items() for name in names},
    "first-stack": draw_first_stack,
    "paper": draw_paper,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Draw the pictures of the manual.")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(DRAWINGS)} (default: all)")
    names = parser.parse_args().names or list(DRAWINGS)
    if unknown := set(names) - set(DRAWINGS):
        parser.error(f"there is no picture named {', '.join(sorted(unknown))}")
    PICTURES.mkdir(exist_ok=True)
    for name in names:
        DRAWINGS[name]()
