"""Wrong data that an operator undoes: replaced values, and a clock that ran ahead."""

import numpy as np
import pytest

from harness.scenario import FARM, START
from tests.service.api.site import Site
from turbinewatch.data import Batch, Rows
from turbinewatch.store import turbines
from turbinewatch.store.history import History
from turbinewatch.times import DAY, HOUR, WINDOW, format_time


def send(site, since, until, shift=0, turbine="T02"):
    rows = FARM.rows(turbine, START + since, START + until)
    # As history keeps them, so that scoring them from there gives the same.
    columns = {name: column.astype("f4").astype(float) for name, column in rows.columns.items()}
    site.send(Batch(turbine, rows=[Rows(rows.times + shift, columns)]))


def stored(site, prefix=""):
    history = History(site.database, "T02")
    tables = {name: history.read(prefix + name) for name in history.names(prefix)}
    return {n: (t.times, t.values) for n, t in tables.items() if len(t) and "versions:" not in n}


@pytest.mark.parametrize("days_early", [2, 31])
def test_a_day_that_is_stamped_early_is_counted_kept_and_put_back(store_url, tmp_path, days_early):
    site = Site(store_url, tmp_path).live_through(0, 35, "T02")
    before, first = stored(site, "scada:"), START + (35 - days_early) * DAY
    for hours in (0, 1):
        send(
            site, 35 * DAY + hours * HOUR, 36 * DAY + hours * HOUR, -days_early * DAY - hours * HOUR
        )
        site.settle(wait_s=5)
    send(site, 0, DAY)
    site.settle(wait_s=5)
    page = site.get("/turbines/T02")
    assert (page["corrected"], page["duplicates"]) == (288, 144)
    listed = site.get("/turbines/T02/corrections")
    assert [each["time"] for each in listed] == [
        format_time(first + n * WINDOW) for n in range(144)
    ]
    true_times = first, START + 35 * DAY, START + 35 * DAY + HOUR
    winds = [FARM.rows("T02", t, t + WINDOW).column("wind_speed")[0] for t in true_times]
    assert listed[0]["values"]["wind_speed"] == pytest.approx(winds)

    span = {"since": format_time(first), "until": format_time(first + DAY)}
    for rows in (144, 0):
        assert site.call("POST", "/turbines/T02/revert", 202, **span)["rows"] == rows
        site.settle(wait_s=5)
        np.testing.assert_equal(stored(site, "scada:"), before)


@pytest.mark.parametrize("at_once", [False, True])
def test_after_a_rewind_it_is_as_if_the_clock_had_been_right(store_url, tmp_path, at_once):
    def outcome():
        site.settle(wait_s=11)
        site.settle(wait_s=11)
        alerts = [(a["id"], a["status"], a["summary"]) for a in site.get("/alerts")]
        return stored(site), alerts, site.get("/turbines/T02")["components"]

    site = Site(store_url, tmp_path / "right").install("T02")
    send(site, 0, 3 * DAY)
    wanted = outcome()
    assert len(wanted[1]) == 1
    site.database.redis.call("FLUSHALL")

    site = Site(store_url, tmp_path / "wrong").install("T02")
    send(site, 0, 18 * HOUR)
    site.settle()
    for row in range(18):
        send(site, 18 * HOUR + row * WINDOW, 18 * HOUR + (row + 1) * WINDOW, 30 * DAY)
    send(site, 18 * HOUR, 2 * DAY)
    to = format_time(START + 30 * DAY + 18 * HOUR)
    if not at_once:
        site.settle(wait_s=11)
        components = site.get("/turbines/T02")["components"]
        assert {each["state"] for each in components.values()} == {"unknown"}
        assert f"turbinewatch rewind T02 --to {to}`" in components["gearbox"]["reasons"][0]
    for _ in range(2):
        site.call("POST", "/turbines/T02/rewind", 202, to=to)
    send(site, 2 * DAY, 3 * DAY)
    np.testing.assert_equal(outcome(), wanted)
    listed = site.get("/turbines/T02/corrections")
    assert [each["values"]["power"][1:] for each in listed] == [[None]] * 18


def test_the_state_from_before_an_outage_is_kept_for_a_month(store_url):
    site = Site(store_url).live_through(0, 1, "T02")
    key = site.database.shard_of("T02").journal("T02")
    for first, last, is_kept in ((5, 34, True), (34, 36, False)):
        site.live_through(first, last, "T02").settle(wait_s=70)
        assert site.database.redis.call("HEXISTS", key, "before the jump") == is_kept
    site.call("POST", "/turbines/T02/rewind", 202, to=format_time(START + 5 * DAY), force=True)
    site.settle()
    assert site.get("/turbines/T02")["data_until"] == format_time(START + DAY)


def test_a_rewind_to_any_time_reaches_the_archive_and_can_be_undone(store_url, tmp_path):
    site = Site(store_url, tmp_path).install("T02").live_through(0, 30, "T02")
    before, to = stored(site, "scada:"), START + 2 * DAY + HOUR
    refusal = site.call("POST", "/turbines/T02/rewind", 422, to=format_time(to))
    assert "data on 28 dates" in refusal["detail"]
    done = site.call("POST", "/turbines/T02/rewind", 202, to=format_time(to), force=True)
    assert done["rows"] == 28 * 144 - 6
    site.settle(wait_s=11)
    assert max(times[-1] for times, _ in stored(site).values()) == to - WINDOW
    assert site.get("/turbines/T02")["data_until"] == format_time(to)
    span = {"since": format_time(to), "until": "2026-01-01"}
    site.call("POST", "/turbines/T02/revert", 202, **span)
    site.settle(wait_s=11)
    np.testing.assert_equal(stored(site, "scada:"), before)
    assert turbines.set_aside(site.database) == []


def test_rows_older_than_the_retention_are_named_in_the_answer_and_counted(store_url):
    site = Site(store_url, service={"retention": "10d"}).live_through(0, 8, "T02")
    times = [format_time(START - days * DAY) for days in (1, 3, 900)]
    scada = [{"turbine": "T02", "time": time, "values": {"power": 1}} for time in times]
    assert site.call("POST", "/ingest", 202, scada=scada) == {"values": 0, "rows": 3, "expired": 2}
    site.settle()
    assert site.get("/turbines/T02")["expired"] == 2
    site.restart()
    site.settle()
    assert site.get("/turbines/T02")["expired"] == 2


def test_rows_that_are_old_only_by_a_wrong_clock_are_not_called_expired(store_url):
    site = Site(store_url)
    send(site, 0, 3 * HOUR, shift=500 * DAY)
    site.settle()
    scada = [{"turbine": "T02", "time": format_time(START), "values": {"power": 1}}]
    assert site.call("POST", "/ingest", 202, scada=scada) == {"values": 0, "rows": 1}
    site.settle()
    assert stored(site, "scada:")["power"][0][0] == START


def test_signals_past_the_limit_are_counted_and_take_no_known_signals_room(store_url):
    site = Site(store_url)
    for names in ([f"tag{n}" for n in range(512)], ["tag512", "gearbox_oil_temp", "power"]):
        site.send(Batch("T02", rows=[Rows.from_records([(START, dict.fromkeys(names, 50.0))])]))
    site.settle()
    assert site.get("/turbines/T02")["ignored"] == 1
    assert {"gearbox_oil_temp", "power"} < stored(site, "scada:").keys()
