"""What voxmend tells its user while it reads, restores and writes images."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

log = logging.getLogger("voxmend")


@dataclass(frozen=True)
class Message:
    """One line for the user."""

    text: str
    is_warning: bool = False


def _log(message: Message) -> None:
    log.log(logging.WARNING if message.is_warning else logging.INFO, "%s", message.text)


_receiver: ContextVar[Callable[[Message], object]] = ContextVar("receiver", default=_log)


def tell(text: str, is_warning: bool = False) -> None:
    """Send a message to any function set with `listening`, and to the logger `voxmend`."""
    _receiver.get()(Message(text, is_warning))


def warn(text: str) -> None:
    tell(text, is_warning=True)


@contextmanager
def listening(hear: Callable[[Message], object], *, pass_on: bool = True) -> Iterator[None]:
    """Call a function with each message that voxmend gives inside a `with` block.

    Messages say what was found in an image and what is done about it. They are collected in this
    thread only.

    Args:
        hear: Function that is called with each message. A message has the attributes `text` and
            `is_warning`.
        pass_on: Whether the messages also reach outer listeners and the logger `voxmend`.

    Returns:
        A context manager. The function is no longer called once its block has ended.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> image = np.random.default_rng(0).normal(100, 10, (32, 32))
        >>> image[5, 5] = np.nan
        >>> messages = []
        >>> with voxmend.listening(messages.append):
        ...     restored = voxmend.restore(image, "gaussian_blur")
        >>> messages[-1].text
        'Left unchanged: NaN or infinite values (1 voxel).'
    """
    earlier = _receiver.get()

    def receive(message: Message) -> None:
        hear(message)
        if pass_on:
            earlier(message)

    token = _receiver.set(receive)
    try:
        yield
    finally:
        _receiver.reset(token)
