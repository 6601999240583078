"""The service at and past its limits: large bodies, fuzzing, a full disk, and a month of data.

    python -m validation.limits [bodies] [fuzz] [disk] [month]

Linux only. `disk` mounts a small tmpfs, which takes root.
"""

import gzip
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from harness import scenario, trial
from harness.processes import Service, wait_for
from turbinewatch.client import Client
from turbinewatch.store import embedded
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.times import DAY, HOUR, SECOND, format_time

MIB = 1024 * 1024
HEADROOM_BYTES = 512 * MIB
SLOWEST_REFUSAL_S = 10


def frame(channels: str, start: str = "2025-03-01T12:00:00Z", turbine: str = "T") -> str:
    return f'{{"turbine":"{turbine}","start":"{start}","rate_hz":50,"channels":{{{channels}}}}}'


def body(*frames: str) -> bytes:
    return f'{{"frames":[{",".join(frames)}]}}'.encode()


def bodies(folder: Path) -> None:
    zipped = {"Content-Encoding": "gzip"}
    cases = {
        "40 MiB": (b" " * 40 * MIB, {}),
        "1 GiB when unzipped": (gzip.compress(b" " * 64 * MIB) * 16, zipped),
        "nested a million deep": (b'{"frames":' + b"[" * 10**6 + b"]" * 10**6 + b"}", {}),
        "a million channels": (body(frame(",".join(f'"c{i}":[0]' for i in range(10**6)))), {}),
        "15 million samples": (body(frame('"a":[' + "0," * 15 * 10**6 + "0]")), {}),
        "10 million empty frames": (body(*["{}"] * 10**7), {}),
        "30,000 turbines": (body(*(frame('"a":[0]', turbine=f"T{i}") for i in range(30_000))), {}),
        "a clock a day ahead": (body(frame('"a":[0]', format_time(time.time_ns() + DAY))), {}),
    }
    with Service(folder) as service:
        [api] = map(psutil.Process, service.children("api"))
        service.post({})
        cap = api.memory_info().data + HEADROOM_BYTES
        api.rlimit(resource.RLIMIT_DATA, (cap, cap))
        for name, (content, headers) in cases.items():
            began = time.perf_counter()
            answer = service.http.post("/v1/ingest", content=content, headers=headers)
            seconds = time.perf_counter() - began
            print(
                f"{name}: {answer.status_code} in {seconds:.2f} s, {answer.json()['detail'][:90]}"
            )
            assert answer.status_code in (413, 422)
            assert seconds < SLOWEST_REFUSAL_S
        assert (service.children("api"), service.get("/v1/turbines")) == ([api.pid], [])


def fuzz(folder: Path) -> None:
    with Service(folder, "--models", trial.models_folder(folder), config=scenario.TOML) as service:
        for request in trial.requests()[:40]:
            service.http.post("/v1/ingest", content=trial.as_body(request))
        service.drain()
        # The second time with real names: otherwise most routes would only ever answer 404.
        alert_id = service.alerts()[0]["id"]
        known = f'[parameters]\n"path.turbine" = "T01"\n"path.alert_id" = "{alert_id}"\n'
        for settings in ("", known):
            (folder / "schemathesis.toml").write_text(settings)
            command = [
                Path(sys.executable).with_name("schemathesis"),
                "run",
                f"{service.url}/openapi.json",
            ]
            checks = "not_a_server_error,status_code_conformance,content_type_conformance"
            flags = ["--checks", checks, "--max-examples", "40", "--seed", "1"]
            flags += ["--phases", "examples,coverage,fuzzing"]
            # Retiring T01 would leave its other routes nothing to answer but 404.
            flags += ["--exclude-name", "DELETE /v1/turbines/{turbine}"] if settings else []
            done = subprocess.run([*command, *flags], cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout[-6000:] + service.log[-4000:]
            print("schemathesis:", re.findall(r"\d+ generated.*", done.stdout)[-1])
        service.drain()
        assert "Traceback" not in service.log, service.log
        assert service.get("/v1/set-aside") == []


def disk(folder: Path) -> None:
    """Small disks, filled by the service's own log and then by another file."""
    for megabytes, config in ((24, ""), (200, f"limits.free_disk_bytes = {128 * MIB}")):
        service = Service(folder / str(megabytes), config=config)
        service.data_dir.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", service.data_dir]
        subprocess.run(mount, check=True)
        try:
            with service:
                _fill_and_free(service, megabytes)
        finally:
            subprocess.run(["umount", "--lazy", service.data_dir], check=True)


def _fill_and_free(service: Service, megabytes: int) -> None:
    channels = ",".join(f'"c{i}":[{"0," * 2999}0]' for i in range(10))
    refusals = accepted = 0

    def is_accepted() -> bool:
        nonlocal accepted, refusals
        start = format_time(scenario.START + accepted * 60 * SECOND)
        answer = service.http.post("/v1/ingest", content=body(frame(channels, start)))
        if answer.status_code == 202:
            accepted += 1
        else:
            assert (answer.status_code, "Retry-After" in answer.headers) == (503, True), answer.text
            refusals += 1
        return answer.status_code == 202

    # A request is 120 kB in the log, so these are more than the disk holds.
    while accepted < 10 * megabytes:
        wait_for(is_accepted, "the log to be reclaimed")
        time.sleep(0.02)
    print(f"{megabytes} MB disk: took {accepted * 0.12:.0f} MB, with {refusals} refusals")
    other = service.data_dir / "other"
    with other.open("wb", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(MIB))
    wait_for(lambda: not is_accepted(), "a refusal")
    time.sleep(3)
    other.unlink()
    wait_for(is_accepted, "ingest to work again")
    service.drain()
    assert service.get("/v1/turbines/T")["values"] == accepted * 30_000
    print(f"{megabytes} MB disk, filled by another file: 503, then resumed; none lost")


def month(folder: Path) -> None:
    # An archive's file grows all month. `validation.archive` follows that memory through a year.
    config = scenario.TOML.replace("[service]\n", '[service]\narchive_after = "60d"\n')
    with Service(folder, "--models", trial.models_folder(folder), config=config) as service:
        database = Database(Connection(embedded.socket_url(service.data_dir)), 0)
        sizes = {}
        for day in range(30):
            start = scenario.START + day * DAY
            with Client(service.url) as client:
                for batch in scenario.batches(start, start + DAY, HOUR):
                    client.add_batch(batch)
            service.drain()
            if day + 1 in (10, 20, 30):
                keys = [key for key in database.redis.keys("tw:*") if ":history:" not in key]
                stored = sum(
                    database.redis.call("MEMORY USAGE", k, "SAMPLES", 0) or 0 for k in keys
                )
                resident = service.resident_bytes("api") + service.resident_bytes("worker")
                sizes[day + 1] = resident, stored
                print(f"day {day + 1}: {resident / 1e6:.0f} MB, and {stored / 1e6:.2f} MB in Redis")
        assert service.get("/v1/set-aside") == []
    # The raw samples of ten days are 55 MB, so keeping even a tenth of them would show.
    assert sizes[30][0] < sizes[20][0] + 5 * MIB
    assert sizes[30][1] < sizes[10][1] + MIB


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bodies, fuzz, disk, month)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
