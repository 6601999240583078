"""A jump of the nacelle position's north, and the tower whose frequency is modelled on it."""

from functools import cache

import numpy as np
import pytest

from harness.run import Run
from turbinewatch.config import Config, Settings
from turbinewatch.data import Batch, Repair, Rows
from turbinewatch.engine.past import Past, Training
from turbinewatch.monitors.north import NorthMonitor
from turbinewatch.monitors.novelty.monitor import NoveltyMonitor
from turbinewatch.times import DAY, HOUR, WINDOW, format_time, parse_time

SIGNAL, START = "nacelle_position", parse_time("2024-03-01T00:00:00Z")
WATCHED, JUMP = START + 4 * DAY, START + 6 * DAY + 3 * HOUR
SETTINGS = Settings.model_validate({"novelty": {"signals": ["f1_hz"], "inputs": [SIGNAL]}})
TIMES = np.arange(START, START + 12 * DAY, WINDOW)
WIND = 360 * (TIMES - START) / (1.7 * DAY)


def turbine(seed, north=0, jump=0, until=2**62, softening=0.0):
    rng, is_hit = np.random.default_rng(seed), (TIMES >= JUMP) & (until > TIMES)
    hz = 0.35 + 0.005 * np.cos(np.radians(2 * WIND)) + rng.normal(0, 3e-4, len(TIMES))
    position = (WIND + north + jump * is_hit + rng.normal(0, 2, len(TIMES))) % 360
    return Rows(TIMES, {SIGNAL: position, "f1_hz": hz * (1 - softening * is_hit)})


@cache
def models():
    past = Past("T01", turbine(0).take(TIMES < WATCHED))
    return list(NoveltyMonitor.train(Training(SETTINGS, [past])))


def watch(rows, peers=(), *, until=START + 12 * DAY, step=6 * HOUR, repairs=(), **options):
    def start(**more):
        return Run(SETTINGS, monitors=[NorthMonitor, NoveltyMonitor], **more)

    peers = peers or (turbine(1, north=170), turbine(2, north=-25))
    shares = [start().feed([Batch("T02", rows=[peer])]).finish().shares for peer in peers]
    run = start(models=models(), peers=lambda day, _: [each[day] for each in shares], **options)
    for repair in repairs:
        run.engine.repair(repair)
    parts = (rows.take((t <= TIMES) & (t + step > TIMES)) for t in range(WATCHED, until, step))
    return run.feed(Batch("T01", rows=[part]) for part in parts).finish()


@pytest.mark.parametrize(("jump", "late_days"), [(-20, 0), (179, 3)])
def test_a_jump_is_sized_and_dated_and_the_tower_is_not_blamed(jump, late_days):
    run = watch(turbine(0, jump=jump), late_days=late_days)
    (alert,) = run.alerts.values()
    assert (alert.kind, alert.component) == ("sensor", SIGNAL)
    assert abs((alert.evidence["moved_deg"] - jump + 180) % 360 - 180) <= 2
    assert alert.evidence["since"] == format_time(JUMP)
    assert run.components["tower"]["state"] == "unknown"


def test_it_ends_when_north_is_back_or_a_repair_is_recorded():
    (alert,) = watch(turbine(0, jump=75, until=JUMP + 3 * DAY)).alerts.values()
    assert (alert.kind, alert.resolution) == ("sensor", "recovered")
    run = watch(turbine(0, jump=75), repairs=[Repair(JUMP + 3 * DAY, SIGNAL)])
    assert [(each.kind, each.resolution) for each in run.alerts.values()] == [
        ("sensor", "repaired")
    ]


def test_a_peers_jump_accuses_nobody_and_hides_no_softening():
    peers = turbine(1, north=170, jump=75), turbine(2, north=-25)
    run = watch(turbine(0, softening=0.03), peers)
    assert [alert.kind for alert in run.alerts.values()] == ["novelty"]


def test_scores_that_wait_for_the_peers_count_when_the_data_stops():
    rows = turbine(0, softening=0.03)
    rows.columns[SIGNAL][TIMES == JUMP] += 40
    run = watch(rows, until=JUMP + 15 * HOUR)
    assert [alert.kind for alert in run.engine.firing] == ["novelty"]


def test_a_signals_scale_and_offset_come_before_its_unit():
    air = {"column": "Air", "scale": 0.1, "offset": 2, "unit": "K"}
    reading = Settings.model_validate({"signals": {"ambient_temp": air}}).readings["Air"]
    assert 2900 * reading.scale + reading.offset == pytest.approx(18.85)


def test_one_turbines_offset_leaves_it_among_its_peers_with_its_groups_other_signals():
    own = {"signals": {SIGNAL: {"column": "Yaw", "offset": -75}}}
    group = {"turbines": ["T*"], "signals": {SIGNAL: "Yaw", "power": "P"}}
    config = Config({"turbines": {"T01": own}, "groups": {"hill": group}})
    assert [config.settings(name).readings["Yaw"].offset for name in ("T01", "T02")] == [-75, 0]
    assert (config.group_of("T01"), config.settings("T01").readings["P"].signal) == (
        "hill",
        "power",
    )


def test_a_nacelle_that_turns_quickly_leaves_the_tower_ok():
    rows, run = turbine(0), watch(turbine(0), until=JUMP - 3 * HOUR)
    assert run.components["tower"]["state"] == "ok"
    run = Run(SETTINGS, models(), monitors=[NorthMonitor, NoveltyMonitor], saved=run.engine.save())
    rows.columns[SIGNAL][TIMES == JUMP] += 40
    run.feed([Batch("T01", rows=[rows.take(abs(TIMES - JUMP - 3 * HOUR) <= 6 * HOUR)])])
    assert run.components["tower"]["state"] == "ok"
