from dataclasses import replace

import numpy as np
import pytest

from harness.modal_towers import Tower
from turbinewatch.config import Settings
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.output import Output
from turbinewatch.methods.modal import band
from turbinewatch.monitors.modal.monitor import ModalMonitor
from turbinewatch.times import WINDOW

TOWER = Tower()
CHANNELS = [f"acc_{i}" for i in range(10)]


def monitor(saved=None, band_hz=(0.28, 0.42), headings=TOWER.headings_deg, mount="tower"):
    sensors = [
        {"channel": channel, "level_m": level, "heading_deg": heading}
        for channel, level, heading in zip(CHANNELS, TOWER.levels_m, headings, strict=True)
    ]
    tower = {"sensors": sensors, "modes": [{"name": "B1", "band_hz": band_hz, "count": 2}]}
    return ModalMonitor(Settings.model_validate({"tower": tower | {"mount": mount}}), {}, saved)


def window(number=0, tower=TOWER):
    samples = tower.record(np.random.default_rng(number), 70)
    traces = {name: Trace(10.0, row) for name, row in zip(CHANNELS, samples, strict=True)}
    return Window(number * WINDOW, traces)


def run(modal, given, **means):
    out, conditions = Output.detached(), Conditions(given.start, means)
    modal.on_window(given, out)
    modal.on_conditions(conditions, out)
    return out, conditions.modes


def test_without_bands_it_asks_for_no_windows():
    assert ModalMonitor(Settings(), {}, None).channels == ()


@pytest.mark.parametrize("means", [{}, {"nacelle_position": 160.0}])
def test_sensors_that_turn_with_the_nacelle_need_no_position(means):
    fixed = run(monitor(), window(), nacelle_position=70.0)[1]
    headings = [heading - 70 for heading in TOWER.headings_deg]
    turning = run(monitor(headings=headings, mount="nacelle"), window(), **means)[1]
    assert [mode.label for mode in turning] == [mode.label for mode in fixed] == ["ss", "fa"]


def test_a_pair_is_published_by_direction_at_the_windows_start():
    out, modes = run(monitor(), window(3), nacelle_position=70.0)
    points = {p.name: p for p in out.results.points}
    assert sorted(mode.label for mode in modes) == ["fa", "ss"]
    for label, true_hz, damping in zip(
        ("fa", "ss"), TOWER.frequencies_hz, TOWER.dampings, strict=True
    ):
        for quantity, truth in (("frequency", true_hz), ("damping", damping)):
            point = points[f"mode.B1.{label}.{quantity}"]
            assert point.times.tolist() == [3 * WINDOW]
            assert abs(point.fields[0, 0] - truth) < 3 * point.fields[0, 1]


@pytest.mark.parametrize(
    ("headings", "means"), [(TOWER.headings_deg, {}), ([None] * 10, {"nacelle_position": 70.0})]
)
def test_without_directions_a_pair_is_numbered_by_frequency(headings, means):
    _, (first, second) = run(monitor(headings=headings), window(), **means)
    assert (first.label, second.label) == ("1", "2")
    assert first.frequency_hz < second.frequency_hz


def test_waiting_windows_are_small_and_survive_a_restart():
    modal, out = monitor(), Output.detached()
    for number in range(4):
        modal.on_window(window(number), out)
    assert len(modal.save()) < 4 * 15_000
    modal = monitor(modal.save())
    for number in range(4):
        conditions = Conditions(number * WINDOW, {"rotor_speed": 7.6})
        modal.on_conditions(conditions, out)
        _, at_once = run(monitor(), window(number), rotor_speed=7.6)
        assert at_once
        assert [m.frequency_hz for m in conditions.modes] == [m.frequency_hz for m in at_once]
    assert len(modal.save()) < 500


def test_a_rotor_speed_that_changes_no_mask_costs_no_second_fit(monkeypatch):
    modal, out, conditions = monitor(), Output.detached(), Conditions(0, {"rotor_speed": 14.0})
    modal.on_window(window(), out)
    monkeypatch.delattr(band, "fit_and_judge")
    modal.on_conditions(conditions, out)
    assert len(conditions.modes) == 2


def test_what_waited_under_other_bands_is_dropped():
    modal, conditions = monitor(), Conditions(0, {})
    modal.on_window(window(), Output.detached())
    monitor(modal.save(), band_hz=(1.0, 2.0)).on_conditions(conditions, Output.detached())
    assert conditions.modes == []


def test_channels_may_be_absent_or_slower():
    given = window()
    del given.traces["acc_0"]
    given.traces["acc_9"] = Trace(5.0, given.traces["acc_9"].samples[::2])
    _, modes = run(monitor(), given, nacelle_position=70.0)
    fore_aft = next(mode for mode in modes if mode.label == "fa")
    assert np.isnan(fore_aft.shape[0])
    assert abs(fore_aft.shape[1:] @ TOWER.shapes(70)[0][1:]) > 0.99


def test_skips_are_counted_by_reason():
    half = window()
    for trace in half.traces.values():
        trace.samples[3000:] = np.nan
    assert run(monitor(), half)[0].skipped == {"incomplete": 1}
    assert run(monitor(band_hz=(6, 7)), window())[0].skipped == {"rate_too_low": 1}
    assert run(monitor(), window(), rotor_speed=6.85)[0].skipped == {"harmonic_covers_mode": 1}


def test_a_window_without_modes_says_why_to_the_monitors_after_it():
    modal, out, conditions = monitor(), Output.detached(), Conditions(0, {})
    modal.on_window(window(0, replace(TOWER, amplitudes=(0, 0))), out)
    modal.on_conditions(conditions, out)
    assert conditions.why_no_modes == ("no mode in band B1, as it shows no clear peak", False)
