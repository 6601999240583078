"""Sustained load over HTTP with every monitor on, against a bare relay."""

from benchmarks.row import Row
from benchmarks.service import running, traffic
from turbinewatch.times import SECOND, format_time

TURBINES = 300


def _check_all_was_analysed(service, window: int) -> None:
    since = running.next_window(window)[0]
    page = service.get("/v1/turbines/W00000/history", since=format_time(since))
    found = {point["indicator"] for point in page["indicators"]}
    wanted = {"langevin.stiffness", "mode.B1.fa.frequency", "mode.B2.ss.s2mac_angle"}
    assert found >= wanted | {"temperature.generator_temp", "narx.generator_temp.residual"}, found


def measure() -> list[Row]:
    forms = [("json", 10), ("binary", 10), ("json", 1), ("lines", 10)]
    requests = [
        traffic.templates(form, *running.next_window(window), seconds * SECOND)
        for window, (form, seconds) in enumerate(forms, start=1)
    ]
    relay = max(running.relay_capacity(requests[0], TURBINES, processes) for processes in (1, 2))
    carried = []
    with running.service_with(TURBINES) as (service, _):
        for window, own in enumerate(requests, start=1):
            carried.append(running.capacity(service, own, TURBINES))
            _check_all_was_analysed(service, window)
    json, binary, seconds, lines = carried

    def against_json(turbines: float) -> str:
        return f"{turbines:,.0f} turbines: {turbines / json:.2f} times JSON in 10 s frames"

    return [
        Row(
            "Sustained load, JSON in 10 s frames",
            f"{json:,.0f} turbines against the relay's {relay:,.0f}: {json / relay:.2f} times",
            "1.0 times",
            json >= relay,
        ),
        Row("The same in MessagePack", against_json(binary), "1.5 times", binary >= 1.5 * json),
        Row(
            "The same in JSON, 1 s frames",
            against_json(seconds),
            "0.3 times",
            seconds >= 0.3 * json,
        ),
        Row("The same in line protocol", against_json(lines), "0.6 times", lines >= 0.6 * json),
    ]
