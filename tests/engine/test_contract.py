"""What every registered monitor must do. They run together, as they do in the service."""

import json
from collections import defaultdict
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from harness import scenario
from harness.scenario import CONFIG, START, assert_same_tables, tables_of
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Repair
from turbinewatch.engine.peers import make_reference
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors import MONITORS
from turbinewatch.times import DAY, HOUR, MINUTE, SECOND, WINDOW

# Past a midnight, and long enough for every monitor to alert.
END = START + 36 * HOUR


class Run:
    def __init__(self, with_models=True):
        self.models = [m for m in scenario.models() if m.turbine == "T01" and with_models]
        self.engine = Turbine("T01", CONFIG.defaults, self.models)
        self.results = []
        self.shares = {}

    def feed(self, batches, restart_every=None, refer=True):
        for number, batch in enumerate(batches, start=1):
            self.engine.ingest(batch)
            self.collect(refer)
            if restart_every and number % restart_every == 0:
                self.engine = Turbine("T01", CONFIG.defaults, self.models, self.engine.save())
        return self

    def collect(self, refer):
        self.engine.work()
        self.results.append(self.engine.collect())
        self.shares |= self.results[-1].shares
        if refer and self.engine.awaited_days:
            for day in self.engine.awaited_days:
                peers = [dict.fromkeys(self.shares[day], value) for value in (-0.1, 0.0, 0.1)]
                self.engine.reference(make_reference(day, [self.shares[day], *peers]))
            self.collect(refer=False)

    def finish(self):
        self.engine.flush()
        self.collect(refer=True)
        assert [failure for results in self.results for failure in results.failures] == []
        self.tables = tables_of(self.results)
        self.transitions = defaultdict(list)
        for transition in (t for results in self.results for t in results.transitions):
            self.transitions[transition.alert.id].append(transition)
        return self

    def assert_same(self, other):
        assert_same_tables(self.tables, other.tables)
        assert self.transitions == other.transitions


@cache
def data(step=HOUR):
    return list(scenario.batches(end=END, step=step, turbines=["T01"]))


@cache
def undisturbed():
    return Run().feed(data()).finish()


def cut_at_random(batches, seed):
    rng = np.random.default_rng(seed)
    for batch in batches:
        pieces = [
            Batch("T01", rows=[r.take(slice(i, i + 1))]) for r in batch.rows for i in range(6)
        ]
        for frame in batch.frames:
            count = frame.samples.shape[1]
            edges = [0, *np.sort(rng.choice(np.arange(1, count), 7, replace=False)), count]
            for first, last in pairwise(edges):
                start = frame.start + round(first * SECOND / frame.rate_hz)
                part = Frame(start, frame.rate_hz, frame.channels, frame.samples[:, first:last])
                pieces.append(Batch("T01", [part]))
        # A row comes when its period is over.
        yield from sorted(
            pieces, key=lambda b: b.frames[0].start if b.frames else b.rows[0].times[0] + WINDOW
        )


def test_the_scenario_exercises_every_monitor():
    run = undisturbed()
    trained = {"temperature", "narx", "performance", "tower", "novelty"}
    assert {model.monitor for model in run.models} == trained
    kinds = {changes[0].alert.kind for changes in run.transitions.values()}
    assert kinds >= {"temperature", "stiffness", "novelty", "sensor"}
    assert len(run.tables["indicator:mode.B1.fa.frequency"]) > 150


def test_every_alert_fires_where_its_published_statistic_reaches_the_threshold():
    run = undisturbed()
    for fired, *_ in run.transitions.values():
        evidence = fired.alert.evidence
        if "rule" in evidence:
            table = run.tables[f"indicator:rule.{evidence['rule']}.{evidence['subject']}"]
            [(value, _, _, _, threshold)] = table.values[table.times + WINDOW == fired.time]
            assert value >= threshold == pytest.approx(evidence["threshold"], abs=1e-3)


def test_frame_and_block_sizes_change_nothing():
    Run().feed(cut_at_random(data(), seed=1)).finish().assert_same(undisturbed())
    Run().feed(data(DAY)).finish().assert_same(undisturbed())


def test_restarts_between_frames_change_nothing():
    run = Run().feed(cut_at_random(data(), seed=2), restart_every=23)
    run.finish().assert_same(undisturbed())


def test_sending_everything_twice_changes_nothing_and_is_counted():
    again = [batch for pair in zip(data(), data(), strict=True) for batch in pair] + data()[:5]
    run = Run().feed(again).finish()
    run.assert_same(undisturbed())
    counts, once = run.engine.sequencer.state.counts, undisturbed().engine.sequencer.state.counts
    assert (counts.values, counts.rows, counts.late) == (once.values, once.rows, 0)
    assert counts.duplicates == (once.values + once.rows) * (len(data()) + 5) // len(data())


def test_late_scada_within_the_join_wait_changes_nothing():
    steps = data(WINDOW)
    frames = [Batch("T01", batch.frames) for batch in steps] + [Batch("T01")] * 2
    rows = [Batch("T01")] * 2 + [Batch("T01", rows=batch.rows) for batch in steps]
    lagged = [batch for pair in zip(frames, rows, strict=True) for batch in pair]
    Run().feed(lagged).finish().assert_same(undisturbed())


def test_references_that_come_late_change_nothing():
    Run().feed(data(), refer=False).finish().assert_same(undisturbed())


def test_activating_the_same_models_again_changes_nothing():
    run = Run().feed(data()[:30])
    run.engine.use([Model.from_json(model.to_json()) for model in run.models])
    run.feed(data()[30:]).finish().assert_same(undisturbed())


@pytest.mark.parametrize("poison", [np.nan, np.inf, 99999.0, 3e38, 0.0])
def test_bad_values_reach_no_result_and_monitors_recover(poison):
    rng = np.random.default_rng(3)
    spoiled = []
    for batch in data()[:6]:
        share = rng.choice([0.01, 0.5, 1.0])

        def spoil(values, share=share):
            return np.where(rng.random(values.shape) < share, poison, values).astype(values.dtype)

        rows = batch.rows[0].take(slice(None))
        rows.columns = {name: spoil(column) for name, column in rows.columns.items()}
        frames = [Frame(f.start, f.rate_hz, f.channels, spoil(f.samples)) for f in batch.frames]
        spoiled.append(Batch("T01", frames, [rows]))
    run = Run().feed(spoiled + data()[6:30]).finish()
    for series, table in run.tables.items():
        if series.startswith("indicator:"):
            assert np.isfinite(table.values[:, 0]).all(), series
            assert not np.isinf(table.values).any(), series
    for name in ("langevin.k", "langevin.stiffness", "temperature.gearbox_bearing_temp"):
        assert run.tables[f"indicator:{name}"].times[-1] > START + 20 * HOUR, name
    json.dumps(run.engine.details(), allow_nan=False)


def test_nothing_is_reported_for_a_gap():
    run = Run().feed(data()[:10] + data()[20:30]).finish()
    for name in ("langevin.k", "mode.B1.fa.frequency", "temperature.gearbox_bearing_temp"):
        times = run.tables[f"indicator:{name}"].times
        assert not np.any((times >= START + 10 * HOUR) & (times < START + 20 * HOUR)), name
        assert times[-1] > START + 20 * HOUR, name


def test_repairs_close_their_components_alerts():
    run = Run().feed(data())
    assert {alert.component for alert in run.engine.firing} >= {"tower", "gearbox"}
    for component in ("tower", "gearbox"):
        run.engine.repair(Repair(END - 5 * MINUTE, component))
    assert [a for a in run.finish().engine.firing if a.component in ("tower", "gearbox")] == []


def test_state_opens_under_other_settings_and_without_its_models():
    saved = Run().feed(data()[:30]).engine.save()
    engine = Turbine("T01", Config().defaults, (), saved)
    for batch in data()[30:36]:
        engine.ingest(batch)
    engine.work()
    results = engine.collect()
    assert results.failures == []
    assert "langevin.k" in {points.name for points in results.points}


@pytest.mark.parametrize("with_models", [True, False])
def test_state_stops_growing(with_models):
    run, sizes = Run(with_models), []
    for day in range(0, 120, 40):
        since = START + day * DAY
        run.feed(b for b in scenario.FARM.batches(since, since + 38 * DAY) if b.turbine == "T01")
        run.feed(scenario.batches(since + 38 * DAY, since + 40 * DAY, DAY, ["T01"]))
        sizes.append(len(run.engine.save()))
    assert sizes[2] < max(sizes[:2]) * 1.2
    assert sizes[2] < 500_000


@pytest.mark.parametrize("kind", MONITORS, ids=lambda kind: kind.name)
def test_a_monitor_starts_from_its_own_empty_state(kind):
    kind.warm_up()
    saved = kind(CONFIG.defaults, {}, None).save()
    assert kind(CONFIG.defaults, {}, saved).save() == saved
