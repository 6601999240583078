"""Against the real Alertmanager."""

from datetime import datetime

import pytest

from harness.monitoring import alertmanager
from tests.service.notifier.desk import CONSOLE
from turbinewatch.store import outbox


@pytest.fixture(scope="module")
def manager(tmp_path_factory):
    with alertmanager(tmp_path_factory.mktemp("alertmanager")) as http:
        yield http


def active(manager, turbine):
    """By severity."""
    found = manager.get("/api/v2/alerts", params={"filter": f'turbine="{turbine}"'}).json()
    return {alert["labels"]["severity"]: alert for alert in found}


# A gateway's clock may run ahead of Alertmanager's.
@pytest.mark.parametrize(("turbine", "age_s"), [("behind", 600), ("ahead", -1800)])
def test_an_alert_fires_is_kept_alive_escalates_and_resolves(open_desk, manager, turbine, age_s):
    desk = open_desk({"url": str(manager.base_url), "format": "alertmanager"})
    alert = desk.report(turbine, age_s=age_s)
    desk.deliver()
    first = active(manager, turbine)["warning"]
    assert first["labels"]["alertname"] == "TurbineTemperature"
    assert first["annotations"]["summary"] == "Hot"
    assert first["generatorURL"] == f"{CONSOLE}/#/alerts/{alert.id}"

    desk.report(turbine, summary="Hotter", age_s=age_s)
    desk.deliver(after_s=61)
    (again,) = active(manager, turbine).values()
    assert again["fingerprint"] == first["fingerprint"]
    assert again["annotations"]["summary"] == "Hotter"
    assert datetime.fromisoformat(again["endsAt"]) > datetime.fromisoformat(first["endsAt"])

    desk.report(turbine, "critical", age_s=age_s)
    desk.deliver()
    assert list(active(manager, turbine)) == ["critical"]

    desk.resolve(turbine, age_s=age_s)
    desk.deliver()
    assert active(manager, turbine) == {}
    desk.deliver(after_s=61)
    assert active(manager, turbine) == {}
    assert outbox.waiting(desk.database, "alertmanager-1") == 0


def test_keeping_alive_does_not_slip_an_escalation_past_a_silence(open_desk, manager):
    desk = open_desk({"url": f"{manager.base_url}/api/v2/alerts", "format": "alertmanager"})
    alert = desk.report("silenced")
    desk.deliver()
    desk.silence(alert, 3600)
    desk.report("silenced", "critical", summary="Hotter")
    desk.deliver(after_s=61)
    kept = active(manager, "silenced")
    assert {level: a["annotations"]["summary"] for level, a in kept.items()} == {
        "warning": "Hotter"
    }
    desk.deliver(after_s=3600)
    assert list(active(manager, "silenced")) == ["critical"]


def test_keeping_alive_follows_the_routing(open_desk, manager):
    url = str(manager.base_url)
    desk = open_desk({"url": url, "format": "alertmanager", "min_severity": "critical"})
    desk.report("mild")
    desk.report("severe", "critical")
    desk.deliver()
    desk.deliver(after_s=61)
    assert (list(active(manager, "mild")), list(active(manager, "severe"))) == ([], ["critical"])


def test_a_spread_is_a_new_alert_there_and_waits_for_the_end_of_a_silence(open_desk, manager):
    def spreads():
        found = manager.get("/api/v2/alerts", params={"filter": 'turbine="spreads"'}).json()
        return [alert["labels"].get("spread") for alert in found]

    desk = open_desk({"url": str(manager.base_url), "format": "alertmanager"})
    alert = desk.report("spreads", subject="a")
    desk.report("spreads", subject="b")
    desk.deliver()
    assert spreads() == ["1"]
    desk.silence(alert, 3600)
    desk.report("spreads", subject="c")
    desk.report("spreads", "critical", subject="d")
    desk.deliver(after_s=61)
    assert (spreads(), list(active(manager, "spreads"))) == (["1"], ["warning"])
    desk.deliver(after_s=3600)
    assert (spreads(), list(active(manager, "spreads"))) == (["3"], ["critical"])
