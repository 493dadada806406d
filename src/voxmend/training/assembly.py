"""Building a Recipe and its DataModule from resolved settings."""

from pathlib import Path
from typing import Any

import yaml

from voxmend.config import build, typed
from voxmend.data.modules import Patches
from voxmend.data.shrinking import shrunk
from voxmend.errors import VoxmendError, reading
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.migration import with_format_1_defaults
from voxmend.inference.models.model_file import load_model
from voxmend.io.location import PathLike
from voxmend.restorer import Restorer, Scaling
from voxmend.runs.folder import CONFIG
from voxmend.training.checkpoints import LAST, VERSION_KEY, read_checkpoint
from voxmend.training.recipe import Recipe, refuse_foreign_code


def build_patches(settings: dict[str, Any], scaling: Scaling) -> Patches:
    return build(
        settings["method"]["data"],
        splits=shrunk(build(settings["data"]), typed("shrink", settings["shrink"], int)),
        degradation=build(settings["degradation"]),
        scaling=scaling,
        steps=settings["method"]["steps"],
        validations=settings["scale"]["validations"],
        validation_patches=settings["scale"]["validation_patches"],
        seed=settings["seed"],
        workers=settings["workers"],
    )


def build_recipe(method: dict[str, Any]) -> tuple[Recipe, dict[str, Restorer]]:
    """Build a method's Recipe, and return it with its helper networks by name.

    A helper network without a `file` still has to be trained.
    """
    restorer = build_restorer(method["restorer"], {}).train()
    helpers = {
        name: load_model(helper["file"])
        if helper["file"]
        else build_restorer(helper["restorer"], {})
        for name, helper in method.get("helpers", {}).items()
    }
    return build(method["recipe"], restorer=restorer, **helpers), helpers


def load_recipe(folder: PathLike, *, trust: bool = False) -> Recipe:
    """Load the Recipe of a training, with all its networks, from the run's last checkpoint.

    A model file holds only the Restorer. Use this function to get the other networks too, such as
    the discriminators.

    Args:
        folder: The run folder that `voxmend train` wrote, with `config.yaml` and `last.ckpt`.
        trust: Allow the config to name classes that are neither voxmend's nor already imported.
            Building such a class runs its code.

    Returns:
        The Recipe, on the CPU and in evaluation mode.

    Example:
        >>> from voxmend.config import compose
        >>> from voxmend.training import load_recipe, train
        >>> tiny = ["scale=smoke", "data=rectangles", "trainer.accelerator=cpu"]
        >>> # The next line does the same as the command `voxmend train`.
        >>> model_file = train(compose(["method=dncnn", "run_dir=run", *tiny]))
        >>> recipe = load_recipe("run")
        >>> type(recipe).__name__, type(recipe.restorer).__name__
        ('Supervised', 'DnCNN')
    """
    if not ((config := Path(folder, CONFIG)).is_file() and Path(folder, LAST).is_file()):
        raise VoxmendError(f"{folder} is not a run folder with {CONFIG} and {LAST}.")
    checkpoint = read_checkpoint(Path(folder, LAST))
    with reading(config):
        method = yaml.safe_load(config.read_bytes())["method"]
        built = [method["restorer"], method["recipe"]]
        built += [helper["restorer"] for helper in method.get("helpers", {}).values()]
    if not trust:
        refuse_foreign_code(config, built)
    if checkpoint[VERSION_KEY] < 3:
        method["restorer"] = with_format_1_defaults(method["restorer"])
    recipe, _ = build_recipe(method)
    recipe.load_state_dict(checkpoint["state_dict"])
    return recipe.eval()
