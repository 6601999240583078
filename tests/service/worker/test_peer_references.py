import time
import tomllib

import pytest

from harness import scenario, trial
from harness.inline import Inline
from harness.scenario import CONFIG, FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows
from turbinewatch.offline.replay import replay
from turbinewatch.service import overview
from turbinewatch.times import DAY, HOUR, SECOND, WINDOW

DAYS = 20


def rows(turbine, first_day=0, last_day=DAYS, start=START):
    return Batch(
        turbine, rows=[FARM.rows(turbine, start + first_day * DAY, start + last_day * DAY)]
    )


@pytest.fixture
def service(store_url, tmp_path):
    return Inline(store_url, CONFIG, trial.models_folder(tmp_path))


def awaited(service, turbine):
    shard = service.worker.owned[service.database.shard_number(turbine)]
    return shard.turbines[turbine].engine.awaited_days


def test_turbines_sent_one_after_another_get_the_alerts_of_a_replay(service):
    for turbine in FARM.turbines:
        service.send(rows(turbine))
        service.settle()
        service.ahead_s = 0
        service.restart()
    service.settle()
    in_step = FARM.batches(START, START + DAYS * DAY)
    wanted = replay(in_step, CONFIG, scenario.models()).alerts
    assert {alert.turbine for alert in wanted} == {"T01", "T02"}
    assert (service.alerts(), service.backlog) == (wanted, 0)


def test_a_backfill_gives_up_on_a_peer_once_nothing_more_comes(service):
    service.send(rows("T01"), rows("T02", 0, 5), rows("T03"), rows("T04"))
    service.settle()
    assert awaited(service, "T01")[0] == START // DAY + 5
    assert service.backlog == 3
    service.settle(wait_s=11)
    assert (awaited(service, "T01"), service.backlog) == ([], 0)


def test_a_peer_whose_rows_wait_for_a_slow_worker_is_never_given_up_on(service):
    service.settle()
    slow = service.worker.owned.pop(service.database.shard_number("T04"))
    service.worker._keep_leases = lambda: None
    service.send(*map(rows, FARM.turbines))
    service.settle()
    service.settle(wait_s=3600)
    assert len(awaited(service, "T01")) == DAYS
    service.worker.owned[slow.lease.shard] = slow
    service.settle()
    assert awaited(service, "T01") == []


def test_live_peers_are_waited_for_after_midnight_and_that_is_no_backlog(service):
    midnight = (time.time_ns() // DAY + 1) * DAY
    service.ahead_s = midnight / SECOND + 600 - time.time()
    service.restart()
    service.send(rows("T01", -1, 0, midnight), rows("T02", -2, -1, midnight), on_its_clock=True)
    service.settle()
    service.settle(wait_s=60)
    assert (awaited(service, "T01"), service.backlog) == ([midnight // DAY - 1], 0)
    service.settle(wait_s=85 * 60)
    assert awaited(service, "T01") == []


def gearbox(service, turbine):
    return overview.of_turbine(service.database, CONFIG, turbine).components["gearbox"]


def one_row(time):
    row = FARM.rows("T02", START, START + WINDOW)
    return Batch("T02", rows=[Rows(row.times - START + time, row.columns)])


def send_and_turn(service, batch, wait_s):
    """The peer never lets up: a row of its is on the way whenever the wait is looked at."""
    service.let_pass(wait_s)
    commit = service.worker._commit

    def commit_and_send(numbers):
        commit(numbers)
        service.send(batch, on_its_clock=True)

    service.worker._commit = commit_and_send
    for _ in range(4):
        service.let_pass(0.3)
        service.worker.turn()
    service.worker._commit = commit


@pytest.mark.parametrize(
    ("stamp", "step_s"),
    [
        (lambda n: START - 9000 * DAY + n * WINDOW, 4),
        (lambda n: START + DAY - WINDOW, 4),
        (lambda n: START + DAY + n * DAY // 2, 500),
    ],
    ids=["reset clock", "repeating", "far behind"],
)
def test_a_peer_that_keeps_sending_does_not_hold_a_backfill(service, stamp, step_s):
    service.send(rows("T01", 0, 6), rows("T02", 0, 1), on_its_clock=True)
    service.settle()
    assert len(awaited(service, "T01")) >= 5
    for number in range(5):
        send_and_turn(service, one_row(stamp(number)), step_s)
    assert awaited(service, "T01") == []


def at_midnight(service, lag_h):
    """A fleet that has run this far behind for a while, and T01's last rows of a day."""
    midnight = START + DAY

    def send_two_hours(hour, *turbines):
        span = midnight + hour * HOUR, midnight + (hour + 2) * HOUR
        service.send(*(Batch(t, rows=[FARM.rows(t, *span)]) for t in turbines), on_its_clock=True)

    service.ahead_s = midnight / SECOND + (lag_h - 10) * 3600 - time.time()
    for hour in range(-12, -2, 2):
        send_two_hours(hour, "T01", "T02")
        service.settle(wait_s=2 * 3600)
    send_two_hours(-2, "T01")
    service.settle()


@pytest.mark.parametrize("lag_h", [0, 25, 48, 14 * 24])
def test_a_fleets_lag_and_hand_overs_leave_the_wait_after_its_midnight_as_it_is(
    store_url, tmp_path, lag_h
):
    config = Config(tomllib.loads(scenario.TOML) | {"timing": {"silence": "6h"}})
    service = Inline(store_url, config, trial.models_folder(tmp_path))
    at_midnight(service, lag_h)
    for _ in range(2):
        service.restart()
        service.settle(wait_s=40 * 60)
        assert (awaited(service, "T01"), service.backlog) == ([START // DAY], 0)
    service.settle(wait_s=15 * 60)
    assert awaited(service, "T01") == []


def test_a_component_is_not_ok_while_its_scores_wait_beyond_the_night(service):
    def send_until(hour, since):
        span = START + since * HOUR, START + hour * HOUR
        service.send(Batch("T03", rows=[FARM.rows("T03", *span)]), on_its_clock=True)
        service.settle()
        return gearbox(service, "T03")

    service.send(Batch("T02", rows=[FARM.rows("T02", START, START + 2 * HOUR)]))
    assert send_until(26, since=0)["state"] == "ok"
    held = send_until(30, since=26)
    assert (held["state"], held["watched"]) == ("unknown", False)
    assert "wait for the peers" in held["reasons"][0]
    service.settle(wait_s=11)
    assert gearbox(service, "T03")["state"] == "ok"
