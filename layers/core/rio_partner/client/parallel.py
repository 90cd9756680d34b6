"""Several readings at once, with their results in order and in bounded memory."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

MAX_PARALLEL = 8
# What one reading may hold before its turn, beside the page that it is on.
_CHARACTERS_AHEAD = 2_000_000
_LEAST_SIZE = 200


def chained(
    readings: Iterable[Iterable[ItemT]], parallel: int, size: Callable[[ItemT], int] = lambda _: 0
) -> Generator[ItemT, None, None]:
    """As `itertools.chain.from_iterable`, while up to `parallel` lazy readings run ahead.

    An error comes in its turn, after all that was read before it. Closing the generator ends the threads.
    """
    stop = threading.Event()

    def read_ahead(reading: Iterator[ItemT], items: list[ItemT]) -> bool:
        """Return whether there may be more."""
        room = _CHARACTERS_AHEAD
        for item in reading:
            items.append(item)
            room -= max(size(item), _LEAST_SIZE)
            if room <= 0 or stop.is_set():
                return True
        return False

    def start(reading: Iterator[ItemT]) -> tuple[Iterator[ItemT], list[ItemT], Future[bool]]:
        items: list[ItemT] = []
        return reading, items, pool.submit(read_ahead, reading, items)

    waiting = map(iter, readings)
    with ThreadPoolExecutor(parallel) as pool:
        try:
            started = deque(map(start, islice(waiting, parallel)))
            while started:
                reading, items, has_more = started.popleft()
                if has_more.exception() is None:
                    if has_more.result():
                        started.appendleft(start(reading))
                    else:
                        started.extend(map(start, islice(waiting, 1)))
                yield from items
                has_more.result()
        finally:
            stop.set()


def mapped(
    work: Callable[[ItemT], ResultT], items: Iterable[ItemT], parallel: int
) -> Generator[ResultT, None, None]:
    """As `map`. Unlike an executor's, it starts no more than `parallel` beyond a failure."""
    return chained((map(work, [item]) for item in items), parallel)
