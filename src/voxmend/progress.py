"""Progress bars and messages that suit both a terminal and a cluster's log file."""

import logging
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(description: str, iterable: Iterable[Any] | None = None, **options: Any) -> tqdm:
    """Return a progress bar on standard error, which appears only after two seconds."""
    interval = 0.2 if sys.stderr.isatty() else 15.0
    return tqdm(iterable, description, delay=2, mininterval=interval, maxinterval=30, **options)


def log_to_stderr() -> None:
    """Send voxmend's log to standard error.

    Only voxmend's own processes call this. A program that imports voxmend sets up its own logging.
    """
    log, handler = logging.getLogger("voxmend"), logging.StreamHandler()
    handler.setFormatter(_MarkingWarnings())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


class _MarkingWarnings(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = super().format(record)
        if record.levelno != logging.WARNING:
            return message
        return f"Warning: {' '.join(message.splitlines())}"
