"""Sends the scenario to a service while things go wrong, and checks it against a replay."""

import threading
import time
from collections import defaultdict
from functools import cache

import httpx
import msgspec
import numpy as np

from harness import scenario
from harness.processes import wait_for
from harness.receiver import SECRET
from turbinewatch.alerting import statistics
from turbinewatch.data import Batch, Frame
from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.offline.model_folder import save_models
from turbinewatch.offline.run import FleetRun
from turbinewatch.times import DAY, SECOND, WINDOW, format_time, parse_time

ENV = {"HOOK_SECRET": SECRET}
# Every alert of the scenario fires, escalates or resolves in the days that the tests send.
DAYS, DAYS_IN_TESTS = 3, 2


def configuration(receiver, **service):
    own = "".join(f"{name} = {value}\n" for name, value in service.items())
    hook = f'[[webhooks]]\nurl = "{receiver.url}"\nsecret_env = "HOOK_SECRET"\n'
    return scenario.TOML.replace("[service]\n", f"[service]\n{own}") + hook


def models_folder(folder, more=()):
    save_models(folder / "models", [*scenario.models(), *more])
    return folder / "models"


def as_body(batches):
    frames = [
        {
            "turbine": batch.turbine,
            "start": format_time(frame.start),
            "rate_hz": frame.rate_hz,
            "channels": dict(zip(frame.channels, frame.samples.tolist(), strict=True)),
        }
        for batch in batches
        for frame in batch.frames
    ]
    rows = [
        {
            "turbine": batch.turbine,
            "time": format_time(time),
            "values": {name: float(column[index]) for name, column in rows.columns.items()},
        }
        for batch in batches
        for rows in batch.rows
        for index, time in enumerate(rows.times)
    ]
    return msgspec.json.encode({"frames": frames, "scada": rows})


def _part(frame, first_s, last_s):
    first, last = (round(seconds * frame.rate_hz) for seconds in (first_s, last_s))
    start = frame.start + first_s * SECOND
    return Frame(start, frame.rate_hz, frame.channels, frame.samples[:, first:last])


@cache
def requests(days=DAYS):
    """Lists of batches. No frame ends with its window, so there is always unsaved state."""
    found, batches = [], list(scenario.batches(end=scenario.START + days * DAY, step=2 * WINDOW))
    for index in range(0, len(batches), len(scenario.FARM.turbines)):
        step = batches[index : index + len(scenario.FARM.turbines)]
        found.append([Batch("T01", [_part(frame, 0, 777) for frame in step[0].frames])])
        rest = Batch("T01", [_part(frame, 777, 1200) for frame in step[0].frames], step[0].rows)
        found.append([rest, *step[1:]])
    return found


@cache
def expected(days):
    """By a replay: each turbine's tables, and every transition."""
    results = defaultdict(list)
    batches = (batch for request in requests(days) for batch in request)
    for turbine, each in FleetRun(batches, scenario.CONFIG, scenario.models()):
        results[turbine].append(each)
    transitions = [t for own in results.values() for each in own for t in each.transitions]
    return {turbine: scenario.tables_of(own) for turbine, own in results.items()}, transitions


class Gateway(threading.Thread):
    """Posts each request until it gets a 202, to the given services in turn."""

    def __init__(self, *urls, first=0.0, source=None):
        super().__init__(daemon=True)
        self.urls = urls
        self.requests = source or requests()
        self.sent = int(first * len(self.requests))
        # Requests are held back past this share of them, so that data lasts for every fault.
        self.allowed = 1.0
        self.pause_s = 0.0
        self.problem = None

    def run(self):
        with httpx.Client(timeout=20, trust_env=False) as http:
            for request in self.requests[self.sent :]:
                while self.sent >= self.allowed * len(self.requests):
                    time.sleep(0.01)
                body, attempt = as_body(request), self.sent
                while not self._post(http, self.urls[attempt % len(self.urls)], body):
                    attempt += 1
                    time.sleep(0.1)
                self.sent += 1
                time.sleep(self.pause_s)

    def advance_to(self, share):
        """Returns while the last of these requests are still on their way."""
        self.allowed = share
        wait_for(lambda: self.sent >= share * len(self.requests) - 1, "the gateway to get on", 180)

    def finish(self):
        self.allowed, self.pause_s = 1.0, 0.0
        self.join(300)
        assert (self.sent, self.problem) == (len(self.requests), None)

    def _post(self, http, url, body):
        try:
            answer = http.post(f"{url}/v1/ingest", content=body)
        except httpx.TransportError:
            return False
        if answer.status_code != 202 and "retry-after" not in answer.headers:
            self.problem = (answer.status_code, answer.text)
        return answer.status_code == 202


def assert_nothing_lost(service, receiver=None, apart=(), days=DAYS):
    """`apart` names turbines that are not the scenario's."""
    service.drain(300)
    tables, transitions = expected(days)
    sent = [batch for request in requests(days) for batch in request]
    fleet = [turbine for turbine in service.get("/v1/turbines") if turbine["turbine"] not in apart]
    for turbine in fleet:
        assert_counted_once(turbine, [b for b in sent if b.turbine == turbine["turbine"]])
        assert_same_indicators(service, turbine, tables[turbine["turbine"]])
    assert len(fleet) == len(tables)
    assert [item for item in service.get("/v1/set-aside") if item["turbine"] not in apart] == []
    final = {t.alert.id: msgspec.json.decode(msgspec.json.encode(t.alert)) for t in transitions}
    assert {a["id"]: a for a in service.alerts() if a["turbine"] not in apart} == final
    if receiver:
        _assert_delivered(receiver, [t for t in transitions if t.change != "updated"], apart)


def assert_counted_once(turbine, batches):
    values = sum(frame.samples.size for batch in batches for frame in batch.frames)
    rows = sum(len(rows) for batch in batches for rows in batch.rows)
    assert (turbine["values"], turbine["rows"], turbine["late"]) == (values, rows, 0)


def assert_same_indicators(service, turbine, tables, but=()):
    """`but` holds the starts of the series' names that are not compared."""
    stored = defaultdict(list)
    for page in service.pages(f"/v1/turbines/{turbine['turbine']}/history", limit=200):
        for point in page["indicators"]:
            stored[f"indicator:{point['indicator']}"].append(point)
    expected = {series for series in tables if series.startswith("indicator:")}
    assert stored.keys() == expected, stored.keys() ^ expected
    for series in [series for series in stored if not series.startswith(but)]:
        points, table = stored[series], tables[series]
        assert [parse_time(point["time"]) for point in points] == table.times.tolist(), series
        fields = np.array([[p[name] for name in INDICATOR_FIELDS] for p in points], np.float32)
        np.testing.assert_array_equal(fields, table.values.astype(np.float32), err_msg=series)
        name = series.removeprefix("indicator:")
        latest = None if name.startswith(statistics.PREFIX) else table.values[-1, 0]
        assert turbine["indicators"].get(name) == latest


def _assert_delivered(receiver, transitions, apart):
    wanted = {transition.id: transition for transition in transitions}
    assert len(wanted) == len(transitions) >= 4

    def delivered():
        return [each for each in receiver.delivered if each.json["data"]["turbine"] not in apart]

    def arrived():
        return {delivery.headers["webhook-id"] for delivery in delivered()}

    wait_for(lambda: arrived() >= wanted.keys(), "every transition to be delivered", 180)
    assert arrived() == wanted.keys()
    for delivery in delivered():
        transition = wanted[delivery.headers["webhook-id"]]
        assert delivery.json["type"] == f"alert.{transition.change}"
        assert delivery.json["data"]["summary"] == transition.alert.summary
        assert delivery.is_signed
