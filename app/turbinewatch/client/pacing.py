"""Recorded data, handed on at a multiple of the pace at which it was measured."""

import heapq
import itertools
import time
from collections.abc import Iterable, Iterator

from turbinewatch.client.client import Client
from turbinewatch.client.items import cut
from turbinewatch.data import Batch
from turbinewatch.times import DAY, SECOND, WINDOW, WINDOW_S


def send_paced(client: Client, batches: Iterable[Batch], speed: float) -> None:
    """`batches` come as files give them: a day's rows, then its frames window by window."""
    origin: tuple[float, int] | None = None
    for due, piece in _in_time_order(batches, speed):
        origin = origin or (time.monotonic(), due)
        moment = origin[0] + (due - origin[1]) / SECOND / speed
        if moment > time.monotonic():
            client.flush()
            time.sleep(max(0.0, moment - time.monotonic()))
        client.add_batch(piece)


def _in_time_order(batches: Iterable[Batch], speed: float) -> Iterator[tuple[int, Batch]]:
    waiting: list[tuple[int, int, Batch]] = []
    order = itertools.count()
    for batch in batches:
        pieces = list(_pieces(batch, speed))
        span = WINDOW if batch.frames else DAY
        # No later batch holds data from before the day, or the window, that this one begins in.
        settled = min((due for due, _ in pieces), default=0) // span * span
        while waiting and waiting[0][0] < settled:
            due, _, piece = heapq.heappop(waiting)
            yield due, piece
        for due, piece in pieces:
            heapq.heappush(waiting, (due, next(order), piece))
    for due, _, piece in sorted(waiting):
        yield due, piece


def _pieces(batch: Batch, speed: float) -> Iterator[tuple[int, Batch]]:
    """Single messages and rows, and frames that last a second of the wall clock."""
    for message in batch.events:
        yield message.time, Batch(batch.turbine, events=[message])
    for rows in batch.rows:
        for index, stamp in enumerate(rows.times.tolist()):
            yield stamp, Batch(batch.turbine, rows=[rows.take(slice(index, index + 1))])
    for frame in batch.frames:
        for piece in cut(frame, max(1, round(frame.rate_hz * min(speed, WINDOW_S)))):
            yield piece.start, Batch(batch.turbine, frames=[piece])
