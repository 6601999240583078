"""Units that change, clocks that reset and columns that are renamed, and their look-alikes."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.sources.files.reading import START, assert_same, read, save, scada_table
from turbinewatch.errors import InputError
from turbinewatch.times import DAY

TABLE = scada_table()
ROW = pl.int_range(pl.len())
SPANS = {"end": ROW >= 144, "start": ROW < 144, "middle": ROW.is_between(144, 220)}


def changed(rows, names, change, table=TABLE):
    return table.with_columns(
        pl.when(rows).then(change(pl.col(name))).otherwise(name).alias(name) for name in names
    )


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize(("factor", "unit"), [(1e-3, "MW"), (1e3, "W")])
def test_power_that_changes_its_unit_is_converted(tmp_path, span, factor, unit):
    other = scada_table(turbine="T02", seed=1)
    table = pl.concat([changed(SPANS[span], ["power"], lambda power: power * factor), other])
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], TABLE)
    assert_same(found["T02"], other)
    assert "'power' of T01 changes its unit" in remarks
    assert f"in {'kW' if span == 'start' else unit} from 2024-03-15T00:00:00Z" in remarks


def test_a_change_of_unit_is_found_without_wind_and_holds_through_a_calm_file(tmp_path):
    table = changed(SPANS["end"], ["power"], lambda power: power / 1000)
    assert_same(read(save(tmp_path, table.drop("wind_speed")))[0]["T01"], TABLE.drop("wind_speed"))
    calm = scada_table(20, first=START + 2 * DAY).with_columns(wind_speed=3.0, power=30.0)
    parts = table[:144], table[144:], calm.with_columns(power=0.03)
    found, _ = read(*(save(tmp_path, part, f"{n}.csv") for n, part in enumerate(parts)))
    assert_same(found["T01"], pl.concat([TABLE, calm]))


@pytest.mark.parametrize("with_wind", [True, False])
@pytest.mark.parametrize("level", [0, -4, 0.8, 150])
def test_a_stopped_or_curtailed_turbine_has_not_changed_its_unit(tmp_path, level, with_wind):
    noise = np.random.default_rng(1).uniform(0.9, 1.1, len(TABLE))
    table = changed(SPANS["end"], ["power"], lambda _: pl.Series(level * noise))
    table = table if with_wind else table.drop("wind_speed")
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], table)
    assert not remarks


def test_small_power_that_does_not_follow_the_wind_is_named_but_not_converted(tmp_path):
    small = pl.Series(np.random.default_rng(1).uniform(0.3, 1.8, len(TABLE)))
    table = changed(SPANS["end"], ["power"], lambda _: small)
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], table)
    assert "unless the turbine stood still, it is in MW" in remarks


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("with_wind", [True, False])
def test_a_change_of_unit_is_found_at_full_power(tmp_path, span, with_wind):
    wind = pl.col("wind_speed") + 5
    table = TABLE.with_columns(wind, power=(1.55 * wind**3).clip(upper_bound=2000))
    table = table if with_wind else table.drop("wind_speed")
    found, remarks = read(save(tmp_path, changed(SPANS[span], ["power"], lambda p: p / 1e3, table)))
    assert_same(found["T01"], table)
    assert "changes its unit" in remarks


def test_a_change_of_unit_is_found_in_a_steady_wind(tmp_path):
    wind = 9 + (pl.col("wind_speed") - 8) / 8
    table = TABLE.with_columns(wind_speed=wind, power=1.55 * wind**3)
    found, _ = read(save(tmp_path, changed(SPANS["end"], ["power"], lambda p: p / 1e3, table)))
    assert_same(found["T01"], table)


@pytest.mark.parametrize(
    ("rows", "factor", "found"),
    [
        (SPANS["end"], 3.6, "on 2024-03-15, as if it were in km/h"),
        (True, 2.237, "from 2024-03-14 to 2024-03-15, as if it were in mph or knots"),
    ],
)
def test_wind_in_another_unit_is_named(tmp_path, rows, factor, found):
    table = changed(rows, ["wind_speed"], lambda wind: wind * factor)
    assert (
        f"'wind_speed' of T01 is too high for the power {found}" in read(save(tmp_path, table))[1]
    )


def test_a_turbine_that_ice_has_slowed_has_its_wind_in_the_right_unit(tmp_path):
    assert not read(save(tmp_path, changed(SPANS["end"], ["power"], lambda power: power / 5)))[1]


TEMPERATURES = ["ambient_temp", "gearbox_bearing_temp", "generator_temp"]


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize(("scale", "offset"), [(1.8, 32), (1, 273.15)])
def test_temperatures_that_change_their_unit_together_are_converted(tmp_path, span, scale, offset):
    table = changed(SPANS[span], TEMPERATURES, lambda celsius: celsius * scale + offset)
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], TABLE)
    assert remarks.count("changes its unit") == 3


def test_one_temperature_that_jumps_is_named_but_never_converted(tmp_path):
    table = changed(SPANS["middle"], ["gearbox_bearing_temp"], lambda celsius: celsius * 1.8 + 32)
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], table)
    assert "'gearbox_bearing_temp' of T01 jumps as if it were in degrees Fahrenheit" in remarks


def test_a_cold_turbine_that_is_warm_after_a_gap_has_not_changed_its_unit(tmp_path):
    table = changed(SPANS["start"], TEMPERATURES[1:], lambda warm: (warm - 32) / 1.8)
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], table)
    assert not remarks


def test_fahrenheit_throughout_is_named_with_every_column_that_has_no_unit(tmp_path):
    _, remarks = read(
        save(tmp_path, changed(True, TEMPERATURES, lambda celsius: celsius * 1.8 + 32))
    )
    assert f"{', '.join(TEMPERATURES)} look like degrees Fahrenheit" in remarks


@pytest.mark.parametrize("as_epoch", [False, True])
@pytest.mark.parametrize(
    "reset", ["1970-01-01", "2000-01-01", "1899-12-30", "2106-02-07", "2020-01-01", "2023-11-05"]
)
def test_rows_from_a_reset_clock_are_left_out(tmp_path, reset, as_epoch):
    stray = ROW.is_between(60, 62)
    table = changed(stray, ["time"], lambda _: pl.lit(reset).str.to_datetime(time_unit="ms"))
    table = table.with_columns(pl.col("time").dt.epoch("s")) if as_epoch else table
    found, remarks = read(save(tmp_path, table))
    assert_same(found["T01"], TABLE.filter(~stray))
    assert "data.csv: row 62 is dated" in remarks


def test_a_date_of_zeros_is_that_of_a_clock_never_set(tmp_path):
    table = TABLE.with_columns(pl.col("time").dt.to_string("%F %T"))
    table = changed(ROW == 60, ["time"], lambda _: pl.lit("0000-00-00 00:00:00"), table)
    assert_same(read(save(tmp_path, table))[0]["T01"], TABLE.filter(ROW != 60))


def test_a_whole_file_from_a_reset_clock_is_left_out_though_it_is_the_longer(tmp_path):
    stray = save(tmp_path, scada_table(400, first=10957 * DAY), "stray.csv")
    found, remarks = read(save(tmp_path, TABLE), stray)
    assert_same(found["T01"], TABLE)
    assert "stray.csv: row 2 is dated 2000-01-01" in remarks


@pytest.mark.parametrize(
    ("count", "days", "own_file"), [(5, 200, False), (5, 900, True), (200, 900, False)]
)
def test_an_earlier_piece_of_the_record_is_kept(tmp_path, count, days, own_file):
    earlier = scada_table(count, first=START - days * DAY)
    parts = [earlier, TABLE] if own_file else [pl.concat([earlier, TABLE])]
    found, remarks = read(*(save(tmp_path, part, f"{n}.csv") for n, part in enumerate(parts)))
    assert_same(found["T01"], pl.concat([earlier, TABLE]))
    assert f"such rows are kept: {count}. If its clock was wrong" in remarks


def test_a_column_of_times_that_are_all_out_of_range_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 2, 'time'.*not a time from 1970 to 2100"):
        read(save(tmp_path, TABLE.with_columns(pl.col("time") - timedelta(days=30_000))))


def test_a_file_that_lacks_a_column_is_named_with_its_likely_successor(tmp_path):
    later = TABLE[144:].rename({"gearbox_bearing_temp": "AI_17"})
    paths = save(tmp_path, TABLE[:144], "a.csv"), save(tmp_path, later, "b.csv")
    remarks = read(*paths)[1]
    assert "b.csv: no column 'gearbox_bearing_temp'" in remarks
    assert 'column = ["gearbox_bearing_temp", "AI_17"]' in remarks
    found, remarks = read(
        *paths, tables={"signals": {"gearbox_bearing_temp": ["gearbox_bearing_temp", "AI_17"]}}
    )
    assert_same(found["T01"], TABLE)
    assert not remarks


def test_a_successor_is_named_though_it_reads_as_another_part_of_the_component(tmp_path):
    later = TABLE[144:].rename({"gearbox_bearing_temp": "gearbox_temp"})
    remarks = read(save(tmp_path, TABLE[:144], "a.csv"), save(tmp_path, later, "b.csv"))[1]
    assert 'column = ["gearbox_bearing_temp", "gearbox_temp"]' in remarks


def test_a_column_that_another_of_its_file_takes_over_from_is_named(tmp_path):
    old = pl.col("generator_temp")
    table = TABLE.with_columns(
        pl.when(SPANS["start"]).then(old), generator_2_temp=pl.when(SPANS["end"]).then(old)
    )
    remarks = read(save(tmp_path, table))[1]
    assert 'generator_temp = { column = ["generator_temp", "generator_2_temp"] }' in remarks


def test_tables_of_other_signals_for_the_same_days_lack_nothing(tmp_path):
    grid = save(tmp_path, TABLE.drop(TEMPERATURES).with_columns(voltage=690), "grid.csv")
    found, remarks = read(grid, save(tmp_path, TABLE.drop("wind_speed"), "heat.csv"))
    assert_same(found["T01"], TABLE)
    assert not remarks


def test_columns_that_need_a_mapping_are_named_if_there_is_none(tmp_path):
    assert "not read: 'WTURPower'" in read(save(tmp_path, TABLE.rename({"power": "WTURPower"})))[1]
