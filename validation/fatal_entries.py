"""Entries that really kill workers, among the sound data of the fault trials.

    python -m validation.fatal_entries

The workers are given two faults that marked data sets off. One crashes the interpreter as an entry
is taken in. The other takes ever more memory in a deferred monitor, until this script kills the
worker as the system would.
"""

import os
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from harness import scenario, trial
from harness.processes import Service, wait_for
from turbinewatch.data import Batch, Frame
from turbinewatch.times import SECOND

MOST_WORKER_BYTES = 800 * 1024 * 1024
FAULTS = """
import sys

if "worker" in sys.orig_argv:
    import ctypes, resource, time
    from turbinewatch.engine.monitor import Monitor
    from turbinewatch.monitors import all_monitors
    from turbinewatch.engine import turbine

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    class Greedy(Monitor):
        name, slow, channels = "greedy", True, ("marked",)

        def __init__(self, settings, models, saved):
            pass

        def save(self):
            return b""

        def on_window(self, window, out):
            held = []
            while (window.traces["marked"].samples == 2).any() and len(held) < 200:
                held.append(b"x" * 10_000_000)
                time.sleep(0.01)

    def accept(self, batch, sound=turbine.Turbine.accept):
        if any(f.channels == ("marked",) and (f.samples == 1).any() for f in batch.frames):
            ctypes.string_at(0)
        return sound(self, batch)

    def start(self, name, *arguments, sound=turbine.Turbine.__init__, **named):
        named["monitors"] = [*all_monitors(), *([Greedy] if name == "logger" else [])]
        sound(self, name, *arguments, **named)

    turbine.Turbine.accept, turbine.Turbine.__init__ = accept, start
"""


def kill_large_workers(service: Service, stopping: threading.Event) -> None:
    while not stopping.wait(0.1):
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(service.process.pid).children():
                if "worker" in child.cmdline() and child.memory_info().rss > MOST_WORKER_BYTES:
                    child.kill()


def send_with_one_fatal(service: Service, first_s: int, mark: int) -> None:
    """Four frames of five minutes. The first is fatal; it is the second that ends its window."""
    deaths, listed = service.log.count("restarting it"), len(service.get("/v1/set-aside"))
    began, causes = time.monotonic(), set()
    for index in range(4):
        samples = np.full((1, 300), mark if index == 0 else 0, np.float32)
        frame = Frame(scenario.START + (first_s + 300 * index) * SECOND, 1, ("marked",), samples)
        body = trial.as_body([Batch("logger", [frame])])
        assert service.http.post("/v1/ingest", content=body).status_code == 202

    def is_set_aside() -> bool:
        causes.add(service.http.get("/readyz").json().get("detail", "")[:20])
        time.sleep(0.2)
        return len(service.get("/v1/set-aside")) > listed

    wait_for(is_set_aside, "the entry to be set aside", 400)
    service.drain()
    wait_for(service.is_ready, "the service to be ready")
    assert "no progress on shard" in causes
    assert [item["what"] for item in service.get("/v1/set-aside")] == ["an entry"] * (listed + 1)
    assert service.get("/v1/turbines/logger")["values"] == 900 * (listed + 1)
    deaths = service.log.count("restarting it") - deaths
    print(f"set aside after {deaths} deaths and {time.monotonic() - began:.0f} s", flush=True)


def main(folder: Path) -> None:
    (folder / "sitecustomize.py").write_text(FAULTS)
    env = {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
    flags = "--models", trial.models_folder(folder), "--workers", 2
    stopping = threading.Event()
    with Service(folder, *flags, config=scenario.TOML, env=env) as service:
        threading.Thread(target=kill_large_workers, args=[service, stopping], daemon=True).start()
        gateway = trial.Gateway(service.url)
        gateway.pause_s = 0.15
        gateway.start()
        send_with_one_fatal(service, 0, mark=1)
        send_with_one_fatal(service, 1200, mark=2)
        gateway.finish()
        stopping.set()
        trial.assert_nothing_lost(service, apart={"logger"})
    print("the other turbines equal a replay")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
