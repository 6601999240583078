"""Spreads work over the machine's cores."""

import importlib
import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.process import BaseProcess
from multiprocessing.queues import Queue
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
R = TypeVar("R")
# How many items may wait for one process, which bounds the memory that they take.
_MOST_WAITING = 32
# In a process of the pool: the queues that `split` sends items through.
_queues: list["Queue[Any]"] = []


class Processes:
    """One process for each core. With one core, all runs in this process."""

    def __init__(self, cores: int, preload: str = __name__) -> None:
        """They start at once and import `preload`, while the caller gets their work ready."""
        self._pool: ProcessPoolExecutor | None = None
        # A forked child would inherit the locks of the file reader's threads.
        context = multiprocessing.get_context("spawn")
        self._queues = [context.Queue(_MOST_WAITING) for _ in range(cores if cores > 1 else 0)]
        self._children: set[BaseProcess] = set()
        if self._queues:
            before = set(multiprocessing.active_children())
            self._pool = ProcessPoolExecutor(cores, context, _prepare, (self._queues, preload))
            for _ in range(cores):
                self._pool.submit(os.getpid)
            self._children = set(multiprocessing.active_children()) - before

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        for each in self._queues:
            each.cancel_join_thread()
        if self._pool:
            # After an error, a process may wait for items that will never come.
            for process in self._children if error else ():
                process.kill()
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[T], R], jobs: Iterable[T]) -> Iterator[R]:
        """As the built-in, and in the same order."""
        return self._pool.map(function, jobs) if self._pool else map(function, jobs)

    def split(
        self, consume: Callable[[Iterable[T]], R], items: Iterable[T], key: Callable[[T], Hashable]
    ) -> list[R]:
        """Each process consumes a share of the items, in order. Those of one key stay together."""
        if not self._pool:
            return [consume(items)]
        count = len(self._queues)
        results = [self._pool.submit(_consume_queue, consume, number) for number in range(count)]
        numbers: dict[Hashable, int] = {}
        for item in items:
            number = numbers.setdefault(key(item), len(numbers) % count)
            _put(self._queues[number], item, results[number])
        for own, result in zip(self._queues, results, strict=True):
            _put(own, None, result)
        return [result.result() for result in results]


def _put(waiting: "Queue[Any]", item: object, consumer: Future[Any]) -> None:
    """If the consumer has failed, raise its error instead of waiting for room for ever."""
    while not consumer.done():
        with suppress(queue.Full):
            waiting.put(item, timeout=0.2)
            return
    consumer.result()


def _consume_queue(consume: Callable[[Iterable[Any]], R], number: int) -> R:
    return consume(iter(_queues[number].get, None))


def _prepare(queues: list["Queue[Any]"], preload: str) -> None:
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _queues.extend(queues)
    importlib.import_module(preload)
    threadpool_limits(1)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
