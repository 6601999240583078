"""A loaded service, and what can be read off it."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from benchmarks.service import fleet, traffic
from harness.processes import Service
from turbinewatch.store import embedded, shards
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.times import WINDOW, WINDOW_S


@contextmanager
def service_with(turbines: int, *, warm_up: bool = True) -> Iterator[tuple[Service, Database]]:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, config=fleet.toml())
        with embedded.embedded_server(service.data_dir) as server:
            fleet.install(Database.open(server.url, fleet.CONFIG), turbines)
        with service:
            database = Database(Connection(embedded.socket_url(service.data_dir)), 0)
            if warm_up:
                traffic.send(
                    service.port, traffic.templates("binary", *next_window(0), WINDOW), turbines
                )
                service.drain(900)
            yield service, database
            assert service.get("/v1/set-aside") == []
            assert "Traceback" not in service.log, service.log


def next_window(number: int = 1) -> tuple[int, int]:
    return fleet.START + number * WINDOW, fleet.START + (number + 1) * WINDOW


def capacity(service: Service, requests: list[bytes], turbines: int) -> float:
    """Turbines that could be carried in real time, given one window's requests."""
    began = time.perf_counter()
    traffic.send(service.port, requests, turbines)
    service.drain(900)
    return turbines * WINDOW_S / (time.perf_counter() - began)


def relay_capacity(requests: list[bytes], turbines: int, processes: int) -> float:
    command = [sys.executable, "-m", "uvicorn", "benchmarks.service.relay:app", "--no-access-log"]
    command += ["--workers", str(processes), "--app-dir", str(Path(__file__).parents[2])]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        env = {"RELAY_REDIS": stack.enter_context(embedded.embedded_server(folder)).url}
        relay = stack.enter_context(Service(folder / "relay", command=command, env=env))
        stack.callback(relay.stop)
        # Long enough for every process to be listening.
        time.sleep(2)
        began = time.perf_counter()
        traffic.send(relay.port, requests, turbines)
        return turbines * WINDOW_S / (time.perf_counter() - began)


def processes(service: Service) -> list[psutil.Process]:
    main = psutil.Process(service.process.pid)
    return [main, *main.children()]


def cpu_s(service: Service) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes(service))


def histogram_counts(database: Database) -> dict[str, float]:
    totals: dict[str, float] = {}
    for shard in shards.survey(database):
        for name, value in shard.counters.items():
            totals[name] = totals.get(name, 0) + value
    return totals
