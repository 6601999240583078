"""A signal under several names, and a turbine under an alias, by every way in."""

import json

import numpy as np

from tests.sources.files.reading import START, records, write
from turbinewatch.config import Config
from turbinewatch.data import Rows
from turbinewatch.sources.logbook import read_logbook
from turbinewatch.sources.wire import parse_json, parse_lines
from turbinewatch.times import DAY, WINDOW, format_time

TABLES = {
    "turbines": {"T01": {"aliases": ["WTG 01", "North/1"]}},
    "groups": {
        "own": {"turbines": ["T*"], "signals": {"power": {"column": ["Old", "New"], "unit": "W"}}}
    },
}
CONFIG = Config(TABLES)


def test_in_files(tmp_path):
    write(tmp_path, "time,Old\n2024-03-14 00:00,1000\n", "WTG 01 2024-03.csv")
    rows = "wtg 01,2024-03-14 00:10,9000,2000\nNorth/1,2024-03-14 00:20,3000,\n"
    write(tmp_path, "turbine,time,New,Old\n" + rows)
    ((turbine, found),) = records(tmp_path, tables=TABLES).items()
    assert (turbine, [values["power"] for _, values in found]) == ("T01", [1, 2, 3])


def test_in_a_log(tmp_path):
    path = write(tmp_path, "turbine,date,component\nNorth/1,2024-03-14,Gearbox\n")
    assert read_logbook(path, CONFIG.defaults, CONFIG)[0].turbine == "T01"


def test_in_json():
    sent = {"T01": {"Old": 1000}, "WTG 01": {"New": 2000}, "north/1": {"Old": None, "New": 3000}}
    rows = [
        {"turbine": name, "time": format_time(START + index * WINDOW), "values": values}
        for index, (name, values) in enumerate(sent.items())
    ]
    frame = {"turbine": "North/1", "start": format_time(START), "rate_hz": 1}
    frame["channels"] = {"Old": [1000, None, None], "New": [9000, 2000, None]}
    body = json.dumps({"scada": rows, "frames": [frame]}).encode()
    (batch,) = parse_json(body, CONFIG, START + DAY)
    assert (batch.turbine, list(Rows.concatenate(batch.rows).columns["power"])) == (
        "T01",
        [1, 2, 3],
    )
    np.testing.assert_array_equal(batch.frames[0].samples, [[1, 2, np.nan]])


def test_in_line_protocol():
    lines = f"s,turbine=T01 Old=1000 {START}\ns,turbine=North/1 New=2000,Old=9 {START + WINDOW}\n"
    (batch,), complaints = parse_lines(lines.encode(), CONFIG, START + DAY)
    assert (batch.turbine, complaints) == ("T01", [])
    assert list(Rows.concatenate(batch.rows).columns["power"]) == [1, 2]
