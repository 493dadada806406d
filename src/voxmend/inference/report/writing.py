"""Checking where the report goes, and writing it when the restoration has ended."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from voxmend.atomic import refuse_existing, staged
from voxmend.errors import VoxmendError
from voxmend.inference.account import Account, RestoredImage, messages_of
from voxmend.inference.files.trees import Tree
from voxmend.inference.files.volumes import OneVolume, last_name
from voxmend.inference.report.sections import ImageRow, sections_of
from voxmend.inference.report.wording import methods_text
from voxmend.io.location import Location, PathLike
from voxmend.io.permissions import restrict
from voxmend.io.writing import NoRoomError, explaining_a_full_disk, names_a_folder
from voxmend.messages import Message, listening, warn
from voxmend.pages import rendered

_HEAD = 1024


@dataclass
class Report:
    """The HTML report on one call of `restore_file`.

    Attributes:
        heard: All messages that voxmend has given since the call began.
        account: The finished images, with their Plans.
        inputs: The input files. A user who may not read them may not read the report either.
    """

    path: Path
    source: Location
    target: PathLike
    heard: list[Message] = field(default_factory=list)
    account: Account = field(default_factory=Account)
    inputs: list[Path] = field(default_factory=list)

    @classmethod
    @contextmanager
    def written_after(
        cls, path: PathLike, source: Location, target: PathLike
    ) -> Iterator["Report"]:
        """Yield a Report, and write it at the end, even if some images of a batch failed."""
        report = cls(Path(path).expanduser(), source, target)
        with listening(report.heard.append):
            try:
                yield report
            except VoxmendError as error:
                if report.account.images and not isinstance(error, NoRoomError):
                    report._write(error)
                raise
            report._write()

    @property
    def mark(self) -> str:
        """A hash of the source and target, by which a resumed batch recognises its own report."""
        ends = (each.path.resolve() for each in (self.source, Location.parse(self.target)))
        return hashlib.sha256(b"\0".join(map(os.fsencode, ends))).hexdigest()

    def check(self, work: OneVolume | Tree, removed: PathLike | None, overwrite: bool) -> None:
        """Raise an error before the work begins if the page could not be written."""
        if self.path.suffix.lower() not in (".html", ".htm") or self.path.is_dir():
            raise VoxmendError(f"The report is one page, so {self.path} must be a file in .html.")
        work.inputs.protect_from(self.path)
        for output in filter(None, (self.target, removed)):
            place = Location.parse(output).path.resolve()
            if place in self.path.resolve().parents and not names_a_folder(output):
                raise VoxmendError(f"{self.path} would lie inside {output}. Write it elsewhere.")
        folder = next(each for each in self.path.absolute().parents if each.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise VoxmendError(f"The report cannot be written into {folder}.")
        if not (overwrite or (isinstance(work, Tree) and self._is_own())):
            refuse_existing(self.path)

    def _is_own(self) -> bool:
        if not self.path.is_file():
            return False
        with self.path.open("rb") as file:
            return self.mark.encode() in file.read(_HEAD)

    def _write(self, failure: VoxmendError | None = None) -> None:
        images, problems = self.account.images, [str(failure)] * bool(failure)
        rows = [ImageRow(image, self._lines_about(image)) for image in images]
        # Take messages from the Plans too, because this run gave none for images that were already
        # finished.
        planned = [
            each for image in images for each in self.account.messages(image.name, image.plan)
        ]
        messages, in_rows = [*self.heard, *planned], set(planned if len(rows) > 1 else ())
        try:
            sections = sections_of(rows)
        except VoxmendError as error:  # The report is still useful without pictures.
            sections, problems = [], [*problems, f"No pictures: {error}"]
            warn(f"The report has no pictures: {error}")
        page = rendered(
            __package__,
            title=last_name(self.source),
            output=last_name(Location.parse(self.target)),
            mark=self.mark,
            failure=self._without_folders("\n".join(problems)),
            warnings=self._lines(each for each in messages if each.is_warning),
            notes=self._lines(
                each for each in messages if not (each.is_warning or each in in_rows)
            ),
            entries=rows if len(rows) > 1 else [],
            sections=sections,
            methods=methods_text(self.account.plans),
        )
        with explaining_a_full_disk(self.path), staged(self.path.resolve()) as draft:
            draft.touch()
            # The report shows the images, so it is as private as they are.
            restrict(draft, self.inputs)
            draft.write_bytes(page.encode(errors="backslashreplace"))

    def _lines_about(self, image: RestoredImage) -> list[str]:
        earlier = ["Finished by an earlier run."] * (not image.is_new)
        return [*self._lines(messages_of(image.plan)), *earlier]

    def _lines(self, messages: Iterable[Message]) -> list[str]:
        return list(dict.fromkeys(self._without_folders(each.text) for each in messages))

    def _without_folders(self, text: str) -> str:
        """Remove folder names from a text, because the report is meant to be sent to others."""
        paths = self.source.path, Location.parse(self.target).path
        forms = (form for path in paths for form in (path, path.absolute(), path.resolve()))
        folders = {str(form.parent) for form in forms if form.parent.name}
        for folder in sorted(folders, key=len, reverse=True):
            text = re.sub(rf"(?<![\w./\\-]){re.escape(folder + os.sep)}", "", text)
        return text
