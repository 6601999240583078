"""Within the backfill, any order of arrival gives the indicators of the data in time order."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from harness import scenario
from harness.run import Run
from harness.scenario import CONFIG, START
from turbinewatch.config import Settings
from turbinewatch.data import Batch, Frame, Repair, Rows
from turbinewatch.engine.late import windows
from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.series import INDICATOR, merge, series_of
from turbinewatch.engine.turbine import Turbine
from turbinewatch.times import DAY, HOUR, MINUTE, SECOND, WINDOW, parse_time

BEARING = "gearbox_bearing_temp"
# A rule's statistic is also published when its alert turns, which lateness can move.
STATISTICS = ("indicator:rule.",)


def start():
    return Run(CONFIG.defaults, scenario.models_of("T01"), journal=Journal())


def told(run):
    return [(t.change, t.alert.kind, t.alert.component) for t in run.announced]


def journal_bytes(run):
    return sum(len(blob or b"") for blob in run.journal.changes.values())


@cache
def scada(hours=5 * 24, turbine="T03"):
    """Of a healthy turbine, an hour to a batch."""
    rows = scenario.FARM.rows(turbine, START, START + hours * HOUR)
    return [Batch("T01", rows=[rows.take(slice(n, n + 6))]) for n in range(0, len(rows), 6)]


@cache
def instrumented(hours):
    """Each ten minutes' row, wind and acceleration, as batches of their own."""
    pieces = []
    for batch in scenario.batches(START, START + hours * HOUR, WINDOW, ["T01"]):
        pieces.append(
            [*(Batch("T01", [frame]) for frame in batch.frames), Batch("T01", [], batch.rows)]
        )
    return pieces


def flat(groups):
    return [batch for group in groups for batch in group]


@cache
def in_order(hours=None):
    return start().feed(flat(instrumented(hours)) if hours else scada()).finish()


def columns(batch, keep):
    (rows,) = batch.rows
    kept = {name: column for name, column in rows.columns.items() if keep(name)}
    return Batch("T01", rows=[Rows(rows.times, kept)])


def test_a_backlog_that_follows_the_live_rows_is_scored_as_if_in_order():
    hours = scada()
    run = start().feed(hours[:20] + hours[92:94]).feed(hours[20:92]).rescore().feed(hours[94:])
    run.finish().assert_same_history(in_order())
    assert (run.counts.rows, run.counts.late, told(run)) == (5 * 144, 0, [])


class Listener(Monitor):
    """Publishes what each window is joined with."""

    name, channels = "listener", ("acc_top",)

    def __init__(self, *_):
        pass

    def save(self):
        return b""

    def on_conditions(self, conditions, out):
        wind = np.nan if conditions.wind_1hz is None else conditions.wind_1hz[0]
        power = conditions.means.get("power", np.nan)
        out.indicator("joined", conditions.start, 0, expected=wind, std=power)


@pytest.mark.parametrize("early", [("wind",), ("rows",), ("wind", "rows"), ("rows", "wind")])
def test_wind_and_rows_that_run_days_ahead_of_the_acceleration_are_joined_with_it(early):
    def piece(source, n):
        time = START + n * WINDOW
        if source == "rows":
            return Batch("T01", rows=[Rows.from_records([(time, {"power": n})])])
        channel = "wind_speed" if source == "wind" else "acc_top"
        return Batch("T01", [Frame(time, 1.0, (channel,), np.full((1, 600), n % 20, "f4"))])

    engine = Turbine("T01", Settings(), monitors=[Listener], journal=Journal())
    sources, outage = ("wind", "rows", "acceleration"), range(12, 3 * 144)
    order = [(source, n) for n in range(12) for source in sources]
    order += [(source, n) for source in early for n in outage]
    order += [(source, n) for n in outage for source in sources if source not in early]
    for source, n in order:
        engine.ingest(piece(source, n))
        engine.work()
    engine.flush()
    engine.work()
    joined = merge([t for name, t in series_of(engine.collect()) if name == "indicator:joined"])
    assert joined.values[:, 1:3].tolist() == [[n, n % 20] for n in range(3 * 144)]


def test_a_table_that_runs_three_hours_behind_is_waited_for_once_that_is_known():
    run, hours = start(), scada()
    for number in range(len(hours) + 3):
        run.feed(columns(b, lambda name: "temp" not in name) for b in hours[number : number + 1])
        run.feed(
            columns(b, lambda name: "temp" in name) for b in hours[number - 3 :][: number >= 3]
        )
        run.rescore()
    run.finish().assert_same_history(in_order())
    assert (run.counts.rows, run.counts.late) == (5 * 144, 0)
    assert run.engine.rescorings <= 4


def test_a_corrected_value_replaces_the_first_in_history_and_scoring_and_a_null_does_not():
    hours = scada()
    (rows,) = hours[30].rows
    wrong, empty = (
        Rows(rows.times, rows.columns | {BEARING: rows.column(BEARING) + by}) for by in (5, np.nan)
    )
    run = start().feed([*hours[:30], Batch("T01", rows=[wrong]), *hours[31:], hours[30]]).rescore()
    run.feed([Batch("T01", rows=[empty])]).finish().assert_same_history(in_order())
    assert (run.counts.duplicates, run.counts.corrected) == (6, 6)


def test_rows_older_than_the_backfill_are_stored_and_not_scored():
    hours = scada(10 * 24)
    run = start().feed(hours[48:]).feed(hours[:24]).finish()
    assert (run.counts.late, run.tables["scada:power"].times[0]) == (144, START)
    assert run.tables[f"indicator:temperature.{BEARING}"].times[0] >= START + 2 * DAY


def test_late_data_raises_an_alert_once_and_never_takes_one_back():
    hot = scenario.FARM.rows("T01", START, START + 3 * DAY)
    days = [Batch("T01", rows=[hot.take(slice(n, n + 144))]) for n in (0, 144, 288)]
    cool = scada()
    run = start().feed([*cool[48:], days[0]]).rescore()
    assert ("firing", "temperature", "gearbox") in told(run)
    before = told(run)
    assert told(run.feed(days[1:2]).rescore())[: len(before)] == before
    run.feed(cool[:48]).rescore()
    assert told(run).count(("firing", "temperature", "gearbox")) == 1
    assert ("resolved", "temperature", "gearbox") not in told(run)


def test_a_repair_is_not_undone_by_late_data():
    hours, repair = scada(), Repair(START + 50 * HOUR, "gearbox")
    runs = start().feed(hours[:60]), start().feed(hours[:10] + hours[30:60])
    for run in runs:
        run.engine.repair_now(repair)
        run.feed(hours[10:30]).rescore().feed(hours[60:]).finish()
    bearing = f"indicator:temperature.{BEARING}"
    assert np.isnan(runs[1].tables[bearing].values[-1, 1]), "it has no baseline, so no band"
    assert {s.state for s in runs[1].engine.statuses() if s.component == "gearbox"} == {"learning"}


@pytest.mark.parametrize("lost", ["all", "acceleration", "wind", "scada"])
def test_a_backlog_of_any_source_is_joined_and_scored_as_if_in_order(lost):
    def is_lost(batch):
        source = (
            "scada"
            if batch.rows
            else "wind"
            if "wind_speed" in batch.frames[0].channels
            else "acceleration"
        )
        return lost in ("all", source)

    pieces = instrumented(6)
    outage = flat(pieces[8:24])
    run = start().feed(
        flat(pieces[:8]) + [b for b in outage if not is_lost(b)] + flat(pieces[24:32])
    )
    run.feed(filter(is_lost, outage)).rescore().feed(flat(pieces[32:])).finish()
    run.assert_same_history(in_order(6), but=STATISTICS)
    assert run.counts == in_order(6).counts


def test_a_new_turbine_whose_first_windows_come_after_later_ones_starts_again_from_them():
    pieces = instrumented(3)
    run = start().feed(flat(pieces[8:])).feed(flat(pieces[:8])).finish()
    run.assert_same_history(in_order(3), but=STATISTICS)


def test_scada_that_lags_the_frames_for_good_is_learned_and_joined():
    run, pieces = start(), instrumented(6)
    for number in range(len(pieces) + 12):
        run.feed(flat(group[:-1] for group in pieces[number : number + 1]))
        run.feed(pieces[number - 12][-1:] if number >= 12 else []).rescore()
    run.finish().assert_same_history(in_order(6), but=STATISTICS)
    assert run.engine.rescorings <= 14


def test_a_backlog_is_scored_even_when_the_live_samples_were_too_many_to_keep(monkeypatch):
    monkeypatch.setattr(windows, "MOST_BYTES", 30_000)
    monkeypatch.setattr(windows, "_FEW_BYTES", 30_000)
    pieces = instrumented(6)
    run = start().feed(flat(pieces[:8]) + flat(pieces[24:]))
    for first in range(8, 24, 4):
        run.feed(flat(pieces[first : first + 4])).rescore().restart()
    for name in ("langevin.k", "mode.B1.fa.frequency"):
        found, wanted = (r.tables[INDICATOR + name] for r in (run.finish(), in_order(6)))
        np.testing.assert_array_equal(found.times, wanted.times)
        np.testing.assert_array_equal(found.values[:24], wanted.values[:24])


def test_frames_older_than_the_backfill_are_kept_for_training_alone():
    later = scenario.batches(START + 9 * DAY, START + 9 * DAY + 2 * HOUR, turbines=["T01"])
    run = start().feed(later).feed(flat(instrumented(6)[:6])).finish()
    assert run.tables["record:tower.figures.side_side"].times[0] == START
    assert run.tables["indicator:langevin.k"].times[0] == START + 9 * DAY


def cut(batch, random):
    """Frames in two, and rows into two tables."""
    if batch.rows:
        return [columns(batch, lambda name, want=want: ("temp" in name) == want) for want in (0, 1)]
    (frame,) = batch.frames
    at = random.randrange(1, 600) * round(frame.rate_hz)
    parts = (
        (0, frame.samples[:, :at]),
        (round(at * SECOND / frame.rate_hz), frame.samples[:, at:]),
    )
    return [
        Batch("T01", [Frame(frame.start + by, frame.rate_hz, frame.channels, s)]) for by, s in parts
    ]


def disturb(batches, random, most_delay):
    """Some are delayed or repeated, and the engine scores late data or restarts at random."""
    arrivals = []
    for place, batch in enumerate(batches):
        for piece in cut(batch, random) if random.random() < 0.3 else [batch]:
            for _ in range(1 + (random.random() < 0.1)):
                arrivals.append(
                    (place + (random.random() < 0.3) * random.uniform(0, most_delay), piece)
                )
    run = start()
    for _, batch in sorted(arrivals, key=lambda arrival: arrival[0]):
        run.feed([batch])
        if (draw := random.random()) < 0.04:
            run.rescore()
        elif draw < 0.07:
            run.restart()
    return run.finish()


@settings(max_examples=4, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), st.sampled_from([3, 40, 120]))
def test_shuffles_delays_repeats_and_restarts_of_rows_change_no_indicator(random, most_delay):
    disturb(scada(), random, most_delay).assert_same_history(in_order())


@settings(max_examples=4, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), st.sampled_from([6, 25, 70]))
def test_shuffles_delays_repeats_and_restarts_of_frames_change_no_indicator(random, most_delay):
    disturb(flat(instrumented(3)), random, most_delay).assert_same_history(
        in_order(3), but=STATISTICS
    )


def test_one_frame_stamped_a_day_ahead_is_held_and_changes_nothing():
    batches = flat(instrumented(3))
    (frame,) = batches[10].frames
    stray = Batch("T01", [Frame(frame.start + DAY, frame.rate_hz, frame.channels, frame.samples)])
    run = start().feed([*batches[:20], stray, stray]).restart().feed(batches[20:]).finish()
    run.assert_same_history(in_order(3))
    assert run.engine.sequencer.head == START + 3 * HOUR
    assert len(run.engine.sequencer.state.watermark.held) == 1


@pytest.mark.parametrize("year", [2000, 2033])
@pytest.mark.parametrize("place", [0, 50])
def test_a_row_and_a_frame_from_another_year_move_no_clock(year, place):
    time = parse_time(f"{year}-03-01T12:00:00Z")
    frame = Frame(time, 50, ("acc_top",), np.ones((1, 4), np.float32))
    stray = Batch("T01", [frame], [Rows.from_records([(time - 10 * MINUTE, {"power": 1480.0})])])
    run = start().feed([*scada()[:place], stray, *scada()[place:]]).finish()
    watermark = run.engine.sequencer.state.watermark
    assert (watermark.first, run.engine.sequencer.head) == (START, START + 5 * DAY)
    assert watermark.duration < 5 * DAY + HOUR
    assert time - 10 * MINUTE in run.tables["scada:power"].times
    name = f"indicator:temperature.{BEARING}"
    assert np.isin(in_order().tables[name].times[6:], run.tables[name].times).all()


def test_data_that_goes_on_after_a_long_gap_moves_the_clock():
    later = scenario.FARM.rows("T03", START + 400 * DAY, START + 400 * DAY + HOUR)
    run = start().feed(scada()[:5])
    for number, head in enumerate([START + 5 * HOUR] * 2 + [later.times[2] + WINDOW]):
        run.feed([Batch("T01", rows=[later.take(slice(number, number + 1))])])
        assert (run.engine.sequencer.head, run.counts.rows) == (head, 31 + number)


@pytest.mark.parametrize("awaited", [0, 3, 20])
def test_a_correction_is_scored_as_if_in_order_however_far_behind_the_peers_are(awaited):
    def peers(day, share):
        return [
            {name: value + by * (day % 3) for name, value in share.items()} for by in (0.01, 0.02)
        ]

    rows = scenario.FARM.rows("T03", START, START + 30 * DAY)
    days = [Batch("T01", rows=[rows.take(slice(n, n + 144))]) for n in range(0, len(rows), 144)]
    models = scenario.models_of("T01")
    wanted = Run(CONFIG.defaults, models, peers=peers).feed(days).finish()
    run = Run(CONFIG.defaults, models, journal=Journal(), peers=peers, late_days=30)
    run.feed([*days[:25], columns(days[25], lambda name: name != BEARING), *days[26:29]])
    # No checkpoint holds a copy of what waits.
    sizes = [len(blob) for key, blob in run.journal.changes.items() if blob and "checkpoint" in key]
    assert max(sizes) < 1.1 * min(sizes)
    run.late_days = awaited
    run.rescore().restart().feed([days[25]]).rescore().feed(days[29:]).finish()
    assert run.engine.rescorings == 1
    run.assert_same_history(wanted)


def test_the_journal_stops_growing_and_keeps_no_samples_while_windows_are_whole():
    run, sizes = start(), []
    for first in range(0, 30 * 24, 10 * 24):
        run.feed([Batch("T01", rows=[b.rows[0] for b in scada(30 * 24)[first : first + 240]])])
        sizes.append(journal_bytes(run))
    assert sizes[2] < 1.2 * sizes[1] < 1_000_000
    run = start().feed(flat(instrumented(6)))
    windows_kept = [
        key for key, blob in run.journal.changes.items() if blob and key.startswith("window")
    ]
    assert not [key for key in windows_kept if "acc_60_x" in key]
