"""Routes, the console and refits over both stores."""

import re
from pathlib import Path

import pytest

from harness.inline import Inline
from harness.processes import Service
from harness.scenario import START
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.service.trainer.fitting import fit_turbine
from turbinewatch.simulate import Farm
from turbinewatch.store.turbines import FitRequest
from turbinewatch.times import DAY, format_time

CONFIG = Config({"temperature": {"targets": ["gearbox_oil_temp"]}, "narx": {"enabled": False}})
ROWS = Farm(1).rows("T01", START, START + 50 * DAY)
HISTORY, PLOTS = "/v1/turbines/T01/history", "/console/turbines/T01/plots"


@pytest.fixture
def without_archive(store_url):
    service = Inline(store_url, CONFIG)
    service.send(Batch("T01", rows=[ROWS]))
    service.settle(wait_s=70)
    return service


def archived(store_url, folder):
    service = Inline(store_url, CONFIG, archive=folder)
    service.settle()
    assert len(list(folder.glob("scada/T01/*"))) == 2
    return service


def test_answers_are_the_same_after_archiving_and_recent_ones_need_no_archive(
    without_archive, store_url, tmp_path
):
    def answers():
        pages = list(api.pages(HISTORY, name="power", limit=5000))
        text = api.http.get(f"{HISTORY}.csv", params={"name": "wind_speed"}).text
        return pages, text, api.get(PLOTS, section="data")

    with Service(tmp_path / "api", "--redis", store_url, "--role", "api") as api:
        before = answers()
        assert sum(len(page["scada"]) for page in before[0]) == len(ROWS)
        assert "there is no --archive" in api.log and "92 MB" in api.log
        archived(store_url, tmp_path / "archive")
        assert answers() == before

        (tmp_path / "archive").rename(tmp_path / "unmounted")
        for path in (HISTORY, f"{HISTORY}.csv", PLOTS):
            answer = api.http.get(path)
            assert (answer.status_code, "archive" in answer.json()["detail"]) == (503, True)
        assert api.get(HISTORY, since=format_time(START + 49 * DAY))["scada"]
        assert api.get(PLOTS, days=7)["figures"]
        assert "the file is missing" in api.log and "Traceback" not in api.log


def test_a_refit_gives_the_same_model_and_the_manuals_example_runs(
    without_archive, store_url, tmp_path, monkeypatch
):
    def refit(service):
        return fit_turbine(service.database, CONFIG, "T01", FitRequest("", activate=False), set())[
            0
        ]

    before = refit(without_archive)
    assert refit(archived(store_url, tmp_path / "turbinewatch-data/archive")) == before != {}
    page = (Path(__file__).parents[2] / "docs/archive.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert names["means"] == [("T01", pytest.approx(names["scada"].power.mean()))]
