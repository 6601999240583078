"""Tables with a column for each turbine or a row for each tag, and marks of quality."""

import polars as pl
import pytest

from tests.sources.files.reading import assert_same, read, save, scada_table, write
from turbinewatch.sources.files import delimited

SIGNALS = ["wind_speed", "power", "gearbox_bearing_temp"]
ONE, TWO = (scada_table(12, seed=seed).select("time", *SIGNALS) for seed in (1, 2))


def wide(form, turbines):
    columns = [
        table[signal].alias(form.format(turbine, signal))
        for table, turbine in zip((ONE, TWO), turbines, strict=True)
        for signal in SIGNALS
    ]
    return ONE.select("time", *columns)


def tagged(form="{}.{}", turbines=("T01", "T02")):
    return wide(form, turbines).unpivot(index="time", variable_name="Tag", value_name="Value")


def assert_both(found, turbines=("T01", "T02")):
    assert list(found) == list(turbines)
    assert_same(found[turbines[0]], ONE)
    assert_same(found[turbines[1]], TWO)


@pytest.mark.parametrize("shape", [wide, tagged])
@pytest.mark.parametrize(
    ("form", "turbines"),
    [
        ("{}_{}", ("WT01", "WT02")),
        ("{1}-{0}", ("WTG-1", "WTG-10")),
        ("{1} ({0})", ("Turbine 1", "Turbine 2")),
        ("Hill/{}/{}", ("A01", "B02")),
        ("{}: {}", ("Kelmarsh 1", "Kelmarsh 2")),
        ("{} {}", ("T1", "T2")),
        ("{1}_{0}", ("1", "2")),
        ("{1}@{0}", ("N_01", "S_01")),
        ("{}.{}", ("Anna", "Berta")),
        ("{}.{}", ("North.WT01", "South.WT01")),
    ],
)
def test_the_turbine_may_stand_anywhere_in_a_name(tmp_path, shape, form, turbines):
    found, remarks = read(save(tmp_path, shape(form, turbines)))
    assert_both(found, turbines)
    assert not remarks


def test_no_mark_need_part_the_turbine_from_the_signal(tmp_path):
    table = wide("{}{}", ("E1", "E2")).rename(lambda name: name[:2] + name[2:].capitalize())
    assert_both(read(save(tmp_path, table))[0], ("E1", "E2"))


def test_a_number_sign_is_no_part_of_a_turbines_name(tmp_path):
    table = pl.concat(
        [ONE.with_columns(turbine=pl.lit("#1")), TWO.with_columns(turbine=pl.lit("2#"))]
    )
    assert_both(read(save(tmp_path, table))[0], ("1", "2"))


def test_turbines_may_be_in_a_row_above_or_below_the_signals(tmp_path):
    table = wide("{}{}", "AB")
    head = f",T01,,,T02,,\ntime,{','.join(SIGNALS * 2)}\n"
    assert_both(read(write(tmp_path, head + table.write_csv(include_header=False)))[0])
    table = table.select("time", *(turbine + signal for signal in SIGNALS for turbine in "AB"))
    head = f"time,{',,'.join(SIGNALS)},\n{',T01,T02' * 3}\n"
    assert_both(read(write(tmp_path, head + table.write_csv(include_header=False)))[0])


def test_a_tag_and_its_value_are_known_by_their_cells(tmp_path):
    assert_both(read(save(tmp_path, tagged().rename({"Tag": "Source", "Value": "Result"})))[0])


def test_a_file_for_each_signal_is_named_by_its_title(tmp_path):
    for signal in SIGNALS:
        save(tmp_path, ONE.select("time", T01=signal, T02=TWO[signal]), f"{signal}_2024-03.csv")
    assert_both(read(tmp_path)[0])


def test_turbines_share_the_weather_but_not_the_farms_power(tmp_path):
    table = wide("{}_{}", ("T01", "T02")).with_columns(ambient_temp=9, power=5000)
    table = table.with_columns(pl.col("T02_power") / 1000).rename({"T02_power": "T02_power (MW)"})
    found, _ = read(save(tmp_path, table))
    assert_same(found["T02"], TWO.with_columns(ambient_temp=9))


@pytest.mark.parametrize(
    "names",
    [
        "Power_L1 Power_L2 Power_L3",
        "Blade1_pitch_angle Blade2_pitch_angle",
        "T01_gearbox_temp T02_gearbox_temp",
        "Max_power Min_power",
        "Ws1_avg Ws2_avg",
    ],
)
def test_the_parts_of_one_turbine_are_not_taken_for_turbines(tmp_path, names):
    table = ONE.select("time", "power", **dict.fromkeys(names.split(), 1))
    found, _ = read(save(tmp_path, table, "A.csv"))
    assert list(found) == ["A"]


def test_a_mapping_of_one_turbines_whole_names_reads_just_that_one(tmp_path):
    tables = {"signals": {signal: f"T02_{signal}" for signal in SIGNALS}}
    found, remarks = read(save(tmp_path, wide("{}_{}", ("T01", "T02"))), tables=tables, turbine="B")
    assert_same(found["B"], TWO)
    assert "has columns of 2 turbines, but is read as one" in remarks


def test_tags_may_be_mapped_whole_and_turbines_by_alias(tmp_path):
    table = tagged(turbines=("Left", "T02")).with_columns(pl.col("Tag").str.replace("power", "AI7"))
    tables = {
        "signals": {"power": ["Left.AI7", "T02.AI7"]},
        "turbines": {"T01": {"aliases": ["left"]}},
    }
    assert_both(read(save(tmp_path, table), tables=tables)[0])


def test_tags_may_come_in_any_order_with_units_and_among_tags_of_text(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    in_mw = pl.col("Tag").str.ends_with("power") & (pl.col("time").dt.hour() == 1)
    table = tagged().select(
        VALUE=pl.when(in_mw).then(pl.col("Value") / 1000).otherwise("Value").cast(pl.String),
        units=pl.when(in_mw)
        .then(pl.lit("MW"))
        .when(pl.col("Tag").str.ends_with("speed"))
        .then(pl.lit("m/s")),
        turbine=pl.col("Tag").str.head(3),
        time="time",
        signal=pl.col("Tag").str.slice(4),
    )
    state = table[:1].with_columns(VALUE=pl.lit("Running"), signal=pl.lit("State"))
    assert_both(
        read(save(tmp_path, pl.concat([table, state]).sample(fraction=1, shuffle=True, seed=1)))[0]
    )


def test_a_tags_value_of_bad_quality_is_missing(tmp_path):
    bad = (pl.col("Tag") == "T01.power") & (pl.col("time").dt.minute() == 10)
    table = tagged().with_columns(
        Quality=pl.when(bad).then(pl.lit("Bad")).otherwise(pl.lit("Good")),
        Value=pl.when(bad).then(0).otherwise("Value"),
    )
    found, remarks = read(save(tmp_path, table))
    assert_same(
        found["T01"],
        ONE.with_columns(power=pl.when(pl.col("time").dt.minute() != 10).then("power")),
    )
    assert "'Quality' is 'Bad' for 2 values" in remarks


@pytest.mark.parametrize(
    ("column", "good", "bad", "source"),
    [
        ("Quality", "Good", "Bad", {}),
        ("data quality", "GOOD_LocalOverride", "Uncertain (last usable)", {}),
        ("Status", "Good", "Bad Input", {}),
        ("State", "Good", "Bad", {}),
        ("DataStatus", "OK", "Invalid", {}),
        ("OPCQuality", "192", "0", {}),
        ("StatusCode", "0x00000000", "0x80310000", {}),
        ("Quality", "0", "2150694912", {}),
        ("Quality", "100", "0", {}),
        ("IsGood", "True", "False", {}),
        ("Questionable", "0", "1", {}),
        ("Quality", "0", "1", {"good_quality": [0]}),
    ],
)
def test_rows_of_bad_quality_are_left_out(tmp_path, column, good, bad, source):
    table = ONE.with_columns(pl.Series(column, [good] * 9 + [bad] * 3))
    found, remarks = read(save(tmp_path, table), turbine="A", tables={"source": source})
    assert_same(found["A"], ONE[:9])
    assert f"{column!r} is {bad!r} for 3 rows" in remarks


def test_a_status_may_show_late_that_it_is_a_mark(tmp_path):
    table = scada_table(200)
    marked = table.with_columns(pl.Series("Status", ["OK"] * 190 + ["Error"] * 5 + ["Bad"] * 5))
    assert_same(read(save(tmp_path, marked))[0]["T01"], table[:195])


def test_marks_that_could_mean_either_are_named_and_a_turbines_status_is_no_mark(tmp_path):
    table = ONE.with_columns(Quality=pl.int_range(12) % 2, Status=pl.lit("Error"))
    found, remarks = read(save(tmp_path, table), turbine="A")
    assert_same(found["A"], ONE)
    assert "good_quality under [source]" in remarks


@pytest.mark.parametrize(
    ("mark", "lost"), [("T01_power_quality", ["power"]), ("T01_Quality", SIGNALS)]
)
def test_a_mark_may_speak_of_one_signal_or_one_turbine(tmp_path, mark, lost):
    table = wide("{}_{}", ("T01", "T02")).with_columns(pl.Series(mark, ["Bad"] + ["Good"] * 11))
    found, _ = read(save(tmp_path, table))
    assert_same(found["T01"], ONE.with_columns(pl.when(pl.int_range(12) > 0).then(pl.col(lost))))
    assert_same(found["T02"], TWO)
