"""Every way of writing a time gives the same instant, or stops."""

import random
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.sources.files.reading import (
    START,
    counted,
    counted_records,
    moments,
    records,
    write,
)
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.files import FileSet, delimited

TIMES = moments("2024-03-14T11:40", 80)
PARIS = {"source": {"timezone": "Europe/Paris"}}
AUTUMN, SPRING = moments("2024-10-26T23:00", 24), moments("2024-03-30T23:00", 24)


def serial(time):
    return time.timestamp() / 86400 + 25569


def wall(times, zone="Europe/Paris"):
    return [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for time in times]


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda time, form=form: time.strftime(form)
            for form in (
                *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y%m%d%H%M"),
                *("%Y%m%dT%H%M%SZ", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M", "%d %m %Y %H:%M"),
                *("%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M", '"%B %d, %Y %H:%M"', "%y-%m-%d %H:%M"),
                *("%d-%m-%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S UTC", "%Y%m%d%H%M%S"),
                *('"%A, %B %d, %Y %I:%M:%S %p"', "%a %d/%m/%Y %H:%M", "%a %b %d %H:%M:%S %Y"),
                *('"%a, %d %b %Y %H:%M:%S GMT"', "%a %b %d %H:%M:%S UTC %Y", "%Y年%m月%d日 %H:%M"),
                *("Do. %d.%m.%Y %H:%M", "%Y-%m-%d (%a) %H:%M", "%A %dth %B %Y at %H:%M"),
                "%Y年%m月%d日 %H时%M分%S秒",
                "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
            )
        ),
        lambda time: f"{time:%Y/%m/%d} {'上下'[time.hour // 12]}午 {time:%I:%M:%S}",
        lambda time: time.astimezone(ZoneInfo("Asia/Kolkata")).isoformat(),
        lambda time: f"{time.astimezone(ZoneInfo('America/Denver')):%d/%m/%Y %H:%M %z}",
        *(lambda time, n=n: int(time.timestamp()) * 10**n for n in (0, 3, 6, 9)),
        *(lambda time, n=n: round(serial(time), n) for n in (5, 10)),
    ],
)
def test_each_spelling_gives_the_same_instants(tmp_path, spell):
    assert records(write(tmp_path, counted(map(spell, TIMES)))) == counted_records(TIMES)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Time", "%d.%m.%Y,%H:%M"),
        ("Date,Time", "%Y%m%d,%H:%M"),
        ("Time,Date", "%H%M%S,%Y%m%d"),
        ("Date,Time", "%Y%m%d,%H%M"),
        ("Date,Time", "%d%m%Y,%H:%M"),
        ("YYYYMMDD,HHMM", "%Y%m%d,%H%M"),
        ("Year,DOY,Time", "%Y,%j,%H:%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
    ],
)
def test_a_time_in_several_columns_is_joined(tmp_path, header, form):
    text = counted((time.strftime(form) for time in TIMES), header)
    assert records(write(tmp_path, text)) == counted_records(TIMES)


def test_an_epoch_is_taken_before_the_parts_of_a_date(tmp_path):
    stamps = (f"{time:%d,%H,%M},{int(time.timestamp())}" for time in TIMES)
    path = write(tmp_path, counted(stamps, "DAY,HOUR,MINUTE,unixtime"))
    assert records(path) == counted_records(TIMES)


def test_a_time_of_day_of_six_digits_may_have_lost_its_zeros(tmp_path):
    times = moments("2024-03-14", 30)
    text = counted((f"{time:%Y%m%d},{int(f'{time:%H%M%S}')}" for time in times), "Date,Time")
    assert records(write(tmp_path, text)) == counted_records(times)


@pytest.mark.parametrize("header", ["Timestamp,Epoch", "Time,unix_ts"])
def test_a_count_since_1970_is_taken_before_a_time_with_no_zone(tmp_path, header):
    stamps = (f"{time + timedelta(hours=2):%F %R},{time.timestamp():.0f}" for time in TIMES)
    assert records(write(tmp_path, counted(stamps, header))) == counted_records(TIMES)


@pytest.mark.parametrize(
    ("header", "other"), [("Timestamp,UTC offset", "+02:00"), ("Timestamp,ISO time", "%FT%TZ")]
)
def test_local_time_is_not_taken_for_utc_beside_what_gives_the_offset(tmp_path, header, other):
    stamps = (f"{time + timedelta(hours=2):%F %R},{time.strftime(other)}" for time in TIMES)
    path = write(tmp_path, counted(stamps, header))
    assert records(path) == counted_records(TIMES)
    assert records(path, tables={"source": {"timezone": "+02:00"}}) == counted_records(TIMES)


@pytest.mark.parametrize("column", [None, "Day", "Clock"])
def test_day_1_is_the_day_of_the_start(tmp_path, column):
    path = write(tmp_path, counted((f"{t.day - 13},{t:%H:%M}" for t in TIMES), "Day,Clock"))
    tables = {"source": {"time_column": column}}
    assert records(path, tables=tables, start=START) == counted_records(TIMES)
    with pytest.raises(InputError, match=r"'Day' numbers the days.*--start"):
        records(path, tables=tables)


@pytest.mark.parametrize(
    ("header", "minutes", "source"),
    [
        ("Timestamp,Time (GMT)", (60, 0), {}),
        ("Timestamp,Time (GMT)", (60, 0), {"timezone": "Europe/Paris"}),
        ("Local time,LoggerClockUTC", (60, 0), {}),
        ("Timestamp,Interval start", (10, 0), {}),
        ("Timestamp,Interval start", (10, 0), {"stamp": "end"}),
        ("Interval End,Interval Start", (10, 0), {}),
        ("Averaging end,Averaging start", (10, 0), {}),
        ("Timestamp,Averaging period start", (10, 0), {}),
        ("From,To", (0, 10), {}),
        ("Start (local),Period end UTC", (60, 10), {}),
        ("Time,Received UTC", (0, 3), {}),
    ],
)
def test_of_two_time_columns_utc_and_the_start_are_taken(tmp_path, header, minutes, source):
    stamps = (",".join(f"{t + timedelta(minutes=m):%F %R}" for m in minutes) for t in TIMES)
    path = write(tmp_path, counted(stamps, header))
    assert records(path, tables={"source": source}) == counted_records(TIMES)


@pytest.mark.parametrize("spell", [serial, lambda time: int(time.timestamp())])
def test_utc_is_taken_among_times_that_are_numbers(tmp_path, spell):
    stamps = (f"{spell(time + timedelta(hours=1))},{spell(time)}" for time in TIMES)
    assert records(write(tmp_path, counted(stamps, "Timestamp,Time (GMT)"))) == counted_records(
        TIMES
    )


def test_a_date_is_joined_with_the_start_of_its_period(tmp_path):
    stamps = (f"{t:%F},{t + timedelta(minutes=10):%R},{t:%R}" for t in TIMES)
    assert records(write(tmp_path, counted(stamps, "Date,End,Start"))) == counted_records(TIMES)


def test_a_date_in_utc_is_joined_with_its_own_time_of_day(tmp_path):
    stamps = (f"{t + timedelta(hours=9):%F,%R},{t:%F,%R}" for t in TIMES)
    path = write(tmp_path, counted(stamps, "Date,Time,Date (UTC),Time (UTC)"))
    assert records(path) == counted_records(TIMES)


@pytest.mark.parametrize(("processing", "shift"), [("Avg", 1), ("Smp", 0)])
def test_a_campbell_logger_stamps_an_average_with_its_end(tmp_path, processing, shift):
    head = '"TOA5","A","CR1000X","1","OS","CPU:a","2","Ten"\n"TIMESTAMP","RECORD","wind_speed"\n'
    head += f'"TS","RN","kilometers/hour"\n"","","{processing}"\n'
    body = "".join(f'"{time:%F %T}",0,36\n' for time in TIMES[shift:][:5])
    found = records(write(tmp_path, head + body, "A.dat"))["A"]
    assert found == [(f"{time:%FT%T}Z", {"wind_speed": 10}) for time in TIMES[:5]]


def test_a_count_from_zero_needs_a_start_and_steps_need_their_length(tmp_path):
    hours = moments("2024-03-14", 3, 60)
    path = write(tmp_path, counted([0, 3600, 7200], "time_s"))
    assert records(path, start=START) == counted_records(hours)
    with pytest.raises(InputError, match="--start"):
        records(path)
    path = write(tmp_path, counted(range(3), "slot"))
    for key in ("time_unit", "interval"):
        assert records(path, start=START, tables={"source": {key: "1h"}}) == counted_records(hours)
    with pytest.raises(InputError, match="time_unit"):
        records(path, start=START)


def test_seconds_of_the_day_are_not_taken_for_spreadsheet_days(tmp_path):
    with pytest.raises(InputError, match="--start"):
        records(write(tmp_path, counted(45000 + i / 50 for i in range(200))))


def test_a_late_day_above_12_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 100)
    days = moments("2024-02-01", 13, 1440)
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        path = write(tmp_path, counted(day.strftime(form) for day in days))
        assert records(path) == counted_records(days)


def test_rows_that_run_past_midnight_settle_the_order(tmp_path):
    times = moments("2024-02-03T23:00", 12)
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        path = write(tmp_path, counted(time.strftime(form) for time in times))
        assert records(path) == counted_records(times)


@pytest.mark.parametrize("form", ["%a %d/%m/%Y %H:%M", "%A %m/%d/%Y %H:%M"])
def test_a_weekday_settles_the_order(tmp_path, form):
    times = moments("2024-03-05T10:00", 6)
    path = write(tmp_path, counted(time.strftime(form) for time in times))
    assert records(path) == counted_records(times)


def test_an_open_order_stops_until_a_setting_or_a_like_file_settles_it(tmp_path):
    path = write(tmp_path, counted(["02/03/2024 10:00"]))
    either = write(tmp_path, counted(["02/02/2024 10:00"]), "either.csv")
    with pytest.raises(InputError, match=r"row 2, 'time': '02/03/2024 10:00'.*date_order"):
        records(path, either)
    assert records(path, tables={"source": {"date_order": "dmy"}})["A"][0][0][:10] == "2024-03-02"
    later = write(tmp_path, counted(["02/13/2024 10:00"]), "later.csv")
    assert records(path, later)["A"][0][0][:10] == "2024-02-03"


def test_a_file_with_both_orders_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 4.*day first"):
        records(write(tmp_path, counted(["13/02/2024", "14/02/2024", "02/15/2024"])))


@pytest.mark.parametrize("times", [AUTUMN, SPRING, moments("2024-10-26T22:00", 6, 60)])
@pytest.mark.parametrize("arrange", [list, reversed, sorted, lambda lines: lines + lines])
def test_local_time_goes_through_both_changes(tmp_path, monkeypatch, times, arrange):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 200)
    header, *lines = counted(wall(times)).splitlines(keepends=True)
    lines = sorted(lines, key=lambda line: line[:18]) if arrange is sorted else arrange(lines)
    path = write(tmp_path, header + "".join(lines))
    assert records(path, tables=PARIS) == counted_records(times)


def test_interleaved_turbines_each_go_through_the_repeated_hour(tmp_path):
    header, *lines = counted(wall(AUTUMN)).splitlines(keepends=True)
    path = write(tmp_path, header + "".join(line + "B" + line[1:] for line in lines))
    expected = counted_records(AUTUMN)["A"]
    assert records(path, tables=PARIS) == {"A": expected, "B": expected}


@pytest.mark.parametrize("times", [AUTUMN, SPRING])
@pytest.mark.parametrize("by_old_clock", [False, True])
def test_end_stamps_in_local_time_become_starts(tmp_path, times, by_old_clock):
    step, paris = times[1] - times[0], ZoneInfo("Europe/Paris")
    ends = wall(time + step for time in times)
    if by_old_clock:
        ends = [f"{time.astimezone(paris) + step:%Y-%m-%d %H:%M}" for time in times]
    tables = {"source": PARIS["source"] | {"stamp": "end"}}
    assert records(write(tmp_path, counted(ends)), tables=tables) == counted_records(times)


def test_a_column_named_as_the_end_is_taken_as_that(tmp_path):
    times = moments("2024-03-13T23:30", 6)
    path = write(tmp_path, counted(times[1:], "TimestampEnd"))
    assert records(path) == counted_records(times[:-1])


def test_a_shuffled_repeated_hour_stops_or_is_dropped(tmp_path):
    header, *lines = counted(wall(AUTUMN)).splitlines(keepends=True)
    random.Random(1).shuffle(lines)
    path = write(tmp_path, header + "".join(lines))
    with pytest.raises(InputError, match=r"comes twice in Europe/Paris.*clock_change"):
        records(path, tables=PARIS)
    kept = records(path, tables={"source": PARIS["source"] | {"clock_change": "drop"}})["A"]
    whole = counted_records(AUTUMN)["A"]
    assert kept == whole[:6] + whole[18:]


def test_the_wrong_zone_is_noticed_at_the_changes(tmp_path):
    with pytest.raises(InputError, match="comes twice, as in local time; set timezone"):
        records(write(tmp_path, counted(wall(AUTUMN))))
    with pytest.raises(InputError, match="2024-03-31 02:00 does not exist in Europe/Paris"):
        records(write(tmp_path, counted(wall(SPRING, "UTC"))), tables=PARIS)
    files = FileSet([write(tmp_path, counted(wall(SPRING)))], Config())
    list(files.batches())
    assert "an hour of 2024-03-31 is missing" in files.remarks[0]


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match=r"source.timezone: 'Europe/Pariss' is not a zone"):
        Config({"source": {"timezone": "Europe/Pariss"}})


@pytest.mark.parametrize(
    "head",
    [
        "turbine,Time (UTC+09:00),power",
        "turbine,Local time [Asia/Tokyo],power",
        "turbine,time,power\n,UTC+9,kW",
        "Time zone,Asia/Tokyo\nturbine,time,power",
    ],
)
def test_a_zone_that_the_file_names_is_used(tmp_path, head):
    body = counted(wall(TIMES, "Asia/Tokyo")).partition("\n")[2]
    assert records(write(tmp_path, f"{head}\n{body}")) == counted_records(TIMES)


@pytest.mark.parametrize("header", ["Time (CEST)", "Zeit MEZ", "Timestamp_CET"])
def test_a_short_name_of_one_zone_is_used(tmp_path, header):
    assert records(write(tmp_path, counted(wall(TIMES), header))) == counted_records(TIMES)


@pytest.mark.parametrize("header", ["LocalTime", "Time (BST)", "Timestamp IST"])
def test_a_column_in_some_local_time_needs_its_zone(tmp_path, header):
    with pytest.raises(InputError, match="is in local time; set timezone"):
        records(write(tmp_path, counted(wall(TIMES), header)))
