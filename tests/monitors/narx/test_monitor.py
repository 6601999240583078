from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.monitored import Monitored
from tests.monitors.plain_scada import BEARING, START, healthy
from turbinewatch.config import Config
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.past import Exclusion, Past, Training
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors.narx.monitor import NarxMonitor
from turbinewatch.times import DAY, HOUR

NAME = f"narx.{BEARING}"


def settings(**narx):
    return Config({"temperature": {"targets": [BEARING]}, "narx": narx}).defaults


def train(past, **narx):
    [result] = NarxMonitor.train(Training(settings(**narx), [past]))
    return result


@cache
def models(model="narx", resolution="10min"):
    trained = train(Past("T", healthy()), model=model, resolution=resolution)
    return {NAME: Model.from_json(trained.to_json())}


def run(rows, size=144, restart=False, **narx):
    chosen = settings(**narx)
    result = Monitored(
        NarxMonitor, chosen, models(chosen.narx.model, chosen.narx.resolution).values()
    )
    for first in range(0, len(rows), size):
        result.handle(rows.take(slice(first, first + size)))
        if restart:
            result.restart()
    return result


def series(out):
    found = {}
    for points in out.results.points:
        values = zip(points.times.tolist(), points.fields[:, 0].tolist(), strict=True)
        found.setdefault(points.name.removeprefix(f"{NAME}."), {}).update(values)
    return found


def hot(days, first, last):
    rows = healthy(days, seed=1)
    rows.columns[BEARING][first * 144 : last * 144] += 25
    return rows


def test_by_default_it_exports_the_recommended_case_and_never_alerts():
    out = run(hot(30, 10, 30))
    found = series(out)
    levels = [f"threshold_{level}" for level in (1, 2, 3)]
    assert set(found) == {"residual", "rmse.sliding_week", *levels}
    assert [len(found[level]) for level in levels] == [30] * 3
    assert max(found["rmse.sliding_week"].values()) > found["threshold_3"][START]
    assert not out.results.transitions


def test_it_trains_on_whichever_of_the_papers_inputs_are_there():
    assert models()[NAME].parameters["inputs"] == ["generator_speed", "wind_speed", "power"]
    assert models()[NAME].scores["r_test"] > 0.99


def test_negative_power_gaps_and_missing_values_enter_no_lag():
    rows = healthy(1, seed=1)
    rows.columns["power"][20] = -5
    rows.columns[BEARING][40] = np.nan
    rows.columns["wind_speed"][80] = np.nan
    out = run(rows.take(np.arange(144) != 60))
    unscored = np.flatnonzero(~np.isin(rows.times, list(series(out)["residual"])))
    assert unscored.tolist() == [0, 1, 20, 21, 22, 40, 41, 42, 60, 61, 62, 80]
    assert out.skipped == {"negative_power": 1, "missing_input": 1, "broken_lag": 8}


def test_the_papers_rule_fires_when_a_window_closes_above_and_resolves_below():
    out = run(hot(12, 4, 8), alerts=True, model="fsrc", windows=["sliding_day"])
    changes = [(t.change, t.time) for t in out.results.transitions if t.change != "updated"]
    assert changes == [("firing", START + 5 * DAY), ("resolved", START + 9 * DAY)]
    alert = out.results.transitions[0].alert
    assert (alert.kind, alert.component) == ("temperature", "gearbox")


def test_a_repair_or_switching_the_rule_off_closes_its_alert():
    rows = hot(6, 2, 6)
    repaired, switched = (run(rows, alerts=True, windows=["moving_day"]) for _ in range(2))
    assert repaired.firing["temperature"].component == "gearbox"
    repaired.handle(Repair(int(rows.times[-1]), "gearbox"))
    switched.settings = settings()
    ends = [each.changes("resolved")[0].alert for each in (repaired, switched.restart())]
    assert [alert.resolution for alert in ends] == ["repaired", "unwatched"]


@pytest.mark.parametrize("model", ["narx", "fsrc"])
@pytest.mark.parametrize("resolution", ["10min", "1h"])
def test_blocks_and_restarts_change_nothing_in_any_variant(model, resolution):
    rows = hot(6, 2, 4)
    rows = rows.take(np.random.default_rng(0).random(len(rows)) > 0.1)
    windows = ["moving_day", "sliding_day", "moving_week"]
    narx = {"model": model, "resolution": resolution, "windows": windows, "alerts": True}
    expected = run(rows, **narx)
    found = run(rows, size=2, restart=True, **narx)
    assert series(found) == series(expected)
    assert found.results.transitions == expected.results.transitions != []
    assert min(np.diff(list(series(found)["rmse.moving_day"]))) == HOUR


def test_training_leaves_out_alerts_and_the_time_before_a_repair():
    rows = healthy(60)
    rows.columns[BEARING][: 40 * 144] += np.random.default_rng(0).normal(0, 5, 40 * 144)
    past = Past(
        "T",
        rows,
        repairs=[Repair(START + 40 * DAY, "gearbox")],
        exclusions=[Exclusion("gearbox", START, START + 10 * DAY)],
    )
    assert train(past).scores["rmse"] < 0.5


def test_what_is_lacking_is_named():
    rows = healthy()
    assert train(Past("T", healthy(1))).needs == "3 more days of unbroken production"
    assert "power" in train(Past("T", Rows(rows.times, {BEARING: rows.columns[BEARING]}))).needs
    every_hour = Past("T", rows.take(slice(None, None, 6)))
    assert 'resolution = "1h"' in train(every_hour).needs
    assert isinstance(train(every_hour, resolution="1h"), Model)


def test_a_damaged_model_or_one_of_another_variant_is_refused():
    with pytest.raises(ModelError, match="run fit again"):
        NarxMonitor(settings(model="fsrc"), models(), None)
    model = models()[NAME]
    damaged = replace(model, parameters={**model.parameters, "inputs": ["power"]})
    with pytest.raises(ModelError, match="damaged"):
        NarxMonitor(settings(), {NAME: damaged}, None)
