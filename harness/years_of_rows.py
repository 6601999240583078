"""A further turbine for the fault trials, whose rows keep the archive at work all the time.

Each request brings three more days. It also brings rows that were left out of a day which has
long been archived, a second signal for other rows, and a correction. No monitor reads them.
"""

import time
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd

from harness.processes import wait_for
from turbinewatch.data import Batch, Rows
from turbinewatch.times import DAY, HOUR, parse_time

TURBINE = "OLD"
# A group of its own, so that the scenario's turbines do not take it for a peer.
TOML = f'[groups.old]\nturbines = ["{TURBINE}"]\n'
RETENTION_DAYS = 200
SETTINGS = {"retention": f'"{RETENTION_DAYS}d"', "archive_after": '"1h"'}
_START = parse_time("2020-01-01T00:00:00Z")
_REQUESTS, _HOURS, _LATE_BY = 100, 72, 15


def _rows(hours, signal, sign=1):
    return Rows(_START + hours * HOUR, {signal: sign * hours.astype(float)})


@cache
def requests():
    found = []
    for number in range(_REQUESTS):
        hours = np.arange(number * _HOURS, (number + 1) * _HOURS)
        blocks = [_rows(hours[hours % _HOURS != 30], "first")]
        if number >= _LATE_BY:
            old = hours - _LATE_BY * _HOURS
            blocks += [_rows(old[old % _HOURS == 30], "first"), _rows(old[:5], "second")]
            blocks.append(_rows(old[50:51], "first", sign=-1))
        found.append([Batch(TURBINE, rows=blocks)])
    return found


@contextmanager
def until_a_write(files):
    """The block ends within a millisecond or so of one of its files being replaced."""

    def stamps():
        try:
            return {path: path.stat().st_mtime_ns for path in (files / "scada" / TURBINE).iterdir()}
        except FileNotFoundError:
            return {}

    before, deadline = stamps(), time.monotonic() + 90
    yield
    while stamps() == before:
        assert time.monotonic() < deadline, "timed out waiting for the archive to be written"
        time.sleep(0.0005)


def assert_each_row_once(service, files):
    """In the history route, and in the archive as pandas reads it."""
    wanted = {}
    for rows in (rows for [batch] in requests() for rows in batch.rows):
        [(signal, values)] = rows.columns.items()
        for stamp, value in zip(rows.times.tolist(), values.tolist(), strict=True):
            wanted.setdefault(stamp, {})[signal] = value
    newest = max(wanted)
    kept = sorted(row for row in wanted.items() if row[0] // DAY >= newest // DAY - RETENTION_DAYS)

    def served():
        pages = service.pages(f"/v1/turbines/{TURBINE}/history", limit=5000)
        return [(parse_time(r["time"]), r["values"]) for page in pages for r in page["scada"]]

    def archived():
        try:
            table = pd.read_parquet(files / "scada")
        except (OSError, ValueError):
            # A file was deleted or replaced between pandas' listing and its reading.
            return None
        assert not table.duplicated(["turbine", "time"]).any()
        own = table[table.turbine == TURBINE].drop(columns="turbine").set_index("time")
        rows = own.sort_index().to_dict("index").items()
        return [(at.value, {s: v for s, v in row.items() if v == v}) for at, row in rows]

    old = [row for row in kept if row[0] // DAY < (newest - HOUR) // DAY]
    wait_for(lambda: archived() == old, "every old row to be archived once")
    assert served() == kept
