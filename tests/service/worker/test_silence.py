"""A dead gateway is noticed whatever happens to the service, and a live one is never blamed."""

import time

import pytest

from harness.inline import Inline
from harness.scenario import FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.store import backup, fits, keys, presence, shards, stream, turbines
from turbinewatch.times import HOUR

MONTH_S = 30 * 86_400


def send_hour(service, hour=0, turbine="T03"):
    rows = FARM.rows(turbine, START + hour * HOUR, START + (hour + 1) * HOUR)
    service.send(Batch(turbine, rows=[rows]), on_its_clock=True)
    service.settle()


@pytest.fixture
def service(store_url):
    service = Inline(store_url, Config({"service": {"shards": 2}}))
    send_hour(service)
    return service


def silent(service):
    return sorted(alert.turbine for alert in service.alerts() if alert.kind == "silence")


def assert_silent_after_90_minutes(service, disturb=lambda: None, wanted=("T03",)):
    for _ in range(4):
        service.settle(wait_s=20 * 60)
        disturb()
        service.settle()
    assert silent(service) == []
    service.settle(wait_s=15 * 60)
    assert silent(service) == list(wanted)


def outage(service, seconds):
    service.ingest_is_up = False
    service.settle(wait_s=seconds)
    service.ingest_is_up = True


@pytest.mark.parametrize("event", ["backup", "rebalancing", "kill", "lost Redis", "restart"])
def test_no_hand_over_or_short_restart_hides_a_dead_gateway(service, tmp_path, event):
    def restart():
        outage(service, 20)
        presence.forget_processes(service.database)
        service.restart()

    disturbances = {
        "backup": lambda: backup.back_up(service.database.redis, tmp_path / "backup"),
        "rebalancing": lambda: service.worker.release(list(service.worker.owned)),
        "kill": service.restart,
        "lost Redis": lambda: service.worker.drop_all(),
        "restart": restart,
    }
    assert_silent_after_90_minutes(service, disturbances[event])


def test_after_the_services_own_outage_a_gateway_has_time_to_come_back(service):
    service.settle(wait_s=59 * 60)
    outage(service, 5 * 3600)
    assert_silent_after_90_minutes(service, lambda: outage(service, 20))


def test_a_clock_that_steps_forward_blames_no_gateway_and_hides_none(service):
    # To the store, a step forward is a long time between two heartbeats.
    outage(service, MONTH_S)
    assert_silent_after_90_minutes(service)


def test_a_restored_store_whose_uptime_starts_again_notices_a_dead_gateway(service):
    service.database.redis.call("HINCRBY", keys.UPTIME, "total", MONTH_S * 1000)
    service.restart()
    send_hour(service, 1)
    service.database.redis.call("DEL", keys.UPTIME)
    service.restart()
    service.settle()
    assert_silent_after_90_minutes(service, service.restart)


def as_format_2_wrote_it(service):
    """Its entries had no time but their ids."""
    redis = service.database.redis
    for shard in service.database.shards:
        entries = redis.call("XRANGE", shard.stream, "-", "+")
        redis.call("DEL", shard.stream)
        for entry_id, fields in entries:
            del fields[b"arrived"]
            redis.call("XADD", shard.stream, entry_id, *(x for i in fields.items() for x in i))
    redis.call(
        "DEL", keys.UPTIME, *(turbines.PROGRESS.key(shard) for shard in service.database.shards)
    )


@pytest.mark.parametrize("is_format_2", [False, True])
def test_a_run_with_the_clock_a_month_ahead_leaves_nothing_blind(service, is_format_2):
    service.ahead_s = MONTH_S
    send_hour(service, 1)
    send_hour(service, 0, "T04")
    service.ahead_s = 0
    if is_format_2:
        as_format_2_wrote_it(service)
        service.restart()
    service.settle()
    send_hour(service, 1, "T04")
    assert stream.row_arrivals(service.database)["T04"].arrived_ms < 1000 * (time.time() + 60)
    service.settle(wait_s=70)
    assert service.stream_length == 0
    for progress in turbines.PROGRESS.of_fleet(service.database).values():
        assert 60 < service.now() - progress.arrived_ms / 1000 < 120
    assert_silent_after_90_minutes(service, service.restart, wanted=("T03", "T04"))


def test_what_a_dead_process_held_with_the_clock_ahead_is_free(store_url):
    service = Inline(store_url, Config({"service": {"shards": 2}}))
    database, month_ms = service.database, MONTH_S * 1000
    presence.worker_beat(database, "dead", month_ms)
    assert shards.acquire(database, 0, "dead/1", month_ms)
    assert presence.hold(database, "webhook:chat", "dead", month_ms)
    fits.note_progress(database, "T03", fits.FitProgress("", "temperatures", 0.5), month_ms)
    service.settle()
    assert fits.progress(database, "T03") is None
    assert sorted(service.worker.owned) == [0, 1]
    assert presence.hold(database, "webhook:chat", "live", 12_000)
    assert not presence.hold(database, "webhook:chat", "other", 12_000)
