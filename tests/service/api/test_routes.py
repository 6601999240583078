"""The routes of one running service, with no tokens."""

import csv
import gzip
import json

import numpy as np
import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS

from harness import scenario, trial
from harness.processes import Service, call_command, run_command, wait_for
from harness.scenario import FARM, START
from turbinewatch.data import Batch
from turbinewatch.offline.model_folder import save_models
from turbinewatch.times import DAY, SECOND, format_time

TOML = scenario.TOML + "\n[limits]\nbody_bytes = 2_000_000\n"
MODEL = "temperature.generator_temp"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    save_models(folder / "models", [m for m in scenario.models() if m.turbine == "T02"])
    with Service(folder, "--models", folder / "models", "--workers", 1, config=TOML) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture(scope="module")
def hot(service):
    """T02, whose generator has run hot for two days."""
    rows = FARM.rows("T02", START, START + 3 * DAY)
    body = trial.as_body([Batch("T02", rows=[rows])])
    assert service.http.post("/v1/ingest", content=body).status_code == 202
    service.drain()
    return rows


def frame(turbine, start="2025-03-01T12:00:00Z", samples=(0.1, None, 0.3)):
    return {"turbine": turbine, "start": start, "rate_hz": 50, "channels": {"acc_top": samples}}


def command(service, *arguments):
    done = call_command(*arguments, "--url", service.url)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_what_is_sent_twice_is_counted_once(service):
    row = {"turbine": "twice", "time": "2025-03-01T11:50:00+01:00", "values": {"power": 1.0}}
    body = json.dumps({"frames": [frame("twice")], "scada": [row]}).encode()
    assert service.http.post("/v1/ingest", content=body).json() == {"values": 3, "rows": 1}
    zipped = {"content": gzip.compress(body), "headers": {"Content-Encoding": "gzip"}}
    assert service.http.post("/v1/ingest", **zipped).status_code == 202
    service.drain()
    page = service.get("/v1/turbines/twice")
    assert [page[name] for name in ("values", "rows", "duplicates", "late")] == [3, 1, 4, 0]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (frame("bad", samples=[1, "x"]), "frames[1].channels.acc_top[1]"),
        (frame("bad", start="2025-03-01T12:00:00"), "offset"),
        (frame("bad", start="2150-01-01T00:00:00Z"), "frames[1]"),
        (frame("../bad"), "not a turbine name"),
        (frame('a"}{0}'), "not a turbine name"),
    ],
)
def test_a_bad_item_is_named_and_nothing_of_its_request_is_stored(service, bad, cause):
    answer = service.http.post("/v1/ingest", json={"frames": [frame("innocent"), bad]})
    assert (answer.status_code, cause in answer.json()["detail"]) == (422, True), answer.text
    service.drain()
    assert service.http.get("/v1/turbines/innocent").status_code == 404


def test_json_that_is_sent_as_a_form_is_told_its_header(service):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    answer = service.http.post("/v1/mutes", content=b'{"turbines": ["T01"]}', headers=form)
    assert answer.status_code == 422 and "Content-Type: application/json" in answer.text


def test_a_body_past_the_limit_is_refused_however_it_comes(service):
    large = b" " * 3_000_000
    for request in (
        {"content": large},
        {"content": iter([large[:1_500_000]] * 2)},
        {"content": gzip.compress(large), "headers": {"Content-Encoding": "gzip"}},
    ):
        assert service.http.post("/v1/ingest", **request).status_code == 413


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "evil.example"}, 403),
        ({"Host": "127.0.0.1.evil.example"}, 403),
        ({"Origin": "https://evil.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 202),
        ({"Host": "[::1]:9"}, 202),
    ],
)
def test_with_no_tokens_only_this_machines_own_pages_get_in(service, headers, status):
    assert service.http.post("/v1/ingest", json={}, headers=headers).status_code == status


def test_influxdb_clients_can_write_and_good_lines_outlive_a_bad_one(service):
    points = [
        Point("tower")
        .tag("turbine", "lines")
        .field("acc_top", i / 7)
        .time(START + i * SECOND // 50)
        for i in range(100)
    ]
    with InfluxDBClient(service.url, token="unused", org="o", enable_gzip=True) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("bucket", record=points)
    assert service.http.post("/query", data={"q": "CREATE DATABASE x"}).json()["results"]
    lines = f"scada,turbine=lines power=5 {START // SECOND}\nnonsense\n"
    answer = service.http.post("/write?db=x&precision=s", content=lines)
    assert (answer.status_code, answer.json()["error"][:13]) == (400, "partial write")
    service.drain()
    page = service.get("/v1/turbines/lines")
    assert (page["values"], page["rows"]) == (100, 1)


def test_history_is_paged_without_loss_and_downloads_as_csv(service, hot):
    span = {"since": format_time(START + DAY // 2), "until": format_time(START + 2 * DAY)}
    pages = list(service.pages("/v1/turbines/T02/history", limit=50, **span))
    power = [row["values"]["power"] for page in pages for row in page["scada"]]
    np.testing.assert_allclose(power, hot.columns["power"][72:288], rtol=1e-6)
    assert len(pages) == 5
    text = service.http.get("/v1/turbines/T02/history.csv", params={"name": MODEL, **span}).text
    points = [p for page in pages for p in page["indicators"] if p["indicator"] == MODEL]
    assert len(points) > 100
    assert [(r["time"], float(r["expected"])) for r in csv.DictReader(text.splitlines())] == [
        (point["time"], point["expected"]) for point in points
    ]


def test_an_alert_is_listed_noted_and_closed_by_a_repair(service, hot):
    [alert] = service.alerts(turbine="T02", status="firing")
    assert service.get("/v1/turbines/T02")["components"]["generator"]["state"] == alert["severity"]
    assert (
        'turbinewatch_temperature_residual_celsius{turbine="T02"'
        in service.http.get("/metrics").text
    )
    path = f"/v1/alerts/{alert['id']}"
    assert (
        service.http.post(f"{path}/acknowledge", json={"by": "Kim"}).json()["acknowledged_by"]
        == "Kim"
    )
    assert "silenced_until" in service.http.post(f"{path}/silence", json={"duration": "2h"}).json()
    service.http.delete(f"{path}/silence")
    undone = service.http.delete(f"{path}/acknowledge").json()
    *own, acknowledged, silenced, lifted, withdrawn = undone["timeline"]
    assert undone | {"timeline": own} == alert
    assert (acknowledged["event"], silenced["event"]) == ("acknowledged", "silenced")
    assert ("lifted" in lifted["summary"], "withdrawn" in withdrawn["summary"]) == (True, True)
    mistaken = call_command("repair", "T02", "generatr", "--url", service.url)
    assert (mistaken.returncode, "it has gearbox, generator" in mistaken.stderr) == (2, True)
    command(service, "repair", "T02", "generator", "--note", "new fan")
    service.drain()
    repaired = service.get(path)
    assert (repaired["resolution"], repaired["timeline"][:-1]) == ("repaired", undone["timeline"])
    assert service.get("/v1/turbines/T02")["components"]["generator"]["state"] == "learning"
    assert service.get("/v1/turbines/T02/repairs")[0]["note"] == "new fan"


def test_models_are_uploaded_used_refitted_and_rolled_back_without_a_restart(service):
    [model] = (m for m in scenario.models() if (m.turbine, m.name) == ("T03", MODEL))
    save_models(service.folder / "new", [model])
    assert model.version in command(service, "models", "upload", service.folder / "new")
    for day in range(-60, 0, 20):
        rows = FARM.rows("T03", START + day * DAY, START + (day + 20) * DAY)
        service.http.post("/v1/ingest", content=trial.as_body([Batch("T03", rows=[rows])]))
    wait_for(
        lambda: service.http.get("/v1/turbines/T03").json().get("rows") == 60 * 144, "the rows"
    )
    assert MODEL in service.get("/v1/turbines/T03")["indicators"]

    def active():
        listing = service.get("/v1/turbines/T03/models")
        return next(m["version"] for m in listing if m["active"] and m["name"] == MODEL)

    command(service, "models", "refit", "T03", "--since", format_time(START - 50 * DAY))
    refitted = active()
    command(service, "models", "rollback", "T03", MODEL)
    assert active() == model.version != refitted
    command(service, "models", "activate", "T03", refitted)
    assert f"* T03 {MODEL} {refitted}" in command(service, "models", "list")
    assert service.http.get(f"/v1/turbines/T03/models/{model.version}").content == model.to_json()


def test_a_model_that_does_not_match_is_refused(service):
    tower = json.loads(next(m for m in scenario.models() if m.name == "tower").to_json())
    for document, cause in (
        (tower | {"turbine": "T09"}, "not of 'T01'"),
        (tower | {"name": "magic"}, "no known monitor"),
        (tower | {"parameters": {}}, "damaged"),
        (json.loads(json.dumps(tower).replace("acc_top", "acc_other")), "[tower].top"),
    ):
        answer = service.http.post("/v1/turbines/T01/models", json=document)
        assert (answer.status_code, cause in answer.text) == (422, True), answer.text
    assert service.get("/v1/turbines/T01/models") == []


def test_a_second_service_cannot_share_the_data_directory(service):
    second = run_command("serve", "--port", 0, "--data-dir", service.data_dir)
    assert (second.returncode, "in use by another" in second.stderr) == (2, True)
