"""Finding public datasets on disk, and fetching those that have a stable address."""

import os
from pathlib import Path

import pooch

from voxmend.errors import VoxmendError, unknown

ADDRESSES = {
    "cremi": "https://cremi.org/static/data/",
    "vnc": (
        "https://raw.githubusercontent.com/unidesigner/groundtruth-drosophila-vnc/"
        "4a5f051466d24d8dc1e855ab55658bb1b1dcd6bf/stack1/"
    ),
}
CHECKSUMS = Path(__file__).with_name("checksums")


class MissingDatasetError(VoxmendError):
    """A public dataset is not on this machine."""


def data_root() -> Path:
    return Path(os.environ.get("VOXMEND_DATA") or "data").expanduser()


def dataset_folder(name: str) -> Path:
    folder = data_root() / name
    if not folder.is_dir():
        remedy = f"Run `voxmend download {name}`" if name in ADDRESSES else "See data/README.md"
        raise MissingDatasetError(
            f"The dataset {name} is not at {folder}. {remedy}, or set VOXMEND_DATA to the folder "
            "that holds it."
        )
    return folder


def download(name: str) -> Path:
    """Fetch whichever of a dataset's files are missing, verify them, and return its folder."""
    if name not in ADDRESSES:
        raise unknown("download", name, ADDRESSES)
    store = pooch.create(data_root() / name, ADDRESSES[name], allow_updates=False)
    store.load_registry(CHECKSUMS / f"{name}.txt")
    for file in store.registry_files:
        try:
            store.fetch(file, progressbar=True)
        except (OSError, ValueError) as error:
            raise VoxmendError(f"Could not get {store.get_url(file)}: {error}") from error
    return Path(store.path)
