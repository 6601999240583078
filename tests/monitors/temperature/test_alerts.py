import numpy as np
import pytest

from tests.monitors.temperature.bench import (
    BEARING,
    OIL,
    at,
    heated,
    rows,
    run,
    settings,
    without,
    year_model,
)
from turbinewatch.data import Repair, Rows
from turbinewatch.monitors.temperature.wording import detects
from turbinewatch.times import DAY, parse_time

FIRED, RESOLVED = ("firing", "warning"), ("resolved", "warning")


def test_a_healthy_turbine_raises_nothing_and_stays_in_its_band():
    result = run(rows(0, 200))
    value, _, _, lower, upper = result.fields.T
    assert result.changes == []
    assert np.mean((lower < value) & (value < upper)) > 0.98
    assert np.std(result.residuals) < 0.7
    assert result.engine.runners[0].state.skipped.keys() == {"stopped", "starting", "curtailed"}


def test_a_slow_rise_is_not_followed_and_stays_one_alert():
    healthy, result = run(rows(0, 130)), run(heated(rows(0, 130), 2.5, 10, ramp=30))
    assert np.array_equal(result.fields[:, 2], healthy.fields[:, 2])
    assert result.changes == [FIRED]
    assert 35 < result.day_of("firing") < 60
    assert "provisional" not in result.engine.firing[0].summary
    assert result.engine.firing[0].evidence["excess_c"] == pytest.approx(2.5, abs=0.6)


def test_an_alert_dates_the_onset_escalates_and_ends_with_the_fault():
    result = run(heated(heated(rows(0, 140), 2.5, 20, end=85), 3, 50, ramp=5, end=85))
    assert result.changes == [FIRED, ("escalated", "critical"), ("resolved", "critical")]
    assert abs(parse_time(result.first("firing").alert.evidence["since"]) - at(20)) <= DAY
    assert 85 + 28 < result.day_of("resolved") <= 85 + 50


def test_months_of_warm_days_among_normal_ones_do_not_date_the_onset():
    peaks = rows(0, 130)
    for day in range(2, 90, 3):
        peaks = heated(peaks, 4, day, end=day + 1)
    result = run(heated(peaks, 3, 90))
    assert result.day_of("firing") > 90
    assert at(90 - 28) <= parse_time(result.first("firing").alert.evidence["since"]) <= at(90)


def test_two_hot_signals_of_one_component_make_one_alert():
    hot = heated(heated(rows(0, 35), 4, 5), 3.5, 5, signal=OIL)
    result = run(hot, [year_model(), year_model(OIL)], config=settings((BEARING, OIL)))
    (alert,) = result.engine.firing
    assert result.changes == [FIRED]
    assert alert.component == "gearbox"
    assert set(alert.evidence["indicators"]) == {f"temperature.{BEARING}", f"temperature.{OIL}"}


def test_a_sudden_rise_alerts_within_hours_but_a_brief_one_does_not():
    start = next(day for day in range(5, 30) if rows(day - 1, day + 1).columns["power"].min() > 50)
    result = run(heated(rows(0, start + 12), 20, start, end=start + 0.5))
    assert result.changes == [FIRED, RESOLVED]
    assert result.day_of("firing") - start <= 8 / 24
    evidence = result.first("firing").alert.evidence
    assert evidence["measured_c"] - evidence["expected_c"] == pytest.approx(20, abs=1.5)
    hours = rows(start + 0.25, start + 1 / 3).columns
    assert evidence["measured_c"] == pytest.approx(hours[BEARING].mean() + 20, abs=0.1)
    assert evidence["power_kw"] == pytest.approx(hours["power"].mean(), abs=1)
    assert run(heated(rows(0, start + 10), 20, start, end=start + 0.08)).changes == []


def test_a_sensor_that_freezes_while_hot_is_no_sudden_rise():
    frozen = rows(0, 12)
    values = frozen.columns[BEARING]
    hottest = frozen.times[np.where(frozen.times < at(5), values, 0).argmax()]
    stuck = np.where(frozen.times < hottest, values, values[frozen.times == hottest])
    assert run(Rows(frozen.times, frozen.columns | {BEARING: stuck})).changes == []


def test_a_reading_that_leaps_and_sticks_passes_a_limit_until_it_is_known_to_be_frozen():
    """A real step on a whole-degree sensor looks the same at first, and must not wait."""
    frozen = rows(0, 12)
    stuck = np.where(frozen.times < at(5), frozen.columns[BEARING], 80.0)
    result = run(Rows(frozen.times, frozen.columns | {BEARING: stuck}))
    assert result.changes == [("firing", "critical"), ("resolved", "critical")]


def test_the_size_that_it_says_it_detects_is_warned_of_and_half_of_it_is_not():
    size = detects(*run(rows(0, 1)).state.sensitivity)["lasting_c"]
    assert 1 < size < 2
    assert run(heated(rows(0, 45), size, 10)).changes == [FIRED]
    assert run(heated(rows(0, 45), size / 2, 10)).changes == []


def test_a_threshold_that_the_user_gives_replaces_the_signals_own():
    config = settings(thresholds={"gearbox_*": 4})
    assert run(heated(rows(0, 40), 3, 5), config=config).changes == []
    result = run(heated(rows(0, 40), 5, 5), config=config)
    assert result.first("firing").alert.evidence["threshold_c"] == 4
    assert 4 < detects(*result.state.sensitivity)["lasting_c"] < 5


@pytest.mark.parametrize(
    ("peers", "change"),
    [([3, 3], ("firing", "info")), ([0, 3], FIRED), ([3], FIRED), ([-5, -5], FIRED)],
)
def test_only_a_rise_that_enough_peers_share_is_excused(peers, change):
    result = run(heated(rows(0, 50), 3, 10), peers=lambda day: [p * (day >= 10) for p in peers])
    assert result.changes == [change]


def test_cool_peers_do_not_make_a_healthy_turbine_look_hot():
    assert run(rows(0, 50), peers=lambda day: [-5, -5]).changes == []


def test_alerts_are_the_same_however_late_the_peers_are_heard():
    hot = heated(heated(rows(0, 70), 3, 10), 14, 30, end=32)
    arguments = {"peers": lambda day: [0.2, 0.4], "repairs": [Repair(at(40), "gearbox")]}
    prompt, late = run(hot, **arguments), run(hot, late_days=45, **arguments)
    assert len(prompt.changes) >= 3
    assert late.transitions == prompt.transitions


def test_a_repair_closes_the_alert_and_a_warmer_new_baseline_is_reported():
    hot = heated(heated(rows(0, 120), 4, 5), 3, 80)
    result = run(hot, repairs=[Repair(at(35), "gearbox"), Repair(at(30), "generator")])
    assert result.changes[:5] == [FIRED, RESOLVED, ("firing", "info"), ("resolved", "info"), FIRED]
    assert result.day_of("resolved") == pytest.approx(35, abs=0.01)
    assert result.first("resolved").alert.evidence["resolved_because"] == "repaired"
    assert run(rows(0, 30), repairs=[Repair(at(25), "gearbox")]).state.state == "learning"


def hourly_after_a_repair(days):
    whole = rows(0, days)
    return whole.take(whole.slots % 6 == 0), [Repair(at(0), "gearbox")]


def test_a_fan_that_cuts_in_and_out_since_a_repair_is_no_fault():
    cooled, repairs = hourly_after_a_repair(50)
    for day in range(2, 16, 4):
        cooled = heated(cooled, -20, day, end=day + 3)
    assert run(cooled, repairs=repairs).changes == []


def test_a_new_baseline_goes_on_learning_but_not_from_a_fault():
    def excess_at_the_end(changed):
        result = run(changed, repairs=repairs)
        return result.residuals[-300:].mean(), result.changes

    healthy, repairs = hourly_after_a_repair(125)
    # Its first days were 0.7 K off, as in an unusual season.
    assert abs(excess_at_the_end(heated(healthy, -0.7, 0, end=17))[0]) < 0.3
    excess, changes = excess_at_the_end(heated(healthy, 3, 25, ramp=30))
    assert (excess, changes) == (pytest.approx(3, abs=0.5), [FIRED])


def test_a_turbine_far_below_its_model_is_stale_and_raises_nothing():
    result = run(heated(rows(0, 40), -4, 10))
    assert result.changes == []
    assert result.state.state == "stale"


@pytest.mark.parametrize("lost", [("ambient_temp",), ("power",), ("generator_speed", "power")])
def test_a_lost_input_widens_the_band_and_faults_are_still_found(lost):
    full, healthy = run(rows(0, 60)), run(without(rows(0, 60), *lost))
    assert healthy.changes == []
    assert len(healthy.fields) > 0.9 * len(full.fields)
    assert np.ptp(healthy.fields[:, 3:], axis=1).mean() > np.ptp(full.fields[:, 3:], axis=1).mean()
    assert run(without(heated(rows(0, 60), 6, 10), *lost)).changes[0] == FIRED


def test_air_far_outside_training_is_unknown_and_not_a_fault():
    furnace = heated(heated(rows(0, 10), 70, 0, signal="ambient_temp"), 70, 0)
    result = run(furnace)
    # No model can judge it, and the bearing is past its fixed limit whatever the air.
    assert [alert.kind for alert in result.engine.firing] == ["coverage", "limit"]
    assert result.state.state == "unknown"


@pytest.mark.parametrize("kept", ["producing", "hourly", "random", "outages"])
def test_missing_rows_do_not_make_a_turbine_look_warm(kept):
    whole = rows(0, 90)
    keep = {
        "producing": whole.columns["power"] > 0,
        "hourly": whole.slots % 6 == 0,
        "random": np.random.default_rng(0).random(len(whole)) > 0.3,
        "outages": whole.slots % 100 > 30,
    }[kept]
    result = run(whole.take(keep))
    assert result.changes == []
    assert len(result.fields) > 0.6 * keep.sum()
    assert -0.5 < result.residuals.mean() - run(whole).residuals.mean() < 0.2


def test_a_warning_does_not_outlive_its_signal():
    hot = heated(rows(0, 100), 4, 0)
    lost = np.where(hot.times < at(30), hot.columns[BEARING], np.nan)
    result = run(Rows(hot.times, hot.columns | {BEARING: lost}))
    assert result.first("resolved").alert.resolution == "unwatched"
