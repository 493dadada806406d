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
    """Pass a line to whoever is `listening`, and to the logger `voxmend`."""
    _receiver.get()(Message(text, is_warning))


def warn(text: str) -> None:
    tell(text, is_warning=True)


@contextmanager
def listening(hear: Callable[[Message], object], *, pass_on: bool = True) -> Iterator[None]:
    """Call a function with each message that voxmend gives in this thread.

    Args:
        hear: Takes a `Message`, which has `text` and `is_warning`.
        pass_on: Whether the messages also reach earlier listeners and the logger `voxmend`.

    Example:
        >>> messages = []
        >>> with voxmend.listening(messages.append):
        ...     restored = voxmend.restore(image)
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
