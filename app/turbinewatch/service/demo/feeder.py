"""Plays the farm's gateways: as fast as the service can follow, and then in real time."""

import logging
import os
import time

import httpx

from turbinewatch.client import Client
from turbinewatch.service.demo.scenario import TURBINES, Scenario, start_for
from turbinewatch.service.demo.setup import FEEDER_TOKEN
from turbinewatch.times import SECOND, WINDOW, parse_time

log = logging.getLogger(__name__)
_LIVE_STEP = 5 * SECOND
# Enough to keep the workers busy, and little enough that the turbines advance together.
_MOST_BACKLOG = 4 * len(TURBINES)
# A step goes in one request, so that its rows are never far behind its samples.
_STEP_VALUES = 2_000_000
_POLL_S = 0.1


def feed(base_url: str) -> None:
    """Never returns. Started again, it goes on from what the service has."""
    token = os.environ.get(FEEDER_TOKEN)
    # The service is on this machine, so a proxy set in the environment must not be used.
    os.environ["no_proxy"] = "*"
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    service = httpx.Client(base_url=base_url, headers=headers, timeout=60)
    client = Client(base_url, token, binary=True, batch_values=_STEP_VALUES)
    _compile_simulator()
    while service.get("/readyz").status_code != 200:
        time.sleep(5 * _POLL_S)
    start, since = _place(service)
    scenario = Scenario(start)
    log.info("the simulated farm is catching up with the clock; watch its faults develop")
    is_live = False
    while True:
        now = time.time_ns()
        until = min(scenario.step_end(since), now // _LIVE_STEP * _LIVE_STEP)
        if until <= since:
            if not is_live:
                log.info("the simulated farm has caught up, and goes on in real time")
            is_live = True
            time.sleep((_LIVE_STEP - now % _LIVE_STEP) / SECOND)
            continue
        for batch in scenario.batches(since, until):
            client.add_batch(batch)
        client.flush()
        since = until
        while _is_busy(service):
            time.sleep(_POLL_S)


def _compile_simulator() -> None:
    """While the workers compile their own kernels."""
    now = time.time_ns() // SECOND * SECOND
    next(Scenario(start_for(now)).batches(now - WINDOW, now))


def _place(service: httpx.Client) -> tuple[int, int]:
    """Where this run's data begins, and where to go on. Sending some twice is harmless."""
    turbines = service.get("/v1/turbines").raise_for_status().json()
    known = [
        turbine for turbine in turbines if turbine["turbine"] in TURBINES and turbine["data_from"]
    ]
    start = min((parse_time(t["data_from"]) for t in known), default=start_for(time.time_ns()))
    if len(known) < len(TURBINES):
        return start, start
    reached = min(parse_time(turbine["data_until"]) for turbine in known)
    return start, max(start, reached // WINDOW * WINDOW - WINDOW)


def _is_busy(service: httpx.Client) -> bool:
    answer = service.get("/v1/status")
    return answer.status_code != 200 or answer.json()["backlog"] > _MOST_BACKLOG
