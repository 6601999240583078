"""How long the service takes to be ready once compiled, and how long `--help` takes."""

import compileall
import statistics
import tempfile
import time
from pathlib import Path

import turbinewatch
from benchmarks.row import Row
from benchmarks.service import fleet
from harness.processes import Service, run_command
from turbinewatch.offline.model_folder import save_models

RUNS = 5


def _median_s(action, after=lambda: None) -> float:
    seconds = []
    for _ in range(RUNS):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
        after()
    return statistics.median(seconds)


def measure() -> list[Row]:
    # As pip does on installing. A checkout has no bytecode where Python may not write it.
    compileall.compile_dir(Path(turbinewatch.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        save_models(Path(folder) / "models", fleet.models())
        with Service(folder, "--models", "models", config=fleet.toml()) as service:
            service.stop()
            ready_s = _median_s(service.start, service.stop)
    help_s = _median_s(lambda: run_command("--help").check_returncode())
    return [
        Row("Start to ready, compiled", f"{ready_s:.1f} s", "5 s", ready_s < 5),
        Row("`--help`", f"{help_s:.2f} s", "0.5 s", help_s < 0.5),
    ]
