"""The exceptions for problems that the user can fix, and the messages that they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec

from yaml import YAMLError


class VoxmendError(Exception):
    """An error that the user can fix, such as a wrong setting or a damaged file.

    The message says what is wrong and what to do. The command line prints it without a traceback,
    unless the environment variable `VOXMEND_DEBUG` is set.

    Example:
        >>> import voxmend
        >>> try:
        ...     voxmend.open_volume("missing.tif")
        ... except voxmend.VoxmendError as error:
        ...     print(error)
        missing.tif does not exist.
    """


class DivergedError(VoxmendError):
    """The training loss is no longer finite. A search continues with its next trial."""


class UnfinishedError(VoxmendError):
    """A limit stopped the training. The same command without that limit finishes it."""


@contextmanager
def reading(
    path: object, advice: str = "Restore it from a backup, or use another run_dir."
) -> Iterator[None]:
    """Turn a failure to parse one of voxmend's own files into a message that names the file."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, YAMLError) as error:
        raise VoxmendError(f"{path} is damaged or was cut short. {advice}") from error


def suggestion(name: str, known: Iterable[str], prefix: str = "") -> str:
    """Return a "Did you mean" sentence if a known name is similar to `name`, or else ""."""
    nearest = get_close_matches(name, list(known), n=1)
    return f" Did you mean '{prefix}{nearest[0]}'?" if nearest else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> VoxmendError:
    choices = sorted(known)
    listing = f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
    return VoxmendError(f"Unknown {kind} '{name}'.{suggestion(name, choices)} {listing}")


def dimensions(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


def check_format_version(what: object, found: object, newest: int) -> None:
    """Raise an error if the data was stored by a later release, which this one might misread."""
    if str(found) not in map(str, range(1, newest + 1)):
        raise VoxmendError(
            f"{what} has format version {found}, and this voxmend reads up to {newest}. "
            "Upgrade voxmend to open it."
        )


def require_package(module: str, requirement: str | None = None) -> None:
    """Raise an error with the pip command to run if an optional package is missing.

    The message names the package itself, because voxmend's extras can be installed only from a
    clone.
    """
    if find_spec(module) is None:
        raise VoxmendError(f'This needs {module}. Run: pip install "{requirement or module}"')
