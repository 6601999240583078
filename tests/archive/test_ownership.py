"""One store writes to an archive, until `reindex` or `restore` hands it to another."""

import json
import shutil

import pytest

from harness.processes import call_command
from tests.archive.stored import (
    archived_power,
    contents,
    days_in_redis,
    feed,
    power,
    rows,
    service_with,
)
from turbinewatch.archive.folder import Folder
from turbinewatch.archive.layout import MARKER
from turbinewatch.archive.storage import ArchiveError
from turbinewatch.store import archive_index, archive_link, archiving, backup, keys
from turbinewatch.store.connection import Connection


def as_release_0_2_marks(files, archive_id="abc"):
    files.mkdir(exist_ok=True)
    (files / MARKER).write_text(json.dumps({"format": 1, "id": archive_id}))


@pytest.mark.parametrize("marker", ["as written", "of 0.2.0", "lost"])
def test_a_second_service_writes_nothing_and_says_what_to_do(
    store_url, other_url, tmp_path, caplog, marker
):
    files = tmp_path / "archive"
    first = service_with(store_url, files)
    feed(first, rows(0, 20))
    if marker == "of 0.2.0":
        as_release_0_2_marks(files, archive_link.linked_id(first.database))
    elif marker == "lost":
        (files / MARKER).unlink()
    before, second = contents(files), service_with(other_url, files)
    feed(second, rows(0, 30))
    assert contents(files) == before
    assert (days_in_redis(second)[0], archiving.blocked_turbines(second.database)) == (0, 1)
    assert "archive of another store" in caplog.text and "turbinewatch reindex" in caplog.text
    feed(first, rows(20, 22))
    assert days_in_redis(first)[0] == (5 if marker == "lost" else 7)


def test_an_archive_on_s3_is_taken_before_any_row_has_moved(store_url, other_url, s3):
    first, second = service_with(store_url, s3.url), service_with(other_url, s3.url)
    feed(first, rows(0, 1))
    feed(second, rows(0, 30))
    feed(first, rows(1, 20))
    assert (days_in_redis(first)[0], days_in_redis(second)[0]) == (5, 0)


def test_of_two_that_start_together_one_gets_the_archive(
    store_url, other_url, tmp_path, monkeypatch
):
    files, write = tmp_path / "archive", Folder.write
    slow, quick = service_with(store_url, files), service_with(other_url, files)

    def overtaken(*arguments):
        monkeypatch.undo()
        feed(quick, rows(0, 20))
        write(*arguments)

    monkeypatch.setattr(Folder, "write", overtaken)
    feed(slow, rows(0, 30))
    assert (days_in_redis(quick)[0], days_in_redis(slow)[0]) == (5, 0)
    assert archived_power(files) == list(range(5 * 24))


def test_a_store_of_0_2_0_that_has_only_made_the_marker_goes_on(store_url, tmp_path):
    as_release_0_2_marks(tmp_path / "archive")
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 20))
    assert archived_power(tmp_path / "archive") == list(range(5 * 24))


@pytest.mark.parametrize("way", ["reindex", "restore", "restore of an early backup"])
def test_taking_an_archive_over_stops_the_store_that_had_it(
    store_url, other_url, tmp_path, caplog, way
):
    files, file = tmp_path / "archive", tmp_path / "backup"
    former = service_with(store_url, files)
    feed(former, rows(0, 1 if "early" in way else 20))
    backup.back_up(former.database.redis, file)
    feed(former, rows(1, 20))
    if way != "reindex":
        backup.restore(Connection(other_url), file, str(files))
    successor = service_with(other_url, files)
    if way == "reindex":
        archive_index.reindex(successor.database, successor.database.archive)
    before = contents(files)
    feed(former, rows(20, 30))
    assert contents(files) == before and "was taken over" in caplog.text
    assert power(former) == list(range(30 * 24))
    feed(successor, rows(5, 22))
    assert archived_power(files) == list(range(7 * 24))

    # As the message advises.
    former = service_with(store_url, shutil.copytree(files, tmp_path / "copy"))
    archive_index.reindex(former.database, former.database.archive)
    former.settle()
    assert archived_power(tmp_path / "copy") == list(range(15 * 24))


def test_a_sweep_that_is_under_way_stops_at_the_takeover(
    store_url, other_url, tmp_path, monkeypatch
):
    files, write = tmp_path / "archive", Folder.write
    former, successor = service_with(store_url, files), service_with(other_url, files)

    def taken_over(folder, name, *rest):
        write(folder, name, *rest)
        if name.endswith("2024-01.parquet"):
            archive_index.reindex(successor.database, successor.database.archive)

    monkeypatch.setattr(Folder, "write", taken_over)
    feed(former, rows(0, 40))
    assert archived_power(files) == power(successor) == list(range(12 * 24))
    assert power(former) == list(range(40 * 24))


def test_a_copy_of_the_store_that_was_restored_elsewhere_is_another_store(
    store_url, other_url, tmp_path
):
    original = service_with(store_url, tmp_path / "archive")
    feed(original, rows(0, 20))
    backup.back_up(original.database.redis, tmp_path / "backup")
    backup.restore(Connection(other_url), tmp_path / "backup")
    copy = service_with(other_url, tmp_path / "archive").database
    with pytest.raises(ArchiveError, match="archive of another store"):
        archive_link.claim(copy, copy.archive)
    assert not copy.redis.call("EXISTS", keys.ARCHIVE)


def test_a_backup_without_the_archive_still_knows_it_after_a_takeover(
    store_url, other_url, tmp_path
):
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 20))
    backup.back_up(service.database.redis, tmp_path / "backup", with_archive=False)
    archive_index.reindex(service.database, service.database.archive)
    backup.restore(Connection(other_url), tmp_path / "backup", str(tmp_path / "archive"))
    assert power(service_with(other_url, None)) == list(range(20 * 24))


def test_reindex_takes_a_directory_that_holds_only_the_archive(store_url, tmp_path):
    feed(service_with(store_url, tmp_path / "data/archive"), rows(0, 20))
    (tmp_path / "data/archive" / MARKER).write_bytes(b"\xff")
    done = call_command("reindex", "--data-dir", tmp_path / "data")
    assert done.stdout == f"files found in {tmp_path / 'data/archive'}: 1\n", done.stderr
    refused = call_command("reindex", "--data-dir", tmp_path / "mistyped")
    assert "holds no turbinewatch data" in refused.stderr and not (tmp_path / "mistyped").exists()
