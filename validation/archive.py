"""Sends a simulated year to a real service, and measures Redis, the archive and the console.

python -m validation.archive [scada] [tower] [--s3]

A year of 50 Hz frames would take hours to analyse. So `tower` analyses a day and a half of ten
channels, and writes the history of its last whole day over the earlier days, with noise added
so that it compresses no better than real history. Its Redis figure includes the tower's state.
"""

import argparse
import secrets
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.service import fleet
from harness.processes import Service, wait_for
from harness.s3 import S3Server
from turbinewatch.client import Client
from turbinewatch.data import Table
from turbinewatch.offline.model_folder import save_models
from turbinewatch.store import embedded, history, shards
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.times import DAY, HOUR

TURBINE, DAYS = fleet.SOURCE, 365
END = (fleet.START // DAY + 1) * DAY + 12 * HOUR
START = END - DAYS * DAY
MOST_MB = {"scada": 8, "tower": 10}
MOST_PLOT_S, MOST_DELAY_S = 2, 60


def send(service: Service, since: int, until: int, *, frames: bool = False) -> None:
    with Client(service.url) as client:
        for batch in fleet.FARM.batches(since, until, frames=frames):
            client.add_batch(batch)
    service.drain(1800)


def refit(service: Service) -> float:
    path, began = f"/v1/turbines/{TURBINE}/refit", time.monotonic()
    assert service.http.post(path).status_code == 202
    wait_for(lambda: not service.get(path)["pending"], "the refit", 900)
    assert service.get(path)["last"]["error"] is None
    return time.monotonic() - began


def repeat_tower_history(database: Database) -> None:
    day, rng = END // DAY - 1, np.random.default_rng(0)
    stored = history.History(database, TURBINE)
    own = [series for series in stored.names("") if stored.days(series)[0] >= day]
    tables = {series: stored.read(series, day * DAY, (day + 1) * DAY) for series in own}
    number = database.shard_number(TURBINE)
    lease = shards.acquire(database, number, secrets.token_hex(8), 600_000, force=True)
    for back in range(1, DAYS):
        changes = shards.Changes(database.shards[number])
        for series, table in tables.items():
            values = table.values * rng.normal(1, 0.01, table.values.shape)
            history.write(changes, TURBINE, [(series, Table(table.times - back * DAY, values))])
        assert shards.commit(database, [(lease, changes)]) == [True]
    shards.renew(database, [lease], 0)


def measure(kind: str, folder: Path, s3: S3Server | None) -> None:
    flags = ["--archive", s3.url] if s3 else []
    # With SCADA alone the models are fitted again each month, and all their versions count too.
    config = ""
    if kind == "tower":
        save_models(folder / "models", fleet.models())
        flags, config = [*flags, "--models", folder / "models"], fleet.toml()
    with Service(folder, *flags, config=config, env=s3.env if s3 else None) as service:
        database = Database(Connection(embedded.socket_url(service.data_dir)), 0)
        redis, files = database.redis, s3.files if s3 else service.data_dir / "archive"
        frames_from = END - 36 * HOUR if kind == "tower" else END
        workers_mb = []
        for since in range(START, frames_from, 30 * DAY):
            send(service, since, min(since + 30 * DAY, frames_from))
            workers_mb.append(round(service.resident_bytes("worker") / 1e6))
            if kind == "scada":
                refit(service)
        if kind == "tower":
            send(service, frames_from, END, frames=True)
            repeat_tower_history(database)

        def is_archived() -> bool:
            fields = redis.call("HKEYS", database.shard_of(TURBINE).history(TURBINE))
            return min(map(history.Block.parse, fields)).day == END // DAY - 14

        began = time.monotonic()
        wait_for(is_archived, "old days to leave Redis", MOST_DELAY_S)
        delay_s = time.monotonic() - began
        refit_s = refit(service)
        keys = redis.keys("tw:*")
        redis_mb = sum(redis.call("MEMORY USAGE", k, "SAMPLES", 0) or 0 for k in keys) / 1e6
        archive_mb = sum(file.stat().st_size for file in files.rglob("*.parquet")) / 1e6
        scada = pd.read_parquet(files / "scada")
        assert scada.time.is_unique and len(scada) == (DAYS - 14) * 144 - 72

        path, plots_s = f"/console/turbines/{TURBINE}/plots", {}
        first_s = time.monotonic()
        sections = service.get(path)["sections"]
        first_s = time.monotonic() - first_s
        for section in sections:
            began = time.monotonic()
            service.get(path, section=section)
            plots_s[section] = round(time.monotonic() - began, 2)
        print(
            f"{kind}, {'S3' if s3 else 'a folder'}: {redis_mb:.1f} MB in Redis, {archive_mb:.1f} "
            f"MB archived {delay_s:.0f} s after the last row. A year's plots take {first_s:.2f} s "
            f"the first time, and then {plots_s}. A refit takes {refit_s:.0f} s. "
            f"The workers' MB, month by month: {workers_mb}."
        )
        assert redis_mb < MOST_MB[kind] and max(first_s, *plots_s.values()) < MOST_PLOT_S
        assert min(workers_mb[-3:]) < 1.05 * max(workers_mb[:6]), "the workers' memory grows"
        assert "Traceback" not in service.log, service.log


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="scada|tower", default=list(MOST_MB))
    parser.add_argument("--s3", action="store_true")
    options = parser.parse_args()
    for kind in options.kinds:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            s3 = stack.enter_context(S3Server(folder / "s3")) if options.s3 else None
            measure(kind, folder, s3)


if __name__ == "__main__":
    main()
