"""A simulated farm that sends wind, power and air temperature, and what goes wrong with it."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from harness.run import Run
from harness.scenario import tables_of
from turbinewatch.alerting import wording
from turbinewatch.alerting.scores import Subject
from turbinewatch.alerting.states import component_states
from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair, Rows
from turbinewatch.engine.past import Exclusion, Past, Training
from turbinewatch.engine.training import check_model
from turbinewatch.engine.turbine import Turbine
from turbinewatch.errors import ModelError
from turbinewatch.monitors import all_monitors
from turbinewatch.monitors.performance.departures import CurveDeparture, WindMeans
from turbinewatch.monitors.performance.monitor import PerformanceMonitor
from turbinewatch.monitors.performance.parameters import CurveModel
from turbinewatch.monitors.performance.peers import ComparedDay
from turbinewatch.monitors.performance.spec import LOST_PRODUCTION
from turbinewatch.offline.run import FleetRun
from turbinewatch.simulate import Farm, Fault
from turbinewatch.times import DAY, HOUR, parse_time

START = parse_time("2025-03-01T00:00:00Z")
ONSET, END = START + 10 * DAY, START + 40 * DAY
NAMES = ("T01", "T02", "T03", "T04")
CONFIG = Config()


@cache
def simulated(turbine, faults, since, until):
    rows = Farm(4, seed=3, faults=faults).rows(turbine, since, until)
    return Rows(rows.times, {s: rows.columns[s] for s in ("wind_speed", "power", "ambient_temp")})


def rows_of(turbine, *faults, since=START, until=END):
    own = tuple(fault for fault in faults if fault.turbine == turbine)
    return simulated(turbine, own, since, until)


def history(turbine, *faults):
    return rows_of(turbine, *faults, since=START - 60 * DAY, until=START)


def train(*pasts, settings=CONFIG.defaults, **options):
    return list(PerformanceMonitor.train(Training(settings, pasts, **options)))


@cache
def models():
    return train(*(Past(name, history(name)) for name in NAMES))


def changed(rows, **columns):
    return Rows(rows.times, rows.columns | columns)


def replay(*faults, names=NAMES, change=None, change_peers=None, repairs=(), until=END):
    """The farm's alerts, and T01's daily ratio and states."""
    rows = {name: rows_of(name, *faults, until=until) for name in names}
    for name in names:
        if own_change := change if name == "T01" else change_peers:
            rows[name] = own_change(rows[name])
    batches = [
        Batch(name, rows=[own.take((own.times >= since) & (own.times < since + 10 * DAY))])
        for since in range(START, until, 10 * DAY)
        for name, own in rows.items()
    ]
    run = FleetRun(batches, CONFIG, models(), {"T01": repairs}, [PerformanceMonitor])
    every = list(run)
    assert [failure for _, results in every for failure in results.failures] == []
    changes = (change for _, results in every for change in results.transitions)
    alerts = list({change.alert.id: change.alert for change in changes}.values())
    ratio = tables_of(r for name, r in every if name == "T01").get("indicator:performance.ratio")
    states = component_states(run.engines["T01"].statuses(), ())
    return SimpleNamespace(alerts=alerts, ratio=ratio, states=states)


def lost_mwh(fault):
    healthy, faulty = (rows_of("T01", *faults).column("power").sum() for faults in ((), (fault,)))
    return (healthy - faulty) / 6000


def test_a_healthy_farm_raises_nothing_and_its_daily_ratio_is_one():
    run = replay()
    assert run.alerts == []
    assert len(run.ratio) > 30
    assert np.median(run.ratio.values[:, 0]) == pytest.approx(1, abs=0.02)
    assert run.states["rotor"]["state"] == "ok"


def test_a_loss_is_told_with_its_size_its_onset_and_its_pattern():
    fault = Fault("T01", "production", ONSET, 0.1)
    (alert,) = replay(fault).alerts
    assert (alert.turbine, alert.kind, alert.component) == ("T01", "performance", "rotor")
    evidence = alert.evidence
    assert evidence["lost_mwh"] == pytest.approx(lost_mwh(fault), rel=0.2)
    assert abs(parse_time(evidence["since"]) - ONSET) <= 3 * DAY
    assert evidence["cause"] == "below_rated"
    low, high = evidence["wind_range_ms"]
    assert 5 <= low < high <= 13
    for words in (f"{evidence['loss_percent']} %", f"{evidence['lost_mwh']} MWh", f"{high} m/s"):
        assert words in alert.summary


@pytest.mark.parametrize(
    ("cause", "kept"),
    [
        ("every_wind", lambda wind: 0.93),
        ("light_wind", lambda wind: np.where(wind < 8.5, 0.7, 1)),
        ("strong_wind", lambda wind: np.interp(wind, [9, 13], [1, 0.8])),
    ],
)
def test_the_wind_speeds_of_a_loss_suggest_its_cause(cause, kept):
    def change(rows):
        return changed(rows, power=rows.column("power") * kept(rows.column("wind_speed")))

    (alert,) = replay(change=change).alerts
    assert alert.evidence["cause"] == cause


def test_a_loss_that_has_ended_is_told_in_full():
    fault = Fault("T01", "production", ONSET, 0.15, end=END)
    (alert,) = replay(fault, until=END + 30 * DAY).alerts
    assert alert.resolution == "recovered"
    assert f"{alert.evidence['lost_mwh']} MWh" in alert.summary
    assert alert.evidence["lost_mwh"] == pytest.approx(lost_mwh(fault), rel=0.2)


def test_a_loss_counts_the_hours_at_its_lowered_top_too():
    def change(rows):
        return changed(rows, power=rows.column("power") * np.where(rows.times < ONSET, 1, 0.7))

    (alert,) = replay(change=change).alerts
    produced_mwh = rows_of("T01", since=ONSET).column("power").sum() / 6000
    assert alert.evidence["lost_mwh"] == pytest.approx(0.3 * produced_mwh, rel=0.1)


def test_a_lone_turbine_needs_a_larger_loss():
    assert replay(Fault("T01", "production", ONSET, 0.05), names=["T01"]).alerts == []
    (alert,) = replay(Fault("T01", "production", ONSET, 0.2), names=["T01"]).alerts
    assert "peers" not in alert.summary


@pytest.mark.parametrize("names", [NAMES[:2], NAMES[:3]], ids=["one peer", "two peers"])
def test_one_faulty_peer_raises_nothing_on_the_others(names):
    run = replay(Fault("T01", "anemometer", ONSET, -0.15), names=names)
    assert [(alert.turbine, alert.kind) for alert in run.alerts] == [("T01", "sensor")]


def scaled_from(rows, since, share):
    return changed(rows, power=rows.column("power") * np.where(rows.times < since, 1, share))


def test_a_turbine_whose_only_peer_is_far_under_its_curve_is_judged_alone():
    run = replay(
        names=NAMES[:2],
        change=lambda rows: scaled_from(rows, ONSET, 0.85),
        change_peers=lambda rows: scaled_from(rows, START, 0.7),
    )
    (alert,) = [alert for alert in run.alerts if alert.turbine == "T01"]
    assert alert.kind == "performance"
    assert alert.evidence["loss_percent"] == pytest.approx(15, abs=3)


def test_a_group_that_stays_far_under_its_curves_is_not_called_watched():
    def change(rows):
        return scaled_from(rows, ONSET, 0.7)

    run = replay(change=change, change_peers=change)
    assert {(a.turbine, a.kind) for a in run.alerts} == {(name, "coverage") for name in NAMES}
    assert (run.states["rotor"]["state"], run.states["rotor"]["watched"]) == ("unknown", False)


def test_a_loss_is_found_under_an_anemometer_that_reads_high():
    faults = Fault("T01", "anemometer", ONSET, 0.15), Fault("T01", "production", ONSET, 0.2)
    assert {alert.kind for alert in replay(*faults).alerts} == {"sensor", "performance"}


def test_an_anemometer_that_reads_high_is_no_loss():
    (alert,) = replay(Fault("T01", "anemometer", ONSET, 0.1)).alerts
    assert (alert.kind, alert.component) == ("sensor", "wind_speed")
    assert alert.summary.startswith("Anemometer has read too high")


@pytest.mark.parametrize(
    ("top_kw", "against_neighbours", "is_doubted"),
    [(2000, -1.0, True), (2000, -5.0, False), (1880, -1.0, False)],
)
def test_an_unconfirmed_loss_doubts_the_anemometer_unless_the_top_is_lower(
    top_kw, against_neighbours, is_doubted
):
    curve = {"wind_speed": [6, 10, 15], "hours": [50, 50, 10]}
    curve |= {"expected_kw": [300, 1300, 2000], "produced_kw": [280, 1210, top_kw]}
    facts = {"curve": curve, "rated_kw": 2000, "loss_percent": 6.0, "lost_mwh": 6.0}
    facts |= {"peers_loss_percent": 0.0, "against_neighbours_percent": against_neighbours}
    reading = wording.Reading(
        LOST_PRODUCTION, Subject("ratio", "rotor", "Production"), 6.0, 3.25, 9 * DAY, facts
    )
    summary, _ = wording.describe(reading)
    assert ("anemometer may be off" in summary) == is_doubted


def test_in_strong_wind_a_slightly_higher_wind_reading_does_not_hide_a_loss():
    def is_blamed(sensitivity):
        day = ComparedDay(1, DAY, 1.0, 3.5 * sensitivity, 1.3, 3.0, sensitivity)
        return CurveDeparture(DAY, lately=WindMeans().after(day)).is_the_anemometers(1.2)

    assert (is_blamed(1.0), is_blamed(2.5)) == (False, True)


@pytest.mark.parametrize(("kind", "size"), [("cap", 0.6), ("cap", 0.25), ("production", 0.12)])
def test_what_the_whole_group_shows_raises_nothing(kind, size):
    assert replay(*(Fault(name, kind, ONSET, size) for name in NAMES)).alerts == []


def test_a_group_that_is_held_at_different_levels_raises_nothing():
    sizes = (0.6, 0.4, 0.35, 0.3)
    caps = (Fault(name, "cap", ONSET, size) for name, size in zip(NAMES, sizes, strict=True))
    assert replay(*caps).alerts == []


def test_while_the_group_is_curtailed_for_hours_a_loss_must_be_larger():
    nights = range(ONSET, END, DAY)
    caps = [Fault(name, "cap", t, 0.9, end=t + 12 * HOUR) for t in nights for name in NAMES]
    small, large = (Fault("T01", "production", ONSET, size) for size in (0.06, 0.2))
    assert [len(replay(*faults).alerts) for faults in ([small], [small, *caps])] == [1, 0]
    assert [alert.turbine for alert in replay(large, *caps).alerts] == ["T01"]


def test_a_cap_that_is_left_on_after_the_group_was_held_warns():
    group = (Fault(name, "cap", ONSET, 0.4, end=ONSET + 10 * DAY) for name in NAMES[1:])
    (alert,) = replay(Fault("T01", "cap", ONSET, 0.6), *group).alerts
    assert (alert.turbine, alert.evidence["cause"]) == ("T01", "cap")


@pytest.mark.parametrize("names", [NAMES, NAMES[:1]], ids=["with peers", "alone"])
def test_a_cap_warns_until_it_is_lifted(names):
    fault = Fault("T01", "cap", ONSET, 0.4, end=ONSET + 15 * DAY)
    (alert,) = replay(fault, names=names).alerts
    assert (alert.evidence["cause"], alert.resolution) == ("cap", "recovered")
    assert alert.evidence["cap_kw"] == pytest.approx(1200, abs=10)
    assert alert.evidence["lost_mwh"] == pytest.approx(lost_mwh(fault), rel=0.2)
    assert parse_time(alert.resolved_at) > fault.end


def test_a_set_point_explains_a_cap():
    def change(rows):
        return changed(rows, power_setpoint=np.where(rows.times < ONSET, 2000.0, 1200.0))

    assert replay(Fault("T01", "cap", ONSET, 0.4), change=change).alerts == []


def test_two_very_bad_days_raise_nothing():
    assert replay(Fault("T01", "production", ONSET, 0.6, end=ONSET + 2 * DAY)).alerts == []


def test_stops_are_no_loss_even_with_the_rows_that_they_cut_short():
    def change(rows):
        share = np.resize([1, 1, 1, 1, 1, 0.4, 0, 0, 0.5, 1, 1, 1], len(rows))
        share[(rows.times > ONSET) & (rows.times < ONSET + 9 * DAY)] = 0
        return changed(rows, power=rows.column("power") * share)

    assert replay(change=change).alerts == []


def test_hourly_rows_lose_as_many_megawatt_hours():
    fault = Fault("T01", "production", ONSET, 0.1)
    (alert,) = replay(fault, change=lambda rows: rows.take(slice(None, None, 6))).alerts
    assert alert.evidence["lost_mwh"] == pytest.approx(lost_mwh(fault), rel=0.25)


def test_a_repair_closes_the_alert_and_one_that_did_not_help_is_found_again():
    repair = Repair(ONSET + 15 * DAY + 7 * HOUR, "rotor")
    fault, until = Fault("T01", "production", ONSET, 0.15), END + 10 * DAY
    (alert,) = replay(replace(fault, end=repair.time), repairs=[repair], until=until).alerts
    assert alert.resolution == "repaired"
    _, again = replay(fault, repairs=[repair], until=until).alerts
    assert parse_time(again.evidence["since"]) >= repair.time - DAY


def test_losing_the_wind_speed_is_a_coverage_alert_and_losing_the_air_is_not():
    def without(signal):
        return lambda rows: changed(
            rows, **{signal: np.where(rows.times < ONSET, rows.column(signal), np.nan)}
        )

    run = replay(change=without("wind_speed"))
    assert [(alert.kind, alert.component) for alert in run.alerts] == [("coverage", "rotor")]
    assert run.states["rotor"]["state"] == "unknown"
    assert replay(change=without("ambient_temp")).alerts == []


def test_a_turbine_far_over_its_curve_is_not_called_ok():
    def change(rows):
        return changed(rows, power=1.3 * rows.column("power"))

    run = replay(names=["T01"], change=change)
    assert (run.alerts, run.states["rotor"]["state"]) == ([], "stale")


@pytest.mark.parametrize("config", [CONFIG, Config({"performance": {"enabled": False}})])
def test_without_a_curve_the_rotor_has_no_state_and_no_alert(config):
    own = models()[:1] if config is not CONFIG else ()
    engine = Turbine("T01", config.defaults, own, monitors=[PerformanceMonitor])
    engine.ingest(Batch("T01", rows=[rows_of("T01")]))
    engine.work()
    assert (engine.statuses(), engine.firing, engine.collect().failures) == ([], [], [])


def test_restarts_and_odd_blocks_change_nothing():
    rows = rows_of("T01", Fault("T01", "production", ONSET, 0.2))

    def in_blocks(size):
        blocks = (rows.take(slice(first, first + size)) for first in range(0, len(rows), size))
        run = Run(CONFIG.defaults, models()[:1], monitors=[PerformanceMonitor])
        return run.feed((Batch("T01", rows=[block]) for block in blocks), restart_every=1)

    odd, whole = in_blocks(101), in_blocks(len(rows))
    odd.assert_same_history(whole)
    assert odd.engine.firing == whole.engine.firing != []


def curve_of(model):
    return model.read(CurveModel).curve.expected(np.array([6.0, 9.0, 13.0]))


def test_training_leaves_out_a_cap_a_deep_loss_and_time_under_an_alert():
    first = START - 60 * DAY
    faults = (
        Fault("T01", "cap", first, 0.5, end=first + 20 * DAY),
        Fault("T01", "production", first + 25 * DAY, 0.1, end=first + 35 * DAY),
    )
    alerted = [Exclusion("rotor", first + 25 * DAY, first + 35 * DAY)]
    rows = history("T01", *faults)
    is_iced = (rows.times >= first + 20 * DAY) & (rows.times < first + 25 * DAY)
    rows = changed(rows, power=rows.column("power") * np.where(is_iced, 0.6, 1))
    (model,) = train(Past("T01", rows, exclusions=alerted))
    np.testing.assert_allclose(curve_of(model), curve_of(models()[0]), rtol=0.025)


def test_training_says_what_it_lacks():
    rows = history("T01")
    (short,) = train(Past("T01", rows.take(slice(20 * 144))), automatic=True)
    assert short.needs == "10 more days of production"
    shuffled = np.random.default_rng(0).permutation(rows.column("wind_speed"))
    for wind in (shuffled, np.full(len(rows), 7.0)):
        (unrelated,) = train(Past("T01", changed(rows, wind_speed=wind)))
        assert unrelated.needs == "a power that follows the wind speed"
    assert train(Past("T01", Rows(rows.times, {"power": rows.column("power")}))) == []


def test_a_damaged_model_is_refused():
    model = models()[0]
    for damage in ({"usual_kwh": 0.0}, {"curve": {"wind": [1.0]}}):
        with pytest.raises(ModelError):
            check_model(
                replace(model, parameters=model.parameters | damage),
                CONFIG.defaults,
                all_monitors(),
            )
