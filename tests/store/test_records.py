"""History, alerts and models."""

import secrets
from dataclasses import replace

import numpy as np
import pytest

from harness.alert_book import AlertBook
from turbinewatch.alerting.alert import Entry
from turbinewatch.alerting.findings import Finding
from turbinewatch.data import Table
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.store import alerts, archive_link, archiving, history, messages, shards, stream
from turbinewatch.store.alert_archiving import AlertSweep
from turbinewatch.store.history import History
from turbinewatch.store.models import ModelStore
from turbinewatch.times import DAY, HOUR


def lease_of(database, turbine):
    number = database.shard_number(turbine)
    return shards.acquire(database, number, secrets.token_hex(), 0, force=True)


def commit(database, turbine, write):
    lease = lease_of(database, turbine)
    changes = shards.Changes(database.shard_of(turbine))
    write(changes)
    assert shards.commit(database, [(lease, changes)]) == [True]


def table(hours, value):
    return Table(np.array(hours) * HOUR + 100 * DAY, np.full((len(hours), 2), value, np.float32))


def test_history_is_read_in_order_and_a_time_written_again_takes_its_later_value(
    database, tmp_path
):
    for pieces in ([table([23, 24, 50], 1)], [table([24], 2), table([1], 3)]):
        commit(database, "T", lambda c, p=pieces: history.write(c, "T", [("a|b", t) for t in p]))
    assert archiving.oldest_written(database, database.shard_number("T")) == {"T": 100}
    stored = History(database, "T").read("a|b")
    assert ((stored.times - 100 * DAY) // HOUR).tolist() == [1, 23, 24, 50]
    assert stored.values[:, 1].tolist() == [3, 1, 2, 1]
    assert len(History(database, "T").read("a|b", stored.times[1], stored.times[3])) == 2
    archive_link.attach(database, str(tmp_path))
    sweep = archiving.HistorySweep(database, lease_of(database, "T"), "T", 103 * DAY, 2 * DAY)
    assert archiving.oldest_written(database, database.shard_number("T")) == {}
    sweep.archive(database.archive, 102)
    sweep.expire()
    assert History(database, "T").read("a|b").values[:, 0].tolist() == [2, 1]
    assert database.redis.call("HLEN", database.shard_of("T").history("T")) == 1


def test_alerts_come_newest_first_over_all_shards_and_pages(database, monkeypatch, tmp_path):
    monkeypatch.setattr(alerts, "_PAGE", 3)
    for day in range(12):
        book = AlertBook(f"T{day % 5}")
        changes = [book.report("k", day * DAY, Finding("sensor", "tower", "info", str(day)))]
        changes += [book.resolve("k", day * DAY, "mended")] * (day % 2)
        for change in changes:
            commit(database, book.turbine, lambda c, t=change: alerts.write(c, t, live=False))

    def days(**filters):
        return [int(stored.alert.summary) for stored in alerts.newest_first(database, **filters)]

    assert days() == list(range(11, -1, -1))
    assert days(status="firing") == [10, 8, 6, 4, 2, 0]
    assert days(turbine="T1", status="resolved") == [11, 1]
    archive_link.attach(database, str(tmp_path))
    AlertSweep(database, lease_of(database, "T1"), "T1").run(kept_from=7, in_redis_from=20)
    assert len(list(tmp_path.glob("alerts/T1/*"))) == 1
    assert days(turbine="T1") == [11, 6]
    assert 1 not in days()


def test_each_choice_of_model_goes_down_the_stream_and_can_be_undone(database):
    first = Model.of("T", "m", (0, DAY), {}, 1)
    model_store = ModelStore(database, "T")
    versions = [
        model_store.add(m, "upload", "now").version for m in (first, replace(first, parameters=2))
    ]
    assert [model_store.activate([version]) for version in versions] == [True, True]
    assert ModelStore(database, "T").roll_back("m")
    assert not model_store.activate(versions[1:]), "it has not seen the rollback"
    [page] = stream.read(database, {database.shard_number("T"): (stream.START, 9)})
    assert [messages.decode(entry.payload).versions["m"] for entry in page] == [
        *versions,
        versions[0],
    ]
    with pytest.raises(ModelError, match="no earlier"):
        model_store.roll_back("m")


def test_peoples_entries_keep_their_places_among_the_workers(database):
    book, timelines = AlertBook("T01"), []

    def store(transition):
        commit(database, "T01", lambda changes: alerts.write(changes, transition, live=False))
        for text in ("one", 'two\n"</b>'):
            entry = Entry("2030-01-01T00:00:00Z", "comment", "info", text, {"by": "Ops"})
            alerts.add_entry(database, transition.alert, entry)
        timelines.append(alerts.find(database, transition.alert.id).record.timeline)

    for severity in ("info", "critical"):
        store(book.report("k", DAY, Finding("sensor", "tower", severity, "stuck")))
    store(book.resolve("k", DAY, "mended"))
    assert [entry.event for entry in timelines[-1][::3]] == ["fired", "escalated", "resolved"]
    assert timelines[:2] == [timelines[-1][:3], timelines[-1][:6]]
    assert timelines[-1][-1].summary == 'two\n"</b>'
