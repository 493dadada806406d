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
_RETRIES = 3


class MissingDatasetError(VoxmendError):
    """A public dataset is not on this machine."""


def data_root() -> Path:
    return Path(os.environ.get("VOXMEND_DATA") or "data").expanduser()


def dataset_folder(name: str) -> Path:
    folder = data_root() / name
    if not folder.is_dir() or not any(folder.iterdir()):  # A failed download leaves it empty.
        remedy = f"Run `voxmend download {name}`" if name in ADDRESSES else "See data/README.md"
        raise MissingDatasetError(
            f"The dataset {name} is not at {folder}. {remedy}, or set VOXMEND_DATA to the folder "
            "that holds it."
        )
    return folder


def download(name: str) -> Path:
    """Fetch whichever of a dataset's files are missing, verify them all, and return its folder."""
    if name not in ADDRESSES:
        raise unknown("download", name, ADDRESSES)
    store = pooch.create(
        data_root() / name, ADDRESSES[name], allow_updates=False, retry_if_failed=_RETRIES
    )
    store.load_registry(CHECKSUMS / f"{name}.txt")
    folder = Path(store.abspath)
    missing = [file for file in store.registry if not (folder / file).exists()]
    # Verify the existing files first, since the user may have downloaded them by hand.
    for file in sorted(store.registry.keys() - missing):
        if (found := pooch.file_hash(str(folder / file))) != store.registry[file]:
            raise VoxmendError(
                f"{folder / file} is damaged, or another file: its SHA-256 sum is {found}, not "
                f"{store.registry[file]}. Move it away, and run this command again."
            )
    for done, file in enumerate(missing):
        try:
            store.fetch(file, downloader=_download_with_usual_permissions)
        except (OSError, ValueError) as error:
            later = missing[done + 1 :]
            listing = ", ".join(later[:3]) + f" and {len(later) - 3} more" * (len(later) > 3)
            raise VoxmendError(
                f"Could not get {store.get_url(file)}: {error}\n"
                f"Fetch it by hand, save it as {folder / file}, and run `voxmend download {name}` "
                f"again, which checks that its SHA-256 sum is {store.registry[file]}."
                + f" Also missing from the same place: {listing}."
                * bool(later)
            ) from error
    return Path(store.path)


def _download_with_usual_permissions(url: str, draft: str, store: pooch.Pooch) -> None:
    """Download into a new file. Only its owner can read the temporary file that pooch makes."""
    Path(draft).unlink()
    pooch.HTTPDownloader(progressbar=True)(url, draft, store)
