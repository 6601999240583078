"""A turbine's stored name becomes an alias of a new one."""

import pandas as pd
import pytest

from tests.service.api.site import Site

HOOK = [{"url": "http://127.0.0.1:9/unused", "name": "hook"}]
RENAMED = {"North 2": {"aliases": ["t02"]}}


def story(site, turbine):
    """All that should not depend on its name."""
    (alert,) = site.get(f"/alerts?turbine={turbine}")
    lines = site.http.get(f"/v1/turbines/{turbine}/history.csv").text.replace(f"{turbine},", "")
    events = [entry["event"] for entry in alert["timeline"]]
    return (
        alert["id"],
        alert["summary"],
        events,
        site.get(f"/turbines/{turbine}")["rows"],
        *lines.split(),
    )


@pytest.mark.parametrize("shards", [1, 16])
def test_it_goes_on_as_if_it_had_kept_its_name(store_url, tmp_path, shards):
    def live(folder, renamed):
        tables = {"webhooks": HOOK, "service": {"auto_fit": False, "shards": shards}}
        site = Site(store_url, tmp_path / folder, **tables)
        site.install("T02").live_through(0, 2, "T02").settle(wait_s=11)
        (alert,) = site.get("/alerts")
        site.call("POST", f"/alerts/{alert['id']}/comments", text="Loud")
        # Accepted under the old name, and not yet taken in when the service is killed.
        site.settle = lambda: None
        site.live_through(2, 2.5, "T02")
        site = Site(store_url, tmp_path / folder, **tables, turbines=renamed)
        site.live_through(2.5, 4, "T02").settle(wait_s=11)
        return site

    plain = live("plain", {})
    wanted, versions = story(plain, "T02"), plain.get("/turbines/T02/models")
    plain.database.redis.call("FLUSHALL")
    site = live("renamed", RENAMED)
    assert story(site, "North 2") == wanted
    assert site.get("/turbines/North 2/models") == versions
    assert [each["turbine"] for each in site.get("/turbines")] == ["North 2"]
    assert [each["turbine"] for each in site.get("/alerts")] == ["North 2"]
    assert pd.read_parquet(tmp_path / "renamed/scada").turbine.tolist() == ["T02"] * 288
    report = site.http.get("/v1/report").text
    assert "Loud" in report and "T02" not in report
    assert site.get("/turbines/T02")["turbine"] == "North 2"
    site.call("DELETE", "/turbines/T02", 404)


def test_one_that_has_data_under_both_names_keeps_its_state_and_gains_the_rest(store_url, tmp_path):
    site = Site(store_url, tmp_path).install("T02").live_through(0, 2, "T02")
    site.live_through(2, 3, "T03")
    site = Site(store_url, tmp_path, turbines={"T03": {"aliases": ["T02"]}})
    site.settle()
    assert [each["turbine"] for each in site.get("/turbines")] == ["T03"]
    assert len(site.get("/turbines/T03/history?name=power")["scada"]) >= 3 * 144 - 1
    (alert,) = site.get("/alerts?turbine=T03")
    assert (alert["turbine"], alert["resolution"]) == ("T02", "unwatched")
    assert any(model["active"] for model in site.get("/turbines/T03/models"))

    site = Site(store_url, tmp_path)
    assert site.get("/alerts?turbine=T03") == []
