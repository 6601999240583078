"""The console's fleet page for a large fleet, against `GET /v1/turbines` on the same service."""

import random
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.row import Row
from harness.instrumented import every_indicator, store_turbine
from harness.processes import Service
from turbinewatch.alerting.states import Status
from turbinewatch.alerting.statistics import Nearness
from turbinewatch.config import Config
from turbinewatch.signals import COMPONENTS
from turbinewatch.store.database import Database
from turbinewatch.store.embedded import embedded_server

TURBINES = 1000
_REQUESTS = 5


def _statuses(now: int) -> list[Status]:
    """Four signals on each of six components: a few more than EDP's turbines have."""
    detects = 2.0, 8.0, 1.0
    return [
        Status(
            component, "watching", "", name, now, Nearness(random.random(), f"rule.warm.{name}"),
            model=name, label=name, sensitivity=detects,
        )
        for component in COMPONENTS
        for name in (f"temperature.{component}_{number}_temp" for number in range(4))
    ]  # fmt: skip


def _cost(service: Service, path: str) -> tuple[float, int]:
    """Seconds of the API's CPU for one request, and the bytes that travel."""
    processes = [psutil.Process(pid) for pid in service.children("api")]
    size = service.http.get(path).raise_for_status().num_bytes_downloaded
    began = sum(sum(process.cpu_times()[:2]) for process in processes)
    for _ in range(_REQUESTS):
        service.http.get(path).raise_for_status()
    return (sum(sum(process.cpu_times()[:2]) for process in processes) - began) / _REQUESTS, size


def measure() -> list[Row]:
    now = time.time_ns()
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as server:
        database = Database.open(server.url, Config())
        for number in range(TURBINES):
            store_turbine(
                database, f"T{number:04}", now, every_indicator(now), statuses=_statuses(now)
            )
        with Service(Path(folder, "api"), "--redis", server.url, "--role", "api") as service:
            ours_s, size = _cost(service, "/console/fleet")
            peer_s, _ = _cost(service, "/v1/turbines")
    return [
        Row(
            f"The fleet page for {TURBINES:,} fully instrumented turbines",
            f"{ours_s:.2f} s of CPU and {size / 1e3:.0f} kB; GET /v1/turbines {peer_s:.2f} s",
            "under 0.5 s",
            ours_s < 0.5,
        )
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
