"""`evaluate` and `compare scada`, from files to what they print."""

import json

import polars as pl
import pytest
from typer.testing import CliRunner

from tests.monitors.plain_scada import BEARING, START, healthy
from turbinewatch.cli.main import app
from turbinewatch.config import load_config
from turbinewatch.engine.past import Past, Training
from turbinewatch.errors import InputError
from turbinewatch.monitors.narx.monitor import NarxMonitor
from turbinewatch.offline.model_folder import save_models
from turbinewatch.times import DAY, format_time

FLEET = f"""
[temperature]
targets = ["{BEARING}"]
[narx]
alerts = true
windows = ["sliding_day"]
"""


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """A bearing that runs hot from day 110 and is mended on day 120."""
    folder = tmp_path_factory.mktemp("farm")
    rows = healthy(125)
    rows.columns[BEARING][110 * 144 : 120 * 144] += 12
    table = pl.DataFrame({"time": map(format_time, rows.times), "turbine": "T1", **rows.columns})
    table.write_csv(folder / "scada.csv")
    (folder / "fleet.toml").write_text(FLEET)
    (folder / "log.csv").write_text(
        "Turbine_ID;Component;Timestamp;Remarks\n"
        f"T1;GEARBOX;{format_time(START + 120 * DAY)};Bearing damaged\n"
    )
    settings = load_config(folder / "fleet.toml").defaults
    past = Past("T1", rows.take(slice(20 * 144)))
    save_models(folder / "models", NarxMonitor.train(Training(settings, [past])))
    return folder


def inputs(farm):
    files = farm / "scada.csv", "--config", farm / "fleet.toml", "--models", farm / "models"
    return *files, "--since", format_time(START + 20 * DAY)


def against_log(farm):
    return "--config", farm / "fleet.toml", "--failures", farm / "log.csv", "--horizon", "15d"


def test_files_are_scored_and_a_large_ramp_is_caught(farm):
    result = run("evaluate", *inputs(farm), *against_log(farm), "--ramps", "0.01,20", "--json")
    found = json.loads(result.stdout)
    assert [failure["lead_days"] for failure in found["failures"]] == [9]
    assert found["false_alerts"] == []
    assert [(r["trials"], r["caught"]) for r in found["ramps"][::2]] == [(1, 0), (1, 1)]
    assert "note" not in result.stderr


def test_a_replays_folder_scores_as_its_files_do(farm, tmp_path):
    run("replay", *inputs(farm), "--out", tmp_path)
    result = run("evaluate", tmp_path, *against_log(farm))
    text = result.stdout
    assert "summaries are the last" in result.stderr
    assert "1 of 1" in text
    assert "9.0 days" in text
    assert "0.00 per turbine-year" in text


def test_scoring_the_training_data_or_without_a_log_is_pointed_out(farm):
    until = format_time(START + 5 * DAY)
    notes = run("evaluate", *inputs(farm)[:-2], "--until", until).stderr
    assert all(words in notes for words in ("flatters", "every warning", "no ramps"))


@pytest.mark.parametrize(
    ("option", "message"),
    [((), "--models"), (("--ramps", "2,nan"), "--ramps"), (("--horizon", "soon"), "--horizon")],
)
def test_bad_options_are_named(farm, option, message):
    with pytest.raises(InputError, match=message):
        run("evaluate", farm / "scada.csv", *option)


@pytest.mark.parametrize(("alerts", "message"), [("[{}]", "alerts.json"), ("[]", "indicators.csv")])
def test_a_damaged_replay_is_refused_by_file(tmp_path, alerts, message):
    (tmp_path / "alerts.json").write_text(alerts)
    with pytest.raises(InputError, match=message):
        run("evaluate", tmp_path)


def test_compare_prints_eight_cases_and_writes_their_plots(farm, tmp_path):
    until, page = format_time(START + 24 * DAY), tmp_path / "report.html"
    lines = run("compare", "scada", farm / "scada.csv", "--until", until, "--out", page).stdout
    models = [line.split()[0] for line in lines.splitlines()[3:]]
    assert models == ["NARX"] * 4 + ["FSRC"] * 4
    assert page.read_text().count('<div class="figure">') == 4
