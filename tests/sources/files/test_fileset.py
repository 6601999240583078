"""Names, units, order and merging over a set of files."""

import pytest

from tests.sources.files.reading import (
    CLEAN,
    EXPECTED,
    START,
    batches,
    counted,
    moments,
    records,
    write,
)
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.files import FileSet
from turbinewatch.times import DAY, WINDOW


def one_row(folder, columns, cells, tables=None):
    path = write(folder, f"turbine,time,{columns}\nA,2024-03-14,{cells}\n")
    return records(path, tables=tables)["A"][0][1]


@pytest.mark.parametrize(
    ("columns", "cells", "signals", "expected"),
    [
        ("power [W],Ambient temp (°F)", "1500,212", {}, {"power": 1.5, "ambient_temp": 100}),
        ("power_MW,power (max)", "1.5,9", {}, {"power": 1500}),
        ("P (W)", "1500", {"power": "p (w) "}, {"power": 1.5}),
        ("P (kW)", "1500", {"power": {"column": "P (kW)", "unit": "W"}}, {"power": 1.5}),
        ("WTUR_W", "1500", {"power": "WTUR_W"}, {"power": 1500}),
        ("Phase_F", "70", {"generator_temp": "Phase_F"}, {"generator_temp": 70}),
        ("Power ,power", "1,2", {}, {"power": 2}),
        ("power,P", "1,2", {"power": "P"}, {"power": 2}),
        ("Load (W)", "1500", {"load": "Load (W)"}, {"load": 1500}),
        ("Dir (ｰ)", "10", {"wind_direction": "Dir (°)"}, {"wind_direction": 10}),
    ],
)
def test_columns_get_canonical_names_and_units(tmp_path, columns, cells, signals, expected):
    assert one_row(tmp_path, columns, cells, {"signals": signals}) == expected


@pytest.mark.parametrize(
    ("columns", "tables", "message"),
    [
        ("power,power", {}, "could be power"),
        ("power (kWh),x", {}, "in kWh, which does not convert"),
        ("Pwr_Avg,wind_speed", {"signals": {"power": "Pwr_Av"}}, "did you mean 'Pwr_Avg'"),
        ("power,x", {"signals": {"wind_speed": "Ws"}}, "no column 'Ws'"),
        ("power,x", {"source": {"time_column": "Stamp"}}, "no column 'Stamp'"),
        ("power,x", {"source": {"turbine_column": "Unit"}}, "no column 'Unit'"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused(tmp_path, columns, tables, message):
    with pytest.raises(InputError, match=message):
        one_row(tmp_path, columns, "1,2", tables)


def test_one_configuration_serves_scada_and_tower_files_apart(tmp_path):
    tables = {"source": {"time_column": "time"}, "signals": {"acc_top": "Ax", "rotor_speed": "N"}}
    tower = write(tmp_path, "t,Ax\n0,1\n0.1,2\n", "tower.csv")
    assert batches(tower, tables=tables, start=START)[0].frames[0].channels == ("acc_top",)
    assert one_row(tmp_path, "N", "12", tables) == {"rotor_speed": 12}


def test_a_group_has_its_own_mapping_and_zone(tmp_path):
    path = write(tmp_path, "turbine,time,P\nN1,2024-03-14 09:00,5000\nS1,2024-03-14 09:00,5000\n")
    north = {"signals": {"power": {"column": "P", "unit": "W"}}, "source": {"timezone": "+09:00"}}
    tables = {"signals": {"power": "P"}, "groups": {"north": north | {"turbines": ["N*"]}}}
    assert records(path, tables=tables) == {
        "N1": [("2024-03-14T00:00:00Z", {"power": 5})],
        "S1": [("2024-03-14T09:00:00Z", {"power": 5000})],
    }


def test_files_with_other_signals_merge_and_overlaps_are_dropped(tmp_path):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    power = write(tmp_path, "\n".join(",".join(row[:3]) for row in rows), "power.csv")
    air = write(tmp_path, "\n".join(",".join(row[:2] + row[3:]) for row in rows), "air.csv")
    again = write(tmp_path, CLEAN.replace("980", "981"), "again.csv")
    assert records(power, air) == records(power, air, again) == EXPECTED
    files = FileSet([power, air, again], Config())
    list(files.batches())
    assert files.duplicates["T01"] == 3
    assert "times that repeat with other values: 1;" in files.remarks[0]


def test_batches_step_through_days_with_rows_before_frames(tmp_path):
    text = counted(moments("2024-03-13T23:30", 6))
    scada = write(tmp_path, text + text.partition("\n")[2].replace("A,", "B,"))
    wind = "time,wind_speed\n" + "".join(f"{second},8\n" for second in range(1200))
    paths = [write(tmp_path, wind, "wind.csv"), scada]
    files, shares = FileSet(paths, Config(), "A", START - WINDOW), []
    for _ in range(2):
        found = [(b.turbine, len(b.rows), len(b.frames)) for b in files.batches(shares.append)]
        assert found == [("B", 1, 0), ("A", 1, 0), ("A", 0, 1)] * 2
        assert shares == sorted(shares)
        assert shares.pop() == 1
        shares.clear()


def test_since_is_inclusive_and_until_exclusive(tmp_path):
    path = write(tmp_path, CLEAN)
    assert records(path, since=START + WINDOW, until=START + 2 * WINDOW) == {
        "T01": EXPECTED["T01"][1:2]
    }
    assert records(path, since=START + DAY) == {}


def test_a_file_with_no_turbine_column_is_named_by_option_or_by_its_name(tmp_path):
    text = CLEAN.replace("turbine,", "").replace("T01,", "")
    march, april = write(tmp_path, text, "T01_2024-03.csv"), write(tmp_path, text, "T01_202404.csv")
    assert records(march, april) == EXPECTED
    assert list(records(march, turbine="N7")) == ["N7"]
    with pytest.raises(InputError, match="--turbine"):
        records(march, turbine="a/b")


def test_turbines_that_cannot_be_told_apart_are_refused(tmp_path):
    text = counted(moments("2024-03-14", 9)).replace("turbine", "machine")
    other = text.replace("\n", "5\n").replace("power5", "power")
    with pytest.raises(InputError, match="turbine_column"):
        records(write(tmp_path, text + other.partition("\n")[2]))
    with pytest.raises(InputError, match="other values for the same times"):
        records(write(tmp_path, text, "a/scada.csv"), write(tmp_path, other, "b/scada.csv"))


@pytest.mark.parametrize(
    ("name", "origin"), [("site/T07.csv", "file"), ("T07/2024-03-14.csv", "folder")]
)
def test_the_remark_says_where_a_turbines_name_came_from(tmp_path, name, origin):
    files = FileSet([write(tmp_path, "time,power\n2024-03-14T00:00:00Z,1\n", name)], Config())
    assert [batch.turbine for batch in files.batches()] == ["T07"]
    assert f"T07 is named after its {origin}," in files.remarks[0]
