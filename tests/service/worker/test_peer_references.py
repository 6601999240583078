import time

import pytest

from harness import scenario, trial
from harness.inline import Inline
from harness.scenario import CONFIG, FARM, START
from turbinewatch.data import Batch
from turbinewatch.offline.replay import replay
from turbinewatch.times import DAY, SECOND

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
