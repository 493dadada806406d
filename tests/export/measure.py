"""Print the tables of docs/export.md: what the tiles of ilastik and deepImageJ cost.

python tests/export/measure.py
"""

import logging
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from programs import Package, deepimagej, ilastik, rms

from voxmend import Volume, export_model, open_volume, restore, write_volume
from voxmend.data.items import damage, truth_range
from voxmend.errors import dimensions
from voxmend.simulate import Curtains, GaborStripes, GaussianNoise, Pillars

DATA = Path(os.environ.get("VOXMEND_DATA", "data"))
PROGRAMS = {"ilastik": ilastik, "deepImageJ": deepimagej}
DAMAGE = {
    "noise": ("auto_denoise", GaussianNoise(sigma=20)),
    "streaks": ("auto_destripe", GaborStripes(strength=20)),
    "curtains": ("auto_destripe", Curtains()),
    "pillars": ("auto_destripe", Pillars()),
}
REAL_STRIPES = ("fibsem-bio", "lsfm-thin", "lsfm-brain", "lsfm-bands")


def results(method, stack, **settings):
    """Return the package for a stack, and the results of voxmend and of each program's tiles."""
    settings["pipeline"] = {"mask": False}
    with TemporaryDirectory() as folder:
        write_volume(like := Path(folder, "like.tif"), Volume(stack))
        export_model(method, Path(folder, "model.zip"), like=like, **settings)
        package = Package(Path(folder, "model.zip"))
    own = restore(stack, method, axes="ZYX", progress=False, **settings)
    tiled = [each(package.described, stack.shape).run(package, stack) for each in PROGRAMS.values()]
    return package, own.astype(float), *(each.round() for each in tiled)


def clean_stacks():
    sections = open_volume(DATA / "vnc/raw").stack()[:4]
    volume = open_volume(DATA / "medulla-fibsem/labelled_raw.tif").stack()[:12]
    yield "TEM", sections[:1, :300, :300]
    yield "TEM", np.block([[sections[0], sections[1]], [sections[2], sections[3]]])[None]
    yield "FIB-SEM", np.pad(volume, ((0, 0), (0, 250), (0, 250)), "reflect")


def print_table(headings, rows):
    rule = ["---", *["---:"] * (len(headings) - 1)]
    for cells in (headings, rule, *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def main():
    logging.disable(logging.WARNING)
    packages, scores = {}, []
    for kind, (method, degradation) in DAMAGE.items():
        settings = {"angle": 0} if method == "auto_destripe" else {}
        for name, clean in clean_stacks():
            damaged = damage(clean, truth_range(clean), degradation, seed=0)
            packages[method], *restored = results(method, damaged, **settings)
            errors = [rms(each - clean) for each in (damaged.astype(float), *restored)]
            psnrs = [f"{20 * np.log10(255 / error):.1f}" for error in errors]
            scores.append([f"{name}, {dimensions(clean.shape)}, {kind}", *psnrs])

    work = [
        [f"`{method}`, {dimensions(shape)}"]
        + [f"{each(package.described, shape).work:.2f}" for each in PROGRAMS.values()]
        for method, package in packages.items()
        for shape in ((300, 300), (64, 2048, 2048))
    ]
    print_table(["Package and image", *PROGRAMS], work)
    print_table(["Image and damage", "Input", "voxmend", *PROGRAMS], scores)

    differences = []
    for name in REAL_STRIPES:
        image = open_volume(DATA / f"striped/{name}.tif").stack()[...]
        _, own, *tiled = results("auto_destripe", image)
        shares = [f"{rms(each - own) / rms(image - own):.0%}" for each in tiled]
        differences.append([f"`{name}`, {dimensions(image.shape[1:])}", *shares])
    print_table(["Image", *PROGRAMS], differences)


if __name__ == "__main__":
    main()
