"""Writes one small example of each stored format into the working folder, with its answers."""

import contextlib
import itertools
import shutil
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

import voxmend
from voxmend.cli import main
from voxmend.inference.steps import ReadyStep
from voxmend.scanning import Simulator, train_detector
from voxmend.simulate import GaussianNoise, em_phantom
from voxmend.training import Recipe

TINY = ["method.restorer.depth=3", "method.restorer.width=4", "method.data.patch=[1,24,24]"]
TRAIN = ["train", "data=files", "data.clean=clean.tif", "scale=smoke", *TINY]
# This one draws random numbers, has a falling learning rate, and averages its weights.
RANDOM = [
    *TRAIN,
    *("method.steps=8", "method.recipe._target_=voxmend.training.Noise2Void"),
    *("method.recipe.schedule.cosine=true", "+method.recipe.average_over=3"),
]
COMMANDS = {
    "finished": [*TRAIN, "run_dir=finished"],
    "unfinished": [*TRAIN, "run_dir=unfinished"],
    "random": [*RANDOM, "run_dir=random"],
    "between_validations": [*RANDOM, "run_dir=between_validations"],
    "search": [*TRAIN, "+sweep=tiny", "--config-dir", "configs", "run_dir=search"],
    "experiment": [
        *("evaluate", "experiment=tiny", "scale=smoke"),
        *("--config-dir", "configs", "run_dir=experiment"),
    ],
    "record": ["restore", "clean.tif", "restored.tif", "--method", "top_hat"],
    "plan": [
        *("restore", "clean.tif", "planned.tif", "--method", "gaussian_blur,top_hat"),
        *("--save-plan", "plan.json"),
    ],
    "export": ["export", "finished/model.safetensors", "exported.onnx"],
    "zarr": ["restore", "clean.tif", "out.zarr", "--method", "top_hat", "--tile", "2", "48", "48"],
}
MODELS = {
    "usrl": ["method.restorer.widths=[4,4]"],
    "fft_ring_unrolled": [],
    "rssm_unrolled": [],
    "auto_destripe": [
        "method.restorer.widths=[4,4]",
        "method.restorer.strides=[[2,2]]",
        "method.restorer.across_slices=[1]",
        "method.restorer.faintest=[0,0]",
        "method.restorer.least_share=0",
    ],
}
DATASET = {"data": "files", "degradation": "gaussian", "overrides": ["data.clean=clean.tif"]}
EXPERIMENT = {
    "methods": {"dncnn": {"overrides": TINY}},
    "datasets": {"own": DATASET | {"item_shape": [1, 16, 16], "items": 2}},
}
SEARCH = {"search": {"trials": 1, "space": {"method.recipe.optimizer.lr": [1e-3, 1e-2]}}}


@contextlib.contextmanager
def stopped(owner, name, at):
    """As by Ctrl-C, when a method is called for the `at`-th time."""
    original, calls = getattr(owner, name), itertools.count(1)

    def stopping(*arguments):
        if next(calls) == at:
            raise KeyboardInterrupt
        return original(*arguments)

    with patch.object(owner, name, stopping), contextlib.suppress(SystemExit):
        yield


def saving_after_every_step():
    return patch("voxmend.training.checkpoints.SAVE_EVERY", timedelta(0))


def store_runs():
    voxmend.write_volume("clean.tif", voxmend.Volume(em_phantom((10, 48, 48), seed=1).image))
    for group, text in {
        "experiment": yaml.safe_dump(EXPERIMENT),
        "sweep": "# @package _global_\n" + yaml.safe_dump(SEARCH),
    }.items():
        Path("configs", group).mkdir(parents=True)
        Path("configs", group, "tiny.yaml").write_text(text)
    Path("commands.yaml").write_text(yaml.safe_dump(COMMANDS, default_flow_style=None, width=100))
    for name in ("finished", "random", "search", "experiment", "record", "plan", "export"):
        main(COMMANDS[name])
    with stopped(Recipe, "weighted", at=4):
        main(COMMANDS["unfinished"])
    with stopped(Recipe, "weighted", at=7), saving_after_every_step():
        main(COMMANDS["between_validations"])
    with stopped(ReadyStep, "finish", at=2), patch("voxmend.inference.tiling.BLOCK_VOXELS", 1):
        main(COMMANDS["zarr"])


def store_models():
    Path("models").mkdir()
    shutil.copy("finished/model.safetensors", "models/dncnn.safetensors")
    for method, words in MODELS.items():
        main(["train", f"method={method}", "scale=smoke", "method.steps=30", *words, "run_dir=run"])
        Path("run/model.safetensors").rename(f"models/{method}.safetensors")
        shutil.rmtree("run")
    stripes = np.random.default_rng(0).normal(0, 20, 64)
    damaged = (em_phantom((2, 40, 64), seed=2).image + stripes).astype(np.float32)
    answers = {
        path.stem: voxmend.restore(damaged, weights=path) for path in Path("models").iterdir()
    }
    np.savez_compressed("models/answers.npz", input=damaged, **answers)


def store_detector():
    tissue = em_phantom((3, 250, 250), seed=2)
    labelled = Simulator(tissue.image, GaussianNoise(sigma=30)), tissue.mitochondria
    detector = train_detector([labelled], most_scans=2, samples=24)
    detector.save("detector.safetensors")
    features, scans = detector.classifiers[0].vectors[:4] ** 2, np.array([1, 2, 1, 2])
    np.savez(
        "detector.npz", features=features, scans=scans, odds=detector.log_odds(features, scans)
    )


if __name__ == "__main__":
    store_runs()
    store_models()
    store_detector()
    for lock in list(Path().rglob(".*lock")):
        lock.unlink()
