"""What only siblings and peers can show, on a simulated group that sends hourly rows."""

from functools import cache

import numpy as np
import pytest

from harness.disk_cache import disk_cache
from tests.monitors.temperature.bench import at, heated
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.past import Past
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.offline.fit import train
from turbinewatch.offline.run import FleetRun
from turbinewatch.simulate.farm import Farm
from turbinewatch.times import DAY

FARM = Farm(6, seed=5, wander_k=0.3)
WINDING, AIR = "generator_temp", "ambient_temp"
PHASES = ("transformer_temp", "transformer_2_temp", "transformer_3_temp")
MONITORS = [TemperatureMonitor]


@cache
def _whole(turbine):
    """With a transformer whose phases all stray from any model by the same 3 K a day."""
    whole = FARM.rows(turbine, at(-250), at(50))
    whole = whole.take(whole.slots % 6 == 0)
    random = np.random.default_rng(FARM.turbines.index(turbine))
    heat = whole.columns[WINDING] + random.normal(0, 3, 300)[(whole.times - at(-250)) // DAY]
    phases = {phase: heat + random.normal(0, 0.3, len(heat)) for phase in PHASES}
    return Rows(whole.times, whole.columns | phases)


def group(first, last, count, targets, change=lambda rows: rows):
    """`change` applies to T01."""
    fleet = {}
    for turbine in FARM.turbines[:count]:
        whole = _whole(turbine)
        kept = {name: whole.columns[name] for name in ("power", "generator_speed", AIR, *targets)}
        fleet[turbine] = Rows(whole.times, kept).take(
            (whole.times >= at(first)) & (whole.times < at(last))
        )
    return fleet | {"T01": change(fleet["T01"])}


def fit(fleet):
    return list(train({name: Past(name, rows) for name, rows in fleet.items()}, Config(), MONITORS))


@disk_cache
def models(count, targets):
    return fit(group(-250, 0, count, targets))


def fired(fleet, models=()):
    """Each alert as it fired."""
    days = np.unique(fleet["T01"].times // DAY)
    batches = [
        Batch(name, rows=[rows.take(rows.times // DAY == day)])
        for day in days
        for name, rows in fleet.items()
    ]
    alerts = []
    for _, results in FleetRun(batches, Config(), models, None, MONITORS):
        assert not results.failures
        alerts += [t.alert for t in results.transitions if t.change == "firing"]
    return alerts


def causes(alerts):
    return [(alert.turbine, alert.component, alert.evidence["cause"]) for alert in alerts]


def warmer(size, start=-999, signal=WINDING, **more):
    return lambda rows: heated(rows, size, start, signal=signal, **more)


def test_one_phase_is_caught_against_its_siblings_where_its_model_is_too_coarse():
    trained, rise = models(1, PHASES), warmer(2.5, 5, PHASES[1])
    (alert,) = fired(group(0, 40, 1, PHASES, rise), trained)
    assert causes([alert]) == [("T01", "transformer", "sibling")]
    assert alert.summary.startswith("Transformer 2 ")
    assert "terminals" in alert.evidence["check"]


def test_a_sudden_rise_says_how_the_peers_were_on_the_day_before():
    fleet = group(0, 12, 3, (WINDING,), warmer(30, 6))
    cooled = fleet | {name: warmer(-7)(fleet[name]) for name in ("T02", "T03")}
    usual, cool = (
        next(a.evidence for a in fired(each, models(3, (WINDING,))) if a.kind == "temperature")
        for each in (fleet, cooled)
    )
    assert cool["cause"] == "sudden"
    assert cool["peers_excess_c"] - usual["peers_excess_c"] == pytest.approx(-7, abs=0.1)
    assert "no warmer than usual" in cool["peers_in_words"]


@pytest.mark.parametrize("phases", [PHASES, PHASES[:2]])
def test_a_phase_that_reads_low_does_not_make_the_others_look_warm(phases):
    assert not fired(group(0, 40, 1, phases, warmer(-20, 5, PHASES[0])), models(1, phases))


def test_a_turbine_far_warmer_than_five_peers_is_an_outlier_before_it_has_a_model():
    (alert,) = fired(group(0, 21, 6, (WINDING,), warmer(12)))
    assert causes([alert]) == [("T01", "generator", "outlier")]
    assert (alert.severity, alert.evidence["peers"]) == ("warning", 5)
    assert alert.evidence["excess_c"] == pytest.approx(12, abs=3)
    assert not fired(group(0, 21, 5, (WINDING,), warmer(12)))


def test_an_outlier_is_warned_of_although_its_model_learned_it_as_normal():
    trained = fit(group(-40, 0, 6, (WINDING,), warmer(12)))
    alerts = fired(group(0, 21, 6, (WINDING,), warmer(12)), trained)
    assert causes(alerts) == [("T01", "generator", "outlier")]


def test_a_turbine_that_is_warmer_only_by_its_load_is_no_outlier():
    def windier(rows):
        power, air, winding = (rows.columns[name] for name in ("power", AIR, WINDING))
        per_kw = np.polyfit(power, winding - air, 1)[0]
        more = 15 / per_kw * (power > 0)
        return Rows(rows.times, rows.columns | {"power": power + more, WINDING: winding + 15})

    assert not fired(group(0, 30, 6, (WINDING,), windier))


def test_a_phase_that_was_always_odd_stands_out_from_the_peers_differences():
    fleet = group(0, 21, 6, PHASES, warmer(10, signal=PHASES[2]))
    (alert,) = fired(fleet)
    assert (alert.turbine, alert.evidence["rule"]) == ("T01", "sibling_outlier")


@pytest.mark.parametrize(
    ("error", "way"),
    [({"size": -25}, "colder"), ({"size": -5, "ramp": 15}, "colder"), ({"size": 8}, "warmer")],
)
def test_a_wrong_air_sensor_is_a_sensor_fault_and_warms_no_component(error, way):
    fleet = group(0, 50, 3, (WINDING,), warmer(start=5.5, signal=AIR, **error))
    (alert,) = fired(fleet, models(3, (WINDING,)))
    assert (alert.turbine, alert.kind, alert.component) == ("T01", "sensor", AIR)
    assert f"°C {way} than its peers'" in alert.summary


def test_without_peers_the_same_air_sensor_does_warm_the_components():
    fleet = group(0, 20, 1, (WINDING,), warmer(-25, 5.5, AIR))
    assert causes(fired(fleet, models(3, (WINDING,)))) == [("T01", "generator", "sudden")]


def test_a_fault_is_still_found_behind_an_air_sensor_that_reads_high():
    fleet = group(0, 40, 3, (WINDING,), lambda rows: warmer(6, 5, AIR)(warmer(5, 5)(rows)))
    assert ("T01", "generator", "lasting") in causes(fired(fleet, models(3, (WINDING,))))
