"""Runs the service's processes, restarts those that die, and stops them in the right order."""

import logging
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from turbinewatch.config import Config
from turbinewatch.service.child import DRAIN_S
from turbinewatch.service.plan import Job, ProcessPlan
from turbinewatch.store.embedded import EmbeddedServer

log = logging.getLogger(__name__)
_BAD_INPUT = 2
_LEAST_BETWEEN_STARTS_S = 1.0


def usable_cores() -> int:
    """What this process may use, which in a container is less than the machine has."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text("ascii").split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


class _Child:
    def __init__(self, job: Job, number: int, plan: ProcessPlan) -> None:
        self.job = job
        self._number = number
        self._plan = plan
        self.start()

    def start(self) -> None:
        listener = self._plan.listener_fd
        self.started_at = time.monotonic()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "turbinewatch.service.child", self.job, str(self._number)],
            stdin=subprocess.PIPE,
            bufsize=0,
            pass_fds=[listener] if self.job == "api" and listener is not None else [],
            # Its own group, so that Ctrl-C reaches only the supervisor.
            process_group=0,
        )
        assert self.process.stdin is not None
        # Not in its arguments, where other users could read the secrets.
        with suppress(BrokenPipeError):
            self.process.stdin.write(msgspec.json.encode(self._plan) + b"\n")


class Supervisor:
    def __init__(self, plan: ProcessPlan, embedded: EmbeddedServer | None) -> None:
        self._plan = plan
        self._embedded = embedded
        self._children: list[_Child] = []
        self._stopping = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._stopping.set())

    def start(self, job: Job, count: int = 1) -> None:
        self._children += [_Child(job, number, self._plan) for number in range(count)]

    def watch(self) -> int:
        """Until a signal, or an error that starting again cannot mend. Returns the exit code."""
        free_disk_bytes = Config(self._plan.tables).limits.free_disk_bytes
        maintained_at = 0.0
        while not self._stopping.wait(0.1):
            now = time.monotonic()
            if self._embedded and now - maintained_at > 1.0:
                self._embedded.maintain(free_disk_bytes)
                maintained_at = now
            for child in self._children:
                code = child.process.poll()
                if code == _BAD_INPUT:
                    return code
                if code is not None and now - child.started_at > _LEAST_BETWEEN_STARTS_S:
                    log.warning("the %s process ended with code %d; restarting it", child.job, code)
                    child.start()
        return 0

    def stop(self) -> None:
        """Ingest first, so that the workers can finish all that was accepted."""
        for jobs in (("demo", "trainer"), ("api",), ("worker",)):
            processes = [child.process for child in self._children if child.job in jobs]
            for process in processes:
                process.terminate()
            deadline = time.monotonic() + (DRAIN_S + 8 if "worker" in jobs else 6)
            for process in processes:
                try:
                    process.wait(max(0.0, deadline - time.monotonic()))
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
