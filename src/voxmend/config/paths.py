"""Paths in overrides, which Hydra's grammar would refuse or change unless they are quoted."""

import os
import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from voxmend.errors import VoxmendError

# A drive or a network share. Hydra would turn a share's two backslashes into one.
_WINDOWS_ROOT = r"(?:[A-Za-z]:[\\/]|\\\\(?!\\))"
# Text in quotes is skipped. A path ends where its item in a list, dictionary or sweep ends.
_WINDOWS_ITEM = re.compile(
    rf"""'[^']*'|"[^"]*"|(?:^|(?<=[\[,: ]))(?P<path>{_WINDOWS_ROOT}[^,\]}}]*)"""
)
_INSIDE_A_CONTAINER = re.compile(r"(?<=..):/.*")


def parsable(word: str) -> str:
    """Return a word of the command line, with quotes around any path that needs them.

    Example:
        >>> parsable("run_dir=my run (2)")
        "run_dir='my run (2)'"
    """
    key, equals, value = word.partition("=")
    if word.startswith("-") or not equals:
        return word
    quoted, name = f"{key}={_quoted(value)}", key.lstrip("+")
    is_on_windows = re.match(_WINDOWS_ROOT, value) is not None
    is_input = is_on_windows or name.startswith(("data.", "start_from"))
    if is_input and re.search(r"[^\w./~-]", value) and _exists(value):
        return quoted
    is_folder = name in ("run_dir", "runs_dir", "hydra.sweep.dir")
    if is_folder and (is_on_windows or re.match(r"[^'\"].*\\", value)):
        return quoted
    value = _WINDOWS_ITEM.sub(lambda it: _quoted(it[0].rstrip()) if it["path"] else it[0], value)
    try:
        OverridesParser.create().parse_overrides([f"{key}={value}"])
    except HydraException as error:
        if is_folder or (is_input and _exists(word.partition("=")[2])):
            return quoted
        raise VoxmendError(
            f"Hydra cannot read {word}. If this is a path, check that it exists. A value with "
            f'spaces, brackets, commas or accents needs quotes inside the shell\'s: "{quoted}"'
        ) from error
    return f"{key}={value}"


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _exists(value: str) -> bool:
    """Return whether a path exists. Unlike `Path.exists`, this accepts names that are too long."""
    return any(map(os.path.exists, (value, _INSIDE_A_CONTAINER.sub("", value))))
