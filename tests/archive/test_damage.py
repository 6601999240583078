"""A damaged file is an error that names it, and never history."""

import hashlib
import io
import re

import numpy as np
import polars as pl
import pytest

from tests.archive.stored import contents, days_in_redis, feed, power, rows, service_with
from tests.archive.test_alerts import listed, with_alerts
from tests.archive.test_archiving import metric
from turbinewatch.archive import checksum, layout, parquet, tables
from turbinewatch.archive.storage import ArchiveError, DamagedFileError
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.files import FileSet
from turbinewatch.store import archive_index, backup
from turbinewatch.store.connection import Connection

FRAME = pl.DataFrame({"note": ["turbinewatch.checksum", "sha256-of-file:"], "x": [1.0, 2.0]})


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def damage(file):
    file.write_bytes(flipped(file.read_bytes(), 800))


def test_every_flipped_bit_and_every_cut_is_found():
    content = parquet.to_bytes(FRAME, "scada")
    checksum.verify(content, "here")
    flips = (flipped(content, bit) for bit in range(8 * len(content)))
    for damaged in (*flips, *(content[:end] for end in range(len(content))), content + b"PAR1"):
        with pytest.raises(DamagedFileError):
            checksum.verify(damaged, "here")


def test_the_checksum_is_what_the_manual_says():
    content = parquet.to_bytes(FRAME, "scada")
    digits = pl.read_parquet_metadata(io.BytesIO(content))["turbinewatch.checksum"][-64:]
    assert hashlib.sha256(content.replace(digits.encode(), b"0" * 64)).hexdigest() == digits


def test_a_file_of_0_2_0_opens_whatever_text_it_holds():
    FRAME.write_parquet(file := io.BytesIO(), metadata={"turbinewatch.table": "alerts"})
    with parquet.opened(file.getvalue(), "here") as frame:
        assert frame.equals(FRAME)


def test_the_file_commands_neither_read_nor_pass_over_a_damaged_file(store_url, tmp_path):
    feed(service_with(store_url, tmp_path / "archive"), rows(0, 30))
    file = tmp_path / "archive/scada/T01/2024-01.parquet"
    content = file.read_bytes()
    anywhere = np.random.default_rng(0).integers(8 * len(content), size=100).tolist()
    in_footer = range(8 * content.rindex(b"turbinewatch.table"), 8 * len(content), 7)
    flips = (flipped(content, bit) for bit in (0, *anywhere, *in_footer))
    for damaged in (*flips, b"", content[:-1], content[:500]):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match=r"2024-01\.parquet: the file is damaged"):
            list(FileSet([tmp_path / "archive"], Config({})).batches())


def test_damage_stops_reading_backup_reindex_and_restore_and_nothing_changes(
    store_url, other_url, tmp_path
):
    files, good = tmp_path / "archive", tmp_path / "backup"
    service = with_alerts(store_url, files)
    service.settle()
    database, wanted = service.database, (power(service), listed(service))
    backup.back_up(database.redis, good)
    whole, names = contents(files), ("scada/T01/2024-02.parquet", "alerts/T01/2024-01.parquet")
    for name, read in zip(names, (power, listed), strict=True):
        damage(files / name)
        with pytest.raises(DamagedFileError, match=name):
            read(service)
    before = contents(files)
    with pytest.raises(DamagedFileError, match=names[0]):
        backup.back_up(database.redis, tmp_path / "second")
    assert metric(service, "archive_damaged_reads_total") == 3
    both = re.compile(".*".join(("nothing was changed", *names)), re.DOTALL)
    with pytest.raises(ArchiveError, match=both):
        archive_index.reindex(database, database.archive)
    with pytest.raises(ArchiveError, match=both):
        backup.restore(Connection(other_url), good, str(files))
    assert contents(files) == before and not Connection(other_url).keys("*")
    for name in names:
        (files / name).write_bytes(whole[name])
    assert (power(service), listed(service)) == wanted


def test_a_backup_with_a_damaged_file_in_it_is_refused_whole(
    store_url, other_url, tmp_path, monkeypatch
):
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 20))
    damage(tmp_path / "archive/scada/T01/2024-01.parquet")
    with monkeypatch.context() as patch:
        patch.setattr(archive_index, "check_file", lambda *_: None)
        backup.back_up(service.database.redis, tmp_path / "backup")
    with pytest.raises(DamagedFileError, match=r"2024-01\.parquet in .*backup"):
        backup.restore(Connection(other_url), tmp_path / "backup")
    assert not Connection(other_url).keys("*")


@pytest.mark.parametrize("fault", ["empty", "flipped", "missing"])
def test_the_list_of_columns_is_made_again_with_every_turbines_signals(store_url, tmp_path, fault):
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 20, "T02", signals=["pitch_angle"]))
    file = tmp_path / "archive" / layout.SCADA_COLUMNS
    file.write_bytes(b"" if fault == "empty" else flipped(file.read_bytes(), 99))
    if fault == "missing":
        file.unlink()
    assert list(FileSet([tmp_path / "archive"], Config({})).batches())
    feed(service, rows(0, 20))
    assert days_in_redis(service)[0] == 5
    assert tables.decode_signals(file.read_bytes(), "") == ["pitch_angle", "power"]
