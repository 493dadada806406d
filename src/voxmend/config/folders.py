"""Where configs are: in the package, and in a user's own folders."""

import os
from pathlib import Path

from omegaconf import DictConfig

from voxmend.errors import VoxmendError

USER_FOLDERS = "VOXMEND_CONFIGS"
"""The environment variable that lists a user's own config folders, separated as in PATH."""

EXPERIMENT_GROUPS = {"experiment": ".", "sweep": "sweeps"}
"""The config groups whose shipped files are in `experiments`, with their folders there."""

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str) -> Path:
    """Return the folder `configs` or `experiments`.

    It is inside the package in a wheel, and beside `src` in a checkout.
    """
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parents[1] / name


def shipped_weights(method: DictConfig) -> Path | None:
    """Return the path of the model file that is included for a method, or None."""
    name = method.get("weights")
    return _PACKAGE / "weights" / name if name else None


def user_folders() -> list[Path]:
    listed = os.environ.get(USER_FOLDERS, "").split(os.pathsep)
    folders = [Path(entry).expanduser().absolute() for entry in listed if entry]
    for folder in folders:
        if not folder.is_dir():
            raise VoxmendError(f"The config folder {folder} does not exist.")
    return folders


def options(group: str) -> dict[str, Path]:
    """Return the sorted names that `group=NAME` accepts, each with its file."""
    folders = [each / group for each in (*reversed(user_folders()), shipped_folder("configs"))]
    if group in EXPERIMENT_GROUPS:
        folders.insert(0, shipped_folder("experiments") / EXPERIMENT_GROUPS[group])
    files = {path.stem: path for folder in folders for path in folder.glob("[!.]*.yaml")}
    return dict(sorted(files.items()))
