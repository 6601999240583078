import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.engine.spy import T0, Watched
from turbinewatch.data import Batch, Repair, Rows
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.engine.intake.scada import RowOrder
from turbinewatch.spans import Stamps
from turbinewatch.times import DAY, HOUR, MINUTE


def test_contiguous_rows_pass_at_once_and_others_wait_for_the_gap():
    turbine = Watched().started()
    turbine.rows(0, 10, 30, 40)
    assert turbine.minutes == [0, 10]
    turbine.rows(20)
    assert turbine.minutes == [0, 10, 20, 30, 40]


def test_a_gap_is_given_up_after_an_hour_and_its_row_is_then_late_but_kept():
    turbine = Watched().started()
    turbine.rows(0, *range(20, 90, 10), 10, 10, 20)
    assert turbine.minutes == [0, *range(20, 90, 10)]
    assert (turbine.counts.rows, turbine.counts.late, turbine.counts.duplicates) == (8, 1, 2)
    assert T0 + 10 * MINUTE in Rows.concatenate(turbine.engine.collect().rows).times


def test_rows_swapped_in_pairs_are_not_taken_for_a_slower_cadence():
    turbine = Watched().started()
    turbine.rows(0, *(minute for pair in range(10, 200, 20) for minute in (pair + 10, pair)))
    assert turbine.minutes == list(range(0, 210, 10))


def test_a_row_sent_in_two_parts_is_waited_for():
    turbine = Watched().started(power=1.0)
    for minute in (0, 10, 20):
        turbine.rows(minute, power=1.0)
        turbine.rows(minute, gearbox_oil_temp=50.0)
    assert turbine.spy.events[1:] == [
        (m, {"power": 1.0, "gearbox_oil_temp": 50.0}) for m in (10, 20)
    ]


def test_a_second_table_for_old_times_is_kept_for_training():
    turbine = Watched().started()
    turbine.rows(*range(0, 300, 10), power=1.0)
    turbine.engine.collect()
    turbine.rows(*range(0, 300, 10), ambient_temp=5.0)
    assert Rows.concatenate(turbine.engine.collect().rows).columns["ambient_temp"].sum() == 150


@pytest.mark.parametrize("together", [1, 12, 80])
def test_minute_rows_are_averaged_and_angles_across_north(together):
    turbine = Watched()
    records = [
        (T0 + m * MINUTE, {"power": float(m), "nacelle_position": 350.0 + m % 2 * 30 % 360})
        for m in range(80)
    ]
    for first in range(0, 80, together):
        turbine.engine.ingest(Batch("T", rows=[Rows.from_records(records[first:][:together])]))
    assert turbine.spy.events == [
        (minute, {"power": minute + 4.5, "nacelle_position": pytest.approx(5.0)})
        for minute in range(0, 80, 10)
    ]


@pytest.mark.parametrize("step", [10, 60])
def test_a_day_ends_with_its_last_row(step):
    turbine = Watched()
    turbine.rows(*range(0, 1440, step))
    assert turbine.minutes[-2:] == [1440 - step, "day end"]


def test_a_day_without_its_last_row_ends_before_the_next_days_first():
    turbine = Watched().started()
    turbine.rows(0, 3000, 3010)
    turbine.engine.flush()
    assert turbine.minutes == [0, "day end", 3000, 3010]


def test_a_repair_comes_at_its_own_time_or_at_once_if_that_has_passed():
    turbine = Watched().started()
    turbine.engine.repair(Repair(T0 + 15 * MINUTE, "gearbox"))
    records = [(T0 + minute * MINUTE, {"power": 1.0}) for minute in (0, 10, 20, 30)]
    turbine.engine.ingest(Batch("T", rows=[Rows.from_records(records)]))
    turbine.engine.repair(Repair(T0, "gearbox"))
    assert turbine.minutes == [0, 10, "repair", 20, 30, "repair"]


@given(st.lists(st.integers(0, 60), unique=True))
def test_stamps_hold_exactly_what_was_added(times):
    stamps = Stamps()
    for time in times:
        stamps.add(time)
    assert [time for time in range(-1, 62) if time in stamps] == sorted(times)


def test_a_new_turbines_first_rows_may_come_in_any_order_and_are_kept_at_once():
    turbine = Watched()
    turbine.rows(10, 0)
    assert Rows.concatenate(turbine.engine.collect().rows).column("power").tolist() == [10, 0]
    turbine.rows(*range(20, 80, 10))
    assert (turbine.minutes, turbine.counts.late) == (list(range(0, 80, 10)), 0)


def test_a_change_to_faster_rows_is_learned_within_one_period():
    turbine = Watched().started()
    turbine.rows(*range(40))
    assert turbine.spy.events[1:] == [(m, {"power": m + 4.5}) for m in (10, 20, 30)]


def test_a_table_that_runs_a_period_behind_another_is_waited_for():
    turbine = Watched().started(power=1.0)
    for minute in range(0, 100, 10):
        turbine.rows(minute, power=1.0)
        turbine.rows(minute - 10, generator_temp=60.0)
    assert [m for m, values in turbine.spy.events if len(values) == 2] == list(range(10, 90, 10))
    assert turbine.counts.rows == 10


def test_filling_one_tables_outage_afterwards_is_no_duplicate():
    turbine = Watched()
    for minute in range(0, 600, 10):
        turbine.rows(minute, power=1.0, **({} if 100 <= minute < 300 else {"generator_temp": 60.0}))
    turbine.engine.collect()
    for _ in range(2):
        turbine.rows(*range(100, 300, 10), generator_temp=60.0)
    assert (turbine.counts.late, turbine.counts.duplicates) == (20, 20)
    assert len(Rows.concatenate(turbine.engine.collect().rows)) == 20


@pytest.mark.parametrize(("step", "kept"), [(10, [2.0, 3.0]), (5, [])])
def test_a_row_that_comes_again_may_be_a_correction_unless_it_was_averaged(step, kept):
    order, counts = RowOrder(), Counts()
    times = np.arange(0, 8 * DAY, step * MINUTE)
    order.add(Rows(times, {"power": np.ones(len(times))}), counts, DAY)
    order.release(HOUR)
    order.add(Rows(times[[0, -100]], {"power": np.array([2.0, 3.0])}), counts, DAY)
    assert [values["power"] for values in order.late.values()] == kept
    assert (counts.duplicates, len(order.uncounted), counts.late) == (2 - len(kept), len(kept), 0)
