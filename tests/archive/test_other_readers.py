"""The archive as pandas and DuckDB see it."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from tests.archive.stored import START, feed, hours, rows, service_with, write
from turbinewatch.archive.location import open_storage
from turbinewatch.engine.output import CSV_COLUMNS
from turbinewatch.errors import InputError

NAMES = ["01", "0-1", "T01", "t01", "_spare", "Nord #3 (alt)", "风机:1"]


def test_each_row_comes_once_with_every_turbines_signals_and_its_own_name(store_url, tmp_path):
    files = tmp_path / "archive"
    service = service_with(store_url, files)
    feed(service, *(rows(0, 30, name) for name in NAMES))
    write(service, "indicator:x", hours(0, 1), np.full((24, 5), [1, np.nan, 3, 4, 5]))
    feed(service, rows(14, 15, "t01", signals=["pitch_angle"]))

    scada = pd.read_parquet(files / "scada")
    assert list(scada.columns) == ["turbine", "time", "pitch_angle", "power"]
    assert scada.groupby("turbine").size().to_dict() == dict.fromkeys(NAMES, 15 * 24)
    assert not scada.duplicated(["turbine", "time"]).any()
    assert scada.time.min() == pd.Timestamp(START, tz="UTC")
    assert scada.dropna().turbine.tolist() == ["t01"] * 24
    indicators = pd.read_parquet(files / "indicators")
    assert tuple(indicators.columns) == CSV_COLUMNS
    assert indicators.iloc[0, 2:].fillna("").tolist() == ["x", 1, "", 3, 4, 5]
    query = "select count(*), count(pitch_angle) from read_parquet(?, union_by_name = true)"
    [found] = duckdb.execute(query, [f"{files}/scada/**/*.parquet"]).fetchall()
    assert found == (len(scada), 24)
    folders = {path.name.lower() for path in (files / "scada").iterdir() if path.is_dir()}
    assert len(folders) == len(NAMES)


@pytest.mark.parametrize("location", ["gs://bucket/x", "s3://", "s3://key:secret@bucket", "s3:/b"])
def test_a_place_that_is_no_folder_or_bucket_is_refused(location):
    with pytest.raises(InputError, match=r"^an archive is a folder or s3://BUCKET/PREFIX$"):
        open_storage(location)
