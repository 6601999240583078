"""Writes history as a worker's commit does, and reads what has become of it."""

import numpy as np
import polars as pl

from harness.inline import Inline
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows, Table
from turbinewatch.store import history, shards
from turbinewatch.store.history import Block, History
from turbinewatch.times import DAY, HOUR, parse_time

START = parse_time("2024-01-20T00:00:00Z")
FIRST_DAY = START // DAY


def service_with(url, archive, **settings):
    config = Config({"service": {"shards": 2, "auto_fit": False, **settings}})
    return Inline(url, config, archive=archive)


def hours(first_day, end_day):
    return START + np.arange(first_day * 24, end_day * 24) * HOUR


def rows(first_day, end_day, turbine="T01", signals=("power",)):
    """Hourly, and each value is the number of its hour."""
    times = hours(first_day, end_day)
    return Batch(turbine, rows=[Rows(times, dict.fromkeys(signals, (times - START) / HOUR))])


def feed(service, *batches):
    service.send(*batches)
    service.settle()


def write(service, series, times, values, turbine="T01"):
    number = service.database.shard_number(turbine)
    changes = shards.Changes(service.database.shards[number])
    table = Table(np.array(times), np.array(values, np.float32).reshape(len(times), -1))
    history.write(changes, turbine, [(series, table)])
    assert shards.commit(service.database, [(service.worker.owned[number].lease, changes)]) == [1]


def power(service, turbine="T01", **span):
    return History(service.database, turbine).read("scada:power", **span).values.ravel().tolist()


def everything(database, turbine="T01"):
    stored = History(database, turbine)
    tables = {series: stored.read(series) for series in stored.names("")}
    return {s: (t.times.tolist(), t.values.shape, t.values.tobytes()) for s, t in tables.items()}


def days_in_redis(service, turbine="T01"):
    fields = service.database.redis.call(
        "HKEYS", service.database.shard_of(turbine).history(turbine)
    )
    return sorted({Block.parse(field).day - FIRST_DAY for field in fields})


def archived_power(files):
    months = sorted((files / "scada/T01").iterdir())
    return [value for month in months for value in pl.read_parquet(month)["power"]]


def contents(files):
    found = (path for path in files.rglob("*") if path.is_file())
    return {path.relative_to(files).as_posix(): path.read_bytes() for path in found}
