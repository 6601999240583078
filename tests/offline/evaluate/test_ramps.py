import numpy as np
import pytest

from turbinewatch.alerting.rules import Level, Rule
from turbinewatch.alerting.scores import Score, Subject
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.monitor import Monitor
from turbinewatch.offline.evaluate.ramps import RampPlan, inject_ramps, summarise
from turbinewatch.offline.evaluate.reference_run import run_reference
from turbinewatch.packing import pack, unpack
from turbinewatch.sources.logbook import LogEntry
from turbinewatch.times import DAY, HOUR

START, SIGNAL = 20_000 * DAY, "gearbox_oil_temp"
PLAN = RampPlan(sizes_k=(0.5, 2.0, 4.0), rise=10 * DAY, within=20 * DAY, every=20 * DAY)
ONE_DAY = Rule(
    "one_day",
    "temperature",
    "excess",
    "K",
    DAY,
    "mean",
    0,
    {"warning": Level(0, 1)},
    Level(0, 1),
    0,
)


class AbovePeers(Monitor):
    """Warns while a day's mean is more than 1 K above that of the others."""

    name = "temperature"

    def __init__(self, settings, models, saved):
        self.days = unpack(saved, dict[int, list[float]]) if saved else {}

    def save(self):
        return pack(self.days)

    def on_rows(self, rows, out):
        self.days.setdefault(int(rows.times[0]) // DAY, []).extend(rows.column(SIGNAL).tolist())
        out.indicators(f"temperature.{SIGNAL}", rows.times, rows.column(SIGNAL))

    def on_day_end(self, day, out):
        out.share(day, {SIGNAL: np.mean(self.days[day])})

    def on_reference(self, _kept, reference, out):
        own, time = np.mean(self.days.pop(reference.day)), (reference.day + 1) * DAY
        excess = own - np.mean(reference.peers(SIGNAL, own))
        out.score(Score(time, DAY, "temperature.oil", "excess", float(excess)))

    def subjects(self):
        return [Subject("temperature.oil", "gearbox", "Oil", (ONE_DAY,))]


def baseline(hot_days=(), days=50):
    """All share a weather far larger than any ramp, so a rerun without its peers would fail."""
    weather = np.random.default_rng(0).normal(50, 10, days)
    batches = []
    for day in range(days):
        times = START + day * DAY + HOUR * np.arange(24)
        for turbine in "ABCDE":
            value = weather[day] + (3 if turbine == "A" and day in hot_days else 0)
            batches.append(Batch(turbine, rows=[Rows(times, {SIGNAL: np.full(24, value)})]))
    return run_reference(batches, Config(), [], monitors=[AbovePeers])


def test_each_ramp_is_caught_on_the_day_that_it_passes_the_threshold():
    trials = inject_ramps(baseline(), plan=PLAN)
    assert {(t.size_k, t.days_to_alert) for t in trials} == {(0.5, None), (2, 6), (4, 4)}
    assert {(t.start - START) // DAY for t in trials} == {7, 27}
    overall = [(s.trials, s.caught, s.median_days) for s in summarise(trials) if s.signal is None]
    assert overall == [(10, 0, None), (10, 10, 6), (10, 10, 4)]


@pytest.mark.parametrize("hot_days", [range(5, 9 + 20), range(8, 14), range(14, 16)])
def test_an_alert_that_comes_anyway_catches_nothing(hot_days):
    trials = inject_ramps(baseline(hot_days), plan=PLAN)
    first = [t for t in trials if (t.turbine, t.start) == ("A", START + 7 * DAY)]
    assert [(t.days_to_alert, t.masked) for t in first] == [(None, True)] * 3


def test_no_ramp_is_put_near_a_logged_failure_of_its_component():
    log = [LogEntry(t, c, START + 45 * DAY, "") for t, c in [("A", "gearbox"), ("B", "generator")]]
    trials = inject_ramps(baseline(), log, PLAN, horizon=10 * DAY)
    starts = {t: {(x.start - START) // DAY for x in trials if x.turbine == t} for t in "AB"}
    assert starts == {"A": {7}, "B": {7, 27}}


def test_a_limit_on_trials_uses_the_same_places_for_each_size():
    plan = RampPlan((2.0, 4.0), PLAN.rise, PLAN.within, PLAN.every, most_trials=3)
    trials = inject_ramps(baseline(), plan=plan)
    assert (len(trials), len({(t.turbine, t.start) for t in trials})) == (6, 3)


class BesideAWarmBearing(AbovePeers):
    def on_reference(self, _kept, reference, out):
        own, time = np.mean(self.days.pop(reference.day)), (reference.day + 1) * DAY
        out.score(Score(time, DAY, f"temperature.{SIGNAL}", "excess", float(own - 50)))
        out.score(Score(time, DAY, "temperature.bearing", "excess", 2.0))

    def subjects(self):
        return [Subject(f"temperature.{s}", "gearbox", s, (ONE_DAY,)) for s in (SIGNAL, "bearing")]


def test_a_ramp_under_another_signals_alert_is_caught_when_that_spreads():
    times = START + HOUR * np.arange(24 * 28)
    batch = Batch("A", rows=[Rows(times, {SIGNAL: np.full(len(times), 50.0)})])
    run = run_reference([batch], Config(), [], monitors=[BesideAWarmBearing])
    trials = inject_ramps(run, plan=PLAN)
    assert [(t.days_to_alert, t.masked) for t in trials] == [(None, True), (6, True), (4, True)]
