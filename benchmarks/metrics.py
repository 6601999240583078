"""`/metrics` for a large fleet, against prometheus_client writing the same series."""

import tempfile
import time
from pathlib import Path

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.row import Row
from harness.instrumented import every_indicator, store_turbine
from turbinewatch.config import Config
from turbinewatch.service.metrics import exposition
from turbinewatch.store.database import Database
from turbinewatch.store.embedded import embedded_server

TURBINES = 1000
_PEER_TURBINES = 50


class _Parsed:
    def __init__(self, text: bytes) -> None:
        self._families = list(text_string_to_metric_families(text.decode()))

    def collect(self):
        return self._families


def _least_cpu_s(work) -> float:
    spent_s = []
    for _ in range(3):
        began = time.process_time()
        work()
        spent_s.append(time.process_time() - began)
    return min(spent_s)


def measure() -> list[Row]:
    config, now = Config(), time.time_ns()
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as server:
        database = Database.open(server.url, config)
        for number in range(TURBINES):
            if number == _PEER_TURBINES:
                few = _Parsed(exposition(database, config))
            store_turbine(database, f"T{number:04}", now, every_indicator(now))
        ours_s = _least_cpu_s(lambda: exposition(database, config))
        text = exposition(database, config)
    peer_s = _least_cpu_s(lambda: generate_latest(few)) * TURBINES / _PEER_TURBINES
    series = text.count(b"\nturbinewatch_")
    return [
        Row(
            f"/metrics for {TURBINES:,} fully instrumented turbines",
            f"{ours_s:.2f} s of CPU for {series:,} series ({len(text) / 1e6:.0f} MB), read from "
            f"Redis; prometheus_client's formatting alone {peer_s:.2f} s, "
            f"scaled from {_PEER_TURBINES} turbines",
            "under 1 s",
            ours_s < 1,
        )
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
