"""What each method keeps of the things that people measure.

    python experiments/preserving.py [MODEL_FILE ...]

It has every method that needs no training, and any model files that you name. The figures are
those of the check that `voxmend restore` puts into its report.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from measuring import print_notes, print_table, save_scores

from voxmend import VoxmendError, list_methods, make_plan
from voxmend.diagnosis.result import Check
from voxmend.inference.models.model_file import read_model_info
from voxmend.simulate import Curtains, em_phantom, fluorescence_phantom

SHAPE, SEEDS, PHOTONS = (6, 256, 256), range(2), 15
QUICKER = {"wnnm": {"search": 15, "stride": 6, "iterations": 4}}
"""With its authors' settings, WNNM would take half an hour here."""
FIGURES = {
    "Sum kept": "sum_kept",
    "Change of local means": "local_means_changed",
    "Specimen in what was removed": "specimen_in_removed",
    "Faint spots kept": "spots_kept",
    "Fibre kept": "fibre_kept",
    "Flash kept": "transient_kept",
}


def noisy(seed: int) -> np.ndarray:
    light = fluorescence_phantom(SHAPE, seed).image.astype(float)
    counts = np.random.default_rng(seed).poisson(PHOTONS * light / light.mean())
    return (10 * counts).astype(np.uint16)


def striped(seed: int) -> np.ndarray:
    clean = torch.from_numpy(em_phantom(SHAPE, seed).image / np.float32(255))[None, None]
    curtained = Curtains(strength=0.15)(clean, torch.Generator().manual_seed(seed))
    return np.rint(10_000 * curtained[0, 0].numpy()).astype(np.uint16)


def checks(method: str | Path, stacks: list[np.ndarray]) -> Iterator[Check]:
    for stack in stacks:
        plan = make_plan(stack, method, **QUICKER.get(str(method), {}))
        yield from (step.check for step in plan.steps if step.check)


def row(name: str, found: list[Check]) -> list[str]:
    means = (np.mean([getattr(each, key) for each in found]) for key in FIGURES.values())
    alarms = sum(each.did_harm for each in found)
    return [f"`{name}`", *(f"{each:z.1%}" for each in means), f"{alarms} of {len(found)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="model files from `voxmend train`")
    tasks = {each.name: each.task for each in list_methods()}
    methods = [(each.name, each.name) for each in list_methods() if not each.needs_training]
    methods += [(read_model_info(path).method, path) for path in parser.parse_args().models]
    print("# What each method keeps\n")
    notes, scores = [], []
    for task, title, make in ("denoise", "Denoisers", noisy), ("destripe", "Destripers", striped):
        stacks, rows = list(map(make, SEEDS)), []
        for name, method in methods:
            try:
                if tasks.get(name) == task and (found := list(checks(method, stacks))):
                    rows.append(row(name, found))
                    scores += [
                        {"method": name, **{key: getattr(each, key) for key in FIGURES.values()}}
                        for each in found
                    ]
            except VoxmendError as error:
                notes.append(f"`{name}` did not run: {error}")
        print(f"## {title}\n")
        print_table(["Method", *FIGURES, "Alarms"], rows)
    save_scores(scores)
    print_notes(
        f"Data: the mean over {len(SEEDS)} phantoms. Denoisers get fluorescence with {PHOTONS} "
        "photons in a mean pixel, and destripers get EM with curtains.",
        f"Every method has its default settings, except for these, which save time: {QUICKER}.",
        *notes,
    )


if __name__ == "__main__":
    main()
