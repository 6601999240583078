"""The archive as the files of `fit`, `replay` and the other file commands."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.archive.stored import feed, hours, rows, service_with, write
from turbinewatch.config import Config
from turbinewatch.data import Rows
from turbinewatch.errors import InputError
from turbinewatch.sources.files import FileSet

# Every line of it would change the archive's rows, or stop the command, if it were applied.
FOR_EXPORTS = Config(
    tomllib.loads("""
    source = { time_column = "Zeit", turbine_column = "WEA", stamp = "end", missing = [5] }
    signals.power = { column = "power", unit = "W" }
    signals.wind_speed = "Wind"
    """)
)


def read(*paths):
    files, blocks = FileSet([Path(path) for path in paths], FOR_EXPORTS), {}
    for batch in files.batches():
        blocks.setdefault(batch.turbine, []).extend(batch.rows)
    assert files.remarks == []
    return {turbine: Rows.concatenate(own) for turbine, own in blocks.items()}


def test_rows_are_read_as_stored_whatever_the_configuration_says_of_exports(store_url, place):
    location, _ = place
    service = service_with(store_url, location)
    feed(service, rows(0, 30), rows(0, 30, "Nord 2", signals=["power", "time"]))
    write(service, "indicator:x", hours(0, 1), [range(5)] * 24)
    service.settle()
    found = read(location)
    assert {name: list(own.columns) for name, own in found.items()} == {
        "T01": ["power"],
        "Nord 2": ["power", "time"],
    }
    for own in (*found.values(), *read(f"{location}/scada/T01").values()):
        np.testing.assert_array_equal(own.times, hours(0, 15))
        np.testing.assert_array_equal(own.columns["power"], range(15 * 24))
    with pytest.raises(InputError, match="give its scada folder"):
        read(f"{location}/indicators")


def test_exports_beside_the_archive_are_still_converted(store_url, tmp_path):
    feed(service_with(store_url, tmp_path / "archive"), rows(0, 16))
    lines = [f"2024-01-21T0{hour}:00:00Z,T01,7000,3" for hour in range(1, 5)]
    (tmp_path / "new.csv").write_text("\n".join(["Zeit,WEA,power,Wind", *lines]))
    found = read(tmp_path / "archive", tmp_path / "new.csv")["T01"]
    np.testing.assert_array_equal(found.times, hours(0, 2)[:28])
    np.testing.assert_array_equal(found.columns["power"], [*range(24), 7, 7, 7, 7])
