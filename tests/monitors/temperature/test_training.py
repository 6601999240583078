from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from tests.monitors.temperature.bench import (
    BEARING,
    at,
    heated,
    rows,
    run,
    settings,
    train,
    without,
    year_model,
)
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.past import Exclusion, Past, Shortfall
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors.temperature.calibration import Scatter
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.monitors.temperature.parameters import TargetModel
from turbinewatch.monitors.temperature.pooling import PooledScatter
from turbinewatch.monitors.temperature.thresholds import model_rules
from turbinewatch.times import DAY


def hourly(first, last, turbine="T01"):
    """A sixth of the rows, to keep training quick."""
    whole = rows(first, last, turbine)
    return whole.take(whole.slots % 6 == 0)


def bias(model, extra=0.0):
    """How far above the model a healthy turbine runs, with `extra` added."""
    return run(heated(hourly(0, 30), extra, -1), [model]).residuals.mean()


@pytest.mark.parametrize(
    "fault",
    [
        {"size": 6, "start": -50, "ramp": 50},
        {"size": 5, "start": -25},
        {"size": 8, "start": -200, "ramp": 20, "end": -160},
        {"size": 5, "start": -999, "end": -120},
    ],
)
def test_an_unlogged_fault_or_replacement_in_training_is_not_learned(fault):
    (model,) = train(Past("T01", heated(hourly(-366, 0), **fault)))
    assert abs(bias(model)) < 0.6
    assert run(heated(hourly(0, 35), 3, 5), [model]).changes == [("firing", "warning")]


def test_a_warmer_level_of_long_standing_becomes_normal_and_is_reported():
    (model,) = train(Past("T01", heated(hourly(-366, 0), 4, -120)))
    assert model.scores["unexplained_rise"] == pytest.approx(4, abs=0.6)
    changes = run(heated(hourly(0, 30), 4, -1), [model]).changes
    assert changes == [("firing", "info"), ("resolved", "info")]


@pytest.mark.parametrize("day", [-40, -5])
def test_a_logged_repair_gives_a_new_baseline_in_training_or_soon_after(day):
    repairs = [Repair(at(day), "gearbox")]
    history = heated(heated(hourly(-200, 0), 9, day - 20, end=day), -4, day)
    (model,) = train(Past("T01", history, repairs=repairs))
    result = run(heated(hourly(0, 40), -4, -1), [model], repairs=repairs)
    assert result.changes == []
    assert abs(result.residuals[-300:].mean()) < 0.6


def test_time_under_an_alert_is_not_learned():
    history = heated(hourly(-366, 0), 4, -80)
    (model,) = train(Past("T01", history, exclusions=[Exclusion("gearbox", at(-80), at(0))]))
    assert abs(bias(model)) < 0.6


def test_refits_report_a_rise_that_they_take_in_by_small_steps():
    models, reported = {}, []
    for rise in (0.0, 0.6, 1.2):
        (model,) = train(Past("T01", heated(hourly(-60, 0), rise, -999), models=models))
        models = {model.name: model}
        reported.append(model.scores["unexplained_rise"])
    assert reported == pytest.approx([0, 0, 1.2], abs=0.1)


def test_a_few_weeks_of_winter_do_not_alarm_in_summer_and_still_find_a_fault():
    (model,) = train(Past("T01", rows(-21, 0)))
    assert model.provisional
    assert run(rows(140, 200), [model]).changes == []
    assert run(heated(rows(140, 200), 7, 150), [model]).changes[0][0] == "firing"


def test_a_model_of_calm_days_leaves_a_gale_unjudged_but_tells_a_large_fault_in_it():
    def blowing(days, power_kw, rise_k):
        rows = hourly(*days)
        steady = {"power": power_kw + rows.columns["power"] / 100}
        steady[BEARING] = rows.columns["ambient_temp"] + rise_k + rows.slots % 5 / 10
        return Rows(rows.times, {"ambient_temp": rows.columns["ambient_temp"], **steady})

    (model,) = train(Past("T01", blowing((-30, 0), 1000, 20)))
    healthy = run(blowing((0, 4), 2000, 40), [model])
    assert (healthy.changes, healthy.state.state) == ([], "unknown")
    assert "the load is far above any in its training" in healthy.state.reason
    alert = run(blowing((0, 4), 2000, 55), [model]).first("firing").alert
    assert "where up to" in alert.summary and "the model is provisional" in alert.summary
    assert alert.evidence["uncertainty_c"] == pytest.approx(20, abs=1.5)


def test_too_little_data_says_what_is_needed():
    (shortfall,) = train(Past("T01", hourly(-12, 0)), automatic=True)
    assert shortfall.needs == "18 more days of normal production"
    alerted = Past("T01", hourly(-40, 0), exclusions=[Exclusion("gearbox", at(-40), at(0))])
    assert "time under an alert is left out" in train(alerted)[0].needs
    (shortfall,) = train(Past("T01", rows(-0.1, 0)))
    assert shortfall.progress == 0
    blind = without(rows(-40, 0), "power", "generator_speed", "rotor_speed", "wind_speed")
    assert "power" in train(Past("T01", blind))[0].needs


@pytest.mark.parametrize("days", [2, 20])
def test_a_new_turbine_borrows_a_model_with_an_offset_of_its_own(days):
    peer = Past("T01", Rows.empty(), models={year_model().name: year_model()})
    shortfall, model = train(Past("T02", heated(rows(-days, 0, "T02"), 6, -999)), peers=[peer])
    assert isinstance(shortfall, Shortfall)
    assert (model.turbine, model.borrowed_from) == ("T02", "T01")
    result = run(heated(rows(0, 60, "T02"), 6, -999), [model])
    assert result.changes == []
    assert abs(result.residuals[-3000:].mean()) < 0.6


def test_a_target_and_component_of_the_users_own_work_with_few_inputs():
    def sparse(rows):
        kept = {"trafo": BEARING, "wind_speed": "wind_speed", "nacelle_temp": "nacelle_temp"}
        return Rows(rows.times, {name: rows.columns[source] for name, source in kept.items()})

    config = settings(("trafo",), components={"trafo": "transformer"})
    models = train(Past("T01", sparse(hourly(-100, 0))), config=config)
    result = run(sparse(heated(hourly(0, 45), 5, 10)), models, config=config)
    assert 30 < result.day_of("firing") < 45
    assert result.first("firing").alert.component == "transformer"


def test_more_kinds_of_signal_or_a_smaller_budget_raise_the_thresholds():
    parameters = TargetModel.read(year_model())

    def threshold(kinds, **keys):
        rule = model_rules(BEARING, parameters, settings(**keys).temperature, kinds)["warm"]
        return rule.threshold(scatter=3.0), rule.threshold(scatter=0.1)

    assert threshold(4) == pytest.approx((2.4, 1.0))
    assert threshold(16) == pytest.approx((2.4, 1.25), rel=0.01)
    assert threshold(4, false_alerts_per_year=0.25) == pytest.approx((3.0, 1.25), rel=0.01)
    assert threshold(4, false_alerts_per_year=50)[1] == 1.0


def test_scatter_is_pooled_over_the_group_so_one_noisy_turbine_is_not_excused():
    noisy = hourly(-60, 0, "T02")
    daily = np.random.default_rng(0).normal(0, 3, 60)[(noisy.times - at(-60)) // DAY]
    noisy.columns[BEARING] = noisy.columns[BEARING] + daily
    pasts = Past("A", hourly(-60, 0)), Past("B", hourly(-60, 0, "T02")), Past("C", noisy)
    *calm, odd = map(TargetModel.read, train(*pasts))
    assert odd.scatter.day_std > 2
    assert odd.pooled.day_std == max(each.scatter.day_std for each in calm) < 1


def test_siblings_are_judged_by_the_calm_turbines_and_only_where_that_beats_the_model():
    phases = [Scatter(4.0, day_std, 300) for day_std in (1.3, 1.3, 3.0, 3.5, 4.0)]
    assert PooledScatter.of(phases, [0.4, 0.4, 2.0, 3.0, 5.0]).sibling_std == 0.4
    assert PooledScatter.of(phases, [1.8, 1.8, 2.0, 3.0, 5.0]).sibling_std is None


def test_damaged_and_unwanted_models_are_refused():
    model = Model.from_json(year_model().to_json())
    with pytest.raises(ModelError, match="none of the targets"):
        TemperatureMonitor(settings(("generator_temp",)), {model.name: model}, None)
    model.parameters["predictor"]["variants"][0]["signals"].pop()
    with pytest.raises(ModelError, match="damaged"):
        TemperatureMonitor(settings(), {model.name: replace(model)}, None)


def test_a_component_for_an_unwatched_signal_is_refused():
    with pytest.raises(ValidationError, match="not among the targets"):
        settings(components={"trafo": "transformer"})
