"""Whose weights an export holds, and under which licence."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, get_args

from voxmend.errors import VoxmendError, require_package, suggestion

_OUR_LICENCE, _OUR_AUTHORS = "MIT", ("The voxmend developers",)


@dataclass(frozen=True)
class Ownership:
    """What an export declares about the rights to its weights.

    Attributes:
        license: The SPDX name of the licence, or None if the export declares none.
        authors: Who trained the weights. Empty if the export names nobody.
        owes_credit: Whether the weights derive from those included in voxmend. The export must then
            credit the images that those were trained on.
    """

    license: str | None
    authors: tuple[str, ...]
    owes_credit: bool


def ownership_of(
    record: Mapping[str, Any], license: str | None, authors: str | Sequence[str]
) -> Ownership:
    """Return the licence and authors. Only voxmend's own, unchanged weights have defaults.

    Args:
        record: The record of the model and its settings, as a restored file would hold it.
        license: The licence that the user gave, if any.
        authors: The authors that the user gave, if any.
    """
    names = (authors,) if isinstance(authors, str) else tuple(authors)
    if not all(name.strip() for name in names):
        raise VoxmendError("An --author is empty. Give a name.")
    is_included = record.get("weights_sha256") in _included_digests()
    is_trained_further = any(record["settings"].get(key) for key in ("adapt", "adapt_steps"))
    if is_included and not is_trained_further:
        return Ownership(license or _OUR_LICENCE, names or _OUR_AUTHORS, owes_credit=True)
    return Ownership(license or None, names, owes_credit=is_included)


def require_for_a_package(ownership: Ownership) -> None:
    """Refuse, unless there is a licence and an author that a BioImage.IO package can hold."""
    missing = ["--license SPDX (such as CC-BY-4.0)"] * (ownership.license is None)
    missing += ["--author NAME"] * (not ownership.authors)
    if missing:
        raise VoxmendError(
            "A BioImage.IO package must state the licence and the authors of its weights, and "
            f"voxmend cannot choose those for your own model. Add {' and '.join(missing)}, or "
            "export to .onnx, which needs neither."
        )
    for name in ownership.authors:
        if {"/", "\\"} & set(name):
            raise VoxmendError(
                f"BioImage.IO allows no slash in an author's name, as in '{name}'. Give --author "
                "once for each author."
            )
    require_package("bioimageio", "bioimageio.core")
    from bioimageio.spec.model.v0_5 import LicenseId

    known = get_args(LicenseId.root_model.model_fields["root"].annotation)
    if (name := str(ownership.license)) not in known:
        raise VoxmendError(
            f"'{name}' is not the SPDX name of a licence, as CC-BY-4.0 is.{suggestion(name, known)}"
        )


def _included_digests() -> set[str]:
    """Return the hashes of the included model files.

    A method's name would not identify them, because a user's config can name any weights.
    """
    included = (files("voxmend") / "weights").iterdir()
    models = (each for each in included if each.name.endswith(".safetensors"))
    return {hashlib.sha256(each.read_bytes()).hexdigest() for each in models}
