"""Writing results in a second thread, while this one restores the next block."""

import contextvars
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Full, Queue
from typing import Any, TypeVar

Item = TypeVar("Item")

_END, _ABANDONED = object(), object()


class _AbandonedError(Exception):
    """Raised in the consumer when the producer fails, so that it deletes its unfinished output."""


def consume_in_background(items: Iterable[Item], consume: Callable[[Iterator[Item]], None]) -> None:
    """Like `consume(iter(items))`, but `consume` runs in another thread, at most two items behind.

    An error on either side stops both, and is raised here. The consumer first gets every item that
    was made before it.
    """
    queue: Queue[Any] = Queue(1)

    def arriving() -> Iterator[Item]:
        while (item := queue.get()) is not _END:
            if item is _ABANDONED:
                raise _AbandonedError
            yield item

    def send(item: Any) -> bool:
        while not consumer.done():
            with suppress(Full):
                queue.put(item, timeout=0.05)
                return True
        return False

    with ThreadPoolExecutor(1, "voxmend-writer") as pool:
        consumer = pool.submit(contextvars.copy_context().run, consume, arriving())
        try:
            for item in items:
                if not send(item):
                    break
            send(_END)
        except BaseException:
            send(_ABANDONED)
            raise
    consumer.result()
