"""Text files as people, Windows and spreadsheets save them."""

import random

import pytest

from tests.sources.files.reading import CLEAN, EXPECTED, counted, moments, records, write
from turbinewatch.errors import InputError
from turbinewatch.sources.files import delimited

HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("ambient_temp", "ambient_temp (°C)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1480", "1.480"),
    "thousands commas": CLEAN.replace("1480.5", '"1,480.5"'),
    "thousands spaces": CLEAN.replace("1480", "1\u00a0480"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "spaces": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "case and words": "TURBINE ,Time, Power,Ambient Temp\n" + BODY.replace("T01", "t01 ", 1),
    "titles": "sep=,\nMonthly report\nExported,2024-04-01\n\n" + CLEAN,
    "a number for a name": CLEAN.replace("\n", ",7\n"),
    "group names": "Details,,Values,More\n" + CLEAN,
    "unit row": HEADER + ",UTC,kW,°C\n,,Avg,Avg\n" + BODY,
    "empty rows": HEADER + LINES[0] + "\n  \n,,,\n# a note\n" + "".join(LINES[1:]) + ",,,\n",
    "totals": CLEAN + "Total,,2460.5,6.375\nEnd of report\n",
    "joined files": HEADER + LINES[0] + CLEAN,
    "unsorted": HEADER + "".join(reversed(LINES)),
    "minus sign": CLEAN.replace(",-3", ",−3"),
    "words for missing": CLEAN.replace(",,", ",#N/A,"),
    "sentinel": CLEAN.replace(",,", ",-9999,"),
    **{
        state: CLEAN.replace(",,", f",{state},")
        for state in (
            "Shutdown",
            "Scan Off",
            "(null)",
            "***",
            "Arc Off-line",
            "Sample Bad",
            "Over UCL",
            "I/O Timeout",
            "Bad_NotConnected",
        )
    },
    "aligned": (
        "Site report, printed 2024-04-01 08:00\n\n"
        "Turbine  Date and time           Power  Ambient temp\n"
        "                                    kW            °C\n"
        "-------  -------------------  --------  ------------\n"
        "T01      2024-03-14 00:00:00    1480.5         -3.25\n"
        "T01      2024-03-14 00:10:00       980           4.5\n"
        "\fSite report, printed 2024-04-01 08:01\n"
        "Turbine  Date and time           Power  Ambient temp\n"
        "T01      2024-03-14 00:20:00                   5.125\n"
        "\n(3 rows affected)\n"
    ),
    "aligned by its rule alone": (
        "Date and time       Turbine Power (kW) Ambient temp\n"
        "------------------- ------- ---------- ------------\n"
        "2024-03-14 00:00:00 T01     1480.5     -3.25\n"
        "2024-03-14 00:10:00 T01     980        4.5\n"
        "2024-03-14 00:20:00 T01                5.125\n"
    ),
    "aligned to the right": (
        "               time turbine   power ambient temp\n"
        "2024-03-14 00:00:00     T01  1480.5        -3.25\n"
        "2024-03-14 00:10:00     T01     980          4.5\n"
        "2024-03-14 00:20:00     T01 No Data        5.125\n"
    ),
    "aligned to the left": (
        "Date       Time     Turbine  N    Power (kW)  Ambient temp (°C)\n"
        "14.03.2024 00:00    T01           1480,5      -3,25\n"
        "14.03.2024 00:10    T01           980         4,5\n"
        "14.03.2024 00:20    T01                       5,125\n"
    ),
    "aligned, with row numbers and words": (
        "From 2024-03-14 00:00 to 2024-03-14 00:30\n"
        "                 time turbine   power ambient temp         state\n"
        "0 2024-03-14 00:00:00     T01  1480.5        -3.25       Running\n"
        "1 2024-03-14 00:10:00     T01     980          4.5       Running\n"
        "2 2024-03-14 00:20:00     T01                5.125 Low wind stop\n"
    ),
    "single spaces": CLEAN.replace(",,", ",NaN,").replace(",", " "),
    "single spaces, one in the time": CLEAN.replace(",,", ",NaN,")
    .replace(",", " ")
    .replace("4T", "4 "),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(tmp_path, form):
    assert records(write(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (BODY, "no row of column names"),
        (bytes(range(256)) * 4, "not CSV"),
        (CLEAN.replace("980", "about 980"), "row 3, 'power': 'about 980' is not a number"),
        (CLEAN.replace("980", "Icing").replace(",,", ",Halt,"), "'Icing' is not.*Nor are 'Halt'"),
        (CLEAN.replace("4.5", "4,5"), "row 3 has 5 cells and the header has 4"),
        (CLEAN.replace("980,", ""), "row 3 has 3 cells"),
        (CLEAN.replace("4.5", '"4.5'), "row 3: a quote is opened"),
        (CLEAN.replace("T01", "../T01", 1), "row 2, 'turbine': '../T01' is not a turbine name"),
        (CLEAN.replace("2024-03-14T00:10:00Z", ""), "row 3, 'time': an empty cell is not a time"),
        (CLEAN.replace("03-14T00:10", "02-30T00:10"), "row 3, 'time'"),
        (CLEAN + "turbine,time,ambient_temp,power\n" + BODY, "row 5 is another header"),
        ("time;power\n2024-03-14;1.480\n2024-03-15;980\n", "row 2, 'power': '1.480'.*set decimal"),
        ("a,b\n1,2\n", "no time column among 'a', 'b'; set time_column"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        records(write(tmp_path, text))


def test_the_decimal_setting_settles_three_digits(tmp_path):
    path = write(tmp_path, "time;power\n2024-03-14;1.480\n2024-03-15;980\n")
    for mark, power in ((",", 1480), (".", 1.48)):
        assert records(path, tables={"source": {"decimal": mark}})["data"][0][1]["power"] == power


def test_sentinels_are_missing_but_a_hot_reading_is_not(tmp_path):
    cells = ["-273.2", "99999", "999", "3.4e38", "inf", "205", "-50", "77", "offline"]
    text = counted(moments("2024-03-14", 9)).splitlines()
    text = "\n".join(map(",".join, zip(text, ["generator_temp", *cells], strict=True)))
    found = records(write(tmp_path, text), tables={"source": {"missing": [77, "offline"]}})
    assert [v["generator_temp"] for _, v in found["A"] if "generator_temp" in v] == [205, -50]


def test_a_greenbyte_export_gives_its_turbine_zone_and_units(tmp_path):
    text = (
        "# This file was exported by Greenbyte at 2024-08-01 10:00:00. Please see, if you like\n#\n"
        "# Turbine: Hill 1\n# Turbine type: MM92\n# Time zone: Europe/London\n#\n"
        '# Date and time,Wind speed (m/s),"Wind speed, Maximum (m/s)",Power (MW)\n'
        "2024-07-01 01:00:00,8.5,11,NaN\n2024-07-01 01:10:00,9.5,12,1.5\n"
    )
    assert records(write(tmp_path, text)) == {
        "Hill 1": [
            ("2024-07-01T00:00:00Z", {"wind_speed": 8.5}),
            ("2024-07-01T00:10:00Z", {"wind_speed": 9.5, "power": 1500}),
        ]
    }
    with pytest.raises(InputError, match="the turbine changes to 'Hill 2'"):
        records(write(tmp_path, text + text.replace("Hill 1", "Hill 2")))


def test_the_code_page_is_the_one_in_which_the_mapped_names_appear(tmp_path):
    path = write(tmp_path, CLEAN.replace("power", "Мощность").encode("cp1251"))
    assert records(path, tables={"signals": {"power": "Мощность"}}) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "风机编号,时间,有功功率,环境温度"),
        ("big5", "風機編號,時間,有功功率,環境溫度"),
        ("cp1251", "turbine,Время,Мощность,x"),
    ],
)
def test_the_code_page_is_the_one_in_which_known_words_appear(tmp_path, encoding, header):
    path = write(tmp_path, f"{header}\n{BODY}".encode(encoding))
    with pytest.raises(InputError, match=f"none of .*{header.split(',')[2]}"):
        records(path)


def test_names_that_stay_garbled_get_a_word_on_the_encoding(tmp_path):
    with pytest.raises(InputError, match=r"set encoding under .*GBK"):
        records(write(tmp_path, f"turbine,time,甲乙,丙丁\n{BODY}".encode("gbk")))


@pytest.mark.parametrize("size", [37, 256, 1000])
def test_the_block_size_changes_neither_values_nor_row_numbers(tmp_path, monkeypatch, size):
    header, *lines = counted(moments("2024-03-14", 60)).splitlines()
    notes = random.Random(size).choices(["", "ok", '"a,\r\nb"', '"say ""é"""'], k=len(lines))
    text = f"Title\r\n{header},note\r\n" + "".join(map("{},{}\r\n".format, lines, notes))
    whole = records(write(tmp_path, text))
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    assert records(write(tmp_path, text.encode("utf-16"))) == whole
    assert len(whole["A"]) == 60
    with pytest.raises(InputError, match="row 53,"):
        records(write(tmp_path, text.replace(",50,", ",x,")))


def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path):
    chance, refused = random.Random(0), 0
    for _ in range(150):
        text = chance.choice([form for form in FORMS.values() if isinstance(form, str)])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(['"', *",;\n#09-.e\0é", ""]) + text[at + 1 :]
        try:
            records(write(tmp_path, text))
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_any_temperature_of_a_component_is_read_by_its_name_and_converted(tmp_path):
    header = "turbine,time,Transformer 2 temp (°F),converter_coolant_temp,hub_temp"
    path = write(tmp_path, f"{header}\nT01,2024-03-14T00:00:00Z,212,35,20\n")
    values = {"transformer_2_temp": 100, "converter_coolant_temp": 35}
    assert records(path) == {"T01": [("2024-03-14T00:00:00Z", values)]}
