"""Restoring a tree of folders into a tree of the same shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from voxmend.atomic import locked
from voxmend.errors import VoxmendError
from voxmend.inference.files.tree_images import TreeImages
from voxmend.inference.files.volumes import (
    Job,
)
from voxmend.io.folders.mirroring import UNFINISHED, Outputs
from voxmend.io.folders.stacks import without_slices
from voxmend.io.folders.trees import FolderContents, survey
from voxmend.io.location import Location, PathLike, listed
from voxmend.io.permissions import restrict
from voxmend.io.storage import Storage
from voxmend.io.writing import Inputs, names_a_folder
from voxmend.messages import tell


@dataclass(frozen=True)
class Tree:
    """A folder of images and the paths of their outputs, after both have been checked."""

    source: Path
    inputs: Inputs
    found: FolderContents
    outputs: Outputs
    removed: Outputs | None
    axes: str | None

    @classmethod
    def checked(
        cls,
        location: Location,
        target: PathLike,
        removed: PathLike | None,
        axes: str | None,
        storage: Storage,
        overwrite: bool,
        read: Sequence[Path],
    ) -> "Tree":
        """Check the inputs and outputs before the model is loaded.

        `read` lists further input files, which no output may overwrite.
        """
        source = location.path
        if removed is not None and not names_a_folder(removed):
            raise VoxmendError(f"The output is a folder, so {removed} must be one too.")
        roots = [Path(each).expanduser() for each in (target, removed) if each is not None]
        for root in roots:
            Inputs(read).protect_from(root)
        if not (found := survey(source, axes=axes)).images:
            raise _all_failures(found.failures) if found.failures else without_slices(source)
        inputs, trees = (
            Inputs([*read, *found.inputs]),
            [Outputs(found, source, root) for root in roots],
        )
        for each in trees:
            each.check(inputs, overwrite)
        return cls(source, inputs, found, trees[0], trees[1] if removed is not None else None, axes)

    @property
    def files(self) -> list[Path]:
        return list(self.found.inputs)

    @property
    def voxels(self) -> int:
        return sum(image.voxels for image in self.found.images)

    def run(self, job: Job) -> None:
        """Restore every image. A failure does not stop the others, and is reported at the end."""
        failures = list(self.found.failures)
        batch = TreeImages(self.source, self.outputs, self.removed, job, self.axes, failures)
        root = self.outputs.root
        is_new = not root.exists()
        with locked(root / UNFINISHED, f"Another process is writing {root}.", temporary=True):
            if is_new:  # The names of files can be private too.
                restrict(root, [self.source])
            for image in self.found.images:
                batch.attempt(image)
        if others := self.found.passed_over:
            kinds = listed(sorted({path.suffix.lower() or path.name for path in others}), 6)
            tell(
                f"Not copied, because voxmend does not read them as images: {kinds} "
                f"({len(others)} in all)."
            )
        images = job.account.images
        if skipped := sum(not image.is_new for image in images):
            tell(f"Skipped {skipped} of {len(images)} images, which were finished.")
        if failures:
            raise _all_failures(failures) from failures[0]


class SomeFailedError(VoxmendError):
    """Some images of a batch have failed. The others are finished."""


def _all_failures(failures: Sequence[Exception]) -> VoxmendError:
    lines = "".join(f"\n  {failure}" for failure in failures)
    return SomeFailedError(
        f"{len(failures)} of the inputs could not be restored. Any others are finished, and the "
        f"same command does only what is missing.{lines}"
    )
