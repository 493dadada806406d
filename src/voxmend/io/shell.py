"""Commands and paths that messages print for the user to paste into a shell."""

import re
import shlex
import sys
from collections.abc import Iterable

# On Windows a comma needs quotes, because PowerShell reads `a,b` as a list.
_PLAIN = re.compile(r"[\w@%+=:,./-]+")
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+(?<!\\)")


def command_line(words: Iterable[object]) -> str:
    """Join a command's words, with the quotes that the user's shell needs.

    On Windows these are double quotes, which both cmd.exe and PowerShell understand.

    Example:
        >>> command_line(["voxmend", "restore", "in.tif", "out.tif"])
        'voxmend restore in.tif out.tif'
    """
    return " ".join(_quoted(str(word)) for word in words)


def pasteable(path: object) -> str:
    """Quote a path for the user's shell, in a form that cannot be mistaken for an option."""
    text = str(path)
    return _quoted(f"./{text}" if text.startswith(("-", "~")) else text)


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return word if _PLAIN.fullmatch(word) else shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Windows treats a backslash as an escape only before a quote, including the closing quote.
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + doubled.replace('"', r"\"") + '"'
