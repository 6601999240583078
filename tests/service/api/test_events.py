"""Status messages, from the routes that take them to the archive, the rules and the alerts."""

import json

import msgspec
import polars as pl
import pytest

from harness.scenario import FARM, START
from tests.service.api.site import Site
from turbinewatch.client.items import encode, items_of
from turbinewatch.data import Batch
from turbinewatch.reports.period import Scope, gather, render
from turbinewatch.service.notifier.formats import standard
from turbinewatch.service.notifier.message import chat_message
from turbinewatch.service.notifier.nearby import MessageLookup
from turbinewatch.status_messages import StatusMessage
from turbinewatch.store import archive_index, backup, outbox, retirement, turbines
from turbinewatch.store.history import History
from turbinewatch.times import DAY, HOUR, format_time

HOSTILE = '<img src=x onerror="alert(1)">\n=1+1 \\ {"events": [{ \x00 油'
LEAK = {"name": "leak", "event": "oil leak*", "component": "hydraulic"}


def event(after, text="Low oil", turbine="T01", code=None, end=None):
    times = {"time": format_time(START + after), "end": end and format_time(START + end)}
    return {"turbine": turbine, "code": code, "text": text, **times}


def post(site, *events):
    assert site.call("POST", "/ingest", 202, events=events)["events"] == len(events)
    site.settle()


def listed(site, turbine="T01", query=""):
    found, link = [], f"/v1/turbines/{turbine}/events?{query}"
    while link:
        answer = site.http.get(link)
        found, link = found + answer.json(), answer.links.get("next", {}).get("url")
    return found


def test_each_is_kept_once_in_whatever_form_and_order_it_comes(store_url):
    site = Site(store_url)
    ended, other = event(HOUR, code="417", end=2 * HOUR), event(HOUR, HOSTILE)
    post(site, ended, other, event(HOUR, code=417))
    site.restart()
    stored = site.database.redis.call(
        "HGETALL", key := site.database.shard_of("T01").history("T01")
    )
    post(site, ended, other)
    assert site.database.redis.call("HGETALL", key) == stored
    batch = Batch(
        "T01", events=[StatusMessage(START, "5", ""), StatusMessage(START + HOUR, "417", "Low oil")]
    )
    packed, headers = (
        encode(list(items_of(batch)), binary=True),
        {"Content-Type": "application/msgpack"},
    )
    assert site.http.post("/v1/ingest", content=packed, headers=headers).status_code == 202
    second = START // 10**9
    lines = [
        f"events,turbine=T01 code=5i,end={second + 3600}i {second}",
        f'events,turbine=T01,code=9 text="Say \\"stop\\", a=b\nnow" {second + 7200}',
        f'events,turbine=T01 text="Backwards",end={second - 1}i {second}',
    ]
    assert site.http.post("/write?precision=s", content=lines[0]).status_code == 204
    answer = site.http.post("/write?precision=s", content="\n".join(lines))
    assert answer.json()["detail"].startswith("partial write: line 4: end: ")
    site.settle()
    expected = [
        event(0, "", code="5", end=HOUR),
        other,
        ended,
        event(2 * HOUR, 'Say "stop", a=b\nnow', code="9"),
    ]
    assert listed(site) == listed(site, query="limit=1") == expected
    assert listed(site, query=f"since={ended['time']}&until={ended['end']}") == [other, ended]

    for fault, cause in [
        ({"text": "x" * 2001}, "text: longer than 2000 characters"),
        ({"text": ""}, "text: is empty, and there is no code"),
        ({"time": "2199-01-01T00:00:00Z"}, "ahead of the service's clock"),
        ({"code": 1.5}, "code: expected text, a whole number or null"),
    ]:
        detail = site.call("POST", "/ingest", 422, events=[event(9 * HOUR), event(0) | fault])[
            "detail"
        ]
        assert detail.startswith("events[1].") and cause in detail
    twice = b'{"events": %b, "events": %b}' % (2 * (msgspec.json.encode([event(0)]),))
    assert "more than once" in site.http.post("/v1/ingest", content=twice).text
    # A turbine that sends nothing else is in the fleet, and is not missed.
    site.settle(wait_s=86_400)
    assert listed(site) == expected and not site.alerts()
    assert site.get("/turbines/T01")["data_until"] == ended["time"]


def test_they_move_no_clock_and_outlast_the_archive_a_renaming_and_the_loss_of_redis(
    store_url, tmp_path
):
    service = {"archive_after": "2d", "retention": "20d", "auto_fit": False}
    site = Site(store_url, tmp_path / "archive", service=service)
    site.send(Batch("T01", rows=[FARM.rows("T01", START, START + 8 * DAY)]))
    kept = [event(HOUR, HOSTILE), event(HOUR, "Yaw"), *(event((300 + n) * DAY) for n in range(8))]
    post(site, *kept)
    assert site.call("POST", "/ingest", 202, events=[event(-100 * DAY)])["expired"] == 1
    post(site, ended := event(HOUR, "Yaw", end=3 * HOUR))
    kept[1] = ended
    assert listed(site) == kept
    assert turbines.PROGRESS.get(site.database, "T01").head == START + 8 * DAY
    assert len(History(site.database, "T01").rows(None, None)) == 8 * 144
    assert pl.read_parquet(tmp_path / "archive/events")["text"].to_list() == [HOSTILE, "Yaw"]

    retirement.request(site.database, "T01")
    site.settle()
    backup.back_up(site.database.redis, tmp_path / "backup")
    site.database.redis.call("FLUSHALL")
    backup.restore(site.database.redis, tmp_path / "backup")
    renamed = Site(store_url, turbines={"North": {"aliases": ["T01"]}})
    assert listed(renamed, "North") == [each | {"turbine": "North"} for each in kept]

    site.database.redis.call("FLUSHALL")
    site = Site(store_url, tmp_path / "archive")
    archive_index.reindex(site.database, site.database.archive)
    assert listed(site) == kept[:2]


@pytest.mark.parametrize("has_rows", [True, False])
def test_a_rule_tells_at_once_with_the_unusual_messages_and_ends_in_quiet(store_url, has_rows):
    hook = {"url": "http://127.0.0.1:9/", "name": "hook"}
    site = Site(store_url, rules=[LEAK], webhooks=[hook])
    if has_rows:
        site.send(Batch("T01", rows=[FARM.rows("T01", START + 3 * DAY, START + 4 * DAY)]))
    post(site, *(event(n * HOUR, f"Yaw by {n}°") for n in range(96)), event(90 * HOUR, HOSTILE))
    assert not site.alerts()
    post(site, event(4 * DAY, "OIL LEAKAGE in hub"))
    site.restart()
    post(site, event(4 * DAY, "OIL LEAKAGE in hub", end=5 * DAY), event(300 * DAY, "Yaw by 1°"))
    [alert] = site.alerts()
    assert (alert.status, alert.kind, alert.component) == ("firing", "limit", "hydraulic")
    near = site.get(f"/alerts/{alert.id}/events")
    assert [each["text"] for each in near] == [HOSTILE, "OIL LEAKAGE in hub"]
    assert site.http.get(f"/console/alerts/{alert.id}/plots").status_code == 200

    [pending] = outbox.all_waiting(site.database, "hook")
    note = MessageLookup(site.database).added_to(pending.notification)
    assert json.loads(msgspec.json.encode(standard(note, "")))["events"] == near
    assert (
        chat_message(note, "", site.config)
        .lines[-2]
        .endswith('"alert(1)"> =1+1 \\ {"events": [{ 油')
    )
    page = render(gather(site.database, site.config, Scope()))
    assert "&lt;img src=x" in page and "<img src=x" not in page
    shown = site.http.get("/console/turbines/T01/messages").json()
    assert (len(shown["unusual"]), [each["count"] for each in shown["routine"]]) == (2, [97])

    if has_rows:
        site.send(Batch("T01", rows=[FARM.rows("T01", START + 4 * DAY, START + 6 * DAY)]))
    post(site, event(6 * DAY, "Yaw by 2°"), event(4 * DAY, "OIL LEAKAGE in hub"))
    [alert] = site.alerts(status="resolved")
    assert (alert.resolved_at, alert.resolution) == (format_time(START + 5 * DAY), "recovered")
