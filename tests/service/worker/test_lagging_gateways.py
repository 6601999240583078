"""People hear of the alerts of a gateway that runs behind, and not of those of an import."""

import time
import tomllib

import pytest

from harness import scenario, trial
from harness.inline import Inline
from harness.scenario import FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.service.notifier.routing import is_historical
from turbinewatch.store import outbox
from turbinewatch.store.gateway import GatewayLag
from turbinewatch.times import DAY, HOUR, SECOND


def historical(arrivals):
    """For arrivals as (hour, hour at which the data ends), whether the oldest of each is old."""
    lag, before, found = GatewayLag(), 0, []
    for arrived_h, head_h in arrivals:
        arrived, head = START + round(arrived_h * HOUR), START + round(head_h * HOUR)
        lag.note(arrived, before, head)
        found.append(is_historical(before, arrived / SECOND, lag.usual))
        before = head
    return found


def hourly(lag_h, hours):
    return [(hour, hour - lag_h) for hour in hours]


@pytest.mark.parametrize("lag_h", [25, 48, 14 * 24])
def test_a_steady_lag_is_live_after_six_hours(lag_h):
    assert historical(hourly(lag_h, range(200))) == 6 * [True] + 194 * [False]


@pytest.mark.parametrize("lag_h", [2, 50])
@pytest.mark.parametrize("pieces", [1, 24])
def test_a_daily_upload_is_live_from_the_fourth_on(lag_h, pieces):
    uploads = [
        (24 * day + lag_h + day % 3 + piece / 1000, 24 * (day - 1) + 24 * (piece + 1) / pieces)
        for day in range(10)
        for piece in range(pieces)
    ]
    assert not any(historical(uploads)[3 * pieces :])


def test_a_lag_that_begins_or_changes_is_learnt_and_a_backlog_is_old():
    found = historical(hourly(0, range(24)) + hourly(72, range(96, 120)) + hourly(30, [120]))
    assert found[7:] == 17 * [False] + 6 * [True] + 18 * [False] + [True]


@pytest.mark.parametrize(
    "hour_of_day",
    [
        lambda day: day / 1000,
        lambda day: 2 * day,
        lambda day: day // 7 * 24 + day / 1000,
        lambda day: day // 100 * 20 + day / 1000,
    ],
    ids=["at once", "a day in two hours", "a week each day", "resumed each morning"],
)
def test_an_import_is_never_live(hour_of_day):
    assert all(historical([(hour_of_day(day), 24 * (day - 800)) for day in range(700)]))


@pytest.mark.parametrize(("step_s", "paged"), [(6 * 3600, ["firing"]), (15, [])])
def test_slack_hears_of_a_hot_generator_two_days_behind(store_url, tmp_path, step_s, paged):
    slack = {"name": "chat", "format": "slack", "url": "http://127.0.0.1:9/"}
    tables = {"webhooks": [slack], "timing": {"silence": "12h"}}
    service = Inline(
        store_url, Config(tomllib.loads(scenario.TOML) | tables), trial.models_folder(tmp_path)
    )
    service.ahead_s = (START + (2 if paged else 20) * DAY) / SECOND - time.time()
    for start in range(START, START + 3 * DAY, 6 * HOUR):
        rows = FARM.rows("T02", start, start + 6 * HOUR)
        service.send(Batch("T02", rows=[rows]), on_its_clock=True)
        service.restart()
        service.settle(wait_s=step_s)
    assert [alert.kind for alert in service.alerts(status="firing")] == ["temperature"]
    waiting = [each.notification for each in outbox.all_waiting(service.database, "chat")]
    assert [note.transition.change for note in waiting if not note.historical] == paged
    assert len(waiting) == len(paged)
