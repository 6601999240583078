"""Late data and wrong clocks, through a worker and a real store."""

import tracemalloc

import numpy as np
import pytest

from harness import trial
from harness.inline import Inline
from harness.scenario import CONFIG, FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.engine.turbine import Turbine
from turbinewatch.monitors import all_monitors
from turbinewatch.service.trainer import schedule
from turbinewatch.store import turbines
from turbinewatch.store.history import History
from turbinewatch.times import HOUR, WINDOW, parse_time


def rows(first_hour, last_hour, turbine="T01"):
    return Batch(
        turbine, rows=[FARM.rows(turbine, START + first_hour * HOUR, START + last_hour * HOUR)]
    )


def stray(year):
    time = parse_time(f"{year}-03-01T12:00:00Z")
    frame = Frame(time, 50, ("acc_top",), np.ones((1, 4), np.float32))
    return Batch("T01", [frame], [Rows.from_records([(time - WINDOW, {"power": 1480.0})])])


def indicators(service, turbine="T01"):
    history = History(service.database, turbine)
    tables = {name: history.read(INDICATOR + name) for name in history.names(INDICATOR)}
    return {name: (table.times, table.values) for name, table in tables.items()}


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_backlog_after_the_live_rows_leaves_the_history_of_rows_in_order(
    store_url, tmp_path, is_killed
):
    def history_after(*spans):
        service = Inline(store_url, CONFIG, trial.models_folder(tmp_path))
        for span in spans:
            service.send(rows(*span, "T03"))
            if is_killed:
                service.worker.turn()
                service.restart()
            service.settle(wait_s=15)
        service.settle(wait_s=15)
        found = indicators(service, "T03"), service.counts("T03"), service.backlog
        service.database.redis.run([("DEL", key) for key in service.database.redis.keys("*")])
        return found

    in_order = history_after((0, 120))
    assert len(in_order[0]["temperature.gearbox_bearing_temp"][0]) > 100
    np.testing.assert_equal(
        history_after((0, 20), (92, 96), (50, 92), (20, 50), (96, 120)), in_order
    )


def test_the_manuals_example_years_ahead_erases_nothing(store_url, tmp_path):
    service = Inline(store_url, CONFIG, trial.models_folder(tmp_path))
    service.send(rows(0, 72))
    service.settle(wait_s=15)
    service.settle(wait_s=15)
    before = indicators(service), service.alerts()
    assert None in [alert.resolution for alert in before[1]]
    service.send(stray(2033))
    service.settle(wait_s=70)
    np.testing.assert_equal((indicators(service), service.alerts()), before)
    assert len(History(service.database, "T01").read(SCADA + "power")) == 72 * 6 + 1
    progress = turbines.PROGRESS.get(service.database, "T01")
    assert (progress.head, progress.held) == (START + 72 * HOUR, 2)


def test_history_is_deleted_only_once_data_after_a_leap_of_years_has_lasted(store_url):
    service, leap = Inline(store_url, Config()), 3 * 365 * 24

    def true_rows_kept(*batches):
        service.send(*batches)
        service.settle(wait_s=70)
        return len(History(service.database, "T01").read(SCADA + "power", until=START + 99 * HOUR))

    assert true_rows_kept(rows(0, 48)) == 48 * 6
    assert true_rows_kept(rows(leap, leap + 6)) == 48 * 6
    assert true_rows_kept(rows(48, 72)) == 72 * 6
    assert true_rows_kept(rows(leap + 6, leap + 6 * 24)) == 72 * 6
    assert true_rows_kept(rows(leap + 6 * 24, leap + 7 * 24)) == 0


def test_a_row_of_the_year_2000_does_not_count_as_time_to_learn_from(store_url):
    service = Inline(store_url, Config())
    service.send(rows(0, 12), stray(2000))
    service.settle(wait_s=70)
    progress = turbines.PROGRESS.get(service.database, "T01")
    assert (progress.first, progress.duration // HOUR) == (START, 12)
    assert not schedule.has_new_data(progress, None)


def test_memory_follows_the_samples_of_bursts_and_not_their_span():
    samples = np.random.default_rng(0).normal(size=(1, 200)).astype("f4")
    bursts = [Frame(START + n * WINDOW, 2000, ("acc_top",), samples) for n in range(100)]
    engine = Turbine("T", Config().defaults, monitors=all_monitors())
    tracemalloc.start()
    try:
        engine.accept(Batch("T", bursts))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert engine.sequencer.state.counts.values == 100 * 200
    # A whole window at this rate takes 4.8 MB, and one at a time is laid out to place its burst.
    assert peak < 2 * 4_800_000
