"""All that is stored is shown, after a retirement and after Redis was lost."""

import pytest

from harness.scenario import FARM, START
from tests.service.api.site import Site
from turbinewatch.data import Batch, Rows
from turbinewatch.reports.period import Scope, gather
from turbinewatch.store import archive_index, retirement
from turbinewatch.times import DAY, WINDOW, format_time


def shown(site, name="T02"):
    """Of the first two days."""
    route, until = f"/v1/turbines/{name}", {"until": format_time(START + 2 * DAY)}
    [alert] = site.get(f"/alerts?turbine={name}&kind=temperature&status=resolved")
    plots = site.http.get(f"/console/turbines/{name}/plots", params=until).json()
    report = gather(site.database, site.config, Scope(until=START + 2 * DAY))
    return {
        "rows": len(site.http.get(f"{route}/history", params=until).json()["scada"]),
        "lines": site.http.get(f"{route}/history.csv", params=until).text.count(",scada.power,"),
        "plots": (plots["since"], any(figure["data"] for figure in plots["figures"])),
        "alert": bool(site.http.get(f"/console/alerts/{alert['id']}/plots").json()["figures"]),
        "report": [(w.turbine, w.since, w.until, bool(w.tallies)) for w in report.watching],
        "reported": alert["id"] in report.figures,
    }


def everything(name="T02"):
    return {
        "rows": 288,
        "lines": 288,
        "plots": (format_time(START), True),
        "alert": True,
        "report": [(name, START, START + 2 * DAY, True)],
        "reported": True,
    }


@pytest.fixture
def retired(store_url, tmp_path):
    site = Site(store_url, tmp_path / "archive").install("T02").live_through(0, 2, "T02")
    retirement.request(site.database, "T02")
    site.settle()
    return site


def with_a_new_store(site, url, archive):
    site.database.redis.call("FLUSHALL")
    site = Site(url, archive)
    archive_index.reindex(site.database, site.database.archive)
    return site


@pytest.mark.parametrize("is_reindexed", [False, True])
def test_history_is_shown_before_and_after_new_data(retired, store_url, tmp_path, is_reindexed):
    site = with_a_new_store(retired, store_url, tmp_path / "archive") if is_reindexed else retired
    assert shown(site) == everything()
    assert site.http.get("/console/former-turbines").json() == ["T02"]
    assert "not in the fleet" in site.call("GET", "/turbines/T02", 404)["detail"]
    assert "no data has come" in site.call("GET", "/turbines/T09/history", 404)["detail"]
    site.live_through(5, 5.5, "T02")
    assert shown(site) == everything()
    assert site.http.get("/console/former-turbines").json() == []


def test_history_that_was_reindexed_follows_an_alias(retired, store_url, tmp_path):
    with_a_new_store(retired, store_url, tmp_path / "archive")
    site = Site(store_url, tmp_path / "archive", turbines={"North": {"aliases": ["T02"]}})
    assert shown(site, "North") == everything("North")


def test_a_week_counts_back_from_present_data_and_all_reaches_later_history(retired):
    retired.live_through(-30, -29, "T02")
    week, whole = (retired.http.get(f"/console/turbines/T02/plots?{q}") for q in ("days=7", ""))
    assert week.json()["until"][:10] == format_time(START - 29 * DAY)[:10]
    assert whole.json()["until"][:10] == format_time(START + 2 * DAY)[:10]


def test_a_damaged_file_is_named_to_the_client(retired, tmp_path):
    [file] = (tmp_path / "archive/scada/T02").iterdir()
    file.write_bytes(file.read_bytes().replace(b"T02", b"T03"))
    detail = retired.call("GET", "/turbines/T02/history", 503)["detail"]
    assert f"file scada/T02/{file.name} is damaged" in detail and str(tmp_path) not in detail
    assert "again" not in detail


@pytest.mark.parametrize(
    ("day", "rows", "is_rewound"), [(-9000, 1, False), (20, 1, False), (20, 18, True)]
)
def test_rows_from_a_wrong_clock_stretch_no_plot_or_report(store_url, day, rows, is_rewound):
    site = Site(store_url, service={"retention": "9999d"}).live_through(0, 2, "T02")
    wrong = FARM.rows("T02", START, START + rows * WINDOW)
    site.send(Batch("T02", rows=[Rows(wrong.times + day * DAY, wrong.columns)]))
    site.settle(wait_s=5)
    if is_rewound:
        site.call("POST", "/turbines/T02/rewind", 202, to=format_time(START + day * DAY))
        site.settle(wait_s=5)
    plots = site.http.get("/console/turbines/T02/plots").json()
    [watching] = gather(site.database, site.config, Scope()).watching
    assert (plots["since"], watching.until) == (format_time(START), START + 2 * DAY)
