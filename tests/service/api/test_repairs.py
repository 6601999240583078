"""Repairs that are recorded late, by mistake or twice."""

import pytest

from harness import scenario
from harness.scenario import START
from tests.service.api.site import Site
from turbinewatch.alerting.alert import Recovery
from turbinewatch.modelfile import Model
from turbinewatch.service import overview
from turbinewatch.service.api import repairs as routes
from turbinewatch.store.models import ModelStore
from turbinewatch.times import DAY, HOUR, format_time

REPAIRS = "/turbines/T02/repairs"


@pytest.fixture
def site(store_url):
    """T02's generator has been hot for a day, and an hour of the first day is still to come."""
    return (
        Site(store_url).install("T02").live_through(0, 0.5, "T02").live_through(13 / 24, 2, "T02")
    )


def record(site, **body):
    recorded = site.call("POST", REPAIRS, 202, **{"component": "generator"} | body)
    site.settle()
    return recorded


def withdraw(site, recorded):
    site.call("DELETE", f"{REPAIRS}/{recorded['id']}", 202)
    site.settle()


def component(site, name="generator"):
    return site.get("/turbines/T02")["components"][name]


def test_a_repair_from_before_the_fault_leaves_its_alert_and_the_baseline(site):
    before = component(site)
    recorded = [record(site, time=format_time(START + HOUR)) for _ in range(2)][-1]
    (alert,) = site.get("/alerts?order=attention")
    assert (recorded["stays_open"], component(site)) == ([alert["id"]], before)
    assert [e["summary"][:10] for e in alert["timeline"] if "by" in e["evidence"]] == ["Stays open"]
    assert len(site.get(REPAIRS)) == 1


def test_a_withdrawal_brings_back_the_alert_the_baseline_and_the_model(site, monkeypatch):
    before, store = component(site), ModelStore(site.database, "T02")
    active = store.active()
    recorded = record(site, note="New fan")
    (ended,) = site.get("/alerts")
    assert ended["evidence"]["resolved_because"] == "repair recorded by local user: New fan"
    name = before["detects"][0]["indicator"]
    other = next(m for m in scenario.models() if (m.turbine, m.name) == ("T01", name))
    refit = Model.from_json(other.to_json().replace(b'"T01"', b'"T02"'))
    store.activate([store.add(refit, "refit", "").version])
    record(site, component="gearbox")
    assert component(site.live_through(2, 3.25, "T02"))["watched"] is False
    site.restart()
    site.call("DELETE", f"{REPAIRS}/{recorded['id']}", 202)
    withdraw(site, recorded)
    withdraw(site, recorded)
    again, old = site.get("/alerts")
    assert (again["status"], again["evidence"]["previous_alert"]) == ("firing", ended["id"])
    assert old["timeline"][:-1] == ended["timeline"]
    assert old["timeline"][-1]["summary"] == "Repair withdrawn by local user"
    assert ModelStore(site.database, "T02").active() == active
    assert [each["component"] for each in site.get(REPAIRS)] == ["gearbox"]
    assert site.get(f"{REPAIRS}?withdrawn=true")[-1]["withdrawn_by"] == "local user"
    # Late rows must not bring the repair back.
    site.live_through(0.5, 13 / 24, "T02").live_through(3.25, 4.25, "T02")
    for key in ("state", "watched", "detects"):
        assert component(site)[key] == before[key]
    assert component(site, "gearbox")["state"] == "learning"
    assert site.get("/set-aside") == []
    monkeypatch.setattr(routes, "_LISTING_WAIT_S", 0)
    site.call("DELETE", f"{REPAIRS}/unknown", 404)


def test_withdrawing_one_of_two_repairs_leaves_the_other_and_a_closed_alert_closed(site):
    (alert,) = site.get("/alerts")
    site.call("POST", f"/alerts/{alert['id']}/close", outcome="known")
    first, second = record(site), record(site, note="Again")
    withdraw(site, first)
    assert component(site)["state"] == "learning"
    withdraw(site, second)
    assert component(site.live_through(2, 2.25, "T02"))["watched"] is True
    assert [each["resolution"] for each in site.get("/alerts")] == ["closed"]


def test_a_repair_with_no_earlier_state_kept_is_withdrawn_and_the_fault_found_again(site):
    recorded, journal = record(site), site.database.shard_of("T02").journal("T02")
    assert site.database.redis.call("HDEL", journal, "before repairs") == 1
    site.restart()
    withdraw(site, recorded)
    assert component(site.live_through(2, 3.25, "T02"))["state"] == "critical"


def test_a_component_is_marked_for_90_days_after_it_recovered(site):
    known = overview.of_turbine(site.database, site.config, "T02")
    for name, days in (("generator", 90), ("gearbox", 91)):
        known.summary.recoveries[name] = Recovery("id", known.progress.head - days * DAY)
    found = known.outline()["components"]
    assert (found["generator"]["recovered"]["alert"], found["gearbox"]["recovered"]) == ("id", None)


def test_a_closed_alert_stays_in_the_periods_in_which_it_stood_open(site):
    (alert,) = site.get("/alerts")
    site.call("POST", f"/alerts/{alert['id']}/close", outcome="known")
    site.settle()
    (closed,) = site.get(f"/alerts?since={format_time(START + 30 * DAY)}")
    assert closed["resolved_at"][:13] == closed["timeline"][-1]["time"][:13]
