"""What explains a loss of production: ice, a set-point, a nightly limit, and bad readings."""

import numpy as np
import pytest

from harness.run import Run
from tests.monitors.performance.test_production import START, changed, history, rows_of, train
from turbinewatch.config import Settings
from turbinewatch.data import Batch
from turbinewatch.engine.past import Past
from turbinewatch.engine.training import build_past
from turbinewatch.monitors.performance.monitor import PerformanceMonitor
from turbinewatch.monitors.performance.spec import PERFORMANCE
from turbinewatch.times import DAY, HOUR, parse_time

ONSET = START + 10 * DAY


def in_air(rows, air_c):
    """The same production in other air, by its density."""
    wind = rows.column("wind_speed") * np.cbrt((273 + air_c) / (273 + rows.column("ambient_temp")))
    return changed(rows, wind_speed=wind, ambient_temp=np.broadcast_to(air_c, len(rows)) * 1.0)


def watch(rows, past=None, step=None):
    models = train(Past("T01", past or in_air(history("T01"), 8)))
    starts = range(0, len(rows), step or len(rows))
    batches = (Batch("T01", rows=[rows.take(slice(i, i + starts.step))]) for i in starts)
    return Run(Settings(), models, monitors=[PerformanceMonitor]).feed(batches, 3).finish()


def with_loss(air_c, hours=30, share=0.4):
    """From the first time after `ONSET` that it runs at part load. Also gives that time."""
    rows = rows_of("T01")
    power = rows.column("power")
    is_steady = (
        np.convolve((power > 400) & (power < 1900) & (abs(power - 1000) > 5), np.ones(36), "full")[
            35:
        ]
        == 36
    )
    since = int(rows.times[is_steady & (rows.times >= ONSET)][0])
    hit = (rows.times >= since) & (rows.times < since + hours * HOUR)
    rows = in_air(changed(rows, power=power * (1 - share * hit)), np.where(hit, air_c, 8))
    return rows, since, share * power[hit].sum() / 6000


def test_ice_is_told_within_hours_with_its_energy_and_is_no_lasting_loss():
    rows, since, lost_mwh = with_loss(-4)
    run = watch(rows)
    (alert,) = run.alerts.values()
    assert (alert.kind, alert.evidence["cause"], alert.status) == ("performance", "ice", "resolved")
    assert parse_time(alert.started_at) - since <= 4 * HOUR
    assert alert.evidence["lost_mwh"] == pytest.approx(lost_mwh, rel=0.2)
    ratios = [
        r.tables["indicator:performance.ratio"] for r in (run, watch(with_loss(-4, share=0)[0]))
    ]
    assert ratios[0].values[:, 0].mean() == pytest.approx(ratios[1].values[:, 0].mean(), abs=0.004)
    run.assert_same(watch(rows, step=100))


def test_the_same_loss_in_summer_is_not_ice():
    alerts = watch(with_loss(20, hours=720)[0]).alerts.values()
    assert [a.evidence["rule"] for a in alerts] == ["lost_production"]
    assert not any("ice" in alert.summary.lower().split() for alert in alerts)


def test_frost_alone_with_its_stops_and_curtailments_is_not_ice():
    assert watch(in_air(rows_of("T01"), -8)).alerts == {}


def test_iced_hours_stay_out_of_training():
    rows = history("T01")
    is_cold = rows.times // HOUR % 24 < 8
    clean = in_air(rows, np.where(is_cold, -5, 8))
    iced = changed(clean, power=clean.column("power") * (1 - 0.25 * is_cold))
    curves = [
        train(Past("T01", each))[0].parameters["curve"]["power"]["data"] for each in (clean, iced)
    ]
    assert curves[1][8:14] == pytest.approx(curves[0][8:14], rel=0.03)


@pytest.mark.parametrize("step", [None, 144])
def test_a_set_point_that_is_logged_only_when_it_changes_holds(step):
    rows = in_air(rows_of("T01"), 8)
    setpoint = np.where(rows.times == ONSET, 900.0, np.nan)
    power = np.where(
        rows.times >= ONSET, np.minimum(rows.column("power"), 900), rows.column("power")
    )
    assert watch(changed(rows, power=power, power_setpoint=setpoint), step=step).alerts == {}


def at_night(rows, shift=0):
    is_night = (rows.times // HOUR + 2 + shift) % 24 < 8
    return in_air(changed(rows, power=np.minimum(rows.column("power"), 3000 - 2300 * is_night)), 8)


def test_a_nightly_limit_is_named_and_is_no_loss_but_a_real_one_is_found():
    past, rows = at_night(history("T01")), at_night(rows_of("T01"), shift=1)
    (model,) = train(Past("T01", past))
    assert "a limit of 700 kW from 22:00 to 06:00 UTC" in PERFORMANCE.warns_of(model)
    assert watch(rows, past).alerts == {}
    less = changed(rows, power=rows.column("power") * np.where(rows.times >= ONSET, 0.85, 1))
    assert [a.kind for a in watch(less, past).alerts.values()] == ["performance"]


def test_two_spikes_of_power_do_not_set_the_rating(caplog):
    rows = history("T01")
    power = rows.column("power").copy()
    power[np.argsort(rows.column("wind_speed"))[-4:-2]] = 18_500, 19_200
    past = build_past("T01", Settings(), [], changed(rows, power=power), (), None, ())
    assert train(past)[0].scores["rated_kw"] == train(Past("T01", rows))[0].scores["rated_kw"]
    assert "2 readings of power, up to 19200 kW" in caplog.text
