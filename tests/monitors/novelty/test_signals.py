"""Frequencies identified elsewhere, and what training takes from history."""

from functools import cache

import numpy as np
import pytest

from tests.monitors.novelty.rig import novelty_run, past_of, train, trained, windows
from turbinewatch.config import Config
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.past import Exclusion, Past, Training
from turbinewatch.errors import InputError
from turbinewatch.monitors.novelty.baseline import Normal
from turbinewatch.monitors.novelty.drift import HORIZONS, DriftTest, drift_limits
from turbinewatch.monitors.novelty.monitor import NoveltyMonitor
from turbinewatch.times import DAY, HOUR
from validation.identified_modes import START

INPUTS = ["deck_temp", "power", "humidity"]
SETTINGS = Config({"novelty": {"inputs": INPUTS, "signals": ["f1"], "window": 24}}).defaults


def hourly(first_day, last_day, drop=0.0, noise_hz=0.01):
    """A fifth of the rows are missing, power is never sent, and humidity never varies."""
    rng = np.random.default_rng(first_day)
    hours = np.arange(24 * first_day, 24 * last_day)
    hours = hours[rng.random(len(hours)) < 0.8]
    temperature = 10 + 8 * np.sin(hours / 40) + 3 * np.sin(hours * np.pi / 12)
    f1 = (4 - 0.01 * temperature) * (1 - drop) + noise_hz * rng.normal(size=len(hours))
    columns = {"deck_temp": temperature, "humidity": 0 * f1 + 50, "f1": f1}
    return Rows(START + hours * HOUR, columns)


@cache
def model():
    return train(SETTINGS, Past("T01", hourly(0, 40)))


def watch(rows, block=24, with_model=None):
    run = novelty_run(SETTINGS, with_model or model())
    for first in range(0, len(rows), block):
        run.handle(rows.take(slice(first, first + block)))
    return run


def test_inputs_that_are_not_sent_or_never_vary_are_left_out():
    assert model().read(Normal).envelope.names == ["deck_temp"]
    assert model().scores["f1.r2"] > 0.95
    assert model().scores["f1.coverage"] == pytest.approx(0.99, abs=0.015)


def test_a_frequency_cannot_be_its_own_input():
    with pytest.raises(InputError, match="'f1' is listed twice"):
        Config({"novelty": {"inputs": ["f1"], "signals": ["f1"]}})


def test_health_is_quiet_and_a_drop_alerts_whatever_the_blocks():
    assert watch(hourly(40, 100)).changes() == []
    one, many = (watch(hourly(40, 43, drop=0.01), block) for block in (1, 17))
    (fired,) = one.changes()
    assert fired.time < START + 41 * DAY
    assert fired.alert.evidence["indicators"] == ["novelty.signal.f1", "novelty.frequency"]
    assert one.results.transitions == many.results.transitions
    assert np.array_equal(*(r.fields("novelty.signal.f1").T for r in (one, many)), equal_nan=True)


def test_cool_nights_in_a_spell_hotter_than_training_are_not_judged():
    rows = hourly(40, 50)
    rows.columns["deck_temp"] = 28 + 8 * np.sin((rows.times - START) / HOUR * np.pi / 12)
    # The structure stays warm through the night, and softer than any air in training made it.
    rows.columns["f1"][:] = 3.6
    run = watch(rows)
    assert [fired.alert.kind for fired in run.changes()] == ["coverage"]
    assert run.state()["state"] == "unknown"
    assert run.skipped["out_of_range"] > 0.9 * len(rows)


def test_a_rise_alerts_too_but_is_never_critical():
    (fired,) = watch(hourly(40, 43, drop=-0.03)).changes()
    assert "above normal" in fired.alert.summary
    assert fired.alert.severity == "warning"


def test_scatter_with_no_shift_is_caught_by_the_published_metric():
    rows = hourly(40, 44)
    rows.columns["f1"] += 0.08 * (-1) ** np.arange(len(rows))
    (fired,) = watch(rows).changes()
    assert "outside their normal band" in fired.alert.summary


def test_values_that_say_they_are_uncertain_count_for_less():
    rows = hourly(40, 42, drop=0.005)
    assert watch(rows).changes()
    rows.columns["f1_std"] = np.full(len(rows), 0.03)
    run = watch(rows)
    assert run.fields("novelty.signal.f1").T[1] == pytest.approx(0.03)
    assert run.changes() == []


def test_a_normal_frequency_neither_clears_nor_watches_a_dropped_one_that_is_missing():
    def with_second(rows, normal):
        return Rows(rows.times, rows.columns | {"f2": 2 * normal.column("f1")})

    settings = Config({"novelty": {"inputs": INPUTS, "signals": ["f1", "f2"]}}).defaults
    run = novelty_run(
        settings, train(settings, Past("T01", with_second(hourly(0, 40), hourly(0, 40))))
    )
    rows = with_second(hourly(40, 46, drop=0.01), hourly(40, 46))
    rows.columns["f1"][rows.times >= START + 42 * DAY] = np.nan
    for first in range(0, len(rows), 12):
        run.handle(rows.take(slice(first, first + 12)))
    assert run.skipped == {"changed_mode_missing": np.isnan(rows.column("f1")).sum()}
    assert {alert.kind for alert in run.firing.values()} == {"novelty", "coverage"}
    assert any("the mode that had changed is missing" in why for why in run.state()["reasons"])


def test_a_gap_does_not_count_as_persistence():
    rows = hourly(40, 45, drop=0.05).take(slice(4))
    assert watch(Rows(rows.times + np.arange(4) * 10 * DAY, rows.columns)).changes() == []


def test_flags_and_impossible_values_in_training_do_not_blind_the_model():
    rows = hourly(0, 40)
    for first, flag in enumerate((99999.0, 0.0, np.nan, 3e38)):
        rows.columns["f1"][first::10] = flag
    assert watch(hourly(40, 42, drop=0.01), with_model=train(SETTINGS, Past("T01", rows))).changes()


def test_time_under_an_alert_and_before_a_repair_is_not_learned():
    rows = Rows.concatenate([hourly(0, 10, 0.05), hourly(10, 30), hourly(30, 40, 0.03)])
    repairs = [Repair(START + 10 * DAY, "tower"), Repair(START + 25 * DAY, "gearbox")]
    exclusions = [Exclusion("tower", START + 30 * DAY, START + 50 * DAY)]
    learned = train(SETTINGS, Past("T01", rows, {}, repairs, exclusions))
    assert learned.span == pytest.approx((START + 10 * DAY, START + 30 * DAY), abs=4 * HOUR)


def test_too_little_data_is_a_shortfall_and_an_automatic_fit_waits_longer():
    assert "more periods" in train(SETTINGS, Past("T01", hourly(0, 2))).needs
    waiting = train(SETTINGS, Past("T01", hourly(0, 15)), automatic=True)
    assert "more days" in waiting.needs
    assert waiting.progress == pytest.approx(len(hourly(0, 15)) / (30 * 24), abs=0.002)
    assert list(NoveltyMonitor.train(Training(SETTINGS, [Past("T01", Rows.empty())]))) == []


def test_records_are_small_and_those_of_other_sensors_are_not_read():
    settings, conditions = windows(0, 1)
    past = past_of(settings, conditions)
    assert sum(table.values[0].nbytes for table in past.records.values()) < 150
    swapped = settings.tower.model_copy(update={"sensors": settings.tower.sensors[::-1]})
    other = settings.model_copy(update={"tower": swapped})
    assert list(NoveltyMonitor.train(Training(other, [past]))) == []
    assert len(trained()[1].to_json()) < 60_000


def test_drift_means_agree_with_naive_running_means():
    deviations = np.random.default_rng(0).normal(0.5, 1, 300)
    drift, naive = DriftTest.at_rest(1, 1), np.zeros(3)
    for time, deviation in enumerate(deviations, start=1):
        peak, _ = drift.update(time, np.full((1, 1, 3), deviation), np.zeros(1))
        naive += (deviation - naive) / HORIZONS
    assert drift.means[0, 0] == pytest.approx(naive)
    assert peak == pytest.approx(naive.max())


def test_drift_limits_are_those_of_white_noise_until_errors_last():
    rng = np.random.default_rng(1)
    white = rng.normal(size=200_000)
    assert drift_limits(white, white) == pytest.approx(4.5 / np.sqrt(2 * HORIZONS - 1), rel=0.1)
    lasting = white + np.repeat(rng.normal(0, 0.3, 100), 2000)
    assert drift_limits(lasting, lasting)[-1] == pytest.approx(4.5 * 0.3, rel=0.2)
