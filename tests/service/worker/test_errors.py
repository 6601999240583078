"""An error in one turbine is set aside with its cause, and never ends the worker."""

import pytest

from harness import scenario
from harness.inline import Inline
from harness.scenario import CONFIG, FARM, START
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.pipeline import Pipeline
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.service.worker import announcer, loaded_turbine
from turbinewatch.store import turbines
from turbinewatch.store.models import ModelStore
from turbinewatch.times import DAY, HOUR

BEARING = "gearbox_bearing_temp"


def trained(store_url):
    service = Inline(store_url, CONFIG)
    store = ModelStore(service.database, "T03")
    own = [model for model in scenario.models() if model.turbine == "T03"]
    store.activate([store.add(model, "upload", "2025-03-01T00:00:00Z").version for model in own])
    return service


def send(service, since, until, warmer_by=0.0):
    rows = FARM.rows("T03", START + since, START + until)
    warmer = Rows(rows.times, rows.columns | {BEARING: rows.column(BEARING) + warmer_by})
    service.send(Batch("T03", rows=[warmer]))
    service.settle()
    service.settle(wait_s=70)


def bearing(service):
    statuses = turbines.SUMMARIES.get_or_empty(service.database, "T03").statuses["temperature"]
    return next(status for status in statuses if status.subject.endswith(BEARING))


def set_aside(service):
    return [(item.what, item.error) for item in turbines.set_aside(service.database)]


def fail(*_):
    raise ValueError("broken")


def test_a_stale_model_stays_stale_when_a_recent_row_is_corrected(store_url):
    service = trained(store_url)
    send(service, 0, 20 * DAY, warmer_by=-8)
    before = bearing(service)
    assert before.state == "stale"
    send(service, 18 * DAY, 18 * DAY + HOUR // 6, warmer_by=-7)
    assert (
        service.worker.owned[service.database.shard_number("T03")].turbines["T03"].engine.rescorings
    )
    assert (bearing(service), set_aside(service)) == (before, [])


def test_nothing_is_ok_while_the_summary_cannot_be_made(store_url, monkeypatch):
    service = trained(store_url)
    send(service, 0, DAY)
    assert bearing(service).state == "watching"
    with monkeypatch.context() as patch:
        patch.setattr(Turbine, "statuses", fail)
        send(service, DAY, 2 * DAY)
    assert (bearing(service).state, service.counts("T03").rows) == ("unknown", 288)
    send(service, 2 * DAY, 3 * DAY)
    assert bearing(service).state == "watching"
    assert set_aside(service) == [("its summary", "ValueError: broken")]


@pytest.mark.parametrize(
    ("owner", "name", "what"),
    [
        (Turbine, "details", "its curves"),
        (Turbine, "save", "saved state"),
        (Pipeline, "run_slow", "its monitors' work"),
        (loaded_turbine, "series_of", "its history"),
        (announcer, "announce", "its temperature alert on gearbox"),
    ],
)
def test_an_error_in_publishing_is_set_aside_and_the_turbine_goes_on(
    store_url, monkeypatch, owner, name, what
):
    service = trained(store_url)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail)
        send(service, 0, DAY, warmer_by=25)
    assert (what, "ValueError: broken") in set_aside(service)
    assert service.stream_length == 0
    service.restart()
    send(service, DAY, 3 * DAY, warmer_by=25)
    assert [alert.component for alert in service.alerts(status="firing")] == ["gearbox"]


def test_loading_and_rescoring_a_turbine_encodes_no_model(store_url, monkeypatch):
    service = trained(store_url)
    versions = set(ModelStore(service.database, "T03").active().values())
    monkeypatch.setattr(Model, "to_json", fail)
    send(service, 0, 2 * DAY)
    send(service, DAY, DAY + HOUR, warmer_by=1)
    engine = service.worker.owned[service.database.shard_number("T03")].turbines["T03"].engine
    used = {subject.version for subject in engine.subjects() if subject.version}
    assert (engine.rescorings, set_aside(service)) == (1, [])
    assert used
    assert used <= versions
