"""Status logs in files, and how they are told from measurements."""

import json
import zipfile

import pytest

from harness.processes import call_command
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.status_log import DataFiles
from turbinewatch.times import format_time

SCADA = """turbine,time,power,wind_speed,status,alarm_code
T01,2020-01-13T00:00:00Z,417,5,Run,0
T01,2020-01-13T00:10:00Z,400,5,Run,0
T01,2020-01-14T00:20:00Z,300,4,Stop,12
"""
GREENBYTE = """# This file was exported by Greenbyte.
#
# Turbine: Hill 1
# Time zone: Europe/Paris
#
Timestamp start,Timestamp end,Duration,Status,Code,Message,Comment,IEC category
2020-01-13 11:00:01,2020-01-13 11:20:00,00:19:59,Stop,417,"Oil, low",Checked,Forced outage
2020-01-13 11:00:01,-,-,Informational,0,System OK,,Full Performance
"""
AT, UNTIL = "2020-01-13T10:00:01Z", "2020-01-13T10:20:00Z"
LOGS = {
    "Greenbyte": (
        GREENBYTE,
        [("Hill 1", AT, "0", "System OK", None), ("Hill 1", AT, "417", "Oil, low", UNTIL)],
    ),
    "texts with readings, and no end in any row": (
        f"TimeDetected;TimeReset;UnitTitle;Remark\n{AT};;T06;Gen. vent. 2, temp:  65°C\n",
        [("T06", AT, None, "Gen. vent. 2, temp:  65°C", None)],
    ),
    "codes beside other numbers": (
        "TimeOn,TimeOff,StationNr,Alarmcode,Parameter\n"
        "2020-01-13 10:00:01,2020-01-13 10:20:00,21,007,3\n"
        "2020-01-13 10:20:00,9999-12-31 00:00:00,21,25.0,0\n"
        "2020-01-13 10:21:00,NULL,22,3,0\n",
        [
            ("21", AT, "007", "", UNTIL),
            ("21", UNTIL, "25", "", None),
            ("22", "2020-01-13T10:21:00Z", "3", "", None),
        ],
    ),
    "the starts of states, of the turbine in the file's name": (
        f"timestamp,state\n{UNTIL},RUN\n{AT},STOP\n{AT},STOP\n",
        [("T03", AT, None, "STOP", None), ("T03", UNTIL, None, "RUN", None)],
    ),
    "a row when it comes and one when it goes": (
        "Anlage;Datum;Uhrzeit;Statuscode;Meldung;Zustand\n"
        "W1;13.01.2020;10:20:00;417;Öldruck;geht\nW1;13.01.2020;10:00:01;417;Öldruck;kommt\n",
        [("W1", AT, "417", "Öldruck", UNTIL)],
    ),
    "a row for each alarm, which says whether it has cleared": (
        f"Turbine,Raised,Cleared,State,Code,Message\nT01,{AT},{UNTIL},Cleared,n/a,Oil\n"
        f"T01,{UNTIL},,Active,n/a,Oil\n",
        [("T01", AT, None, "Oil", UNTIL), ("T01", UNTIL, None, "Oil", None)],
    ),
    "numbered rows, dates apart from times, and the wind at that moment": (
        "Event ID,WTG,Start Date,Start Time,End Date,End Time,Alarm Description,Wind speed\n"
        "1,T01,01/13/2020,10:00:01,01/13/2020,10:20:00,3P vibration,4.5\n"
        "2,T01,01/13/2020,10:20:00,,,=1+1,6.1\n3,T02,01/13/2020,23:07:01,,,Hot,8.1\n",
        [
            ("T01", AT, None, "3P vibration", UNTIL),
            ("T01", UNTIL, None, "=1+1", None),
            ("T02", "2020-01-13T23:07:01Z", None, "Hot", None),
        ],
    ),
}


def read(*paths, logs=()):
    files = DataFiles(paths, Config())
    files.log_paths = logs
    return list(files.batches_with_messages(lambda _: None)), files.remarks


def listed(batches):
    return [(b.turbine, *m.as_plain().values()) for b in batches for m in b.events]


def saved(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("form", LOGS)
def test_a_log_is_recognised_and_never_read_as_signals(form, tmp_path):
    text, expected = LOGS[form]
    batches, _ = read(saved(tmp_path / "T03_status_2020-01.csv", text))
    assert listed(batches) == expected
    assert not any(batch.rows or batch.frames for batch in batches)


def test_measurements_with_a_status_and_failure_logs_are_no_status_logs(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as export:
        export.writestr("scada.csv", SCADA)
        export.writestr("failures.csv", f"Turbine,Component,Time,Remarks\nT01,GEARBOX,{AT},New\n")
        export.writestr("alarms.csv", "time,message\n2020-01-14T05:00:00Z,Low oil\n")
    batches, _ = read(tmp_path / "export.zip")
    assert listed(batches) == [("T01", "2020-01-14T05:00:00Z", None, "Low oil", None)]
    assert [len(batch.rows) for batch in batches] == [1, 0, 1]
    assert format_time(batches[2].rows[0].times[0]) == "2020-01-14T00:20:00Z"


def test_a_named_log_needs_no_usual_names_and_says_what_was_wrong_with_rows(tmp_path):
    rows = f"T01,{AT},{UNTIL},{'x' * 2001}\nT01,{UNTIL},{AT},Back\nT01,{UNTIL},,\n"
    log = saved(tmp_path / "a.csv", f"turbine,from,to,what\n{rows}")
    batches, remarks = read(logs=[log, saved(tmp_path / "quiet.csv", "time,code,text\n")])
    assert listed(batches) == [
        ("T01", AT, None, "x" * 2000, UNTIL),
        ("T01", UNTIL, None, "Back", None),
    ]
    assert [remark.partition("a.csv: ")[2] for remark in remarks] == [
        "row 2: too long, and cut short",
        "row 3: ends before it starts, so it is given no end",
        "row 4: left out, having no code or text",
    ]
    with pytest.raises(InputError, match="a status log needs a column such as 'code'"):
        read(logs=[saved(tmp_path / "b.csv", f"time,power\n{AT},5\n")])


def test_the_commands_take_a_log_and_replay_applies_the_rules(tmp_path):
    rows = "".join(f"T01,2020-01-13T{hour}:00:00Z,{hour}0,5,Run,0\n" for hour in (10, 11, 12))
    scada = saved(tmp_path / "scada.csv", SCADA.splitlines(keepends=True)[0] + rows)
    log = saved(tmp_path / "log.csv", f"turbine,time,code,text\nT01,{AT},417,<b>Oil leakage</b>\n")
    drafted = call_command("init", scada, log).stdout
    assert "power" in drafted and "log.csv" not in drafted and '"code"' not in drafted
    found = json.loads(call_command("inspect", "--json", scada, "--events", log).stdout)
    assert found["events"]["T01"]["count"] == 1 and found["turbines"]["T01"]["rows"] == 3
    config = saved(tmp_path / "fleet.toml", '[[rules]]\nname = "leak"\nevent = 417\nwithin = "1h"')
    done = call_command("replay", scada, log, "--config", config, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    [alert] = json.loads((tmp_path / "out/alerts.json").read_text())
    assert (alert["kind"], alert["evidence"]["rule"]) == ("limit", "leak")
    assert (alert["started_at"], alert["resolved_at"]) == (AT, "2020-01-13T11:00:01Z")
    report = (tmp_path / "out/report.html").read_text()
    assert "Unusual status message" in report and "<b>Oil leakage" not in report
