"""Archives, folders, workbooks, Parquet and TDMS."""

import gzip
import io
import zipfile
from datetime import datetime

import numpy as np
import polars as pl
import pyarrow.parquet
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter

from tests.sources.files.reading import CLEAN, EXPECTED, START, batches, records, write
from turbinewatch.errors import InputError

TABLE = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
LOG = "turbine,time,component\nT01,2024-03-14,gearbox\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet(table=TABLE):
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def workbook(sheets):
    buffer = io.BytesIO()
    options = {"default_date_format": "dd/mm/yyyy hh:mm", "remove_timezone": True}
    with xlsxwriter.Workbook(buffer, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
    return buffer.getvalue()


BOOK = workbook({"Notes": [["Read me"]], "Data": [["Report"], TABLE.columns, *TABLE.rows()]})
CELLS = [line.split(",") for line in CLEAN.splitlines()]
HTML = (
    "<html><meta charset=windows-1252><table><tr><td><h1>Report</h1><table>"
    "<tr><th colspan=4>März<tr><th>turbine<th>time<th>power<br>(kW)<th>ambient&nbsp;temp (&deg;C)"
    "<tr><td rowspan=3><b>T01</b>"
    + "<tr>".join("".join(f"<td>{cell or '&nbsp;'}" for cell in row[1:]) for row in CELLS[1:])
    + "</table></table></html>"
).encode("cp1252")
XML = (
    '<?xml version="1.0"?><Workbook><Worksheet ss:Name="Data"><Table>'
    + "".join(
        "<Row>"
        + "".join(
            f'<Cell ss:Index="{n}"><Data>{c}</Data></Cell>' for n, c in enumerate(row, 1) if c
        )
        + "</Row>"
        for row in CELLS
    )
    + "</Table></Worksheet></Workbook>"
)
CONTENTS = {
    "html.xls": HTML,
    "xml.xls": XML,
    "utf-16.xls": XML.encode("utf-16"),
    "a.csv.gz": gzip.compress(CLEAN.encode()),
    "a.zip": zipped({"x/a.csv": CLEAN, "log.csv": LOG, "__MACOSX/._a.csv": "?", "a.pdf": "?"}),
    "b.zip": zipped({"a.parquet": parquet(), "a.xlsx": BOOK}),
    "a [1].parquet": parquet(),
    "b.parquet": parquet(
        TABLE.with_columns(pl.col("time").dt.epoch("ms"), pl.col("turbine").cast(pl.Categorical))
    ),
    "bytes.parquet": parquet(
        TABLE.with_columns(pl.col("turbine").cast(pl.Binary), raw=b"\xff\0", list=[1, 2])
    ),
    "turbine=T01/year=2024/part-0.parquet": parquet(TABLE.drop("turbine")),
    "Turbine_ID=T%301/0.csv": TABLE.drop("turbine").write_csv(),
    "a.XLSX": BOOK,
    "misnamed.xlsx": CLEAN,
}


@pytest.mark.parametrize("name", CONTENTS)
def test_each_container_reads_as_the_clean_file(tmp_path, name):
    assert records(write(tmp_path, CONTENTS[name], name)) == EXPECTED


@pytest.mark.parametrize("name", ["a.csv.gz", "a.zip", "b.parquet", "a.XLSX", "xml.xls"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=name):
        records(write(tmp_path, CONTENTS[name][:-40], name))


@pytest.mark.parametrize("zone", ["+05:30", "-03:00", "Asia/Kathmandu"])
def test_parquet_times_may_carry_any_offset(tmp_path, zone):
    table = TABLE.to_arrow()
    times = table["time"].cast(pyarrow.timestamp("us", zone))
    pyarrow.parquet.write_table(table.set_column(1, "time", times), tmp_path / "a.parquet")
    assert records(tmp_path / "a.parquet") == EXPECTED


def test_markup_with_no_table_is_named_for_what_it_is(tmp_path):
    with pytest.raises(InputError, match=r"this is HTML.*save it as xlsx or CSV"):
        records(write(tmp_path, "<html><frameset></frameset></html>", "a.xls"))


def test_a_folder_passes_over_what_is_not_data_but_a_named_file_must_be(tmp_path):
    write(tmp_path, CLEAN, "2024/a.csv")
    log = write(tmp_path, LOG, "log.csv")
    status = write(tmp_path, LOG.replace("component", "status"), "status.csv")
    assert records(tmp_path) == records(tmp_path / "*" / "*.csv", log) == EXPECTED
    with pytest.raises(InputError, match=r"status.csv: none of .* is a known signal"):
        records(tmp_path / "2024", status)
    with pytest.raises(InputError, match="no such file"):
        records(tmp_path / "*.parquet")


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    rows = [["time", "power"], [datetime.fromisoformat("2024-12-03"), 1], ["13/03/2024", 2]]
    with pytest.raises(InputError, match=r"row 3.*may have been swapped"):
        records(write(tmp_path, workbook({"Data": rows}), "a.xlsx"))


def test_tdms_channels_keep_their_own_rate_start_and_unit(tmp_path):
    def channel(name, rate_hz, unit):
        properties = {"wf_increment": 1 / rate_hz, "unit_string": unit}
        properties["wf_start_time"] = np.datetime64(START // 1000, "us")
        return ChannelObject("tower", name, np.arange(20.0 * rate_hz) % 7, properties)

    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([channel("acc_top", 30, "g"), channel("wind_speed", 1, "m/s")])
    (batch,) = batches(tmp_path / "a.tdms", tables={"source": {"timezone": "Asia/Tokyo"}})
    acceleration, wind = batch.frames
    assert (acceleration.start, acceleration.rate_hz, wind.rate_hz) == (START, 30, 1)
    assert acceleration.samples[0] == pytest.approx(np.arange(600) % 7 * 9.80665)
