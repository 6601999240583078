"""Ways in which a turbine goes on sending while a component can no longer be judged."""

import tomllib
from functools import cache

import numpy as np
import pytest

from harness import scenario
from harness.run import Run
from harness.scenario import CONFIG, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Repair, Rows
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.simulate import Farm
from turbinewatch.times import DAY, HOUR, WINDOW, format_time

HEALTHY = Farm(1, seed=1, tower=scenario.FARM.tower)
LOST_FROM, HOURS = 6, 40
BEARING = "gearbox_bearing_temp"


@cache
def hour(number):
    (batch,) = HEALTHY.batches(
        START + number * HOUR, START + (number + 1) * HOUR, frames=True, step=HOUR
    )
    return batch


def changed(rows, **columns):
    kept = {name: c for name, c in (rows.columns | columns).items() if c is not None}
    return Rows(rows.times, kept)


def only(frames, keep):
    parts = (
        (frame, [i for i, name in enumerate(frame.channels) if keep(name)]) for frame in frames
    )
    return [
        Frame(f.start, f.rate_hz, tuple(f.channels[i] for i in kept), f.samples[kept])
        for f, kept in parts
        if kept
    ]


class HealthyRun(Run):
    def __init__(self, frames=True):
        wanted = ("temperature", "tower", "novelty") if frames else ("temperature",)
        models = [model for model in scenario.models_of("T01") if model.monitor in wanted]
        super().__init__(CONFIG.defaults, models)

    def rows(self, first_day, last_day, spoil=lambda rows: rows):
        rows = HEALTHY.rows("T01", START + first_day * DAY, START + last_day * DAY)
        return self.feed([Batch("T01", rows=[spoil(rows)])])

    @property
    def coverage(self):
        """The components with an open `coverage` warning."""
        found = [a for a in self.engine.firing if (a.kind, a.severity) == ("coverage", "warning")]
        return sorted(alert.component for alert in found)

    def assert_blind(self, component, words):
        found = self.components[component]
        assert (found["state"] != "ok", found["watched"]) == (True, False)
        assert words in " ".join(found["reasons"])


def spoiled(spoil):
    run = HealthyRun().feed(map(hour, range(LOST_FROM)))
    assert {found["state"] for found in run.components.values()} == {"ok"}
    return run.feed(map(spoil, range(LOST_FROM, HOURS)))


def test_one_temperature_that_stops_coming_is_a_warning_on_its_component_alone():
    run = (
        HealthyRun(frames=False)
        .rows(0, 2)
        .rows(2, 5, lambda rows: changed(rows, **{BEARING: None}))
    )
    run.assert_blind("gearbox", "Gearbox bearing is not judged: it has no sound reading")
    assert (run.coverage, run.components["generator"]["state"]) == (["gearbox"], "ok")
    assert [alert.resolution for alert in run.rows(5, 6).alerts.values()] == ["recovered"]
    assert run.components["gearbox"]["state"] == "ok"


def test_a_temperature_that_comes_once_a_day_is_not_taken_for_watched():
    def thin(rows):
        return changed(rows, **{BEARING: np.where(rows.slots % 144 == 72, 60.0, np.nan)})

    run = HealthyRun(frames=False).rows(0, 2).rows(2, 8, thin)
    assert (run.coverage, len(run.alerts)) == (["gearbox"], 1)


def test_lost_inputs_are_a_warning_on_every_component_that_needs_them():
    lost = dict.fromkeys(("power", "generator_speed", "rotor_speed", "wind_speed"))
    run = HealthyRun(frames=False).rows(0, 2).rows(2, 4, lambda rows: changed(rows, **lost))
    run.assert_blind("generator", "power, speed and wind are all missing")
    assert run.coverage == ["gearbox", "generator"]


def test_a_stopped_turbine_and_gaps_raise_nothing_even_with_its_temperatures_off():
    def stopped(rows):
        still = dict.fromkeys(("power", "generator_speed", "rotor_speed"), np.zeros(len(rows)))
        return changed(rows, **still, **{BEARING: None})

    run = HealthyRun(frames=False).rows(0, 2).rows(9, 10).rows(10, 17, stopped)
    run.assert_blind("gearbox", "not in normal production")
    assert "coverage" not in {alert.kind for alert in run.alerts.values()}


def test_a_last_row_repeated_under_new_times_is_one_loss_at_the_gateway():
    def repeated(rows):
        return Rows(rows.times, {n: np.full(len(rows), c[0]) for n, c in rows.columns.items()})

    run = HealthyRun(frames=False).rows(0, 2).rows(2, 5, repeated)
    run.assert_blind("gearbox", "no SCADA data has come")
    assert run.coverage == ["gateway"]


def test_a_monitor_that_keeps_failing_leaves_its_components_unwatched(monkeypatch):
    run = HealthyRun(frames=False).rows(0, 1)
    run.may_fail = True
    monkeypatch.setattr(TemperatureMonitor, "on_rows", lambda *_: 1 / 0)
    run.rows(1, 3).assert_blind("gearbox", "its monitor failed")
    assert run.coverage == ["gearbox", "generator"]


def test_scada_that_stops_while_frames_go_on_is_a_warning_at_the_gateway():
    run = spoiled(lambda n: Batch("T01", hour(n).frames))
    run.assert_blind("gearbox", f"no SCADA data has come since {format_time(START + 6 * HOUR)}")
    assert run.coverage == ["gateway", "tower"]
    assert run.feed(map(hour, range(HOURS, HOURS + 3))).coverage == []


@pytest.mark.parametrize(("kept", "component"), [("", "gateway"), ("wind_speed", "tower")])
def test_acceleration_that_stops_while_other_data_goes_on_is_a_warning(kept, component):
    run = spoiled(lambda n: Batch("T01", only(hour(n).frames, kept.__eq__), hour(n).rows))
    run.assert_blind("tower", "no acceleration has come")
    assert (run.coverage, run.components["gearbox"]["state"]) == ([component], "ok")


def test_a_restart_does_not_begin_a_wait_for_frames_that_have_never_come():
    run = HealthyRun().rows(0, 1)
    run.restart()
    assert run.rows(1, 4).alerts == {}
    run.assert_blind("tower", "waits for data")


def test_an_outage_inside_one_batch_gives_the_same_alert_as_in_many():
    hours = [
        Batch("T01", hour(n).frames if not 3 <= n < 36 else [], hour(n).rows) for n in range(HOURS)
    ]
    whole = Batch("T01", [f for b in hours for f in b.frames], [r for b in hours for r in b.rows])
    (alert,) = HealthyRun().feed(hours).alerts.values()
    assert (alert.kind, alert.resolution) == ("coverage", "recovered")
    assert HealthyRun().feed([whole]).alerts == {alert.id: alert}


def test_scada_two_hours_behind_the_frames_is_waited_for_so_the_tower_stays_watched():
    run = spoiled(lambda n: Batch("T01", hour(n).frames, hour(n - 2).rows))
    assert (run.coverage, run.components["tower"]["watched"]) == ([], True)


def test_scada_too_far_behind_the_frames_to_wait_for_does_not_leave_the_tower_ok():
    run = spoiled(lambda n: Batch("T01", hour(n).frames, hour(n - 14).rows))
    run.assert_blind("tower", "missing input")
    assert (run.coverage, run.components["gearbox"]["state"]) == (["tower"], "ok")


def test_another_top_channel_ends_the_old_alert_as_unwatched_and_warns_of_the_loss():
    run = HealthyRun().feed(scenario.batches(START, START + 12 * HOUR, turbines=["T01"]))
    (stiffness,) = (alert for alert in run.engine.firing if alert.kind == "stiffness")
    tables = tomllib.loads(scenario.TOML)
    tables["tower"]["top"] = "acc_top_y"
    run.settings, run.may_fail = Config(tables).defaults, True
    run.restart()
    assert run.collect().alerts[stiffness.id].resolution == "unwatched"
    run.feed(map(hour, range(12, HOURS))).assert_blind("tower", "fit it again")
    assert run.coverage == ["tower"]


@pytest.mark.parametrize("ahead", [-HOUR, 0, 2 * WINDOW, 400 * DAY])
def test_a_persons_repair_shows_before_more_data_or_the_peers_figures_come(ahead):
    run = HealthyRun()
    for batch in scenario.batches(START, START + 26 * HOUR, turbines=["T01"]):
        run.engine.ingest(batch)
    assert run.engine.awaited_days
    for component in ("gearbox", "tower"):
        assert run.collect().components[component]["state"] == "critical"
        run.engine.repair_now(Repair(run.engine.sequencer.head + ahead, component))
        assert run.collect().components[component]["state"] in ("learning", "stale")
        assert {a.resolution for a in run.alerts.values() if a.component == component} == {
            "repaired"
        }
