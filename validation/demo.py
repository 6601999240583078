"""Runs the real demo, and checks that it shows each fault in time and nothing else.

    python -m validation.demo [--quick] [--cold]

`--cold` starts with no compiled kernels, as a new install does. Without `--quick`, the engine
also plays the demo as started on other dates, and goes on for ten days, with no server.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness.model_files import load_checked_models
from harness.processes import COMMAND, Service
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.offline.replay import replay
from turbinewatch.service.demo.scenario import (
    FAULTS,
    STOP,
    TURBINES,
    Scenario,
    fleet_tables,
    start_for,
)
from turbinewatch.service.demo.setup import models_folder
from turbinewatch.times import DAY, MINUTE, parse_time

LIMIT_S = 180
EXPECTED = {(fault.turbine, kind) for kind, fault in FAULTS.items()}
# A sensor that is stuck leaves its component unwatched.
EXPECTED.add((FAULTS["sensor"].turbine, "coverage"))
# When the demo is started, and for how many days it is left running.
OTHER_RUNS = {"2027-07-01T00:00:05Z": 0, "2028-02-29T23:55:00Z": 0, "2031-10-12T12:00:00Z": 10}


def verdict(title: str, alerts: list[dict]) -> bool:
    print(title)
    for alert in reversed(alerts):
        print("  {started_at} {turbine} {kind} {severity} {status}: {summary}".format(**alert))
    raised = {(alert["turbine"], alert["kind"]) for alert in alerts}
    for turbine, kind in sorted(EXPECTED - warnings(alerts)):
        print(f"  MISSING: {kind} on {turbine}")
    for turbine, kind in sorted(raised - EXPECTED):
        print(f"  UNEXPECTED: {kind} on {turbine}")
    return raised == warnings(alerts) == EXPECTED


def warnings(alerts: list[dict]) -> set[tuple[str, str]]:
    firing = [a for a in alerts if a["status"] == "firing" and a["severity"] != "info"]
    return {(alert["turbine"], alert["kind"]) for alert in firing}


def is_live(service: Service) -> bool:
    heads = [parse_time(turbine["data_until"]) for turbine in service.get("/v1/turbines")]
    assert all(head <= time.time_ns() for head in heads), "data time has passed the clock"
    return len(heads) == len(TURBINES) and time.time_ns() - min(heads) < MINUTE


def run_live(folder: Path, cold: bool) -> bool:
    scratch = folder / "scratch"
    scratch.mkdir()
    env = {"TMPDIR": str(scratch)} | ({"NUMBA_CACHE_DIR": str(folder / "kernels")} if cold else {})
    began, shown_s = time.monotonic(), float("inf")
    with Service(folder, command=[*COMMAND, "demo"], env=env) as service:
        print(f"ready after {time.monotonic() - began:.0f} s")
        while time.monotonic() - began < 3 * LIMIT_S and not (live := is_live(service)):
            if warnings(service.alerts()) >= EXPECTED:
                shown_s = min(shown_s, time.monotonic() - began)
            time.sleep(1)
        print(f"all {len(EXPECTED)} alerts after {shown_s:.0f} s (limit {LIMIT_S} s)")
        print(f"{'caught up' if live else 'still behind'} after {time.monotonic() - began:.0f} s")
        service.drain()
        passed = verdict("the real demo", service.alerts())
        route = f"/v1/turbines/{STOP.turbine}/recordings"
        decays = [service.get(f"{route}/{each['id']}")["ring_down"] for each in service.get(route)]
        print(f"ring-downs of {STOP.turbine}: {decays}")
        passed &= any(decays)
        code = service.stop()
    left = [path.name for path in scratch.iterdir()]
    print(f"exit code {code}; left behind: {left or 'nothing'}")
    return passed and live and shown_s <= LIMIT_S and code == 0 and not left


def played(now: int, days: int) -> Iterator[Batch]:
    since, end = start_for(now), now + days * DAY
    scenario = Scenario(since)
    while since < end:
        until = min(scenario.step_end(since), end)
        yield from scenario.batches(since, until)
        since = until


def run_offline(started: str, days: int) -> bool:
    config = Config(fleet_tables())
    models = load_checked_models(models_folder(), config)
    alerts = replay(played(parse_time(started), days), config, models).alerts
    return verdict(f"started {started}, left for {days} days", [vars(alert) for alert in alerts])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="not used: the farm is simulated")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--cold", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        results = [run_live(Path(folder), arguments.cold)]
    if not arguments.quick:
        results += [run_offline(started, days) for started, days in OTHER_RUNS.items()]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
