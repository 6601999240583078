"""Spreads training over the machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from turbinewatch.engine.past import JobMap


@contextmanager
def process_map(cores: int) -> Iterator[JobMap]:
    """A `map` that keeps its order. Its processes start with the first job."""
    if cores == 1:
        yield map
        return
    # A forked child would inherit the locks of the file reader's threads.
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _prepare_process)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_process() -> None:
    threadpool_limits(1)
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
