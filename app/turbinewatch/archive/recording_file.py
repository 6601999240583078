"""A recording's samples as a table: `time`, and a column for each channel at its own rate."""

import io
from collections.abc import Iterable

import msgspec
import numpy as np
import polars as pl

from turbinewatch.archive import checksum, layout, parquet
from turbinewatch.archive.storage import DamagedFileError
from turbinewatch.data import Table
from turbinewatch.engine.recording.recording import Clip, Recording

# In the footer: the turbine and all else that is known of the recording, for `reindex`.
_ABOUT_KEY = "turbinewatch.recording"
_OWN_TIME = "signal:time"
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = tuple("=+-@")


def joined(pieces: Iterable[Clip | pl.DataFrame]) -> pl.DataFrame:
    """A row for each time at which any channel has a sample. Pieces may overlap."""
    frames = [_frame_of(piece) if isinstance(piece, Clip) else piece for piece in pieces]
    no_rows = parquet.time_column(np.empty(0, np.int64)).to_frame()
    stacked = pl.concat([no_rows, *frames], how="diagonal")
    table = stacked.group_by("time").agg(pl.all().drop_nulls().first()).sort("time")
    return pl.DataFrame([table["time"], *(table[n] for n in sorted(table.columns) if n != "time")])


def channels_of(samples: pl.DataFrame) -> dict[str, Table]:
    times, found = parquet.times_of(samples["time"]), {}
    for column in samples.drop("time"):
        if (present := column.is_not_null().to_numpy()).any():
            name = "time" if column.name == _OWN_TIME else column.name
            found[name] = Table(times[present], column.drop_nulls().to_numpy()[:, None])
    return found


def to_csv(samples: pl.DataFrame) -> bytes:
    safe = samples.rename(lambda name: "'" + name if name.startswith(_FORMULA_STARTS) else name)
    return safe.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ").encode()


def encode(turbine: str, recording: Recording, samples: pl.DataFrame) -> bytes:
    about = {_ABOUT_KEY: msgspec.json.encode((turbine, recording)).decode()}
    return parquet.to_bytes(samples, layout.RECORDINGS, about)


def decode(name: str, content: bytes, place: str) -> tuple[str, Recording, pl.DataFrame]:
    with parquet.opened(content, place) as samples:
        about = pl.read_parquet_metadata(io.BytesIO(content)).get(_ABOUT_KEY)
        if not (about and checksum.is_present(content)):
            raise DamagedFileError(place, "it is no recording")
        turbine, recording = msgspec.json.decode(about, type=tuple[str, Recording])
    if name != layout.recording_name(turbine, recording.id):
        raise DamagedFileError(place, f"it holds recording {recording.id} of {turbine}")
    return turbine, recording, samples


def _frame_of(clip: Clip) -> pl.DataFrame:
    present = np.isfinite(clip.samples)
    name = _OWN_TIME if clip.channel == "time" else clip.channel
    # Adding 0 turns -0 into 0, as the file readers do.
    values = pl.Series(name, clip.samples[present] + 0, pl.Float32)
    return pl.DataFrame([parquet.time_column(clip.times[present]), values])
