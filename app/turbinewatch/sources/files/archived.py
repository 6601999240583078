"""The service's own archive as data files.

Its names, units and times are canonical already. `[source]` and `[signals]` describe the user's
exports, so applying them here would convert a value, or shift a stamp, a second time.
"""

import io
from pathlib import PurePath

import numpy as np
import polars as pl

from turbinewatch.archive import checksum, layout, tables
from turbinewatch.archive.storage import ArchiveError, DamagedFileError
from turbinewatch.config import Config
from turbinewatch.config.settings import ColumnMapping
from turbinewatch.engine.series import SCADA, rows_of
from turbinewatch.errors import InputError
from turbinewatch.names import check_turbine_name
from turbinewatch.sources.files.formats import open_sheets
from turbinewatch.sources.files.layout import find_layout
from turbinewatch.sources.files.local_time import Stamped
from turbinewatch.sources.files.mapping import Mapped
from turbinewatch.sources.files.paths import DataFile
from turbinewatch.sources.files.plan import Plan
from turbinewatch.sources.files.spool import Spool
from turbinewatch.sources.files.streams import Stream

# The checksum lies this near to the end of a file, even of one with thousands of columns.
_TAIL_BYTES = 65_536
# Stands for the table of the file that only lists columns. It is not opened, so it may be damaged.
_NO_ROWS = "columns"


def archive_table(file: DataFile) -> str | None:
    """The table of an archive that the file belongs to, if any, wherever it has been copied.

    A damaged one is an error. It must be neither passed over nor read as one of the user's own.
    """
    if not file.name.endswith(".parquet"):
        return None
    path = PurePath(file.name)
    if path.match(layout.SCADA_COLUMNS):
        return _NO_ROWS
    is_named_as_month = layout.parse_file_name("/".join(path.parts[-3:])) is not None
    with file.open() as (content, _):
        content.seek(max(0, content.seek(0, io.SEEK_END) - _TAIL_BYTES))
        has_checksum = checksum.is_present(content.read())
        content.seek(0)
        try:
            if has_checksum or is_named_as_month:
                checksum.verify(content.read(), file.name)
                content.seek(0)
            return pl.read_parquet_metadata(content).get(checksum.TABLE_KEY)
        except DamagedFileError as error:
            raise InputError(str(error)) from None
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            # The reader of any Parquet file says what is wrong with it.
            return None


def plan_archived(file: DataFile, table: str, config: Config) -> list[Plan]:
    """No plan for a file without SCADA rows: the other tables hold results, not measurements."""
    if table != layout.SCADA_TABLE:
        return []
    [sheet] = open_sheets(file, (), None)
    if sheet.sample.is_empty():
        return []
    keys = find_layout(sheet, ["time"], ["turbine"])
    signals = [column for column in sheet.columns if column not in keys.columns]
    mapped = [
        Mapped(column, ColumnMapping(tables.signal_of(column.name)), None) for column in signals
    ]
    every = [(settings, mapped) for settings in config.all_settings]
    return [Plan(sheet, sheet, keys, every, times="the archive's, in UTC", is_archived=True)]


def read_archived(plan: Plan, config: Config, spool: Spool) -> list[Stream]:
    file = plan.sheet.file
    with file.open() as (content, _):
        try:
            turbine, series = tables.decode(layout.SCADA_TABLE, content.read(), file.name)
        except ArchiveError as error:
            raise InputError(str(error)) from None
    rows = rows_of({name.removeprefix(SCADA): table for (name, _), table in series.items()})
    if not len(rows):
        return []
    settings = config.settings(check_turbine_name(turbine))
    mapped = {one.signal: one for one in plan.mapped_for(settings)}
    origins = tuple(mapped[signal] for signal in rows.columns)
    stream = Stream(plan, settings, turbine, origins, end_stamped=False, name_guessed=False)
    numbers = np.arange(1, len(rows) + 1, dtype=np.uint32)
    stream.add(spool, Stamped(numbers, rows.times, np.column_stack(list(rows.columns.values()))))
    return [stream]
